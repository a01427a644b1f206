//! The radius at which a verdict changes, exactly.
//!
//! The radius enters a solver run only through comparisons with the prices of losses. A [`Probe`]
//! notes the nearest price on either side, and every radius between the two would give the same
//! run. So each step of a bisection snaps to exact prices, and it ends where two of them meet.

use itertools::Itertools;

use super::arena::Arena;
use super::supports::{Probe, Supports};
use crate::base::number::Rational;
use crate::mdp::uncertainty::{Norm, SupportKind};

/// Radii are given to the power of the norm's exponent.
pub(crate) struct Resizing<'a, Failure> {
    pub arena: Arena<'a>,
    pub norm: Norm,
    pub support: SupportKind,
    /// It changes at most once as the radius grows.
    pub verdict: &'a mut dyn FnMut(Arena<'_>) -> Result<bool, Failure>,
}

impl<Failure> Resizing<'_, Failure> {
    /// The verdict, and the radii from which and below which it is sure to be the same.
    fn at(
        &mut self,
        power: Rational,
        support: SupportKind,
    ) -> Result<(bool, Rational, Option<Rational>), Failure> {
        let (space, probe) = (self.arena.space, Probe::new(self.norm, power, support));
        let supports = space
            .sets
            .iter()
            .map(|sets| Supports::of(sets, space.settings.support, Some(probe.clone())));
        let verdict = (self.verdict)(self.arena.with_supports(&supports.collect_vec()))?;
        let (from, until) = probe.steady();
        Ok((verdict, from, until))
    }

    /// A ball of radius 0 is never free.
    pub fn at_zero(&mut self) -> Result<bool, Failure> {
        Ok(self.at(Rational::ZERO, SupportKind::Fixed)?.0)
    }

    /// The infimum of the radii without the `old` verdict of radius 0, and whether it is one of them.
    pub fn change(&mut self, old: bool) -> Result<Option<(Rational, bool)>, Failure> {
        // To a probe, 0 with free support stands for the radii just above it.
        let (verdict, _, mut steady_until) = self.at(Rational::ZERO, self.support)?;
        if verdict != old {
            return Ok(Some((Rational::ZERO, false)));
        }
        let mut changed_from: Option<Rational> = None;
        while let Some(low) =
            steady_until.clone().filter(|low| changed_from.as_ref().is_none_or(|high| low < high))
        {
            // No price is above 2. Most verdicts change early, so the search doubles before it halves.
            let power = match &changed_from {
                Some(high) => (low + high) / Rational::from(2),
                None => &low + &low,
            };
            match self.at(power, self.support)? {
                (verdict, _, until) if verdict == old => steady_until = until,
                (_, from, _) => changed_from = Some(from),
            }
        }
        Ok(changed_from.map(|power| (power, true)))
    }
}
