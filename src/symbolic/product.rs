//! The product of a model with a deterministic memory, such as an automaton.
//!
//! The memory reads the choice that is being taken, so all its successors share their memory. A
//! step of the product is therefore a step of the memory, and then one of the model beside it.

use std::ops::Range;

use itertools::Itertools;

use super::diagram::{Bdd, Direction, Frame, Step};
use super::encoding::{MEMORY_SLOTS, bits_for};
use super::space::SymbolicModel;
use crate::automata::Automaton;

#[derive(Debug)]
pub(crate) struct Product {
    pub(super) slots: Range<usize>,
    frame: Frame,
    /// For each value of the memory, the states that have it.
    pub(super) layers: Vec<Bdd>,
    initial: usize,
    /// For each event, from a memory and a choice to the next memory.
    updates: Vec<Bdd>,
    /// For each event, the choices that keep the memory.
    pub(super) keeping: Vec<Bdd>,
    /// Every pair of a memory and a reachable state.
    pub(super) states: Bdd,
}

impl Product {
    fn without_updates(space: &SymbolicModel, size: usize, initial: usize) -> Self {
        let (manager, slots) = (&space.encoding.manager, 0..bits_for(size));
        debug_assert!(slots.len() <= MEMORY_SLOTS);
        let layers = (0..size).map(|memory| manager.number(slots.clone(), memory as u64, false));
        let layers = layers.collect_vec();
        Self {
            frame: Frame::new(manager, &slots.clone().collect_vec(), &[]),
            states: &manager.union(layers.clone()) & space.states(),
            updates: Vec::new(),
            keeping: Vec::new(),
            slots,
            layers,
            initial,
        }
    }

    /// `letters` has the states that show each letter.
    pub fn with_automaton(space: &SymbolicModel, automaton: &Automaton, letters: &[Bdd]) -> Self {
        let size = automaton.state_count();
        let mut product = Self::without_updates(space, size, automaton.initial() as usize);
        let manager = &space.encoding.manager;
        let update = manager.union(product.layers.iter().enumerate().map(|(memory, layer)| {
            let by_target =
                (0..letters.len()).into_group_map_by(|&l| automaton.step(memory as u32, l).0);
            let edges = by_target.into_iter().map(|(target, own)| {
                let states = manager.union(own.into_iter().map(|letter| letters[letter].clone()));
                &states & &manager.number(product.slots.clone(), target.into(), true)
            });
            layer & &manager.union(edges)
        }));
        let keeping =
            product.select(letters, |memory, letter| automaton.step(memory, letter).0 == memory);
        product.updates = vec![update; space.events.len()];
        product.keeping = vec![keeping; space.events.len()];
        product
    }

    /// Its memory is 1 after one of the `marked` choices of each event, and 0 after the others.
    pub(super) fn with_marks(space: &SymbolicModel, marked: &[Bdd]) -> Self {
        let mut product = Self::without_updates(space, 2, 0);
        let manager = &space.encoding.manager;
        product.updates = marked.iter().map(|choices| !&(choices ^ &manager.next(0))).collect();
        product.keeping = marked.iter().map(|choices| !&(choices ^ &manager.current(0))).collect();
        product
    }

    pub fn states(&self) -> &Bdd {
        &self.states
    }

    /// The states whose memory and letter are wanted.
    pub fn select(&self, letters: &[Bdd], is_wanted: impl Fn(u32, usize) -> bool) -> Bdd {
        let manager = self.states.manager();
        manager.union((0..).zip(&self.layers).map(|(memory, layer)| {
            let wanted = (0..letters.len()).filter(|&letter| is_wanted(memory, letter));
            layer & &manager.union(wanted.map(|letter| letters[letter].clone()))
        }))
    }

    /// Where the runs from the model's `states` begin.
    pub(super) fn entries(&self, states: &Bdd) -> Bdd {
        states & &self.layers[self.initial]
    }

    /// The choices of an event with their next memory in place of their own.
    pub(super) fn advance(&self, event: usize, choices: &Bdd) -> Bdd {
        let all = choices.manager().all();
        Step { relation: &self.updates[event], frame: &self.frame, within: &all }
            .choices(choices, Direction::Forward)
    }

    /// The choices `within` that [`Product::advance`] to one of `advanced`.
    pub(super) fn retreat(&self, event: usize, advanced: &Bdd, within: &Bdd) -> Bdd {
        Step { relation: &self.updates[event], frame: &self.frame, within }
            .choices(advanced, Direction::Backward)
    }
}
