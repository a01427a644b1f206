//! Values: proven bounds on the probability of an until, for any two owners.
//!
//! Any method may guess a vector, but it becomes a bound only when one step of the game, rounded
//! outward, confirms it in every state (optimistic value iteration: Hartmanns and Kaminski,
//! CAV 2020). `docs/values.md` explains the method and its limits.

pub(super) mod arithmetic;
mod bounded;
mod component;
mod direction;
pub(super) mod eliminate;
mod exact;
mod inductive_bound;
mod inner;
mod reward;
mod reward_bounded;
mod schedule;
mod strategy_iteration;
mod sub_mdp;
#[cfg(test)]
mod tests;
mod unbounded;

pub(crate) use bounded::{bounded, exact_bounded};
pub(crate) use exact::exact_reach;
pub(crate) use inner::Unsupported;
pub(crate) use unbounded::reach;
#[allow(unused_imports)]
pub(crate) use {reward::Sum, reward_bounded::RewardBound};

use self::direction::{Direction, Pair, Roles};
use crate::base::limits::{Deadline, Timeout};
use crate::mdp::Strategy;
use crate::mdp::components::components;
use crate::mdp::objective::Owners;
use crate::mdp::{Mdp, StateId, StateSet};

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

#[derive(Clone, Copy, Debug)]
pub(crate) struct Request<'a> {
    /// Where the precision is needed.
    pub states: &'a StateSet,
    /// The distance between the bounds, relative to the lower one.
    pub precision: f64,
    /// The bounds and the precision are those of 1 − value.
    pub complement: bool,
    pub wants_strategy: bool,
    pub deadline: Deadline,
}

impl<'a> Request<'a> {
    pub fn new(states: &'a StateSet, precision: f64, deadline: Deadline) -> Self {
        Self { states, precision, complement: false, wants_strategy: false, deadline }
    }
}

#[derive(Clone, Debug)]
pub(crate) struct Values {
    bounds: Pair<Vec<f64>>,
    is_precise: bool,
    /// For the states of neither region that the requested ones can reach. Against any environment
    /// of the same side, it secures the bound that is worse for the agent.
    pub strategy: Option<Strategy>,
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
}

impl Values {
    fn from_regions(zero: &StateSet, one: &StateSet, roles: Roles) -> Self {
        let bounds = Pair::from_fn(|side| {
            let mut bounds = vec![side.end(); zero.universe()];
            let region = if side == roles.goal { zero } else { one };
            region.iter().for_each(|state| bounds[state.index()] = side.opposite().end());
            bounds
        });
        Self { bounds, is_precise: false, strategy: None }
    }

    fn finish(
        mut self,
        request: Request,
        outcome: Result<(), Timeout>,
    ) -> Result<Self, ValueError> {
        let is_close = |(lower, upper): (f64, f64)| upper - lower <= request.precision * lower;
        self.is_precise = request.states.iter().all(|state| is_close(self.bounds(state)));
        match outcome {
            Ok(()) => Ok(self),
            Err(Timeout) => Err(ValueError::Timeout(Box::new(self))),
        }
    }

    /// A lower and an upper bound. Those of a state that was not requested may be 0 and 1.
    pub fn bounds(&self, state: StateId) -> (f64, f64) {
        (self.bounds[Direction::Down][state.index()], self.bounds[Direction::Up][state.index()])
    }

    /// Whether the bounds of all requested states are as close as was asked.
    pub fn is_precise(&self) -> bool {
        self.is_precise
    }
}

/// The states, each component after those that it can reach.
fn in_order(mdp: &Mdp, states: &StateSet) -> Vec<StateId> {
    components(mdp, states).iter().flatten().copied().collect()
}
