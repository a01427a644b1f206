//! Syntactic analyses of an expression: its conjuncts, variables and divisors.

use rustc_hash::FxHashSet;

use super::{Comparison, Constants, Expr, Kind, Operator, Type, VariableId};

/// The operands of a conjunction, at any depth and in the order in which they are evaluated.
pub(crate) fn conjuncts(expr: &Expr) -> Vec<&Expr> {
    let (mut found, mut pending) = (Vec::new(), vec![expr]);
    while let Some(expr) = pending.pop() {
        match expr.unfolded().kind() {
            Kind::And(operands) => pending.extend(operands.iter().rev()),
            _ => found.push(expr.unfolded()),
        }
    }
    found
}

/// Reads `x=3`, `b` and `!b` as a variable and the value that they demand of it.
pub(crate) fn as_equality(expr: &Expr, constants: &Constants) -> Option<(VariableId, i64)> {
    let variable = |expr: &Expr| match expr.unfolded().kind() {
        Kind::Variable(variable, _) => Some(*variable),
        _ => None,
    };
    let against = |left: &Expr, right: &Expr| {
        let variable =
            variable(left).filter(|_| right.is_constant() && right.ty() != Type::Real)?;
        Some((variable, constants.evaluator().integer(right).ok()?))
    };
    match expr.unfolded().kind() {
        Kind::Variable(variable, Type::Bool) => Some((*variable, 1)),
        Kind::Not(operand) => Some((variable(operand)?, 0)),
        Kind::Compare(Comparison::Equal, left, right) => {
            against(left, right).or_else(|| against(right, left))
        }
        _ => None,
    }
}

/// The variables that the expressions read, ascending. None as soon as `admit` refuses one.
pub(crate) fn variables_of<'a>(
    exprs: impl IntoIterator<Item = &'a Expr>,
    mut admit: impl FnMut(VariableId) -> bool,
) -> Option<Vec<VariableId>> {
    let mut found = std::collections::BTreeSet::new();
    let mut seen = FxHashSet::default();
    let mut pending: Vec<&Expr> = exprs.into_iter().collect();
    while let Some(expr) = pending.pop() {
        match expr.kind() {
            Kind::Variable(variable, _) => {
                if found.insert(*variable) && !admit(*variable) {
                    return None;
                }
            }
            _ if expr.is_constant() || !expr.is_first_visit(&mut seen) => {}
            kind => kind.for_each_operand(&mut |operand| pending.push(operand)),
        }
    }
    Some(found.into_iter().collect())
}

/// The first part of the expressions that `is_wanted`, if there is one.
pub(crate) fn find_part<'a>(
    exprs: impl IntoIterator<Item = &'a Expr>,
    mut is_wanted: impl FnMut(&'a Expr) -> bool,
) -> Option<&'a Expr> {
    let (mut pending, mut seen) = (Vec::from_iter(exprs), FxHashSet::default());
    pending.reverse();
    while let Some(expr) = pending.pop() {
        if is_wanted(expr) {
            return Some(expr);
        }
        if expr.is_first_visit(&mut seen) {
            expr.kind().for_each_operand(&mut |operand| pending.push(operand));
        }
    }
    None
}

/// Whether it divides by something that `constants` do not show to differ from 0.
pub(crate) fn may_divide_by_zero(expr: &Expr, constants: &Constants) -> bool {
    let may_be_zero = |(operator, divisor): &(Operator, Expr)| {
        *operator == Operator::Divide
            && !constants.evaluator().rational(divisor).is_ok_and(|known| !known.is_zero())
    };
    let divides =
        |part: &Expr| matches!(part.kind(), Kind::Chain(_, rest) if rest.iter().any(may_be_zero));
    find_part([expr], divides).is_some()
}
