//! What the agent does.

use std::num::NonZeroU32;

use crate::mdp::{StateId, StateSet};

/// A choice for some of the states, without memory or chance.
#[derive(Clone, Debug, PartialEq, Eq)]
pub(crate) struct Strategy {
    /// Counted from 1, so that an undecided state takes no more room than a decided one.
    choices: Vec<Option<NonZeroU32>>,
}

impl Strategy {
    pub fn undecided(states: usize) -> Self {
        Self { choices: vec![None; states] }
    }

    /// The position of the chosen one among the state's choices.
    pub fn get(&self, state: StateId) -> Option<usize> {
        self.choices[state.index()].map(|choice| choice.get() as usize - 1)
    }

    #[inline]
    pub fn set(&mut self, state: StateId, position: usize) {
        self.choices[state.index()] = NonZeroU32::new(position as u32 + 1);
    }

    /// The strategy of only the first states.
    pub fn truncated(mut self, states: usize) -> Self {
        self.choices.truncate(states);
        self
    }

    /// Makes `states` undecided.
    pub(crate) fn forget(&mut self, states: &StateSet) {
        states.iter().for_each(|state| self.choices[state.index()] = None);
    }
}

/// A strategy that counts the steps, stored as the steps at which a state's choice changes.
#[derive(Clone, Debug, PartialEq, Eq)]
pub(crate) struct TimedStrategy {
    /// Where the changes of each state begin, and where the last ones end.
    starts: Vec<usize>,
    /// The first step at which a choice is taken, counted from the start of the run, and its position.
    changes: Vec<(u64, u32)>,
}

impl TimedStrategy {
    /// Each change is a state, a first step and the position of a choice. They may come in any order.
    pub fn from_changes(
        states: usize,
        changes: impl IntoIterator<Item = (StateId, u64, usize)>,
    ) -> Self {
        let mut changes: Vec<_> = changes.into_iter().collect();
        changes.sort_unstable();
        changes.dedup_by_key(|(state, _, position)| (*state, *position));
        let start = |state| changes.partition_point(|change| change.0.index() < state);
        Self {
            starts: (0..=states).map(start).collect(),
            changes: changes.iter().map(|&(_, step, position)| (step, position as u32)).collect(),
        }
    }

    /// The position of the choice that the state takes after so many steps.
    pub fn get(&self, state: StateId, step: u64) -> Option<usize> {
        let changes = self.of(state);
        let last = changes.partition_point(|&(first, _)| first <= step).checked_sub(1)?;
        Some(changes[last].1 as usize)
    }

    /// The state's changes, the earliest first.
    pub fn changes(&self, state: StateId) -> impl Iterator<Item = (u64, usize)> {
        self.of(state).iter().map(|&(step, position)| (step, position as usize))
    }

    /// From this step on, no choice changes.
    pub fn last_change(&self) -> u64 {
        self.changes.iter().map(|&(step, _)| step).max().unwrap_or(0)
    }

    fn of(&self, state: StateId) -> &[(u64, u32)] {
        &self.changes[self.starts[state.index()]..self.starts[state.index() + 1]]
    }
}
