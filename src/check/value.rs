//! Narrowing a probability that is neither 0 nor 1, and settling it against a threshold.

use super::Checker;
use super::error::Failure;
use super::probability::Probabilities;
use super::truths::Truths;
use crate::base::limits::Limit;
use crate::base::number::{self, Rational};
use crate::mdp::objective::Objective;
use crate::mdp::objective::Side;
use crate::mdp::uncertainty::UncertaintySet;
use crate::mdp::{StateId, StateSet};
use crate::model::Comparison;
use crate::solve::values::{self, Goal, Request, ValueError};

/// The finest relative precision that is tried against a threshold, before exact arithmetic.
const FINEST_PRECISION: f64 = 1e-12;

impl Probabilities {
    /// Runs `solve` on the reachability problem that has the path formula's probability.
    /// It is told whether that is the probability of missing the goal.
    fn as_reachability<T>(
        &self,
        solve: impl FnOnce(Goal, bool) -> Result<T, Failure>,
    ) -> Result<T, Failure> {
        let (never, surely) = (!&self.regions.positive.region, &self.regions.almost_sure.region);
        if let Objective::Parity(_) = self.game.target {
            if !self.game.mdp.sets().iter().all(UncertaintySet::has_fixed_support) {
                return Err(Failure::skipped(
                    "where a support can change, only safe and co-safe formulas get a value",
                ));
            }
            // Runs end up in end components, and the agent alone decides what happens there.
            // Its value is that of reaching the region in which it gets its way almost surely.
            if self.owners.agent == Side::Against {
                let goal = Goal { zero: surely, one: &never, owners: self.owners.opposite() };
                return solve(goal, !self.game.is_negated);
            }
        }
        solve(Goal { zero: &never, one: surely, owners: self.owners }, self.game.is_negated)
    }
}

impl Checker<'_> {
    /// Narrows the bounds in the model's `states` to the relative `precision`.
    pub(super) fn narrow(
        &self,
        probabilities: &mut Probabilities,
        states: &StateSet,
        precision: f64,
    ) -> Result<(), Failure> {
        let Probabilities { game, owners, regions, .. } = &*probabilities;
        let between = &regions.positive.region - &regions.almost_sure.region;
        let states = &game.entries(states) & &between;
        if states.is_empty() {
            return Ok(());
        }
        let settings = self.solver_settings();
        let (wants_strategy, deadline) = (settings.wants_strategy, self.deadline);
        let request = |complement| Request {
            states: &states,
            precision,
            complement,
            wants_strategy,
            deadline,
        };
        let values = match &game.target {
            Objective::Bounded { stay, goal, window } => values::bounded(
                &game.mdp,
                stay,
                goal,
                *window,
                *owners,
                request(game.is_negated),
                settings,
            ),
            _ => probabilities.as_reachability(|goal, misses| {
                Ok(values::reach(&game.mdp, goal, request(misses)))
            })?,
        };
        let (values, outcome) = match values {
            Ok(values) => (values, Ok(())),
            Err(ValueError::Timeout(so_far)) => (*so_far, Err(Failure::Stopped(Limit::Time))),
            Err(unsupported) => return Err(Failure::skipped(unsupported)),
        };
        probabilities.values = Some(values);
        outcome
    }

    /// Narrows the bounds until they lie on one side of the threshold, then tries exact values.
    pub(crate) fn settle(
        &mut self,
        probabilities: &mut Probabilities,
        comparison: Comparison,
        threshold: &Rational,
        wanted: &StateSet,
    ) -> Result<Truths, Failure> {
        let none = StateSet::none(wanted.universe());
        let mut truths = Truths { holds: none.clone(), fails: none };
        let record = |truths: &mut Truths, state, holds| match holds {
            true => truths.holds.insert(state),
            false => truths.fails.insert(state),
        };
        let (zero, one) = probabilities.zero_and_one(wanted);
        for (region, value) in [(zero, Rational::ZERO), (one, Rational::ONE)] {
            let holds = comparison.holds(&value, threshold);
            region.iter().for_each(|state| record(&mut truths, state, holds));
        }
        if *threshold <= Rational::ZERO || *threshold >= Rational::ONE {
            let holds = comparison.holds(&number::ratio(1, 2), threshold);
            (wanted - &truths.decided()).iter().for_each(|state| record(&mut truths, state, holds));
        }

        let (below, above) = number::enclose(threshold);
        let reported = &self.space.initial_set() & wanted;
        let mut precision = self.options.precision;
        loop {
            let open = wanted - &truths.decided();
            if open.is_empty() {
                return Ok(truths);
            }
            self.narrow(probabilities, &(&open | &reported), precision)?;
            for state in open.iter() {
                let (lower, upper) = probabilities.bounds(state);
                if upper < below || lower > above || (lower == upper && below == above) {
                    record(&mut truths, state, comparison.holds(lower, below));
                }
            }
            if precision <= FINEST_PRECISION || !probabilities.is_precise() {
                break;
            }
            precision = (precision * 1e-3).max(FINEST_PRECISION);
        }
        let open = wanted - &truths.decided();
        for (state, value) in self.exact_values(probabilities, &open)? {
            record(&mut truths, state, comparison.holds(&value, threshold));
        }
        Ok(truths)
    }

    /// The exact probability in the model's `states`, or nothing if that is out of reach.
    fn exact_values(
        &self,
        probabilities: &Probabilities,
        states: &StateSet,
    ) -> Result<Vec<(StateId, Rational)>, Failure> {
        if states.is_empty() {
            return Ok(Vec::new());
        }
        let Probabilities { game, owners, .. } = probabilities;
        let (entries, deadline) = (game.entries(states), self.deadline);
        let (exact, misses) = match &game.target {
            Objective::Bounded { stay, goal, window } => (
                values::exact_bounded(
                    &game.mdp,
                    stay,
                    goal,
                    *window,
                    *owners,
                    &entries,
                    self.solver_settings(),
                )?,
                game.is_negated,
            ),
            _ => probabilities.as_reachability(|goal, misses| {
                Ok((values::exact_reach(&game.mdp, goal, &entries, deadline)?, misses))
            })?,
        };
        let value = |state| {
            let reached = exact.as_ref()?.get(&game.entry(state)?)?;
            Some((state, if misses { Rational::ONE - reached } else { reached.clone() }))
        };
        Ok(states.iter().filter_map(value).collect())
    }
}
