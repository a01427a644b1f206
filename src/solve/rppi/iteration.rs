//! Policy iteration on one component of the game, whose successors have been solved.

use super::chain::{Evaluation, Value};
use crate::base::limits::{Deadline, Timeout};
use crate::base::number;
use crate::mdp::reduction::Reduction;
use crate::mdp::{Choice, Mdp, StateId, StateSet};

const OUTSIDE: u32 = u32::MAX;

/// A policy for each player, and the values that they give.
#[derive(Clone)]
pub(super) struct Profile {
    /// For each state, a position among its choices.
    choices: Vec<u32>,
    /// For each choice, a position among its corners.
    corners: Vec<u32>,
    values: Vec<Value>,
}

impl Profile {
    /// Each node takes its first move.
    pub fn first(mdp: &Mdp, goal: &StateSet) -> Self {
        let value = |state| if goal.contains(state) { Value::ONE } else { Value::ZERO };
        Self {
            choices: vec![0; mdp.state_count()],
            corners: vec![0; mdp.choice_count()],
            values: mdp.states().map(value).collect(),
        }
    }

    pub fn value(&self, state: StateId) -> Value {
        self.values[state.index()]
    }
}

pub(super) struct PolicyIteration<'a> {
    mdp: &'a Mdp,
    /// The corners of each set: the positions of their successors, with the probabilities.
    corners: Vec<Vec<Vec<(usize, f64)>>>,
    chain: Evaluation,
    /// The node of each state in the chain.
    nodes: Vec<u32>,
    deadline: Deadline,
    /// The number of states that have been evaluated since the last look at the clock.
    unpolled: usize,
}

impl<'a> PolicyIteration<'a> {
    pub fn new(mdp: &'a Mdp, reduction: &Reduction, deadline: Deadline) -> Self {
        let corners = reduction.map(|corner| {
            let taken = corner.iter().enumerate().filter(|(_, exact)| !exact.is_zero());
            taken.map(|(at, exact)| (at, number::nearest(exact).max(f64::MIN_POSITIVE))).collect()
        });
        let nodes = vec![OUTSIDE; mdp.state_count()];
        Self { mdp, corners, chain: Evaluation::default(), nodes, deadline, unpolled: 0 }
    }

    /// Makes both policies optimal for the game that each step ends with probability `ending`.
    pub fn solve_discounted(
        &mut self,
        states: &[StateId],
        profile: &mut Profile,
        ending: f64,
    ) -> Result<(), Timeout> {
        loop {
            self.evaluate(states, profile, ending)?;
            if !self.improve_environment(states, profile) && !self.improve_agent(states, profile) {
                return Ok(());
            }
        }
    }

    /// The agent's best response to the environment's policy, undiscounted: an upper bound.
    pub fn respond_to_environment(
        &mut self,
        states: &[StateId],
        fixed: &Profile,
        answer: &mut Profile,
    ) -> Result<(), Timeout> {
        self.copy_policies(states, fixed, answer);
        self.win_where_possible(states, answer)?;
        loop {
            self.evaluate(states, answer, 0.0)?;
            if !self.improve_agent(states, answer) {
                return Ok(());
            }
        }
    }

    /// The environment's best response to the agent's policy, undiscounted: a lower bound.
    pub fn respond_to_agent(
        &mut self,
        states: &[StateId],
        fixed: &Profile,
        answer: &mut Profile,
    ) -> Result<(), Timeout> {
        self.copy_policies(states, fixed, answer);
        self.stall_where_possible(states, answer)?;
        loop {
            self.evaluate(states, answer, 0.0)?;
            if !self.improve_environment(states, answer) {
                return Ok(());
            }
        }
    }

    fn copy_policies(&self, states: &[StateId], from: &Profile, to: &mut Profile) {
        for &state in states {
            let choices = self.mdp.choice_indices(state);
            to.choices[state.index()] = from.choices[state.index()];
            to.corners[choices.clone()].copy_from_slice(&from.corners[choices]);
        }
    }

    /// The choice that the agent takes in each state.
    fn taken(&self, state: StateId, profile: &Profile) -> Option<Choice<'a>> {
        self.mdp.choices(state).nth(profile.choices[state.index()] as usize)
    }

    fn branches(&self, choice: Choice, corner: u32) -> impl Iterator<Item = (StateId, f64)> {
        let corner = &self.corners[choice.set.index()][corner as usize];
        corner
            .iter()
            .map(move |&(position, probability)| (choice.successors[position], probability))
    }

    fn expectation(&self, choice: Choice, corner: u32, profile: &Profile) -> Value {
        let add = |sum: Value, (next, probability)| sum.plus(probability, profile.value(next));
        self.branches(choice, corner).fold(Value::default(), add)
    }

    fn corners_of(&self, choice: Choice) -> std::ops::Range<u32> {
        0..self.corners[choice.set.index()].len() as u32
    }

    fn poll(&mut self, states: usize) -> Result<(), Timeout> {
        const STATES_PER_POLL: usize = 256;
        self.unpolled += states;
        if self.unpolled >= STATES_PER_POLL {
            self.unpolled = 0;
            self.deadline.check()?;
        }
        Ok(())
    }

    fn evaluate(
        &mut self,
        states: &[StateId],
        profile: &mut Profile,
        ending: f64,
    ) -> Result<(), Timeout> {
        self.poll(states.len())?;
        let mut chain = std::mem::take(&mut self.chain);
        chain.reset(states.len());
        states.iter().zip(0..).for_each(|(state, node)| self.nodes[state.index()] = node);
        for &state in states {
            let Some(choice) = self.taken(state, profile) else { continue };
            chain.add_exit(Value::ZERO, ending);
            for (next, probability) in self.branches(choice, profile.corners[choice.index]) {
                let weight = probability * (1.0 - ending);
                match self.nodes[next.index()] {
                    OUTSIDE => chain.add_exit(profile.value(next), weight),
                    inside => chain.add_edge(inside as usize, weight),
                }
            }
            chain.end_node();
        }
        for (state, &value) in states.iter().zip(chain.solve(self.deadline)?) {
            (profile.values[state.index()], self.nodes[state.index()]) = (value, OUTSIDE);
        }
        self.chain = chain;
        Ok(())
    }

    /// Returns whether a corner has changed in a choice that the agent takes.
    fn improve_environment(&self, states: &[StateId], profile: &mut Profile) -> bool {
        let mut matters = false;
        for &state in states {
            for (position, choice) in (0..).zip(self.mdp.choices(state)) {
                if self.corners_of(choice).len() == 1 {
                    continue;
                }
                let old = profile.corners[choice.index];
                let valued = |corner| (corner, self.expectation(choice, corner, profile));
                let keep_worse = |best: (u32, Value), new: (u32, Value)| {
                    if best.1.exceeds(new.1) { new } else { best }
                };
                let (new, _) = self.corners_of(choice).map(valued).fold(valued(old), keep_worse);
                profile.corners[choice.index] = new;
                matters |= new != old && position == profile.choices[state.index()];
            }
        }
        matters
    }

    /// Returns whether a choice has changed.
    fn improve_agent(&self, states: &[StateId], profile: &mut Profile) -> bool {
        let mut has_changed = false;
        for &state in states {
            let Some(taken) = self.taken(state, profile) else { continue };
            let mut best = self.expectation(taken, profile.corners[taken.index], profile);
            for (position, choice) in (0..).zip(self.mdp.choices(state)) {
                let value = self.expectation(choice, profile.corners[choice.index], profile);
                if value.exceeds(best) {
                    (best, profile.choices[state.index()], has_changed) = (value, position, true);
                }
            }
        }
        has_changed
    }

    /// Lets the environment keep a run from the goal for ever, wherever it can. Without a
    /// discount, no single improving step would show that.
    fn stall_where_possible(
        &mut self,
        states: &[StateId],
        profile: &mut Profile,
    ) -> Result<(), Timeout> {
        self.least_fixed_point(states, Value::ZERO, profile, |this, state, profile| {
            let Some(choice) = this.taken(state, profile) else { return true };
            let is_lost = |(next, _)| profile.value(next).won == 0.0;
            let stall = this.corners_of(choice).find(|&at| this.branches(choice, at).all(is_lost));
            stall.map(|corner| profile.corners[choice.index] = corner).is_none()
        })
        .map(drop)
    }

    /// Lets the agent reach the goal almost surely, wherever it can. On a long way there, each
    /// single step may gain less than a tie.
    fn win_where_possible(
        &mut self,
        states: &[StateId],
        profile: &mut Profile,
    ) -> Result<(), Timeout> {
        // A state that is neither won nor lost is safe to enter, but no progress.
        const OPEN: Value = Value { won: 0.0, lost: 0.0 };
        let mut safe = states.to_vec();
        loop {
            let stuck = self.least_fixed_point(&safe, OPEN, profile, |this, state, profile| {
                let advances = |choice: Choice| {
                    let values = || {
                        this.branches(choice, profile.corners[choice.index])
                            .map(|(next, _)| profile.value(next))
                    };
                    values().all(Value::is_one) && values().any(|value| value != OPEN)
                };
                let position = this.mdp.choices(state).position(advances);
                position.map(|position| profile.choices[state.index()] = position as u32).is_some()
            })?;
            if stuck.is_empty() {
                return Ok(());
            }
            stuck.iter().for_each(|state| profile.values[state.index()] = Value::ZERO);
            safe.retain(|&state| profile.value(state).is_one());
        }
    }

    /// Gives the states the value `start`, and raises each to 1 once it `rises`.
    /// Returns those that never do.
    fn least_fixed_point(
        &mut self,
        states: &[StateId],
        start: Value,
        profile: &mut Profile,
        rises: impl Fn(&Self, StateId, &mut Profile) -> bool,
    ) -> Result<Vec<StateId>, Timeout> {
        states.iter().for_each(|state| profile.values[state.index()] = start);
        let mut left = states.to_vec();
        loop {
            self.poll(left.len())?;
            let before = left.len();
            left.retain(|&state| {
                let stays = !rises(self, state, profile);
                profile.values[state.index()] = if stays { start } else { Value::ONE };
                stays
            });
            if left.len() == before {
                return Ok(left);
            }
        }
    }
}
