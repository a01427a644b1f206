mod expressions;
mod nominal;
mod notes;
mod round_trips;

use std::collections::BTreeMap;

use itertools::Itertools;

use super::rewrite::product::ends;
use crate::base::number::Rational;
use crate::mdp::StateId;
use crate::mdp::uncertainty::Shape;
use crate::model::{Earned, Evaluator, Model, RewardId};
use crate::space::explore::{ExplicitModel, Firing, Settings, explore};

pub(crate) fn parse(text: &str) -> Model {
    Model::parse("model", text).unwrap_or_else(|error| panic!("{}\n{text}", error.render(false)))
}

/// The value of each variable, by its name.
pub(crate) type State = BTreeMap<String, i64>;

/// A choice, in a form that does not depend on any order in the model.
#[derive(Clone, Debug, Default, PartialEq, Eq, PartialOrd, Ord)]
pub(crate) struct Choice {
    pub nominal: BTreeMap<State, Rational>,
    /// Empty for a single distribution.
    pub set: String,
    /// The expected rewards that are not 0, by the name of their structure.
    pub rewards: BTreeMap<String, Rational>,
}

#[derive(Debug, Default, PartialEq)]
pub(crate) struct Space {
    pub initial: Vec<State>,
    pub choices: BTreeMap<State, Vec<Choice>>,
}

/// The state space, or the message of the error that exploring meets.
pub(crate) fn space(model: &Model) -> Result<Space, String> {
    let explored =
        explore(model.clone(), &Settings::default()).map_err(|error| error.render(false))?;
    let named = |state: StateId| -> State {
        model
            .variables
            .iter()
            .map(|variable| variable.name.clone())
            .zip(explored.values(state))
            .collect()
    };
    let (mut origins, mut choices) = (explored.origins(), BTreeMap::new());
    for state in explored.mdp().states() {
        let described =
            explored.mdp().choices(state).zip(origins.of(state)).map(|(choice, firings)| {
                let set = explored.mdp().set(choice.set);
                let successors = || choice.successors.iter().map(|&successor| named(successor));
                let nominal =
                    successors().zip(set.nominal().probabilities().iter().cloned()).collect();
                let set = match set.shape() {
                    _ if !set.is_uncertain() => String::new(),
                    Shape::Ball(ball) => format!("{} {:?}", ball.norm, ball.radius()),
                    Shape::Intervals(_) => {
                        let bounds =
                            set.as_intervals().unwrap().into_iter().map(|one| (one.low, one.high));
                        format!("{:?}", successors().zip(bounds).sorted().collect_vec())
                    }
                    _ => {
                        let corners = set.corners(1000).unwrap().into_iter();
                        let corners =
                            corners.map(|corner| successors().zip(corner).sorted().collect_vec());
                        format!("{:?}", corners.sorted().collect_vec())
                    }
                };
                Choice { nominal, set, rewards: rewards(&explored, state, &firings) }
            });
        choices.insert(named(state), described.sorted().collect());
    }
    Ok(Space { initial: explored.initial_states().map(named).sorted().collect(), choices })
}

fn rewards(
    explored: &ExplicitModel,
    state: StateId,
    firings: &[Firing],
) -> BTreeMap<String, Rational> {
    let (model, values) = (explored.model(), explored.values(state));
    let evaluator = explored.constants().in_state(&values);
    let mut totals = BTreeMap::new();
    for (index, structure) in model.rewards.iter().enumerate() {
        let items = |earned| {
            let items = structure.items.iter().filter(|item| item.earned == earned);
            let items = items.filter(|item| evaluator.truth(&item.guard).unwrap());
            items.fold(Rational::ZERO, |sum, item| sum + evaluator.rational(&item.value).unwrap())
        };
        let mut total = items(Earned::InState);
        for firing in firings {
            let earned = items(Earned::ByAction(firing.action))
                + of_updates(model, firing, RewardId::new(index), evaluator);
            total += earned / Rational::from(firings.len());
        }
        totals.extend(
            (!total.is_zero()).then(|| (structure.name.clone().unwrap_or_default(), total)),
        );
    }
    totals
}

fn of_updates(model: &Model, firing: &Firing, reward: RewardId, evaluator: Evaluator) -> Rational {
    let mut total = Rational::ZERO;
    for command in firing.commands.iter().map(|&id| model.command(id)) {
        let earned = |update: &crate::model::Update| {
            evaluator.rational(&update.earns(reward, command).unwrap()).unwrap()
        };
        if command.has_intervals() {
            total += command.updates.iter().map(earned).all_equal_value().unwrap();
            continue;
        }
        for update in &command.updates {
            total += evaluator.rational(&ends(&update.weight).0).unwrap() * earned(update);
        }
    }
    total
}

/// Checks that the space stays the same through translations in all four directions.
pub(crate) fn assert_round_trips(model: &Model, expected: &Space) {
    let to_jani = |model: &Model| crate::lang::jani::write(model).unwrap().text;
    let to_prism = |model: &Model| super::prism::write_model(model).unwrap().text;
    for route in [[to_jani, to_jani, to_prism], [to_prism, to_prism, to_jani]] {
        let mut model = model.clone();
        for translate in route {
            let text = translate(&model);
            model = parse(&text);
            assert_eq!(space(&model).as_ref(), Ok(expected), "{text}");
        }
    }
}
