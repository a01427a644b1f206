//! An explored model, and checking properties on it.

use std::num::NonZeroUsize;

use rayon::{ThreadPool, ThreadPoolBuilder};

use super::ExploreOptions;
use crate::base::error::{Error, Problem};
use crate::base::limits::{
    Deadline, Limit, MOST_THREADS, Stopped, WORKER_STACK_BYTES, on_deep_stack,
};
use crate::check::{self, CheckOptions, Outcome};
use crate::lang::prism;
use crate::mdp::StateId;
use crate::mdp::graph::Graph;
use crate::mdp::uncertainty::UncertaintySet;
use crate::model::{Model, Property};
use crate::space::explore::{self, DefaultSet, ExplicitModel};

/// The reachable states of a model, with a set of distributions for each choice.
#[derive(Debug)]
pub struct StateSpace {
    pub(crate) explored: ExplicitModel,
    pool: ThreadPool,
}

impl Model {
    /// Enumerates the reachable states, and validates the model in each.
    pub fn explore(&self, options: &ExploreOptions) -> Result<StateSpace, Error> {
        self.clone().into_state_space(options)
    }

    pub(crate) fn into_state_space(
        mut self,
        options: &ExploreOptions,
    ) -> Result<StateSpace, Error> {
        let mut settings = options.settings.clone();
        settings.deadline = Deadline::after(options.timeout);
        if let Some(ball) = &options.ball {
            let mut sources = self.sources.clone();
            let ball = on_deep_stack(|| prism::read_ball(&self, &mut sources, ball))?;
            (self.sources, settings.default_set) = (sources, Some(DefaultSet::Described(ball)));
        }
        let pool = thread_pool(options.threads)?;
        let explored = pool.install(|| explore::explore(self, &settings))?;
        Ok(StateSpace { explored, pool })
    }
}

fn thread_pool(threads: Option<NonZeroUsize>) -> Result<ThreadPool, Stopped> {
    let threads = threads.or_else(|| std::thread::available_parallelism().ok());
    let build = |threads| {
        ThreadPoolBuilder::new().num_threads(threads).stack_size(WORKER_STACK_BYTES).build()
    };
    // Under a cap on memory, one thread may fit where many do not.
    build(threads.map_or(1, NonZeroUsize::get).min(MOST_THREADS))
        .or_else(|_| build(1))
        .map_err(|_| Stopped { limit: Limit::Memory, states: 0 })
}

impl StateSpace {
    /// Checks a property of the model that was explored, with the default options.
    pub fn check(&self, property: &Property) -> Result<Outcome, Error> {
        self.check_with(property, &CheckOptions::default())
    }

    /// Checks a property of the model that was explored.
    ///
    /// It fails only if the property is wrong. One that is false or undecided is an [`Outcome`].
    pub fn check_with(
        &self,
        property: &Property,
        options: &CheckOptions,
    ) -> Result<Outcome, Error> {
        self.on_threads(|explored| check::check(explored, property, options))
    }

    pub(crate) fn on_threads<T: Send>(&self, work: impl FnOnce(&ExplicitModel) -> T + Send) -> T {
        self.pool.install(|| work(&self.explored))
    }

    /// The number of reachable states.
    pub fn state_count(&self) -> usize {
        self.explored.mdp().state_count()
    }

    /// The number of choices. Equal choices of one state are not merged.
    pub fn choice_count(&self) -> usize {
        self.explored.mdp().choice_count()
    }

    /// The number of transitions: the distinct successors of each choice.
    pub fn transition_count(&self) -> usize {
        self.explored.mdp().transition_count()
    }

    /// The number of choices whose set has more than one distribution.
    pub fn uncertain_choice_count(&self) -> usize {
        self.explored.mdp().count_choices(UncertaintySet::is_uncertain)
    }

    /// The number of choices that can lose or gain a successor. If it is 0, every qualitative
    /// answer is that of the nominal model.
    pub fn changeable_choice_count(&self) -> usize {
        self.explored.mdp().count_choices(|set| !set.has_fixed_support())
    }

    /// The initial states. They have the lowest numbers.
    pub fn initial_states(&self) -> impl ExactSizeIterator<Item = StateId> + use<> {
        self.explored.initial_states()
    }

    /// The names of the variables, in the order of [`StateSpace::values`].
    pub fn variables(&self) -> impl ExactSizeIterator<Item = &str> {
        self.explored.model().variables.iter().map(|variable| variable.name.as_str())
    }

    /// The value of each variable in a state, with 0 and 1 for a bool.
    /// `None` for a state of another, larger state space.
    pub fn values(&self, state: StateId) -> Option<Vec<i64>> {
        (state.index() < self.state_count()).then(|| self.explored.values(state))
    }

    /// The states and transitions, for petgraph's algorithms.
    pub fn graph(&self) -> Graph<'_> {
        self.explored.mdp().graph()
    }

    /// What exploring has mended: deadlocks, and sums that were not quite 1.
    pub fn warnings(&self) -> &[Problem] {
        self.explored.warnings()
    }
}
