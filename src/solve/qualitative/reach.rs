//! Reachability: one attractor for a positive probability, and ASReach for probability 1.

use std::mem;

use super::almost_sure::{Peeler, Search};
use super::force::Arena;
use super::game::Game;
use super::region::Region;
use super::{Settings, Solution};
use crate::base::limits::Timeout;
use crate::mdp::objective::{Owners, Side};
use crate::mdp::{StateId, StateSet};

/// An until objective whose positive attractor is known. ASReach begins with the same one.
pub(super) struct Reach<'a> {
    game: Game<'a>,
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
        let mut game = Game::new(arena, owners, settings);
        let everything = arena.region(&StateSet::all(goal.universe()));
        let mut rest = arena.region(&!goal);
        // States are numbered breadth-first, so most successors come first in this order.
        let candidates = stay - goal;
        let mut undecided = Vec::with_capacity(candidates.count());
        undecided.extend(candidates.iter());
        undecided.reverse();
        let joined = game.attract(Side::For, &everything, &mut rest, &mut undecided)?;
        undecided.truncate(joined);
        Ok(Self { game, positive: !&rest.to_set(), undecided })
    }

    pub fn positive(&mut self) -> Solution {
        self.solution(self.positive.clone())
    }

    pub fn almost_sure(mut self) -> Result<Solution, Timeout> {
        let arena = self.game.arena;
        let search = Stranded { rest: arena.region(&StateSet::none(self.positive.universe())) };
        let peeler = Peeler::new(&mut self.game, search, Side::For, &self.positive);
        let region = peeler.run(&mut self.undecided, arena.tuning.whole_rounds, true)?;
        Ok(self.solution(region))
    }

    fn solution(&mut self, region: StateSet) -> Solution {
        let strategy = self.game.winning_strategy(Side::For, &region);
        Solution { region, strategy, counters: mem::take(&mut self.game.counters) }
    }
}

/// Looks for the states from which the play can be kept in their piece for ever.
struct Stranded {
    /// Empty between two searches.
    rest: Region,
}

impl Search for Stranded {
    const FINDS_ALL_AT_ONCE: bool = true;

    fn begin(&mut self, _: &mut Game, _: usize) {}

    fn find_lost(
        &mut self,
        game: &mut Game,
        kept: &Region,
        piece: &mut [StateId],
    ) -> Result<usize, Timeout> {
        self.rest.insert_all(piece);
        let joined = game.attract(Side::For, kept, &mut self.rest, piece)?;
        let stranded = &piece[joined..];
        self.rest.remove_all(stranded);
        Ok(stranded.len())
    }
}
