//! The outer loop of almost-sure reachability and parity: find states that are lost, remove all
//! from which the opponent reaches them, and start again, component by component.

use std::ops::Range;

use super::game::Game;
use super::region::Region;
use crate::base::limits::Timeout;
use crate::mdp::components::Splitter;
use crate::mdp::objective::Side;
use crate::mdp::{StateId, StateSet};

/// What an objective does in each round.
pub(super) trait Search {
    /// Whether a second search finds nothing new unless the side has lost options in between.
    const FINDS_ALL_AT_ONCE: bool;

    /// A piece with `size` states begins.
    fn begin(&mut self, game: &mut Game, size: usize);

    /// Moves states that are lost to the end of `piece`, and returns their number;
    /// or 0 if all of `piece` is won. The piece can be left only for states that are won.
    fn find_lost(
        &mut self,
        game: &mut Game,
        kept: &Region,
        piece: &mut [StateId],
    ) -> Result<usize, Timeout>;
}

/// Undecided states whose live choices lead to no other undecided states,
/// once the pieces that lie above it on the stack are decided.
struct Piece {
    states: Range<u32>,
    /// How many rounds it gets before it is split.
    rounds: u32,
}

pub(super) struct Peeler<'g, 'a, S> {
    game: &'g mut Game<'a>,
    search: S,
    /// Who wants to win almost surely.
    side: Side,
    everything: Region,
    /// The states that are not known to be lost.
    kept: Region,
    splitter: Splitter,
    pieces: Vec<Piece>,
}

impl<'g, 'a, S: Search> Peeler<'g, 'a, S> {
    pub fn new(game: &'g mut Game<'a>, search: S, side: Side, kept: &StateSet) -> Self {
        let everything = game.arena.region(&StateSet::all(kept.universe()));
        let (kept, splitter) = (game.arena.region(kept), Splitter::default());
        Self { game, search, side, everything, kept, splitter, pieces: Vec::new() }
    }

    /// The states that are won almost surely. All kept states but the `undecided` ones are.
    /// `is_searched` says that a search of these has just found the states that are not kept.
    pub fn run(
        mut self,
        undecided: &mut [StateId],
        whole_rounds: u32,
        is_searched: bool,
    ) -> Result<StateSet, Timeout> {
        let whole = Piece { states: 0..undecided.len() as u32, rounds: whole_rounds };
        self.peel(undecided, whole, is_searched)?;
        while let Some(piece) = self.pieces.pop() {
            self.peel(undecided, piece, false)?;
        }
        Ok(self.kept.to_set())
    }

    fn peel(
        &mut self,
        order: &mut [StateId],
        piece: Piece,
        mut is_searched: bool,
    ) -> Result<(), Timeout> {
        let (mut start, mut end) = (piece.states.start as usize, piece.states.end as usize);
        for round in 0.. {
            let (lost, has_lost_options) = self.remove_attractor(&mut order[start..end])?;
            start += lost;
            if start == end || (S::FINDS_ALL_AT_ONCE && is_searched && !has_lost_options) {
                break;
            }
            if round == piece.rounds && end - start > 1 {
                return self.split(&mut order[start..end], start, piece.rounds);
            }
            if round == 0 {
                self.search.begin(self.game, end - start);
            }
            let lost = self.search.find_lost(self.game, &self.kept, &mut order[start..end])?;
            if lost == 0 {
                break;
            }
            self.kept.remove_all(&order[end - lost..end]);
            end -= lost;
            is_searched = true;
        }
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
        let (game, opponent) = (&mut *self.game, self.side.opposite());
        let mut has_lost_options = game.owners.environment == self.side && game.arena.supports_vary;
        let bury = |_| has_lost_options = true;
        let lost =
            game.remove_attractor(opponent, &self.everything, &mut self.kept, piece, bury)?;
        Ok((lost, has_lost_options))
    }

    /// Replaces the `states` at `offset` by their components.
    fn split(&mut self, states: &mut [StateId], offset: usize, rounds: u32) -> Result<(), Timeout> {
        self.game.deadline.check()?;
        let bounds = self.splitter.split(self.game.arena.mdp, &self.game.dead, states);
        let whole_rounds = self.game.arena.tuning.whole_rounds.max(1);
        self.pieces.extend(bounds.windows(2).rev().map(|bounds| {
            // Splitting has not helped a component that keeps most states, so it waits longer.
            let is_large = (bounds[1] - bounds[0]) as usize > states.len() / 2;
            let rounds = if is_large { rounds.saturating_mul(2) } else { 0 }.max(whole_rounds);
            Piece { states: offset as u32 + bounds[0]..offset as u32 + bounds[1], rounds }
        }));
        Ok(())
    }
}
