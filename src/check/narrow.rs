//! Calls the numeric solver of each payoff: for proven bounds, or for exact fractions.

use rustc_hash::FxHashMap;

use super::Checker;
use super::error::Failure;
use super::payoff::Payoff;
use super::quantity::{Extremes, Quantity};
use crate::base::limits::Timeout;
use crate::base::number::Rational;
use crate::mdp::objective::Objective;
use crate::mdp::objective::Side;
use crate::mdp::uncertainty::UncertaintySet;
use crate::mdp::{StateId, StateSet};
use crate::solve::values::{self, BoundedGoal, Goal, Request, RewardGoal, ValueError};

impl Checker<'_> {
    /// Narrows the bounds in the model's `states` to the relative `precision`.
    pub(crate) fn narrow(
        &self,
        quantity: &mut Quantity,
        states: &StateSet,
        precision: f64,
    ) -> Result<(), Failure> {
        let states = &quantity.game.entries(states) & &quantity.open();
        if states.is_empty() {
            return Ok(());
        }
        let Quantity { game, owners, extremes, .. } = &*quantity;
        let (mdp, owners, settings) = (&game.mdp, *owners, self.solver_settings());
        let request = self.request(quantity, &states, precision);
        let found = match (&game.target, extremes) {
            (Payoff::Probability(Objective::Bounded { stay, goal, window }), _) => {
                values::bounded(mdp, stay, goal, *window, owners, request, settings)
            }
            (Payoff::RewardBounded { stay, goal, bounds }, _) => {
                let goal = BoundedGoal { stay, goal, bounds, owners };
                values::reward_bounded(mdp, goal, request).map(|(_, values)| values)
            }
            (Payoff::Reward(rewards, sum), Extremes::Reward(finite)) => {
                values::reward(mdp, RewardGoal { rewards, sum, owners }, finite, request)
            }
            (Payoff::Probability(_), Extremes::Probability(regions)) => {
                let (zero, one, owners, complement) = as_reachability(quantity, regions)?;
                values::reach(
                    mdp,
                    Goal { zero: &zero, one: &one, owners },
                    Request { complement, ..request },
                )
            }
            _ => return Err(mismatch()),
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
        let mut misses = game.is_negated;
        let exact = match (&game.target, extremes) {
            (Payoff::Probability(Objective::Bounded { stay, goal, window }), _) => {
                let settings = self.solver_settings();
                values::exact_bounded_for(mdp, stay, goal, *window, owners, request, settings)
            }
            (Payoff::RewardBounded { stay, goal, bounds }, _) => {
                let goal = BoundedGoal { stay, goal, bounds, owners };
                values::exact_reward_bounded(mdp, goal, entries, deadline)
            }
            (Payoff::Reward(rewards, sum), Extremes::Reward(finite)) => {
                let goal = RewardGoal { rewards, sum, owners };
                values::exact_reward_for(mdp, goal, finite, request)
            }
            (Payoff::Probability(_), Extremes::Probability(regions)) => {
                let (zero, one, owners, complement) = as_reachability(quantity, regions)?;
                misses = complement;
                values::exact_reach(mdp, Goal { zero: &zero, one: &one, owners }, entries, deadline)
            }
            _ => return Err(mismatch()),
        }?;
        let value = |state| {
            let value = exact.as_ref()?.get(&game.entry(state)?)?;
            Some((state, if misses { Rational::ONE - value } else { value.clone() }))
        };
        Ok(states.iter().filter_map(value).collect())
    }
}

/// `Checker::classify` gives each payoff the right kind of extremes, so this does not happen.
fn mismatch() -> Failure {
    Failure::skipped("the regions are not those of this payoff")
}

/// The regions of 0 and 1 and the owners of the reachability problem that has the formula's
/// probability, and whether that is the probability of missing its goal.
fn as_reachability(
    quantity: &Quantity,
    regions: &crate::solve::qualitative::Regions,
) -> Result<(StateSet, StateSet, crate::mdp::objective::Owners, bool), Failure> {
    let Quantity { game, owners, .. } = quantity;
    let (never, surely) = (!&regions.positive.region, regions.almost_sure.region.clone());
    if let Payoff::Probability(Objective::Parity(_)) = game.target {
        if !game.mdp.sets().iter().all(UncertaintySet::has_fixed_support) {
            return Err(Failure::skipped(
                "where a support can change, only safe and co-safe formulas get a value",
            ));
        }
        // The agent alone decides what happens in an end component.
        if owners.agent == Side::Against {
            return Ok((surely, never, owners.opposite(), !game.is_negated));
        }
    }
    Ok((never, surely, *owners, game.is_negated))
}
