//! `rprism radius`.

use std::io::Write;
use std::path::PathBuf;

use clap::ValueHint;
use serde_json::json;

use crate::api::{CheckOptions, Error, Norm, RadiusOptions, Robustness};
use crate::base::output::PendingFile;
use crate::cli::args::{self, AlgorithmArg, ModelArgs, RunArgs};
use crate::cli::findings::Answer;
use crate::cli::plot::radius::plot;
use crate::cli::session::{self, Session};
use crate::cli::terminal::{self, STRONG, Status};

#[derive(Debug, thiserror::Error, miette::Diagnostic)]
enum CallError {
    #[error("`radius` needs a property")]
    #[diagnostic(code(rprism::call::no_property), help("give one: --prop 'P=1 [F goal]'"))]
    NoProperty,
    #[error("RPPI rests on a tolerance, so it cannot find an exact radius")]
    #[diagnostic(code(rprism::call::inexact_algorithm), help("leave out `--algorithm`"))]
    Rppi,
}

/// Find the radius at which a property breaks
///
/// Every choice that has no set of its own gets a ball. The answer is the radius from which the
/// property fails in an initial state: exact for a bound of 0 or 1, and else within proven bounds.
/// For `=?` it is the value at a row of radii.
#[derive(clap::Args)]
#[command(after_help = "\
Examples:
  rprism radius model.prism --norm L1 --prop \"P=1 [F goal]\"
  rprism radius model.prism --norm Linf --prop \"Pmax>=0.95 [F goal]\" --plot radius.svg
  rprism radius model.prism model.props --almost-sure --norm L2 --plot radius.svg")]
pub(crate) struct Args {
    #[command(flatten)]
    model: ModelArgs,
    /// The norm of the balls: L1, L2, L3, … or Linf
    #[arg(long, value_parser = norm)]
    norm: Norm,
    /// Draw the value, or the size of the winning region, against the radius
    #[arg(long, value_name = "FILE.svg", value_hint = ValueHint::FilePath, value_parser = svg)]
    plot: Option<PathBuf>,
    /// How close, relative to a radius or a value, its bounds must come
    #[arg(long, value_name = "EPSILON", default_value = "1e-6", value_parser = args::precision)]
    precision: f64,
    /// The parity solver
    #[arg(long, value_enum, ignore_case = true, default_value_t)]
    algorithm: AlgorithmArg,
    #[command(flatten)]
    run: RunArgs,
}

fn norm(text: &str) -> Result<Norm, String> {
    Norm::parse(text.trim()).ok_or_else(|| match text.split_once(':') {
        Some((norm, _)) if Norm::parse(norm).is_some() => {
            format!("the radius is what this command finds; write --norm {norm}")
        }
        _ => format!("expected L1, L2, L3, … up to L{}, or Linf", Norm::LARGEST_ORDER),
    })
}

fn svg(text: &str) -> Result<PathBuf, String> {
    let path = PathBuf::from(text);
    match path.extension().is_none_or(|extension| extension.eq_ignore_ascii_case("svg")) {
        true => Ok(path),
        false => Err(format!("the plot is SVG; write {}", path.with_extension("svg").display())),
    }
}

pub(crate) fn run(args: &Args) -> Status {
    session::run(&args.model, &args.run, |session| find_all(args, session))
}

fn find_all(args: &Args, session: &Session) -> Result<(), Error> {
    let (model, properties) = session.load()?;
    if properties.is_empty() {
        return Err(Error::plain(CallError::NoProperty));
    }
    if args.algorithm == AlgorithmArg::Rppi {
        return Err(Error::plain(CallError::Rppi));
    }
    let file = args.plot.as_deref().map(PendingFile::create).transpose().map_err(Error::plain)?;
    // With the largest balls, the model's size says how many choices some radius can change.
    let ball = format!("{}:2", args.norm);
    let options = match args.plot {
        Some(_) => session.listing_options(Some(&ball)),
        None => session.explore_options(Some(&ball)),
    };
    let mut all = Vec::new();
    session.answer_each(model, &properties, options, |space, property| {
        let options =
            CheckOptions::new().algorithm(args.algorithm.into()).precision(args.precision);
        let check = session.time_left().into_iter().fold(options, CheckOptions::timeout);
        let options = RadiusOptions::new(args.norm).support(args.model.support.into());
        let found = space.radius_with(property, &options.curve(file.is_some()).check(check))?;
        let answer = answer(&found);
        all.push(found);
        Ok(answer)
    })?;

    let Some(mut file) = file else { return Ok(()) };
    let title = args.model.model.file_name().unwrap_or_default().to_string_lossy();
    let Some(svg) = plot(&title, &all).map_err(|cause| Error::plain(file.error(cause)))? else {
        session.tell(|_| terminal::note("No property has a curve, so nothing is plotted.\n"));
        return Ok(());
    };
    let written = file.write_all(svg.as_bytes()).map_err(|cause| file.error(cause));
    written.and_then(|()| file.finish()).map_err(Error::plain)
}

fn answer(found: &Robustness) -> Answer {
    let text = found.to_string();
    let text =
        text.split_once('\n').map(|(first, rest)| format!("{STRONG}{first}{STRONG:#}\n{rest}"));
    Answer {
        outcome: found.outcome().clone(),
        members: json!(found).as_object().cloned().unwrap_or_default(),
        text: text.unwrap_or_default(),
    }
}
