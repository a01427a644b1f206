//! A worklist of states in a tree of bit sets. It hands them out in descending runs, which cause far
//! fewer cache misses than the order of a search.

use crate::mdp::StateId;

pub(super) struct BitWorklist {
    /// The first level has a bit for each state, and every other one a bit for each word of the
    /// level before that is not 0. The last is one word.
    levels: Vec<Vec<u64>>,
    /// The word of the first level from which the run goes on.
    cursor: usize,
    len: usize,
}

impl BitWorklist {
    pub fn new(states: usize) -> Self {
        let above = |&words: &usize| (words > 1).then(|| words.div_ceil(64));
        let sizes = std::iter::successors(Some(states / 64 + 1), above);
        Self { levels: sizes.map(|words| vec![0; words]).collect(), cursor: 0, len: 0 }
    }

    pub fn len(&self) -> usize {
        self.len
    }

    /// It must not hold `state` already.
    #[inline]
    pub fn push(&mut self, state: StateId) {
        let mut index = state.index();
        debug_assert_eq!(self.levels[0][index / 64] >> (index % 64) & 1, 0);
        self.len += 1;
        for level in &mut self.levels {
            let before = level[index / 64];
            level[index / 64] |= 1 << (index % 64);
            if before != 0 {
                break;
            }
            index /= 64;
        }
    }

    /// Moves states to `batch` until it has at least `size`, or none is left.
    pub fn fill(&mut self, batch: &mut Vec<StateId>, size: usize) {
        while batch.len() < size {
            let top = self.levels[0].len() - 1;
            let Some(cursor) = self.word_from(0, self.cursor).or_else(|| self.word_from(0, top))
            else {
                return;
            };
            let mut states = self.take_word(cursor);
            self.len -= states.count_ones() as usize;
            while states != 0 {
                batch.push(StateId::new(cursor * 64 + states.ilog2() as usize));
                states ^= 1 << states.ilog2();
            }
            self.cursor = cursor;
        }
    }

    /// The last word of a level that is not 0, among those up to `word`.
    fn word_from(&self, level: usize, word: usize) -> Option<usize> {
        let Some(above) = self.levels.get(level + 1) else {
            return (self.levels[level][0] != 0).then_some(0);
        };
        match above[word / 64] << (63 - word % 64) {
            0 => {
                let group = self.word_from(level + 1, (word / 64).checked_sub(1)?)?;
                Some(group * 64 + above[group].ilog2() as usize)
            }
            near => Some(word - near.leading_zeros() as usize),
        }
    }

    fn take_word(&mut self, word: usize) -> u64 {
        let mut index = word;
        for level in &mut self.levels[1..] {
            level[index / 64] &= !(1 << (index % 64));
            if level[index / 64] != 0 {
                break;
            }
            index /= 64;
        }
        std::mem::take(&mut self.levels[0][word])
    }
}
