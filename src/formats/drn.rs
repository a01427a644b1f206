//! Storm's direct encoding: one text file, with exact numbers.

use std::io::{self, Write};

use super::Part;
use super::contents::{Contents, Encoded};
use super::error::Note;
use super::matrix::{Entries, Matrix};
use super::names::{DEADLOCK, INITIAL, NO_ACTION};
use super::text::for_each_state;
use crate::base::error::Error;
use crate::base::number::show;
use crate::mdp::StateId;
use crate::mdp::rewards::{Column, RewardModel};
use crate::model::Value;

pub(super) fn prepare<'a>(
    contents: Contents<'a>,
    notes: &mut Vec<Note>,
) -> Result<Part<'a>, Error> {
    let matrix = Matrix::of(&contents, notes)?;
    let empty = contents.labels.iter().filter(|(_, states)| states.is_empty());
    let names: Vec<_> = empty.map(|(name, _)| name.clone()).collect();
    notes.extend((!names.is_empty()).then_some(Note::EmptyLabels { names }));
    Ok(Part::main(move |out| {
        write_header(&contents, &matrix, out)?;
        let drn = Drn {
            contents: &contents,
            probabilities: matrix.texts(", ", show),
            state_rewards: RewardTexts::of(&contents, |rewards| &rewards.states),
            choice_rewards: RewardTexts::of(&contents, |rewards| &rewards.choices),
        };
        for_each_state(&contents.mdp, out, |state, text| drn.write_state(state, text))
    }))
}

fn write_header(contents: &Contents, matrix: &Matrix, out: &mut dyn Write) -> io::Result<()> {
    writeln!(out, "@type: {}", contents.space.model().kind.keyword().to_uppercase())?;
    writeln!(out, "@value_type: rational{}", if matrix.has_intervals { "-interval" } else { "" })?;
    writeln!(out, "@parameters\n\n@reward_models\n{}", contents.names.rewards.join(" "))?;
    writeln!(out, "@nr_states\n{}", contents.mdp.state_count())?;
    writeln!(out, "@nr_choices\n{}\n@model", contents.mdp.choice_count())
}

/// A column of each reward structure, with the text of its distinct numbers.
struct RewardTexts<'a>(Vec<Encoded<'a, String>>);

impl<'a> RewardTexts<'a> {
    fn of(contents: &'a Contents, pick: fn(&RewardModel) -> &Column) -> Self {
        Self(contents.rewards.iter().map(|rewards| Encoded::new(pick(rewards), show)).collect())
    }

    fn append(&self, index: usize, text: &mut Vec<u8>) {
        for (position, column) in self.0.iter().enumerate() {
            text.extend(if position == 0 { b" [" } else { b", " });
            text.extend(column.get(index).as_bytes());
        }
        text.extend((!self.0.is_empty()).then_some(b']'));
    }
}

struct Drn<'a> {
    contents: &'a Contents<'a>,
    probabilities: Entries<String>,
    state_rewards: RewardTexts<'a>,
    choice_rewards: RewardTexts<'a>,
}

impl Drn<'_> {
    fn write_state(&self, state: StateId, text: &mut Vec<u8>) -> io::Result<()> {
        let contents = self.contents;
        write!(text, "state {}", state.index())?;
        self.state_rewards.append(state.index(), text);
        let initial = contents.initial.contains(state).then_some(INITIAL);
        let deadlock = contents.space.deadlocks().contains(state).then_some(DEADLOCK);
        for label in initial.into_iter().chain(deadlock).chain(contents.labels_of(state)) {
            write!(text, " {label}")?;
        }
        text.extend(b"\n//[");
        for (position, (name, value)) in contents.valuation(state).enumerate() {
            text.extend(if position == 0 { "" } else { " & " }.as_bytes());
            text.extend((value == Value::Bool(false)).then_some(b'!'));
            text.extend(name.as_bytes());
            if let Value::Int(integer) = value {
                write!(text, "={integer}")?;
            }
        }
        text.extend(b"]\n");
        for choice in contents.mdp.choices(state) {
            text.extend(b"\taction ");
            text.extend(contents.action(choice.index).unwrap_or(NO_ACTION).as_bytes());
            self.choice_rewards.append(choice.index, text);
            text.push(b'\n');
            for (target, probability, _) in self.probabilities.of(&contents.mdp, choice) {
                writeln!(text, "\t\t{} : {probability}", target.index())?;
            }
        }
        Ok(())
    }
}
