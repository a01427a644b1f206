//! What a property asks, in words. `P=1` and `P>=1` differ by one character, and by a quantifier.

use super::payoff::Subject;
use super::question::{Ask, Question};
use crate::base::number;
use crate::lang::prism;
use crate::mdp::objective::{Owners, Side};
use crate::model::{
    Comparison, Expr, Model, Path, Quantifier, RewardKind, RewardSource, Steps, Temporal,
};

/// Whether the question ranges over policies, or is about one that was given.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(crate) enum Agent {
    Free,
    Fixed,
}

/// Who has anything to decide: the agent in an mdp, the environment if some choice is uncertain.
#[derive(Clone, Copy)]
pub(super) struct Players {
    pub has_agent: bool,
    pub has_environment: bool,
}

pub(super) fn ask(
    model: &Model,
    question: &Question,
    subject: Subject,
    freedom: Agent,
    Players { has_agent, has_environment }: Players,
) -> String {
    let (agent, environment) = (question.owners.agent, question.owners.environment);
    let agent = Some(agent).filter(|_| has_agent);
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
    let core = match subject {
        Subject::Probability(path) => match (bound(&question.ask), event(model, path)) {
            (Some(bound), event) => format!("{event} with probability {bound}?"),
            (None, event) => format!("with what probability {event}?"),
        },
        Subject::Reward(source, kind) => amount(&question.ask, &reward(model, source, kind)),
        Subject::Share(states) => {
            let states = short(model, states).unwrap_or_else(|| "the formula".to_owned());
            amount(&question.ask, &format!("the long-run share of steps in which {states} holds"))
        }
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
    let (relation, threshold) = ask.bound()?;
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
    let short = |expr| short(model, expr);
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

/// None for a long formula, which would bury the question, and stands just above it anyway.
fn short(model: &Model, expr: &Expr) -> Option<String> {
    const LONGEST: usize = 40;
    let is_named = expr.unfolded().identity() != expr.identity();
    let text = (is_named || expr.size() < LONGEST).then(|| prism::write_expression(model, expr));
    text.filter(|text| text.len() <= LONGEST)
}

fn amount(ask: &Ask, what: &str) -> String {
    bound(ask).map_or_else(|| format!("what is {what}?"), |bound| format!("is {what} {bound}?"))
}

/// The reward as a noun, such as `the expected "time" until goal`.
fn reward(model: &Model, source: &RewardSource, kind: &RewardKind) -> String {
    let name = match source {
        RewardSource::Steps => "number of steps".to_owned(),
        RewardSource::Structure(id) => {
            let name = model.rewards.get(id.index()).and_then(|rewards| rewards.name.as_ref());
            name.map_or("reward".to_owned(), |name| format!("reward \"{name}\""))
        }
    };
    let steps = |count: &Expr| match short(model, count) {
        Some(count) if count == "1" => "1 step".to_owned(),
        count => format!("{} steps", count.as_deref().unwrap_or("that many")),
    };
    match kind {
        RewardKind::Until(path) => {
            let goal = match path {
                Path::Eventually(Steps::Any, goal) => match &**goal {
                    Path::State(goal) => short(model, goal),
                    _ => None,
                },
                _ => None,
            };
            let goal = goal.unwrap_or_else(|| "the path formula is met".to_owned());
            format!("the expected {name} until {goal}")
        }
        RewardKind::Cumulative(count) => format!("the expected {name} of {}", steps(count)),
        RewardKind::Total => format!("the expected total {name}"),
        RewardKind::Instant(count) => format!("the expected {name} after {}", steps(count)),
        RewardKind::Discounted { steps: None, .. } => format!("the expected discounted {name}"),
        RewardKind::Discounted { steps: Some(count), .. } => {
            format!("the expected discounted {name} of {}", steps(count))
        }
        RewardKind::LongRun => format!("the long-run average {name} of a step"),
    }
}

/// Who makes a reward infinite: those who maximise it, against those who minimise it.
pub(super) fn why_infinite(players: Players, owners: Owners, has_target: bool) -> String {
    let on = |side| {
        let is_agent = players.has_agent && owners.agent == side;
        match (is_agent, players.has_environment && owners.environment == side) {
            (true, true) => Some("the agent and the environment"),
            (true, false) => Some("the agent"),
            (false, true) => Some("the environment"),
            (false, false) => None,
        }
    };
    let (deed, fact) = match has_target {
        true => ("keep the target away", "the target is never reached"),
        false => ("make a positive reward recur for ever", "a positive reward recurs for ever"),
    };
    let what = on(Side::For).map_or(fact.to_owned(), |who| format!("{who} can {deed}"));
    let despite = on(Side::Against).map(|who| {
        format!(", whatever {who} {}", if who.contains(" and ") { "do" } else { "does" })
    });
    format!("With a positive probability, {what}{}.", despite.unwrap_or_default())
}
