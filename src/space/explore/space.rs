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
use crate::model::listed::ListedStates;
use crate::model::{
    ActionId, CommandId, Constants, EvaluationError, Expr, Model, ModuleId, RewardId,
};
use crate::space::learn::settings::Guarantee;

/// The states of a model, whether a program has reached them or a file has listed them.
/// Its clones share all that is large.
#[derive(Clone, Debug)]
pub(crate) struct ExplicitModel {
    pub(super) origin: Origin,
    pub(super) valuations: Valuations,
    pub(super) mdp: Mdp,
    pub(super) deadlocks: StateSet,
    pub(super) set_origins: Arc<[SetOrigin]>,
    /// Each structure, once it has been asked for.
    pub(super) rewards: Arc<[OnceLock<Arc<RewardModel>>]>,
    /// With the number of observations of each choice.
    pub(super) learned: Option<Arc<(Guarantee, Vec<u64>)>>,
    pub(super) warnings: Vec<Problem>,
}

#[derive(Clone, Debug)]
pub(super) enum Origin {
    /// Its initial states come first.
    Program {
        program: Arc<Program>,
        initial_count: usize,
    },
    Listed(Arc<Model>, Arc<ListedStates>),
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum SetOrigin {
    /// The choice has no set of its own.
    Default,
    /// An annotation, or intervals.
    Written,
    Learned,
}

impl SetOrigin {
    pub fn of_each(takes_default: &[bool]) -> Arc<[SetOrigin]> {
        takes_default
            .iter()
            .map(|&takes| if takes { Self::Default } else { Self::Written })
            .collect()
    }
}

impl ExplicitModel {
    pub(super) fn of_listed(
        model: Model,
        listed: Arc<ListedStates>,
        valuations: Valuations,
    ) -> Self {
        Self {
            valuations,
            mdp: listed.mdp.clone(),
            deadlocks: listed.deadlocks.clone(),
            set_origins: SetOrigin::of_each(&listed.takes_default),
            rewards: Arc::default(),
            learned: None,
            warnings: Vec::new(),
            origin: Origin::Listed(Arc::new(model), listed),
        }
    }

    pub(in crate::space) fn with_guarantee(
        mut self,
        guarantee: Guarantee,
        observations: Vec<u64>,
        warning: Option<Problem>,
    ) -> Self {
        self.warnings.extend(warning);
        Self { learned: Some(Arc::new((guarantee, observations))), ..self }
    }

    /// The names that properties may use, and the commands if there are any.
    pub fn model(&self) -> &Model {
        match &self.origin {
            Origin::Program { program, .. } => &program.model,
            Origin::Listed(model, _) => model,
        }
    }

    /// None unless sets were learned from data.
    pub fn guarantee(&self) -> Option<&Guarantee> {
        self.learned.as_deref().map(|(guarantee, _)| guarantee)
    }

    /// How often the choice with this index was observed. None unless sets were learned.
    pub fn observations(&self, choice: usize) -> Option<u64> {
        self.learned.as_deref().map(|(_, observations)| observations[choice])
    }

    /// The state of an explicit model that has this number.
    pub fn state_numbered(&self, number: i64) -> Option<StateId> {
        self.model().listed.as_ref()?.names.find(number, self.mdp.state_count())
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
        let (count, listed) = match &self.origin {
            Origin::Program { initial_count, .. } => (*initial_count, None),
            Origin::Listed(_, listed) => (listed.initial.len(), Some(Arc::clone(listed))),
        };
        (0..count)
            .map(move |at| listed.as_ref().map_or(StateId::new(at), |listed| listed.initial[at]))
    }

    pub fn initial_set(&self) -> StateSet {
        StateSet::of(self.mdp.state_count(), self.initial_states())
    }

    pub fn deadlocks(&self) -> &StateSet {
        &self.deadlocks
    }

    /// Whether the choices with this set have no annotation or intervals of their own.
    pub fn takes_default(&self, set: SetId) -> bool {
        self.set_origins[set.index()] == SetOrigin::Default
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

    pub(super) fn fault_in(&self, state: StateId, error: ExploreError, sources: &Sources) -> Error {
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
        let program = match &self.origin {
            Origin::Program { program, .. } => program,
            Origin::Listed(_, listed) => return Ok(Arc::clone(&listed.rewards[id.index()])),
        };
        let known = &self.rewards[id.index()];
        if let Some(rewards) = known.get() {
            return Ok(Arc::clone(rewards));
        }
        let rewards = rewards::evaluate(program, &self.valuations, &self.mdp, id, deadline)?;
        Ok(Arc::clone(known.get_or_init(|| Arc::new(rewards))))
    }

    /// The action of each choice. A dtmc's mixture has one only if all its commands share it.
    pub fn actions(&self) -> Arc<[Option<ActionId>]> {
        let program = match &self.origin {
            Origin::Program { program, .. } => program,
            Origin::Listed(_, listed) => return Arc::clone(&listed.actions),
        };
        if program.model.actions.is_empty() {
            return std::iter::repeat_n(None, self.mdp.choice_count()).collect();
        }
        let (mut fired, mut actions) = (Fired::new(program), Vec::new());
        self.mdp.states().for_each(|state| fired.actions(self.valuations.of(state), &mut actions));
        actions.into()
    }

    /// Whether the model's own text has intervals, which PRISM can check too.
    pub fn has_written_intervals(&self) -> bool {
        match &self.origin {
            Origin::Listed(_, listed) => {
                listed.counts.is_none() && listed.takes_default.contains(&false)
            }
            Origin::Program { .. } => {
                self.model().commands().any(|(_, command)| command.has_intervals())
            }
        }
    }

    /// Finds the commands behind choices.
    pub fn origins(&self) -> Origins<'_> {
        let fired = match &self.origin {
            Origin::Program { program, .. } => Some(Fired::new(program)),
            Origin::Listed(..) => None,
        };
        Origins { space: self, fired }
    }

    /// Finds states by their values. Building it takes a pass over all of them.
    pub fn index(&self) -> StateIndex<'_> {
        self.valuations.index()
    }
}

pub(crate) struct Origins<'a> {
    space: &'a ExplicitModel,
    fired: Option<Fired<'a>>,
}

impl Origins<'_> {
    /// What fires in each choice of the state: one thing in an mdp, all that its one choice
    /// mixes in a dtmc, and nothing in the self-loop of a deadlock.
    ///
    /// An explicit model has no commands. There the id only names the position of the choice.
    pub fn of(&mut self, state: StateId) -> Vec<Vec<Firing>> {
        let ExplicitModel { mdp, valuations, deadlocks, .. } = self.space;
        if let Some(fired) = &mut self.fired {
            return fired.firings(valuations.of(state));
        }
        let actions = &self.space.actions()[mdp.choice_indices(state)];
        if actions == [None] && deadlocks.contains(state) {
            return vec![Vec::new()];
        }
        let firing = |(&action, position)| Firing {
            action,
            commands: vec![CommandId { module: ModuleId::new(0), position }],
        };
        actions.iter().zip(0..).map(|choice| vec![firing(choice)]).collect()
    }
}
