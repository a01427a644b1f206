//! The results themselves, by constants and ball: what PRISM calls an experiment.

use indexmap::IndexMap;
use itertools::Itertools;
use serde_json::{Value, json};

use crate::cli::batch::rows::{Row, Status};

/// What `--against` calls the radius of the ball, unless a constant has this name.
const RADIUS: &str = "radius";
/// The name of the setting that holds the ball.
const BALL: &str = "ball";
const NO_BALL: &str = "nominal";

/// The results for one property of one model.
pub(crate) struct Experiment<'a> {
    model: &'a str,
    property: &'a str,
    rows: Vec<&'a Row>,
}

/// The results along one axis, with all other settings equal.
pub(super) struct Series {
    pub label: String,
    /// Sorted along the axis. A value may be infinite.
    pub points: Vec<(f64, f64)>,
}

/// Of several rows for one property of one job, the last counts.
pub(crate) fn experiments(rows: &[Row]) -> Vec<Experiment<'_>> {
    let mut groups: IndexMap<_, IndexMap<_, _>> = IndexMap::new();
    for row in rows.iter().filter(|row| !row.asked().is_empty()) {
        groups.entry((row.model.as_str(), row.asked())).or_default().insert(row.job(), row);
    }
    let all = groups.into_iter().map(|((model, property), rows)| {
        let mut rows = rows.into_values().collect_vec();
        // Jobs finish in any order, so the settings decide it, with numbers by their size.
        let keys = |row| settings(row).map(|(_, value)| sort_key(value));
        rows.sort_by(|a, b| keys(a).partial_cmp(keys(b)).unwrap_or(std::cmp::Ordering::Equal));
        Experiment { model, property, rows }
    });
    all.filter(|experiment| experiment.rows.iter().any(|row| row.answer().is_some())).collect()
}

/// The name and the value of each thing that tells the jobs of a model apart.
fn settings(row: &Row) -> impl Iterator<Item = (&str, &str)> {
    let constants = row.constants.split(',').filter_map(|setting| setting.split_once('='));
    constants.chain([
        (BALL, row.robust.as_deref().unwrap_or(NO_BALL)),
        ("algorithm", row.algorithm.as_str()),
        ("options", row.options.as_deref().unwrap_or_default()),
    ])
}

fn setting<'a>(row: &'a Row, name: &str) -> Option<&'a str> {
    settings(row).find(|(own, _)| *own == name).map(|(_, value)| value)
}

/// Reads `0.5` or `1/3`.
fn number(text: &str) -> Option<f64> {
    let (numerator, denominator) = text.split_once('/').unwrap_or((text, "1"));
    let quotient =
        numerator.trim().parse::<f64>().ok()? / denominator.trim().parse::<f64>().ok()?;
    quotient.is_finite().then_some(quotient)
}

/// The text before a number, and that number.
fn sort_key(value: &str) -> (&str, f64) {
    let (norm, rest) = value.split_once(':').unwrap_or(("", value));
    match number(rest) {
        Some(number) => (norm, number),
        None if value == NO_BALL => ("", 0.0),
        None => (value, 0.0),
    }
}

/// The place of a row on an axis, and the part of that setting which the axis leaves open.
fn place<'a>(row: &'a Row, axis: &str) -> Option<(f64, &'a str)> {
    match (setting(row, axis), row.robust.as_deref()) {
        (Some(value), _) => Some((number(value)?, "")),
        (None, None) if axis == RADIUS => Some((0.0, "")),
        (None, Some(ball)) if axis == RADIUS => {
            let (norm, radius) = ball.split_once(':')?;
            Some((number(radius)?, norm))
        }
        (None, _) => None,
    }
}

fn plotted_value(row: &Row) -> Option<f64> {
    let is_infinite = row.result.get("infinite").is_some_and(|infinite| infinite == true);
    let value = row.result.get("value").and_then(Value::as_f64);
    value.or(is_infinite.then_some(f64::INFINITY)).filter(|_| row.status == Status::Ok)
}

impl Experiment<'_> {
    pub(super) fn title(&self) -> String {
        format!("{}: {}", self.model, self.property)
    }

    /// The title without the folder of the model.
    pub(super) fn short_title(&self) -> String {
        format!("{}: {}", self.model.rsplit('/').next().unwrap_or_default(), self.property)
    }

    fn setting_names(&self) -> impl Iterator<Item = &str> {
        self.rows.iter().flat_map(|row| settings(row)).map(|(name, _)| name).unique()
    }

    fn varies(&self, name: &str) -> bool {
        !self.rows.iter().map(|row| setting(row, name)).all_equal()
    }

    /// A header and a line for each row. The algorithm and the options show only if they vary.
    pub(super) fn grid(&self) -> (Vec<String>, Vec<Vec<String>>) {
        let is_shown = |name: &&str| !["algorithm", "options"].contains(name) || self.varies(name);
        let names = self.setting_names().filter(is_shown).collect_vec();
        let line = |row: &&Row| {
            let result = row.answer().filter(|_| row.status == Status::Ok);
            let own = names.iter().map(|name| setting(row, name).unwrap_or_default().to_owned());
            own.chain([result.unwrap_or_else(|| row.status.to_string())]).collect()
        };
        let header = names.iter().copied().chain(["result"]).map(str::to_owned).collect();
        (header, self.rows.iter().map(line).collect())
    }

    /// The constants, and the radius, that take several numbers among its values: most numbers first.
    pub fn axes(&self) -> Vec<&str> {
        let valued = self.rows.iter().filter(|row| plotted_value(row).is_some()).collect_vec();
        let spread = |axis: &str| {
            valued.iter().filter_map(|row| Some(place(row, axis)?.0.to_bits())).unique().count()
        };
        let axes = [RADIUS]
            .into_iter()
            .chain(self.setting_names())
            .unique()
            .filter(|axis| spread(axis) > 1);
        axes.sorted_by_key(|axis| std::cmp::Reverse(spread(axis))).collect()
    }

    pub(super) fn series(&self, axis: &str) -> Vec<Series> {
        let is_ball_axis = !self.setting_names().contains(&axis);
        let is_other =
            |name: &&str| *name != axis && !(is_ball_axis && *name == BALL) && self.varies(name);
        let others = self.setting_names().filter(is_other).collect_vec();
        let mut groups: IndexMap<(String, &str), Vec<(f64, f64)>> = IndexMap::new();
        for row in &self.rows {
            let Some(((x, norm), y)) = place(row, axis).zip(plotted_value(row)) else { continue };
            let named = |name: &&str| match (
                *name,
                setting(row, name).filter(|value| !value.is_empty())?,
            ) {
                (BALL | "algorithm" | "options", value) => Some(value.to_owned()),
                (name, value) => Some(format!("{name}={value}")),
            };
            groups
                .entry((others.iter().filter_map(named).join(", "), norm))
                .or_default()
                .push((x, y));
        }
        let has_norms =
            |rest: &String| groups.keys().any(|(own, norm)| own == rest && !norm.is_empty());
        let curves = groups.iter().filter(|((rest, norm), _)| !norm.is_empty() || !has_norms(rest));
        let series = |((rest, norm), own): (&(String, &str), &Vec<(f64, f64)>)| {
            // The model without a ball is radius 0 of every norm.
            let nominal = groups.get(&(rest.clone(), "")).filter(|_| !norm.is_empty());
            let points = nominal.into_iter().flatten().chain(own).copied();
            Series {
                label: [rest.as_str(), norm].iter().filter(|part| !part.is_empty()).join(", "),
                points: points.sorted_by(|a, b| a.0.total_cmp(&b.0)).collect(),
            }
        };
        curves.map(series).collect()
    }

    /// Its rows, for a program.
    pub fn values(&self) -> impl Iterator<Item = Value> {
        const KEPT: [&str; 7] = ["holds", "class", "infinite", "value", "range", "lower", "upper"];
        self.rows.iter().map(|row| {
            let mut members = json!({
                "model": row.model, "property": row.asked(), "const": row.constants, "robust": row.robust,
                "algorithm": row.algorithm, "options": row.options, "status": row.status,
            });
            for (name, value) in row.result.iter().filter(|(name, _)| KEPT.contains(&name.as_str())) {
                members[name] = value.clone();
            }
            members
        })
    }
}
