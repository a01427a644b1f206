//! `rprism radius`.

use std::io::Write;
use std::path::PathBuf;

use clap::ValueHint;
use itertools::Itertools;
use serde_json::{Map, Value, json};

use crate::analysis::explain::{WIDTH, paragraph};
use crate::analysis::radius::{self, CriticalRadius, Robustness};
use crate::base::error::Error;
use crate::base::output::PendingFile;
use crate::base::text::counted;
use crate::check::CheckOptions;
use crate::cli::args::{AlgorithmArg, ModelArgs, RunArgs, SupportArg};
use crate::cli::findings::Answer;
use crate::cli::plot::radius::{Curve, plot};
use crate::cli::session::{self, Session};
use crate::cli::terminal::{self, STRONG, Status};
use crate::mdp::uncertainty::Norm;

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
        let options = CheckOptions { timeout: session.time_left(), ..options };
        let found = space
            .on_threads(|space| radius::robustness(space, property, &options, file.is_some()))?;
        curves.extend(Curve::of(&found));
        states = space.state_count();
        Ok(Answer {
            members: members(&found),
            text: text(&found, args.norm),
            outcome: found.outcome,
        })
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

fn members(found: &Robustness) -> Map<String, Value> {
    let describe = |radius: Option<CriticalRadius>| {
        let radius = radius.as_ref();
        Map::from_iter([
            ("radius".to_owned(), json!(radius.map(CriticalRadius::value))),
            ("exact".to_owned(), json!(radius.map(CriticalRadius::to_string))),
            ("attained".to_owned(), json!(radius.is_some_and(CriticalRadius::is_attained))),
        ])
    };
    let Some(holds_at_zero) = found.holds_at_zero else { return Map::new() };
    let mut members = describe(found.radius());
    members.insert("holds_at_zero".to_owned(), holds_at_zero.into());
    if let Some(radius) = found.holds_from() {
        members.insert("holds_from".to_owned(), describe(Some(radius)).into());
    } else if found.change.is_some() {
        members.insert("commands".to_owned(), json!(found.commands()));
        members.insert("all_commands".to_owned(), found.has_all_commands.into());
    }
    if !found.curve.is_empty() {
        let step = |&(radius, states): &(f64, usize)| json!({"radius": radius, "states": states});
        members.insert("curve".to_owned(), found.curve.iter().map(step).collect());
    }
    members
}

fn text(found: &Robustness, norm: Norm) -> String {
    const MOST_COMMANDS: usize = 12;
    let Some(holds_at_zero) = found.holds_at_zero else { return String::new() };
    let verdict = match found.radius() {
        Some(radius) => format!("{norm} radius {}", radius.in_words()),
        None => format!("no {norm} radius breaks it"),
    };
    let meaning = match (holds_at_zero, &found.change) {
        (true, None) if found.environment_helps => {
            "It holds at radius 0, and here the environment helps.".to_owned()
        }
        (true, None) => String::new(),
        (true, Some(radius)) if radius.is_attained() => {
            "It holds for every smaller radius, and fails from this one on.".to_owned()
        }
        (true, Some(_)) => "It holds at radius 0, and fails at every larger one.".to_owned(),
        (false, None) => {
            "It fails already at radius 0; `rprism check --explain` shows why.".to_owned()
        }
        (false, Some(radius)) => {
            let from = match radius.is_attained() {
                true => format!("from radius {} on", radius.in_words()),
                false => "at every larger one".to_owned(),
            };
            format!("It fails at radius 0, but here the environment helps, and it holds {from}.")
        }
    };
    let mut lines = vec![format!("  {STRONG}{verdict}{STRONG:#}")];
    lines.extend(paragraph(&meaning));
    // The copies of a renamed module have one line.
    let commands = found.commands().iter().map(|c| c.quote(WIDTH - 4)).unique().collect_vec();
    if !commands.is_empty() {
        let these = if commands.len() == 1 { "This command gives" } else { "These commands give" };
        let extent = if found.has_all_commands { "" } else { ", and perhaps others" };
        lines.push(format!("  {these} way{extent}:"));
        lines.extend(commands.iter().take(MOST_COMMANDS).map(|command| format!("    {command}")));
        let hidden = commands.len().saturating_sub(MOST_COMMANDS);
        lines.extend((hidden > 0).then(|| format!("    and {}", counted(hidden, "other"))));
    }
    lines.iter().map(|line| format!("{line}\n")).collect()
}
