//! Rearranges a model to obey PRISM's rules, and keeps its states, choices and transitions.

use indexmap::IndexMap;
use itertools::Itertools;
use petgraph::unionfind::UnionFind;
use rustc_hash::FxHashSet;

use super::synchronisation::{SyncGroup, SyncGroups};
use crate::lang::rewrite::error::{Note, TranslateError};
use crate::lang::rewrite::product::{self, JoinBudget};
use crate::model::{
    ActionId, Command, CommandId, Earned, Model, Module, ModuleId, RewardItem, Rewards,
};

/// The parts of a model that PRISM needs in another form. Each action synchronises every module
/// that has it, and the rewards of updates are among those of actions.
pub(super) struct Restructured {
    pub actions: Vec<String>,
    /// In the model's order. One that was merged into another is empty.
    pub modules: Vec<Module>,
    /// For each variable. None for a global.
    pub owners: Vec<Option<ModuleId>>,
    pub rewards: Vec<Rewards>,
}

/// Who writes one variable.
#[derive(Clone, Default)]
struct Writers {
    modules: Vec<usize>,
    has_action: bool,
}

pub(super) fn restructure(
    model: &Model,
    sync: &SyncGroups,
    notes: &mut Vec<Note>,
) -> Result<Restructured, TranslateError> {
    let named = sync.named.iter().enumerate();
    let named = named.map(|(index, (_, group))| (Some(ActionId::new(index)), group));
    let groups = std::iter::once((None, &sync.silent)).chain(named).collect_vec();
    let live: FxHashSet<_> =
        groups.iter().flat_map(|(_, group)| group.parts.iter().flatten()).collect();
    let dead = model.commands().filter(|(id, _)| !live.contains(id)).collect_vec();
    notes.extend(
        dead.first().map(|(_, first)| Note::NeverFire { count: dead.len(), at: first.span }),
    );

    let writers = writers(model, &groups);
    let hosts = hosts(model, &writers, notes);
    let owners = model.variables.iter().zip(&writers).map(|(variable, writers)| {
        let owner = variable.owner.map(|owner| hosts[owner.index()]);
        match writers.modules.first() {
            Some(&writer) if writers.has_action => Some(hosts[writer]),
            _ => {
                owner.filter(|owner| writers.modules.iter().all(|&writer| hosts[writer] == *owner))
            }
        }
    });
    Ok(Restructured {
        actions: sync.named.iter().map(|(name, _)| name.clone()).collect(),
        modules: modules(model, &groups, &hosts)?,
        owners: owners.collect(),
        rewards: rewards(model, &groups),
    })
}

type LabelledGroups<'a> = [(Option<ActionId>, &'a SyncGroup)];

fn writers(model: &Model, groups: &LabelledGroups) -> Vec<Writers> {
    let mut writers = vec![Writers::default(); model.variables.len()];
    for (action, group) in groups {
        for &id in group.parts.iter().flatten() {
            for assignment in
                model.command(id).updates.iter().flat_map(|update| &update.assignments)
            {
                let Writers { modules, has_action } = &mut writers[assignment.variable.index()];
                *has_action |= action.is_some();
                if modules.last() != Some(&id.module.index()) {
                    modules.push(id.module.index());
                }
            }
        }
    }
    writers
}

/// The module into which each module is merged. A variable that a command with an action writes cannot
/// be global, so all its writers must be one module.
fn hosts(model: &Model, writers: &[Writers], notes: &mut Vec<Note>) -> Vec<ModuleId> {
    let mut groups = UnionFind::new(model.modules.len());
    let mut reasons = Vec::new();
    for (variable, writers) in model.variables.iter().zip(writers).filter(|(_, one)| one.has_action)
    {
        for &writer in &writers.modules {
            if groups.union(writers.modules[0], writer) {
                reasons.push((writer, &variable.name));
            }
        }
    }
    let mut members = IndexMap::<_, Vec<_>>::new();
    (0..model.modules.len())
        .for_each(|module| members.entry(groups.find(module)).or_default().push(module));
    for (writer, variable) in reasons.into_iter().unique_by(|(writer, _)| groups.find(*writer)) {
        let modules =
            members[&groups.find(writer)].iter().map(|&one| model.modules[one].name.clone());
        notes.push(Note::MergedModules { modules: modules.collect(), variable: variable.clone() });
    }
    (0..model.modules.len()).map(|module| ModuleId::new(members[&groups.find(module)][0])).collect()
}

fn modules(
    model: &Model,
    groups: &LabelledGroups,
    hosts: &[ModuleId],
) -> Result<Vec<Module>, TranslateError> {
    let mut budget = JoinBudget::default();
    let mut commands: Vec<(CommandId, Command)> = Vec::new();
    for &(action, group) in groups {
        let mut by_host = IndexMap::<_, Vec<_>>::new();
        for part in group.parts.iter().filter(|part| !part.is_empty()) {
            by_host.entry(hosts[part[0].module.index()]).or_default().push(part);
        }
        for parts in by_host.into_values() {
            let of = |ids: &[CommandId]| ids.iter().map(|&id| model.command(id)).collect_vec();
            if let [part] = parts[..] {
                commands.extend(
                    part.iter().map(|&id| (id, Command { action, ..model.command(id).clone() })),
                );
                continue;
            }
            budget.spend(&parts.iter().map(|part| of(part)).collect_vec())?;
            for ids in parts.iter().map(|part| part.iter().copied()).multi_cartesian_product() {
                commands.push((ids[0], Command { action, ..product::join(&of(&ids))? }));
            }
        }
    }
    commands.sort_by_key(|(origin, _)| *origin);
    let empty = |module: &Module| Module { name: module.name.clone(), commands: Vec::new() };
    let mut modules = model.modules.iter().map(empty).collect_vec();
    for (origin, command) in commands {
        modules[hosts[origin.module.index()].index()].commands.push(command);
    }
    Ok(modules)
}

fn rewards(model: &Model, groups: &LabelledGroups) -> Vec<Rewards> {
    let groups = groups.iter().filter(|(_, group)| !group.parts[0].is_empty());
    let actions_by_result =
        groups.clone().map(|(action, group)| (group.result, *action)).into_group_map();
    let inherit = |item: &RewardItem| match item.earned {
        Earned::InState => vec![item.clone()],
        Earned::ByAction(result) => (actions_by_result.get(&result).into_iter().flatten())
            .map(|&action| RewardItem { earned: Earned::ByAction(action), ..item.clone() })
            .collect(),
    };
    let mut rewards = model.rewards.clone();
    for structure in &mut rewards {
        structure.items = structure.items.iter().flat_map(inherit).collect();
    }
    for (action, group) in groups {
        for earning in &group.earnings {
            let (guard, value) = (earning.guard.clone(), earning.value.clone());
            let item = RewardItem { earned: Earned::ByAction(*action), guard, value };
            rewards[earning.reward.index()].items.push(item);
        }
    }
    rewards
}
