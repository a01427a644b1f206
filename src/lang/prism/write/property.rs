//! Queries and path formulas in PRISM's syntax.

use itertools::Itertools;

use super::expression::{Binding, Printer};
use crate::base::source::Span;
use crate::model::{
    Bound, Comparison, Direction, Expr, Filter, FilterOperator, Kind, Measure, Path, Quantifier,
    Query, RewardBound, RewardId, RewardKind, RewardSource, Steps, Temporal,
};

/// The property inside a filter that only says what PRISM does anyway: look at the initial states.
fn without_initial_filter(property: &Expr) -> &Expr {
    if let Kind::Query(query) = property.kind()
        && let Query::Filter(Filter { operator, property, states: Some(states) }) = &**query
        && matches!(operator, FilterOperator::Values | FilterOperator::ForAll)
        && matches!(states.kind(), Kind::Initial)
    {
        return property;
    }
    property
}

pub(crate) fn direction_name(direction: Direction) -> &'static str {
    match direction {
        Direction::Min => "min",
        Direction::Max => "max",
    }
}

/// The direction in which a value has to go to break the bound.
pub(crate) fn against(comparison: Comparison) -> Option<Direction> {
    match comparison {
        Comparison::AtLeast | Comparison::Greater => Some(Direction::Min),
        Comparison::AtMost | Comparison::Less => Some(Direction::Max),
        Comparison::Equal | Comparison::NotEqual => None,
    }
}

impl Printer<'_> {
    pub fn property(&self, property: &Expr) -> String {
        self.show(without_initial_filter(property))
    }

    pub(super) fn write_query(&self, out: &mut String, query: &Query, at: Span) {
        let (head, body) = match query {
            Query::Probability(measure, path) => (self.measure("P", measure), self.path(path)),
            Query::Paths(Quantifier::Exists, path) => ("E".into(), self.path(path)),
            Query::Paths(Quantifier::ForAll, path) => ("A".into(), self.path(path)),
            Query::SteadyState(measure, states) => (self.measure("S", measure), self.show(states)),
            Query::Reward(measure, source, kind) => {
                (self.measure(&self.reward_letter(source), measure), self.reward_kind(kind))
            }
            Query::Filter(filter) => return out.push_str(&self.filter(filter)),
            Query::Unsupported { what, .. } => {
                return out.push_str(self.sources.text(at).unwrap_or(what));
            }
        };
        out.extend([&head, " [", &body, "]"]);
    }

    fn measure(&self, letter: &str, measure: &Measure) -> String {
        let mut directions = [measure.first, measure.second];
        let bound = match &measure.bound {
            Bound::Value => "=?".into(),
            Bound::Threshold(comparison, threshold) => {
                let is_plain = directions == [against(*comparison), None] && !measure.some_policy;
                if is_plain && self.prefers_plain_bounds {
                    directions = [None; 2];
                }
                format!("{}{}", comparison.symbol(), self.operand(threshold, Binding::Sum))
            }
        };
        let coalition = if measure.some_policy { "<<*>> " } else { "" };
        let directions: String = directions.into_iter().flatten().map(direction_name).collect();
        format!("{coalition}{letter}{directions}{bound}")
    }

    fn reward_letter(&self, source: &RewardSource) -> String {
        match source {
            RewardSource::Steps => "T".into(),
            RewardSource::Structure(id) => format!("R{}", self.reward_index(*id)),
        }
    }

    /// Empty for a first structure that has no name.
    fn reward_index(&self, id: RewardId) -> String {
        match &self.names.rewards[id.index()] {
            Some(name) => format!("{{\"{name}\"}}"),
            None if id.index() == 0 => String::new(),
            None => format!("{{{}}}", id.index() + 1),
        }
    }

    fn reward_kind(&self, kind: &RewardKind) -> String {
        match kind {
            RewardKind::Until(path) => self.path(path),
            RewardKind::Cumulative(steps) => format!("C<={}", self.operand(steps, Binding::Atom)),
            RewardKind::Total => "C".into(),
            RewardKind::Instant(step) => format!("I={}", self.operand(step, Binding::Atom)),
            RewardKind::LongRun => "S".into(),
            RewardKind::Discounted { factor, steps } => {
                let steps =
                    steps.iter().map(|steps| format!("<={} ", self.operand(steps, Binding::Atom)));
                format!(
                    "C{}discount={}",
                    steps.collect::<String>(),
                    self.operand(factor, Binding::Atom)
                )
            }
        }
    }

    fn filter(&self, filter: &Filter) -> String {
        let operator = match filter.operator {
            FilterOperator::Min => "min",
            FilterOperator::Max => "max",
            FilterOperator::ArgMin => "argmin",
            FilterOperator::ArgMax => "argmax",
            FilterOperator::Count => "count",
            FilterOperator::Sum => "sum",
            FilterOperator::Average => "avg",
            FilterOperator::First => "first",
            FilterOperator::Range => "range",
            FilterOperator::ForAll => "forall",
            FilterOperator::Exists => "exists",
            FilterOperator::State => "state",
            FilterOperator::Print => "print",
            FilterOperator::PrintAll | FilterOperator::Values => "printall",
        };
        let states = filter.states.as_ref().map(|states| format!(", {}", self.show(states)));
        format!("filter({operator}, {}{})", self.show(&filter.property), states.unwrap_or_default())
    }

    fn path(&self, path: &Path) -> String {
        let list = |parts: &[Path], separator| {
            parts.iter().map(|part| self.connected(part)).collect::<Vec<_>>().join(separator)
        };
        match path {
            Path::State(states) => self.show(states),
            Path::Not(inner) => format!("!{}", self.connected(inner)),
            Path::And(parts) => list(parts, " & "),
            Path::Or(parts) => list(parts, " | "),
            Path::Implies(left, right) => {
                format!("{} => {}", self.connected(left), self.connected(right))
            }
            Path::Iff(left, right) => {
                format!("{} <=> {}", self.connected(left), self.connected(right))
            }
            Path::Next(inner) => format!("X {}", self.prefixed(inner)),
            Path::Eventually(steps, inner) => self.timed("F", steps, self.prefixed(inner)),
            Path::Always(steps, inner) => self.timed("G", steps, self.prefixed(inner)),
            Path::Binary(temporal, steps, left, right) => {
                let right = self.timed(temporal_letter(*temporal), steps, self.beside_until(right));
                format!("{} {right}", self.beside_until(left))
            }
            Path::Parity(rank) => format!("parity({})", self.show(rank)),
            Path::Automaton { file, .. } => format!("hoa(\"{file}\")"),
        }
    }

    /// An operand of `!`, `&`, `|`, `=>` or `<=>`.
    fn connected(&self, path: &Path) -> String {
        match path {
            Path::State(states) => self.operand(states, Binding::Not),
            Path::Parity(_) | Path::Automaton { .. } => self.path(path),
            _ => format!("({})", self.path(path)),
        }
    }

    /// The operand of `X`, `F` or `G`.
    fn prefixed(&self, path: &Path) -> String {
        match path {
            Path::Next(_) | Path::Eventually(..) | Path::Always(..) => self.path(path),
            _ => self.beside_until(path),
        }
    }

    /// An operand of `U`, `W` or `R`.
    fn beside_until(&self, path: &Path) -> String {
        match path {
            Path::State(states) => self.operand(states, Binding::Implication),
            _ => format!("({})", self.path(path)),
        }
    }

    fn timed(&self, letter: &str, steps: &Steps, operand: String) -> String {
        let window = self.window(steps, operand.starts_with('('));
        // Otherwise `F<=k -x<0` would start with a difference.
        let is_ambiguous = !window.is_empty() && operand.starts_with('-');
        let (open, close) = if is_ambiguous { ("(", ")") } else { ("", "") };
        format!("{letter}{window} {open}{operand}{close}")
    }

    fn window(&self, steps: &Steps, precedes_group: bool) -> String {
        match steps {
            Steps::Any => String::new(),
            Steps::Between(from, to) => format!("[{},{}]", self.show(from), self.show(to)),
            Steps::Compare(comparison, bound) => self.limit(*comparison, bound, precedes_group),
            Steps::Rewards(bounds) => {
                let show = |RewardBound { source, comparison, bound }: &RewardBound| {
                    let name = match source {
                        RewardSource::Steps => "steps".into(),
                        RewardSource::Structure(id) => match self.reward_index(*id) {
                            first if first.is_empty() => "rew".into(),
                            index => index,
                        },
                    };
                    name + &self.limit(*comparison, bound, precedes_group)
                };
                bounds.iter().map(show).join(",")
            }
        }
    }

    fn limit(&self, comparison: Comparison, bound: &Expr, precedes_group: bool) -> String {
        let (symbol, bound) = (comparison.symbol(), self.operand(bound, Binding::Atom));
        // Otherwise `F<=k (…)` would be a call.
        let is_call = precedes_group && bound.starts_with(|first: char| first > '9');
        if is_call { format!("{symbol}({bound})") } else { format!("{symbol}{bound}") }
    }
}

/// The same in PRISM and in JANI.
pub(crate) fn temporal_letter(temporal: Temporal) -> &'static str {
    match temporal {
        Temporal::Until => "U",
        Temporal::WeakUntil => "W",
        Temporal::Release => "R",
    }
}
