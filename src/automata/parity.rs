//! Parity automata under construction, and the operations that combine them.

use smallvec::SmallVec;

use super::acd::Marked;
use super::alphabet::Alphabet;
use super::budget::{Budget, Result};
use super::condition::{Condition, Marks};
use super::graph::{Graph, Numbering};

/// A complete deterministic automaton that starts in state 0. It accepts when the highest
/// priority that recurs on its edges is even.
#[derive(Clone, Debug)]
pub(super) struct Parity {
    pub alphabet: Alphabet,
    pub graph: Graph,
    pub priorities: Vec<u32>,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub(super) enum Junction {
    And,
    Or,
}

impl Junction {
    pub fn dual(self) -> Self {
        match self {
            Junction::And => Junction::Or,
            Junction::Or => Junction::And,
        }
    }

    /// The value of one operand that settles the whole.
    pub fn decisive(self) -> bool {
        self == Junction::Or
    }

    pub fn condition(self, parts: Vec<Condition>) -> Condition {
        match self {
            Junction::And => Condition::All(parts),
            Junction::Or => Condition::Any(parts),
        }
    }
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

    /// The intersection or union of reduced automata over the same `letter_count` letters.
    pub fn product(
        junction: Junction,
        factors: &[&Parity],
        letter_count: usize,
        budget: &Budget,
    ) -> Result<Self> {
        let mut alphabet = Alphabet::coarsest(letter_count);
        let (mut first_marks, mut conditions, mut mark_count) = (Vec::new(), Vec::new(), 0);
        for factor in factors {
            budget.spend(letter_count + factor.priorities.len())?;
            alphabet.refine(|letter| factor.alphabet.column(letter));
            let highest = factor.priorities.iter().copied().max().unwrap_or(0);
            first_marks.push(mark_count);
            conditions.push(Condition::parity(mark_count, highest));
            mark_count += highest as usize + 1;
        }
        let sinks: Vec<_> = factors.iter().map(|factor| factor.sinks()).collect();
        let is_settled =
            |factor: usize, state: u32| sinks[factor][state as usize] == Some(junction.decisive());

        let mut palette = Numbering::default();
        let mut marks = Marks::with_capacity(mark_count);
        let initial: SmallVec<[u32; 4]> = factors.iter().map(|_| 0).collect();
        let (graph, colours) =
            Graph::explore(initial, alphabet.width(), budget, |states, column| {
                budget.spend(4 + factors.len())?;
                let letter = alphabet.example(column);
                let mut next = states.clone();
                marks.clear();
                for ((state, factor), first) in next.iter_mut().zip(factors).zip(&first_marks) {
                    let (target, priority) = factor.step(*state, factor.alphabet.column(letter));
                    *state = target;
                    marks.insert(first + priority as usize);
                }
                // Once one factor has settled the verdict, the states of the others don't matter.
                if let Some(settled) = (0..next.len()).find(|&at| is_settled(at, next[at])) {
                    next[..settled].fill(0);
                    next[settled + 1..].fill(0);
                }
                let known = palette.get_index_of(&marks);
                Ok((next, known.unwrap_or_else(|| palette.insert_full(marks.clone()).0) as u32))
            })?;
        let condition = junction.condition(conditions);
        Marked { alphabet, graph, colours, palette, condition }.into_parity(budget)
    }
}
