//! From the weights of a choice to its set, in exact arithmetic.

use dashu_base::Abs;

use super::error::BuildError;
use crate::base::number::{self, Rational, ratio};
use crate::mdp::uncertainty::{Distribution, Interval, UncertaintySet};
use crate::space::numbers::{Number, Numbers};

/// As in a program, a sum this close to 1 is scaled: silently, or with a warning.
const ROUNDING: u64 = 1_000_000_000_000;
const TOLERANCE: u64 = 100_000;

/// What is known of one transition.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
#[non_exhaustive]
pub enum Weight {
    /// Its probability. A transition of probability 0 is dropped.
    Probability(Number),
    /// The least and the greatest probability.
    Interval(Number, Number),
    /// How often it was observed. A count of 0 lists a successor that was never seen.
    Count(u64),
}

impl Weight {
    pub(super) fn is_impossible(self) -> bool {
        use Weight::{Interval, Probability};
        matches!(self, Probability(Number::ZERO) | Interval(Number::ZERO, Number::ZERO))
    }

    /// A count alone allows any probability.
    pub(super) fn bounds(self, numbers: &Numbers) -> Result<Interval, BuildError> {
        let get = |number| {
            let undefined = |value| BuildError::NotANumber { what: "probability", value };
            numbers.checked(number).cloned().map_err(undefined)
        };
        let (low, high) = match self {
            Weight::Probability(probability) => (get(probability)?, get(probability)?),
            Weight::Interval(low, high) => (get(low)?, get(high)?),
            Weight::Count(_) => (Rational::ZERO, Rational::ONE),
        };
        if number::is_negative(&low) {
            return Err(BuildError::Negative { value: number::abridge(&low) });
        }
        if low > high {
            let (low, high) = (number::abridge(&low), number::abridge(&high));
            return Err(BuildError::EmptyInterval { low, high });
        }
        Ok(Interval { low, high })
    }
}

pub(super) fn are_probabilities(weights: &[Weight]) -> bool {
    weights.iter().all(|weight| matches!(weight, Weight::Probability(_)))
}

/// The set, and a warning if its sum had to be scaled noticeably.
pub(super) fn set_of(
    weights: &[Weight],
    numbers: &Numbers,
) -> Result<(UncertaintySet, Option<BuildError>), BuildError> {
    let bounds: Vec<Interval> =
        weights.iter().map(|weight| weight.bounds(numbers)).collect::<Result<_, _>>()?;
    let is_exact = are_probabilities(weights);
    if !is_exact && let Some(set) = UncertaintySet::intervals(bounds.clone()) {
        return Ok((set, None));
    }
    let total = |ends: &[Rational]| ends.iter().fold(Rational::ZERO, |sum, end| sum + end);
    let (lows, highs): (Vec<_>, Vec<_>) = bounds.into_iter().map(|b| (b.low, b.high)).unzip();
    let (end, ends, sum) = match total(&lows) {
        sum if is_exact || sum > Rational::ONE => ("lower", lows, sum),
        _ => ("upper", highs.clone(), total(&highs)),
    };
    let error = (&sum - Rational::ONE).abs();
    let only = Distribution::normalised(ends).filter(|_| error <= ratio(1, TOLERANCE));
    let only = only.ok_or_else(|| match is_exact {
        true => BuildError::Sum { sum: number::abridge(&sum) },
        false => BuildError::Bounds { end, sum: number::abridge(&sum) },
    })?;
    let warn = || BuildError::Scaled { sum: number::abridge(&sum) };
    Ok((UncertaintySet::point(only), (error > ratio(1, ROUNDING)).then(warn)))
}
