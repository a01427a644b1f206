//! Rows as CSV: written one way, and read as spreadsheets save them.

use std::borrow::Cow;

use csv::{ReaderBuilder, StringRecord, Trim};
use itertools::Itertools;
use serde_json::{Map, Value};

use super::numerals::{self, DecimalSigns, Misread};
use super::{
    COLUMNS, Contents, FORMAT, Kind, NEEDED_MEMBERS, Row, RowError, kind_of, lines, mismatch,
};
use crate::base::source::{Source, Span};

const DELIMITERS: [u8; 4] = [b',', b';', b'\t', b'|'];
/// A title or a `sep=;` line may stand above the header.
const MOST_LINES_ABOVE: usize = 50;
/// A spreadsheet runs a cell that starts with one of these, unless an apostrophe comes first.
/// The apostrophe is among them so that reading can take it off again.
const FORMULA_STARTS: [char; 5] = ['=', '+', '-', '@', '\''];

/// rprism's columns, then any that users have added to `rows`, and last `format`.
pub(super) fn columns(rows: &[Row]) -> Vec<String> {
    let added = rows.iter().flat_map(|row| row.result.keys()).map(String::as_str);
    let all = COLUMNS.iter().map(|(name, _)| *name).chain(added).chain(["format"]);
    all.unique().map(str::to_owned).collect()
}

pub(super) fn header(columns: &[String]) -> String {
    columns.iter().map(|name| text_cell(name)).join(",") + "\n"
}

pub(super) fn line(row: &Row, columns: &[String]) -> String {
    let members = row.members();
    let cell = |name| match members.get(name) {
        None | Some(Value::Null) => String::new(),
        Some(Value::String(text)) => text_cell(text),
        Some(Value::Number(number)) => number.to_string(),
        Some(other) => text_cell(&other.to_string()),
    };
    columns.iter().map(cell).join(",") + "\n"
}

fn text_cell(text: &str) -> String {
    let guard = if text.trim_start().starts_with(FORMULA_STARTS) { "'" } else { "" };
    match text.contains([',', ';', '"', '\t', '\n', '\r']) {
        true => format!("\"{guard}{}\"", text.replace('"', "\"\"")),
        false => format!("{guard}{text}"),
    }
}

fn unguarded(cell: &str) -> &str {
    let rest = cell.strip_prefix('\'');
    rest.filter(|rest| rest.trim_start().starts_with(FORMULA_STARTS)).unwrap_or(cell)
}

/// The member that a column holds: rprism's own in any letter case, and others as they are.
fn member_name(heading: &str) -> Cow<'_, str> {
    let heading = unguarded(heading.trim_start_matches('\u{feff}'));
    let plain = heading.to_lowercase().replace([' ', '\u{a0}', '-'], "_");
    if kind_of(&plain).is_some() || plain == "format" { plain.into() } else { heading.into() }
}

struct Record {
    cells: StringRecord,
    at: Span,
}

/// The records of the text from `start` on.
fn records(source: &Source, start: usize, end: usize, delimiter: u8) -> Vec<Record> {
    let text = &source.text[start..end];
    let mut builder = ReaderBuilder::new();
    builder.has_headers(false).flexible(true).trim(Trim::All).delimiter(delimiter);
    let mut reader = builder.from_reader(text.as_bytes());
    let (mut all, mut cells, mut from) = (Vec::new(), StringRecord::new(), 0);
    // Neither the text's encoding nor a record's length can be at fault.
    while reader.read_record(&mut cells).unwrap_or(false) {
        let to = reader.position().byte() as usize;
        let own = text.get(from..to).unwrap_or_default().trim_start_matches('\n');
        let first = start + to - own.len();
        if cells.iter().any(|cell| !cell.is_empty()) {
            let at = source.span(first, first + own.trim_end().len());
            all.push(Record { cells: cells.clone(), at });
        }
        from = to;
    }
    all
}

fn is_header(record: &Record) -> bool {
    let has = |needed| record.cells.iter().any(|cell| member_name(cell) == needed);
    NEEDED_MEMBERS.into_iter().all(has)
}

/// Where the header starts, and what separates its cells.
fn find_header(source: &Source) -> Option<(usize, u8)> {
    lines(&source.text).take(MOST_LINES_ABOVE).find_map(|(start, line)| {
        let fits =
            |&sign: &u8| records(source, start, start + line.len(), sign).iter().any(is_header);
        Some((start, DELIMITERS.into_iter().find(fits)?))
    })
}

pub(super) fn parse(source: &Source) -> Result<Contents, RowError> {
    if header(&columns(&[])).trim_end().starts_with(&source.text) {
        return Ok(Contents::default());
    }
    let foreign = || RowError::Foreign { name: source.name.clone() };
    let (start, delimiter) = find_header(source).ok_or_else(foreign)?;
    let all = records(source, start, source.text.len(), delimiter);
    let (head, mut body) = all.split_first().ok_or_else(foreign)?;
    let names: Vec<_> = head.cells.iter().map(member_name).collect();
    if let Some(name) = names.iter().filter(|name| !name.is_empty()).duplicates().next() {
        return Err(RowError::Twice { name: name.to_string(), at: head.at });
    }
    let is_cut = body.last().is_some_and(|last| is_cut_short(last, &names));
    body = &body[..body.len() - usize::from(is_cut)];
    // Files that were joined end to end repeat the header.
    let is_repeated =
        |record: &Record| record.cells.iter().map(member_name).eq(names.iter().cloned());
    let body = body.iter().filter(|record| !is_repeated(record));
    let kinds: Vec<_> = names.iter().map(|name| kind_of(name)).collect();
    let cells = body.clone().flat_map(|record| kinds.iter().zip(&record.cells));
    let reals = cells.filter(|(kind, _)| **kind == Some(Kind::Real)).map(|(_, cell)| cell);
    let layout =
        Layout { signs: DecimalSigns::of(reals), is_plain: delimiter == b',', names: &names };
    Ok(Contents { rows: body.map(|record| layout.row(record)).try_collect()?, is_cut })
}

/// `format` comes last in a row, so a row that has all of it is whole.
fn is_cut_short(record: &Record, names: &[Cow<'_, str>]) -> bool {
    let Some(position) = names.iter().position(|name| name == "format") else { return false };
    let is_begun = |cell: &str| cell != FORMAT && FORMAT.starts_with(cell);
    record.cells.len() <= position
        || (record.cells.len() == position + 1 && is_begun(&record.cells[position]))
}

struct Layout<'a> {
    names: &'a [Cow<'a, str>],
    signs: DecimalSigns,
    is_plain: bool,
}

impl Layout<'_> {
    fn row(&self, Record { cells, at }: &Record) -> Result<Row, RowError> {
        // Spreadsheets add and drop empty cells at the end of a line.
        let filled =
            cells.iter().positions(|cell| !cell.is_empty()).last().map_or(0, |last| last + 1);
        let due = self.names.iter().position(|name| name == "format").map_or(0, |last| last + 1);
        if filled > self.names.len() || cells.len() < due {
            let cause =
                format!("it has {} cells, and the header {}", cells.len(), self.names.len());
            return Err(RowError::Malformed { cause, at: *at });
        }
        let named = self.names.iter().zip(cells);
        let given = named.filter(|(name, cell)| !name.is_empty() && !cell.is_empty());
        let members =
            given.map(|(name, cell)| Ok((name.to_string(), self.value(name, cell, *at)?)));
        Row::from_members(members.collect::<Result<Map<_, _>, RowError>>()?, *at)
    }

    fn value(&self, name: &str, cell: &str, at: Span) -> Result<Value, RowError> {
        let real = || self.signs.real(cell, self.is_plain).map(Value::from);
        let kind = kind_of(name).unwrap_or(Kind::Text);
        let is_text = matches!(kind, Kind::Text | Kind::Status);
        let value = match kind {
            // What R, pandas and spreadsheets write for a cell that was empty.
            _ if is_missing(cell) && (!is_text || name == "robust") => Ok(Value::Null),
            Kind::Text | Kind::Status => Ok(unguarded(cell).into()),
            Kind::Count => numerals::count(cell).map(Value::from).ok_or(Misread::NoNumber),
            Kind::Truth => numerals::truth(cell).map(Value::from).ok_or(Misread::NoNumber),
            Kind::Real => real(),
            Kind::Any => real().or_else(|misread| {
                let json = || serde_json::from_str(cell).ok().filter(Value::is_array);
                numerals::truth(cell).map(Value::from).or_else(json).ok_or(misread)
            }),
        };
        value.map_err(|misread| match misread {
            Misread::NoNumber => mismatch(name, &Value::from(cell).to_string(), at),
            Misread::Ambiguous => RowError::Ambiguous { name: name.into(), found: cell.into(), at },
        })
    }
}

fn is_missing(cell: &str) -> bool {
    ["NA", "N/A", "#N/A", "NaN", "null", "None", "-"]
        .iter()
        .any(|gap| gap.eq_ignore_ascii_case(cell))
}
