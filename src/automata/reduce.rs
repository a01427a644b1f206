//! Makes a parity automaton small.
//!
//! A reduced automaton has the fewest priorities that its language allows, at most one state that
//! accepts everything and one that accepts nothing, and the fewest states if it is weak.

use itertools::Itertools;

use super::budget::{Budget, Result};
use super::equivalence::Languages;
use super::graph::{CycleFinder, Edge, Graph};
use super::parity::Parity;
use super::partition::bisimulation;

/// The most states of an automaton in which mergers are tried one by one.
const TRIED_STATES: usize = 64;

impl Parity {
    pub fn reduce(self, budget: &Budget) -> Result<Self> {
        let mut automaton = self.merge_bisimilar(budget)?;
        while let Some(smaller) = automaton.merge_equivalent(budget)? {
            automaton = smaller;
        }
        Ok(automaton)
    }

    /// An automaton with fewer states, if the spare steps suffice to find one.
    fn merge_equivalent(&self, budget: &Budget) -> Result<Option<Self>> {
        let count = self.state_count();
        if count == 1 || self.is_weak() {
            return Ok(None);
        }
        let merged = budget.attempt(Languages::cost(self), |budget| {
            let languages = Languages::new(self, budget)?;
            let mut merged = languages.skip_ahead(budget)?;
            if merged.state_count() == count && count <= TRIED_STATES {
                merged = languages.merge_by_trial(budget)?;
            }
            (merged.state_count() < count).then(|| merged.merge_bisimilar(budget)).transpose()
        })?;
        Ok(merged.flatten())
    }

    fn merge_bisimilar(mut self, budget: &Budget) -> Result<Self> {
        loop {
            self.normalise_priorities(budget)?;
            let blocks = bisimulation(&self.graph, &self.priorities, budget)?;
            let mut leaders = vec![None; self.state_count()];
            let leader = |(state, &block)| *leaders[block as usize].get_or_insert(state);
            let leader_of: Vec<u32> = (0..).zip(&blocks).map(leader).collect();
            if leader_of.iter().copied().eq(0..self.state_count() as u32) {
                return Ok(self);
            }
            self = self.redirect(|state| leader_of[state as usize], budget)?;
        }
    }

    /// The part that is reachable when each state is replaced by its `substitute`.
    pub fn redirect(&self, substitute: impl Fn(u32) -> u32, budget: &Budget) -> Result<Self> {
        let (graph, priorities) =
            Graph::explore(substitute(0), self.graph.width, budget, |&state, column| {
                let (target, priority) = self.step(state, column);
                Ok((substitute(target), priority))
            })?;
        Ok(Self { alphabet: self.alphabet.clone(), graph, priorities })
    }

    /// Gives each edge the priority that the verdicts of the cycles through it dictate (Carton
    /// and Maceiras), so that states which behave alike also look alike.
    fn normalise_priorities(&mut self, budget: &Budget) -> Result<()> {
        let roots = CycleFinder::new(&self.graph, budget).cycles(&self.graph.edges(), |_| true)?;
        let depths = self.alternation_depths(&roots, budget)?;

        // Indexed by the parity of a whole component.
        let mut heights = [0; 2];
        let component = self.graph.components();
        let mut parities = vec![None; self.state_count()];
        for root in &roots {
            let parity = self.highest(root) % 2;
            parities[component[self.graph.source(root[0])] as usize] = Some(parity);
            let height = root.iter().map(|&edge| depths[edge as usize] + 1).max().unwrap_or(0);
            heights[parity as usize] = heights[parity as usize].max(height);
        }
        // The taller kind of component ends at 0 or 1, and the other starts just below its top.
        let taller = usize::from(heights[1] > heights[0]);
        let needed = heights[taller].max(heights[1 - taller] + 1) - 1;
        let top = needed + (needed + taller as u32) % 2;

        let ranks = self.ranks(&component, &parities);
        for (edge, priority) in self.priorities.iter_mut().enumerate() {
            let rank = ranks[component[self.graph.target(edge as Edge)] as usize];
            *priority = top - (top + rank) % 2 - depths[edge];
        }
        Ok(())
    }

    fn highest(&self, edges: &[Edge]) -> u32 {
        edges.iter().map(|&edge| self.priorities[edge as usize]).max().unwrap_or(0)
    }

    /// For each edge, how often the verdict can change along ever smaller cycles through it.
    fn alternation_depths(&self, roots: &[Vec<Edge>], budget: &Budget) -> Result<Vec<u32>> {
        let mut finder = CycleFinder::new(&self.graph, budget);
        let mut depths = vec![0; self.priorities.len()];
        let mut pending = roots.iter().map(|root| (root.clone(), 0)).collect_vec();
        while let Some((cycle, depth)) = pending.pop() {
            cycle.iter().for_each(|&edge| depths[edge as usize] = depth);
            let parity = self.highest(&cycle) % 2;
            let priorities = cycle.iter().map(|&edge| self.priorities[edge as usize]);
            let Some(opposite) = priorities.filter(|priority| priority % 2 != parity).max() else {
                continue;
            };
            for part in finder.cycles(&cycle, |edge| self.priorities[edge as usize] <= opposite)? {
                let alternates = self.highest(&part) % 2 != parity;
                pending.push((part, depth + u32::from(alternates)));
            }
        }
        Ok(depths)
    }

    /// For each component, the least number that has its parity, if it has a cycle, and is no
    /// less than that of any successor. With edges between components coloured by it, equivalent
    /// states of a weak automaton are bisimilar (Löding).
    fn ranks(&self, component: &[u32], parities: &[Option<u32>]) -> Vec<u32> {
        let mut ranks = vec![0; parities.len()];
        for state in (0..self.state_count()).sorted_by_key(|&state| component[state]) {
            let own = component[state] as usize;
            let successors = &self.graph.targets[self.graph.edges_from(state)];
            let below = successors.iter().map(|&next| ranks[component[next as usize] as usize]);
            let rank = below.fold(ranks[own], u32::max);
            ranks[own] = rank + parities[own].map_or(0, |parity| (rank + parity) % 2);
        }
        ranks
    }
}
