//! Readers of the formats that list every state, and telling those from programs by content.
//!
//! A reader checks the syntax and the counts of its format, and hands the rest to [`MdpBuilder`].

mod drn;
mod error;
mod table;
mod tokens;
mod tra;
mod umb;
mod variables;

use std::path::Path;

use itertools::Itertools;

use self::error::ImportError;
use crate::base::error::{Error, Problem};
use crate::base::input::{Input, Line};
use crate::base::table::MOST_LINES_ABOVE;
use crate::model::Model;
use crate::space::Unmarked;
use crate::space::builder::MdpBuilder;

pub(crate) enum Opened {
    Explicit(Box<Model>),
    /// PRISM or JANI, for the caller to read.
    Program {
        name: String,
        text: String,
    },
}

/// Reads any model file, which may be compressed. `-` is standard input.
pub(crate) fn open(path: &Path) -> Result<Opened, Error> {
    let input = Input::open(path).map_err(Error::plain)?;
    match reader_of(&input) {
        Some(reader) => reader(&input).map(Box::new).map(Opened::Explicit),
        None => Ok(Opened::Program {
            name: input.name().to_owned(),
            text: input.text().map_err(Error::plain)?,
        }),
    }
}

pub(crate) fn from_text(name: &str, text: String) -> Result<Opened, Error> {
    let input = Input::of_text(name, text.clone());
    match reader_of(&input) {
        Some(reader) => reader(&input).map(Box::new).map(Opened::Explicit),
        None => Ok(Opened::Program { name: name.to_owned(), text }),
    }
}

/// Comments and empty lines included.
const MOST_LINES_EXAMINED: usize = 10_000;

type Reader = fn(&Input) -> Result<Model, Error>;

/// The extension decides only where the content is like nothing, so that the error is the right
/// reader's.
fn reader_of(input: &Input) -> Option<Reader> {
    let head = input.head(1 << 10);
    if umb::is_archive(&head) {
        return Some(umb::read);
    }
    if head.trim_ascii_start().starts_with(b"{") {
        return None;
    }
    let (mut lines, mut first) = (input.lines().ok()?, Vec::new());
    for _ in 0..MOST_LINES_EXAMINED {
        let Some(Line { text, .. }) = lines.next().ok().flatten() else { break };
        match text.split_whitespace().next().filter(|word| !word.starts_with("//")) {
            None => continue,
            Some("module" | "const" | "formula" | "global") => return None,
            Some(_) if table::is_header(text) => return Some(table::read),
            Some(_) if first.len() == MOST_LINES_ABOVE => break,
            Some(_) => first.push(text.trim().to_owned()),
        }
    }
    let lines = first.iter().map(String::as_str).collect_vec();
    let name = without_compression(input.name()).to_lowercase();
    match name.rsplit('.').next() {
        _ if lines.first().is_some_and(|line| line.starts_with('@')) => Some(drn::read),
        _ if tra::starts_so(&lines) => Some(tra::read),
        Some("drn") => Some(drn::read),
        Some("tra" | "pexp") => Some(tra::read),
        Some("csv" | "tsv") => Some(table::read),
        Some("umb") => Some(umb::read),
        _ => None,
    }
}

const COMPRESSIONS: [&str; 2] = [".gz", ".xz"];

fn without_compression(name: &str) -> &str {
    COMPRESSIONS.iter().find_map(|suffix| name.strip_suffix(suffix)).unwrap_or(name)
}

fn finish(builder: MdpBuilder, states: usize, mut warnings: Vec<Problem>) -> Result<Model, Error> {
    warnings.extend((!builder.has_initial()).then(|| Error::plain(Unmarked).first().clone()));
    let mut model = builder.finish(states)?;
    model.warnings.extend(warnings);
    Ok(model)
}

fn left_out(what: String) -> Problem {
    Error::plain(ImportError::LeftOut(what)).first().clone()
}
