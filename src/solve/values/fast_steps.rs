//! Backward induction with one vector of floats, whose rounding is bounded once, at the end.
//!
//! Without negative terms a step is monotone, and scales with its values and rewards. So relative
//! errors add up over the steps, and absolute ones from underflow do too.
//!
//! A step skips the blocks of nodes that no requested state can reach by then, and those whose
//! successors have not changed.

use itertools::Itertools;
use rayon::prelude::*;

use super::direction::Direction;
use super::induction::Phase;
use super::sub_mdp::SubMdp;
use super::{Request, Values};
use crate::base::limits::Timeout;

const BLOCK: usize = 128;
/// The fewest blocks for one thread's task.
const BLOCKS_PER_TASK: usize = 16;
/// With more steps it pays to look for a period, as [`Phase::bound`] does.
const MOST_STEPS: u64 = 100_000;

/// Takes the bounds of the requested states from the end of a phase to its start, and forgets all
/// others. If that would not be precise, it changes nothing and returns false.
pub(super) fn narrow(
    phase: &Phase,
    values: &mut Values,
    request: Request,
) -> Result<bool, Timeout> {
    let (part, steps) = (&phase.part, phase.steps.end - phase.steps.start);
    let applies = steps <= MOST_STEPS && part.layers.is_empty() && phase.follows.is_none();
    let Some(error) = part.estimate_error().filter(|_| applies) else { return Ok(false) };
    // The last values may be one rounding apart, and the factor 2 covers the terms of higher order.
    let error = 2.0 * (steps + 1) as f64 * error;
    if error > request.precision.min(0.1) / 4.0 {
        return Ok(false);
    }
    let last = part.states.iter().map(|&state| values.bounds(state).0).collect();
    let first = induce(part, last, steps, request)?;
    let requested =
        part.states[..part.inside].iter().zip(first).filter(|(s, _)| request.states.contains(**s));
    let widened =
        |value| Direction::BOTH.map(|side| part.roles.range.widen(side, value, value, error));
    let found = requested.map(|(&state, value)| (state, widened(value))).collect_vec();
    if found.iter().any(|(_, [lower, upper])| upper - lower > request.precision * lower) {
        return Ok(false);
    }
    let (range, others) = (part.roles.range, !request.states);
    others.iter().for_each(|state| values.set(state, range.0.into()));
    found.into_iter().for_each(|(state, bounds)| values.set(state, bounds.into()));
    Ok(true)
}

fn induce(
    part: &SubMdp,
    mut values: Vec<f64>,
    steps: u64,
    request: Request,
) -> Result<Vec<f64>, Timeout> {
    let nodes_of = |block: usize| block * BLOCK..part.inside.min((block + 1) * BLOCK);
    let count = part.inside.div_ceil(BLOCK);
    // A block counts as its own reader, so that a change reaches both vectors.
    let mut readers = (0..count).map(|block| vec![block]).collect_vec();
    for block in 0..count {
        for target in nodes_of(block).flat_map(|node| part.successors(node)) {
            let readers = readers.get_mut(target / BLOCK);
            readers
                .filter(|readers| readers.last() != Some(&block))
                .into_iter()
                .for_each(|r| r.push(block));
        }
    }
    let depths = depths(part, request);
    let earliest =
        depths.chunks(BLOCK).map(|depths| depths.iter().copied().min().unwrap_or(0)).collect_vec();
    let (mut next, mut is_stale) = (values.clone(), vec![true; count]);
    for time in (0..steps).rev() {
        request.deadline.check()?;
        let blocks = next[..part.inside].chunks_mut(BLOCK).enumerate();
        let mut is_due = |block: usize| {
            std::mem::take(&mut is_stale[block]) && u64::from(earliest[block]) <= time
        };
        let due = blocks.filter(|(block, _)| is_due(*block)).collect_vec();
        let step = |response: &mut _, (block, next): (usize, &mut [f64])| {
            part.estimate(block * BLOCK, next, response, &values);
            (*next != values[nodes_of(block)]).then_some(block)
        };
        let tasks = due.into_par_iter().with_min_len(BLOCKS_PER_TASK);
        let changed: Vec<usize> = tasks.map_init(|| part.response(), step).flatten_iter().collect();
        if changed.is_empty() {
            break;
        }
        changed
            .iter()
            .flat_map(|&block| &readers[block])
            .for_each(|&reader| is_stale[reader] = true);
        std::mem::swap(&mut values, &mut next);
    }
    Ok(values)
}

/// For each node inside, the fewest steps in which a requested state can reach it.
fn depths(part: &SubMdp, request: Request) -> Vec<u32> {
    let is_start = |&node: &usize| request.states.contains(part.states[node]);
    let mut queue = (0..part.inside).filter(is_start).collect_vec();
    let (mut depths, mut done) = (vec![u32::MAX; part.inside], 0);
    queue.iter().for_each(|&node| depths[node] = 0);
    while let Some(&node) = queue.get(done) {
        for target in part.successors(node) {
            if depths.get(target) == Some(&u32::MAX) {
                depths[target] = depths[node] + 1;
                queue.push(target);
            }
        }
        done += 1;
    }
    depths
}
