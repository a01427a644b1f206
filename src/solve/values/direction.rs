//! Up and down: which way a player pushes a value, and on which side of it a bound lies.

use std::cmp::Ordering;
use std::ops::{Index, IndexMut};

use crate::mdp::objective::{Owners, Side};

/// Errors are relative to a value plus this much, which covers underflow.
pub(super) const FLOOR: f64 = 1e-305;
/// No larger bound is used in a step, so that no sum overflows.
pub(super) const CEILING: f64 = 1e300;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Direction {
    Down,
    Up,
}

impl Direction {
    pub const BOTH: [Direction; 2] = [Direction::Down, Direction::Up];

    #[inline]
    pub fn opposite(self) -> Self {
        self.pick(Direction::Up, Direction::Down)
    }

    #[inline]
    pub fn pick<T>(self, down: T, up: T) -> T {
        match self {
            Direction::Down => down,
            Direction::Up => up,
        }
    }

    #[inline]
    pub fn infinity(self) -> f64 {
        self.pick(f64::NEG_INFINITY, f64::INFINITY)
    }

    #[inline]
    pub fn sign(self) -> f64 {
        self.pick(-1.0, 1.0)
    }

    /// Whether `a` lies further in this direction than `b`.
    #[inline]
    pub fn is_beyond<N: PartialOrd>(self, a: &N, b: &N) -> bool {
        match self {
            Direction::Down => a < b,
            Direction::Up => a > b,
        }
    }

    /// Sorts the furthest first.
    pub fn order<N: PartialOrd>(self, a: &N, b: &N) -> Ordering {
        self.pick(a, b).partial_cmp(self.pick(b, a)).unwrap_or(Ordering::Equal)
    }

    #[inline]
    pub fn furthest(self, a: f64, b: f64) -> f64 {
        if self.is_beyond(&b, &a) { b } else { a }
    }

    #[inline]
    pub fn nearest(self, a: f64, b: f64) -> f64 {
        self.opposite().furthest(a, b)
    }

    /// Moves a sum in this direction by an `error` relative to the `size` of its terms.
    #[inline]
    pub(super) fn widen(self, sum: f64, size: f64, error: f64) -> f64 {
        sum + self.sign() * error * (size + FLOOR)
    }
}

/// The least and the greatest value that a state can have.
pub(super) type Range = Pair<f64>;

impl Range {
    pub(super) const PROBABILITIES: Self = Pair([0.0, 1.0]);
    pub(super) const NOT_NEGATIVE: Self = Pair([0.0, f64::INFINITY]);
    pub(super) const ALL: Self = Pair([f64::NEG_INFINITY, f64::INFINITY]);

    /// [`Direction::widen`], but not past the end of the range.
    #[inline]
    pub(super) fn widen(self, side: Direction, sum: f64, size: f64, error: f64) -> f64 {
        // Products that underflow are slow, and 0 is common.
        if sum == 0.0 && self[side] == 0.0 {
            return 0.0;
        }
        side.nearest(side.widen(sum, size, error), self[side])
    }
}

/// More than twice the relative error of a sum of this many products of rounded probabilities.
#[inline]
pub(super) fn rounding_error(terms: usize) -> f64 {
    (terms + 4) as f64 * f64::EPSILON
}

/// Something for the lower bound, and something for the upper.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) struct Pair<T>(pub [T; 2]);

impl<T> Pair<T> {
    pub fn from_fn(make: impl FnMut(Direction) -> T) -> Self {
        Self(Direction::BOTH.map(make))
    }
}

impl<T> Index<Direction> for Pair<T> {
    type Output = T;

    #[inline]
    fn index(&self, side: Direction) -> &T {
        &self.0[side as usize]
    }
}

impl<T> IndexMut<Direction> for Pair<T> {
    #[inline]
    fn index_mut(&mut self, side: Direction) -> &mut T {
        &mut self.0[side as usize]
    }
}

/// The directions of a game, and the range of its values.
#[derive(Clone, Copy, Debug)]
pub(super) struct Roles {
    pub agent: Direction,
    pub environment: Direction,
    /// Where the goal lies. A run that stays undecided for ever ends at the other end of the range.
    /// So the value is the least fixed point of a step if this is `Up`, and else the greatest.
    pub goal: Direction,
    pub range: Range,
}

impl Roles {
    /// For a complement all directions are reversed, so that 1 − value is computed as such, and
    /// never by a subtraction.
    pub fn of_probability(owners: Owners, complement: bool) -> Self {
        let goal = if complement { Direction::Down } else { Direction::Up };
        let of = |side| if side == Side::For { goal } else { goal.opposite() };
        let range = Range::PROBABILITIES;
        Self { agent: of(owners.agent), environment: of(owners.environment), goal, range }
    }

    /// A player that is `For` maximises.
    pub fn of_reward(owners: Owners, goal: Direction, range: Range) -> Self {
        Self { goal, range, ..Self::of_probability(owners, false) }
    }

    /// The value of a run that stays undecided for ever.
    #[inline]
    pub fn of_staying(self) -> f64 {
        self.range[self.goal.opposite()]
    }
}
