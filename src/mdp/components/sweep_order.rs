//! Strongly connected components, with the states of each in an order that suits sweeps.

use std::cmp::Reverse;

use rayon::prelude::*;

use super::{Components, components};
use crate::mdp::{Mdp, StateId, StateSet};

/// A smaller component stays in the order in which the search leaves its states.
const LEAST_ARRANGED: usize = if cfg!(test) { 4 } else { 256 };
/// The order of the model is changed only within so many states.
const WINDOW: usize = 1 << 13;
/// In a nearly acyclic component, fewer than one in so many states have an edge that closes a cycle.
const ACYCLIC_SHARE: usize = 8;

/// [`components`], in the order of [`arrange`].
pub(crate) fn sweep_order(mdp: &Mdp, within: &StateSet) -> Components {
    if mdp.has_free_sets() {
        return components(mdp, within);
    }
    // States are numbered breadth-first, so one scan from the end settles most that lie on no cycle.
    let (mut left, mut states) = (within.clone(), Vec::with_capacity(within.count()));
    for state in within.iter().rev() {
        if mdp.successors(state).iter().all(|&to| to == state || !left.contains(to)) {
            left.remove(state);
            states.push(state);
        }
    }
    let mut found = Components { bounds: (0..=states.len() as u32).collect(), states };
    add_by_pearce(mdp, left, &mut found);
    found
}

/// A state on the path of the search.
struct Visit<'a> {
    state: StateId,
    number: u32,
    /// How many states had been left, and were still open, when it was entered.
    finished_before: u32,
    unseen: &'a [StateId],
    /// The least number of an open state that it is known to reach.
    lowest: u32,
    highest_level: u32,
    closes_cycle: bool,
}

/// A state that the search has left, but whose component it has not.
#[derive(Clone, Copy)]
struct Finished {
    state: StateId,
    /// 1 more than the highest of the successors that were left before it.
    level: u32,
    closes_cycle: bool,
}

impl Finished {
    fn key(&self) -> u64 {
        u64::from(self.level) << 32 | self.state.index() as u64
    }
}

/// Pearce's variant of Tarjan's algorithm (Information Processing Letters, 2016).
fn add_by_pearce(mdp: &Mdp, mut left: StateSet, found: &mut Components) {
    // For each state: its `lowest` once it is entered, and its level once it is left.
    let mut marks = vec![(0u32, 0u32); mdp.state_count()];
    let (mut path, mut finished, mut entered) = (Vec::new(), Vec::new(), 0);
    for start in left.clone().iter() {
        let mut next = (marks[start.index()].0 == 0).then_some(start);
        loop {
            if let Some(state) = next.take() {
                entered += 1;
                marks[state.index()].0 = entered;
                path.push(Visit {
                    state,
                    number: entered,
                    finished_before: finished.len() as u32,
                    unseen: mdp.successors(state),
                    lowest: entered,
                    highest_level: 0,
                    closes_cycle: false,
                });
            }
            let Some(visit) = path.last_mut() else { break };
            while let [successor, rest @ ..] = visit.unseen {
                if left.contains(*successor) {
                    let (lowest, level) = marks[successor.index()];
                    if lowest == 0 {
                        next = Some(*successor);
                        break;
                    }
                    visit.lowest = visit.lowest.min(lowest);
                    visit.highest_level = visit.highest_level.max(level);
                    visit.closes_cycle |= level == 0 && *successor != visit.state;
                }
                visit.unseen = rest;
            }
            if next.is_none() {
                let Visit { state, number, lowest, highest_level, closes_cycle, .. } = *visit;
                marks[state.index()] = (lowest, highest_level + 1);
                finished.push(Finished { state, level: highest_level + 1, closes_cycle });
                if lowest == number {
                    let first = visit.finished_before as usize;
                    arrange(mdp, &left, &mut finished[first..], &mut marks);
                    let members = finished.drain(first..).map(|member| member.state);
                    found.states.extend(members.inspect(|&member| left.remove(member)));
                    found.bounds.push(found.states.len() as u32);
                }
                path.pop();
            }
        }
    }
}

/// Orders the states of a component, which come in the order in which the search left them.
///
/// In that order only an edge that closes a cycle leads to a later state, so a sweep carries values a
/// long way. With many cycles no order does, and that of the model keeps neighbours near each other.
/// Where each state reads the one before, the processor would wait for it. Sorting by level ends that,
/// and keeps each state after those whose new values it reads.
fn arrange(mdp: &Mdp, left: &StateSet, members: &mut [Finished], marks: &mut [(u32, u32)]) {
    if members.len() < LEAST_ARRANGED {
        return;
    }
    let closing = members.iter().filter(|member| member.closes_cycle).count();
    if closing * ACYCLIC_SHARE >= members.len() {
        members.par_sort_unstable_by_key(|member| Reverse(member.state));
        let reads_last =
            |pair: &&[Finished]| mdp.successors(pair[1].state).contains(&pair[0].state);
        if 2 * members.windows(2).filter(reads_last).count() > members.len() {
            members.chunks_mut(WINDOW).for_each(|window| sort_window(mdp, left, window, marks));
        }
    } else {
        members.par_sort_unstable_by_key(Finished::key);
    }
}

/// Sorts some descending states by the levels that they have among themselves.
fn sort_window(mdp: &Mdp, left: &StateSet, window: &mut [Finished], marks: &mut [(u32, u32)]) {
    let first = window[0].state;
    for Finished { state, level, .. } in window.iter_mut() {
        let is_earlier = |&&to: &&StateId| *state < to && to <= first && left.contains(to);
        let earlier = mdp.successors(*state).iter().filter(is_earlier);
        *level = 1 + earlier.map(|to| marks[to.index()].1).max().unwrap_or(0);
        marks[state.index()].1 = *level;
    }
    window.sort_unstable_by_key(Finished::key);
}
