//! Explaining an outcome.

use super::state_space::StateSpace;
use crate::analysis::explain;
pub use crate::analysis::explain::{BoundedValue, Explanation, Loss, SourceCommand};
use crate::base::error::Error;
use crate::check::{CheckOptions, Evidence, Outcome, Payoff};
use crate::mdp::StateId;
use crate::mdp::objective::Objective;
use crate::solve::values::Sum;

#[derive(Debug, thiserror::Error, miette::Diagnostic)]
#[error("this property has no worst distributions, since {0}")]
#[diagnostic(code(rprism::option::no_distributions))]
struct NoDistributions(String);

impl StateSpace {
    /// Explains an outcome of this state space, as `rprism check --explain` does.
    /// That is one that is false, an infinite reward, or
    /// a value on a model with uncertainty. It is `None` for the others.
    ///
    /// It checks the property again, unless the outcome has kept its [evidence](CheckOptions::evidence).
    pub fn explain(
        &self,
        outcome: &Outcome,
        options: &CheckOptions,
    ) -> Result<Option<Explanation>, Error> {
        let (space, outcome) = (self.explicit()?, self.with_evidence(outcome, options)?);
        self.pool.install(|| explain::explain(space, &outcome, options))
    }

    /// The distribution that the environment picks in each choice, in the order of
    /// [`all_choices`](Self::all_choices): the best for it, given the values of the successors.
    ///
    /// The property must ask `=?` of an until without a bound, or of a reward until a target, in
    /// total or discounted. It is checked again, unless the outcome has kept its
    /// [evidence](CheckOptions::evidence) and the value of [each state](CheckOptions::each_state).
    pub fn worst_distributions(
        &self,
        outcome: &Outcome,
        options: &CheckOptions,
    ) -> Result<Vec<Vec<(StateId, f64)>>, Error> {
        let outcome = match outcome.evidence.is_some() && outcome.each_state.is_some() {
            true => outcome.clone(),
            false => {
                let options = options.clone().evidence(true).each_state(true).qualitative(false);
                self.check_with(outcome.property(), &options)?
            }
        };
        let refuse = |reason: &str| Error::plain(NoDistributions(reason.to_owned()));
        if let Some(reason) = outcome.skipped() {
            return Err(refuse(&format!("it is undecided: {reason}")));
        }
        let Some(Evidence::Value(_, quantity)) = outcome.evidence.as_deref() else {
            return Err(refuse("it is not one operator that asks `=?`"));
        };
        let game = &quantity.game;
        let is_stationary = matches!(
            game.target,
            Payoff::Probability(Objective::Until { .. })
                | Payoff::Reward(_, Sum::Until(_) | Sum::Total | Sum::Discounted(_))
        );
        if !is_stationary || game.memory.is_some() {
            return Err(refuse("the values of the successors alone do not decide them"));
        }
        let solved = explain::Solved::new(quantity);
        let mut responses = solved.responses();
        let choices =
            game.mdp.states().flat_map(|s| (0..game.mdp.choices(s).len()).map(move |at| (s, at)));
        let rows = choices.map(|(state, position)| responses.distribution(state, position));
        rows.collect::<Result<_, _>>().map_err(|_| refuse("a set is known only by its supports"))
    }

    /// The outcome, with the solution behind it.
    pub(super) fn with_evidence(
        &self,
        outcome: &Outcome,
        options: &CheckOptions,
    ) -> Result<Outcome, Error> {
        if outcome.evidence.is_some() || outcome.skipped().is_some() {
            return Ok(outcome.clone());
        }
        self.check_with(outcome.property(), &options.clone().evidence(true))
    }
}
