//! What every listing says of the states and choices: labels, actions and rewards.

use std::sync::Arc;

use itertools::Itertools;

use super::error::{ExportError, Note};
use super::names::Names;
use super::{Listing, Options};
use crate::base::error::Error;
use crate::base::number::Rational;
use crate::base::source::Span;
use crate::mdp::reduction::FirstUse;
use crate::mdp::rewards::{Column, RewardModel};
use crate::mdp::uncertainty::{UncertaintySet, dot};
use crate::mdp::{Mdp, StateId, StateSet};
use crate::model::listed::ListedStates;
use crate::model::{ActionId, Domain, RewardId, Value};
use crate::space::explore::ExplicitModel;

pub(super) struct Contents<'a> {
    pub space: &'a ExplicitModel,
    pub format: Listing,
    /// With the sets that are to be written.
    pub mdp: Mdp,
    pub names: Names,
    /// The variables that are written start here. A file numbers its states anyway, so `state`
    /// is left out if there are others.
    pub first_variable: usize,
    pub initial: StateSet,
    /// The model's own, without the initial states and the deadlocks.
    pub labels: Vec<(String, StateSet)>,
    /// Of each choice. A dtmc's mixture has one only if all its commands share it.
    pub actions: Arc<[Option<ActionId>]>,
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
        for (label, name) in
            model.labels.iter().zip(&names.labels).filter(|_| format != Listing::Csv)
        {
            labels.push((name.clone(), space.satisfying(&label.body, &model.sources)?));
        }

        let (initial, actions, rewards) = (space.initial_set(), space.actions(), Vec::new());
        let is_implied = |listed: &Arc<ListedStates>| {
            listed.names.are_positions()
                && model.variables.len() > 1
                && !matches!(format, Listing::Dot | Listing::Game)
        };
        let first_variable = usize::from(model.listed.as_ref().is_some_and(is_implied));
        let mut contents =
            Self { space, format, mdp, names, first_variable, initial, labels, actions, rewards };
        for id in (0..model.rewards.len()).map(RewardId::new) {
            let rewards = space.rewards(id, options.deadline)?;
            contents.rewards.push(contents.place(&rewards, id, notes)?);
        }
        Ok(contents)
    }

    /// Moves a reward that all transitions of a choice share to the choice, where every tool reads
    /// it. A format without rewards on transitions gets the mean of the others, if that is exact.
    fn place(
        &self,
        rewards: &RewardModel,
        id: RewardId,
        notes: &mut Vec<Note>,
    ) -> Result<RewardModel, Error> {
        if rewards.transitions.is_zero() {
            return Ok(rewards.clone());
        }
        let name = || self.names.rewards[id.index()].clone();
        let has_only_means = matches!(self.format, Listing::Drn | Listing::Game);
        let mut placed = RewardModel { states: rewards.states.clone(), ..RewardModel::default() };
        let Column { distinct, entries } = &rewards.transitions;
        let (mut entries, mut is_averaged) = (entries.as_slice(), false);
        for state in self.mdp.states() {
            for (position, choice) in self.mdp.choices(state).enumerate() {
                let (set, own) = (self.mdp.set(choice.set), &entries[..choice.successors.len()]);
                entries = &entries[own.len()..];
                let values = own.iter().map(|&entry| &distinct[entry as usize]);
                let is_shared = own.iter().all_equal()
                    && (!set.is_free() || distinct[own[0] as usize].is_zero());
                let moved = match (is_shared, has_only_means) {
                    (true, _) => Some(distinct[own[0] as usize].clone()),
                    (false, false) => None,
                    (false, true) if !set.is_uncertain() => {
                        is_averaged = true;
                        Some(dot(set.nominal().probabilities(), values.clone()))
                    }
                    (false, true) => {
                        let (state, at) =
                            self.locate(FirstUse { set: choice.set, state, position });
                        let (format, name) = (self.format.name(), name());
                        let error = ExportError::TransitionReward { format, name, state, at };
                        return Err(Error::new(error, &self.space.model().sources));
                    }
                };
                let left = values
                    .map(|value| if moved.is_some() { Rational::ZERO } else { value.clone() });
                left.for_each(|value| placed.transitions.push(value));
                placed
                    .choices
                    .push(reward_at(&rewards.choices, choice.index) + moved.unwrap_or_default());
            }
        }
        notes.extend(
            is_averaged.then(|| Note::MeanReward { format: self.format.name(), name: name() }),
        );
        Ok(placed)
    }

    pub fn action(&self, choice: usize) -> Option<&str> {
        self.actions[choice].map(|action| self.names.actions[action.index()].as_str())
    }

    /// The names of the model's own labels that hold in the state.
    pub fn labels_of(&self, state: StateId) -> impl Iterator<Item = &str> {
        let holding = self.labels.iter().filter(move |(_, states)| states.contains(state));
        holding.map(|(name, _)| name.as_str())
    }

    /// The name of each variable, with its value in the state.
    pub fn valuation(&self, state: StateId) -> impl Iterator<Item = (&str, Value)> {
        let variables = self.space.model().variables.iter().zip(self.space.values(state));
        let values =
            variables.map(|(variable, value)| Value::of_variable(variable.domain.ty(), value));
        self.names.variables.iter().map(String::as_str).zip(values).skip(self.first_variable)
    }

    /// The range of each variable. An unbounded int gets that of its values, since few tools
    /// take one.
    pub fn ranges(&self) -> Vec<(i64, i64)> {
        let variables = self.space.model().variables.iter();
        let unbounded = variables
            .positions(|v| !matches!(v.domain, Domain::Bool | Domain::Range { .. }))
            .collect_vec();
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
        let written = firings.iter().filter(|_| self.space.model().listed.is_none());
        let commands = written.flat_map(|firing| &firing.commands).rev();
        let command = commands
            .map(|&id| self.space.model().command(id))
            .max_by_key(|command| (command.annotation.is_some(), command.updates.len()));
        (self.space.describe(choice.state), command.map(|command| command.span).unwrap_or_default())
    }
}

pub(super) fn reward_at(column: &Column, index: usize) -> &Rational {
    const ZERO: &Rational = &Rational::ZERO;
    column.earned(index).unwrap_or(ZERO)
}

/// Something for each number of a column, such as its text.
pub(super) struct Encoded<'a, T> {
    entries: &'a [u32],
    distinct: Vec<T>,
    zero: T,
}

impl<'a, T> Encoded<'a, T> {
    pub fn new(column: &'a Column, encode: impl Fn(&Rational) -> T) -> Self {
        let (zero, distinct) = (encode(&Rational::ZERO), column.distinct.iter().map(encode));
        Self { entries: &column.entries, distinct: distinct.collect(), zero }
    }

    pub fn get(&self, index: usize) -> &T {
        self.entries.get(index).map_or(&self.zero, |&entry| &self.distinct[entry as usize])
    }
}

/// What each transition earns with its choice, for a format that has no rewards on choices.
pub(super) fn on_transitions(mdp: &Mdp, rewards: &RewardModel) -> Column {
    let mut column = Column::default();
    if !(rewards.choices.is_zero() && rewards.transitions.is_zero()) {
        let choices = mdp.all_choices().flat_map(|c| c.successors.iter().map(move |_| c.index));
        for (transition, choice) in choices.enumerate() {
            let own = reward_at(&rewards.transitions, transition);
            column.push(reward_at(&rewards.choices, choice) + own);
        }
    }
    column
}
