//! What a `P`, `R`, `T` or `S` operator measures, as written and as the solvers take it.

use std::sync::Arc;

use super::error::Failure;
use super::game::Game;
use super::{Checker, query_of};
use crate::mdp::objective::Objective;
use crate::mdp::product::Product;
use crate::mdp::rewards::{Column, RewardModel};
use crate::mdp::{Choice, Mdp, StateId, StateSet};
use crate::model::{
    self, Comparison, Expr, Measure, Path, Query, RewardKind, RewardSource, Steps, Temporal,
};
use crate::solve::values::{RewardBound, Sum};

/// What stands in the brackets of a numeric operator.
#[derive(Clone, Copy, Debug)]
pub(crate) enum Subject<'e> {
    Probability(&'e Path),
    Reward(&'e RewardSource, &'e RewardKind),
    /// The long-run share of the steps in which a bool holds.
    Share(&'e Expr),
}

impl Subject<'_> {
    /// Whether its value may lie outside [0, 1].
    pub fn is_reward(self) -> bool {
        matches!(self, Subject::Reward(..))
    }

    /// What messages call its value, and the letter of its operator.
    pub fn name_and_letter(self) -> (&'static str, char) {
        match self {
            Subject::Probability(_) => ("a probability", 'P'),
            Subject::Reward(RewardSource::Steps, _) => ("a number of steps", 'T'),
            Subject::Reward(..) => ("a reward", 'R'),
            Subject::Share(_) => ("a long-run share", 'S'),
        }
    }
}

/// The parts of an expression that is one numeric operator.
pub(crate) fn operator_of(expr: &Expr) -> Option<(&Measure, Subject<'_>)> {
    match query_of(expr)? {
        Query::Probability(measure, path) => Some((measure, Subject::Probability(path))),
        Query::Reward(measure, source, kind) => Some((measure, Subject::Reward(source, kind))),
        Query::SteadyState(measure, states) => Some((measure, Subject::Share(states))),
        _ => None,
    }
}

/// The number that each run is worth. A game's value is its expectation.
#[derive(Clone, Debug)]
pub(crate) enum Payoff {
    /// 1 if the run meets the objective, and else 0.
    Probability(Objective),
    /// The same for an until whose goal counts only while the rewards so far meet all the bounds.
    RewardBounded {
        stay: StateSet,
        goal: StateSet,
        bounds: Vec<RewardBound>,
    },
    /// The long-run share of the steps that start in these states.
    Share(StateSet),
    Reward(Arc<RewardModel>, Sum),
    /// The long-run average reward of a step.
    Average(Arc<RewardModel>),
}

impl Payoff {
    /// The same payoff on the product of its `mdp` with some memory.
    pub fn lifted(&self, mdp: &Mdp, product: &Product) -> Self {
        let origin = |state| product.origin(state).0;
        self.map(
            |set| StateSet::from_fn(product.mdp.state_count(), |state| set.contains(origin(state))),
            |priorities| product.mdp.states().map(|s| priorities[origin(s).index()]).collect(),
            |rewards| lift(rewards, mdp, product),
        )
    }

    /// The same payoff on `mdp.restrict(keeps)`.
    pub fn restricted(&self, mdp: &Mdp, keeps: impl Fn(StateId, usize, Choice) -> bool) -> Self {
        let kept =
            |state| (state, |state, position, choice: Choice| keeps(state, position, choice));
        let rewards = |rewards: &RewardModel| gather(rewards, mdp, mdp.states().map(kept));
        self.map(StateSet::clone, Vec::clone, rewards)
    }

    fn map(
        &self,
        set: impl Fn(&StateSet) -> StateSet,
        priorities: impl FnOnce(&Vec<u32>) -> Vec<u32>,
        rewards: impl Fn(&RewardModel) -> RewardModel,
    ) -> Self {
        let rewards = |own: &Arc<RewardModel>| Arc::new(rewards(own));
        match self {
            Payoff::Probability(objective) => Payoff::Probability(objective.map(set, priorities)),
            Payoff::RewardBounded { stay, goal, bounds } => {
                let bound = |bound: &RewardBound| RewardBound {
                    rewards: bound.rewards.as_ref().map(rewards),
                    ..bound.clone()
                };
                let bounds = bounds.iter().map(bound).collect();
                Payoff::RewardBounded { stay: set(stay), goal: set(goal), bounds }
            }
            Payoff::Share(states) => Payoff::Share(set(states)),
            Payoff::Reward(own, Sum::Until(goal)) => {
                Payoff::Reward(rewards(own), Sum::Until(set(goal)))
            }
            Payoff::Reward(own, sum) => Payoff::Reward(rewards(own), sum.clone()),
            Payoff::Average(own) => Payoff::Average(rewards(own)),
        }
    }
}

fn lift(rewards: &RewardModel, mdp: &Mdp, product: &Product) -> RewardModel {
    let origins = product.mdp.states().map(|state| {
        let origin = product.origin(state).0;
        // Once the automaton has decided, the product has a loop in place of the choices.
        let is_whole = product.mdp.sets_of(state).eq(mdp.sets_of(origin));
        (origin, move |_, _, _: Choice| is_whole)
    });
    gather(rewards, mdp, origins)
}

/// The rewards of a model whose states are copies of those of `mdp`, each with the choices that it
/// keeps. A state that keeps none has a loop, which earns nothing but the state's reward.
fn gather<Keeps: Fn(StateId, usize, Choice) -> bool>(
    rewards: &RewardModel,
    mdp: &Mdp,
    origins: impl Iterator<Item = (StateId, Keeps)>,
) -> RewardModel {
    let mut first_transitions = Vec::with_capacity(mdp.state_count());
    let mut transitions = 0;
    for state in mdp.states() {
        first_transitions.push(transitions);
        transitions += mdp.successors(state).len();
    }
    let [mut states, mut choices, mut transitions] =
        [&rewards.states, &rewards.choices, &rewards.transitions].map(ColumnCopy::new);
    for (origin, keeps) in origins {
        states.push(Some(origin.index()));
        let (mut first, mut keeps_any) = (first_transitions[origin.index()], false);
        for (position, choice) in mdp.choices(origin).enumerate() {
            let own = first..first + choice.successors.len();
            first = own.end;
            if keeps(origin, position, choice) {
                keeps_any = true;
                choices.push(Some(choice.index));
                own.for_each(|transition| transitions.push(Some(transition)));
            }
        }
        if !keeps_any {
            choices.push(None);
            transitions.push(None);
        }
    }
    RewardModel { states: states.copy, choices: choices.copy, transitions: transitions.copy }
}

/// A column that is being made of entries of another.
struct ColumnCopy<'a> {
    original: &'a Column,
    copy: Column,
}

impl<'a> ColumnCopy<'a> {
    fn new(original: &'a Column) -> Self {
        Self { original, copy: Column::default() }
    }

    /// None adds a 0. A column that is empty, and so 0 everywhere, stays empty.
    fn push(&mut self, index: Option<usize>) {
        if !self.original.entries.is_empty() {
            let reward = index.and_then(|index| self.original.earned(index));
            self.copy.push(reward.cloned().unwrap_or_default());
        }
    }
}

/// The reward 1 for each step that starts in one of the `states`.
pub(super) fn one_for_each_step(states: &StateSet) -> RewardModel {
    let mut rewards = RewardModel::default();
    let earns = (0..states.universe()).map(|state| states.contains(StateId::new(state)));
    earns.for_each(|earns| rewards.states.push(u8::from(earns).into()));
    rewards
}

impl Checker<'_> {
    /// The game whose value, from the model's `starts`, is that of the `subject`.
    pub(crate) fn payoff_game(
        &mut self,
        subject: Subject,
        starts: &StateSet,
    ) -> Result<Game<Payoff>, Failure> {
        let (source, kind) = match subject {
            Subject::Probability(path) => return self.probability_game(path, starts),
            Subject::Share(states) => {
                let payoff = Payoff::Share(self.region(states)?);
                return Ok(self.game_on_model(payoff, false));
            }
            Subject::Reward(source, kind) => (source, kind),
        };
        let rewards = self.rewards(source)?;
        let sum = match kind {
            RewardKind::Until(path) => return self.reward_until(rewards, path, starts),
            RewardKind::LongRun => return Ok(self.game_on_model(Payoff::Average(rewards), false)),
            RewardKind::Total => Sum::Total,
            RewardKind::Instant(step) => Sum::Instant(self.step_count(step)?),
            RewardKind::Cumulative(steps) => {
                Sum::Steps { count: self.step_count(steps)?, discount: None }
            }
            RewardKind::Discounted { factor, steps } => {
                let discount = self.discount(factor)?;
                match steps {
                    Some(steps) => Sum::Steps { count: self.step_count(steps)?, discount },
                    None => discount.map_or(Sum::Total, Sum::Discounted),
                }
            }
        };
        Ok(self.game_on_model(Payoff::Reward(rewards, sum), false))
    }

    fn rewards(&self, source: &RewardSource) -> Result<Arc<RewardModel>, Failure> {
        Ok(match source {
            RewardSource::Structure(id) => self.space.rewards(*id, self.deadline)?,
            RewardSource::Steps => Arc::new(one_for_each_step(&self.all())),
        })
    }

    fn probability_game(
        &mut self,
        path: &Path,
        starts: &StateSet,
    ) -> Result<Game<Payoff>, Failure> {
        let (inner, is_negated) = path.without_negations();
        let Some((simple, bounds)) = inner.as_reward_bounded() else {
            return Ok(self.game(path, starts)?.map(Payoff::Probability));
        };
        let (stay, goal) = self.until_regions(&simple)?;
        let bounds = bounds.iter().map(|bound| self.reward_bound(bound));
        let payoff =
            Payoff::RewardBounded { stay, goal, bounds: bounds.collect::<Result<_, _>>()? };
        Ok(self.game_on_model(payoff, is_negated != (simple.operator != Temporal::Until)))
    }

    fn reward_bound(&self, written: &model::RewardBound) -> Result<RewardBound, Failure> {
        use Comparison::{AtMost, Greater, Less};
        Ok(RewardBound {
            rewards: match written.source {
                RewardSource::Steps => None,
                RewardSource::Structure(_) => Some(self.rewards(&written.source)?),
            },
            is_upper: matches!(written.comparison, Less | AtMost),
            is_strict: matches!(written.comparison, Less | Greater),
            limit: self.constant(&written.bound)?,
        })
    }

    /// The reward until the run so far satisfies `path`.
    fn reward_until(
        &mut self,
        rewards: Arc<RewardModel>,
        path: &Path,
        starts: &StateSet,
    ) -> Result<Game<Payoff>, Failure> {
        if let Path::Eventually(Steps::Any, goal) = path
            && let Path::State(goal) = &**goal
        {
            let sum = Sum::Until(self.region(goal)?);
            return Ok(self.game_on_model(Payoff::Reward(rewards, sum), false));
        }
        let (memory, goal) = self.good_prefix_product(path, starts)?;
        let rewards = lift(&rewards, self.space.mdp(), &memory.product);
        Ok(Game::on_product(memory, Payoff::Reward(Arc::new(rewards), Sum::Until(goal)), false))
    }
}
