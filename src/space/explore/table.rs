//! Gives each distinct packed state the next number.

use super::layout::Words;
use crate::mdp::StateId;

/// How many states are looked up together. Their memory is fetched first, all at once.
const STRIDE: usize = 256;

/// Open addressing over one arena of states. Once that would take a slot for every possible
/// state, a packed state is its own index instead.
pub(super) struct StateTable<W> {
    words: W,
    states: Vec<u64>,
    /// 0 if empty. Otherwise the low bits, as many as index the table, hold a number plus 1,
    /// and the others part of the hash, which spares most looks at the wrong state.
    slots: Vec<u32>,
    /// More than any packed state, if states are short enough to be indices.
    possible_states: Option<usize>,
    /// A buffer, for the states that are being numbered.
    places: Vec<Place>,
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
fn prefetch<T: Copy>(item: &T) {
    #[cfg(target_arch = "x86_64")]
    // SAFETY: every x86-64 processor has the instruction, and it changes nothing that a program sees.
    unsafe {
        use std::arch::x86_64::{_MM_HINT_T0, _mm_prefetch};
        _mm_prefetch::<_MM_HINT_T0>(std::ptr::from_ref(item).cast());
    }
    #[cfg(not(target_arch = "x86_64"))]
    std::hint::black_box(*item);
}

/// The slot at which the search for a state starts, and the hash's part of a slot.
type Place = (u32, u32);

/// Replaces `places` by those of the states, and starts to fetch their slots.
#[inline]
fn fetch_slots(slots: &[u32], states: &[u64], words: usize, places: &mut Vec<Place>) {
    places.clear();
    places.extend(states.chunks_exact(words).map(|state| {
        let hash = hash(state);
        let index = ((hash >> 32) * slots.len() as u64) >> 32;
        prefetch(&slots[index as usize]);
        (index as u32, hash as u32 & !((slots.len() - 1) as u32))
    }));
}

impl<W: Words> StateTable<W> {
    /// `bits` is how many a packed state uses.
    pub fn new(words: W, bits: u32) -> Self {
        let possible_states = (words.get() == 1 && bits < u32::BITS).then(|| 1 << bits);
        Self {
            words,
            states: Vec::new(),
            slots: vec![0; 4 * STRIDE],
            possible_states,
            places: Vec::new(),
        }
    }

    fn is_direct(&self) -> bool {
        self.possible_states.is_some_and(|count| count <= self.slots.len())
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
        let words = self.words.get();
        for batch in batch.chunks(STRIDE * words) {
            if !self.is_direct() && (self.len() + batch.len() / words) * 2 > self.slots.len() {
                self.grow();
            }
            match self.is_direct() {
                true => self.number_directly(batch, numbers),
                false => self.number_by_hash(batch, numbers),
            }
        }
    }

    fn number_directly(&mut self, batch: &[u64], numbers: &mut Vec<StateId>) {
        let (slots, states) = (&mut self.slots[..], &mut self.states);
        numbers.extend(batch.iter().map(|&state| {
            let slot = &mut slots[state as usize];
            if *slot == 0 {
                states.push(state);
                *slot = states.len() as u32;
            }
            StateId::new(*slot as usize - 1)
        }));
    }

    /// A lookup waits for memory twice: for its slot, and for the state that the slot names.
    /// With a pass over the whole batch for each, those waits overlap.
    fn number_by_hash(&mut self, batch: &[u64], numbers: &mut Vec<StateId>) {
        let (words, mask) = (self.words.get(), self.slots.len() - 1);
        let mut places = std::mem::take(&mut self.places);
        fetch_slots(&self.slots, batch, words, &mut places);
        for &(index, tag) in &places {
            let entry = (self.slots[index as usize] ^ tag) as usize;
            // Without a branch, which could not be predicted.
            let number = std::hint::select_unpredictable(entry <= mask, entry.saturating_sub(1), 0);
            self.states.get(number * words).into_iter().for_each(prefetch);
        }
        let states = batch.chunks_exact(words).zip(&places);
        numbers.extend(states.map(|(state, &place)| self.find_or_add(state, place, mask)));
        self.places = places;
    }

    #[inline]
    fn find_or_add(&mut self, state: &[u64], (start, tag): Place, mask: usize) -> StateId {
        let words = self.words.get();
        debug_assert!(self.len() < mask, "an empty slot ends the search");
        let mut index = start as usize;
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

    #[cold]
    fn grow(&mut self) {
        const SMALL: usize = 1 << 21;
        let capacity = self.slots.len() * if self.slots.len() < SMALL { 4 } else { 2 };
        let capacity = self.possible_states.map_or(capacity, |count| capacity.min(count));
        // The arena has all that the new table needs, so the old one goes first.
        self.slots = Vec::new();
        self.slots.reserve_exact(capacity);
        // A page of lazily mapped zeros that is read and then written faults twice, and the second
        // fault interrupts every thread. So the zeros are written here.
        self.slots.resize(capacity, std::hint::black_box(0));
        if self.is_direct() {
            return (1..)
                .zip(&self.states)
                .for_each(|(entry, &state)| self.slots[state as usize] = entry);
        }
        let (words, mask, mut entry) = (self.words.get(), capacity - 1, 0);
        for batch in self.states.chunks(STRIDE * words) {
            fetch_slots(&self.slots, batch, words, &mut self.places);
            for &(start, tag) in &self.places {
                let mut index = start as usize;
                while self.slots[index] != 0 {
                    index = (index + 1) & mask;
                }
                entry += 1;
                self.slots[index] = tag | entry;
            }
        }
    }
}

#[cfg(test)]
mod tests {
    use indexmap::IndexSet;

    use super::*;

    #[test]
    fn states_are_numbered_in_the_order_of_their_first_occurrence() {
        let mut random = fastrand::Rng::with_seed(1);
        // The table is direct from the start, becomes so as it grows, or never does.
        for (words, bits) in [(1, 6), (1, 13), (1, 40), (3, 5)] {
            let (mut table, mut plain) = (StateTable::new(words, bits), IndexSet::new());
            for _ in 0..30 {
                let length = words * random.usize(..700);
                let batch: Vec<u64> =
                    (0..length).map(|_| random.u64(..1 << bits.min(14))).collect();
                let mut numbers = Vec::new();
                table.number(&batch, &mut numbers);
                let expected = batch.chunks(words).map(|state| plain.insert_full(state.to_vec()).0);
                assert!(numbers.iter().map(|number| number.index()).eq(expected));
            }
            assert_eq!(table.is_direct(), words == 1 && bits < 14);
        }
    }
}
