//! A part of a model with its own dense numbering, over which sweeps run fast.

use std::ops::Range;

use itertools::Itertools;

use super::ValueError;
use super::arithmetic::Number;
use super::direction::{Direction, Roles};
use super::inner::{BestResponse, InnerProblem, InnerProblems, Rounding, Step};
use crate::mdp::{Mdp, StateId, StateSet};

/// Its nodes are the states inside it, and then the exits: the other states that those can reach.
pub(super) struct SubMdp<'a> {
    /// The state of each node.
    pub states: Vec<StateId>,
    /// The number of nodes inside.
    pub inside: usize,
    /// The nodes of each layer that free support may reach.
    pub layers: Vec<Vec<StateId>>,
    /// The largest [`InnerProblem::noise`].
    pub noise: f64,
    /// What one sweep costs.
    pub work: usize,
    pub has_uncertainty: bool,
    /// For each node inside: its first choice, and the layer of its successors.
    heads: Vec<(u32, u32)>,
    choices: Vec<(&'a InnerProblem, Range<u32>)>,
    targets: Vec<StateId>,
}

/// Makes parts of one model, each at a cost in proportion to the part.
pub(super) struct SubMdpBuilder<'a> {
    problems: &'a InnerProblems<'a>,
    /// For each state, 1 more than its node, or 0.
    nodes: Vec<u32>,
    has_free_sets: bool,
}

impl<'a> SubMdpBuilder<'a> {
    pub fn new(problems: &'a InnerProblems<'a>) -> Self {
        Self {
            problems,
            nodes: vec![0; problems.mdp.state_count()],
            has_free_sets: problems.mdp.has_free_sets(),
        }
    }

    /// The states in the order in which a depth-first search leaves them. Only an edge that closes
    /// a cycle leads to a later one, so a sweep carries values a long way.
    pub fn successors_first(&mut self, states: &[StateId]) -> Vec<StateId> {
        const UNSEEN: u32 = 1;
        let mdp = self.problems.mdp;
        states.iter().for_each(|state| self.nodes[state.index()] = UNSEEN);
        let mut is_new = |state: &StateId| std::mem::take(&mut self.nodes[state.index()]) == UNSEEN;
        let (mut order, mut path) = (Vec::with_capacity(states.len()), Vec::new());
        for &start in states.iter().rev() {
            path.extend(is_new(&start).then(|| (start, mdp.successors(start).iter())));
            while let Some((state, successors)) = path.last_mut() {
                match successors.find(|successor| is_new(successor)) {
                    Some(&next) => path.push((next, mdp.successors(next).iter())),
                    None => {
                        order.push(*state);
                        path.pop();
                    }
                }
            }
        }
        order
    }

    pub fn build(&mut self, inside: &[StateId]) -> Result<SubMdp<'a>, ValueError> {
        let mdp = self.problems.mdp;
        let mut states = Vec::with_capacity(2 * inside.len());
        let mut node_of = |state: StateId| {
            let node = &mut self.nodes[state.index()];
            if *node == 0 {
                states.push(state);
                *node = states.len() as u32;
            }
            StateId::new(*node as usize - 1)
        };
        inside.iter().for_each(|&state| _ = node_of(state));
        let mut part = SubMdp {
            states: Vec::new(),
            inside: inside.len(),
            layers: Vec::new(),
            noise: 0.0,
            work: 0,
            has_uncertainty: false,
            heads: Vec::with_capacity(inside.len() + 1),
            choices: Vec::with_capacity(inside.iter().map(|&s| mdp.sets_of(s).len()).sum()),
            targets: Vec::with_capacity(inside.iter().map(|&s| mdp.successors(s).len()).sum()),
        };
        let mut layers = indexmap::IndexSet::new();
        for &state in inside {
            let layer = self.has_free_sets.then(|| free_targets(mdp, state)).flatten();
            let layer = layer.map_or(0, |range| layers.insert_full(range).0);
            part.heads.push((part.choices.len() as u32, layer as u32));
            for choice in mdp.choices(state) {
                let (problem, start) = (self.problems.get(choice.set)?, part.targets.len() as u32);
                part.targets.extend(choice.successors.iter().map(|&target| node_of(target)));
                part.choices.push((problem, start..part.targets.len() as u32));
                part.noise = part.noise.max(problem.noise(choice.successors.len()));
                part.work += 1 + problem.work(choice.successors.len());
                part.has_uncertainty |= !matches!(problem, InnerProblem::Point { .. });
            }
        }
        part.heads.push((part.choices.len() as u32, 0));
        for layer in layers {
            part.work += 4 * layer.len();
            part.layers.push(layer.map(|state| node_of(StateId::new(state))).collect());
        }
        states.iter().for_each(|state| self.nodes[state.index()] = 0);
        Ok(SubMdp { states, ..part })
    }
}

impl SubMdp<'_> {
    pub fn choice_count(&self) -> usize {
        self.choices.len()
    }

    #[inline]
    pub fn choices(&self, node: usize) -> Range<usize> {
        self.heads[node].0 as usize..self.heads[node + 1].0 as usize
    }

    #[inline]
    pub fn step(&self, node: usize, choice: usize) -> Step<'_> {
        let (problem, span) = &self.choices[choice];
        let targets = &self.targets[span.start as usize..span.end as usize];
        Step { problem, targets, layer: self.heads[node].1 as usize }
    }

    /// A proven bound on the value of a node after one step, and the choice that gives it.
    #[inline(always)]
    pub fn best(
        &self,
        node: usize,
        agent: Direction,
        response: &mut BestResponse<f64>,
        values: &[f64],
        rounding: Rounding,
    ) -> (f64, usize) {
        let choices = self.choices(node);
        let mut best = (agent.opposite().end(), choices.start);
        for choice in choices {
            let bound = response.bound(self.step(node, choice), values, rounding);
            if agent.is_beyond(&bound, &best.0) {
                best = (bound, choice);
            }
        }
        best
    }

    pub fn response<N: Number>(&self, roles: Roles) -> BestResponse<N> {
        BestResponse::new(roles.environment, &self.layers)
    }

    pub fn has_lp_ball(&self) -> bool {
        self.choices.iter().any(|(problem, _)| matches!(problem, InnerProblem::LpBall(_)))
    }
}

/// The states to which a state may move mass under free support, if it has such a choice.
pub(super) fn free_targets(mdp: &Mdp, state: StateId) -> Option<Range<usize>> {
    mdp.sets_of(state).iter().any(|&set| mdp.set(set).is_free()).then(|| mdp.free_targets(state))
}

/// The states of `within` that those of `starts` can reach without leaving it.
pub(super) fn reachable(mdp: &Mdp, starts: &StateSet, within: &StateSet) -> StateSet {
    let mut unseen = within - starts;
    let mut pending = (starts & within).iter().collect_vec();
    let has_free_sets = mdp.has_free_sets();
    let mut layers = rustc_hash::FxHashSet::default();
    while let Some(state) = pending.pop() {
        let layer = has_free_sets.then(|| free_targets(mdp, state)).flatten();
        let layer = layer.filter(|layer| layers.insert(layer.start)).unwrap_or_default();
        for target in mdp.successors(state).iter().copied().chain(layer.map(StateId::new)) {
            if unseen.contains(target) {
                unseen.remove(target);
                pending.push(target);
            }
        }
    }
    within - &unseen
}
