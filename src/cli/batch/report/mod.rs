//! From rows to tables and plots: how many jobs each algorithm solved and how fast, or the values.

mod layout;
mod plot;
#[cfg(test)]
mod tests;
mod values;

use std::collections::{BTreeSet, HashMap};

use indexmap::IndexMap;
use itertools::Itertools;
use serde::Serialize;

pub(crate) use self::layout::{Markup, render, render_values};
pub(crate) use self::plot::{cactus, curves};
pub(crate) use self::values::{Experiment, experiments};
use super::job::ALGORITHMS;
use super::rows::{JobKey, Row, Status};
use crate::api::Norm;

/// A job that was tried.
#[derive(Clone, Debug)]
struct Run {
    benchmark: String,
    norm: String,
    radius: String,
    algorithm: String,
    /// The same for the runs that differ only in their algorithm.
    instance: JobKey,
    /// None if it was not solved.
    seconds: Option<f64>,
}

impl Run {
    /// Skipped rows do not count. A job is solved if all its other rows are `ok`.
    fn of(rows: &[&Row]) -> Option<Run> {
        let tried = rows.iter().filter(|row| row.status != Status::Skipped).collect_vec();
        let row = **tried.first()?;
        let is_solved = tried.iter().all(|row| row.status == Status::Ok);
        let seconds = tried.iter().filter_map(|row| row.seconds).fold(0.0, f64::max);
        let ball = row.robust.as_deref().unwrap_or("nominal");
        let (norm, radius) = ball.split_once(':').unwrap_or((ball, ""));
        let number = radius.trim().parse().ok().or(row.radius);
        Some(Run {
            benchmark: row.benchmark.clone().unwrap_or_default(),
            norm: Norm::parse(norm).map_or(norm.to_owned(), |norm| norm.to_string()),
            radius: number.map_or(radius.to_owned(), |number: f64| number.to_string()),
            algorithm: row.algorithm.clone(),
            instance: Row { algorithm: String::new(), ..row.clone() }.job(),
            seconds: is_solved.then_some(seconds),
        })
    }
}

/// The runs of the benchmarks on which the same algorithms were tried.
pub(crate) struct Table {
    runs: Vec<Run>,
    algorithms: Vec<String>,
}

/// The algorithms of the tables that a batch does not write, such as a name that was retyped.
pub(crate) fn unknown_algorithms(tables: &[Table]) -> impl Iterator<Item = &String> {
    let is_known =
        |name: &str| name.is_empty() || ALGORITHMS.iter().any(|(known, _)| *known == name);
    tables.iter().flat_map(|table| &table.algorithms).unique().filter(move |name| !is_known(name))
}

/// Of several rows for one property of one job, the last counts.
pub(crate) fn tables(rows: &[Row]) -> Vec<Table> {
    let mut jobs: IndexMap<_, IndexMap<_, _>> = IndexMap::new();
    for row in rows {
        jobs.entry((&row.benchmark, row.job())).or_default().insert(row.asked(), row);
    }
    let runs = jobs.values().filter_map(|rows| Run::of(&rows.values().copied().collect_vec()));
    let benchmarks = runs.into_group_map_by(|run| run.benchmark.clone());
    let mut tables: IndexMap<Vec<String>, Vec<Run>> = IndexMap::new();
    for (_, runs) in benchmarks.into_iter().sorted_by(|a, b| a.0.cmp(&b.0)) {
        let names: BTreeSet<_> = runs.iter().map(|run| run.algorithm.clone()).collect();
        let rank = |name: &String| ALGORITHMS.iter().take_while(|(known, _)| known != name).count();
        tables.entry(names.into_iter().sorted_by_key(rank).collect()).or_default().extend(runs);
    }
    tables.into_iter().map(|(algorithms, runs)| Table { runs, algorithms }).collect()
}

#[derive(Clone, Copy, Debug, PartialEq, Serialize)]
pub(crate) struct Score {
    pub runs: usize,
    pub solved: usize,
    /// Of the solved runs.
    pub seconds: f64,
}

impl Score {
    fn of<'a>(runs: impl Iterator<Item = &'a Run>) -> Score {
        let times = runs.map(|run| run.seconds).collect_vec();
        // In a fixed order, so that the order of the rows does not change the last digit.
        let solved = times.iter().flatten().copied().sorted_by(f64::total_cmp).collect_vec();
        Score {
            runs: times.len(),
            solved: solved.len(),
            seconds: solved.iter().fold(0.0, |a, b| a + b),
        }
    }

    fn mean(self) -> Option<f64> {
        (self.solved > 0).then(|| self.seconds / self.solved as f64)
    }
}

/// A line of a table: its two labels, and a score for each of [`Table::columns`].
struct Line {
    labels: [String; 2],
    scores: Vec<Score>,
}

/// Numbers by their size, and then names.
fn by_size(a: &str, b: &str) -> std::cmp::Ordering {
    let size = |text: &str| match text {
        "" | "nominal" => f64::NEG_INFINITY,
        _ => text.trim_start_matches('L').parse().unwrap_or(f64::INFINITY),
    };
    size(a).total_cmp(&size(b)).then(a.cmp(b))
}

impl Table {
    /// Each algorithm with each radius.
    fn columns(&self) -> Vec<(&str, &str)> {
        let radii = self.runs.iter().map(|run| run.radius.as_str()).unique();
        let radii = radii.sorted_by(|a, b| by_size(a, b)).collect_vec();
        self.algorithms.iter().map(String::as_str).cartesian_product(radii).collect()
    }

    fn line<'a>(&self, labels: [&str; 2], runs: impl Iterator<Item = &'a Run>) -> Line {
        let cells = runs.into_group_map_by(|run| (run.algorithm.as_str(), run.radius.as_str()));
        let score = |column| Score::of(cells.get(column).into_iter().flatten().copied());
        Line {
            labels: labels.map(str::to_owned),
            scores: self.columns().iter().map(score).collect(),
        }
    }

    /// A line for each benchmark and norm.
    fn lines(&self) -> Vec<Line> {
        let groups = self.runs.iter().into_group_map_by(|run| [&*run.benchmark, &*run.norm]);
        let groups =
            groups.into_iter().sorted_by(|([a, m], _), ([b, n], _)| a.cmp(b).then(by_size(m, n)));
        groups.map(|(labels, runs)| self.line(labels, runs.into_iter())).collect()
    }

    /// Mean times are comparable only over the same jobs, so the jobs that all solved get a line.
    fn totals(&self) -> Vec<Line> {
        let solved = self.runs.iter().filter(|run| run.seconds.is_some());
        let solvers: HashMap<_, usize> = solved.counts_by(|run| (&run.benchmark, &run.instance));
        let is_common = |run: &&Run| {
            solvers.get(&(&run.benchmark, &run.instance)) == Some(&self.algorithms.len())
        };
        let common = match self.algorithms.len() {
            1 => None,
            2 => Some("Solved by both"),
            _ => Some("Solved by all"),
        };
        let common = common.map(|label| self.line([label, ""], self.runs.iter().filter(is_common)));
        [self.line(["Total", ""], self.runs.iter())].into_iter().chain(common).collect()
    }

    fn runs_of(&self, algorithm: &str) -> impl Iterator<Item = &Run> {
        self.runs.iter().filter(move |run| run.algorithm == algorithm)
    }

    fn title(&self) -> String {
        let benchmarks = self.runs.iter().map(|run| run.benchmark.as_str()).unique();
        benchmarks.filter(|name| !name.is_empty()).join(" and ")
    }

    /// Each cell that has runs, for a program.
    pub fn cells(&self) -> Vec<serde_json::Value> {
        let columns = self.columns();
        let cells = |Line { labels: [benchmark, norm], scores }| {
            let filled = columns.iter().zip(scores).filter(|(_, score)| score.runs > 0);
            filled.map(move |((algorithm, radius), score): (_, Score)| {
                serde_json::json!({
                    "benchmark": benchmark, "norm": norm, "radius": radius, "algorithm": algorithm,
                    "runs": score.runs, "solved": score.solved, "mean_seconds": score.mean(),
                })
            })
        };
        self.lines().into_iter().flat_map(cells).collect()
    }
}
