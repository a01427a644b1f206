//! A table with a row for each transition, for spreadsheets and data frames.

use std::io::Write;

use itertools::Itertools;

use super::Part;
use super::contents::{Contents, Encoded, reward_at};
use super::error::Note;
use super::matrix::{Matrix, number_texts};
use super::text::for_each_state;
use crate::base::error::Error;
use crate::base::table::text_cell;
use crate::lang::rewrite::names::Namespace;
use crate::mdp::StateId;
use crate::mdp::rewards::Column;
use crate::model::ModelKind;

pub(super) fn prepare<'a>(
    contents: Contents<'a>,
    is_exact: bool,
    notes: &mut Vec<Note>,
) -> Result<Part<'a>, Error> {
    let (matrix, rewards) = (Matrix::of(&contents, notes)?, step_rewards(&contents));
    let show = number_texts(
        is_exact,
        matrix.numbers().chain(rewards.iter().flat_map(|c| &c.distinct)),
        notes,
    )?;
    let model = contents.space.model();
    let names = model.listed.as_ref().map(|listed| listed.names.clone()).unwrap_or_default();
    let lost = [
        (model.labels.len() > names.texts.len(), "the labels"),
        (model.variables.len() > usize::from(model.listed.is_some()), "the variables"),
        (contents.initial.count() > 1, "all initial states but the first"),
        (contents.rewards.len() > 1, "all reward structures but the first"),
        (
            contents.rewards.first().is_some_and(|first| !first.states.is_zero()),
            "the difference between the rewards of states and of their steps",
        ),
    ];
    let lost = lost.iter().filter(|(is_lost, _)| *is_lost).map(|(_, what)| what).join("; ");
    notes.extend((!lost.is_empty()).then_some(Note::Table { lost }));
    Ok(Part::main(move |out| {
        let (mdp, has_actions) = (&contents.mdp, model.kind == ModelKind::Mdp);
        let action = if has_actions { "action," } else { "" };
        let weight = if matrix.has_intervals { "lower,upper" } else { "probability" };
        writeln!(
            out,
            "state,{action}next,{weight}{}",
            if rewards.is_some() { ",reward" } else { "" }
        )?;
        let weights = matrix.entries(|bound| match matrix.has_intervals {
            true => format!("{},{}", show(&bound.low), show(&bound.high)),
            false => show(&bound.low),
        });
        let rewards = rewards
            .as_ref()
            .map(|column| Encoded::new(column, |reward| format!(",{}", show(reward))));
        let name = |state: StateId| {
            names.text(state.index()).map_or_else(|| names.show(state.index()), text_cell)
        };
        let write_state = |state: StateId, text: &mut Vec<u8>| {
            for (choice, action) in mdp.choices(state).zip(distinct_actions(&contents, state)) {
                let start = name(state)
                    + ","
                    + &if has_actions { text_cell(&action) + "," } else { String::new() };
                for (target, weight, at) in weights.of(mdp, choice) {
                    let reward = rewards.as_ref().map_or("", |rewards| rewards.get(at));
                    writeln!(text, "{start}{},{weight}{reward}", name(target))?;
                }
            }
            Ok(())
        };
        // The state of the first row is the initial one.
        let (first, mut text) = (contents.initial.iter().next().unwrap_or_default(), Vec::new());
        write_state(first, &mut text).and_then(|()| out.write_all(&text))?;
        for_each_state(
            mdp,
            out,
            |state, text| if state == first { Ok(()) } else { write_state(state, text) },
        )
    }))
}

/// All that a step earns by the first structure, for each transition.
fn step_rewards(contents: &Contents) -> Option<Column> {
    let (rewards, mut column) = (contents.rewards.first()?, Column::default());
    for state in contents.mdp.states() {
        for choice in contents.mdp.choices(state) {
            let sure = reward_at(&rewards.states, state.index())
                + reward_at(&rewards.choices, choice.index);
            for _ in choice.successors {
                column.push(&sure + reward_at(&rewards.transitions, column.entries.len()));
            }
        }
    }
    Some(column)
}

/// Only its action tells a choice from the others of its state, so one that repeats gets a number.
fn distinct_actions(contents: &Contents, state: StateId) -> Vec<String> {
    let own =
        contents.mdp.choice_indices(state).map(|choice| contents.action(choice).unwrap_or(""));
    let own = own.collect_vec();
    let (mut taken, mut seen) = (None, rustc_hash::FxHashSet::default());
    let distinct = |&name: &&str| match seen.insert(name.to_owned()) {
        true => name.to_owned(),
        false => taken
            .get_or_insert_with(|| Namespace::of(own.iter().copied()))
            .fresh(if name.is_empty() { "choice" } else { name }),
    };
    own.iter().map(distinct).collect()
}
