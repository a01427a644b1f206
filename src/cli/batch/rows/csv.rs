//! Rows as CSV: written one way, and read as spreadsheets save them.

use itertools::Itertools;
use serde_json::{Map, Number, Value};

use super::{COLUMNS, Contents, FORMAT, Kind, NEEDED_MEMBERS, Row, RowError, kind_of, mismatch};
use crate::base::input::Lines;
use crate::base::source::{Source, Span};
use crate::base::table::numerals::{self, DecimalSigns, Misread};
use crate::base::table::{self, Table, is_gap, plain_name, text_cell, unguarded};
use crate::cli::json;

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

/// The member that a column holds: rprism's own in any letter case, and others as they are.
fn member_name(heading: &str) -> String {
    let plain = plain_name(heading);
    let is_own = kind_of(&plain).is_some() || plain == "format";
    if is_own { plain } else { unguarded(heading.trim_start_matches('\u{feff}')).to_owned() }
}

fn is_header(row: &table::Row) -> bool {
    NEEDED_MEMBERS.into_iter().all(|needed| row.cells().any(|cell| plain_name(cell) == needed))
}

pub(super) fn parse(source: &Source) -> Result<Contents, RowError> {
    if header(&columns(&[])).trim_end().starts_with(&source.text) {
        return Ok(Contents::default());
    }
    let foreign = || RowError::Foreign { name: source.name.clone() };
    // The text is in memory, so reading it cannot fail.
    let mut table =
        Table::find(Lines::of_text(&source.text), is_header).ok().flatten().ok_or_else(foreign)?;
    let span = |row: &table::Row| source.span(row.place.start, row.place.end);
    let names = table.header.cells().map(member_name).collect_vec();
    if let Some(name) = names.iter().filter(|name| !name.is_empty()).duplicates().next() {
        return Err(RowError::Twice { name: name.clone(), at: span(&table.header) });
    }
    let mut body = std::iter::from_fn(|| table.next().ok().flatten().cloned()).collect_vec();
    let is_cut = body.pop_if(|last| is_cut_short(last, &names)).is_some();
    let kinds = names.iter().map(|name| kind_of(name)).collect_vec();
    let cells = body.iter().flat_map(|row| kinds.iter().zip(row.cells()));
    let reals = cells.filter(|(kind, _)| **kind == Some(Kind::Real)).map(|(_, cell)| cell);
    let layout =
        Layout { signs: DecimalSigns::of(reals), is_plain: table.delimiter == b',', names };
    Ok(Contents { rows: body.iter().map(|row| layout.row(row, span(row))).try_collect()?, is_cut })
}

/// `format` comes last in a row, so a row that has all of it is whole.
fn is_cut_short(row: &table::Row, names: &[String]) -> bool {
    let Some(position) = names.iter().position(|name| name == "format") else { return false };
    let is_begun = |cell: &str| cell != FORMAT && FORMAT.starts_with(cell);
    row.len() <= position || (row.len() == position + 1 && is_begun(row.get(position)))
}

fn number(text: &str) -> Option<Value> {
    text.parse().ok().or_else(|| Number::from_f64(text.parse().ok()?)).map(Value::Number)
}

struct Layout {
    names: Vec<String>,
    signs: DecimalSigns,
    is_plain: bool,
}

impl Layout {
    fn row(&self, row: &table::Row, at: Span) -> Result<Row, RowError> {
        // Spreadsheets add and drop empty cells at the end of a line.
        let due = self.names.iter().position(|name| name == "format").map_or(0, |last| last + 1);
        if row.width() > self.names.len() || row.len() < due {
            let cause = format!("it has {} cells, and the header {}", row.len(), self.names.len());
            return Err(RowError::Malformed { cause, at });
        }
        let named = self.names.iter().zip(row.cells());
        let given = named.filter(|(name, cell)| !name.is_empty() && !cell.is_empty());
        let members = given.map(|(name, cell)| Ok((name.clone(), self.value(name, cell, at)?)));
        Row::from_members(members.collect::<Result<Map<_, _>, RowError>>()?, at)
    }

    fn value(&self, name: &str, cell: &str, at: Span) -> Result<Value, RowError> {
        let real = || number(&self.signs.real(cell, self.is_plain)?).ok_or(Misread::NoNumber);
        let kind = kind_of(name).unwrap_or(Kind::Text);
        let is_text = matches!(kind, Kind::Text | Kind::Status);
        let value = match kind {
            // What R, pandas and spreadsheets write for a cell that was empty.
            _ if is_gap(cell) && (!is_text || name == "robust") => Ok(Value::Null),
            Kind::Text | Kind::Status => Ok(unguarded(cell).into()),
            Kind::Count => {
                let count =
                    numerals::count(cell).and_then(|text| json::count(&text).or(number(&text)));
                count.ok_or(Misread::NoNumber)
            }
            Kind::Truth => numerals::truth(cell).map(Value::from).ok_or(Misread::NoNumber),
            Kind::Real | Kind::Any if cell == json::INFINITY => Ok(cell.into()),
            Kind::Real => json::count(cell).map_or_else(real, Ok),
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
