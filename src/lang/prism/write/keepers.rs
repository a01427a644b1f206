//! Moves the writes of a variable that several modules share into one new module, its keeper.
//!
//! In PRISM only one module may write a variable under an action. Merging the writers multiplies
//! their commands. A keeper needs no product: it synchronises with the writing command and makes
//! the assignment in its place, under a new action for each distinct assignment. It cannot know
//! which update was taken, so a module whose updates differ in the variable still writes it, and
//! is later merged with the keeper.

use indexmap::IndexMap;
use itertools::Itertools;
use rustc_hash::FxHashMap;

use crate::lang::rewrite::build;
use crate::lang::rewrite::error::{Note, TranslateError};
use crate::lang::rewrite::names::Namespace;
use crate::lang::rewrite::product::{self, JoinBudget};
use crate::lang::rewrite::syntactic::is_same;
use crate::model::{
    ActionId, Assignment, Command, Model, Module, ModuleId, Synchronisation, Update, VariableId,
    Weight,
};

/// Commands of one module and one action that hand over the same assignments.
struct WriteClass {
    /// The action that they have now. None if they have none, and hand over nothing.
    action: Option<ActionId>,
    handed_over: Vec<Assignment>,
    commands: Vec<Command>,
}

/// The keeper of a shared variable.
struct Keeper {
    module: ModuleId,
    /// The modules that go on writing the variable themselves.
    random_writers: Vec<ModuleId>,
}

/// The same states, choices and transitions, with keepers.
pub(super) fn with_keepers(
    original: &Model,
    notes: &mut Vec<Note>,
) -> Result<Model, TranslateError> {
    let mut model = original.clone();
    let keepers = add_keepers(&mut model);
    let added = model.modules[original.modules.len()..].iter().map(|module| module.name.clone());
    notes.push(Note::SharedVariables { modules: added.collect() });
    let classes = hand_over(&mut model, &keepers);

    let mut vectors = Vec::new();
    for (&(module, _), classes) in classes.iter().filter(|((_, action), _)| action.is_none()) {
        let writing = classes.iter().filter(|class| class.action.is_some());
        vectors.extend(writing.map(|class| (None, vec![(module, class)])));
    }
    let mut budget = JoinBudget::default();
    for Synchronisation { participants, result } in &original.synchronisations {
        let options = participants.iter().map(|&(module, action)| {
            let classes = classes.get(&(module, Some(action))).into_iter().flatten();
            classes.map(move |class| (module, class))
        });
        for parts in options.multi_cartesian_product() {
            budget.spend(&[parts.iter().flat_map(|(_, class)| &class.commands).collect()])?;
            vectors.push((*result, parts));
        }
    }
    model.synchronisations.clear();
    for (result, parts) in vectors {
        let mut participants =
            parts.iter().filter_map(|(module, class)| Some((*module, class.action?))).collect_vec();
        let mut writes = IndexMap::<_, Vec<_>>::new();
        for assignment in parts.iter().flat_map(|(_, class)| &class.handed_over) {
            writes
                .entry(keepers[&assignment.variable].module)
                .or_default()
                .push(writing(assignment));
        }
        for (keeper, writes) in writes {
            let action = add_action(&mut model.actions, "write".into());
            let command = product::join(&writes.iter().collect_vec())?;
            model.modules[keeper.index()]
                .commands
                .push(Command { action: Some(action), ..command });
            participants.push((keeper, action));
        }
        model.synchronisations.push(Synchronisation { participants, result });
    }
    Ok(model)
}

/// The PRISM writer makes the names of actions distinct.
fn add_action(actions: &mut Vec<String>, name: String) -> ActionId {
    actions.push(name);
    ActionId::new(actions.len() - 1)
}

/// A command that is always enabled, and makes only this assignment.
fn writing(assignment: &Assignment) -> Command {
    let span = assignment.span;
    let weight = Weight::Probability(build::int(1, span));
    let updates =
        vec![Update { weight, assignments: vec![assignment.clone()], rewards: Vec::new() }];
    Command { action: None, guard: build::truth(true, span), updates, annotation: None, span }
}

fn are_same(one: &Assignment, other: &Assignment) -> bool {
    one.variable == other.variable && is_same(&one.value, &other.value)
}

/// Adds a module for each set of variables that have the same random writers.
fn add_keepers(model: &mut Model) -> FxHashMap<VariableId, Keeper> {
    let mut writes = IndexMap::<_, Vec<_>>::new();
    for (id, command) in model.commands() {
        for assignment in command.updates.iter().flat_map(|update| &update.assignments) {
            let makes_it =
                |update: &Update| update.assignments.iter().any(|own| are_same(own, assignment));
            let is_random = !command.updates.iter().all(makes_it);
            writes.entry(assignment.variable).or_default().push((
                id.module,
                command.action,
                is_random,
            ));
        }
    }
    let mut names = Namespace::of(model.modules.iter().map(|module| module.name.as_str()));
    let (mut modules, mut keepers) = (FxHashMap::default(), FxHashMap::default());
    for (variable, writes) in writes {
        let is_shared = !writes.iter().map(|(module, ..)| module).all_equal();
        if !is_shared || writes.iter().all(|(_, action, _)| action.is_none()) {
            continue;
        }
        let random = writes.iter().filter(|(.., is_random)| *is_random);
        let random_writers = random.map(|(module, ..)| *module).dedup().collect_vec();
        let module = *modules.entry(random_writers.clone()).or_insert_with(|| {
            model.modules.push(Module { name: names.fresh("shared"), commands: Vec::new() });
            ModuleId::new(model.modules.len() - 1)
        });
        keepers.insert(variable, Keeper { module, random_writers });
    }
    keepers
}

type Classes = IndexMap<(ModuleId, Option<ActionId>), Vec<WriteClass>>;

/// Takes the keepers' assignments out of the commands, and gives each class its action.
fn hand_over(model: &mut Model, keepers: &FxHashMap<VariableId, Keeper>) -> Classes {
    let mut classes = Classes::new();
    for (index, Module { name, commands }) in model.modules.iter_mut().enumerate() {
        let module = ModuleId::new(index);
        let is_kept = |assignment: &Assignment| {
            keepers
                .get(&assignment.variable)
                .is_some_and(|keeper| !keeper.random_writers.contains(&module))
        };
        for command in commands {
            let first = command.updates.iter().take(1).flat_map(|update| &update.assignments);
            let handed_over = first.filter(|one| is_kept(one)).cloned().collect_vec();
            command
                .updates
                .iter_mut()
                .for_each(|update| update.assignments.retain(|one| !is_kept(one)));
            let known = classes.entry((module, command.action)).or_default();
            let is_alike = |class: &WriteClass| {
                class.handed_over.len() == handed_over.len()
                    && class.handed_over.iter().zip(&handed_over).all(|(a, b)| are_same(a, b))
            };
            let position = known.iter().position(is_alike).unwrap_or(known.len());
            if position == known.len() {
                let action = match command.action {
                    action if handed_over.is_empty() => action,
                    Some(action) => {
                        let name = model.actions[action.index()].clone();
                        Some(add_action(&mut model.actions, name))
                    }
                    None => Some(add_action(&mut model.actions, format!("{name}_step"))),
                };
                known.push(WriteClass { action, handed_over, commands: Vec::new() });
            }
            command.action = known[position].action;
            known[position].commands.push(command.clone());
        }
    }
    classes
}
