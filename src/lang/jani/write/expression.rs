//! Expressions as JSON text. A list of any length is written without recursion.

use std::cell::{Cell, RefCell};
use std::collections::BTreeSet;
use std::sync::Arc;

use super::tree::{Tree, quote};
use crate::base::number;
use crate::lang::prism::write::expression::{Context, TermCount, symbol};
use crate::lang::rewrite::build;
use crate::lang::rewrite::names::Names;
use crate::model::{Comparison, Definition, Expr, Function, Kind, Model, Type, Value, VariableId};

pub(super) struct Writer<'a> {
    pub model: &'a Model,
    pub names: &'a Names,
    pub terms: TermCount,
    /// Set when a property holds something that JANI cannot express.
    pub is_inexpressible: Cell<bool>,
    pub uses_exit_rewards: Cell<bool>,
    /// Those of trigonometric and hyperbolic functions.
    pub float_features: RefCell<BTreeSet<&'static str>>,
}

pub(super) fn comparison_symbol(comparison: Comparison) -> &'static str {
    match comparison {
        Comparison::NotEqual => "≠",
        Comparison::AtMost => "≤",
        Comparison::AtLeast => "≥",
        Comparison::Equal | Comparison::Less | Comparison::Greater => comparison.symbol(),
    }
}

/// Starts an operator's object, up to the value of its first operand.
pub(super) fn open(out: &mut String, operator: &str, member: &str) {
    out.extend(["{\"op\": \"", operator, "\", \"", member, "\": "]);
}

/// Starts a further member.
pub(super) fn member(out: &mut String, name: &str) {
    out.extend([", \"", name, "\": "]);
}

/// Nests operands to the left, or by halves where they are many, to spare other tools' stacks.
pub(super) fn write_list<T>(
    out: &mut String,
    operator: &str,
    operands: &[T],
    write: &dyn Fn(&mut String, &T),
) {
    const LONGEST_CHAIN: usize = 32;
    let split = match operands {
        [] => return out.push_str(if operator == "∧" { "true" } else { "false" }),
        [only] => return write(out, only),
        _ if operands.len() > LONGEST_CHAIN => operands.len() / 2,
        _ => operands.len() - 1,
    };
    open(out, operator, "left");
    write_list(out, operator, &operands[..split], write);
    member(out, "right");
    write_list(out, operator, &operands[split..], write);
    out.push('}');
}

impl Writer<'_> {
    pub fn is_real_variable(&self, formula: &Arc<Definition>) -> bool {
        self.model.reals.iter().any(|real| Arc::ptr_eq(&real.formula, formula))
    }

    /// The name and the value to write for a variable that gets `value`. A real variable is
    /// written in place of its numerator, and its denominator is left out.
    pub fn as_written<'e>(
        &self,
        variable: VariableId,
        value: &'e Expr,
    ) -> Option<(&str, &'e Expr)> {
        match (self.model.real_holding(variable), value.kind()) {
            (Some(real), _) if real.denominator == variable => None,
            (Some(real), Kind::Call(Function::Numerator, whole)) => {
                Some((&real.formula.name, &whole[0]))
            }
            (Some(real), _) => Some((&real.formula.name, value)),
            (None, _) => Some((&self.names.variables[variable.index()], value)),
        }
    }

    pub fn expression(&self, expr: &Expr, context: Context) -> Tree {
        let mut out = String::new();
        self.write(&mut out, expr, context);
        Tree::Text(out)
    }

    pub fn write(&self, out: &mut String, expr: &Expr, context: Context) {
        if !self.terms.admits_another() {
            return;
        }
        let write = |out: &mut String, operand: &Expr| self.write(out, operand, context);
        let pair = |out: &mut String, operator, left, right| {
            write_list(out, operator, &[left, right], &|out, operand: &&Expr| write(out, operand));
        };
        let expr = self.names.visible(expr, context);
        match expr.kind() {
            Kind::Literal(value) => out.push_str(&literal(value)),
            Kind::Constant(id, _) => out.push_str(&quote(&self.names.constants[id.index()])),
            Kind::Variable(id, _) => out.push_str(&quote(&self.names.variables[id.index()])),
            Kind::Label(label) => out.extend(self.names.of(label).map(quote)),
            Kind::Formula(formula) if self.is_real_variable(formula) => {
                out.push_str(&quote(&formula.name))
            }
            // Storm cannot build a model for a property that holds a call.
            Kind::Formula(formula) if context == Context::Property => write(out, &formula.body),
            Kind::Formula(formula) => {
                open(out, "call", "function");
                out.extend(self.names.of(formula).map(quote));
                out.push_str(", \"args\": []}");
            }
            Kind::Initial => out.push_str("{\"op\": \"initial\"}"),
            Kind::Deadlock => out.push_str("{\"op\": \"deadlock\"}"),
            Kind::Not(operand) => {
                open(out, "¬", "exp");
                write(out, operand);
                out.push('}');
            }
            Kind::Negate(operand)
                if let Kind::Literal(Value::Int(positive @ 1..)) = operand.kind() =>
            {
                out.push_str(&format!("-{positive}"));
            }
            Kind::Negate(operand) => pair(out, "-", &build::int(0, expr.span()), operand),
            Kind::And(operands) => write_list(out, "∧", operands, &write),
            Kind::Or(operands) => write_list(out, "∨", operands, &write),
            Kind::Implies(left, right) => pair(out, "⇒", left, right),
            Kind::Compare(comparison, left, right) => {
                pair(out, comparison_symbol(*comparison), left, right)
            }
            Kind::Chain(first, rest) => {
                rest.iter().rev().for_each(|(operator, _)| open(out, symbol(*operator), "left"));
                write(out, first);
                for (_, operand) in rest {
                    member(out, "right");
                    write(out, operand);
                    out.push('}');
                }
            }
            Kind::Cases(cases, otherwise) => {
                for (condition, value) in cases {
                    open(out, "ite", "if");
                    write(out, condition);
                    member(out, "then");
                    write(out, value);
                    member(out, "else");
                }
                write(out, otherwise);
                out.extend(cases.iter().map(|_| '}'));
            }
            Kind::Call(Function::Float(function), arguments) => {
                let is_hyperbolic = function.name().ends_with('h');
                let feature =
                    if is_hyperbolic { "hyperbolic-functions" } else { "trigonometric-functions" };
                self.float_features.borrow_mut().insert(feature);
                open(out, function.name(), "exp");
                write(out, &arguments[0]);
                out.push('}');
            }
            Kind::Call(function, arguments) => {
                write_call(out, *function, arguments, expr.ty(), &write)
            }
            Kind::Among(operand, members) => match build::among(operand, members, expr.span()) {
                Ok(spelt_out) => write(out, &spelt_out),
                Err(_) => self.terms.exhaust(),
            },
            Kind::Query(query) => self.write_query(out, query),
        }
    }
}

fn write_call(
    out: &mut String,
    function: Function,
    arguments: &[Expr],
    ty: Type,
    write: &dyn Fn(&mut String, &Expr),
) {
    let (before, after) = match function {
        Function::Floor | Function::Whole => (r#"{"op": "floor", "exp": "#, "}"),
        Function::Ceil => (r#"{"op": "ceil", "exp": "#, "}"),
        Function::Round => {
            (r#"{"op": "floor", "exp": {"op": "+", "left": "#, r#", "right": 0.5}}"#)
        }
        // JANI's power is always a real.
        Function::Pow if ty == Type::Int => (r#"{"op": "floor", "exp": "#, "}"),
        _ => ("", ""),
    };
    out.push_str(before);
    write_list(
        out,
        if function == Function::Mod { "%" } else { function.name() },
        arguments,
        write,
    );
    out.push_str(after);
}

fn literal(value: &Value) -> String {
    let Value::Real(real) = value else { return value.to_string() };
    match number::to_decimal(real) {
        Some(digits) if real.is_int() => digits + ".0",
        Some(digits) => digits,
        None => format!(
            r#"{{"op": "/", "left": {}, "right": {}}}"#,
            real.numerator(),
            real.denominator()
        ),
    }
}
