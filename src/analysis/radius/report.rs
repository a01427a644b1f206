//! A radius in JSON and in words.

use std::fmt;

use itertools::Itertools;
use serde::{Serialize, Serializer};
use serde_json::{Map, Value, json};

use super::critical::CriticalRadius;
use super::curve::CurvePoint;
use super::robustness::{Boundary, Robustness};
use crate::analysis::explain::{WIDTH, paragraph, rounded, table};
use crate::base::text::counted;
use crate::check::Number;

const MOST_COMMANDS: usize = 12;
/// The text shows about this many points of a curve, besides its jumps.
const POINTS_IN_TEXT: usize = 10;

impl Serialize for Robustness {
    fn serialize<S: Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
        self.members().serialize(serializer)
    }
}

impl fmt::Display for Robustness {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let lines = match self.holds_at_zero {
            Some(holds_at_zero) => {
                [self.verdict_lines(holds_at_zero), self.command_lines()].concat()
            }
            None => self.curve_lines(),
        };
        lines.iter().try_for_each(|line| writeln!(f, "{line}"))
    }
}

impl Boundary {
    fn in_words(&self) -> String {
        match self {
            Boundary::Exact(radius) => radius.in_words(),
            Boundary::Between { .. } => Number::Real(self.value()).to_string(),
        }
    }

    /// With the fewest digits that tell the bounds apart, rounded outward.
    fn bounds_in_words(&self) -> String {
        let (lower, upper) = self.bounds();
        let digits = (1.0 - (upper - lower).log10().floor()).clamp(0.0, 22.0);
        let scale = 10f64.powf(digits);
        let outward = [(lower * scale).floor() / scale, (upper * scale).ceil() / scale];
        outward.map(Number::Real).iter().join(" and ")
    }
}

impl Robustness {
    /// The answer in a few words, such as `breaks at 0.4`.
    pub fn summary(&self) -> Option<String> {
        Some(match (self.holds_at_zero.filter(|_| self.skipped().is_none())?, &self.boundary) {
            (true, Some(radius)) => format!("breaks at {}", radius.in_words()),
            (true, None) => "never breaks".to_owned(),
            (false, Some(radius)) => format!("holds from {}", radius.in_words()),
            (false, None) => "fails at every radius".to_owned(),
        })
    }

    fn members(&self) -> Map<String, Value> {
        let mut members = Map::new();
        if let Some(holds_at_zero) = self.holds_at_zero {
            members = self.radius_members(self.breaking().as_ref());
            members.insert("holds_at_zero".to_owned(), holds_at_zero.into());
        }
        if let Some(boundary) = self.mending() {
            members.insert("holds_from".to_owned(), self.radius_members(Some(boundary)).into());
        } else if self.boundary.is_some() && self.quantity.is_none() {
            members.insert("commands".to_owned(), json!(self.commands));
            members.insert("all_commands".to_owned(), self.has_all_commands.into());
        }
        let step = |&(radius, states): &(f64, usize)| json!({"radius": radius, "states": states});
        let curve = self.region_sizes.iter().map(step).chain(self.curve.iter().map(point_members));
        let curve = curve.collect_vec();
        members.extend((!curve.is_empty()).then(|| ("curve".to_owned(), curve.into())));
        members
    }

    fn radius_members(&self, boundary: Option<&Boundary>) -> Map<String, Value> {
        let (exact, mut members) = (boundary.and_then(Boundary::exact), Map::new());
        let mut add = |name: &str, value| members.insert(name.to_owned(), value);
        if !matches!(boundary, Some(Boundary::Between { .. })) {
            add("radius", json!(exact.map(CriticalRadius::value)));
            add("exact", json!(exact.map(CriticalRadius::to_string)));
            add("attained", json!(exact.is_some_and(CriticalRadius::is_attained)));
        } else if let Some(radius) = self.changes_at() {
            add("radius", json!(radius));
            if radius == 0.0 {
                add("attained", json!(false));
            }
        }
        if let Some((lower, upper)) = self.quantity.and(boundary).map(Boundary::bounds) {
            add("lower", json!(lower));
            add("upper", json!(upper));
        }
        members
    }

    fn verdict_lines(&self, holds_at_zero: bool) -> Vec<String> {
        let norm = self.ball.0;
        let verdict = match self.breaking() {
            Some(radius @ Boundary::Between { .. }) if self.skipped().is_some() => {
                format!("{norm} radius between {}", radius.bounds_in_words())
            }
            Some(radius) => format!("{norm} radius {}", radius.in_words()),
            None => format!("no {norm} radius breaks it"),
        };
        let meaning = match (holds_at_zero, &self.boundary) {
            (true, None) if self.environment_helps => {
                "It holds at radius 0, and here the environment helps.".to_owned()
            }
            (true, None) => String::new(),
            (true, Some(Boundary::Exact(radius))) if radius.is_attained() => {
                "It holds for every smaller radius, and fails from this one on.".to_owned()
            }
            (true, Some(Boundary::Exact(_))) => {
                "It holds at radius 0, and fails at every larger one.".to_owned()
            }
            (true, Some(_)) if self.skipped().is_some() => String::new(),
            (true, Some(radius @ Boundary::Between { is_support_change, .. })) => format!(
                "It is proven to break between {}.{}",
                radius.bounds_in_words(),
                if *is_support_change {
                    " There the environment can drop a successor."
                } else {
                    ""
                }
            ),
            (false, None) => {
                "It fails already at radius 0; `rprism check --explain` shows why.".to_owned()
            }
            (false, Some(radius)) => {
                let from = match radius.exact().map(CriticalRadius::is_attained) {
                    Some(true) => format!("from radius {} on", radius.in_words()),
                    Some(false) => "at every larger one".to_owned(),
                    None => format!("from a radius between {}", radius.bounds_in_words()),
                };
                format!(
                    "It fails at radius 0, but here the environment helps, and it holds {from}."
                )
            }
        };
        [format!("  {verdict}")].into_iter().chain(paragraph(&meaning)).collect()
    }

    fn command_lines(&self) -> Vec<String> {
        // The copies of a renamed module have one line.
        let commands = self.commands.iter().map(|c| c.quote(WIDTH - 4)).unique().collect_vec();
        if commands.is_empty() {
            return Vec::new();
        }
        let these = if commands.len() == 1 { "This command gives" } else { "These commands give" };
        let extent = if self.has_all_commands { "" } else { ", and perhaps others" };
        let mut lines = vec![format!("  {these} way{extent}:")];
        lines.extend(commands.iter().take(MOST_COMMANDS).map(|command| format!("    {command}")));
        let hidden = commands.len().saturating_sub(MOST_COMMANDS);
        lines.extend((hidden > 0).then(|| format!("    and {}", counted(hidden, "other"))));
        lines
    }

    fn curve_lines(&self) -> Vec<String> {
        let Some(quantity) = self.quantity.filter(|_| !self.curve.is_empty()) else {
            return Vec::new();
        };
        let (stride, last) = (self.curve.len().div_ceil(POINTS_IN_TEXT), self.curve.len() - 1);
        let jumps = |at: usize| self.curve.get(at).is_some_and(|point| point.is_jump);
        let is_shown =
            |at: usize| at.is_multiple_of(stride) || at == last || jumps(at) || jumps(at + 1);
        let rows =
            self.curve.iter().enumerate().filter(|&(at, _)| is_shown(at)).map(|(_, point)| {
                let note = if point.is_jump { "a jump: a support changes" } else { "" };
                [rounded(point.radius), rounded(point.value), note.to_owned()]
            });
        let heading = format!("  The {quantity} by {} radius:", self.ball.0);
        [heading].into_iter().chain(table(&rows.collect_vec())).collect()
    }
}

fn point_members(point: &CurvePoint) -> Value {
    let CurvePoint { radius, value, lower, upper, is_jump } = *point;
    let mut members = match lower.is_infinite() {
        true => json!({"radius": radius, "infinite": true}),
        false => json!({"radius": radius, "value": value, "lower": lower, "upper": upper}),
    };
    if is_jump {
        members["jump"] = true.into();
    }
    members
}
