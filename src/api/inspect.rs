//! Reading a state space: its states, variables, labels and probabilities.

use std::sync::LazyLock;

use super::state_space::StateSpace;
use crate::base::error::{Error, did_you_mean};
use crate::base::number::Rational;
use crate::mdp::graph::Graph;
use crate::mdp::uncertainty::UncertaintySet;
use crate::mdp::{Mdp, StateId, Transitions};
use crate::model::{Model, Property, Type};
use crate::space::explore::{ExplicitModel, Origins};

#[derive(Debug, thiserror::Error, miette::Diagnostic)]
#[error("the model has no label `{name}`")]
#[diagnostic(code(rprism::option::unknown_label))]
struct UnknownLabel {
    name: String,
    #[help]
    similar: Option<String>,
}

/// A variable of a model.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct Variable<'a> {
    /// Its name.
    pub name: &'a str,
    /// Whether its values 0 and 1 stand for false and true.
    pub is_bool: bool,
}

/// One choice of one state.
#[derive(Clone, Copy, Debug)]
pub struct Choice<'a> {
    state: StateId,
    action: &'a str,
    successors: &'a [StateId],
    set: &'a UncertaintySet,
}

impl<'a> Choice<'a> {
    /// The state that offers it.
    pub fn state(&self) -> StateId {
        self.state
    }

    /// Its action. It is empty for a choice that has none, and for a mixture in a dtmc.
    pub fn action(&self) -> &'a str {
        self.action
    }

    /// Its distinct successors. A ball with free support may add others.
    pub fn successors(&self) -> &'a [StateId] {
        self.successors
    }

    /// The nominal probability of each successor.
    pub fn probabilities(&self) -> &'a [Rational] {
        self.set.nominal().probabilities()
    }

    /// The lower and upper bound for each successor, if its set is exactly such intervals.
    pub fn intervals(&self) -> Option<Vec<(Rational, Rational)>> {
        Some(self.set.as_intervals()?.into_iter().map(|bounds| (bounds.low, bounds.high)).collect())
    }

    /// Whether its set has more than one distribution.
    pub fn is_uncertain(&self) -> bool {
        self.set.is_uncertain()
    }
}

fn choices_of<'a>(
    space: &'a ExplicitModel,
    origins: &mut Origins,
    state: StateId,
) -> Vec<Choice<'a>> {
    let choices = space.mdp().choices(state).zip(origins.of(state)).map(|(choice, firings)| {
        let action = if let [only] = &firings[..] { only.action } else { None };
        Choice {
            state,
            action: action.map_or("", |action| &space.model().actions[action.index()]),
            successors: choice.successors,
            set: space.mdp().set(choice.set),
        }
    });
    choices.collect()
}

impl Model {
    /// Its variables, in the order of [`StateSpace::valuation`].
    pub fn variables(&self) -> impl ExactSizeIterator<Item = Variable<'_>> {
        self.variables
            .iter()
            .map(|own| Variable { name: &own.name, is_bool: own.domain.ty() == Type::Bool })
    }
}

/// The graph of a state space that does not list its states.
static NO_STATES: LazyLock<Mdp> = LazyLock::new(|| Mdp::new(Transitions::default(), Vec::new()));

/// The symbolic engine does not list its states, so with it these methods find none.
impl StateSpace {
    fn mdp(&self) -> &Mdp {
        self.explicit().map_or(&NO_STATES, |space| space.mdp())
    }

    /// The explicit model, if it has this state.
    fn holder_of(&self, state: StateId) -> Option<&ExplicitModel> {
        self.state(state.index())?;
        Some(self.explicit().ok()?)
    }

    /// All states, in the order of their numbers.
    pub fn states(&self) -> impl ExactSizeIterator<Item = StateId> + use<> {
        self.mdp().states()
    }

    /// The state with this number, if there is one.
    pub fn state(&self, index: usize) -> Option<StateId> {
        (index < self.states().len()).then(|| StateId::new(index))
    }

    /// The initial states. Those of a program have the lowest numbers.
    pub fn initial_states(&self) -> impl ExactSizeIterator<Item = StateId> + use<> {
        self.explicit().map_or(Vec::new(), |space| space.initial_states().collect()).into_iter()
    }

    /// The names of the variables, in the order of [`StateSpace::valuation`].
    pub fn variables(&self) -> impl ExactSizeIterator<Item = &str> {
        self.model().variables().map(|variable| variable.name)
    }

    /// The value of each variable in a state, with 0 and 1 for a bool.
    /// `None` for a state of another, larger state space.
    pub fn valuation(&self, state: StateId) -> Option<Vec<i64>> {
        Some(self.holder_of(state)?.values(state))
    }

    /// Another name for [`StateSpace::valuation`].
    pub fn values(&self, state: StateId) -> Option<Vec<i64>> {
        self.valuation(state)
    }

    /// A state as messages show it: `x=2, done=false`.
    pub fn describe(&self, state: StateId) -> Option<String> {
        Some(self.holder_of(state)?.describe(state))
    }

    /// The states that have one of [`Model::labels`], in order.
    pub fn labelled(&self, name: &str) -> Result<Vec<StateId>, Error> {
        let model = self.explicit()?.model();
        let Some(label) = model.labels.iter().find(|label| label.name == name) else {
            let similar = did_you_mean(name, model.labels());
            return Err(Error::plain(UnknownLabel { name: name.to_owned(), similar }));
        };
        let (text, sources) = (label.name.clone(), model.sources.clone());
        let outcome =
            self.check(&Property { name: None, text, expr: label.body.clone(), sources })?;
        Ok(outcome.region().into_iter().flatten().collect())
    }

    /// The choices of a state. There are none for a state of another, larger state space.
    pub fn choices(&self, state: StateId) -> Vec<Choice<'_>> {
        self.holder_of(state)
            .map_or(Vec::new(), |space| choices_of(space, &mut space.origins(), state))
    }

    /// The choices of all states, in order. It is faster than asking for those of each state.
    pub fn all_choices(&self) -> impl Iterator<Item = Choice<'_>> {
        self.explicit().into_iter().flat_map(|space| {
            let mut origins = space.origins();
            space.mdp().states().flat_map(move |state| choices_of(space, &mut origins, state))
        })
    }

    /// The states and transitions, for petgraph's algorithms.
    pub fn graph(&self) -> Graph<'_> {
        self.mdp().graph()
    }
}
