//! Reachability: one attractor for a positive probability, and the paper's ASReach for probability 1.
//!
//! If the goal stays reachable with positive probability from every state that the play can visit,
//! it is reached almost surely. So the states without that chance are removed until none is left.

use std::mem;

use super::almost_sure::{AlmostSureFixpoint, FindLost};
use super::force::Arena;
use super::region::Region;
use super::solver::Solver;
use super::{Settings, Solution};
use crate::base::limits::Timeout;
use crate::mdp::objective::{Owners, Side};
use crate::mdp::{StateId, StateSet};

/// An until objective whose positive attractor is known. ASReach begins with the same one.
pub(super) struct Reach<'a> {
    solver: Solver<'a>,
    positive: StateSet,
    /// The states that joined the attractor, in the order in which they did.
    undecided: Vec<StateId>,
}

impl<'a> Reach<'a> {
    pub fn new(
        arena: &'a Arena,
        stay: &StateSet,
        goal: &StateSet,
        owners: Owners,
        settings: Settings,
    ) -> Result<Self, Timeout> {
        let mut solver = Solver::new(arena, owners, settings);
        let everything = arena.region(&StateSet::all(goal.universe()));
        let mut rest = arena.region(&!goal);
        // States are numbered breadth-first, so most successors come first in this order.
        let candidates = stay - goal;
        let mut undecided = Vec::with_capacity(candidates.count());
        undecided.extend(candidates.iter());
        undecided.reverse();
        let joined = solver.attract(Side::For, &everything, &mut rest, &mut undecided)?;
        undecided.truncate(joined);
        Ok(Self { solver, positive: !&rest.to_set(), undecided })
    }

    pub fn positive(&mut self) -> Solution {
        self.solution(self.positive.clone())
    }

    pub fn almost_sure(mut self) -> Result<Solution, Timeout> {
        let arena = self.solver.arena;
        let finder = CannotLeave { rest: arena.region(&StateSet::none(self.positive.universe())) };
        let fixpoint = AlmostSureFixpoint::new(&mut self.solver, finder, Side::For, &self.positive);
        let region = fixpoint.run(&mut self.undecided, arena.tuning.whole_rounds, true)?;
        Ok(self.solution(region))
    }

    fn solution(&mut self, region: StateSet) -> Solution {
        let strategy = self.solver.winning_strategy(Side::For, &region);
        Solution { region, strategy, counters: mem::take(&mut self.solver.counters) }
    }
}

/// Finds the states from which the opponent can keep the play in their piece for ever.
struct CannotLeave {
    /// Empty between two searches.
    rest: Region,
}

impl FindLost for CannotLeave {
    const FINDS_ALL_AT_ONCE: bool = true;

    fn begin(&mut self, _: &mut Solver, _: usize) {}

    fn find_lost(
        &mut self,
        solver: &mut Solver,
        kept: &Region,
        piece: &mut [StateId],
    ) -> Result<usize, Timeout> {
        self.rest.insert_all(piece);
        let joined = solver.attract(Side::For, kept, &mut self.rest, piece)?;
        let trapped = &piece[joined..];
        self.rest.remove_all(trapped);
        Ok(trapped.len())
    }
}
