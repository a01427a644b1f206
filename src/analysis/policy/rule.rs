//! A rule, in the model's own names.

use super::{Entry, RuleTable};
use crate::mdp::StateId;
use crate::model::Model;
use crate::space::explore::{ExplicitModel, Firing, Origins};

/// The choice that a [`Policy`](crate::Policy) makes in one state.
#[derive(Clone, Debug)]
pub struct Rule<'a> {
    model: &'a Model,
    values: Vec<i64>,
    entry: Entry,
    has_memory: bool,
    firing: Firing,
    /// Another choice of the state has the same action.
    pub(super) shares_action: bool,
}

impl<'a> Rule<'a> {
    /// The state in which it applies.
    pub fn state(&self) -> StateId {
        self.entry.state
    }

    /// The values of [`StateSpace::variables`](crate::api::StateSpace::variables) there, with 0 and 1 for a bool.
    pub fn values(&self) -> Vec<i64> {
        self.values.clone()
    }

    /// The memory with which it applies, if the policy has any. In a policy that
    /// [counts steps](crate::Policy::counts_steps) it applies from this step on.
    pub fn memory(&self) -> Option<u32> {
        self.has_memory.then_some(self.entry.memory)
    }

    /// The memory in the next state, whichever that is.
    pub fn next_memory(&self) -> Option<u32> {
        self.has_memory.then_some(self.entry.next_memory)
    }

    /// The position of its choice among those of the state, from 0.
    pub fn choice(&self) -> usize {
        self.entry.choice as usize
    }

    /// The action to take. It is empty for a choice that has none.
    pub fn action(&self) -> &'a str {
        self.firing.action_name(self.model)
    }

    /// The commands that fire: `robot.1` is the first of the module `robot`.
    pub fn commands(&self) -> Vec<String> {
        self.firing.command_names(self.model)
    }
}

impl Firing {
    pub(super) fn action_name<'m>(&self, model: &'m Model) -> &'m str {
        self.action.map_or("", |action| &model.actions[action.index()])
    }

    pub(super) fn command_names(&self, model: &Model) -> Vec<String> {
        self.commands.iter().map(|&command| model.command_name(command)).collect()
    }
}

/// What fires in each choice of a state. Nothing does in a deadlock, and a mixture has no name.
pub(super) fn offers(origins: &mut Origins, state: StateId) -> Vec<Firing> {
    let only = |firings: Vec<Firing>| match <[Firing; 1]>::try_from(firings) {
        Ok([firing]) => firing,
        Err(_) => Firing { action: None, commands: Vec::new() },
    };
    origins.of(state).into_iter().map(only).collect()
}

/// `model` is that of the `space`. The rules borrow only the model, so that they can outlive a space
/// that is just a part of a symbolic one.
impl RuleTable {
    pub fn rules<'a>(
        &self,
        space: &ExplicitModel,
        model: &'a Model,
    ) -> impl ExactSizeIterator<Item = Rule<'a>> {
        self.named(space, model, &self.entries)
    }

    pub fn rule<'a>(
        &self,
        space: &ExplicitModel,
        model: &'a Model,
        (state, memory): (StateId, u32),
    ) -> Option<Rule<'a>> {
        let entry = *self.entries_at(state, memory).first()?;
        let next_memory = self.next_memory(state, memory)?;
        self.named(space, model, &[Entry { memory, next_memory, ..entry }]).next()
    }

    pub(super) fn named<'a>(
        &self,
        space: &ExplicitModel,
        model: &'a Model,
        entries: &[Entry],
    ) -> impl ExactSizeIterator<Item = Rule<'a>> {
        let (has_memory, mut origins) = (self.has_memory(), space.origins());
        entries.iter().map(move |&entry| {
            let mut others = offers(&mut origins, entry.state);
            let firing = others.swap_remove(entry.choice as usize);
            let shares_action = others.iter().any(|other| other.action == firing.action);
            Rule {
                model,
                values: space.values(entry.state),
                entry,
                has_memory,
                firing,
                shares_action,
            }
        })
    }
}
