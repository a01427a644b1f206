//! The limits that more than one stage observes. The manual lists them all.

use std::fmt;
use std::sync::atomic::AtomicBool;
use std::sync::atomic::Ordering::Relaxed;
use std::sync::{Arc, Mutex};
use std::time::{Duration, Instant};

use super::sync::lock;
use crate::base::text::counted;

/// How deeply an expression may nest, with its formulas expanded. Sums, conjunctions,
/// disjunctions and chains of conditionals are flat, however long they are.
pub(crate) const EXPRESSION_DEPTH: u32 = 1_000;

/// How many operators and operands an expression may have, with its formulas expanded.
pub(crate) const EXPRESSION_SIZE: u64 = 20_000_000;

/// How many bits the numerator and denominator of an exact number may have together.
pub(crate) const NUMBER_BITS: usize = 1 << 16;

pub(crate) const MOST_THREADS: usize = 256;

/// How many states are examined between two looks at the clock.
pub(crate) const STATES_PER_POLL: usize = 512;

/// A stack that holds any recursion over an expression within [`EXPRESSION_DEPTH`].
pub(crate) const STACK_BYTES: usize = 64 << 20;

/// The same for threads that only evaluate and compile expressions, with smaller frames.
pub(crate) const WORKER_STACK_BYTES: usize = 16 << 20;

/// Runs `work` on a stack of [`STACK_BYTES`], whatever stack the caller has.
pub(crate) fn on_deep_stack<T: Send>(work: impl FnOnce() -> T + Send) -> T {
    thread_local!(static IS_DEEP: std::cell::Cell<bool> = const { std::cell::Cell::new(false) });
    if IS_DEEP.get() {
        return work();
    }
    let mut work = Some(work);
    let finished = std::thread::scope(|scope| {
        let thread =
            std::thread::Builder::new().stack_size(STACK_BYTES).spawn_scoped(scope, || {
                IS_DEEP.set(true);
                work.take().map(|work| work())
            });
        thread.ok()?.join().unwrap_or_else(|panic| std::panic::resume_unwind(panic))
    });
    match (finished, work) {
        (Some(result), _) => result,
        // No thread could be had, and most inputs fit the caller's stack.
        (None, Some(work)) => work(),
        (None, None) => unreachable!("work that was taken has finished"),
    }
}

/// The moment at which long-running work gives up. The default is never.
#[derive(Clone, Copy, Debug, Default)]
pub(crate) struct Deadline {
    moment: Option<Instant>,
    is_cancelled: Option<&'static AtomicBool>,
}

/// Ends a run from another thread. All its clones share one flag.
#[derive(Clone, Debug, Default)]
pub struct Cancellation(Arc<Flag>);

/// A [`Deadline`] is copied into every solver, so its flag is `'static`. Flags are used again once
/// their [`Cancellation`] is gone, which the options of a run keep alive until the run has ended.
#[derive(Debug)]
struct Flag(&'static AtomicBool);

static SPARE_FLAGS: Mutex<Vec<&'static AtomicBool>> = Mutex::new(Vec::new());

impl Default for Flag {
    fn default() -> Self {
        let flag = lock(&SPARE_FLAGS).pop().unwrap_or_else(|| Box::leak(Box::default()));
        flag.store(false, Relaxed);
        Self(flag)
    }
}

impl Drop for Flag {
    fn drop(&mut self) {
        lock(&SPARE_FLAGS).push(self.0);
    }
}

impl Cancellation {
    /// One that is not cancelled yet.
    pub fn new() -> Self {
        Self::default()
    }

    /// Ends every run that was given it, soon and with [`Limit::Cancelled`].
    pub fn cancel(&self) {
        self.0.0.store(true, Relaxed);
    }

    /// Whether [`cancel`](Self::cancel) has been called.
    pub fn is_cancelled(&self) -> bool {
        self.0.0.load(Relaxed)
    }
}

/// A [`Deadline`] has passed.
#[derive(Clone, Copy, Debug, PartialEq, Eq, thiserror::Error, miette::Diagnostic)]
#[error("the time limit was reached")]
#[diagnostic(code(rprism::limit::time), help("raise `--timeout`"))]
pub(crate) struct Timeout;

impl Deadline {
    pub fn after(duration: Option<Duration>) -> Self {
        let moment = duration.and_then(|duration| Instant::now().checked_add(duration));
        Self { moment, is_cancelled: None }
    }

    /// It also passes once `cancellation`, which must outlive it, is cancelled.
    pub fn or_cancelled(self, cancellation: Option<&Cancellation>) -> Self {
        Self { is_cancelled: cancellation.map(|cancellation| cancellation.0.0), ..self }
    }

    fn is_cancelled(self) -> bool {
        self.is_cancelled.is_some_and(|flag| flag.load(Relaxed))
    }

    pub fn check(self) -> Result<(), Timeout> {
        let is_late = self.moment.is_some_and(|moment| Instant::now() >= moment);
        if is_late || self.is_cancelled() { Err(Timeout) } else { Ok(()) }
    }

    /// The solvers take a cancellation for the time limit. This tells the two apart.
    pub fn cause_of(self, limit: Limit) -> Limit {
        if limit == Limit::Time && self.is_cancelled() { Limit::Cancelled } else { limit }
    }
}

/// A limit that ends a run without a fault in its input.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Limit {
    /// There are more states than this.
    States(usize),
    /// There are more transitions than 32 bits can count.
    Transitions,
    /// The time is up.
    Time,
    /// Memory has run short.
    Memory,
    /// The run's [`Cancellation`] was cancelled.
    Cancelled,
}

impl fmt::Display for Limit {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Limit::States(most) => write!(f, "the limit of {}", counted(*most, "state")),
            Limit::Transitions => {
                write!(f, "the limit of {}", counted(u32::MAX as usize, "transition"))
            }
            Limit::Cancelled => f.write_str("the caller's request"),
            Limit::Time => f.write_str("the time limit"),
            Limit::Memory => f.write_str("the limit of memory"),
        }
    }
}

/// How far a run had got when it reached a [`Limit`].
#[derive(Clone, Copy, Debug, PartialEq, Eq, thiserror::Error, miette::Diagnostic)]
#[error("stopped at {limit}, with {} found", counted(*states, "state"))]
#[diagnostic(code(rprism::limit::reached))]
#[non_exhaustive]
pub struct Stopped {
    /// The limit that was reached.
    pub limit: Limit,
    /// The number of states that had been found.
    pub states: usize,
}
