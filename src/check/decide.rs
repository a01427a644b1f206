//! Deciding an operator with a bound: from the supports if it is 0 or 1, and else from values.

use super::error::Failure;
use super::game::{Claim, Game};
use super::payoff::{Payoff, Subject};
use super::quantity::Quantity;
use super::question::{Ask, Question};
use super::states::Truths;
use super::{Algorithm, Checker, RPPI_SCOPE};
use crate::base::number::{self, Rational};
use crate::mdp::StateSet;
use crate::mdp::objective::{Certainty, Objective, Side};
use crate::model::ModelKind;
use crate::solve::qualitative::{self, Counters, Solution};
use crate::solve::rppi::{self, RppiError};

/// The finest relative precision that is tried before exact arithmetic.
pub(super) const FINEST_PRECISION: f64 = 1e-12;

/// An operator with a bound, answered.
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
    Numeric(Box<Quantity>),
}

impl Checker<'_> {
    /// Decides a bound in the `wanted` states, as far as it can be.
    pub(super) fn decide(
        &mut self,
        question: Question,
        subject: Subject,
        wanted: &StateSet,
    ) -> Result<Decision, Failure> {
        let game = self.payoff_game(subject, wanted)?;
        let (&Ask::Qualitative { certainty, has_it }, Payoff::Probability(objective)) =
            (&question.ask, &game.target)
        else {
            let mut quantity = self.classify(game, question.owners)?;
            let truths = self.settle(&mut quantity, &question.ask, wanted)?;
            return Ok(Decision { question, truths, basis: Basis::Numeric(Box::new(quantity)) });
        };
        let objective = objective.clone();
        let game = game.map(|_| objective);
        let claim = game.claim(question.owners, certainty, has_it);
        let solution = match self.options.algorithm {
            Algorithm::Rppi => self.solve_by_rppi(&game, claim)?,
            _ => {
                let (objective, settings) = (game.target.as_ref(), self.solver_settings());
                qualitative::solve(&game.mdp, objective, claim.owners, claim.certainty, settings)?
            }
        };
        self.counters += solution.counters;
        let truths = Truths::within(&game.entering(&solution.region, wanted), wanted);
        let truths = truths.negated_unless(claim.has_it);
        Ok(Decision { question, truths, basis: Basis::Qualitative(game, claim, solution) })
    }

    /// Narrows the bounds until they lie on one side of the threshold, then tries exact values.
    pub(crate) fn settle(
        &mut self,
        quantity: &mut Quantity,
        ask: &Ask,
        wanted: &StateSet,
    ) -> Result<Truths, Failure> {
        let (comparison, threshold) =
            ask.bound().ok_or_else(|| Failure::skipped("a value is neither true nor false"))?;
        let mut truths = Truths::undecided(wanted.universe());
        let (zero, one) = quantity.zero_and_one(wanted);
        truths.record_all(&zero, comparison.holds(&Rational::ZERO, threshold));
        truths.record_all(&one, comparison.holds(&Rational::ONE, threshold));
        truths.record_all(&quantity.infinite(wanted), comparison.holds(f64::INFINITY, 0.0));
        if !quantity.is_reward() && (*threshold <= Rational::ZERO || *threshold >= Rational::ONE) {
            let holds = comparison.holds(&number::ratio(1, 2), threshold);
            truths.record_all(&(wanted - &truths.decided()), holds);
        }

        let (below, above) = number::enclose(threshold);
        let reported = &self.space.initial_set() & wanted;
        let mut precision = self.options.precision;
        loop {
            let open = wanted - &truths.decided();
            if open.is_empty() {
                return Ok(truths);
            }
            self.narrow(quantity, &(&open | &reported), precision)?;
            for state in open.iter() {
                let (lower, upper) = quantity.bounds(state);
                if upper < below || lower > above || (lower == upper && below == above) {
                    truths.record(state, comparison.holds(lower, below));
                }
            }
            if precision <= FINEST_PRECISION || !quantity.is_precise() {
                break;
            }
            precision = (precision * 1e-3).max(FINEST_PRECISION);
        }
        for (state, value) in self.exact_values(quantity, &(wanted - &truths.decided()))? {
            truths.record(state, comparison.holds(&value, threshold));
        }
        Ok(truths)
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
