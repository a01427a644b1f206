//! Complete deterministic transition tables, and their cycles.

use std::hash::Hash;
use std::ops::Range;

use indexmap::IndexSet;
use itertools::Itertools;
use petgraph::algo::kosaraju_scc;
use petgraph::graph::DiGraph;
use rustc_hash::FxBuildHasher;

use super::budget::{AutomatonError, Budget, LOOKUP, Result, STATES};

/// Numbers values in the order in which they first occur.
pub(super) type Numbering<T> = IndexSet<T, FxBuildHasher>;

/// An edge is `state * width + column`.
pub(super) type Edge = u32;

const NONE: u32 = u32::MAX;

/// A successor for each state and column.
#[derive(Clone, Debug)]
pub(super) struct Graph {
    pub width: usize,
    pub targets: Vec<u32>,
}

impl Graph {
    /// The states that `step` reaches from `initial`, which becomes 0, and a label for each edge.
    pub fn explore<S: Clone + Hash + Eq>(
        initial: S,
        width: usize,
        budget: &Budget,
        mut step: impl FnMut(&S, usize) -> Result<(S, u32)>,
    ) -> Result<(Graph, Vec<u32>)> {
        let mut states = Numbering::from_iter([initial]);
        let (mut targets, mut labels) = (Vec::new(), Vec::new());
        while let Some(state) = states.get_index(targets.len() / width).cloned() {
            budget.spend(width * LOOKUP / 2)?;
            for column in 0..width {
                let (next, label) = step(&state, column)?;
                targets.push(states.insert_full(next).0 as u32);
                labels.push(label);
            }
            if states.len() > STATES {
                return Err(AutomatonError::TooManyStates);
            }
        }
        Ok((Graph { width, targets }, labels))
    }

    pub fn state_count(&self) -> usize {
        self.targets.len() / self.width
    }

    pub fn edges(&self) -> Vec<Edge> {
        (0..self.targets.len() as Edge).collect()
    }

    pub fn edges_from(&self, state: usize) -> Range<usize> {
        state * self.width..(state + 1) * self.width
    }

    #[inline]
    pub fn source(&self, edge: Edge) -> usize {
        (edge / self.width as u32) as usize
    }

    #[inline]
    pub fn target(&self, edge: Edge) -> usize {
        self.targets[edge as usize] as usize
    }

    /// For each state, the states with an edge to it, once each.
    pub fn predecessors(&self) -> Vec<Vec<u32>> {
        let mut predecessors = vec![Vec::new(); self.state_count()];
        for (state, row) in (0..).zip(self.targets.chunks(self.width)) {
            for &target in row {
                let list = &mut predecessors[target as usize];
                if list.last() != Some(&state) {
                    list.push(state);
                }
            }
        }
        predecessors
    }

    /// The strongly connected component of each state. No edge leads to a higher number.
    pub fn components(&self) -> Vec<u32> {
        components(self.state_count(), |state| self.edges_from(state), &self.targets)
    }
}

/// Splits sets of edges into strongly connected ones, in time that depends on the set alone.
pub(super) struct CycleFinder<'a> {
    graph: &'a Graph,
    budget: &'a Budget,
    /// The position of a state among the sources of the current set; `NONE` between calls.
    local: Vec<u32>,
}

impl<'a> CycleFinder<'a> {
    pub fn new(graph: &'a Graph, budget: &'a Budget) -> Self {
        Self { graph, budget, local: vec![NONE; graph.state_count()] }
    }

    /// The maximal strongly connected sets among the `edges` to `keep`. All sets are sorted.
    pub fn cycles(
        &mut self,
        edges: &[Edge],
        keep: impl Fn(Edge) -> bool,
    ) -> Result<Vec<Vec<Edge>>> {
        let graph = self.graph;
        let kept: Vec<Edge> = edges.iter().copied().filter(|&edge| keep(edge)).collect();
        let mut starts = Vec::new();
        let mut row_end = 0;
        for (position, &edge) in kept.iter().enumerate() {
            if edge as usize >= row_end {
                self.local[graph.source(edge)] = starts.len() as u32;
                row_end = graph.edges_from(graph.source(edge)).end;
                starts.push(position);
            }
        }
        let count = starts.len();
        let targets: Vec<u32> = kept.iter().map(|&edge| self.local[graph.target(edge)]).collect();
        starts.iter().for_each(|&start| self.local[graph.source(kept[start])] = NONE);
        starts.push(kept.len());
        self.budget.spend(edges.len() / 2 + kept.len() + 2 * count + 4 * LOOKUP)?;

        let component = components(count, |state| starts[state]..starts[state + 1], &targets);
        let mut cycles = vec![Vec::new(); count];
        for (state, own) in component.iter().enumerate() {
            let is_inner = |&at: &usize| component.get(targets[at] as usize) == Some(own);
            let inner = (starts[state]..starts[state + 1]).filter(is_inner);
            cycles[*own as usize].extend(inner.map(|at| kept[at]));
        }
        cycles.retain(|cycle| !cycle.is_empty());
        Ok(cycles)
    }
}

/// The component of each of `count` states. A target of `NONE` is no edge.
fn components(count: usize, row: impl Fn(usize) -> Range<usize>, targets: &[u32]) -> Vec<u32> {
    let mut graph = DiGraph::<(), ()>::with_capacity(count, targets.len());
    (0..count).for_each(|_| _ = graph.add_node(()));
    for state in 0..count {
        let successors = targets[row(state)].iter().filter(|&&target| target != NONE).dedup();
        graph.extend_with_edges(successors.map(|&target| (state as u32, target)));
    }
    let mut component = vec![NONE; count];
    for (number, members) in (0..).zip(kosaraju_scc(&graph)) {
        members.iter().for_each(|member| component[member.index()] = number);
    }
    component
}
