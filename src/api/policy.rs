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
/// It comes from [`StateSpace::policy`] or [`StateSpace::load_policy`]. One from the symbolic
/// engine numbers the states that it visits by itself, so go by [`Rule::values`] there.
#[derive(Clone, Debug)]
pub struct Policy<'a> {
    model: &'a Model,
    owned: OwnedPolicy,
}

/// A [`Policy`] that keeps its states alive, and so can outlive the [`StateSpace`].
#[derive(Clone, Debug)]
pub struct OwnedPolicy {
    space: Arc<ExplicitModel>,
    /// `space` has only those states of a symbolic space that the policy visits.
    is_fragment: bool,
    pool: Arc<ThreadPool>,
    table: Arc<RuleTable>,
}

impl OwnedPolicy {
    /// The policy, with all its methods. Nothing is copied.
    pub fn as_policy(&self) -> Policy<'_> {
        Policy { model: self.space.model(), owned: self.clone() }
    }
}

#[derive(Debug, thiserror::Error, miette::Diagnostic)]
#[error("a policy of the symbolic engine knows only the states that it visits")]
#[diagnostic(
    code(rprism::policy::fragment),
    help("save it, and verify it with the explicit engine")
)]
struct VerifiesFragment;

impl Model {
    /// Opens a policy for this model: JSON, a table, or PRISM's action list. Its content tells which.
    ///
    /// The model gains the constants and labels that the policy took from a property file.
    pub fn open_policy(&mut self, path: impl AsRef<Path>) -> Result<PolicyFile, Error> {
        let path = path.as_ref();
        on_deep_stack(|| PolicyFile::open_and_define(path, self))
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
        if let Some(space) = self.symbolic() {
            let found = self.pool.install(|| RuleTable::behind_symbolic(outcome, space, options));
            return found.map(|(fragment, table)| self.policy_on(Arc::new(fragment), table));
        }
        let space = self.explicit().map_err(|_| NoPolicy::Algorithm)?;
        let outcome = self.with_evidence(outcome, options).map_err(|_| NoPolicy::Undecided)?;
        let table = self.pool.install(|| RuleTable::behind(&outcome, space, options))?;
        Ok(self.policy_on(Arc::clone(space), table))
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
        Ok(self.policy_on(Arc::clone(space), self.pool.install(|| make(space))?))
    }

    fn policy_on(&self, space: Arc<ExplicitModel>, table: RuleTable) -> Policy<'_> {
        let (is_fragment, pool) = (self.symbolic().is_some(), Arc::clone(&self.pool));
        Policy {
            model: self.model(),
            owned: OwnedPolicy { space, is_fragment, pool, table: Arc::new(table) },
        }
    }
}

impl<'a> Policy<'a> {
    /// The same policy, no longer tied to the state space. Nothing is copied.
    pub fn into_owned(self) -> OwnedPolicy {
        self.owned
    }

    /// The property that it was made for, if that is known.
    pub fn property(&self) -> Option<&str> {
        self.owned.table.property.as_deref()
    }

    /// What it does for that property. `None` for a policy that was loaded.
    pub fn purpose(&self) -> Option<Purpose> {
        self.owned.table.purpose
    }

    /// Whether its rules depend on the run so far, as for LTL. The memory starts at 0.
    pub fn has_memory(&self) -> bool {
        self.owned.table.has_memory()
    }

    /// Whether its memory is the number of steps so far, as for `F<=k`. Then [`rules`](Self::rules)
    /// lists only the steps at which a state's choice changes.
    pub fn counts_steps(&self) -> bool {
        self.owned.table.counts_steps()
    }

    /// What was odd about the file that it was loaded from.
    pub fn warnings(&self) -> &[Problem] {
        &self.owned.table.warnings
    }

    /// Its rules, in the order of the states.
    pub fn rules(&self) -> impl ExactSizeIterator<Item = Rule<'a>> {
        self.owned.table.rules(&self.owned.space, self.model)
    }

    /// Its rule for a state and a memory. A policy without memory has 0 for it throughout.
    pub fn rule(&self, state: StateId, memory: u32) -> Option<Rule<'a>> {
        self.owned.table.rule(&self.owned.space, self.model, (state, memory))
    }

    /// [`Rule::choice`] of that rule, found without naming it.
    pub fn choice(&self, state: StateId, memory: u32) -> Option<usize> {
        self.owned.table.choices(state, memory).next()
    }

    /// Its choice in each state, with memory 0.
    pub fn choices(&self) -> Vec<Option<usize>> {
        self.owned.space.mdp().states().map(|state| self.choice(state, 0)).collect()
    }

    /// The memory once `state` is left. `None` if the policy does not say; no rule applies after that.
    pub fn next_memory(&self, state: StateId, memory: u32) -> Option<u32> {
        self.owned.table.next_memory(state, memory)
    }

    /// Writes it whole or not at all: as a table if the name ends in `.csv`, as PRISM's action
    /// list for `.txt`, and else as JSON. It returns warnings about what the file cannot hold.
    pub fn save(&self, path: impl AsRef<Path>) -> Result<Vec<Problem>, Error> {
        let path = path.as_ref();
        self.owned.pool.install(|| self.owned.table.save(&self.owned.space, path))
    }

    /// Checks a property that is one operator, with the agent held to this policy.
    /// Where it has no rule, the agent does its worst.
    pub fn verify(
        &self,
        property: &Property,
        options: &CheckOptions,
    ) -> Result<Verification, Error> {
        if self.owned.is_fragment {
            return Err(Error::plain(VerifiesFragment));
        }
        self.owned.pool.install(|| self.owned.table.verify(&self.owned.space, property, options))
    }
}
