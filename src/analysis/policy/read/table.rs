//! A policy as a table, also after a spreadsheet has saved it.

use csv::{ReaderBuilder, StringRecord};
use itertools::Itertools;

use super::bind::{Binder, Written};
use super::{Piece, Read, match_variables, piece};
use crate::analysis::policy::error::{PolicyError, PolicyWarning};
use crate::analysis::policy::memory::Memory;
use crate::base::source::{Source, Span};
use crate::model::Model;

const DELIMITERS: [u8; 4] = [b',', b';', b'\t', b'|'];

/// How many lines, such as a title, may stand above the names of the columns.
const MOST_LINES_ABOVE: usize = 20;

/// The positions of the columns.
pub(super) struct Head {
    /// Where the line with their names begins.
    start: usize,
    delimiter: u8,
    /// For each variable of the model.
    variables: Vec<usize>,
    /// The memory, and the next one.
    memory: Option<(usize, usize)>,
    action: usize,
    commands: Option<usize>,
    /// Up to the last that has a name.
    width: usize,
    /// How many columns mean nothing, and where the first is named.
    ignored: Option<(usize, Span)>,
}

/// Calls `visit` with the cells and the place of each row in a stretch of the text.
fn for_each_row(
    source: &Source,
    (start, end): (usize, usize),
    delimiter: u8,
    mut visit: impl FnMut(&[Piece], Span) -> Read<()>,
) -> Read<()> {
    let text = &source.text[start..end];
    let mut reader = ReaderBuilder::new();
    let mut reader =
        reader.has_headers(false).flexible(true).delimiter(delimiter).from_reader(text.as_bytes());
    let (mut record, mut from) = (StringRecord::new(), 0);
    loop {
        let has_row = reader.read_record(&mut record);
        let to = text.ceil_char_boundary(reader.position().byte() as usize);
        let line = text[std::mem::replace(&mut from, to)..to].trim_matches('\n');
        let at = piece(source, line).at;
        if !has_row.map_err(|error| PolicyError::malformed(error.to_string(), at))? {
            return Ok(());
        }
        // Only without quotes does a cell stand in the line as it is read.
        let mut places = (!line.contains('"')).then(|| line.split(char::from(delimiter)));
        let cells = record.iter().map(|cell| {
            let place = places.as_mut().and_then(Iterator::next).map(str::trim);
            let at = place.filter(|place| !place.is_empty()).map_or(at, |p| piece(source, p).at);
            // After a space, quotes are part of the cell.
            let quoted =
                cell.strip_prefix(' ').and_then(|c| c.trim().strip_prefix('"')?.strip_suffix('"'));
            let text = quoted.unwrap_or(cell).trim();
            Piece { text: text.strip_prefix('\'').unwrap_or(text), at }
        });
        visit(&cells.collect::<Vec<_>>(), at)?;
    }
}

impl Head {
    pub fn read(source: &Source, model: &Model) -> Read<Self> {
        let mut start = 0;
        for line in source.text.split_inclusive('\n').take(MOST_LINES_ABOVE + 1) {
            for delimiter in DELIMITERS {
                let mut head = None;
                for_each_row(source, (start, start + line.len()), delimiter, |cells, at| {
                    Self::of(cells, at, model, start, delimiter).map(|found| head = found)
                })?;
                if let Some(head) = head {
                    return Ok(head);
                }
            }
            start += line.len();
        }
        let first = source.text.trim_start();
        Err(PolicyError::UnknownForm {
            at: piece(source, &first[..first.ceil_char_boundary(1)]).at,
        })
    }

    /// None if these are not the names of the columns.
    fn of(
        cells: &[Piece],
        at: Span,
        model: &Model,
        start: usize,
        delimiter: u8,
    ) -> Read<Option<Self>> {
        let mut named: Vec<(usize, Piece)> = cells.iter().copied().enumerate().collect();
        named.retain(|(_, cell)| !cell.text.is_empty());
        let width = named.last().map_or(0, |(column, _)| column + 1);
        // A variable may be called as one of the other columns is. Its own column is then the first.
        let mut take = |name: &str| {
            let is_variable =
                |cell: &Piece| model.variables.iter().any(|own| own.name == cell.text);
            let is_so_called =
                |cell: &Piece| cell.text.replace([' ', '-'], "_").eq_ignore_ascii_case(name);
            let own = named.iter().position(|(_, cell)| is_so_called(cell) && is_variable(cell));
            let last = (0..named.len()).rfind(|&i| is_so_called(&named[i].1) && Some(i) != own)?;
            Some(named.remove(last).0)
        };
        let Some(action) = take("action") else { return Ok(None) };
        let (commands, memory, next) = (take("commands"), take("memory"), take("next_memory"));
        if memory.is_some() != next.is_some() {
            return Err(PolicyError::malformed(
                "the columns `memory` and `next_memory` go together",
                at,
            ));
        }
        let variable = |name: &str| {
            let own = || model.variables.iter().map(|variable| variable.name.as_str());
            let in_any_case =
                || own().filter(|own| own.eq_ignore_ascii_case(name)).exactly_one().ok();
            own().find(|&own| own == name).or_else(in_any_case)
        };
        // Further columns, such as one for notes, are harmless once each variable has its own.
        let others: Vec<Piece> = named
            .iter()
            .map(|(_, name)| *name)
            .filter(|name| variable(name.text).is_none())
            .collect();
        if named.len() - others.len() >= model.variables.len() {
            named.retain(|(_, name)| variable(name.text).is_some());
        }
        let respelt = |&(_, Piece { text, at })| Piece { text: variable(text).unwrap_or(text), at };
        let names: Vec<Piece> = named.iter().map(respelt).collect();
        let variables = match_variables(model, &names, at)?.iter().map(|&i| named[i].0).collect();
        let (memory, ignored) =
            (memory.zip(next), others.first().map(|name| (others.len(), name.at)));
        Ok(Some(Self { start, delimiter, variables, memory, action, commands, width, ignored }))
    }

    pub fn read_rules(&self, source: &Source, binder: &mut Binder) -> Read<Memory> {
        binder
            .warnings
            .extend(self.ignored.map(|(count, at)| PolicyWarning::Columns { count, at }));
        let mut is_head = true;
        for_each_row(source, (self.start, source.text.len()), self.delimiter, |cells, at| {
            let is_blank = |cells: &[Piece]| cells.iter().all(|cell| cell.text.is_empty());
            if std::mem::take(&mut is_head) || is_blank(cells) || is_remark(cells) {
                return Ok(());
            }
            if !is_blank(cells.get(self.width..).unwrap_or_default()) {
                return Err(PolicyError::malformed(
                    "this row has more cells than there are columns",
                    at,
                ));
            }
            // Empty cells at the end of a row may be left out.
            let cell = |column: usize| cells.get(column).copied().unwrap_or(Piece { text: "", at });
            let memory = |column| cell(column).memory(u32::MAX as usize);
            let (memory, next_memory) = match self.memory {
                Some((own, next)) => (memory(own)?, memory(next)?),
                None => (0, 0),
            };
            let Some(state) = binder.state(self.variables.iter().map(|&c| cell(c)), at)? else {
                return Ok(());
            };
            let commands =
                self.commands.map(|column| cell(column).text).filter(|text| !text.is_empty());
            let Piece { text: action, at: action_at } = cell(self.action);
            let action = (commands.is_none() || !action.is_empty()).then_some(action);
            let at = if commands.is_none() { action_at } else { at };
            binder.add(
                state,
                Written { memory, next_memory, action, commands, may_be_vague: false, at },
            )
        })?;
        Ok(if self.memory.is_some() { Memory::InRules } else { Memory::None })
    }
}

/// A row that starts with `#`, unless that is how a spreadsheet marks a cell as broken: `#N/A`,
/// `#DIV/0!` or `####`, in any language. To pass over such a row would lose a rule.
fn is_remark(cells: &[Piece]) -> bool {
    let Some(rest) = cells[0].text.strip_prefix('#') else { return false };
    let is_broken = rest.starts_with(|c: char| c.is_uppercase() || "#¡¿".contains(c))
        && !rest.contains(|c: char| c.is_lowercase() || c.is_whitespace());
    !is_broken || cells[1..].iter().all(|cell| cell.text.is_empty())
}
