//! Calls the numeric solver of each payoff: for proven bounds, or for exact fractions.

use rustc_hash::FxHashMap;

use super::Checker;
use super::error::Failure;
use super::payoff::{Payoff, one_for_each_step};
use super::quantity::{Extremes, Quantity};
use crate::base::limits::Timeout;
use crate::base::number::Rational;
use crate::mdp::objective::Objective;
use crate::mdp::{StateId, StateSet};
use crate::solve::values::{self, BoundedGoal, Goal, Request, RewardGoal, ValueError};
use crate::solve::{average, parity_values};

impl Checker<'_> {
    /// Narrows the bounds in the model's `states` to the relative `precision`.
    pub(crate) fn narrow(
        &self,
        quantity: &mut Quantity,
        states: &StateSet,
        precision: f64,
    ) -> Result<(), Failure> {
        let states = &quantity.game.entries(states) & &quantity.open();
        let is_known = |state| {
            let (lower, upper) = quantity.game_bounds(state);
            upper - lower <= precision * lower
        };
        let is_bounded = matches!(quantity.game.target, Payoff::RewardBounded { .. });
        if states.is_empty() || (is_bounded && states.iter().all(is_known)) {
            return Ok(());
        }
        let Quantity { game, owners, extremes, .. } = &*quantity;
        let (mdp, owners, settings) = (&game.mdp, *owners, self.solver_settings());
        let request = self.request(quantity, &states, precision);
        let found = match (&game.target, extremes) {
            (Payoff::Probability(Objective::Bounded { stay, goal, window }), _) => {
                values::bounded(mdp, stay, goal, *window, owners, request, settings)
            }
            (Payoff::Probability(Objective::Parity(ranks)), Extremes::Probability(regions)) => {
                parity_values::bounds(mdp, ranks, owners, regions, request)
            }
            (Payoff::RewardBounded { stay, goal, bounds }, _) => {
                let goal = BoundedGoal { stay, goal, bounds, owners };
                values::reward_bounded(mdp, goal, request).map(|(_, values)| values)
            }
            (Payoff::Share(states), _) => {
                average::bounds(mdp, &one_for_each_step(states), owners, request)
            }
            (Payoff::Average(rewards), _) => average::bounds(mdp, rewards, owners, request),
            (Payoff::Reward(rewards, sum), Extremes::Reward(finite)) => {
                values::reward(mdp, RewardGoal { rewards, sum, owners }, finite, request)
            }
            (Payoff::Probability(_), Extremes::Probability(regions)) => {
                let (zero, one) = (&!&regions.positive.region, &regions.almost_sure.region);
                values::reach(mdp, Goal { zero, one, owners }, request)
            }
            (Payoff::Probability(_) | Payoff::Reward(..), _) => return Err(mismatch()),
        };
        let (values, outcome) = match found {
            Ok(values) => (values, Ok(())),
            Err(ValueError::Timeout(so_far)) => (*so_far, Err(Timeout.into())),
            Err(error) => return Err(self.refusal(game, error)),
        };
        quantity.values = Some(values);
        outcome
    }

    fn request<'r>(
        &self,
        quantity: &'r Quantity,
        states: &'r StateSet,
        precision: f64,
    ) -> Request<'r> {
        Request {
            complement: quantity.game.is_negated,
            wants_strategy: self.options.keeps_evidence,
            guess: quantity.values.as_ref().or(quantity.guess.as_ref()),
            follows: quantity.follows.as_deref(),
            ..Request::new(states, precision, self.deadline)
        }
    }

    /// The exact value in those of the model's `states` in which the supports leave it open, or
    /// nothing if that is out of reach.
    pub(crate) fn exact_values(
        &self,
        quantity: &Quantity,
        states: &StateSet,
    ) -> Result<FxHashMap<StateId, Rational>, Failure> {
        let Quantity { game, owners, extremes, .. } = quantity;
        let entries = &(&game.entries(states) & &quantity.open());
        if entries.is_empty() {
            return Ok(FxHashMap::default());
        }
        let (mdp, owners, deadline) = (&game.mdp, *owners, self.deadline);
        let request = Request {
            follows: quantity.follows.as_deref(),
            ..Request::new(entries, 0.0, deadline)
        };
        let exact = match (&game.target, extremes) {
            (Payoff::Probability(Objective::Bounded { stay, goal, window }), _) => {
                let settings = self.solver_settings();
                values::exact_bounded_for(mdp, stay, goal, *window, owners, request, settings)
            }
            (Payoff::Probability(Objective::Parity(ranks)), Extremes::Probability(regions)) => {
                parity_values::exact(mdp, ranks, owners, regions, entries, deadline)
            }
            (Payoff::RewardBounded { stay, goal, bounds }, _) => {
                let goal = BoundedGoal { stay, goal, bounds, owners };
                values::exact_reward_bounded(mdp, goal, entries, deadline)
            }
            (Payoff::Share(states), _) => {
                average::exact(mdp, &one_for_each_step(states), owners, entries, deadline)
            }
            (Payoff::Average(rewards), _) => {
                average::exact(mdp, rewards, owners, entries, deadline)
            }
            (Payoff::Reward(rewards, sum), Extremes::Reward(finite)) => {
                let goal = RewardGoal { rewards, sum, owners };
                values::exact_reward_for(mdp, goal, finite, request)
            }
            (Payoff::Probability(_), Extremes::Probability(regions)) => {
                let (zero, one) = (&!&regions.positive.region, &regions.almost_sure.region);
                values::exact_reach(mdp, Goal { zero, one, owners }, entries, deadline)
            }
            (Payoff::Probability(_) | Payoff::Reward(..), _) => return Err(mismatch()),
        }?;
        let value = |state| {
            let value = exact.as_ref()?.get(&game.entry(state)?)?;
            Some((state, if game.is_negated { Rational::ONE - value } else { value.clone() }))
        };
        Ok(states.iter().filter_map(value).collect())
    }
}

/// `Checker::classify` gives each payoff the right kind of extremes, so this does not happen.
fn mismatch() -> Failure {
    Failure::skipped("the regions are not those of this payoff")
}
