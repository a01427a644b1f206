//! Sets of choices, read and written a state at a time.

use std::ops::Range;

use crate::mdp::Mdp;

/// One bit for each choice of a model.
pub(super) struct ChoiceSet(Vec<u64>);

/// A mask of the lowest `count` bits, from 1 to 64 of them.
#[inline]
pub(super) fn low_bits(count: usize) -> u64 {
    u64::MAX >> (64 - count)
}

/// Cuts `choices` into runs of at most 64.
#[inline]
pub(super) fn runs(choices: Range<usize>) -> impl Iterator<Item = Range<usize>> {
    let run = move |start: usize| (start < choices.end).then(|| start..choices.end.min(start + 64));
    std::iter::successors(run(choices.start), move |last| run(last.end))
}

impl ChoiceSet {
    pub fn none(mdp: &Mdp) -> Self {
        Self(vec![0; mdp.choice_count() / 64 + 2])
    }

    #[inline]
    pub fn contains(&self, choice: usize) -> bool {
        self.0[choice / 64] >> (choice % 64) & 1 == 1
    }

    #[inline]
    pub fn set(&mut self, choice: usize, is_member: bool) {
        self.write(choice..choice + 1, u64::from(is_member));
    }

    /// The members among a run of at most 64 choices, as a mask that begins with its first.
    #[inline]
    pub fn read(&self, run: Range<usize>) -> u64 {
        let words = &self.0[run.start / 64..run.start / 64 + 2];
        let both = u128::from(words[1]) << 64 | u128::from(words[0]);
        (both >> (run.start % 64)) as u64 & low_bits(run.end - run.start)
    }

    #[inline]
    pub fn write(&mut self, run: Range<usize>, members: u64) {
        let (index, shift) = (run.start / 64, run.start % 64);
        let all = low_bits(run.end - run.start);
        self.0[index] = self.0[index] & !(all << shift) | members << shift;
        if run.end > (index + 1) * 64 {
            self.0[index + 1] =
                self.0[index + 1] & !(all >> (64 - shift)) | members >> (64 - shift);
        }
    }

    /// The members of the aligned block of 64 choices in which `choice` lies.
    #[inline]
    pub fn block_mut(&mut self, choice: usize) -> &mut u64 {
        &mut self.0[choice / 64]
    }

    /// The position of the first member among `choices`.
    #[inline]
    pub fn first_in(&self, choices: Range<usize>) -> Option<usize> {
        runs(choices.clone()).find_map(|run| {
            let members = self.read(run.clone());
            (members != 0).then(|| run.start - choices.start + members.trailing_zeros() as usize)
        })
    }

    #[inline]
    pub fn remove_all(&mut self, choices: Range<usize>) {
        runs(choices).for_each(|run| self.write(run, 0));
    }
}
