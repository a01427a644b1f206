//! Bounds on the gain of a part that the play does not leave.
//!
//! For any vector h, the gain lies between the least and the greatest entry of step(h) − h, because
//! the differences of h cancel along a play (Odoni, 1969). The bounds meet when h is the *bias*:
//! how much more a state earns in total than the gain accounts for. Sweeps guess it well in a part
//! that mixes fast, and policy iteration in one that is sparse. They take turns with growing budgets.

use super::Problem;
use super::part::Part;
use super::policy_iteration::{PolicyIteration, unless_stopped};
use crate::base::limits::Deadline;
use crate::base::number::{self, Rational};
use crate::solve::derived::Halt;
use crate::solve::values::arithmetic::{Stop, poll};
use crate::solve::values::{Direction, Environment};

/// The share of a step that a sweep takes. Below 1, it ends the oscillation of a periodic part.
const DAMPING: f64 = 0.75;

/// The first round of sweeps. Each round is four times as long as the one before.
const FIRST_SWEEPS: u64 = 8;

/// No further round follows one that has this many sweeps, and has visited this many transitions.
const MOST_SWEEPS: u64 = 1 << 13;
const MOST_WORK: u64 = 1 << 28;

/// The work that policy iteration gets in each round: this much, and so much for each transition
/// that the round's sweeps have visited.
const LEAST_BUDGET: u64 = 2_000_000;
const BUDGET_PER_VISIT: u64 = 8;

/// The relative changes of the rewards that leave room for rounding. The second suits wide choices.
const MARGINS: [f64; 2] = [1e-13, 1e-11];

pub(super) struct GainSolver<'a> {
    problem: Problem<'a>,
    part: &'a Part,
    environment: Environment<'a>,
    precision: f64,
    deadline: Deadline,
    /// The current guess.
    pub bias: Vec<f64>,
    /// The lower and the upper one. They are proven at all times.
    pub bounds: [f64; 2],
    /// For each state, the position of the agent's choice under the guess that has secured it most.
    pub choices: Vec<usize>,
    /// What those choices secure.
    secured: f64,
}

impl<'a> GainSolver<'a> {
    /// `range` holds the least and the greatest reward.
    pub fn new(
        problem: Problem,
        part: &'a Part,
        range: &[Rational; 2],
        precision: f64,
        deadline: Deadline,
    ) -> Self {
        let problem = problem.on(part);
        Self {
            problem,
            part,
            environment: part.environment(problem.environment),
            precision,
            deadline,
            bias: vec![0.0; part.mdp.state_count()],
            bounds: [number::enclose(&range[0]).0, number::enclose(&range[1]).1],
            choices: vec![0; part.inside],
            secured: -problem.agent.sign() * f64::INFINITY,
        }
    }

    fn are_close(&self, [lower, upper]: [f64; 2]) -> bool {
        upper - lower <= self.precision * lower.abs().min(upper.abs())
    }

    pub fn is_precise(&self) -> bool {
        self.are_close(self.bounds)
    }

    /// Narrows the bounds of an end component in which the agent's side decides the supports,
    /// until they are precise or floats can do no more.
    pub fn solve(&mut self) -> Result<(), Halt> {
        let work = self.part.mdp.transition_count() as u64;
        let mut iteration = PolicyIteration::<f64>::new(self.problem, self.part, self.deadline);
        let mut has_failed = false;
        for sweeps in std::iter::successors(Some(FIRST_SWEEPS), |sweeps| Some(4 * sweeps)) {
            self.sweep(sweeps)?;
            if !self.is_precise() && !has_failed {
                iteration.meter.budget += LEAST_BUDGET + BUDGET_PER_VISIT * sweeps * work;
                match iteration.optimise_from(&self.bias) {
                    Ok(()) => return self.prove(&mut iteration),
                    Err(stop) => has_failed = stop == Stop::Stuck,
                }
            }
            if self.is_precise() || (sweeps >= MOST_SWEEPS && sweeps * work >= MOST_WORK) {
                break;
            }
            // A small part that policy iteration cannot solve is better left to fractions.
            if has_failed && sweeps >= MOST_SWEEPS {
                break;
            }
        }
        Ok(())
    }

    /// Relative value iteration, for at most `count` sweeps.
    pub fn sweep(&mut self, count: u64) -> Result<(), Halt> {
        let (agent, mut increments) = (self.problem.agent, vec![0.0; self.part.inside]);
        for _ in 0..count {
            self.environment.refresh(&self.bias);
            let mut range = [f64::INFINITY, f64::NEG_INFINITY];
            for (state, increment) in self.part.states().zip(&mut increments) {
                poll(self.deadline, state.index())?;
                let (image, _) = self.environment.best(state, agent, &self.bias, agent)?;
                *increment = image - self.bias[state.index()];
                range = [range[0].min(*increment), range[1].max(*increment)];
            }
            // The proof adds rounding, so the sweeps go on to half of the precision.
            if self.are_close([range[0], 2.0 * range[1] - range[0]]) {
                break;
            }
            let shifts = increments.iter().map(|increment| DAMPING * (increment - increments[0]));
            self.bias.iter_mut().zip(shifts).for_each(|(bias, shift)| *bias += shift);
        }
        self.certify(&self.bias.clone())
    }

    /// Narrows the bounds by what one step from `guess` proves.
    fn certify(&mut self, guess: &[f64]) -> Result<(), Halt> {
        if !guess.iter().all(|value| value.abs() < f64::MAX / 4.0) {
            return Ok(());
        }
        self.environment.refresh(guess);
        let agent = self.problem.agent;
        for side in Direction::BOTH {
            let (mut bound, mut choices) = (-side.sign() * f64::INFINITY, Vec::new());
            for state in self.part.states() {
                poll(self.deadline, state.index())?;
                let (image, position) = self.environment.best(state, agent, guess, side)?;
                let increment = image - guess[state.index()];
                let widened = side.pick(increment.next_down(), increment.next_up());
                // A difference of 0 is exact, and a gain of 0 must stay so.
                bound = side.furthest(bound, if increment == 0.0 { 0.0 } else { widened });
                choices.push(position);
            }
            self.tighten(side, bound);
            if side != agent && agent.is_beyond(&bound, &self.secured) {
                (self.choices, self.secured) = (choices, bound);
            }
        }
        Ok(())
    }

    /// The agent's best choices under the current guess.
    pub fn best_choices(&mut self) -> Result<Vec<usize>, Halt> {
        let agent = self.problem.agent;
        self.environment.refresh(&self.bias);
        let choose = |state| Ok(self.environment.best(state, agent, &self.bias, agent)?.1);
        self.part.states().map(choose).collect()
    }

    fn tighten(&mut self, side: Direction, proven: f64) {
        let bound = &mut self.bounds[side as usize];
        *bound = side.nearest(*bound, proven);
    }

    /// Proves bounds from an optimal policy.
    ///
    /// Rounding is relative to the bias, which dwarfs a tiny gain in the states that are rarely
    /// visited. So the rewards are moved by a margin in proportion to each state's bias. That moves
    /// the gain only by its mean over the visits, and leaves each state room for its own rounding.
    fn prove(&mut self, iteration: &mut PolicyIteration<f64>) -> Result<(), Halt> {
        self.bias.clone_from(&iteration.bias);
        self.certify(&iteration.bias)?;
        if let Some(error) = iteration.error_of_chain() {
            let slack = iteration.gain.abs() * error;
            for side in Direction::BOTH {
                self.tighten(side, iteration.gain + side.sign() * slack);
            }
        }
        let magnitudes = iteration.magnitudes.clone();
        iteration.meter.budget += 4 * iteration.meter.spent;
        for (margin, side) in itertools::iproduct!(MARGINS, Direction::BOTH) {
            if self.is_precise() {
                break;
            }
            iteration.bonuses = magnitudes.iter().map(|it| side.sign() * margin * it).collect();
            unless_stopped(iteration.optimise())?;
            self.certify(&iteration.bias)?;
        }
        Ok(())
    }

    /// The exact gain of an end component as in [`Self::solve`], if it is in reach.
    pub fn solve_exactly(&mut self) -> Result<Option<Rational>, Halt> {
        let Some(mut iteration) = PolicyIteration::exact(self.problem, self.part, self.deadline)
        else {
            return Ok(None);
        };
        if !unless_stopped(iteration.optimise_from(&self.bias))? {
            return Ok(None);
        }
        self.choices = iteration.choices().collect();
        Ok(Some(iteration.gain))
    }
}
