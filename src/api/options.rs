//! How a model is loaded and explored.

use std::num::NonZeroUsize;
use std::path::PathBuf;
use std::sync::Arc;
use std::sync::atomic::{AtomicUsize, Ordering::Relaxed};
use std::time::Duration;

use super::engine::Engine;
use super::literal::Literal;
use crate::base::input::Input;
use crate::base::limits::Cancellation;
use crate::base::number::Rational;
use crate::mdp::uncertainty::{Oracle, SupportKind};
use crate::model::Property;
use crate::space::explore::{CustomSets, DefaultSet, Settings};
use crate::space::learn::ConfidenceBound;

/// The options of [`Model::load_with`](super::Model::load_with).
#[derive(Clone, Debug, Default)]
#[must_use]
pub struct LoadOptions {
    pub(super) constants: Vec<String>,
    pub(super) property_files: Vec<PathBuf>,
    pub(super) asked: Vec<String>,
    pub(super) initial: Vec<String>,
}

impl LoadOptions {
    /// No constants, and no property file.
    pub fn new() -> Self {
        Self::default()
    }

    /// Gives one open constant its value.
    pub fn constant(self, name: &str, value: impl Into<Literal>) -> Self {
        self.constants(format!("{name}={}", value.into()))
    }

    /// Gives open constants their values, written as in `N=2,p=1/3`.
    pub fn constants(mut self, constants: impl Into<String>) -> Self {
        self.constants.push(constants.into());
        self
    }

    /// Also reads a PRISM property file.
    pub fn property_file(mut self, path: impl Into<PathBuf>) -> Self {
        self.property_files.push(path.into());
        self
    }

    /// Adds a property, by its name in the files or by its text, as `--prop` does.
    ///
    /// [`Model::properties`](super::Model::properties) then has only those that were added. A wrong
    /// property among the others is left out, with its error among the model's warnings.
    pub fn property(mut self, name_or_text: impl Into<String>) -> Self {
        self.asked.push(name_or_text.into());
        self
    }

    /// Makes a state of an explicit model initial, by its number, its name or a label, in place of
    /// those that the file names.
    pub fn initial(mut self, state: impl Into<String>) -> Self {
        self.initial.push(state.into());
        self
    }
}

/// Lets another thread see how far exploring has got. All its clones share one count.
#[derive(Clone, Debug, Default)]
pub struct Progress(Arc<AtomicUsize>);

impl Progress {
    /// One that has counted nothing yet.
    pub fn new() -> Self {
        Self::default()
    }

    /// The number of states found so far.
    pub fn states(&self) -> usize {
        self.0.load(Relaxed)
    }
}

/// The options of [`Model::explore`](super::Model::explore).
#[derive(Clone, Debug, Default)]
#[must_use]
pub struct ExploreOptions {
    /// Text, since its radius can be read only with the model.
    pub(super) ball: Option<String>,
    pub(super) threads: Option<NonZeroUsize>,
    pub(super) timeout: Option<Duration>,
    pub(super) cancellation: Option<Cancellation>,
    pub(super) data_file: Option<PathBuf>,
    pub(super) engine: Engine,
    pub(super) memory: Option<u64>,
    pub(super) only_for: Vec<Property>,
    pub(super) settings: Settings,
}

impl ExploreOptions {
    /// The model as it is written, on all cores and without limits.
    pub fn new() -> Self {
        Self::default()
    }

    /// Puts a ball around every choice that has no set of its own, as `--robust` does.
    /// `ball` is a [`Ball`](super::Ball), or the text `NORM:RADIUS`, such as `L1:0.1`.
    pub fn robust(self, ball: impl Into<String>) -> Self {
        Self { ball: Some(ball.into()), ..self }
    }

    /// Gives every choice that has no set of its own a set of your own kind, in place of a ball.
    ///
    /// `make` is called once for each distinct nominal distribution, on any thread. It gets the
    /// probabilities of the choice's distinct successors, in the order of the updates.
    pub fn custom_sets<O: Oracle + 'static>(
        mut self,
        make: impl Fn(&[Rational]) -> O + Send + Sync + 'static,
    ) -> Self {
        let make = move |nominal: &[Rational]| Arc::new(make(nominal)) as Arc<dyn Oracle>;
        self.settings.default_set = Some(DefaultSet::Custom(CustomSets(Arc::new(make))));
        Self { ball: None, ..self }
    }

    /// Says whether balls may move mass to states outside the nominal support.
    pub fn support(mut self, support: SupportKind) -> Self {
        self.settings.support = support;
        self
    }

    /// Learns the sets from a table of observed steps, as `--data` does.
    pub fn data(self, path: impl Into<PathBuf>) -> Self {
        Self { data_file: Some(path.into()), ..self }
    }

    /// The same from the text of a table. Diagnostics call it `name`.
    pub fn data_text(mut self, name: &str, text: impl Into<String>) -> Self {
        self.settings.learning.data = Some(Input::of_text(name, text.into()));
        Self { data_file: None, ..self }
    }

    /// Sets the probability that all learned sets hold their true distributions. The default is 0.95.
    pub fn confidence(mut self, confidence: f64) -> Self {
        self.settings.learning.confidence = Some(confidence);
        self
    }

    /// Chooses the kind of the learned sets.
    pub fn bound(mut self, bound: ConfidenceBound) -> Self {
        self.settings.learning.bound = Some(bound);
        self
    }

    /// Chooses how the states are stored. The default is [`Engine::Explicit`].
    pub fn engine(self, engine: Engine) -> Self {
        Self { engine, ..self }
    }

    /// Says how many bytes the states may take before [`Engine::Auto`] turns to the symbolic engine.
    /// The default is 8 GiB.
    pub fn memory(self, bytes: u64) -> Self {
        Self { memory: Some(bytes), ..self }
    }

    /// Sets the number of threads, for exploring and for checking. No result depends on it.
    pub fn threads(self, threads: NonZeroUsize) -> Self {
        Self { threads: Some(threads), ..self }
    }

    /// Fails, with [`Error::stopped`](super::Error::stopped), if there are more states than this.
    pub fn max_states(mut self, states: usize) -> Self {
        self.settings.max_states = Some(states);
        self
    }

    /// Fails, with [`Error::stopped`](super::Error::stopped), once exploring has taken this long.
    pub fn timeout(self, timeout: Duration) -> Self {
        Self { timeout: Some(timeout), ..self }
    }

    /// Fails, with [`Error::stopped`](super::Error::stopped), once this is cancelled.
    pub fn cancellation(self, cancellation: &Cancellation) -> Self {
        Self { cancellation: Some(cancellation.clone()), ..self }
    }

    /// Keeps `progress` at the number of states found.
    pub fn progress(mut self, progress: &Progress) -> Self {
        self.settings.progress = Arc::clone(&progress.0);
        self
    }

    /// Explores no further from the states that settle all these properties, where that is possible.
    ///
    /// The state space may then be [incomplete](super::StateSpace::is_complete). It gives right
    /// answers only for these properties, and only in the initial states.
    pub fn only_for(self, properties: &[Property]) -> Self {
        Self { only_for: properties.to_vec(), ..self }
    }
}
