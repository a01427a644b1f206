//! What changes while a game is solved: its live choices, the strategy and the counters.
//!
//! A subgame is a view: a [`Region`] of states, and the choices that are not dead.

use fixedbitset::FixedBitSet;

use super::attractor::{Attractor, Scratch};
use super::force::{Arena, Force};
use super::region::Region;
use super::{Counters, Owners, Settings, Side, Strategy};
use crate::limits::{Deadline, Timeout};
use crate::mdp::{StateId, StateSet};

/// When one method gives way to another. No region depends on it, so tests vary it.
#[derive(Clone, Copy, Debug)]
pub(super) struct Tuning {
    /// How many sweeps that gain little an attractor makes before it builds predecessor lists.
    pub idle_sweeps: u32,
    /// The most transitions that a state may have to be examined afresh for each of them.
    pub light_transitions: usize,
    /// The widest set that is asked by bit masks; at most 64.
    pub mask_width: usize,
    /// How many rounds almost-sure reachability takes before it splits into components.
    pub whole_rounds: u32,
}

impl Default for Tuning {
    fn default() -> Self {
        Self { idle_sweeps: 4, light_transitions: 64, mask_width: 64, whole_rounds: 6 }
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
    pub dead: FixedBitSet,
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
            dead: FixedBitSet::with_capacity(arena.mdp.choice_count()),
            scratch: Scratch::default(),
        }
    }

    /// The positive attractor of `side`, in the subgame `within`, to the states outside `rest`.
    ///
    /// Only `candidates`, which lie in `rest`, may join. Those that do leave `rest` and move to the
    /// front, in the order in which they joined. Returns their number.
    pub fn attract(
        &mut self,
        side: Side,
        within: &Region,
        rest: &mut Region,
        candidates: &mut [StateId],
    ) -> Result<usize, Timeout> {
        let force = Force::new(self.arena, within, &self.dead, self.owners, side);
        let attractor = Attractor {
            force,
            rest,
            strategy: self.strategy.as_mut().filter(|_| force.agent_helps),
            joined: &mut self.scratch.joined,
            oracle_calls: &mut self.counters.oracle_calls,
            deadline: self.deadline,
        };
        attractor.grow(candidates, &mut self.scratch.lists)
    }

    /// Makes a subgame of the `states` that an attractor of `side` has left in `rest`:
    /// the choices that joined it die, and are passed to `bury`.
    pub fn confine(
        &mut self,
        side: Side,
        within: &Region,
        rest: &Region,
        states: &[StateId],
        mut bury: impl FnMut(usize),
    ) -> Result<(), Timeout> {
        // Such an agent would have taken the state along with the choice.
        if self.owners.agent == side {
            return Ok(());
        }
        let mut dying = Vec::new();
        for states in states.chunks(super::attractor::STATES_PER_POLL) {
            self.deadline.check()?;
            self.counters.oracle_calls += states.len() as u64;
            let force = Force::new(self.arena, within, &self.dead, self.owners, side);
            for &state in states.iter().filter(|&&state| !force.is_out_of_reach(rest, state)) {
                let choices = force.live_choices(state).map(|(_, choice)| choice);
                let joined = choices.filter(|&choice| force.choice_joins(rest, state, choice));
                dying.extend(joined.map(|choice| choice.index));
            }
            for choice in dying.drain(..) {
                self.dead.insert(choice);
                bury(choice);
            }
        }
        Ok(())
    }

    /// Lets an agent that opposes `side` stay clear of its attractor, in the `states` that are left.
    pub fn choose_escapes(
        &mut self,
        side: Side,
        within: &Region,
        rest: &Region,
        states: &[StateId],
    ) {
        let force = Force::new(self.arena, within, &self.dead, self.owners, side);
        if let Some(strategy) = self.strategy.as_mut().filter(|_| !force.agent_helps) {
            for &state in states {
                strategy.set(state, force.escape(rest, state).unwrap_or_default());
            }
        }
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
