//! PRISM's explicit files: transitions, states and labels.

use std::io::{self, Write};
use std::rc::Rc;

use itertools::Itertools;

use super::Part;
use super::contents::Contents;
use super::error::Note;
use super::matrix::{Matrix, check_rounding};
use super::names::{DEADLOCK, INITIAL};
use super::text::for_each_state;
use crate::base::error::Error;
use crate::base::number::{self, Rational};
use crate::model::ModelKind;

pub(super) fn prepare<'a>(
    contents: Contents<'a>,
    is_exact: bool,
    notes: &mut Vec<Note>,
) -> Result<Vec<Part<'a>>, Error> {
    let matrix = Matrix::of(&contents, notes)?;
    if !is_exact {
        check_rounding(matrix.numbers().filter(|p| number::to_decimal(p).is_none()), notes)?;
    }
    let show = if is_exact { number::show } else { decimal };
    let kind = contents.space.model().kind.keyword().to_uppercase();
    let heading =
        format!("# Transitions ({}{kind})\n", if matrix.has_intervals { "I" } else { "" });
    let contents = Rc::new(contents);
    let side =
        |extension, heading: &str, write: fn(&Contents, &mut dyn Write) -> io::Result<()>| {
            let (contents, heading) = (Rc::clone(&contents), Some(heading.to_owned()));
            Part {
                extension: Some(extension),
                heading,
                write: Box::new(move |out| write(&contents, out)),
            }
        };
    let (states, labels) =
        (side("sta", "# States\n", write_states), side("lab", "# Labels\n", write_labels));
    let transitions = Part::main(move |out| write_transitions(&contents, &matrix, show, out));
    Ok(vec![Part { heading: Some(heading), ..transitions }, states, labels])
}

/// PRISM reads fractions only in its exact mode.
fn decimal(exact: &Rational) -> String {
    number::to_decimal(exact).unwrap_or_else(|| format!("{:?}", number::nearest(exact)))
}

fn write_transitions(
    contents: &Contents,
    matrix: &Matrix,
    show: fn(&Rational) -> String,
    out: &mut dyn Write,
) -> io::Result<()> {
    let (mdp, has_choices) = (&contents.mdp, contents.space.model().kind == ModelKind::Mdp);
    let choices = has_choices.then_some(mdp.choice_count());
    let counts = [Some(mdp.state_count()), choices, Some(matrix.transitions)];
    writeln!(out, "{}", counts.iter().flatten().join(" "))?;
    let probabilities = matrix.texts(",", show);
    for_each_state(mdp, out, |state, text| {
        for (position, choice) in mdp.choices(state).enumerate() {
            for (target, probability) in probabilities.of(choice) {
                let (source, target) = (state.index(), target.index());
                match has_choices {
                    true => write!(text, "{source} {position} {target} {probability}")?,
                    false => write!(text, "{source} {target} {probability}")?,
                }
                if let Some(action) = contents.action(choice.index) {
                    write!(text, " {action}")?;
                }
                text.push(b'\n');
            }
        }
        Ok(())
    })
}

fn write_states(contents: &Contents, out: &mut dyn Write) -> io::Result<()> {
    writeln!(out, "({})", contents.names.variables.join(","))?;
    for_each_state(&contents.mdp, out, |state, text| {
        let values = contents.valuation(state).map(|(_, value)| value);
        writeln!(text, "{}:({})", state.index(), values.format(","))
    })
}

fn write_labels(contents: &Contents, out: &mut dyn Write) -> io::Result<()> {
    let initial = contents.space.initial_set();
    let own = contents.labels.iter().map(|(name, states)| (name.as_str(), states));
    let labels = [(INITIAL, &initial), (DEADLOCK, contents.space.deadlocks())];
    let labels = labels.into_iter().chain(own).collect_vec();
    let numbered =
        labels.iter().enumerate().map(|(number, (name, _))| format!("{number}=\"{name}\""));
    writeln!(out, "{}", numbered.format(" "))?;
    for_each_state(&contents.mdp, out, |state, text| {
        let mut holding = labels.iter().positions(|(_, states)| states.contains(state)).peekable();
        match holding.peek() {
            Some(_) => writeln!(text, "{}: {}", state.index(), holding.format(" ")),
            None => Ok(()),
        }
    })
}
