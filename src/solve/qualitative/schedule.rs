//! Which recursive calls a parity procedure makes. The two algorithms differ in nothing else.

use super::Algorithm;

/// The state of one call of a procedure, which looks for the states that its side wins almost
/// surely. Each of its own calls looks for states that the opponent wins so.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Schedule {
    /// ASParity: call until nothing is found.
    Exact,
    /// The same, but each call is to EffASParity, and proves its answer.
    Guided,
    /// EffASParity. It keeps every dominion of its side of at most `own` states, and removes
    /// every dominion of the opponent of at most `other` states.
    Bounded { own: usize, other: usize, phase: Phase, proves: bool },
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Phase {
    /// Calls with half the opponent's bound, until nothing is found.
    Before,
    /// One call with the whole bound. Only one dominion can be larger than half of it.
    Whole,
    /// Calls with half the bound again.
    After,
    /// The answer stands. Calls that were cut short leave no strategy for it, so one more does.
    Proof,
}

impl Schedule {
    /// For a game of `size` states. `agent_helps` is none if no strategy is wanted. Otherwise it
    /// says whether the agent is on the procedure's side.
    pub fn first(algorithm: Algorithm, size: usize, agent_helps: Option<bool>) -> Self {
        match (algorithm, agent_helps) {
            (Algorithm::Zielonka, _) => Self::Exact,
            (Algorithm::QuasiPolynomial, Some(false)) => Self::Guided,
            (Algorithm::QuasiPolynomial, _) => Self::unbounded(size, agent_helps.is_some()),
        }
    }

    fn unbounded(size: usize, proves: bool) -> Self {
        Self::Bounded { own: size, other: size, phase: Phase::Before, proves }
    }

    /// The schedule of the next call, on a subgame of `size` states. None if its bound is 0.
    pub fn call(self, size: usize) -> Option<Self> {
        match self {
            Self::Exact => Some(Self::Exact),
            Self::Guided => Some(Self::unbounded(size, true)),
            Self::Bounded { phase: Phase::Proof, .. } => Some(Self::Guided),
            Self::Bounded { own, other, phase, .. } => {
                let bound = if phase == Phase::Whole { other } else { other / 2 };
                let phase = Phase::Before;
                (bound > 0).then_some(Self::Bounded {
                    own: bound,
                    other: own,
                    phase,
                    proves: false,
                })
            }
        }
    }

    /// What follows a call that has `found` states in a subgame of `size`. None ends the procedure.
    /// A call `is_exact` if no bound has run out within it.
    pub fn after(self, found: usize, size: usize, is_exact: bool) -> Option<Self> {
        let Self::Bounded { own, other, phase, proves } = self else {
            return (found > 0).then_some(self);
        };
        let phase = match phase {
            Phase::Whole if found > 0 => Phase::After,
            _ if found > 0 => phase,
            _ if is_exact => return None,
            // Otherwise half the bound was as good as the whole.
            Phase::Before if size > other / 2 => Phase::Whole,
            Phase::Before | Phase::Whole | Phase::After if proves => Phase::Proof,
            _ => return None,
        };
        Some(Self::Bounded { own, other, phase, proves })
    }
}
