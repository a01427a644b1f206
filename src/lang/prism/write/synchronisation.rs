//! Gives each synchronisation vector an action, as PRISM needs.
//!
//! In PRISM an action synchronises every module that has it, and carries the rewards. So each
//! synchronisation vector needs an action of its own, and so does each way of earning rewards.

use indexmap::IndexMap;
use itertools::Itertools;

use super::expression::Printer;
use crate::lang::rewrite::build;
use crate::lang::rewrite::error::{Note, TranslateError};
use crate::lang::rewrite::names::Namespace;
use crate::lang::rewrite::product::{JoinBudget, ends};
use crate::lang::rewrite::syntactic::{exclude_each_other, is_same};
use crate::model::{
    ActionId, Annotation, Command, CommandId, Expr, Model, ModelKind, RewardId, SetDescription,
    Update,
};

/// Commands that get one action in PRISM. One command of each part makes a choice.
#[derive(Clone)]
pub(super) struct SyncGroup {
    /// The action of the choice in the model.
    pub result: Option<ActionId>,
    /// Each holds commands of one module.
    pub parts: Vec<Vec<CommandId>>,
    /// What its updates earn, as rewards of the whole choice.
    pub earnings: Vec<ChoiceReward>,
}

#[derive(Clone)]
pub(super) struct ChoiceReward {
    pub reward: RewardId,
    pub guard: Expr,
    pub value: Expr,
}

/// Commands that earn the same, and what that is.
struct RewardClass {
    commands: Vec<CommandId>,
    rewards: Vec<(RewardId, Expr)>,
}

/// Every group, with the action that it has in PRISM.
pub(super) struct SyncGroups {
    pub named: Vec<(String, SyncGroup)>,
    /// The commands without an action. Its one part holds those of all modules.
    pub silent: SyncGroup,
}

pub(super) fn sync_groups(
    model: &Model,
    printer: Printer,
    notes: &mut Vec<Note>,
) -> Result<SyncGroups, TranslateError> {
    let offers = model.offers();
    let mut silent: Vec<_> =
        model.commands().filter(|(_, one)| one.action.is_none()).map(|(id, _)| id).collect();
    let mixes_sets =
        model.kind == ModelKind::Dtmc && model.commands().any(|(_, one)| brings_a_set(one));
    let mut splitter = Splitter {
        model,
        printer,
        budget: JoinBudget::default(),
        averaged: None,
        is_uncertain: false,
        mixes_sets,
    };
    let mut groups = Vec::new();
    for vector in &model.synchronisations {
        let parts = vector.participants.iter().map(|participant| offers.get(participant).cloned());
        match (parts.collect::<Option<Vec<_>>>(), vector.result) {
            (None, _) => {}
            (Some(parts), None) if parts.len() == 1 => silent.extend(parts.concat()),
            (Some(parts), result) => groups.extend(splitter.split(result, &parts)?),
        }
    }
    let silent = splitter.split_silent(silent, &mut groups)?;
    notes.extend(splitter.averaged.map(|id| Note::ExpectedReward { at: model.command(id).span }));
    Ok(SyncGroups { named: name_groups(model, groups, notes), silent })
}

/// The first group with a result gets its name.
fn name_groups(
    model: &Model,
    groups: Vec<SyncGroup>,
    notes: &mut Vec<Note>,
) -> Vec<(String, SyncGroup)> {
    let results = groups.iter().filter_map(|group| group.result);
    let mut taken = Namespace::of(results.map(|result| model.actions[result.index()].as_str()));
    let (mut is_used, mut added) = (vec![false; model.actions.len()], Vec::new());
    let mut name = |group: &SyncGroup| {
        let first = group.parts[0][0];
        if let Some(result) = group.result
            && !std::mem::replace(&mut is_used[result.index()], true)
        {
            return model.actions[result.index()].clone();
        }
        let name = taken.fresh(&match group.result.or(model.command(first).action) {
            Some(action) => model.actions[action.index()].clone(),
            None => format!("{}_step", model.modules[first.module.index()].name),
        });
        added.push(name.clone());
        name
    };
    let named = groups.into_iter().map(|group| (name(&group), group)).collect();
    notes.extend((!added.is_empty()).then_some(Note::NewActions { names: added }));
    named
}

struct Splitter<'a> {
    model: &'a Model,
    /// Tells rewards apart, by their text.
    printer: Printer<'a>,
    budget: JoinBudget,
    /// The first command whose updates earn different rewards.
    averaged: Option<CommandId>,
    /// Whether another command may bring a set to the choices of the commands at hand.
    is_uncertain: bool,
    /// Whether this is a dtmc in which some command has a set.
    mixes_sets: bool,
}

impl Splitter<'_> {
    /// Groups in each of which the state alone decides the rewards.
    fn split(
        &mut self,
        result: Option<ActionId>,
        parts: &[Vec<CommandId>],
    ) -> Result<Vec<SyncGroup>, TranslateError> {
        self.is_uncertain = parts.iter().flatten().any(|&id| brings_a_set(self.model.command(id)));
        let mut options = Vec::new();
        for part in parts {
            let classes = self.classes(part)?;
            options.push(match self.by_guards(&classes)? {
                Some(earnings) => vec![(part.clone(), earnings)],
                None => classes
                    .iter()
                    .map(|class| (class.commands.clone(), self.always(class)))
                    .collect(),
            });
        }
        let is_split = options.iter().any(|option| option.len() > 1);
        let mut groups = Vec::new();
        for choice in options.iter().multi_cartesian_product() {
            let (parts, earnings): (Vec<_>, Vec<_>) = choice.into_iter().cloned().unzip();
            if is_split {
                let copies = parts.iter().flatten().map(|&id| self.model.command(id));
                self.budget.spend(&[copies.collect()])?;
            }
            groups.push(SyncGroup { result, parts, earnings: earnings.concat() });
        }
        Ok(groups)
    }

    /// The commands that can stay without an action. The others get groups.
    fn split_silent(
        &mut self,
        commands: Vec<CommandId>,
        groups: &mut Vec<SyncGroup>,
    ) -> Result<SyncGroup, TranslateError> {
        self.is_uncertain = false;
        let classes = self.classes(&commands)?;
        if let Some(earnings) = self.by_guards(&classes)? {
            return Ok(SyncGroup { result: None, parts: vec![commands], earnings });
        }
        let mut silent = Vec::new();
        for mut class in classes {
            if class.rewards.is_empty() {
                silent = class.commands;
                continue;
            }
            class.commands.sort_unstable();
            for part in class.commands.chunk_by(|one, other| one.module == other.module) {
                groups.push(SyncGroup {
                    result: None,
                    parts: vec![part.to_vec()],
                    earnings: self.always(&class),
                });
            }
        }
        Ok(SyncGroup { result: None, parts: vec![silent], earnings: Vec::new() })
    }

    fn classes(&mut self, commands: &[CommandId]) -> Result<Vec<RewardClass>, TranslateError> {
        let mut classes = IndexMap::new();
        for &id in commands {
            let rewards = self.expected_rewards(id)?;
            let key: Vec<_> =
                rewards.iter().map(|(id, value)| (*id, self.printer.show(value))).collect();
            classes
                .entry(key)
                .or_insert(RewardClass { commands: Vec::new(), rewards })
                .commands
                .push(id);
        }
        Ok(classes.into_values().collect())
    }

    fn expected_rewards(&mut self, id: CommandId) -> Result<Vec<(RewardId, Expr)>, TranslateError> {
        let command @ Command { updates, span, .. } = self.model.command(id);
        let earned = updates.iter().flat_map(|update| &update.rewards).map(|(reward, _)| *reward);
        let mut expected = Vec::new();
        for reward in earned.sorted().dedup() {
            let values = updates.iter().map(|update| update.earns(reward, command));
            let values = values.collect::<Result<Vec<_>, _>>()?;
            if values.iter().all(|value| is_same(value, &values[0])) {
                expected.push((reward, values[0].clone()));
                continue;
            }
            if command.has_intervals() {
                return Err(TranslateError::IntervalReward { at: *span });
            }
            let set = command.annotation.as_ref().or(self.model.default_set.as_ref());
            if self.mixes_sets || self.is_uncertain || set.is_some_and(is_uncertain) {
                return Err(TranslateError::UncertainReward { at: *span });
            }
            self.averaged.get_or_insert(id);
            let earning =
                updates.iter().zip(values).filter(|(_, value)| !build::is_number(value, 0));
            let shares = earning
                .map(|(update, value)| build::product([ends(&update.weight).0, value], *span));
            expected.push((reward, build::sum(shares.collect::<Result<Vec<_>, _>>()?, *span)?));
        }
        Ok(expected)
    }

    fn always(&self, class: &RewardClass) -> Vec<ChoiceReward> {
        earnings(class, &build::truth(true, self.model.command(class.commands[0]).span))
    }

    /// Rewards under the commands' guards, if no two classes are ever enabled together.
    fn by_guards(
        &self,
        classes: &[RewardClass],
    ) -> Result<Option<Vec<ChoiceReward>>, TranslateError> {
        const MOST_COMPARED: usize = 300;
        if let [only] = classes {
            return Ok(Some(self.always(only)));
        }
        let guards = |class: &RewardClass| {
            class.commands.iter().map(|&id| &self.model.command(id).guard).collect_vec()
        };
        let guards = classes.iter().map(guards).collect_vec();
        let are_apart = |(position, one): (usize, &Vec<&Expr>)| {
            let later = guards[position + 1..].iter().flatten();
            later.cartesian_product(one).all(|(later, one)| exclude_each_other(one, later))
        };
        if guards.iter().flatten().count() > MOST_COMPARED
            || !guards.iter().enumerate().all(are_apart)
        {
            return Ok(None);
        }
        let mut all = Vec::new();
        for (class, guards) in classes.iter().zip(&guards) {
            all.extend(earnings(
                class,
                &build::any(guards.iter().copied().cloned(), guards[0].span())?,
            ));
        }
        Ok(Some(all))
    }
}

fn is_uncertain(annotation: &Annotation) -> bool {
    !matches!(annotation.set, SetDescription::Exact)
}

fn brings_a_set(command: &Command) -> bool {
    command.has_intervals() || command.annotation.as_ref().is_some_and(is_uncertain)
}

fn earnings(class: &RewardClass, guard: &Expr) -> Vec<ChoiceReward> {
    let earn = |(reward, value): &(RewardId, Expr)| ChoiceReward {
        reward: *reward,
        guard: guard.clone(),
        value: value.clone(),
    };
    class.rewards.iter().map(earn).collect()
}

impl Update {
    /// The sum of what this update of `command` earns in one structure.
    pub(crate) fn earns(&self, reward: RewardId, command: &Command) -> build::Built {
        let earned = self.rewards.iter().filter(|(id, _)| *id == reward);
        build::sum(earned.map(|(_, value)| value.clone()), command.span)
    }
}
