//! A lower and an upper bound on the probability of each successor.

use std::sync::OnceLock;

use dashu_int::UBig;

use super::terms::{Units, sum};
use super::{Distribution, Interval, Loss, Support};
use crate::base::number::{self, Rational};

/// Delimited: some distribution attains each bound.
#[derive(Debug)]
pub(crate) struct Intervals {
    bounds: Vec<Interval>,
    /// The upper bounds, and by how much their sum exceeds 1.
    highs: OnceLock<(Units, UBig)>,
}

impl Intervals {
    /// None if the bounds admit no distribution.
    pub(super) fn delimited(mut bounds: Vec<Interval>) -> Option<Self> {
        for interval in bounds.iter_mut().filter(|interval| number::is_negative(&interval.low)) {
            interval.low = Rational::ZERO;
        }
        let shortfall = Rational::ONE - sum(bounds.iter().map(|interval| &interval.low));
        let excess = sum(bounds.iter().map(|interval| &interval.high)) - Rational::ONE;
        let is_reversed = bounds.iter().any(|interval| interval.low > interval.high);
        if is_reversed || number::is_negative(&shortfall) || number::is_negative(&excess) {
            return None;
        }
        for run in bounds.chunk_by_mut(|a, b| a == b) {
            let Interval { low, high } = &run[0];
            let delimited = Interval {
                low: (high - &excess).max(low.clone()),
                high: (low + &shortfall).min(high.clone()),
            };
            run.fill(delimited);
        }
        Some(Self { bounds, highs: OnceLock::new() })
    }

    /// One for each successor.
    pub fn bounds(&self) -> &[Interval] {
        &self.bounds
    }

    pub(super) fn into_bounds(self) -> Vec<Interval> {
        self.bounds
    }

    pub(super) fn nominal(&self) -> Distribution {
        Distribution::trusted(self.centre_within(&Support::all(self.bounds.len())))
    }

    /// `low + t · (high − low)` on a feasible support, with the `t` that makes the sum 1.
    pub(super) fn centre_within(&self, support: &Support) -> Vec<Rational> {
        let members = || support.members().map(|position| &self.bounds[position]);
        let lows = sum(members().map(|interval| &interval.low));
        let room = sum(members().map(|interval| &interval.high)) - &lows;
        let t = if room.is_zero() { room } else { (Rational::ONE - lows) / room };
        let mut centre = Vec::with_capacity(self.bounds.len());
        for run in self.bounds.chunk_by(|a, b| a == b) {
            let Interval { low, high } = &run[0];
            centre.resize(centre.len() + run.len(), low + &t * (high - low));
        }
        support.absent().for_each(|position| centre[position] = Rational::ZERO);
        centre
    }

    pub(super) fn can_change_support(&self) -> bool {
        self.bounds.iter().any(|interval| interval.low.is_zero() && !interval.high.is_zero())
    }

    fn highs(&self) -> &(Units, UBig) {
        self.highs.get_or_init(|| {
            let highs = Units::new(self.bounds.iter().map(|interval| &interval.high));
            let excess = highs.counts.iter().sum::<UBig>() - &highs.whole;
            (highs, excess)
        })
    }

    pub(super) fn forbid(&self, loss: &mut Loss, position: usize) {
        loss.is_fatal |= !self.bounds[position].low.is_zero();
        if !loss.is_fatal {
            loss.mass += &self.highs().0.counts[position];
        }
    }

    pub(super) fn bears(&self, loss: &Loss) -> bool {
        !loss.is_fatal && (loss.mass.is_zero() || loss.mass <= self.highs().1)
    }
}
