//! What a property asks, in words. `P=1` and `P>=1` differ by one character, and by a quantifier.

use super::question::{Ask, Question};
use crate::base::number::{self, Rational};
use crate::lang::prism;
use crate::mdp::objective::{Certainty, Side};
use crate::model::{Comparison, Expr, Model, ModelKind, Path, Quantifier, Steps, Temporal};

/// Whether the question ranges over policies, or is about one that was given.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(crate) enum Agent {
    Free,
    Fixed,
}

/// `has_environment` is false where no choice is uncertain.
pub(crate) fn ask(
    model: &Model,
    question: &Question,
    path: &Path,
    freedom: Agent,
    has_environment: bool,
) -> String {
    let event = event(model, path);
    let (agent, environment) = (question.owners.agent, question.owners.environment);
    let agent = Some(agent).filter(|_| model.kind == ModelKind::Mdp);
    let environment = Some(environment).filter(|_| has_environment);
    let players: Vec<String> = match question.ask.helper() {
        Some(helper) => {
            let some = |side| if side == helper { "some" } else { "every" };
            let policies = agent.map(|side| match freedom {
                Agent::Free => format!("{} policy", some(side)),
                Agent::Fixed => "this policy".to_owned(),
            });
            policies
                .into_iter()
                .chain(environment.map(|side| format!("{} environment", some(side))))
                .collect()
        }
        None => {
            let aim = |side| if side == Side::For { "maximises" } else { "minimises" };
            let agent = agent.map(|side| match freedom {
                Agent::Free => format!("the agent {}", aim(side)),
                Agent::Fixed => "the agent follows this policy".to_owned(),
            });
            agent
                .into_iter()
                .chain(environment.map(|side| format!("the environment {}", aim(side))))
                .collect()
        }
    };
    let core = match bound(&question.ask) {
        Some(bound) => format!("{event} with probability {bound}?"),
        None => format!("with what probability {event}?"),
    };
    match (players.join(" and ").as_str(), question.ask.helper()) {
        ("", _) => core[..1].to_uppercase() + &core[1..],
        (players, Some(_)) => format!("For {players}, {core}"),
        (players, None) => format!("If {players}, {core}"),
    }
}

pub(super) fn quantify(model: &Model, quantifier: Quantifier, path: &Path) -> String {
    let paths = if quantifier == Quantifier::Exists { "some" } else { "every" };
    format!("On {paths} possible path, {}?", event(model, path))
}

fn bound(ask: &Ask) -> Option<String> {
    let (relation, threshold) = match ask {
        Ask::Value => return None,
        Ask::Qualitative { certainty, has_it } => match (certainty, has_it) {
            (Certainty::AlmostSure, true) => (Comparison::Equal, &Rational::ONE),
            (Certainty::AlmostSure, false) => (Comparison::Less, &Rational::ONE),
            (Certainty::Positive, true) => (Comparison::Greater, &Rational::ZERO),
            (Certainty::Positive, false) => (Comparison::Equal, &Rational::ZERO),
        },
        Ask::Threshold(comparison, threshold) => (*comparison, threshold),
    };
    let relation = match relation {
        Comparison::Equal => "",
        Comparison::NotEqual => "other than ",
        Comparison::Less => "below ",
        Comparison::AtMost => "at most ",
        Comparison::Greater => "above ",
        Comparison::AtLeast => "at least ",
    };
    Some(format!("{relation}{}", number::abridge(threshold)))
}

/// The path formula as a question, such as `is goal reached`.
fn event(model: &Model, path: &Path) -> String {
    const GENERAL: &str = "does the path formula hold";
    /// A longer formula would bury the question, and stands just above it anyway.
    const LONGEST: usize = 40;
    let short = |expr: &Expr| {
        let text = (expr.unfolded().identity() != expr.identity() || expr.size() < LONGEST)
            .then(|| prism::write_expression(model, expr));
        text.filter(|text| text.len() <= LONGEST)
    };
    let event = match (path, path.as_simple()) {
        (_, Some(simple)) if matches!(simple.steps, Steps::Any) => {
            match (simple.operator, simple.left) {
                (Temporal::Until, None) => {
                    short(simple.right).map(|goal| format!("is {goal} reached"))
                }
                (Temporal::Release, None) => {
                    short(simple.right).map(|safe| format!("does {safe} always hold"))
                }
                (Temporal::Until, Some(left)) => short(left)
                    .zip(short(simple.right))
                    .map(|(stay, goal)| format!("does {stay} hold until {goal}")),
                _ => None,
            }
        }
        (Path::Parity(rank), _) => {
            short(rank).map(|rank| format!("is the highest recurring {rank} even"))
        }
        (Path::Automaton { .. }, _) => Some("does the automaton accept".to_owned()),
        _ => None,
    };
    event.unwrap_or_else(|| GENERAL.to_owned())
}
