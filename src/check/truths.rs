//! Where a state formula holds.

use super::engine::Engine;
use super::error::Failure;
use super::question::Ask;
use super::states::{States, Truths};
use super::{Checker, operator_of};
use crate::model::{Bound, Comparison, Expr, Kind, Query};

impl<E: Engine> Checker<'_, E> {
    /// The states in which a bool holds.
    pub(crate) fn region(&mut self, expr: &Expr) -> Result<E::Set, Failure> {
        self.region_within(expr, &self.all())
    }

    /// Those of the `wanted` states in which a bool holds.
    pub(super) fn region_within(
        &mut self,
        expr: &Expr,
        wanted: &E::Set,
    ) -> Result<E::Set, Failure> {
        let truths = self.truths(expr, wanted)?;
        match wanted.minus(&truths.decided()).is_empty() {
            true => Ok(truths.holds.and(wanted)),
            false => Err(Failure::skipped(E::UNDECIDED)),
        }
    }

    /// Tries to decide a bool in the `wanted` states. It may be decided in others too.
    pub(super) fn truths(
        &mut self,
        expr: &Expr,
        wanted: &E::Set,
    ) -> Result<Truths<E::Set>, Failure> {
        self.deadline.check()?;
        let expr = expr.unfolded();
        match expr.kind() {
            _ if !expr.needs_state_space() => E::evaluate(self, expr, wanted),
            Kind::Initial => Ok(Truths::within(&self.space.initial(), wanted)),
            Kind::Deadlock => Ok(Truths::within(&self.space.deadlocks(), wanted)),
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
                    None => E::evaluate(self, expr, wanted),
                }
            }
            _ => E::evaluate(self, expr, wanted),
        }
    }

    /// Where each operand has the truth value that it is paired with. An operand is evaluated
    /// only in the states in which those before it have not failed.
    fn conjunction<'e>(
        &mut self,
        operands: impl IntoIterator<Item = (&'e Expr, bool)>,
        wanted: &E::Set,
    ) -> Result<Truths<E::Set>, Failure> {
        let mut all = Truths::within(wanted, wanted);
        for (operand, truth) in operands {
            let truths = self.truths(operand, &wanted.minus(&all.fails))?.negated_unless(truth);
            all =
                Truths { holds: all.holds.and(&truths.holds), fails: all.fails.or(&truths.fails) };
        }
        Ok(all)
    }

    fn query_truths(
        &mut self,
        expr: &Expr,
        query: &Query,
        wanted: &E::Set,
    ) -> Result<Truths<E::Set>, Failure> {
        if let Some((measure, subject)) = operator_of(expr) {
            let question = self.question(measure, expr)?;
            return E::decide(self, question, subject, wanted);
        }
        match query {
            Query::Paths(quantifier, path) => E::quantify(self, *quantifier, path, wanted),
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
        wanted: &E::Set,
    ) -> Result<Option<Truths<E::Set>>, Failure> {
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
        E::decide(self, question, subject, wanted).map(Some)
    }
}
