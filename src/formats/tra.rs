//! PRISM's explicit files: transitions, states, labels and rewards.

use std::io::{self, Write};
use std::rc::Rc;

use itertools::Itertools;

use super::Part;
use super::contents::{Contents, Encoded, on_transitions};
use super::error::Note;
use super::matrix::{Entries, Matrix, number_texts};
use super::names::{DEADLOCK, INITIAL};
use super::text::for_each_state;
use crate::base::error::Error;
use crate::base::number::Rational;
use crate::mdp::Choice;
use crate::mdp::rewards::{Column, RewardModel};
use crate::model::ModelKind;

pub(super) fn prepare<'a>(
    contents: Contents<'a>,
    is_exact: bool,
    notes: &mut Vec<Note>,
) -> Result<Vec<Part<'a>>, Error> {
    let matrix = Matrix::of(&contents, notes)?;
    let columns = |one: &RewardModel| [one.states.clone(), on_transitions(&contents.mdp, one)];
    let rewards = contents.rewards.iter().map(columns).collect_vec();
    let numbers = matrix.numbers().chain(rewards.iter().flatten().flat_map(|c| &c.distinct));
    let show = number_texts(is_exact, numbers, notes)?;
    let kind = contents.space.model().kind.keyword().to_uppercase();
    let heading =
        format!("# Transitions ({}{kind})\n", if matrix.has_intervals { "I" } else { "" });
    let count = rewards.len();
    let tra = Rc::new(Tra { contents, matrix, rewards, show });
    let part = |extension, heading: &str, write: fn(&Tra, usize, &mut dyn Write) -> _, id| {
        let (tra, heading) = (Rc::clone(&tra), Some(heading.to_owned()));
        Part { extension, heading, ..Part::main(move |out| write(&tra, id, out)) }
    };
    let mut parts = vec![
        part(None, &heading, |tra, _, out| tra.write_transitions(out), 0),
        part(Some("sta"), "# States\n", |tra, _, out| write_states(&tra.contents, out), 0),
        part(Some("lab"), "# Labels\n", |tra, _, out| write_labels(&tra.contents, out), 0),
    ];
    for id in 0..count {
        let states = part(Some("srew"), "", |tra, id, out| tra.write_state_rewards(id, out), id);
        let steps = part(Some("trew"), "", |tra, id, out| tra.write_step_rewards(id, out), id);
        parts.extend(
            [states, steps].map(|part| Part { number: (count > 1).then_some(id + 1), ..part }),
        );
    }
    Ok(parts)
}

struct Tra<'a> {
    contents: Contents<'a>,
    matrix: Matrix,
    /// Of each structure, those of the states and those of the transitions.
    rewards: Vec<[Column; 2]>,
    show: fn(&Rational) -> String,
}

impl Tra<'_> {
    /// Writes the counts, and then a line for each transition that is listed, which `end` completes.
    fn write_rows<T: Sync>(
        &self,
        entries: &Entries<T>,
        count: usize,
        out: &mut dyn Write,
        is_listed: impl Fn(usize) -> bool + Sync,
        end: impl Fn(Choice, &T, usize, &mut Vec<u8>) -> io::Result<()> + Sync,
    ) -> io::Result<()> {
        let Contents { mdp, space, .. } = &self.contents;
        let has_choices = space.model().kind == ModelKind::Mdp;
        let counts =
            [Some(mdp.state_count()), has_choices.then_some(mdp.choice_count()), Some(count)];
        writeln!(out, "{}", counts.iter().flatten().join(" "))?;
        for_each_state(mdp, out, |state, text| {
            for (position, choice) in mdp.choices(state).enumerate() {
                for (target, entry, at) in entries.of(mdp, choice).filter(|row| is_listed(row.2)) {
                    let (source, target) = (state.index(), target.index());
                    match has_choices {
                        true => write!(text, "{source} {position} {target} ")?,
                        false => write!(text, "{source} {target} ")?,
                    }
                    end(choice, entry, at, text)?;
                }
            }
            Ok(())
        })
    }

    fn write_transitions(&self, out: &mut dyn Write) -> io::Result<()> {
        let (contents, probabilities) = (&self.contents, self.matrix.texts(",", self.show));
        self.write_rows(
            &probabilities,
            self.matrix.transitions,
            out,
            |_| true,
            |choice, p, _, text| match contents.action(choice.index) {
                Some(action) => writeln!(text, "{p} {action}"),
                None => writeln!(text, "{p}"),
            },
        )
    }

    fn write_title(&self, id: usize, kind: &str, out: &mut dyn Write) -> io::Result<()> {
        writeln!(
            out,
            "# Reward structure \"{}\"\n# {kind} rewards",
            self.contents.names.rewards[id]
        )
    }

    fn write_state_rewards(&self, id: usize, out: &mut dyn Write) -> io::Result<()> {
        let (column, states) = (&self.rewards[id][0], self.contents.mdp.state_count());
        let (texts, mut earning) = (
            Encoded::new(column, self.show),
            (0..states).filter(|&at| column.earned(at).is_some()),
        );
        self.write_title(id, "State", out)?;
        writeln!(out, "{states} {}", earning.clone().count())?;
        earning.try_for_each(|state| writeln!(out, "{state} {}", texts.get(state)))
    }

    fn write_step_rewards(&self, id: usize, out: &mut dyn Write) -> io::Result<()> {
        let (column, mdp) = (&self.rewards[id][1], &self.contents.mdp);
        let (texts, entries) = (Encoded::new(column, self.show), self.matrix.entries(|_| ()));
        let earns = |at| column.earned(at).is_some();
        let rows = mdp.all_choices().flat_map(|choice| entries.of(mdp, choice));
        self.write_title(id, "Transition", out)?;
        let count = rows.filter(|&(.., at)| earns(at)).count();
        self.write_rows(&entries, count, out, earns, |_, (), at, text| {
            writeln!(text, "{}", texts.get(at))
        })
    }
}

fn write_states(contents: &Contents, out: &mut dyn Write) -> io::Result<()> {
    writeln!(out, "({})", contents.names.variables[contents.first_variable..].join(","))?;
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
