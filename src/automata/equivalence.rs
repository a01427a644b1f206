//! Merges states that accept the same words, although their priorities differ.

use itertools::{Itertools, iproduct};

use super::budget::{Budget, LOOKUP, Result};
use super::graph::{CycleFinder, Edge, Graph};
use super::parity::Parity;

/// Which states of one automaton accept the same words.
pub(super) struct Languages<'a> {
    automaton: &'a Parity,
    /// At `left * states + right`: whether `left` accepts a word that `right` rejects.
    exceeds: Vec<bool>,
}

impl<'a> Languages<'a> {
    /// Roughly the steps that [`Self::new`] takes.
    pub fn cost(automaton: &Parity) -> usize {
        automaton.state_count().saturating_mul(automaton.priorities.len()).saturating_mul(8)
    }

    pub fn new(automaton: &'a Parity, budget: &Budget) -> Result<Self> {
        let (count, width) = (automaton.state_count() as u32, automaton.graph.width);
        budget.spend(count as usize * (automaton.priorities.len() + LOOKUP * count as usize))?;
        let (mut targets, mut priorities) = (Vec::new(), Vec::new());
        for (left, right, column) in iproduct!(0..count, 0..count, 0..width) {
            let (left, right) = (automaton.step(left, column), automaton.step(right, column));
            targets.push(left.0 * count + right.0);
            priorities.push((left.1, right.1));
        }
        let pairs = Graph { width, targets };
        let mut pending = disagreements(&pairs, &priorities, budget)?;
        let predecessors = pairs.predecessors();
        let mut exceeds = vec![false; pairs.state_count()];
        while let Some(pair) = pending.pop() {
            if !std::mem::replace(&mut exceeds[pair as usize], true) {
                pending.extend(&predecessors[pair as usize]);
            }
        }
        Ok(Self { automaton, exceeds })
    }

    fn equivalents(&self, state: usize) -> impl Iterator<Item = usize> {
        let count = self.automaton.state_count();
        (0..count).filter(move |other| {
            !self.exceeds[state * count + other] && !self.exceeds[other * count + state]
        })
    }

    /// Replaces each state by an equivalent one in the last component that has any (Schewe). A
    /// run then jumps only finitely often, so its verdict stands.
    pub fn skip_ahead(&self, budget: &Budget) -> Result<Parity> {
        let component = self.automaton.graph.components();
        let substitute = |state: usize| {
            let last =
                self.equivalents(state).min_by_key(|&other| (component[other], other != state));
            last.unwrap_or(state) as u32
        };
        let substitutes = (0..self.automaton.state_count()).map(substitute).collect_vec();
        self.automaton.redirect(|state| substitutes[state as usize], budget)
    }

    /// Replaces states by equivalent ones wherever a check shows that the language stays. Within
    /// a component it need not, as when the states count towards `G F a & G F b`.
    pub fn merge_by_trial(&self, budget: &Budget) -> Result<Parity> {
        let automaton = self.automaton;
        let mut substitutes = (0..automaton.state_count()).collect_vec();
        let merge = |substitutes: &[usize]| {
            automaton.redirect(|state| substitutes[state as usize] as u32, budget)
        };
        for state in 0..automaton.state_count() {
            let others = self.equivalents(state).filter(|&other| other != state);
            for other in
                others.filter(|&other| substitutes[other] == other).take(TRIALS).collect_vec()
            {
                let replace = |&old: &usize| if old == state { other } else { old };
                let trial = substitutes.iter().map(replace).collect_vec();
                if are_equivalent(automaton, &merge(&trial)?, budget)? {
                    substitutes = trial;
                    break;
                }
            }
        }
        merge(&substitutes)
    }
}

/// How many substitutes are tried for one state.
const TRIALS: usize = 8;

/// The automata must have the same columns.
fn are_equivalent(left: &Parity, right: &Parity, budget: &Budget) -> Result<bool> {
    let mut priorities = Vec::new();
    let (pairs, _) = Graph::explore((0, 0), left.graph.width, budget, |states, column| {
        let (left, right) = (left.step(states.0, column), right.step(states.1, column));
        priorities.push((left.1, right.1));
        Ok(((left.0, right.0), 0))
    })?;
    let swapped = priorities.iter().map(|&(left, right)| (right, left)).collect_vec();
    Ok(disagreements(&pairs, &priorities, budget)?.is_empty()
        && disagreements(&pairs, &swapped, budget)?.is_empty())
}

/// A state on each maximal cycle that the left priorities accept and the right ones reject.
fn disagreements(pairs: &Graph, priorities: &[(u32, u32)], budget: &Budget) -> Result<Vec<u32>> {
    let mut finder = CycleFinder::new(pairs, budget);
    let mut pending = finder.cycles(&pairs.edges(), |_| true)?;
    let mut found = Vec::new();
    while let Some(cycle) = pending.pop() {
        let (left, right) = cycle.iter().fold((0, 0), |highest, &edge| {
            let (left, right) = priorities[edge as usize];
            (left.max(highest.0), right.max(highest.1))
        });
        if left % 2 == 0 && right % 2 == 1 {
            found.push(pairs.source(cycle[0]) as u32);
            continue;
        }
        pending.extend(finder.cycles(&cycle, |edge: Edge| {
            let own = priorities[edge as usize];
            (left % 2 == 0 || own.0 < left) && (right % 2 == 1 || own.1 < right)
        })?);
    }
    Ok(found)
}
