//! A robust MDP as a turn-based stochastic game.
//!
//! The agent owns a node for each state, and moves to the node of one of its choices. There the
//! environment picks a corner of the choice's set. The model's own arrays hold the graph, so all
//! that the game adds is the corners of each set.

use crate::base::limits::{Deadline, Timeout};
use crate::base::number::Rational;
use crate::mdp::uncertainty::{CornerError, Shape, UncertaintySet};
use crate::mdp::{Mdp, SetId, StateId};

/// How many corners one set may have.
const MOST_CORNERS: usize = 10_000;
/// How many probabilities they may have together, which is the tighter limit for a wide set.
const MOST_PROBABILITIES: usize = 1_000_000;

/// The first choice that has some set.
#[derive(Clone, Copy, Debug)]
pub(crate) struct FirstUse {
    pub set: SetId,
    pub state: StateId,
    /// Among the choices of the state.
    pub position: usize,
}

impl Mdp {
    /// The sets that some choice has, in an order that does not depend on the threads.
    pub fn used_sets(&self) -> Vec<FirstUse> {
        let (mut is_seen, mut uses) = (vec![false; self.sets().len()], Vec::new());
        for state in self.states() {
            for (position, set) in self.sets_of(state).enumerate() {
                if !std::mem::replace(&mut is_seen[set.index()], true) {
                    uses.push(FirstUse { set, state, position });
                }
            }
        }
        uses
    }
}

#[derive(Debug)]
pub(crate) enum ReductionError {
    Corners(CornerError, FirstUse),
    Timeout(Timeout),
}

/// The environment's moves.
pub(crate) struct Reduction {
    /// Of each set. One that no choice has gets none.
    corners: Vec<Vec<Vec<Rational>>>,
}

impl Reduction {
    pub fn of(mdp: &Mdp, deadline: Deadline) -> Result<Self, ReductionError> {
        let mut corners = vec![Vec::new(); mdp.sets().len()];
        for used in mdp.used_sets() {
            deadline.check().map_err(ReductionError::Timeout)?;
            corners[used.set.index()] = corners_of(mdp.set(used.set))
                .map_err(|cause| ReductionError::Corners(cause, used))?;
        }
        Ok(Self { corners })
    }

    /// Converts each corner, a distribution over the listed successors. Indexed by [`SetId`].
    pub fn map<T>(&self, convert: impl Fn(&[Rational]) -> T) -> Vec<Vec<T>> {
        self.corners.iter().map(|set| set.iter().map(|corner| convert(corner)).collect()).collect()
    }
}

fn corners_of(set: &UncertaintySet) -> Result<Vec<Vec<Rational>>, CornerError> {
    match set.shape() {
        // A round ball can happen to be a polytope, but no caller should come to rely on that.
        Shape::Ball(ball) if set.is_uncertain() && ball.norm.exponent() > 1 => {
            Err(CornerError::Round { norm: ball.norm })
        }
        _ => set.corners(MOST_CORNERS.min(MOST_PROBABILITIES / set.width()).max(1)),
    }
}
