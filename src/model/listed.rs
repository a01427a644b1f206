//! What an explicit model has in place of commands.

use std::sync::Arc;

use super::{ActionId, VariableId};
use crate::mdp::rewards::RewardModel;
use crate::mdp::{Mdp, StateId, StateSet};

/// The states and transitions that a file or a program's arrays list one by one.
#[derive(Clone, Debug)]
pub(crate) struct ListedStates {
    /// Without any ball.
    pub mdp: Mdp,
    /// For each set, whether its choices were given plain probabilities.
    pub takes_default: Vec<bool>,
    /// Ascending, and not empty.
    pub initial: Vec<StateId>,
    pub deadlocks: StateSet,
    /// Of each choice.
    pub actions: Arc<[Option<ActionId>]>,
    pub rewards: Vec<Arc<RewardModel>>,
    /// Of each state, packed as the model's variables are.
    pub valuations: Arc<Vec<u64>>,
    pub names: Arc<StateNames>,
    /// How often each transition was observed, if the sets are to be learned.
    pub counts: Option<Arc<Vec<u64>>>,
}

impl ListedStates {
    /// The variable that holds the number of the state.
    pub const NUMBER: VariableId = VariableId::new(0);
}

/// What a table calls its states. Both lists are empty if it counts them from 0.
#[derive(Debug, Default)]
pub(crate) struct StateNames {
    /// Ascending.
    pub numbers: Vec<i64>,
    /// Those of the last states. The others have only a number.
    pub texts: Vec<String>,
}

impl StateNames {
    pub fn number(&self, state: usize) -> i64 {
        self.numbers.get(state).copied().unwrap_or(state as i64)
    }

    pub fn text(&self, state: usize) -> Option<&str> {
        let position = (state + self.texts.len()).checked_sub(self.numbers.len())?;
        self.texts.get(position).map(String::as_str)
    }

    /// As the file has it.
    pub fn show(&self, state: usize) -> String {
        self.text(state).map_or_else(|| self.number(state).to_string(), str::to_owned)
    }

    /// Whether each state's number is its position.
    pub fn are_positions(&self) -> bool {
        self.numbers.iter().zip(0..).all(|(&number, position)| number == position)
    }

    /// Among so many `states`.
    pub fn find(&self, number: i64, states: usize) -> Option<StateId> {
        let position = match self.numbers.is_empty() {
            true => usize::try_from(number).ok().filter(|&position| position < states),
            false => self.numbers.binary_search(&number).ok(),
        };
        position.map(StateId::new)
    }
}
