//! Where a state formula holds.

use super::error::Failure;
use super::question::Ask;
use super::{Checker, operator_of};
use crate::mdp::{StateId, StateSet};
use crate::model::{Bound, Comparison, Expr, Kind, Query};

/// A formula is undecided in the states that are in neither set.
#[derive(Clone, Debug)]
pub(crate) struct Truths {
    pub holds: StateSet,
    pub fails: StateSet,
}

impl Truths {
    /// True in `region`, and false in the rest of `known`.
    pub fn within(region: &StateSet, known: &StateSet) -> Self {
        Self { holds: region & known, fails: known - region }
    }

    pub fn undecided(states: usize) -> Self {
        Self { holds: StateSet::none(states), fails: StateSet::none(states) }
    }

    pub fn record(&mut self, state: StateId, holds: bool) {
        if holds { &mut self.holds } else { &mut self.fails }.insert(state);
    }

    pub fn record_all(&mut self, states: &StateSet, holds: bool) {
        let side = if holds { &mut self.holds } else { &mut self.fails };
        *side = &*side | states;
    }

    pub fn exactly(holds: StateSet) -> Self {
        Self { fails: !&holds, holds }
    }

    pub fn negated(self) -> Self {
        Self { holds: self.fails, fails: self.holds }
    }

    pub fn negated_unless(self, keeps: bool) -> Self {
        if keeps { self } else { self.negated() }
    }

    pub fn decided(&self) -> StateSet {
        &self.holds | &self.fails
    }

    /// Whether it holds in all of `states`, if that is known.
    pub fn in_all(&self, states: &StateSet) -> Option<bool> {
        if !(states & &self.fails).is_empty() {
            return Some(false);
        }
        states.is_subset(&self.holds).then_some(true)
    }
}

/// Why a formula that was asked about is undecided. Only a comparison of a value can be.
pub(super) const TOO_CLOSE: &str = "a value lies too close to its bound to tell on which side";

impl Checker<'_> {
    /// The states in which a bool holds.
    pub(crate) fn region(&mut self, expr: &Expr) -> Result<StateSet, Failure> {
        self.region_within(expr, &self.all())
    }

    /// Those of the `wanted` states in which a bool holds.
    pub(super) fn region_within(
        &mut self,
        expr: &Expr,
        wanted: &StateSet,
    ) -> Result<StateSet, Failure> {
        let truths = self.truths(expr, wanted)?;
        match wanted.is_subset(&truths.decided()) {
            true => Ok(&truths.holds & wanted),
            false => Err(Failure::skipped(TOO_CLOSE)),
        }
    }

    /// Tries to decide a bool in the `wanted` states. It may be decided in others too.
    pub(super) fn truths(&mut self, expr: &Expr, wanted: &StateSet) -> Result<Truths, Failure> {
        self.deadline.check()?;
        let expr = expr.unfolded();
        if !expr.needs_state_space() {
            return match self.space.satisfying(expr, &self.sources) {
                Ok(region) => Ok(Truths::exactly(region)),
                // It has no value in some state, which is an error only if that state is wanted.
                Err(_) => self.truths_by_state(expr, wanted),
            };
        }
        match expr.kind() {
            Kind::Initial => Ok(Truths::exactly(self.space.initial_set())),
            Kind::Deadlock => Ok(Truths::exactly(self.space.deadlocks().clone())),
            Kind::Not(operand) => Ok(self.truths(operand, wanted)?.negated()),
            Kind::And(operands) => self.conjunction(operands.iter().map(|e| (e, true)), wanted),
            Kind::Or(operands) => {
                Ok(self.conjunction(operands.iter().map(|e| (e, false)), wanted)?.negated())
            }
            Kind::Implies(left, right) => {
                Ok(self.conjunction([(left, true), (right, false)], wanted)?.negated())
            }
            Kind::Query(query) => self.query_truths(expr, query, wanted),
            Kind::Compare(comparison, left, right) => {
                match self.value_against_constant(*comparison, left, right, wanted)? {
                    Some(truths) => Ok(truths),
                    None => self.truths_by_state(expr, wanted),
                }
            }
            _ => self.truths_by_state(expr, wanted),
        }
    }

    /// Where each operand has the truth value that it is paired with. An operand is evaluated
    /// only in the states in which those before it have not failed.
    fn conjunction<'e>(
        &mut self,
        operands: impl IntoIterator<Item = (&'e Expr, bool)>,
        wanted: &StateSet,
    ) -> Result<Truths, Failure> {
        let mut all = Truths::exactly(self.all());
        for (operand, truth) in operands {
            let truths = self.truths(operand, &(wanted - &all.fails))?.negated_unless(truth);
            all = Truths { holds: &all.holds & &truths.holds, fails: &all.fails | &truths.fails };
        }
        Ok(all)
    }

    fn query_truths(
        &mut self,
        expr: &Expr,
        query: &Query,
        wanted: &StateSet,
    ) -> Result<Truths, Failure> {
        if let Some((measure, subject)) = operator_of(expr) {
            let question = self.question(measure, expr)?;
            return Ok(self.decide(question, subject, wanted)?.truths);
        }
        match query {
            Query::Paths(quantifier, path) => self.quantify(*quantifier, path, wanted),
            Query::Filter(filter) => self.filter_truths(filter, expr),
            _ => Err(Failure::skipped(super::reason_to_skip(query))),
        }
    }

    /// Treats `Pmax=? [φ] > 0.5` as a bound, which can be settled where a value cannot.
    fn value_against_constant(
        &mut self,
        comparison: Comparison,
        left: &Expr,
        right: &Expr,
        wanted: &StateSet,
    ) -> Result<Option<Truths>, Failure> {
        let (comparison, value, bound) = match left.is_constant() {
            true => (comparison.mirrored(), right, left),
            false => (comparison, left, right),
        };
        let Some((measure, subject)) = operator_of(value) else { return Ok(None) };
        if !bound.is_constant() || !matches!(measure.bound, Bound::Value) {
            return Ok(None);
        }
        let threshold = self.constant(bound)?;
        let mut question = self.question(measure, value)?;
        question.ask = Ask::compare(comparison, threshold, subject);
        Ok(Some(self.decide(question, subject, wanted)?.truths))
    }
}
