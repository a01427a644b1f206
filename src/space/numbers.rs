//! Exact numbers by their position in a table, so that millions of uses cost no arithmetic.

use indexmap::IndexSet;
use rustc_hash::FxBuildHasher;

use crate::base::number::Rational;
use crate::mdp::rewards::Column;

/// An exact number that an `MdpBuilder` holds. It means nothing to another builder.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Hash)]
pub struct Number(u32);

impl Number {
    /// Every builder has it.
    pub const ZERO: Number = Number(0);
    pub(super) const NAN: Number = Number(u32::MAX);
    pub(super) const INFINITE: Number = Number(u32::MAX - 1);
}

/// Equal numbers have the same position.
#[derive(Debug)]
pub(super) struct Numbers(IndexSet<Rational, FxBuildHasher>);

impl Default for Numbers {
    fn default() -> Self {
        Self(IndexSet::from_iter([Rational::ZERO]))
    }
}

impl Numbers {
    pub fn add(&mut self, number: Rational) -> Number {
        Number(self.0.insert_full(number).0 as u32)
    }

    pub fn get(&self, number: Number) -> &Rational {
        &self.0[number.0 as usize]
    }

    /// The value, or what stands in its place.
    #[inline]
    pub fn checked(&self, number: Number) -> Result<&Rational, &'static str> {
        self.0.get_index(number.0 as usize).ok_or(match number {
            Number::NAN => "NaN",
            Number::INFINITE => "infinite",
            _ => "from another builder",
        })
    }

    /// A column of `length` entries, of which those after `numbers` are 0. It does not depend on
    /// the order in which the numbers were added.
    pub fn column(&self, numbers: impl Iterator<Item = Number> + Clone, length: usize) -> Column {
        let mut column = Column::default();
        if numbers.clone().all(|number| number == Number::ZERO) {
            return column;
        }
        let mut positions = vec![None; self.0.len()];
        let position = |number: Number| {
            let add = || column.distinct.insert_full(self.get(number).clone()).0 as u32;
            *positions[number.0 as usize].get_or_insert_with(add)
        };
        let padded = numbers.chain(std::iter::repeat(Number::ZERO)).take(length);
        column.entries = padded.map(position).collect();
        column
    }
}

/// The mean of values, each after its weight. If all weights are 0, the values count equally.
pub(super) fn weighted_mean(pairs: &[(Rational, Rational)]) -> Rational {
    let sum = |term: fn(&(Rational, Rational)) -> Rational| {
        pairs.iter().map(term).fold(Rational::ZERO, |sum, term| sum + term)
    };
    match sum(|(weight, _)| weight.clone()) {
        total if total.is_zero() => sum(|(_, v)| v.clone()) / Rational::from(pairs.len().max(1)),
        total => sum(|(weight, value)| weight * value) / total,
    }
}
