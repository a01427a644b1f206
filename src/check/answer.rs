//! Filling in a property's outcome.

use std::sync::Arc;

use super::error::Failure;
use super::numbers::Enclosure;
use super::outcome::{Class, Classification, Evidence, Number, Outcome};
use super::probability::{Basis, Probabilities};
use super::question::Ask;
use super::truths::{TOO_CLOSE, Truths};
use super::{
    Checker, filter_of, probability_of, query_of, reason_to_skip, without_initial_filter, words,
};
use crate::base::number;
use crate::mdp::StateSet;
use crate::model::{Direction, Expr, Filter, FilterOperator, Measure, Path, Query, Type};

/// The states whose values a result reports, and which of those values.
pub(crate) struct Focus {
    pub states: StateSet,
    /// None for the only value, or the range of several.
    extreme: Option<Direction>,
}

impl Checker<'_> {
    /// What it has found stays in `outcome`, also when it fails.
    pub(super) fn answer(&mut self, property: &Expr, outcome: &mut Outcome) -> Result<(), Failure> {
        if let Some(filter) = filter_of(property)
            && matches!(filter.operator, FilterOperator::Print | FilterOperator::PrintAll)
        {
            outcome.printed = Some(self.print(filter, property)?);
            return self.answer(&filter.property, outcome);
        }
        let (expr, focus) = self.focus(property)?;
        if let Some((measure, path)) = probability_of(expr) {
            return self.answer_probability(expr, measure, path, &focus, outcome);
        }
        let mut is_same_everywhere = false;
        if let Some(query) = query_of(expr) {
            match query {
                Query::Paths(quantifier, path) => {
                    outcome.question = Some(words::quantify(self.space.model(), *quantifier, path));
                }
                Query::Filter(filter) => is_same_everywhere = !filter.selects_states(),
                skipped => return Err(Failure::skipped(reason_to_skip(skipped))),
            }
        }
        if expr.ty() != Type::Bool {
            return self.answer_number(expr, &focus, outcome);
        }
        let truths = self.truths(expr, &self.counted_states(&focus))?;
        self.record_truths(&truths, &focus, outcome)?;
        outcome.region.take_if(|_| is_same_everywhere);
        Ok(())
    }

    /// Splits a filter that only selects states into its property and those states.
    pub(crate) fn focus<'e>(&mut self, property: &'e Expr) -> Result<(&'e Expr, Focus), Failure> {
        use FilterOperator::*;
        if let Some(filter) = filter_of(property) {
            let extreme = match filter.operator {
                Min => Some(Direction::Min),
                Max => Some(Direction::Max),
                _ => None,
            };
            if extreme.is_some() || matches!(filter.operator, First | State | Range | Values) {
                let states = self.filter_states(filter, property)?;
                return Ok((&filter.property, Focus { states, extreme }));
            }
        }
        let focus = Focus { states: self.space.initial_set(), extreme: None };
        Ok((without_initial_filter(property), focus))
    }

    pub(crate) fn counted_states(&self, focus: &Focus) -> StateSet {
        if self.options.is_initial_only && !self.options.wants_each_state {
            focus.states.clone()
        } else {
            self.all()
        }
    }

    fn answer_probability(
        &mut self,
        expr: &Expr,
        measure: &Measure,
        path: &Path,
        focus: &Focus,
        outcome: &mut Outcome,
    ) -> Result<(), Failure> {
        let question = self.question(measure, expr)?;
        outcome.question = Some(self.in_words(&question, path));
        let wanted = self.counted_states(focus);
        let (answered, evidence) = if question.ask == Ask::Value {
            let mut probabilities = self.classify(question.owners, path, &wanted)?;
            let answered = self.answer_value(&mut probabilities, &wanted, focus, outcome);
            (answered, Evidence::Value(question, probabilities))
        } else {
            let decision = self.decide(question, path, &wanted)?;
            if let Basis::Numeric(probabilities) = &decision.basis {
                record_class(probabilities, focus, outcome);
                let (lower, upper) = hull(probabilities, &focus.states);
                outcome.estimate.bounds = Some((lower, upper));
            }
            (self.record_truths(&decision.truths, focus, outcome), Evidence::Decision(decision))
        };
        outcome.evidence = self.options.keeps_evidence.then(|| Arc::new(evidence));
        answered
    }

    pub(crate) fn record_truths(
        &self,
        truths: &Truths,
        focus: &Focus,
        outcome: &mut Outcome,
    ) -> Result<(), Failure> {
        outcome.holds = match focus.extreme {
            Some(Direction::Max) => {
                truths.clone().negated().in_all(&focus.states).map(|none| !none)
            }
            _ => truths.in_all(&focus.states),
        };
        if !self.options.is_initial_only && (!&truths.decided()).is_empty() {
            outcome.region = Some(truths.holds.clone());
        }
        outcome.holds.map(drop).ok_or_else(|| Failure::skipped(TOO_CLOSE))
    }

    pub(crate) fn answer_value(
        &mut self,
        probabilities: &mut Probabilities,
        wanted: &StateSet,
        focus: &Focus,
        outcome: &mut Outcome,
    ) -> Result<(), Failure> {
        record_class(probabilities, focus, outcome);
        if let Some(Classification::Probability { zero_and_one, .. }) = &mut outcome.classification
            && !self.options.is_initial_only
        {
            let (zero, one) = probabilities.zero_and_one(wanted);
            *zero_and_one = Some((zero.count(), one.count()));
        }
        if self.options.is_qualitative {
            return Ok(());
        }
        let asked = if self.options.wants_each_state { wanted } else { &focus.states };
        let narrowed = self.narrow(probabilities, asked, self.options.precision);
        if self.options.wants_each_state {
            let states = self.space.mdp().states();
            outcome.each_state = Some(states.map(|state| probabilities.bounds(state)).collect());
        }
        let (lower, upper) = hull(probabilities, &focus.states);
        if narrowed.is_ok() || upper - lower < 1.0 {
            outcome.estimate.bounds = Some((lower, upper));
        }
        narrowed?;
        if !probabilities.is_precise() {
            return Err(Failure::skipped(
                "the bounds stopped short of the precision that was asked for",
            ));
        }
        let bounds = || focus.states.iter().map(|state| probabilities.bounds(state));
        let least =
            bounds().fold((1.0, 1.0), |all: (f64, f64), b| (all.0.min(b.0), all.1.min(b.1)));
        let greatest =
            bounds().fold((0.0, 0.0), |all: (f64, f64), b| (all.0.max(b.0), all.1.max(b.1)));
        let value = |(lower, upper)| Number::between(lower, upper);
        let is_single = focus.states.count() == 1;
        outcome.estimate.range = (!is_single).then(|| (value(least), value(greatest)));
        if is_single || focus.extreme.is_some() {
            let bounds = if focus.extreme == Some(Direction::Max) { greatest } else { least };
            (outcome.estimate.value, outcome.estimate.bounds) = (Some(value(bounds)), Some(bounds));
        }
        Ok(())
    }

    fn answer_number(
        &mut self,
        expr: &Expr,
        focus: &Focus,
        outcome: &mut Outcome,
    ) -> Result<(), Failure> {
        let mut extremes: Option<(Enclosure, Enclosure)> = None;
        self.for_each_value(expr, &focus.states, |_, value| {
            let (least, greatest) =
                extremes.take().unwrap_or_else(|| (value.clone(), value.clone()));
            extremes = Some((least.least(value.clone()), greatest.greatest(value)));
        })?;
        let Some((least, greatest)) = extremes else { return Ok(()) };
        let (least, greatest) = match focus.extreme {
            Some(Direction::Min) => (&least, &least),
            Some(Direction::Max) => (&greatest, &greatest),
            None => (&least, &greatest),
        };
        let (lower, upper) = (number::enclose(&least.low).0, number::enclose(&greatest.high).1);
        if !lower.is_finite() || !upper.is_finite() {
            return Err(Failure::skipped("the value passes the limit of a 64-bit float"));
        }
        if least.exact().is_none() || greatest.exact().is_none() {
            outcome.estimate.bounds = Some((lower, upper));
        }
        let value = |enclosure: &Enclosure| enclosure.number(expr.ty());
        match least == greatest {
            true => outcome.estimate.value = Some(value(least)),
            false => outcome.estimate.range = Some((value(least), value(greatest))),
        }
        Ok(())
    }
}

impl Filter {
    fn selects_states(&self) -> bool {
        matches!(self.operator, FilterOperator::ArgMin | FilterOperator::ArgMax)
    }
}

pub(crate) fn record_class(probabilities: &Probabilities, focus: &Focus, outcome: &mut Outcome) {
    let (zero, one) = probabilities.zero_and_one(&focus.states);
    let (all_zero, all_one) = (zero == focus.states, one == focus.states);
    let class = match focus.extreme {
        _ if all_zero => Class::Zero,
        _ if all_one => Class::One,
        Some(Direction::Min) if !zero.is_empty() => Class::Zero,
        Some(Direction::Max) if !one.is_empty() => Class::One,
        _ => Class::Between,
    };
    outcome.classification = Some(Classification::Probability { class, zero_and_one: None });
}

/// Encloses the probabilities in all of `states`.
pub(crate) fn hull(probabilities: &Probabilities, states: &StateSet) -> (f64, f64) {
    let bounds = states.iter().map(|state| probabilities.bounds(state));
    bounds.fold((1.0, 0.0), |(lower, upper), bounds| (bounds.0.min(lower), bounds.1.max(upper)))
}
