//! Strongly connected components, by the path-based algorithm on an explicit stack.

mod sweep_order;

use std::cmp::Reverse;

use rustc_hash::FxHashMap;

pub(crate) use self::sweep_order::sweep_order;
use super::choice_set::ChoiceSet;
use crate::mdp::{Mdp, StateId, StateSet};

/// The strongly connected components of a part of a model.
#[derive(Clone, Debug)]
pub(crate) struct Components {
    states: Vec<StateId>,
    /// Where each component begins, and where the last one ends.
    bounds: Vec<u32>,
}

/// Components that can be solved once the earlier waves are.
#[derive(Default)]
pub(crate) struct Wave<'a> {
    /// Those of one state, each after those that it can reach.
    pub singles: Vec<StateId>,
    /// None of them can reach another.
    pub larger: Vec<&'a [StateId]>,
}

impl Components {
    /// Each component comes after all that it can reach.
    pub fn iter(&self) -> impl DoubleEndedIterator<Item = &[StateId]> + ExactSizeIterator {
        self.bounds.windows(2).map(|bounds| &self.states[bounds[0] as usize..bounds[1] as usize])
    }

    /// Those of all components, one component after another.
    pub fn states(&self) -> &[StateId] {
        &self.states
    }

    /// Where each component begins among [`Self::states`], and where the last one ends.
    pub fn bounds(&self) -> &[u32] {
        &self.bounds
    }

    /// The components of the other states. None if a `removed` state shares its component.
    pub fn without(mut self, removed: &StateSet) -> Option<Self> {
        if removed.is_empty() {
            return Some(self);
        }
        let (mut kept, mut start) = (0, 0);
        for at in 1..self.bounds.len() {
            let own =
                std::mem::replace(&mut start, self.bounds[at] as usize)..self.bounds[at] as usize;
            if !self.states[own.clone()].iter().any(|&state| removed.contains(state)) {
                self.bounds[kept + 1] = self.bounds[kept] + own.len() as u32;
                kept += 1;
            } else if own.len() > 1 {
                return None;
            }
        }
        self.bounds.truncate(kept + 1);
        self.states.retain(|&state| !removed.contains(state));
        Some(self)
    }

    /// The same components in waves. Those of a wave depend only on earlier waves, and on the
    /// wave's components of one state. Free support is not followed.
    pub fn waves(&self, mdp: &Mdp) -> Vec<Wave<'_>> {
        // For each state, the first wave that may depend on it.
        let mut ready = vec![0u32; mdp.state_count()];
        let mut waves: Vec<Wave> = Vec::new();
        for states in self.iter() {
            let successors = states.iter().flat_map(|&state| mdp.successors(state));
            let number = successors.map(|to| ready[to.index()]).max().unwrap_or(0);
            waves.resize_with(waves.len().max(number as usize + 1), Wave::default);
            match *states {
                [state] => waves[number as usize].singles.push(state),
                _ => waves[number as usize].larger.push(states),
            }
            let next = number + u32::from(states.len() > 1);
            states.iter().for_each(|state| ready[state.index()] = next);
        }
        waves
    }
}

/// The components of the states `within`. A choice leads to its listed successors,
/// and under free support to all its free targets. The states of each are in descending order.
pub(crate) fn components(mdp: &Mdp, within: &StateSet) -> Components {
    let mut states: Vec<StateId> = within.iter().rev().collect();
    let bounds = Splitter::default().split(mdp, &ChoiceSet::none(mdp), &mut states);
    Components { states, bounds }
}

/// Splits many parts of one model, each at a cost in proportion to the part.
#[derive(Default)]
pub(crate) struct Splitter {
    /// For each state: [`SETTLED`], [`UNSEEN`], or its height on the stack of open nodes.
    marks: Vec<u32>,
}

/// The node is outside the part, or its component is known.
const SETTLED: u32 = 0;
const UNSEEN: u32 = u32::MAX;

impl Splitter {
    /// Orders `states` as [`Components`] does, without the `dead` choices, and returns the bounds.
    pub fn split(&mut self, mdp: &Mdp, dead: &ChoiceSet, states: &mut [StateId]) -> Vec<u32> {
        if self.marks.is_empty() {
            self.marks = vec![SETTLED; mdp.state_count()];
        }
        states.sort_unstable_by_key(|&state| Reverse(state));
        states.iter().for_each(|state| self.marks[state.index()] = UNSEEN);
        let mut search = PathSearch {
            mdp,
            dead,
            states,
            marks: &mut self.marks,
            hubs: FxHashMap::default(),
            path: Vec::new(),
            open: Vec::new(),
            roots: Vec::new(),
            found: Components { states: Vec::with_capacity(states.len()), bounds: vec![0] },
        };
        states.iter().for_each(|&state| search.explore(state));
        let Components { states: ordered, bounds } = search.found;
        self.number_and_order(states, ordered, &bounds);
        bounds
    }

    /// Sorts the descending `states` by their components in `ordered`, stably and in linear time.
    fn number_and_order(
        &mut self,
        states: &mut [StateId],
        mut ordered: Vec<StateId>,
        bounds: &[u32],
    ) {
        if bounds.len() <= 2 {
            return;
        }
        for (component, bounds) in bounds.windows(2).enumerate() {
            let members = &ordered[bounds[0] as usize..bounds[1] as usize];
            members.iter().for_each(|state| self.marks[state.index()] = component as u32);
        }
        let mut ends = bounds.to_vec();
        for &state in &*states {
            let component = std::mem::replace(&mut self.marks[state.index()], SETTLED);
            ordered[ends[component as usize] as usize] = state;
            ends[component as usize] += 1;
        }
        states.copy_from_slice(&ordered);
    }
}

/// A node on the path, with its progress through its successors.
#[derive(Clone, Copy)]
enum Visit {
    /// The transitions `next..end` of the state are what is left of the choice before `choice`.
    State { state: StateId, choice: u32, next: u32, end: u32 },
    /// A layer's hub. Free choices lead to it, and it leads to the part's `states[next..end]`,
    /// so that no state needs edges to all others.
    Hub { next: u32, end: u32 },
}

struct PathSearch<'a> {
    mdp: &'a Mdp,
    dead: &'a ChoiceSet,
    /// Descending.
    states: &'a [StateId],
    marks: &'a mut [u32],
    /// The marks of the hubs that have been seen, by the first state of their layer.
    hubs: FxHashMap<usize, u32>,
    /// With the height of each node.
    path: Vec<(Visit, u32)>,
    /// The nodes whose component is not known: a state, or a hub by its layer's first state.
    open: Vec<(StateId, bool)>,
    /// The heights at which a component may begin.
    roots: Vec<u32>,
    found: Components,
}

impl PathSearch<'_> {
    fn explore(&mut self, start: StateId) {
        if self.marks[start.index()] == UNSEEN {
            self.enter_state(start);
        }
        while let Some(&(visit, height)) = self.path.last() {
            let has_descended = match visit {
                Visit::State { state, choice, next, end } => self.advance(state, choice, next, end),
                Visit::Hub { next, end } => self.advance_hub(next, end),
            };
            if !has_descended {
                self.path.pop();
                self.leave(height);
            }
        }
    }

    /// Follows a state's edges up to a node that is unseen, and enters it. False if there is none.
    fn advance(&mut self, state: StateId, mut choice: u32, mut next: u32, mut end: u32) -> bool {
        let mdp = self.mdp;
        let (successors, choices) = (mdp.successors(state), mdp.choice_indices(state));
        loop {
            while next < end {
                let successor = successors[next as usize];
                next += 1;
                if self.meets_unseen(self.marks[successor.index()]) {
                    self.save(Visit::State { state, choice, next, end });
                    self.enter_state(successor);
                    return true;
                }
            }
            let Some(index) = choices.clone().nth(choice as usize) else { return false };
            let (is_dead, set) = (self.dead.contains(index), mdp.set(mdp.set_of(index)));
            choice += 1;
            end += set.width() as u32;
            if is_dead {
                next = end;
            } else if set.is_free() {
                next = end;
                let layer = mdp.free_targets(state);
                if self.meets_unseen(self.hubs.get(&layer.start).copied().unwrap_or(UNSEEN)) {
                    self.save(Visit::State { state, choice, next, end });
                    self.enter_hub(layer.start, layer.end);
                    return true;
                }
            }
        }
    }

    fn advance_hub(&mut self, next: u32, end: u32) -> bool {
        let states = self.states;
        let is_unseen =
            |&index: &u32| self.meets_unseen(self.marks[states[index as usize].index()]);
        let Some(index) = (next..end).find(is_unseen) else { return false };
        self.save(Visit::Hub { next: index + 1, end });
        self.enter_state(states[index as usize]);
        true
    }

    /// Follows an edge to a node with this mark. An open one closes a cycle.
    #[inline]
    fn meets_unseen(&mut self, mark: u32) -> bool {
        if mark != SETTLED {
            while self.roots.pop_if(|root| *root > mark).is_some() {}
        }
        mark == UNSEEN
    }

    fn save(&mut self, progress: Visit) {
        if let Some((visit, _)) = self.path.last_mut() {
            *visit = progress;
        }
    }

    fn enter_state(&mut self, state: StateId) {
        let visit = Visit::State { state, choice: 0, next: 0, end: 0 };
        self.marks[state.index()] = self.enter(visit, (state, false));
    }

    fn enter_hub(&mut self, start: usize, end: usize) {
        let below = |bound| self.states.partition_point(|state| state.index() >= bound) as u32;
        let visit = Visit::Hub { next: below(end), end: below(start) };
        let height = self.enter(visit, (StateId::new(start), true));
        self.hubs.insert(start, height);
    }

    /// Returns the node's height, counted from 1.
    fn enter(&mut self, visit: Visit, node: (StateId, bool)) -> u32 {
        self.open.push(node);
        let height = self.open.len() as u32;
        self.roots.push(height);
        self.path.push((visit, height));
        height
    }

    fn leave(&mut self, height: u32) {
        if self.roots.pop_if(|root| *root == height).is_none() {
            return;
        }
        for (state, is_hub) in self.open.drain(height as usize - 1..) {
            if is_hub {
                self.hubs.insert(state.index(), SETTLED);
            } else {
                self.marks[state.index()] = SETTLED;
                self.found.states.push(state);
            }
        }
        let end = self.found.states.len() as u32;
        if self.found.bounds.last() != Some(&end) {
            self.found.bounds.push(end);
        }
    }
}
