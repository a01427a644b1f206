//! Answering a `P` operator: its regions, its bounds, and its verdict.

use super::error::Failure;
use super::game::{Claim, Game};
use super::question::{Ask, Question};
use super::truths::Truths;
use super::{Algorithm, Checker};
use crate::mdp::Strategy;
use crate::mdp::objective::{Certainty, Objective, Owners, Side};
use crate::mdp::{StateId, StateSet};
use crate::model::{ModelKind, Path};
use crate::solve::qualitative::{self, Counters, Regions, Solution};
use crate::solve::rppi::{self, RppiError};
use crate::solve::values::Values;

const RPPI_SCOPE: &str = "RPPI answers only almost-sure reachability, as in `P=1 [F goal]`";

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
    pub values: Option<Values>,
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
            self.values.as_ref().map_or((0.0, 1.0), |values| values.bounds(entry))
        }
    }

    pub fn is_precise(&self) -> bool {
        self.values.as_ref().is_none_or(Values::is_precise)
    }

    /// On the game's states. It attains the bounds; without any, it attains the class.
    pub fn strategy(&self) -> Option<Strategy> {
        let Regions { positive, almost_sure } = &self.regions;
        let (won, undecided) = match self.owners.agent {
            Side::For => (almost_sure.strategy.as_ref()?, positive.strategy.as_ref()?),
            Side::Against => (positive.strategy.as_ref()?, almost_sure.strategy.as_ref()?),
        };
        let optimal = self.values.as_ref().and_then(|values| values.strategy.as_ref());
        let mut strategy = Strategy::undecided(self.game.mdp.state_count());
        for state in self.game.mdp.states() {
            let choice = won.get(state).or_else(|| optimal?.get(state)).or(undecided.get(state));
            if let Some(choice) = choice {
                strategy.set(state, choice);
            }
        }
        Some(strategy)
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
        if self.options.algorithm == Algorithm::Rppi {
            return Err(Failure::skipped(RPPI_SCOPE));
        }
        let game = self.game(path, wanted)?;
        let owners = game.owners(owners);
        let regions =
            qualitative::classify(&game.mdp, game.target.as_ref(), owners, self.solver_settings())?;
        self.counters += regions.positive.counters;
        self.counters += regions.almost_sure.counters;
        Ok(Probabilities { game, owners, regions, values: None })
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
                    _ => qualitative::solve(
                        &game.mdp,
                        game.target.as_ref(),
                        claim.owners,
                        claim.certainty,
                        self.solver_settings(),
                    )?,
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

    fn solve_by_rppi(&mut self, game: &Game, claim: Claim) -> Result<Solution, Failure> {
        let (Objective::Until { stay, goal }, Certainty::AlmostSure) =
            (&game.target, claim.certainty)
        else {
            return Err(Failure::skipped(RPPI_SCOPE));
        };
        // In a dtmc the agent has no choice, so its side does not matter.
        let is_dtmc = self.space.model().kind == ModelKind::Dtmc;
        if claim.owners.environment == Side::For
            || (claim.owners.agent == Side::Against && !is_dtmc)
        {
            return Err(Failure::skipped(RPPI_SCOPE));
        }
        let region =
            rppi::almost_sure(&game.mdp, stay, goal, self.deadline).map_err(
                |error| match error {
                    RppiError::Timeout(timeout) => timeout.into(),
                    refusal => Failure::skipped(refusal),
                },
            )?;
        self.caveat = Some(rppi::CAVEAT);
        Ok(Solution { region, strategy: None, counters: Counters::default() })
    }
}
