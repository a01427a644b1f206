//! What a run has found so far, so that it can be reported however the run ends.

use std::collections::VecDeque;
use std::time::{Duration, Instant};

use serde_json::{Map, Value, json};

pub(super) use super::statistics::Size;
use super::statistics::{Calls, Stats};
use super::terminal::{self, Status};
use super::{memory, result_json, text};
use crate::api::{Error, Limit, Outcome, Problem, Property, Stopped};

/// A property's outcome, with what a command has to add to it.
pub(super) struct Answer {
    pub outcome: Outcome,
    /// Further members of its result in JSON.
    pub members: Map<String, Value>,
    /// Further lines for a person, each indented and ended.
    pub text: String,
}

impl From<Outcome> for Answer {
    fn from(outcome: Outcome) -> Self {
        Self { outcome, members: Map::new(), text: String::new() }
    }
}

pub(super) struct Findings {
    is_json: bool,
    wants_stats: bool,
    started: Instant,
    stages: Vec<(&'static str, Duration)>,
    size: Option<Size>,
    /// The properties that are yet to be answered.
    pending: VecDeque<Property>,
    results: Vec<Value>,
    warnings: Vec<Value>,
    /// Further members of the whole JSON object.
    members: Map<String, Value>,
    calls: Calls,
    limit: Option<Limit>,
    status: Status,
}

impl Findings {
    pub fn new(is_json: bool, wants_stats: bool, started: Instant) -> Self {
        Self {
            is_json,
            wants_stats,
            started,
            stages: Vec::new(),
            size: None,
            pending: VecDeque::new(),
            results: Vec::new(),
            warnings: Vec::new(),
            members: Map::new(),
            calls: Calls::default(),
            limit: None,
            status: Status::Decided,
        }
    }

    /// Records the time since the last stage ended.
    pub fn end_stage(&mut self, name: &'static str) {
        let before: Duration = self.stages.iter().map(|(_, time)| *time).sum();
        self.stages.push((name, self.started.elapsed().saturating_sub(before)));
    }

    pub fn expect(&mut self, properties: &[Property]) {
        self.pending = properties.iter().cloned().collect();
    }

    pub fn warn(&mut self, warning: &Problem) {
        terminal::warn(warning);
        self.warnings.push(terminal::describe(warning));
    }

    pub fn add_member(&mut self, name: &str, value: Value) {
        self.members.insert(name.to_owned(), value);
    }

    pub fn set_size(&mut self, file: &str, size: Size) {
        if !self.is_json {
            terminal::out(&text::size(file, &size));
        }
        self.size = Some(size);
    }

    /// Answers the first pending property.
    pub fn add(&mut self, answer: Answer) {
        let Answer { outcome, members, text: more } = answer;
        self.pending.pop_front();
        self.calls.oracle += outcome.oracle_calls();
        self.calls.recursive += outcome.recursive_calls();
        self.limit = self.limit.or(outcome.limit());
        self.status = self.status.max(match (outcome.holds(), outcome.skipped()) {
            (Some(false), _) => Status::False,
            (_, Some(_)) => Status::Undecided,
            _ => Status::Decided,
        });
        outcome.warnings().iter().for_each(|warning| self.warn(warning));
        if self.is_json {
            let mut result = Value::from(result_json::members(&outcome));
            members.into_iter().for_each(|(name, value)| result[name] = value);
            self.results.push(result);
        } else {
            terminal::out(&(text::outcome(&outcome, self.size.as_ref()) + &more));
        }
    }

    /// Ends a run that the engine cannot go on with. Every pending property is skipped.
    pub fn skip_rest(&mut self, reason: &Error) -> Status {
        self.warn(reason.first());
        self.status = self.status.max(Status::Undecided);
        while let Some(property) = self.pending.front() {
            self.add(Outcome::skipped_for(property, reason.to_string()).into());
        }
        self.conclude(None)
    }

    /// Prints what is left to print. `stopped` leaves every pending property undecided.
    pub fn conclude(&mut self, stopped: Option<Stopped>) -> Status {
        if let Some(stopped) = stopped {
            terminal::warn(Error::from(stopped).first());
            self.status = self.status.max(Status::Undecided);
            while let Some(property) = self.pending.front() {
                self.add(Outcome::stopped_at(property, stopped.limit).into());
            }
        }
        let states = self
            .size
            .as_ref()
            .map_or(0, |size| usize::try_from(&size.counts.states).unwrap_or(usize::MAX));
        let stopped = stopped.or(self.limit.map(|limit| Stopped { limit, states }));
        let stats = self.wants_stats.then(|| Stats {
            stages: self.stages.clone(),
            total: self.started.elapsed(),
            peak_megabytes: memory::peak_megabytes(),
            calls: self.calls,
        });
        match (self.is_json, stats) {
            (true, stats) => terminal::json(&self.to_json(stopped, stats)),
            (false, Some(stats)) => terminal::note(&text::stats(&stats)),
            (false, None) => {}
        }
        self.status
    }

    fn to_json(&self, stopped: Option<Stopped>, stats: Option<Stats>) -> Value {
        let mut all = Map::new();
        all.extend(self.size.as_ref().map(|size| ("model".to_owned(), size.to_json())));
        let guarantee = self.size.as_ref().and_then(|size| size.guarantee.as_ref());
        all.extend(guarantee.map(|guarantee| ("learned".to_owned(), json!(guarantee))));
        all.insert("results".to_owned(), json!(self.results));
        all.extend(self.members.clone());
        if !self.warnings.is_empty() {
            all.insert("warnings".to_owned(), json!(self.warnings));
        }
        if let Some(Stopped { limit, states }) = stopped {
            let limit = result_json::limit_code(limit);
            all.insert("stopped".to_owned(), json!({"limit": limit, "states": states}));
        }
        if let Some(Stats { stages, total, peak_megabytes, calls }) = stats {
            let stages = stages.into_iter().chain([("total", total)]);
            let seconds = stages.map(|(name, time)| (name.to_owned(), json!(time.as_secs_f64())));
            let stats = json!({
                "seconds": seconds.collect::<Map<_, _>>(),
                "megabytes": peak_megabytes,
                "oracle_calls": calls.oracle,
                "recursive_calls": calls.recursive,
            });
            all.insert("stats".to_owned(), stats);
        }
        all.into()
    }
}
