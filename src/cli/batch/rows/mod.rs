//! Rows, and the files that hold them. docs/batches.md describes the format, which users store.

mod csv;
mod file;
mod jsonl;
#[cfg(test)]
mod tests;

use std::fmt;
use std::path::Path;

use itertools::Itertools;
use serde::{Deserialize, Serialize};
use serde_json::{Map, Value};

pub(crate) use self::file::{Format, ResultFile};
use super::text::one_line;
use crate::api::{Error, Problem};
use crate::base::input;
use crate::base::source::{Source, Sources, Span};
use crate::cli::json;

/// The last member of every row. Members may be added under this name, but none may change.
const FORMAT: &str = "rprism-rows/1";

#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "lowercase")]
pub(crate) enum Status {
    #[default]
    Ok,
    Skipped,
    Timeout,
    Memory,
    Error,
}

impl fmt::Display for Status {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        self.serialize(f)
    }
}

/// One property of one job.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
#[serde(default)]
pub(crate) struct Row {
    pub model: String,
    #[serde(rename = "const")]
    pub constants: String,
    pub robust: Option<String>,
    pub algorithm: String,
    pub property: String,
    pub status: Status,
    /// A count of any size, as [`json`] holds one.
    pub states: Option<Value>,
    /// Of the whole job, as are the megabytes and the calls.
    pub seconds: Option<f64>,
    pub megabytes: Option<f64>,
    pub name: Option<String>,
    pub reason: Option<String>,
    /// The other members of the result of `check`, and any that a user has added.
    #[serde(flatten)]
    pub result: Map<String, Value>,
    pub agrees: Option<bool>,
    pub reference: Option<Value>,
    pub warnings: Option<String>,
    pub oracle_calls: Option<u64>,
    pub recursive_calls: Option<u64>,
    pub options: Option<String>,
    pub property_file: Option<String>,
    /// How many rows the job has, where only the job itself could tell.
    pub properties: Option<u64>,
    pub benchmark: Option<String>,
    /// What a report shows for a radius that is not a number.
    pub radius: Option<f64>,
    /// The files that the job read beside its model, its property file and its data.
    pub other_inputs: Option<Vec<String>>,
    /// Of all that the job read. The first release wrote none.
    pub input_hash: Option<String>,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
enum Kind {
    Text,
    Status,
    Count,
    Real,
    Truth,
    /// Whatever JSON can hold.
    Any,
}

/// The columns of a CSV file, before `format`.
const COLUMNS: [(&str, Kind); 39] = [
    ("model", Kind::Text),
    ("const", Kind::Text),
    ("robust", Kind::Text),
    ("algorithm", Kind::Text),
    ("property", Kind::Text),
    ("status", Kind::Status),
    ("states", Kind::Count),
    ("seconds", Kind::Real),
    ("megabytes", Kind::Real),
    ("name", Kind::Text),
    ("reason", Kind::Text),
    ("question", Kind::Text),
    ("holds", Kind::Truth),
    ("satisfying_states", Kind::Count),
    ("class", Kind::Text),
    ("prob0_states", Kind::Count),
    ("prob1_states", Kind::Count),
    ("value", Kind::Real),
    ("range", Kind::Any),
    ("lower", Kind::Real),
    ("upper", Kind::Real),
    ("caveat", Kind::Text),
    ("skipped", Kind::Text),
    ("agrees", Kind::Truth),
    ("reference", Kind::Any),
    ("warnings", Kind::Text),
    ("oracle_calls", Kind::Count),
    ("recursive_calls", Kind::Count),
    ("options", Kind::Text),
    ("property_file", Kind::Text),
    ("properties", Kind::Count),
    ("benchmark", Kind::Text),
    ("radius", Kind::Real),
    ("infinite", Kind::Truth),
    ("why_infinite", Kind::Text),
    ("finite_states", Kind::Count),
    ("greatest", Kind::Real),
    ("other_inputs", Kind::Any),
    ("input_hash", Kind::Text),
];

/// How many of the first columns every row has, as `null` where nothing is known.
const CONSTANT_MEMBERS: usize = 9;

/// A row without one of these cannot be told from others, or counted.
const NEEDED_MEMBERS: [&str; 2] = ["model", "status"];

fn kind_of(member: &str) -> Option<Kind> {
    COLUMNS.iter().find(|(name, _)| *name == member).map(|(_, kind)| *kind)
}

impl Kind {
    fn described(self) -> &'static str {
        match self {
            Kind::Text => "a text",
            Kind::Status => "ok, skipped, timeout, memory or error",
            Kind::Count => "a whole number",
            Kind::Real | Kind::Any => "a number",
            Kind::Truth => "true or false",
        }
    }

    /// The value in its usual form, if it is of this kind.
    fn admit(self, value: &Value) -> Option<Value> {
        match (self, value) {
            (Kind::Text, Value::String(text)) => Some(one_line(text).into()),
            (Kind::Status, Value::String(text)) => Some(text.to_lowercase().into())
                .filter(|status: &Value| Status::deserialize(status).is_ok()),
            (Kind::Count, Value::Number(count)) if count.is_u64() => Some(value.clone()),
            // Tools that keep a column with gaps as floats write `12.0`.
            (Kind::Count, Value::Number(count)) => json::count(&format!("{}", count.as_f64()?)),
            (Kind::Count, Value::String(digits)) if json::count(digits).is_some() => {
                json::count(digits)
            }
            (Kind::Real, Value::String(text)) if text == json::INFINITY => Some(value.clone()),
            (Kind::Real, Value::String(digits)) if json::count(digits).is_some() => {
                json::count(digits)
            }
            (Kind::Real, Value::Number(_)) | (Kind::Truth, Value::Bool(_)) | (Kind::Any, _) => {
                Some(value.clone())
            }
            (_, Value::String(quoted)) => {
                self.admit(&serde_json::from_str(quoted).ok().filter(|v: &Value| !v.is_string())?)
            }
            _ => None,
        }
    }
}

/// Identifies the job of a row.
#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub(super) struct JobKey([String; 6]);

impl Row {
    pub(super) fn job(&self) -> JobKey {
        let text = |member: &Option<String>| member.clone().unwrap_or_default();
        JobKey([
            self.model.clone(),
            text(&self.property_file),
            self.constants.split(',').sorted().join(","),
            text(&self.robust),
            self.algorithm.clone(),
            text(&self.options),
        ])
    }

    /// Identifies it among the rows of its job.
    pub fn asked(&self) -> &str {
        self.name.as_deref().unwrap_or(&self.property)
    }

    /// Its job, as progress and summaries name it.
    pub fn title(&self) -> String {
        let algorithm = Some(&self.algorithm).filter(|algorithm| *algorithm != "zielonka");
        let parts = [&self.model, &self.constants].into_iter().chain(&self.robust).chain(algorithm);
        parts.filter(|part| !part.is_empty()).join(" ")
    }

    /// Its verdict or value in a word, if it has one.
    pub fn answer(&self) -> Option<String> {
        let first = |names: &[&str]| names.iter().find_map(|name| self.result.get(*name));
        Some(match first(&["holds", "value", "range", "class"]) {
            Some(Value::String(class)) => class.clone(),
            Some(other) => other.to_string(),
            None if first(&["infinite"])? == true => "infinite".to_owned(),
            None => "finite".to_owned(),
        })
    }

    /// The row as files hold it.
    pub fn members(&self) -> Map<String, Value> {
        let all = serde_json::json!(self).as_object().cloned().unwrap_or_default();
        let kept = all.into_iter().enumerate().filter_map(|(position, (name, value))| {
            (position < CONSTANT_MEMBERS || !value.is_null()).then_some((name, value))
        });
        kept.chain([("format".to_owned(), FORMAT.into())]).collect()
    }

    fn from_members(mut members: Map<String, Value>, at: Span) -> Result<Row, RowError> {
        members.retain(|_, value| !value.is_null() && value != "");
        if let Some(format) = members.shift_remove("format").filter(|format| format != FORMAT) {
            return Err(RowError::Format { format: abridged(&format.to_string()), at });
        }
        if let Some(name) = NEEDED_MEMBERS.into_iter().find(|name| !members.contains_key(*name)) {
            return Err(RowError::Missing { name, at });
        }
        for (name, value) in &mut members {
            let kind = kind_of(name).unwrap_or(Kind::Any);
            *value = kind.admit(value).ok_or_else(|| mismatch(name, &value.to_string(), at))?;
        }
        let row: Row = serde_json::from_value(members.into())
            .map_err(|cause| RowError::Malformed { cause: cause.to_string(), at })?;
        // A report would have to guess its time.
        if row.status == Status::Ok && row.seconds.is_none() {
            return Err(RowError::Missing { name: "seconds", at });
        }
        Ok(Row { algorithm: row.algorithm.to_lowercase(), ..row })
    }
}

#[derive(Debug, thiserror::Error, miette::Diagnostic)]
enum RowError {
    #[error("`{name}` holds no rows of `rprism batch`")]
    #[diagnostic(
        code(rprism::rows::foreign),
        help("rows are JSON Lines, or CSV with a header that has `model` and `status`")
    )]
    Foreign { name: String },
    #[error("this line is not a row: {cause}")]
    #[diagnostic(code(rprism::rows::malformed), help("mend or delete the line"))]
    Malformed {
        cause: String,
        #[label("not a row")]
        at: Span,
    },
    #[error("this row has no `{name}`")]
    #[diagnostic(code(rprism::rows::missing), help("mend or delete the line"))]
    Missing {
        name: &'static str,
        #[label("in this row")]
        at: Span,
    },
    #[error("`{name}` should be {wanted}, but is {found}")]
    #[diagnostic(code(rprism::rows::mismatch))]
    Mismatch {
        name: String,
        wanted: &'static str,
        found: String,
        #[label("in this row")]
        at: Span,
    },
    #[error("`{name}` is {found}, which could have decimals or thousands")]
    #[diagnostic(
        code(rprism::rows::ambiguous),
        help("save the file without separators for thousands, and with one decimal sign")
    )]
    Ambiguous {
        name: String,
        found: String,
        #[label("in this row")]
        at: Span,
    },
    #[error("the header has the column `{name}` twice")]
    #[diagnostic(code(rprism::rows::twice))]
    Twice {
        name: String,
        #[label("the header")]
        at: Span,
    },
    #[error("this row has the format {format}, but rprism reads \"{FORMAT}\"")]
    #[diagnostic(code(rprism::rows::format), help("a later version of rprism may have written it"))]
    Format {
        format: String,
        #[label("in this row")]
        at: Span,
    },
}

#[derive(Debug, thiserror::Error, miette::Diagnostic)]
#[error("the last line of `{name}` is cut short, and does not count")]
#[diagnostic(code(rprism::rows::cut), severity(Warning))]
struct CutShort {
    name: String,
}

fn abridged(text: &str) -> String {
    const LONGEST: usize = 60;
    let end = if text.chars().nth(LONGEST).is_some() { "…" } else { "" };
    text.chars().take(LONGEST).chain(end.chars()).collect()
}

fn mismatch(name: &str, found: &str, at: Span) -> RowError {
    let wanted = kind_of(name).unwrap_or(Kind::Any).described();
    RowError::Mismatch { name: name.to_owned(), wanted, found: abridged(found), at }
}

#[derive(Default)]
struct Contents {
    rows: Vec<Row>,
    /// A last line was left out.
    is_cut: bool,
}

/// Reads a result file of either format, with a warning if its last line is cut short.
pub(crate) fn read_rows(path: &Path) -> Result<(Vec<Row>, Option<Problem>), Error> {
    parse_rows(&path.display().to_string(), input::read_stored(path).map_err(Error::plain)?)
}

fn parse_rows(name: &str, text: String) -> Result<(Vec<Row>, Option<Problem>), Error> {
    let mut sources = Sources::default();
    let source = sources.add(name, text);
    let parse: fn(&Source) -> _ = match source.text.trim_start().chars().next() {
        None | Some('{') => jsonl::parse,
        Some(_) => csv::parse,
    };
    let Contents { rows, is_cut } = parse(&source).map_err(|error| Error::new(error, &sources))?;
    Ok((rows, is_cut.then(|| Problem::new(CutShort { name: name.to_owned() }, &sources))))
}
