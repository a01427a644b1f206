//! The outer fixed point of almost-sure reachability and parity.
//!
//! Each round finds states that are lost, and removes the opponent's attractor to them: from there
//! the opponent wins with positive probability. When a round finds nothing, the rest is won almost
//! surely. A strongly connected component depends only on those below it, so they are solved in turn.

use std::ops::Range;

use super::force::Arena;
use super::region::Region;
use super::solver::Solver;
use crate::base::limits::Timeout;
use crate::mdp::components::Splitter;
use crate::mdp::objective::Side;
use crate::mdp::{StateId, StateSet};

/// The step of a round that depends on the objective.
pub(super) trait FindLost {
    /// Whether a second call finds nothing new unless the side has lost options in between.
    const FINDS_ALL_AT_ONCE: bool;

    /// Called before the first round on a piece of `size` states.
    fn begin(&mut self, solver: &mut Solver, size: usize);

    /// Moves states that are lost to the end of `piece`, and returns their number;
    /// or 0 if all of `piece` is won. The piece can be left only for states that are won.
    fn find_lost(
        &mut self,
        solver: &mut Solver,
        kept: &Region,
        piece: &mut [StateId],
    ) -> Result<usize, Timeout>;
}

/// Undecided states that are solved together. When its turn comes, its live choices lead to no
/// other undecided state.
struct Piece {
    states: Range<u32>,
    /// How many rounds it gets before it is split.
    rounds: u32,
}

pub(super) struct AlmostSureFixpoint<'g, 'a, S> {
    solver: &'g mut Solver<'a>,
    finder: S,
    /// Who wants to win almost surely.
    side: Side,
    everything: Region,
    /// The states that are not known to be lost.
    kept: Region,
    splitter: Splitter,
    pieces: Vec<Piece>,
    /// The states that a neighbourhood may still take. None while one is being solved.
    unvisited: Option<StateSet>,
}

impl<'g, 'a, S: FindLost> AlmostSureFixpoint<'g, 'a, S> {
    pub fn new(solver: &'g mut Solver<'a>, finder: S, side: Side, kept: &StateSet) -> Self {
        let everything = solver.arena.region(&StateSet::all(kept.universe()));
        let unvisited = Some(StateSet::none(kept.universe()));
        let (kept, splitter) = (solver.arena.region(kept), Splitter::default());
        Self { solver, finder, side, everything, kept, splitter, pieces: Vec::new(), unvisited }
    }

    /// The states that are won almost surely. All kept states but the `undecided` ones are.
    /// `has_searched` says that the states that are not kept are the result of a first round.
    pub fn run(
        mut self,
        undecided: &mut [StateId],
        whole_rounds: u32,
        has_searched: bool,
    ) -> Result<StateSet, Timeout> {
        self.decide(undecided, whole_rounds, has_searched)?;
        Ok(self.kept.to_set())
    }

    /// The states that are won almost surely without leaving their part. No state may be kept yet.
    pub fn run_within(
        mut self,
        parts: impl IntoIterator<Item = Vec<StateId>>,
    ) -> Result<StateSet, Timeout> {
        let mut won = self.kept.to_set();
        for part in parts {
            self.kept.insert_all(&part);
            self.decide(&mut part.clone(), 0, false)?;
            part.iter().filter(|&&it| self.kept.contains(it)).for_each(|&it| won.insert(it));
            self.kept.remove_all(&part);
        }
        Ok(won)
    }

    fn decide(
        &mut self,
        undecided: &mut [StateId],
        whole_rounds: u32,
        has_searched: bool,
    ) -> Result<(), Timeout> {
        let whole = Piece { states: 0..undecided.len() as u32, rounds: whole_rounds };
        self.solve_part(undecided, whole, has_searched)?;
        while let Some(piece) = self.pieces.pop() {
            self.solve_part(undecided, piece, false)?;
        }
        Ok(())
    }

    fn solve_part(
        &mut self,
        order: &mut [StateId],
        piece: Piece,
        mut has_searched: bool,
    ) -> Result<(), Timeout> {
        let (mut start, mut end) = (piece.states.start as usize, piece.states.end as usize);
        let mut found = 0;
        for round in 0.. {
            let (lost, has_lost_options) = self.remove_attractor(&mut order[start..end])?;
            start += lost;
            if start == end || (S::FINDS_ALL_AT_ONCE && has_searched && !has_lost_options) {
                break;
            }
            if round == piece.rounds && end - start > 1 {
                if round > 0 {
                    let seeds = [&order[end..end + found], &order[start - lost..start]].concat();
                    self.follow_losses(&order[start..end], seeds)?;
                    start +=
                        itertools::partition(&mut order[start..end], |&it| !self.kept.contains(it));
                }
                return self.split(&mut order[start..end], start, piece.rounds);
            }
            if round == 0 {
                self.finder.begin(self.solver, end - start);
            }
            found = self.finder.find_lost(self.solver, &self.kept, &mut order[start..end])?;
            if found == 0 {
                break;
            }
            self.kept.remove_all(&order[end - found..end]);
            end -= found;
            has_searched = true;
        }
        Ok(())
    }

    /// Looks for more lost states near the `seeds`, which were just lost, for as long as it finds any.
    ///
    /// A piece that loses a few states in each round would take quadratic time. But what is lost in a
    /// neighbourhood, although all other kept states count as won, is lost in the whole piece too.
    fn follow_losses(&mut self, piece: &[StateId], mut seeds: Vec<StateId>) -> Result<(), Timeout> {
        /// A search that finds nothing should cost far less than a round.
        const LEAST_RATIO: usize = 8;
        let Some(mut unvisited) = self.unvisited.take() else { return Ok(()) };
        let (arena, waiting) = (self.solver.arena, std::mem::take(&mut self.pieces));
        piece.iter().for_each(|&state| unvisited.insert(state));
        let mut size = arena.tuning.neighbourhood;
        while size.saturating_mul(LEAST_RATIO) <= piece.len() {
            let mut near = neighbourhood(arena, &seeds, size, &mut unvisited);
            self.decide(&mut near, 0, false)?;
            let (kept, lost): (Vec<_>, _) = near.iter().partition(|&&it| self.kept.contains(it));
            kept.into_iter().for_each(|state| unvisited.insert(state));
            if lost.is_empty() {
                size *= 2;
            } else {
                (seeds, size) = (lost, arena.tuning.neighbourhood.max(size / 2));
            }
        }
        piece.iter().for_each(|&state| unvisited.remove(state));
        (self.pieces, self.unvisited) = (waiting, Some(unvisited));
        Ok(())
    }

    /// Removes the opponent's attractor to the lost states, and moves it to the front of `piece`.
    /// Returns its size, and whether the side may have fewer options in what is left.
    fn remove_attractor(&mut self, piece: &mut [StateId]) -> Result<(usize, bool), Timeout> {
        if self.kept.is_full() {
            return Ok((0, false));
        }
        // Only this side's attractors ever shrink the game, so a hostile environment has never
        // been confined, and `everything` serves as the subgame.
        let (solver, opponent) = (&mut *self.solver, self.side.opposite());
        let mut has_lost_options =
            solver.owners.environment == self.side && solver.arena.supports_vary;
        let on_dead = |_| has_lost_options = true;
        let lost =
            solver.remove_attractor(opponent, &self.everything, &mut self.kept, piece, on_dead)?;
        Ok((lost, has_lost_options))
    }

    /// Replaces the `states` at `offset` by their components.
    fn split(&mut self, states: &mut [StateId], offset: usize, rounds: u32) -> Result<(), Timeout> {
        self.solver.deadline.check()?;
        let bounds = self.splitter.split(self.solver.arena.mdp, &self.solver.dead, states);
        let whole_rounds = self.solver.arena.tuning.whole_rounds.max(1);
        self.pieces.extend(bounds.windows(2).rev().map(|bounds| {
            // Splitting has not helped a component that keeps most states, so it waits longer.
            let is_large = (bounds[1] - bounds[0]) as usize > states.len() / 2;
            let rounds = if is_large { rounds.saturating_mul(2) } else { 0 }.max(whole_rounds);
            Piece { states: offset as u32 + bounds[0]..offset as u32 + bounds[1], rounds }
        }));
        Ok(())
    }
}

/// Takes from `unvisited` up to `size` states that are few edges away from the `seeds`, in either
/// direction. States with very many edges are left out, since they would make each search costly.
fn neighbourhood(
    arena: &Arena,
    seeds: &[StateId],
    size: usize,
    unvisited: &mut StateSet,
) -> Vec<StateId> {
    const EDGES_PER_STATE: usize = 16;
    let (mdp, lists, most_edges) = (arena.mdp, arena.predecessors(), EDGES_PER_STATE * size);
    let mut queue = seeds[..seeds.len().min(size)].to_vec();
    let (first, mut next) = (queue.len(), 0);
    while let Some(&state) = queue.get(next).filter(|_| queue.len() < first + size) {
        for other in
            lists.sources(state).chain(mdp.successors(state).iter().copied()).take(most_edges)
        {
            let edges = || lists.of(other).len() + mdp.successors(other).len();
            if queue.len() < first + size && unvisited.contains(other) && edges() <= most_edges {
                unvisited.remove(other);
                queue.push(other);
            }
        }
        next += 1;
    }
    queue.split_off(first)
}
