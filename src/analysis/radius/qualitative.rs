//! The exact radius of a qualitative property.
//!
//! Its verdict depends on the supports alone, so it can change only at a [candidate](Candidates).

use std::collections::BTreeMap;

use itertools::Itertools;

use super::Balls;
use super::candidates::Candidates;
use crate::base::limits::Timeout;
use crate::base::number::{self, Rational};
use crate::check::{Claim, Game};
use crate::mdp::StateSet;
use crate::mdp::uncertainty::Distribution;
use crate::solve::qualitative::{self, Counters, Settings};

/// Where an answer changes, in powers of the radius.
#[derive(Clone, Debug, PartialEq, Eq)]
pub(super) struct Change {
    /// The infimum of the powers with the new answer.
    pub at: Rational,
    /// A power with the old answer, at which all balls answer as they do just below the change.
    pub before: Rational,
    /// The least one with the new answer: `at`, unless that is 0.
    pub after: Rational,
}

/// The verdict in `starts` is still the `old` one at `low`, and changes at `high` at the latest.
struct Bracket<'a> {
    low: Rational,
    high: Rational,
    old: bool,
    starts: &'a StateSet,
}

pub(super) struct QualitativeSearch<'a> {
    balls: &'a Balls<'a>,
    game: &'a Game,
    claim: Claim,
    settings: Settings,
    candidates: Candidates,
    /// The game's states in which the property holds, for each power that was tried.
    regions: BTreeMap<Rational, StateSet>,
    pub counters: Counters,
}

impl<'a> QualitativeSearch<'a> {
    pub fn new(
        balls: &'a Balls,
        game: &'a Game,
        claim: Claim,
        candidates: Candidates,
        settings: Settings,
    ) -> Self {
        let (regions, counters) = Default::default();
        Self { balls, game, claim, settings, candidates, regions, counters }
    }

    pub fn region(&mut self, power: &Rational) -> Result<StateSet, Timeout> {
        if let Some(known) = self.regions.get(power) {
            return Ok(known.clone());
        }
        let mdp = self.balls.at(&self.game.mdp, power);
        let Claim { owners, certainty, has_it } = self.claim;
        let objective = self.game.target.as_ref();
        let solution = qualitative::solve(&mdp, objective, owners, certainty, self.settings)?;
        self.counters += solution.counters;
        let region = if has_it { solution.region } else { !&solution.region };
        self.regions.insert(power.clone(), region.clone());
        Ok(region)
    }

    pub fn holds(&mut self, power: &Rational, starts: &StateSet) -> Result<bool, Timeout> {
        Ok(starts.is_subset(&self.region(power)?))
    }

    /// Where the verdict in the game's `starts` stops being that at radius 0. It does so once at
    /// most, since a larger ball only ever adds to the environment's options.
    pub fn change(&mut self, starts: &StateSet) -> Result<Option<Change>, Timeout> {
        let old = self.holds(&Rational::ZERO, starts)?;
        let mut bracket = Bracket { low: Rational::ZERO, high: Candidates::top(), old, starts };
        // Any positive radius adds the successors that have no nominal probability.
        let has_zero = |centre: &Distribution| centre.probabilities().contains(&Rational::ZERO);
        if self.balls.is_free() || self.balls.centres().any(has_zero) {
            self.split(&mut bracket, self.candidates.tiny.clone())?;
            if bracket.low.is_zero() {
                let (at, before) = (Rational::ZERO, Rational::ZERO);
                return Ok(Some(Change { at, before, after: bracket.high }));
            }
        }
        // The largest balls are tried last, because mostly a smaller one makes it needless.
        self.split_at_known(&mut bracket)?;
        if self.holds(&bracket.high, starts)? == old {
            return Ok(None);
        }
        let (before, at) = match self.candidates.is_complete {
            true => (bracket.low, bracket.high),
            false => self.close_in(bracket).map(|at| (self.candidates.just_below(&at), at))?,
        };
        Ok(Some(Change { before, after: at.clone(), at }))
    }

    /// Moves one end of the bracket to `power`.
    fn split(&mut self, bracket: &mut Bracket, power: Rational) -> Result<(), Timeout> {
        match self.holds(&power, bracket.starts)? == bracket.old {
            true => bracket.low = power,
            false => bracket.high = power,
        }
        Ok(())
    }

    fn split_at_known(&mut self, bracket: &mut Bracket) -> Result<(), Timeout> {
        while let Some(power) = self.candidates.between(&bracket.low, &bracket.high) {
            self.split(bracket, power)?;
        }
        Ok(())
    }

    /// The change in the bracket, where there are too many candidates to list.
    /// Guesses mostly hit it at once, and halving the bracket ends the search if they never do.
    fn close_in(&mut self, mut bracket: Bracket) -> Result<Rational, Timeout> {
        loop {
            self.guess(&bracket.low, &bracket.high)?;
            self.split_at_known(&mut bracket)?;
            if self.candidates.contains(&bracket.high) {
                let below = self.candidates.just_below(&bracket.high);
                if below <= bracket.low || self.holds(&below, bracket.starts)? == bracket.old {
                    return Ok(bracket.high);
                }
                bracket.high = below;
            }
            if let Some(only) = self.candidates.only_one(&bracket.low, &bracket.high) {
                return Ok(only);
            }
            let middle = middle(&bracket.low, &bracket.high);
            self.split(&mut bracket, middle)?;
        }
    }

    /// Adds likely candidates between two powers. A state changes its verdict there because the
    /// environment can keep the run among such states, or among all with the new verdict.
    fn guess(&mut self, low: &Rational, high: &Rational) -> Result<(), Timeout> {
        let (before, after) = (self.region(low)?, self.region(high)?);
        let (changed, side) = match after.is_subset(&before) {
            true => (&before - &after, !&after),
            false => (&after - &before, after),
        };
        for region in [&changed, &side] {
            self.candidates.guess(self.balls, &self.game.mdp, &changed, region);
        }
        Ok(())
    }

    /// Each power from which `count` of the region has a new value, with that value.
    /// Where the candidates are not all known, a step may stand a pixel too far to the right.
    pub fn steps(
        &mut self,
        count: impl Fn(&StateSet) -> usize,
    ) -> Result<Vec<(Rational, usize)>, Timeout> {
        const PIXEL: f64 = 1.0 / 400.0;
        let (tiny, balls) = (self.candidates.tiny.clone(), self.balls);
        for power in [&Rational::ZERO, &tiny, &Candidates::top()] {
            self.region(power)?;
        }
        let mut open = self.regions.keys().skip(1).cloned().tuple_windows().collect_vec();
        while let Some((low, high)) = open.pop() {
            if count(&self.region(&low)?) == count(&self.region(&high)?) {
                continue;
            }
            let (left, right) = (balls.root(&low), balls.root(&high));
            let is_visible = right - left > PIXEL * right.max(0.1);
            if is_visible && !self.candidates.is_complete {
                self.guess(&low, &high)?;
            }
            let split = match self.candidates.between(&low, &high) {
                None if self.candidates.is_complete => None,
                None if self.candidates.contains(&high)
                    && self.candidates.just_below(&high) > low =>
                {
                    Some(self.candidates.just_below(&high))
                }
                None => Some(middle(&low, &high)),
                known => known,
            };
            if let Some(split) = split.filter(|_| is_visible) {
                open.extend([(low, split.clone()), (split, high)]);
            }
        }
        let sizes = self.regions.iter().map(|(power, region)| match *power == tiny {
            true => (Rational::ZERO, count(region)),
            false => (power.clone(), count(region)),
        });
        Ok(sizes.dedup_by(|left, right| left.1 == right.1).collect())
    }
}

/// A short fraction near the middle.
fn middle(low: &Rational, high: &Rational) -> Rational {
    let margin = (high - low) * number::ratio(7, 16);
    Rational::simplest_in(low + &margin, high - &margin)
}
