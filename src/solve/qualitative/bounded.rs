//! Until within a window of steps, by backward induction with the attractor's one-step rule.
//!
//! Each region follows from the one before alone. So once a region repeats, whole periods are skipped.

use super::force::{Arena, Force};
use super::tuning::Tuning;
use super::{Counters, Settings, Solution};
use crate::base::limits::STATES_PER_POLL;
use crate::base::limits::{Deadline, Timeout};
use crate::mdp::objective::{Certainty, Objective, Owners, Side, Window};
use crate::mdp::{Mdp, StateId, StateSet};

/// Where the run is in `goal` at a step of `window`, and in `stay` before it.
/// There is no strategy, since one would have to count the steps.
pub(crate) fn bounded_until(
    mdp: &Mdp,
    stay: &StateSet,
    goal: &StateSet,
    window: Window,
    owners: Owners,
    certainty: Certainty,
    settings: Settings,
) -> Result<Solution, Timeout> {
    let arena = Arena::new(mdp, Tuning::default());
    let (deadline, counters) = (settings.deadline, Counters::default());
    let mut steps = Steps { arena: &arena, owners, certainty, deadline, counters };
    let region = match window.to.map(|to| to.checked_sub(window.from)) {
        Some(None) => StateSet::none(mdp.state_count()),
        Some(Some(length)) => steps.back(goal.clone(), stay - goal, length)?,
        None => {
            let settings = Settings { wants_strategy: false, ..settings };
            let until =
                arena.solve(Objective::Until { stay, goal }, owners, certainty, settings)?;
            steps.counters += until.counters;
            until.region
        }
    };
    let region = match window.from {
        0 => region,
        from => {
            // Before the window, a state outside `stay` is lost even if it is a goal.
            let first = &steps.back(region, stay.clone(), 1)? & stay;
            steps.back(first, stay.clone(), from - 1)?
        }
    };
    Ok(Solution { region, strategy: None, counters: steps.counters })
}

struct Steps<'a> {
    arena: &'a Arena<'a>,
    owners: Owners,
    certainty: Certainty,
    deadline: Deadline,
    counters: Counters,
}

impl Steps<'_> {
    /// How many steps examine every state, before predecessor lists are built.
    const FULL_STEPS: u64 = 8;

    /// The winning states `count` steps before `region`. Only `candidates` change.
    fn back(
        &mut self,
        region: StateSet,
        mut candidates: StateSet,
        count: u64,
    ) -> Result<StateSet, Timeout> {
        let arena = self.arena;
        // A step is monotone. So if no candidate wins at first, each that does wins from then on.
        let only_grows = (&region & &candidates).is_empty();
        // A region is entered surely unless the opponent can miss it with positive probability.
        let (side, rest) = match self.certainty {
            Certainty::Positive => (Side::For, !&region),
            Certainty::AlmostSure => (Side::Against, region),
        };
        let mut rest = arena.region(&rest);
        let everything = arena.region(&StateSet::all(candidates.universe()));
        let force = Force::new(arena, &everything, self.owners, side);

        let mut stale: Vec<StateId> = candidates.iter().collect();
        let mut changed = Vec::new();
        let mut cycle = CycleDetector::new(candidates.universe());
        let (mut taken, mut remaining) = (0, count);
        while remaining > 0 {
            changed.clear();
            for states in stale.chunks(STATES_PER_POLL) {
                self.deadline.check()?;
                let changes =
                    |&&state: &&StateId| force.state_joins(&rest, state) == rest.contains(state);
                changed.extend(states.iter().filter(changes));
            }
            self.counters.oracle_calls += stale.len() as u64;
            for &state in &changed {
                if rest.contains(state) { rest.remove(state) } else { rest.insert(state) }
            }
            changed.iter().filter(|_| only_grows).for_each(|&state| candidates.remove(state));
            (taken, remaining) = (taken + 1, remaining - 1);
            if let Some(period) = cycle.period(&changed) {
                remaining %= period;
            }
            if taken >= Self::FULL_STEPS && !arena.has_free_sets() {
                let lists = arena.predecessors();
                stale.clear();
                // A state is taken out while it is listed, so that it is listed once.
                for state in changed.iter().flat_map(|&state| lists.sources(state)) {
                    if candidates.contains(state) {
                        candidates.remove(state);
                        stale.push(state);
                    }
                }
                stale.iter().for_each(|&state| candidates.insert(state));
            } else if only_grows {
                stale.retain(|&state| candidates.contains(state));
            }
        }
        Ok(if side == Side::For { !&rest.to_set() } else { rest.to_set() })
    }
}

/// Notices that a sequence of sets repeats, from its changes alone, by Brent's method.
struct CycleDetector {
    /// The states in which the set differs from a checkpoint, and their number.
    differences: (StateSet, usize),
    /// The steps since the checkpoint, and when the next one is due.
    steps: u64,
    limit: u64,
}

impl CycleDetector {
    fn new(states: usize) -> Self {
        Self { differences: (StateSet::none(states), 0), steps: 0, limit: 1 }
    }

    /// Takes one step, and returns a period of the sequence from here on, if one shows.
    fn period(&mut self, changed: &[StateId]) -> Option<u64> {
        let (differences, count) = &mut self.differences;
        for &state in changed {
            if differences.contains(state) {
                differences.remove(state);
                *count -= 1;
            } else {
                differences.insert(state);
                *count += 1;
            }
        }
        self.steps += 1;
        if changed.is_empty() {
            return Some(1);
        }
        if *count == 0 {
            return Some(self.steps);
        }
        if self.steps == self.limit {
            self.differences = (StateSet::none(differences.universe()), 0);
            (self.steps, self.limit) = (0, self.limit.saturating_mul(2));
        }
        None
    }
}
