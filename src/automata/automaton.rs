//! The finished automaton, as the product and the policy files see it.

use itertools::Itertools;

use super::alphabet::Alphabet;
use super::graph::Graph;
use super::parity::Parity;

/// The simplest kind of objective that an automaton amounts to.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Class {
    /// A word is accepted exactly when the accepting sink is entered.
    Reachability,
    /// A word is accepted exactly when the rejecting sink is never entered.
    Safety,
    /// Every even priority is above every odd one.
    Buchi,
    /// Every odd priority is above every even one.
    CoBuchi,
    Parity,
}

/// A complete deterministic automaton. It accepts a word when the highest priority that recurs
/// on the edges of its run is even. A letter is a position in the list it was built for.
#[derive(Clone, Debug)]
pub(crate) struct Automaton {
    table: Parity,
    initial: u32,
    sinks: Vec<Option<bool>>,
    class: Class,
}

impl Automaton {
    pub(super) fn new(table: Parity, initial: u32) -> Self {
        let sinks = table.sinks();
        Self { class: classify(&table, &sinks), sinks, table, initial }
    }

    /// The automaton whose target and priority for a state and a letter stand at
    /// `state * letter_count + letter`. None if that is not a complete table. The states keep
    /// their numbers, and only those that loop on every letter count as sinks.
    pub fn from_edges(initial: u32, letter_count: usize, edges: Vec<(u32, u32)>) -> Option<Self> {
        let states = edges.len().checked_div(letter_count)?;
        let is_state = |state: u32| (state as usize) < states;
        let is_valid = edges.len() == states * letter_count
            && u32::try_from(edges.len()).is_ok()
            && is_state(initial)
            && edges.iter().all(|&(target, priority)| is_state(target) && priority < u32::MAX);
        is_valid.then(|| {
            let mut alphabet = Alphabet::coarsest(letter_count);
            alphabet.refine(|letter| letter);
            let (targets, priorities) = edges.into_iter().unzip();
            let graph = Graph { width: letter_count, targets };
            Self::new(Parity { alphabet, graph, priorities }, initial)
        })
    }

    pub fn initial(&self) -> u32 {
        self.initial
    }

    pub fn state_count(&self) -> usize {
        self.table.state_count()
    }

    #[cfg(test)]
    pub fn letter_count(&self) -> usize {
        self.table.alphabet.letter_count()
    }

    /// The next state, and the priority of the edge to it.
    #[inline]
    pub fn step(&self, state: u32, letter: usize) -> (u32, u32) {
        self.table.step(state, self.table.alphabet.column(letter))
    }

    /// Whether `state` accepts every word, or none. None if it does neither.
    #[inline]
    pub fn sink(&self, state: u32) -> Option<bool> {
        self.sinks[state as usize]
    }

    pub fn class(&self) -> Class {
        self.class
    }

    /// Accepts the other words, with the same states and edges.
    #[cfg(test)]
    pub fn complement(&self) -> Self {
        Self::new(self.table.complement(), self.initial)
    }
}

fn classify(table: &Parity, sinks: &[Option<bool>]) -> Class {
    let Parity { graph, priorities, .. } = table;
    let component = graph.components();
    let recurs_outside_sinks = |parity: u32| {
        graph.edges().into_iter().any(|edge| {
            priorities[edge as usize] % 2 == parity
                && component[graph.source(edge)] == component[graph.target(edge)]
                && sinks[graph.source(edge)].is_none()
        })
    };
    let ascending = priorities.iter().unique().sorted();
    let parities = ascending.map(|priority| priority % 2).dedup().collect_vec();
    match parities.as_slice() {
        _ if !recurs_outside_sinks(0) => Class::Reachability,
        _ if !recurs_outside_sinks(1) => Class::Safety,
        [1, 0] => Class::Buchi,
        [0, 1] => Class::CoBuchi,
        _ => Class::Parity,
    }
}
