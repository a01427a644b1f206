//! `rprism batch`.

mod args;
mod text;

use std::ffi::OsString;
use std::io;
use std::num::NonZeroUsize;
use std::path::Path;
use std::sync::Arc;
use std::sync::atomic::{AtomicBool, AtomicUsize, Ordering::Relaxed};
use std::time::{Duration, Instant};

use clap::Parser;
use indicatif::{ProgressBar, ProgressStyle};
use serde_json::json;
use signal_hook::consts::{SIGTERM, TERM_SIGNALS};

pub(crate) use self::args::Args;
use super::check;
use crate::api::Error;
use crate::base::input;
use crate::base::text::counted;
use crate::cli::batch::{
    self, CompletedRows, Event, Format, Job, Launcher, Plan, ResultFile, Row, StatusCounts,
};
use crate::cli::terminal::{self, Status};

#[derive(Debug, thiserror::Error, miette::Diagnostic)]
#[error("the files behind {} have changed, so those jobs run again", counted(self.0, "row"))]
#[diagnostic(code(rprism::batch::stale), severity(Warning))]
struct StaleRows(usize);

pub(crate) fn run(args: &Args, program: Vec<OsString>) -> Status {
    let Some(target) = &args.target else { return run_job(&args.job) };
    run_batch(target, args, program).unwrap_or_else(|error| terminal::fail(&error, args.json))
}

/// One job of another process's batch: a check that ends when its standard input does.
fn run_job(arguments: &[OsString]) -> Status {
    #[derive(Parser)]
    #[command(no_binary_name = true)]
    struct Call {
        #[command(flatten)]
        check: check::Args,
    }
    // Without the thread the job still ends at its limits.
    let _ = std::thread::Builder::new().spawn(|| {
        let _ = io::copy(&mut io::stdin(), &mut io::sink());
        terminal::exit_by_signal(SIGTERM)
    });
    input::log_paths();
    Call::try_parse_from(arguments)
        .map_or_else(|error| crate::cli::refuse(&error, arguments), |call| check::run(&call.check))
}

fn run_batch(target: &Path, args: &Args, program: Vec<OsString>) -> Result<Status, Error> {
    let started = Instant::now();
    let Plan { jobs, problems } = Plan::of(target, &args.settings()?, args.shard)?;
    problems.iter().for_each(terminal::warn);
    let mut completed = CompletedRows::default();
    let mut file = open(args, &jobs, &mut completed)?;
    let due: Vec<&Job> = jobs.iter().filter(|job| !completed.is_finished(job)).collect();
    let earlier = jobs.len() - due.len();
    if args.dry_run {
        due.iter().for_each(|job| terminal::out(&format!("{}\n", job.title())));
        return Ok(Status::Decided);
    }

    let (stop, signal) = catch_signals();
    let bar = progress_bar(jobs.len(), earlier);
    let ran = batch::run_jobs(&due, args.jobs, &launcher(args, program), &stop, |event| {
        match event {
            Event::Started(job) => bar.set_message(job.title()),
            Event::Finished(rows) => {
                let rows = completed.add(rows);
                file.as_mut().map_or(Ok(()), |file| file.append(&rows))?;
                bar.inc(1);
                show(&rows, args, &bar);
            }
        }
        Ok(())
    });
    let unfinished = jobs.len() - bar.position() as usize;
    bar.finish_and_clear();
    ran?;
    file.map_or(Ok(()), ResultFile::close)?;

    let rows = completed.rows(&jobs);
    let summary = Summary {
        jobs: jobs.len(),
        earlier,
        unfinished,
        seconds: started.elapsed().as_secs_f64(),
        counts: StatusCounts::of(&rows),
    };
    if args.json {
        let rows: Vec<_> = rows.iter().map(|row| row.members()).collect();
        terminal::json(&json!({"summary": summary, "rows": rows}));
    } else {
        tell(args, &text::summary(&summary, args.file()));
    }
    match signal.load(Relaxed) {
        0 => Ok(summary.status()),
        number => terminal::exit_by_signal(number as i32),
    }
}

/// Covers the jobs of this call, including those that the file had already.
#[derive(serde::Serialize)]
struct Summary {
    jobs: usize,
    /// Those that the file had already.
    earlier: usize,
    unfinished: usize,
    seconds: f64,
    #[serde(flatten)]
    counts: StatusCounts,
}

impl Summary {
    fn status(&self) -> Status {
        match self.counts {
            StatusCounts { disagree: 1.., .. } => Status::False,
            StatusCounts { rows, ok, skipped, .. } if ok + skipped == rows => Status::Decided,
            _ => Status::Undecided,
        }
    }
}

/// Opens the result file, if there is to be one, and tells `completed` what it holds.
fn open(
    args: &Args,
    jobs: &[Job],
    completed: &mut CompletedRows,
) -> Result<Option<ResultFile>, Error> {
    let Some(path) = args.file() else { return Ok(None) };
    let filter = |rows: &mut Vec<Row>| {
        let count = rows.len();
        CompletedRows::forget_stale(rows, jobs);
        if rows.len() < count {
            terminal::warn(Error::plain(StaleRows(count - rows.len())).first());
        }
        if args.retry {
            CompletedRows::forget_failures(rows, jobs);
        }
    };
    if args.dry_run {
        let mut rows = if path.is_file() { batch::read_rows(path)?.0 } else { Vec::new() };
        filter(&mut rows);
        completed.add(rows);
        return Ok(None);
    }
    let (file, rows, warning) = ResultFile::open(path, filter)?;
    warning.iter().for_each(terminal::warn);
    completed.add(rows);
    Ok(Some(file))
}

/// Whether to stop, and which signal has asked for it.
fn catch_signals() -> (Arc<AtomicBool>, Arc<AtomicUsize>) {
    const SHUTDOWN_TIME: Duration = Duration::from_secs(3);
    let (stop, signal) = (Arc::default(), Arc::default());
    for &number in TERM_SIGNALS {
        // A signal that cannot be caught ends the batch as a kill does, which loses nothing.
        let _ = signal_hook::flag::register_usize(number, Arc::clone(&signal), number as usize);
        let _ = signal_hook::flag::register(number, Arc::clone(&stop));
    }
    // A batch that is blocked on its output never looks at `stop`, so this thread ends it.
    let received: Arc<AtomicUsize> = Arc::clone(&signal);
    let _ = std::thread::Builder::new().spawn(move || {
        loop {
            let number = received.load(Relaxed);
            std::thread::sleep(SHUTDOWN_TIME);
            if number != 0 {
                terminal::exit_by_signal(number as i32);
            }
        }
    });
    (stop, signal)
}

fn launcher(args: &Args, program: Vec<OsString>) -> Launcher {
    let cores = std::thread::available_parallelism().map_or(1, NonZeroUsize::get);
    let share = NonZeroUsize::new(cores / args.jobs).unwrap_or(NonZeroUsize::MIN);
    Launcher { program, threads: args.threads.unwrap_or(share), wants_counters: args.stats }
}

/// It shows only on a terminal.
fn progress_bar(jobs: usize, finished: usize) -> ProgressBar {
    const TEMPLATE: &str = "{bar:24} {human_pos}/{human_len} jobs, {elapsed}  {wide_msg}";
    let style =
        ProgressStyle::with_template(TEMPLATE).unwrap_or_else(|_| ProgressStyle::default_bar());
    let bar = ProgressBar::new(jobs as u64).with_style(style).with_position(finished as u64);
    if !bar.is_hidden() {
        bar.enable_steady_tick(Duration::from_millis(250));
    }
    bar
}

/// Prints a job's rows. If they also go to a file or to JSON, it prints only the failures.
fn show(rows: &[Row], args: &Args, bar: &ProgressBar) {
    if args.streams_rows() {
        let lines = Format::JsonLines.lines(rows);
        bar.suspend(|| terminal::stream(|stdout| stdout.write_all(lines.as_bytes())));
    }
    let is_kept = args.output.is_some() || args.json;
    let shown: Vec<&Row> = rows.iter().filter(|row| !is_kept || text::is_failure(row)).collect();
    if !shown.is_empty() {
        bar.suspend(|| tell(args, &text::job(&shown)));
    }
}

/// Prints text for a person: to standard error if a program reads standard output.
fn tell(args: &Args, words: &str) {
    if args.json || args.streams_rows() { terminal::note(words) } else { terminal::out(words) }
}
