//! A table of data: columns by name, and cells as numbers, with errors that point at the cell.

use itertools::Itertools;

use super::numerals::{DecimalSigns, Misread, parse_fraction};
use super::{Row, Table, is_gap, plain_name, unguarded};
use crate::base::error::{Error, Problem};
use crate::base::input::{Input, Place};
use crate::base::number::{self, Rational};

#[derive(Debug, thiserror::Error, miette::Diagnostic)]
enum TableError {
    #[error("two columns are called `{name}`")]
    #[diagnostic(code(rprism::table::twice))]
    Twice { name: String },
    #[error("this row has {cells} cells, and the header {columns}")]
    #[diagnostic(
        code(rprism::table::ragged),
        help("a cell that holds the delimiter, such as a decimal comma, needs quotes")
    )]
    Ragged { cells: usize, columns: usize },
    #[error("the quotes in this row are never closed")]
    #[diagnostic(code(rprism::table::quotes))]
    Unclosed,
    #[error("the column `{name}` needs {wanted}, but has {}", if found.is_empty() { "an empty cell".to_owned() } else { format!("`{found}`") })]
    #[diagnostic(code(rprism::table::cell))]
    Mismatch { name: String, wanted: &'static str, found: String },
    #[error("`{found}` could have decimals or thousands")]
    #[diagnostic(
        code(rprism::table::ambiguous),
        help("save the numbers without a thousands separator, and not with three decimals")
    )]
    Ambiguous { found: String },
    #[error("columns that are not used: `{}`", names.join("`, `"))]
    #[diagnostic(code(rprism::table::unused), severity(Warning))]
    Unused { names: Vec<String> },
}

pub(crate) struct Records<'a> {
    input: &'a Input,
    table: Table<'a>,
    /// The columns that have a name, and have not been taken.
    free: Vec<usize>,
    /// R's `write.table` starts each row with its number, and gives that column no heading.
    has_row_numbers: Option<bool>,
}

impl<'a> Records<'a> {
    pub fn find(
        input: &'a Input,
        is_header: impl FnMut(&Row) -> bool,
    ) -> Result<Option<Self>, Error> {
        Ok(Table::find(input.lines()?, is_header)?.map(|table| {
            let free = table.header.cells().positions(|name| !name.is_empty()).collect();
            Self { input, table, free, has_row_numbers: None }
        }))
    }

    /// Whether commas separate the cells.
    pub fn is_plain(&self) -> bool {
        self.table.delimiter == b','
    }

    pub fn header_place(&self) -> Place {
        self.table.header.place.clone()
    }

    /// The column with the first of these names that one has: exactly, or else in any spelling.
    pub fn take(&mut self, names: &[impl AsRef<str>]) -> Result<Option<usize>, Error> {
        let header = &self.table.header;
        for (name, is_exact) in names.iter().map(AsRef::as_ref).cartesian_product([true, false]) {
            let is_so_called = |&column: &usize| match is_exact {
                true => unguarded(header.get(column)) == name,
                false => plain_name(header.get(column)) == plain_name(name),
            };
            match self.free.iter().positions(is_so_called).collect_vec()[..] {
                [] => {}
                [only] => return Ok(Some(self.free.remove(only))),
                [_, second, ..] => {
                    let place = header.place_of(self.free[second]);
                    return Err(self.input.error(TableError::Twice { name: name.into() }, place));
                }
            }
        }
        Ok(None)
    }

    /// A warning of the columns that were not taken, other than an index that pandas has added.
    pub fn unused(&self) -> Option<Problem> {
        let header = &self.table.header;
        let mut unused =
            self.free.iter().filter(|&&at| !header.get(at).starts_with("Unnamed: ")).peekable();
        let place = header.place_of(**unused.peek()?);
        let names = unused.map(|&column| header.get(column).to_owned()).collect();
        Some(self.input.warning(TableError::Unused { names }, place))
    }

    /// Passes over remarks that start with `#`.
    pub fn next(&mut self) -> Result<Option<Record<'_>>, Error> {
        let is_remark = |row: &Row| {
            row.get(0).starts_with("# ") || row.get(0).starts_with('#') && row.width() == 1
        };
        loop {
            match self.table.next()? {
                None => return Ok(None),
                Some(row) if row.is_unclosed => {
                    return Err(self.input.error(TableError::Unclosed, row.place.clone()));
                }
                Some(row) if is_remark(row) => {}
                Some(_) => break,
            }
        }
        let Table { row, header, delimiter, .. } = &mut self.table;
        let is_first_number = || {
            row.len() == header.len() + 1
                && row.get(0) == "1"
                && row.place_of(0).len() == "\"1\"".len()
        };
        if *self.has_row_numbers.get_or_insert_with(is_first_number) {
            row.cells.remove(0);
        }
        if row.width() > header.len() {
            let ragged = TableError::Ragged { cells: row.width(), columns: header.len() };
            return Err(self.input.error(ragged, row.place.clone()));
        }
        Ok(Some(Record { input: self.input, row, header, delimiter: *delimiter }))
    }
}

/// One row of [`Records`].
pub(crate) struct Record<'a> {
    input: &'a Input,
    row: &'a Row,
    header: &'a Row,
    delimiter: u8,
}

impl Record<'_> {
    pub fn get(&self, column: usize) -> &str {
        self.row.get(column)
    }

    pub fn offset(&self) -> usize {
        self.row.place.start
    }

    pub fn mismatch(&self, column: usize, wanted: &'static str) -> Error {
        let (name, found) = (self.header.get(column).into(), self.get(column).into());
        self.input.error(TableError::Mismatch { name, wanted, found }, self.row.place_of(column))
    }

    fn misread(&self, misread: Misread, column: usize, wanted: &'static str) -> Error {
        let ambiguous = TableError::Ambiguous { found: self.get(column).into() };
        match misread {
            Misread::NoNumber => self.mismatch(column, wanted),
            Misread::Ambiguous => self.input.error(ambiguous, self.row.place_of(column)),
        }
    }

    #[inline]
    pub fn integer(&self, column: usize) -> Result<i64, Error> {
        integer(self.get(column), self.delimiter == b',')
            .map_err(|why| self.misread(why, column, "a whole number"))
    }

    pub fn count(&self, column: usize) -> Result<u64, Error> {
        self.integer(column)?.try_into().map_err(|_| self.mismatch(column, "a count of 0 or more"))
    }

    /// A name, which is not what a program leaves in place of a missing value.
    pub fn name(&self, column: usize) -> Result<&str, Error> {
        let cell = self.get(column);
        let is_missing = cell.is_empty() || is_gap(cell) && !cell.eq_ignore_ascii_case("none");
        let is_broken = cell.starts_with('#') && cell.ends_with(['!', '?', '#']);
        if is_missing || is_broken {
            Err(self.mismatch(column, "a number or a name"))
        } else {
            Ok(unguarded(cell))
        }
    }

    /// A decimal, a fraction or a percentage. Where its decimal sign is in doubt, the other numbers
    /// in the `numeric` columns decide; `signs` remembers what they have shown.
    pub fn real(
        &self,
        column: usize,
        numeric: &[usize],
        signs: &mut Option<DecimalSigns>,
    ) -> Result<Rational, Error> {
        let cell = unguarded(self.get(column));
        let (cell, scale) = cell.strip_suffix('%').map_or((cell, 1), |rest| (rest, 100));
        let read = |signs: Option<DecimalSigns>| {
            signs.unwrap_or_default().real(cell, self.delimiter == b',')
        };
        if signs.is_none() && matches!(read(None), Err(Misread::Ambiguous)) {
            *signs = Some(self.signs_of(numeric)?);
        }
        let exact = read(*signs).and_then(|plain| parse_fraction(&plain).ok_or(Misread::NoNumber));
        exact
            .map(|exact| exact * number::ratio(1, scale))
            .map_err(|why| self.misread(why, column, "a number"))
    }

    fn signs_of(&self, columns: &[usize]) -> Result<DecimalSigns, Error> {
        let mut signs = DecimalSigns::default();
        if let Some(mut records) =
            Records::find(self.input, |row| row.cells().eq(self.header.cells()))?
        {
            while let Some(record) = records.next()? {
                signs = signs.and(columns.iter().map(|&column| record.get(column)));
            }
        }
        Ok(signs)
    }
}

/// `3`, `3.0`, `3,0`, `1,234` or `1e3`. `is_plain` says that commas separate the file's cells,
/// and then a point stands before decimals.
#[inline]
pub(crate) fn integer(cell: &str, is_plain: bool) -> Result<i64, Misread> {
    cell.parse().or_else(|_| {
        let whole = |evidence: &str| {
            let plain =
                DecimalSigns::of([evidence].into_iter()).real(unguarded(cell), is_plain).ok()?;
            let exact = parse_fraction(&plain).filter(Rational::is_int)?;
            i64::try_from(exact.numerator()).ok()
        };
        match (whole("0.5"), whole("0,5")) {
            (Some(one), Some(other)) if one != other && !is_plain => Err(Misread::Ambiguous),
            (None, _) if is_plain && !cell.contains(',') => Err(Misread::NoNumber),
            (point, comma) => point.or(comma).ok_or(Misread::NoNumber),
        }
    })
}
