//! `rprism translate`.

use std::io::{self, IsTerminal};
use std::path::{Path, PathBuf};

use clap::ValueHint;
use clap::builder::{PossibleValue, PossibleValuesParser, TypedValueParser};
use itertools::Itertools;

use crate::api::{Destination, Error, Format, TranslateOptions, Translation};
use crate::cli::args::{BallArgs, ModelArgs, RunArgs};
use crate::cli::findings::Size;
use crate::cli::session::{self, Session};
use crate::cli::terminal::{self, Status};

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
    #[arg(long, value_parser = formats(), ignore_case = true, value_name = "FORMAT")]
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

fn formats() -> impl TypedValueParser<Value = Format> {
    let value = |format: Format| {
        let help = match format {
            Format::Jani => "The program, for Storm and Modest",
            Format::Prism => "The program, with its properties in a .props file beside it",
            Format::Drn => "The state space, for Storm",
            Format::Tra => "The state space, for PRISM, with a .sta and a .lab file beside it",
            Format::Umb => "The state space in binary, for Storm and PRISM",
            Format::Pexp => "The state space, for PRISM, in one file",
            Format::Csv => "The state space as a table, with a row for each transition",
            Format::Dot => {
                "The graph, for Graphviz; --prop marks the winning region and the policy"
            }
            Format::Game => "The game whose environment picks corners, for PRISM-games",
        };
        PossibleValue::new(format.names()[0]).aliases(&format.names()[1..]).help(help)
    };
    PossibleValuesParser::new(Format::all().map(value))
        .try_map(|name| Format::named(&name).ok_or("unknown format"))
}

#[derive(Debug, thiserror::Error, miette::Diagnostic)]
enum CallError {
    #[error("{}", match path {
        Some(path) => format!("the name `{}` does not tell the format", path.display()),
        None => "no format is named".to_owned(),
    })]
    #[diagnostic(
        code(rprism::translate::format),
        help("add `--to` and one of {}", Format::all().join(", "))
    )]
    NoFormat { path: Option<PathBuf> },
    #[error("`umb` is binary, so it needs a file")]
    #[diagnostic(code(rprism::translate::binary), help("add `-o model.umb`"))]
    Binary,
    #[error("a drawing marks one property, but {count} are given")]
    #[diagnostic(code(rprism::translate::several_properties))]
    SeveralProperties { count: usize },
}

pub(crate) fn run(args: &Args) -> Status {
    session::run(&args.model, &args.run, |session| translate(args, session))
}

impl Args {
    /// None for standard output.
    fn file(&self) -> Option<&Path> {
        self.output.as_deref().filter(|path| *path != Path::new("-"))
    }

    fn format(&self) -> Result<Format, CallError> {
        let by_extension = || Format::named(self.file()?.extension()?.to_str()?);
        let unknown = || CallError::NoFormat { path: self.file().map(Path::to_owned) };
        let (is_text_only, count) =
            (self.run.json || io::stdout().is_terminal(), self.model.asked.len());
        match self.to.or_else(by_extension).ok_or_else(unknown)? {
            Format::Umb if self.file().is_none() && is_text_only => Err(CallError::Binary),
            Format::Dot if count > 1 => Err(CallError::SeveralProperties { count }),
            format => Ok(format),
        }
    }
}

fn translate(args: &Args, session: &Session) -> Result<(), Error> {
    let format = args.format().map_err(Error::plain)?;
    let (mut model, properties) = session.load()?;
    let mut options = TranslateOptions::new(format).nominal(args.nominal).exact(args.exact);
    let mut ball = args.ball.robust.as_deref();
    let marked =
        properties.first().filter(|_| format == Format::Dot && !args.model.asked.is_empty());
    if let Some(property) = marked {
        model.validate(&properties)?;
        options = options.mark(property);
        if args.nominal {
            (model, ball) = (model.without_uncertainty()?, None);
            session.warn(model.warnings());
        }
    }
    let options = options.explore(session.listing_options(ball));

    let (mut text, mut stdout) = (Vec::new(), terminal::Stream::new());
    let to = match args.file() {
        Some(path) => Destination::File(path),
        None if args.run.json => Destination::Writer(&mut text),
        None => Destination::Writer(&mut stdout),
    };
    let Translation { files, warnings } = if model.translation_needs_states(&options) {
        let space = session.explore_quietly(model, session.listing_options(ball))?;
        if args.run.json {
            let size = Size::from(&space);
            session.tell(|findings| findings.set_size("", size));
        }
        space.translate(&options.explore(session.listing_options(ball)), to)?
    } else {
        model.translate(&options, to)?
    };
    drop(stdout);

    session.warn(&warnings);
    let files = files.iter().map(|path| path.display().to_string()).collect_vec();
    session.tell(|findings| {
        findings.add_member("format", format.to_string().into());
        if args.run.json && args.file().is_none() {
            findings.add_member("text", String::from_utf8_lossy(&text).into());
        }
        if files.len() > 1 && !args.run.json {
            terminal::note(&format!("wrote {}\n", files.join(", ")));
        }
        findings.add_member("files", files.into());
        findings.end_stage("write");
    });
    Ok(())
}
