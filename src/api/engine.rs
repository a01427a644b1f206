//! The two ways to store states, and the counts that both give.

use std::sync::Arc;
use std::sync::atomic::Ordering::Relaxed;

use crate::base::error::Error;
use crate::base::limits::Stopped;
use crate::check::Outcome;
use crate::mdp::uncertainty::UncertaintySet;
use crate::model::{Model, Property};
use crate::space::explore::{ExplicitModel, Settings};
use crate::space::{self, learn::Learning};
use crate::symbolic::{self, Either, Halt, SymbolicModel};

/// How the states are stored.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Hash)]
#[non_exhaustive]
pub enum Engine {
    /// Each state on its own. It answers every question.
    #[default]
    Explicit,
    /// Decision diagrams, for programs whose variables are bounded. It answers what the supports
    /// decide: bounds of 0 and 1, classes, and whether a reward is finite.
    Symbolic,
    /// Explicit, and symbolic where the states would not fit in memory.
    Auto,
}

#[derive(Debug, thiserror::Error, miette::Diagnostic)]
#[error("{0}")]
#[diagnostic(code(rprism::limit::engine), help("try `--engine explicit`"))]
pub(super) struct Unsupported(pub String);

impl Error {
    /// Whether nothing is wrong, but the symbolic engine cannot do what was asked.
    pub fn is_beyond_engine(&self) -> bool {
        miette::Diagnostic::code(self)
            .is_some_and(|code| code.to_string() == "rprism::limit::engine")
    }
}

/// An exact count of any size.
pub type Count = dashu_int::UBig;

/// The size of a state space, exactly.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct Size {
    /// The reachable states.
    pub states: Count,
    /// The initial states.
    pub initial: Count,
    /// The choices. Equal choices of one state are not merged.
    pub choices: Count,
    /// The distinct successors of each choice.
    pub transitions: Count,
    /// The choices whose set has more than one distribution.
    pub uncertain_choices: Count,
    /// The choices that can lose or gain a successor.
    pub changeable_choices: Count,
}

/// The counts of an [`Outcome`], exactly. Each is described at the method of the same name.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
#[allow(missing_docs)]
pub struct Counts {
    pub satisfying_states: Option<Count>,
    pub prob0_states: Option<Count>,
    pub prob1_states: Option<Count>,
    pub finite_states: Option<Count>,
    /// The value of `filter(count, …)`, if it is too large for an `i64`.
    pub value: Option<Count>,
}

impl Outcome {
    /// Its counts at any size, for which `usize` may be too small.
    pub fn exact_counts(&self) -> Counts {
        let counts = self.counts();
        Counts {
            satisfying_states: counts.satisfying,
            prob0_states: counts.prob0,
            prob1_states: counts.prob1,
            finite_states: counts.finite,
            value: counts.value,
        }
    }

    /// The outcome of a property that was not checked, for this reason.
    pub fn skipped_for(property: &Property, reason: impl Into<String>) -> Self {
        let mut outcome = Self::new(property);
        outcome.skip(reason.into());
        outcome
    }
}

#[derive(Clone, Debug)]
pub(super) enum Storage {
    Explicit(Arc<ExplicitModel>),
    Symbolic(Arc<SymbolicModel>),
}

impl Storage {
    /// It works on the current thread pool. `memory` is in bytes.
    pub fn build(
        model: Model,
        settings: &Settings,
        engine: Engine,
        memory: u64,
    ) -> Result<Self, Error> {
        let Learning { data, confidence, bound } = &settings.learning;
        let learns = data.is_some() || confidence.is_some() || bound.is_some();
        let built = match engine {
            Engine::Symbolic if learns => {
                let reason = "the symbolic engine does not support sets that are learned from data";
                return Err(Error::plain(Unsupported(reason.to_owned())));
            }
            Engine::Symbolic => Either::Symbolic(SymbolicModel::build(model, settings).map_err(
                |halt| match halt {
                    Halt::Wrong(error) => error,
                    Halt::Unsupported(reason) => Error::plain(Unsupported(reason)),
                    Halt::Stopped(limit) => {
                        Stopped { limit, states: settings.progress.load(Relaxed) }.into()
                    }
                },
            )?),
            Engine::Auto if !learns && model.listed.is_none() => {
                symbolic::explore_either(model, settings, memory)?
            }
            Engine::Auto | Engine::Explicit => Either::Explicit(space::build(model, settings)?),
        };
        Ok(match built {
            Either::Explicit(space) => Storage::Explicit(Arc::new(space)),
            Either::Symbolic(space) => Storage::Symbolic(Arc::new(space)),
        })
    }

    /// It works on the current thread pool.
    pub fn size(&self) -> Size {
        match self {
            Storage::Explicit(space) => {
                let mdp = space.mdp();
                Size {
                    states: mdp.state_count().into(),
                    initial: space.initial_states().len().into(),
                    choices: mdp.choice_count().into(),
                    transitions: mdp.transition_count().into(),
                    uncertain_choices: mdp.count_choices(UncertaintySet::is_uncertain).into(),
                    changeable_choices: mdp.count_choices(|set| !set.has_fixed_support()).into(),
                }
            }
            Storage::Symbolic(space) => {
                let symbolic::Size { states, initial, choices, transitions, uncertain, changeable } =
                    space.size().clone();
                Size {
                    states,
                    initial,
                    choices,
                    transitions,
                    uncertain_choices: uncertain,
                    changeable_choices: changeable,
                }
            }
        }
    }
}
