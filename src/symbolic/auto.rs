//! Choosing the engine: explicit, unless the states would not fit in memory.
//!
//! The explicit search starts at once, so a small model pays nothing. Once it has run for a while,
//! the symbolic engine counts the states beside it, for a limited time. That ends the search only
//! if the count shows that it cannot succeed.

use std::sync::atomic::Ordering::Relaxed;
use std::sync::mpsc::{self, Receiver, RecvTimeoutError};
use std::thread::{self, Scope};
use std::time::{Duration, Instant};

use dashu_int::UBig;

use super::Halt;
use super::space::{Size, SymbolicModel};
use crate::base::error::{Error, ErrorKind};
use crate::base::limits::{Cancellation, Deadline, Limit, STACK_BYTES, Stopped};
use crate::model::Model;
use crate::space::explore::{ExplicitModel, Settings, explore};

/// When the first count begins. Each may take half the time so far, and the next waits much longer.
const PATIENCE: Duration = Duration::from_secs(2);
const TICK: Duration = Duration::from_millis(20);
/// A model with more was generated from its states, and a copy of it would cost time.
const MOST_COMMANDS: usize = 20_000;

/// What the explicit engine needs to explore and to solve.
const BYTES_PER_STATE: u64 = 48;
const BYTES_PER_CHOICE: u64 = 5;
const BYTES_PER_TRANSITION: u64 = 10;

#[derive(Debug)]
#[expect(clippy::large_enum_variant, reason = "there is one for each run")]
pub(crate) enum Either {
    Explicit(ExplicitModel),
    Symbolic(SymbolicModel),
}

/// Explores on the current thread pool. `memory` is in bytes.
pub(crate) fn explore_either(
    model: Model,
    settings: &Settings,
    memory: u64,
) -> Result<Either, Error> {
    if settings.max_states.is_some()
        || model.listed.is_some()
        || model.commands().count() > MOST_COMMANDS
    {
        return explore(model, settings).map(Either::Explicit);
    }
    let (copy, ending) = (model.clone(), Cancellation::new());
    let (explicit, symbolic) = thread::scope(|scope| {
        let (running, finished) = mpsc::channel::<()>();
        let (copy, ending) = (&copy, &ending);
        let watch =
            move || Watcher { model: copy, settings, memory, finished }.watch(scope, ending);
        let watcher = thread::Builder::new().spawn_scoped(scope, watch);
        // The watcher passes on a cancellation from outside.
        let deadline = if watcher.is_ok() {
            settings.deadline.or_cancelled(Some(ending))
        } else {
            settings.deadline
        };
        let max_states = usize::try_from(memory / BYTES_PER_STATE).ok();
        let explicit = explore(model, &Settings { deadline, max_states, ..settings.clone() });
        drop(running);
        (explicit, watcher.ok().and_then(|watcher| watcher.join().ok()?))
    });
    let error = match (explicit, symbolic) {
        (Ok(explicit), _) => return Ok(Either::Explicit(explicit)),
        (Err(error), Some(symbolic)) if error.stopped().is_some() => {
            settings
                .progress
                .store(symbolic.size().states.clone().try_into().unwrap_or(usize::MAX), Relaxed);
            return Ok(Either::Symbolic(symbolic));
        }
        (Err(error), _)
            if error.kind() != ErrorKind::Limit || settings.deadline.check().is_err() =>
        {
            return Err(error);
        }
        (Err(error), _) => error,
    };
    match (SymbolicModel::build(copy, settings), error.stopped()) {
        (Ok(symbolic), _) => Ok(Either::Symbolic(symbolic)),
        (Err(Halt::Wrong(error)), _) => Err(error),
        (Err(Halt::Stopped(limit)), _) => {
            Err(Stopped { limit, states: settings.progress.load(Relaxed) }.into())
        }
        (_, Some(Stopped { limit: Limit::States(_), states })) => {
            Err(Stopped { limit: Limit::Memory, states }.into())
        }
        _ => Err(error),
    }
}

fn fits(size: &Size, memory: u64) -> bool {
    let bytes = &size.states * BYTES_PER_STATE
        + &size.choices * BYTES_PER_CHOICE
        + &size.transitions * BYTES_PER_TRANSITION;
    bytes <= memory.into() && size.transitions <= UBig::from(u32::MAX)
}

struct Watcher<'a> {
    model: &'a Model,
    settings: &'a Settings,
    memory: u64,
    /// Closed when the explicit search ends.
    finished: Receiver<()>,
}

impl<'a> Watcher<'a> {
    /// Cancels `ending` as it returns. It gives the symbolic model if the states do not fit.
    fn watch(self, scope: &'a Scope<'a, '_>, ending: &'a Cancellation) -> Option<SymbolicModel> {
        let started = Instant::now();
        // A search that stops at some states may need only a few of them.
        let (mut due, mut count, mut found) =
            (self.settings.stop_at.is_none().then_some(PATIENCE), None, None);
        while found.is_none()
            && self.finished.recv_timeout(TICK) == Err(RecvTimeoutError::Timeout)
            && self.settings.deadline.check().is_ok()
        {
            if let Some(elapsed) = due.take_if(|due| started.elapsed() >= *due) {
                let deadline = Deadline::after(Some(elapsed / 2)).or_cancelled(Some(ending));
                let settings =
                    Settings { deadline, progress: Default::default(), ..self.settings.clone() };
                let build = move || SymbolicModel::build(self.model.clone(), &settings);
                count =
                    thread::Builder::new().stack_size(STACK_BYTES).spawn_scoped(scope, build).ok();
            }
            match count.take_if(|count| count.is_finished()).and_then(|count| count.join().ok()) {
                Some(Ok(symbolic)) if !fits(symbolic.size(), self.memory) => found = Some(symbolic),
                Some(Err(Halt::Stopped(Limit::Time))) => due = Some(started.elapsed() * 3),
                _ => {}
            }
        }
        ending.cancel();
        found
    }
}
