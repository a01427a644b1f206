//! The limits on building an automaton. Work is counted, not timed, so a refusal repeats.

use std::cell::Cell;

use crate::base::limits::{Deadline, Timeout};
use crate::base::text::grouped;

/// How many states an automaton may have, also on the way to the final one.
pub(super) const STATES: usize = 100_000;

/// How much work one automaton may take. A step is a few nanoseconds, and at most 8 bytes.
pub(super) const STEPS: usize = 100_000_000;

/// The steps charged for a look-up in a large hash table, with its entry.
pub(super) const LOOKUP: usize = 8;

/// How deeply an LTL formula may nest, with its step bounds expanded.
pub(super) const DEPTH: u32 = 10_000;

const STEPS_BETWEEN_POLLS: usize = 1 << 16;

/// Why no automaton was built.
#[derive(Clone, Copy, Debug, PartialEq, Eq, thiserror::Error, miette::Diagnostic)]
pub(crate) enum AutomatonError {
    #[error("the automaton grows past the limit of {} states", grouped(STATES))]
    #[diagnostic(
        code(rprism::limit::automaton_states),
        help("check the parts of the property one by one, or lower its step bounds")
    )]
    TooManyStates,

    #[error("building the automaton takes more than the limit of {} steps", grouped(STEPS))]
    #[diagnostic(
        code(rprism::limit::automaton_steps),
        help("check the parts of the property one by one, or lower its step bounds")
    )]
    TooManySteps,

    #[error("the path formula nests deeper than the limit of {} operators", grouped(DEPTH as usize))]
    #[diagnostic(
        code(rprism::limit::formula_depth),
        help("a step bound of k inside an LTL formula counts as 2k operators")
    )]
    TooDeep,

    #[error(transparent)]
    #[diagnostic(transparent)]
    Timeout(#[from] Timeout),
}

pub(super) type Result<T> = std::result::Result<T, AutomatonError>;

/// What is left of the steps and the time for one automaton.
pub(super) struct Budget {
    spent: Cell<usize>,
    next_poll: Cell<usize>,
    /// Steps kept apart for work that only makes automata smaller, so that it causes no refusal.
    spare: Cell<usize>,
    limit: usize,
    deadline: Deadline,
}

impl Budget {
    pub fn new(deadline: Deadline) -> Self {
        Self { spare: Cell::new(STEPS / 4), ..Self::of(STEPS, deadline) }
    }

    pub fn of(limit: usize, deadline: Deadline) -> Self {
        Self { spent: Cell::new(0), next_poll: Cell::new(0), spare: Cell::new(0), limit, deadline }
    }

    #[inline]
    pub fn spend(&self, steps: usize) -> Result<()> {
        let spent = self.spent.get().saturating_add(steps);
        self.spent.set(spent);
        if spent > self.limit {
            return Err(AutomatonError::TooManySteps);
        }
        if spent >= self.next_poll.get() {
            self.next_poll.set(spent + STEPS_BETWEEN_POLLS);
            self.deadline.check()?;
        }
        Ok(())
    }

    /// Runs `work` on a part of the spare steps, if it is likely to fit. None if it does not.
    pub fn attempt<T>(
        &self,
        estimate: usize,
        work: impl FnOnce(&Budget) -> Result<T>,
    ) -> Result<Option<T>> {
        let share = Budget::of(self.spare.get() / 2, self.deadline);
        if estimate > share.limit {
            return Ok(None);
        }
        let outcome = work(&share);
        self.spare.set(self.spare.get().saturating_sub(share.spent.get()));
        match outcome {
            Err(timeout @ AutomatonError::Timeout(_)) => Err(timeout),
            outcome => Ok(outcome.ok()),
        }
    }
}
