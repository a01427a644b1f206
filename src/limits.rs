//! The limits that more than one stage observes. The manual lists them all.

use std::time::{Duration, Instant};

/// How deeply an expression may nest, with its formulas expanded. Sums, conjunctions,
/// disjunctions and chains of conditionals are flat, however long they are.
pub(crate) const EXPRESSION_DEPTH: u32 = 1_000;

/// How many operators and operands an expression may have, with its formulas expanded.
pub(crate) const EXPRESSION_SIZE: u64 = 20_000_000;

/// How many bits the numerator and denominator of an exact number may have together.
pub(crate) const NUMBER_BITS: usize = 1 << 16;

/// A stack that holds any recursion over an expression within [`EXPRESSION_DEPTH`].
pub(crate) const STACK_BYTES: usize = 64 << 20;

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
pub(crate) struct Deadline(Option<Instant>);

/// A [`Deadline`] has passed.
#[derive(Clone, Copy, Debug, PartialEq, Eq, thiserror::Error, miette::Diagnostic)]
#[error("the time limit was reached")]
#[diagnostic(code(rprism::limit::time), help("raise `--timeout`"))]
pub(crate) struct Timeout;

impl Deadline {
    pub fn after(duration: Option<Duration>) -> Self {
        Self(duration.and_then(|duration| Instant::now().checked_add(duration)))
    }

    pub fn check(self) -> Result<(), Timeout> {
        match self.0 {
            Some(moment) if Instant::now() >= moment => Err(Timeout),
            _ => Ok(()),
        }
    }
}
