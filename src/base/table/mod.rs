//! Tables as people, spreadsheets, pandas and R save them.
//!
//! The reader finds the header and its delimiter, and gives one row at a time. What the columns
//! mean is for its caller to say.

pub(crate) mod numerals;
pub(crate) mod records;
#[cfg(test)]
mod tests;

use std::ops::Range;

use unicode_normalization::UnicodeNormalization;

use crate::base::error::Error;
use crate::base::input::{Line, Lines, Place};

const DELIMITERS: [u8; 4] = [b',', b';', b'\t', b'|'];

/// How many lines, such as a title or `sep=;`, may stand above the header.
pub(crate) const MOST_LINES_ABOVE: usize = 50;

/// A spreadsheet runs a cell that starts with one of these, unless an apostrophe comes first.
/// The apostrophe is among them so that reading can take it off again.
const FORMULA_SIGNS: [char; 5] = ['=', '+', '-', '@', '\''];

/// The cells of one row, without their quotes and the spaces around them.
#[derive(Clone, Debug, Default)]
pub(crate) struct Row {
    text: String,
    /// Where each cell lies in `text`, and in the file.
    cells: Vec<(Range<usize>, Place)>,
    pub place: Place,
    /// The file ends inside the quotes of the last cell.
    pub is_unclosed: bool,
}

impl Row {
    pub fn len(&self) -> usize {
        self.cells.len()
    }

    /// Empty past the last cell, since spreadsheets drop empty cells at the end of a row.
    #[inline]
    pub fn get(&self, column: usize) -> &str {
        self.cells.get(column).map_or("", |(text, _)| &self.text[text.clone()])
    }

    /// That of the whole row if the cell is empty.
    pub fn place_of(&self, column: usize) -> Place {
        let own = self.cells.get(column).filter(|(text, _)| !text.is_empty());
        own.map_or(&self.place, |(_, place)| place).clone()
    }

    pub fn cells(&self) -> impl DoubleEndedIterator<Item = &str> + ExactSizeIterator + Clone {
        (0..self.len()).map(|column| self.get(column))
    }

    /// The number of cells up to the last that is not empty.
    pub fn width(&self) -> usize {
        self.cells.iter().rposition(|(text, _)| !text.is_empty()).map_or(0, |last| last + 1)
    }

    /// The first line of a row. A cell in quotes may go on in the next.
    pub fn of(line: Line, delimiter: u8) -> Row {
        let mut row = Row::default();
        row.add_line(line, delimiter);
        row
    }

    fn add_line(&mut self, line: Line, delimiter: u8) {
        let mut rest = Some(line.text);
        if self.is_unclosed {
            self.text.push('\n');
            rest = self.add_quoted(line, line.text, delimiter);
        } else {
            self.text.clear();
            self.cells.clear();
            self.place.start = line.start;
        }
        self.place.end = line.start + line.text.len();
        while let Some(text) = rest {
            let (cell, after) = split(text, delimiter);
            let (cell, start) = (cell.trim(), self.text.len());
            self.cells.push((start..start + cell.len(), line.place_of(cell)));
            rest = match cell.starts_with('"') {
                true => self.add_quoted(line, &text.trim_start()[1..], delimiter),
                false => {
                    self.text.push_str(cell);
                    after
                }
            };
        }
        if !self.is_unclosed && !self.text.is_ascii() {
            self.compose_letters();
        }
    }

    /// Gives each letter one spelling: macOS saves `é` as `e` and an accent.
    #[cold]
    fn compose_letters(&mut self) {
        let written = std::mem::take(&mut self.text);
        for (cell, _) in &mut self.cells {
            let start = self.text.len();
            self.text.extend(written[cell.clone()].nfc());
            *cell = start..self.text.len();
        }
    }

    /// Continues the last cell from inside its quotes. Returns what follows its delimiter.
    fn add_quoted<'t>(&mut self, line: Line, mut text: &'t str, delimiter: u8) -> Option<&'t str> {
        let (last, after) = loop {
            let (inside, after) = split(text, b'"');
            self.text.push_str(inside);
            self.is_unclosed = after.is_none();
            match after.map(|after| after.strip_prefix('"').ok_or(after)) {
                Some(Ok(more)) => text = more,
                Some(Err(after)) => break split(after, delimiter),
                None => break (&text[text.len()..], None),
            }
            self.text.push('"');
        };
        self.text.push_str(last);
        let (cell, place) = self.cells.last_mut()?;
        let whole = &self.text[cell.start..];
        if self.is_unclosed {
            cell.end = self.text.len();
        } else {
            cell.start += whole.len() - whole.trim_start().len();
            cell.end = cell.start + whole.trim().len();
        }
        place.end = line.place_of(last.trim_end()).end;
        after
    }
}

#[inline]
fn split(text: &str, sign: u8) -> (&str, Option<&str>) {
    match text.bytes().position(|byte| byte == sign) {
        Some(at) => (&text[..at], Some(&text[at + 1..])),
        None => (text, None),
    }
}

/// The rows below a header.
pub(crate) struct Table<'a> {
    lines: Lines<'a>,
    pub delimiter: u8,
    pub header: Row,
    row: Row,
}

impl<'a> Table<'a> {
    /// Starts below the first line that `is_header` accepts with some delimiter.
    pub fn find(
        mut lines: Lines<'a>,
        mut is_header: impl FnMut(&Row) -> bool,
    ) -> Result<Option<Self>, Error> {
        for _ in 0..=MOST_LINES_ABOVE {
            let Some(line) = lines.next()? else { break };
            let mut readings = DELIMITERS.into_iter().map(|sign| (sign, Row::of(line, sign)));
            if let Some((delimiter, header)) = readings.find(|(_, row)| is_header(row)) {
                return Ok(Some(Self { lines, delimiter, header, row: Row::default() }));
            }
        }
        Ok(None)
    }

    /// Passes over empty rows, and over the header where files were joined end to end.
    pub fn next(&mut self) -> Result<Option<&Row>, Error> {
        self.row.is_unclosed = false;
        while let Some(line) = self.lines.next()? {
            let Self { row, header, delimiter, .. } = self;
            row.add_line(line, *delimiter);
            let repeats = |(own, name): (&str, &str)| own.trim_start_matches('\u{feff}') == name;
            let is_header =
                row.len() == header.len() && row.cells().zip(header.cells()).all(repeats);
            if !row.is_unclosed && row.width() > 0 && !is_header {
                return Ok(Some(&self.row));
            }
        }
        Ok(self.row.is_unclosed.then_some(&self.row))
    }
}

/// The name of a column as it is compared: `Next state` is `next_state`.
pub(crate) fn plain_name(heading: &str) -> String {
    let heading = unguarded(heading.trim_start_matches('\u{feff}'));
    heading.to_lowercase().replace([' ', '\u{a0}', '-'], "_").replace(['’', '′'], "'")
}

/// A cell that any spreadsheet shows as this text.
pub(crate) fn text_cell(text: &str) -> String {
    let guard = if text.trim_start().starts_with(FORMULA_SIGNS) { "'" } else { "" };
    match text.contains([',', ';', '"', '\t', '\n', '\r']) {
        true => format!("\"{guard}{}\"", text.replace('"', "\"\"")),
        false => format!("{guard}{text}"),
    }
}

/// The text that [`text_cell`] was given.
pub(crate) fn unguarded(cell: &str) -> &str {
    let rest = cell.strip_prefix('\'');
    rest.filter(|rest| rest.trim_start().starts_with(FORMULA_SIGNS)).unwrap_or(cell)
}

/// What R, pandas and spreadsheets write for a cell that was empty.
pub(crate) fn is_gap(cell: &str) -> bool {
    ["NA", "N/A", "#N/A", "NaN", "null", "None", "-"]
        .iter()
        .any(|gap| gap.eq_ignore_ascii_case(cell))
}
