//! Finishes an attractor in linear time, by predecessor lists.
//!
//! Most choices join with the first successor that does, so they are never looked at again.
//! The others are asked afresh, or keep running sums if wide. A free choice depends on
//! unlisted states only through their number, and sets an alarm on that.

use std::collections::BinaryHeap;
use std::hint::black_box;

use fixedbitset::FixedBitSet;
use rustc_hash::FxHashMap;

use super::attractor::{Attractor, Scratch};
use super::force::{self, Force, Kind};
use super::predecessors::{Edge, EdgeId, Predecessors, Role};
use super::region::Region;
use crate::limits::Timeout;
use crate::mdp::{Choice, StateId};
use crate::uncertainty::Tally;

/// How many states have their data fetched together, so that the cache misses overlap.
const BATCH: usize = 96;

/// Lets all `waiting` states join that can. A sweep has just opened their choices,
/// and has taken the joined states from `announced` on.
pub(super) fn finish(
    attractor: &mut Attractor,
    waiting: &[StateId],
    mut announced: usize,
) -> Result<(), Timeout> {
    let arena = attractor.force.arena;
    let (lists, gauges, alarms) =
        (arena.predecessors(), FxHashMap::default(), FxHashMap::default());
    let mut watch =
        Watch { attractor, lists, gauges, alarms, hits: Vec::new(), doubts: Vec::new() };
    if arena.has_free_sets() || (arena.supports_vary && watch.attractor.has_met_heavy) {
        for &state in waiting {
            watch.enrol(state)?;
        }
    }
    let mut batch = Vec::new();
    loop {
        watch.attractor.deadline.check()?;
        batch.clear();
        let Scratch { joined, news, .. } = &mut *watch.attractor.scratch;
        joined[announced..].iter().for_each(|&state| news.push(state));
        announced = joined.len();
        news.fill(&mut batch, BATCH);
        if batch.is_empty() {
            return Ok(());
        }
        watch.announce(&batch);
    }
}

struct Watch<'w, 'a> {
    attractor: &'w mut Attractor<'a>,
    lists: &'a Predecessors,
    /// By the index of the choice.
    gauges: FxHashMap<u32, Gauge<'a>>,
    /// For each layer, which choice wakes when the rest has fewer than how many of its states.
    alarms: FxHashMap<usize, BinaryHeap<(usize, u32)>>,
    /// The open choices that a batch has taken a successor from.
    hits: Vec<(Edge, EdgeId)>,
    /// Those among them that have to be asked.
    doubts: Vec<(u32, EdgeId)>,
}

impl<'a> Watch<'_, 'a> {
    /// Sets up the gauges and alarms of the open choices of `state`.
    fn enrol(&mut self, state: StateId) -> Result<(), Timeout> {
        let (force, arena) = (self.attractor.force, self.attractor.force.arena);
        let is_heavy = !arena.is_light(state);
        if is_heavy {
            self.attractor.deadline.check()?;
        }
        for choice in arena.mdp.choices(state) {
            let (kind, rest) = (arena.kind(choice.set), &*self.attractor.rest);
            if kind == Kind::Rigid || !self.attractor.scratch.open.contains(choice.index) {
                continue;
            }
            if is_heavy {
                self.gauges.insert(choice.index as u32, Gauge::new(&force, rest, choice));
            }
            if kind == Kind::Free {
                self.set_alarm(state, choice.index as u32, force.threshold(rest, state, choice));
            }
        }
        Ok(())
    }

    fn set_alarm(&mut self, state: StateId, choice: u32, threshold: usize) {
        if threshold > 0 {
            let layer = self.attractor.force.arena.layer_after(state);
            self.alarms.entry(layer).or_default().push((threshold, choice));
        }
    }

    /// Tells all open choices that wait for a state of `batch`.
    fn announce(&mut self, batch: &[StateId]) {
        let (mdp, lists) = (self.attractor.force.arena.mdp, self.lists);
        let hits = self.collect_hits(batch);
        touch(
            self.hits[..hits]
                .iter()
                .map(|(edge, _)| lists.siblings(edge.choice as usize).0 as usize),
        );
        let Force { environment_helps, within, .. } = self.attractor.force;
        let takes_any = environment_helps && within.is_full();
        for index in 0..hits {
            let (Edge { choice, role }, lost) = self.hits[index];
            if role == Role::Essential || (takes_any && role != Role::Unknown) {
                self.close(choice as usize);
            } else if environment_helps || role != Role::Optional {
                self.doubts.push((choice, lost));
            }
        }
        *self.attractor.oracle_calls += hits as u64;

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
                    *self.attractor.oracle_calls += 1;
                    self.ask(choice, None);
                }
            }
        }
    }

    /// Fills the front of `hits`, without a branch on whether a choice is open. Returns how many.
    fn collect_hits(&mut self, batch: &[StateId]) -> usize {
        let (lists, open) = (self.lists, &self.attractor.scratch.open);
        touch(
            batch
                .iter()
                .map(|&state| lists.of(state).first().map_or(0, |edge| edge.choice as usize)),
        );
        let mut count = 0;
        for &joined in batch {
            let edges = lists.numbered(joined);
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
        let layer = self.attractor.force.arena.layer_of(joined);
        let alarms = self.alarms.get_mut(&layer)?;
        let is_due = alarms.peek()?.0 > self.attractor.rest.count(layer);
        is_due.then(|| alarms.pop()).flatten().map(|(_, choice)| choice)
    }

    /// Looks whether a choice that is not rigid joins, now that it may have `lost` a successor.
    fn ask(&mut self, index: u32, lost: Option<EdgeId>) {
        if !self.attractor.scratch.open.contains(index as usize) {
            return;
        }
        let (force, rest) = (&self.attractor.force, &*self.attractor.rest);
        let (arena, state) = (force.arena, self.lists.owner(index as usize));
        let (choice, known) = match self.gauges.get_mut(&index) {
            Some(gauge) => (Some(gauge.choice), gauge.threshold(force, self.lists, lost)),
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
        let (agent_helps, lists) = (self.attractor.force.agent_helps, self.lists);
        let open = &mut self.attractor.scratch.open;
        let (block, bit) = (open.block_mut(choice), 1 << (choice % 64));
        let (siblings, are_all) = lists.siblings(choice);
        let was_open = *block & bit != 0;
        *block &= !if agent_helps { siblings } else { bit };
        if !was_open | (*block & siblings != 0) {
            return;
        }
        let choices = || lists.family(choice);
        if !are_all {
            if agent_helps {
                open.remove_all(choices());
            } else if open.first_in(choices()).is_some() {
                return;
            }
        }
        let first = if self.attractor.strategy.is_some() { choices().start } else { choice };
        self.attractor.take(lists.owner(choice), choice - first);
    }
}

/// Reads values for no other reason than to have them in the cache.
#[inline]
fn touch(values: impl Iterator<Item = usize>) {
    black_box(values.fold(0, |all, value| all ^ value));
}

/// A choice of a state that is too large to be searched for it each time.
struct Gauge<'a> {
    choice: Choice<'a>,
    /// Only if it is too wide to be asked afresh for each successor.
    sums: Option<Box<Sums>>,
}

struct Sums {
    tally: Tally,
    /// The positions of the successors that matter and have not been lost, and their number.
    watched: FixedBitSet,
    count: usize,
}

impl<'a> Gauge<'a> {
    fn new(force: &Force, rest: &Region, choice: Choice<'a>) -> Self {
        let (set, successors) = (force.arena.mdp.set(choice.set), choice.successors);
        let is_wide = successors.len() > force.arena.tuning.mask_width;
        // A free set that helps needs only its alarm.
        let sums = (is_wide && !(force.environment_helps && set.is_free())).then(|| {
            let taken = force.environment_helps.then(|| force.widest(force.within, choice));
            let watched = FixedBitSet::with_capacity(successors.len());
            let mut sums = Box::new(Sums { tally: set.tally(), watched, count: 0 });
            for (position, &successor) in successors.iter().enumerate() {
                let matters = match &taken {
                    Some(taken) => taken.as_ref().is_some_and(|taken| taken.contains(position)),
                    None => rest.contains(successor),
                };
                if matters {
                    sums.watched.insert(position);
                    sums.count += 1;
                } else {
                    sums.tally.forbid(set, position);
                }
            }
            sums
        });
        Self { choice, sums }
    }

    /// As [`Force::threshold`], from the sums if there are any; for fixed support, 0 or the most.
    fn threshold(
        &mut self,
        force: &Force,
        lists: &Predecessors,
        lost: Option<EdgeId>,
    ) -> Option<usize> {
        let (set, sums) = (force.arena.mdp.set(self.choice.set), self.sums.as_mut()?);
        let position = lost.map(|edge| lists.position(edge)).filter(|&at| sums.watched[at]);
        if force.environment_helps {
            return Some(position.map_or(0, |_| usize::MAX));
        }
        if let Some(position) = position {
            sums.watched.remove(position);
            sums.count -= 1;
            sums.tally.forbid(set, position);
        }
        Some(force::threshold(sums.count, sums.tally.least_others(set)))
    }
}
