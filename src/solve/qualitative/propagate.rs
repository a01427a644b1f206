//! What the predecessors of a state do when it joins an attractor.
//!
//! Most choices join with the first successor that does, so they are never looked at again.
//! The others are asked afresh, or keep running sums if wide. A free choice depends on
//! unlisted states only through their number, and sets an alarm on that.

use std::collections::BinaryHeap;
use std::hint::black_box;
use std::sync::atomic::Ordering::SeqCst;
use std::sync::atomic::fence;

use rustc_hash::FxHashMap;

use super::force::{Force, Kind};
use super::predecessors::{Edge, EdgeId, Predecessors, Role};
use super::region::Region;
use super::wide_choice::Gauges;
use super::worklist::Elevator;
use crate::base::limits::STATES_PER_POLL;
use crate::base::limits::{Deadline, Timeout};
use crate::mdp::StateId;
use crate::mdp::Strategy;
use crate::mdp::choice_set::ChoiceSet;

/// What all threads see of an attractor.
#[derive(Clone, Copy)]
pub(super) struct Board<'a> {
    pub force: Force<'a>,
    pub lists: &'a Predecessors,
    pub rest: &'a Region,
    /// The live choices that have not joined, of the candidates that have not.
    pub open: &'a ChoiceSet,
    pub gauges: &'a Gauges<'a>,
}

/// One thread's part of an attractor.
pub(super) struct Watch<'w, 'a> {
    board: Board<'a>,
    /// The states that have joined, and whose predecessors do not know it yet.
    pub news: &'w mut Elevator,
    strategy: Option<&'w mut Strategy>,
    /// One for each edge, since which of them find their choice open depends on the threads.
    pub oracle_calls: u64,
    /// How many states it has taken from the rest.
    pub claimed: usize,
    /// For each layer, which choice wakes when the rest has fewer than how many of its states.
    alarms: FxHashMap<usize, BinaryHeap<(usize, u32)>>,
    /// The open choices that a batch has taken a successor from.
    hits: Vec<(Edge, EdgeId)>,
    /// Those among them that have to be asked.
    doubts: Vec<(u32, EdgeId)>,
}

impl<'w, 'a> Watch<'w, 'a> {
    pub fn new(
        board: Board<'a>,
        news: &'w mut Elevator,
        strategy: Option<&'w mut Strategy>,
    ) -> Self {
        let (alarms, hits, doubts) = Default::default();
        Self { board, news, strategy, oracle_calls: 0, claimed: 0, alarms, hits, doubts }
    }

    /// For the free choices of `states` that are open.
    pub fn set_alarms(&mut self, states: &[StateId], deadline: Deadline) -> Result<(), Timeout> {
        let Board { force, rest, open, .. } = self.board;
        for (index, &state) in states.iter().enumerate() {
            if index % STATES_PER_POLL == 0 || !force.arena.is_light(state) {
                deadline.check()?;
            }
            for choice in force.arena.mdp.choices(state) {
                if force.arena.kind(choice.set) == Kind::Free && open.contains(choice.index) {
                    self.set_alarm(
                        state,
                        choice.index as u32,
                        force.threshold(rest, state, choice),
                    );
                }
            }
        }
        Ok(())
    }

    fn set_alarm(&mut self, state: StateId, choice: u32, threshold: usize) {
        if threshold > 0 {
            let layer = self.board.force.arena.layer_after(state);
            self.alarms.entry(layer).or_default().push((threshold, choice));
        }
    }

    /// Tells all open choices that wait for a state of `batch`.
    pub fn announce(&mut self, batch: &[StateId]) {
        let (mdp, lists) = (self.board.force.arena.mdp, self.board.lists);
        let hits = self.collect_hits(batch);
        touch(
            self.hits[..hits]
                .iter()
                .map(|(edge, _)| lists.siblings(edge.choice as usize).0 as usize),
        );
        let Force { environment_helps, within, .. } = self.board.force;
        let takes_any = environment_helps && within.is_full();
        for index in 0..hits {
            let (Edge { choice, role }, lost) = self.hits[index];
            if role == Role::Essential || (takes_any && role != Role::Unknown) {
                self.close(choice as usize);
            } else if environment_helps || role != Role::Optional {
                self.doubts.push((choice, lost));
            }
        }

        touch(self.doubts.iter().map(|&(choice, _)| {
            let state = lists.owner(choice as usize);
            mdp.successors(state)[0].index() ^ mdp.sets_of(state)[0].index()
        }));
        for index in 0..self.doubts.len() {
            let (choice, lost) = self.doubts[index];
            self.ask(choice, Some(lost));
        }
        self.doubts.clear();

        if !self.alarms.is_empty() {
            for &joined in batch {
                while let Some(choice) = self.wake(joined) {
                    self.oracle_calls += 1;
                    self.ask(choice, None);
                }
            }
        }
    }

    /// Fills the front of `hits`, without a branch on whether a choice is open. Returns how many.
    fn collect_hits(&mut self, batch: &[StateId]) -> usize {
        let Board { lists, open, .. } = self.board;
        touch(
            batch
                .iter()
                .map(|&state| lists.of(state).first().map_or(0, |edge| edge.choice as usize)),
        );
        let mut count = 0;
        for &joined in batch {
            let edges = lists.numbered(joined);
            self.oracle_calls += edges.len() as u64;
            if self.hits.len() < count + edges.len() {
                self.hits.resize(count + edges.len(), Default::default());
            }
            for (edge, id) in edges {
                self.hits[count] = (edge, id);
                count += usize::from(open.contains(edge.choice as usize));
            }
        }
        count
    }

    /// Takes an alarm that is due in the layer of `joined`.
    fn wake(&mut self, joined: StateId) -> Option<u32> {
        let layer = self.board.force.arena.layer_of(joined);
        let alarms = self.alarms.get_mut(&layer)?;
        let is_due = alarms.peek()?.0 > self.board.rest.count(layer);
        is_due.then(|| alarms.pop()).flatten().map(|(_, choice)| choice)
    }

    /// Looks whether a choice that is not rigid joins, now that it may have `lost` a successor.
    fn ask(&mut self, index: u32, lost: Option<EdgeId>) {
        let Board { force, lists, rest, open, gauges } = self.board;
        if !open.contains(index as usize) {
            return;
        }
        let (arena, state) = (force.arena, lists.owner(index as usize));
        let (choice, known) = match gauges.get(index) {
            Some(gauge) => (Some(gauge.choice), gauge.threshold(&force, lists, lost)),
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
            self.set_alarm(state, index, threshold);
        }
    }

    /// A choice joins if it is still open, and perhaps its state with it.
    #[inline(always)]
    fn close(&mut self, choice: usize) {
        let Board { force: Force { agent_helps, .. }, lists, rest, open, .. } = self.board;
        let (bit, (siblings, are_all)) = (1 << (choice % 64), lists.siblings(choice));
        let closing = if agent_helps { siblings } else { bit };
        let were_open = open.take_from_block(choice, closing);
        if (were_open & bit == 0) | (were_open & siblings & !closing != 0) {
            return;
        }
        let choices = || lists.family(choice);
        if !are_all {
            // Of two threads that each close the last choice in one block, one must see both closed.
            fence(SeqCst);
            if agent_helps {
                open.take_all(choices());
            } else if open.first_in(choices()).is_some() {
                return;
            }
        }
        let state = lists.owner(choice);
        if rest.claim(state) {
            self.claimed += 1;
            self.news.push(state);
            if let Some(strategy) = &mut self.strategy {
                strategy.set(state, choice - choices().start);
            }
        }
    }
}

/// Reads values for no other reason than to have them in the cache.
#[inline]
fn touch(values: impl Iterator<Item = usize>) {
    black_box(values.fold(0, |all, value| all ^ value));
}
