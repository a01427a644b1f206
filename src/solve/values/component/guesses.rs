//! Guesses for a component from sweeps alone.
//!
//! If each step adds a relative margin, the fixed point is a bound that one step confirms. Sweeps
//! need only come so near to it that they move no value by more than a part of that margin.

use super::{Component, Iterate, REPAIR_SWEEPS};
use crate::base::limits::Timeout;
use crate::solve::values::anderson::Anderson;
use crate::solve::values::direction::{Direction, Pair};
use crate::solve::values::schedule::Schedule;

/// The sweeps between two extrapolations.
const SWEEPS_PER_ROUND: u64 = 4;
/// Extrapolation gives up unless so many rounds divide the moves by `LEAST_GAIN`.
const TRIAL_ROUNDS: u64 = 12;
const LEAST_GAIN: f64 = 2.0;
/// Values are moved by this share of the tolerance, and get so many sweeps to be confirmed.
const OFFSET_SHARE: f64 = 0.25;
const OFFSET_SWEEPS: u64 = 12;
/// How often the slack may be cut before the bounds are precise.
const MOST_PROOFS: usize = 3;
/// If an offset needs a smaller residual than this share of the slack, margins are faster.
const LEAST_RESIDUAL: f64 = 1e-4;

/// How sweeps approach a fixed point.
#[derive(Clone, Copy)]
enum Approach {
    /// By at most so many sweeps.
    Plain(u64),
    /// For as long as they gain.
    Extrapolated,
}

impl Component<'_> {
    /// Takes what the sweeps have found as a guess at each bound that they do not move.
    pub(super) fn prove_iterate(
        &mut self,
        schedule: &Schedule,
        sweeps: u64,
    ) -> Result<bool, Timeout> {
        if !schedule.is_small
            && let Some(residual) = self.offset_residual(self.iterate())
        {
            self.sweep_iterate(sweeps / 4, residual)?;
            let estimate = self.iterate().to_vec();
            if self.prove_offset(&estimate)? {
                return Ok(true);
            }
        }
        let is_swept = |side: &_| matches!(self.iterate, Iterate::Bound(swept) if swept == *side);
        let sides: Vec<_> = Direction::BOTH.into_iter().filter(|side| !is_swept(side)).collect();
        let (estimate, slack) = (self.iterate().to_vec(), schedule.slack);
        let approach = Approach::Plain(sweeps / 2);
        if !schedule.is_small && self.prove_near(&estimate, &sides, slack, approach)? {
            return Ok(true);
        }
        // In an end component the margins add up without end, so only those that are needed are added.
        let mut is_proven = true;
        for side in sides {
            is_proven &= self.prove(side, estimate.clone(), slack, sweeps)?;
        }
        Ok(is_proven)
    }

    /// Tries for precise bounds by extrapolating the sweeps. It suits a component in which errors
    /// spread in all directions, and soon gives up on one in which they drift to the exits.
    pub(super) fn extrapolate(&mut self, schedule: &Schedule) -> Result<(), Timeout> {
        let (mut estimate, mut schedule) = (self.iterate().to_vec(), schedule.clone());
        for _ in 0..MOST_PROOFS {
            let (slack, approach) = (schedule.slack, Approach::Extrapolated);
            if !self.converge(&mut estimate, 0.0, slack / 4.0, approach)? {
                break;
            }
            if let Some(residual) = self.offset_residual(&estimate)
                && residual > slack * LEAST_RESIDUAL
                && self.converge(&mut estimate, 0.0, residual, approach)?
                && self.prove_offset(&estimate)?
            {
                break;
            }
            if !self.prove_near(&estimate, &Direction::BOTH, slack, approach)? || self.is_precise()
            {
                break;
            }
            schedule.record_proof(self.excess());
        }
        Ok(())
    }

    /// What [`Self::prove_offset`] adds to a value `v` is `scale · v + shift`. Also returns the margin
    /// that this leaves in a typical step.
    fn offset(&self, estimate: &[f64]) -> Option<([f64; 2], f64)> {
        let (part, share) = (self.part, self.tolerance * OFFSET_SHARE);
        if let Some(discount) = &part.problem.rewards.discount {
            let sizes = estimate[..part.inside].iter().map(|value| value.abs() + part.floor);
            let shift = share * sizes.fold(f64::INFINITY, f64::min);
            return Some(([0.0, shift], shift * discount.ending.rounded));
        }
        let earns = part.has_rewards && self.roles.range[Direction::Down] == 0.0;
        earns.then(|| ([share, 0.0], share * part.problem.rewards.largest()))
    }

    /// The relative change in a sweep below which [`Self::prove_offset`] is worth trying, if it is.
    pub(super) fn offset_residual(&self, estimate: &[f64]) -> Option<f64> {
        let (part, (_, margin)) = (self.part, self.offset(estimate)?);
        let highest = estimate[..part.inside].iter().fold(part.floor, |a, b| a.max(b.abs()));
        let residual = (margin / highest).min(self.tolerance * OFFSET_SHARE) / 4.0;
        Some(residual).filter(|&residual| residual > part.noise)
    }

    /// Where most steps earn something, values that are scaled a little are already bounds: a step
    /// scales the values but not its reward, which leaves a margin. Under a discount, so are values
    /// that are shifted a little, since a step shrinks the shift. True if they are precise.
    pub(super) fn prove_offset(&mut self, estimate: &[f64]) -> Result<bool, Timeout> {
        let Some(([scale, shift], _)) = self.offset(estimate) else { return Ok(false) };
        for side in Direction::BOTH {
            let guess = estimate.iter().map(|v| v + side.sign() * (scale * v + shift)).collect();
            if !self.prove(side, guess, 4.0 * self.part.noise, OFFSET_SWEEPS)? {
                return Ok(false);
            }
        }
        Ok(self.is_precise())
    }

    /// Proves bounds on some `sides` of an `estimate`, with a margin of `slack` for each step.
    fn prove_near(
        &mut self,
        estimate: &[f64],
        sides: &[Direction],
        slack: f64,
        approach: Approach,
    ) -> Result<bool, Timeout> {
        let inside = self.part.inside;
        for (proven, &side) in sides.iter().enumerate() {
            let mut guess = [&estimate[..inside], &self.bounds[side][inside..]].concat();
            if proven > 0 {
                // The bound on the other side lies about as far from the estimate.
                let pairs = guess.iter_mut().zip(&self.bounds[side.opposite()][..inside]);
                pairs.for_each(|(value, other)| *value += *value - other);
            }
            if !(self.converge(&mut guess, side.sign() * slack, slack / 4.0, approach)?
                && self.prove(side, guess, slack / 16.0, REPAIR_SWEEPS)?)
            {
                return Ok(false);
            }
        }
        Ok(true)
    }

    /// Iterates a step that adds a relative `margin`. True once no node moves by more than `enough`.
    fn converge(
        &mut self,
        values: &mut [f64],
        margin: f64,
        enough: f64,
        approach: Approach,
    ) -> Result<bool, Timeout> {
        let (part, range) = (self.part, self.roles.range);
        let (shift, Pair([least, most])) = (margin * part.floor, range);
        let adjust = move |_, estimate: f64| {
            let widened = estimate + shift + margin * estimate.abs();
            Direction::Down.furthest(Direction::Up.furthest(widened, least), most)
        };
        let mut sweep = |values: &mut [f64], sweeps| {
            self.sweeper.run(values, sweeps, enough, |nodes, response: &mut _, values: &mut _| {
                part.sweep(nodes, response, values, adjust)
            })
        };
        if let Approach::Plain(sweeps) = approach {
            return Ok(sweep(values, sweeps)? <= enough);
        }
        let (mut anderson, mut hurdle) = (Anderson::new(&values[..part.inside]), f64::INFINITY);
        loop {
            let mut least_change = f64::INFINITY;
            for _ in 0..TRIAL_ROUNDS {
                least_change = least_change.min(sweep(values, SWEEPS_PER_ROUND)?);
                if least_change <= enough {
                    return Ok(true);
                }
                anderson.extrapolate(&mut values[..part.inside], range);
            }
            if least_change >= hurdle {
                return Ok(false);
            }
            hurdle = least_change / LEAST_GAIN;
        }
    }
}
