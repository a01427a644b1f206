//! The gain where the players are opposed, and the environment can change supports.
//!
//! Fix a strategy of either player, and the other has a one-sided problem, whose value bounds the
//! game's. The strategies are best replies to a guess: first one from sweeps, then the values under
//! discounts that tend to 1. From some discount on, those strategies are optimal for the gain too
//! (Liggett and Lippman, 1969; for robust MDPs, Chatterjee, Goharshady, Karrabi, Novotný and
//! Žikelić, 2024).

use itertools::Itertools;

use super::gain::GainSolver;
use super::part::{Part, Treatment};
use super::policy_iteration::{PolicyIteration, Scalar, unless_stopped};
use super::{Problem, one_sided};
use crate::base::limits::Deadline;
use crate::base::number::Rational;
use crate::mdp::{StateId, StateSet, Strategy};
use crate::solve::derived::Halt;
use crate::solve::values::{ExactValues, Request, Values};

/// How a guess is made.
#[derive(Clone, Copy)]
enum Guess {
    /// By so many more sweeps.
    Sweeps(u64),
    /// By the discount rate 2 to the minus this, in floats.
    Discount(i32),
    /// The same in fractions.
    ExactDiscount(i32),
}

const GUESSES: [Guess; 10] = [
    Guess::Sweeps(256),
    Guess::Discount(12),
    Guess::Discount(20),
    Guess::Sweeps(2_048),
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

/// Narrows the bounds `found` to a relative `precision`, or until they meet the request.
pub(super) fn narrow(
    problem: Problem,
    precision: f64,
    request: Request,
    found: &mut Values,
) -> Result<(), Halt> {
    let whole = Part::new(problem, problem.mdp.states(), |_, _, _| Ok(Treatment::Keep))?;
    let mut guesser = Guesser::new(problem, &whole, precision, request.deadline);
    let (agent, count) = (problem.agent, problem.mdp.state_count());
    let plain = Request { wants_strategy: false, ..request };
    let mut most_secured = f64::NEG_INFINITY;
    for guess in GUESSES {
        let Some(values) = guesser.guess(guess)? else { continue };
        let [lower, upper] = guesser.sweeper.bounds.map(|bound| vec![bound; count]);
        *found = intersect(problem, found, &Values::new(lower, upper, None, plain), request);
        if guesser.sweeper.is_precise() {
            found.strategy = request.wants_strategy.then(|| strategy_of(&guesser.sweeper.choices));
            break;
        }
        let solve = |part: &Part| match problem.on(part).as_one_sided() {
            Some(one_sided) => one_sided::bounds(one_sided, precision / 2.0, plain),
            None => Ok(problem.plain_bounds(plain)),
        };
        let (strategy, committed) = guesser.replies(&values)?;
        let secured = solve(&Part::following(problem, &strategy)?)?;
        let conceded = solve(committed.as_ref().unwrap_or(&whole))?;
        let (low, high) = agent.pick((&conceded, &secured), (&secured, &conceded));
        *found = intersect(problem, found, &problem.join(low, high, plain), request);
        let worth = |state| agent.pick(-secured.bounds(state).1, secured.bounds(state).0);
        let total: f64 = request.states.iter().map(worth).sum();
        if request.wants_strategy && total >= most_secured {
            (found.strategy, most_secured) = (Some(strategy), total);
        }
        if found.is_precise() {
            break;
        }
    }
    Ok(())
}

pub(super) fn exact(
    problem: Problem,
    states: &StateSet,
    deadline: Deadline,
) -> Result<Option<ExactValues>, Halt> {
    let whole = Part::new(problem, problem.mdp.states(), |_, _, _| Ok(Treatment::Keep))?;
    let mut guesser = Guesser::new(problem, &whole, 0.0, deadline);
    let solve = |part: &Part| match problem.on(part).as_one_sided() {
        Some(one_sided) => one_sided::exact(one_sided, states, deadline),
        None => Ok(None),
    };
    for guess in GUESSES.into_iter().filter(|_| whole.is_polyhedral()) {
        let Some(values) = guesser.guess(guess)? else { continue };
        let (strategy, Some(committed)) = guesser.replies(&values)? else { break };
        let Some(secured) = solve(&Part::following(problem, &strategy)?)? else { break };
        if solve(&committed)?.as_ref() == Some(&secured) {
            return Ok(Some(secured));
        }
    }
    Ok(None)
}

/// The closer of each two bounds, with the strategy of the first.
fn intersect(problem: Problem, first: &Values, second: &Values, request: Request) -> Values {
    let closer = |(a, b): (f64, f64), (c, d): (f64, f64)| (a.max(c), b.min(d));
    let bounds = problem.mdp.states().map(|it| closer(first.bounds(it), second.bounds(it)));
    let (lower, upper) = bounds.unzip();
    Values::new(lower, upper, first.strategy.clone(), request)
}

fn strategy_of(choices: &[usize]) -> Strategy {
    let mut strategy = Strategy::undecided(choices.len());
    choices.iter().enumerate().for_each(|(state, &at)| strategy.set(StateId::new(state), at));
    strategy
}

/// Each method goes on from where it was.
struct Guesser<'a> {
    problem: Problem<'a>,
    whole: &'a Part,
    deadline: Deadline,
    /// Its bounds hold in every state, and meet if the gain is the same in all.
    sweeper: GainSolver<'a>,
    /// None once it has run out of budget.
    in_floats: Option<PolicyIteration<'a, f64>>,
    in_fractions: Option<PolicyIteration<'a, Rational>>,
    /// The agent's choices under the last guess.
    choices: Vec<usize>,
}

impl<'a> Guesser<'a> {
    fn new(problem: Problem, whole: &'a Part, precision: f64, deadline: Deadline) -> Self {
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
    fn guess(&mut self, guess: Guess) -> Result<Option<Vec<Rational>>, Halt> {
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
    fn replies(&self, values: &[Rational]) -> Result<(Strategy, Option<Part>), Halt> {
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
    if !unless_stopped(iteration.optimise_from(start))? {
        return Ok(None);
    }
    *choices = iteration.choices().collect_vec();
    Ok(Some(&slot.insert(iteration).bias))
}
