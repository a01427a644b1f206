//! Linear constraints on the probabilities of a command's updates.

use std::sync::OnceLock;

use itertools::Itertools;

use super::cone::Cone;
use super::memo::Memo;
use super::terms::dot;
use super::{Distribution, Interval, LinearConstraint, Relation, Support};
use crate::base::number::Rational;

/// Why constraints make no set.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum PolytopeError {
    /// No distribution satisfies them.
    Empty,
    /// The nominal distribution breaks the constraint at this position.
    NominalOutside { constraint: usize },
}

#[derive(Debug)]
pub(crate) struct Polytope {
    nominal: Distribution,
    constraints: Vec<LinearConstraint>,
    successor_of_update: Vec<usize>,
    width: usize,
    cone: OnceLock<Cone>,
    is_uncertain: OnceLock<bool>,
    memo: Memo,
}

impl LinearConstraint {
    pub(super) fn holds(&self, point: &[Rational]) -> bool {
        let order = dot(&self.coefficients, point).cmp(&self.bound);
        match self.relation {
            Relation::AtMost => order.is_le(),
            Relation::Equal => order.is_eq(),
            Relation::AtLeast => order.is_ge(),
        }
    }

    /// Rows `r` with `r · x ≤ 0`. As `x` sums to 1, the bound can move into the coefficients.
    fn rows(&self, updates: usize) -> impl Iterator<Item = Vec<Rational>> {
        let coefficient =
            |update| self.coefficients.get(update).unwrap_or(&Rational::ZERO) - &self.bound;
        let row: Vec<Rational> = (0..updates).map(coefficient).collect();
        let negated = (self.relation != Relation::AtMost).then(|| row.iter().map(|r| -r).collect());
        negated.into_iter().chain((self.relation != Relation::AtLeast).then_some(row))
    }
}

impl Polytope {
    pub(super) fn new(
        nominal: &Distribution,
        constraints: Vec<LinearConstraint>,
        successor_of_update: &[usize],
    ) -> Result<Self, PolytopeError> {
        let broken = constraints.iter().position(|rule| !rule.holds(nominal.probabilities()));
        let polytope = Self {
            nominal: nominal.clone(),
            constraints,
            successor_of_update: successor_of_update.to_vec(),
            width: successor_of_update.iter().max().map_or(0, |last| last + 1),
            cone: OnceLock::new(),
            is_uncertain: OnceLock::new(),
            memo: Memo::default(),
        };
        let is_empty = || polytope.cone().widest_point().iter().all(Rational::is_zero);
        match broken {
            None => Ok(polytope),
            Some(_) if is_empty() => Err(PolytopeError::Empty),
            Some(constraint) => Err(PolytopeError::NominalOutside { constraint }),
        }
    }

    /// Over the updates.
    pub fn constraints(&self) -> &[LinearConstraint] {
        &self.constraints
    }

    pub fn successor_of_update(&self) -> &[usize] {
        &self.successor_of_update
    }

    /// The multiples of the polytope's points.
    pub(super) fn cone(&self) -> &Cone {
        let updates = self.successor_of_update.len();
        let rows = self.constraints.iter().flat_map(|constraint| constraint.rows(updates));
        self.cone.get_or_init(|| Cone::new(rows, updates))
    }

    /// The probabilities of the successors, from those of the updates.
    pub(super) fn merge(&self, of_updates: &[Rational]) -> Vec<Rational> {
        let mut merged = vec![Rational::ZERO; self.width];
        self.successor_of_update.iter().zip(of_updates).for_each(|(&to, p)| merged[to] += p);
        merged
    }

    pub(super) fn widest(&self, allowed: &Support) -> Option<Support> {
        self.memo.get(allowed, || {
            let witness = self.witness(allowed)?;
            Some(Support::from_fn(self.width, |position| !witness[position].is_zero()))
        })
    }

    pub(super) fn witness(&self, allowed: &Support) -> Option<Vec<Rational>> {
        let nominal = self.merge(self.nominal.probabilities());
        if nominal.iter().enumerate().all(|(at, p)| allowed.contains(at) != p.is_zero()) {
            return Some(nominal);
        }
        let kept = self.updates_within(allowed);
        let weights = self.merge_kept(&kept, self.cone().face(&kept).widest_point());
        Some(Distribution::normalised(weights)?.probabilities().to_vec())
    }

    /// A distribution over the `allowed` successors under which the mean of `values` is greatest.
    pub fn maximiser(&self, values: &[Rational], allowed: &Support) -> Vec<Rational> {
        // With positive weights, the best point of the cone has a sum of 1.
        let shift = Rational::ONE - values.iter().min().unwrap_or(&Rational::ZERO);
        let kept = self.updates_within(allowed);
        let weight = |&update: &usize| &values[self.successor_of_update[update]] + &shift;
        let weights: Vec<_> = kept.iter().map(weight).collect();
        self.merge_kept(&kept, self.cone().face(&kept).simplex().maximise(&weights))
    }

    fn updates_within(&self, allowed: &Support) -> Vec<usize> {
        self.successor_of_update.iter().positions(|&to| allowed.contains(to)).collect()
    }

    /// [`Self::merge`] for the weights of only some updates.
    fn merge_kept(&self, kept: &[usize], weights: Vec<Rational>) -> Vec<Rational> {
        let mut merged = vec![Rational::ZERO; self.width];
        kept.iter().zip(weights).for_each(|(&at, p)| merged[self.successor_of_update[at]] += p);
        merged
    }

    fn highest(&self, position: usize) -> Rational {
        let only: Vec<_> = (0..self.width).map(|at| u8::from(at == position).into()).collect();
        self.maximiser(&only, &Support::all(self.width)).swap_remove(position)
    }

    pub(super) fn is_uncertain(&self) -> bool {
        *self.is_uncertain.get_or_init(|| {
            let nominal = self.merge(self.nominal.probabilities());
            nominal.iter().enumerate().any(|(position, p)| self.highest(position) != *p)
        })
    }

    /// On two successors a polytope is a segment.
    pub(super) fn as_intervals(&self) -> Option<Vec<Interval>> {
        let interval =
            |at| Interval { low: Rational::ONE - self.highest(1 - at), high: self.highest(at) };
        (self.width == 2).then(|| vec![interval(0), interval(1)])
    }
}
