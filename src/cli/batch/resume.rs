//! The rows that a result file has already, which tell the jobs that are still to run.

use std::collections::{HashMap, HashSet};
use std::path::Path;

use itertools::Itertools;
use serde::Serialize;

use super::inputs::FileHashes;
use super::job::Job;
use super::rows::{JobKey, Row, Status};
use super::text::one_line;

#[derive(Default)]
pub(crate) struct CompletedRows {
    by_job: HashMap<JobKey, Rows>,
}

#[derive(Default)]
struct Rows {
    in_order: Vec<Row>,
    positions: HashMap<String, usize>,
}

impl CompletedRows {
    /// Takes in the rows that it lacks, and returns them.
    pub fn add(&mut self, mut rows: Vec<Row>) -> Vec<Row> {
        rows.retain(|row| {
            let Rows { in_order, positions } = self.by_job.entry(row.job()).or_default();
            let is_new = !positions.contains_key(row.asked());
            if is_new {
                positions.insert(row.asked().to_owned(), in_order.len());
                in_order.push(row.clone());
            }
            is_new
        });
        rows
    }

    fn rows_of(&self, job: &Job) -> Vec<&Row> {
        let Some(Rows { in_order, positions }) = self.by_job.get(&job.key()) else {
            return Vec::new();
        };
        let find = |asked: &String| in_order.get(*positions.get(&one_line(asked))?);
        match &job.instance.asked {
            Some(asked) => asked.iter().filter_map(find).collect(),
            None => in_order.iter().collect(),
        }
    }

    pub fn is_finished(&self, job: &Job) -> bool {
        let rows = self.rows_of(job);
        let due = match &job.instance.asked {
            Some(asked) => Some(asked.len() as u64),
            None => rows.iter().rev().find_map(|row| row.properties),
        };
        due.is_some_and(|due| rows.len() as u64 >= due)
    }

    /// The rows of these jobs, in their order and each once.
    pub fn rows(&self, jobs: &[Job]) -> Vec<&Row> {
        let all = jobs.iter().flat_map(|job| self.rows_of(job));
        all.unique_by(|row| std::ptr::from_ref(*row)).collect()
    }

    /// Drops those of `rows` that belong to `jobs` and whose input has changed since.
    pub fn forget_stale(rows: &mut Vec<Row>, jobs: &[Job]) {
        // A job could not replace its rows without its files, so those rows stay.
        let runnable = jobs.iter().filter(|job| job.inputs().all(Path::exists));
        let by_key: HashMap<_, _> = runnable.map(|job| (job.key(), job)).collect();
        let mut hashes = FileHashes::default();
        rows.retain(|row| match (&row.input_hash, by_key.get(&row.job())) {
            (Some(hash), Some(job)) => *hash == job.input_hash(row, &mut hashes),
            _ => true,
        });
    }

    /// Drops those of `rows` that belong to `jobs` and are not `ok`, so that they run again.
    pub fn forget_failures(rows: &mut Vec<Row>, jobs: &[Job]) {
        let mut completed = CompletedRows::default();
        completed.add(rows.clone());
        let identity = |row: &Row| (row.job(), row.asked().to_owned());
        let failed = completed.rows(jobs).into_iter().filter(|row| row.status != Status::Ok);
        let failed: HashSet<_> = failed.map(identity).collect();
        rows.retain(|row| !failed.contains(&identity(row)));
    }
}

/// How many rows there are of each kind.
#[derive(Clone, Copy, Debug, Default, Serialize)]
pub(crate) struct StatusCounts {
    pub rows: usize,
    pub ok: usize,
    pub skipped: usize,
    pub timeout: usize,
    pub memory: usize,
    pub error: usize,
    pub agree: usize,
    pub disagree: usize,
}

impl StatusCounts {
    pub fn of(rows: &[&Row]) -> Self {
        let with = |status| rows.iter().filter(|row| row.status == status).count();
        let agreeing = |agrees| rows.iter().filter(|row| row.agrees == Some(agrees)).count();
        Self {
            rows: rows.len(),
            ok: with(Status::Ok),
            skipped: with(Status::Skipped),
            timeout: with(Status::Timeout),
            memory: with(Status::Memory),
            error: with(Status::Error),
            agree: agreeing(true),
            disagree: agreeing(false),
        }
    }
}
