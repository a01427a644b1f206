//! Syntactic comparisons of expressions. They are sound but not complete: `false` means unknown.

use std::cmp::Ordering;

use super::build;
use crate::model::{Comparison, Expr, Kind, Operator, Value};

/// Whether two expressions of a model are written alike, once formulas are expanded.
pub(crate) fn is_same(left: &Expr, right: &Expr) -> bool {
    let (left, right) = (left.unfolded(), right.unfolded());
    if left.identity() == right.identity() {
        return true;
    }
    let heads_agree = match (left.kind(), right.kind()) {
        (Kind::Literal(left), Kind::Literal(right)) => left == right,
        (Kind::Constant(left, _), Kind::Constant(right, _)) => left == right,
        (Kind::Variable(left, _), Kind::Variable(right, _)) => left == right,
        (Kind::Compare(left, ..), Kind::Compare(right, ..)) => left == right,
        (Kind::Call(left, _), Kind::Call(right, _)) => left == right,
        (Kind::Chain(_, left), Kind::Chain(_, right)) => {
            left.iter().map(|link| link.0).eq(right.iter().map(|link| link.0))
        }
        (Kind::Among(_, left), Kind::Among(_, right)) => left == right,
        (Kind::Query(_), _) => false,
        (left, right) => std::mem::discriminant(left) == std::mem::discriminant(right),
    };
    heads_agree && {
        let (left, right) = (operands(left), operands(right));
        left.len() == right.len()
            && left.iter().zip(right).all(|(left, right)| is_same(left, right))
    }
}

fn operands(expr: &Expr) -> Vec<&Expr> {
    let mut operands = Vec::new();
    expr.kind().for_each_operand(&mut |operand| operands.push(operand));
    operands
}

/// Whether two conditions never hold together.
pub(crate) fn exclude_each_other(one: &Expr, other: &Expr) -> bool {
    /// Longer conjunctions are cut off, so that comparing all pairs stays cheap.
    const MOST_ATOMS: usize = 32;
    let atoms = |condition: &Expr| {
        build::conjuncts(condition.unfolded())
            .iter()
            .take(MOST_ATOMS)
            .map(Atom::of)
            .collect::<Vec<_>>()
    };
    let others = atoms(other);
    atoms(one).iter().any(|atom| others.iter().any(|other| atom.contradicts(other)))
}

/// Whether two values are never equal: `1` and `2`, or `x` and `x+1`.
pub(crate) fn always_differ(one: &Expr, other: &Expr) -> bool {
    order(one, other).is_some_and(Ordering::is_ne)
}

struct Atom {
    subject: Expr,
    comparison: Comparison,
    bound: Expr,
}

impl Atom {
    fn of(condition: &Expr) -> Atom {
        let is = |subject: &Expr, truth| Atom {
            subject: subject.clone(),
            comparison: Comparison::Equal,
            bound: build::truth(truth, subject.span()),
        };
        match condition.unfolded().kind() {
            Kind::Compare(comparison, subject, bound) => {
                Atom { subject: subject.clone(), comparison: *comparison, bound: bound.clone() }
            }
            Kind::Not(subject) => is(subject, false),
            _ => is(condition, true),
        }
    }

    fn contradicts(&self, other: &Atom) -> bool {
        // Five points stand for all values: below, at, between and above the two bounds.
        let (mine, theirs) = match order(&self.bound, &other.bound) {
            Some(Ordering::Less) => (1, 3),
            Some(Ordering::Equal) => (2, 2),
            Some(Ordering::Greater) => (3, 1),
            None => return false,
        };
        is_same(&self.subject, &other.subject)
            && !(0..5)
                .any(|at| self.comparison.holds(at, mine) && other.comparison.holds(at, theirs))
    }
}

/// How two values compare in every state, if they differ only by a literal.
fn order(one: &Expr, other: &Expr) -> Option<Ordering> {
    let ((one, offset), (other, other_offset)) = (split_offset(one), split_offset(other));
    let share_a_base = match (one, other) {
        (Some(one), Some(other)) => is_same(one, other),
        (one, other) => one.is_none() && other.is_none(),
    };
    share_a_base.then(|| offset.cmp(&other_offset))
}

fn split_offset(expr: &Expr) -> (Option<&Expr>, i128) {
    match expr.unfolded().kind() {
        Kind::Literal(Value::Int(value)) => (None, (*value).into()),
        Kind::Literal(Value::Bool(truth)) => (None, (*truth).into()),
        Kind::Chain(base, rest) if rest.len() == 1 => match (rest[0].0, rest[0].1.kind()) {
            (Operator::Add, Kind::Literal(Value::Int(offset))) => (Some(base), (*offset).into()),
            (Operator::Subtract, Kind::Literal(Value::Int(offset))) => {
                (Some(base), -i128::from(*offset))
            }
            _ => (Some(expr), 0),
        },
        _ => (Some(expr), 0),
    }
}
