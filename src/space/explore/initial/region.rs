//! A box of valuations.

use crate::model::Constants;
use crate::model::intervals::{Intervals, Range};

/// A range for each variable.
#[derive(Clone)]
pub(super) struct Region {
    lows: Vec<i64>,
    highs: Vec<i64>,
}

impl Region {
    pub fn new(ranges: Vec<Range>) -> Self {
        let (lows, highs) = ranges.into_iter().unzip();
        Region { lows, highs }
    }

    /// The valuation with each variable at its least.
    pub fn corner(&self) -> &[i64] {
        &self.lows
    }

    pub fn intervals<'a>(&'a self, constants: &'a Constants) -> Intervals<'a> {
        Intervals { constants, lows: &self.lows, highs: &self.highs }
    }

    pub fn range(&self, variable: usize) -> Range {
        (self.lows[variable], self.highs[variable])
    }

    pub fn set(&mut self, variable: usize, range: Range) {
        (self.lows[variable], self.highs[variable]) = range;
    }

    /// Whether the variable has more than one value.
    pub fn is_open(&self, variable: usize) -> bool {
        self.lows[variable] < self.highs[variable]
    }

    /// The lower and the upper half of an open variable's range.
    pub fn halves(&self, variable: usize) -> [Range; 2] {
        let (low, high) = self.range(variable);
        let middle = low.wrapping_add_unsigned(high.abs_diff(low) / 2);
        [(low, middle), (middle + 1, high)]
    }

    /// The number of valuations, saturating.
    pub fn size(&self) -> u64 {
        self.extents().fold(1, |size, extent| size.saturating_mul(extent.saturating_add(1)))
    }

    /// How many halvings it can take to get to a single valuation.
    pub fn depth(&self) -> usize {
        self.extents().map(|extent| (u64::BITS - extent.leading_zeros()) as usize).sum()
    }

    fn extents(&self) -> impl Iterator<Item = u64> {
        self.lows.iter().zip(&self.highs).map(|(low, high)| high.abs_diff(*low))
    }

    pub fn for_each_valuation(&self, mut visit: impl FnMut(&[i64])) {
        let mut values = self.lows.clone();
        loop {
            visit(&values);
            let Some(next) = (0..values.len()).rfind(|&v| values[v] < self.highs[v]) else {
                return;
            };
            values[next] += 1;
            values[next + 1..].copy_from_slice(&self.lows[next + 1..]);
        }
    }
}
