//! Gauss-Seidel sweeps over a sub-MDP, on all cores.
//!
//! A large sub-MDP is cut into blocks, each of which sees the others as they were after the last
//! sweep. The blocks depend only on the model, so the values do not depend on the threads.

use std::ops::Range;

use itertools::Itertools;
use rayon::prelude::*;

use super::inner::BestResponse;
use super::sub_mdp::SubMdp;
use crate::base::limits::{Deadline, Timeout};

/// The least work of a block, and the most blocks.
const BLOCK_WORK: usize = 1 << 18;
const MOST_BLOCKS: usize = 16;
/// A value takes a sweep to cross from one block to the next, which pays only in a long iteration.
/// So where one may be short, the first sweeps are not cut.
const WHOLE_SWEEPS: u64 = 48;
/// The most nodes that are updated at once.
pub(super) const CHUNK: usize = 256;

/// Gives some nodes their new values, one after another.
pub(super) trait Update:
    Fn(Range<usize>, &mut BestResponse<f64>, &mut [f64]) + Sync
{
}

impl<F: Fn(Range<usize>, &mut BestResponse<f64>, &mut [f64]) + Sync> Update for F {}

pub(super) struct Sweeper<'a> {
    part: &'a SubMdp<'a>,
    deadline: Deadline,
    response: BestResponse<f64>,
    /// How many more sweeps are not cut into blocks.
    whole_sweeps: u64,
    blocks: Vec<Block>,
}

struct Block {
    nodes: Range<usize>,
    /// The other nodes that it reads, and those of its own that other blocks read.
    imports: Vec<usize>,
    exports: Vec<usize>,
    /// For all nodes, but only its own and its imports are ever touched.
    values: Vec<f64>,
    response: BestResponse<f64>,
}

impl<'a> Sweeper<'a> {
    pub fn new(part: &'a SubMdp<'a>, deadline: Deadline) -> Self {
        let whole_sweeps = if block_count(part) < 2 {
            u64::MAX
        } else if has_many_cycles(part) {
            0
        } else {
            WHOLE_SWEEPS
        };
        Self { part, deadline, response: part.response(), whole_sweeps, blocks: Vec::new() }
    }

    /// Sweeps until no node moves by more than the relative `enough`, and returns the largest move of
    /// the last sweep. That is 0 only if nothing changed.
    pub fn run(
        &mut self,
        values: &mut [f64],
        mut sweeps: u64,
        enough: f64,
        update: impl Update,
    ) -> Result<f64, Timeout> {
        let (part, deadline, mut change) = (self.part, self.deadline, 1.0);
        while sweeps > 0 && change > enough && self.whole_sweeps > 0 {
            self.response.refresh(values);
            change = sweep(part, 0..part.inside, values, &mut self.response, &update, deadline)?;
            (sweeps, self.whole_sweeps) = (sweeps - 1, self.whole_sweeps - 1);
        }
        if sweeps == 0 || change <= enough {
            return Ok(change);
        }
        if self.blocks.is_empty() {
            self.blocks = blocks(part);
        }
        self.blocks.par_iter_mut().for_each(|Block { nodes, values: own, .. }| {
            own[nodes.clone()].copy_from_slice(&values[nodes.clone()]);
        });
        while sweeps > 0 && change > enough {
            let of_block = |block: &mut Block| {
                block.imports.iter().for_each(|&node| block.values[node] = values[node]);
                sweep(
                    part,
                    block.nodes.clone(),
                    &mut block.values,
                    &mut block.response,
                    &update,
                    deadline,
                )
            };
            change =
                self.blocks.par_iter_mut().map(of_block).try_reduce(|| 0.0, |a, b| Ok(a.max(b)))?;
            for block in &self.blocks {
                block.exports.iter().for_each(|&node| values[node] = block.values[node]);
            }
            sweeps -= 1;
        }
        let parts = values[..part.inside].par_chunks_mut(self.blocks[0].nodes.len());
        parts.zip(&self.blocks).for_each(|(values, Block { nodes, values: own, .. })| {
            values.copy_from_slice(&own[nodes.clone()]);
        });
        Ok(change)
    }
}

fn block_count(part: &SubMdp) -> usize {
    // Free support reads all nodes.
    let count = if part.layers.is_empty() { part.work / BLOCK_WORK } else { 1 };
    1 << count.clamp(1, MOST_BLOCKS).ilog2()
}

/// Whether most nodes of a sample read a later one, so that the iteration will be long.
fn has_many_cycles(part: &SubMdp) -> bool {
    const SAMPLE: usize = 256;
    let sample = (0..part.inside).step_by(part.inside.div_ceil(SAMPLE));
    let reads_later = |&node: &usize| part.successors(node).any(|to| node < to && to < part.inside);
    2 * sample.clone().filter(reads_later).count() > sample.len()
}

fn blocks(part: &SubMdp) -> Vec<Block> {
    let size = part.inside.div_ceil(block_count(part));
    let block = |start: usize| {
        let nodes = start..part.inside.min(start + size);
        let read = nodes.clone().flat_map(|node| part.successors(node));
        let imports = read.filter(|node| !nodes.contains(node)).sorted_unstable().dedup().collect();
        let (values, response) = (vec![0.0; part.states.len()], part.response());
        Block { nodes, imports, exports: Vec::new(), values, response }
    };
    let mut blocks: Vec<_> = (0..part.inside).into_par_iter().step_by(size).map(block).collect();
    let imported =
        blocks.iter().flat_map(|block| &block.imports).copied().sorted_unstable().dedup();
    imported
        .filter(|&node| node < part.inside)
        .for_each(|node| blocks[node / size].exports.push(node));
    blocks
}

#[inline]
fn sweep(
    part: &SubMdp,
    nodes: Range<usize>,
    values: &mut [f64],
    response: &mut BestResponse<f64>,
    update: &impl Update,
    deadline: Deadline,
) -> Result<f64, Timeout> {
    let (mut change, mut before) = (0.0, [0.0; CHUNK]);
    for start in nodes.clone().step_by(CHUNK) {
        deadline.check()?;
        let chunk = start..nodes.end.min(start + CHUNK);
        before[..chunk.len()].copy_from_slice(&values[chunk.clone()]);
        update(chunk.clone(), response, values);
        for (old, new) in before.iter().zip(&values[chunk]) {
            let (moved, size) = ((new - old).abs(), new.abs() + old.abs() + part.floor);
            // An overflow gives no number, and must not pass for rest.
            if moved > change * size || !moved.is_finite() {
                change = if moved < size { (moved / size).max(f64::MIN_POSITIVE) } else { 1.0 };
            }
        }
    }
    Ok(change)
}
