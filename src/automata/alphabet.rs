//! Letters that an automaton cannot tell apart share one column of its table.

use std::hash::Hash;

use rustc_hash::FxHashMap;

/// A partition of the letters into columns. There is always a column, even with no letter.
#[derive(Clone, Debug)]
pub(super) struct Alphabet {
    column_of: Vec<u32>,
    examples: Vec<usize>,
}

impl Alphabet {
    /// All letters in one column.
    pub fn coarsest(letter_count: usize) -> Self {
        Self { column_of: vec![0; letter_count], examples: vec![0] }
    }

    /// Splits the columns, so that the letters of each agree on `key`.
    pub fn refine<K: Hash + Eq>(&mut self, key: impl Fn(usize) -> K) {
        if self.width() >= self.letter_count() {
            return;
        }
        let mut columns = FxHashMap::default();
        self.examples.clear();
        for (letter, column) in self.column_of.iter_mut().enumerate() {
            *column = *columns.entry((*column, key(letter))).or_insert_with(|| {
                self.examples.push(letter);
                self.examples.len() as u32 - 1
            });
        }
    }

    pub fn letter_count(&self) -> usize {
        self.column_of.len()
    }

    pub fn width(&self) -> usize {
        self.examples.len()
    }

    #[inline]
    pub fn column(&self, letter: usize) -> usize {
        self.column_of[letter] as usize
    }

    /// One letter of a column.
    pub fn example(&self, column: usize) -> usize {
        self.examples[column]
    }
}
