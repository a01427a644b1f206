//! Bounds propagation for conjuncts that compare sums, such as `b1+b2+…+b100 = 3`.
//!
//! The other terms of the sum leave each term only some of its values. Once three bits are 1,
//! this sets all the rest to 0 at once, where halving would try them one by one.

use super::region::Region;
use crate::model::intervals::Range;
use crate::model::shape::variables_of;
use crate::model::{Comparison, Constants, Expr, Kind, Operator, Type};

/// Wide enough that no sum of terms overflows.
type WideRange = (i128, i128);

/// A comparison, with all its terms brought to the left.
pub(super) struct Sum<'a> {
    terms: Vec<Term<'a>>,
    allowed: WideRange,
}

struct Term<'a> {
    expr: &'a Expr,
    is_negated: bool,
    /// The variable that it reads, if that is only one.
    variable: Option<usize>,
}

impl Term<'_> {
    fn range(&self, region: &Region, constants: &Constants) -> Option<WideRange> {
        let (low, high) = region.intervals(constants).bound(self.expr)?;
        let (low, high) = (i128::from(low), i128::from(high));
        Some(if self.is_negated { (-high, -low) } else { (low, high) })
    }
}

impl<'a> Sum<'a> {
    /// None unless the conjunct compares ints, at least one of which is a sum.
    pub fn of(conjunct: &'a Expr) -> Option<Self> {
        const UNBOUNDED: i128 = i128::MAX / 2;
        let Kind::Compare(comparison, left, right) = conjunct.kind() else { return None };
        let allowed = match comparison {
            _ if left.ty() != Type::Int || right.ty() != Type::Int => return None,
            Comparison::Equal => (0, 0),
            Comparison::Less => (-UNBOUNDED, -1),
            Comparison::AtMost => (-UNBOUNDED, 0),
            Comparison::Greater => (1, UNBOUNDED),
            Comparison::AtLeast => (0, UNBOUNDED),
            Comparison::NotEqual => return None,
        };
        let is_additive =
            |link: &(Operator, Expr)| matches!(link.0, Operator::Add | Operator::Subtract);
        let (mut terms, mut pending) = (Vec::new(), vec![(left, false), (right, true)]);
        while let Some((expr, is_negated)) = pending.pop() {
            match expr.unfolded().kind() {
                Kind::Chain(first, rest) if rest.iter().all(is_additive) => {
                    pending.push((first, is_negated));
                    pending.extend(
                        rest.iter().map(|(sign, term)| {
                            (term, is_negated != (*sign == Operator::Subtract))
                        }),
                    );
                }
                _ => {
                    let read = variables_of([expr], |_| true)?;
                    let variable = (read.len() == 1).then(|| read[0].index());
                    terms.push(Term { expr, is_negated, variable });
                }
            }
        }
        (terms.len() > 2).then_some(Sum { terms, allowed })
    }

    pub fn term_count(&self) -> usize {
        self.terms.len()
    }

    /// Removes values with which the comparison cannot hold. `on_change` gets each variable that
    /// is narrowed, with its former range. None if the range of some term is not known.
    pub fn narrow(
        &self,
        region: &mut Region,
        constants: &Constants,
        on_change: &mut impl FnMut(usize, Range),
    ) -> Option<()> {
        let ranges = self.terms.iter().map(|term| term.range(region, constants));
        let ranges: Vec<_> = ranges.collect::<Option<_>>()?;
        let total = ranges.iter().fold((0, 0), |sum, range| (sum.0 + range.0, sum.1 + range.1));
        for (term, (low, high)) in self.terms.iter().zip(ranges) {
            let least = self.allowed.0 - (total.1 - high);
            let most = self.allowed.1 - (total.0 - low);
            let Some(variable) = term.variable.filter(|_| low < least || most < high) else {
                continue;
            };
            let before = region.range(variable);
            while region.is_open(variable) {
                let (whole, halves) = (region.range(variable), region.halves(variable));
                let is_possible = halves.map(|half| {
                    region.set(variable, half);
                    term.range(region, constants)
                        .is_none_or(|(low, high)| least <= high && low <= most)
                });
                if is_possible == [true; 2] {
                    region.set(variable, whole);
                    break;
                }
                region.set(variable, halves[usize::from(!is_possible[0])]);
            }
            if region.range(variable) != before {
                on_change(variable, before);
            }
        }
        Some(())
    }
}
