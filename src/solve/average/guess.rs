//! Guesses at optimal strategies of a game.
//!
//! They are best replies to the result of sweeps, or to the values under a discount. From some
//! discount on, those are optimal for the gain too (Liggett and Lippman, 1969; for robust MDPs,
//! Chatterjee, Goharshady, Karrabi, Novotný and Žikelić, 2024).

use itertools::Itertools;

use super::Problem;
use super::gain::GainSolver;
use super::part::{Part, Treatment};
use super::policy_iteration::{PolicyIteration, Scalar, unless_stopped};
use crate::base::limits::Deadline;
use crate::base::number::Rational;
use crate::mdp::{StateId, Strategy};
use crate::solve::derived::Halt;

/// How a guess is made.
#[derive(Clone, Copy)]
pub(super) enum Guess {
    /// By so many more sweeps.
    Sweeps(u64),
    /// By the discount rate 2 to the minus this, in floats.
    Discount(i32),
    /// The same in fractions.
    ExactDiscount(i32),
}

pub(super) const GUESSES: [Guess; 11] = [
    Guess::Sweeps(64),
    Guess::Sweeps(512),
    Guess::Discount(12),
    Guess::Discount(20),
    Guess::Sweeps(4_096),
    Guess::Discount(28),
    Guess::Discount(36),
    Guess::ExactDiscount(48),
    Guess::ExactDiscount(192),
    Guess::ExactDiscount(768),
    Guess::Sweeps(16_384),
];

/// The work that policy iteration gets for one discount: this much, and so much for each transition.
const LEAST_BUDGET: u64 = 1_000_000_000;
const BUDGET_PER_TRANSITION: u64 = 20_000;

pub(super) fn strategy_of(choices: &[usize]) -> Strategy {
    let mut strategy = Strategy::undecided(choices.len());
    choices.iter().enumerate().for_each(|(state, &at)| strategy.set(StateId::new(state), at));
    strategy
}

/// Each method goes on from where it was.
pub(super) struct Guesser<'a> {
    problem: Problem<'a>,
    whole: &'a Part,
    deadline: Deadline,
    /// Its bounds hold in every state, and meet if the gain is the same in all.
    pub sweeper: GainSolver<'a>,
    /// None once it has run out of budget.
    in_floats: Option<PolicyIteration<'a, f64>>,
    in_fractions: Option<PolicyIteration<'a, Rational>>,
    /// The agent's choices under the last guess.
    choices: Vec<usize>,
}

impl<'a> Guesser<'a> {
    pub fn new(problem: Problem, whole: &'a Part, precision: f64, deadline: Deadline) -> Self {
        Self {
            problem: problem.on(whole),
            whole,
            deadline,
            sweeper: GainSolver::new(problem, whole, &problem.range(), precision, deadline),
            in_floats: Some(PolicyIteration::new(problem, whole, deadline)),
            in_fractions: PolicyIteration::exact(problem, whole, deadline),
            choices: Vec::new(),
        }
    }

    /// A value for each state. None if the method has given up.
    pub fn guess(&mut self, guess: Guess) -> Result<Option<Vec<Rational>>, Halt> {
        let exactly = |values: &[f64]| values.iter().copied().map(Rational::of_float).collect();
        match guess {
            Guess::Sweeps(count) => {
                self.sweeper.sweep(count)?;
                self.choices = self.sweeper.best_choices()?;
                Ok(Some(exactly(&self.sweeper.bias)))
            }
            Guess::Discount(exponent) => {
                let budget =
                    LEAST_BUDGET + BUDGET_PER_TRANSITION * self.whole.mdp.transition_count() as u64;
                self.in_floats.iter_mut().for_each(|it| it.meter.budget = it.meter.spent + budget);
                let found = discounted(
                    &mut self.in_floats,
                    exponent,
                    &self.sweeper.bias,
                    &mut self.choices,
                )?;
                Ok(found.map(exactly))
            }
            Guess::ExactDiscount(exponent) => {
                let start = self.in_floats.as_ref().map_or(&self.sweeper.bias, |it| &it.bias);
                let found = discounted(&mut self.in_fractions, exponent, start, &mut self.choices)?;
                Ok(found.map(<[_]>::to_vec))
            }
        }
    }

    /// The agent's strategy under the last guess, and the model in which the environment is held to
    /// its best reply wherever it could change a support. None if those replies are too wide.
    pub fn replies(&self, values: &[Rational]) -> Result<(Strategy, Option<Part>), Halt> {
        const MOST_GROWTH: usize = 16;
        const LEAST_ROOM: usize = 1_000_000;
        let Problem { mdp, environment, .. } = self.problem;
        let mut environment = self.whole.environment(environment);
        Rational::refresh(&mut environment, values);
        let mut room = LEAST_ROOM + MOST_GROWTH * mdp.transition_count();
        let committed = Part::new(self.problem, mdp.states(), |state, position, choice| {
            if mdp.set(choice.set).has_fixed_support() {
                return Ok(Treatment::Keep);
            }
            self.deadline.check()?;
            let (row, reward) = Rational::reply(&mut environment, state, position, values)
                .ok_or(Halt::OutOfReach)?;
            room = room.checked_sub(row.len()).ok_or(Halt::OutOfReach)?;
            Ok(Treatment::Fix(row, reward))
        });
        match committed {
            Err(Halt::OutOfReach) => Ok((strategy_of(&self.choices), None)),
            committed => Ok((strategy_of(&self.choices), Some(committed?))),
        }
    }
}

/// Solves the discounted game, and writes the agent's `choices`. An iteration that fails is dropped.
fn discounted<'i, N: Scalar>(
    slot: &'i mut Option<PolicyIteration<N>>,
    exponent: i32,
    start: &[f64],
    choices: &mut Vec<usize>,
) -> Result<Option<&'i [N]>, Halt> {
    let Some(mut iteration) = slot.take() else { return Ok(None) };
    iteration.discount_rate = Some(N::of_float(0.5f64.powi(exponent)));
    if !unless_stopped(iteration.optimise_from(start, StateId::default()))? {
        return Ok(None);
    }
    *choices = iteration.choices().collect_vec();
    Ok(Some(&slot.insert(iteration).bias))
}
