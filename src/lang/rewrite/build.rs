//! Builds the expressions that a translation makes up, leaving out what is trivial.

use std::sync::Arc;

use fixedbitset::FixedBitSet;
use itertools::Itertools;

use crate::base::number::Rational;
use crate::base::source::Span;
use crate::model::shape::may_divide_by_zero;
use crate::model::{
    Comparison, Constants, Definition, Expr, ExprError, Function, Kind, Operator, Type, Value,
};

pub(crate) type Built = Result<Expr, ExprError>;

pub(crate) fn truth(value: bool, at: Span) -> Expr {
    Expr::literal(Value::Bool(value), at)
}

pub(crate) fn int(value: i64, at: Span) -> Expr {
    Expr::literal(Value::Int(value), at)
}

pub(crate) fn real(value: Rational, at: Span) -> Expr {
    Expr::literal(Value::Real(value), at)
}

/// An int if it is one, so that it is written without a point.
pub(crate) fn number(value: Rational, at: Span) -> Expr {
    match i64::try_from(value.numerator()) {
        Ok(integer) if value.is_int() => int(integer, at),
        _ => real(value, at),
    }
}

pub(crate) fn is_truth(expr: &Expr, value: bool) -> bool {
    matches!(expr.kind(), Kind::Literal(Value::Bool(truth)) if *truth == value)
}

/// The value of a number that is written out.
pub(crate) fn literal_number(expr: &Expr) -> Option<Rational> {
    match expr.kind() {
        Kind::Literal(Value::Int(integer)) => Some((*integer).into()),
        Kind::Literal(Value::Real(real)) => Some(real.clone()),
        _ => None,
    }
}

pub(crate) fn is_number(expr: &Expr, value: i64) -> bool {
    literal_number(expr) == Some(value.into())
}

/// The operands of a conjunction, or the expression alone.
pub(crate) fn conjuncts(expr: &Expr) -> &[Expr] {
    match expr.kind() {
        Kind::And(operands) => operands,
        _ => std::slice::from_ref(expr),
    }
}

pub(crate) fn all(operands: impl IntoIterator<Item = Expr>, at: Span) -> Built {
    let mut flat = Vec::new();
    for operand in operands {
        flat.extend(conjuncts(&operand).iter().filter(|part| !is_truth(part, true)).cloned());
    }
    list(flat, Kind::And, truth(true, at))
}

pub(crate) fn any(operands: impl IntoIterator<Item = Expr>, at: Span) -> Built {
    let operands = operands.into_iter().filter(|operand| !is_truth(operand, false));
    list(operands.collect(), Kind::Or, truth(false, at))
}

pub(crate) fn sum(operands: impl IntoIterator<Item = Expr>, at: Span) -> Built {
    chain(Operator::Add, 0, operands, at)
}

pub(crate) fn product(operands: impl IntoIterator<Item = Expr>, at: Span) -> Built {
    chain(Operator::Multiply, 1, operands, at)
}

fn chain(
    operator: Operator,
    neutral: i64,
    operands: impl IntoIterator<Item = Expr>,
    at: Span,
) -> Built {
    let operands = operands.into_iter().filter(|operand| !is_number(operand, neutral));
    let link = |mut operands: Vec<Expr>| {
        let first = operands.remove(0);
        Kind::Chain(first, operands.into_iter().map(|operand| (operator, operand)).collect())
    };
    list(operands.collect(), link, int(neutral, at))
}

fn list(operands: Vec<Expr>, join: impl FnOnce(Vec<Expr>) -> Kind, neutral: Expr) -> Built {
    match operands.as_slice() {
        [] => Ok(neutral),
        [only] => Ok(only.clone()),
        _ => Expr::new(join(operands), neutral.span()),
    }
}

pub(crate) fn apply(left: &Expr, operator: Operator, right: &Expr, at: Span) -> Built {
    Expr::new(Kind::Chain(left.clone(), vec![(operator, right.clone())]), at)
}

pub(crate) fn compare(left: &Expr, comparison: Comparison, right: &Expr, at: Span) -> Built {
    Expr::new(Kind::Compare(comparison, left.clone(), right.clone()), at)
}

pub(crate) fn not(operand: &Expr, at: Span) -> Built {
    Expr::new(Kind::Not(operand.clone()), at)
}

/// `value = wanted`, as one writes it for a bool too.
pub(crate) fn equals(value: &Expr, wanted: &Expr, at: Span) -> Built {
    match wanted.kind() {
        Kind::Literal(Value::Bool(true)) => Ok(value.clone()),
        Kind::Literal(Value::Bool(false)) => not(value, at),
        _ => compare(value, Comparison::Equal, wanted, at),
    }
}

pub(crate) fn call(function: Function, arguments: &[&Expr], at: Span) -> Built {
    Expr::new(Kind::Call(function, arguments.iter().copied().cloned().collect()), at)
}

/// The body of a label, whose comparisons take x/0 as an infinity.
pub(crate) fn label_body(body: Expr) -> Built {
    match may_divide_by_zero(&body, &Constants::default()) {
        true => call(Function::Condition, &[&body], body.span()),
        false => Ok(body),
    }
}

/// [`Kind::Among`] in terms that a language has: `x=3 | x>=7 & x<=9`.
pub(crate) fn among(value: &Expr, members: &FixedBitSet, at: Span) -> Built {
    let runs = members.ones().map(|member| (member, member)).coalesce(|run, next| {
        if run.1 + 1 == next.0 { Ok((run.0, next.1)) } else { Err((run, next)) }
    });
    let is = |comparison, number: usize| compare(value, comparison, &int(number as i64, at), at);
    let within = |(first, last)| match first == last {
        true => is(Comparison::Equal, first),
        false => all([is(Comparison::AtLeast, first)?, is(Comparison::AtMost, last)?], at),
    };
    any(runs.map(within).collect::<Result<Vec<_>, _>>()?, at)
}

/// The value of the first case whose condition holds.
pub(crate) fn cases(mut cases: Vec<(Expr, Expr)>, mut otherwise: Expr, at: Span) -> Built {
    if let Some(certain) = cases.iter().position(|(condition, _)| is_truth(condition, true)) {
        otherwise = cases[certain].1.clone();
        cases.truncate(certain);
    }
    if cases.is_empty() { Ok(otherwise) } else { Expr::new(Kind::Cases(cases, otherwise), at) }
}

/// An expression of type `ty` whose evaluation is an error, here and in any translation.
///
/// It takes `witness` modulo 0. Other tools fold constants as they load a model, so the witness
/// should read a variable.
pub(crate) fn fault(reason: &str, ty: Type, witness: &Expr, at: Span) -> Built {
    let zero = int(0, at);
    let dividend = match witness.ty() {
        Type::Int => witness.clone(),
        Type::Real => call(Function::Floor, &[witness], at)?,
        Type::Bool => cases(vec![(witness.clone(), int(1, at))], zero.clone(), at)?,
    };
    let mut body = call(Function::Mod, &[&dividend, &zero], at)?;
    if ty == Type::Bool {
        body = equals(&body, &zero, at)?;
    }
    Expr::new(Kind::Formula(Arc::new(Definition::of_fault(reason, body))), at)
}
