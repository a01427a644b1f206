//! Sets of choices, read and written a state at a time.

use std::ops::Range;
use std::sync::atomic::AtomicU64;
use std::sync::atomic::Ordering::{Relaxed, SeqCst};

use crate::mdp::{Mdp, StateId};

/// One bit for each choice of a model. Several threads may remove members at once.
pub(crate) struct ChoiceSet(Vec<AtomicU64>);

/// A mask of the lowest `count` bits, from 1 to 64 of them.
#[inline]
pub(crate) fn low_bits(count: usize) -> u64 {
    u64::MAX >> (64 - count)
}

/// The positions of the bits that are set, the lowest first.
#[inline]
pub(crate) fn ones(mut bits: u64) -> impl Iterator<Item = usize> {
    std::iter::from_fn(move || {
        let lowest = (bits != 0).then(|| bits.trailing_zeros() as usize);
        bits &= bits.wrapping_sub(1);
        lowest
    })
}

/// Cuts `choices` into runs of at most 64.
#[inline]
pub(crate) fn runs(choices: Range<usize>) -> impl Iterator<Item = Range<usize>> {
    let run = move |start: usize| (start < choices.end).then(|| start..choices.end.min(start + 64));
    std::iter::successors(run(choices.start), move |last| run(last.end))
}

impl ChoiceSet {
    pub fn none(mdp: &Mdp) -> Self {
        Self((0..mdp.choice_count() / 64 + 2).map(|_| AtomicU64::new(0)).collect())
    }

    #[inline]
    pub fn contains(&self, choice: usize) -> bool {
        self.0[choice / 64].load(Relaxed) >> (choice % 64) & 1 == 1
    }

    #[inline]
    pub fn set(&mut self, choice: usize, is_member: bool) {
        self.write(choice..choice + 1, u64::from(is_member));
    }

    /// The members among a run of at most 64 choices, as a mask that begins with its first.
    #[inline]
    pub fn read(&self, run: Range<usize>) -> u64 {
        let words = &self.0[run.start / 64..run.start / 64 + 2];
        let both = u128::from(words[1].load(Relaxed)) << 64 | u128::from(words[0].load(Relaxed));
        (both >> (run.start % 64)) as u64 & low_bits(run.end - run.start)
    }

    #[inline]
    pub fn write(&mut self, run: Range<usize>, members: u64) {
        let (index, shift) = (run.start / 64, run.start % 64);
        let all = low_bits(run.end - run.start);
        let word = self.0[index].get_mut();
        *word = *word & !(all << shift) | members << shift;
        if run.end > (index + 1) * 64 {
            let word = self.0[index + 1].get_mut();
            *word = *word & !(all >> (64 - shift)) | members >> (64 - shift);
        }
    }

    /// Removes `members` from the aligned block of 64 choices in which `choice` lies,
    /// and returns the block as it was.
    #[inline]
    pub fn take_from_block(&self, choice: usize, members: u64) -> u64 {
        self.0[choice / 64].fetch_and(!members, SeqCst)
    }

    /// [`Self::remove_all`], while other threads remove members too.
    pub fn take_all(&self, choices: Range<usize>) {
        let mut start = choices.start;
        while start < choices.end {
            let end = choices.end.min(start / 64 * 64 + 64);
            self.take_from_block(start, low_bits(end - start) << (start % 64));
            start = end;
        }
    }

    /// The position of the first member among `choices`.
    #[inline]
    pub fn first_in(&self, choices: Range<usize>) -> Option<usize> {
        runs(choices.clone()).find_map(|run| {
            let members = self.read(run.clone());
            (members != 0).then(|| run.start - choices.start + members.trailing_zeros() as usize)
        })
    }

    /// Empties the set, whose members all belong to `states`.
    pub fn clear(&mut self, mdp: &Mdp, states: &[StateId]) {
        if states.len() * 8 > self.0.len() {
            self.0.iter_mut().for_each(|word| *word.get_mut() = 0);
        } else {
            states.iter().for_each(|&state| self.remove_all(mdp.choice_indices(state)));
        }
    }

    #[inline]
    pub fn remove_all(&mut self, choices: Range<usize>) {
        runs(choices).for_each(|run| self.write(run, 0));
    }
}
