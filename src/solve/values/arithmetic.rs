//! The two kinds of number in which strategies are evaluated, and the budget for doing so.

use smallvec::SmallVec;

use super::direction::FLOOR;
use crate::base::limits::{Deadline, Timeout};
use crate::base::number::{self, Rational};
use crate::mdp::StateId;

/// A distribution: its support, with the probabilities.
pub(in crate::solve) type Row<N> = SmallVec<[(StateId, N); 2]>;

/// Why a direct method gave no values.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(in crate::solve) enum Stop {
    Timeout,
    OverBudget,
    /// A chain never leaves, or rounding makes the players switch in a circle.
    Stuck,
}

impl From<Timeout> for Stop {
    fn from(_: Timeout) -> Self {
        Stop::Timeout
    }
}

/// Counts work, in products of floats. No clock decides which method is used,
/// so the bounds are the same on every run.
#[derive(Clone, Debug)]
pub(in crate::solve) struct Meter {
    pub spent: u64,
    pub budget: u64,
    pub has_underflowed: bool,
    deadline: Deadline,
    next_look_at_the_clock: u64,
}

impl Meter {
    pub fn new(budget: u64, deadline: Deadline) -> Self {
        Self { spent: 0, budget, has_underflowed: false, deadline, next_look_at_the_clock: 0 }
    }

    #[inline]
    pub fn charge(&mut self, work: usize) -> Result<(), Stop> {
        self.spent += work as u64;
        if self.spent >= self.next_look_at_the_clock {
            self.next_look_at_the_clock = self.spent + (1 << 18);
            self.deadline.check()?;
        }
        if self.spent > self.budget { Err(Stop::OverBudget) } else { Ok(()) }
    }
}

/// Looks at the clock at every so many items of a loop.
#[inline]
pub(in crate::solve) fn poll(deadline: Deadline, item: usize) -> Result<(), Timeout> {
    if item.is_multiple_of(256) { deadline.check() } else { Ok(()) }
}

/// The default is 0.
pub(in crate::solve) trait Number:
    Clone + Default + Send + PartialOrd + for<'a> std::ops::AddAssign<&'a Self>
{
    const ONE: Self;
    const MINUS_ONE: Self;

    fn times(&self, other: &Self, meter: &mut Meter) -> Self;

    fn over(&self, other: &Self) -> Self;

    /// By how much another number must differ, so that rounding cannot be the cause.
    #[inline]
    fn noise(&self, relative: f64) -> Self {
        self.noise_above(relative, FLOOR)
    }

    /// [`Self::noise`] relative to the number's size plus a `floor`.
    fn noise_above(&self, relative: f64, floor: f64) -> Self;

    fn to_float(&self) -> f64;

    /// None for a fraction, which must stay exact.
    const FROM_FLOAT: Option<fn(f64) -> Self>;
}

impl Number for f64 {
    const ONE: Self = 1.0;
    const MINUS_ONE: Self = -1.0;

    #[inline]
    fn times(&self, other: &Self, meter: &mut Meter) -> Self {
        let product = self * other;
        if product < f64::MIN_POSITIVE && *self != 0.0 && *other != 0.0 {
            meter.has_underflowed = true;
        }
        product
    }

    #[inline]
    fn over(&self, other: &Self) -> Self {
        self / other
    }

    #[inline]
    fn noise_above(&self, relative: f64, floor: f64) -> Self {
        relative * (self.abs() + floor)
    }

    #[inline]
    fn to_float(&self) -> f64 {
        *self
    }

    const FROM_FLOAT: Option<fn(f64) -> Self> = Some(|float| float);
}

impl Number for Rational {
    const ONE: Self = Rational::ONE;
    const MINUS_ONE: Self = Rational::NEG_ONE;

    fn times(&self, other: &Self, meter: &mut Meter) -> Self {
        let words = (number::bits(self) + number::bits(other)) as u64 / 64;
        meter.spent += 40 + words * (40 + words / 4);
        self * other
    }

    fn over(&self, other: &Self) -> Self {
        self / other
    }

    fn noise_above(&self, _: f64, _: f64) -> Self {
        Rational::ZERO
    }

    fn to_float(&self) -> f64 {
        number::nearest(self)
    }

    const FROM_FLOAT: Option<fn(f64) -> Self> = None;
}

#[inline]
pub(in crate::solve) fn mean<'a, N: Number + 'a>(
    terms: impl IntoIterator<Item = (&'a StateId, &'a N)>,
    values: &[N],
    meter: &mut Meter,
) -> N {
    let mut sum = N::default();
    for (target, probability) in terms {
        sum += &probability.times(&values[target.index()], meter);
        meter.spent += 1;
    }
    sum
}

#[inline]
pub(in crate::solve) fn terms<N>(row: &[(StateId, N)]) -> impl Iterator<Item = (&StateId, &N)> {
    row.iter().map(|(target, probability)| (target, probability))
}
