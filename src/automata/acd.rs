//! From any acceptance condition to parity, by the alternating cycle decomposition of Casares,
//! Colcombet and Fijalkow.
//!
//! The decomposition is a forest of cycles. Its roots are the strongly connected components, and
//! the children of a cycle are its maximal subcycles with the opposite verdict. The parity
//! automaton remembers a branch, and visits the children of each cycle in turn.

use std::cmp::Reverse;

use itertools::Itertools;
use rustc_hash::{FxHashMap, FxHashSet};
use smallvec::SmallVec;

use super::alphabet::Alphabet;
use super::budget::{Budget, LOOKUP, Result};
use super::condition::{Condition, Marks};
use super::graph::{CycleFinder, Edge, Graph, Numbering};
use super::parity::Parity;

/// A complete deterministic automaton with marks on its edges. It starts in state 0.
pub(super) struct Marked {
    pub alphabet: Alphabet,
    pub graph: Graph,
    /// For each edge, the position of its marks in `palette`.
    pub colours: Vec<u32>,
    pub palette: Numbering<Marks>,
    pub condition: Condition,
}

impl Marked {
    /// A reduced parity automaton with the same language.
    pub fn into_parity(self, budget: &Budget) -> Result<Parity> {
        let forest = Decomposer::new(&self, budget).decompose()?;
        let width = self.graph.width;
        let initial = (0, forest.first_leaf(TOP, 0));
        let (graph, priorities) =
            Graph::explore(initial, width, budget, |&(state, leaf), column| {
                let edge = (state * width + column) as Edge;
                let target = self.graph.target(edge);
                let (next, priority) = forest.step(leaf, edge, target, budget)?;
                Ok(((target, next), priority))
            })?;
        Parity { alphabet: self.alphabet, graph, priorities }.reduce(budget)
    }
}

/// The node above the roots. It stands for the edges that lie on no cycle.
const TOP: u32 = 0;

/// The priority of an accepting root: even, and above the height of any tree.
const ROOT_PRIORITY: u32 = 1 << 30;

struct Node {
    parent: u32,
    priority: u32,
    edges: Vec<Edge>,
}

struct Forest {
    nodes: Vec<Node>,
    /// The children of a node that pass through a state, in ascending order.
    children: FxHashMap<(u32, u32), SmallVec<[u32; 2]>>,
}

impl Forest {
    fn children(&self, node: u32, state: usize) -> &[u32] {
        self.children.get(&(node, state as u32)).map_or(&[], |children| children)
    }

    fn contains(&self, node: u32, edge: Edge) -> bool {
        self.nodes[node as usize].edges.binary_search(&edge).is_ok()
    }

    fn first_leaf(&self, mut node: u32, state: usize) -> u32 {
        while let Some(&child) = self.children(node, state).first() {
            node = child;
        }
        node
    }

    /// The next leaf and the priority, when `edge` is taken at `leaf`.
    fn step(&self, leaf: u32, edge: Edge, target: usize, budget: &Budget) -> Result<(u32, u32)> {
        let (mut node, mut left_behind) = (leaf, TOP);
        while node != TOP && !self.contains(node, edge) {
            budget.spend(LOOKUP / 2)?;
            (node, left_behind) = (self.nodes[node as usize].parent, node);
        }
        let children = self.children(node, target);
        let turn = children.partition_point(|&child| child <= left_behind);
        let next = children.get(turn).or(children.first());
        let next = next.map_or(node, |&child| self.first_leaf(child, target));
        Ok((next, self.nodes[node as usize].priority))
    }

    fn add(&mut self, node: Node, graph: &Graph, budget: &Budget) -> Result<()> {
        for state in node.edges.iter().map(|&edge| graph.source(edge)).dedup() {
            budget.spend(LOOKUP)?;
            let siblings = self.children.entry((node.parent, state as u32)).or_default();
            siblings.push(self.nodes.len() as u32);
        }
        self.nodes.push(node);
        Ok(())
    }
}

struct Decomposer<'a> {
    automaton: &'a Marked,
    finder: CycleFinder<'a>,
    budget: &'a Budget,
    condition_size: usize,
    /// The steps charged for an operation on a set of marks.
    marks_cost: usize,
}

impl<'a> Decomposer<'a> {
    fn new(automaton: &'a Marked, budget: &'a Budget) -> Self {
        Self {
            automaton,
            finder: CycleFinder::new(&automaton.graph, budget),
            budget,
            condition_size: automaton.condition.size(),
            marks_cost: 1 + automaton.palette.first().map_or(0, |marks| marks.len() / 512),
        }
    }

    fn decompose(mut self) -> Result<Forest> {
        let Marked { graph, condition, .. } = self.automaton;
        let top = Node { parent: TOP, priority: 0, edges: Vec::new() };
        let mut forest = Forest { nodes: vec![top], children: FxHashMap::default() };
        for edges in self.finder.cycles(&graph.edges(), |_| true)? {
            let priority = ROOT_PRIORITY - u32::from(!condition.holds(&self.marks(&edges)?));
            forest.add(Node { parent: TOP, priority, edges }, graph, self.budget)?;
        }
        let mut parent = TOP + 1;
        while let Some(node) = forest.nodes.get(parent as usize) {
            let priority = node.priority - 1;
            let mut subcycles = self.subcycles(&node.edges, priority % 2 == 0)?;
            subcycles.sort_by_key(|edges| Reverse(edges.len()));
            for edges in subcycles {
                if !self.is_covered(&edges, &forest, parent)? {
                    forest.add(Node { parent, priority, edges }, graph, self.budget)?;
                }
            }
            parent += 1;
        }
        Ok(forest)
    }

    /// Whether a child of `parent` already holds all of `edges`.
    fn is_covered(&self, edges: &[Edge], forest: &Forest, parent: u32) -> Result<bool> {
        for &child in forest.children(parent, self.automaton.graph.source(edges[0])) {
            self.budget.spend(1)?;
            if forest.nodes[child as usize].edges.len() > edges.len() {
                let shared = edges.iter().take_while(|&&edge| forest.contains(child, edge)).count();
                self.budget.spend(2 * shared)?;
                if shared == edges.len() {
                    return Ok(true);
                }
            }
        }
        Ok(false)
    }

    fn marks_of(&self, edge: Edge) -> &'a Marks {
        &self.automaton.palette[self.automaton.colours[edge as usize] as usize]
    }

    fn marks(&self, edges: &[Edge]) -> Result<Marks> {
        self.budget.spend(edges.len() * self.marks_cost + 2 * self.condition_size)?;
        let mut marks = Marks::new();
        edges.iter().for_each(|&edge| marks.union_with(self.marks_of(edge)));
        Ok(marks)
    }

    /// Distinct subcycles with the `wanted` verdict, among them all the maximal ones.
    fn subcycles(&mut self, edges: &[Edge], wanted: bool) -> Result<Vec<Vec<Edge>>> {
        let mut found = Vec::new();
        let mut seen = FxHashSet::default();
        let mut pending = vec![edges.to_vec()];
        while let Some(cycle) = pending.pop() {
            let marks = self.marks(&cycle)?;
            let Some(obstacles) = self.automaton.condition.obstacles(&marks, wanted) else {
                found.push(cycle);
                continue;
            };
            for obstacle in obstacles {
                self.budget.spend((cycle.len() + 1) * self.marks_cost)?;
                let obstacle: Marks = obstacle.into_iter().collect();
                let Marked { palette, colours, .. } = self.automaton;
                let avoids = |edge| palette[colours[edge as usize] as usize].is_disjoint(&obstacle);
                let parts = self.finder.cycles(&cycle, avoids)?;
                self.budget.spend(parts.len() * LOOKUP)?;
                pending.extend(parts.into_iter().filter(|part| seen.insert(part.clone())));
            }
        }
        Ok(found)
    }
}
