//! The radius at which a value crosses a threshold.
//!
//! The search keeps one radius at which the old verdict is proven and one at which the new one is,
//! so its bounds are sound however the next radius is chosen. That choice follows Brent's method
//! (*Algorithms for Minimization without Derivatives*, 1973): interpolate while that converges, and
//! else divide the interval. It divides at the radii where a support changes first, since the
//! value can jump only there.

use itertools::Itertools;

use super::probe::{Probe, Probes, ValueByRadius};
use crate::check::Failure;

/// A radius below this one is not told from 0.
const NEGLIGIBLE: f64 = 1e-9;
/// The range of the relative precision that is asked of a value.
const VALUE_PRECISION: (f64, f64) = (1e-12, 1e-6);

const TOO_CLOSE: &str = "a value lies too close to its bound to tell on which side";

/// The verdict is still that of radius 0 at `low`, and has changed at `high`.
#[derive(Clone, Debug)]
pub(super) struct Bracket {
    pub low: Probe,
    pub high: Probe,
    /// The bounds on the value at `low`.
    pub before: (f64, f64),
}

impl Bracket {
    pub fn is_within(&self, precision: f64) -> bool {
        let (low, high) = (self.low.radius, self.high.radius);
        high - low <= precision * low || (low == 0.0 && high <= 2.0 * NEGLIGIBLE)
    }
}

pub(super) struct ThresholdSearch<'a, V> {
    value: &'a mut V,
    probes: &'a Probes<'a>,
    threshold: f64,
    is_probability: bool,
    precision: f64,
    /// Each radius that was tried, with the value there.
    samples: Vec<(f64, f64)>,
    /// What is known so far, also after a failure.
    pub holds_at_zero: Option<bool>,
    pub bracket: Option<Bracket>,
}

impl<'a, V: ValueByRadius> ThresholdSearch<'a, V> {
    pub fn new(
        value: &'a mut V,
        probes: &'a Probes<'a>,
        (threshold, is_probability): (f64, bool),
        precision: f64,
    ) -> Self {
        // Neighbouring floats must still be far closer than the precision.
        let precision = precision.clamp(1e-13, 0.5);
        let (samples, holds_at_zero, bracket) = Default::default();
        Self {
            value,
            probes,
            threshold,
            is_probability,
            precision,
            samples,
            holds_at_zero,
            bracket,
        }
    }

    /// Searches up to the radius `top`. The verdict can change only to `environment_helps`.
    pub fn run(&mut self, top: Probe, environment_helps: bool) -> Result<(), Failure> {
        let too_close = || Failure::skipped(TOO_CLOSE);
        let (before, old) = self.evaluate(&self.probes.zero())?;
        let old = old.ok_or_else(too_close)?;
        let changes =
            old != environment_helps && self.evaluate(&top)?.1.ok_or_else(too_close)? != old;
        self.holds_at_zero = Some(old);
        if !changes {
            return Ok(());
        }
        let mut bracket = Bracket { low: self.probes.zero(), high: top, before };
        let narrowed = self.narrow(&mut bracket, old);
        self.bracket = Some(bracket);
        narrowed
    }

    fn narrow(&mut self, bracket: &mut Bracket, old: bool) -> Result<(), Failure> {
        // The lengths of the last two steps of interpolation.
        let mut steps = [f64::INFINITY; 2];
        // How many divisions in a row have moved the same end, and whether that was the lower one.
        let (mut streak, mut raised) = (0, false);
        while !bracket.is_within(self.precision) {
            let guess = self.interpolate(bracket).filter(|&(_, step)| step < steps[0] / 2.0);
            let probe = match guess {
                Some((root, step)) => {
                    (steps, streak) = ([steps[1], step], 0);
                    self.beside(root, bracket)
                }
                None => {
                    steps = [bracket.high.radius - bracket.low.radius; 2];
                    self.divide(bracket, streak, raised)
                }
            };
            let (radius, is_candidate) = (probe.radius, probe.is_candidate);
            let Some(raises) = self.split(bracket, probe, old)? else {
                return self.surround(bracket, radius, old);
            };
            if guess.is_none() {
                streak = if is_candidate { 0 } else { 1 + streak * u32::from(raises == raised) };
                raised = raises;
            }
        }
        Ok(())
    }

    /// Moves one end of the bracket to the probe, and tells whether that was the lower end.
    fn split(
        &mut self,
        bracket: &mut Bracket,
        probe: Probe,
        old: bool,
    ) -> Result<Option<bool>, Failure> {
        debug_assert!(bracket.low.power < probe.power && probe.power < bracket.high.power);
        let (bounds, verdict) = self.evaluate(&probe)?;
        match verdict {
            Some(verdict) if verdict == old => (bracket.low, bracket.before) = (probe, bounds),
            Some(_) => bracket.high = probe,
            None => {}
        }
        Ok(verdict.map(|verdict| verdict == old))
    }

    /// Closes in on a radius whose verdict is open from both sides, as far as verdicts can be had.
    fn surround(&mut self, bracket: &mut Bracket, open: f64, old: bool) -> Result<(), Failure> {
        for direction in [-1.0, 1.0] {
            let mut distance = self.precision / 3.0;
            loop {
                let probe = self.probe_near(open * (1.0 + distance).powf(direction));
                let is_inside =
                    bracket.low.radius < probe.radius && probe.radius < bracket.high.radius;
                if !is_inside || self.split(bracket, probe, old)?.is_some() {
                    break;
                }
                distance *= 32.0;
            }
        }
        match (bracket.low.radius..=bracket.high.radius).contains(&open) {
            _ if bracket.is_within(self.precision) => Ok(()),
            true => Err(Failure::skipped(TOO_CLOSE)),
            false => self.narrow(bracket, old),
        }
    }

    fn evaluate(&mut self, probe: &Probe) -> Result<((f64, f64), Option<bool>), Failure> {
        let (lower, upper) = self.value.bounds(&probe.exact, self.value_precision(probe.radius))?;
        self.samples.push((probe.radius, lower.midpoint(upper)));
        Ok(((lower, upper), self.value.holds()?))
    }

    /// Fine enough to tell the values of two radii apart that differ by a part of the precision.
    fn value_precision(&self, radius: f64) -> f64 {
        let (finest, coarsest) = VALUE_PRECISION;
        let [(r, v), (s, w), ..] = self.nearest()[..] else { return coarsest };
        let elasticity = ((v - w) / (r - s) * radius / self.threshold).abs();
        let needed = elasticity * self.precision / 16.0;
        if needed.is_normal() { needed.clamp(finest, coarsest) } else { coarsest }
    }

    /// How far a value lies from the threshold, on a scale on which it tends to be linear in the
    /// radius: probabilities and rewards of long runs are products of many steps.
    fn gap(&self, value: f64) -> f64 {
        let scale = |x: f64| match self.is_probability {
            true => (x / (1.0 - x)).ln(),
            false if self.threshold > 0.0 => x.ln(),
            false => x,
        };
        scale(value) - scale(self.threshold)
    }

    /// The samples with a finite gap, the nearest to the threshold first.
    fn nearest(&self) -> Vec<(f64, f64)> {
        let distance = |sample: &(f64, f64)| self.gap(sample.1).abs();
        let finite =
            self.samples.iter().rev().copied().filter(|sample| distance(sample).is_finite());
        finite.sorted_by(|a, b| distance(a).total_cmp(&distance(b))).collect()
    }

    /// A guess at the radius, and its distance from the best sample. It fits a linear fraction
    /// through three samples, or else a line through two.
    fn interpolate(&self, bracket: &Bracket) -> Option<(f64, f64)> {
        let mut points =
            self.nearest().into_iter().map(|(radius, value)| (radius, self.gap(value)));
        let ((x, f), (y, g)) = (points.next()?, points.next()?);
        let slope = (g - f) / (y - x);
        let curved = points.next().map(|(z, h)| slope - g * ((h - f) / (z - x) - slope) / (h - g));
        let mut roots = curved.into_iter().chain([slope]).map(|slope| x - f / slope);
        let root = roots.find(|root| (bracket.low.radius..=bracket.high.radius).contains(root))?;
        Some((root, (root - x).abs().max(self.precision * root)))
    }

    /// A little off the guess, towards the further end. At the guess itself the value may equal
    /// the threshold, which only exact arithmetic can tell.
    fn beside(&self, root: f64, bracket: &Bracket) -> Probe {
        let is_below = root - bracket.low.radius > bracket.high.radius - root;
        let offset = if is_below { -0.3 } else { 0.3 } * self.precision;
        self.inside(root * (1.0 + offset), bracket)
    }

    /// The middle, unless the change seems to lie at 0 or at a jump. Those ends are approached by
    /// ever larger strides.
    fn divide(&self, bracket: &Bracket, streak: u32, raised: bool) -> Probe {
        self.probes.candidate_between(&bracket.low, &bracket.high).unwrap_or_else(|| {
            let (low, high) = (bracket.low.radius, bracket.high.radius);
            let share = 0.5f64.powi(1 << streak.min(6));
            let radius = match raised {
                true if bracket.high.is_candidate => high - (high - low) * share,
                false if low == 0.0 => high * share,
                _ if low > 0.0 && high > 4.0 * low => (low * high).sqrt(),
                _ => low.midpoint(high),
            };
            self.inside(radius, bracket)
        })
    }

    /// Keeps clear of the ends by nearly the precision, so that a probe there can end the search.
    fn inside(&self, radius: f64, bracket: &Bracket) -> Probe {
        let (low, high) = (bracket.low.radius, bracket.high.radius);
        let margin = 1.0 + 0.6 * self.precision;
        let least = if low == 0.0 { NEGLIGIBLE } else { low * margin };
        self.probe_near(radius.max(least).min(high / margin))
    }

    fn probe_near(&self, radius: f64) -> Probe {
        self.probes.near(radius, self.precision / 64.0)
    }
}
