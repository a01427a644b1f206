//! Intersections and unions of parity automata.

use smallvec::SmallVec;

use super::acd::Marked;
use super::alphabet::Alphabet;
use super::budget::{Budget, Result};
use super::condition::{Condition, Junction, Marks};
use super::graph::{Graph, Numbering};
use super::parity::Parity;

impl Parity {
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
