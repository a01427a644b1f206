//! The radii at which a value is computed.

use super::candidates::Candidates;
use super::critical::{exact_root, root};
use crate::base::number::{self, Rational};
use crate::check::Failure;

/// A value that depends monotonically on the radius.
pub(super) trait ValueByRadius {
    /// Proven bounds, to the relative `precision` if they can be. Both are infinite if the value is.
    fn bounds(&mut self, radius: &Rational, precision: f64) -> Result<(f64, f64), Failure>;

    /// The verdict at the radius of the last call, unless the value is too close to its threshold.
    fn holds(&mut self) -> Result<Option<bool>, Failure>;
}

#[derive(Clone, Debug)]
pub(super) struct Probe {
    /// For an irrational candidate, the next float above it.
    pub exact: Rational,
    pub radius: f64,
    /// The radius to the power of the norm's exponent.
    pub power: Rational,
    /// Whether a support can change here, so that the value can jump.
    pub is_candidate: bool,
}

/// The radii of one norm on one model.
pub(super) struct Probes<'a> {
    pub candidates: &'a Candidates,
    pub exponent: usize,
}

impl Probes<'_> {
    pub fn zero(&self) -> Probe {
        self.at(Rational::ZERO)
    }

    fn at(&self, exact: Rational) -> Probe {
        let power = exact.pow(self.exponent as _);
        let is_candidate = self.candidates.contains(&power);
        Probe { radius: number::nearest(&exact), exact, power, is_candidate }
    }

    /// The simplest fraction within a relative `tolerance`, which keeps exact arithmetic cheap.
    pub fn near(&self, radius: f64, tolerance: f64) -> Probe {
        let end = |sign: f64| Rational::try_from(radius * (1.0 + sign * tolerance));
        self.at(Rational::simplest_in(end(-1.0).unwrap_or_default(), end(1.0).unwrap_or_default()))
    }

    pub fn of_power(&self, power: Rational) -> Probe {
        let radius = root(&power, self.exponent);
        let exact = exact_root(&power, self.exponent)
            .unwrap_or_else(|| Rational::try_from(radius.next_up()).unwrap_or_default());
        Probe { exact, radius, is_candidate: self.candidates.contains(&power), power }
    }

    /// The median of the candidates strictly between two radii.
    pub fn candidate_between(&self, low: &Probe, high: &Probe) -> Option<Probe> {
        self.candidates.between(&low.power, &high.power).map(|power| self.of_power(power))
    }
}
