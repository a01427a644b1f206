//! Runs one check in a process of its own.

use std::ffi::OsString;
use std::io::{self, Read};
use std::num::NonZeroUsize;
use std::process::{Child, Command, ExitStatus, Stdio};
use std::sync::atomic::{AtomicBool, Ordering::Relaxed};
use std::sync::mpsc::{self, RecvTimeoutError};
use std::thread;
use std::time::{Duration, Instant};

/// After this flag of `rprism batch` come the arguments of one check. That process ends when its
/// standard input does, so it cannot outlive the batch, however the batch is killed.
pub(crate) const JOB_FLAG: &str = "run-job";

const TICK: Duration = Duration::from_millis(20);
/// A job observes its own time limit. It is killed if it overruns that by this much.
const GRACE: Duration = Duration::from_secs(2);
/// Ctrl-C may reach a job before the batch. The batch waits this long before it records a crash.
const SIGNAL_DELAY: Duration = Duration::from_millis(250);
/// How much of standard error is kept, to explain a crash.
const KEPT_BYTES: u64 = 1 << 16;

#[derive(Debug, thiserror::Error, miette::Diagnostic)]
#[error("cannot start a job: {0}")]
#[diagnostic(code(rprism::batch::start), help("the same call again goes on from here"))]
pub(crate) struct StartError(#[from] pub io::Error);

pub(crate) struct Launcher {
    /// The words that start `rprism`: its binary, or an interpreter with its arguments.
    pub program: Vec<OsString>,
    /// For each job.
    pub threads: NonZeroUsize,
    /// Whether rows count the calls of the oracle.
    pub wants_counters: bool,
}

/// How a process ended, and what it printed.
pub(super) struct ProcessOutput {
    /// None if it was killed for passing its time limit.
    pub status: Option<ExitStatus>,
    pub stdout: Vec<u8>,
    pub stderr: Vec<u8>,
    pub time: Duration,
}

impl Launcher {
    /// None if the batch was told to `stop` before the process had an answer.
    pub(super) fn check(
        &self,
        arguments: &[OsString],
        timeout: Option<Duration>,
        stop: &AtomicBool,
    ) -> Result<Option<ProcessOutput>, StartError> {
        let started = Instant::now();
        let (program, words) =
            self.program.split_first().ok_or(io::Error::from(io::ErrorKind::NotFound))?;
        let mut child = Command::new(program)
            .args(words)
            .args(["batch", &format!("--{JOB_FLAG}"), "--json", "--stats"])
            .arg(format!("--threads={}", self.threads))
            .args(arguments)
            .stdin(Stdio::piped())
            .stdout(Stdio::piped())
            .stderr(Stdio::piped())
            .spawn()?;
        // The job runs while this pipe is open, and `wait` would close it.
        let _stdin = child.stdin.take();
        let is_late = || timeout.is_some_and(|time| started.elapsed() > time.saturating_add(GRACE));
        let printed = collect(&mut child, || stop.load(Relaxed) || is_late());
        if !matches!(printed, Ok(Some(_))) {
            // It fails only if the process has ended already.
            let _ = child.kill();
        }
        let status = child.wait()?;
        let (time, printed) = (started.elapsed(), printed?);
        let status = printed.is_some().then_some(status);
        let (stdout, stderr) = printed.unwrap_or_default();
        let has_answered = status.and_then(|status| status.code()).is_some_and(|code| code <= 3);
        if status.is_some() && !has_answered {
            thread::sleep(SIGNAL_DELAY);
        }
        let is_recorded = has_answered || !stop.load(Relaxed);
        Ok(is_recorded.then_some(ProcessOutput { status, stdout, stderr, time }))
    }
}

/// Standard output and standard error, once the process has closed them.
fn collect(
    child: &mut Child,
    gives_up: impl Fn() -> bool,
) -> io::Result<Option<(Vec<u8>, Vec<u8>)>> {
    let stdout = drain(child.stdout.take(), u64::MAX)?;
    let stderr = drain(child.stderr.take(), KEPT_BYTES)?;
    loop {
        match stdout.recv_timeout(TICK) {
            Err(RecvTimeoutError::Timeout) if gives_up() => return Ok(None),
            Err(RecvTimeoutError::Timeout) => {}
            ended => {
                return Ok(Some((ended.unwrap_or_default(), stderr.recv().unwrap_or_default())));
            }
        }
    }
}

/// Reads all of a pipe on a thread, so that the process never waits for it.
fn drain(
    pipe: Option<impl Read + Send + 'static>,
    kept_bytes: u64,
) -> io::Result<mpsc::Receiver<Vec<u8>>> {
    let mut pipe = pipe.ok_or(io::ErrorKind::BrokenPipe)?;
    let (sender, receiver) = mpsc::channel();
    thread::Builder::new().spawn(move || {
        let mut bytes = Vec::new();
        // A pipe that breaks leaves an answer that is cut short, which is reported as such.
        let _ = pipe.by_ref().take(kept_bytes).read_to_end(&mut bytes);
        let _ = io::copy(&mut pipe, &mut io::sink());
        let _ = sender.send(bytes);
    })?;
    Ok(receiver)
}
