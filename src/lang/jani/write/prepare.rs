//! What a model needs before it is JANI: rewards on updates, one space of names, and scopes.

use itertools::Itertools;
use rustc_hash::{FxHashMap, FxHashSet};

use crate::lang::prism::write::expression::Context;
use crate::lang::rewrite::build::{self, Built};
use crate::lang::rewrite::error::TranslateError;
use crate::lang::rewrite::names::{Names, Namespace, RedundantFormulas};
use crate::model::{ActionId, Command, Earned, Expr, Kind, Model, ModuleId, RewardId, RewardItem};

/// The sum of the values whose guards hold.
pub(super) fn total<'a>(items: impl IntoIterator<Item = &'a RewardItem>) -> Built {
    let guarded = |RewardItem { guard, value, .. }: &RewardItem| {
        build::cases(
            vec![(guard.clone(), value.clone())],
            build::int(0, value.span()),
            value.span(),
        )
    };
    let terms: Vec<_> = items.into_iter().map(guarded).try_collect()?;
    let at = terms.first().map(Expr::span).unwrap_or_default();
    build::sum(terms, at)
}

/// Moves the rewards of actions to the updates of one participant of each choice.
pub(super) fn with_rewards_on_updates(model: &Model) -> Result<Model, TranslateError> {
    let mut earned = FxHashMap::<Option<ActionId>, Vec<(RewardId, Expr)>>::default();
    for (index, rewards) in model.rewards.iter().enumerate() {
        let by_action = rewards.items.iter().filter_map(|item| match item.earned {
            Earned::ByAction(action) => Some((action, item)),
            Earned::InState => None,
        });
        for (action, items) in by_action.into_group_map() {
            earned.entry(action).or_default().push((RewardId::new(index), total(items)?));
        }
    }
    let earn = |command: &mut Command, action| {
        for update in &mut command.updates {
            update.rewards.extend(earned.get(&action).into_iter().flatten().cloned());
        }
    };
    let (offers, mut moved) = (model.offers(), model.clone());
    for (id, _) in earned.values().flatten() {
        moved.rewards[id.index()].updates_stand_for_choices = true;
    }
    let silent = moved.modules.iter_mut().flat_map(|module| &mut module.commands);
    silent.filter(|command| command.action.is_none()).for_each(|command| earn(command, None));

    let uses = model.synchronisations.iter().flat_map(|vector| &vector.participants).counts();
    let (mut names, mut replaced) =
        (Namespace::of(model.actions.iter().map(String::as_str)), FxHashSet::default());
    for vector in moved.synchronisations.iter_mut().filter(|one| earned.contains_key(&one.result)) {
        let Some(carrier) = vector.participants.iter_mut().min_by_key(|one| uses[&**one]) else {
            continue;
        };
        let commands = &mut moved.modules[carrier.0.index()].commands;
        let positions = offers.get(carrier).into_iter().flatten().map(|id| id.position as usize);
        if uses[&*carrier] == 1 {
            positions.for_each(|position| earn(&mut commands[position], vector.result));
            continue;
        }
        // These commands also serve other vectors, so this one gets copies of its own.
        replaced.insert(*carrier);
        moved.actions.push(names.fresh(&model.actions[carrier.1.index()]));
        carrier.1 = ActionId::new(moved.actions.len() - 1);
        for position in positions {
            let mut copy = Command { action: Some(carrier.1), ..commands[position].clone() };
            earn(&mut copy, vector.result);
            commands.push(copy);
        }
    }
    moved.drop_unlisted(replaced);
    Ok(moved)
}

/// Labels and reward structures become variables, so they are renamed where a name is taken.
pub(super) fn names(model: &Model) -> Names {
    let mut names = Names::unchanged(model);
    let RedundantFormulas { of_labels, of_rewards } = RedundantFormulas::of(model);
    of_labels.into_iter().chain(of_rewards).for_each(|formula| names.forget(formula));
    let formulas = names.defined(&model.formulas).map(|(_, name)| name);
    let others = names.constants.iter().chain(&names.variables).map(String::as_str);
    let mut taken = Namespace::of(formulas.chain(others));
    let mut place = |names: &mut Names, kind, prefix: &str, old: &str| match taken.contains(old) {
        true => names.record(kind, old, taken.fresh(&format!("{prefix}_{old}"))),
        false => taken.fresh(old),
    };
    for label in &model.labels {
        let name = place(&mut names, "label", "label", &label.name);
        names.define(label, name);
    }
    for (index, rewards) in model.rewards.iter().enumerate() {
        let old = rewards.name.clone().unwrap_or_else(|| format!("reward_{}", index + 1));
        names.rewards[index] = Some(place(&mut names, "reward structure", "reward", &old));
    }
    names
}

/// The automaton of each variable that only its own module uses. The others must be global.
pub(super) fn scopes(model: &Model, names: &Names) -> Vec<Option<ModuleId>> {
    let mut scopes = model.variables.iter().map(|variable| variable.owner).collect_vec();
    for (index, module) in model.modules.iter().enumerate() {
        let (user, mut exprs) = (Some(ModuleId::new(index)), Vec::new());
        for command in &module.commands {
            exprs.extend(command.numbers().chain([&command.guard]));
            for update in &command.updates {
                exprs.extend(update.rewards.iter().map(|(_, value)| value));
                for assignment in &update.assignments {
                    scopes[assignment.variable.index()].take_if(|scope| Some(*scope) != user);
                    exprs.push(&assignment.value);
                }
            }
        }
        note_uses(exprs, user, names, &mut scopes);
    }
    let definitions = names.defined(&model.formulas).chain(names.defined(&model.labels));
    let items = model.rewards.iter().flat_map(|rewards| &rewards.items);
    let items = items.filter(|item| item.earned == Earned::InState);
    let outside = (definitions.map(|(definition, _)| &definition.body))
        .chain(items.flat_map(|item| [&item.guard, &item.value]))
        .chain(model.properties.iter().map(|property| &property.expr))
        .chain(model.default_set.iter().flat_map(|set| set.numbers()))
        .chain(&model.initial);
    note_uses(outside.collect(), None, names, &mut scopes);
    scopes
}

fn note_uses(
    mut pending: Vec<&Expr>,
    user: Option<ModuleId>,
    names: &Names,
    scopes: &mut [Option<ModuleId>],
) {
    let mut seen = FxHashSet::default();
    while let Some(expr) = pending.pop() {
        match names.visible(expr, Context::Model).kind() {
            Kind::Variable(id, _) => drop(scopes[id.index()].take_if(|scope| Some(*scope) != user)),
            Kind::Formula(_) => {}
            kind if expr.is_first_visit(&mut seen) => {
                kind.for_each_operand(&mut |operand| pending.push(operand))
            }
            _ => {}
        }
    }
}
