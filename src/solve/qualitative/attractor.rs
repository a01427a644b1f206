//! Positive attractors: the states from which a side reaches a target with positive probability.
//!
//! An attractor is the least fixed point of the rule in [`Force`], so the order in which states are
//! examined does not change it. Sweeps over all candidates come first, since they need no memory.
//! When they add too few states, predecessor lists finish the work in linear time.

use rayon::prelude::*;

use super::force::{Arena, Force};
use super::parallel_attractor;
use super::propagate::SharedAttractor;
use super::region::Region;
use super::wide_choice::WideChoices;
use super::worklist::BitWorklist;
use crate::base::instructions::with_best_instructions;
use crate::base::limits::{Deadline, STATES_PER_POLL, Timeout};
use crate::mdp::StateId;
use crate::mdp::Strategy;
use crate::mdp::choice_set::{ChoiceSet, low_bits};

/// A sweep pays if one in this many of its states joins. The costs of such sweeps form a
/// geometric series.
const WORTHWHILE_SHARE: usize = 3;

/// Buffers that attractors reuse, so that each takes time in proportion to its own candidates.
pub(super) struct Scratch {
    /// States that have joined, on their way to the front of the candidates.
    joined: Vec<StateId>,
    /// A choice is *open* if it is live, and neither it nor its state has joined.
    /// Whoever grows an attractor empties it afterwards.
    pub open: ChoiceSet,
    /// Empty between two attractors.
    pub frontier: BitWorklist,
    /// How many more states may be examined in sweeps that do not pay, before predecessor
    /// lists are built. It is 0 from then on.
    allowance: usize,
}

impl Scratch {
    pub fn new(arena: &Arena) -> Self {
        let allowance = arena.mdp.state_count().saturating_mul(arena.tuning.idle_sweeps);
        Self {
            joined: Vec::new(),
            open: ChoiceSet::none(arena.mdp),
            frontier: BitWorklist::new(arena.mdp.state_count()),
            allowance,
        }
    }
}

/// An attractor while it grows.
pub(super) struct Attractor<'a> {
    pub force: Force<'a>,
    pub dead: &'a ChoiceSet,
    pub rest: &'a mut Region,
    pub scratch: &'a mut Scratch,
    pub strategy: Option<&'a mut Strategy>,
    pub oracle_calls: &'a mut u64,
    pub deadline: Deadline,
    /// Whether some candidate has too many transitions for a bit mask.
    pub has_large_states: bool,
}

impl Attractor<'_> {
    /// Lets all `candidates` join that can, moves those to the front, and returns their number.
    pub fn grow(mut self, candidates: &mut [StateId]) -> Result<usize, Timeout> {
        debug_assert_eq!(self.scratch.frontier.len(), 0);
        let mut joined = 0;
        loop {
            let (before, count) = (joined, candidates.len() - joined);
            joined += self.sweep(&mut candidates[before..])?;
            let (swept, waiting) = candidates[before..].split_at_mut(joined - before);
            if waiting.is_empty() || swept.is_empty() {
                return Ok(joined);
            }
            if !self.may_sweep_again(count, waiting.len()) {
                if self.scratch.allowance > 0 && self.is_complete(waiting)? {
                    return Ok(joined);
                }
                self.scratch.allowance = 0;
                self.finish_by_lists(waiting, swept)?;
                // This order suits the cache and does not depend on the threads, unlike that of joining.
                return Ok(
                    joined + self.partition(waiting, |own, state| !own.rest.contains(state))?
                );
            }
        }
    }

    /// Lets all `waiting` states join that can. The last sweep has opened their choices, but has
    /// not accounted for the states that joined during it, which are `swept`.
    fn finish_by_lists(&mut self, waiting: &[StateId], swept: &[StateId]) -> Result<(), Timeout> {
        let (force, rest, deadline) = (self.force, &*self.rest, self.deadline);
        let Scratch { frontier, open, .. } = &mut *self.scratch;
        let large = if force.arena.supports_vary && self.has_large_states { waiting } else { &[] };
        let wide = &WideChoices::new(force, rest, open, large, deadline)?;
        let shared = SharedAttractor { force, lists: force.arena.predecessors(), rest, open, wide };
        swept.iter().for_each(|&state| frontier.push(state));
        let strategy = self.strategy.as_deref_mut();
        let work = parallel_attractor::finish(shared, frontier, strategy, waiting, deadline)?;
        *self.oracle_calls += work.oracle_calls;
        self.rest.note_claimed(work.claimed);
        Ok(())
    }

    fn may_sweep_again(&mut self, before: usize, waiting: usize) -> bool {
        let has_paid = (before - waiting) * WORTHWHILE_SHARE >= before;
        if has_paid && self.force.arena.tuning.idle_sweeps > 0 {
            return true;
        }
        let is_cheap = waiting <= self.scratch.allowance / 2;
        self.scratch.allowance -= if is_cheap { waiting } else { 0 };
        is_cheap
    }

    /// Whether another sweep would change nothing. Unlike that sweep, this runs on all threads,
    /// and ends at the first sign of a change.
    fn is_complete(&mut self, waiting: &[StateId]) -> Result<bool, Timeout> {
        const STATES_PER_TASK: usize = 16 * STATES_PER_POLL;
        let (force, rest, open) = (self.force, &*self.rest, &self.scratch.open);
        let (mdp, deadline) = (force.arena.mdp, self.deadline);
        let changes = |&state: &StateId| {
            if force.arena.fits_mask(state) {
                force.joining_choices(rest, state) & open.read(mdp.choice_indices(state)) != 0
            } else {
                let mut waits = mdp.choices(state).filter(|choice| open.contains(choice.index));
                waits.any(|choice| force.choice_joins(rest, state, choice))
            }
        };
        let stops = |states: &[StateId]| deadline.check().is_err() || states.iter().any(changes);
        let is_complete = !waiting.par_chunks(STATES_PER_TASK).any(stops);
        deadline.check()?;
        *self.oracle_calls += if is_complete { waiting.len() as u64 } else { 0 };
        Ok(is_complete)
    }

    /// Examines each state once, and moves those that join to the front. Returns their number.
    #[inline(never)]
    fn sweep(&mut self, states: &mut [StateId]) -> Result<usize, Timeout> {
        *self.oracle_calls += states.len() as u64;
        with_best_instructions(
            #[inline(always)]
            || {
                self.partition(
                    states,
                    #[inline(always)]
                    |own, state| own.try_to_join(state),
                )
            },
        )
    }

    /// Moves the states that pass the test to the front, and returns their number. Both kinds keep
    /// their order. The buffer is emptied often enough to stay small beside the states.
    #[inline(always)]
    fn partition(
        &mut self,
        states: &mut [StateId],
        mut passes: impl FnMut(&mut Self, StateId) -> bool,
    ) -> Result<usize, Timeout> {
        const MOST_MOVES: usize = 16;
        // The states that have failed so far.
        let mut failed = 0..0;
        for start in (0..states.len()).step_by(STATES_PER_POLL) {
            self.deadline.check()?;
            let end = states.len().min(start + STATES_PER_POLL);
            for index in start..end {
                let state = states[index];
                if passes(self, state) {
                    self.scratch.joined.push(state);
                } else {
                    states[failed.end] = state;
                    failed.end += 1;
                }
            }
            let passed = self.scratch.joined.len();
            if passed > 0 && (end == states.len() || passed > states.len() / MOST_MOVES) {
                states.copy_within(failed.clone(), failed.start + passed);
                states[failed.start..][..passed].copy_from_slice(&self.scratch.joined);
                self.scratch.joined.clear();
                failed = failed.start + passed..end;
            }
        }
        Ok(failed.start)
    }

    #[inline(always)]
    fn try_to_join(&mut self, state: StateId) -> bool {
        let fits = self.force.arena.fits_mask(state);
        let joins = if fits { self.examine_by_mask(state) } else { self.examine_by_choice(state) };
        let Some(position) = joins else { return false };
        self.rest.remove(state);
        if let Some(strategy) = &mut self.strategy {
            strategy.set(state, position);
        }
        true
    }

    /// If `state` joins, the position of a choice by which a helping agent does it.
    /// Otherwise its choices that do not join are now open.
    #[inline(always)]
    fn examine_by_mask(&mut self, state: StateId) -> Option<usize> {
        let choices = self.force.arena.mdp.choice_indices(state);
        let live = self.dead.read(choices.clone()) ^ low_bits(choices.end - choices.start);
        let joining = self.force.joining_choices(self.rest, state) & live;
        let joins = if self.force.agent_helps { joining != 0 } else { joining == live };
        self.scratch.open.write(choices, if joins { 0 } else { live ^ joining });
        joins.then(|| joining.trailing_zeros() as usize)
    }

    #[inline(never)]
    fn examine_by_choice(&mut self, state: StateId) -> Option<usize> {
        let (mdp, open) = (self.force.arena.mdp, &mut self.scratch.open);
        self.has_large_states = true;
        let mut waits = false;
        for (position, choice) in mdp.choices(state).enumerate() {
            if !self.dead.contains(choice.index) {
                let joins = self.force.choice_joins(self.rest, state, choice);
                if joins && self.force.agent_helps {
                    open.remove_all(mdp.choice_indices(state));
                    return Some(position);
                }
                open.set(choice.index, !joins);
                waits |= !joins;
            }
        }
        (!waits).then_some(0)
    }
}
