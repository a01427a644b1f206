//! Expressions in PRISM's syntax, with the parentheses that PRISM or Storm needs and no others.
//!
//! The two parsers differ: Storm binds `!` tighter than `=`, and `=>` as tightly as `|`.

use std::cell::Cell;

use rustc_hash::FxHashMap;

use crate::base::number;
use crate::base::source::Sources;
use crate::lang::rewrite::build;
use crate::lang::rewrite::error::WRITTEN_TERMS;
use crate::lang::rewrite::names::Names;
use crate::model::{Comparison, Expr, Function, Kind, Model, Operator, Value};

/// Counts the terms of a translation down. At the limit, writers stop and their caller fails.
pub(crate) struct TermCount(Cell<usize>);

impl Default for TermCount {
    fn default() -> Self {
        Self(Cell::new(WRITTEN_TERMS))
    }
}

impl TermCount {
    pub fn new(model: &Model) -> Self {
        Self(Cell::new(WRITTEN_TERMS + model.file().map_or(0, |file| file.text.len())))
    }

    /// Stops at once if the commands alone would pass the limit.
    pub fn checked_ahead(model: &Model, names: &Names) -> Self {
        let (count, mut sizes) = (Self::new(model), FxHashMap::default());
        let needed: usize =
            model.behaviour().map(|expr| written_size(expr, names, &mut sizes)).sum();
        if needed < count.0.get() { count } else { Self(Cell::new(0)) }
    }

    pub fn admits_another(&self) -> bool {
        self.0.set(self.0.get().saturating_sub(1));
        !self.is_past_limit()
    }

    pub fn exhaust(&self) {
        self.0.set(0);
    }

    pub fn is_past_limit(&self) -> bool {
        self.0.get() == 0
    }
}

fn written_size(expr: &Expr, names: &Names, sizes: &mut FxHashMap<usize, usize>) -> usize {
    const WORTH_REMEMBERING: usize = 64;
    let (expr, mut size) = (names.visible(expr, Context::Model), 1);
    if let Some(&known) = sizes.get(&expr.identity()) {
        return known;
    }
    if !matches!(expr.kind(), Kind::Formula(_)) {
        expr.kind().for_each_operand(&mut |operand| size += written_size(operand, names, sizes));
    }
    sizes.extend((size >= WORTH_REMEMBERING).then_some((expr.identity(), size)));
    size
}

/// Where an expression stands, which decides the names that it may use.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub(crate) enum Context {
    /// The value of a constant or the range of a variable: Storm knows no formula there.
    Declaration,
    Model,
    /// Labels are known too.
    Property,
}

impl Names {
    /// The expression behind the formulas and labels that have no name in this context.
    pub fn visible<'e>(&self, mut expr: &'e Expr, context: Context) -> &'e Expr {
        loop {
            let (definition, needs) = match expr.kind() {
                Kind::Formula(definition) => (definition, Context::Model),
                Kind::Label(definition) => (definition, Context::Property),
                Kind::Call(Function::Condition, operands) => {
                    expr = &operands[0];
                    continue;
                }
                _ => return expr,
            };
            if context >= needs && self.of(definition).is_some() {
                return expr;
            }
            expr = &definition.body;
        }
    }
}

/// How tightly an expression holds together, from the loosest.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub(super) enum Binding {
    Conditional,
    Implication,
    Or,
    And,
    Not,
    Equality,
    Order,
    Sum,
    Product,
    Minus,
    Atom,
}

#[derive(Clone, Copy)]
pub(crate) struct Printer<'a> {
    pub names: &'a Names,
    /// Holds the text of the properties that rprism reads only to skip them.
    pub sources: &'a Sources,
    pub terms: &'a TermCount,
    pub context: Context,
    /// Writes `Pmin>=1` as `P>=1`, which says the same and which PRISM reads too.
    pub prefers_plain_bounds: bool,
}

impl<'a> Printer<'a> {
    pub fn new(names: &'a Names, sources: &'a Sources, terms: &'a TermCount) -> Self {
        Self { names, sources, terms, context: Context::Property, prefers_plain_bounds: false }
    }

    pub fn within(self, context: Context) -> Self {
        Self { context, ..self }
    }

    pub fn show(&self, expr: &Expr) -> String {
        self.operand(expr, Binding::Conditional)
    }

    /// In parentheses, unless it binds at least as tightly as `least`.
    pub(super) fn operand(&self, expr: &Expr, least: Binding) -> String {
        let mut out = String::new();
        self.write(&mut out, expr, least);
        out
    }

    pub(super) fn write(&self, out: &mut String, expr: &Expr, least: Binding) {
        if !self.terms.admits_another() {
            return;
        }
        let expr = self.names.visible(expr, self.context);
        if self.binding(expr) >= least {
            return self.write_bare(out, expr);
        }
        out.push('(');
        self.write_bare(out, expr);
        out.push(')');
    }

    fn binding(&self, expr: &Expr) -> Binding {
        match self.names.visible(expr, self.context).kind() {
            Kind::Cases(..) => Binding::Conditional,
            Kind::Implies(..) => Binding::Implication,
            Kind::Or(_) => Binding::Or,
            Kind::And(_) => Binding::And,
            Kind::Not(_) => Binding::Not,
            Kind::Compare(Comparison::Equal | Comparison::NotEqual, ..) => Binding::Equality,
            Kind::Compare(..) => Binding::Order,
            Kind::Chain(first, rest) => {
                rest.last().map_or_else(|| self.binding(first), |link| binding_of(link.0))
            }
            Kind::Negate(_) | Kind::Literal(Value::Int(..0)) => Binding::Minus,
            Kind::Literal(Value::Real(real)) if number::to_decimal(real).is_none() => {
                Binding::Product
            }
            Kind::Literal(Value::Real(real)) if number::is_negative(real) => Binding::Minus,
            _ => Binding::Atom,
        }
    }

    fn write_bare(&self, out: &mut String, expr: &Expr) {
        match expr.kind() {
            Kind::Literal(value) => {
                out.push_str(&value.to_string());
                if matches!(value, Value::Real(real) if real.is_int()) {
                    out.push_str(".0");
                }
            }
            Kind::Constant(id, _) => out.push_str(&self.names.constants[id.index()]),
            Kind::Variable(id, _) => out.push_str(&self.names.variables[id.index()]),
            Kind::Formula(formula) => out.extend(self.names.of(formula)),
            Kind::Label(label) => out.extend(["\"", self.names.of(label).unwrap_or(""), "\""]),
            Kind::Initial => out.push_str("\"init\""),
            Kind::Deadlock => out.push_str("\"deadlock\""),
            Kind::Not(operand) => {
                out.push('!');
                self.write(out, operand, Binding::Atom);
            }
            Kind::Negate(operand) => {
                out.push('-');
                self.write(out, operand, Binding::Atom);
            }
            Kind::And(operands) if operands.is_empty() => out.push_str("true"),
            Kind::Or(operands) if operands.is_empty() => out.push_str("false"),
            Kind::And(operands) => self.write_list(out, operands, " & ", Binding::And),
            Kind::Or(operands) => self.write_list(out, operands, " | ", Binding::Or),
            Kind::Implies(left, right) => {
                self.write(out, left, Binding::Or);
                out.push_str(" => ");
                self.write(out, right, Binding::And);
            }
            Kind::Compare(comparison, left, right) => {
                self.write(out, left, Binding::Sum);
                self.write_after(out, comparison.symbol(), right, Binding::Sum);
            }
            Kind::Chain(first, rest) => self.write_chain(out, first, rest),
            Kind::Cases(cases, otherwise) => {
                for (condition, value) in cases {
                    self.write(out, condition, Binding::Implication);
                    out.push_str(" ? ");
                    self.write(out, value, Binding::Implication);
                    out.push_str(" : ");
                }
                self.write(out, otherwise, Binding::Conditional);
            }
            Kind::Call(function, arguments) => {
                out.extend([function.name(), "("]);
                self.write_list(out, arguments, ", ", Binding::Conditional);
                // Storm's `min` and `max` take at least two.
                if let ([only], "min" | "max") = (arguments.as_slice(), function.name()) {
                    out.push_str(", ");
                    self.write(out, only, Binding::Conditional);
                }
                out.push(')');
            }
            Kind::Among(operand, members) => match build::among(operand, members, expr.span()) {
                Ok(spelt_out) => self.write(out, &spelt_out, Binding::Atom),
                Err(_) => self.terms.exhaust(),
            },
            Kind::Query(query) => self.write_query(out, query, expr.span()),
        }
    }

    fn write_list(&self, out: &mut String, operands: &[Expr], separator: &str, least: Binding) {
        for (position, operand) in operands.iter().enumerate() {
            out.push_str(if position == 0 { "" } else { separator });
            self.write(out, operand, least);
        }
    }

    /// Keeps an operator apart from a minus sign after it: `<-` is a token of its own.
    fn write_after(&self, out: &mut String, symbol: &str, operand: &Expr, least: Binding) {
        let operand = self.operand(operand, least);
        let gap = if operand.starts_with('-') && symbol != "=" { " " } else { "" };
        out.extend([gap, symbol, gap, &operand]);
    }

    /// A chain applies from left to right, so a sum is closed before a product goes on from it.
    fn write_chain(&self, out: &mut String, first: &Expr, rest: &[(Operator, Expr)]) {
        let closes = |position: usize| {
            position > 0 && binding_of(rest[position - 1].0) < binding_of(rest[position].0)
        };
        out.extend((0..rest.len()).filter(|&position| closes(position)).map(|_| '('));
        self.write(
            out,
            first,
            rest.first().map_or(Binding::Conditional, |link| binding_of(link.0)),
        );
        for (position, (operator, operand)) in rest.iter().enumerate() {
            out.extend(closes(position).then_some(')'));
            let least = match operator {
                Operator::Add => Binding::Sum,
                Operator::Subtract => Binding::Product,
                Operator::Multiply | Operator::Divide => Binding::Minus,
            };
            self.write_after(out, symbol(*operator), operand, least);
        }
    }
}

fn binding_of(operator: Operator) -> Binding {
    match operator {
        Operator::Add | Operator::Subtract => Binding::Sum,
        Operator::Multiply | Operator::Divide => Binding::Product,
    }
}

/// The same in PRISM and in JANI.
pub(crate) fn symbol(operator: Operator) -> &'static str {
    match operator {
        Operator::Add => "+",
        Operator::Subtract => "-",
        Operator::Multiply => "*",
        Operator::Divide => "/",
    }
}
