//! What a property asks, in words. `P=1` and `P>=1` differ by one character, and by a quantifier.

use super::question::{Ask, Question};
use crate::model::{Comparison, Expr, Model, ModelKind, Path, Quantifier, Steps, Temporal};
use crate::number;
use crate::print;
use crate::solve::{Certainty, Side};

/// `has_environment` is false where no choice is uncertain.
pub(crate) fn ask(
    model: &Model,
    question: &Question,
    path: &Path,
    has_environment: bool,
) -> String {
    let event = event(model, path);
    let has_agent = model.kind == ModelKind::Mdp;
    let Some(helper) = question.ask.helper() else {
        let aim = |side| if side == Side::For { "maximises" } else { "minimises" };
        let agent = has_agent.then(|| format!("the agent {} it", aim(question.owners.agent)));
        let environment = has_environment
            .then(|| format!("the environment {} it", aim(question.owners.environment)));
        let players = clause(", when ", agent, environment);
        return match question.ask {
            Ask::Value => format!("What is the probability that {event}{players}?"),
            _ => format!("Is the probability that {event} {}{players}?", bound(&question.ask)),
        };
    };
    let some = |side| if side == helper { "some" } else { "every" };
    let agent = has_agent.then(|| format!("{} policy", some(question.owners.agent)));
    let environment =
        has_environment.then(|| format!("{} environment", some(question.owners.environment)));
    let players = clause(", for ", agent, environment);
    format!("Is the probability that {event} {}{players}?", bound(&question.ask))
}

pub(super) fn quantify(model: &Model, quantifier: Quantifier, path: &Path) -> String {
    let paths = if quantifier == Quantifier::Exists { "some" } else { "every" };
    format!("Is it so on {paths} possible path that {}?", event(model, path))
}

fn clause(opening: &str, first: Option<String>, second: Option<String>) -> String {
    let parts: Vec<String> = first.into_iter().chain(second).collect();
    if parts.is_empty() { String::new() } else { format!("{opening}{}", parts.join(" and ")) }
}

fn bound(ask: &Ask) -> String {
    match ask {
        Ask::Value => "anything".to_owned(),
        Ask::Qualitative { certainty, has_it } => match (certainty, has_it) {
            (Certainty::AlmostSure, true) => "exactly 1",
            (Certainty::AlmostSure, false) => "below 1",
            (Certainty::Positive, true) => "above 0",
            (Certainty::Positive, false) => "exactly 0",
        }
        .to_owned(),
        Ask::Threshold(comparison, threshold) => {
            let relation = match comparison {
                Comparison::Equal => "exactly",
                Comparison::NotEqual => "other than",
                Comparison::Less => "below",
                Comparison::AtMost => "at most",
                Comparison::Greater => "above",
                Comparison::AtLeast => "at least",
            };
            format!("{relation} {}", number::abridge(threshold))
        }
    }
}

fn event(model: &Model, path: &Path) -> String {
    const GENERAL: &str = "the path formula holds";
    /// A longer formula would bury the question, and stands just above it anyway.
    const LONGEST: usize = 40;
    let short = |expr: &Expr| {
        let text = (expr.unfolded().identity() != expr.identity() || expr.size() < LONGEST)
            .then(|| print::expression(model, expr));
        text.filter(|text| text.len() <= LONGEST)
    };
    let event = match (path, path.as_simple()) {
        (_, Some(simple)) if matches!(simple.steps, Steps::Any) => {
            match (simple.operator, simple.left) {
                (Temporal::Until, None) => {
                    short(simple.right).map(|goal| format!("{goal} is reached"))
                }
                (Temporal::Release, None) => {
                    short(simple.right).map(|safe| format!("{safe} always holds"))
                }
                (Temporal::Until, Some(left)) => short(left)
                    .zip(short(simple.right))
                    .map(|(stay, goal)| format!("{stay} holds until {goal} does")),
                _ => None,
            }
        }
        (Path::Parity(rank), _) => {
            short(rank).map(|rank| format!("the highest recurring {rank} is even"))
        }
        (Path::Automaton { .. }, _) => Some("the automaton accepts".to_owned()),
        _ => None,
    };
    event.unwrap_or_else(|| GENERAL.to_owned())
}
