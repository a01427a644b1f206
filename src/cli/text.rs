//! Results, for a person.

use std::fmt::Display;

use itertools::Itertools;

use super::statistics::{Size, Stats};
use super::terminal::{BAD, FAINT, GOOD, OPEN, STRONG};
use crate::api::{Class, Count, Number, Outcome};

/// `1,200`, for a count of any size.
fn grouped(count: impl Display) -> String {
    count.to_string().as_bytes().rchunks(3).rev().map(String::from_utf8_lossy).join(",")
}

/// `1 state` or `1,200 states`.
pub(super) fn counted(count: impl Display, noun: &str) -> String {
    let count = grouped(count);
    format!("{count} {noun}{}", if count == "1" { "" } else { "s" })
}

pub(super) fn size(file: &str, size: &Size) -> String {
    let (kind, counts) = (size.kind, &size.counts);
    let initial = match counts.initial > Count::ONE {
        true => format!(" ({} initial)", grouped(&counts.initial)),
        false => String::new(),
    };
    let extent = if size.is_complete { "" } else { ", as far as the properties need" };
    let (states, choices) = (counted(&counts.states, "state"), counted(&counts.choices, "choice"));
    let transitions = counted(&counts.transitions, "transition");
    let verb = if counts.uncertain_choices.is_one() { "is" } else { "are" };
    let uncertain = format!("{} {verb} uncertain", counted(&counts.uncertain_choices, "choice"));
    let uncertainty = match &counts.changeable_choices {
        _ if counts.uncertain_choices.is_zero() => "No choice is uncertain.".to_owned(),
        count if count.is_zero() => format!(
            "{uncertain}. None can lose or gain a successor, so qualitative answers are the nominal ones."
        ),
        count => format!("{uncertain}, and {} can lose or gain a successor.", grouped(count)),
    };
    let guarantee = size.guarantee.iter().map(|guarantee| format!("{guarantee}\n")).join("");
    format!(
        "{STRONG}{file}{STRONG:#}: {kind} with {states}{initial}, {choices} and {transitions}{extent}\n{uncertainty}\n{guarantee}"
    )
}

/// `size` is None if the run stopped before the state space was known.
pub(super) fn outcome(outcome: &Outcome, size: Option<&Size>) -> String {
    let name = outcome.property().name().map(|name| format!("\"{name}\": ")).unwrap_or_default();
    let property = outcome.property().text().split_whitespace().join(" ");
    let mut lines = Vec::new();
    lines.extend(outcome.question().map(|question| format!("{FAINT}{question}{FAINT:#}")));
    lines.extend(
        outcome.printed().into_iter().flatten().map(|(state, value)| format!("({state}): {value}")),
    );
    if let Some(size) = size {
        let counts = outcome.exact_counts();
        lines.extend(verdict(outcome, size));
        lines.extend(value(outcome).map(|value| match outcome.greatest() {
            Some(greatest) => format!("at least {value}, and at most {STRONG}{greatest}{STRONG:#}"),
            None => value,
        }));
        lines.extend(counts.prob0_states.zip(counts.prob1_states).map(|(zero, one)| {
            let all = counted(&size.counts.states, "state");
            format!("It is 0 in {} and 1 in {} of {all}.", grouped(zero), grouped(one))
        }));
        lines.extend(outcome.why_infinite().map(str::to_owned));
        lines.extend(counts.finite_states.map(|count| match count == size.counts.states {
            true => "It is finite in every state.".to_owned(),
            false => {
                format!(
                    "It is finite in {} of {}.",
                    grouped(count),
                    counted(&size.counts.states, "state")
                )
            }
        }));
    }
    lines.extend(outcome.caveat().map(|caveat| format!("{OPEN}caution{OPEN:#}: {caveat}")));
    lines.extend(outcome.skipped().map(|reason| format!("{OPEN}skipped{OPEN:#}: {reason}")));
    let lines = lines.iter().map(|line| format!("  {line}\n")).join("");
    format!("\n{STRONG}{name}{property}{STRONG:#}\n{lines}")
}

fn verdict(outcome: &Outcome, size: &Size) -> Option<String> {
    let holds = outcome.holds()?;
    let style = if holds { GOOD } else { BAD };
    let region = outcome.exact_counts().satisfying_states.map(|count| {
        format!(" (it holds in {} of {})", grouped(count), counted(&size.counts.states, "state"))
    });
    Some(format!("{style}{holds}{style:#}{}", region.unwrap_or_default()))
}

fn value(outcome: &Outcome) -> Option<String> {
    let bounds = outcome.bounds().filter(|(lower, upper)| lower < upper);
    let bounds = bounds.map(|(lower, upper)| enclosure(lower, upper));
    let strong = |text: String| format!("{STRONG}{text}{STRONG:#}");
    let number = match (outcome.number(), outcome.number_range()) {
        (Some(value), _) => {
            Some(outcome.exact_counts().value.map_or(value.to_string(), |count| count.to_string()))
        }
        (None, Some((least, greatest))) => Some(format!("from {least} to {greatest}")),
        (None, None) => None,
    };
    Some(match (number, bounds, outcome.class()) {
        (Some(number), Some(bounds), _) => format!("{} (proven within {bounds})", strong(number)),
        (Some(number), None, _) => strong(number),
        (None, Some(bounds), None) if outcome.is_infinite().is_some() => {
            format!("The value lies within {bounds}.")
        }
        (None, Some(bounds), _) => format!("The probability lies within {bounds}."),
        (None, None, _) if outcome.holds().is_some() => return None,
        (None, None, Some(Class::Zero)) => strong("exactly 0".to_owned()),
        (None, None, Some(Class::One)) => strong("exactly 1".to_owned()),
        (None, None, Some(Class::Between)) => strong("between 0 and 1".to_owned()),
        (None, None, None) => {
            strong(if outcome.is_infinite()? { "infinite" } else { "finite" }.to_owned())
        }
    })
}

/// The bounds, moved outwards to few digits.
fn enclosure(lower: f64, upper: f64) -> String {
    let slack = match upper - lower {
        f64::INFINITY => lower.abs().min(upper.abs()) * 1e-6,
        gap => (gap / 4.0).max(upper.abs() * 1e-10),
    };
    let outwards = |bound: f64, near: f64, far: f64| match bound {
        0.0 | 1.0 | f64::INFINITY | f64::NEG_INFINITY => Number::Real(bound),
        _ if bound < 1.0 && far >= 1.0 => Number::Real(1.0),
        _ if bound > 0.0 && far <= 0.0 => Number::Real(0.0),
        _ => Number::between(near.min(far), near.max(far)),
    };
    let least = outwards(lower, lower.next_down(), lower - slack);
    format!("[{least}, {}]", outwards(upper, upper.next_up(), upper + slack))
}

pub(super) fn stats(stats: &Stats) -> String {
    let stages = stats.stages.iter().copied().chain([("total", stats.total)]);
    let seconds = stages.map(|(name, time)| (name, format!("{:.3} s", time.as_secs_f64())));
    let memory = stats.peak_megabytes.map(|peak| ("peak memory", format!("{peak:.0} MB")));
    let calls = [("oracle calls", stats.calls.oracle), ("recursive calls", stats.calls.recursive)];
    let rows = seconds.chain(memory).chain(calls.map(|(name, count)| (name, grouped(count))));
    format!("\n{}", rows.map(|(name, figure)| format!("{name:<16}{figure:>14}\n")).join(""))
}
