//! How a model is explored.

use std::num::NonZeroUsize;
use std::sync::Arc;
use std::time::Duration;

use crate::base::number::Rational;
use crate::mdp::uncertainty::{Oracle, SupportKind};
use crate::space::explore::{CustomSets, DefaultSet, Settings};

/// The options of [`Model::explore`](crate::model::Model::explore).
#[derive(Clone, Debug, Default)]
#[must_use]
pub struct ExploreOptions {
    /// Text, since its radius can be read only with the model.
    pub(crate) ball: Option<String>,
    pub(crate) threads: Option<NonZeroUsize>,
    pub(crate) timeout: Option<Duration>,
    pub(crate) settings: Settings,
}

impl ExploreOptions {
    /// The model as it is written, on all cores and without limits.
    pub fn new() -> Self {
        Self::default()
    }

    /// Puts a ball around every choice that has no set of its own, as `--robust` does.
    /// `ball` is `NORM:RADIUS`, such as `L1:0.1` or `Linf:drift`.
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

    /// Sets the number of threads, for exploring and for checking. No result depends on it.
    pub fn threads(self, threads: NonZeroUsize) -> Self {
        Self { threads: Some(threads), ..self }
    }

    /// Fails, with [`Error::stopped`](crate::base::error::Error::stopped), if there are more states than this.
    pub fn max_states(mut self, states: usize) -> Self {
        self.settings.max_states = Some(states);
        self
    }

    /// Fails, with [`Error::stopped`](crate::base::error::Error::stopped), once exploring has taken this long.
    pub fn timeout(self, timeout: Duration) -> Self {
        Self { timeout: Some(timeout), ..self }
    }
}
