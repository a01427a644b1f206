//! The game on which an operator is solved: the model, or its product with an automaton.

use std::sync::Arc;

use super::automaton_product::AutomatonProduct;
use crate::mdp::objective::{Certainty, Objective, Owners};
use crate::mdp::{Mdp, StateId, StateSet};

/// The robust MDP on which an operator is solved, and what the players play for there.
#[derive(Clone, Debug)]
pub(crate) struct Game<Target = Objective> {
    pub mdp: Mdp,
    pub target: Target,
    /// The path formula holds on the runs that miss the target. Never so for a reward.
    pub is_negated: bool,
    /// Present if `mdp` is a product with an automaton.
    pub memory: Option<Arc<AutomatonProduct>>,
}

/// A qualitative question, restated for the game's target, which may be the negated formula.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Claim {
    pub owners: Owners,
    pub certainty: Certainty,
    /// The property holds where the target has that certainty, or else where it lacks it.
    pub has_it: bool,
}

impl Claim {
    /// `owners` says who works for the path formula, which may be the negation of the target.
    pub fn new(is_negated: bool, owners: Owners, certainty: Certainty, has_it: bool) -> Self {
        match is_negated {
            true => {
                Self { owners: owners.opposite(), certainty: certainty.dual(), has_it: !has_it }
            }
            false => Self { owners, certainty, has_it },
        }
    }
}

impl<Target> Game<Target> {
    pub fn on_product(memory: AutomatonProduct, target: Target, is_negated: bool) -> Self {
        Self { mdp: memory.product.mdp.clone(), target, is_negated, memory: Some(Arc::new(memory)) }
    }

    pub fn map<Other>(self, convert: impl FnOnce(Target) -> Other) -> Game<Other> {
        let Self { mdp, target, is_negated, memory } = self;
        Game { mdp, target: convert(target), is_negated, memory }
    }

    /// Who works for the target, if `owners` says who works for the path formula.
    pub fn owners(&self, owners: Owners) -> Owners {
        if self.is_negated { owners.opposite() } else { owners }
    }

    pub fn claim(&self, owners: Owners, certainty: Certainty, has_it: bool) -> Claim {
        Claim::new(self.is_negated, owners, certainty, has_it)
    }

    /// Where a run from the model's `state` begins. None if the game was not built for it.
    pub fn entry(&self, state: StateId) -> Option<StateId> {
        self.memory.as_ref().map_or(Some(state), |memory| memory.product.entry(state))
    }

    /// The model's state, and the automaton's if there is one.
    pub fn origin(&self, state: StateId) -> (StateId, Option<u32>) {
        let origin = self.memory.as_ref().map(|memory| memory.product.origin(state));
        origin.map_or((state, None), |(state, memory)| (state, Some(memory)))
    }

    pub fn entries(&self, states: &StateSet) -> StateSet {
        match self.memory {
            None => states.clone(),
            Some(_) => {
                StateSet::of(self.mdp.state_count(), states.iter().filter_map(|s| self.entry(s)))
            }
        }
    }

    /// Those of the model's `states` whose entry lies in `region`.
    pub fn entering(&self, region: &StateSet, states: &StateSet) -> StateSet {
        let enters =
            |&state: &StateId| self.entry(state).is_some_and(|entry| region.contains(entry));
        match self.memory {
            None => region & states,
            Some(_) => StateSet::of(states.universe(), states.iter().filter(enters)),
        }
    }
}
