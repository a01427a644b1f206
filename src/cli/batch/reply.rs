//! Turns what `rprism check --json` answered, or how its process ended, into rows.

use std::path::PathBuf;

use itertools::Itertools;
use serde::Deserialize;
use serde_json::{Map, Value};

use super::job::Job;
use super::process::ProcessOutput;
use super::rows::{Row, Status};
use super::text::{one_line, shown};
use crate::api::Limit;
use crate::cli::json::Object;
use crate::cli::terminal;

#[derive(Default, Deserialize)]
struct Answer {
    model: Option<Object>,
    #[serde(default)]
    results: Vec<Object>,
    #[serde(default)]
    warnings: Vec<Message>,
    stopped: Option<Stop>,
    stats: Option<Stats>,
    error: Option<Message>,
    /// Every file that the job tried to read.
    #[serde(default)]
    inputs: Vec<PathBuf>,
}

#[derive(Deserialize)]
struct Stop {
    limit: String,
}

#[derive(Deserialize)]
struct Stats {
    megabytes: Option<f64>,
    oracle_calls: u64,
    recursive_calls: u64,
}

#[derive(Deserialize)]
struct Message {
    message: String,
    code: Option<String>,
    help: Option<String>,
    file: Option<String>,
    line: Option<u64>,
    column: Option<u64>,
}

impl Message {
    fn failure(&self) -> (Status, String) {
        let is_other_type = |code: &str| code.ends_with("::model_type");
        let status = match self.code.as_deref() {
            Some(code) if is_other_type(code) || code == "rprism::input::missing" => {
                Status::Skipped
            }
            _ => Status::Error,
        };
        let place = match (&self.file, self.line, self.column) {
            (Some(file), Some(line), Some(column)) => format!(" ({file}:{line}:{column})"),
            _ => String::new(),
        };
        let help = self.help.as_ref().map(|help| format!("; {help}")).unwrap_or_default();
        (status, format!("{}{place}{help}", self.message))
    }
}

#[derive(Default)]
pub(super) struct Reply {
    answer: Answer,
    /// Why there are no results.
    failure: Option<(Status, String)>,
    seconds: Option<f64>,
    wants_counters: bool,
}

impl Reply {
    pub fn failure(status: Status, reason: &str) -> Self {
        Self { failure: Some((status, reason.to_owned())), ..Self::default() }
    }

    pub fn of(process: &ProcessOutput, wants_counters: bool) -> Self {
        let seconds = Some(process.time.as_micros() as f64 / 1e6);
        let Ok(answer) = serde_json::from_slice::<Answer>(&process.stdout) else {
            return Self {
                failure: Some(failure_without_answer(process)),
                seconds,
                ..Self::default()
            };
        };
        let early_stop = answer.stopped.as_ref().filter(|_| answer.results.is_empty());
        let early_stop = early_stop.map(|stop| match status_at(&stop.limit) {
            Status::Timeout => stopped_at(Limit::Time),
            Status::Memory => stopped_at(Limit::Memory),
            other => (other, format!("stopped at the limit of {}", stop.limit)),
        });
        let failure = answer.error.as_ref().map(Message::failure).or(early_stop);
        Self { answer, failure, seconds, wants_counters }
    }

    pub fn is_wrong_property(&self, job: &Job) -> bool {
        let file = self.answer.error.as_ref().and_then(|error| error.file.as_deref());
        let property_file = job.instance.property_file.as_deref().map(shown);
        file.is_some_and(|file| file == "--prop" || Some(shown(file.as_ref())) == property_file)
    }

    /// A row for each property. If none is known, one row without a property stands for the job.
    pub fn rows(&self, job: &Job, asked: &[String]) -> Vec<Row> {
        let results = &self.answer.results;
        let row = |position: usize| {
            let asked = asked.get(position).map(|asked| one_line(asked));
            let mut row = self.row(job, asked.as_deref().unwrap_or_default());
            if let Some(result) = results.get(position) {
                fill_in(&mut row, job, result.0.clone());
            }
            // A resumed batch finds the row by what was asked, which the answer may spell differently.
            let is_named = |asked: &String| job.instance.references.contains_key(asked);
            row.name = asked.filter(|asked| *asked != row.property || is_named(asked)).or(row.name);
            row
        };
        let all = (0..results.len().max(asked.len()).max(1)).map(row);
        let mut rows: Vec<Row> = all.unique_by(|row| row.asked().to_owned()).collect();
        let count = asked.is_empty().then_some(rows.len() as u64);
        rows.iter_mut().for_each(|row| row.properties = count);
        rows
    }

    fn row(&self, job: &Job, property: &str) -> Row {
        let Answer { model, stats, warnings, .. } = &self.answer;
        let (status, reason) = self.failure.clone().unzip();
        let warnings = warnings.iter().map(|warning| one_line(&warning.message)).join("; ");
        let counters = stats.as_ref().filter(|_| self.wants_counters);
        let megabytes = stats.as_ref().and_then(|stats| stats.megabytes);
        let others = self.answer.inputs.iter().map(|path| shown(path));
        let others = others.filter(|path| job.inputs().all(|own| shown(own) != *path)).unique();
        Row {
            other_inputs: Some(others.collect_vec()).filter(|others| !others.is_empty()),
            states: model.as_ref().and_then(|size| size.0.get("states").cloned()),
            seconds: self.seconds,
            megabytes: megabytes.map(|megabytes| (megabytes * 10.0).round() / 10.0),
            reason: reason.as_deref().map(one_line),
            warnings: Some(warnings).filter(|warnings| !warnings.is_empty()),
            oracle_calls: counters.map(|stats| stats.oracle_calls),
            recursive_calls: counters.map(|stats| stats.recursive_calls),
            ..job.row(property, status.unwrap_or(Status::Ok))
        }
    }
}

fn fill_in(row: &mut Row, job: &Job, mut result: Map<String, Value>) {
    for value in result.values_mut() {
        if let Value::String(text) = value {
            *text = one_line(text);
        }
    }
    let mut take = |name| Some(result.shift_remove(name)?.as_str()?.to_owned());
    (row.property, row.name) = (take("property").unwrap_or_default(), take("name"));
    let limit = take("limit");
    if let Some(reason) = result.get("skipped").and_then(Value::as_str) {
        row.status = limit.as_deref().map_or(Status::Skipped, status_at);
        row.reason = Some(reason.to_owned());
    }
    if let Some(reference) = job.references().and_then(|all| all.get(row.asked())) {
        row.agrees = reference.agrees(&result, job.options.precision());
        row.reference = row.agrees.map(|_| reference.to_json());
    }
    row.result = result;
}

/// The status of a row whose job reached the limit with this code.
fn status_at(limit: &str) -> Status {
    match limit {
        "time" => Status::Timeout,
        "memory" => Status::Memory,
        _ => Status::Skipped,
    }
}

fn stopped_at(limit: Limit) -> (Status, String) {
    let status = if limit == Limit::Time { Status::Timeout } else { Status::Memory };
    (status, format!("stopped at {limit}"))
}

fn failure_without_answer(process: &ProcessOutput) -> (Status, String) {
    const LAST_LINES: usize = 3;
    let Some(status) = process.status else { return stopped_at(Limit::Time) };
    // A check ends as undecided without an answer only if it has no memory left to print one.
    if status.code() == Some(terminal::Status::Undecided.code().into()) {
        return stopped_at(Limit::Memory);
    }
    let stderr = String::from_utf8_lossy(&process.stderr);
    let last_lines = stderr.trim_end().lines().tail(LAST_LINES).join(" ");
    (Status::Error, format!("the job ended without an answer ({status}) {last_lines}"))
}
