//! Values: proven bounds on probabilities and expected rewards, for any two owners.
//!
//! Any method may guess a vector, but it becomes a bound only when one step of the game, rounded
//! outward, confirms it in every state (optimistic value iteration: Hartmanns and Kaminski,
//! CAV 2020). `docs/values.md` explains the method and its limits.

mod anderson;
pub(super) mod arithmetic;
mod bounded;
mod component;
mod detours;
mod direction;
pub(super) mod eliminate;
mod environment;
mod exact;
mod fast_steps;
mod induction;
mod inductive_bound;
mod inner;
mod problem;
mod reward;
mod reward_bounded;
mod reward_regions;
mod schedule;
mod strategy_iteration;
mod sub_mdp;
mod sweeps;
#[cfg(test)]
mod tests;
mod unbounded;

pub(crate) use self::{
    bounded::{bounded, exact_bounded_for},
    direction::{Direction, Pair},
    environment::Environment,
    exact::{ExactValues, exact_reach},
    inner::Unsupported,
    reward::{LARGEST_REWARD, exact_reward_for, reward},
    reward_bounded::{BoundedGoal, RewardBound, exact_reward_bounded, reward_bounded},
    reward_regions::finite_region,
    unbounded::reach,
};

use self::direction::{Range, Roles};
use self::induction::Changes;
use crate::base::limits::{Deadline, Timeout};
use crate::base::number::{self, Rational};
use crate::mdp::objective::Owners;
use crate::mdp::rewards::RewardModel;
use crate::mdp::{StateId, StateSet, Strategy, TimedStrategy};

/// An until, by the exact regions in which its value is 0 and 1. A player that is `For` maximises.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Goal<'a> {
    pub zero: &'a StateSet,
    pub one: &'a StateSet,
    pub owners: Owners,
}

impl Goal<'_> {
    fn undecided(&self) -> StateSet {
        !&(self.zero | self.one)
    }
}

/// Which rewards of a run count.
#[derive(Clone, Debug)]
pub(crate) enum Sum {
    /// Those before the run first enters the set. A run that never does has an infinite sum.
    Until(StateSet),
    Total,
    /// Each step counts this many times the one before. The factor is at least 0 and below 1.
    Discounted(Rational),
    /// Those of the first steps. The discount is from 0 to 1.
    Steps {
        count: u64,
        discount: Option<Rational>,
    },
    /// That of the state after so many steps.
    Instant(u64),
}

/// An expected reward. A player that is `For` maximises.
#[derive(Clone, Copy, Debug)]
pub(crate) struct RewardGoal<'a> {
    pub rewards: &'a RewardModel,
    pub sum: &'a Sum,
    pub owners: Owners,
}

#[derive(Clone, Copy, Debug)]
pub(crate) struct Request<'a> {
    /// Where the precision is needed.
    pub states: &'a StateSet,
    /// The distance between the bounds, relative to the one nearer to 0.
    pub precision: f64,
    /// The bounds and the precision are those of 1 − probability.
    pub complement: bool,
    pub wants_strategy: bool,
    /// The solution of the same query with slightly other sets. It only makes the solver faster.
    pub guess: Option<&'a Values>,
    /// Under a step bound the agent follows this strategy, and is free only where it has no choice.
    pub follows: Option<&'a TimedStrategy>,
    pub deadline: Deadline,
}

impl<'a> Request<'a> {
    pub fn new(states: &'a StateSet, precision: f64, deadline: Deadline) -> Self {
        Self {
            states,
            precision,
            complement: false,
            wants_strategy: false,
            guess: None,
            follows: None,
            deadline,
        }
    }
}

#[derive(Clone, Debug)]
pub(crate) struct Values {
    bounds: Pair<Vec<f64>>,
    is_precise: bool,
    /// For the states of neither region that the requested ones can reach. Against any environment
    /// of the same side, it secures the bound that is worse for the agent.
    pub strategy: Option<Strategy>,
    /// In its place under a step bound, unless it has too many changes to be stored.
    pub timed_strategy: Option<TimedStrategy>,
}

#[derive(Clone, Debug, thiserror::Error, miette::Diagnostic)]
pub(crate) enum ValueError {
    /// With the bounds so far.
    #[error("the time limit was reached before the bounds on the value were precise")]
    #[diagnostic(code(rprism::limit::time), help("raise `--timeout` or `--precision`"))]
    Timeout(Box<Values>),
    #[error("no value can be computed, since {0}")]
    #[diagnostic(
        code(rprism::values::unsupported_set),
        help("the class of the value is still exact")
    )]
    Unsupported(Unsupported),
    #[error(
        "the reward {} is negative, which needs a step bound, a discount, or a target that is \
         reached almost surely whatever both players do",
        number::abridge(reward)
    )]
    #[diagnostic(code(rprism::values::negative_reward))]
    NegativeReward { state: StateId, reward: Rational },
    #[error("a reward passes the limit of 1e250")]
    #[diagnostic(code(rprism::limit::reward), help("measure it in a larger unit"))]
    HugeReward,
    #[error("under free support, rewards on single transitions need a model of few states")]
    #[diagnostic(code(rprism::limit::free_transition_rewards), help("use `--support fixed`"))]
    FreeTransitionRewards,
    #[error("the model with its rewards passes the limit of {} transitions", u32::MAX)]
    #[diagnostic(code(rprism::limit::product), help("check a smaller instance of the model"))]
    TooLarge,
    #[error(
        "the rewards within the bounds add up to more than the limit of {} amounts",
        reward_bounded::MOST_LAYERS
    )]
    #[diagnostic(code(rprism::limit::reward_amounts), help("round the rewards to a coarser unit"))]
    TooManyAmounts,
}

impl Values {
    /// Bounds that another solver has proven.
    pub fn new(
        lower: Vec<f64>,
        upper: Vec<f64>,
        strategy: Option<Strategy>,
        request: Request,
    ) -> Self {
        let values = Self {
            bounds: Pair([lower, upper]),
            is_precise: false,
            strategy,
            timed_strategy: None,
        };
        Self { is_precise: values.meet(request), ..values }
    }

    fn unknown(states: usize, range: Range) -> Self {
        let bounds = Pair::from_fn(|side| vec![range[side]; states]);
        Self { bounds, is_precise: false, strategy: None, timed_strategy: None }
    }

    fn from_regions(zero: &StateSet, one: &StateSet, roles: Roles) -> Self {
        let mut values = Self::unknown(zero.universe(), roles.range);
        values.fill(zero, roles.of_staying());
        values.fill(one, roles.range[roles.goal]);
        values
    }

    #[inline]
    fn set(&mut self, state: StateId, bounds: (f64, f64)) {
        let [lower, upper] = &mut self.bounds.0;
        (lower[state.index()], upper[state.index()]) = bounds;
    }

    fn fill(&mut self, states: &StateSet, value: f64) {
        states.iter().for_each(|state| self.set(state, (value, value)));
    }

    fn with_changes(self, changes: Changes) -> Self {
        let states = self.bounds[Direction::Down].len();
        let timed_strategy = changes.map(|changes| TimedStrategy::from_changes(states, changes));
        Self { timed_strategy, ..self }
    }

    /// Whether the bounds are as close as the request asks.
    fn meet(&self, request: Request) -> bool {
        request.states.iter().map(|state| self.bounds(state)).all(|(lower, upper)| {
            let (gap, size) = (upper - lower, lower.abs().min(upper.abs()));
            lower == upper || (gap.is_finite() && gap <= request.precision * size)
        })
    }

    fn finish(
        mut self,
        request: Request,
        outcome: Result<(), Timeout>,
    ) -> Result<Self, ValueError> {
        self.is_precise = self.meet(request);
        match outcome {
            Ok(()) => Ok(self),
            Err(Timeout) => Err(ValueError::Timeout(Box::new(self))),
        }
    }

    /// A lower and an upper bound. Those of a state that was not requested may be far apart.
    pub fn bounds(&self, state: StateId) -> (f64, f64) {
        (self.bounds[Direction::Down][state.index()], self.bounds[Direction::Up][state.index()])
    }

    /// Whether the bounds of all requested states are as close as was asked.
    pub fn is_precise(&self) -> bool {
        self.is_precise
    }
}
