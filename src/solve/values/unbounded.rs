//! Values without a step bound: one strongly connected component at a time, successors first.
//!
//! A component needs only the bounds of its exits, because a step is monotone in them. This is
//! topological value iteration (Dai, Mausam, Weld and Goldsmith, JAIR 2011).

use std::sync::Mutex;

use rayon::prelude::*;

use super::arithmetic::poll;
use super::component::Component;
use super::direction::{CEILING, Direction, Pair, Roles, rounding_error};
use super::inner::{BestResponse, InnerProblem, Rounding, Step, StepRewards};
use super::problem::Problem;
use super::schedule::Methods;
use super::sub_mdp::{SubMdpBuilder, has_free_choice, reachable};
use super::{Goal, Request, ValueError, Values};
use crate::base::limits::{Deadline, Timeout};
use crate::base::sync::lock;
use crate::mdp::components::{Components, sweep_order};
use crate::mdp::{Mdp, StateId, Strategy};

/// Two threads share a run of at least this many components of one state.
const LONG_RUN: usize = 4_096;
/// It takes a pass over all states to find the components that can be solved side by side. That pays
/// if those other than the largest have one in so many of the states.
const WORTHWHILE_SHARE: usize = 32;
/// Few of very many components lie on one path, so none needs a tolerance below this, or below
/// `LEAST_SHARE` of the precision.
const EASY_TOLERANCE: f64 = 1e-11;
const LEAST_SHARE: f64 = 1.0 / 16.0;
/// Floats reach no smaller tolerance.
const LEAST_TOLERANCE: f64 = 1e-15;

/// Bounds on the value of an until, in the requested states and all that they can reach.
pub(crate) fn reach(mdp: &Mdp, goal: Goal, request: Request) -> Result<Values, ValueError> {
    reach_by(mdp, goal, request, Methods::ALL)
}

pub(super) fn reach_by(
    mdp: &Mdp,
    goal: Goal,
    request: Request,
    methods: Methods,
) -> Result<Values, ValueError> {
    let roles = Roles::of_probability(goal.owners, request.complement);
    let mut values = Values::from_regions(goal.zero, goal.one, roles);
    let problem = Problem::new(mdp, roles, StepRewards::default());
    let components = sweep_order(mdp, &reachable(mdp, request.states, &goal.undecided()));
    let outcome = solve(&problem, &components, &mut values, request, methods)?;
    values.finish(request, outcome)
}

/// Narrows the bounds in the `components` from the ends of the range. Those of the other states
/// that they can reach must be finite. The inner error says that time ran out.
pub(super) fn solve(
    problem: &Problem,
    components: &Components,
    values: &mut Values,
    request: Request,
    methods: Methods,
) -> Result<Result<(), Timeout>, ValueError> {
    let mdp = problem.mdp;
    if request.wants_strategy {
        values.strategy.get_or_insert_with(|| Strategy::undecided(mdp.state_count()));
    }
    let mut solver = TopologicalSolver {
        problem,
        builders: Mutex::default(),
        responses: Pair::from_fn(|_| BestResponse::new(problem.roles, &[])),
        request,
        methods,
        values,
    };
    match solver.run(components) {
        Ok(()) | Err(Halt::Unbounded) => Ok(Ok(())),
        Err(Halt::Timeout) => Ok(Err(Timeout)),
        Err(Halt::Refused(error)) => Err(error),
    }
}

/// Whether [`solve`] gives each state of probability 0 or 1 that exact value as both its bounds. It
/// does if each takes one step, since the mean of equal values is not rounded.
pub(super) fn finds_regions(problem: &Problem, components: &Components) -> bool {
    let is_exact = |step: Step| match step.problem {
        InnerProblem::Certain => true,
        InnerProblem::Corners { rounded, .. } => !rounded.iter().any(|p| p.is_subnormal()),
        InnerProblem::LpBall(_) => false,
        _ => !step.targets.contains(&step.origin.0),
    };
    let takes_one_step = |states: &[StateId]| {
        states.len() == 1
            && problem
                .steps(states[0])
                .all(|step| step.is_ok_and(|step| step.is_some_and(is_exact)))
    };
    !problem.has_free_sets && components.iter().all(takes_one_step)
}

/// Why the later components are left as they are.
enum Halt {
    Timeout,
    /// No finite bound was found for a state that they may depend on.
    Unbounded,
    Refused(ValueError),
}

impl From<ValueError> for Halt {
    fn from(error: ValueError) -> Self {
        Halt::Refused(error)
    }
}

/// What is known of a component's states, even if it has halted the solver.
struct Solution {
    bounds: Pair<Vec<f64>>,
    strategy: Vec<usize>,
    outcome: Result<(), Halt>,
}

struct TopologicalSolver<'a> {
    problem: &'a Problem<'a>,
    /// Those that no thread is using.
    builders: Mutex<Vec<SubMdpBuilder<'a>>>,
    responses: Pair<BestResponse<f64>>,
    request: Request<'a>,
    methods: Methods,
    values: &'a mut Values,
}

impl TopologicalSolver<'_> {
    fn run(&mut self, components: &Components) -> Result<(), Halt> {
        let mdp = self.problem.mdp;
        if self.problem.has_free_sets
            && components.states().iter().any(|&state| has_free_choice(mdp, state))
        {
            // Each sub-MDP sorts all the states that it may reach, so there is only one.
            return self.solve_together(&[components.states()], components.states().len());
        }
        self.request.deadline.check().map_err(|Timeout| Halt::Timeout)?;
        let sizes = || components.iter().map(<[_]>::len).filter(|&size| size > 1);
        let (larger, largest) = (sizes().sum::<usize>(), sizes().max().unwrap_or(0));
        let states = components.states();
        if (larger - largest) * WORTHWHILE_SHARE > states.len() {
            return components.waves(mdp).iter().try_for_each(|wave| {
                self.solve_singles(&wave.singles)?;
                self.solve_together(&wave.larger, larger)
            });
        }
        let mut solved = 0;
        for bounds in components.bounds().windows(2).filter(|pair| pair[1] - pair[0] > 1) {
            self.solve_singles(&states[solved..bounds[0] as usize])?;
            solved = bounds[1] as usize;
            self.solve_together(&[&states[bounds[0] as usize..solved]], larger)?;
        }
        self.solve_singles(&states[solved..])
    }

    /// Solves components of one state, in order.
    fn solve_singles(&mut self, mut states: &[StateId]) -> Result<(), Halt> {
        // A run that was cut short is likely to be so again, so the next one is not taken far.
        let mut most = usize::MAX;
        while !states.is_empty() {
            let run = &states[..most.min(states.len())];
            let solved = self.solve_in_closed_form(run)?;
            if solved == 0 {
                self.solve_together(&[&run[..1]], usize::MAX)?;
            }
            most = if solved < run.len() { 2 * solved + 1 } else { most.saturating_mul(2) };
            states = &states[solved.max(1)..];
        }
        Ok(())
    }

    /// Solves components of one state, up to the first with a loop that has no closed form, and
    /// returns their number. The two bounds do not depend on each other.
    fn solve_in_closed_form(&mut self, states: &[StateId]) -> Result<usize, Halt> {
        let (problem, deadline) = (self.problem, self.request.deadline);
        let Values { bounds: Pair([lower, upper]), strategy, .. } = &mut *self.values;
        let Pair([below, above]) = &mut self.responses;
        let (of_lower, of_upper) = match problem.roles.agent {
            Direction::Up => (strategy.as_mut(), None),
            Direction::Down => (None, strategy.as_mut()),
        };
        let down =
            || bound_singles(problem, states, Direction::Down, lower, of_lower, below, deadline);
        let up = || bound_singles(problem, states, Direction::Up, upper, of_upper, above, deadline);
        let (down, up) =
            if states.len() >= LONG_RUN { rayon::join(down, up) } else { (down(), up()) };
        down.and(up)
    }

    /// Solves components that cannot reach each other. Errors add up along a path, so each gets the
    /// share of the precision that it has of so many `states`.
    fn solve_together(&mut self, components: &[&[StateId]], states: usize) -> Result<(), Halt> {
        let solve = |own: &&[StateId]| self.solve_component(own, own.len() as f64 / states as f64);
        let solutions: Vec<_> = components.par_iter().map(solve).collect();
        for (states, solution) in components.iter().zip(solutions) {
            let Solution { bounds, strategy, outcome } = solution?;
            for side in Direction::BOTH {
                let found = states.iter().zip(&bounds[side]);
                found.for_each(|(state, &bound)| self.values.bounds[side][state.index()] = bound);
            }
            if let Some(whole) = &mut self.values.strategy {
                states
                    .iter()
                    .zip(strategy)
                    .for_each(|(&state, position)| whole.set(state, position));
            }
            outcome?;
        }
        Ok(())
    }

    fn solve_component(&self, states: &[StateId], share: f64) -> Result<Solution, ValueError> {
        let Request { precision, deadline, guess, .. } = self.request;
        let spare = lock(&self.builders).pop();
        let mut builder = spare.unwrap_or_else(|| SubMdpBuilder::new(self.problem));
        let part = builder.build(states)?;
        lock(&self.builders).push(builder);
        let gather = |values: &Values, side, states: &[StateId]| -> Vec<f64> {
            states.iter().map(|state| values.bounds[side][state.index()]).collect()
        };
        let least = (precision * LEAST_SHARE).clamp(LEAST_TOLERANCE, EASY_TOLERANCE);
        let tolerance = (precision.min(0.5) * share / 2.0).max(least);
        let bounds = Pair::from_fn(|side| gather(self.values, side, &part.states));
        let guess = guess.map(|guess| gather(guess, part.roles.goal.opposite(), states));
        let guess = guess.filter(|guess| guess.iter().all(|value| value.abs() <= CEILING));
        let mut component = Component::new(&part, bounds, tolerance, deadline);
        let outcome = component.solve(self.methods, guess).map_err(|Timeout| Halt::Timeout);
        let wants_strategy = self.values.strategy.is_some() && outcome.is_ok();
        let strategy = if wants_strategy { component.strategy() } else { Vec::new() };
        let is_finite = Direction::BOTH.iter().all(|&side| component.is_finite(side));
        let outcome = outcome.and(if is_finite { Ok(()) } else { Err(Halt::Unbounded) });
        Ok(Solution { bounds: component.bounds, strategy, outcome })
    }
}

/// One side of [`TopologicalSolver::solve_in_closed_form`], with the choices that secure it.
fn bound_singles(
    problem: &Problem,
    states: &[StateId],
    side: Direction,
    values: &mut [f64],
    mut strategy: Option<&mut Strategy>,
    response: &mut BestResponse<f64>,
    deadline: Deadline,
) -> Result<usize, Halt> {
    let (roles, agent) = (problem.roles, problem.roles.agent);
    let (rounding, is_plain) = (Rounding::tight(side), problem.rewards.are_plain());
    for (count, &state) in states.iter().enumerate() {
        poll(deadline, count + 1).map_err(|Timeout| Halt::Timeout)?;
        let mut best = (agent.opposite().infinity(), 0);
        let mut end = problem.mdp.transition_indices(state).start;
        for (position, choice) in problem.mdp.choices(state).enumerate() {
            end += choice.successors.len();
            let bound = match *choice.successors {
                // Most choices of real models are of this kind.
                [target] if is_plain && target != state && problem.allows(target) => {
                    let reward = problem.rewards.of((state, choice.index));
                    rounding.after_reward(reward, None, values[target.index()], roles.range)
                }
                _ => match problem.step(state, choice, end).map_err(ValueError::Unsupported)? {
                    None => continue,
                    Some(step) if step.targets.iter().all(|&to| to != state) => {
                        response.bound(step, values, rounding)
                    }
                    Some(step) => match after_loop(step, values, side, roles) {
                        Some(bound) => bound,
                        None => return Ok(count),
                    },
                },
            };
            if agent.is_beyond(&bound, &best.0) {
                best = (bound, position);
            }
        }
        if best.0.abs() > CEILING {
            return Err(Halt::Unbounded);
        }
        values[state.index()] = best.0;
        strategy.iter_mut().for_each(|strategy| strategy.set(state, best.1));
    }
    Ok(states.len())
}

/// A bound on the value of repeating a step until it leaves its state. The environment does best by
/// keeping to one corner. None if the set has no list of corners, or the rewards are not plain.
fn after_loop(step: Step, values: &[f64], side: Direction, roles: Roles) -> Option<f64> {
    let is_plain = step.transitions.is_empty() && step.rewards.discount.is_none();
    let corners = step.problem.corners().filter(|_| is_plain)?;
    let mut best = roles.environment.opposite().infinity();
    for corner in corners.chunks_exact(step.targets.len()) {
        let leaving =
            step.targets.iter().zip(corner).filter(|(to, p)| **to != step.origin.0 && **p > 0.0);
        let total: f64 = leaving.clone().map(|(_, probability)| probability).sum();
        // A number that has underflowed is too coarse to be scaled up.
        if step.reward.is_subnormal() || leaving.clone().any(|(_, p)| p.is_subnormal()) {
            return None;
        }
        let bound = if total == 0.0 {
            if step.reward > 0.0 { f64::INFINITY } else { roles.of_staying() }
        } else {
            let (mut sum, mut furthest) = (step.reward / total, side.opposite().infinity());
            let mut size = sum.abs();
            for (value, p) in leaving.map(|(to, p)| (values[to.index()], p / total)) {
                (sum, size) = (sum + p * value, size + p * value.abs());
                furthest = side.furthest(furthest, value);
            }
            let bound = match size > CEILING {
                true => roles.range[side],
                false => roles.range.widen(side, sum, size, 2.0 * rounding_error(corner.len())),
            };
            if step.reward == 0.0 { side.nearest(bound, furthest) } else { bound }
        };
        best = roles.environment.furthest(best, bound);
    }
    Some(best)
}
