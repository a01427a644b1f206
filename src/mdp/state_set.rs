//! Sets of states, one bit for each.

use std::ops::{BitAnd, BitOr, Not, Sub};

use fixedbitset::FixedBitSet;

use super::StateId;

/// A subset of the states of one model.
#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub(crate) struct StateSet(FixedBitSet);

impl StateSet {
    pub fn none(states: usize) -> Self {
        Self(FixedBitSet::with_capacity(states))
    }

    pub fn all(states: usize) -> Self {
        !&Self::none(states)
    }

    pub fn of(states: usize, members: impl IntoIterator<Item = StateId>) -> Self {
        let mut set = Self::none(states);
        members.into_iter().for_each(|state| set.insert(state));
        set
    }

    pub fn from_fn(states: usize, mut is_member: impl FnMut(StateId) -> bool) -> Self {
        Self::of(states, (0..states).map(StateId::new).filter(|&state| is_member(state)))
    }

    /// Bit `i` of block `b` stands for state `b * usize::BITS + i`.
    pub fn from_blocks(states: usize, blocks: impl IntoIterator<Item = usize>) -> Self {
        Self(FixedBitSet::with_capacity_and_blocks(states, blocks))
    }

    pub fn blocks(&self) -> &[usize] {
        self.0.as_slice()
    }

    /// The number of states of the model, members or not.
    pub fn universe(&self) -> usize {
        self.0.len()
    }

    #[inline]
    pub fn contains(&self, state: StateId) -> bool {
        self.0.contains(state.index())
    }

    #[inline]
    pub fn insert(&mut self, state: StateId) {
        self.0.insert(state.index());
    }

    #[inline]
    pub fn remove(&mut self, state: StateId) {
        self.0.remove(state.index());
    }

    pub fn count(&self) -> usize {
        self.0.count_ones(..)
    }

    pub fn is_empty(&self) -> bool {
        self.0.is_clear()
    }

    pub fn is_subset(&self, other: &Self) -> bool {
        self.0.is_subset(&other.0)
    }

    pub fn iter(&self) -> impl DoubleEndedIterator<Item = StateId> {
        self.0.ones().map(StateId::new)
    }
}

impl Not for &StateSet {
    type Output = StateSet;

    fn not(self) -> StateSet {
        let mut bits = self.0.clone();
        bits.toggle_range(..);
        StateSet(bits)
    }
}

impl BitAnd for &StateSet {
    type Output = StateSet;

    fn bitand(self, other: Self) -> StateSet {
        StateSet(&self.0 & &other.0)
    }
}

impl BitOr for &StateSet {
    type Output = StateSet;

    fn bitor(self, other: Self) -> StateSet {
        StateSet(&self.0 | &other.0)
    }
}

impl Sub for &StateSet {
    type Output = StateSet;

    fn sub(self, other: Self) -> StateSet {
        let mut bits = self.0.clone();
        bits.difference_with(&other.0);
        StateSet(bits)
    }
}
