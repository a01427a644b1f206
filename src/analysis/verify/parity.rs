//! Where a side wins almost surely, when staying in an end component is not enough.
//!
//! A side wins almost surely everywhere in a part unless its opponent does so somewhere. So each
//! round looks for a place where the opponent wins without the side's best priorities, and takes
//! it away. The rounds go through the strongly connected components, the last ones first.

use super::arena::{Arena, Keepers};
use super::qualitative::Ranking;
use crate::base::limits::{Deadline, Timeout};
use crate::mdp::StateId;
use crate::mdp::objective::{Owners, Side};

/// The search for the states of one part in which `side` wins.
/// Its own part, on top of that one, has the states that are not known to be lost.
struct Search {
    side: Side,
    states: Vec<StateId>,
    /// What is left to examine. Each set leads only to those after it, and to won states.
    pending: Vec<Vec<StateId>>,
    current: Vec<StateId>,
}

impl Arena<'_> {
    /// The states in which `side` wins almost surely.
    pub fn almost_sure(
        &mut self,
        ranking: &Ranking,
        owners: Owners,
        side: Side,
        deadline: Deadline,
    ) -> Result<Vec<StateId>, Timeout> {
        // Searches nest as deeply as there are priorities, so they have a stack of their own.
        let mut outer = Vec::new();
        let mut search = self.begin(self.mdp.states().collect(), side, owners);
        loop {
            deadline.check()?;
            let lost = if let Some(mut states) = search.pending.pop() {
                let opponent = search.side.opposite();
                states.retain(|&state| self.contains(state));
                search.current.clone_from(&states);
                ranking.cap(&mut states, opponent);
                let refuge = self.push(states, Keepers::on(opponent, owners));
                if !ranking.all_favour(&refuge, opponent) {
                    outer
                        .push(std::mem::replace(&mut search, self.begin(refuge, opponent, owners)));
                    continue;
                }
                self.pop(&refuge);
                refuge
            } else {
                let won = search.states.iter().copied().filter(|&s| self.contains(s)).collect();
                self.pop(&search.states);
                let Some(caller) = outer.pop() else { return Ok(won) };
                self.pop(&search.states);
                search = caller;
                won
            };
            if !lost.is_empty() {
                let must_be_left = |state| ranking.favoured(state) != search.side;
                self.expel(&lost, Keepers::on(search.side, owners), must_be_left);
                search.current.retain(|&state| self.contains(state));
                search.pending.extend(self.components(&search.current).into_iter().rev());
            }
        }
    }

    fn begin(&mut self, states: Vec<StateId>, side: Side, owners: Owners) -> Search {
        let states = self.push(states, Keepers::on(side, owners));
        Search { side, pending: vec![states.clone()], states, current: Vec::new() }
    }
}
