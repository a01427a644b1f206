//! The rewards and the discount of a problem, in floats and exactly.

use super::rounded;
use crate::base::number::Rational;
use crate::mdp::StateId;
use crate::mdp::rewards::{Column, RewardModel};

/// A fraction with its nearest float.
#[derive(Clone, Debug)]
pub(in crate::solve::values) struct Amount {
    pub exact: Rational,
    pub rounded: f64,
}

impl Amount {
    fn new(exact: Rational) -> Self {
        Self { rounded: rounded(&exact), exact }
    }
}

#[derive(Debug)]
pub(in crate::solve::values) struct Discount {
    pub factor: Amount,
    /// One minus the factor.
    pub ending: Amount,
}

/// The default has no rewards.
#[derive(Debug, Default)]
pub(in crate::solve::values) struct StepRewards<'a> {
    model: Option<&'a RewardModel>,
    /// The distinct numbers of each column.
    states: Vec<f64>,
    choices: Vec<f64>,
    /// They are divided by the discount factor, so that the factor can stand outside the mean.
    pub transitions: Vec<Amount>,
    pub discount: Option<Discount>,
}

impl<'a> StepRewards<'a> {
    /// A discount factor must be positive.
    pub fn new(model: &'a RewardModel, factor: Option<&Rational>) -> Self {
        let floats = |column: &Column| column.distinct.iter().map(rounded).collect();
        let factor = factor.filter(|factor| !factor.is_one());
        let scaled = |reward: &Rational| Amount::new(reward / factor.unwrap_or(&Rational::ONE));
        Self {
            model: Some(model),
            states: floats(&model.states),
            choices: floats(&model.choices),
            transitions: model.transitions.distinct.iter().map(scaled).collect(),
            discount: factor.map(|factor| Discount {
                factor: Amount::new(factor.clone()),
                ending: Amount::new(Rational::ONE - factor),
            }),
        }
    }

    /// The largest magnitude of a reward.
    pub fn largest(&self) -> f64 {
        let transitions = self.transitions.iter().map(|reward| &reward.rounded);
        self.states.iter().chain(&self.choices).chain(transitions).fold(0.0, |a, b| b.abs().max(a))
    }

    /// The reward of a state and a choice, within two roundings.
    #[inline(always)]
    pub fn of(&self, (state, choice): (StateId, usize)) -> f64 {
        let Some(model) = self.model else { return 0.0 };
        let of_state = model.states.entries.get(state.index());
        let of_state = of_state.map_or(0.0, |&entry| self.states[entry as usize]);
        let of_choice = model.choices.entries.get(choice);
        let of_choice = of_choice.map_or(0.0, |&entry| self.choices[entry as usize]);
        match (of_state < 0.0) != (of_choice < 0.0) {
            true => self.of_cancelling((state, choice)),
            false => of_state + of_choice,
        }
    }

    #[cold]
    fn of_cancelling(&self, origin: (StateId, usize)) -> f64 {
        rounded(&self.exactly(origin))
    }

    /// Whether there is no discount, and no reward on a transition.
    pub fn are_plain(&self) -> bool {
        self.discount.is_none() && self.transitions.iter().all(|reward| reward.rounded == 0.0)
    }

    pub fn exactly(&self, (state, choice): (StateId, usize)) -> Rational {
        let Some(model) = self.model else { return Rational::ZERO };
        let both = [model.states.earned(state.index()), model.choices.earned(choice)];
        both.into_iter().flatten().fold(Rational::ZERO, |sum, reward| sum + reward)
    }

    /// The entries of some transitions, or nothing if none of them has a reward.
    #[inline(always)]
    pub fn entries(&self, transitions: std::ops::Range<usize>) -> &'a [u32] {
        let entries = self.model.and_then(|model| model.transitions.entries.get(transitions));
        let earns = |entry: &u32| self.transitions[*entry as usize].rounded != 0.0;
        entries.filter(|entries| entries.iter().any(earns)).unwrap_or_default()
    }
}
