//! A part of a model with its own dense numbering, over which sweeps run fast.

use std::ops::Range;

use itertools::Itertools;

use super::ValueError;
use super::arithmetic::Number;
use super::direction::{Direction, FLOOR, Roles};
use super::inner::{BestResponse, InnerProblem, Rounding, Step};
use super::problem::Problem;
use crate::mdp::{Mdp, StateId, StateSet};

/// Where rewards can cancel, values below this share of the largest reward count as that much.
const SIGNED_FLOOR: f64 = 1e-3;

/// Its nodes are the states inside it, and then the exits: the other states that those can reach.
pub(super) struct SubMdp<'a> {
    pub problem: &'a Problem<'a>,
    pub roles: Roles,
    /// The state of each node.
    pub states: Vec<StateId>,
    /// The number of nodes inside.
    pub inside: usize,
    /// The nodes of each layer that free support may reach.
    pub layers: Vec<Vec<StateId>>,
    /// The largest [`InnerProblem::noise`].
    pub noise: f64,
    /// A difference between values is measured against their size plus this.
    pub floor: f64,
    /// What one sweep costs.
    pub work: usize,
    pub has_uncertainty: bool,
    /// A discount counts as one, since it too takes a value outside those of its successors.
    pub has_rewards: bool,
    /// For each node inside, and one that ends the last: its first choice, and its successors' layer.
    heads: Vec<(u32, u32)>,
    /// One more ends the last.
    choices: Vec<Entry<'a>>,
    targets: Vec<StateId>,
    /// The [`Step::transitions`] of the choices that have some.
    transitions: Vec<&'a [u32]>,
}

#[derive(Clone, Copy)]
struct Entry<'a> {
    problem: &'a InnerProblem,
    reward: f64,
    first_target: u32,
    /// Among the choices of the model.
    index: u32,
}

/// Makes sub-MDPs of one model, each at a cost in proportion to its size.
pub(super) struct SubMdpBuilder<'a> {
    problem: &'a Problem<'a>,
    /// For each state, 1 more than its node, or 0.
    nodes: Vec<u32>,
}

impl<'a> SubMdpBuilder<'a> {
    pub fn new(problem: &'a Problem<'a>) -> Self {
        Self { problem, nodes: vec![0; problem.mdp.state_count()] }
    }

    /// The states in the order in which a depth-first search leaves them. Only an edge that closes
    /// a cycle leads to a later one, so a sweep carries values a long way.
    pub fn successors_first(&mut self, states: &[StateId]) -> Vec<StateId> {
        const UNSEEN: u32 = 1;
        let mdp = self.problem.mdp;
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
        let (problem, mdp) = (self.problem, self.problem.mdp);
        let mut states = Vec::with_capacity(inside.len());
        let mut node_of = |state: StateId| {
            let node = &mut self.nodes[state.index()];
            if *node == 0 {
                states.push(state);
                *node = states.len() as u32;
            }
            StateId::new(*node as usize - 1)
        };
        inside.iter().for_each(|&state| _ = node_of(state));
        let is_signed = problem.roles.range[Direction::Down] < 0.0;
        let mut part = SubMdp {
            problem,
            roles: problem.roles,
            states: Vec::new(),
            inside: inside.len(),
            layers: Vec::new(),
            noise: 0.0,
            floor: FLOOR + if is_signed { SIGNED_FLOOR * problem.rewards.largest() } else { 0.0 },
            work: 0,
            has_uncertainty: false,
            has_rewards: problem.rewards.discount.is_some(),
            heads: Vec::with_capacity(inside.len() + 1),
            choices: Vec::with_capacity(
                1 + inside.iter().map(|&s| mdp.sets_of(s).len()).sum::<usize>(),
            ),
            targets: Vec::with_capacity(inside.iter().map(|&s| mdp.successors(s).len()).sum()),
            transitions: Vec::new(),
        };
        let mut layers = indexmap::IndexSet::new();
        for &state in inside {
            let is_free = problem.has_free_sets && has_free_choice(mdp, state);
            let layer = if is_free { layers.insert_full(problem.layer(state)).0 } else { 0 };
            part.heads.push((part.choices.len() as u32, layer as u32));
            for step in problem.steps(state) {
                let Some(step) = step? else { continue };
                part.push(step);
                part.targets.extend(step.targets.iter().map(|&target| node_of(target)));
            }
            debug_assert!(
                part.heads.last().is_some_and(|head| part.choices.len() > head.0 as usize)
            );
        }
        part.heads.push((part.choices.len() as u32, 0));
        let (end, first_target) = (&InnerProblem::Certain, part.targets.len() as u32);
        part.choices.push(Entry { problem: end, reward: 0.0, first_target, index: 0 });
        for layer in layers {
            part.work += 4 * mdp.layer_size();
            part.layers.push(problem.free_targets(layer).map(&mut node_of).collect());
        }
        states.iter().for_each(|state| self.nodes[state.index()] = 0);
        Ok(SubMdp { states, ..part })
    }
}

impl<'a> SubMdp<'a> {
    #[inline]
    fn push(&mut self, step: Step<'a>) {
        let Step { problem, reward, transitions, origin: (_, index), .. } = step;
        if !transitions.is_empty() {
            self.transitions.resize(self.choices.len(), &[]);
            self.transitions.push(transitions);
        }
        let (first_target, width) = (self.targets.len() as u32, step.targets.len());
        self.choices.push(Entry { problem, reward, first_target, index: index as u32 });
        self.noise = self.noise.max(problem.noise(width));
        self.work += 1 + problem.work(width);
        self.has_uncertainty |= problem.is_uncertain(width);
        self.has_rewards |= reward != 0.0 || !transitions.is_empty();
    }

    pub fn choice_count(&self) -> usize {
        self.choices.len() - 1
    }

    #[inline]
    pub fn choices(&self, node: usize) -> Range<usize> {
        self.heads[node].0 as usize..self.heads[node + 1].0 as usize
    }

    /// The position of a node's choice among those of its state in the model.
    pub fn position(&self, node: usize, choice: usize) -> usize {
        self.choices[choice].index as usize
            - self.problem.mdp.choice_indices(self.states[node]).start
    }

    /// The listed successors of all the node's choices.
    #[inline]
    pub fn successors(&self, node: usize) -> &[StateId] {
        let Range { start, end } = self.choices(node);
        &self.targets
            [self.choices[start].first_target as usize..self.choices[end].first_target as usize]
    }

    #[inline(always)]
    pub fn step(&self, node: usize, choice: usize) -> Step<'_> {
        let (entry, end) = (&self.choices[choice], self.choices[choice + 1].first_target);
        Step {
            problem: entry.problem,
            targets: &self.targets[entry.first_target as usize..end as usize],
            layer: self.heads[node].1 as usize,
            rewards: &self.problem.rewards,
            reward: entry.reward,
            transitions: self.transitions.get(choice).copied().unwrap_or_default(),
            origin: (self.states[node], entry.index as usize),
        }
    }

    /// A proven bound on the value of a node after one step, and the choice that gives it.
    #[inline(always)]
    pub fn best(
        &self,
        node: usize,
        response: &mut BestResponse<f64>,
        values: &[f64],
        rounding: Rounding,
    ) -> (f64, usize) {
        let (agent, choices) = (self.roles.agent, self.choices(node));
        let mut best = (agent.opposite().infinity(), choices.start);
        for choice in choices {
            let bound = response.bound(self.step(node, choice), values, rounding);
            if agent.is_beyond(&bound, &best.0) {
                best = (bound, choice);
            }
        }
        best
    }

    pub fn response<N: Number>(&self) -> BestResponse<N> {
        BestResponse::new(self.roles, &self.layers)
    }

    pub fn has_lp_ball(&self) -> bool {
        self.choices.iter().any(|entry| matches!(entry.problem, InnerProblem::LpBall(_)))
    }

    pub fn has_transition_rewards(&self) -> bool {
        !self.transitions.is_empty()
    }
}

pub(super) fn has_free_choice(mdp: &Mdp, state: StateId) -> bool {
    mdp.sets_of(state).iter().any(|&set| mdp.set(set).is_free())
}

/// The states of `within` that those of `starts` can reach without leaving it.
pub(super) fn reachable(mdp: &Mdp, starts: &StateSet, within: &StateSet) -> StateSet {
    let mut unseen = within - starts;
    let mut pending = (starts & within).iter().collect_vec();
    let has_free_sets = mdp.has_free_sets();
    let mut layers = rustc_hash::FxHashSet::default();
    while let Some(state) = pending.pop() {
        let layer = (has_free_sets && has_free_choice(mdp, state)).then(|| mdp.free_targets(state));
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
