//! Policies in variable values and action names, and their files. `docs/policies.md` has the formats.

mod error;
mod memory;
mod read;
mod rule;
mod synthesis;
mod write;

use std::path::Path;

pub(crate) use read::PolicyFile;
pub use rule::Rule;
pub use synthesis::{NoPolicy, Purpose};

use self::memory::Memory;
use crate::api::StateSpace;
use crate::base::error::{Error, Problem};
use crate::base::limits::on_deep_stack;
use crate::mdp::StateId;

/// The first member of a policy in JSON.
const FORMAT: &str = "rprism-policy/1";

/// What the agent does, in some states of one state space.
///
/// It comes from [`StateSpace::synthesise`] or [`StateSpace::load_policy`].
#[derive(Debug)]
pub struct Policy<'a> {
    pub(crate) space: &'a StateSpace,
    property: Option<String>,
    purpose: Option<Purpose>,
    /// Sorted. Only an action list can leave several for one state.
    entries: Vec<Entry>,
    memory: Memory,
    warnings: Vec<Problem>,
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

impl StateSpace {
    /// Reads a policy for this model: JSON, a table, or PRISM's action list. Its content tells which.
    pub fn load_policy(&self, path: impl AsRef<Path>) -> Result<Policy<'_>, Error> {
        let path = path.as_ref();
        on_deep_stack(|| PolicyFile::read(path, self.explored.model())?.bind(self))
    }
}

impl Policy<'_> {
    /// The property that it was made for, if that is known.
    pub fn property(&self) -> Option<&str> {
        self.property.as_deref()
    }

    /// What it does for that property. `None` for a policy that was loaded.
    pub fn purpose(&self) -> Option<Purpose> {
        self.purpose
    }

    /// Whether its rules depend on the run so far, as for LTL. The memory starts at 0.
    pub fn has_memory(&self) -> bool {
        !matches!(self.memory, Memory::None)
    }

    /// What was odd about the file that it was loaded from.
    pub fn warnings(&self) -> &[Problem] {
        &self.warnings
    }

    fn entries_at(&self, state: StateId, memory: u32) -> &[Entry] {
        let rest = &self.entries[self.entries.partition_point(|e| e.key() < (state, memory))..];
        &rest[..rest.iter().take_while(|entry| entry.key() == (state, memory)).count()]
    }

    /// The positions of the choices that it names.
    pub(crate) fn choices(
        &self,
        state: StateId,
        memory: Option<u32>,
    ) -> impl Iterator<Item = usize> + Clone {
        let entries = memory.map_or(&[][..], |memory| self.entries_at(state, memory));
        entries.iter().map(|entry| entry.choice as usize)
    }

    /// The memory once `state` is left. None if the policy does not say, and so has lost track.
    pub(crate) fn next_memory(&self, state: StateId, memory: u32) -> Option<u32> {
        match &self.memory {
            Memory::None => Some(0),
            Memory::Automaton(automaton) => Some(automaton.step(state, memory)),
            Memory::InRules => Some(self.entries_at(state, memory).first()?.next_memory),
        }
    }
}
