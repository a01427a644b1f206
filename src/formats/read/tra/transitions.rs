//! The transitions of a `.tra` file. They are kept until the rewards have been read, which come
//! in other files and in any order.

use std::ops::Range;

use itertools::Itertools;

use crate::base::error::Error;
use crate::base::input::{Input, Lines};
use crate::formats::read::error::ImportError;
use crate::formats::read::tokens::{Cursor, NumberTexts, Promise, kind_named};
use crate::model::ModelKind;
use crate::space::builder::{MdpBuilder, Number, Weight};

/// How many states may occur nowhere, beyond those that the transitions can account for.
const MOST_UNMENTIONED: usize = 1 << 20;

struct Entry {
    /// The source, the choice and the target.
    key: [u32; 3],
    action: Option<u32>,
    weight: Weight,
    offset: usize,
}

pub(super) struct Transitions {
    pub kind: ModelKind,
    /// The counts of PRISM's header: states, in an mdp choices, and transitions. Storm has none.
    pub promises: Vec<Promise>,
    pub states: usize,
    /// Sorted by key.
    entries: Vec<Entry>,
}

impl Transitions {
    /// Reads the header. Returns the builder too, whose kind it gives.
    pub fn begin(input: &Input, lines: &mut Lines) -> Result<(Self, MdpBuilder), Error> {
        const HEADER: &str = "the numbers of states and transitions, or `dtmc` or `mdp`";
        let (mut named, mut promises) = (None, Vec::new());
        loop {
            let line =
                lines.next()?.ok_or_else(|| input.error(ImportError::Expected(HEADER), 0..0))?;
            let cursor = &mut Cursor::new(input, line);
            let kind = |cursor: &Cursor, name| {
                kind_named(name).map_err(|error| cursor.error_at(name, error))
            };
            if cursor.eat("# Transitions (") {
                named = Some(kind(cursor, cursor.rest.trim_end_matches(')'))?);
            } else if cursor.rest.starts_with(|first: char| first.is_ascii_digit()) {
                while !cursor.rest.is_empty() {
                    promises.push(Promise::read(cursor)?);
                }
                let counted = match promises.len() {
                    _ if promises[0].count == 0 => {
                        return Err(cursor.error(ImportError::Expected(HEADER)));
                    }
                    2 => ModelKind::Dtmc,
                    3 => ModelKind::Mdp,
                    4 => kind(cursor, "pomdp")?,
                    _ => return Err(cursor.error(ImportError::Expected(HEADER))),
                };
                if *named.get_or_insert(counted) != counted {
                    return Err(cursor.error(ImportError::Expected(
                        "two counts for a dtmc, and three for an mdp",
                    )));
                }
            } else if cursor.rest.starts_with(char::is_alphabetic) && !cursor.rest.contains(' ') {
                named = Some(kind(cursor, cursor.rest)?);
            } else if !cursor.rest.is_empty() && !cursor.rest.starts_with('#') {
                return Err(cursor.error(ImportError::Expected(HEADER)));
            }
            if let Some(kind) =
                named.filter(|_| !line.text.trim().is_empty() && !line.text.trim().starts_with('#'))
            {
                let states = promises
                    .first()
                    .map_or(usize::MAX, |promise| promise.count)
                    .min(u32::MAX as usize);
                return Ok((
                    Self { kind, promises, states, entries: Vec::new() },
                    MdpBuilder::reading(input, kind),
                ));
            }
        }
    }

    /// The start of a line, as a transition and its reward have it.
    #[inline]
    pub fn read_key(&self, cursor: &mut Cursor) -> Result<[u32; 3], Error> {
        const CHOICE: &str = "the number of a choice";
        let source = cursor.state(self.states)?;
        let choice = if self.kind == ModelKind::Mdp { cursor.natural(CHOICE)? } else { 0 };
        let choice =
            u32::try_from(choice).map_err(|_| cursor.error(ImportError::Expected(CHOICE)))?;
        Ok([source as u32, choice, cursor.state(self.states)? as u32])
    }

    pub fn read_line(
        &mut self,
        cursor: &mut Cursor,
        numbers: &mut NumberTexts,
        builder: &mut MdpBuilder,
    ) -> Result<(), Error> {
        let (key, weight) = (self.read_key(cursor)?, numbers.weight(cursor, builder)?);
        if cursor.rest.starts_with(',') {
            return Err(cursor.expected("a decimal point"));
        }
        let action = Some(cursor.word()).filter(|name| !name.is_empty());
        let action = action.map(|name| builder.add_action(name) as u32);
        self.entries.push(Entry { key, action, weight, offset: cursor.line.start });
        cursor.end()
    }

    fn choices(&self) -> impl Iterator<Item = &[Entry]> {
        self.entries.chunk_by(|one, next| one.key[..2] == next.key[..2])
    }

    /// The number of states up to the highest that a transition has.
    pub fn mentioned(&self) -> usize {
        self.entries
            .iter()
            .map(|Entry { key, .. }| key[0].max(key[2]) as usize + 1)
            .max()
            .unwrap_or(1)
    }

    /// Puts the transitions in order, and checks their counts.
    pub fn end(&mut self, input: &Input) -> Result<(), Error> {
        self.entries.sort_by_key(|entry| entry.key);
        // PRISM keeps the branches of a dtmc apart if they have different actions.
        let is_repeated =
            |(one, next): &(&Entry, &Entry)| one.key == next.key && one.action == next.action;
        if let Some((_, Entry { offset, .. })) =
            self.entries.iter().tuple_windows().find(is_repeated)
        {
            return Err(input.error(ImportError::Twice("this transition"), *offset..*offset));
        }
        if let [_, choices, _] = self.promises[..] {
            choices.check(input, "choice", self.choices().count())?;
        }
        match self.promises.last() {
            Some(transitions) => transitions.check(input, "transition", self.entries.len())?,
            None => self.states = self.mentioned(),
        }
        let highest = self.entries.iter().max_by_key(|Entry { key, .. }| key[0].max(key[2]));
        match highest.filter(|_| self.mentioned() > 2 * self.entries.len() + MOST_UNMENTIONED) {
            Some(&Entry { offset, .. }) => {
                Err(input
                    .error(ImportError::Sparse { highest: self.mentioned() - 1 }, offset..offset))
            }
            None => Ok(()),
        }
    }

    pub fn len(&self) -> usize {
        self.entries.len()
    }

    /// The positions of the transitions with this key.
    pub fn find(&self, key: [u32; 3]) -> Range<usize> {
        let start = self.entries.partition_point(|entry| entry.key < key);
        start..start + self.entries[start..].iter().take_while(|entry| entry.key == key).count()
    }

    /// `rewards` has, for each structure, the reward of each transition or nothing.
    pub fn build(
        &self,
        input: &Input,
        rewards: &[Vec<Number>],
        builder: &mut MdpBuilder,
    ) -> Result<(), Error> {
        builder.merge_duplicates();
        let mut position = 0;
        for choice in self.choices() {
            let Entry { key: [state, ..], action, offset, .. } = choice[0];
            let action = match choice.iter().find(|entry| entry.action != action) {
                None => action.map(|action| action as usize),
                Some(_) if self.kind == ModelKind::Dtmc => None,
                Some(other) => {
                    return Err(input.error(ImportError::Actions, other.offset..other.offset));
                }
            };
            builder.choice_at(state as usize, action, offset);
            for entry in choice {
                builder.transition(entry.key[2] as usize, entry.weight);
                for (structure, rewards) in rewards.iter().enumerate() {
                    builder.transition_reward(
                        structure,
                        rewards.get(position).copied().unwrap_or_default(),
                    );
                }
                position += 1;
            }
        }
        Ok(())
    }
}
