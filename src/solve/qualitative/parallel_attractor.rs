//! Finishes an attractor by predecessor lists, on several threads and without locks.
//!
//! # The protocol
//!
//! The threads share two bit sets, which only ever lose members: the `rest` (the states outside
//! the attractor) and the `open` choices. Each thread has its own *frontier*: states that have
//! joined, and whose predecessors it has yet to visit.
//!
//! 1. A thread takes a batch from its frontier, and looks at each open choice that leads into it.
//! 2. If the choice joins, the thread clears its bit in `open`, by an atomic operation that
//!    returns the old word. So exactly one thread learns that it has closed the deciding choice.
//! 3. That thread clears the state's bit in `rest` in the same way, and adds the state to its own
//!    frontier. So each state is propagated once.
//!
//! Nothing joins wrongly: a stale read shows too many members, and the rule is monotone. For
//! nothing to be missed, two races need a `SeqCst` fence between a thread's write and its read, so
//! that at least one of two threads sees both writes:
//!
//! - Two threads each remove a successor of one choice, which joins only when both are gone.
//!   The fence is before each batch, in [`Workers::work`].
//! - The choices of a state span two words of `open`, and two threads each empty one word.
//!   The fence is in [`Propagator::close`].
//!
//! The attractor does not depend on the order in which states join. A strategy does, and so does
//! the work under free support, so those are found on one thread.

use std::sync::Mutex;
use std::sync::atomic::Ordering::{Relaxed, SeqCst};
use std::sync::atomic::{AtomicUsize, fence};

use rayon::Scope;

use super::propagate::{Propagator, SharedAttractor, Work};
use super::worklist::BitWorklist;
use crate::base::limits::{Deadline, Timeout};
use crate::base::sync::lock;
use crate::mdp::{StateId, Strategy};

/// How many states have their data fetched together, so that the cache misses overlap.
const BATCH: usize = 96;

/// Propagates the `frontier` and all that follows from it, to the `waiting` states.
pub(super) fn finish(
    shared: SharedAttractor,
    frontier: &mut BitWorklist,
    strategy: Option<&mut Strategy>,
    waiting: &[StateId],
    deadline: Deadline,
) -> Result<Work, Timeout> {
    let has_free_sets = shared.force.arena.has_free_sets();
    let is_alone = has_free_sets || strategy.is_some();
    let idle = AtomicUsize::new(if is_alone { 0 } else { rayon::current_num_threads() - 1 });
    let workers =
        Workers { shared, deadline, idle, spare: Mutex::default(), done: Mutex::default() };
    let mut propagator = Propagator::new(shared, frontier, strategy);
    if has_free_sets {
        propagator.queue_thresholds(waiting, deadline)?;
    }
    rayon::in_place_scope(|scope| workers.work(scope, propagator));
    deadline.check().map(|()| *lock(&workers.done))
}

struct Workers<'a> {
    shared: SharedAttractor<'a>,
    deadline: Deadline,
    /// How many more threads may be given work.
    idle: AtomicUsize,
    /// Empty worklists, for reuse.
    spare: Mutex<Vec<BitWorklist>>,
    done: Mutex<Work>,
}

impl<'a> Workers<'a> {
    /// Empties one frontier, and gives half of it away whenever a thread is idle.
    fn work<'s>(&'s self, scope: &Scope<'s>, mut propagator: Propagator<'_, 'a>) {
        let mut batch = Vec::new();
        while propagator.frontier.len() > 0 && self.deadline.check().is_ok() {
            // Its own batch comes first, or threads could pass the same states on for ever.
            let frontier = &mut *propagator.frontier;
            batch.clear();
            frontier.fill(&mut batch, BATCH);
            let is_large = frontier.len() >= self.shared.force.arena.tuning.shared_frontier;
            if is_large && self.reserve_idle_thread() {
                let mut half = Vec::new();
                frontier.fill(&mut half, frontier.len() / 2);
                scope.spawn(move |scope| self.take_over(scope, half));
            }
            fence(SeqCst);
            propagator.propagate(&batch);
        }
        let mut done = lock(&self.done);
        done.oracle_calls += propagator.work.oracle_calls;
        done.claimed += propagator.work.claimed;
        self.idle.fetch_add(1, Relaxed);
    }

    fn reserve_idle_thread(&self) -> bool {
        self.idle.fetch_update(Relaxed, Relaxed, |idle| idle.checked_sub(1)).is_ok()
    }

    fn take_over<'s>(&'s self, scope: &Scope<'s>, states: Vec<StateId>) {
        let spare = lock(&self.spare).pop();
        let mut frontier =
            spare.unwrap_or_else(|| BitWorklist::new(self.shared.force.arena.mdp.state_count()));
        states.into_iter().for_each(|state| frontier.push(state));
        self.work(scope, Propagator::new(self.shared, &mut frontier, None));
        lock(&self.spare).push(frontier);
    }
}
