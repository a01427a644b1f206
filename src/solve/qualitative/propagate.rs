//! One thread's share of an attractor: it visits the predecessors of the states that have joined.
//!
//! Most choices join with the first successor that does, and are never looked at again. The others
//! are checked again for each successor, or keep running sums if they are wide. A choice with free
//! support also depends on the number of unlisted states in the rest, so it waits in a heap until
//! that number falls below its threshold. `parallel_attractor` explains how threads cooperate.

use std::collections::BinaryHeap;
use std::hint::black_box;
use std::sync::atomic::Ordering::SeqCst;
use std::sync::atomic::fence;

use rustc_hash::FxHashMap;

use super::force::Force;
use super::predecessors::{Edge, EdgeId, Predecessors, Role};
use super::region::Region;
use super::tuning::Kind;
use super::wide_choice::WideChoices;
use super::worklist::BitWorklist;
use crate::base::instructions::with_best_instructions;
use crate::base::limits::STATES_PER_POLL;
use crate::base::limits::{Deadline, Timeout};
use crate::mdp::StateId;
use crate::mdp::Strategy;
use crate::mdp::choice_set::ChoiceSet;

/// What all threads see of an attractor.
#[derive(Clone, Copy)]
pub(super) struct SharedAttractor<'a> {
    pub force: Force<'a>,
    pub lists: &'a Predecessors,
    pub rest: &'a Region,
    /// The choices that are live and have not joined, of the candidates that have not joined.
    pub open: &'a ChoiceSet,
    pub wide: &'a WideChoices<'a>,
}

/// What one or more threads have done.
#[derive(Default)]
pub(super) struct Work {
    /// Every edge counts, since the number that find their choice open depends on the threads.
    pub oracle_calls: u64,
    /// How many states they have removed from the rest.
    pub claimed: usize,
    /// Under free support: the same for each layer, as far as the rest has not counted them yet.
    uncounted: FxHashMap<usize, usize>,
    /// For each layer, the free choices that lead into it, the highest threshold first.
    thresholds: FxHashMap<usize, BinaryHeap<(usize, u32)>>,
}

impl Work {
    pub fn add(&mut self, other: Work) {
        self.oracle_calls += other.oracle_calls;
        self.claimed += other.claimed;
        for (layer, count) in other.uncounted {
            *self.uncounted.entry(layer).or_default() += count;
        }
        for (layer, queued) in other.thresholds {
            self.thresholds.entry(layer).or_default().extend(queued);
        }
    }
}

pub(super) struct Propagator<'w, 'a> {
    shared: SharedAttractor<'a>,
    /// The states that have joined, and whose predecessors have not been visited.
    pub frontier: &'w mut BitWorklist,
    strategy: Option<&'w mut Strategy>,
    pub work: Work,
    /// The edges from open choices into the current batch.
    open_edges: Vec<(Edge, EdgeId)>,
    /// The choices among them whose set must decide whether they join.
    to_check: Vec<(u32, EdgeId)>,
}

impl<'w, 'a> Propagator<'w, 'a> {
    pub fn new(
        shared: SharedAttractor<'a>,
        frontier: &'w mut BitWorklist,
        strategy: Option<&'w mut Strategy>,
    ) -> Self {
        let (work, open_edges, to_check) = Default::default();
        Self { shared, frontier, strategy, work, open_edges, to_check }
    }

    /// Queues each open choice of `states` that has free support.
    pub fn queue_thresholds(
        &mut self,
        states: &[StateId],
        deadline: Deadline,
    ) -> Result<(), Timeout> {
        let SharedAttractor { force, rest, open, .. } = self.shared;
        for (index, &state) in states.iter().enumerate() {
            if index % STATES_PER_POLL == 0 || !force.arena.fits_mask(state) {
                deadline.check()?;
            }
            for choice in force.arena.mdp.choices(state) {
                if force.arena.kind(choice.set) == Kind::Free && open.contains(choice.index) {
                    self.queue_threshold(
                        state,
                        choice.index as u32,
                        force.threshold(rest, state, choice),
                    );
                }
            }
        }
        // The last sweep may have made some of them due already.
        self.work.uncounted.extend(self.work.thresholds.keys().map(|&layer| (layer, 0)));
        Ok(())
    }

    /// Counts the states that have left each layer, and checks the choices that this makes due.
    /// No other thread may be at work.
    pub fn check_thresholds(&mut self) {
        let uncounted = std::mem::take(&mut self.work.uncounted);
        uncounted
            .iter()
            .for_each(|(&layer, &count)| self.shared.rest.note_claimed_in(layer, count));
        for layer in uncounted.into_keys() {
            while let Some(choice) = self.pop_due(layer) {
                self.check(choice, None);
            }
        }
    }

    fn queue_threshold(&mut self, state: StateId, choice: u32, threshold: usize) {
        if threshold > 0 {
            let layer = self.shared.force.arena.layer_after(state);
            self.work.thresholds.entry(layer).or_default().push((threshold, choice));
        }
    }

    /// Visits all open choices that lead to a state of `batch`.
    pub fn propagate(&mut self, batch: &[StateId]) {
        with_best_instructions(
            #[inline(always)]
            || self.visit_predecessors(batch),
        )
    }

    #[inline(always)]
    fn visit_predecessors(&mut self, batch: &[StateId]) {
        let (mdp, lists) = (self.shared.force.arena.mdp, self.shared.lists);
        let count = self.collect_open_edges(batch);
        prefetch(
            self.open_edges[..count]
                .iter()
                .map(|&(edge, _)| lists.siblings(lists.choice(edge)).0 as usize),
        );
        let Force { environment_helps, within, .. } = self.shared.force;
        let takes_any = environment_helps && within.is_full();
        for index in 0..count {
            let (edge, lost) = self.open_edges[index];
            let (choice, role) = (lists.choice(edge), lists.role(edge));
            if role == Role::Essential || (takes_any && role != Role::Unknown) {
                self.close(choice);
            } else if environment_helps || role != Role::Optional {
                self.to_check.push((choice as u32, lost));
            }
        }

        prefetch(self.to_check.iter().map(|&(choice, _)| {
            let state = lists.owner(choice as usize);
            mdp.successors(state)[0].index() ^ mdp.set_of(choice as usize).index()
        }));
        for index in 0..self.to_check.len() {
            let (choice, lost) = self.to_check[index];
            self.check(choice, Some(lost));
        }
        self.to_check.clear();
    }

    /// Fills the front of `open_edges`, without a branch on whether a choice is open. Returns how many.
    #[inline(always)]
    fn collect_open_edges(&mut self, batch: &[StateId]) -> usize {
        let SharedAttractor { lists, open, .. } = self.shared;
        prefetch(
            batch
                .iter()
                .map(|&state| lists.of(state).first().map_or(0, |&edge| lists.choice(edge))),
        );
        let mut count = 0;
        for &joined in batch {
            let edges = lists.numbered(joined);
            self.work.oracle_calls += edges.len() as u64;
            if self.open_edges.len() < count + edges.len() {
                self.open_edges.resize(count + edges.len(), Default::default());
            }
            for (edge, id) in edges {
                self.open_edges[count] = (edge, id);
                count += usize::from(open.contains(lists.choice(edge)));
            }
        }
        count
    }

    /// Takes a choice whose threshold the layer has fallen below.
    fn pop_due(&mut self, layer: usize) -> Option<u32> {
        let thresholds = self.work.thresholds.get_mut(&layer)?;
        let is_due = thresholds.peek()?.0 > self.shared.rest.count(layer);
        is_due.then(|| thresholds.pop()).flatten().map(|(_, choice)| choice)
    }

    /// Looks whether a choice that is not rigid joins, now that it may have `lost` a successor.
    fn check(&mut self, index: u32, lost: Option<EdgeId>) {
        let SharedAttractor { force, lists, rest, open, wide } = self.shared;
        if !open.contains(index as usize) {
            return;
        }
        let (arena, state) = (force.arena, lists.owner(index as usize));
        let (choice, known) = match wide.get(index) {
            Some(wide) => (Some(wide.choice), wide.threshold(&force, lists, lost)),
            None => (arena.mdp.choices(state).find(|choice| choice.index == index as usize), None),
        };
        let Some(choice) = choice else { return };
        let threshold = match known {
            Some(threshold) => threshold,
            None if arena.kind(choice.set) == Kind::Free => force.threshold(rest, state, choice),
            None if force.choice_joins(rest, state, choice) => return self.close(choice.index),
            None => return,
        };
        if rest.count(arena.layer_after(state)) < threshold {
            self.close(choice.index);
        } else {
            self.queue_threshold(state, index, threshold);
        }
    }

    /// Lets a choice join if it is still open. Its state joins if that choice decides it.
    #[inline(always)]
    fn close(&mut self, choice: usize) {
        let SharedAttractor { force: Force { arena, agent_helps, .. }, lists, rest, open, .. } =
            self.shared;
        // A sibling in the same batch has often closed it, and a look costs less than an atomic write.
        if !open.contains(choice) {
            return;
        }
        let (bit, (siblings, are_all)) = (1 << (choice % 64), lists.siblings(choice));
        let closing = if agent_helps { siblings } else { bit };
        let were_open = open.take_from_block(choice, closing);
        if (were_open & bit == 0) | (were_open & siblings & !closing != 0) {
            return;
        }
        let choices = || lists.choices_of_owner(choice);
        if !are_all {
            // The second race of the protocol.
            fence(SeqCst);
            if agent_helps {
                open.take_all(choices());
            } else if open.first_in(choices()).is_some() {
                return;
            }
        }
        let state = lists.owner(choice);
        if rest.claim(state) {
            self.work.claimed += 1;
            if arena.has_free_sets() {
                *self.work.uncounted.entry(arena.layer_of(state)).or_default() += 1;
            }
            self.frontier.push(state);
            if let Some(strategy) = &mut self.strategy {
                strategy.set(state, choice - choices().start);
            }
        }
    }
}

/// Reads values only to bring them into the cache.
#[inline]
fn prefetch(values: impl Iterator<Item = usize>) {
    black_box(values.fold(0, |all, value| all ^ value));
}
