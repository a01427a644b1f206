//! Enumerating the reachable states of a model.
//!
//! A [`Program`] is the model, compiled once. For each state an expander asks the guard index
//! for the enabled commands, selects the combinations that fire, and applies their changes.
//! Exact arithmetic runs only the first time that a combination meets new numbers.

mod change;
mod compiled;
mod error;
mod expand;
mod guards;
mod initial;
mod layout;
mod moves;
mod origin;
mod program;
mod registry;
mod rewards;
mod search;
mod select;
mod sets;
mod space;
mod table;
#[cfg(test)]
pub(crate) mod testing;
#[cfg(test)]
mod tests;
mod valuations;
mod weights;

use std::fmt;
use std::sync::atomic::AtomicUsize;
use std::sync::{Arc, Mutex, OnceLock, PoisonError};

pub(crate) use error::{ExploreError, Fault, Warning};
pub(crate) use origin::Firing;
pub(crate) use space::{ExplicitModel, Origins};
pub(crate) use valuations::{StateIndex, pack_valuations};
pub(crate) use weights::{Described, Weights, describe, weigh};

use self::initial::{Refusal, initial_states};
use self::layout::{Exactly, Layout};
use self::program::Program;
use self::registry::Registry;
use self::search::{Halt, search};
use self::space::{Origin, SetOrigin};
use self::valuations::Valuations;
use crate::base::error::{Error, Problem};
use crate::base::limits::{Deadline, Limit, Stopped};
use crate::base::number::Rational;
use crate::mdp::uncertainty::{Oracle, SupportKind};
use crate::mdp::{Mdp, StateSet};
use crate::model::{Annotation, Constants, Expr, Model};
use crate::space::learn::settings::Learning;

/// Makes a library user's set from a nominal distribution.
#[derive(Clone)]
pub(crate) struct CustomSets(pub Arc<MakeOracle>);

type MakeOracle = dyn Fn(&[Rational]) -> Arc<dyn Oracle> + Send + Sync;

impl fmt::Debug for CustomSets {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str("CustomSets")
    }
}

/// A test on the values of a state's variables.
#[derive(Clone)]
pub(crate) struct StateTest(pub Arc<TestValues>);

type TestValues = dyn Fn(&[i64]) -> bool + Send + Sync;

impl fmt::Debug for StateTest {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str("StateTest")
    }
}

/// The set of every choice that has none of its own.
#[derive(Clone, Debug)]
pub(crate) enum DefaultSet {
    Exact,
    Described(Annotation),
    Custom(CustomSets),
}

impl DefaultSet {
    fn custom(&self) -> Option<&CustomSets> {
        match self {
            DefaultSet::Custom(custom) => Some(custom),
            DefaultSet::Exact | DefaultSet::Described(_) => None,
        }
    }

    pub fn annotation(&self) -> Option<&Annotation> {
        match self {
            DefaultSet::Described(annotation) => Some(annotation),
            DefaultSet::Exact | DefaultSet::Custom(_) => None,
        }
    }
}

#[derive(Clone, Debug, Default)]
pub(crate) struct Settings {
    /// Takes the place of the model's default.
    pub default_set: Option<DefaultSet>,
    pub support: SupportKind,
    /// States in which this holds get a self-loop in place of their choices.
    pub stop_at: Option<Expr>,
    /// States that fail this test get a self-loop too.
    pub only: Option<StateTest>,
    pub learning: Learning,
    pub max_states: Option<usize>,
    pub deadline: Deadline,
    /// Kept at the number of states found so far.
    pub progress: Arc<AtomicUsize>,
}

impl Settings {
    pub fn default_set_of(&self, model: &Model) -> DefaultSet {
        let own = || model.default_set.clone().map_or(DefaultSet::Exact, DefaultSet::Described);
        self.default_set.clone().unwrap_or_else(own)
    }
}

/// Explores a program, on the current thread pool. An explicit model only gets its default set.
pub(crate) fn explore(model: Model, settings: &Settings) -> Result<ExplicitModel, Error> {
    let sources = model.sources.clone();
    let constants = Constants::of(&model);
    let default_set = settings.default_set_of(&model);
    let radius = default_set.annotation().into_iter().flat_map(Annotation::numbers);
    Error::unless_empty(constants.faults(&model, model.behaviour().chain(radius)), &sources)?;
    let layout = Layout::of(&model, &constants)?;
    if let Some(listed) = model.listed.clone() {
        if let Some(most) = settings.max_states.filter(|&most| listed.mdp.state_count() > most) {
            return Err(Stopped { limit: Limit::States(most), states: most }.into());
        }
        let (layout, constants) = (Arc::new(layout), Arc::new(constants));
        let valuations = Valuations { layout, constants, packed: Arc::clone(&listed.valuations) };
        let plain = ExplicitModel::of_listed(model, listed, valuations);
        return plain.with_default_set(&default_set, settings.support, &sources);
    }
    let initial =
        initial_states(&model, &constants, &layout, settings).map_err(|refusal| match refusal {
            Refusal::Error(error) => Error::new(error, &sources),
            Refusal::Limit(limit) => Stopped { limit, states: 0 }.into(),
        })?;
    let initial_count = initial.len() / layout.words();

    let program = Program::new(model, constants, layout, settings);
    let registry = Mutex::new(Registry::new(&default_set, settings.support));
    let found = match program.layout.words() {
        1 => search(&program, &registry, initial, Exactly::<1>, settings),
        2 => search(&program, &registry, initial, Exactly::<2>, settings),
        words => search(&program, &registry, initial, words, settings),
    };
    let mut found = found.map_err(|halt| match halt {
        Halt::Fault(fault, state) => program.error_in(fault, &state, &sources),
        Halt::Limit(limit, states) => Stopped { limit, states }.into(),
    })?;

    let registry = registry.into_inner().unwrap_or_else(PoisonError::into_inner);
    found.states.shrink_to_fit();
    let mdp = Mdp::new(found.transitions, registry.sets);
    let infinity = program.infinity_warning(&found.states);
    let mut explored = ExplicitModel {
        deadlocks: StateSet::of(mdp.state_count(), found.deadlocks.iter().copied()),
        valuations: Valuations {
            layout: Arc::clone(&program.layout),
            constants: Arc::clone(&program.constants),
            packed: Arc::new(found.states),
        },
        rewards: program.model.rewards.iter().map(|_| OnceLock::new()).collect(),
        origin: Origin::Program { program: Arc::new(program), initial_count },
        mdp,
        set_origins: SetOrigin::of_each(&registry.takes_default),
        learned: None,
        warnings: Vec::new(),
    };
    let deadlocks = found.deadlocks.first().map(|&first| Warning::Deadlocks {
        count: found.deadlocks.len(),
        first: explored.describe(first),
    });
    let warnings = registry.warning.into_iter().chain(infinity).chain(deadlocks);
    explored.warnings = warnings.map(|warning| Problem::new(warning, &sources)).collect();
    Ok(explored)
}
