//! Sets of distributions, and exact answers about their supports.

mod oracle;

use std::fmt;
use std::num::NonZeroU32;
use std::sync::Arc;

pub use oracle::{Oracle, Support};

use crate::number::{self, Rational};

/// How the distance between two distributions is measured.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub(crate) enum Norm {
    L(NonZeroU32),
    Infinity,
}

impl Norm {
    /// Exact arithmetic raises every probability to this power at most.
    pub const LARGEST_ORDER: u32 = 100;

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
        let sum = weights.iter().fold(Rational::ZERO, |sum, weight| sum + weight);
        if sum.is_zero() || weights.iter().any(number::is_negative) {
            return None;
        }
        Some(Self(if sum.is_one() {
            weights.into()
        } else {
            weights.iter().map(|w| w / &sum).collect()
        }))
    }

    pub fn certain() -> Self {
        Self(Arc::new([Rational::ONE]))
    }

    pub fn probabilities(&self) -> &[Rational] {
        &self.0
    }
}

/// The distributions over the successors of a choice among which the environment picks.
#[derive(Clone, Debug)]
pub(crate) struct UncertaintySet {
    nominal: Distribution,
}

impl UncertaintySet {
    /// The nominal distribution alone.
    pub fn point(nominal: Distribution) -> Self {
        Self { nominal }
    }

    pub fn nominal(&self) -> &Distribution {
        &self.nominal
    }

    /// The number of listed successors.
    pub fn width(&self) -> usize {
        self.nominal.0.len()
    }
}
