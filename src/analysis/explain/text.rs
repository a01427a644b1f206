//! An explanation on one screen.

use std::collections::BTreeSet;
use std::fmt;

use itertools::Itertools;

use super::commands::Valuation;
use super::losses::{Loss, Shift};
use super::report::{Bend, ChoiceReport, Explanation, Mass, TrapReport, Visit};
use super::words::listed;
use crate::base::number::{self, Rational};
use crate::base::text::{clip, counted, grouped};
use crate::check::Number;

/// The columns of a screen, and its lines less those of the verdict.
pub(crate) const WIDTH: usize = 100;
const HEIGHT: usize = 34;
/// The columns that the values of one state get.
const STATE_WIDTH: usize = 62;

/// How many lines each list may take.
#[derive(Clone, Copy)]
struct Detail {
    steps: usize,
    states: usize,
    bends: usize,
    successors: usize,
    losses: usize,
}

/// From the most to the least.
const DETAILS: [Detail; 5] = [
    Detail { steps: 20, states: 8, bends: 4, successors: 6, losses: 6 },
    Detail { steps: 12, states: 5, bends: 2, successors: 5, losses: 4 },
    Detail { steps: 12, states: 5, bends: 1, successors: 5, losses: 3 },
    Detail { steps: 8, states: 3, bends: 1, successors: 4, losses: 3 },
    Detail { steps: 5, states: 1, bends: 1, successors: 3, losses: 1 },
];

/// A text violating into indented lines.
pub(crate) fn paragraph(text: &str) -> Vec<String> {
    let mut lines: Vec<String> = Vec::new();
    for word in text.split_whitespace() {
        match lines.last_mut().filter(|line| width(line) + width(word) < WIDTH) {
            Some(line) => *line += &format!(" {word}"),
            None => lines.push(clip(&format!("  {word}"), WIDTH)),
        }
    }
    lines
}

/// A value with six digits at most.
pub(crate) fn rounded(value: f64) -> String {
    match format!("{value:.5e}").parse() {
        Ok(short) if value.is_finite() => Number::Real(short).to_string(),
        _ => "infinite".to_owned(),
    }
}

fn width(text: &str) -> usize {
    text.chars().count()
}

/// Indented lines in which the cells stand in columns.
pub(crate) fn table<const N: usize>(rows: &[[String; N]]) -> Vec<String> {
    let widths: [usize; N] =
        std::array::from_fn(|at| rows.iter().map(|row| width(&row[at])).max().unwrap_or(0));
    let line = |row: &[String; N]| {
        let cells = row.iter().zip(widths).filter(|&(_, width)| width > 0);
        let text = cells.map(|(cell, width)| format!("{cell:width$}")).join("  ");
        clip(format!("    {text}").trim_end(), WIDTH)
    };
    rows.iter().map(line).collect()
}

impl fmt::Display for Explanation {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let mut lines = Vec::new();
        for detail in DETAILS {
            let blocks = self.blocks(detail).into_iter().filter(|block| !block.is_empty());
            lines = blocks.flat_map(|block| [String::new()].into_iter().chain(block)).collect();
            if lines.len() <= HEIGHT {
                break;
            }
        }
        lines.iter().try_for_each(|line| writeln!(f, "{line}"))
    }
}

impl Explanation {
    fn blocks(&self, detail: Detail) -> Vec<Vec<String>> {
        let mut blocks = vec![paragraph(&self.summary.join(" ")), self.path_lines(detail)];
        let mut bends = self.path.iter().filter(|visit| visit.bend.is_some()).collect_vec();
        if let Some(trap) = &self.trap {
            blocks.push(trap_lines(trap, detail));
            // Those of the path are among them if the path lies within the trap.
            bends.retain(|visit| trap.bends.iter().all(|other| !visit.has_commands_of(other)));
            bends.splice(0..0, &trap.bends);
        }
        let mut distinct: Vec<&Visit> = Vec::new();
        for visit in bends {
            if distinct.iter().all(|known| !known.has_commands_of(visit)) {
                distinct.push(visit);
            }
        }
        let (shown, others) = distinct.split_at(detail.bends.min(distinct.len()));
        blocks.extend(shown.iter().map(|visit| bend_lines(visit, detail)));
        if !others.is_empty() {
            blocks.push(paragraph(&format!("It also bends {}.", choices(others.iter().copied()))));
        }
        blocks.extend([&self.losses, &self.choice_losses].map(|all| self.loss_lines(all, detail)));
        blocks
    }

    fn loss_lines(&self, losses: &[Loss], detail: Detail) -> Vec<String> {
        let (Some(first), Some(nominal), Some(robust)) =
            (losses.first(), self.nominal, self.robust)
        else {
            return Vec::new();
        };
        let topic = match (first.observations, self.environment_helps) {
            (Some(_), _) => "These choices most need more observations",
            (None, true) => "Where it helps",
            (None, false) => "Where it hurts",
        };
        let one = if first.command.is_some() { "command" } else { "choice" };
        let mut rows = Vec::new();
        for loss in losses.iter().take(detail.losses) {
            let estimate = robust.value + loss.estimated_share * (nominal.value - robust.value);
            let figure = match loss.if_certain {
                Some(confirmed) => format!("{} (confirmed)", rounded(confirmed.value)),
                None if estimate.is_finite() => format!("{} (estimate)", rounded(estimate)),
                None => "not confirmed".to_owned(),
            };
            let example = &loss.example;
            let state = clip(&describe(&example.state, None), STATE_WIDTH - 22);
            let shift = example.successors.first().map(|Shift { state, nominal, bent }| {
                let to = describe(state, Some(&example.state));
                let to = to.trim_start_matches("…, ");
                format!("{} becomes {} (to {to})", rounded(*nominal), rounded(*bent))
            });
            let shift = shift.unwrap_or_default();
            let action = example.action.as_ref().map(|name| format!("[{name}]"));
            let choice = action.unwrap_or_else(|| format!("choice {}", example.choice + 1));
            let seen =
                loss.observations.map(|n| format!(", with {}", counted(n as usize, "observation")));
            let (name, shift) = match &loss.command {
                Some(command) => (command.quote(WIDTH), format!("in {state}: {shift}")),
                None => (format!("{choice} in {state}{}", seen.unwrap_or_default()), shift),
            };
            rows.extend([[figure, name], [String::new(), shift]]);
        }
        [
            paragraph(&format!("{topic}. If one {one} were certain, the value would be:")),
            table(&rows),
        ]
        .concat()
    }

    fn path_lines(&self, detail: Detail) -> Vec<String> {
        let Some(steps) = self.path.last().and_then(|last| last.step) else { return Vec::new() };
        let heading = match (steps, self.violation.is_some(), self.trap.is_some()) {
            (0, _, true) => return paragraph("The run is in a trap from its start."),
            (0, _, false) => "It goes wrong in an initial state:".to_owned(),
            (_, false, true) => format!("A path of {} leads into a trap.", counted(steps, "step")),
            _ => format!("A path of {} leads to where it goes wrong.", counted(steps, "step")),
        };
        let sentences = [Some(heading.as_str()), self.choices];
        let mut lines = paragraph(&sentences.into_iter().flatten().join(" "));

        // A path that must be cut anyway is told by its two ends.
        let (head, tail) = (((detail.steps - 1) / 2).min(3), (detail.steps / 2).min(5));
        let is_shown = |step| steps < detail.steps || step < head || steps - step < tail;
        let shown = self.path.iter().filter_map(|visit| Some((visit.step?, visit)));
        let shown = shown.filter(|&(step, _)| is_shown(step)).collect_vec();
        let states = column(shown.iter().map(|(_, visit)| &visit.state), None);
        let mut rows = Vec::new();
        for (&(step, visit), state) in shown.iter().zip(states) {
            if step > 0 && !is_shown(step - 1) {
                rows.push(["⋮".to_owned(), String::new(), String::new()]);
            }
            let bent = if visit.bend.is_some() { ", bent" } else { "" };
            let choice = visit.choice.as_ref().map(ChoiceReport::name).unwrap_or_default();
            rows.push([step.to_string(), state, choice + bent]);
        }
        lines.extend(table(&rows));
        lines.extend(self.violation.iter().flat_map(|violation| paragraph(violation)));
        lines
    }
}

fn trap_lines(trap: &TrapReport, detail: Detail) -> Vec<String> {
    let mut lines = paragraph(&trap.summary);
    let count =
        if trap.size <= detail.states { trap.size } else { (detail.states - 1).clamp(1, 3) };
    let shown = &trap.states[..count.min(trap.states.len())];
    let states = column(shown.iter().map(|visit| &visit.state), None);
    let choice = |visit: &Visit| visit.choice.as_ref().map(ChoiceReport::name).unwrap_or_default();
    lines.extend(table(&states.into_iter().zip(shown).map(|(s, v)| [s, choice(v)]).collect_vec()));
    if trap.size > count {
        let [least, greatest] = &trap.bounds;
        let ranges =
            least.iter().zip(greatest.values()).sorted_by_key(|((_, low), high)| low != high);
        let mut ranges = ranges.filter_map(|((name, low), high)| match low == high {
            true => Some(format!("{name}={low}")),
            false => (!low.is_boolean()).then(|| format!("{name}={low}..{high}")),
        });
        let ranges = Some(ranges.join(", ")).filter(|ranges| !ranges.is_empty());
        let all = ranges.map(|ranges| format!(", all with {ranges}")).unwrap_or_default();
        lines.extend(table(&[[format!("and {} more{all}", grouped(trap.size - count))]]));
    }
    if !trap.exits.is_empty() {
        let exits = choices(trap.exits.iter());
        lines.extend(paragraph(&format!("Leaving by {exits} can lose even on the nominal model.")));
    }
    lines
}

fn bend_lines(visit: &Visit, detail: Detail) -> Vec<String> {
    let (Some(bend), Some(choice)) = (&visit.bend, &visit.choice) else { return Vec::new() };
    let state = clip(&describe(&visit.state, None), STATE_WIDTH - 12);
    let heading = match (visit.step, bend.choices) {
        (Some(step), _) => format!("At step {step} the environment bends the distribution:"),
        (None, Some(count @ 2..)) => {
            format!("The environment bends {} like this one, in {state}:", counted(count, "choice"))
        }
        (None, _) => format!("In {state} the environment bends the distribution:"),
    };
    let mut lines = paragraph(&heading);
    let quoted = choice.commands.iter().map(|command| format!("    {}", command.quote(WIDTH - 4)));
    lines.extend(quoted.unique().take(detail.successors / 2));
    if choice.number.is_none() {
        lines.push("    the loop of a deadlock".to_owned());
    }
    lines.extend(table(&distribution(bend, &visit.state, detail.successors)));
    lines
}

fn distribution(bend: &Bend, source: &Valuation, most: usize) -> Vec<[String; 3]> {
    let fits = bend.successors.len() + usize::from(bend.rest.is_some()) <= most;
    let (shown, hidden) =
        bend.successors.split_at(if fits { bend.successors.len() } else { most - 1 });
    let row = |to: String, mass: &Mass| [to, probability(&mass.nominal), probability(&mass.bent)];
    let mut rows = vec![["to", "nominal", "bent"].map(str::to_owned)];
    let states = column(shown.iter().map(|share| &share.state), Some(source));
    rows.extend(states.into_iter().zip(shown).map(|(state, share)| row(state, &share.mass)));

    let (mut count, mut mass) =
        bend.rest.as_ref().map(|r| (r.states, r.mass.clone())).unwrap_or_default();
    count += hidden.len();
    hidden.iter().for_each(|share| mass += &share.mass);
    rows.extend((count > 0).then(|| row(counted(count, "other state"), &mass)));
    rows
}

/// Exact if that is short, and otherwise marked as rounded.
fn probability(number: &Rational) -> String {
    const LONGEST: usize = 12;
    let exact = [number::show(number), number.to_string()];
    let short = exact.into_iter().find(|text| text.len() <= LONGEST);
    short.unwrap_or_else(|| match number::nearest(number) {
        float if float < 1e-3 => format!("≈{float:.3e}"),
        float => format!("≈{float:.6}"),
    })
}

/// The values of a state, or those in which it differs from `base`.
pub(super) fn describe(state: &Valuation, base: Option<&Valuation>) -> String {
    let differing =
        state.iter().filter(|&(name, value)| base.is_none_or(|b| b.get(name) != Some(value)));
    let text = differing.map(|(name, value)| format!("{name}={value}")).join(", ");
    match (base, text.is_empty()) {
        (None, _) => text,
        (Some(_), true) => "the same state".to_owned(),
        (Some(_), false) => format!("…, {text}"),
    }
}

/// States one below the other. If they are too wide, each shows only how it differs from `base`,
/// or else from the one above.
fn column<'a>(
    states: impl Iterator<Item = &'a Valuation> + Clone,
    base: Option<&'a Valuation>,
) -> Vec<String> {
    let whole = states.clone().map(|state| describe(state, None)).collect_vec();
    if whole.iter().all(|text| width(text) <= STATE_WIDTH) {
        return whole;
    }
    let above = [None].into_iter().chain(states.clone().map(Some));
    states.zip(above).map(|(s, above)| clip(&describe(s, base.or(above)), STATE_WIDTH)).collect()
}

/// The first few choices, within a sentence.
fn choices<'a>(visits: impl Iterator<Item = &'a Visit>) -> String {
    const MOST: usize = 3;
    let names = visits.filter_map(|visit| visit.choice.as_ref()).map(ChoiceReport::name);
    let mut names = names.unique().collect_vec();
    if names.len() > MOST {
        names.splice(MOST.., ["others".to_owned()]);
    }
    listed(&names)
}

impl Visit {
    fn has_commands_of(&self, other: &Visit) -> bool {
        let places = |visit: &Visit| {
            let commands = visit.choice.iter().flat_map(|choice| &choice.commands);
            commands.map(|command| (command.line, command.text.clone())).collect::<BTreeSet<_>>()
        };
        places(self) == places(other)
    }
}

impl ChoiceReport {
    /// `[east] at line 7`.
    fn name(&self) -> String {
        const LONGEST: usize = 32;
        let action = self.action.as_ref().map(|name| format!("[{name}] at ")).unwrap_or_default();
        let lines = self.commands.iter().map(|command| command.line).unique().collect_vec();
        let name = match lines[..] {
            [] => self
                .number
                .map_or("deadlock".to_owned(), |number| format!("{action}choice {number}")),
            [line] => format!("{action}line {line}"),
            _ => format!("{action}lines {}", lines.iter().join(", ")),
        };
        clip(&name, LONGEST)
    }
}
