//! The distributions within a distance of a centre.
//!
//! The nearest distribution that avoids some successors spreads their mass evenly over the
//! states that may receive it. With D their probabilities, c the sum of D and k receivers, its
//! distance to the power p is Σ dᵖ + cᵖ / kᵖ⁻¹ in Lp, and its distance max(max D, c / k) in Linf.

use std::sync::OnceLock;

use dashu_base::UnsignedAbs;
use dashu_int::UBig;
use itertools::Itertools;

use super::memo::Table;
use super::terms::{Units, sum};
use super::{Distribution, Interval, Intervals, Loss, Norm, Radius, Support, SupportKind, Witness};
use crate::base::number::{self, Rational};

#[derive(Debug)]
pub(crate) struct Ball {
    pub norm: Norm,
    pub support: SupportKind,
    centre: Distribution,
    size: Size,
    scaled: OnceLock<Scaled>,
    /// The centre in floats, in units of the radius, if no probability is 0.
    rounded: OnceLock<Option<Box<[f64]>>>,
}

#[derive(Clone, Debug)]
pub(super) enum Size {
    Radius(Radius),
    /// The radius to the power of the norm's exponent.
    Power(Radius),
}

/// The ball in whole numbers.
#[derive(Debug)]
struct Scaled {
    centre: Units,
    /// The radius in the centre's units, to the power of the norm's exponent.
    budget: Rational,
}

impl Ball {
    pub(super) fn new(centre: Distribution, norm: Norm, size: Size, support: SupportKind) -> Self {
        Self { norm, support, centre, size, scaled: OnceLock::new(), rounded: OnceLock::new() }
    }

    /// The same ball, of fixed support, around a centre that lists more successors.
    pub(super) fn around(&self, centre: Distribution) -> Self {
        Self::new(centre, self.norm, self.size.clone(), SupportKind::Fixed)
    }

    /// Whether it is an Lp ball of fixed support that has just one distribution within `allowed`.
    pub(super) fn touches(&self, allowed: &Support) -> bool {
        let is_round = self.norm.exponent() > 1 && !self.is_free();
        is_round && cost(&self.centre, self.norm, allowed, self.support) == Some(self.power())
    }

    /// None if only a power of it is known.
    pub fn radius(&self) -> Option<&Rational> {
        match &self.size {
            Size::Radius(radius) => Some(radius.get()),
            Size::Power(power) => (self.norm.exponent() == 1).then(|| power.get()),
        }
    }

    /// The radius to the power of the norm's exponent.
    fn power(&self) -> Rational {
        match &self.size {
            Size::Radius(radius) => radius.get().pow(self.norm.exponent() as _),
            Size::Power(power) => power.get().clone(),
        }
    }

    /// Positive if the radius is, and at most the radius and 1.
    fn small_step(&self) -> &Rational {
        let (Size::Radius(size) | Size::Power(size)) = &self.size;
        const ONE: &Rational = &Rational::ONE;
        size.get().min(ONE)
    }

    pub(super) fn has_radius(&self) -> bool {
        !self.small_step().is_zero()
    }

    pub(super) fn is_free(&self) -> bool {
        self.support == SupportKind::Free && self.has_radius()
    }

    fn width(&self) -> usize {
        self.centre.probabilities().len()
    }

    fn least_likely(&self) -> usize {
        let distinct = self.centre.probabilities().iter().enumerate().dedup_by(|a, b| a.1 == b.1);
        distinct.min_by_key(|(_, p)| *p).map_or(0, |(position, _)| position)
    }

    pub(super) fn is_uncertain(&self) -> bool {
        self.is_free() || (self.has_radius() && self.width() > 1)
    }

    pub(super) fn can_change_support(&self) -> bool {
        if self.is_free() || !self.is_uncertain() {
            return self.is_free();
        }
        // The least likely successor is the cheapest to drop.
        let mut loss = Loss::default();
        self.forbid(&mut loss, self.least_likely());
        self.bears(&loss, 0)
    }

    fn scaled(&self) -> &Scaled {
        self.scaled.get_or_init(|| {
            let centre = Units::new(self.centre.probabilities().iter());
            let budget = self.power() * centre.whole.pow(self.norm.exponent());
            Scaled { centre, budget }
        })
    }

    pub(super) fn forbid(&self, loss: &mut Loss, position: usize) {
        let mass = &self.scaled().centre.counts[position];
        loss.receivers += 1;
        loss.mass += mass;
        match self.norm {
            Norm::L1 => loss.distance += mass,
            Norm::L(_) => loss.distance += mass.pow(self.norm.exponent()),
            Norm::Infinity if *mass > loss.distance => loss.distance = mass.clone(),
            Norm::Infinity => {}
        }
    }

    /// The least budget that bears the loss, as a numerator and a denominator.
    fn price(&self, loss: &Loss, others: usize) -> Option<(UBig, UBig)> {
        let others = if self.is_free() { others } else { 0 };
        let receivers = self.width().saturating_sub(loss.receivers) + others;
        (receivers > 0).then(|| match self.norm {
            Norm::L1 => (&loss.distance + &loss.mass, UBig::ONE),
            Norm::L(_) => {
                let spread = UBig::from(receivers).pow(self.norm.exponent() - 1);
                (&loss.distance * &spread + loss.mass.pow(self.norm.exponent()), spread)
            }
            Norm::Infinity => {
                ((&loss.distance * receivers).max(loss.mass.clone()), receivers.into())
            }
        })
    }

    pub(super) fn bears(&self, loss: &Loss, others: usize) -> bool {
        loss.mass.is_zero()
            || self.price(loss, others).is_some_and(|(numerator, denominator)| {
                let budget = &self.scaled().budget;
                numerator * budget.denominator() <= denominator * budget.numerator().unsigned_abs()
            })
    }

    /// Whether a ball of fixed support can do without these successors, where floats leave no doubt.
    /// If so, all others stay in its widest support.
    #[inline]
    pub(super) fn plainly_bears(&self, lost: impl Iterator<Item = usize>) -> Option<bool> {
        /// Far more than the rounding error of 64 terms, raised to the largest order.
        const DOUBT: f64 = 1e-9;
        let rounded = self.rounded.get_or_init(|| {
            let radius = self.radius().filter(|radius| !radius.is_zero())?;
            let relative = |p: &Rational| (!p.is_zero()).then(|| number::nearest(&(p / radius)));
            self.centre.probabilities().iter().map(relative).collect()
        });
        let (centre, order) = (rounded.as_deref()?, self.norm.exponent());
        let power = |x: f64| (1..order).fold(x, |power, _| power * x);
        let (mut mass, mut powers, mut largest, mut receivers) =
            (0.0, 0.0, 0.0, centre.len() as f64);
        for p in lost.map(|position| centre[position]) {
            (mass, powers, largest, receivers) =
                (mass + p, powers + power(p), p.max(largest), receivers - 1.0);
        }
        let price = match self.norm {
            _ if receivers == 0.0 => return Some(false),
            Norm::L(_) => powers + receivers * power(mass / receivers),
            Norm::Infinity => largest.max(mass / receivers),
        };
        ((price - 1.0).abs() > DOUBT).then_some(price < 1.0)
    }

    pub(super) fn least_others(&self, loss: &Loss) -> Option<usize> {
        const MOST: usize = Table::LARGEST_NUMBER as usize;
        if self.bears(loss, 0) {
            return Some(0);
        }
        if !self.bears(loss, MOST) {
            return None;
        }
        let (mut too_few, mut enough) = (0, MOST);
        while enough - too_few > 1 {
            // Most answers are small, so the search doubles before it halves.
            let trial = too_few + (too_few + 1).min((enough - too_few) / 2);
            *if self.bears(loss, trial) { &mut enough } else { &mut too_few } = trial;
        }
        Some(enough)
    }

    /// A distribution with this support, which is a widest one.
    pub(super) fn witness(&self, support: &Support) -> Witness {
        let centre = self.centre.probabilities();
        let mut moved = sum(support.absent().map(|position| &centre[position]));
        let mut kept = Rational::ONE;
        if moved.is_zero() && (self.is_free() || support.members().any(|at| centre[at].is_zero())) {
            // No two distributions are further apart than 2, in any norm.
            moved = self.small_step() * number::ratio(1, 2);
            kept -= &moved;
        }
        let share = moved / Rational::from(support.members().count() + support.others());
        let mut successors = vec![Rational::ZERO; centre.len()];
        support.members().for_each(|at| successors[at] = &centre[at] * &kept + &share);
        Witness { successors, others: share * Rational::from(support.others()) }
    }

    pub(super) fn as_intervals(&self) -> Option<Vec<Interval>> {
        let reach = match (self.norm, self.width()) {
            _ if self.is_free() => return None,
            (Norm::Infinity, _) => self.power(),
            // Among three successors, one moves against the other two, by half the distance.
            (Norm::L1, ..=3) => self.power() * number::ratio(1, 2),
            _ if self.holds_every_distribution() => Rational::ONE,
            _ => return None,
        };
        let around = |p: &Rational| Interval { low: p - &reach, high: p + &reach };
        let bounds = self.centre.probabilities().iter().map(around).collect();
        Intervals::delimited(bounds).map(Intervals::into_bounds)
    }

    /// The furthest distribution puts all mass on the least likely successor.
    fn holds_every_distribution(&self) -> bool {
        let least = self.least_likely();
        let mut loss = Loss::default();
        for position in (0..self.width()).filter(|&position| position != least) {
            self.forbid(&mut loss, position);
        }
        self.bears(&loss, 0)
    }
}

/// The radius, to the power of the norm's exponent, from which a ball has a distribution
/// within `allowed`. None if no radius does.
pub(crate) fn cost(
    nominal: &Distribution,
    norm: Norm,
    allowed: &Support,
    support: SupportKind,
) -> Option<Rational> {
    let ball = Ball::new(nominal.clone(), norm, Size::Power(Radius::new(Rational::ONE)?), support);
    let mut loss = Loss::default();
    allowed.absent().for_each(|position| ball.forbid(&mut loss, position));
    let (numerator, denominator) = ball.price(&loss, allowed.others())?;
    Some(Rational::from_parts(numerator.into(), denominator) / &ball.scaled().budget)
}
