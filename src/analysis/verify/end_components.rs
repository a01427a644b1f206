//! End components: the sets of states in which a run can stay for ever, and see all of them.

use super::priorities::Priorities;
use super::subgames::{Coalition, Subgames};
use crate::base::limits::{Deadline, Timeout};
use crate::mdp::StateId;
use crate::mdp::objective::Side;

impl Subgames<'_> {
    /// Disjoint sets among `states`, which hold every end component in which `side` wins.
    ///
    /// The `coalition` need never leave one. Each is an end component whose highest priority
    /// favours `side`, or else has no other priorities: splitting that would gain nothing.
    pub fn winning_components(
        &mut self,
        states: Vec<StateId>,
        priorities: &Priorities,
        side: Side,
        coalition: Coalition,
        deadline: Deadline,
    ) -> Result<Vec<Vec<StateId>>, Timeout> {
        let (mut winning_components, mut pending) = (Vec::new(), vec![states]);
        while let Some(mut states) = pending.pop() {
            deadline.check()?;
            priorities.cap(&mut states, side);
            if states.is_empty() {
                continue;
            }
            let states = self.push(states, coalition);
            if priorities.all_favour(&states, side) {
                winning_components.extend((!states.is_empty()).then(|| states.clone()));
            } else {
                let components = self.components(&states);
                let is_won = components.len() == 1 && priorities.winner(&states) == Some(side);
                if is_won { &mut winning_components } else { &mut pending }.extend(components);
            }
            self.pop(&states);
        }
        Ok(winning_components)
    }

    /// An end component in the `component` of the `coalition` that a run from `entrance` can reach.
    pub fn end_component(
        &mut self,
        component: Vec<StateId>,
        entrance: StateId,
        coalition: Coalition,
    ) -> Vec<StateId> {
        let component = self.push(component, coalition);
        let reachable = self.reachable(entrance);
        let bottom = self.components(&reachable).into_iter().next().unwrap_or_default();
        self.pop(&component);
        bottom
    }
}
