//! Nested subgames of a model, each the largest in which some players can keep the run.

use std::collections::{BinaryHeap, VecDeque};

use petgraph::algo::kosaraju_scc;
use petgraph::graph::{DiGraph, NodeIndex};
use rustc_hash::FxHashMap;

use crate::mdp::objective::{Owners, Side};
use crate::mdp::uncertainty::{Support, UncertaintySet};
use crate::mdp::{Choice, Mdp, StateId, StateSet};

/// A state with more transitions is examined again only when no lighter one is waiting.
const LIGHT_TRANSITIONS: usize = 64;

/// Which players try to keep the run in a subgame. The others try to get it out.
#[derive(Clone, Copy, Debug)]
pub(super) struct Coalition {
    pub agent: bool,
    pub environment: bool,
}

impl Coalition {
    pub fn on(side: Side, owners: Owners) -> Self {
        Self { agent: owners.agent == side, environment: owners.environment == side }
    }
}

/// A stack of subgames, each within the one below it. The lowest is the whole model.
///
/// A subgame is some states and some of their choices, and the environment is confined to it.
pub(super) struct Subgames<'a> {
    pub mdp: &'a Mdp,
    /// A run that enters one of these stays there, whatever its choices are.
    pub settled: StateSet,
    predecessors: Predecessors,
    /// The number of subgames above the lowest that hold each state, and each choice.
    state_heights: Vec<u32>,
    choice_heights: Vec<u32>,
    /// For each subgame above the lowest, its count for each layer, by the layer's first state.
    stack: Vec<FxHashMap<usize, LayerCount>>,
    /// None if no set has free support.
    layer_size: Option<usize>,
    worklist: Worklist,
    /// Scratch space: the number of each state in a graph.
    nodes: Vec<u32>,
}

/// The states of one layer in a subgame. Free support treats them alike, so a count is enough.
#[derive(Default)]
struct LayerCount {
    states: usize,
    /// States with a choice that stays in the subgame only while it has at least so many of them.
    needs: BinaryHeap<(usize, StateId)>,
}

impl<'a> Subgames<'a> {
    pub fn new(mdp: &'a Mdp, settled: StateSet) -> Self {
        let (states, is_free) = (mdp.state_count(), mdp.sets().iter().any(UncertaintySet::is_free));
        Self {
            mdp,
            settled,
            predecessors: Predecessors::of(mdp),
            state_heights: vec![0; states],
            choice_heights: vec![0; mdp.choice_count()],
            stack: Vec::new(),
            layer_size: mdp.states().next().filter(|_| is_free).map(|s| mdp.free_targets(s).len()),
            worklist: Worklist { members: StateSet::none(states), queues: Default::default() },
            nodes: vec![0; states],
        }
    }

    fn height(&self) -> u32 {
        self.stack.len() as u32
    }

    /// Whether the state is in the top subgame.
    pub fn contains(&self, state: StateId) -> bool {
        self.state_heights[state.index()] == self.height()
    }

    /// Puts on top the largest subgame among `states` that the `coalition` need never leave.
    /// Returns its states.
    pub fn push(&mut self, mut states: Vec<StateId>, coalition: Coalition) -> Vec<StateId> {
        self.push_empty();
        states.iter().for_each(|&state| self.insert(state));
        states.iter().for_each(|&state| self.worklist.add(self.mdp, state));
        self.remove_attractor(&[], coalition, |_| false);
        states.retain(|&state| self.contains(state));
        states
    }

    pub fn push_empty(&mut self) {
        self.stack.push(FxHashMap::default());
    }

    /// Takes off the top subgame, all of whose states are among `states`.
    pub fn pop(&mut self, states: &[StateId]) {
        debug_assert!(!self.stack.is_empty(), "the whole model stays at the bottom");
        self.stack.pop();
        states.iter().for_each(|&state| self.lower(state, self.height()));
    }

    /// Takes `states` out of the top subgame, and all from which the `coalition` cannot avoid them.
    /// A state that `must_be_left` goes too once the agent can only wait there.
    pub fn remove_attractor(
        &mut self,
        states: &[StateId],
        coalition: Coalition,
        must_be_left: impl Fn(StateId) -> bool,
    ) {
        states.iter().for_each(|&state| self.remove_and_notify(state));
        while let Some(state) = self.worklist.next() {
            if self.contains(state)
                && !self.settled.contains(state)
                && (!self.keeps(state, coalition)
                    || (must_be_left(state) && self.only_waits(state)))
            {
                self.remove_and_notify(state);
            }
        }
    }

    fn only_waits(&self, state: StateId) -> bool {
        let mut live =
            self.mdp.choices(state).filter(|c| self.choice_heights[c.index] == self.height());
        live.all(|choice| choice.successors == [state] && !self.mdp.set(choice.set).is_free())
    }

    fn remove_and_notify(&mut self, state: StateId) {
        self.remove(state);
        for &predecessor in self.predecessors.to(state) {
            if self.contains(predecessor) {
                self.worklist.add(self.mdp, predecessor);
            }
        }
        let layer = self.layer_of(state);
        let Some(layer_count) = layer.and_then(|layer| self.stack.last_mut()?.get_mut(&layer))
        else {
            return;
        };
        while let Some(&(_, dependent)) =
            layer_count.needs.peek().filter(|(need, _)| *need > layer_count.states)
        {
            layer_count.needs.pop();
            self.worklist.add(self.mdp, dependent);
        }
    }

    /// Adds a state to the top subgame, and nothing else.
    pub fn insert(&mut self, state: StateId) {
        self.state_heights[state.index()] = self.height();
        if let Some(layer_count) = self.layer_of(state).and_then(|layer| self.layer_count(layer)) {
            layer_count.states += 1;
        }
    }

    /// Takes a state out of the top subgame, and nothing else.
    pub fn remove(&mut self, state: StateId) {
        self.lower(state, self.height() - 1);
        if let Some(layer_count) = self.layer_of(state).and_then(|layer| self.layer_count(layer)) {
            layer_count.states -= 1;
        }
    }

    fn lower(&mut self, state: StateId, height: u32) {
        let choices = &mut self.choice_heights[self.mdp.choice_indices(state)];
        for own in choices.iter_mut().chain([&mut self.state_heights[state.index()]]) {
            *own = height.min(*own);
        }
    }

    fn layer_of(&self, state: StateId) -> Option<usize> {
        self.layer_size.map(|size| state.index() / size * size)
    }

    fn layer_count(&mut self, layer: usize) -> Option<&mut LayerCount> {
        Some(self.stack.last_mut()?.entry(layer).or_default())
    }

    /// Forgets what [`Self::keeps`] has noted for [`Self::remove_attractor`].
    pub fn forget_needs(&mut self) {
        let counts = self.stack.last_mut().into_iter().flat_map(|subgame| subgame.values_mut());
        counts.for_each(|layer_count| layer_count.needs.clear());
    }

    /// Whether the `coalition` can make sure that the next state is in the top subgame.
    /// The choices by which they can become the subgame's.
    pub fn keeps(&mut self, state: StateId, coalition: Coalition) -> bool {
        let below = self.height() - 1;
        let (mut some, mut all) = (false, true);
        for choice in self.mdp.choices(state) {
            if self.choice_heights[choice.index] >= below {
                let stays = self.stays(state, choice, coalition.environment);
                self.choice_heights[choice.index] = below + u32::from(stays);
                (some, all) = (some || stays, all && stays);
            }
        }
        if coalition.agent { some } else { all }
    }

    /// Whether some distribution of the choice stays in the top subgame; without a helpful
    /// environment, whether all do that stay in the subgame below.
    fn stays(&mut self, state: StateId, choice: Choice, is_helpful: bool) -> bool {
        let (set, height) = (self.mdp.set(choice.set), self.height());
        if set.is_free() {
            let layer = self.mdp.free_targets(state);
            let need = match (is_helpful, self.stack.iter().nth_back(1)) {
                (true, _) => self.least_layer_count(choice),
                (false, Some(below)) => {
                    below.get(&layer.start).map(|layer_count| layer_count.states)
                }
                (false, None) => Some(layer.len()),
            };
            let Some((need, layer_count)) = need.zip(self.layer_count(layer.start)) else {
                return false;
            };
            layer_count.needs.extend((need <= layer_count.states).then_some((need, state)));
            return need <= layer_count.states;
        }
        if choice.successors.iter().all(|&successor| self.contains(successor)) {
            return true;
        }
        if set.is_rigid() {
            return false;
        }
        let mut stays = true;
        let visit = |successor| stays &= self.contains(successor);
        self.visit_widest(choice, height - u32::from(!is_helpful), visit) && stays
    }

    /// How many states of its layer the top subgame must have for a free set to stay in it.
    fn least_layer_count(&self, choice: Choice) -> Option<usize> {
        let (set, successors) = (self.mdp.set(choice.set), choice.successors);
        let others = match self.mask(successors, self.height()) {
            Some(allowed) => set.least_others_mask(allowed),
            None => set.least_others(&self.support(successors, self.height())),
        };
        Some(others? + successors.iter().filter(|&&successor| self.contains(successor)).count())
    }

    /// None if there are too many successors.
    fn mask(&self, successors: &[StateId], height: u32) -> Option<u64> {
        let bit = |state: &StateId| u64::from(self.state_heights[state.index()] >= height);
        (successors.len() <= 64).then(|| successors.iter().rfold(0, |mask, s| mask << 1 | bit(s)))
    }

    fn support(&self, successors: &[StateId], height: u32) -> Support {
        Support::from_fn(successors.len(), |at| {
            self.state_heights[successors[at].index()] >= height
        })
    }

    /// Visits what a set of fixed support can reach within a subgame. False if it cannot stay there.
    fn visit_widest(&self, choice: Choice, height: u32, mut visit: impl FnMut(StateId)) -> bool {
        let (set, successors) = (self.mdp.set(choice.set), choice.successors);
        let visit = |at: usize| visit(successors[at]);
        match self.mask(successors, height) {
            Some(allowed) => set.widest_mask(allowed, 0).map(|widest| {
                (0..successors.len()).filter(|at| widest >> at & 1 == 1).for_each(visit);
            }),
            None => {
                let widest = set.widest(&self.support(successors, height));
                widest.map(|widest| widest.members().for_each(visit))
            }
        }
        .is_some()
    }

    /// Visits the states that can follow `state` in the top subgame. If a free set can take the run
    /// to all that the subgame has of a layer, it returns the first state of that layer instead.
    fn visit_successors(&self, state: StateId, mut visit: impl FnMut(StateId)) -> Option<usize> {
        let height = self.height();
        let is_live = |choice: &Choice| {
            self.choice_heights[choice.index] == height && !self.settled.contains(state)
        };
        for choice in self.mdp.choices(state).filter(is_live) {
            match self.mdp.set(choice.set) {
                set if set.is_free() => return Some(self.mdp.free_targets(state).start),
                set if set.is_rigid() => choice.successors.iter().copied().for_each(&mut visit),
                _ => _ = self.visit_widest(choice, height, &mut visit),
            }
        }
        None
    }

    /// The states of the top subgame that a run from `start` can visit, the nearest first.
    pub fn reachable(&self, start: StateId) -> Vec<StateId> {
        let (mut found, mut seen) = (vec![start], StateSet::of(self.mdp.state_count(), [start]));
        let (mut next, mut spread) = (0, rustc_hash::FxHashSet::default());
        while let Some(&state) = found.get(next) {
            next += 1;
            let mut find = |state| {
                if self.contains(state) && !seen.contains(state) {
                    seen.insert(state);
                    found.push(state);
                }
            };
            if self.visit_successors(state, &mut find).is_some_and(|layer| spread.insert(layer)) {
                self.mdp.free_targets(state).map(StateId::new).for_each(find);
            }
        }
        found
    }

    /// The strongly connected components among `states` of the top subgame, each after those that
    /// it can reach. One extra node for each layer stands for the edges of all free sets to it.
    pub fn components(&mut self, states: &[StateId]) -> Vec<Vec<StateId>> {
        if states.len() <= 1 {
            return states.iter().map(|&state| vec![state]).collect();
        }
        let mut graph = DiGraph::<(), ()>::with_capacity(states.len(), 2 * states.len());
        for state in states {
            self.nodes[state.index()] = graph.add_node(()).index() as u32;
        }
        let node = |state: StateId| {
            let number = self.nodes[state.index()] as usize;
            (states.get(number) == Some(&state)).then(|| NodeIndex::new(number))
        };
        let mut hubs = FxHashMap::default();
        for (from, &state) in graph.node_indices().zip(states) {
            let link = |to| _ = node(to).map(|to| graph.add_edge(from, to, ()));
            if let Some(layer) = self.visit_successors(state, link) {
                let hub = *hubs.entry(layer).or_insert_with(|| graph.add_node(()));
                graph.add_edge(from, hub, ());
            }
        }
        for (to, &state) in graph.node_indices().zip(states) {
            if let Some(&hub) = self.layer_of(state).and_then(|layer| hubs.get(&layer)) {
                graph.add_edge(hub, to, ());
            }
        }
        let without_hubs = |nodes: Vec<NodeIndex>| -> Vec<StateId> {
            nodes.into_iter().filter_map(|node| states.get(node.index()).copied()).collect()
        };
        kosaraju_scc(&graph).into_iter().map(without_hubs).filter(|all| !all.is_empty()).collect()
    }

    /// The states for which `changed` can matter in one step. Some are listed more than once.
    pub fn affected_by(&self, changed: &[StateId]) -> Vec<StateId> {
        match self.layer_size {
            Some(_) => self.mdp.states().collect(),
            None => {
                changed.iter().flat_map(|&state| self.predecessors.to(state)).copied().collect()
            }
        }
    }
}

/// The states that list each state as a successor.
struct Predecessors {
    starts: Vec<u32>,
    sources: Vec<StateId>,
}

impl Predecessors {
    fn of(mdp: &Mdp) -> Self {
        let edges = || mdp.states().flat_map(|s| mdp.successors(s).iter().map(move |&to| (s, to)));
        let mut starts = vec![0u32; mdp.state_count() + 1];
        edges().for_each(|(_, to)| starts[to.index()] += 1);
        (1..starts.len()).for_each(|state| starts[state] += starts[state - 1]);
        let mut sources = vec![StateId::default(); mdp.transition_count()];
        edges().for_each(|(from, to)| {
            starts[to.index()] -= 1;
            sources[starts[to.index()] as usize] = from;
        });
        Self { starts, sources }
    }

    fn to(&self, state: StateId) -> &[StateId] {
        &self.sources[self.starts[state.index()] as usize..self.starts[state.index() + 1] as usize]
    }
}

/// The states that must be examined again.
struct Worklist {
    members: StateSet,
    /// The light states, and the heavy ones.
    queues: [VecDeque<StateId>; 2],
}

impl Worklist {
    fn add(&mut self, mdp: &Mdp, state: StateId) {
        if !self.members.contains(state) {
            self.members.insert(state);
            let is_heavy = mdp.successors(state).len() > LIGHT_TRANSITIONS;
            self.queues[usize::from(is_heavy)].push_back(state);
        }
    }

    fn next(&mut self) -> Option<StateId> {
        let state = self.queues.iter_mut().find_map(VecDeque::pop_front)?;
        self.members.remove(state);
        Some(state)
    }
}
