//! The inner problem on a whole model, for the solvers and explanations outside this folder.

use super::ValueError;
use super::arithmetic::Meter;
use super::direction::{Direction, Range, Roles};
use super::inner::{BestResponse, Move, Rounding, Step, StepRewards};
use super::problem::Problem;
use crate::base::limits::Deadline;
use crate::base::number::Rational;
use crate::mdp::rewards::RewardModel;
use crate::mdp::{Mdp, StateId, StateSet};

/// Stands for an infinite value where only a distribution is wanted.
const HUGE: f64 = 1e100;

/// An environment that pushes the sum of a step's rewards and its successor's value in one
/// direction. Values may have any sign. A choice is known by its state and its position there.
pub(crate) struct Environment<'a> {
    problem: Problem<'a>,
    response: BestResponse<f64>,
    exact_response: BestResponse<Rational>,
    made: Move<f64>,
    /// The values of the last refresh, if one of them was infinite.
    capped: Option<Vec<f64>>,
}

impl<'a> Environment<'a> {
    pub fn new(mdp: &'a Mdp, rewards: &'a RewardModel, pushes: Direction) -> Self {
        Self::of(Self::problem(mdp, rewards, pushes))
    }

    /// One that keeps to the distributions that stay `within` some states.
    pub fn confined(
        mdp: &'a Mdp,
        rewards: &'a RewardModel,
        pushes: Direction,
        within: &'a StateSet,
    ) -> Self {
        Self::of(Self::problem(mdp, rewards, pushes).confined(within, true))
    }

    fn problem(mdp: &'a Mdp, rewards: &'a RewardModel, pushes: Direction) -> Problem<'a> {
        let roles = Roles { agent: pushes, environment: pushes, goal: pushes, range: Range::ALL };
        Problem::new(mdp, roles, StepRewards::new(rewards, None))
    }

    fn of(problem: Problem<'a>) -> Self {
        let count = problem.mdp.state_count().div_ceil(problem.mdp.layer_size());
        let layers = (0..count).filter(|_| problem.has_free_sets);
        let layers: Vec<_> = layers.map(|layer| problem.free_targets(layer).collect()).collect();
        Self {
            response: BestResponse::new(problem.roles, &layers),
            exact_response: BestResponse::new(problem.roles, &layers),
            problem,
            made: Move::default(),
            capped: None,
        }
    }

    /// Must be called for each new vector of values. It takes time in proportion to the model.
    pub fn refresh(&mut self, values: &[f64]) {
        let capped = || values.iter().map(|value| value.clamp(-HUGE, HUGE)).collect();
        self.capped = values.iter().any(|value| value.is_infinite()).then(capped);
        self.response.refresh(self.capped.as_deref().unwrap_or(values));
    }

    /// A proven bound on the reward of a step plus the value of its successor, in the best choice for
    /// an `agent` among those that can stay, and its position. All values must be finite.
    pub fn best(
        &mut self,
        state: StateId,
        agent: Direction,
        values: &[f64],
        side: Direction,
    ) -> Result<(f64, usize), ValueError> {
        let mut best = (agent.opposite().infinity(), 0);
        for (position, step) in self.problem.steps(state).enumerate() {
            let Some(step) = step? else { continue };
            let bound = self.response.bound(step, values, Rounding::tight(side));
            if agent.is_beyond(&bound, &best.0) {
                best = (bound, position);
            }
        }
        Ok(best)
    }

    /// The best distribution, up to rounding. It is empty for a choice that cannot stay.
    pub fn distribution(
        &mut self,
        state: StateId,
        position: usize,
        values: &[f64],
    ) -> Result<&[(StateId, f64)], ValueError> {
        self.made = Move::default();
        if let Some(step) = step(&self.problem, state, position)? {
            let (values, side) = (self.capped.as_deref().unwrap_or(values), Direction::Up);
            // Only fractions can fail.
            let _ = self.response.reply(step, values, side, &mut self.made, &mut unlimited());
        }
        Ok(&self.made.row)
    }

    /// What the step earns on average under the last [`Self::distribution`].
    pub fn earned(&self) -> f64 {
        self.made.reward
    }

    /// [`Self::refresh`] for [`Self::exact_distribution`].
    pub fn refresh_exactly(&mut self, values: &[Rational]) {
        self.exact_response.refresh(values);
    }

    /// The best distribution, and what the step earns under it. For an Lp ball it is a point of the
    /// ball near the best one. None if no such point was found, or the choice cannot stay.
    pub fn exact_distribution(
        &mut self,
        state: StateId,
        position: usize,
        values: &[Rational],
    ) -> Result<Option<ExactMove>, ValueError> {
        let Some(step) = step(&self.problem, state, position)? else { return Ok(None) };
        let (mut made, side) = (Move::default(), self.problem.roles.environment.opposite());
        let outcome = self.exact_response.reply(step, values, side, &mut made, &mut unlimited());
        Ok(outcome.ok().map(|_| (made.row.into_vec(), made.reward)))
    }
}

type ExactMove = (Vec<(StateId, Rational)>, Rational);

fn step<'a>(
    problem: &'a Problem,
    state: StateId,
    position: usize,
) -> Result<Option<Step<'a>>, ValueError> {
    problem.steps(state).nth(position).unwrap_or(Ok(None))
}

fn unlimited() -> Meter {
    Meter::new(u64::MAX, Deadline::default())
}
