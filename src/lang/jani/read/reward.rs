//! Expected rewards, and the reward structures that they ask for.

use itertools::Itertools;

use super::shaped::Shaped;
use super::{Cell, Reader};
use crate::lang::jani::error::{JaniError, Read};
use crate::lang::jani::json::Json;
use crate::lang::rewrite::build;
use crate::lang::rewrite::names::Namespace;
use crate::lang::rewrite::syntactic::is_same;
use crate::model::{
    Command, Earned, Expr, Measure, Path, Query, RewardId, RewardItem, RewardKind, RewardSource,
    Rewards, Steps, Type,
};

/// When a reward is earned.
#[derive(Clone, Copy, PartialEq, Eq, Hash)]
pub(super) struct Accumulation {
    on_steps: bool,
    in_states: bool,
}

impl Accumulation {
    pub const ALWAYS: Self = Self { on_steps: true, in_states: true };
    pub const ON_STEPS: Self = Self { on_steps: true, in_states: false };

    /// From the member `accumulate`. None if nothing accumulates.
    pub fn of(operator: Json) -> Read<Option<Self>> {
        let mut found = Self { on_steps: false, in_states: false };
        for kind in
            operator.get("accumulate").map(Json::elements).transpose()?.into_iter().flatten()
        {
            match kind.string()? {
                "steps" => found.on_steps = true,
                "exit" => found.in_states = true,
                other => {
                    return Err(JaniError::unsupported(
                        format!("a reward over `{other}`"),
                        kind.span(),
                    ));
                }
            }
        }
        Ok((found.on_steps || found.in_states).then_some(found))
    }
}

fn in_states(value: Expr) -> Vec<RewardItem> {
    let guard = build::truth(true, value.span());
    let earns = !build::is_number(&value, 0);
    earns.then_some(RewardItem { earned: Earned::InState, guard, value }).into_iter().collect()
}

impl<'a> Reader<'a> {
    /// The structure of a transient variable: its values in states and on steps.
    pub(super) fn reward_of(&mut self, index: usize) -> RewardId {
        let transient = &mut self.transients[index];
        *transient.reward.get_or_insert_with(|| {
            let items = transient.formula.as_ref().map(|formula| in_states(formula.body.clone()));
            let name = Some(transient.title.clone());
            self.model.rewards.push(Rewards::new(name, items.unwrap_or_default()));
            RewardId::new(self.model.rewards.len() - 1)
        })
    }

    /// `Emin` and `Emax`.
    pub(super) fn expectation(&mut self, measure: Measure, json: Json<'a>) -> Read<Query> {
        json.check_members(&["exp", "accumulate", "reach", "step-instant"])?;
        let accumulation = Accumulation::of(json)?;
        let goal = json.get("reach").map(|goal| self.condition(goal)).transpose()?;
        let step =
            json.get("step-instant").map(|step| self.constant(step, Type::Int)).transpose()?;
        let kind = match (accumulation, goal, step) {
            (Some(_), Some(goal), None) => {
                RewardKind::Until(Path::Eventually(Steps::Any, Box::new(Path::State(goal))))
            }
            (Some(_), None, Some(step)) => RewardKind::Cumulative(step),
            (Some(_), None, None) => RewardKind::Total,
            (None, None, Some(step)) => RewardKind::Instant(step),
            _ => return Err(JaniError::unsupported("this kind of expected value", json.span())),
        };
        let reward = self.structure(json.require("exp")?, accumulation)?;
        Ok(Query::Reward(measure, RewardSource::Structure(reward), kind))
    }

    /// The structure that earns `json` as it accumulates, or has it as its value at an instant.
    pub(super) fn structure(
        &mut self,
        json: Json<'a>,
        accumulation: Option<Accumulation>,
    ) -> Read<RewardId> {
        if let Some(&known) = self.structures.get(&(json.raw(), accumulation)) {
            return Ok(known);
        }
        self.environment.is_property = false;
        let id = self.new_structure(json, accumulation);
        self.environment.is_property = true;
        id.inspect(|&id| {
            self.structures.insert((json.raw(), accumulation), id);
        })
    }

    fn new_structure(
        &mut self,
        json: Json<'a>,
        accumulation: Option<Accumulation>,
    ) -> Read<RewardId> {
        let value = self.typed(json, Type::Real)?;
        let when = accumulation.unwrap_or(Accumulation { on_steps: false, in_states: true });
        if let Ok(Shaped::One(Cell::Transient(index))) = self.cells(json)
            && (self.transients[index].starts_at_zero() || !when.on_steps)
        {
            let id = self.reward_of(index);
            let transient = &self.transients[index];
            let has_state_values = !self.model.rewards[id.index()].items.is_empty();
            return Ok(
                if accumulation.is_some() && !when.on_steps && transient.is_assigned_by_edges {
                    self.add_structure(&format!("{}_exit", transient.title), in_states(value))
                } else if !when.in_states && has_state_values {
                    self.step_structure(&format!("{}_steps", transient.title), id)
                } else {
                    id
                },
            );
        }
        let on_steps = when.on_steps.then(|| self.step_rewards(json)).transpose()?;
        let name = if when.on_steps && value.is_constant() { "steps" } else { "reward" };
        let id =
            self.add_structure(name, if when.in_states { in_states(value) } else { Vec::new() });
        if let Some(on_steps) = on_steps {
            on_steps.add_to(&mut self.model, id);
        }
        Ok(id)
    }

    /// Marks the structures whose rewards belong to whole edges, and not to their destinations.
    pub(super) fn find_choice_rewards(&mut self) {
        for transient in &self.transients {
            let is_meant = transient.is_choice_reward || !transient.is_assigned_by_destinations;
            let Some(id) = transient.reward.filter(|_| is_meant && transient.is_assigned_by_edges)
            else {
                continue;
            };
            let is_uniform = |command: &Command| {
                let earned = command
                    .updates
                    .iter()
                    .map(|update| update.rewards.iter().find(|one| one.0 == id));
                earned.tuple_windows().all(|pair| match pair {
                    (Some(one), Some(other)) => is_same(&one.1, &other.1),
                    (one, other) => one.is_none() && other.is_none(),
                })
            };
            let is_uniform = self.model.commands().all(|(_, command)| is_uniform(command));
            self.model.rewards[id.index()].updates_stand_for_choices = is_uniform;
        }
    }

    /// A structure with only those rewards of `whole` that updates earn.
    fn step_structure(&mut self, name: &str, whole: RewardId) -> RewardId {
        let id = self.add_structure(name, Vec::new());
        let is_of_choices = self.model.rewards[whole.index()].updates_stand_for_choices;
        self.model.rewards[id.index()].updates_stand_for_choices = is_of_choices;
        let commands = self.model.modules.iter_mut().flat_map(|module| &mut module.commands);
        for update in commands.flat_map(|command| &mut command.updates) {
            let earned = update.rewards.iter().find(|(reward, _)| *reward == whole);
            update.rewards.extend(earned.map(|(_, value)| (id, value.clone())));
        }
        id
    }

    fn add_structure(&mut self, name: &str, items: Vec<RewardItem>) -> RewardId {
        let structures = self.model.rewards.iter().filter_map(|rewards| rewards.name.as_deref());
        let titles = self.transients.iter().map(|transient| transient.title.as_str());
        let name = Some(Namespace::of(structures.chain(titles)).fresh(name));
        self.model.rewards.push(Rewards::new(name, items));
        RewardId::new(self.model.rewards.len() - 1)
    }
}
