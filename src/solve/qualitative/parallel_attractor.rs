//! Finishes an attractor by predecessor lists, on as many threads as its frontier can feed.
//!
//! The attractor is the same in whatever order its states join, so the threads do not wait for one
//! another. A strategy shows that order, and so do the alarms of free sets: those get one thread.

use std::sync::Mutex;
use std::sync::atomic::Ordering::{Relaxed, SeqCst};
use std::sync::atomic::{AtomicU64, AtomicUsize, fence};

use rayon::Scope;

use super::attractor::{Attractor, Scratch};
use super::propagate::{Board, Watch};
use super::wide_choice::Gauges;
use super::worklist::Elevator;
use crate::base::limits::{Deadline, Timeout};
use crate::base::sync::lock;
use crate::mdp::StateId;

/// How many states have their data fetched together, so that the cache misses overlap.
const BATCH: usize = 96;

/// Lets all `waiting` states join that can. A sweep has just opened their choices,
/// and has taken the joined states from `announced` on.
pub(super) fn finish(
    attractor: &mut Attractor,
    waiting: &[StateId],
    announced: usize,
) -> Result<(), Timeout> {
    let Attractor { force, deadline, has_met_heavy, .. } = *attractor;
    let Scratch { joined, news, open, .. } = &mut *attractor.scratch;
    let (arena, rest) = (force.arena, &*attractor.rest);
    let gauged = if arena.supports_vary && has_met_heavy { waiting } else { &[] };
    let gauges = &Gauges::new(force, rest, open, gauged, deadline)?;
    let board = Board { force, lists: arena.predecessors(), rest, open, gauges };
    let is_alone = arena.has_free_sets() || attractor.strategy.is_some();
    let crew = Crew {
        board,
        deadline,
        idle: AtomicUsize::new(if is_alone { 0 } else { rayon::current_num_threads() - 1 }),
        elevators: Mutex::default(),
        oracle_calls: AtomicU64::new(0),
        claimed: AtomicUsize::new(0),
    };

    joined[announced..].iter().for_each(|&state| news.push(state));
    let mut watch = Watch::new(board, news, attractor.strategy.as_deref_mut());
    if arena.has_free_sets() {
        watch.set_alarms(waiting, deadline)?;
    }
    rayon::in_place_scope(|scope| crew.work(scope, watch));
    let Crew { oracle_calls, claimed, .. } = crew;
    *attractor.oracle_calls += oracle_calls.into_inner();
    attractor.rest.note_claimed(claimed.into_inner());
    deadline.check()
}

struct Crew<'a> {
    board: Board<'a>,
    deadline: Deadline,
    /// How many more threads may be given work.
    idle: AtomicUsize,
    /// Those that helpers have emptied.
    elevators: Mutex<Vec<Elevator>>,
    oracle_calls: AtomicU64,
    claimed: AtomicUsize,
}

impl<'a> Crew<'a> {
    /// Announces the news of `watch` and all that follows from it, but gives half of it away
    /// whenever a thread is idle.
    fn work<'s>(&'s self, scope: &Scope<'s>, mut watch: Watch<'_, 'a>) {
        let mut batch = Vec::new();
        while watch.news.len() > 0 && self.deadline.check().is_ok() {
            // Its own batch comes first, or threads could pass the same states on for ever.
            batch.clear();
            watch.news.fill(&mut batch, BATCH);
            if watch.news.len() >= self.board.force.arena.tuning.shared_news && self.hire() {
                let mut share = Vec::new();
                watch.news.fill(&mut share, watch.news.len() / 2);
                scope.spawn(move |scope| self.help(scope, share));
            }
            // Of two threads that each take a successor of one choice, one must see both gone.
            fence(SeqCst);
            watch.announce(&batch);
        }
        self.oracle_calls.fetch_add(watch.oracle_calls, Relaxed);
        self.claimed.fetch_add(watch.claimed, Relaxed);
        self.idle.fetch_add(1, Relaxed);
    }

    fn hire(&self) -> bool {
        self.idle.fetch_update(Relaxed, Relaxed, |idle| idle.checked_sub(1)).is_ok()
    }

    fn help<'s>(&'s self, scope: &Scope<'s>, share: Vec<StateId>) {
        let states = self.board.force.arena.mdp.state_count();
        let spare = lock(&self.elevators).pop();
        let mut news = spare.unwrap_or_else(|| Elevator::new(states));
        share.into_iter().for_each(|state| news.push(state));
        self.work(scope, Watch::new(self.board, &mut news, None));
        lock(&self.elevators).push(news);
    }
}
