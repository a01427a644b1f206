//! A part of a model with its own dense numbering, over which sweeps run fast.

use std::ops::Range;

use super::ValueError;
use super::arithmetic::Number;
use super::direction::{Direction, FLOOR, Roles};
use super::inner::{BestResponse, InnerProblem, Rounding, Step};
use super::problem::Problem;
use crate::mdp::{Mdp, StateId, StateSet};

/// Where rewards can cancel, values below this share of the largest reward count as that much.
const SIGNED_FLOOR: f64 = 1e-3;
const SMALL_WORK: usize = 20_000;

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
    /// There is no free support, and no reward on a transition.
    is_plain: bool,
    /// The discount factor, or 1.
    factor: f64,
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
            has_lp_ball: false,
            is_plain: false,
            factor: problem
                .rewards
                .discount
                .as_ref()
                .map_or(1.0, |discount| discount.factor.rounded),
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
            let mut end = mdp.transition_indices(state).start;
            for choice in mdp.choices(state) {
                end += choice.successors.len();
                let Some(step) =
                    problem.step(state, choice, end).map_err(ValueError::Unsupported)?
                else {
                    continue;
                };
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
        let is_plain = part.layers.is_empty() && part.transitions.is_empty();
        Ok(SubMdp { states, is_plain, ..part })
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
        self.has_lp_ball |= matches!(problem, InnerProblem::LpBall(_));
        self.has_rewards |= reward != 0.0 || !transitions.is_empty();
    }

    /// A small one is solved by elimination at once, which gives closer bounds than sweeps do.
    pub fn is_small(&self) -> bool {
        self.work <= SMALL_WORK
    }

    /// Whether neither player has anything to choose.
    pub fn is_chain(&self) -> bool {
        self.choice_count() == self.inside && !self.has_uncertainty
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

    /// The value of a node after one step, within [`Self::estimate_error`].
    #[inline(always)]
    pub fn estimate(&self, node: usize, response: &mut BestResponse<f64>, values: &[f64]) -> f64 {
        let Roles { agent, environment, .. } = self.roles;
        let (choices, value) = (self.choices(node), |target: &StateId| values[target.index()]);
        // Turning the sign makes every agent a maximiser, so that the loop need not ask.
        let (sign, mut best) = (agent.sign(), f64::NEG_INFINITY);
        for (pair, choice) in self.choices[choices.start..=choices.end].windows(2).zip(choices) {
            let targets =
                &self.targets[pair[0].first_target as usize..pair[1].first_target as usize];
            let worth = match targets {
                [target] if self.is_plain => pair[0].reward + self.factor * value(target),
                _ => match pair[0].problem.narrow_mean(targets, values, environment) {
                    Some(mean) if self.is_plain => pair[0].reward + self.factor * mean,
                    _ => self.estimate_step(node, choice, response, values),
                },
            };
            best = Direction::Up.furthest(best, sign * worth);
        }
        sign * best
    }

    #[inline(never)]
    fn estimate_step(
        &self,
        node: usize,
        choice: usize,
        response: &mut BestResponse<f64>,
        values: &[f64],
    ) -> f64 {
        response.estimate(self.step(node, choice), values)
    }

    /// A bound on the relative error of an estimate. None if terms can cancel, or a set is an Lp ball.
    pub fn estimate_error(&self) -> Option<f64> {
        (self.roles.range[Direction::Down] == 0.0 && !self.has_lp_ball).then_some(3.0 * self.noise)
    }

    pub fn response<N: Number>(&self) -> BestResponse<N> {
        BestResponse::new(self.roles, &self.layers)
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
