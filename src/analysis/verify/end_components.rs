//! End components: the sets of states in which a run can stay for ever, and see all of them.

use super::arena::{Arena, Keepers};
use super::qualitative::Ranking;
use crate::base::limits::{Deadline, Timeout};
use crate::mdp::StateId;
use crate::mdp::objective::Side;

impl Arena<'_> {
    /// Disjoint sets among `states`, which hold every end component in which `side` wins.
    ///
    /// The `keepers` need never leave one. Each is an end component whose highest priority
    /// favours `side`, or else has no other priorities: splitting that would gain nothing.
    pub fn havens(
        &mut self,
        states: Vec<StateId>,
        ranking: &Ranking,
        side: Side,
        keepers: Keepers,
        deadline: Deadline,
    ) -> Result<Vec<Vec<StateId>>, Timeout> {
        let (mut havens, mut pending) = (Vec::new(), vec![states]);
        while let Some(mut states) = pending.pop() {
            deadline.check()?;
            ranking.cap(&mut states, side);
            if states.is_empty() {
                continue;
            }
            let states = self.push(states, keepers);
            if ranking.all_favour(&states, side) {
                havens.extend((!states.is_empty()).then(|| states.clone()));
            } else {
                let components = self.components(&states);
                let is_won = components.len() == 1 && ranking.winner(&states) == Some(side);
                if is_won { &mut havens } else { &mut pending }.extend(components);
            }
            self.pop(&states);
        }
        Ok(havens)
    }

    /// An end component in the `haven` of the `keepers` that a run from `entrance` can reach.
    pub fn end_component(
        &mut self,
        haven: Vec<StateId>,
        entrance: StateId,
        keepers: Keepers,
    ) -> Vec<StateId> {
        let haven = self.push(haven, keepers);
        let reachable = self.reachable(entrance);
        let bottom = self.components(&reachable).into_iter().next().unwrap_or_default();
        self.pop(&haven);
        bottom
    }
}
