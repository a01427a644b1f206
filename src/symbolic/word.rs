//! Ints that depend on the state, as a diagram for each bit. A range of any size costs only its
//! bits. A word grows as it must, so nothing wraps round.

use super::diagram::{Bdd, Manager, Table};
use crate::model::Comparison;

/// `low`, plus the number that the bits spell.
#[derive(Clone)]
pub(super) struct Word {
    manager: Manager,
    low: i128,
    /// The bits never spell more than this.
    extent: u128,
    /// The lowest comes first.
    bits: Vec<Bdd>,
}

fn width(extent: u128) -> usize {
    (u128::BITS - extent.leading_zeros()) as usize
}

impl Word {
    pub fn new(manager: &Manager, low: i128, bits: Vec<Bdd>) -> Self {
        Self { manager: manager.clone(), low, extent: (1 << bits.len()) - 1, bits }
    }

    pub fn constant(manager: &Manager, value: i128) -> Self {
        Self::new(manager, value, Vec::new())
    }

    /// 1 in the set, and 0 outside it.
    pub fn of_truth(set: &Bdd) -> Self {
        Self::new(set.manager(), 0, vec![set.clone()])
    }

    /// Its value is arbitrary where the table has none.
    pub fn of_table(manager: &Manager, table: &Table<i64>) -> Self {
        let samples = table.samples();
        let values = || samples.iter().map(|(value, _)| **value);
        let (low, high) = (values().min().unwrap_or(0), values().max().unwrap_or(0));
        let extent = u128::from(high.abs_diff(low));
        let bit = |bit| table.filter(|value| value.abs_diff(low) >> bit & 1 == 1);
        let bits = (0..width(extent)).map(bit).collect();
        Self { manager: manager.clone(), low: low.into(), extent, bits }
    }

    pub fn table(&self, within: &Bdd) -> Table<i128> {
        let append = |table: Table<i128>, (position, bit): (usize, &Bdd)| {
            let set = table.within(bit).map(|value| Some(value + (1 << position)));
            Table::sum(&self.manager, [table.within(&!bit), set], |only, _| *only)
        };
        self.bits.iter().enumerate().fold(Table::constant(within, self.low), append)
    }

    pub fn as_constant(&self) -> Option<i128> {
        self.bits.is_empty().then_some(self.low)
    }

    /// No value is further from 0.
    pub fn magnitude(&self) -> u128 {
        self.low.unsigned_abs().max((self.low + self.extent as i128).unsigned_abs())
    }

    fn bit(&self, position: usize) -> Bdd {
        self.bits.get(position).cloned().unwrap_or_else(|| self.manager.none())
    }

    /// The lowest bits of the sum of its own and of `other`.
    fn added_bits(&self, other: impl Fn(usize) -> Bdd, count: usize) -> Vec<Bdd> {
        let mut carry = self.manager.none();
        let add = |position| {
            let (own, differ) = (self.bit(position), &self.bit(position) ^ &other(position));
            let sum = &differ ^ &carry;
            carry = differ.select(&carry, &own);
            sum
        };
        (0..count).map(add).collect()
    }

    /// The lowest bits of its distance from `low`.
    pub fn bits_above(&self, low: i128, count: usize) -> Vec<Bdd> {
        self.added_bits(|bit| self.manager.constant((self.low - low) >> bit & 1 == 1), count)
    }

    pub fn plus(&self, other: &Word) -> Word {
        let (low, extent) = (self.low + other.low, self.extent + other.extent);
        let bits = match (self.extent, other.extent) {
            (_, 0) => self.bits.clone(),
            (0, _) => other.bits.clone(),
            _ => self.added_bits(|position| other.bit(position), width(extent)),
        };
        Word { manager: self.manager.clone(), low, extent, bits }
    }

    pub fn negated(&self) -> Word {
        let full = (1 << self.bits.len()) - 1;
        Word::new(&self.manager, -self.low - full, self.bits.iter().map(|bit| !bit).collect())
    }

    pub fn times(&self, other: &Word) -> Word {
        let zero = Word::constant(&self.manager, 0);
        let factor = other.low.unsigned_abs();
        let ones = (0..width(factor)).filter(|bit| factor >> bit & 1 == 1);
        let scaled = ones.fold(zero.clone(), |sum, bit| sum.plus(&self.shifted(bit)));
        let scaled = if other.low < 0 { scaled.negated() } else { scaled };
        other.bits.iter().enumerate().fold(scaled, |sum, (position, bit)| {
            sum.plus(&Word::select(bit, &self.shifted(position), &zero))
        })
    }

    fn shifted(&self, by: usize) -> Word {
        let zeros = if self.bits.is_empty() { 0 } else { by };
        let bits = std::iter::repeat_n(self.manager.none(), zeros).chain(self.bits.clone());
        let (low, extent) = (self.low << by, self.extent << by);
        Word { manager: self.manager.clone(), low, extent, bits: bits.collect() }
    }

    pub fn select(condition: &Bdd, then: &Word, otherwise: &Word) -> Word {
        let low = then.low.min(otherwise.low);
        let reach = |word: &Word| word.low.abs_diff(low) + word.extent;
        let extent = reach(then).max(reach(otherwise));
        let [a, b] = [then, otherwise].map(|word| word.bits_above(low, width(extent)));
        let bits = a.iter().zip(&b).map(|(a, b)| condition.select(a, b)).collect();
        Word { manager: then.manager.clone(), low, extent, bits }
    }

    pub fn at_most(&self, bound: i128) -> Bdd {
        let room = match u128::try_from(bound - self.low) {
            Ok(room) if room < self.extent => room,
            outside => return self.manager.constant(outside.is_ok()),
        };
        self.bits.iter().enumerate().fold(self.manager.all(), |lower, (position, bit)| {
            if room >> position & 1 == 1 { &!bit | &lower } else { &lower - bit }
        })
    }

    pub fn equals(&self, value: i128) -> Bdd {
        let Some(distance) = u128::try_from(value - self.low).ok().filter(|d| *d <= self.extent)
        else {
            return self.manager.none();
        };
        self.bits.iter().enumerate().fold(self.manager.all(), |lower, (position, bit)| {
            if distance >> position & 1 == 1 { &lower & bit } else { &lower - bit }
        })
    }

    pub fn compare(&self, comparison: Comparison, other: &Word) -> Bdd {
        let difference = self.plus(&other.negated());
        match comparison {
            Comparison::Equal => difference.equals(0),
            Comparison::NotEqual => !&difference.equals(0),
            Comparison::Less => difference.at_most(-1),
            Comparison::AtMost => difference.at_most(0),
            Comparison::Greater => !&difference.at_most(0),
            Comparison::AtLeast => !&difference.at_most(-1),
        }
    }
}
