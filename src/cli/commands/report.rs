//! `rprism report`.

use std::path::{Path, PathBuf};

use clap::{ValueEnum, ValueHint};
use itertools::Itertools;
use serde_json::{Value, json};

use crate::api::Error;
use crate::base::output;
use crate::base::text::counted;
use crate::cli::batch::report::{self, Experiment, Markup};
use crate::cli::batch::{Row, read_rows};
use crate::cli::terminal::{self, Status};

/// Turn the rows of batches into a table and a plot
///
/// The table has the solved runs and their mean time, by norm, radius and algorithm. With --values it
/// has the results themselves.
#[derive(clap::Args)]
#[command(after_help = "\
Examples:
  rprism report rows.jsonl
  rprism report shard-*.csv --format markdown --plot cactus.svg
  rprism report rows.jsonl -o table.tex
  rprism report rows.jsonl --values --against N --plot values.svg")]
pub(crate) struct Args {
    /// Files that `rprism batch` wrote, or - for standard input
    #[arg(required = true, value_hint = ValueHint::FilePath)]
    results: Vec<PathBuf>,
    /// How to write the table [default: by the extension of --output, or else text]
    #[arg(long, alias = "to", value_enum, ignore_case = true)]
    format: Option<FormatArg>,
    /// Write the table to this file
    #[arg(short, long, value_name = "FILE", value_hint = ValueHint::FilePath)]
    output: Option<PathBuf>,
    /// Show each property's results by constants and ball, in place of the times
    #[arg(long)]
    values: bool,
    /// Plot the values against this constant or the radius [default: what takes the most values]
    #[arg(long, value_name = "CONSTANT|radius", requires = "plot")]
    against: Option<String>,
    /// Draw the cactus plot, or the values
    #[arg(long, value_name = "FILE.svg", value_hint = ValueHint::FilePath)]
    plot: Option<PathBuf>,
    /// Print the table's cells as one JSON object
    #[arg(long)]
    json: bool,
}

#[derive(Clone, Copy, ValueEnum)]
enum FormatArg {
    #[value(alias = "txt")]
    Text,
    #[value(alias = "md")]
    Markdown,
    #[value(alias = "tex")]
    Latex,
}

#[derive(Debug, thiserror::Error, miette::Diagnostic)]
enum ReportError {
    #[error("there is no run to report among {}", counted(*rows, "row"))]
    #[diagnostic(code(rprism::report::empty), help("skipped rows do not count"))]
    Empty { rows: usize },
    #[error("`{}` would be overwritten, and it holds rows", path.display())]
    #[diagnostic(code(rprism::report::overwrite), help("name another file"))]
    Overwrite { path: PathBuf },
    #[error("the plot is SVG, but `{}` is named as another format", path.display())]
    #[diagnostic(code(rprism::report::plot_format), help("end the name with `.svg`"))]
    PlotFormat { path: PathBuf },
    #[error("there is no result to show among {}", counted(*rows, "row"))]
    #[diagnostic(code(rprism::report::no_values))]
    NoValues { rows: usize },
    #[error("no property has values for several numbers of {axis}")]
    #[diagnostic(code(rprism::report::axis), help("{advice}"))]
    NoAxis { axis: String, advice: String },
}

#[derive(Debug, thiserror::Error, miette::Diagnostic)]
#[error("some rows name the unknown algorithm `{name}`, which gets columns of its own")]
#[diagnostic(
    code(rprism::report::algorithm),
    severity(Warning),
    help("if it is misspelt, mend those rows")
)]
struct UnknownAlgorithm {
    name: String,
}

pub(crate) fn run(args: &Args) -> Status {
    report(args).map_or_else(|error| terminal::fail(&error, args.json), |()| Status::Decided)
}

fn report(args: &Args) -> Result<(), Error> {
    args.check_targets().map_err(Error::plain)?;
    let mut rows = Vec::new();
    for path in &args.results {
        let (own, warning) = read_rows(path)?;
        warning.iter().for_each(terminal::warn);
        rows.extend(own);
    }
    let wants_values = args.values || args.against.is_some();
    let (table, members) = if wants_values { values(&rows, args) } else { times(&rows, args) }?;
    match &args.output {
        Some(path) => write(path, &table)?,
        None if args.json => {}
        None => terminal::out(&table),
    }
    if args.json {
        terminal::json(&members);
    }
    Ok(())
}

/// Draws the cactus plot if it is asked for, and returns the table as text and as JSON.
fn times(rows: &[Row], args: &Args) -> Result<(String, Value), Error> {
    let tables = report::tables(rows);
    if tables.is_empty() {
        return Err(Error::plain(ReportError::Empty { rows: rows.len() }));
    }
    for name in report::unknown_algorithms(&tables) {
        terminal::warn(Error::plain(UnknownAlgorithm { name: name.clone() }).first());
    }
    if let Some(path) = &args.plot {
        write(path, &report::cactus(&tables).map_err(Error::plain)?)?;
    }
    let cells = tables.iter().flat_map(report::Table::cells).collect_vec();
    Ok((report::render(&tables, args.markup()), json!({"cells": cells})))
}

/// The same for the values.
fn values(rows: &[Row], args: &Args) -> Result<(String, Value), Error> {
    let experiments = report::experiments(rows);
    if experiments.is_empty() {
        return Err(Error::plain(ReportError::NoValues { rows: rows.len() }));
    }
    if let Some(path) = &args.plot {
        let plotted = with_axes(&experiments, args.against.as_deref()).map_err(Error::plain)?;
        write(path, &report::curves(&plotted).map_err(Error::plain)?)?;
    }
    let values = experiments.iter().flat_map(Experiment::values).collect_vec();
    Ok((report::render_values(&experiments, args.markup()), json!({"values": values})))
}

/// The experiments that can be plotted, each with its axis.
fn with_axes<'a>(
    experiments: &'a [Experiment],
    wanted: Option<&str>,
) -> Result<Vec<(&'a Experiment<'a>, &'a str)>, ReportError> {
    let is_wanted = |axis: &&str| wanted.is_none_or(|wanted| wanted == *axis);
    let plotted =
        experiments.iter().filter_map(|one| Some((one, one.axes().into_iter().find(is_wanted)?)));
    Some(plotted.collect_vec()).filter(|plotted| !plotted.is_empty()).ok_or_else(|| {
        let axes = experiments.iter().flat_map(Experiment::axes).unique().join(" or ");
        ReportError::NoAxis {
            axis: wanted.map_or("a constant or the radius".to_owned(), |name| format!("`{name}`")),
            advice: match axes.is_empty() {
                true => {
                    "ask `=?` over a range, such as `--const N=1:10` or `--robust L1:0.1:0.1:0.5`"
                        .to_owned()
                }
                false => format!("these rows can be plotted against {axes}"),
            },
        }
    })
}

fn write(path: &Path, text: &str) -> Result<(), Error> {
    if path == Path::new("-") {
        terminal::out(text);
        return Ok(());
    }
    output::write_file(path, |file| file.write_all(text.as_bytes())).map_err(Error::plain)
}

impl Args {
    fn markup(&self) -> Markup {
        let extension = self.output.as_ref().and_then(|path| path.extension()?.to_str());
        match self.format.or(extension.and_then(|name| FormatArg::from_str(name, true).ok())) {
            None | Some(FormatArg::Text) => Markup::Text,
            Some(FormatArg::Markdown) => Markup::Markdown,
            Some(FormatArg::Latex) => Markup::Latex,
        }
    }

    /// Refuses to overwrite a result file, whose rows may have taken days.
    fn check_targets(&self) -> Result<(), ReportError> {
        let holds_rows = |path: &&PathBuf| {
            path.is_file() && read_rows(path).is_ok_and(|(rows, _)| !rows.is_empty())
        };
        if let Some(path) = self.output.iter().chain(&self.plot).find(holds_rows) {
            return Err(ReportError::Overwrite { path: path.clone() });
        }
        let is_other =
            |path: &&PathBuf| path.extension().is_some_and(|e| !e.eq_ignore_ascii_case("svg"));
        self.plot
            .iter()
            .find(is_other)
            .map_or(Ok(()), |path| Err(ReportError::PlotFormat { path: path.clone() }))
    }
}
