//! `filter(operator, property, states)`.

use super::Checker;
use super::enclosure::Enclosure;
use super::engine::Engine;
use super::error::{CheckError, Failure};
use super::outcome::Number;
use super::states::{States, Truths};
use crate::base::number::Rational;
use crate::base::text::grouped;
use crate::mdp::StateSet;
use crate::model::{Comparison, Expr, Filter, FilterOperator, Operator};

impl<E: Engine> Checker<'_, E> {
    /// The states over which the filter ranges. `expr` is the filter's own.
    pub(super) fn filter_states(
        &mut self,
        filter: &Filter,
        expr: &Expr,
    ) -> Result<E::Set, Failure> {
        use FilterOperator::*;
        let states = filter.states.as_ref().map_or(Ok(self.all()), |states| self.region(states))?;
        let wanted = match filter.operator {
            State if !states.size().is_one() => "exactly one state",
            ForAll | Exists | Count | Sum | Print | PrintAll => return Ok(states),
            _ if states.is_empty() => "at least one state",
            First => return Ok(self.space.least(&states)),
            _ => return Ok(states),
        };
        let found = format!("{} states", grouped(states.size().try_into().unwrap_or(usize::MAX)));
        Err(self.wrong(CheckError::FilterStates { wanted, found, at: expr.span() }))
    }

    pub(super) fn filter_truths(
        &mut self,
        filter: &Filter,
        expr: &Expr,
    ) -> Result<Truths<E::Set>, Failure> {
        use FilterOperator::*;
        let states = self.filter_states(filter, expr)?;
        let verdict = match filter.operator {
            ArgMin | ArgMax => return E::extreme_states(self, filter, &states),
            Print | PrintAll | Values => return self.truths(&filter.property, &self.all()),
            Exists => {
                self.truths(&filter.property, &states)?.negated().in_all(&states).map(|none| !none)
            }
            _ => self.truths(&filter.property, &states)?.in_all(&states),
        };
        let holds = verdict.ok_or_else(|| Failure::skipped(E::UNDECIDED))?;
        Ok(Truths::within(&self.all(), &self.all()).negated_unless(holds))
    }
}

impl Checker<'_> {
    /// What `print` and `printall` list: each state with its value, which for a bool is 0 or 1.
    pub(super) fn print(
        &mut self,
        filter: &Filter,
        expr: &Expr,
    ) -> Result<Vec<(String, Number)>, Failure> {
        let (states, mut values) = (self.filter_states(filter, expr)?, Vec::new());
        self.for_each_value(&filter.property, &states, |state, value| {
            let is_zero = value.exact().is_some_and(Rational::is_zero);
            if filter.operator == FilterOperator::PrintAll || !is_zero {
                values.push((state, value.number(filter.property.ty())));
            }
        })?;
        values.sort_unstable_by_key(|&(state, _)| state);
        Ok(values.into_iter().map(|(state, value)| (self.space.describe(state), value)).collect())
    }

    pub(super) fn extreme_states(
        &mut self,
        filter: &Filter,
        states: &StateSet,
    ) -> Result<Truths, Failure> {
        let mut values = Vec::new();
        self.for_each_value(&filter.property, states, |state, value| values.push((state, value)))?;
        let (join, beaten): (fn(_, _) -> _, _) = match filter.operator {
            FilterOperator::ArgMin => (Enclosure::least, Comparison::Greater),
            _ => (Enclosure::greatest, Comparison::Less),
        };
        let mut truths = Truths::within(&StateSet::none(states.universe()), &!states);
        let Some(best) = values.iter().map(|(_, value)| value.clone()).reduce(join) else {
            return Ok(truths);
        };
        values.retain(|(state, value)| {
            let is_beaten = value.compare(beaten, &best) == Some(true);
            if is_beaten {
                truths.fails.insert(*state);
            }
            !is_beaten
        });
        let is_tied = values.len() > 1 && !values.iter().all(|(_, value)| value.is_point());
        if is_tied && !self.wants_fractions {
            let tied = StateSet::of(states.universe(), values.iter().map(|&(state, _)| state));
            return self.in_fractions(|checker| checker.extreme_states(filter, &tied));
        }
        for (state, value) in &values {
            if values.len() == 1 || value.compare(beaten, &best) == Some(false) {
                truths.holds.insert(*state);
            }
        }
        Ok(truths)
    }

    pub(super) fn filter_number(
        &mut self,
        filter: &Filter,
        expr: &Expr,
    ) -> Result<Enclosure, Failure> {
        use FilterOperator::*;
        let states = self.filter_states(filter, expr)?;
        let join: fn(Enclosure, Enclosure) -> Option<Enclosure> = match filter.operator {
            Count => {
                let count = self.region_within(&filter.property, &states)?.count();
                return Ok(Enclosure::exactly(count.into()));
            }
            Min => |a, b| Some(a.least(b)),
            Max => |a, b| Some(a.greatest(b)),
            Sum | Average => |a, b| a.apply(Operator::Add, &b),
            _ if states.count() == 1 => |only, _| Some(only),
            _ => {
                return Err(Failure::skipped(
                    "a filter that gives several values cannot be part of a formula",
                ));
            }
        };
        let (mut all, mut is_defined) = (None, true);
        self.for_each_value(&filter.property, &states, |_, value| {
            all = match all.take() {
                Some(all) => join(all, value),
                None => Some(value),
            };
            is_defined &= all.is_some();
        })?;
        if !is_defined {
            return Err(Failure::skipped("the sum has infinite terms of both signs"));
        }
        let all = all.unwrap_or(Enclosure::exactly(Rational::ZERO));
        let count = Enclosure::exactly(states.count().into());
        let average = || all.apply(Operator::Divide, &count).filter(|_| filter.operator == Average);
        Ok(average().unwrap_or(all))
    }
}
