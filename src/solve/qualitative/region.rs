//! Sets of states from which several threads can remove members. A region also counts its members
//! in each layer, because a set with free support depends on unlisted states only by their number.

use std::sync::atomic::AtomicUsize;
use std::sync::atomic::Ordering::{Relaxed, SeqCst};

use crate::mdp::{StateId, StateSet};

const BITS: usize = usize::BITS as usize;

#[derive(Debug)]
pub(super) struct Region {
    blocks: Vec<AtomicUsize>,
    universe: usize,
    size: usize,
    /// Only where some set has free support.
    layers: Option<LayerCounts>,
}

#[derive(Debug)]
struct LayerCounts {
    layer_size: usize,
    members: Vec<AtomicUsize>,
}

impl Region {
    pub fn new(members: &StateSet, layer_size: Option<usize>) -> Self {
        let universe = members.universe();
        let layers = layer_size.map(|layer_size| {
            let mut counts = vec![0; universe.div_ceil(layer_size)];
            members.iter().for_each(|state| counts[state.index() / layer_size] += 1);
            LayerCounts { layer_size, members: counts.into_iter().map(AtomicUsize::new).collect() }
        });
        let blocks = members.blocks().iter().copied().map(AtomicUsize::new).collect();
        Self { blocks, universe, size: members.count(), layers }
    }

    pub fn to_set(&self) -> StateSet {
        StateSet::from_blocks(self.universe, self.blocks.iter().map(|block| block.load(Relaxed)))
    }

    pub fn is_full(&self) -> bool {
        self.size == self.universe
    }

    #[inline]
    pub fn contains(&self, state: StateId) -> bool {
        self.blocks[state.index() / BITS].load(Relaxed) >> (state.index() % BITS) & 1 == 1
    }

    /// With a branch only for each so many states, since one costs more than an early exit saves.
    #[inline]
    pub fn contains_all(&self, states: &[StateId]) -> bool {
        states.chunks(BITS).all(|some| some.iter().fold(true, |all, &it| all & self.contains(it)))
    }

    /// Bit `i` says whether `states[i]` is a member. There are at most 64.
    #[inline]
    pub fn mask(&self, states: &[StateId]) -> u64 {
        states.iter().rev().fold(0, |mask, &state| mask << 1 | u64::from(self.contains(state)))
    }

    /// The number of members in a layer; 0 unless some set has free support.
    #[inline]
    pub fn count(&self, layer: usize) -> usize {
        self.layers.as_ref().map_or(0, |layers| layers.members[layer].load(Relaxed))
    }

    #[inline]
    pub fn insert(&mut self, state: StateId) {
        if !self.contains(state) {
            self.toggle(state, 1);
        }
    }

    #[inline]
    pub fn remove(&mut self, state: StateId) {
        if self.contains(state) {
            self.toggle(state, -1);
        }
    }

    #[inline]
    fn toggle(&mut self, state: StateId, change: isize) {
        *self.blocks[state.index() / BITS].get_mut() ^= 1 << (state.index() % BITS);
        self.size = self.size.wrapping_add_signed(change);
        if let Some(layers) = &mut self.layers {
            let count = layers.members[state.index() / layers.layer_size].get_mut();
            *count = count.wrapping_add_signed(change);
        }
    }

    /// Removes `state` while other threads remove states too. True for exactly one caller. To avoid
    /// contention no count is updated: call [`Self::note_claimed`] and [`Self::note_claimed_in`].
    #[inline]
    pub fn claim(&self, state: StateId) -> bool {
        let bit = 1 << (state.index() % BITS);
        self.blocks[state.index() / BITS].fetch_and(!bit, SeqCst) & bit != 0
    }

    pub fn note_claimed(&mut self, count: usize) {
        self.size -= count;
    }

    pub fn note_claimed_in(&self, layer: usize, count: usize) {
        self.layers.iter().for_each(|layers| _ = layers.members[layer].fetch_sub(count, Relaxed));
    }

    pub fn insert_all(&mut self, states: &[StateId]) {
        states.iter().for_each(|&state| self.insert(state));
    }

    pub fn remove_all(&mut self, states: &[StateId]) {
        states.iter().for_each(|&state| self.remove(state));
    }
}
