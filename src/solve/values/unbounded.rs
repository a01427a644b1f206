//! Values without a step bound: one strongly connected component at a time, successors first.
//!
//! A component needs only the bounds of its exits, because a step is monotone in them. This is
//! topological value iteration (Dai, Mausam, Weld and Goldsmith, JAIR 2011).

use super::arithmetic::poll;
use super::component::Component;
use super::direction::{Direction, Pair, Roles, rounding_error};
use super::inner::{BestResponse, InnerProblem, InnerProblems, Rounding, Step};
use super::schedule::Methods;
use super::sub_mdp::{SubMdpBuilder, free_targets, reachable};
use super::{Goal, Request, ValueError, Values};
use crate::base::limits::Timeout;
use crate::mdp::Strategy;
use crate::mdp::components::components;
use crate::mdp::{Mdp, StateId};

/// A component with more states spends its time in sweeps, so it is worth ordering for them.
const LARGE: usize = 100_000;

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
    let problems = InnerProblems::new(mdp);
    let roles = Roles::new(goal.owners, request.complement);
    let mut values = Values::from_regions(goal.zero, goal.one, roles);
    values.strategy = request.wants_strategy.then(|| Strategy::undecided(mdp.state_count()));
    let relevant = reachable(mdp, request.states, &goal.undecided());
    let components = components(mdp, &relevant);
    let mut solver = TopologicalSolver {
        problems: &problems,
        builder: SubMdpBuilder::new(&problems),
        response: BestResponse::new(roles.environment, &[]),
        roles,
        request,
        methods,
        values,
    };
    let has_free_sets = mdp.has_free_sets();
    let is_finished =
        if has_free_sets && relevant.iter().any(|state| free_targets(mdp, state).is_some()) {
            // Each part sorts all the states that it may reach, so there is only one.
            let states: Vec<_> = components.iter().flatten().copied().collect();
            solver.solve_component(&states, 1.0)?
        } else {
            let is_cyclic = |states: &&[StateId]| {
                states.len() > 1 || mdp.successors(states[0]).contains(&states[0])
            };
            let cyclic: usize = components.iter().filter(is_cyclic).map(<[_]>::len).sum();
            let mut is_finished = true;
            for (count, states) in components.iter().enumerate() {
                is_finished = poll(request.deadline, count).is_ok()
                    && (matches!(states, &[state] if solver.solve_state(state)?)
                        || solver.solve_component(states, states.len() as f64 / cyclic as f64)?);
                if !is_finished {
                    break;
                }
            }
            is_finished
        };
    solver.values.finish(request, if is_finished { Ok(()) } else { Err(Timeout) })
}

struct TopologicalSolver<'a> {
    problems: &'a InnerProblems<'a>,
    builder: SubMdpBuilder<'a>,
    response: BestResponse<f64>,
    roles: Roles,
    request: Request<'a>,
    methods: Methods,
    values: Values,
}

impl TopologicalSolver<'_> {
    /// Solves a component of one state in one step. False if it has an uncertain loop.
    fn solve_state(&mut self, state: StateId) -> Result<bool, ValueError> {
        let agent = self.roles.agent;
        let mut best = Pair::from_fn(|_| agent.opposite().end());
        let mut chosen = 0;
        for (position, choice) in self.problems.mdp.choices(state).enumerate() {
            let step = Step {
                problem: self.problems.get(choice.set)?,
                targets: choice.successors,
                layer: 0,
            };
            let loops = choice.successors.contains(&state);
            for side in Direction::BOTH {
                let values = &self.values.bounds[side];
                let bound = match loops {
                    false => self.response.bound(
                        step,
                        values,
                        Rounding { side, slack: 0.0, is_clamped: true },
                    ),
                    true => match after_loop(state, step, values, side, self.roles) {
                        Some(bound) => bound,
                        None => return Ok(false),
                    },
                };
                if agent.is_beyond(&bound, &best[side]) {
                    best[side] = bound;
                    chosen = if side == agent { chosen } else { position };
                }
            }
        }
        Direction::BOTH
            .into_iter()
            .for_each(|side| self.values.bounds[side][state.index()] = best[side]);
        self.values.strategy.iter_mut().for_each(|strategy| strategy.set(state, chosen));
        Ok(true)
    }

    /// Errors add up along a path, so each part gets a `share` of the precision.
    /// False if time ran out.
    fn solve_component(&mut self, states: &[StateId], share: f64) -> Result<bool, ValueError> {
        let Request { precision, deadline, .. } = self.request;
        let reordered = (states.len() > LARGE).then(|| self.builder.successors_first(states));
        let states = reordered.as_deref().unwrap_or(states);
        let part = self.builder.build(states)?;
        let gather =
            |side| part.states.iter().map(|s| self.values.bounds[side][s.index()]).collect();
        // Few of very many parts lie on one path, so none need go below what floats give easily.
        let tolerance =
            (precision.min(0.5) * share / 2.0).max((precision / 16.0).min(1e-11)).max(1e-15);
        let mut component =
            Component::new(&part, self.roles, Pair::from_fn(gather), tolerance, deadline);
        let outcome = component.solve(self.methods);
        for side in Direction::BOTH {
            let found = states.iter().zip(&component.bounds[side]);
            found.for_each(|(state, &bound)| self.values.bounds[side][state.index()] = bound);
        }
        if let Some(strategy) = &mut self.values.strategy {
            states
                .iter()
                .zip(component.strategy())
                .for_each(|(&state, choice)| strategy.set(state, choice));
        }
        Ok(outcome.is_ok())
    }
}

/// A bound on the value of repeating a step until it leaves the state, if it has one distribution.
fn after_loop(
    state: StateId,
    step: Step,
    values: &[f64],
    side: Direction,
    roles: Roles,
) -> Option<f64> {
    let InnerProblem::Point { rounded, .. } = step.problem else { return None };
    let leaving = || step.targets.iter().zip(rounded).filter(|(target, _)| **target != state);
    let total: f64 = leaving().map(|(_, probability)| probability).sum();
    if total == 0.0 {
        return Some(roles.goal.opposite().end());
    }
    let mean =
        leaving().map(|(target, probability)| probability / total * values[target.index()]).sum();
    // A probability that has underflowed is too coarse to be scaled up.
    let is_sound = leaving().all(|(_, probability)| !probability.is_subnormal());
    is_sound.then(|| side.widen(mean, 2.0 * rounding_error(rounded.len())))
}
