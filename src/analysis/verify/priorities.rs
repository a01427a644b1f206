//! Every objective that `verify` decides is a parity objective.

use crate::mdp::objective::Side;
use crate::mdp::{StateId, StateSet};

/// A priority for each state. The highest that recurs decides: an even one is `For`.
pub(super) struct Priorities(pub Vec<u32>);

impl Priorities {
    /// The priorities by which `side` wins the runs that end up among `states`.
    pub fn favouring(side: Side, states: &StateSet) -> Self {
        let priority =
            |state| u32::from(states.contains(StateId::new(state)) != (side == Side::For));
        Self((0..states.universe()).map(priority).collect())
    }

    pub fn favoured(&self, state: StateId) -> Side {
        if self.0[state.index()].is_multiple_of(2) { Side::For } else { Side::Against }
    }

    pub fn all_favour(&self, states: &[StateId], side: Side) -> bool {
        states.iter().all(|&state| self.favoured(state) == side)
    }

    /// Who wins a run that sees all of `states` again and again.
    pub fn winner(&self, states: &[StateId]) -> Option<Side> {
        states.iter().max_by_key(|state| self.0[state.index()]).map(|&top| self.favoured(top))
    }

    /// Drops the states that no run can see again and again if `side` is to win it among `states`.
    pub fn cap(&self, states: &mut Vec<StateId>, side: Side) {
        let own = states.iter().filter(|&&state| self.favoured(state) == side);
        let highest = own.map(|state| self.0[state.index()]).max();
        states.retain(|state| Some(self.0[state.index()]) <= highest);
    }
}
