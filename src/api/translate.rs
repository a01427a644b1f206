//! Writing a model in another format.

use std::fmt;
use std::io::Write;
use std::path::{Path, PathBuf};

use itertools::Itertools;

use super::engine::Engine;
use super::options::ExploreOptions;
use super::state_space::{StateSpace, with_cause};
use crate::base::error::{Error, Problem};
use crate::base::limits::{Deadline, on_deep_stack};
use crate::base::output::{self, PendingFile, WriteError};
use crate::check::CheckOptions;
use crate::formats::{self, Export, Language, Listing, Marks, Part};
use crate::model::{Model, Property};
use crate::space::learn::Learning;

#[derive(Debug, thiserror::Error, miette::Diagnostic)]
enum TranslateError {
    #[error("the translation would overwrite its input `{}`", path.display())]
    #[diagnostic(
        code(rprism::translate::overwrite),
        help("give `-o` another folder, or another name before the extension")
    )]
    Overwrite { path: PathBuf },
    #[error("`{}` is the name of a file that goes beside the translation", path.display())]
    #[diagnostic(code(rprism::translate::side_file), help("give `-o` another extension"))]
    SideFile { path: PathBuf },
    #[error("the properties are left out, since PRISM keeps them in a file of their own")]
    #[diagnostic(
        code(rprism::translate::no_property_file),
        severity(Warning),
        help("with `-o model.prism` they go to `model.props`")
    )]
    NoPropertyFile,
}

/// A format that a model can be written in.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
#[non_exhaustive]
pub enum Format {
    /// The program, for Storm and Modest.
    Jani,
    /// The program, with its properties in a `.props` file beside it.
    Prism,
    /// The state space, for Storm.
    Drn,
    /// The state space, for PRISM, with a `.sta` and a `.lab` file beside it.
    Tra,
    /// The state space in binary, for Storm and PRISM.
    Umb,
    /// The state space, for PRISM, in one file.
    Pexp,
    /// The state space as a table, with a row for each transition.
    Csv,
    /// The graph, for Graphviz.
    Dot,
    /// The game whose environment picks corners, for PRISM-games.
    Game,
}

impl Format {
    const ALL: [Format; 9] = [
        Self::Jani,
        Self::Prism,
        Self::Drn,
        Self::Tra,
        Self::Umb,
        Self::Pexp,
        Self::Csv,
        Self::Dot,
        Self::Game,
    ];

    /// Every format.
    pub fn all() -> impl Iterator<Item = Format> {
        Self::ALL.into_iter()
    }

    /// Its name, and then the other extensions that its files have.
    pub fn names(self) -> &'static [&'static str] {
        match self {
            Self::Jani => &["jani"],
            Self::Prism => &["prism", "nm", "pm"],
            Self::Drn => &["drn"],
            Self::Tra => &["tra"],
            Self::Umb => &["umb"],
            Self::Pexp => &["pexp"],
            Self::Csv => &["csv"],
            Self::Dot => &["dot", "gv"],
            Self::Game => &["game", "smg"],
        }
    }

    /// The format with this name or extension, in any letter case.
    pub fn named(name: &str) -> Option<Format> {
        Self::all().find(|format| format.names().iter().any(|own| own.eq_ignore_ascii_case(name)))
    }

    fn target(self) -> Target {
        match self {
            Self::Jani => Target::Program(Language::Jani),
            Self::Prism => Target::Program(Language::Prism),
            Self::Drn => Target::States(Listing::Drn),
            Self::Tra => Target::States(Listing::Tra),
            Self::Umb => Target::States(Listing::Umb),
            Self::Pexp => Target::States(Listing::Pexp),
            Self::Csv => Target::States(Listing::Csv),
            Self::Dot => Target::States(Listing::Dot),
            Self::Game => Target::States(Listing::Game),
        }
    }
}

impl fmt::Display for Format {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(self.names()[0])
    }
}

enum Target {
    Program(Language),
    States(Listing),
}

/// The options of [`Model::translate`].
#[derive(Clone, Debug)]
#[must_use]
pub struct TranslateOptions {
    format: Format,
    is_nominal: bool,
    is_exact: bool,
    marked: Option<Property>,
    explore: ExploreOptions,
}

impl TranslateOptions {
    /// The model with its uncertainty, in this format.
    pub fn new(format: Format) -> Self {
        let explore = ExploreOptions::new();
        Self { format, is_nominal: false, is_exact: false, marked: None, explore }
    }

    /// Drops the uncertainty, so that any tool reads the result.
    pub fn nominal(self, is_nominal: bool) -> Self {
        Self { is_nominal, ..self }
    }

    /// Writes fractions in `tra` and `umb` too, in place of floats.
    pub fn exact(self, is_exact: bool) -> Self {
        Self { is_exact, ..self }
    }

    /// Marks the region and the policy of this property in `dot`.
    pub fn mark(self, property: &Property) -> Self {
        Self { marked: Some(property.clone()), ..self }
    }

    /// Sets the ball, the data and the limits. A [`StateSpace`] has its sets already, and takes
    /// only the timeout and the cancellation.
    pub fn explore(self, explore: ExploreOptions) -> Self {
        Self { explore, ..self }
    }
}

/// Where a translation goes.
#[non_exhaustive]
pub enum Destination<'a> {
    /// A file, and any that the format keeps beside it. They are written whole or not at all.
    File(&'a Path),
    /// One stream. The parts of `tra` follow each other, and PRISM's properties are left out.
    Writer(&'a mut (dyn Write + Send)),
}

/// What a translation has done.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Translation {
    /// The files that it wrote.
    pub files: Vec<PathBuf>,
    /// What had to be renamed, rounded or left out.
    pub warnings: Vec<Problem>,
}

impl Model {
    /// Whether [`Model::translate`] has to explore the model.
    pub fn translation_needs_states(&self, options: &TranslateOptions) -> bool {
        let ExploreOptions { data_file, settings, .. } = &options.explore;
        let Learning { data, confidence, bound } = &settings.learning;
        let learns =
            data_file.is_some() || data.is_some() || confidence.is_some() || bound.is_some();
        matches!(options.format.target(), Target::States(_)) || self.listed.is_some() || learns
    }

    /// Writes the model and its properties in another format.
    pub fn translate(
        &self,
        options: &TranslateOptions,
        to: Destination,
    ) -> Result<Translation, Error> {
        match options.format.target() {
            Target::Program(language) if !self.translation_needs_states(options) => {
                on_deep_stack(|| {
                    let (ball, support) =
                        (options.explore.ball.as_deref(), options.explore.settings.support);
                    deliver(
                        formats::program(
                            self.clone(),
                            language,
                            ball,
                            support,
                            options.is_nominal,
                        )?,
                        self,
                        options,
                        to,
                    )
                })
            }
            _ => {
                let space = self.explore(&options.explore.clone().engine(Engine::Explicit))?;
                let mut translation = space.translate(options, to)?;
                translation.warnings.splice(..0, space.warnings().iter().cloned());
                Ok(translation)
            }
        }
    }
}

impl StateSpace {
    /// Writes the states, with their sets, in another format. A program then has a command for each choice.
    pub fn translate(
        &self,
        options: &TranslateOptions,
        to: Destination,
    ) -> Result<Translation, Error> {
        let ExploreOptions { timeout, cancellation, .. } = &options.explore;
        let deadline = Deadline::after(*timeout).or_cancelled(cancellation.as_ref());
        let space = self.explicit()?;
        let listing = match options.format.target() {
            Target::States(listing) => listing,
            Target::Program(language) => {
                return on_deep_stack(|| {
                    deliver(
                        formats::program_of(space, language, options.is_nominal)?,
                        self.model(),
                        options,
                        to,
                    )
                });
            }
        };
        let translation = self.pool.install(|| {
            let (timeout, cancellation) = (*timeout, cancellation.clone());
            let how =
                CheckOptions { keeps_evidence: true, timeout, cancellation, ..CheckOptions::new() };
            let marked = options.marked.as_ref().filter(|_| listing == Listing::Dot);
            let outcome = marked.map(|property| self.check_with(property, &how)).transpose()?;
            let marks = outcome.as_ref().map(|outcome| Marks::of(space, outcome)).transpose()?;
            let TranslateOptions { is_nominal, is_exact, .. } = *options;
            let settings = formats::Options { is_nominal, is_exact, marks, deadline };
            let mut export = formats::listing(space, listing, settings)?;
            export
                .notes
                .splice(..0, outcome.iter().flat_map(|outcome| outcome.warnings()).cloned());
            deliver(export, self.model(), options, to)
        });
        translation.map_err(|error| with_cause(error, deadline))
    }
}

fn deliver(
    export: Export,
    model: &Model,
    options: &TranslateOptions,
    to: Destination,
) -> Result<Translation, Error> {
    let Export { parts, notes: mut warnings } = export;
    let stream = |out: &mut dyn Write| {
        let mut shared = parts.iter().filter_map(|part| Some((part.heading.as_ref()?, part)));
        shared.try_for_each(|(heading, part)| {
            write!(out, "{heading}").and_then(|()| (part.write)(out))
        })
    };
    let is_input = |path: &Path| {
        model.was_read_from(path)
            || options.explore.data_file.iter().any(|data| is_same_file(data, path))
    };
    match to {
        Destination::File(path) if path.metadata().map_or(true, |found| found.is_file()) => {
            let files: Vec<_> =
                parts.iter().map(|part| path_of(part, path, &is_input)).try_collect()?;
            write_all(&files, &parts).map_err(Error::plain)?;
            return Ok(Translation { files, warnings });
        }
        // Nothing goes beside a device or a pipe.
        Destination::File(device) => output::write_file(device, stream),
        Destination::Writer(out) => {
            stream(out).map_err(|cause| WriteError { path: "-".into(), cause })
        }
    }
    .map_err(Error::plain)?;
    if parts.iter().any(|part| part.heading.is_none()) {
        warnings.push(Problem::new(TranslateError::NoPropertyFile, &model.sources));
    }
    Ok(Translation { files: Vec::new(), warnings })
}

fn is_same_file(one: &Path, other: &Path) -> bool {
    one == other || matches!((one.canonicalize(), other.canonicalize()), (Ok(a), Ok(b)) if a == b)
}

fn path_of(part: &Part, main: &Path, is_input: &dyn Fn(&Path) -> bool) -> Result<PathBuf, Error> {
    match part.beside(main) {
        Some(path) if is_same_file(&path, main) => {
            Err(Error::plain(TranslateError::SideFile { path }))
        }
        side => match side.unwrap_or_else(|| main.to_owned()) {
            path if is_input(&path) => Err(Error::plain(TranslateError::Overwrite { path })),
            path => Ok(path),
        },
    }
}

/// No file takes its name before all have been written.
fn write_all(paths: &[PathBuf], parts: &[Part]) -> Result<(), WriteError> {
    let mut files: Vec<_> = paths.iter().map(|path| PendingFile::create(path)).try_collect()?;
    for (file, part) in files.iter_mut().zip(parts) {
        (part.write)(file).and_then(|()| file.flush()).map_err(|cause| file.error(cause))?;
    }
    files.into_iter().try_for_each(PendingFile::finish)
}
