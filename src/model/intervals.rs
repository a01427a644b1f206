//! Interval arithmetic: what an expression can be while each variable lies in a range.

use super::shape::variables_of;
use super::{Comparison, Constants, Expr, Function, Kind, Operator, Type};

/// The least and the greatest value, with 0 and 1 for a bool.
pub(crate) type Range = (i64, i64);

const TRUE: Range = (1, 1);
const FALSE: Range = (0, 0);
const EITHER: Range = (0, 1);

/// The range of each variable.
#[derive(Clone, Copy)]
pub(crate) struct Intervals<'a> {
    pub constants: &'a Constants,
    pub lows: &'a [i64],
    pub highs: &'a [i64],
}

impl Intervals<'_> {
    /// The truth of a predicate throughout the ranges. None if it may differ within them.
    pub fn truth(&self, predicate: &Expr) -> Option<bool> {
        let range = self.bound(predicate)?;
        (range != EITHER).then_some(range == TRUE)
    }

    /// Encloses the values of an int or a bool. None where nothing is known.
    pub fn bound(&self, expr: &Expr) -> Option<Range> {
        let truth = |expr| self.bound(expr).unwrap_or(EITHER);
        let expr = expr.unfolded();
        let range = match expr.kind() {
            _ if expr.ty() == Type::Real => return None,
            Kind::Variable(variable, _) => {
                Some((self.lows[variable.index()], self.highs[variable.index()]))
            }
            Kind::Not(operand) => Some(negation(truth(operand))),
            Kind::And(operands) => operands.iter().map(truth).reduce(least),
            Kind::Or(operands) => operands.iter().map(truth).reduce(greatest),
            Kind::Implies(left, right) => Some(greatest(negation(truth(left)), truth(right))),
            Kind::Compare(comparison, left, right) => {
                self.bound(left).zip(self.bound(right)).map(|(l, r)| compare(*comparison, l, r))
            }
            Kind::Negate(operand) => arithmetic(Operator::Subtract, (0, 0), self.bound(operand)?),
            Kind::Chain(first, rest) => {
                rest.iter().try_fold(self.bound(first)?, |left, (op, right)| {
                    arithmetic(*op, left, self.bound(right)?)
                })
            }
            Kind::Cases(cases, otherwise) => {
                let mut possible = Vec::new();
                for (condition, value) in
                    cases.iter().map(|(c, v)| (truth(c), v)).chain([(TRUE, otherwise)])
                {
                    if condition != FALSE {
                        possible.push(self.bound(value)?);
                    }
                    if condition == TRUE {
                        break;
                    }
                }
                possible.into_iter().reduce(|a, b| (a.0.min(b.0), a.1.max(b.1)))
            }
            Kind::Call(function @ (Function::Min | Function::Max), operands) => {
                let ranges = operands.iter().map(|o| self.bound(o)).collect::<Option<Vec<_>>>()?;
                ranges.into_iter().reduce(if *function == Function::Min { least } else { greatest })
            }
            Kind::Call(Function::Mod, operands) => {
                remainder(self.bound(&operands[0])?, self.bound(&operands[1])?)
            }
            _ => None,
        };
        range.or_else(|| self.exactly(expr))
    }

    /// The value of an expression whose variables each have one value.
    fn exactly(&self, expr: &Expr) -> Option<Range> {
        if !expr.is_constant() {
            variables_of([expr], |v| self.lows[v.index()] == self.highs[v.index()])?;
        }
        let value = self.constants.in_state(self.lows).integer(expr).ok()?;
        Some((value, value))
    }
}

fn negation((low, high): Range) -> Range {
    (1 - high, 1 - low)
}

fn least(a: Range, b: Range) -> Range {
    (a.0.min(b.0), a.1.min(b.1))
}

fn greatest(a: Range, b: Range) -> Range {
    (a.0.max(b.0), a.1.max(b.1))
}

fn compare(comparison: Comparison, left: Range, right: Range) -> Range {
    let (surely, possibly) = match comparison {
        Comparison::Equal => {
            (left.0 == left.1 && left == right, left.0 <= right.1 && right.0 <= left.1)
        }
        Comparison::NotEqual => return negation(compare(Comparison::Equal, left, right)),
        Comparison::Less | Comparison::AtMost => {
            (comparison.holds(left.1, right.0), comparison.holds(left.0, right.1))
        }
        Comparison::Greater | Comparison::AtLeast => {
            return compare(comparison.mirrored(), right, left);
        }
    };
    (surely.into(), possibly.into())
}

fn arithmetic(operator: Operator, left: Range, right: Range) -> Option<Range> {
    let apply = match operator {
        Operator::Add => i64::checked_add,
        Operator::Subtract => i64::checked_sub,
        Operator::Multiply => i64::checked_mul,
        Operator::Divide => return None,
    };
    let corners = [(left.0, right.0), (left.0, right.1), (left.1, right.0), (left.1, right.1)];
    corners.into_iter().try_fold((i64::MAX, i64::MIN), |(low, high), (a, b)| {
        apply(a, b).map(|corner| (low.min(corner), high.max(corner)))
    })
}

fn remainder((low, high): Range, (divisor, other): Range) -> Option<Range> {
    (divisor == other && divisor > 0).then(|| {
        match low.div_euclid(divisor) == high.div_euclid(divisor) {
            true => (low.rem_euclid(divisor), high.rem_euclid(divisor)),
            false => (0, divisor - 1),
        }
    })
}
