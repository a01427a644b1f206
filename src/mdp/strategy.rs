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

    /// Makes `states` undecided.
    pub(crate) fn forget(&mut self, states: &StateSet) {
        states.iter().for_each(|state| self.choices[state.index()] = None);
    }
}
