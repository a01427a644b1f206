//! Reading a policy: its head before the model is explored, and its rules after.

mod bind;
mod json;
mod list;
mod table;

use std::path::Path;
use std::sync::Arc;

use rustc_hash::FxHashMap;

use self::bind::Binder;
use super::error::{PolicyError, clipped};
use super::memory::Memory;
use super::{RuleTable, definitions};
use crate::base::error::{Error, did_you_mean};
use crate::base::input;
use crate::base::source::{Source, Sources, Span};
use crate::model::Model;
use crate::space::explore::ExplicitModel;

type Read<T> = Result<T, PolicyError>;

/// A policy file whose variables fit a model. Reading one before the model is explored shows
/// most faults at once, and tells the property.
/// [`StateSpace::bind_policy`](crate::StateSpace::bind_policy) reads its rules.
pub struct PolicyFile {
    sources: Sources,
    source: Arc<Source>,
    head: Head,
    /// The texts of the model that it was opened with.
    model: Sources,
}

enum Head {
    Json(json::Head),
    Table(table::Head),
    List,
}

/// Something that the file says, and where.
#[derive(Clone, Copy)]
struct Piece<'t> {
    text: &'t str,
    at: Span,
}

impl PolicyFile {
    pub(crate) fn open(path: &Path, model: &Model) -> Result<Self, Error> {
        Self::of(text_of(path)?, path, model)
    }

    /// The same, after adding to the model what the policy took from a property file.
    pub(crate) fn open_and_define(path: &Path, model: &mut Model) -> Result<Self, Error> {
        let (sources, source) = text_of(path)?;
        if source.text.trim_start().starts_with('{') {
            let declared =
                json::definitions(&source).map_err(|error| Error::new(error, &sources))?;
            definitions::add_missing(model, &source.name, &declared)?;
        }
        Self::of((sources, source), path, model)
    }

    fn of(
        (sources, source): (Sources, Arc<Source>),
        path: &Path,
        model: &Model,
    ) -> Result<Self, Error> {
        let start = source.text.trim_start();
        // An action list may have no rules, and has nothing else.
        let is_text_file = path.extension().is_some_and(|end| end.eq_ignore_ascii_case("txt"));
        let head = if start.starts_with('{') {
            json::Head::read(&source, model).map(Head::Json)
        } else if list::recognises(start) || (start.is_empty() && is_text_file) {
            Ok(Head::List)
        } else {
            table::Head::read(&source, model).map(Head::Table)
        };
        Ok(Self {
            head: head.map_err(|error| Error::new(error, &sources))?,
            sources,
            source,
            model: model.sources.clone(),
        })
    }

    /// The property that the policy says it was made for.
    pub fn property(&self) -> Option<&str> {
        match &self.head {
            Head::Json(head) => head.property.as_deref(),
            Head::Table(_) | Head::List => None,
        }
    }

    /// `space` must come from the model that the file was opened with.
    pub(crate) fn bind(self, space: &ExplicitModel) -> Result<RuleTable, Error> {
        let property = self.property().map(str::to_owned);
        let Self { sources, source, head, model } = self;
        if !space.model().sources.starts_as(&model) {
            return Err(Error::plain(PolicyError::OtherModel));
        }
        let definitions =
            if let Head::Json(head) = &head { head.definitions.clone() } else { Vec::new() };
        let mut binder = Binder::new(space);
        let memory = match head {
            Head::Json(head) => head.read_rules(&source, space, &mut binder),
            Head::Table(head) => head.read_rules(&source, &mut binder),
            Head::List => list::read_rules(&source, &mut binder).map(|()| Memory::None),
        };
        let policy = memory.and_then(|mut memory| {
            let (entries, warnings) = binder.finish(&mut memory, &sources)?;
            Ok(RuleTable { property, purpose: None, definitions, entries, memory, warnings })
        });
        policy.map_err(|error| Error::new(error, &sources))
    }
}

fn text_of(path: &Path) -> Result<(Sources, Arc<Source>), Error> {
    let mut sources = Sources::default();
    let source =
        sources.add(path.display().to_string(), input::read_stored(path).map_err(Error::plain)?);
    Ok((sources, source))
}

/// `text` must be a slice of the source's own.
fn piece<'t>(source: &Source, text: &'t str) -> Piece<'t> {
    let start = text.as_ptr().addr() - source.text.as_ptr().addr();
    Piece { text, at: source.span(start, start + text.len()) }
}

/// For each variable that names a state, its position among the `names`, which stand `at` this place.
fn match_variables(model: &Model, names: &[Piece], at: Span) -> Read<Vec<usize>> {
    let own = || model.variables.iter().map(|variable| variable.name.as_str());
    let mut positions: FxHashMap<&str, Option<usize>> = own().map(|name| (name, None)).collect();
    for (position, &Piece { text, at }) in names.iter().enumerate() {
        let Some(known) = positions.get_mut(text) else {
            let advice = did_you_mean(text, own()).filter(|_| text.len() > 2);
            let advice = advice.unwrap_or_else(|| "was it made for another model?".to_owned());
            return Err(PolicyError::UnknownVariable { name: clipped(text), advice, at });
        };
        if known.replace(position).is_some() {
            return Err(PolicyError::malformed(format!("it names `{text}` twice"), at));
        }
    }
    let position = |name: &str| {
        positions[name].ok_or_else(|| PolicyError::MissingVariable { name: name.to_owned(), at })
    };
    // In an explicit model, the number alone names a state.
    let is_numbered =
        model.listed.is_some() && own().next() == Some("state") && positions["state"].is_some();
    own()
        .take(if is_numbered && names.len() < model.variables.len() { 1 } else { usize::MAX })
        .map(position)
        .collect()
}

/// Refuses a state, written `at` this place, that has not one value for each variable.
fn check_length(found: usize, wanted: usize, at: Span) -> Read<()> {
    if found == wanted { Ok(()) } else { Err(PolicyError::StateLength { found, wanted, at }) }
}

/// A spreadsheet may write `3.0`, `3,00` or `3.0E+00` for 3. But three zeros could be a thousand,
/// and `1.23E+05` has lost digits.
fn integer(text: &str) -> Option<i64> {
    text.parse().ok().or_else(|| {
        let (mantissa, exponent) = text.split_once(['e', 'E']).unwrap_or((text, "0"));
        let (whole, fraction) = mantissa.split_once(['.', ',']).unwrap_or((mantissa, ""));
        let (digits, zeros) = fraction.split_at_checked(exponent.parse().ok()?)?;
        let is_plain =
            zeros.bytes().all(|zero| zero == b'0') && (zeros.len() != 3 || mantissa != text);
        format!("{whole}{digits}").parse().ok().filter(|_| is_plain)
    })
}

impl Piece<'_> {
    fn step(self) -> Read<u32> {
        integer(self.text).and_then(|step| u32::try_from(step).ok()).ok_or_else(|| {
            PolicyError::malformed(format!("a step is a number from 0 to {}", u32::MAX), self.at)
        })
    }

    /// As one of the first `count` memories.
    fn memory(self, count: usize) -> Read<u32> {
        let memory = integer(self.text).and_then(|memory| u32::try_from(memory).ok());
        memory.filter(|&memory| (memory as usize) < count).ok_or_else(|| {
            let reason = format!("a memory is a number from 0 to {}", count.saturating_sub(1));
            PolicyError::malformed(reason, self.at)
        })
    }
}
