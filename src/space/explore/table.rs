//! Gives each distinct packed state the next number.

use super::layout::Words;
use crate::mdp::StateId;

/// How many lookups ahead a slot is fetched. Enough to hide a trip to memory.
const LOOKAHEAD: usize = 16;

/// Open addressing over one arena of states.
pub(super) struct StateTable<W> {
    words: W,
    states: Vec<u64>,
    /// 0 if empty. Otherwise the low bits, as many as index the table, hold a number plus 1,
    /// and the others part of the hash, which spares most looks at the wrong state.
    slots: Vec<u32>,
    /// A buffer, for the states that are being numbered.
    hashes: Vec<u64>,
}

#[inline]
fn hash(state: &[u64]) -> u64 {
    state.iter().fold(0x243f_6a88_85a3_08d3, |hash, &word| {
        let product = u128::from(hash ^ word) * 0x9e37_79b9_7f4a_7c15;
        (product as u64 ^ (product >> 64) as u64).wrapping_mul(0xd6e8_feb8_6659_fd93)
    })
}

#[inline]
#[allow(unsafe_code)]
fn prefetch(slot: &u32) {
    #[cfg(target_arch = "x86_64")]
    // SAFETY: every x86-64 processor has the instruction, and it changes nothing that a program sees.
    unsafe {
        use std::arch::x86_64::{_MM_HINT_T0, _mm_prefetch};
        _mm_prefetch::<_MM_HINT_T0>(std::ptr::from_ref(slot).cast());
    }
    #[cfg(not(target_arch = "x86_64"))]
    std::hint::black_box(*slot);
}

/// The slot at which the search for a hash starts, and the hash's part of a slot.
#[inline]
fn locate(hash: u64, mask: usize) -> (usize, u32) {
    let high = (hash >> 32) as u32;
    let index = (u64::from(high) * (mask as u64 + 1)) >> 32;
    (index as usize, hash as u32 & !(mask as u32))
}

impl<W: Words> StateTable<W> {
    pub fn new(words: W) -> Self {
        Self { words, states: Vec::new(), slots: vec![0; 1 << 10], hashes: Vec::new() }
    }

    pub fn len(&self) -> usize {
        self.states.len() / self.words.get()
    }

    pub fn states(&self) -> &[u64] {
        &self.states
    }

    pub fn into_states(self) -> Vec<u64> {
        self.states
    }

    /// Appends the number of each of `batch` to `numbers`. The caller enforces the limit on states.
    pub fn number(&mut self, batch: &[u64], numbers: &mut Vec<StateId>) {
        /// Small enough that making room for all of it wastes little.
        const STRIDE: usize = 512;
        let words = self.words.get();
        let mut hashes = std::mem::take(&mut self.hashes);
        for batch in batch.chunks(STRIDE * words) {
            self.make_room(batch.len() / words);
            let mask = self.slots.len() - 1;
            hashes.clear();
            hashes.extend(batch.chunks_exact(words).map(hash));
            hashes.iter().take(LOOKAHEAD).for_each(|&hash| self.fetch(hash, mask));
            numbers.extend(batch.chunks_exact(words).enumerate().map(|(position, state)| {
                if let Some(&ahead) = hashes.get(position + LOOKAHEAD) {
                    self.fetch(ahead, mask);
                }
                self.find_or_add(state, hashes[position], mask)
            }));
        }
        self.hashes = hashes;
    }

    #[inline]
    fn fetch(&self, hash: u64, mask: usize) {
        prefetch(&self.slots[locate(hash, mask).0]);
    }

    #[inline]
    fn find_or_add(&mut self, state: &[u64], hash: u64, mask: usize) -> StateId {
        let words = self.words.get();
        debug_assert!(self.len() < mask, "an empty slot ends the search");
        let (mut index, tag) = locate(hash, mask);
        loop {
            let slot = self.slots[index];
            if slot == 0 {
                let number = self.len();
                self.states.extend_from_slice(&state[..words]);
                self.slots[index] = tag | (number as u32 + 1);
                return StateId::new(number);
            }
            if (slot ^ tag) as usize <= mask {
                let number = (slot ^ tag) as usize - 1;
                if self.states[number * words..][..words] == state[..words] {
                    return StateId::new(number);
                }
            }
            index = (index + 1) & mask;
        }
    }

    #[inline]
    fn make_room(&mut self, more: usize) {
        if (self.len() + more) * 2 > self.slots.len() {
            self.grow();
        }
    }

    #[cold]
    fn grow(&mut self) {
        const SMALL: usize = 1 << 21;
        let capacity = self.slots.len() * if self.slots.len() < SMALL { 4 } else { 2 };
        // The arena has all that the new table needs, so the old one goes first.
        self.slots = Vec::new();
        self.slots.reserve_exact(capacity);
        // A page of lazily mapped zeros that is read and then written faults twice, and the second
        // fault interrupts every thread. So the zeros are written here.
        self.slots.resize(capacity, std::hint::black_box(0));
        let (words, mask) = (self.words.get(), capacity - 1);
        let mut ahead = self.states.chunks_exact(words).skip(LOOKAHEAD);
        for (number, state) in (1..).zip(self.states.chunks_exact(words)) {
            if let Some(ahead) = ahead.next() {
                self.fetch(hash(ahead), mask);
            }
            let (mut index, tag) = locate(hash(state), mask);
            while self.slots[index] != 0 {
                index = (index + 1) & mask;
            }
            self.slots[index] = tag | number;
        }
    }
}
