//! Breadth-first search on all threads.
//!
//! A run is a range of consecutive states. Any thread expands a run, but one thread numbers the
//! successors, in the order of the runs. So the numbers are those of a sequential search.

use std::collections::{BTreeMap, VecDeque};
use std::sync::Mutex;
use std::sync::atomic::{AtomicBool, Ordering::Relaxed};
use std::time::Duration;

use super::error::{Fault, MOST_STATES};
use super::expand::{Expander, Expansion};
use super::layout::Words;
use super::program::Program;
use super::registry::Registry;
use super::table::StateTable;
use super::{Limit, Settings};
use crate::base::sync::lock;
use crate::mdp::{Row, StateId, Transitions};

/// A shorter run is not worth handing to another thread.
const SHORTEST_RUN: usize = 64;
/// The successors of a run should stay in the cache until they are numbered.
const SUCCESSORS_PER_RUN: usize = 8192;
/// Keeps the other threads busy while the numbering thread expands a run or grows its table.
const RUNS_PER_THREAD: usize = 16;

pub(super) struct Found {
    pub states: Vec<u64>,
    pub transitions: Transitions,
    pub deadlocks: Vec<StateId>,
}

pub(super) enum Halt {
    Fault(Fault, Vec<u64>),
    Limit(Limit, usize),
}

#[derive(Default)]
struct Run {
    first: usize,
    states: Vec<u64>,
    expansion: Expansion,
}

#[derive(Default)]
struct SharedRuns {
    waiting: Mutex<VecDeque<Run>>,
    /// By first state.
    expanded: Mutex<BTreeMap<usize, Run>>,
    is_over: AtomicBool,
}

/// Ends the search for all threads when one leaves it, even by a panic in a user's code.
struct EndOnDrop<'a>(&'a SharedRuns);

impl Drop for EndOnDrop<'_> {
    fn drop(&mut self) {
        self.0.is_over.store(true, Relaxed);
    }
}

impl SharedRuns {
    /// False if no run was waiting.
    fn expand_one<W: Words>(&self, expander: &mut Expander<W>) -> bool {
        let Some(mut run) = lock(&self.waiting).pop_front() else { return false };
        expander.expand(&run.states, &mut run.expansion);
        lock(&self.expanded).insert(run.first, run);
        true
    }
}

/// Waits without a system call at first, since a run takes only microseconds.
#[derive(Default)]
struct Backoff(u32);

impl Backoff {
    fn wait(&mut self) {
        self.0 = self.0.saturating_add(1);
        match self.0 {
            ..50 => (0..32).for_each(|_| std::hint::spin_loop()),
            50..1000 => std::thread::yield_now(),
            _ => std::thread::sleep(Duration::from_micros(200)),
        }
    }
}

pub(super) fn search<W: Words>(
    program: &Program,
    registry: &Mutex<Registry>,
    initial: Vec<u64>,
    words: W,
    settings: &Settings,
) -> Result<Found, Halt> {
    let mut numbering =
        Numbering::new(StateTable::new(words, program.layout.bits()), words, settings);
    numbering.table.number(&initial, &mut Vec::new());
    drop(initial);
    let shared = SharedRuns::default();
    let work = |_: &rayon::Scope| {
        let _end = EndOnDrop(&shared);
        let mut expander = Expander::new(program, registry, words);
        let mut backoff = Backoff::default();
        while !shared.is_over.load(Relaxed) {
            match shared.expand_one(&mut expander) {
                true => backoff = Backoff::default(),
                false => backoff.wait(),
            }
        }
    };
    rayon::in_place_scope(|scope| {
        let _end = EndOnDrop(&shared);
        let start_workers = || (1..rayon::current_num_threads()).for_each(|_| scope.spawn(work));
        numbering.run(&shared, Expander::new(program, registry, words), start_workers)
    })?;
    let Numbering { table, transitions, deadlocks, .. } = numbering;
    Ok(Found { states: table.into_states(), transitions, deadlocks })
}

struct Numbering<'a, W> {
    words: W,
    settings: &'a Settings,
    table: StateTable<W>,
    transitions: Transitions,
    deadlocks: Vec<StateId>,
    /// The states before this one have been put into runs.
    handed_out: usize,
    longest_run: usize,
    /// Work since the clock was last read.
    unreported: usize,
}

impl<'a, W: Words> Numbering<'a, W> {
    fn new(table: StateTable<W>, words: W, settings: &'a Settings) -> Self {
        Self {
            words,
            settings,
            table,
            transitions: Transitions::default(),
            deadlocks: Vec::new(),
            handed_out: 0,
            longest_run: 1,
            unreported: 0,
        }
    }

    fn finished(&self) -> usize {
        self.transitions.rows.len() - 1
    }

    fn run(
        &mut self,
        shared: &SharedRuns,
        mut expander: Expander<W>,
        start_workers: impl FnOnce(),
    ) -> Result<(), Halt> {
        let threads = rayon::current_num_threads();
        let mut start_workers = Some(start_workers);
        let (mut own, mut spare) = (Run::default(), Vec::new());
        let (mut outstanding, mut backoff) = (0, Backoff::default());
        while self.finished() < self.table.len() && !shared.is_over.load(Relaxed) {
            while threads > 1
                && outstanding < RUNS_PER_THREAD * threads
                && self.table.len() - self.handed_out >= SHORTEST_RUN
            {
                let mut run = spare.pop().unwrap_or_default();
                let share = (self.table.len() - self.finished()) / (4 * threads);
                self.cut(&mut run, share.max(SHORTEST_RUN));
                lock(&shared.waiting).push_back(run);
                outstanding += 1;
                if let Some(start) = start_workers.take() {
                    start();
                }
            }
            if outstanding == 0 {
                self.cut(&mut own, usize::MAX);
                expander.expand(&own.states, &mut own.expansion);
                self.number(&mut own)?;
                continue;
            }
            let next = lock(&shared.expanded).remove(&self.finished());
            if let Some(mut run) = next {
                self.number(&mut run)?;
                spare.push(run);
                (outstanding, backoff) = (outstanding - 1, Backoff::default());
            } else if !shared.expand_one(&mut expander) {
                backoff.wait();
            }
        }
        Ok(())
    }

    /// Fills `run` with the next states, `most` at most.
    fn cut(&mut self, run: &mut Run, most: usize) {
        let length = most.min(self.longest_run).min(self.table.len() - self.handed_out);
        let words = self.words.get();
        run.first = self.handed_out;
        run.states.clear();
        run.states.extend_from_slice(&self.table.states()[run.first * words..][..length * words]);
        self.handed_out += length;
    }

    fn number(&mut self, run: &mut Run) -> Result<(), Halt> {
        let Expansion { ends, sets, successors, deadlocks, fault } = &mut run.expansion;
        let Transitions { rows, sets: all_sets, targets } = &mut self.transitions;
        let start = Row { choice: all_sets.len() as u32, transition: targets.len() as u32 };
        let added = successors.len() / self.words.get();
        if u32::try_from(targets.len() + added).is_err() {
            return Err(Halt::Limit(Limit::Transitions, self.table.len()));
        }
        self.table.number(successors, targets);
        all_sets.extend_from_slice(sets);
        rows.extend(ends.iter().map(|end| Row {
            choice: start.choice + end.choice,
            transition: start.transition + end.transition,
        }));
        self.deadlocks.extend(deadlocks.iter().map(|offset| StateId::new(run.first + offset)));

        let most = self.settings.max_states.map_or(MOST_STATES, |most| most.min(MOST_STATES));
        if self.table.len() > most {
            return Err(Halt::Limit(Limit::States(most), most));
        }
        if let Some(fault) = fault.take() {
            let words = self.words.get();
            return Err(Halt::Fault(fault, run.states[ends.len() * words..][..words].to_vec()));
        }
        let fitting = SUCCESSORS_PER_RUN * ends.len() / successors.len().max(1);
        self.longest_run = fitting.clamp(1, 2 * self.longest_run);
        self.report(added)
    }

    fn report(&mut self, work: usize) -> Result<(), Halt> {
        /// Reading the clock would cost a chain of single states a third of its time.
        const WORK_BETWEEN_REPORTS: usize = 64;
        self.unreported += work;
        if self.unreported < WORK_BETWEEN_REPORTS {
            return Ok(());
        }
        self.unreported = 0;
        self.settings.progress.store(self.table.len(), Relaxed);
        self.settings.deadline.check().map_err(|_| Halt::Limit(Limit::Time, self.table.len()))
    }
}
