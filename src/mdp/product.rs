//! The product of a model with a deterministic automaton.
//!
//! The automaton reads the state that is being left, so all successors of a product state share
//! their memory, and each set stays on its original successors.

use indexmap::IndexSet;
use rustc_hash::FxBuildHasher;

use crate::base::limits::STATES_PER_POLL;
use crate::base::limits::{Deadline, Timeout};
use crate::mdp::uncertainty::{Distribution, UncertaintySet};
use crate::mdp::{Layers, Mdp, SetId, StateId, StateSet, Transitions};

/// A state of it has the choices of its origin, in their order and with their sets.
/// The exception is one whose next memory is a sink: that may have just a loop.
#[derive(Debug)]
pub(crate) struct Product {
    pub mdp: Mdp,
    pub priorities: Vec<u32>,
    numbering: Numbering,
    initial_memory: u32,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, thiserror::Error, miette::Diagnostic)]
pub(crate) enum ProductError {
    #[error(transparent)]
    #[diagnostic(transparent)]
    Timeout(#[from] Timeout),
    #[error(
        "the product of the model and the automaton passes the limit of {} transitions",
        u32::MAX
    )]
    #[diagnostic(
        code(rprism::limit::product),
        help("check a smaller instance of the model, or the parts of the formula one by one")
    )]
    TooLarge,
}

impl Product {
    /// The model's state, and the memory before the automaton reads it.
    pub fn origin(&self, state: StateId) -> (StateId, u32) {
        self.numbering.origins[state.index()]
    }

    /// Where a run from the model's `state` begins. Every start has an entry.
    pub fn entry(&self, state: StateId) -> Option<StateId> {
        self.numbering.get(state, self.initial_memory)
    }
}

/// The part of the product that is reachable from `starts`; under free support, whole layers.
///
/// `step` gives the next memory and a priority. From a memory that `is_sink`, every step must
/// lead to a sink again, with priorities that are all even or all odd.
pub(crate) fn product(
    mdp: &Mdp,
    initial_memory: u32,
    step: impl Fn(u32, StateId) -> (u32, u32) + Sync,
    is_sink: impl Fn(u32) -> bool + Sync,
    starts: &StateSet,
    deadline: Deadline,
) -> Result<Product, ProductError> {
    let mut builder = Builder {
        mdp,
        numbering: Numbering::default(),
        transitions: Transitions::default(),
        priorities: Vec::new(),
        deadline,
    };
    let product = if mdp.has_free_sets() {
        builder.whole_layers(initial_memory, step)?
    } else {
        starts.iter().for_each(|state| _ = builder.numbering.number(state, initial_memory));
        builder.reachable(step, is_sink)?
    };
    let Builder { priorities, numbering, .. } = builder;
    Ok(Product { mdp: product, priorities, numbering, initial_memory })
}

struct Builder<'a> {
    mdp: &'a Mdp,
    numbering: Numbering,
    transitions: Transitions,
    priorities: Vec<u32>,
    deadline: Deadline,
}

impl Builder<'_> {
    fn reachable(
        &mut self,
        step: impl Fn(u32, StateId) -> (u32, u32),
        is_sink: impl Fn(u32) -> bool,
    ) -> Result<Mdp, ProductError> {
        let sets = self.mdp.sets();
        let certain = sets.iter().position(|set| set.width() == 1);
        let mut has_loops = false;
        while let Some(&(state, memory)) = self.numbering.origins.get(self.priorities.len()) {
            let (next, priority) = step(memory, state);
            if is_sink(next) {
                has_loops = true;
                let own = StateId::new(self.priorities.len());
                self.transitions.push_choice(SetId::new(certain.unwrap_or(sets.len())), [own]);
                self.end_state(step(next, state).1)?;
            } else {
                let successors = self.mdp.successors(state).iter();
                let successors = successors.map(|&to| self.numbering.number(to, next));
                self.transitions.targets.extend(successors);
                self.transitions.sets.extend(self.mdp.sets_of(state));
                self.end_state(priority)?;
            }
        }
        let transitions = std::mem::take(&mut self.transitions);
        Ok(if has_loops && certain.is_none() {
            let certain = UncertaintySet::point(Distribution::certain());
            Mdp::new(transitions, sets.iter().cloned().chain([certain]).collect::<Vec<_>>())
        } else {
            Mdp::new(transitions, sets.clone())
        })
    }

    fn whole_layers(
        &mut self,
        initial_memory: u32,
        step: impl Fn(u32, StateId) -> (u32, u32),
    ) -> Result<Mdp, ProductError> {
        let size = self.mdp.state_count();
        let mut memories = IndexSet::<u32, FxBuildHasher>::from_iter([initial_memory]);
        let mut layers = Layers { size, next: Vec::new() };
        while let Some(&memory) = memories.get_index(layers.next.len() / size) {
            for state in self.mdp.states() {
                let (next, priority) = step(memory, state);
                let layer = memories.insert_full(next).0;
                if (layer + 1).saturating_mul(self.mdp.transition_count()) > u32::MAX as usize {
                    return Err(ProductError::TooLarge);
                }
                layers.next.push(layer as u32);
                self.numbering.number(state, memory);
                let shift = |to: &StateId| StateId::new(layer * size + to.index());
                self.transitions.targets.extend(self.mdp.successors(state).iter().map(shift));
                self.transitions.sets.extend(self.mdp.sets_of(state));
                self.end_state(priority)?;
            }
        }
        let transitions = std::mem::take(&mut self.transitions);
        Ok(Mdp::new(transitions, self.mdp.sets().clone()).with_layers(layers))
    }

    fn end_state(&mut self, priority: u32) -> Result<(), ProductError> {
        if self.priorities.len().is_multiple_of(STATES_PER_POLL) {
            self.deadline.check()?;
        }
        self.priorities.push(priority);
        let fits = self.numbering.origins.len() < u32::MAX as usize;
        self.transitions.end_state().filter(|()| fits).ok_or(ProductError::TooLarge)
    }
}

/// Numbers pairs of a state and a memory, in a table whose pages are made as they are needed.
#[derive(Debug, Default)]
struct Numbering {
    origins: Vec<(StateId, u32)>,
    /// For each memory and each run of [`PAGE`] states, a page counted from 1; or 0.
    directory: Vec<Vec<u32>>,
    /// For each state, its number counted from 1; or 0.
    pages: Vec<[u32; PAGE]>,
}

const PAGE: usize = 256;

impl Numbering {
    fn get(&self, state: StateId, memory: u32) -> Option<StateId> {
        let page =
            self.directory.get(memory as usize)?.get(state.index() / PAGE)?.checked_sub(1)?;
        let number = self.pages[page as usize][state.index() % PAGE].checked_sub(1)?;
        Some(StateId::new(number as usize))
    }

    #[inline]
    fn number(&mut self, state: StateId, memory: u32) -> StateId {
        self.get(state, memory).unwrap_or_else(|| self.insert(state, memory))
    }

    fn insert(&mut self, state: StateId, memory: u32) -> StateId {
        let page = slot(slot(&mut self.directory, memory as usize), state.index() / PAGE);
        if *page == 0 {
            self.pages.push([0; PAGE]);
            *page = self.pages.len() as u32;
        }
        self.origins.push((state, memory));
        let number = self.origins.len().min(u32::MAX as usize);
        self.pages[*page as usize - 1][state.index() % PAGE] = number as u32;
        StateId::new(number - 1)
    }
}

/// The item at `index`, for which the list grows if it must.
fn slot<T: Default>(list: &mut Vec<T>, index: usize) -> &mut T {
    if list.len() <= index {
        list.resize_with(index + 1, T::default);
    }
    &mut list[index]
}
