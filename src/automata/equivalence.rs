//! Merges states that accept the same words, although their priorities differ.

use itertools::Itertools;

use super::budget::{Budget, Result};
use super::graph::{CycleFinder, Edge, Graph};
use super::parity::Parity;

/// Roughly the steps that [`merge_equivalent`] takes.
pub(super) fn cost(automaton: &Parity) -> usize {
    automaton.state_count().saturating_mul(automaton.priorities.len()).saturating_mul(8)
}

/// Replaces each state by an equivalent one in the last component that has any (Schewe). A run
/// then jumps only finitely often, so its verdict stands.
pub(super) fn merge_equivalent(automaton: &Parity, budget: &Budget) -> Result<Parity> {
    let count = automaton.state_count();
    let exceeds = exceeding_pairs(automaton, budget)?;
    let component = automaton.graph.components();
    let substitutes = (0..count).map(|state| {
        let is_equivalent =
            |&other: &usize| !exceeds[state * count + other] && !exceeds[other * count + state];
        let equivalents = (0..count).filter(is_equivalent);
        equivalents.min_by_key(|&other| (component[other], other != state)).unwrap_or(state)
    });
    let substitutes = substitutes.collect_vec();
    automaton.redirect(|state| substitutes[state as usize] as u32, budget)
}

/// At `left * count + right`: whether `left` accepts a word that `right` rejects.
fn exceeding_pairs(automaton: &Parity, budget: &Budget) -> Result<Vec<bool>> {
    let (count, width) = (automaton.state_count() as u32, automaton.graph.width);
    budget.spend(count as usize * automaton.priorities.len())?;
    let (mut targets, mut priorities) = (Vec::new(), Vec::new());
    for (left, right) in (0..count).cartesian_product(0..count) {
        for column in 0..width {
            let (left, right) = (automaton.step(left, column), automaton.step(right, column));
            targets.push(left.0 * count + right.0);
            priorities.push((left.1, right.1));
        }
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
    Ok(exceeds)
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
