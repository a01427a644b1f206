//! Finding, loading and verifying policies.

use std::path::Path;
use std::sync::Arc;

use rayon::ThreadPool;

use super::state_space::StateSpace;
use crate::analysis::policy::RuleTable;
pub use crate::analysis::policy::{NoPolicy, PolicyFile, Purpose, Rule};
pub use crate::analysis::verify::{Refutation, Verification};
use crate::base::error::{Error, Problem};
use crate::base::limits::{Stopped, on_deep_stack};
use crate::check::{CheckOptions, Outcome};
use crate::mdp::StateId;
use crate::model::{Model, Property};
use crate::space::explore::ExplicitModel;

/// What the agent does, in some states of one state space.
///
/// It comes from [`StateSpace::policy`] or [`StateSpace::load_policy`].
#[derive(Clone, Debug)]
pub struct Policy<'a> {
    space: &'a Arc<ExplicitModel>,
    pool: &'a Arc<ThreadPool>,
    table: Arc<RuleTable>,
}

/// A [`Policy`] that keeps its states alive, and so can outlive the [`StateSpace`].
#[derive(Clone, Debug)]
pub struct OwnedPolicy {
    space: Arc<ExplicitModel>,
    pool: Arc<ThreadPool>,
    table: Arc<RuleTable>,
}

impl OwnedPolicy {
    /// The policy, with all its methods. Nothing is copied.
    pub fn as_policy(&self) -> Policy<'_> {
        Policy { space: &self.space, pool: &self.pool, table: Arc::clone(&self.table) }
    }
}

impl Model {
    /// Opens a policy for this model: JSON, a table, or PRISM's action list. Its content tells which.
    pub fn open_policy(&mut self, path: impl AsRef<Path>) -> Result<PolicyFile, Error> {
        let path = path.as_ref();
        on_deep_stack(|| PolicyFile::open(path, self))
    }
}

impl StateSpace {
    /// Checks a property, and gives the policy behind the answer. [`Policy::purpose`] says what
    /// that does. It is an error if there is none.
    pub fn policy(&self, property: &Property, options: &CheckOptions) -> Result<Policy<'_>, Error> {
        let (outcome, policy) = self.synthesise(property, options)?;
        policy.map_err(|reason| match outcome.limit() {
            Some(limit) => Stopped { limit, states: self.state_count() }.into(),
            None => Error::plain(reason),
        })
    }

    /// The same with the outcome, and with the reason if there is no policy.
    pub fn synthesise(
        &self,
        property: &Property,
        options: &CheckOptions,
    ) -> Result<(Outcome, Result<Policy<'_>, NoPolicy>), Error> {
        let options = options.clone().evidence(true);
        let outcome = self.check_with(property, &options)?;
        let policy = self.policy_behind(&outcome, &options);
        Ok((Outcome { evidence: None, ..outcome }, policy))
    }

    /// The policy behind an outcome of this state space.
    ///
    /// It checks the property again, unless the outcome has kept its [evidence](CheckOptions::evidence).
    pub fn policy_behind(
        &self,
        outcome: &Outcome,
        options: &CheckOptions,
    ) -> Result<Policy<'_>, NoPolicy> {
        let space = self.explicit().map_err(|_| NoPolicy::Algorithm)?;
        let outcome = self.with_evidence(outcome, options).map_err(|_| NoPolicy::Undecided)?;
        let options = options.clone().evidence(true);
        let table = self.pool.install(|| RuleTable::behind(&outcome, space, &options))?;
        Ok(Policy { space, pool: &self.pool, table: Arc::new(table) })
    }

    /// Reads a policy for this model: JSON, a table, or PRISM's action list. Its content tells which.
    pub fn load_policy(&self, path: impl AsRef<Path>) -> Result<Policy<'_>, Error> {
        let path = path.as_ref();
        self.policy_by(|space| PolicyFile::open(path, space.model())?.bind(space))
    }

    /// Reads the rules of a file from [`Model::open_policy`].
    pub fn bind_policy(&self, file: PolicyFile) -> Result<Policy<'_>, Error> {
        self.policy_by(|space| file.bind(space))
    }

    /// The policy that takes, in each state, the choice at this position. It has no rule for `None`.
    pub fn policy_from_choices(&self, choices: &[Option<usize>]) -> Result<Policy<'_>, Error> {
        self.policy_by(|space| RuleTable::of_choices(space.mdp(), choices))
    }

    fn policy_by(
        &self,
        make: impl FnOnce(&ExplicitModel) -> Result<RuleTable, Error> + Send,
    ) -> Result<Policy<'_>, Error> {
        let space = self.explicit()?;
        Ok(Policy { space, pool: &self.pool, table: Arc::new(self.pool.install(|| make(space))?) })
    }
}

impl<'a> Policy<'a> {
    /// The same policy, no longer tied to the state space. Nothing is copied.
    pub fn into_owned(self) -> OwnedPolicy {
        OwnedPolicy {
            space: Arc::clone(self.space),
            pool: Arc::clone(self.pool),
            table: self.table,
        }
    }

    /// The property that it was made for, if that is known.
    pub fn property(&self) -> Option<&str> {
        self.table.property.as_deref()
    }

    /// What it does for that property. `None` for a policy that was loaded.
    pub fn purpose(&self) -> Option<Purpose> {
        self.table.purpose
    }

    /// Whether its rules depend on the run so far, as for LTL. The memory starts at 0.
    pub fn has_memory(&self) -> bool {
        self.table.has_memory()
    }

    /// What was odd about the file that it was loaded from.
    pub fn warnings(&self) -> &[Problem] {
        &self.table.warnings
    }

    /// Its rules, in the order of the states.
    pub fn rules(&self) -> impl ExactSizeIterator<Item = Rule<'a>> {
        self.table.rules(self.space)
    }

    /// Its rule for a state and a memory. A policy without memory has 0 for it throughout.
    pub fn rule(&self, state: StateId, memory: u32) -> Option<Rule<'a>> {
        self.table.rule(self.space, state, memory)
    }

    /// [`Rule::choice`] of that rule, found without naming it.
    pub fn choice(&self, state: StateId, memory: u32) -> Option<usize> {
        self.table.choices(state, memory).next()
    }

    /// Its choice in each state, with memory 0.
    pub fn choices(&self) -> Vec<Option<usize>> {
        self.space.mdp().states().map(|state| self.choice(state, 0)).collect()
    }

    /// The memory once `state` is left. `None` if the policy does not say; no rule applies after that.
    pub fn next_memory(&self, state: StateId, memory: u32) -> Option<u32> {
        self.table.next_memory(state, memory)
    }

    /// Writes it whole or not at all: as a table if the name ends in `.csv`, as PRISM's action
    /// list for `.txt`, and else as JSON. It returns warnings about what the file cannot hold.
    pub fn save(&self, path: impl AsRef<Path>) -> Result<Vec<Problem>, Error> {
        let path = path.as_ref();
        self.pool.install(|| self.table.save(self.space, path))
    }

    /// Checks a property that is one operator, with the agent held to this policy.
    /// Where it has no rule, the agent does its worst.
    pub fn verify(
        &self,
        property: &Property,
        options: &CheckOptions,
    ) -> Result<Verification, Error> {
        self.pool.install(|| self.table.verify(self.space, property, options))
    }
}
