//! What changes while a game is solved: its live choices, the strategy and the counters.
//!
//! A subgame is never copied. It is a [`Region`] of states, with those of their choices that are
//! *live*. A choice is *dead* while it can enter an attractor that has been removed.

use super::attractor::{Attractor, Scratch};
use super::force::{Arena, Force};
use super::region::Region;
use super::{Counters, Settings};
use crate::base::limits::{Deadline, Timeout};
use crate::mdp::Strategy;
use crate::mdp::choice_set::{ChoiceSet, low_bits, runs};
use crate::mdp::objective::{Owners, Side};
use crate::mdp::{StateId, StateSet};

pub(super) struct Solver<'a> {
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

impl<'a> Solver<'a> {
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
    /// joined become dead, and are passed to `on_dead`.
    pub fn remove_attractor(
        &mut self,
        side: Side,
        within: &Region,
        rest: &mut Region,
        candidates: &mut [StateId],
        mut on_dead: impl FnMut(usize),
    ) -> Result<usize, Timeout> {
        let joined = self.grow(side, within, rest, candidates)?;
        for &state in &candidates[joined..] {
            for run in runs(self.arena.mdp.choice_indices(state)) {
                let dead = self.scratch.open.read(run.clone()) ^ low_bits(run.len());
                let mut dying = dead ^ self.dead.read(run.clone());
                while dying != 0 {
                    let choice = run.start + dying.trailing_zeros() as usize;
                    self.dead.set(choice, true);
                    on_dead(choice);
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
        debug_assert!(candidates.iter().all(|&state| rest.contains(state)));
        let force = Force::new(self.arena, within, self.owners, side);
        let attractor = Attractor {
            force,
            dead: &self.dead,
            rest,
            scratch: &mut self.scratch,
            strategy: self.strategy.as_mut().filter(|_| force.agent_helps),
            oracle_calls: &mut self.counters.oracle_calls,
            deadline: self.deadline,
            has_large_states: false,
        };
        attractor.grow(candidates)
    }

    /// If the agent is on `side`, gives it any live choice in `states`, to stay in the subgame.
    pub fn choose_any(&mut self, side: Side, states: &[StateId]) {
        if let Some(strategy) = self.strategy.as_mut().filter(|_| self.owners.agent == side) {
            for &state in states {
                let mut choices = self.arena.mdp.choice_indices(state);
                let live = choices.position(|choice| !self.dead.contains(choice));
                strategy.set(state, live.unwrap_or_default());
            }
        }
    }

    /// The strategy in the states where the agent wins, given that `side` wins exactly `region`.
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
