//! Filling in a property's outcome.

use std::sync::Arc;

use super::decide::Basis;
use super::enclosure::Enclosure;
use super::engine::Engine;
use super::error::Failure;
use super::outcome::{Class, Classification, Evidence, Number, Outcome};
use super::payoff::{Payoff, Subject, operator_of};
use super::quantity::Quantity;
use super::question::{Ask, Question};
use super::states::{Focus, States, Truths};
use super::{Checker, filter_of, query_of, reason_to_skip, without_initial_filter, words};
use crate::mdp::StateSet;
use crate::model::{Direction, Expr, Filter, FilterOperator, Measure, ModelKind, Query, Type};
use crate::solve::values::Sum;

const IMPRECISE: &str = "the bounds stopped short of the precision that was asked for";

impl<Set: States> Focus<Set> {
    /// From those of its states in which a probability is 0, and 1.
    pub(super) fn class(&self, zero: &Set, one: &Set) -> Class {
        match self.extreme {
            _ if *zero == self.states => Class::Zero,
            _ if *one == self.states => Class::One,
            Some(Direction::Min) if !zero.is_empty() => Class::Zero,
            Some(Direction::Max) if !one.is_empty() => Class::One,
            _ => Class::Between,
        }
    }

    /// From those of its states in which a reward is `infinite`.
    pub(super) fn is_infinite(&self, infinite: &Set) -> bool {
        match self.extreme {
            Some(Direction::Min) => *infinite == self.states,
            _ => !infinite.is_empty(),
        }
    }
}

impl<E: Engine> Checker<'_, E> {
    /// What it has found stays in `outcome`, also when it fails.
    pub(super) fn answer(&mut self, property: &Expr, outcome: &mut Outcome) -> Result<(), Failure> {
        if let Some(filter) = filter_of(property)
            && matches!(filter.operator, FilterOperator::Print | FilterOperator::PrintAll)
        {
            outcome.printed = Some(E::print(self, filter, property)?);
            return self.answer(&filter.property, outcome);
        }
        let (expr, focus) = self.focus(property)?;
        if let Some((measure, subject)) = operator_of(expr) {
            let question = self.question(measure, expr)?;
            outcome.question = Some(self.in_words(&question, subject));
            return E::answer_operator(self, question, (measure, subject), &focus, outcome);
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
            return E::answer_number(self, expr, &focus, outcome);
        }
        let truths = self.truths(expr, &self.counted_states(&focus))?;
        self.record_truths(&truths, &focus, outcome)?;
        if is_same_everywhere {
            (outcome.region, outcome.satisfying) = (None, None);
        }
        Ok(())
    }

    /// Splits a filter that only selects states into its property and those states.
    pub(crate) fn focus<'e>(
        &mut self,
        property: &'e Expr,
    ) -> Result<(&'e Expr, Focus<E::Set>), Failure> {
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
        let focus = Focus { states: self.space.initial(), extreme: None };
        Ok((without_initial_filter(property), focus))
    }

    pub(crate) fn counted_states(&self, focus: &Focus<E::Set>) -> E::Set {
        if self.options.is_initial_only && !self.options.wants_each_state {
            focus.states.clone()
        } else {
            self.all()
        }
    }

    pub(crate) fn record_truths(
        &self,
        truths: &Truths<E::Set>,
        focus: &Focus<E::Set>,
        outcome: &mut Outcome,
    ) -> Result<(), Failure> {
        outcome.holds = match focus.extreme {
            Some(Direction::Max) => {
                truths.clone().negated().in_all(&focus.states).map(|none| !none)
            }
            _ => truths.in_all(&focus.states),
        };
        if !self.options.is_initial_only && truths.decided() == self.all() {
            (outcome.region, outcome.satisfying) =
                (truths.holds.numbered(), Some(truths.holds.size()));
        }
        outcome.holds.map(drop).ok_or_else(|| Failure::skipped(E::UNDECIDED))
    }
}

impl Checker<'_> {
    pub(super) fn answer_operator(
        &mut self,
        question: Question,
        measure: &Measure,
        subject: Subject,
        focus: &Focus,
        outcome: &mut Outcome,
    ) -> Result<(), Failure> {
        let wanted = self.counted_states(focus);
        let (answered, evidence) = if question.ask == Ask::Value {
            let game = self.payoff_game(subject, &wanted)?;
            let mut quantity = self.classify(game, question.owners)?;
            let mut answered = self.record_value(&mut quantity, &wanted, focus, outcome);
            if answered.is_ok() && self.lacks_direction(measure, subject) {
                answered = self.record_greatest(&quantity, focus, outcome);
            }
            (answered, Evidence::Value(question, Box::new(quantity)))
        } else {
            let decision = self.decide(question, subject, &wanted)?;
            if let Basis::Numeric(quantity) = &decision.basis {
                self.record_hull(quantity, focus, outcome);
            }
            (
                self.record_truths(&decision.truths, focus, outcome),
                Evidence::Decision(decision.into()),
            )
        };
        outcome.evidence = self.options.keeps_evidence.then(|| Arc::new(evidence));
        answered
    }

    /// Answers a value or a bound from a quantity. For a bound, it returns where that holds.
    pub(crate) fn record(
        &mut self,
        question: &Question,
        quantity: &mut Quantity,
        wanted: &StateSet,
        focus: &Focus,
        outcome: &mut Outcome,
    ) -> Result<Option<Truths>, Failure> {
        if question.ask == Ask::Value {
            return self.record_value(quantity, wanted, focus, outcome).map(|()| None);
        }
        let truths = self.settle(quantity, &question.ask, wanted)?;
        self.record_hull(quantity, focus, outcome);
        self.record_truths(&truths, focus, outcome)?;
        Ok(Some(truths))
    }

    /// What is known of the value behind a verdict.
    fn record_hull(&self, quantity: &Quantity, focus: &Focus, outcome: &mut Outcome) {
        outcome.classification = Some(self.classification(quantity, focus, None));
        outcome.estimate.bounds = Some(quantity.hull(&focus.states)).filter(are_finite);
    }

    /// `counted` are the states among which regions are counted, if they are.
    fn classification(
        &self,
        quantity: &Quantity,
        focus: &Focus,
        counted: Option<&StateSet>,
    ) -> Classification {
        if quantity.is_reward() {
            let is_infinite = focus.is_infinite(&quantity.infinite(&focus.states));
            let has_target = matches!(quantity.game.target, Payoff::Reward(_, Sum::Until(_)));
            return Classification::Reward {
                why_infinite: is_infinite
                    .then(|| words::why_infinite(self.players(), quantity.owners, has_target)),
                finite_states: counted.map(|all| all.size() - quantity.infinite(all).size()),
            };
        }
        let (zero, one) = quantity.zero_and_one(&focus.states);
        let regions = counted.map(|all| quantity.zero_and_one(all));
        let zero_and_one = regions.map(|(zero, one)| (zero.size(), one.size()));
        Classification::Probability { class: focus.class(&zero, &one), zero_and_one }
    }

    fn record_value(
        &mut self,
        quantity: &mut Quantity,
        wanted: &StateSet,
        focus: &Focus,
        outcome: &mut Outcome,
    ) -> Result<(), Failure> {
        let counted = Some(wanted).filter(|_| !self.options.is_initial_only);
        outcome.classification = Some(self.classification(quantity, focus, counted));
        if self.options.is_qualitative {
            return Ok(());
        }
        let asked = if self.options.wants_each_state { wanted } else { &focus.states };
        let narrowed = self.narrow(quantity, asked, self.options.precision);
        if self.options.wants_each_state {
            let states = self.space.mdp().states();
            outcome.each_state = Some(states.map(|state| quantity.bounds(state)).collect());
        }
        let hull = quantity.hull(&focus.states);
        let says_something = narrowed.is_ok() || hull != quantity.range();
        outcome.estimate.bounds = Some(hull).filter(|hull| says_something && are_finite(hull));
        narrowed?;
        if !quantity.is_precise() {
            return Err(Failure::skipped(IMPRECISE));
        }
        let extreme = |pick: fn(f64, f64) -> f64| {
            let bounds = focus.states.iter().map(|state| quantity.bounds(state));
            bounds.reduce(|a, b| (pick(a.0, b.0), pick(a.1, b.1))).unwrap_or(hull)
        };
        let (least, greatest) = (extreme(f64::min), extreme(f64::max));
        let value = |(lower, upper)| match quantity.is_reward() {
            true => Number::shortest(lower, upper, &[]),
            false => Number::between(lower, upper),
        };
        let is_single = focus.states.count() == 1;
        if !is_single && are_finite(&least) {
            outcome.estimate.range = Some((value(least), value(greatest)));
        }
        let bounds = if focus.extreme == Some(Direction::Max) { greatest } else { least };
        if (is_single || focus.extreme.is_some()) && are_finite(&bounds) {
            (outcome.estimate.value, outcome.estimate.bounds) = (Some(value(bounds)), Some(bounds));
        }
        Ok(())
    }

    /// Whether only the environment decides a reward or a share, and the property does not say how.
    fn lacks_direction(&self, measure: &Measure, subject: Subject) -> bool {
        measure.first.is_none()
            && self.space.model().kind == ModelKind::Dtmc
            && !matches!(subject, Subject::Probability(_))
            && self.players().has_environment
    }

    /// Adds the value under an environment that maximises to that of the `least` quantity.
    fn record_greatest(
        &mut self,
        least: &Quantity,
        focus: &Focus,
        outcome: &mut Outcome,
    ) -> Result<(), Failure> {
        if outcome.estimate.value.is_none() {
            return Ok(());
        }
        let mut greatest = self.classify(least.game.clone(), least.owners.opposite())?;
        let mut other = Outcome::new(&outcome.property);
        match self.record_value(&mut greatest, &focus.states, focus, &mut other) {
            Ok(()) => {
                outcome.estimate.greatest = other.number().or(Some(Number::Real(f64::INFINITY)))
            }
            // The value that was asked for stands without it.
            Err(Failure::Skipped(_)) => {}
            Err(failure) => return Err(failure),
        }
        Ok(())
    }

    pub(super) fn answer_number(
        &mut self,
        expr: &Expr,
        focus: &Focus,
        outcome: &mut Outcome,
    ) -> Result<(), Failure> {
        let wants_each_state = self.options.wants_each_state;
        let asked = if wants_each_state { self.all() } else { focus.states.clone() };
        let mut each_state = vec![(0.0, 0.0); if wants_each_state { asked.universe() } else { 0 }];
        let mut extremes: Option<(Enclosure, Enclosure)> = None;
        self.for_each_value(expr, &asked, |state, value| {
            if let Some(bounds) = each_state.get_mut(state.index()) {
                *bounds = value.floats();
            }
            if focus.states.contains(state) {
                let (least, greatest) =
                    extremes.take().unwrap_or_else(|| (value.clone(), value.clone()));
                extremes = Some((least.least(value.clone()), greatest.greatest(value)));
            }
        })?;
        outcome.each_state = wants_each_state.then(|| each_state.into());
        let Some((least, greatest)) = extremes else { return Ok(()) };
        let (least, greatest) = match focus.extreme {
            Some(Direction::Min) => (&least, &least),
            Some(Direction::Max) => (&greatest, &greatest),
            None => (&least, &greatest),
        };
        if greatest.is_infinite() {
            let why_infinite = Some("A reward in it is infinite.".to_owned());
            outcome.classification =
                Some(Classification::Reward { why_infinite, finite_states: None });
            return Ok(());
        }
        let bounds = (least.floats().0, greatest.floats().1);
        if !are_finite(&bounds) {
            return Err(Failure::skipped("the value passes the limit of a 64-bit float"));
        }
        if least.exact().is_none() || greatest.exact().is_none() {
            outcome.estimate.bounds = Some(bounds);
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

fn are_finite((lower, upper): &(f64, f64)) -> bool {
    lower.is_finite() && upper.is_finite()
}
