//! Automata in the Hanoi Omega-Automata format.

mod body;
mod error;
mod header;
mod label;
mod lexer;
#[cfg(test)]
mod tests;

use itertools::Itertools;
use rustc_hash::FxHashMap;

pub(crate) use self::error::HoaError;
use self::label::{Label, Labels};
use super::acd::Marked;
use super::alphabet::Alphabet;
use super::budget::{Budget, LOOKUP, Result};
use super::condition::{Condition, Marks};
use super::graph::{Graph, Numbering};
use super::parity::Parity;
use super::safra::Nondeterministic;
use super::{Automaton, Letter};
use crate::base::limits::{Deadline, on_deep_stack};
use crate::base::source::{Source, Span};

/// A well-formed automaton. It may be incomplete or nondeterministic, but not alternating.
#[derive(Debug)]
pub(crate) struct Hoa {
    propositions: Vec<(String, Span)>,
    labels: Labels,
    /// Distinct.
    starts: Vec<u32>,
    is_deterministic: bool,
    /// By the numbers in the file, which may have gaps. A state that is not here has no edge.
    states: FxHashMap<u32, Vec<Transition>>,
    /// Its marks are positions in `tests`.
    condition: Condition,
    tests: Numbering<SetTest>,
    /// The distinct lists of acceptance sets that edges belong to, each sorted.
    memberships: Numbering<Vec<u32>>,
}

/// The argument of `Inf` or `Fin`: an edge is in a set, or, as in `Inf(!0)`, is not.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
struct SetTest {
    set: u32,
    is_member: bool,
}

#[derive(Clone, Copy, Debug)]
struct Transition {
    label: Label,
    /// In a deterministic automaton: the letters of this transition and of the earlier ones of
    /// its state, which allows a binary search.
    covered: Label,
    target: u32,
    /// A position in [`Hoa::memberships`].
    membership: usize,
}

impl Hoa {
    pub fn parse(source: &Source) -> std::result::Result<Self, HoaError> {
        on_deep_stack(|| header::Parser::new(source)?.automaton())
    }

    /// The names of the atomic propositions, in the order of their positions in a letter.
    pub fn propositions(&self) -> &[(String, Span)] {
        &self.propositions
    }

    /// The parity automaton of the words over `letters` that this one accepts.
    pub fn automaton(&self, letters: &[Letter], deadline: Deadline) -> Result<Automaton> {
        let table = if letters.is_empty() {
            Parity::empty(0)
        } else {
            on_deep_stack(|| {
                let budget = Budget::new(deadline);
                let mut alphabet = Alphabet::coarsest(letters.len());
                alphabet.refine(|letter| &letters[letter]);
                match self.is_deterministic {
                    true => self.complete(alphabet, letters, &budget)?.into_parity(&budget),
                    false => self.tabulate(alphabet, letters, &budget)?.into_parity(&budget),
                }
            })?
        };
        Ok(Automaton::new(table, 0))
    }

    /// The reachable part. A missing edge leads to a sink, which a mark of its own rejects.
    fn complete(&self, alphabet: Alphabet, letters: &[Letter], budget: &Budget) -> Result<Marked> {
        let stuck = self.tests.len();
        let mut palette = Numbering::from_iter([Marks::from_iter([stuck])]);
        let mut colour_of = vec![None; self.memberships.len()];

        let (graph, colours) = Graph::explore(
            self.starts.first().copied(),
            alphabet.width(),
            budget,
            |state, column| {
                let letter = &letters[alphabet.example(column)];
                let transitions = state.and_then(|state| self.states.get(&state));
                let transitions = transitions.map_or(&[][..], Vec::as_slice);
                let mut steps = 0;
                let first_match = transitions
                    .partition_point(|edge| !self.labels.holds(edge.covered, letter, &mut steps));
                budget.spend(steps)?;
                let Some(transition) = transitions.get(first_match) else { return Ok((None, 0)) };
                let colour = match colour_of[transition.membership] {
                    Some(colour) => colour,
                    None => {
                        palette.insert_full(self.marks(transition.membership, budget)?).0 as u32
                    }
                };
                colour_of[transition.membership] = Some(colour);
                Ok((Some(transition.target), colour))
            },
        )?;
        let condition = Condition::All(vec![Condition::Fin(stuck), self.condition.clone()]);
        Ok(Marked { alphabet, graph, colours, palette, condition })
    }

    /// The reachable part of a nondeterministic automaton.
    fn tabulate(
        &self,
        alphabet: Alphabet,
        letters: &[Letter],
        budget: &Budget,
    ) -> Result<Nondeterministic> {
        let mut states: Numbering<u32> = self.starts.iter().copied().collect();
        let mut edges = Vec::new();
        while let Some(state) = states.get_index(edges.len() / alphabet.width()) {
            let letter = &letters[alphabet.example(edges.len() % alphabet.width())];
            let transitions = self.states.get(state).map_or(&[][..], Vec::as_slice);
            let mut steps = LOOKUP + transitions.len();
            let taken =
                transitions.iter().filter(|edge| self.labels.holds(edge.label, letter, &mut steps));
            let number = |edge: &Transition| {
                (states.insert_full(edge.target).0 as u32, edge.membership as u32)
            };
            edges.push(taken.map(number).collect());
            budget.spend(steps)?;
        }
        let palette = (0..self.memberships.len()).map(|at| self.marks(at, budget)).try_collect()?;
        let starts = (0..self.starts.len() as u32).collect();
        Ok(Nondeterministic { alphabet, starts, edges, palette, condition: self.condition.clone() })
    }

    fn marks(&self, membership: usize, budget: &Budget) -> Result<Marks> {
        budget.spend(LOOKUP + self.tests.len())?;
        let sets = &self.memberships[membership];
        let passes = |test: &SetTest| sets.binary_search(&test.set).is_ok() == test.is_member;
        let mut marks = Marks::with_capacity(self.tests.len() + 1);
        marks.extend(self.tests.iter().positions(passes));
        Ok(marks)
    }
}
