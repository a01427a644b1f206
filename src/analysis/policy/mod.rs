//! Policies in variable values and action names, and their files. `docs/policies.md` has the formats.

mod definitions;
mod error;
mod memory;
mod read;
mod rule;
mod steps;
mod synthesis;
mod write;

pub use read::PolicyFile;
pub use rule::Rule;
pub use synthesis::{NoPolicy, Purpose};

use self::error::PolicyError;
use self::memory::Memory;
use crate::base::error::{Error, Problem};
use crate::mdp::{Mdp, StateId, TimedStrategy};

/// The first member of a policy in JSON.
const FORMAT: &str = "rprism-policy/1";

/// A policy, in the state numbers of one explicit model.
#[derive(Debug, Default)]
pub(crate) struct RuleTable {
    pub property: Option<String>,
    pub purpose: Option<Purpose>,
    pub warnings: Vec<Problem>,
    /// What its formulas need of a property file, as that would declare it.
    definitions: Vec<String>,
    /// Sorted. Only an action list can leave several for one state.
    entries: Vec<Entry>,
    memory: Memory,
}

/// A rule, by numbers. A policy without memory has 0 for it throughout.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
struct Entry {
    state: StateId,
    memory: u32,
    /// The position among the state's choices.
    choice: u32,
    next_memory: u32,
}

impl Entry {
    fn key(&self) -> (StateId, u32) {
        (self.state, self.memory)
    }
}

impl RuleTable {
    /// The policy without memory that takes these positions, one for each state.
    pub fn of_choices(mdp: &Mdp, choices: &[Option<usize>]) -> Result<Self, Error> {
        let (found, wanted) = (choices.len(), mdp.state_count());
        if found != wanted {
            return Err(Error::plain(PolicyError::ChoiceCount { found, wanted }));
        }
        let ruled =
            mdp.states().zip(choices).filter_map(|(state, choice)| Some((state, (*choice)?)));
        let entries = ruled.map(|(state, choice)| match mdp.choices(state).len() {
            offered if choice < offered => {
                Ok(Entry { state, memory: 0, choice: choice as u32, next_memory: 0 })
            }
            offered => Err(PolicyError::Position { state: state.index(), choice, offered }),
        });
        let entries = entries.collect::<Result<_, _>>().map_err(Error::plain)?;
        Ok(Self { entries, ..Self::default() })
    }

    pub fn has_memory(&self) -> bool {
        !matches!(self.memory, Memory::None)
    }

    pub fn counts_steps(&self) -> bool {
        matches!(self.memory, Memory::Steps { .. })
    }

    /// The same rules for a solver, if the policy counts steps.
    pub fn timed_strategy(&self, states: usize) -> Option<TimedStrategy> {
        let change = |entry: &Entry| (entry.state, entry.memory.into(), entry.choice as usize);
        self.counts_steps()
            .then(|| TimedStrategy::from_changes(states, self.entries.iter().map(change)))
    }

    fn entries_at(&self, state: StateId, memory: u32) -> &[Entry] {
        if self.counts_steps() {
            let begun =
                &self.entries[..self.entries.partition_point(|e| e.key() <= (state, memory))];
            return begun
                .last()
                .filter(|last| last.state == state)
                .map_or(&[], std::slice::from_ref);
        }
        let rest = &self.entries[self.entries.partition_point(|e| e.key() < (state, memory))..];
        &rest[..rest.iter().take_while(|entry| entry.key() == (state, memory)).count()]
    }

    /// The positions of the choices that it names.
    pub fn choices(&self, state: StateId, memory: u32) -> impl Iterator<Item = usize> {
        self.entries_at(state, memory).iter().map(|entry| entry.choice as usize)
    }

    /// The memory once `state` is left. None if the policy does not say.
    pub fn next_memory(&self, state: StateId, memory: u32) -> Option<u32> {
        match &self.memory {
            Memory::None => Some(0),
            Memory::Automaton(automaton) => automaton.step(state, memory),
            Memory::Steps { last } => Some(memory.saturating_add(1).min(*last)),
            Memory::InRules => Some(self.entries_at(state, memory).first()?.next_memory),
        }
    }
}
