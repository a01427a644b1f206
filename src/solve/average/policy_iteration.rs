//! Policy iteration for the gain of an end component, or for a discounted game.
//!
//! In an end component the policy is kept to one recurrent class, with a *reference* state in it.
//! The gain is then the reward of a cycle through that state over its length, and both come from
//! one elimination. A switch that closes a new class has a better gain there, so all other states
//! are led into it (Puterman, *Markov Decision Processes*, 1994, section 9.5.1).
//!
//! An opposing environment replies in full before the agent switches (Hoffman and Karp, 1966).

use std::ops::Sub;

use itertools::Itertools;

use super::Problem;
use super::part::Part;
use crate::base::limits::{Deadline, Timeout};
use crate::base::number::{self, Rational};
use crate::mdp::StateId;
use crate::solve::values::arithmetic::{Meter, Number, Row, Stop, mean, terms};
use crate::solve::values::eliminate::{Chain, Eliminator, Worth};
use crate::solve::values::{Direction, Environment};

/// A few seconds of work on fractions.
const EXACT_WORK: u64 = 2_000_000_000;

/// Floats may switch in a circle.
const MOST_ROUNDS: usize = 1_000;

/// The rows of a policy with more entries would take gigabytes.
const MOST_ENTRIES: usize = 50_000_000;

/// A switch must gain this much, relative to the numbers that were rounded on the way.
const THRESHOLD: f64 = 1e-14;

/// A float or a fraction.
pub(super) trait Scalar: Number + for<'a> Sub<&'a Self, Output = Self> {
    fn of_float(float: f64) -> Self;

    fn refresh(environment: &mut Environment, values: &[Self]);

    /// The environment's best distribution, and what the step earns under it.
    fn reply(
        environment: &mut Environment,
        state: StateId,
        position: usize,
        values: &[Self],
    ) -> Option<(Row<Self>, Self)>;
}

impl Scalar for f64 {
    fn of_float(float: f64) -> Self {
        float
    }

    fn refresh(environment: &mut Environment, values: &[Self]) {
        environment.refresh(values);
    }

    fn reply(
        environment: &mut Environment,
        state: StateId,
        position: usize,
        values: &[Self],
    ) -> Option<(Row<Self>, Self)> {
        let row = environment.distribution(state, position, values).ok()?.into();
        Some((row, environment.earned()))
    }
}

impl Scalar for Rational {
    fn of_float(float: f64) -> Self {
        float.try_into().unwrap_or_default()
    }

    fn refresh(environment: &mut Environment, values: &[Self]) {
        environment.refresh_exactly(values);
    }

    fn reply(
        environment: &mut Environment,
        state: StateId,
        position: usize,
        values: &[Self],
    ) -> Option<(Row<Self>, Self)> {
        let (row, reward) = environment.exact_distribution(state, position, values).ok()??;
        Some((row.into(), reward))
    }
}

/// Whether a method has finished. Only a timeout is an error.
pub(super) fn unless_stopped(outcome: Result<(), Stop>) -> Result<bool, Timeout> {
    if outcome == Err(Stop::Timeout) { Err(Timeout) } else { Ok(outcome.is_ok()) }
}

/// What both players do in a state, and the reward of that.
#[derive(Clone, Default)]
struct Move<N> {
    position: usize,
    row: Row<N>,
    reward: N,
}

/// The expected reward and number of steps until a chain is left.
#[derive(Clone, Default)]
struct Totals<N> {
    reward: N,
    steps: N,
}

impl<N: Number> Worth<N> for Totals<N> {
    fn add_times(&mut self, weight: &N, other: &Self, meter: &mut Meter) {
        self.reward += &weight.times(&other.reward, meter);
        self.steps += &weight.times(&other.steps, meter);
    }

    fn add(&mut self, other: &Self) {
        self.reward += &other.reward;
        self.steps += &other.steps;
    }

    fn divide(&mut self, divisor: &N) {
        (self.reward, self.steps) = (self.reward.over(divisor), self.steps.over(divisor));
    }
}

impl<N> Chain<N, Totals<N>> for Vec<(Row<N>, Totals<N>)> {
    fn inside(&self) -> usize {
        self.len()
    }

    fn row(&self, node: usize) -> &[(StateId, N)] {
        &self[node].0
    }

    fn bonus(&self, node: usize) -> Option<&Totals<N>> {
        Some(&self[node].1)
    }
}

pub(super) struct PolicyIteration<'a, N> {
    problem: Problem<'a>,
    part: &'a Part,
    environment: Environment<'a>,
    /// The size of the largest reward, if there are rewards of both signs.
    cancelling_reward: Option<f64>,
    /// Empty until a policy has been evaluated.
    moves: Vec<Move<N>>,
    reference: usize,
    /// With it, each step counts 1 / (1 + rate) times the one before, and `bias` is the whole sum.
    pub discount_rate: Option<N>,
    /// For each state, what is added to its reward. Or empty.
    pub bonuses: Vec<N>,
    pub gain: N,
    pub bias: Vec<N>,
    /// For each state, the size of the numbers whose difference is its bias.
    pub magnitudes: Vec<f64>,
    /// The relative error of the last elimination.
    error: f64,
    pub meter: Meter,
}

impl<'a> PolicyIteration<'a, Rational> {
    /// None if the best distribution of some set may be irrational, or the part is too large.
    pub fn exact(problem: Problem, part: &'a Part, deadline: Deadline) -> Option<Self> {
        const MOST_TRANSITIONS: usize = 1_000_000;
        let meter = Meter::new(EXACT_WORK, deadline);
        (part.mdp.transition_count() <= MOST_TRANSITIONS && part.is_polyhedral())
            .then(|| Self { meter, ..Self::new(problem, part, deadline) })
    }
}

impl PolicyIteration<'_, f64> {
    /// A proven bound on the relative error of the gain, where nobody has a say and nothing cancels.
    pub fn error_of_chain(&self) -> Option<f64> {
        const LEAST_GAIN: f64 = 1e-280;
        let error = 3.0 * self.error + 8.0 * (self.part.inside + 2) as f64 * f64::EPSILON;
        let is_bounded = self.part.is_chain() && self.cancelling_reward.is_none();
        (is_bounded && self.gain.abs() > LEAST_GAIN && error < 1e-3).then_some(error)
    }
}

impl<'a, N: Scalar> PolicyIteration<'a, N> {
    /// It has no budget yet.
    pub fn new(problem: Problem, part: &'a Part, deadline: Deadline) -> Self {
        let rewards =
            part.rewards.choices.distinct.iter().chain(&part.rewards.transitions.distinct);
        let (least, greatest) =
            rewards.map(number::nearest).minmax().into_option().unwrap_or_default();
        Self {
            problem: problem.on(part),
            part,
            environment: part.environment(problem.environment),
            cancelling_reward: (least < 0.0 && greatest > 0.0).then(|| greatest.max(-least)),
            moves: Vec::new(),
            reference: 0,
            discount_rate: None,
            bonuses: Vec::new(),
            gain: N::default(),
            bias: vec![N::default(); part.mdp.state_count()],
            magnitudes: Vec::new(),
            error: 0.0,
            meter: Meter::new(0, deadline),
        }
    }

    pub fn choices(&self) -> impl Iterator<Item = usize> {
        self.moves.iter().map(|made| made.position)
    }

    /// Goes on with the policy so far. If none has been evaluated, a guess at the bias gives one,
    /// which leads every state to `start`.
    pub fn optimise_from(&mut self, guess: &[f64], start: StateId) -> Result<(), Stop> {
        if self.magnitudes.is_empty() {
            self.bias = guess.iter().copied().map(N::of_float).collect();
            N::refresh(&mut self.environment, &self.bias);
            self.moves = self.part.states().map(|state| self.best_move(state)).try_collect()?;
            if self.discount_rate.is_none() {
                self.reference = start.index();
                self.keep_one_class(false)?;
            }
        }
        self.optimise()
    }

    pub fn optimise(&mut self) -> Result<(), Stop> {
        let Problem { agent, environment, .. } = self.problem;
        for _ in 0..MOST_ROUNDS {
            if self.discount_rate.is_none() {
                self.keep_one_class(true)?;
                self.find_frequent_reference()?;
            }
            self.evaluate()?;
            N::refresh(&mut self.environment, &self.bias);
            if !((environment != agent && self.switch(environment)?) || self.switch(agent)?) {
                return Ok(());
            }
        }
        Err(Stop::Stuck)
    }

    /// The choice at `position`, with the environment's best reply to the bias.
    fn reply(&mut self, state: StateId, position: usize) -> Result<Move<N>, Stop> {
        let (row, reward) =
            N::reply(&mut self.environment, state, position, &self.bias).ok_or(Stop::Stuck)?;
        // Free support can spread the mass of every state over all others.
        let is_spread = row.len() > self.part.mdp.successors(state).len();
        if is_spread && row.len() * self.part.inside > MOST_ENTRIES {
            return Err(Stop::Stuck);
        }
        self.meter.charge(4 * row.len())?;
        Ok(Move { position, row, reward })
    }

    fn worth(&mut self, made: &Move<N>) -> N {
        let mut worth = mean(terms(&made.row), &self.bias, &mut self.meter);
        worth += &made.reward;
        worth
    }

    fn best_move(&mut self, state: StateId) -> Result<Move<N>, Stop> {
        let mut best = None;
        for position in 0..self.part.mdp.choice_indices(state).len() {
            let made = self.reply(state, position)?;
            let worth = self.worth(&made);
            if best.as_ref().is_none_or(|(best, _)| self.problem.agent.is_beyond(&worth, best)) {
                best = Some((worth, made));
            }
        }
        best.map(|(_, made)| made).ok_or(Stop::Stuck)
    }

    /// Lets the players that push in `direction` switch where they gain. True if one has.
    fn switch(&mut self, direction: Direction) -> Result<bool, Stop> {
        let mut has_switched = false;
        for state in self.part.states() {
            let own = self.moves[state.index()].clone();
            let other = match direction == self.problem.agent {
                true => self.best_move(state)?,
                false => self.reply(state, own.position)?,
            };
            let (old, new) = (self.worth(&own), self.worth(&other));
            let advantage = direction.pick(&old, &new).clone() - direction.pick(&new, &old);
            if advantage > N::of_float(self.magnitudes[state.index()]).noise(THRESHOLD) {
                (self.moves[state.index()], has_switched) = (other, true);
            }
        }
        Ok(has_switched)
    }

    /// Finds the gain and the bias of the policy.
    fn evaluate(&mut self) -> Result<(), Stop> {
        let (exit, reference) = (StateId::new(self.part.inside), StateId::new(self.reference));
        let node = |(node, made): (usize, &Move<N>)| {
            let (mut row, mut reward) = (made.row.clone(), made.reward.clone());
            match &self.discount_rate {
                Some(rate) => row.push((exit, rate.clone())),
                None => row.iter_mut().filter(|it| it.0 == reference).for_each(|it| it.0 = exit),
            }
            self.bonuses.get(node).into_iter().for_each(|bonus| reward += bonus);
            (row, Totals { reward, steps: N::ONE })
        };
        let chain = self.moves.iter().enumerate().map(node).collect_vec();
        let mut totals = vec![Totals::default(); self.part.inside + 1];
        self.meter.has_underflowed = false;
        let error = Eliminator::default().solve(&chain, &mut totals, &mut self.meter)?;
        self.error = if self.meter.has_underflowed { f64::INFINITY } else { error };
        totals.pop();
        if N::FROM_FLOAT.is_some()
            && !totals.iter().all(|it| (it.reward.to_float() + it.steps.to_float()).is_finite())
        {
            return Err(Stop::Stuck);
        }
        let cycle = &totals[self.reference];
        self.gain =
            self.discount_rate.as_ref().map_or(cycle.reward.over(&cycle.steps), |_| N::default());
        for (bias, totals) in self.bias.iter_mut().zip(&totals) {
            *bias = totals.reward.clone() - &self.gain.times(&totals.steps, &mut self.meter);
        }
        let per_step = self.cancelling_reward.unwrap_or(self.gain.to_float().abs());
        let magnitude =
            |it: &Totals<N>| it.reward.to_float().abs() + per_step * it.steps.to_float();
        self.magnitudes = totals.iter().map(magnitude).collect();
        Ok(())
    }

    /// Makes the reference a recurrent state that every state reaches. If it `may_move`, and the old
    /// one no longer is that, the new one lies in a class that the last switches have closed.
    fn keep_one_class(&mut self, may_move: bool) -> Result<(), Stop> {
        let inside = self.part.inside;
        let mut predecessors = vec![Vec::new(); inside];
        for (node, made) in self.moves.iter().enumerate() {
            for (target, _) in &made.row {
                predecessors.get_mut(target.index()).ok_or(Stop::Stuck)?.push(node as u32);
            }
            self.meter.charge(8 * made.row.len())?;
        }
        let mark_ancestors = |root: usize, is_marked: &mut [bool]| {
            let mut pending = vec![root as u32];
            while let Some(node) = pending.pop() {
                if !std::mem::replace(&mut is_marked[node as usize], true) {
                    pending.extend(&predecessors[node as usize]);
                }
            }
        };
        // The last root of the backward searches leads to no state that does not lead back to it.
        let mut is_marked = vec![false; inside];
        for root in [self.reference].into_iter().chain(0..inside).filter(|_| may_move) {
            if !is_marked[root] {
                mark_ancestors(root, &mut is_marked);
                self.reference = root;
            }
        }
        is_marked.fill(false);
        mark_ancestors(self.reference, &mut is_marked);
        self.lead_to(is_marked)
    }

    /// Gives the other states moves towards those that are marked, by making them look far worse.
    fn lead_to(&mut self, mut is_marked: Vec<bool>) -> Result<(), Stop> {
        const FAR_WORSE: f64 = 1e60;
        let mut pending =
            self.part.states().filter(|state| !is_marked[state.index()]).collect_vec();
        if !pending.is_empty() {
            self.bias.fill(N::default());
        }
        let penalty = N::of_float(-self.problem.agent.sign() * FAR_WORSE);
        pending.iter().for_each(|state| self.bias[state.index()] = penalty.clone());
        while !pending.is_empty() {
            N::refresh(&mut self.environment, &self.bias);
            let mut left = Vec::new();
            // Going back and forth settles a chain in two rounds, whichever way it runs.
            for &state in pending.iter().rev() {
                let made = self.best_move(state)?;
                if made.row.iter().any(|(target, _)| is_marked.get(target.index()) == Some(&true)) {
                    let at = state.index();
                    (is_marked[at], self.bias[at], self.moves[at]) = (true, N::default(), made);
                } else {
                    left.push(state);
                }
            }
            if left.len() == pending.len() {
                return Err(Stop::Stuck);
            }
            pending = left;
        }
        Ok(())
    }

    /// Moves the reference to where a random walk spends most time. Long cycles through a rare
    /// state would cost floats all their digits.
    fn find_frequent_reference(&mut self) -> Result<(), Stop> {
        const MOST_WALKS: usize = 32;
        let (mut rng, inside) = (fastrand::Rng::with_seed(0), self.part.inside);
        let (length, mut at) = (4 * inside + 64, self.reference);
        for _ in (0..MOST_WALKS).filter(|_| N::FROM_FLOAT.is_some()) {
            self.meter.charge(4 * length)?;
            let mut visits = vec![0u32; inside];
            for step in 0..length {
                let (row, mut draw) = (&self.moves[at].row, rng.f64());
                let drawn = row.iter().find(|(_, mass)| {
                    draw -= mass.to_float();
                    draw < 0.0
                });
                at = drawn.map_or(at, |(target, _)| target.index());
                visits[at] += u32::from(step >= length / 2);
            }
            let has_returned = visits[self.reference] > 0;
            self.reference = visits.iter().position_max().unwrap_or(at);
            if has_returned {
                break;
            }
        }
        Ok(())
    }
}
