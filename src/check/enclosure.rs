//! Interval arithmetic on exact numbers, which may be infinite.

use super::outcome::Number;
use crate::base::number::{self, Rational};
use crate::model::{Comparison, Operator, Type};

/// An end of an [`Enclosure`]. The variants are in ascending order.
#[derive(Clone, Debug, PartialEq, Eq, PartialOrd, Ord)]
enum End {
    MinusInfinity,
    Finite(Rational),
    Infinity,
}

impl End {
    const ZERO: End = End::Finite(Rational::ZERO);

    fn infinite(is_positive: bool) -> Self {
        if is_positive { End::Infinity } else { End::MinusInfinity }
    }

    fn of_float(float: f64) -> Self {
        Rational::try_from(float).map_or_else(|_| End::infinite(float > 0.0), End::Finite)
    }

    fn floats(&self) -> (f64, f64) {
        match self {
            End::MinusInfinity => (f64::NEG_INFINITY, f64::NEG_INFINITY),
            End::Finite(number) => number::enclose(number),
            End::Infinity => (f64::INFINITY, f64::INFINITY),
        }
    }

    /// None for ∞ − ∞, 0 · ∞ and ∞ / ∞. A divisor must not be 0.
    fn apply(&self, operator: Operator, other: &End) -> Option<End> {
        use Operator::{Add, Divide, Multiply, Subtract};
        let (is_positive, other_is_positive) = (*self > End::ZERO, *other > End::ZERO);
        Some(match (self, operator, other) {
            (End::Finite(left), _, End::Finite(right)) => End::Finite(match operator {
                Add => left + right,
                Subtract => left - right,
                Multiply => left * right,
                Divide => left / right,
            }),
            (_, Add | Subtract, End::Finite(_)) => self.clone(),
            (_, Add | Subtract, _) => {
                let term = End::infinite(other_is_positive == (operator == Add));
                (matches!(self, End::Finite(_)) || *self == term).then_some(term)?
            }
            (End::Finite(_), Divide, _) => End::ZERO,
            (_, Divide, End::MinusInfinity | End::Infinity) => return None,
            _ if *self == End::ZERO || *other == End::ZERO => return None,
            (_, Multiply | Divide, _) => End::infinite(is_positive == other_is_positive),
        })
    }
}

/// Holds a number, or a bool as 0 or 1.
#[derive(Clone, Debug, PartialEq, Eq)]
pub(super) struct Enclosure {
    low: End,
    high: End,
}

impl Enclosure {
    pub fn exactly(value: Rational) -> Self {
        Self { low: End::Finite(value.clone()), high: End::Finite(value) }
    }

    pub fn of_floats((lower, upper): (f64, f64)) -> Self {
        Self { low: End::of_float(lower), high: End::of_float(upper) }
    }

    pub fn of_truth(truth: Option<bool>) -> Self {
        let number = |default| End::Finite(u8::from(truth.unwrap_or(default)).into());
        Self { low: number(false), high: number(true) }
    }

    /// The one finite number that it holds.
    pub fn exact(&self) -> Option<&Rational> {
        match &self.low {
            End::Finite(number) if self.is_point() => Some(number),
            _ => None,
        }
    }

    pub fn is_point(&self) -> bool {
        self.low == self.high
    }

    pub fn is_infinite(&self) -> bool {
        self.low == End::Infinity
    }

    /// The size of its numbers, which arithmetic must not let grow without end.
    pub fn bits(&self) -> usize {
        let bits = |end: &End| if let End::Finite(end) = end { number::bits(end) } else { 0 };
        bits(&self.low).max(bits(&self.high))
    }

    /// The closest floats around it.
    pub fn floats(&self) -> (f64, f64) {
        (self.low.floats().0, self.high.floats().1)
    }

    /// The number to show for it, in an expression of type `ty`.
    pub fn number(&self, ty: Type) -> Number {
        match self.exact() {
            Some(exact) => match i64::try_from(exact.floor()) {
                Ok(integer) if ty != Type::Real => Number::Int(integer),
                _ => Number::Real(number::nearest(exact)),
            },
            None => Number::between(self.floats().0, self.floats().1),
        }
    }

    pub fn least(self, other: Self) -> Self {
        Self { low: self.low.min(other.low), high: self.high.min(other.high) }
    }

    pub fn greatest(self, other: Self) -> Self {
        Self { low: self.low.max(other.low), high: self.high.max(other.high) }
    }

    /// Its image under a function that never decreases. None if it is not finite.
    pub fn map_increasing(&self, function: impl Fn(&Rational) -> Rational) -> Option<Self> {
        let (End::Finite(low), End::Finite(high)) = (&self.low, &self.high) else { return None };
        Some(Self { low: End::Finite(function(low)), high: End::Finite(function(high)) })
    }

    /// None for a divisor that may be 0, and where infinities leave the result undefined.
    pub fn apply(&self, operator: Operator, other: &Self) -> Option<Self> {
        if operator == Operator::Divide && other.low <= End::ZERO && other.high >= End::ZERO {
            return None;
        }
        let corners = itertools::iproduct!([&self.low, &self.high], [&other.low, &other.high]);
        let corners = corners.map(|(left, right)| left.apply(operator, right));
        let corners: Vec<End> = corners.collect::<Option<_>>()?;
        let (low, high) = itertools::Itertools::minmax(corners.into_iter()).into_option()?;
        Some(Self { low, high })
    }

    /// None if it depends on where in the enclosures the numbers lie.
    pub fn compare(&self, comparison: Comparison, other: &Self) -> Option<bool> {
        let extremes =
            [comparison.holds(&self.low, &other.high), comparison.holds(&self.high, &other.low)];
        let overlap = self.low <= other.high && other.low <= self.high;
        let is_equality = matches!(comparison, Comparison::Equal | Comparison::NotEqual);
        let are_points = self.is_point() && other.is_point();
        (extremes[0] == extremes[1] && (are_points || !is_equality || !overlap))
            .then_some(extremes[0])
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn arithmetic_with_infinities_is_that_of_floats() {
        use Operator::{Add, Divide, Multiply, Subtract};
        let numbers = [f64::NEG_INFINITY, -2.0, 0.0, 0.5, f64::INFINITY];
        for (left, right) in itertools::iproduct!(numbers, numbers) {
            let quotient = if right == 0.0 { f64::NAN } else { left / right };
            let results = [
                (Add, left + right),
                (Subtract, left - right),
                (Multiply, left * right),
                (Divide, quotient),
            ];
            for (operator, expected) in results {
                let point = |number| Enclosure::of_floats((number, number));
                assert_eq!(
                    point(left).apply(operator, &point(right)),
                    (!expected.is_nan()).then(|| point(expected)),
                    "{left} {operator:?} {right}"
                );
            }
        }
    }
}
