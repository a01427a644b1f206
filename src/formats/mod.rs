//! The formats that other tools read and write. The readers are in [`read`].
//!
//! `docs/formats.md` says what each holds. In a writer, everything that can be refused is settled before the
//! first byte is written, so writing fails only if the output does.

mod commands;
mod contents;
mod csv;
mod dot;
mod drn;
mod error;
mod game;
mod matrix;
mod names;
mod program;
pub(crate) mod read;
mod text;
mod tra;
mod umb;

use std::io::{self, Write};
use std::path::{Path, PathBuf};

pub(crate) use dot::Marks;
pub(crate) use error::ExportError;
pub(crate) use program::{Language, program, program_of};

use self::contents::Contents;
use self::error::Note;
use crate::base::error::{Error, Problem};
use crate::base::limits::Deadline;
use crate::space::explore::ExplicitModel;

/// A format that lists every state.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Listing {
    Drn,
    Tra,
    /// The files of `Tra` as the sections of one.
    Pexp,
    Csv,
    Umb,
    Dot,
    Game,
}

impl Listing {
    fn name(self) -> &'static str {
        match self {
            Listing::Drn => "drn",
            Listing::Tra => "tra",
            Listing::Pexp => "pexp",
            Listing::Csv => "csv",
            Listing::Umb => "umb",
            Listing::Dot => "dot",
            Listing::Game => "game",
        }
    }
}

#[derive(Default)]
pub(crate) struct Options {
    /// Each set gives way to its nominal distribution.
    pub is_nominal: bool,
    /// Fractions, in a format whose readers expect floats.
    pub is_exact: bool,
    /// For `dot`.
    pub marks: Option<Marks>,
    pub deadline: Deadline,
}

type Writer<'a> = Box<dyn Fn(&mut dyn Write) -> io::Result<()> + 'a>;

/// The content of one file.
pub(crate) struct Part<'a> {
    /// None for the file that was asked for; the others go beside it.
    pub extension: Option<&'static str>,
    /// Follows the stem, where several parts have one extension.
    number: Option<usize>,
    /// What introduces it where all parts share one stream. None if it cannot share one.
    pub heading: Option<String>,
    pub write: Writer<'a>,
}

impl<'a> Part<'a> {
    fn main(write: impl Fn(&mut dyn Write) -> io::Result<()> + 'a) -> Self {
        Self { extension: None, number: None, heading: Some(String::new()), write: Box::new(write) }
    }

    /// The parts one after another, each under its heading.
    fn joined(parts: Vec<Self>) -> Self {
        Self::main(move |out| {
            parts.iter().try_for_each(|part| {
                write!(out, "{}", part.heading.as_deref().unwrap_or_default())?;
                (part.write)(out)
            })
        })
    }

    /// Its file, if it goes beside the one that was asked for.
    pub fn beside(&self, main: &Path) -> Option<PathBuf> {
        let mut name = main.file_stem().unwrap_or_default().to_owned();
        let number = self.number.map(|number| number.to_string()).unwrap_or_default();
        name.push(format!("{number}.{}", self.extension?));
        Some(main.with_file_name(name))
    }
}

/// A translation that only remains to be written.
pub(crate) struct Export<'a> {
    pub parts: Vec<Part<'a>>,
    /// What had to be renamed, rounded or left out.
    pub notes: Vec<Problem>,
}

/// Prepares a listing of the state space. It works, and later writes, on the current thread pool.
pub(crate) fn listing<'a>(
    space: &'a ExplicitModel,
    format: Listing,
    options: Options,
) -> Result<Export<'a>, Error> {
    let mut notes = Vec::new();
    let model = space.model();
    if !model.properties.is_empty() && options.marks.is_none() {
        notes.push(Note::Properties { format: format.name() });
    }
    let contents = Contents::of(space, format, &options, &mut notes)?;
    let parts = match format {
        Listing::Drn => vec![drn::prepare(contents, &mut notes)?],
        Listing::Tra => tra::prepare(contents, options.is_exact, &mut notes)?,
        Listing::Pexp => vec![Part::joined(tra::prepare(contents, options.is_exact, &mut notes)?)],
        Listing::Csv => vec![csv::prepare(contents, options.is_exact, &mut notes)?],
        Listing::Umb => vec![umb::prepare(contents, options.is_exact, &mut notes)?],
        Listing::Dot => vec![dot::prepare(contents, options.marks)],
        Listing::Game => vec![game::prepare(contents, options.deadline)?],
    };
    let notes = notes.into_iter().map(|note| Problem::new(note, &model.sources)).collect();
    Ok(Export { parts, notes })
}
