//! The explicit model: a robust MDP, and what each of its states and choices stands for.

use std::sync::{Arc, OnceLock};

use super::error::{ExploreError, Fault};
use super::origin::{Fired, Firing};
use super::program::Program;
use super::rewards;
use super::valuations::{StateIndex, Valuations};
use crate::base::error::{Error, Problem};
use crate::base::limits::Deadline;
use crate::base::source::Sources;
use crate::mdp::rewards::RewardModel;
use crate::mdp::{Mdp, SetId, StateId, StateSet};
use crate::model::{ActionId, Constants, EvaluationError, Expr, Model, RewardId};

#[derive(Debug)]
pub(crate) struct ExplicitModel {
    pub(super) program: Arc<Program>,
    pub(super) valuations: Valuations,
    pub(super) mdp: Mdp,
    /// The initial states come first.
    pub(super) initial_count: usize,
    pub(super) deadlocks: StateSet,
    pub(super) takes_default: Vec<bool>,
    /// Each structure, once it has been asked for.
    pub(super) rewards: Arc<[OnceLock<Arc<RewardModel>>]>,
    pub(super) warnings: Vec<Problem>,
}

impl ExplicitModel {
    pub fn model(&self) -> &Model {
        &self.program.model
    }

    pub fn constants(&self) -> &Constants {
        &self.valuations.constants
    }

    pub fn mdp(&self) -> &Mdp {
        &self.mdp
    }

    pub fn warnings(&self) -> &[Problem] {
        &self.warnings
    }

    pub fn initial_states(&self) -> impl ExactSizeIterator<Item = StateId> + Clone + use<> {
        (0..self.initial_count).map(StateId::new)
    }

    pub fn initial_set(&self) -> StateSet {
        StateSet::of(self.mdp.state_count(), self.initial_states())
    }

    pub fn deadlocks(&self) -> &StateSet {
        &self.deadlocks
    }

    /// Whether the choices with this set have no annotation or intervals of their own.
    pub fn takes_default(&self, set: SetId) -> bool {
        self.takes_default[set.index()]
    }

    /// The least and the greatest value of each variable.
    pub fn ranges(&self) -> impl Iterator<Item = (i64, i64)> {
        self.valuations.layout.fields().iter().map(|field| (field.low, field.high()))
    }

    /// The value of each variable, with 0 and 1 for a bool.
    pub fn values(&self, state: StateId) -> Vec<i64> {
        self.valuations.layout.unpack(self.valuations.of(state))
    }

    /// `x=2, done=false`.
    pub fn describe(&self, state: StateId) -> String {
        self.model().describe_state(&self.values(state))
    }

    /// Says in which state an expression, whose text is among `sources`, has no value.
    pub fn error_in(&self, state: StateId, error: EvaluationError, sources: &Sources) -> Error {
        self.fault_in(state, error.into(), sources)
    }

    fn fault_in(&self, state: StateId, error: ExploreError, sources: &Sources) -> Error {
        Error::new(Fault::new(error, None).in_state(self.describe(state)), sources)
    }

    /// Asks the plain evaluator why the compiled form of `expr` failed.
    fn undefined(&self, expr: &Expr, state: StateId, sources: &Sources) -> Error {
        let error = self.constants().in_state(&self.values(state)).value(expr).err();
        self.fault_in(state, error.map_or(ExploreError::Disagreement, Into::into), sources)
    }

    /// Where a bool holds. The values of the variables alone must decide it.
    pub fn satisfying(&self, expr: &Expr, sources: &Sources) -> Result<StateSet, Error> {
        self.valuations.satisfying(expr).map_err(|state| self.undefined(expr, state, sources))
    }

    /// The value of an int in each state. The values of the variables alone must decide it.
    pub fn integers(&self, expr: &Expr, sources: &Sources) -> Result<Vec<i64>, Error> {
        self.valuations.integers(expr).map_err(|state| self.undefined(expr, state, sources))
    }

    /// One reward structure. It is evaluated when it is first asked for, on the current thread pool.
    pub fn rewards(&self, id: RewardId, deadline: Deadline) -> Result<Arc<RewardModel>, Error> {
        let known = &self.rewards[id.index()];
        if let Some(rewards) = known.get() {
            return Ok(Arc::clone(rewards));
        }
        let rewards = rewards::evaluate(&self.program, &self.valuations, &self.mdp, id, deadline)?;
        Ok(Arc::clone(known.get_or_init(|| Arc::new(rewards))))
    }

    /// The action of each choice. A dtmc's mixture has one only if all its commands share it.
    pub fn actions(&self) -> Arc<[Option<ActionId>]> {
        if self.model().actions.is_empty() {
            return std::iter::repeat_n(None, self.mdp.choice_count()).collect();
        }
        let (mut fired, mut actions) = (Fired::new(&self.program), Vec::new());
        self.mdp.states().for_each(|state| fired.actions(self.valuations.of(state), &mut actions));
        actions.into()
    }

    /// Whether the model's own text has intervals, which PRISM can check too.
    pub fn has_written_intervals(&self) -> bool {
        self.model().commands().any(|(_, command)| command.has_intervals())
    }

    /// Finds the commands behind choices.
    pub fn origins(&self) -> Origins<'_> {
        Origins { space: self, fired: Fired::new(&self.program) }
    }

    /// Finds states by their values. Building it takes a pass over all of them.
    pub fn index(&self) -> StateIndex<'_> {
        self.valuations.index()
    }
}

pub(crate) struct Origins<'a> {
    space: &'a ExplicitModel,
    fired: Fired<'a>,
}

impl Origins<'_> {
    /// What fires in each choice of the state: one thing in an mdp, all that its one choice
    /// mixes in a dtmc, and nothing in the self-loop of a deadlock.
    pub fn of(&mut self, state: StateId) -> Vec<Vec<Firing>> {
        self.fired.firings(self.space.valuations.of(state))
    }
}
