//! What every listing says of the states and choices: labels, actions and rewards.

use itertools::Itertools;

use super::error::Note;
use super::names::Names;
use super::{Listing, Options};
use crate::base::error::Error;
use crate::base::source::Span;
use crate::mdp::reduction::FirstUse;
use crate::mdp::rewards::RewardModel;
use crate::mdp::uncertainty::UncertaintySet;
use crate::mdp::{Mdp, StateId, StateSet};
use crate::model::{ActionId, Domain, Value};
use crate::space::explore::{ExplicitModel, Firing};
use crate::space::rewards::RewardEvaluator;

pub(super) struct Contents<'a> {
    pub space: &'a ExplicitModel,
    pub format: Listing,
    /// With the sets that are to be written.
    pub mdp: Mdp,
    pub names: Names,
    /// The model's own, without the initial states and the deadlocks.
    pub labels: Vec<(String, StateSet)>,
    /// Of each choice. A dtmc's mixture has one only if all its commands share it.
    pub actions: Vec<Option<ActionId>>,
    pub rewards: Vec<RewardModel>,
}

impl<'a> Contents<'a> {
    pub fn of(
        space: &'a ExplicitModel,
        format: Listing,
        options: &Options,
        notes: &mut Vec<Note>,
    ) -> Result<Self, Error> {
        let model = space.model();
        let mdp = match options.is_nominal {
            true => space.mdp().with_sets(|_, set| UncertaintySet::point(set.nominal().clone())),
            false => space.mdp().clone(),
        };
        let names = Names::of(model, format, notes);
        let mut labels = Vec::new();
        for (label, name) in model.labels.iter().zip(&names.labels) {
            labels.push((name.clone(), space.satisfying(&label.body, &model.sources)?));
        }

        let rewards = if format == Listing::Tra { &[][..] } else { &model.rewards };
        notes.extend((rewards.len() < model.rewards.len()).then_some(Note::Rewards));
        let mut evaluator = RewardEvaluator::new(space, rewards);
        let (mut origins, mut actions) = (space.origins(), Vec::with_capacity(mdp.choice_count()));
        if model.actions.is_empty() && rewards.is_empty() {
            actions.resize(mdp.choice_count(), None);
        } else {
            for state in mdp.states() {
                let choices = origins.of(state);
                actions.extend(choices.iter().map(|firings| shared_action(firings)));
                let sets = mdp.sets_of(state).iter().map(|&set| mdp.set(set));
                evaluator
                    .add_state(state, choices.iter().map(Vec::as_slice).zip(sets))
                    .map_err(|error| space.error_in(state, error, &model.sources))?;
            }
        }
        let (rewards, averaged) = evaluator.finish();
        notes.extend(averaged.map(|at| Note::ExpectedReward { at }));
        Ok(Self { space, format, mdp, names, labels, actions, rewards })
    }

    pub fn action(&self, choice: usize) -> Option<&str> {
        self.actions[choice].map(|action| self.names.actions[action.index()].as_str())
    }

    /// The names of the model's own labels that hold in the state.
    pub fn labels_of(&self, state: StateId) -> impl Iterator<Item = &str> {
        let holding = self.labels.iter().filter(move |(_, states)| states.contains(state));
        holding.map(|(name, _)| name.as_str())
    }

    pub fn is_initial(&self, state: StateId) -> bool {
        state.index() < self.space.initial_states().len()
    }

    /// The name of each variable, with its value in the state.
    pub fn valuation(&self, state: StateId) -> impl Iterator<Item = (&str, Value)> {
        let variables = self.space.model().variables.iter().zip(self.space.values(state));
        let values =
            variables.map(|(variable, value)| Value::of_variable(variable.domain.ty(), value));
        self.names.variables.iter().map(String::as_str).zip(values)
    }

    /// The range of each variable. An unbounded int gets that of its values, since few tools
    /// take one.
    pub fn ranges(&self) -> Vec<(i64, i64)> {
        let variables = self.space.model().variables.iter();
        let unbounded =
            variables.positions(|v| matches!(v.domain, Domain::Unbounded)).collect_vec();
        let mut ranges = self.space.ranges().collect_vec();
        unbounded.iter().for_each(|&variable| ranges[variable] = (i64::MAX, i64::MIN));
        for state in self.mdp.states().take_while(|_| !unbounded.is_empty()) {
            let values = self.space.values(state);
            for &variable in &unbounded {
                let ((low, high), value) = (ranges[variable], values[variable]);
                ranges[variable] = (low.min(value), high.max(value));
            }
        }
        ranges
    }

    /// The state of a choice in words, and the command that does most to shape its set.
    pub fn locate(&self, choice: FirstUse) -> (String, Span) {
        let firings = self.space.origins().of(choice.state).swap_remove(choice.position);
        let commands = firings.iter().flat_map(|firing| &firing.commands).rev();
        let command = commands
            .map(|&id| self.space.model().command(id))
            .max_by_key(|command| (command.annotation.is_some(), command.updates.len()));
        (self.space.describe(choice.state), command.map(|command| command.span).unwrap_or_default())
    }
}

fn shared_action(firings: &[Firing]) -> Option<ActionId> {
    let (first, rest) = firings.split_first()?;
    first.action.filter(|_| rest.iter().all(|firing| firing.action == first.action))
}
