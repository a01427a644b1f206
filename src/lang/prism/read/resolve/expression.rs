//! Expressions: each name gets its meaning, and each operator its type.

use super::{Place, Reported, ResolveError, Resolved, Resolver, Symbol};
use crate::base::error::did_you_mean;
use crate::base::source::Span;
use crate::lang::prism::read::syntax::{Binary, Form, Name, Node};
use crate::lang::rewrite::names::is_reserved;
use crate::model::shape::find_part;
use crate::model::{Comparison, Expr, Function, Kind, Operator, Type, Value};

pub(super) fn built_in_label(name: &str) -> Option<Kind> {
    match name {
        "init" => Some(Kind::Initial),
        "deadlock" => Some(Kind::Deadlock),
        _ => None,
    }
}

impl<'a> Resolver<'a> {
    pub fn expression(&mut self, node: &Node<'a>) -> Resolved<Expr> {
        let span = node.span;
        let kind = match &node.form {
            Form::Bool(truth) => return Ok(Expr::literal(Value::Bool(*truth), span)),
            Form::Int(integer) => return Ok(Expr::literal(Value::Int(*integer), span)),
            Form::Real(real) => return Ok(Expr::literal((**real).clone(), span)),
            Form::Name(text) => return self.named(Name { text, span }),
            Form::Quoted(text) => return self.quoted(Name { text, span }),
            Form::Not(operand) => Kind::Not(self.expression(operand)?),
            Form::Negate(operand) => Kind::Negate(self.expression(operand)?),
            Form::And(operands) => Kind::And(self.each(operands, Self::condition)?),
            Form::Or(operands) => Kind::Or(self.each(operands, Self::condition)?),
            Form::Binary(binary, operands) => self.binary(*binary, operands)?,
            Form::Chain(first, rest) => {
                let first = self.expression(first);
                let rest = self.each(rest, |this, (operator, operand)| {
                    Ok((*operator, this.expression(operand)?))
                });
                Kind::Chain(first?, rest?)
            }
            Form::Cases(cases, otherwise) => {
                let cases = self.each(cases, |this, (condition, value)| {
                    let (condition, value) = (this.condition(condition), this.expression(value));
                    Ok((condition?, value?))
                });
                let otherwise = self.expression(otherwise);
                Kind::Cases(cases?, otherwise?)
            }
            Form::Call(name, arguments) => {
                let function = self.function(**name, span)?;
                Kind::Call(function, self.each(arguments, Self::expression)?)
            }
            Form::Query(query) => Kind::Query(self.query(query)?.into()),
            Form::Placeholder(name) => {
                let help = "it is the probability of an update, in a constraint of `robust { … }`";
                return Err(self.misplaced(format!("`{name}`"), help, span));
            }
            Form::Next(_)
            | Form::Eventually(_)
            | Form::Always(_)
            | Form::Temporal(..)
            | Form::Stacked(_) => {
                return Err(self.misplaced_path(span));
            }
        };
        self.build(kind, span)
    }

    pub(super) fn build(&mut self, kind: Kind, span: Span) -> Resolved<Expr> {
        self.check(Expr::new(kind, span))
    }

    pub(super) fn typed(&mut self, ty: Type, node: &Node<'a>) -> Resolved<Expr> {
        let expr = self.expression(node)?;
        let fits = expr.require(ty);
        if fits.is_err()
            && let Form::Name(name) = node.form
            && (ty, self.place) == (Type::Bool, Place::Property)
            && self.labels.get(name).is_some()
        {
            let help = "the label of that name needs its double quotes; \
                        in a shell, put the whole property in single quotes";
            return Err(self.misplaced(format!("the {} `{name}`", expr.ty()), help, node.span));
        }
        self.check(fits)?;
        Ok(expr)
    }

    pub(super) fn condition(&mut self, node: &Node<'a>) -> Resolved<Expr> {
        self.typed(Type::Bool, node)
    }

    pub(super) fn number(&mut self, node: &Node<'a>) -> Resolved<Expr> {
        self.typed(Type::Real, node)
    }

    /// The value that is given to the variable or constant `name`.
    pub(super) fn value_of(&mut self, name: &str, wanted: Type, node: &Node<'a>) -> Resolved<Expr> {
        let value = self.expression(node)?;
        self.assignable(name, wanted, value, node.span)
    }

    /// The value of the constant `name`, or the initial value of that variable.
    pub(super) fn start_value(
        &mut self,
        name: &str,
        wanted: Type,
        node: &Node<'a>,
    ) -> Resolved<Expr> {
        let value = self.expression(node)?;
        let value = self.as_whole(wanted, value)?;
        self.assignable(name, wanted, value, node.span)
    }

    /// Lets a constant such as `N/2` stand for an int. Whether it is whole shows once it has a value.
    fn as_whole(&mut self, wanted: Type, value: Expr) -> Resolved<Expr> {
        let may_be_quotient = |part: &Expr| match part.kind() {
            Kind::Chain(_, rest) => rest.iter().any(|(operator, _)| *operator == Operator::Divide),
            Kind::Constant(id, _) => self.untyped_constants.contains(id),
            _ => false,
        };
        let is_candidate = (wanted, value.ty()) == (Type::Int, Type::Real) && value.is_constant();
        if !is_candidate || find_part([&value], may_be_quotient).is_none() {
            return Ok(value);
        }
        let span = value.span();
        self.build(Kind::Call(Function::Whole, vec![value]), span)
    }

    fn assignable(&mut self, name: &str, wanted: Type, value: Expr, at: Span) -> Resolved<Expr> {
        let found = value.ty();
        if found.fits(wanted) {
            return Ok(value);
        }
        let help = match (wanted, found) {
            (Type::Int, Type::Real) => {
                Some("`floor`, `ceil` and `round` give an int; `/` always gives a double")
            }
            (_, Type::Bool) => Some("`condition ? 1 : 0` turns a bool into a number"),
            _ => None,
        };
        let name = name.into();
        Err(self.report(ResolveError::Assignment { name, wanted, found, help, at }))
    }

    pub(super) fn require_constant(&mut self, what: &'static str, expr: Expr) -> Resolved<Expr> {
        if expr.is_constant() {
            return Ok(expr);
        }
        Err(self.report(ResolveError::NotConstant { what, at: expr.span() }))
    }

    pub(super) fn fixed(
        &mut self,
        what: &'static str,
        ty: Type,
        node: &Node<'a>,
    ) -> Resolved<Expr> {
        let expr = self.expression(node)?;
        let expr = self.as_whole(ty, expr)?;
        self.check(expr.require(ty))?;
        self.require_constant(what, expr)
    }

    pub(super) fn misplaced(
        &mut self,
        what: impl Into<String>,
        help: &'static str,
        at: Span,
    ) -> Reported {
        self.report(ResolveError::Misplaced { what: what.into(), help, at })
    }

    fn misplaced_path(&mut self, at: Span) -> Reported {
        let help = "it belongs inside an operator such as `P=1 [ … ]`, where only \
                    `! & | => <=>` and temporal operators apply to it";
        self.misplaced("a path formula", help, at)
    }

    fn binary(&mut self, binary: Binary, [left, right]: &[Node<'a>; 2]) -> Resolved<Kind> {
        let resolve = match binary {
            Binary::Implies | Binary::Iff => Self::condition,
            Binary::Compare(_) | Binary::Power => Self::expression,
        };
        let (left, right) = (resolve(self, left), resolve(self, right));
        Ok(match binary {
            Binary::Implies => Kind::Implies(left?, right?),
            Binary::Iff => Kind::Compare(Comparison::Equal, left?, right?),
            Binary::Compare(comparison) => Kind::Compare(comparison, left?, right?),
            Binary::Power => Kind::Call(Function::Pow, vec![left?, right?]),
        })
    }

    fn function(&mut self, name: Name<'a>, call: Span) -> Resolved<Function> {
        let name = self.renamed(name);
        if let Some(function) = Function::ALL.into_iter().find(|known| known.name() == name.text) {
            return Ok(function);
        }
        let advice = match name.text {
            "parity" | "hoa" => return Err(self.misplaced_path(call)),
            "abs" => "write `max(x, -x)`",
            "sqrt" => "write `pow(x, 0.5)`",
            _ => "the functions are min, max, floor, ceil, round, pow, mod and log",
        };
        let names =
            Function::ALL.map(Function::name).into_iter().chain(["parity", "hoa", "filter"]);
        let help = did_you_mean(name.text, names).unwrap_or_else(|| advice.into());
        Err(self.unknown("function", name, |_| Some(help)))
    }

    fn named(&mut self, written: Name<'a>) -> Resolved<Expr> {
        let name = self.renamed(written);
        let is_label =
            || self.labels.get(name.text).is_some() || built_in_label(name.text).is_some();
        match self.symbols.get(name.text).transpose()? {
            Some(&Symbol::Constant(id, ty)) => Ok(Expr::constant(id, ty, written.span)),
            Some(&Symbol::Variable(id, ty)) => Ok(Expr::variable(id, ty, written.span)),
            Some(Symbol::Formula(formula)) => {
                let formula = formula.clone();
                match self.renamed_formula(name.text)? {
                    Some(copy) => Ok(copy),
                    None => self.build(Kind::Formula(formula), written.span),
                }
            }
            None if self.place == Place::Property && is_label() => self.quoted(name),
            None => Err(self.unknown("name", name, |this| this.advise_on_name(name.text))),
        }
    }

    fn advise_on_name(&self, name: &str) -> Option<String> {
        let in_property = self.place == Place::Property;
        if in_property && is_reserved(name) && name.starts_with(['P', 'R', 'S']) {
            return Some(format!(
                "`{name}` needs a bound and a formula in brackets; in a shell, quote all of it: \
                 --prop 'P>=1 [F goal]'"
            ));
        }
        if self.labels.get(name).is_some() {
            return Some(format!("\"{name}\" is a label; a model can use a `formula` instead"));
        }
        if in_property && self.properties.get(name).is_some() {
            return Some(format!("another property is used in quotes: \"{name}\""));
        }
        let labels = self.labels.names().filter(|_| in_property);
        let properties = self.properties.names().filter(|_| in_property);
        did_you_mean(
            name,
            self.symbols.names().chain(labels).chain(properties).chain(["true", "false"]),
        )
    }

    fn quoted(&mut self, name: Name<'a>) -> Resolved<Expr> {
        let built_in = built_in_label(name.text);
        if self.place == Place::Model || self.place == Place::Label && built_in.is_some() {
            let help = "labels are for properties; a `formula` can be used anywhere";
            return Err(self.misplaced(format!("the label \"{}\"", name.text), help, name.span));
        }
        if let Some(label) = self.labels.get(name.text).transpose()? {
            return self.build(Kind::Label(label.clone()), name.span);
        }
        if let Some(kind) = built_in {
            return self.build(kind, name.span);
        }
        if let Some(property) = self.properties.get(name.text)
            && self.place == Place::Property
        {
            return Ok(property?.expr.clone());
        }
        Err(self.unknown("label", name, |this| {
            if this.symbols.get(name.text).is_some() {
                return Some(format!("`{}` is not a label: write it without quotes", name.text));
            }
            let known = this.labels.names().chain(this.properties.names());
            did_you_mean(name.text, known.chain(["init", "deadlock"]))
        }))
    }
}
