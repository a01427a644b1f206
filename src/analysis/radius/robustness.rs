//! What the search for a radius has found, for a program and for a person.

use std::fmt;

use itertools::Itertools;
use serde::{Serialize, Serializer};
use serde_json::{Map, Value, json};

use super::critical::CriticalRadius;
use crate::analysis::explain::{SourceCommand, WIDTH, paragraph};
use crate::base::text::counted;
use crate::check::Outcome;
use crate::mdp::uncertainty::Norm;

/// How much error a property survives: the answer of [`StateSpace::radius_with`](crate::StateSpace::radius_with).
///
/// It displays as `rprism radius` prints it, and serialises to that command's JSON members.
#[derive(Clone, Debug)]
pub struct Robustness {
    /// The question, and why it was skipped. It has no verdict.
    pub(super) outcome: Outcome,
    pub(super) norm: Norm,
    /// None until the search has ended.
    pub(super) holds_at_zero: Option<bool>,
    pub(super) environment_helps: bool,
    /// Where the verdict stops being that at radius 0.
    pub(super) change: Option<CriticalRadius>,
    pub(super) commands: Vec<SourceCommand>,
    pub(super) has_all_commands: bool,
    /// Each radius from which the property holds in another number of states, with that number.
    pub(super) region_sizes: Vec<(f64, usize)>,
}

impl Robustness {
    pub(super) fn new(outcome: Outcome) -> Self {
        Self {
            outcome,
            norm: Norm::L1,
            holds_at_zero: None,
            environment_helps: false,
            change: None,
            commands: Vec::new(),
            has_all_commands: false,
            region_sizes: Vec::new(),
        }
    }

    /// The infimum of the radii at which the property fails in an initial state: 0 if it fails
    /// there already. `None` if no radius breaks it, or if it was [skipped](Self::skipped).
    pub fn radius(&self) -> Option<CriticalRadius> {
        match self.holds_at_zero? {
            true => self.change.clone(),
            false => Some(CriticalRadius::ZERO),
        }
    }

    /// For a property that fails at radius 0, and whose environment helps:
    /// the infimum of the radii at which it holds.
    pub fn holds_from(&self) -> Option<CriticalRadius> {
        self.change.clone().filter(|_| self.holds_at_zero == Some(false))
    }

    /// The commands that give way at the radius, in the model's order.
    pub fn commands(&self) -> &[SourceCommand] {
        &self.commands
    }

    /// Whether the property is known to hold at the radius once those commands have smaller balls.
    pub fn has_all_commands(&self) -> bool {
        self.has_all_commands
    }

    /// If a curve was asked for: each radius from which a qualitative property holds in another
    /// number of states, with that number.
    pub fn region_sizes(&self) -> &[(f64, usize)] {
        &self.region_sizes
    }

    /// The property and its question in words, with any warnings. It has no verdict.
    pub fn outcome(&self) -> &Outcome {
        &self.outcome
    }

    /// The answer in a few words, such as `breaks at 0.4`.
    pub fn summary(&self) -> Option<String> {
        Some(match (self.holds_at_zero?, &self.change) {
            (true, Some(radius)) => format!("breaks at {}", radius.in_words()),
            (true, None) => "never breaks".to_owned(),
            (false, Some(radius)) => format!("holds from {}", radius.in_words()),
            (false, None) => "fails at every radius".to_owned(),
        })
    }

    /// Why the search has no answer, if it has none.
    pub fn skipped(&self) -> Option<&str> {
        self.outcome.skipped()
    }
}

impl Serialize for Robustness {
    fn serialize<S: Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
        members(self).serialize(serializer)
    }
}

impl fmt::Display for Robustness {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        lines(self).iter().try_for_each(|line| writeln!(f, "{line}"))
    }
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
    if !found.region_sizes.is_empty() {
        let step = |&(radius, states): &(f64, usize)| json!({"radius": radius, "states": states});
        members.insert("curve".to_owned(), found.region_sizes.iter().map(step).collect());
    }
    members
}

fn lines(found: &Robustness) -> Vec<String> {
    const MOST_COMMANDS: usize = 12;
    let Some(holds_at_zero) = found.holds_at_zero else { return Vec::new() };
    let norm = found.norm;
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
    let mut lines = vec![format!("  {verdict}")];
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
    lines
}
