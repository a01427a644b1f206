//! Shortest paths whose every step has a positive probability.

use super::subgame::{Move, Preference, Subgame};
use crate::base::limits::{Deadline, Timeout};
use crate::mdp::{Choice, StateId, StateSet};

/// Which choices the agent may take.
pub(super) type Allowed<'a> = &'a dyn Fn(StateId, Choice) -> bool;

#[derive(Clone, Debug)]
pub(crate) struct Trace {
    /// Each leads to the state of the next, and the last to `end`.
    pub moves: Vec<Move>,
    pub end: StateId,
}

/// What limits the paths among which a shortest one is sought.
pub(super) struct PathSearch<'a> {
    pub allowed: Allowed<'a>,
    /// The states through which a path may pass.
    pub through: &'a StateSet,
    /// The environment keeps each step within the first of these that it can.
    pub subgames: &'a [&'a Subgame<'a>],
    pub deadline: Deadline,
}

/// The state of a breadth-first search.
struct BreadthFirst<'a> {
    unseen: StateSet,
    targets: &'a StateSet,
    /// In the order in which they were seen, with the entry and the choice that led to each.
    seen: Vec<(StateId, Option<(u32, u32)>)>,
    found: Option<usize>,
}

impl BreadthFirst<'_> {
    fn see(&mut self, state: StateId, source: Option<(u32, u32)>) {
        if self.unseen.contains(state) {
            self.unseen.remove(state);
            self.found = self.found.or(self.targets.contains(state).then_some(self.seen.len()));
            self.seen.push((state, source));
        }
    }
}

impl PathSearch<'_> {
    /// Of two paths that are equally short, it takes the one that ends by a listed successor.
    pub fn shortest(
        &self,
        starts: &StateSet,
        targets: &StateSet,
    ) -> Result<Option<Trace>, Timeout> {
        let Some(&widest) = self.subgames.last() else { return Ok(None) };
        let mut search =
            BreadthFirst { unseen: self.through.clone(), targets, seen: Vec::new(), found: None };
        starts.iter().for_each(|start| search.see(start, None));
        // One jump into a layer reaches all that later ones could.
        let mut has_jumped = vec![vec![false; widest.layer_count()]; self.subgames.len()];
        let mut level = 0..search.seen.len();
        while search.found.is_none() && !level.is_empty() {
            self.deadline.check()?;
            let mut jumps = Vec::new();
            for entry in level.clone() {
                let state = search.seen[entry].0;
                for (position, choice) in widest.mdp.choices(state).enumerate() {
                    if !(self.allowed)(state, choice) {
                        continue;
                    }
                    let mut responses =
                        self.subgames.iter().enumerate().filter_map(|(at, subgame)| {
                            Some((at, subgame.confine(state, choice, Preference::Widest)?))
                        });
                    let Some((subgame, response)) = responses.next() else { continue };
                    let source = Some((entry as u32, position as u32));
                    response.successors(widest.mdp, choice).for_each(|to| search.see(to, source));
                    let layer = widest.layer_after(state);
                    if response.spreads()
                        && !std::mem::replace(&mut has_jumped[subgame][layer], true)
                    {
                        jumps.push((subgame, layer, source));
                    }
                }
            }
            for (subgame, layer, source) in jumps {
                self.subgames[subgame].members_of(layer).for_each(|to| search.see(to, source));
            }
            level = level.end..search.seen.len();
        }
        Ok(search.found.and_then(|found| self.trace(&search, found)))
    }

    fn trace(&self, search: &BreadthFirst, found: usize) -> Option<Trace> {
        let (end, mut source) = search.seen[found];
        let (mut moves, mut next) = (Vec::new(), end);
        while let Some((entry, position)) = source {
            let (state, position) = (search.seen[entry as usize].0, position as usize);
            let choice = self.subgames.last()?.mdp.choices(state).nth(position)?;
            let mut subgames = self.subgames.iter();
            let subgame = subgames
                .find(|subgame| subgame.confine(state, choice, Preference::Widest).is_some())?;
            moves.push(Move { state, position, response: subgame.lead(state, choice, next) });
            (next, source) = search.seen[entry as usize];
        }
        moves.reverse();
        Some(Trace { moves, end })
    }
}
