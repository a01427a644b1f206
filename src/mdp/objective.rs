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

/// A set of runs. `Set` holds states, and `Priorities` gives a number to each state.
#[derive(Clone, Copy, Debug)]
pub(crate) enum Objective<Set = StateSet, Priorities = Vec<u32>> {
    /// The run reaches `goal`, and is in `stay` until then.
    Until { stay: Set, goal: Set },
    /// The same, or the run is in `stay` for ever.
    WeakUntil { stay: Set, goal: Set },
    /// The run is in `goal` at a step of `window`, and in `stay` before it.
    Bounded { stay: Set, goal: Set, window: Window },
    /// The highest priority that the run sees infinitely often is even.
    Parity(Priorities),
}

/// An objective that borrows its sets, as the solvers take it.
pub(crate) type ObjectiveRef<'a> = Objective<&'a StateSet, &'a [u32]>;

impl<Set, Priorities> Objective<Set, Priorities> {
    /// The same kind of objective with other sets, as on a product.
    pub fn map<'a, S, P>(
        &'a self,
        set: impl Fn(&'a Set) -> S,
        priorities: impl FnOnce(&'a Priorities) -> P,
    ) -> Objective<S, P> {
        match self {
            Self::Until { stay, goal } => Objective::Until { stay: set(stay), goal: set(goal) },
            Self::WeakUntil { stay, goal } => {
                Objective::WeakUntil { stay: set(stay), goal: set(goal) }
            }
            Self::Bounded { stay, goal, window } => {
                Objective::Bounded { stay: set(stay), goal: set(goal), window: *window }
            }
            Self::Parity(own) => Objective::Parity(priorities(own)),
        }
    }

    pub fn is_bounded(&self) -> bool {
        matches!(self, Self::Bounded { .. })
    }
}

impl Objective {
    pub fn as_ref(&self) -> ObjectiveRef<'_> {
        self.map(|set| set, Vec::as_slice)
    }

    /// The runs that miss this objective. None if it has a step bound.
    pub fn negated(&self) -> Option<Self> {
        let violation = |stay: &StateSet, goal: &StateSet| (stay - goal, !&(stay | goal));
        match self {
            Self::Until { stay, goal } => {
                let (stay, goal) = violation(stay, goal);
                Some(Self::WeakUntil { stay, goal })
            }
            Self::WeakUntil { stay, goal } => {
                let (stay, goal) = violation(stay, goal);
                Some(Self::Until { stay, goal })
            }
            Self::Bounded { .. } => None,
            Self::Parity(priorities) => {
                Some(Self::Parity(priorities.iter().map(|priority| priority + 1).collect()))
            }
        }
    }
}

/// The steps at which the goal counts, both ends included.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub(crate) struct Window {
    pub from: u64,
    pub to: Option<u64>,
}
