//! Where each variable lies in a packed state.

use super::error::ExploreError;
use crate::base::error::Error;
use crate::model::{Constants, Model, VariableId};

/// The bits of one variable. They hold its distance from `low`.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) struct Field {
    pub word: u32,
    pub shift: u32,
    pub low: i64,
    /// `high - low`.
    pub extent: u64,
    /// As many low bits as `extent` needs.
    pub mask: u64,
}

impl Field {
    pub fn bits(&self) -> u32 {
        self.mask.count_ones()
    }

    pub fn high(&self) -> i64 {
        self.low.wrapping_add_unsigned(self.extent)
    }

    #[inline]
    pub fn raw(&self, state: &[u64]) -> u64 {
        (state[self.word as usize] >> self.shift) & self.mask
    }

    #[inline]
    pub fn read(&self, state: &[u64]) -> i64 {
        self.low.wrapping_add_unsigned(self.raw(state))
    }

    /// The bits that stand for `value`, in their place. None if it is out of range.
    #[inline]
    pub fn encode(&self, value: i64) -> Option<u64> {
        let distance = value.wrapping_sub(self.low).cast_unsigned();
        (distance <= self.extent).then_some(distance << self.shift)
    }
}

/// No variable straddles two words, so that reading one is a shift and a mask.
#[derive(Clone, Debug)]
pub(super) struct Layout {
    fields: Vec<Field>,
    words: usize,
}

impl Layout {
    pub fn of(model: &Model, constants: &Constants) -> Result<Layout, Error> {
        let (mut ranges, mut errors) = (Vec::new(), Vec::new());
        for variable in &model.variables {
            match variable.domain.range(constants) {
                Ok((low, high)) if low <= high => ranges.push((low, high)),
                Ok((low, high)) => errors.push(ExploreError::EmptyRange {
                    name: variable.name.clone(),
                    low,
                    high,
                    at: variable.span,
                }),
                Err(error) => errors.push(error.into()),
            }
        }
        Error::unless_empty(errors, &model.sources).map(|()| Layout::pack(&ranges))
    }

    pub fn pack(ranges: &[(i64, i64)]) -> Layout {
        /// Looking further back for room would make packing quadratic.
        const WORDS_TRIED: usize = 4;
        let mut used: Vec<u32> = vec![0];
        let place = |&(low, high): &(i64, i64)| {
            let extent = high.abs_diff(low);
            let bits = u64::BITS - extent.leading_zeros();
            let word = (used.len().saturating_sub(WORDS_TRIED)..used.len())
                .find(|&word| used[word] + bits <= u64::BITS)
                .unwrap_or(used.len());
            used.resize(used.len().max(word + 1), 0);
            let shift = if bits == 0 { 0 } else { used[word] };
            used[word] += bits;
            let mask = u64::MAX.unbounded_shr(u64::BITS - bits);
            Field { word: word as u32, shift, low, extent, mask }
        };
        let fields = ranges.iter().map(place).collect();
        Layout { fields, words: used.len() }
    }

    /// The length of a packed state: at least 1.
    pub fn words(&self) -> usize {
        self.words
    }

    /// How many bits of a packed state are in use. In one word, they are the lowest.
    pub fn bits(&self) -> u32 {
        self.fields.iter().map(Field::bits).sum()
    }

    pub fn fields(&self) -> &[Field] {
        &self.fields
    }

    pub fn field(&self, variable: VariableId) -> Field {
        self.fields[variable.index()]
    }

    pub fn unpack(&self, state: &[u64]) -> Vec<i64> {
        self.fields.iter().map(|field| field.read(state)).collect()
    }

    /// Appends the packed state. None, with some of it appended, if a value is out of range.
    pub fn append(&self, values: &[i64], states: &mut Vec<u64>) -> Option<()> {
        let start = states.len();
        states.resize(start + self.words, 0);
        for (field, &value) in self.fields.iter().zip(values) {
            states[start + field.word as usize] |= field.encode(value)?;
        }
        Some(())
    }
}

/// The length of a packed state. Hot loops are compiled once for each of the common lengths.
pub(super) trait Words: Copy + Send + Sync {
    fn get(self) -> usize;
}

#[derive(Clone, Copy)]
pub(super) struct Exactly<const WORDS: usize>;

impl<const WORDS: usize> Words for Exactly<WORDS> {
    #[inline]
    fn get(self) -> usize {
        WORDS
    }
}

impl Words for usize {
    #[inline]
    fn get(self) -> usize {
        self
    }
}
