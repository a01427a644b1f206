//! Which choices earn a reward. Whether a reward is finite depends on no more than that.

use itertools::Itertools;

use super::Halt;
use super::diagram::{Bdd, Direction, Step, Table};
use super::product::Product;
use super::solver::Objective;
use super::space::SymbolicModel;
use super::translate::Translator;
use crate::base::number::{self, Rational};
use crate::model::{Command, Earned, Evaluator, Expr, RewardId, RewardSource, Update};
use crate::space::explore::weigh;

pub(crate) struct Earnings {
    /// The states with a negative reward: their own, or that of a choice or an update.
    pub negative: Bdd,
    /// For each event, the choices that earn with a positive probability under every distribution,
    sure: Vec<Bdd>,
    /// and whether there are others that earn only if the environment lets them.
    is_doubtful: bool,
}

/// What the updates that a command can take earn.
#[derive(Clone, Copy, PartialEq, Eq, Hash)]
enum Updates {
    Undefined,
    Negative,
    Nothing,
    SomeEarn,
    AllEarn,
}

fn rewards_of(update: &Update, id: RewardId) -> impl Iterator<Item = &Expr> {
    update.rewards.iter().filter(move |(own, _)| *own == id).map(|(_, value)| value)
}

impl Updates {
    fn of(command: &Command, id: RewardId, state: Evaluator) -> Option<Self> {
        let sum = |&update: &usize| {
            rewards_of(&command.updates[update], id)
                .try_fold(Rational::ZERO, |sum, reward| Some(sum + state.rational(reward).ok()?))
        };
        let rewards: Vec<Rational> =
            weigh(command, state).ok()?.kept.iter().map(sum).collect::<Option<_>>()?;
        Some(match rewards.iter().filter(|reward| !reward.is_zero()).count() {
            _ if rewards.iter().any(number::is_negative) => Updates::Negative,
            0 => Updates::Nothing,
            earning if earning == rewards.len() => Updates::AllEarn,
            _ => Updates::SomeEarn,
        })
    }
}

impl SymbolicModel {
    /// It fails, as the explicit engine does, if a reward has no value in a reachable state.
    pub fn earnings(&self, source: &RewardSource) -> Result<Earnings, Halt> {
        let manager = &self.encoding.manager;
        let &RewardSource::Structure(id) = source else {
            let sure = vec![manager.all(); self.events.len()];
            return Ok(Earnings { negative: manager.none(), sure, is_doubtful: false });
        };
        let (structure, translator) =
            (&self.model().rewards[id.index()], &mut self.translator(&[]));
        let kinds = structure.items.iter().map(|item| item.earned).chain([Earned::InState]);
        let mut items: Vec<(Earned, [Bdd; 3])> = Vec::new();
        for kind in kinds {
            if items.iter().all(|(known, _)| *known != kind) {
                items.push((kind, self.signs(id, kind, translator)));
            }
        }
        let (mut negative, mut undefined, mut sure, mut is_doubtful) =
            (Vec::new(), Vec::new(), Vec::new(), false);
        for (event, supports) in self.events.iter().zip(&self.supports) {
            let (mut earning, mut some_earn, mut all_earn) = (Vec::new(), Vec::new(), Vec::new());
            let mut note = |choices: &Bdd, [is_positive, is_negative, is_undefined]: [&Bdd; 3]| {
                negative.push(event.states_of(&(choices & is_negative)));
                undefined.push(event.states_of(&(choices & is_undefined)));
                choices & is_positive
            };
            for (kind, signs) in &items {
                let choices = match *kind {
                    Earned::InState => event.choices.clone(),
                    Earned::ByAction(action) => manager.union(event.origins.iter().map(|origin| {
                        let offers = origin.participants[0]
                            .iter()
                            .filter(|(offer, _)| offer.action == action);
                        &origin.fires & &manager.union(offers.map(|(_, choices)| choices.clone()))
                    })),
                };
                earning.push(note(&choices, signs.each_ref()));
            }
            for origin in &event.origins {
                for (offer, choices) in origin.participants.iter().flatten() {
                    let command = self.model().command(offer.command);
                    let rewards = command
                        .updates
                        .iter()
                        .flat_map(|update| rewards_of(update, id))
                        .collect_vec();
                    if rewards.is_empty() {
                        continue;
                    }
                    let updates =
                        translator.by_numbers(command.numbers().chain(rewards), choices, |state| {
                            Updates::of(command, id, state).unwrap_or(Updates::Undefined)
                        });
                    let [some, all, is_negative, is_undefined] = [
                        Updates::SomeEarn,
                        Updates::AllEarn,
                        Updates::Negative,
                        Updates::Undefined,
                    ]
                    .map(|kind| updates.filter(|&own| own == kind));
                    some_earn
                        .push(note(&origin.fires, [&(&some | &all), &is_negative, &is_undefined]));
                    all_earn.push(&all & &origin.fires);
                }
            }
            // All of one command's updates are not all of the choice, if that mixes or is free.
            let mut all_earn = manager.union(all_earn);
            if !structure.updates_stand_for_choices {
                all_earn = &(&all_earn & &event.firings.filter(|firings| firings.count.is_one()))
                    - &supports.free;
            }
            let (earning, some_earn) =
                (&manager.union(earning) | &all_earn, manager.union(some_earn));
            let optional = &event.transitions - &supports.essential;
            let within = &(&some_earn - &earning) & self.states();
            let step = Step { relation: &optional, frame: &event.frame, within: &within };
            is_doubtful |= !step.states(&manager.all(), Direction::Backward).is_empty()
                || !(&within & &supports.free).is_empty();
            sure.push(&earning | &some_earn);
        }
        if let Some(values) = self.encoding.first(&(&manager.union(undefined) & self.states())) {
            return Err(self.reward_error(id, values));
        }
        Ok(Earnings { negative: &manager.union(negative) & self.states(), sure, is_doubtful })
    }

    /// Where the items of one kind add up to more than 0, to less, and to no number.
    fn signs(&self, id: RewardId, kind: Earned, translator: &mut Translator) -> [Bdd; 3] {
        let (manager, mut undefined) = (&self.encoding.manager, Vec::new());
        let items =
            self.model().rewards[id.index()].items.iter().filter(|item| item.earned == kind);
        let values = items.map(|item| {
            let guard = translator.truth(&item.guard);
            let values =
                translator.rationals(&item.value).within(&guard.value).within(self.states());
            undefined.push(&guard.undefined | &(&guard.value - &values.domain()));
            values
        });
        let sum = Table::sum(manager, values.collect_vec(), |a, b| a + b);
        [
            sum.filter(|sum| *sum > Rational::ZERO),
            sum.filter(number::is_negative),
            manager.union(undefined),
        ]
    }

    pub fn refuse_negative(&self, states: &Bdd) -> Result<(), Halt> {
        self.encoding.first(states).map_or(Ok(()), |values| {
            let state = self.model().describe_state(&values);
            Err(Halt::Unsupported(format!(
                "state ({state}) has a negative reward, and the run may go on for ever from there"
            )))
        })
    }

    /// A product, and the objective on it that a positive reward is earned again and again.
    pub fn recurring(&self, earnings: &Earnings) -> Result<(Product, Objective), Halt> {
        if earnings.is_doubtful {
            return Err(Halt::unsupported(
                "a total reward on transitions that the environment can drop",
            ));
        }
        let product = Product::with_marks(self, &earnings.sure);
        let priorities =
            [self.encoding.manager.none()].into_iter().chain(product.layers.iter().cloned());
        let objective = Objective::Parity(priorities.collect());
        Ok((product, objective))
    }
}
