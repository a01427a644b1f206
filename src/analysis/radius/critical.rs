//! An exact radius, which may be a root of a fraction.

use std::fmt;

use dashu_base::{BitTest, UnsignedAbs};
use dashu_int::UBig;

use crate::analysis::explain::rounded;
use crate::base::number::{self, Rational};

/// A radius at which a verdict changes, exactly. It is shown as `2/5`, `sqrt(1/8)` or `(1/4)^(1/3)`.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct CriticalRadius {
    power: Rational,
    exponent: usize,
    is_attained: bool,
}

impl CriticalRadius {
    pub(super) const ZERO: Self = Self { power: Rational::ZERO, exponent: 1, is_attained: true };

    pub(super) fn new(power: Rational, exponent: usize, is_attained: bool) -> Self {
        Self { power, exponent, is_attained }
    }

    /// The radius as a float.
    pub fn value(&self) -> f64 {
        root(&self.power, self.exponent)
    }

    /// Floats on both sides of it.
    pub(super) fn bounds(&self) -> (f64, f64) {
        let inexact = || (self.value().next_down(), self.value().next_up());
        exact_root(&self.power, self.exponent).map_or_else(inexact, |root| number::enclose(&root))
    }

    /// The radius to the power p in Lp, which is always a fraction. In Linf, the radius itself.
    pub fn power(&self) -> &Rational {
        &self.power
    }

    /// Whether the verdict has changed at this very radius, and not just at every larger one.
    pub fn is_attained(&self) -> bool {
        self.is_attained
    }

    /// `0.4`, `2/3 ≈ 0.666667` or `sqrt(1/8) ≈ 0.353553`.
    pub(super) fn in_words(&self) -> String {
        const LONGEST: usize = 40;
        let decimal = exact_root(&self.power, self.exponent).and_then(|r| number::to_decimal(&r));
        let rounded = rounded(self.value());
        match (decimal, self.to_string()) {
            (Some(decimal), _) if decimal.len() <= LONGEST => decimal,
            (_, exact) if exact.len() <= LONGEST => format!("{exact} ≈ {rounded}"),
            _ => format!("≈ {rounded}"),
        }
    }
}

impl fmt::Display for CriticalRadius {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match (exact_root(&self.power, self.exponent), self.exponent) {
            (Some(radius), _) => write!(f, "{radius}"),
            (None, 2) => write!(f, "sqrt({})", self.power),
            (None, exponent) => write!(f, "({})^(1/{exponent})", self.power),
        }
    }
}

pub(super) fn exact_root(power: &Rational, exponent: usize) -> Option<Rational> {
    let root = |whole: &UBig| Some(whole.nth_root(exponent)).filter(|r| r.pow(exponent) == *whole);
    let numerator = root(&power.numerator().unsigned_abs())?;
    Some(Rational::from_parts(numerator.into(), root(power.denominator())?))
}

/// In whole numbers, since a high power can be too small for a float.
pub(super) fn root(power: &Rational, exponent: usize) -> f64 {
    const BITS: usize = 80;
    if let Some(exact) = exact_root(power, exponent) {
        return number::nearest(&exact);
    }
    let (numerator, denominator) = (power.numerator().unsigned_abs(), power.denominator());
    let shift = BITS + denominator.bit_len().saturating_sub(numerator.bit_len()) / exponent;
    let scaled = ((numerator << (shift * exponent)) / denominator).nth_root(exponent);
    number::nearest(&Rational::from_parts(scaled.into(), UBig::ONE << shift))
}
