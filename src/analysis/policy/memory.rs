//! What a policy remembers of the run so far.

use super::Entry;
use crate::check;
use crate::lang::prism;
use crate::lang::prism::write::expression::{Printer, TermCount};
use crate::lang::rewrite::names::Names;
use crate::mdp::StateId;
use crate::model::{Expr, Model};

#[derive(Debug, Default)]
pub(super) enum Memory {
    #[default]
    None,
    Automaton(Automaton),
    /// Each rule gives the next memory, as in a table.
    InRules,
    /// The number of steps so far, up to the `last` at which a rule begins. A rule applies from its
    /// memory on, until the next one for its state does.
    Steps {
        last: u32,
    },
}

impl Memory {
    /// Gives each rule its next memory, and a counter its last step.
    pub fn complete(&mut self, entries: &mut [Entry]) {
        match self {
            Memory::None | Memory::InRules => {}
            Memory::Automaton(automaton) => entries.iter_mut().for_each(|entry| {
                entry.next_memory = automaton.step(entry.state, entry.memory).unwrap_or_default();
            }),
            Memory::Steps { last } => {
                *last = entries.iter().map(|entry| entry.memory).max().unwrap_or(0);
                entries
                    .iter_mut()
                    .for_each(|e| e.next_memory = e.memory.saturating_add(1).min(*last));
            }
        }
    }
}

/// Follows the run, from memory 0. It accepts nothing: the property alone says what is good.
#[derive(Debug)]
pub(super) struct Automaton {
    /// State formulas, in PRISM's syntax.
    pub propositions: Vec<String>,
    /// The truth of each proposition, in each combination that it knows.
    pub letters: Vec<Vec<bool>>,
    /// For each memory and each letter.
    pub next: Vec<Vec<u32>>,
    /// For each state of the model.
    pub letter_of: Vec<u32>,
}

impl Automaton {
    /// The automaton of a product, with its states [`renumbered`].
    pub fn of(product: &check::AutomatonProduct, model: &Model, states: usize) -> Self {
        let check::AutomatonProduct { automaton, alphabet, .. } = product;
        let (atoms, letters) = (&alphabet.atoms, &alphabet.letters);
        let row = |memory| {
            let step = |letter| automaton.step(renumbered(product, memory), letter).0;
            (0..letters.len()).map(|letter| renumbered(product, step(letter))).collect()
        };
        Self {
            propositions: atoms.iter().map(|atom| readable(model, atom)).collect(),
            letters: letters
                .iter()
                .map(|l| (0..atoms.len()).map(|a| l.contains(a)).collect())
                .collect(),
            next: (0..automaton.state_count() as u32).map(row).collect(),
            letter_of: (0..states).map(|s| alphabet.letter(StateId::new(s)) as u32).collect(),
        }
    }

    pub fn step(&self, state: StateId, memory: u32) -> Option<u32> {
        Some(self.next.get(memory as usize)?[*self.letter_of.get(state.index())? as usize])
    }
}

/// Swaps the initial state of the product's automaton with 0.
pub(super) fn renumbered(product: &check::AutomatonProduct, memory: u32) -> u32 {
    match product.automaton.initial() {
        initial if memory == initial => 0,
        initial if memory == 0 => initial,
        _ => memory,
    }
}

/// With the model's own names, unless a property must spell one of JANI's differently.
pub(super) fn readable(model: &Model, atom: &Expr) -> String {
    let own =
        Printer::new(&Names::unchanged(model), &model.sources, &TermCount::new(model)).show(atom);
    match prism::read_expression(model, &mut model.sources.clone(), "", &own) {
        Ok(_) => own,
        Err(_) => prism::write_expression(model, atom),
    }
}
