//! `rprism translate`.

use std::io::{self, IsTerminal, Write};
use std::path::{Path, PathBuf};

use clap::{ValueEnum, ValueHint};
use itertools::Itertools;

use crate::base::error::Error;
use crate::base::limits::Deadline;
use crate::base::output::{self, PendingFile, WriteError};
use crate::check;
use crate::check::CheckOptions;
use crate::cli::args::{BallArgs, ModelArgs, RunArgs};
use crate::cli::findings::Size;
use crate::cli::session::{self, Session};
use crate::cli::terminal::{self, Status};
use crate::formats::{self, Export, Language, Listing, Marks, Part};
use crate::model::Model;
use crate::model::Property;

/// Write a model in another format
#[derive(clap::Args)]
#[command(after_help = "\
Examples:
  rprism translate model.prism model.props -o model.jani
  rprism translate model.jani --const N=16 --robust Linf:0.05 -o model.drn
  rprism translate model.prism --to dot --prop \"P=1 [F goal]\" | dot -Tsvg > model.svg")]
#[command(mut_arg("asked", |asked| asked.help(
    "The properties to write, or the one to draw: its text, or its name in the files"
)))]
pub(crate) struct Args {
    #[command(flatten)]
    model: ModelArgs,
    /// The format [default: by the extension of the output file]
    #[arg(long, value_enum, ignore_case = true, value_name = "FORMAT")]
    to: Option<Format>,
    /// The file to write [default: standard output]
    #[arg(short, long, value_name = "FILE", value_hint = ValueHint::FilePath)]
    output: Option<PathBuf>,
    /// Drop the uncertainty, so that any tool reads the result
    #[arg(long)]
    nominal: bool,
    /// Write fractions in tra and umb too, in place of floats
    #[arg(long)]
    exact: bool,
    #[command(flatten)]
    ball: BallArgs,
    #[command(flatten)]
    run: RunArgs,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, ValueEnum)]
enum Format {
    /// The program, for Storm and Modest
    Jani,
    /// The program, with its properties in a .props file beside it
    #[value(alias = "nm", alias = "pm")]
    Prism,
    /// The state space, for Storm
    Drn,
    /// The state space, for PRISM, with a .sta and a .lab file beside it
    Tra,
    /// The state space in binary, for Storm and PRISM
    Umb,
    /// The graph, for Graphviz; --prop marks the winning region and the policy
    #[value(alias = "gv")]
    Dot,
    /// The game whose environment picks corners, for PRISM-games
    #[value(alias = "smg")]
    Game,
}

impl Format {
    fn name(self) -> String {
        self.to_possible_value().map(|value| value.get_name().to_owned()).unwrap_or_default()
    }
}

#[derive(Debug, thiserror::Error, miette::Diagnostic)]
enum CallError {
    #[error("{}", match path {
        Some(path) => format!("the name `{}` does not tell the format", path.display()),
        None => "no format is named".to_owned(),
    })]
    #[diagnostic(
        code(rprism::translate::format),
        help("add `--to` and one of {}", Format::value_variants().iter().map(|f| f.name()).join(", "))
    )]
    NoFormat { path: Option<PathBuf> },
    #[error("`umb` is binary, so it needs a file")]
    #[diagnostic(code(rprism::translate::binary), help("add `-o model.umb`"))]
    Binary,
    #[error("a drawing marks one property, but {count} are given")]
    #[diagnostic(code(rprism::translate::several_properties))]
    SeveralProperties { count: usize },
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

pub(crate) fn run(args: &Args) -> Status {
    session::run(&args.model, &args.run, |session| {
        let format = args.format().map_err(Error::plain)?;
        Translation { args, format, session }.run()
    })
}

impl Args {
    /// None for standard output.
    fn file(&self) -> Option<&Path> {
        self.output.as_deref().filter(|path| *path != Path::new("-"))
    }

    fn format(&self) -> Result<Format, CallError> {
        let by_extension = || Format::from_str(self.file()?.extension()?.to_str()?, true).ok();
        let unknown = || CallError::NoFormat { path: self.file().map(Path::to_owned) };
        let (is_text_only, count) =
            (self.run.json || io::stdout().is_terminal(), self.model.asked.len());
        match self.to.or_else(by_extension).ok_or_else(unknown)? {
            Format::Umb if self.file().is_none() && is_text_only => Err(CallError::Binary),
            Format::Dot if count > 1 => Err(CallError::SeveralProperties { count }),
            format => Ok(format),
        }
    }

    fn is_input(&self, path: &Path) -> bool {
        let mut inputs = std::iter::once(&self.model.model).chain(&self.model.properties);
        inputs.any(|input| is_same_file(input, path))
    }
}

fn is_same_file(one: &Path, other: &Path) -> bool {
    one == other || matches!((one.canonicalize(), other.canonicalize()), (Ok(a), Ok(b)) if a == b)
}

struct Translation<'a> {
    args: &'a Args,
    format: Format,
    session: &'a Session<'a>,
}

impl Translation<'_> {
    fn run(&self) -> Result<(), Error> {
        let (model, properties) = self.session.load()?;
        match self.format {
            Format::Jani => self.program(model, Language::Jani),
            Format::Prism => self.program(model, Language::Prism),
            Format::Drn => self.listing(model, Listing::Drn, properties),
            Format::Tra => self.listing(model, Listing::Tra, properties),
            Format::Umb => self.listing(model, Listing::Umb, properties),
            Format::Dot => self.listing(model, Listing::Dot, properties),
            Format::Game => self.listing(model, Listing::Game, properties),
        }
    }

    fn program(&self, mut model: Model, language: Language) -> Result<(), Error> {
        let Args { model: call, ball, nominal, .. } = self.args;
        if !call.asked.is_empty() {
            // Read one after another, so that the model's sources come to hold all their texts.
            let mut asked = Vec::new();
            for text in &call.asked {
                let property = model.property(text)?;
                model.sources = property.sources.clone();
                asked.push(property);
            }
            model.properties = asked;
        }
        if call.almost_sure {
            model.properties =
                model.properties.iter().map(|p| check::almost_sure(&model, p)).collect();
        }
        let (ball, support) = (ball.robust.as_deref(), call.support.into());
        self.deliver(formats::program(model, language, ball, support, *nominal)?)
    }

    fn listing(
        &self,
        mut model: Model,
        format: Listing,
        mut properties: Vec<Property>,
    ) -> Result<(), Error> {
        let Translation { args, session, .. } = self;
        let is_marked = format == Listing::Dot && !args.model.asked.is_empty();
        let marked = properties.pop_if(|_| is_marked);
        check::validate(&model, marked.as_slice())?;
        // What is left of them, the export reports as left out.
        model.properties = properties;
        let mut ball = args.ball.robust.as_deref();
        if is_marked && args.nominal {
            let notes;
            ((model, notes), ball) = (model.nominal()?, None);
            session.tell(|findings| notes.iter().for_each(|note| findings.warn(note)));
        }
        let space = session.explore_quietly(model, session.explore_options(ball))?;
        space.on_threads(|explored| {
            if args.run.json {
                let size = Size::of(&space, true);
                session.tell(|findings| findings.set_size("", size));
            }
            let timeout = session.time_left();
            let options = CheckOptions { keeps_evidence: true, timeout, ..CheckOptions::new() };
            let mark = |property| {
                let outcome = space.check_with(&property, &options)?;
                session.tell(|findings| outcome.warnings().iter().for_each(|w| findings.warn(w)));
                Marks::of(explored, &outcome)
            };
            let options = formats::Options {
                is_nominal: args.nominal,
                is_exact: args.exact,
                marks: marked.map(mark).transpose()?,
                deadline: Deadline::after(session.time_left()),
            };
            self.deliver(formats::listing(explored, format, options)?)
        })
    }

    fn deliver(&self, Export { parts, notes }: Export) -> Result<(), Error> {
        let Translation { args, session, .. } = self;
        // Nothing goes beside a device or a pipe.
        let is_plain = |path: &&Path| path.metadata().map_or(true, |found| found.is_file());
        let paths = args.file().filter(is_plain).map(|main| self.paths(main, &parts));
        let paths = paths.transpose().map_err(Error::plain)?;
        let is_cut = paths.is_none() && parts.iter().any(|part| part.heading.is_none());
        session.tell(|findings| {
            notes.iter().for_each(|note| findings.warn(note));
            if is_cut {
                findings.warn(Error::plain(CallError::NoPropertyFile).first());
            }
            findings.add_member("format", self.format.name().into());
        });
        let stream = |out: &mut dyn Write| {
            let mut shared = parts.iter().filter_map(|part| Some((part.heading.as_ref()?, part)));
            shared.try_for_each(|(heading, part)| {
                write!(out, "{heading}").and_then(|()| (part.write)(out))
            })
        };
        match (&paths, args.file()) {
            (Some(paths), _) => write_all(paths, &parts).map_err(Error::plain)?,
            (None, Some(device)) => output::write_file(device, stream).map_err(Error::plain)?,
            (None, None) if args.run.json => {
                let mut text = Vec::new();
                stream(&mut text)
                    .map_err(|cause| Error::plain(WriteError { path: "-".into(), cause }))?;
                let text = String::from_utf8_lossy(&text).into();
                session.tell(|findings| findings.add_member("text", text));
            }
            (None, None) => terminal::stream(stream),
        }
        let files = paths.iter().flatten().map(|path| path.display().to_string()).collect_vec();
        session.tell(|findings| {
            if files.len() > 1 && !args.run.json {
                terminal::note(&format!("wrote {}\n", files.join(", ")));
            }
            findings.add_member("files", files.into());
            findings.end_stage("write");
        });
        Ok(())
    }

    /// Where each part goes.
    fn paths(&self, main: &Path, parts: &[Part]) -> Result<Vec<PathBuf>, CallError> {
        let place = |part: &Part| match part.extension.map(|own| main.with_extension(own)) {
            Some(path) if is_same_file(&path, main) => Err(CallError::SideFile { path }),
            side => match side.unwrap_or_else(|| main.to_owned()) {
                path if self.args.is_input(&path) => Err(CallError::Overwrite { path }),
                path => Ok(path),
            },
        };
        parts.iter().map(place).collect()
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
