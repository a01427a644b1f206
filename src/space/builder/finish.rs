//! The last checks of a listed model, and the names by which properties speak of it.

use std::sync::Arc;

use itertools::Itertools;
use rayon::prelude::*;

use super::error::BuildError;
use super::weights::{are_probabilities, set_of};
use super::{DEADLOCK, INITIAL, MdpBuilder, Structure, put};
use crate::base::error::{Error, Problem};
use crate::base::source::{Sources, Span};
use crate::lang::rewrite::build::{self, Built};
use crate::lang::rewrite::names::Namespace;
use crate::mdp::rewards::RewardModel;
use crate::mdp::uncertainty::UncertaintySet;
use crate::mdp::{Mdp, StateId, StateSet};
use crate::model::listed::ListedStates;
use crate::model::{Definition, Domain, Expr, Kind, Model, Module, Rewards, Type, Variable};
use crate::space::explore::pack_valuations;

/// A label in fewer than one of this many states takes less memory as a list than as bits.
const SPARSE: usize = 2048;

/// Nothing here has a place in a text.
const NOWHERE: Span = Span { start: 0, end: 0 };

impl MdpBuilder {
    /// Validates the model, whose states are numbered from 0 to `state_count - 1`.
    pub fn finish(mut self, state_count: usize) -> Result<Model, Error> {
        self.end_states(state_count);
        // A row that was stored comes before any fault that was met.
        let (sets, mut warnings) = self.sets()?;
        if let Some((fault, site)) = self.fault.take() {
            return Err(self.report(fault, site));
        }
        if let Some(first) = self.deadlocks.first() {
            let (count, first) = (self.deadlocks.len(), self.names.show(first.index()));
            warnings
                .push(self.report(BuildError::Deadlocks { count, first }, None).first().clone());
        }
        let mut sources = Sources::default();
        sources.add(&self.name, "");
        let mut model = Model { warnings, ..Model::empty(self.kind, sources) };
        let valuations = self.declare_variables(&mut model, state_count)?;
        let (initial, deadlocks) = self.declare_labels(&mut model, state_count)?;
        model.actions = std::mem::take(&mut self.action_names).into_iter().collect();
        // Policies name a choice as they do a command: `choice.2` is the second of its state.
        model.modules = vec![Module { name: "choice".to_owned(), commands: Vec::new() }];
        model.rewards =
            self.rewards.iter().map(|one| Rewards::new(one.name.clone(), Vec::new())).collect();

        let mdp = Mdp::new(std::mem::take(&mut self.transitions), sets);
        let counts = (!self.counts.is_empty()).then(|| {
            self.counts.resize(mdp.transition_count(), 0);
            Arc::new(std::mem::take(&mut self.counts))
        });
        model.listed = Some(Arc::new(ListedStates {
            takes_default: self.rows.keys().map(|row| are_probabilities(row)).collect(),
            rewards: self.rewards.iter().map(|one| Arc::new(self.columns(one, &mdp))).collect(),
            actions: self.actions.into(),
            valuations: Arc::new(valuations),
            names: Arc::new(self.names),
            mdp,
            initial,
            deadlocks,
            counts,
        }));
        Ok(model)
    }

    /// Checks all that names a state, now that their number is known.
    fn end_states(&mut self, states: usize) {
        let latest = self.open;
        self.close_choice();
        let sources = latest.map(|site| ("a choice".to_owned(), site.state, Some(site)));
        let targets =
            self.highest.map(|(state, site)| ("a transition".to_owned(), state, Some(site)));
        let labelled = self.labels.iter().filter_map(|(name, members)| {
            Some((format!("the label \"{name}\""), *members.iter().find(|&&s| s >= states)?, None))
        });
        let rewarded =
            self.rewards.iter().flat_map(|one| &one.states).map(|(state, _)| *state).max();
        let rewarded = rewarded.map(|state| ("a reward".to_owned(), state, None));
        let mut mentions = sources.into_iter().chain(targets).chain(labelled).chain(rewarded);
        if let Some((what, state, site)) = mentions.find(|(_, state, _)| *state >= states) {
            self.fail(BuildError::NoSuchState { what, state, states }, site);
        }
        if let Some((name, _, values)) = self.variables.iter().find(|one| one.2.len() != states) {
            self.fail(
                BuildError::Values { name: name.clone(), values: values.len(), states },
                None,
            );
        }
        let variables =
            self.variables.iter().map(|(name, ..)| name).duplicates().map(|n| ("variables", n));
        let rewards = self.rewards.iter().filter_map(|one| one.name.as_ref()).duplicates();
        if let Some((what, name)) =
            variables.chain(rewards.map(|n| ("reward structures", n))).next()
        {
            self.fail(BuildError::SameName { what, name: name.clone() }, None);
        }
        if states == 0 {
            self.fail(BuildError::Empty, None);
        }
        self.end_states_before(states);
    }

    fn sets(&self) -> Result<(Vec<UncertaintySet>, Vec<Problem>), Error> {
        const ROWS_PER_TASK: usize = 256;
        let rows = self.rows.keys().collect_vec();
        let made: Vec<_> = rows
            .par_iter()
            .with_min_len(ROWS_PER_TASK)
            .map(|row| set_of(row, &self.numbers))
            .collect();
        let (mut sets, mut warnings) = (Vec::with_capacity(made.len()), Vec::new());
        for (made, &site) in made.into_iter().zip(self.rows.values()) {
            let (set, warning) = made.map_err(|fault| self.report(fault, Some(site)))?;
            if let Some(warning) = warning.filter(|_| warnings.is_empty()) {
                warnings.push(self.report(warning, Some(site)).first().clone());
            }
            sets.push(set);
        }
        Ok((sets, warnings))
    }

    /// Returns the packed valuations.
    fn declare_variables(&mut self, model: &mut Model, states: usize) -> Result<Vec<u64>, Error> {
        let numbers = (0..states).map(|state| self.names.number(state)).collect_vec();
        let mut variables = std::mem::take(&mut self.variables);
        variables
            .retain(|(name, ty, values)| (&**name, *ty, values) != ("state", Type::Int, &numbers));
        let name = match variables.iter().any(|(name, ..)| name == "state") {
            true => Namespace::of(variables.iter().map(|(name, ..)| &**name)).fresh("state_number"),
            false => "state".to_owned(),
        };
        variables.insert(ListedStates::NUMBER.index(), (name, Type::Int, numbers));
        for (name, ty, values) in &variables {
            let (&low, &high) = values.iter().minmax().into_option().unwrap_or((&0, &0));
            let domain = match ty {
                Type::Bool => Domain::Bool,
                _ => {
                    Domain::Range { low: build::int(low, NOWHERE), high: build::int(high, NOWHERE) }
                }
            };
            let name = name.clone();
            model.variables.push(Variable {
                name,
                domain,
                initial: None,
                owner: None,
                span: NOWHERE,
            });
        }
        pack_valuations(model, &variables.iter().map(|(.., values)| &values[..]).collect_vec())
    }

    /// Returns the initial states and the deadlocks.
    fn declare_labels(
        &mut self,
        model: &mut Model,
        states: usize,
    ) -> Result<(Vec<StateId>, StateSet), Error> {
        let mut built_in =
            |name| self.labels.shift_remove(name).into_iter().flatten().map(StateId::new);
        let mut initial = built_in(INITIAL).sorted().dedup().collect_vec();
        initial.extend(initial.is_empty().then_some(StateId::new(0)));
        let deadlocks =
            StateSet::of(states, built_in(DEADLOCK).chain(self.deadlocks.iter().copied()));
        for (name, members) in &self.labels {
            let body = self.membership(members, states).map_err(Error::plain)?;
            model.labels.push(Arc::new(Definition { name: name.clone(), body }));
        }
        Ok((initial, deadlocks))
    }

    fn membership(&self, members: &[usize], states: usize) -> Built {
        let number = Expr::variable(ListedStates::NUMBER, Type::Int, NOWHERE);
        if members.len() > states / SPARSE + 1 && self.names.are_positions() {
            return Expr::new(
                Kind::Among(number, Arc::new(members.iter().copied().collect())),
                NOWHERE,
            );
        }
        let is = |&state: &usize| {
            build::equals(&number, &build::int(self.names.number(state), NOWHERE), NOWHERE)
        };
        build::any(members.iter().map(is).collect::<Result<Vec<_>, _>>()?, NOWHERE)
    }

    fn columns(&self, structure: &Structure, mdp: &Mdp) -> RewardModel {
        let column = |list: &[_], length| self.numbers.column(list.iter().copied(), length);
        let mut states = Vec::new();
        structure.states.iter().for_each(|&(state, reward)| put(&mut states, state, reward));
        RewardModel {
            states: column(&states, mdp.state_count()),
            choices: column(&structure.choices, mdp.choice_count()),
            transitions: column(&structure.transitions, mdp.transition_count()),
        }
    }
}
