//! The long-run average reward, or *gain*, with proven bounds, for any two owners.
//!
//! - `gain` solves one end component.
//! - `one_sided` solves a model in which one side alone decides which end component a play stays in.
//! - `game` solves the rest, by fixing a strategy of either player.
//!
//! `docs/algorithms.md` explains the method and its limits.

mod gain;
mod game;
mod guess;
mod one_sided;
mod part;
mod policy_iteration;
mod stopping;
#[cfg(test)]
mod tests;

use self::part::{Part, reward_range};
use super::derived::{Halt, conclude, unless_halted};
use super::qualitative::{self, Regions, Settings};
use super::values::{Direction, ExactValues, Request, ValueError, Values};
use crate::base::limits::{Deadline, Timeout};
use crate::base::number::{self, Rational};
use crate::mdp::objective::{Certainty, Objective, Owners, Side};
use crate::mdp::rewards::RewardModel;
use crate::mdp::{Mdp, StateId, StateSet};
use crate::solve::values::LARGEST_REWARD;

/// The precision that is tried where rewards of both signs cancel.
const FINEST_PRECISION: f64 = 1e-12;

/// A model with its rewards, and the direction in which each player pushes the gain.
#[derive(Clone, Copy)]
struct Problem<'a> {
    mdp: &'a Mdp,
    rewards: &'a RewardModel,
    agent: Direction,
    environment: Direction,
}

/// Bounds on the gain. A player that is `For` maximises. The strategy has a choice in every state.
pub(crate) fn bounds(
    mdp: &Mdp,
    rewards: &RewardModel,
    owners: Owners,
    request: Request,
) -> Result<Values, ValueError> {
    debug_assert!(!request.complement);
    let problem = Problem::new(mdp, rewards, owners);
    let mut found = problem.plain_bounds(request);
    let (least, greatest) = found.bounds(StateId::default());
    if greatest.max(-least) > LARGEST_REWARD {
        return Err(ValueError::HugeReward);
    }
    let outcome = problem.narrow(request, &mut found);
    // Strategies are guessed. What one secures is found by following it.
    let outcome = outcome.and_then(|()| {
        let Some(strategy) = found.strategy.clone().filter(|_| problem.has_choices()) else {
            return Ok(());
        };
        let part = Part::following(problem, &strategy)?;
        let finer = Request::new(request.states, request.precision / 4.0, request.deadline);
        let mut secured = problem.plain_bounds(finer);
        let outcome = problem.on(&part).narrow(finer, &mut secured);
        found = problem.join(&secured, &found, request);
        found.strategy = Some(strategy);
        outcome
    });
    conclude(found, outcome)
}

/// The exact gain in `states`. None if that takes too much work, or a set has no corners.
pub(crate) fn exact(
    mdp: &Mdp,
    rewards: &RewardModel,
    owners: Owners,
    states: &StateSet,
    deadline: Deadline,
) -> Result<Option<ExactValues>, Timeout> {
    unless_halted(Problem::new(mdp, rewards, owners).exact(states, deadline))
}

/// Where the long-run share of the steps in `set` is positive, and where it is 1.
///
/// Both players can do without memory, and in a finite chain every state that recurs has a positive
/// share. So these are the regions in which `set` can recur, and in which all else stops to.
pub(crate) fn share_regions(
    mdp: &Mdp,
    set: &StateSet,
    owners: Owners,
    settings: Settings,
) -> Result<Regions, Timeout> {
    let solve = |in_set: u32, certainty| {
        let priority = |state| if set.contains(state) { in_set } else { 1 };
        let priorities: Vec<u32> = mdp.states().map(priority).collect();
        qualitative::solve(mdp, Objective::Parity(&priorities), owners, certainty, settings)
    };
    let (positive, almost_sure) =
        rayon::join(|| solve(2, Certainty::Positive), || solve(0, Certainty::AlmostSure));
    Ok(Regions { positive: positive?, almost_sure: almost_sure? })
}

impl<'a> Problem<'a> {
    fn new(mdp: &'a Mdp, rewards: &'a RewardModel, owners: Owners) -> Self {
        debug_assert!(!mdp.has_free_sets() || mdp.layer_size() == mdp.state_count());
        let direction = |side| if side == Side::For { Direction::Up } else { Direction::Down };
        let (agent, environment) = (direction(owners.agent), direction(owners.environment));
        Self { mdp, rewards, agent, environment }
    }

    /// The same players, in a part of the model.
    fn on(self, part: &Part) -> Problem<'_> {
        let Self { agent, environment, .. } = self;
        Problem { mdp: &part.mdp, rewards: &part.rewards, agent, environment }
    }

    /// Who works for the players that push in `direction`.
    fn owners_for(self, direction: Direction) -> Owners {
        let side = |own| if own == direction { Side::For } else { Side::Against };
        Owners { agent: side(self.agent), environment: side(self.environment) }
    }

    fn has_choices(self) -> bool {
        self.mdp.choice_count() > self.mdp.state_count()
    }

    /// The same problem, if the agent's side alone decides which successors are possible.
    fn as_one_sided(self) -> Option<Self> {
        let agent = if self.has_choices() { self.agent } else { self.environment };
        let is_one_sided = agent == self.environment
            || self.mdp.count_choices(|set| !set.has_fixed_support()) == 0;
        is_one_sided.then_some(Self { agent, ..self })
    }

    /// The least and the greatest reward of a step.
    fn range(self) -> [Rational; 2] {
        reward_range(self, self.mdp.states(), |_| true)
    }

    fn plain_bounds(self, request: Request) -> Values {
        let ([least, greatest], count) = (self.range(), self.mdp.state_count());
        let (lower, upper) = (number::enclose(&least).0, number::enclose(&greatest).1);
        Values::new(vec![lower; count], vec![upper; count], None, request)
    }

    /// The bounds that are worse for the agent from `secured`, and the others from `conceded`.
    fn join(self, secured: &Values, conceded: &Values, request: Request) -> Values {
        let (low, high) = self.agent.pick((conceded, secured), (secured, conceded));
        let lower = self.mdp.states().map(|state| low.bounds(state).0).collect();
        let upper = self.mdp.states().map(|state| high.bounds(state).1).collect();
        Values::new(lower, upper, None, request)
    }

    fn narrow(self, request: Request, found: &mut Values) -> Result<(), Halt> {
        let solve = |precision, found: &mut Values| match self.as_one_sided() {
            Some(problem) => one_sided::bounds(problem, precision, request).map(|it| *found = it),
            None => game::narrow(self, precision, request, found),
        };
        solve(request.precision, found)?;
        if found.is_precise() {
            return Ok(());
        }
        let [least, greatest] = self.range();
        if least < Rational::ZERO
            && Rational::ZERO < greatest
            && FINEST_PRECISION < request.precision
        {
            solve(FINEST_PRECISION, found)?;
        }
        if !found.is_precise()
            && let Some(exact) = self.exact(request.states, request.deadline)?
        {
            let bounds = |state| exact.get(&state).map_or(found.bounds(state), number::enclose);
            let (lower, upper) = self.mdp.states().map(bounds).unzip();
            *found = Values::new(lower, upper, found.strategy.take(), request);
        }
        Ok(())
    }

    fn exact(self, states: &StateSet, deadline: Deadline) -> Result<Option<ExactValues>, Halt> {
        match self.as_one_sided() {
            Some(problem) => one_sided::exact(problem, states, deadline),
            None => game::exact(self, states, deadline),
        }
    }
}
