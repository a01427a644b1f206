//! Positive attractors: by sweeps while those pay, and then by predecessor lists.

use super::Strategy;
use super::force::Force;
use super::region::Region;
use super::watch::{self, Lists};
use crate::limits::{Deadline, Timeout};
use crate::mdp::StateId;

/// How many states are examined between two looks at the clock.
pub(super) const STATES_PER_POLL: usize = 512;

/// A sweep pays if it takes one in this many of the states. Such sweeps cost a geometric series.
const WORTHWHILE_SHARE: usize = 4;

/// Memory that one attractor leaves to the next, so that each costs only its own candidates.
#[derive(Default)]
pub(super) struct Scratch {
    pub joined: Vec<StateId>,
    pub lists: Lists,
}

/// An attractor while it grows.
pub(super) struct Attractor<'a> {
    pub force: Force<'a>,
    pub rest: &'a mut Region,
    /// The states that have joined, in order.
    pub joined: &'a mut Vec<StateId>,
    pub strategy: Option<&'a mut Strategy>,
    pub oracle_calls: &'a mut u64,
    pub deadline: Deadline,
}

impl Attractor<'_> {
    /// See [`Game::attract`](super::game::Game::attract).
    pub fn grow(mut self, candidates: &mut [StateId], lists: &mut Lists) -> Result<usize, Timeout> {
        self.joined.clear();
        let mut waiting = candidates.len();
        let mut idle_sweeps = 0;
        while waiting > 0 {
            if idle_sweeps >= self.force.arena.tuning.idle_sweeps {
                watch::finish(&mut self, &candidates[..waiting], lists)?;
                waiting = retain(&mut candidates[..waiting], |state| self.rest.contains(state));
                break;
            }
            let before = waiting;
            waiting = self.sweep(&mut candidates[..waiting])?;
            if waiting == before {
                break;
            }
            idle_sweeps += u32::from((before - waiting) * WORTHWHILE_SHARE < before);
        }
        let joined = self.joined.len();
        if joined > 0 {
            candidates.copy_within(..waiting, joined);
            candidates[..joined].copy_from_slice(self.joined);
        }
        Ok(joined)
    }

    /// Examines each state once, and moves those that still wait to the front. Returns their number.
    fn sweep(&mut self, states: &mut [StateId]) -> Result<usize, Timeout> {
        let mut waiting = 0;
        for start in (0..states.len()).step_by(STATES_PER_POLL) {
            self.deadline.check()?;
            for index in start..states.len().min(start + STATES_PER_POLL) {
                let state = states[index];
                if !self.examine(state) {
                    states[waiting] = state;
                    waiting += 1;
                }
            }
        }
        Ok(waiting)
    }

    /// Takes `state` if it joins, and says whether it did.
    #[inline]
    pub fn examine(&mut self, state: StateId) -> bool {
        *self.oracle_calls += 1;
        let position = self.force.state_joins(self.rest, state);
        position.map(|position| self.take(state, position)).is_some()
    }

    /// Takes `state`, which joins by the choice at `position`.
    #[inline]
    pub fn take(&mut self, state: StateId, position: usize) {
        self.rest.set(state, false);
        self.joined.push(state);
        if let Some(strategy) = &mut self.strategy {
            strategy.set(state, position);
        }
    }
}

/// Moves the states that are kept to the front, over the others. Returns their number.
fn retain(states: &mut [StateId], keeps: impl Fn(StateId) -> bool) -> usize {
    let mut kept = 0;
    for index in 0..states.len() {
        states[kept] = states[index];
        kept += usize::from(keeps(states[index]));
    }
    kept
}
