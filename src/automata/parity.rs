//! Parity automata under construction.

use super::alphabet::Alphabet;
use super::budget::{Budget, Result};
use super::graph::Graph;

/// A complete deterministic automaton that starts in state 0. It accepts when the highest
/// priority that recurs on its edges is even.
#[derive(Clone, Debug)]
pub(super) struct Parity {
    pub alphabet: Alphabet,
    pub graph: Graph,
    pub priorities: Vec<u32>,
}

impl Parity {
    /// Accepts nothing.
    pub fn empty(letter_count: usize) -> Self {
        let graph = Graph { width: 1, targets: vec![0] };
        Self { alphabet: Alphabet::coarsest(letter_count), graph, priorities: vec![1] }
    }

    pub fn state_count(&self) -> usize {
        self.graph.state_count()
    }

    #[inline]
    pub fn step(&self, state: u32, column: usize) -> (u32, u32) {
        let edge = state as usize * self.graph.width + column;
        (self.graph.targets[edge], self.priorities[edge])
    }

    /// The verdict of a state that is never left, if it has only one.
    pub fn sink(&self, state: u32) -> Option<bool> {
        let parity = self.step(state, 0).1 % 2;
        let stays = |(target, priority)| target == state && priority % 2 == parity;
        (0..self.graph.width).all(|column| stays(self.step(state, column))).then_some(parity == 0)
    }

    pub fn sinks(&self) -> Vec<Option<bool>> {
        (0..self.state_count() as u32).map(|state| self.sink(state)).collect()
    }

    /// Whether each component has one verdict. Exact for a reduced automaton.
    pub fn is_weak(&self) -> bool {
        let component = self.graph.components();
        let mut parities = vec![None; self.state_count()];
        self.graph.edges().into_iter().all(|edge| {
            let own = component[self.graph.source(edge)];
            let parity = self.priorities[edge as usize] % 2;
            own != component[self.graph.target(edge)]
                || *parities[own as usize].get_or_insert(parity) == parity
        })
    }

    pub fn complement(&self) -> Self {
        let has_zero = self.priorities.contains(&0);
        let shift = |&priority| if has_zero { priority + 1 } else { priority - 1 };
        let priorities = self.priorities.iter().map(shift).collect();
        Self { alphabet: self.alphabet.clone(), graph: self.graph.clone(), priorities }
    }

    /// Skips `steps` letters before it starts.
    pub fn delayed(&self, steps: u32, budget: &Budget) -> Result<Self> {
        let (graph, priorities) =
            Graph::explore((steps, 0), self.graph.width, budget, |&(wait, state), column| {
                let (target, priority) = self.step(state, column);
                Ok((wait.checked_sub(1).map_or((0, target), |wait| (wait, state)), priority))
            })?;
        Self { alphabet: self.alphabet.clone(), graph, priorities }.reduce(budget)
    }
}
