//! Explaining an outcome.

use super::state_space::StateSpace;
use crate::analysis::explain;
pub use crate::analysis::explain::{Explanation, SourceCommand};
use crate::base::error::Error;
use crate::check::{CheckOptions, Outcome};

impl StateSpace {
    /// Explains an outcome of this state space, as `rprism check --explain` does.
    /// `None` if there is nothing to explain.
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
