//! The reward of each state and of each choice.

use itertools::Itertools;
use rustc_hash::FxHashMap;

use crate::base::number::{self, Rational};
use crate::base::source::Span;
use crate::lang::rewrite::product::ends;
use crate::mdp::rewards::RewardModel;
use crate::mdp::uncertainty::{Distribution, Interval, UncertaintySet};
use crate::mdp::{StateId, StateSet};
use crate::model::{ActionId, Command, Earned, EvaluationError, Evaluator, RewardItem, Rewards};
use crate::space::explore::{ExplicitModel, Firing};

type Evaluated<T> = Result<T, EvaluationError>;

struct Item<'a> {
    structure: usize,
    written: &'a RewardItem,
    /// Where its guard holds. None if the guard lacks a value in some state, which is an error
    /// only where it is needed.
    states: Option<StateSet>,
}

/// Works out the rewards, state by state.
pub(crate) struct RewardEvaluator<'a> {
    space: &'a ExplicitModel,
    in_states: Vec<Item<'a>>,
    by_action: FxHashMap<Option<ActionId>, Vec<Item<'a>>>,
    earnings: Vec<RewardModel>,
    /// What each structure pays for the state or choice at hand.
    sums: Vec<Rational>,
    /// The first command whose reward the environment could have changed.
    averaged: Option<Span>,
}

impl<'a> RewardEvaluator<'a> {
    pub fn new(space: &'a ExplicitModel, structures: &'a [Rewards]) -> Self {
        let (mut in_states, mut by_action) = (Vec::new(), FxHashMap::<_, Vec<_>>::default());
        for (structure, rewards) in structures.iter().enumerate() {
            for written in &rewards.items {
                let states = space.satisfying(&written.guard, &space.model().sources).ok();
                let item = Item { structure, written, states };
                match written.earned {
                    Earned::InState => in_states.push(item),
                    Earned::ByAction(action) => by_action.entry(action).or_default().push(item),
                }
            }
        }
        let earnings = structures.iter().map(|_| RewardModel::default()).collect();
        let sums = vec![Rational::ZERO; structures.len()];
        Self { space, in_states, by_action, earnings, sums, averaged: None }
    }

    /// Each state comes in turn, with what fires in each of its choices.
    pub fn add_state<'c>(
        &mut self,
        state: StateId,
        choices: impl Iterator<Item = (&'c [Firing], &'c UncertaintySet)>,
    ) -> Evaluated<()> {
        if self.earnings.is_empty() {
            return Ok(());
        }
        let (space, values) = (self.space, self.space.values(state));
        let evaluator = space.constants().in_state(&values);
        add_items(&self.in_states, state, evaluator, &mut self.sums)?;
        for (earnings, sum) in self.earnings.iter_mut().zip(&mut self.sums) {
            earnings.states.push(std::mem::take(sum));
        }
        for (firings, set) in choices {
            for firing in firings {
                let items = self.by_action.get(&firing.action).map_or(&[][..], Vec::as_slice);
                add_items(items, state, evaluator, &mut self.sums)?;
                for command in firing.commands.iter().map(|&id| space.model().command(id)) {
                    if add_updates(command, evaluator, &mut self.sums)? && set.is_uncertain() {
                        self.averaged.get_or_insert(command.span);
                    }
                }
            }
            for (earnings, sum) in self.earnings.iter_mut().zip(&mut self.sums) {
                if firings.len() > 1 {
                    *sum *= number::ratio(1, firings.len() as u64);
                }
                earnings.choices.push(std::mem::take(sum));
            }
        }
        Ok(())
    }

    /// With the first command whose reward the environment could have changed.
    pub fn finish(self) -> (Vec<RewardModel>, Option<Span>) {
        (self.earnings, self.averaged)
    }
}

fn add_items(
    items: &[Item],
    state: StateId,
    evaluator: Evaluator,
    sums: &mut [Rational],
) -> Evaluated<()> {
    for Item { structure, written, states } in items {
        let applies = match states {
            Some(states) => states.contains(state),
            None => evaluator.truth(&written.guard)?,
        };
        if applies {
            sums[*structure] += evaluator.rational(&written.value)?;
        }
    }
    Ok(())
}

/// Adds the expected rewards of the command's updates, and returns whether they differ.
fn add_updates(command: &Command, evaluator: Evaluator, sums: &mut [Rational]) -> Evaluated<bool> {
    if command.updates.iter().all(|update| update.rewards.is_empty()) {
        return Ok(false);
    }
    let Some(nominal) = nominal_distribution(command, evaluator)? else { return Ok(false) };
    let mut paid = Vec::new();
    for (update, probability) in command.updates.iter().zip(nominal.probabilities()) {
        if probability.is_zero() {
            continue;
        }
        let mut rewards = Vec::new();
        for (structure, value) in &update.rewards {
            let value = evaluator.rational(value)?;
            sums[structure.index()] += probability * &value;
            rewards.extend((!value.is_zero()).then_some((*structure, value)));
        }
        rewards.sort_unstable();
        paid.push(rewards);
    }
    Ok(!paid.iter().all_equal())
}

/// Over the updates of this command alone. Exploring has shown that there is one.
fn nominal_distribution(
    command: &Command,
    evaluator: Evaluator,
) -> Evaluated<Option<Distribution>> {
    if command.updates.len() == 1 {
        return Ok(Some(Distribution::certain()));
    }
    let mut bounds = Vec::new();
    for (low, high) in command.updates.iter().map(|update| ends(&update.weight)) {
        bounds.push(Interval { low: evaluator.rational(&low)?, high: evaluator.rational(&high)? });
    }
    let intervals = command.has_intervals().then(|| UncertaintySet::intervals(bounds.clone()));
    Ok(match intervals.flatten() {
        Some(set) => Some(set.nominal().clone()),
        None => Distribution::normalised(bounds.into_iter().map(|bound| bound.high).collect()),
    })
}
