//! A policy as a table, also after a spreadsheet has saved it.

use itertools::Itertools;

use super::bind::{Binder, Written};
use super::{Piece, Read, match_variables, piece};
use crate::analysis::policy::error::{PolicyError, PolicyWarning};
use crate::analysis::policy::memory::Memory;
use crate::base::input::{Lines, Place};
use crate::base::source::{Source, Span};
use crate::base::table::{Row, Table, is_gap, plain_name};
use crate::model::Model;

/// The positions of the columns.
pub(super) struct Head {
    /// The place of the line with their names, and its number of cells.
    header: (Place, usize),
    /// For each variable that names a state.
    variables: Vec<usize>,
    /// The memory, and the next one.
    memory: Option<(usize, usize)>,
    from_step: Option<usize>,
    action: usize,
    commands: Option<usize>,
    /// Up to the last that has a name.
    width: usize,
    /// How many columns mean nothing, and where the first is named.
    ignored: Option<(usize, Span)>,
}

/// The cells of a row, without the apostrophe that guards a name in a spreadsheet, and its place.
fn cells<'r>(source: &Source, row: &'r Row) -> (Vec<Piece<'r>>, Span) {
    let span = |place: &Place| source.span(place.start, place.end);
    let cell = |(column, text): (usize, &'r str)| Piece {
        text: text.strip_prefix('\'').unwrap_or(text),
        at: span(&row.place_of(column)),
    };
    (row.cells().enumerate().map(cell).collect(), span(&row.place))
}

impl Head {
    pub fn read(source: &Source, model: &Model) -> Read<Self> {
        let mut head = None;
        // Lines of a text in memory cannot fail.
        let _ = Table::find(Lines::of_text(&source.text), |row| {
            let (cells, at) = cells(source, row);
            head = Self::of(&cells, at, model, (row.place.clone(), row.len())).transpose();
            head.is_some()
        });
        head.unwrap_or_else(|| {
            let first = source.text.trim_start();
            Err(PolicyError::UnknownForm {
                at: piece(source, &first[..first.ceil_char_boundary(1)]).at,
            })
        })
    }

    /// None if these are not the names of the columns.
    fn of(cells: &[Piece], at: Span, model: &Model, header: (Place, usize)) -> Read<Option<Self>> {
        let mut named: Vec<(usize, Piece)> = cells.iter().copied().enumerate().collect();
        named.retain(|(_, cell)| !cell.text.is_empty());
        let width = named.last().map_or(0, |(column, _)| column + 1);
        // A variable may be called as one of the other columns is. Its own column is then the first.
        let mut take = |name: &str| {
            let is_variable =
                |cell: &Piece| model.variables.iter().any(|own| own.name == cell.text);
            let is_so_called = |cell: &Piece| plain_name(cell.text) == name;
            let own = named.iter().position(|(_, cell)| is_so_called(cell) && is_variable(cell));
            let last = (0..named.len()).rfind(|&i| is_so_called(&named[i].1) && Some(i) != own)?;
            Some(named.remove(last).0)
        };
        let Some(action) = take("action") else { return Ok(None) };
        let (commands, memory, next) = (take("commands"), take("memory"), take("next_memory"));
        let from_step = take("from_step");
        if from_step.and(memory).is_some() {
            return Err(PolicyError::malformed(
                "a table has `memory` or `from_step`, not both",
                at,
            ));
        }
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
        if named.len() - others.len() >= model.variables.len() || model.listed.is_some() {
            named.retain(|(_, name)| variable(name.text).is_some());
        }
        let respelt = |&(_, Piece { text, at })| Piece { text: variable(text).unwrap_or(text), at };
        let names: Vec<Piece> = named.iter().map(respelt).collect();
        let variables = match_variables(model, &names, at)?.iter().map(|&i| named[i].0).collect();
        let (memory, ignored) =
            (memory.zip(next), others.first().map(|name| (others.len(), name.at)));
        Ok(Some(Self { header, variables, memory, from_step, action, commands, width, ignored }))
    }

    pub fn read_rules(&self, source: &Source, binder: &mut Binder) -> Read<Memory> {
        binder
            .warnings
            .extend(self.ignored.map(|(count, at)| PolicyWarning::Columns { count, at }));
        let is_header = |row: &Row| (row.place.clone(), row.len()) == self.header;
        let mut table = Table::find(Lines::of_text(&source.text), is_header).ok().flatten();
        while let Some(row) = table.as_mut().and_then(|table| table.next().ok()?) {
            let (cells, at) = cells(source, row);
            if is_remark(&cells) {
                continue;
            }
            if row.width() > self.width {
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
                None => (self.from_step.map_or(Ok(0), |column| cell(column).step())?, 0),
            };
            let Some(state) = binder.state(self.variables.iter().map(|&c| cell(c)), at)? else {
                continue;
            };
            // R and pandas write `NA` for a cell that was empty.
            let is_action = |text| binder.model.actions.iter().any(|own| own == text);
            let name =
                |column| Some(cell(column).text).filter(|&text| !is_gap(text) || is_action(text));
            let commands = self.commands.and_then(name).filter(|text| !text.is_empty());
            let action = name(self.action).unwrap_or_default();
            let at = if commands.is_none() { cell(self.action).at } else { at };
            let action = (commands.is_none() || !action.is_empty()).then_some(action);
            binder.add(
                state,
                Written { memory, next_memory, action, commands, may_be_vague: false, at },
            )?;
        }
        Ok(match (self.memory, self.from_step) {
            (Some(_), _) => Memory::InRules,
            (None, Some(_)) => Memory::Steps { last: 0 },
            (None, None) => Memory::None,
        })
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
