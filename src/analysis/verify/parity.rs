//! Almost-sure parity where both sides have decisions left, after Zielonka's recursion.
//!
//! A side wins almost surely everywhere in a subgame unless its opponent does so somewhere. So each
//! round looks for a place where the opponent wins without the side's highest priorities, and takes
//! it away. The rounds go through the strongly connected components, the last ones first.

use super::priorities::Priorities;
use super::subgames::{Coalition, Subgames};
use crate::base::limits::{Deadline, Timeout};
use crate::mdp::StateId;
use crate::mdp::objective::{Owners, Side};

/// One level of the recursion, which finds the states of one subgame in which `side` wins.
/// Its own subgame, on top of that one, has the states that are not known to be lost.
struct Frame {
    side: Side,
    states: Vec<StateId>,
    /// What is left to examine. Each set leads only to those after it, and to won states.
    pending: Vec<Vec<StateId>>,
    current: Vec<StateId>,
}

impl Subgames<'_> {
    /// The states in which `side` wins almost surely.
    pub fn almost_sure(
        &mut self,
        priorities: &Priorities,
        owners: Owners,
        side: Side,
        deadline: Deadline,
    ) -> Result<Vec<StateId>, Timeout> {
        // The recursion is as deep as there are priorities, so it has a stack of its own.
        let mut outer = Vec::new();
        let mut frame = self.begin(self.mdp.states().collect(), side, owners);
        loop {
            deadline.check()?;
            let lost = if let Some(mut states) = frame.pending.pop() {
                let opponent = frame.side.opposite();
                states.retain(|&state| self.contains(state));
                frame.current.clone_from(&states);
                priorities.cap(&mut states, opponent);
                let opposed = self.push(states, Coalition::on(opponent, owners));
                if !priorities.all_favour(&opposed, opponent) {
                    outer
                        .push(std::mem::replace(&mut frame, self.begin(opposed, opponent, owners)));
                    continue;
                }
                self.pop(&opposed);
                opposed
            } else {
                let won = frame.states.iter().copied().filter(|&s| self.contains(s)).collect();
                self.pop(&frame.states);
                let Some(caller) = outer.pop() else { return Ok(won) };
                self.pop(&frame.states);
                frame = caller;
                won
            };
            if !lost.is_empty() {
                let must_be_left = |state| priorities.favoured(state) != frame.side;
                self.remove_attractor(&lost, Coalition::on(frame.side, owners), must_be_left);
                frame.current.retain(|&state| self.contains(state));
                frame.pending.extend(self.components(&frame.current).into_iter().rev());
            }
        }
    }

    fn begin(&mut self, states: Vec<StateId>, side: Side, owners: Owners) -> Frame {
        let states = self.push(states, Coalition::on(side, owners));
        Frame { side, pending: vec![states.clone()], states, current: Vec::new() }
    }
}
