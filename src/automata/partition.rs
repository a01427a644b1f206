//! The states of an automaton that no word tells apart by its sequence of priorities.

use std::mem;

use itertools::Itertools;

use super::budget::{Budget, LOOKUP, Result};
use super::graph::{Graph, Numbering};

/// A block number for each state: the coarsest partition in which the states of a block agree,
/// column by column, on the priority and on the block of the successor.
///
/// As in Hopcroft's algorithm, the largest part of a block keeps its number, and only the
/// predecessors of the other parts are looked at again.
pub(super) fn bisimulation(graph: &Graph, priorities: &[u32], budget: &Budget) -> Result<Vec<u32>> {
    budget.spend(graph.targets.len() + graph.state_count() * LOOKUP)?;
    let mut rows = Numbering::default();
    let block_of = priorities.chunks(graph.width).map(|row| rows.insert_full(row).0 as u32);
    let mut partition = Partition::new(block_of.collect());
    let predecessors = graph.predecessors();
    let mut dirty: Vec<u32> = (0..graph.state_count() as u32).collect();
    while !dirty.is_empty() {
        dirty.retain(|&state| partition.sizes[partition.block(state)] > 1);
        budget.spend(dirty.len() * (graph.width + 2 * LOOKUP))?;
        let signature = |state: u32| -> Vec<usize> {
            let successors = &graph.targets[graph.edges_from(state as usize)];
            [state].iter().chain(successors).map(|&state| partition.block(state)).collect()
        };
        let signed = dirty.iter().map(|&state| (signature(state), state)).sorted().collect_vec();
        let mut moved = Vec::new();
        for block in signed.chunk_by(|left, right| left.0[0] == right.0[0]) {
            let parts = block.chunk_by(|left, right| left.0 == right.0);
            let parts = parts.map(|part| part.iter().map(|(_, state)| *state).collect()).collect();
            partition.split(block[0].0[0], parts, &mut moved);
        }
        dirty = moved.iter().flat_map(|&state| &predecessors[state as usize]).copied().collect();
        budget.spend(dirty.len())?;
        dirty.sort_unstable();
        dirty.dedup();
    }
    Ok(partition.block_of)
}

struct Partition {
    block_of: Vec<u32>,
    sizes: Vec<usize>,
    /// The states of each block, and perhaps some that have left it.
    members: Vec<Vec<u32>>,
}

impl Partition {
    fn new(block_of: Vec<u32>) -> Self {
        let count = block_of.iter().max().map_or(0, |&last| last as usize + 1);
        let mut members = vec![Vec::new(); count];
        (0..).zip(&block_of).for_each(|(state, &block)| members[block as usize].push(state));
        Self { block_of, sizes: members.iter().map(Vec::len).collect(), members }
    }

    fn block(&self, state: u32) -> usize {
        self.block_of[state as usize] as usize
    }

    /// Splits `block` into `parts`, each sorted, and the rest.
    fn split(&mut self, block: usize, mut parts: Vec<Vec<u32>>, moved: &mut Vec<u32>) {
        let rest_size = self.sizes[block] - parts.iter().map(Vec::len).sum::<usize>();
        parts.sort_by_key(Vec::len);
        let largest = parts.pop_if(|largest| largest.len() > rest_size);
        for part in parts {
            self.move_out(block, part, moved);
        }
        if let Some(largest) = largest {
            let mut rest = mem::take(&mut self.members[block]);
            rest.retain(|state| {
                self.block(*state) == block && largest.binary_search(state).is_err()
            });
            self.members[block] = largest;
            if !rest.is_empty() {
                self.move_out(block, rest, moved);
            }
        }
    }

    fn move_out(&mut self, block: usize, part: Vec<u32>, moved: &mut Vec<u32>) {
        part.iter().for_each(|&state| self.block_of[state as usize] = self.sizes.len() as u32);
        moved.extend(&part);
        self.sizes[block] -= part.len();
        self.sizes.push(part.len());
        self.members.push(part);
    }
}
