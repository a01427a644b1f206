//! An explored model, and checking properties on it.

use std::num::NonZeroUsize;
use std::sync::Arc;
use std::sync::atomic::Ordering::Relaxed;

use rayon::{ThreadPool, ThreadPoolBuilder};

use super::engine::{Count, Engine, Size, Storage, Unsupported};
use super::options::ExploreOptions;
use crate::base::error::{Error, Problem};
use crate::base::input::Input;
use crate::base::limits::{
    Deadline, Limit, MOST_THREADS, Stopped, WORKER_STACK_BYTES, on_deep_stack,
};
use crate::base::source::Sources;
use crate::check::{self, CheckOptions, Outcome};
use crate::lang::prism;
use crate::mdp::Mdp;
use crate::mdp::uncertainty::{Norm, SupportKind};
use crate::model::{Model, Property};
use crate::space::explore::{DefaultSet, ExplicitModel};
use crate::space::learn::Guarantee;
use crate::symbolic::SymbolicModel;

const DEFAULT_MEMORY_BYTES: u64 = 8 << 30;

#[derive(Debug, thiserror::Error, miette::Diagnostic)]
#[error("free support needs all states, but these were explored only for some properties")]
#[diagnostic(code(rprism::option::incomplete))]
struct Incomplete;

/// The reachable states of a model, with a set of distributions for each choice.
///
/// Cloning is cheap: all clones share the states.
#[derive(Clone, Debug)]
pub struct StateSpace {
    storage: Storage,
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
        if let Some(path) = &options.data_file {
            settings.learning.data = Some(Input::open(path).map_err(Error::plain)?);
        }
        (settings.default_set, self.sources) = default_set(&self, options)?;
        let pool = Arc::new(thread_pool(options.threads)?);
        let memory = options.memory.unwrap_or(DEFAULT_MEMORY_BYTES);
        let storage = pool.install(|| Storage::build(self, &settings, options.engine, memory));
        let storage = storage.map_err(|error| with_cause(error, settings.deadline))?;
        let is_cut =
            |space: &ExplicitModel| settings.stop_at.is_some() && space.guarantee().is_none();
        let is_complete = !matches!(&storage, Storage::Explicit(space) if is_cut(space));
        let space = StateSpace { storage, pool, is_complete };
        settings.progress.store(space.state_count(), Relaxed);
        Ok(space)
    }
}

/// The set that the options put in place of the model's default, and the texts with that of its ball.
fn default_set(
    model: &Model,
    options: &ExploreOptions,
) -> Result<(Option<DefaultSet>, Sources), Error> {
    let mut sources = model.sources.clone();
    let ball = options
        .ball
        .as_ref()
        .map(|ball| on_deep_stack(|| prism::read_ball(model, &mut sources, ball)));
    let set = ball.transpose()?.map(DefaultSet::Described).or(options.settings.default_set.clone());
    Ok((set, sources))
}

/// Tells a cancellation from the time limit, which the layers below do not.
pub(super) fn with_cause(error: Error, deadline: Deadline) -> Error {
    match error.stopped() {
        Some(stopped) => Stopped { limit: deadline.cause_of(stopped.limit), ..stopped }.into(),
        None => error,
    }
}

fn saturated(count: Count) -> usize {
    count.try_into().unwrap_or(usize::MAX)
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
        self.pool.install(|| match &self.storage {
            Storage::Explicit(space) => check::check(&**space, property, options),
            Storage::Symbolic(space) => check::check(&**space, property, options),
        })
    }

    /// The states one by one, for all that the symbolic engine cannot do.
    pub(crate) fn explicit(&self) -> Result<&Arc<ExplicitModel>, Error> {
        match &self.storage {
            Storage::Explicit(space) => Ok(space),
            Storage::Symbolic(_) => {
                let reason =
                    "this needs the states one by one, and the symbolic engine does not list them";
                Err(Error::plain(Unsupported(reason.to_owned())))
            }
        }
    }

    pub(crate) fn symbolic(&self) -> Option<&Arc<SymbolicModel>> {
        match &self.storage {
            Storage::Explicit(_) => None,
            Storage::Symbolic(space) => Some(space),
        }
    }

    /// The engine that holds the states. It is never [`Engine::Auto`].
    pub fn engine(&self) -> Engine {
        if self.symbolic().is_some() { Engine::Symbolic } else { Engine::Explicit }
    }

    /// The same states with the ball, the custom sets and the support of `options`, in place of those
    /// that it was explored with. Learned sets stay.
    pub fn with_sets(&self, options: &ExploreOptions) -> Result<StateSpace, Error> {
        let (model, support) = (self.model(), options.settings.support);
        if self.symbolic().is_some() {
            let threads = NonZeroUsize::new(self.pool.current_num_threads());
            return model.explore(&ExploreOptions {
                engine: Engine::Symbolic,
                threads,
                ..options.clone()
            });
        }
        let (set, sources) = default_set(model, options)?;
        let set = set
            .or(model.default_set.clone().map(DefaultSet::Described))
            .unwrap_or(DefaultSet::Exact);
        self.derived(|space| space.with_default_set(&set, support, &sources))
    }

    /// The same states, with a ball around each choice that has no set of its own. There is a radius
    /// for each of [`StateSpace::all_choices`].
    pub fn with_radii(
        &self,
        norm: Norm,
        support: SupportKind,
        radii: &[f64],
    ) -> Result<StateSpace, Error> {
        self.derived(|space| space.with_radii(norm, support, radii))
    }

    fn derived(
        &self,
        derive: impl FnOnce(&ExplicitModel) -> Result<ExplicitModel, Error> + Send,
    ) -> Result<StateSpace, Error> {
        let space = self.explicit()?;
        let derived = self.pool.install(|| derive(space))?;
        if !self.is_complete && derived.mdp().has_free_sets() {
            return Err(Error::plain(Incomplete));
        }
        Ok(StateSpace { storage: Storage::Explicit(Arc::new(derived)), ..self.clone() })
    }

    /// What holds of the true system, if sets were learned from data.
    pub fn guarantee(&self) -> Option<&Guarantee> {
        self.explicit().ok()?.guarantee()
    }

    /// The model that was explored.
    pub fn model(&self) -> &Model {
        match &self.storage {
            Storage::Explicit(space) => space.model(),
            Storage::Symbolic(space) => space.model(),
        }
    }

    /// False if [`ExploreOptions::only_for`] has left states unexplored.
    pub fn is_complete(&self) -> bool {
        self.is_complete
    }

    /// Its counts, exactly. The methods that give one as a `usize` stop at `usize::MAX`.
    pub fn size(&self) -> Size {
        self.pool.install(|| self.storage.size())
    }

    /// The number of reachable states.
    pub fn state_count(&self) -> usize {
        self.count(Mdp::state_count, |size| size.states)
    }

    /// The number of choices. Equal choices of one state are not merged.
    pub fn choice_count(&self) -> usize {
        self.count(Mdp::choice_count, |size| size.choices)
    }

    /// The number of transitions: the distinct successors of each choice.
    pub fn transition_count(&self) -> usize {
        self.count(Mdp::transition_count, |size| size.transitions)
    }

    /// The number of choices whose set has more than one distribution.
    pub fn uncertain_choice_count(&self) -> usize {
        saturated(self.size().uncertain_choices)
    }

    /// The number of choices that can lose or gain a successor. If it is 0, every qualitative
    /// answer is that of the nominal model.
    pub fn changeable_choice_count(&self) -> usize {
        saturated(self.size().changeable_choices)
    }

    /// An explicit model has these counts at hand, while its whole size takes a pass over the choices.
    fn count(&self, explicit: fn(&Mdp) -> usize, symbolic: fn(Size) -> Count) -> usize {
        match &self.storage {
            Storage::Explicit(space) => explicit(space.mdp()),
            Storage::Symbolic(_) => saturated(symbolic(self.storage.size())),
        }
    }

    /// Warnings about the model's states: deadlocks, and sums that were not quite 1.
    pub fn warnings(&self) -> &[Problem] {
        match &self.storage {
            Storage::Explicit(space) => space.warnings(),
            Storage::Symbolic(space) => space.warnings(),
        }
    }
}
