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
//! Under free support a choice also depends on how many states a layer has left. Those counts stand
//! still while the threads work, which can only delay a choice. When all frontiers are empty, one
//! thread updates them and checks the choices that have become due, and the threads start again.
//!
//! The attractor does not depend on the order in which states join. The choices by which they join
//! do, so an attractor that records them for a strategy runs on one thread.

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
    let helpers = if strategy.is_some() { 0 } else { rayon::current_num_threads() - 1 };
    let (idle, spare, done) = Default::default();
    let workers = Workers { shared, deadline, idle, spare, done };
    let mut propagator = Propagator::new(shared, frontier, strategy);
    if shared.force.arena.has_free_sets() {
        propagator.queue_thresholds(waiting, deadline)?;
    }
    while propagator.frontier.len() > 0 {
        workers.idle.store(helpers, Relaxed);
        rayon::in_place_scope(|scope| workers.work(scope, &mut propagator));
        deadline.check()?;
        propagator.work.add(std::mem::take(&mut lock(&workers.done)));
        propagator.check_thresholds();
    }
    Ok(propagator.work)
}

struct Workers<'a> {
    shared: SharedAttractor<'a>,
    deadline: Deadline,
    /// How many more threads may be given work.
    idle: AtomicUsize,
    /// Empty worklists, for reuse.
    spare: Mutex<Vec<BitWorklist>>,
    /// The work of the threads that have helped.
    done: Mutex<Work>,
}

impl<'a> Workers<'a> {
    /// Empties one frontier, and gives half of it away whenever a thread is idle.
    fn work<'s>(&'s self, scope: &Scope<'s>, propagator: &mut Propagator<'_, 'a>) {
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
        let mut propagator = Propagator::new(self.shared, &mut frontier, None);
        self.work(scope, &mut propagator);
        lock(&self.done).add(propagator.work);
        lock(&self.spare).push(frontier);
    }
}
