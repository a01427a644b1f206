//! `rprism radius`.

use std::io::Write;
use std::path::PathBuf;

use clap::ValueHint;
use serde_json::json;

use crate::api::{CheckOptions, Error, Norm, RadiusOptions, Robustness};
use crate::base::output::PendingFile;
use crate::cli::args::{AlgorithmArg, ModelArgs, RunArgs, SupportArg};
use crate::cli::findings::Answer;
use crate::cli::plot::radius::{Curve, plot};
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
/// Every choice that has no set of its own gets a ball. The answer is the exact radius from which
/// the property fails in an initial state, and the commands that give way there.
#[derive(clap::Args)]
#[command(after_help = "\
Examples:
  rprism radius model.prism --norm L1 --prop \"P=1 [F goal]\"
  rprism radius model.prism model.props --almost-sure --norm L2 --plot radius.svg")]
pub(crate) struct Args {
    #[command(flatten)]
    model: ModelArgs,
    /// The norm of the balls: L1, L2, L3, … or Linf
    #[arg(long, value_parser = norm)]
    norm: Norm,
    /// Draw the size of the winning region against the radius
    #[arg(long, value_name = "FILE.svg", value_hint = ValueHint::FilePath, value_parser = svg)]
    plot: Option<PathBuf>,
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
    let options = session.explore_options(Some(&format!("{}:2", args.norm)));
    let (mut curves, mut states) = (Vec::new(), 0);
    session.answer_each(model, &properties, options, |space, property| {
        let options = CheckOptions::new().algorithm(args.algorithm.into());
        let check = session.time_left().into_iter().fold(options, CheckOptions::timeout);
        let options = RadiusOptions::new(args.norm).support(args.model.support.into());
        let found = space.radius_with(property, &options.curve(file.is_some()).check(check))?;
        curves.extend(Curve::of(&found));
        states = space.state_count();
        Ok(answer(&found))
    })?;

    let Some(mut file) = file.filter(|_| !curves.is_empty()) else {
        if args.plot.is_some() {
            session.tell(|_| terminal::note("No property has a curve, so nothing is plotted.\n"));
        }
        return Ok(());
    };
    let title = args.model.model.file_name().unwrap_or_default().to_string_lossy();
    let support = if args.model.support == SupportArg::Free { "free" } else { "fixed" };
    let axis = format!("radius ({}, {support} support)", args.norm);
    plot(&title, &axis, states, &curves)
        .and_then(|svg| file.write_all(svg.as_bytes()))
        .map_err(|cause| file.error(cause))
        .and_then(|()| file.finish())
        .map_err(Error::plain)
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
