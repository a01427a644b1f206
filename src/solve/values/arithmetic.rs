//! The two kinds of number in which strategies are evaluated, and the budget for doing so.

use smallvec::SmallVec;

use super::direction::{Direction, FLOOR};
use super::inner::{Responder, Rule, Step};
use crate::base::limits::{Deadline, Timeout};
use crate::base::number::{self, Rational};
use crate::mdp::StateId;

/// A distribution: its support, with the probabilities.
pub(super) type Row<N> = SmallVec<[(StateId, N); 2]>;

/// Why a direct method gave no values.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Stop {
    Timeout,
    OverBudget,
    /// Rounding led it astray.
    Stuck,
}

impl From<Timeout> for Stop {
    fn from(_: Timeout) -> Self {
        Stop::Timeout
    }
}

/// Counts work, in products of floats. No clock decides which method is used,
/// so the bounds are the same on every run.
#[derive(Debug)]
pub(super) struct Meter {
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
pub(super) fn poll(deadline: Deadline, item: usize) -> Result<(), Timeout> {
    if item.is_multiple_of(256) { deadline.check() } else { Ok(()) }
}

/// The default is 0.
pub(super) trait Number:
    Clone + Default + PartialOrd + for<'a> std::ops::AddAssign<&'a Self>
{
    const ONE: Self;

    fn times(&self, other: &Self, meter: &mut Meter) -> Self;

    fn over(&self, other: &Self) -> Self;

    /// By how much another number must differ, so that rounding cannot be the cause.
    fn noise(&self, relative: f64) -> Self;

    /// The probabilities of a rule that leaves the environment no say.
    fn certain(rule: &Rule) -> Option<&[Self]>;

    /// Writes the environment's best distribution. Where that is irrational, one stands in for it
    /// that errs to `side`, and the result is the margin by which it must beat the last one.
    fn reply(
        responder: &mut Responder<Self>,
        step: Step,
        values: &[Self],
        side: Direction,
        row: &mut Row<Self>,
    ) -> Result<Self, Stop>;
}

impl Number for f64 {
    const ONE: Self = 1.0;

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
    fn noise(&self, relative: f64) -> Self {
        relative * (self.abs() + FLOOR)
    }

    #[inline]
    fn certain(rule: &Rule) -> Option<&[Self]> {
        if let Rule::Point { rounded, .. } = rule { Some(rounded) } else { None }
    }

    fn reply(
        responder: &mut Responder<Self>,
        step: Step,
        values: &[Self],
        _: Direction,
        row: &mut Row<Self>,
    ) -> Result<Self, Stop> {
        responder.reply(step, values, row);
        Ok(0.0)
    }
}

impl Number for Rational {
    const ONE: Self = Rational::ONE;

    fn times(&self, other: &Self, meter: &mut Meter) -> Self {
        let words = (number::bits(self) + number::bits(other)) as u64 / 64;
        meter.spent += 40 + words * (40 + words / 4);
        self * other
    }

    fn over(&self, other: &Self) -> Self {
        self / other
    }

    fn noise(&self, _: f64) -> Self {
        Rational::ZERO
    }

    fn certain(rule: &Rule) -> Option<&[Self]> {
        if let Rule::Point { exact, .. } = rule { Some(exact.probabilities()) } else { None }
    }

    fn reply(
        responder: &mut Responder<Self>,
        step: Step,
        values: &[Self],
        side: Direction,
        row: &mut Row<Self>,
    ) -> Result<Self, Stop> {
        responder.reply_exactly(step, values, side, row).ok_or(Stop::Stuck)
    }
}

#[inline]
pub(super) fn mean<'a, N: Number + 'a>(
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
pub(super) fn terms<N>(row: &[(StateId, N)]) -> impl Iterator<Item = (&StateId, &N)> {
    row.iter().map(|(target, probability)| (target, probability))
}
