//! A thread that draws the progress line, and ends the run on a signal or at a limit of time or memory.

use std::sync::atomic::{AtomicUsize, Ordering::Relaxed};
use std::sync::{Arc, Mutex, OnceLock};
use std::time::{Duration, Instant};

use indicatif::{ProgressBar, ProgressStyle};
use signal_hook::consts::TERM_SIGNALS;

use super::args::RunArgs;
use super::findings::Findings;
use super::memory;
use super::terminal::{self, Status};
use crate::api::{Limit, Progress, Stopped};
use crate::base::sync::lock;
use crate::base::text::counted;

const TICK: Duration = Duration::from_millis(25);
/// A shorter run shows no progress line.
const PROGRESS_DELAY: Duration = Duration::from_secs(1);
/// After the time limit, the solvers get this long to stop by themselves and report their bounds.
const GRACE: Duration = Duration::from_millis(500);

/// Lets the allocator print the findings when memory runs out.
static RUNNING: OnceLock<Arc<Watchdog>> = OnceLock::new();

pub(super) struct Watchdog {
    pub progress: Progress,
    activity: Mutex<&'static str>,
    /// None once the run has been concluded.
    findings: Mutex<Option<Findings>>,
    progress_line: OnceLock<ProgressBar>,
}

impl Watchdog {
    pub fn start(findings: Findings, args: &RunArgs) -> Arc<Watchdog> {
        let watchdog = Arc::new(Watchdog {
            progress: Progress::new(),
            activity: Mutex::new("reading"),
            findings: Mutex::new(Some(findings)),
            progress_line: OnceLock::new(),
        });
        RUNNING.get_or_init(|| Arc::clone(&watchdog));
        let (shared, timeout, memory) = (Arc::clone(&watchdog), args.timeout, args.memory);
        let signal = Arc::new(AtomicUsize::new(0));
        let received = Arc::clone(&signal);
        let thread =
            std::thread::Builder::new().spawn(move || shared.run(&received, timeout, memory));
        // Without the thread, signals must keep their usual effect.
        if thread.is_ok() {
            for &number in TERM_SIGNALS {
                let _ =
                    signal_hook::flag::register_usize(number, Arc::clone(&signal), number as usize);
            }
        }
        watchdog
    }

    /// `activity` stands before the number of states in the progress line.
    pub fn announce(&self, activity: &'static str) {
        *lock(&self.activity) = activity;
    }

    pub fn with_findings<T>(&self, tell: impl FnOnce(&mut Findings) -> T) -> T {
        let mut findings = lock(&self.findings);
        // Another thread has concluded the run, and is ending the process.
        let Some(findings) = findings.as_mut() else { wait_for_exit() };
        match self.progress_line.get() {
            Some(progress_line) => progress_line.suspend(|| tell(findings)),
            None => tell(findings),
        }
    }

    /// Calls `tell` for the final report. Nothing else is printed after it.
    pub fn conclude(&self, tell: impl FnOnce(&mut Findings) -> Status) -> Status {
        let Some(mut findings) = lock(&self.findings).take() else { wait_for_exit() };
        self.clear_line();
        tell(&mut findings)
    }

    fn clear_line(&self) {
        if let Some(progress_line) = self.progress_line.get() {
            progress_line.finish_and_clear();
        }
    }

    fn run(&self, signal: &AtomicUsize, timeout: Option<Duration>, megabytes: Option<u64>) {
        let (started, mut allowed) = (Instant::now(), None);
        loop {
            std::thread::sleep(TICK);
            if let number @ 1.. = signal.load(Relaxed) {
                self.clear_line();
                terminal::exit_by_signal(number as i32);
            }
            let allowed = *allowed.get_or_insert_with(|| memory::allowed_megabytes(megabytes));
            if timeout.is_some_and(|timeout| started.elapsed() > timeout.saturating_add(GRACE)) {
                self.stop(Limit::Time);
            } else if memory::is_short(allowed) {
                self.stop(Limit::Memory);
            } else if started.elapsed() > PROGRESS_DELAY {
                self.draw(started.elapsed());
            }
        }
    }

    fn draw(&self, elapsed: Duration) {
        let Ok(findings) = self.findings.try_lock() else { return };
        if findings.is_none() {
            return;
        }
        let progress_line = self.progress_line.get_or_init(|| {
            ProgressBar::new_spinner().with_style(ProgressStyle::default_spinner())
        });
        let (activity, seconds) = (*lock(&self.activity), elapsed.as_secs());
        progress_line.set_message(match self.progress.states() {
            0 => format!("{activity}, {seconds} s"),
            states => format!("{activity} {}, {seconds} s", counted(states, "state")),
        });
        progress_line.tick();
    }

    /// Ends the process, unless the report is being written or has been.
    fn stop(&self, limit: Limit) {
        if let Some(mut findings) =
            self.findings.try_lock().ok().and_then(|mut findings| findings.take())
        {
            self.clear_line();
            let status = findings.conclude(Some(Stopped { limit, states: self.progress.states() }));
            terminal::exit(status.code().into());
        }
    }
}

pub(super) fn wait_for_exit() -> ! {
    loop {
        std::thread::park();
    }
}

/// Reports how far the run got, and ends the process. Returns if there is no report to be had.
pub(super) fn stop_for_memory() {
    const ATTEMPTS: usize = 4;
    for watchdog in RUNNING.get().into_iter().cycle().take(ATTEMPTS) {
        watchdog.stop(Limit::Memory);
        std::thread::sleep(TICK);
    }
}
