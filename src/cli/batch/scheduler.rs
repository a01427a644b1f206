//! Runs several jobs at once.

use std::num::NonZeroUsize;
use std::sync::atomic::{AtomicBool, AtomicUsize, Ordering::Relaxed};
use std::sync::mpsc;
use std::thread;

use super::inputs::FileHashes;
use super::job::Job;
use super::process::{Launcher, StartError};
use super::reply::Reply;
use super::rows::Row;
use crate::api::Error;

pub(crate) enum Event<'a> {
    Started(&'a Job),
    Finished(Vec<Row>),
}

/// Runs `jobs` in order, `width` at once, until `stop` is set or `listen` fails.
/// No process is left when it returns, and `listen` has had the rows of every job that finished.
pub(crate) fn run_jobs<'a>(
    jobs: &[&'a Job],
    width: NonZeroUsize,
    launcher: &Launcher,
    stop: &AtomicBool,
    mut listen: impl FnMut(Event<'a>) -> Result<(), Error>,
) -> Result<(), Error> {
    let next = AtomicUsize::new(0);
    let (sender, events) = mpsc::channel();
    let work = |sender: mpsc::Sender<_>| {
        while !stop.load(Relaxed)
            && let Some(&job) = jobs.get(next.fetch_add(1, Relaxed))
        {
            // Sending fails only after `stop` has been set.
            let _ = sender.send(Ok(Event::Started(job)));
            if let Some(rows) = hashed_rows_of(job, launcher, stop).transpose() {
                let _ = sender.send(rows.map(Event::Finished));
            }
        }
    };
    thread::scope(|scope| {
        for _ in 0..width.get().min(jobs.len()) {
            let own = sender.clone();
            if let Err(cause) = thread::Builder::new().spawn_scoped(scope, || work(own)) {
                let _ = sender.send(Err(StartError(cause)));
                break;
            }
        }
        drop(sender);
        let listened = events.iter().try_for_each(|event| listen(event.map_err(Error::plain)?));
        listened.inspect_err(|_| stop.store(true, Relaxed))
    })
}

fn hashed_rows_of(
    job: &Job,
    launcher: &Launcher,
    stop: &AtomicBool,
) -> Result<Option<Vec<Row>>, StartError> {
    // Hashed before the job starts, a file that is edited while it runs makes its rows stale.
    let mut hashes = FileHashes::default();
    hashes.of(job.inputs());
    let mut rows = rows_of(job, launcher, stop)?;
    for row in rows.iter_mut().flatten() {
        row.input_hash = Some(job.input_hash(row, &mut hashes));
    }
    Ok(rows)
}

fn rows_of(
    job: &Job,
    launcher: &Launcher,
    stop: &AtomicBool,
) -> Result<Option<Vec<Row>>, StartError> {
    let asked = job.instance.asked.as_deref().unwrap_or_default();
    if let Some((status, reason)) = &job.instance.unrunnable {
        return Ok(Some(Reply::failure(*status, reason).rows(job, asked)));
    }
    let ask = |asked: &[String]| {
        let process = launcher.check(&job.arguments(asked), job.options.timeout, stop)?;
        Ok::<_, StartError>(process.map(|process| Reply::of(&process, launcher.wants_counters)))
    };
    let Some(reply) = ask(asked)? else { return Ok(None) };
    if asked.len() < 2 || !reply.is_wrong_property(job) {
        return Ok(Some(reply.rows(job, asked)));
    }
    // Runs each property alone, so that a wrong one does not lose the rows of the others.
    let alone = asked.chunks(1).map(|one| Ok(ask(one)?.map(|reply| reply.rows(job, one))));
    let rows: Result<Option<Vec<_>>, StartError> = alone.collect();
    Ok(rows?.map(|rows| rows.concat()))
}
