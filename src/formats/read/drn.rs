//! Storm's direct encoding: a header, and then each state with its choices and transitions.

use super::error::ImportError;
use super::tokens::{Cursor, NumberTexts, Promise, kind_named};
use super::variables::{self, Variable};
use crate::base::error::Error;
use crate::base::input::{Input, Lines};
use crate::formats::names::NO_ACTION;
use crate::model::{Model, ModelKind, Type};
use crate::space::builder::{MdpBuilder, Number};

pub(super) fn read(input: &Input) -> Result<Model, Error> {
    let mut lines = input.lines()?;
    let mut drn = Drn::read_header(input, &mut lines)?;
    while let Some(line) = lines.next()? {
        let cursor = &mut Cursor::new(input, line);
        match cursor.rest.as_bytes() {
            [b'0'..=b'9', ..] if drn.states > 0 => drn.read_transition(cursor)?,
            [b'/', b'/', b'[', ..] if drn.awaits_valuation => drn.read_valuation(cursor.rest),
            [] | [b'/', b'/', ..] => {}
            _ => match cursor.word() {
                "state" => drn.read_state(cursor)?,
                "action" if drn.states > 0 => drn.read_choice(cursor)?,
                word => {
                    return Err(cursor.error_at(
                        word,
                        ImportError::Expected("`state`, `action` or a transition"),
                    ));
                }
            },
        }
    }
    drn.promised_states.check(input, "state", drn.states)?;
    drn.promised_choices.map(|promise| promise.check(input, "choice", drn.choices)).transpose()?;
    drn.declare_rewards(0);
    drn.variables.retain(|variable| !variable.name.is_empty());
    let warning = variables::declare(drn.variables, drn.states, &mut drn.builder);
    super::finish(drn.builder, drn.states, warning.into_iter().collect())
}

struct Drn {
    builder: MdpBuilder,
    kind: ModelKind,
    numbers: NumberTexts,
    promised_states: Promise,
    promised_choices: Option<Promise>,
    /// The line that names the reward structures, until they are declared.
    reward_names: Option<String>,
    structures: usize,
    variables: Vec<Variable>,
    states: usize,
    choices: usize,
    has_choice: bool,
    awaits_valuation: bool,
    rewards: Vec<Number>,
}

impl Drn {
    fn read_header(input: &Input, lines: &mut Lines) -> Result<Self, Error> {
        let (mut typed, mut numbers) = (None::<(ModelKind, MdpBuilder)>, NumberTexts::default());
        let (mut states, mut choices, mut reward_names) = (None, None, String::new());
        let (mut section, mut offset) = (String::new(), 0);
        while section != "@model"
            && let Some(line) = lines.next()?
        {
            let cursor = &mut Cursor::new(input, line);
            offset = line.start;
            if cursor.rest.starts_with('@') {
                section =
                    cursor.until(|byte| byte == b':' || byte.is_ascii_whitespace()).to_owned();
                cursor.eat(":");
            } else if section == "@reward_models"
                && !cursor.rest.is_empty()
                && !cursor.rest.starts_with("//")
            {
                line.text.clone_into(&mut reward_names);
                continue;
            }
            match (section.as_str(), &mut typed) {
                _ if cursor.rest.is_empty() || cursor.rest.starts_with("//") => {}
                ("@type", None) => {
                    let kind = kind_named(cursor.rest)
                        .map_err(|error| cursor.error_at(cursor.rest, error))?;
                    typed = Some((kind, MdpBuilder::reading(input, kind)));
                }
                // The numbers themselves show whether they are fractions or intervals.
                ("@value_type", _) => {}
                ("@parameters", _) => return Err(cursor.error(ImportError::Parametric)),
                ("@placeholders", Some((_, builder))) => {
                    let name = cursor.until(|byte| byte == b':').trim_end();
                    cursor.expect(":", "a colon and the placeholder's value")?;
                    let number = numbers.number(cursor, builder)?;
                    cursor.end().map(|()| numbers.define(name, number))?;
                }
                ("@reward_models", _) => cursor.rest.clone_into(&mut reward_names),
                ("@nr_states", _) if states.is_none() => states = Some(Promise::read(cursor)?),
                ("@nr_choices", _) if choices.is_none() => choices = Some(Promise::read(cursor)?),
                _ => {
                    return Err(cursor.error(ImportError::Expected(
                        "a line of the header, such as `@type: MDP`, or `@model`",
                    )));
                }
            }
        }
        let (Some((kind, builder)), Some(promised_states), "@model") =
            (typed, states, section.as_str())
        else {
            return Err(input.error(
                ImportError::Expected("`@type`, `@nr_states` and then `@model`"),
                offset..offset,
            ));
        };
        Ok(Self {
            builder,
            kind,
            numbers,
            promised_states,
            promised_choices: choices,
            reward_names: Some(reward_names),
            structures: 0,
            variables: Vec::new(),
            states: 0,
            choices: 0,
            has_choice: false,
            awaits_valuation: false,
            rewards: Vec::new(),
        })
    }

    /// A structure without a name comes first, and shows only as a space and in the lists' `length`.
    fn declare_rewards(&mut self, length: usize) {
        let Some(line) = self.reward_names.take() else { return };
        let names: Vec<_> = line.split_whitespace().map(Some).collect();
        let has_unnamed = length == names.len() + 1 && (names.is_empty() || line.starts_with(' '));
        for name in has_unnamed.then_some(None).into_iter().chain(names) {
            self.structures = self.builder.add_rewards(name) + 1;
        }
    }

    /// Reads `[1, 0]` into `rewards`, if it is there.
    fn read_rewards(&mut self, cursor: &mut Cursor) -> Result<(), Error> {
        self.rewards.clear();
        if !cursor.eat("[") {
            return Ok(());
        }
        while self.rewards.is_empty() || cursor.eat(",") {
            self.rewards.push(self.numbers.reward(cursor, &mut self.builder)?);
        }
        cursor.expect("]", "a comma or `]`")?;
        self.declare_rewards(self.rewards.len());
        match (self.structures, self.rewards.len()) {
            (expected, found) if expected != found => {
                Err(cursor.error(ImportError::Length { what: "reward", expected, found }))
            }
            _ => Ok(()),
        }
    }

    fn read_state(&mut self, cursor: &mut Cursor) -> Result<(), Error> {
        let state = cursor.state(self.promised_states.count)?;
        if state != self.states {
            return Err(cursor.error(ImportError::Order { expected: self.states }));
        }
        (self.states, self.has_choice, self.awaits_valuation) = (state + 1, false, true);
        self.read_rewards(cursor)?;
        for (structure, &reward) in self.rewards.iter().enumerate() {
            self.builder.state_reward(structure, state, reward);
        }
        while !cursor.rest.is_empty() {
            self.builder.label(cursor.name()?, [state]);
        }
        Ok(())
    }

    /// `//[x=2 & !done]`, in the same order for each state. For a bool that is true, Storm may
    /// leave its place empty, so the name comes from a state in which it is false.
    fn read_valuation(&mut self, comment: &str) {
        self.awaits_valuation = false;
        let Some(list) = comment["//[".len()..].strip_suffix(']') else { return };
        for (position, part) in list.split('&').map(str::trim_ascii).enumerate() {
            let (name, value) = match part.bytes().position(|byte| byte == b'=') {
                Some(sign) => (part[..sign].trim_ascii(), Some(part[sign + 1..].trim_ascii())),
                None => (part.strip_prefix('!').unwrap_or(part), None),
            };
            if position == self.variables.len() {
                self.variables.push(Variable::new(name));
            }
            let variable = &mut self.variables[position];
            if variable.name.is_empty() {
                variable.name.push_str(name);
            }
            match value {
                _ if !name.is_empty() && variable.name != name => {}
                Some(text) => variable.push_text(text),
                None => variable.push(Type::Bool, (name.len() == part.len()).into()),
            }
        }
    }

    fn begin_choice(&mut self, action: Option<usize>, cursor: &Cursor) {
        self.builder.choice_at(self.states - 1, action, cursor.line.place().start);
        (self.choices, self.has_choice, self.awaits_valuation) = (self.choices + 1, true, false);
    }

    fn read_choice(&mut self, cursor: &mut Cursor) -> Result<(), Error> {
        let length = cursor.rest.find(" [").or(cursor.rest.starts_with('[').then_some(0));
        let name;
        (name, cursor.rest) = cursor.rest.split_at(length.unwrap_or(cursor.rest.len()));
        cursor.rest = cursor.rest.trim_ascii_start();
        // Without names, Storm numbers the choices of a state, which says nothing in a dtmc.
        let is_unnamed =
            name.is_empty() || name == NO_ACTION || self.kind == ModelKind::Dtmc && name == "0";
        let action = (!is_unnamed).then(|| self.builder.add_action(name.trim_ascii_end()));
        self.begin_choice(action, cursor);
        self.read_rewards(cursor)?;
        for (structure, &reward) in self.rewards.iter().enumerate() {
            self.builder.choice_reward(structure, reward);
        }
        cursor.end()
    }

    fn read_transition(&mut self, cursor: &mut Cursor) -> Result<(), Error> {
        if !self.has_choice {
            self.begin_choice(None, cursor);
        }
        let target = cursor.state(self.promised_states.count)?;
        cursor.expect(":", "a colon and a probability")?;
        let weight = self.numbers.weight(cursor, &mut self.builder)?;
        self.builder.transition(target, weight);
        cursor.end()
    }
}
