//! A part of a model with its own dense numbering, over which sweeps run fast.

mod estimate;

use std::ops::Range;

use rustc_hash::FxHashMap;

use super::ValueError;
use super::arithmetic::Number;
use super::direction::{Direction, FLOOR, Roles};
use super::inner::{BestResponse, InnerProblem, Lanes, Rounding, Step};
use super::problem::Problem;
use crate::mdp::{Mdp, StateId, StateSet};

/// Where rewards can cancel, values below this share of the largest reward count as that much.
const SIGNED_FLOOR: f64 = 1e-3;
const SMALL_WORK: usize = 20_000;
const CACHED_WORK: usize = 1 << 20;
const CACHED_NODES: usize = 1 << 13;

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
    pub has_lp_ball: bool,
    /// Some narrow choice has three successors.
    has_triples: bool,
    /// The discount factor, or 1.
    factor: f64,
    /// A discount counts as one, since it too takes a value outside those of its successors.
    pub has_rewards: bool,
    /// For each node inside, and one that ends the last: its first choice, and its successors' layer.
    heads: Vec<(u32, u32)>,
    choices: Vec<Entry>,
    kinds: Vec<Kind<'a>>,
    /// Of each choice: its index in the model.
    indices: Vec<u32>,
    /// Of each choice up to the last that has one.
    rewards: Vec<f64>,
    /// The successors of the choices that have too many for their entry.
    targets: Vec<StateId>,
    /// The [`Step::transitions`] of the choices that have some.
    transitions: Vec<&'a [u32]>,
}

/// All that a sweep reads of a narrow choice: one whose set fits [`Lanes`], and whose transitions
/// have no rewards.
#[derive(Clone, Copy)]
struct Entry {
    /// The last is repeated to fill them. If there are more, the first says where they begin.
    targets: [StateId; Lanes::WIDTH],
    /// The position of its kind, above two flags.
    packed: u32,
}

impl Entry {
    const LAST: u32 = 1;
    const NARROW: u32 = 2;
    const KIND_SHIFT: u32 = 2;

    /// Whether it ends its node.
    #[inline(always)]
    fn is_last(&self) -> bool {
        self.packed & Self::LAST != 0
    }

    #[inline(always)]
    fn is_narrow(&self) -> bool {
        self.packed & Self::NARROW != 0
    }

    #[inline(always)]
    fn kind(&self) -> usize {
        (self.packed >> Self::KIND_SHIFT) as usize
    }
}

/// What the choices with one inner problem share.
struct Kind<'a> {
    /// With the sign of the environment's direction.
    lanes: Lanes,
    has_lanes: bool,
    problem: &'a InnerProblem,
    width: usize,
    work: usize,
}

/// Makes sub-MDPs of one model, each at a cost in proportion to its size.
pub(super) struct SubMdpBuilder<'a> {
    problem: &'a Problem<'a>,
    /// For each state, 1 more than its node, or 0.
    nodes: Vec<u32>,
    /// The kinds of the sub-MDP at hand, by the address of their inner problem.
    kinds: FxHashMap<usize, usize>,
}

impl<'a> SubMdpBuilder<'a> {
    pub fn new(problem: &'a Problem<'a>) -> Self {
        Self { problem, nodes: vec![0; problem.mdp.state_count()], kinds: FxHashMap::default() }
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
        let choice_count = inside.iter().map(|&state| mdp.sets_of(state).len()).sum();
        self.kinds.clear();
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
            has_lp_ball: false,
            has_triples: false,
            factor: problem
                .rewards
                .discount
                .as_ref()
                .map_or(1.0, |discount| discount.factor.rounded),
            has_rewards: problem.rewards.discount.is_some(),
            heads: Vec::with_capacity(inside.len() + 1),
            choices: Vec::with_capacity(choice_count),
            kinds: Vec::new(),
            indices: Vec::with_capacity(choice_count),
            rewards: Vec::new(),
            targets: Vec::new(),
            transitions: Vec::new(),
        };
        let mut layers = indexmap::IndexSet::new();
        for &state in inside {
            let is_free = problem.has_free_sets && has_free_choice(mdp, state);
            let layer = if is_free { layers.insert_full(problem.layer(state)).0 } else { 0 };
            part.heads.push((part.choices.len() as u32, layer as u32));
            let mut end = mdp.transition_indices(state).start;
            for choice in mdp.choices(state) {
                end += choice.successors.len();
                let Some(step) =
                    problem.step(state, choice, end).map_err(ValueError::Unsupported)?
                else {
                    continue;
                };
                let address = std::ptr::from_ref(step.problem).addr();
                let kind = *self.kinds.entry(address).or_insert_with(|| part.add_kind(step));
                part.push(step, kind, &mut node_of);
            }
            debug_assert!(
                part.heads.last().is_some_and(|head| part.choices.len() > head.0 as usize)
            );
            part.choices.last_mut().into_iter().for_each(|entry| entry.packed |= Entry::LAST);
        }
        part.heads.push((part.choices.len() as u32, 0));
        for layer in layers {
            part.work += 4 * mdp.layer_size();
            part.layers.push(problem.free_targets(layer).map(&mut node_of).collect());
        }
        states.iter().for_each(|state| self.nodes[state.index()] = 0);
        Ok(SubMdp { states, ..part })
    }
}

impl<'a> SubMdp<'a> {
    fn add_kind(&mut self, step: Step<'a>) -> usize {
        let (problem, width) = (step.problem, step.targets.len());
        let sign = self.roles.environment.sign();
        let lanes = problem.corners().and_then(|corners| Lanes::new(corners, width, sign));
        let (has_lanes, work) = (lanes.is_some(), 1 + problem.work(width));
        self.kinds.push(Kind { lanes: lanes.unwrap_or_default(), has_lanes, problem, width, work });
        self.noise = self.noise.max(problem.noise(width));
        self.has_triples |= has_lanes && width == Lanes::WIDTH;
        self.has_uncertainty |= problem.is_uncertain(width);
        self.has_lp_ball |= matches!(problem, InnerProblem::LpBall(_));
        self.kinds.len() - 1
    }

    #[inline(always)]
    fn push(&mut self, step: Step<'a>, kind: usize, mut node_of: impl FnMut(StateId) -> StateId) {
        let Step { reward, transitions, origin: (_, index), .. } = step;
        if !transitions.is_empty() {
            self.transitions.resize(self.choices.len(), &[]);
            self.transitions.push(transitions);
        }
        if reward != 0.0 {
            self.rewards.resize(self.choices.len(), 0.0);
            self.rewards.push(reward);
        }
        let targets = if step.targets.len() <= Lanes::WIDTH {
            let mut node = |at: usize| node_of(step.targets[at.min(step.targets.len() - 1)]);
            [node(0), node(1), node(2)]
        } else {
            let start = StateId::new(self.targets.len());
            self.targets.extend(step.targets.iter().map(|&target| node_of(target)));
            [start; Lanes::WIDTH]
        };
        let is_narrow = self.kinds[kind].has_lanes && transitions.is_empty();
        let packed = (kind as u32) << Entry::KIND_SHIFT | if is_narrow { Entry::NARROW } else { 0 };
        self.choices.push(Entry { targets, packed });
        self.indices.push(index as u32);
        self.work += self.kinds[kind].work;
        self.has_rewards |= reward != 0.0 || !transitions.is_empty();
    }

    /// A small one is solved by elimination at once, which gives closer bounds than sweeps do.
    pub fn is_small(&self) -> bool {
        self.work <= SMALL_WORK
    }

    /// A large one does not fit the cache, which makes elimination slow beside sweeps.
    pub fn is_large(&self) -> bool {
        self.work > CACHED_WORK && self.inside > CACHED_NODES
    }

    /// Whether neither player has anything to choose.
    pub fn is_chain(&self) -> bool {
        self.choice_count() == self.inside && !self.has_uncertainty
    }

    pub fn choice_count(&self) -> usize {
        self.choices.len()
    }

    #[inline]
    pub fn choices(&self, node: usize) -> Range<usize> {
        self.heads[node].0 as usize..self.heads[node + 1].0 as usize
    }

    /// The position of a node's choice among those of its state in the model.
    pub fn position(&self, node: usize, choice: usize) -> usize {
        self.indices[choice] as usize - self.problem.mdp.choice_indices(self.states[node]).start
    }

    /// The listed successors of all the node's choices.
    #[inline]
    pub fn successors(&self, node: usize) -> impl Iterator<Item = usize> {
        let entries = self.choices[self.choices(node)].iter();
        entries.flat_map(|entry| self.targets_of(entry)).map(|target| target.index())
    }

    #[inline(always)]
    fn targets_of<'s>(&'s self, entry: &'s Entry) -> &'s [StateId] {
        let width = self.kinds[entry.kind()].width;
        let spilled = || &self.targets[entry.targets[0].index()..][..width];
        entry.targets.get(..width).unwrap_or_else(spilled)
    }

    #[inline(always)]
    pub fn step(&self, node: usize, choice: usize) -> Step<'_> {
        let entry = &self.choices[choice];
        Step {
            problem: self.kinds[entry.kind()].problem,
            targets: self.targets_of(entry),
            layer: self.heads[node].1 as usize,
            rewards: &self.problem.rewards,
            reward: self.rewards.get(choice).copied().unwrap_or_default(),
            transitions: self.transitions.get(choice).copied().unwrap_or_default(),
            origin: (self.states[node], self.indices[choice] as usize),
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

    pub fn has_transition_rewards(&self) -> bool {
        !self.transitions.is_empty()
    }
}

pub(super) fn has_free_choice(mdp: &Mdp, state: StateId) -> bool {
    mdp.sets_of(state).any(|set| mdp.set(set).is_free())
}

/// The states of `within` that those of `starts` can reach without leaving it.
pub(super) fn reachable(mdp: &Mdp, starts: &StateSet, within: &StateSet) -> StateSet {
    let (mut unseen, has_free_sets) = (within - starts, mdp.has_free_sets());
    let (mut layers, mut pending) = (rustc_hash::FxHashSet::default(), Vec::new());
    // Most edges lead to later states, which the scan meets anyway, in the order of the memory.
    for scanned in within.iter() {
        pending.extend((!unseen.contains(scanned)).then_some(scanned));
        while let Some(state) = pending.pop() {
            let mut visit = |target: StateId| {
                if unseen.contains(target) {
                    unseen.remove(target);
                    pending.extend((target < scanned).then_some(target));
                }
            };
            mdp.successors(state).iter().copied().for_each(&mut visit);
            if has_free_sets
                && has_free_choice(mdp, state)
                && layers.insert(mdp.free_targets(state))
            {
                mdp.free_targets(state).map(StateId::new).for_each(visit);
            }
        }
    }
    within - &unseen
}
