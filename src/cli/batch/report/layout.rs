//! A table as text, Markdown or LaTeX.

use comfy_table::{CellAlignment, presets};
use itertools::Itertools;

use super::values::Experiment;
use super::{Line, Score, Table};
use crate::base::text::{counted, grouped};

#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub(crate) enum Markup {
    #[default]
    Text,
    Markdown,
    Latex,
}

const LEGEND: &str =
    "Each cell has the solved runs of all that were tried, and their mean seconds.";

pub(crate) fn render(tables: &[Table], markup: Markup) -> String {
    let (render, comment): (fn(&Table) -> String, _) = match markup {
        Markup::Text => (text, ""),
        Markup::Markdown => (markdown, ""),
        Markup::Latex => (latex, "% "),
    };
    format!("{}\n{comment}{LEGEND}\n", tables.iter().map(render).join("\n"))
}

/// A table of results for each experiment, under its title.
pub(crate) fn render_values(experiments: &[Experiment], markup: Markup) -> String {
    let render = |experiment: &Experiment| {
        let (title, (header, lines)) = (experiment.title(), experiment.grid());
        match markup {
            Markup::Text => format!("{title}\n{}\n", text_grid(header, lines, 0)),
            Markup::Markdown => {
                let row = |cells: &Vec<String>| {
                    format!("| {} |\n", cells.iter().map(|cell| markdown_text(cell)).join(" | "))
                };
                let (rule, body) = ("--:|".repeat(header.len()), lines.iter().map(row).join(""));
                format!("{}\n\n{}|{rule}\n{body}", markdown_text(&title), row(&header))
            }
            Markup::Latex => {
                let row = |cells: &Vec<String>| {
                    format!("{} \\\\\n", cells.iter().map(|cell| latex_text(cell)).join(" & "))
                };
                let (columns, body) = ("r".repeat(header.len()), lines.iter().map(row).join(""));
                let parts = [
                    format!("% {title}\n\\begin{{tabular}}{{{columns}}}\n"),
                    row(&header),
                    body,
                    "\\end{tabular}\n".to_owned(),
                ];
                parts.join("\\hline\n")
            }
        }
    };
    experiments.iter().map(render).join("\n")
}

/// With three significant digits, and at most four decimals.
fn seconds(time: f64) -> String {
    let decimals = [100.0, 10.0, 1.0, 0.1].iter().take_while(|&&size| time < size).count();
    format!("{time:.decimals$}")
}

fn count_and_mean(score: Score) -> [String; 2] {
    let count = (score.runs > 0).then(|| format!("{}/{}", score.solved, score.runs));
    [count, score.mean().map(seconds)].map(|cell| cell.unwrap_or_else(|| "-".to_owned()))
}

/// `gap` stands between the count and the mean.
fn cells(line: &Line, name: impl Fn(&str) -> String, gap: &str) -> Vec<String> {
    let cell = |&score: &Score| match (count_and_mean(score), score.solved) {
        ([count, _], 0) => count,
        (both, _) => both.join(gap),
    };
    line.labels.iter().map(|label| name(label)).chain(line.scores.iter().map(cell)).collect()
}

fn radius_heading(radius: &str) -> String {
    if radius.is_empty() { "no ball".to_owned() } else { format!("R={radius}") }
}

/// A sentence for each algorithm.
fn sums(table: &Table) -> impl Iterator<Item = String> {
    table.algorithms.iter().map(|algorithm| {
        let Score { runs, solved, seconds: time } = Score::of(table.runs_of(algorithm));
        let (solved, runs, time) = (grouped(solved), counted(runs, "run"), seconds(time));
        format!("{algorithm} solved {solved} of {runs}, in {time} s together.").trim().to_owned()
    })
}

/// The first `labels` columns are aligned left, and the others right.
fn text_grid(header: Vec<String>, lines: Vec<Vec<String>>, labels: usize) -> String {
    let mut grid = comfy_table::Table::new();
    grid.load_style(presets::NOTHING);
    grid.set_header(header).add_rows(lines);
    for (position, column) in grid.column_iter_mut().enumerate() {
        column.set_padding((if position == 0 { 0 } else { 3 }, 0));
        if position >= labels {
            column.set_cell_alignment(CellAlignment::Right);
        }
    }
    grid.trim_fmt()
}

fn text(table: &Table) -> String {
    let columns = table.columns();
    let headings =
        columns.iter().map(|(name, radius)| format!("{name}\n{}", radius_heading(radius)));
    let header = ["\nbenchmark".to_owned(), "\nnorm".to_owned()].into_iter().chain(headings);
    let lines = table.lines().into_iter().chain(table.totals());
    let lines = lines.map(|line| cells(&line, str::to_owned, "  "));
    format!("{}\n\n{}\n", text_grid(header.collect(), lines.collect(), 2), sums(table).join("\n"))
}

/// Escapes every character that Markdown or HTML would interpret.
fn markdown_text(text: &str) -> String {
    let is_markup = |sign| "\\`*_[]<>|&~$#!@:".contains(sign);
    text.chars()
        .flat_map(|sign| is_markup(sign).then_some('\\').into_iter().chain([sign]))
        .collect()
}

fn markdown(table: &Table) -> String {
    let row = |cells: Vec<String>| format!("| {} |\n", cells.join(" | "));
    let columns = table.columns();
    let headings =
        columns.iter().map(|(name, radius)| format!("{name}, {}", radius_heading(radius)));
    let headings = ["Benchmark".to_owned(), "Norm".to_owned()].into_iter().chain(headings);
    let header = row(headings.map(|heading| markdown_text(&heading)).collect());
    let rule = format!("|---|---|{}\n", "--:|".repeat(columns.len()));
    let lines = table.lines().into_iter().chain(table.totals());
    let body: String = lines.map(|line| row(cells(&line, markdown_text, " · "))).collect();
    let sums = sums(table).map(|sum| markdown_text(&sum)).join("\n");
    format!("{header}{rule}{body}\n{sums}\n")
}

fn latex_text(text: &str) -> String {
    let escape = |sign| match sign {
        '&' | '%' | '$' | '#' | '_' | '{' | '}' => format!("\\{sign}"),
        '\\' => r"\textbackslash{}".to_owned(),
        '~' => r"\textasciitilde{}".to_owned(),
        '^' => r"\textasciicircum{}".to_owned(),
        '<' => r"\textless{}".to_owned(),
        '>' => r"\textgreater{}".to_owned(),
        '|' => r"\textbar{}".to_owned(),
        // At the start of a line, these would be arguments of the `\\` before it.
        '[' | '*' => format!("{{{sign}}}"),
        _ => sign.to_string(),
    };
    text.chars().map(escape).collect()
}

fn latex_norm(norm: &str) -> String {
    match norm.strip_prefix('L') {
        Some("inf") => r"$L_\infty$".to_owned(),
        Some(power) if power.parse::<u32>().is_ok() => format!("$L_{{{power}}}$"),
        _ => latex_text(norm),
    }
}

/// A `tabular` that needs no package, to be put in a float of the user's own.
fn latex(table: &Table) -> String {
    let row = |cells: Vec<String>| format!("{} \\\\\n", cells.join(" & "));
    let spanning = |width: usize, text: &str| {
        format!("\\multicolumn{{{width}}}{{|c}}{{{}}}", latex_text(text))
    };
    let labelled = |labels: [&str; 2], cells: Vec<String>| {
        row(labels.into_iter().map(str::to_owned).chain(cells).collect())
    };
    let body = |lines: Vec<Line>| -> String {
        let line = |Line { labels: [benchmark, norm], scores }| {
            let cells = scores.into_iter().flat_map(count_and_mean).collect();
            labelled([&latex_text(&benchmark), &latex_norm(&norm)], cells)
        };
        lines.into_iter().map(line).collect()
    };
    let columns = table.columns();
    let width = 2 * columns.len() / table.algorithms.len().max(1);
    let algorithms = table.algorithms.iter().map(|algorithm| spanning(width, algorithm));
    let radii = columns.iter().map(|(_, radius)| spanning(2, &radius_heading(radius)));
    let measures = columns.iter().map(|_| "solved & time".to_owned());
    [
        format!("\\begin{{tabular}}{{ll{}}}\n", "|rr".repeat(columns.len())),
        labelled(["", ""], algorithms.collect())
            + &labelled(["", ""], radii.collect())
            + &labelled(["Benchmark", "Norm"], measures.collect()),
        body(table.lines()),
        body(table.totals()),
        "\\end{tabular}\n".to_owned(),
    ]
    .join("\\hline\n")
}
