//! Policy iteration on one component of the game, whose successors have been solved.

use super::chain::{Chain, Value};
use crate::base::limits::{Deadline, Timeout};
use crate::base::number;
use crate::mdp::reduction::Reduction;
use crate::mdp::{Choice, Mdp, StateId, StateSet};

const OUTSIDE: u32 = u32::MAX;

/// A policy for each player, and the values that they give.
#[derive(Clone)]
pub(super) struct Play {
    /// For each state, a position among its choices.
    choices: Vec<u32>,
    /// For each choice, a position among its corners.
    corners: Vec<u32>,
    values: Vec<Value>,
}

impl Play {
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

pub(super) struct Iteration<'a> {
    mdp: &'a Mdp,
    /// The corners of each set: the positions of their successors, with the probabilities.
    corners: Vec<Vec<Vec<(usize, f64)>>>,
    chain: Chain,
    /// The node of each state in the chain.
    nodes: Vec<u32>,
    deadline: Deadline,
    /// The number of states that have been evaluated since the last look at the clock.
    unpolled: usize,
}

impl<'a> Iteration<'a> {
    pub fn new(mdp: &'a Mdp, reduction: &Reduction, deadline: Deadline) -> Self {
        let corners = reduction.map(|corner| {
            let taken = corner.iter().enumerate().filter(|(_, exact)| !exact.is_zero());
            taken.map(|(at, exact)| (at, number::nearest(exact).max(f64::MIN_POSITIVE))).collect()
        });
        let nodes = vec![OUTSIDE; mdp.state_count()];
        Self { mdp, corners, chain: Chain::default(), nodes, deadline, unpolled: 0 }
    }

    /// Makes both policies optimal for the game that each step ends with probability `ending`.
    pub fn solve_discounted(
        &mut self,
        states: &[StateId],
        play: &mut Play,
        ending: f64,
    ) -> Result<(), Timeout> {
        loop {
            self.evaluate(states, play, ending)?;
            if !self.improve_environment(states, play) && !self.improve_agent(states, play) {
                return Ok(());
            }
        }
    }

    /// The agent's best answer to the environment's policy, undiscounted: an upper bound.
    pub fn answer_environment(
        &mut self,
        states: &[StateId],
        fixed: &Play,
        answer: &mut Play,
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

    /// The environment's best answer to the agent's policy, undiscounted: a lower bound.
    pub fn answer_agent(
        &mut self,
        states: &[StateId],
        fixed: &Play,
        answer: &mut Play,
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

    fn copy_policies(&self, states: &[StateId], from: &Play, to: &mut Play) {
        for &state in states {
            let choices = self.mdp.choice_indices(state);
            to.choices[state.index()] = from.choices[state.index()];
            to.corners[choices.clone()].copy_from_slice(&from.corners[choices]);
        }
    }

    /// The choice that the agent takes in each state.
    fn taken(&self, state: StateId, play: &Play) -> Option<Choice<'a>> {
        self.mdp.choices(state).nth(play.choices[state.index()] as usize)
    }

    fn branches(&self, choice: Choice, corner: u32) -> impl Iterator<Item = (StateId, f64)> {
        let corner = &self.corners[choice.set.index()][corner as usize];
        corner
            .iter()
            .map(move |&(position, probability)| (choice.successors[position], probability))
    }

    fn expectation(&self, choice: Choice, corner: u32, play: &Play) -> Value {
        let add = |sum: Value, (next, probability)| sum.plus(probability, play.value(next));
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
        play: &mut Play,
        ending: f64,
    ) -> Result<(), Timeout> {
        self.poll(states.len())?;
        let mut chain = std::mem::take(&mut self.chain);
        chain.reset(states.len());
        states.iter().zip(0..).for_each(|(state, node)| self.nodes[state.index()] = node);
        for (node, &state) in states.iter().enumerate() {
            let Some(choice) = self.taken(state, play) else { continue };
            chain.add_exit(node, Value::ZERO, ending);
            for (next, probability) in self.branches(choice, play.corners[choice.index]) {
                let weight = probability * (1.0 - ending);
                match self.nodes[next.index()] {
                    OUTSIDE => chain.add_exit(node, play.value(next), weight),
                    inside => chain.add_edge(node, inside as usize, weight),
                }
            }
        }
        chain.solve(self.deadline)?;
        for (node, state) in states.iter().enumerate() {
            (play.values[state.index()], self.nodes[state.index()]) = (chain.value(node), OUTSIDE);
        }
        self.chain = chain;
        Ok(())
    }

    /// Returns whether a corner has changed in a choice that the agent takes.
    fn improve_environment(&self, states: &[StateId], play: &mut Play) -> bool {
        let mut matters = false;
        for &state in states {
            for (position, choice) in (0..).zip(self.mdp.choices(state)) {
                if self.corners_of(choice).len() == 1 {
                    continue;
                }
                let old = play.corners[choice.index];
                let valued = |corner| (corner, self.expectation(choice, corner, play));
                let keep_worse = |best: (u32, Value), new: (u32, Value)| {
                    if best.1.exceeds(new.1) { new } else { best }
                };
                let (new, _) = self.corners_of(choice).map(valued).fold(valued(old), keep_worse);
                play.corners[choice.index] = new;
                matters |= new != old && position == play.choices[state.index()];
            }
        }
        matters
    }

    /// Returns whether a choice has changed.
    fn improve_agent(&self, states: &[StateId], play: &mut Play) -> bool {
        let mut has_changed = false;
        for &state in states {
            let Some(taken) = self.taken(state, play) else { continue };
            let mut best = self.expectation(taken, play.corners[taken.index], play);
            for (position, choice) in (0..).zip(self.mdp.choices(state)) {
                let value = self.expectation(choice, play.corners[choice.index], play);
                if value.exceeds(best) {
                    (best, play.choices[state.index()], has_changed) = (value, position, true);
                }
            }
        }
        has_changed
    }

    /// Lets the environment keep a run from the goal for ever, wherever it can. Without a
    /// discount, no single improving step would show that.
    fn stall_where_possible(&mut self, states: &[StateId], play: &mut Play) -> Result<(), Timeout> {
        self.raise(states, Value::ZERO, play, |this, state, play| {
            let Some(choice) = this.taken(state, play) else { return true };
            let is_lost = |(next, _)| play.value(next).won == 0.0;
            let stall = this.corners_of(choice).find(|&at| this.branches(choice, at).all(is_lost));
            stall.map(|corner| play.corners[choice.index] = corner).is_none()
        })
        .map(drop)
    }

    /// Lets the agent reach the goal almost surely, wherever it can. On a long way there, each
    /// single step may gain less than a tie.
    fn win_where_possible(&mut self, states: &[StateId], play: &mut Play) -> Result<(), Timeout> {
        // A state that is neither won nor lost is safe to enter, but no progress.
        const OPEN: Value = Value { won: 0.0, lost: 0.0 };
        let mut safe = states.to_vec();
        loop {
            let stuck = self.raise(&safe, OPEN, play, |this, state, play| {
                let advances = |choice: Choice| {
                    let values = || {
                        this.branches(choice, play.corners[choice.index])
                            .map(|(next, _)| play.value(next))
                    };
                    values().all(Value::is_one) && values().any(|value| value != OPEN)
                };
                let position = this.mdp.choices(state).position(advances);
                position.map(|position| play.choices[state.index()] = position as u32).is_some()
            })?;
            if stuck.is_empty() {
                return Ok(());
            }
            stuck.iter().for_each(|state| play.values[state.index()] = Value::ZERO);
            safe.retain(|&state| play.value(state).is_one());
        }
    }

    /// Gives the states the value `start`, and raises each to 1 once it `rises`.
    /// Returns those that never do.
    fn raise(
        &mut self,
        states: &[StateId],
        start: Value,
        play: &mut Play,
        rises: impl Fn(&Self, StateId, &mut Play) -> bool,
    ) -> Result<Vec<StateId>, Timeout> {
        states.iter().for_each(|state| play.values[state.index()] = start);
        let mut left = states.to_vec();
        loop {
            self.poll(left.len())?;
            let before = left.len();
            left.retain(|&state| {
                let stays = !rises(self, state, play);
                play.values[state.index()] = if stays { start } else { Value::ONE };
                stays
            });
            if left.len() == before {
                return Ok(left);
            }
        }
    }
}
