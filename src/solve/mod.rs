//! Qualitative analysis: where an objective holds almost surely, or with positive probability.
//!
//! `docs/algorithms.md` explains the algorithms, and how they differ from the published ones.

mod attractor;
mod bounded;
mod choice_set;
mod components;
mod crew;
mod elevator;
mod force;
mod game;
mod gauge;
mod parity;
mod paths;
mod peel;
mod predecessors;
mod product;
mod reach;
mod region;
mod schedule;
mod strategy;
#[cfg(test)]
pub(crate) mod testing;
#[cfg(test)]
mod tests;
mod watch;

use std::ops::AddAssign;

pub(crate) use bounded::{Window, bounded_until};
pub(crate) use components::{Components, components};
pub(crate) use paths::possible_paths;
pub(crate) use product::{Product, ProductError, product};
pub(crate) use strategy::Strategy;

use self::force::Arena;
use self::game::Tuning;
use self::reach::Reach;
use crate::limits::{Deadline, Timeout};
use crate::mdp::{Mdp, StateSet};

/// Whether a player works for the objective.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub(crate) enum Side {
    For,
    Against,
}

impl Side {
    pub fn opposite(self) -> Self {
        match self {
            Side::For => Side::Against,
            Side::Against => Side::For,
        }
    }
}

/// The side of the agent, who picks the choice, and of the environment, who picks the distribution.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub(crate) struct Owners {
    pub agent: Side,
    pub environment: Side,
}

impl Owners {
    /// The same players, seen from the negated objective.
    pub fn opposite(self) -> Self {
        Self { agent: self.agent.opposite(), environment: self.environment.opposite() }
    }
}

/// With what probability the objective must hold.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub(crate) enum Certainty {
    AlmostSure,
    Positive,
}

impl Certainty {
    /// An objective has one certainty exactly where its negation lacks the other.
    pub fn dual(self) -> Self {
        match self {
            Certainty::AlmostSure => Certainty::Positive,
            Certainty::Positive => Certainty::AlmostSure,
        }
    }
}

/// How parity objectives are solved.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Hash)]
pub(crate) enum Algorithm {
    /// ASParity.
    #[default]
    Zielonka,
    /// EffASParity.
    QuasiPolynomial,
}

/// A set of runs.
#[derive(Clone, Copy, Debug)]
pub(crate) enum Objective<'a> {
    /// The run reaches `goal`, and is in `stay` until then.
    Until { stay: &'a StateSet, goal: &'a StateSet },
    /// The same, or the run is in `stay` for ever.
    WeakUntil { stay: &'a StateSet, goal: &'a StateSet },
    /// The highest priority that the run sees infinitely often is even.
    Parity(&'a [u32]),
}

#[derive(Clone, Copy, Debug, Default)]
pub(crate) struct Settings {
    pub algorithm: Algorithm,
    pub deadline: Deadline,
    pub wants_strategy: bool,
}

/// The work that a solver did. It is the same for any number of threads.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub(crate) struct Counters {
    /// How often it asked whether a side can force a set of states in one step.
    pub oracle_calls: u64,
    /// How often it entered a parity procedure.
    pub recursive_calls: u64,
}

impl AddAssign for Counters {
    fn add_assign(&mut self, other: Self) {
        self.oracle_calls += other.oracle_calls;
        self.recursive_calls += other.recursive_calls;
    }
}

#[derive(Clone, Debug, PartialEq, Eq)]
pub(crate) struct Solution {
    /// The states in which the objective holds with the certainty that was asked for.
    pub region: StateSet,
    /// By it an agent that is `For` attains the objective in `region`, and one that is `Against`
    /// prevents that outside `region`. It has no choice elsewhere, nor in the states that settle
    /// an until at once.
    pub strategy: Option<Strategy>,
    pub counters: Counters,
}

impl Solution {
    /// The solution of the negated objective, for the opposite owners and the dual certainty.
    fn negated(self) -> Self {
        Self { region: !&self.region, ..self }
    }
}

/// The solutions for both certainties. Work that they share is counted in only one of them.
#[derive(Clone, Debug, PartialEq, Eq)]
pub(crate) struct Regions {
    pub positive: Solution,
    pub almost_sure: Solution,
}

/// Finds the states in which the players that are `For` give `objective` the `certainty`,
/// whatever those that are `Against` do.
pub(crate) fn solve(
    mdp: &Mdp,
    objective: Objective,
    owners: Owners,
    certainty: Certainty,
    settings: Settings,
) -> Result<Solution, Timeout> {
    Arena::new(mdp, Tuning::default()).solve(objective, owners, certainty, settings)
}

/// [`solve`] for both certainties, in less time than two calls take.
pub(crate) fn classify(
    mdp: &Mdp,
    objective: Objective,
    owners: Owners,
    settings: Settings,
) -> Result<Regions, Timeout> {
    Arena::new(mdp, Tuning::default()).classify(objective, owners, settings)
}

impl Arena<'_> {
    fn solve(
        &self,
        objective: Objective,
        owners: Owners,
        certainty: Certainty,
        settings: Settings,
    ) -> Result<Solution, Timeout> {
        match objective {
            Objective::Until { stay, goal } => {
                let mut reach = Reach::new(self, stay, goal, owners, settings)?;
                match certainty {
                    Certainty::Positive => Ok(reach.positive()),
                    Certainty::AlmostSure => reach.almost_sure(),
                }
            }
            Objective::WeakUntil { stay, goal } => {
                let (stay, goal) = violation(stay, goal);
                let until = Objective::Until { stay: &stay, goal: &goal };
                Ok(self.solve(until, owners.opposite(), certainty.dual(), settings)?.negated())
            }
            Objective::Parity(priorities) => {
                let almost_sure =
                    |side| parity::almost_sure(self, priorities, owners, side, settings);
                match certainty {
                    Certainty::AlmostSure => almost_sure(Side::For),
                    Certainty::Positive => Ok(almost_sure(Side::Against)?.negated()),
                }
            }
        }
    }

    fn classify(
        &self,
        objective: Objective,
        owners: Owners,
        settings: Settings,
    ) -> Result<Regions, Timeout> {
        match objective {
            Objective::Until { stay, goal } => {
                let mut reach = Reach::new(self, stay, goal, owners, settings)?;
                Ok(Regions { positive: reach.positive(), almost_sure: reach.almost_sure()? })
            }
            Objective::WeakUntil { stay, goal } => {
                let (stay, goal) = violation(stay, goal);
                let until = Objective::Until { stay: &stay, goal: &goal };
                let Regions { positive, almost_sure } =
                    self.classify(until, owners.opposite(), settings)?;
                Ok(Regions { positive: almost_sure.negated(), almost_sure: positive.negated() })
            }
            Objective::Parity(_) => {
                let solve = |certainty| self.solve(objective, owners, certainty, settings);
                let (positive, almost_sure) =
                    rayon::join(|| solve(Certainty::Positive), || solve(Certainty::AlmostSure));
                Ok(Regions { positive: positive?, almost_sure: almost_sure? })
            }
        }
    }
}

/// The two sides of the until that holds exactly when `stay W goal` does not.
fn violation(stay: &StateSet, goal: &StateSet) -> (StateSet, StateSet) {
    (!goal, !&(stay | goal))
}
