//! An explored model, and checking properties on it.

use std::num::NonZeroUsize;
use std::sync::Arc;
use std::sync::atomic::Ordering::Relaxed;

use rayon::{ThreadPool, ThreadPoolBuilder};

use super::options::ExploreOptions;
use crate::base::error::{Error, Problem};
use crate::base::limits::{
    Deadline, Limit, MOST_THREADS, Stopped, WORKER_STACK_BYTES, on_deep_stack,
};
use crate::check::{self, CheckOptions, Outcome};
use crate::lang::prism;
use crate::mdp::uncertainty::{SupportKind, UncertaintySet};
use crate::model::{Model, Property};
use crate::space::explore::{self, DefaultSet, ExplicitModel};

/// The reachable states of a model, with a set of distributions for each choice.
///
/// Cloning is cheap: all clones share the states.
#[derive(Clone, Debug)]
pub struct StateSpace {
    pub(crate) explored: Arc<ExplicitModel>,
    pub(crate) pool: Arc<ThreadPool>,
    is_complete: bool,
}

impl Model {
    /// Enumerates the reachable states, and validates the model in each.
    pub fn explore(&self, options: &ExploreOptions) -> Result<StateSpace, Error> {
        self.clone().into_state_space(options)
    }

    /// The same without a copy of the model, which [`StateSpace::model`] gives back.
    pub fn into_state_space(mut self, options: &ExploreOptions) -> Result<StateSpace, Error> {
        let mut settings = options.settings.clone();
        settings.deadline =
            Deadline::after(options.timeout).or_cancelled(options.cancellation.as_ref());
        // Under free support every state counts, since each may receive mass.
        if settings.support == SupportKind::Fixed {
            settings.stop_at = check::settling_states(&options.only_for);
        }
        if let Some(ball) = &options.ball {
            let mut sources = self.sources.clone();
            let ball = on_deep_stack(|| prism::read_ball(&self, &mut sources, ball))?;
            (self.sources, settings.default_set) = (sources, Some(DefaultSet::Described(ball)));
        }
        let pool = Arc::new(thread_pool(options.threads)?);
        let explored = pool.install(|| explore::explore(self, &settings));
        let explored = explored.map_err(|error| with_cause(error, settings.deadline))?;
        settings.progress.store(explored.mdp().state_count(), Relaxed);
        Ok(StateSpace {
            explored: Arc::new(explored),
            pool,
            is_complete: settings.stop_at.is_none(),
        })
    }
}

/// Tells a cancellation from the time limit, which the layers below do not.
pub(super) fn with_cause(error: Error, deadline: Deadline) -> Error {
    match error.stopped() {
        Some(stopped) => Stopped { limit: deadline.cause_of(stopped.limit), ..stopped }.into(),
        None => error,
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

    /// The states one by one, for all that the symbolic engine cannot do.
    pub(crate) fn explicit(&self) -> Result<&Arc<ExplicitModel>, Error> {
        Ok(&self.explored)
    }

    /// The model that was explored.
    pub fn model(&self) -> &Model {
        self.explored.model()
    }

    /// False if [`ExploreOptions::only_for`] has left states unexplored.
    pub fn is_complete(&self) -> bool {
        self.is_complete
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
        self.on_threads(|space| space.mdp().count_choices(UncertaintySet::is_uncertain))
    }

    /// The number of choices that can lose or gain a successor. If it is 0, every qualitative
    /// answer is that of the nominal model.
    pub fn changeable_choice_count(&self) -> usize {
        self.on_threads(|space| space.mdp().count_choices(|set| !set.has_fixed_support()))
    }

    /// Warnings about the model's states: deadlocks, and sums that were not quite 1.
    pub fn warnings(&self) -> &[Problem] {
        self.explored.warnings()
    }
}
