//! Random lasso words, and obvious checks of an automaton, for the tests of LTL and of HOA.

use fastrand::Rng;
use itertools::{Itertools, iproduct};

use super::{Automaton, Class, Letter};

/// Letters, by position, of which those from `loop_start` on repeat for ever.
#[derive(Debug)]
pub(super) struct Lasso {
    pub letters: Vec<usize>,
    pub loop_start: usize,
}

impl Lasso {
    /// Half of the loops use few letters, so that `F G` formulas get to hold.
    pub fn random(rng: &mut Rng, letter_count: usize) -> Self {
        let loop_start = rng.usize(0..5);
        let mut letters: Vec<_> = (0..loop_start).map(|_| rng.usize(..letter_count)).collect();
        let pool_size = if rng.bool() { 2 } else { 8 };
        let pool: Vec<_> = (0..pool_size).map(|_| rng.usize(..letter_count)).collect();
        letters.extend((0..rng.usize(1..8)).map(|_| pool[rng.usize(..pool_size)]));
        Self { letters, loop_start }
    }

    pub fn after(&self, position: usize) -> usize {
        if position + 1 == self.letters.len() { self.loop_start } else { position + 1 }
    }

    /// What `step` emits on the cycle in which a run ends, and a state on that cycle.
    pub fn recurring<S: Copy + PartialEq, T>(
        &self,
        mut state: S,
        step: impl Fn(S, usize) -> (S, T),
    ) -> (Vec<T>, S) {
        let (mut visited, mut emitted, mut position) = (Vec::new(), Vec::new(), 0);
        loop {
            if let Some(first) = visited.iter().position(|&seen| seen == (state, position)) {
                return (emitted.split_off(first), state);
            }
            visited.push((state, position));
            let (next, output) = step(state, self.letters[position]);
            emitted.push(output);
            (state, position) = (next, self.after(position));
        }
    }

    /// The verdict by the priorities, after checking that the sinks and the class agree with it.
    pub fn is_accepted_by(&self, automaton: &Automaton) -> bool {
        let (priorities, state) =
            self.recurring(automaton.initial(), |state, letter| automaton.step(state, letter));
        let accepts = priorities.iter().max().unwrap() % 2 == 0;
        let sink = automaton.sink(state);
        assert_ne!(sink, Some(!accepts));
        let by_class = match automaton.class() {
            Class::Reachability => sink == Some(true),
            Class::Safety => sink != Some(false),
            Class::Buchi => priorities.iter().any(|priority| priority % 2 == 0),
            Class::CoBuchi => priorities.iter().all(|priority| priority % 2 == 0),
            Class::Parity => accepts,
        };
        assert_eq!(by_class, accepts, "the class {:?} is wrong on {self:?}", automaton.class());
        accepts
    }
}

/// Every valuation. Atom `i` holds in the letters whose position has bit `i`.
pub(super) fn all_letters(atoms: usize) -> Vec<Letter> {
    (0..1 << atoms).map(|bits| Letter::with_capacity_and_blocks(atoms, [bits])).collect()
}

/// All valuations, or some, as a model would have.
pub(super) fn random_letters(rng: &mut Rng, atoms: usize) -> Vec<Letter> {
    let mut letters = all_letters(atoms);
    if rng.usize(..3) == 0 {
        rng.shuffle(&mut letters);
        letters.truncate(rng.usize(1..=letters.len()));
    }
    letters
}

pub(super) fn priority_count(automaton: &Automaton) -> usize {
    let states = 0..automaton.state_count() as u32;
    let edges = iproduct!(states, 0..automaton.letter_count());
    edges.map(|(state, letter)| automaton.step(state, letter).1).unique().count()
}
