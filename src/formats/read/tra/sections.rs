//! The sections that go with the transitions: valuations, labels and rewards.

use fixedbitset::FixedBitSet;
use rustc_hash::{FxHashMap, FxHashSet};

use super::transitions::Transitions;
use crate::base::error::Error;
use crate::base::input::{Input, Lines};
use crate::formats::read::error::ImportError;
use crate::formats::read::tokens::{Cursor, NumberTexts, Promise};
use crate::formats::read::variables::{self, Variable};
use crate::model::Model;
use crate::space::builder::{MdpBuilder, Number};

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Section {
    States,
    Labels,
    StateRewards,
    TransitionRewards,
}

const TITLE: &str = "# Reward structure";

impl Section {
    fn headed(line: &str) -> Option<Section> {
        match line {
            "# States" => Some(Section::States),
            "# Labels" => Some(Section::Labels),
            "# State rewards" => Some(Section::StateRewards),
            "# Transition rewards" => Some(Section::TransitionRewards),
            _ => None,
        }
    }
}

/// Calls `visit` for each line up to the next heading, other than empty ones and comments.
fn for_each_line(
    input: &Input,
    lines: &mut Lines,
    mut visit: impl FnMut(&mut Cursor) -> Result<(), Error>,
) -> Result<(), Error> {
    while let Some(line) = lines.next()? {
        let cursor = &mut Cursor::new(input, line);
        if !cursor.rest.starts_with('#') && !cursor.rest.is_empty() {
            visit(cursor)?;
        } else if Section::headed(cursor.rest).is_some() || cursor.rest.starts_with(TITLE) {
            lines.step_back();
            break;
        }
    }
    Ok(())
}

/// A reward structure, which may come in two sections.
struct Structure {
    name: Option<String>,
    sections: Vec<Section>,
    /// Whether a later section without a name may still join it.
    is_open: bool,
}

/// All that has been read so far.
pub(super) struct Reading {
    builder: MdpBuilder,
    numbers: NumberTexts,
    transitions: Transitions,
    /// With the number of states that have a valuation.
    variables: Option<(Vec<Variable>, usize)>,
    has_labels: bool,
    structures: Vec<Structure>,
    transition_rewards: Vec<Vec<Number>>,
}

impl Reading {
    /// Reads the transitions, and any sections after them.
    pub fn of(input: &Input) -> Result<Self, Error> {
        let (mut lines, mut numbers) = (input.lines()?, NumberTexts::default());
        let (mut transitions, mut builder) = Transitions::begin(input, &mut lines)?;
        for_each_line(input, &mut lines, |cursor| {
            transitions.read_line(cursor, &mut numbers, &mut builder)
        })?;
        transitions.end(input)?;
        let (structures, transition_rewards) = (Vec::new(), Vec::new());
        let mut reading = Self {
            builder,
            numbers,
            transitions,
            variables: None,
            has_labels: false,
            structures,
            transition_rewards,
        };
        reading.read_sections(input, &mut lines, None)?;
        Ok(reading)
    }

    pub fn has_sections(&self) -> bool {
        self.variables.is_some() || self.has_labels || !self.structures.is_empty()
    }

    pub fn end_structure(&mut self) {
        self.structures.iter_mut().for_each(|structure| structure.is_open = false);
    }

    /// `section` is what the file holds if it has no heading.
    pub fn add_file(&mut self, input: &Input, section: Section) -> Result<(), Error> {
        self.read_sections(input, &mut input.lines()?, Some(section))
    }

    fn read_sections(
        &mut self,
        input: &Input,
        lines: &mut Lines,
        mut next: Option<Section>,
    ) -> Result<(), Error> {
        let mut name = None;
        loop {
            match lines.next()?.map(|line| line.text.trim()) {
                Some(text) if text.starts_with(TITLE) => {
                    name = text
                        .split_once('"')
                        .and_then(|(_, rest)| Some(rest.rsplit_once('"')?.0.to_owned()));
                }
                Some(text) if text.is_empty() || text.starts_with('#') => {
                    next = Section::headed(text).or(next)
                }
                found => {
                    let is_end = found.is_none();
                    if !is_end {
                        lines.step_back();
                    }
                    match next.take() {
                        Some(Section::States) => self.read_states(input, lines)?,
                        Some(Section::Labels) => self.read_labels(input, lines)?,
                        Some(rewards) => self.read_rewards(input, lines, rewards, name.take())?,
                        None => for_each_line(input, lines, |cursor| {
                            Err(cursor.expected("the heading of a section"))
                        })?,
                    }
                    if is_end {
                        return Ok(());
                    }
                }
            }
        }
    }

    /// `(x,done)`, and then `0:(2,false)`.
    fn read_states(&mut self, input: &Input, lines: &mut Lines) -> Result<(), Error> {
        let (states, mut last) = (self.transitions.states, 0);
        let mut read = None::<(Vec<Variable>, usize)>;
        for_each_line(input, lines, |cursor| {
            last = cursor.line.start;
            if let Some((_, expected)) = read {
                if cursor.state(states)? != expected {
                    return Err(cursor.error(ImportError::Order { expected }));
                }
                cursor.expect(":", "a colon")?;
            }
            let list = cursor.rest.strip_prefix('(').and_then(|rest| rest.strip_suffix(')'));
            let list = list.ok_or_else(|| cursor.expected("a list in parentheses"))?;
            let parts = list.split_terminator(',').map(str::trim_ascii);
            let Some((variables, count)) = &mut read else {
                read = Some((parts.map(Variable::new).collect(), 0));
                return Ok(());
            };
            let (expected, found) = (variables.len(), parts.clone().count());
            variables.iter_mut().zip(parts).for_each(|(variable, text)| variable.push_text(text));
            *count += 1;
            if expected == found {
                Ok(())
            } else {
                Err(cursor.error(ImportError::Length { what: "value", expected, found }))
            }
        })?;
        let fault = match read.as_ref().map_or(0, |(_, found)| *found) {
            found if found != states => {
                ImportError::Length { what: "state", expected: states, found }
            }
            _ if self.variables.is_some() => ImportError::Twice("the list of states"),
            _ => {
                self.variables = read;
                return Ok(());
            }
        };
        Err(input.error(fault, last..last))
    }

    /// PRISM's `0="init" 1="goal"` and then `3: 0 1`, or Storm's `init goal` and then `3 init goal`.
    fn read_labels(&mut self, input: &Input, lines: &mut Lines) -> Result<(), Error> {
        let Self { builder, transitions, .. } = self;
        let mut declared = FxHashMap::<String, String>::default();
        self.has_labels = true;
        for_each_line(input, lines, |cursor| {
            let is_numbered = cursor.rest.starts_with(|first: char| first.is_ascii_digit());
            if is_numbered && !cursor.rest.contains('=') {
                let state = cursor.state(transitions.states)?;
                cursor.eat(":");
                while !cursor.rest.is_empty() {
                    let key = cursor.name()?;
                    let undeclared = || cursor.error_at(key, ImportError::Undeclared(key.into()));
                    builder.label(declared.get(key).ok_or_else(undeclared)?, [state]);
                }
            }
            while !cursor.rest.is_empty() {
                let number = is_numbered.then(|| cursor.until(|byte| byte == b'=').trim_end());
                number.map(|_| cursor.expect("=", "`=` and the name of a label")).transpose()?;
                let name = cursor.name()?;
                builder.label(name, []);
                if declared.insert(number.unwrap_or(name).to_owned(), name.to_owned()).is_some() {
                    return Err(
                        cursor.error_at(number.unwrap_or(name), ImportError::Twice("this label"))
                    );
                }
            }
            Ok(())
        })
    }

    /// The structure that a section belongs to: an earlier one that lacks it, or else a new one.
    fn structure_for(&mut self, section: Section, name: Option<String>) -> usize {
        let awaits = |known: &Structure| {
            known.name == name
                && (name.is_some() || known.is_open)
                && !known.sections.contains(&section)
        };
        let id = self.structures.iter().rposition(awaits).unwrap_or_else(|| {
            let id = self.builder.add_rewards(name.as_deref());
            self.end_structure();
            self.structures.push(Structure {
                name: name.clone(),
                sections: Vec::new(),
                is_open: true,
            });
            self.transition_rewards.push(Vec::new());
            id
        });
        self.structures[id].sections.push(section);
        id
    }

    fn read_rewards(
        &mut self,
        input: &Input,
        lines: &mut Lines,
        section: Section,
        name: Option<String>,
    ) -> Result<(), Error> {
        let id = self.structure_for(section, name);
        let Self { builder, numbers, transitions, transition_rewards, .. } = self;
        let (rewards, of_states) = (&mut transition_rewards[id], section == Section::StateRewards);
        let (mut promised, mut found) = (None, 0);
        let (mut seen_states, mut seen) =
            (FxHashSet::default(), FixedBitSet::with_capacity(transitions.len()));
        for_each_line(input, lines, |cursor| {
            if promised.is_none()
                && let [_, choices @ .., _] = &transitions.promises[..]
            {
                let of_model = [("state", transitions.states)].into_iter();
                let choices =
                    choices.iter().filter(|_| !of_states).map(|promise| ("choice", promise.count));
                for (what, count) in of_model.chain(choices) {
                    Promise::read(cursor)?.check(input, what, count)?;
                }
                promised = Some(Promise::read(cursor)?);
                return cursor.end();
            }
            found += 1;
            let is_new = if of_states {
                let (state, reward) =
                    (cursor.state(transitions.states)?, numbers.reward(cursor, builder)?);
                builder.state_reward(id, state, reward);
                seen_states.insert(state as u32)
            } else {
                let (key, reward) =
                    (transitions.read_key(cursor)?, numbers.reward(cursor, builder)?);
                let positions = transitions.find(key);
                if positions.is_empty() && reward != Number::ZERO {
                    return Err(cursor.error(ImportError::NoTransition));
                }
                rewards.resize(transitions.len(), Number::ZERO);
                // Branches to one target have one reward for all, or one each.
                let first = positions.clone().find(|&position| !seen.put(position));
                rewards[first.unwrap_or(positions.end)..positions.end].fill(reward);
                first.is_some() || positions.is_empty()
            };
            // PRISM may repeat the action.
            if !of_states {
                cursor.word();
            }
            if is_new { cursor.end() } else { Err(cursor.error(ImportError::Twice("this reward"))) }
        })?;
        promised.map_or(Ok(()), |promise: Promise| promise.check(input, "reward", found))
    }

    pub fn finish(mut self, input: &Input) -> Result<Model, Error> {
        let (variables, listed) = self.variables.unwrap_or_default();
        let states = self.transitions.mentioned().max(listed);
        self.transitions
            .promises
            .first()
            .map(|promise| promise.check(input, "state", states))
            .transpose()?;
        self.transitions.build(input, &self.transition_rewards, &mut self.builder)?;
        let warning = variables::declare(variables, states, &mut self.builder);
        crate::formats::read::finish(self.builder, states, warning.into_iter().collect())
    }
}
