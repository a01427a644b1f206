//! Qualitative analysis: where an objective holds almost surely, or with positive probability.
//!
//! Only the supports of the distributions matter here, so every answer is exact. The algorithms are
//! those of *Qualitative Analysis of ω-Regular Objectives on Robust MDPs* (arXiv 2505.04539), called
//! "the paper" in this folder. `docs/algorithms.md` explains them, and where they depart from it.

mod almost_sure;
mod attractor;
mod bounded;
mod end_components;
mod force;
mod parallel_attractor;
mod parity;
mod paths;
mod predecessors;
mod propagate;
mod reach;
mod region;
mod schedule;
mod solver;
#[cfg(test)]
pub(crate) mod testing;
#[cfg(test)]
mod tests;
mod tuning;
mod wide_choice;
mod worklist;

use std::ops::AddAssign;

pub(crate) use bounded::bounded_until;
pub(crate) use end_components::{EndComponents, end_components};
pub(crate) use parity::parity_within;
pub(crate) use paths::possible_paths;
pub(crate) use schedule::Schedule;

use self::force::Arena;
use self::reach::Reach;
use self::tuning::Tuning;
use crate::base::limits::{Deadline, Timeout};
use crate::mdp::objective::{Certainty, Objective, ObjectiveRef, Owners, Side};
use crate::mdp::{Mdp, StateSet, Strategy};

/// How parity objectives are solved.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Hash)]
pub(crate) enum Algorithm {
    /// The recursion of Zielonka: ASParity in the paper.
    #[default]
    Zielonka,
    /// The same with size bounds, after Parys: EffASParity in the paper.
    QuasiPolynomial,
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
    /// An agent that is `For` attains the objective with it in `region`. One that is `Against`
    /// prevents that outside `region`. It is undecided in the other states, and in those where an
    /// until is already true or false.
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
    objective: ObjectiveRef,
    owners: Owners,
    certainty: Certainty,
    settings: Settings,
) -> Result<Solution, Timeout> {
    Arena::new(mdp, Tuning::default()).solve(objective, owners, certainty, settings)
}

/// [`solve`] for both certainties, in less time than two calls take.
pub(crate) fn classify(
    mdp: &Mdp,
    objective: ObjectiveRef,
    owners: Owners,
    settings: Settings,
) -> Result<Regions, Timeout> {
    Arena::new(mdp, Tuning::default()).classify(objective, owners, settings)
}

impl Arena<'_> {
    fn solve(
        &self,
        objective: ObjectiveRef,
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
            Objective::Bounded { stay, goal, window } => {
                bounded_until(self.mdp, stay, goal, window, owners, certainty, settings)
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
        objective: ObjectiveRef,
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
            Objective::Bounded { .. } | Objective::Parity(_) => {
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
