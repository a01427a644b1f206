//! Answering a `P` operator: its regions, its bounds, and its verdict.

use super::error::Failure;
use super::game::{Claim, Game, Target};
use super::question::{Ask, Question};
use super::truths::Truths;
use super::{Algorithm, Checker};
use crate::mdp::{StateId, StateSet};
use crate::model::{Comparison, Path};
use crate::number::{self, Rational};
use crate::solve::{self, Certainty, Owners, Regions, Side, Solution, Strategy};
use crate::uncertainty::UncertaintySet;

/// The finest relative precision that is tried against a threshold, before exact arithmetic.
const FINEST_PRECISION: f64 = 1e-12;

/// A `P` operator with a bound, answered.
#[derive(Debug)]
pub(crate) struct Decision {
    pub question: Question,
    /// In the model's states.
    pub truths: Truths,
    pub basis: Basis,
}

#[derive(Debug)]
pub(crate) enum Basis {
    Qualitative(Game, Claim, Solution),
    Numeric(Probabilities),
}

/// The probability of a path formula in each state, as far as it is known.
#[derive(Debug)]
pub(crate) struct Probabilities {
    pub game: Game,
    /// Who works for the game's target.
    pub owners: Owners,
    /// Of the game's target.
    pub regions: Regions,
}

impl Probabilities {
    /// Those of the model's `states` in which the path formula has probability 0, and 1.
    pub fn zero_and_one(&self, states: &StateSet) -> (StateSet, StateSet) {
        let never = self.game.entering(&!&self.regions.positive.region, states);
        let surely = self.game.entering(&self.regions.almost_sure.region, states);
        if self.game.is_negated { (surely, never) } else { (never, surely) }
    }

    /// Encloses the probability of the path formula in one of the model's states.
    pub fn bounds(&self, state: StateId) -> (f64, f64) {
        let Some(entry) = self.game.entry(state) else { return (0.0, 1.0) };
        let exactly = |meets_target: bool| f64::from(meets_target != self.game.is_negated);
        if self.regions.almost_sure.region.contains(entry) {
            (exactly(true), exactly(true))
        } else if !self.regions.positive.region.contains(entry) {
            (exactly(false), exactly(false))
        } else {
            (0.0, 1.0)
        }
    }

    pub fn is_precise(&self) -> bool {
        true
    }
}

impl Checker<'_> {
    /// The exact regions of probability 0 and 1, at least among the `wanted` states.
    pub(super) fn classify(
        &mut self,
        owners: Owners,
        path: &Path,
        wanted: &StateSet,
    ) -> Result<Probabilities, Failure> {
        let game = self.game(path, wanted)?;
        let owners = game.owners(owners);
        let regions = match game.target.objective() {
            Some(objective) => {
                solve::classify(&game.mdp, objective, owners, self.solver_settings())?
            }
            None => Regions {
                positive: self.solve(&game, owners, Certainty::Positive)?,
                almost_sure: self.solve(&game, owners, Certainty::AlmostSure)?,
            },
        };
        self.counters += regions.positive.counters;
        self.counters += regions.almost_sure.counters;
        Ok(Probabilities { game, owners, regions })
    }

    fn solve(
        &self,
        game: &Game,
        owners: Owners,
        certainty: Certainty,
    ) -> Result<Solution, Failure> {
        let (mdp, settings) = (&game.mdp, self.solver_settings());
        Ok(match &game.target {
            Target::Until { stay, goal } => solve::solve(
                mdp,
                solve::Objective::Until { stay, goal },
                owners,
                certainty,
                settings,
            ),
            Target::Parity(priorities) => {
                solve::solve(mdp, solve::Objective::Parity(priorities), owners, certainty, settings)
            }
            Target::Bounded { stay, goal, window } => {
                solve::bounded_until(mdp, stay, goal, *window, owners, certainty, settings)
            }
        }?)
    }

    /// Narrows the bounds in the model's `states` to the relative `precision`.
    pub(super) fn narrow(
        &self,
        probabilities: &mut Probabilities,
        states: &StateSet,
        _precision: f64,
    ) -> Result<(), Failure> {
        let Probabilities { game, regions, .. } = &*probabilities;
        let between = &regions.positive.region - &regions.almost_sure.region;
        let states = &game.entries(states) & &between;
        if states.is_empty() {
            return Ok(());
        }
        Err(Failure::skipped("values are not supported"))
    }

    /// Decides a bound in the `wanted` states, as far as it can be.
    pub(super) fn decide(
        &mut self,
        question: Question,
        path: &Path,
        wanted: &StateSet,
    ) -> Result<Decision, Failure> {
        let (truths, basis) = match &question.ask {
            &Ask::Qualitative { certainty, has_it } => {
                let game = self.game(path, wanted)?;
                let claim = game.claim(question.owners, certainty, has_it);
                let solution = match self.options.algorithm {
                    Algorithm::Rppi => self.solve_by_rppi(&game, claim)?,
                    _ => self.solve(&game, claim.owners, claim.certainty)?,
                };
                self.counters += solution.counters;
                let truths = Truths::within(&game.entering(&solution.region, wanted), wanted);
                (truths.negated_unless(claim.has_it), Basis::Qualitative(game, claim, solution))
            }
            Ask::Threshold(comparison, threshold) => {
                let mut probabilities = self.classify(question.owners, path, wanted)?;
                let truths = self.settle(&mut probabilities, *comparison, threshold, wanted)?;
                (truths, Basis::Numeric(probabilities))
            }
            Ask::Value => return Err(Failure::skipped("a value is neither true nor false")),
        };
        Ok(Decision { question, truths, basis })
    }

    fn solve_by_rppi(&mut self, _game: &Game, _claim: Claim) -> Result<Solution, Failure> {
        Err(Failure::skipped("RPPI is not supported"))
    }

    /// Narrows the bounds until they lie on one side of the threshold, then tries exact values.
    fn settle(
        &mut self,
        probabilities: &mut Probabilities,
        comparison: Comparison,
        threshold: &Rational,
        wanted: &StateSet,
    ) -> Result<Truths, Failure> {
        let none = StateSet::none(wanted.universe());
        let mut truths = Truths { holds: none.clone(), fails: none };
        let record = |truths: &mut Truths, state, holds| match holds {
            true => truths.holds.insert(state),
            false => truths.fails.insert(state),
        };
        let (zero, one) = probabilities.zero_and_one(wanted);
        for (region, value) in [(zero, Rational::ZERO), (one, Rational::ONE)] {
            let holds = comparison.holds(&value, threshold);
            region.iter().for_each(|state| record(&mut truths, state, holds));
        }
        if *threshold <= Rational::ZERO || *threshold >= Rational::ONE {
            let holds = comparison.holds(&number::ratio(1, 2), threshold);
            (wanted - &truths.decided()).iter().for_each(|state| record(&mut truths, state, holds));
        }

        let (below, above) = number::enclose(threshold);
        let mut precision = self.options.precision;
        loop {
            let open = wanted - &truths.decided();
            if open.is_empty() {
                return Ok(truths);
            }
            self.narrow(probabilities, &open, precision)?;
            for state in open.iter() {
                let (lower, upper) = probabilities.bounds(state);
                if upper < below || lower > above || (lower == upper && below == above) {
                    record(&mut truths, state, comparison.holds(lower, below));
                }
            }
            if precision <= FINEST_PRECISION || !probabilities.is_precise() {
                break;
            }
            precision = (precision * 1e-3).max(FINEST_PRECISION);
        }
        Ok(truths)
    }
}
