//! The terms in which a set is written: norms, radii, bounds and distributions.

use std::fmt;
use std::num::NonZeroU32;
use std::sync::Arc;

use dashu_base::{Gcd, UnsignedAbs};
use dashu_int::UBig;
use itertools::Itertools;

use crate::base::number::{self, Rational};

/// How the distance between two distributions is measured.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
#[non_exhaustive]
pub enum Norm {
    /// The Lp norm of this order.
    L(NonZeroU32),
    /// The largest change of one probability.
    Infinity,
}

impl Norm {
    /// The largest order of an Lp norm. Exact arithmetic raises probabilities to this power.
    pub const LARGEST_ORDER: u32 = 100;

    /// The sum of the changes of all probabilities.
    pub const L1: Norm = Norm::L(NonZeroU32::MIN);

    /// The Euclidean distance.
    pub const L2: Norm = Norm::L(NonZeroU32::MIN.saturating_add(1));

    /// The power at which distances are rational: p for Lp, and 1 for Linf.
    pub(crate) fn exponent(self) -> usize {
        match self {
            Norm::L(order) => order.get() as usize,
            Norm::Infinity => 1,
        }
    }

    /// Reads `L1`, `L2`, … or `Linf`, in any letter case.
    pub fn parse(text: &str) -> Option<Norm> {
        let order = text.strip_prefix(['L', 'l'])?;
        if order.eq_ignore_ascii_case("inf") {
            return Some(Norm::Infinity);
        }
        let order: NonZeroU32 = order.parse().ok().filter(|_| !order.starts_with('+'))?;
        (order.get() <= Self::LARGEST_ORDER).then_some(Norm::L(order))
    }
}

impl fmt::Display for Norm {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Norm::L(order) => write!(f, "L{order}"),
            Norm::Infinity => f.write_str("Linf"),
        }
    }
}

/// Whether a ball may move mass to states outside the nominal support.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Hash)]
pub enum SupportKind {
    /// The environment may lower a successor to 0, but add none.
    #[default]
    Fixed,
    /// The environment may use every state of the nominal reachable space.
    Free,
}

/// Never negative.
#[derive(Clone, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub(crate) struct Radius(Rational);

impl Radius {
    pub fn new(radius: Rational) -> Option<Self> {
        (!number::is_negative(&radius)).then_some(Self(radius))
    }

    pub fn get(&self) -> &Rational {
        &self.0
    }
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub(crate) enum Relation {
    AtMost,
    Equal,
    AtLeast,
}

/// `Σ coefficients[i] · x[i]` against `bound`.
#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub(crate) struct LinearConstraint {
    pub coefficients: Vec<Rational>,
    pub relation: Relation,
    pub bound: Rational,
}

#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub(crate) struct Interval {
    pub low: Rational,
    pub high: Rational,
}

/// Probabilities that are not negative and sum to 1.
#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub(crate) struct Distribution(Arc<[Rational]>);

impl Distribution {
    /// Scales the weights to a sum of 1. None if one is negative, or all are 0.
    pub fn normalised(weights: Vec<Rational>) -> Option<Self> {
        let sum = sum(&weights);
        if sum.is_zero() || weights.iter().any(number::is_negative) {
            return None;
        }
        Some(Self(if sum.is_one() {
            weights.into()
        } else {
            weights.iter().map(|w| w / &sum).collect()
        }))
    }

    /// The caller vouches for the signs and the sum.
    pub(super) fn trusted(probabilities: impl IntoIterator<Item = Rational>) -> Self {
        Self(probabilities.into_iter().collect())
    }

    pub fn certain() -> Self {
        Self(Arc::new([Rational::ONE]))
    }

    pub fn probabilities(&self) -> &[Rational] {
        &self.0
    }
}

/// Wide distributions mostly repeat a few numbers, so a run of equal terms is added at once.
pub(super) fn sum<'a>(terms: impl IntoIterator<Item = &'a Rational>) -> Rational {
    terms.into_iter().dedup_with_count().fold(Rational::ZERO, |sum, (count, term)| match count {
        1 => sum + term,
        _ => sum + term * Rational::from(count),
    })
}

pub(crate) fn dot<'a>(
    left: impl IntoIterator<Item = &'a Rational>,
    right: impl IntoIterator<Item = &'a Rational>,
) -> Rational {
    let terms = left.into_iter().zip(right).filter(|(a, b)| !a.is_zero() && !b.is_zero());
    terms.fold(Rational::ZERO, |sum, (a, b)| sum + a * b)
}

/// Fractions over one denominator, which add up without reducing.
#[derive(Clone, Debug)]
pub(crate) struct Units {
    pub counts: Vec<UBig>,
    /// The number of units in 1.
    pub whole: UBig,
}

impl Units {
    /// No fraction may be negative.
    pub fn new<'a>(fractions: impl Iterator<Item = &'a Rational> + Clone) -> Self {
        let denominators = fractions.clone().map(Rational::denominator).dedup();
        let whole = denominators.fold(UBig::ONE, |lcm, next| next / (&lcm).gcd(next) * lcm);
        let count = |part: &Rational| &whole / part.denominator() * part.numerator().unsigned_abs();
        Self { counts: fractions.map(count).collect(), whole }
    }
}
