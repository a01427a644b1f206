//! A reward on steps that is any expression.
//!
//! JANI evaluates it after all assignments of the step, while transient variables still have the
//! values that the step gave them. In the model each update earns by itself, so one participant
//! of each choice is made to earn the whole reward: the one whose assignments change it.

use itertools::Itertools;
use rustc_hash::FxHashSet;

use super::network::Participant;
use super::shaped::Shaped;
use super::{Cell, Reader};
use crate::lang::jani::error::{JaniError, Read};
use crate::lang::jani::json::{Form, Json};
use crate::lang::rewrite::build;
use crate::lang::rewrite::syntactic::is_same;
use crate::model::{CommandId, Comparison, Earned, Expr, Kind, Model, RewardId, RewardItem, Type};

pub(super) enum StepRewards {
    /// No assignment changes the reward, so every choice earns this.
    OfChoices(Expr),
    /// What each update of these commands earns.
    OfUpdates(Vec<(CommandId, Vec<Expr>)>),
}

impl StepRewards {
    pub fn add_to(self, model: &mut Model, id: RewardId) {
        match self {
            StepRewards::OfChoices(value) => {
                let results = model.synchronisations.iter().map(|vector| vector.result);
                let item = |action| RewardItem {
                    earned: Earned::ByAction(action),
                    guard: build::truth(true, value.span()),
                    value: value.clone(),
                };
                let items = std::iter::once(None).chain(results).unique().map(item);
                model.rewards[id.index()].items.extend(items);
            }
            StepRewards::OfUpdates(commands) => {
                for (CommandId { module, position }, values) in commands {
                    let updates =
                        &mut model.modules[module.index()].commands[position as usize].updates;
                    updates
                        .iter_mut()
                        .zip(values)
                        .for_each(|(update, value)| update.rewards.push((id, value)));
                }
            }
        }
    }
}

impl<'a> Reader<'a> {
    pub(super) fn step_rewards(&mut self, json: Json<'a>) -> Read<StepRewards> {
        let unchanged = self.value_after(json, Vec::new())?;
        if json.form() == Form::Number {
            return Ok(StepRewards::OfChoices(unchanged));
        }
        let (mut commands, mut earners) = (Vec::new(), FxHashSet::default());
        let mut is_ever_changed = false;
        for (id, action, count) in
            self.model.commands().map(|(id, one)| (id, one.action, one.updates.len())).collect_vec()
        {
            let values =
                (0..count).map(|update| self.value_after(json, self.writes_of(id, update)));
            let values = values.collect::<Read<Vec<_>>>()?;
            let changes = values.iter().any(|value| !is_same(value, &unchanged));
            let participant = action.map(|action| (id.module, action));
            earners.extend(participant.filter(|_| changes));
            is_ever_changed |= changes;
            commands.push((id, participant, changes, values));
        }
        if !is_ever_changed {
            return Ok(StepRewards::OfChoices(unchanged));
        }
        let is_additive = self.is_additive(json);
        let is_otherwise_zero = is_additive || self.is_always(&unchanged, Comparison::Equal, 0);
        if !is_additive && !self.has_one_earner_each(&mut earners, is_otherwise_zero) {
            let what = "a reward on steps that no single automaton of a synchronisation decides";
            return Err(JaniError::unsupported(what, json.span()));
        }
        commands.retain(|(_, participant, changes, _)| match is_otherwise_zero {
            true => *changes,
            false => participant.is_none_or(|participant| earners.contains(&participant)),
        });
        Ok(StepRewards::OfUpdates(
            commands.into_iter().map(|(id, .., values)| (id, values)).collect(),
        ))
    }

    /// Whether each vector can have exactly one earner, for which it adds to `earners`.
    /// With `may_lack`, a vector needs none.
    fn has_one_earner_each(&self, earners: &mut FxHashSet<Participant>, may_lack: bool) -> bool {
        let vectors = self.model.synchronisations.iter().map(|vector| &vector.participants);
        let uses =
            vectors.clone().flat_map(|all| all.iter().map(move |one| (*one, all))).into_group_map();
        for participants in vectors {
            let count =
                |all: &[Participant]| all.iter().filter(|one| earners.contains(one)).count();
            match count(participants) {
                0 if !may_lack => {
                    let is_free = |one: &&Participant| uses[*one].iter().all(|all| count(all) == 0);
                    let Some(&free) = participants.iter().find(is_free) else { return false };
                    earners.insert(free);
                }
                0 | 1 => {}
                _ => return false,
            }
        }
        true
    }

    /// Whether it is a weighted sum of rewards, so that what synchronised edges earn adds up.
    fn is_additive(&self, json: Json<'a>) -> bool {
        let cell = |json: Json| match self.cells(json) {
            Ok(Shaped::One(cell)) => Some(cell),
            _ => None,
        };
        let is_factor = |json: Json| {
            json.form() == Form::Number || matches!(cell(json), Some(Cell::Constant(_)))
        };
        let mut pending = vec![json];
        while let Some(json) = pending.pop() {
            match (json.operator(), json.operands(["left", "right"])) {
                (Some("+" | "-"), Ok(both)) => pending.extend(both),
                (Some("*" | "/"), Ok([left, right])) if is_factor(right) => pending.push(left),
                (Some("*"), Ok([left, right])) if is_factor(left) => pending.push(right),
                _ if matches!(cell(json), Some(Cell::Transient(index)) if self.transients[index].starts_at_zero()) =>
                    {}
                _ => return false,
            }
        }
        true
    }

    fn writes_of(&self, id: CommandId, update: usize) -> Vec<(Cell, Expr)> {
        let assignments = self.model.command(id).updates[update].assignments.iter();
        let variables = assignments.map(|assignment| {
            let real =
                self.model.reals.iter().position(|real| real.numerator == assignment.variable);
            match (real, assignment.value.kind()) {
                (Some(index), Kind::Call(_, whole)) => (Cell::Real(index), whole[0].clone()),
                _ => (Cell::Variable(assignment.variable), assignment.value.clone()),
            }
        });
        let transients =
            self.extras[id.module.index()][id.position as usize].transients.get(update);
        let transients = transients.into_iter().flatten();
        variables
            .chain(transients.map(|(index, value)| (Cell::Transient(*index), value.clone())))
            .collect()
    }

    fn value_after(&mut self, json: Json<'a>, writes: Vec<(Cell, Expr)>) -> Read<Expr> {
        self.take_effect(
            writes.into_iter().map(|(cell, value)| (cell, (value, json.span()))).collect(),
        );
        let value = self.typed(json, Type::Real);
        self.step = None;
        value
    }
}
