//! What the players of a robust MDP work for or against.

use super::StateSet;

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

/// The steps at which the goal counts, both ends included.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub(crate) struct Window {
    pub from: u64,
    pub to: Option<u64>,
}
