//! Filling in an outcome from diagrams.

use dashu_int::UBig;

use super::{SymbolicChecker, unsupported};
use crate::base::number::{self, Rational};
use crate::check::enclosure::Enclosure;
use crate::check::error::Failure;
use crate::check::outcome::{Class, Classification, Number, Outcome};
use crate::check::states::Focus;
use crate::check::{Ask, Claim, Question, Subject, Truths, filter_of, words};
use crate::model::{Direction, Expr, Filter, FilterOperator, RewardKind};
use crate::symbolic::Bdd;

/// Where a value is as small or as large as it can be.
pub(super) enum Extremes {
    Probability { zero: Bdd, one: Bdd },
    Reward { infinite: Bdd },
}

impl SymbolicChecker<'_> {
    fn extremes(&mut self, question: &Question, subject: Subject) -> Result<Extremes, Failure> {
        match subject {
            Subject::Probability(path) => {
                let (zero, one) = self.zero_and_one(path, question.owners)?;
                Ok(Extremes::Probability { zero, one })
            }
            Subject::Reward(source, kind) => {
                let finite = self.finite(source, kind, question.owners)?;
                Ok(Extremes::Reward { infinite: &self.all() - &finite })
            }
            Subject::Share(_) => Err(unsupported("long-run shares")),
        }
    }

    /// Decides a bound as far as the supports do. A bound other than 0 and 1 needs the extremes.
    pub(super) fn decide(
        &mut self,
        question: &Question,
        subject: Subject,
        wanted: &Bdd,
    ) -> Result<(Truths<Bdd>, Option<Extremes>), Failure> {
        if let (&Ask::Qualitative { certainty, has_it }, Subject::Probability(path)) =
            (&question.ask, subject)
        {
            let game = self.game(path)?;
            let claim = Claim::new(game.is_negated, question.owners, certainty, has_it);
            let holds = self.holding(game.arena(self.space), &game.target, claim)?;
            return Ok((Truths::within(&holds, wanted), None));
        }
        let (comparison, threshold) = question
            .ask
            .bound()
            .ok_or_else(|| Failure::skipped("a value is neither true nor false"))?;
        let (extremes, none) = (self.extremes(question, subject)?, self.space.none());
        let mut truths = Truths::within(&none, &none);
        match &extremes {
            Extremes::Reward { infinite } => {
                truths.record_all(infinite, comparison.holds(f64::INFINITY, 0.0))
            }
            Extremes::Probability { zero, one } => {
                truths.record_all(zero, comparison.holds(&Rational::ZERO, threshold));
                truths.record_all(one, comparison.holds(&Rational::ONE, threshold));
                if *threshold <= Rational::ZERO || *threshold >= Rational::ONE {
                    let holds = comparison.holds(&number::ratio(1, 2), threshold);
                    truths.record_all(&(wanted - &truths.decided()), holds);
                }
            }
        }
        Ok((truths, Some(extremes)))
    }

    pub(super) fn answer_operator(
        &mut self,
        question: &Question,
        subject: Subject,
        focus: &Focus<Bdd>,
        outcome: &mut Outcome,
    ) -> Result<(), Failure> {
        let is_value = question.ask == Ask::Value;
        let (truths, extremes) = match is_value {
            true => (None, Some(self.extremes(question, subject)?)),
            false => self
                .decide(question, subject, &self.counted_states(focus))
                .map(|(t, e)| (Some(t), e))?,
        };
        let is_counted = is_value && !self.options.is_initial_only;
        outcome.classification = extremes.map(|extremes| match extremes {
            Extremes::Probability { zero, one } => Classification::Probability {
                class: focus.class(&(&zero & &focus.states), &(&one & &focus.states)),
                zero_and_one: is_counted.then(|| (zero.count(), one.count())),
            },
            Extremes::Reward { infinite } => {
                let has_target = matches!(subject, Subject::Reward(_, RewardKind::Until(_)));
                let why = || words::why_infinite(self.players(), question.owners, has_target);
                Classification::Reward {
                    why_infinite: focus.is_infinite(&(&infinite & &focus.states)).then(why),
                    finite_states: is_counted.then(|| &self.space.size().states - infinite.count()),
                }
            }
        });
        let value = match (truths, outcome.class()) {
            (Some(truths), _) => return self.record_truths(&truths, focus, outcome),
            _ if self.options.is_qualitative || outcome.is_infinite() == Some(true) => {
                return Ok(());
            }
            (_, Some(Class::Zero)) => 0.0,
            (_, Some(Class::One)) => 1.0,
            _ => {
                return Err(unsupported(
                    "values other than 0, 1 and infinity; `--qualitative` asks for no more",
                ));
            }
        };
        outcome.estimate.bounds = Some((value, value));
        match focus.extreme.is_some() || focus.states.count().is_one() {
            true => outcome.estimate.value = Some(Number::Real(value)),
            false => outcome.estimate.range = Some((Number::Real(value), Number::Real(value))),
        }
        Ok(())
    }

    /// Each value of a number or a bool among the `states`, in ascending order, with its states.
    pub(super) fn partition(
        &mut self,
        expr: &Expr,
        states: &Bdd,
    ) -> Result<Vec<(Rational, Bdd)>, Failure> {
        let answers = self.answers_in(expr)?;
        Ok(self.space.partition(expr, &answers, states, &self.sources)?)
    }

    pub(super) fn extreme_states(
        &mut self,
        filter: &Filter,
        states: &Bdd,
    ) -> Result<Truths<Bdd>, Failure> {
        let parts = self.partition(&filter.property, states)?;
        let best =
            if filter.operator == FilterOperator::ArgMin { parts.first() } else { parts.last() };
        Ok(Truths::within(best.map_or(states, |(_, states)| states), &self.all()))
    }

    pub(super) fn answer_number(
        &mut self,
        expr: &Expr,
        focus: &Focus<Bdd>,
        outcome: &mut Outcome,
    ) -> Result<(), Failure> {
        use FilterOperator::{Average, Count, Sum};
        let (least, greatest) = match filter_of(expr) {
            Some(filter) if filter.operator == Count => {
                let states = self.filter_states(filter, expr)?;
                let count = self.region_within(&filter.property, &states)?.count();
                outcome.large_count =
                    Some(count.clone()).filter(|count| *count > UBig::from(i64::MAX as u64));
                (count.clone().into(), count.into())
            }
            Some(filter) if matches!(filter.operator, Sum | Average) => {
                let states = self.filter_states(filter, expr)?;
                let parts = self.partition(&filter.property, &states)?.into_iter();
                let sum =
                    parts.fold(Rational::ZERO, |sum, (value, states)| sum + value * states.count());
                let value =
                    if filter.operator == Sum { sum } else { sum / states.count().max(UBig::ONE) };
                (value.clone(), value)
            }
            _ => {
                let parts = self.partition(expr, &focus.states)?;
                let Some(((least, _), (greatest, _))) = parts.first().zip(parts.last()) else {
                    return Ok(());
                };
                match focus.extreme {
                    Some(Direction::Min) => (least.clone(), least.clone()),
                    Some(Direction::Max) => (greatest.clone(), greatest.clone()),
                    None => (least.clone(), greatest.clone()),
                }
            }
        };
        let [first, last] =
            [&least, &greatest].map(|value| Enclosure::exactly(value.clone()).number(expr.ty()));
        if !first.real().is_finite() || !last.real().is_finite() {
            return Err(Failure::skipped("the value passes the limit of a 64-bit float"));
        }
        match least == greatest {
            true => outcome.estimate.value = Some(first),
            false => outcome.estimate.range = Some((first, last)),
        }
        Ok(())
    }
}
