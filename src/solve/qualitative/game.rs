//! What changes while a game is solved: its live choices, the strategy and the counters.
//!
//! A subgame is a view: a [`Region`] of states, and the choices that are not dead.

use super::attractor::{Attractor, Scratch};
use super::force::{Arena, Force};
use super::region::Region;
use super::{Counters, Settings};
use crate::base::limits::{Deadline, Timeout};
use crate::mdp::Strategy;
use crate::mdp::choice_set::{ChoiceSet, low_bits, runs};
use crate::mdp::objective::{Owners, Side};
use crate::mdp::{StateId, StateSet};

/// When one method gives way to another. No region depends on it, so tests vary it.
#[derive(Clone, Copy, Debug)]
pub(super) struct Tuning {
    /// How many passes over the model may go to sweeps that gain little, before predecessor lists
    /// are built. With 0, every attractor turns to the lists after one sweep.
    pub idle_sweeps: usize,
    /// The most transitions of a set, or of a state, that go into a bit mask; at most 64.
    pub mask_width: usize,
    /// How many rounds almost-sure reachability takes before it splits into components.
    pub whole_rounds: u32,
    /// From how many unannounced states on a thread shares them with an idle one.
    pub shared_news: usize,
}

impl Default for Tuning {
    fn default() -> Self {
        Self { idle_sweeps: 1, mask_width: 64, whole_rounds: 6, shared_news: 192 }
    }
}

pub(super) struct Game<'a> {
    pub arena: &'a Arena<'a>,
    pub owners: Owners,
    pub deadline: Deadline,
    pub counters: Counters,
    /// A later choice for a state replaces an earlier one.
    pub strategy: Option<Strategy>,
    /// The choices that the current subgame lacks.
    pub dead: ChoiceSet,
    scratch: Scratch,
}

impl<'a> Game<'a> {
    pub fn new(arena: &'a Arena, owners: Owners, settings: Settings) -> Self {
        Self {
            arena,
            owners,
            deadline: settings.deadline,
            counters: Counters::default(),
            strategy: settings.wants_strategy.then(|| Strategy::undecided(arena.mdp.state_count())),
            dead: ChoiceSet::none(arena.mdp),
            scratch: Scratch::new(arena),
        }
    }

    /// The positive attractor of `side`, in the subgame `within`, to the states outside `rest`.
    ///
    /// Only `candidates`, which lie in `rest`, may join. Those that do leave `rest` and move to the
    /// front. Returns their number. In the others, an opposing agent chooses to stay clear.
    pub fn attract(
        &mut self,
        side: Side,
        within: &Region,
        rest: &mut Region,
        candidates: &mut [StateId],
    ) -> Result<usize, Timeout> {
        let joined = self.grow(side, within, rest, candidates)?;
        let (mdp, open, others) = (self.arena.mdp, &mut self.scratch.open, &candidates[joined..]);
        if let Some(strategy) = self.strategy.as_mut().filter(|_| self.owners.agent != side) {
            for &state in others {
                strategy.set(state, open.first_in(mdp.choice_indices(state)).unwrap_or_default());
            }
        }
        open.clear(mdp, others);
        Ok(joined)
    }

    /// The same attractor, but the other candidates become a subgame: their choices that have
    /// joined die, and are passed to `bury`.
    pub fn remove_attractor(
        &mut self,
        side: Side,
        within: &Region,
        rest: &mut Region,
        candidates: &mut [StateId],
        mut bury: impl FnMut(usize),
    ) -> Result<usize, Timeout> {
        let joined = self.grow(side, within, rest, candidates)?;
        for &state in &candidates[joined..] {
            for run in runs(self.arena.mdp.choice_indices(state)) {
                let dead = self.scratch.open.read(run.clone()) ^ low_bits(run.len());
                let mut dying = dead ^ self.dead.read(run.clone());
                while dying != 0 {
                    let choice = run.start + dying.trailing_zeros() as usize;
                    self.dead.set(choice, true);
                    bury(choice);
                    dying &= dying - 1;
                }
            }
        }
        self.scratch.open.clear(self.arena.mdp, &candidates[joined..]);
        Ok(joined)
    }

    fn grow(
        &mut self,
        side: Side,
        within: &Region,
        rest: &mut Region,
        candidates: &mut [StateId],
    ) -> Result<usize, Timeout> {
        let force = Force::new(self.arena, within, self.owners, side);
        let attractor = Attractor {
            force,
            dead: &self.dead,
            rest,
            scratch: &mut self.scratch,
            strategy: self.strategy.as_mut().filter(|_| force.agent_helps),
            oracle_calls: &mut self.counters.oracle_calls,
            deadline: self.deadline,
            has_met_heavy: false,
        };
        attractor.grow(candidates)
    }

    /// Lets an agent on `side` stay in the subgame, in `states` where that is all it must do.
    pub fn choose_any(&mut self, side: Side, states: &[StateId]) {
        if let Some(strategy) = self.strategy.as_mut().filter(|_| self.owners.agent == side) {
            for &state in states {
                let mut choices = self.arena.mdp.choice_indices(state);
                let live = choices.position(|choice| !self.dead.contains(choice));
                strategy.set(state, live.unwrap_or_default());
            }
        }
    }

    /// The strategy, in the part of the model where it wins, if `side` wins just `region`.
    pub fn winning_strategy(&self, side: Side, region: &StateSet) -> Option<Strategy> {
        let mut strategy = self.strategy.clone()?;
        if self.owners.agent == side {
            strategy.forget(&!region);
        } else {
            strategy.forget(region);
        }
        Some(strategy)
    }
}
