//! The gain where the agent's side alone decides which successors are possible.
//!
//! That side can then reach every state of a maximal end component from every other, so staying in
//! one has a single best gain. Each play ends up in one. So the value is that of a game in which the
//! agent may stop in an end component and be paid its gain (Ashok, Chatterjee, Daca, Křetínský and
//! Meggendorfer, *Value iteration for long-run average reward in Markov decision processes*, 2017).

use std::cmp::Ordering;

use dashu_base::Abs;
use itertools::Itertools;
use rustc_hash::FxHashMap;

use super::Problem;
use super::gain::GainSolver;
use super::part::{Part, Treatment, reward_range, steps};
use crate::base::limits::Deadline;
use crate::base::number::{self, Rational};
use crate::mdp::objective::{Certainty, Objective, Owners, Side};
use crate::mdp::uncertainty::{Distribution, UncertaintySet};
use crate::mdp::{Choice, StateId, StateSet, Strategy};
use crate::solve::derived::{Extension, Halt, Reachability};
use crate::solve::qualitative::{self, EndComponents, Settings, end_components};
use crate::solve::values::{Direction, ExactValues, Request, Values};

/// Bounds to a relative `precision`, which may be finer than that of the request.
pub(super) fn bounds(problem: Problem, precision: f64, request: Request) -> Result<Values, Halt> {
    let Request { wants_strategy, deadline, .. } = request;
    let gains = Gains::new(problem, Some(precision / 4.0), deadline)?;
    // Whether to stay in an end component is read from its own states.
    let all = StateSet::all(problem.mdp.state_count());
    let states = if wants_strategy { &all } else { request.states };
    let solve = |side: Direction| {
        let wants_strategy = wants_strategy && side != problem.agent;
        let request = Request { wants_strategy, ..Request::new(states, precision / 4.0, deadline) };
        let game = gains
            .stopping_game(side, Settings { wants_strategy, deadline, ..Settings::default() })?;
        let values = game.reachability.as_ref().map(|it| it.bounds(request)).transpose()?;
        Ok::<_, Halt>((game, values))
    };
    let secured = solve(problem.agent.opposite())?;
    let other = if gains.are_exact() { None } else { Some(solve(problem.agent)?) };
    let [lower, upper] = Direction::BOTH.map(|side| {
        let (game, values) = other.as_ref().filter(|_| side == problem.agent).unwrap_or(&secured);
        let weight = |state| values.as_ref().map_or((0.0, 0.0), |values| values.bounds(state));
        let ends = [&game.near, &game.far, &(&game.far - &game.near)].map(number::enclose);
        problem.mdp.states().map(|state| interpolate(ends, weight(state), side)).collect()
    });
    let stopping = secured.1.as_ref().and_then(|values| values.strategy.as_ref());
    Ok(Values::new(lower, upper, wants_strategy.then(|| gains.strategy(stopping)), request))
}

pub(super) fn exact(
    problem: Problem,
    states: &StateSet,
    deadline: Deadline,
) -> Result<Option<ExactValues>, Halt> {
    let gains = Gains::new(problem, None, deadline)?;
    let settings = Settings { deadline, ..Settings::default() };
    let StoppingGame { near, far, reachability } =
        gains.stopping_game(Direction::Down, settings)?;
    let weights = match reachability {
        Some(reachability) => reachability.exact(states, deadline)?,
        None => Some(states.iter().map(|state| (state, Rational::ZERO)).collect()),
    };
    let gain = |(state, weight): (StateId, Rational)| (state, weight * (&far - &near) + &near);
    Ok(weights.map(|weights| weights.into_iter().map(gain).collect()))
}

/// A bound on `near + weight · span`. Each of the four numbers is given by its own two bounds.
fn interpolate([near, far, span]: [(f64, f64); 3], weight: (f64, f64), side: Direction) -> f64 {
    let of = |(lower, upper): (f64, f64)| side.pick(lower, upper);
    let outward = |value: f64| side.pick(value.next_down(), value.next_up());
    let weight = if span.1 > 0.0 { of(weight) } else { of((weight.1, weight.0)) };
    match weight {
        0.0 => of(near),
        1.0 => of(far),
        _ => outward(of(near) + outward(weight * of(span))),
    }
}

/// The maximal end components, each with the best gain of staying in it.
struct Gains<'a> {
    problem: Problem<'a>,
    components: EndComponents,
    /// A lower and an upper bound for each.
    bounds: Vec<[Rational; 2]>,
    /// For their states, the choices that attain those gains.
    staying: Strategy,
}

/// The gain is `near + weight · (far − near)`, where the weight is a probability. `near` is the end
/// of the gains' range that is nearer to 0, so that a relative precision carries over.
struct StoppingGame {
    near: Rational,
    far: Rational,
    /// None if the two are equal.
    reachability: Option<Reachability>,
}

impl<'a> Gains<'a> {
    /// Without a precision the gains are exact, or it gives up.
    fn new(problem: Problem<'a>, precision: Option<f64>, deadline: Deadline) -> Result<Self, Halt> {
        let count = problem.mdp.state_count();
        let components = end_components(problem.mdp, &StateSet::all(count), deadline)?;
        let (mut bounds, mut staying) = (Vec::new(), Strategy::undecided(count));
        for members in &components.members {
            let belongs = |choice: Choice| components.has_choice(choice);
            let range = reward_range(problem, members.iter().copied(), belongs);
            if range[0] == range[1] {
                for &state in members {
                    staying.set(state, problem.mdp.choices(state).position(belongs).unwrap_or(0));
                }
                bounds.push(range);
                continue;
            }
            let part = Part::new(problem, members.iter().copied(), |_, _, choice| {
                Ok(Treatment::keep_if(belongs(choice)))
            })?;
            let (gain, choices) =
                solve_component(problem.on(&part), &part, range, precision, deadline)?;
            for ((&state, node), choice) in members.iter().zip(part.states()).zip(choices) {
                let position = part.positions[part.mdp.choice_indices(node).start + choice];
                staying.set(state, position as usize);
            }
            bounds.push(gain);
        }
        Ok(Self { problem, components, bounds, staying })
    }

    fn are_exact(&self) -> bool {
        self.bounds.iter().all(|[lower, upper]| lower == upper)
    }

    /// The game that pays the bounds on this `side`. To stop is the first choice of a state.
    fn stopping_game(&self, side: Direction, settings: Settings) -> Result<StoppingGame, Halt> {
        let Problem { mdp, agent, environment, .. } = self.problem;
        let gains = || self.bounds.iter().map(|bounds| &bounds[side as usize]);
        let ends = gains().cloned().minmax().into_option().unwrap_or_default();
        let (near, far) =
            if ends.0.clone().abs() <= ends.1.clone().abs() { ends } else { (ends.1, ends.0) };
        if near == far {
            return Ok(StoppingGame { near, far, reachability: None });
        }
        let (mut model, count) = (Extension::new(mdp), mdp.state_count());
        let sinks = [count, count + 1].map(StateId::new);
        let (mut component_of, mut stops) = (vec![usize::MAX; count], FxHashMap::default());
        for (component, members) in self.components.members.iter().enumerate() {
            members.iter().for_each(|state| component_of[state.index()] = component);
        }
        let has_free_sets = mdp.has_free_sets();
        let is_closed = |(component, members): (usize, &Vec<StateId>)| {
            let mut successors = members.iter().flat_map(|&state| mdp.successors(state));
            !has_free_sets && successors.all(|to| component_of[to.index()] == component)
        };
        let is_closed = self.components.members.iter().enumerate().map(is_closed).collect_vec();
        for state in mdp.states() {
            let component = component_of[state.index()];
            if let Some(gain) = self.bounds.get(component).map(|bounds| &bounds[side as usize]) {
                let (set, targets): &(_, Vec<StateId>) = stops.entry(gain).or_insert_with(|| {
                    let weights = [&far - gain, gain - &near].map(Abs::abs).into_iter().zip(sinks);
                    let (weights, targets) = weights.filter(|(it, _)| !it.is_zero()).unzip();
                    let stop =
                        Distribution::normalised(weights).unwrap_or_else(Distribution::certain);
                    (model.add_set(UncertaintySet::point(stop)), targets)
                });
                model.push_choice(*set, targets);
            }
            if is_closed.get(component) != Some(&true) {
                mdp.choices(state).for_each(|it| model.push_choice(it.set, it.successors));
            }
            model.end_state(state)?;
        }
        sinks.iter().try_for_each(|_| model.push_sink())?;
        // The agent heads for the end that it prefers, so that it gains nothing by never stopping.
        let prefers_near = near.cmp(&far) == agent.pick(Ordering::Less, Ordering::Greater);
        let goal = StateSet::of(count + 2, [sinks[usize::from(!prefers_near)]]);
        let environment = if environment == agent { Side::For } else { Side::Against };
        let owners = Owners { agent: Side::For, environment };
        let reachability =
            Reachability::new(model.finish(), &goal, owners, prefers_near, settings)?;
        Ok(StoppingGame { near, far, reachability: Some(reachability) })
    }

    /// Follows the strategy of a stopping game, but stays in each end component where that stops.
    fn strategy(&self, stopping: Option<&Strategy>) -> Strategy {
        let mdp = self.problem.mdp;
        let onward = |state| {
            stopping?.get(state)?.checked_sub(usize::from(self.staying.get(state).is_some()))
        };
        let mut strategy = self.staying.clone();
        let outside = mdp.states().filter(|&state| self.staying.get(state).is_none());
        let is_left =
            |members: &&Vec<StateId>| members.iter().all(|&state| onward(state).is_some());
        for state in
            outside.chain(self.components.members.iter().filter(is_left).flatten().copied())
        {
            strategy.set(state, onward(state).unwrap_or(0));
        }
        strategy
    }
}

/// Bounds on the gain of an end component whose rewards have this `range`, and choices for it.
fn solve_component(
    problem: Problem,
    part: &Part,
    range: [Rational; 2],
    precision: Option<f64>,
    deadline: Deadline,
) -> Result<([Rational; 2], Vec<usize>), Halt> {
    /// Of the guess from which fractions start.
    const GUESS_PRECISION: f64 = 1e-6;
    let best = &range[problem.agent as usize];
    if let Some(choices) = earning_only(best, problem, part, deadline)? {
        return Ok(([best.clone(), best.clone()], choices));
    }
    let mut solver =
        GainSolver::new(problem, part, &range, precision.unwrap_or(GUESS_PRECISION), deadline);
    solver.solve()?;
    let needs_fractions = precision.is_none() || !solver.is_precise();
    let bounds = match if needs_fractions { solver.solve_exactly()? } else { None } {
        Some(gain) => [gain.clone(), gain],
        None if precision.is_none() => return Err(Halt::OutOfReach),
        None => Direction::BOTH.map(|side| {
            solver.bounds[side as usize].try_into().unwrap_or_else(|_| range[side as usize].clone())
        }),
    };
    Ok((bounds, solver.choices))
}

/// Choices by which the play ends up earning `reward` in every step, if there are any.
fn earning_only(
    reward: &Rational,
    problem: Problem,
    part: &Part,
    deadline: Deadline,
) -> Result<Option<Vec<usize>>, Halt> {
    let (mdp, inside) = (&part.mdp, &part.state_set);
    // In a copy, each transition that earns something else leads out of the part.
    let (mut copy, outside) = (Extension::new(mdp), StateId::new(mdp.state_count()));
    for state in mdp.states() {
        for step in steps(problem, state) {
            let Choice { set, successors, .. } = step.choice;
            if !mdp.set(set).is_free() {
                let target = |(at, &to)| if step.earns(at) == *reward { to } else { outside };
                copy.push_choice(set, &successors.iter().enumerate().map(target).collect_vec());
            } else if step.range().iter().all(|end| end == reward) {
                copy.push_choice(set, successors);
            } else {
                copy.push_edge(outside);
            }
        }
        copy.end_state(state)?;
    }
    copy.push_sink()?;
    let within = StateSet::of(outside.index() + 1, part.states());
    let cores = end_components(&copy.finish(), &within, deadline)?;
    if cores.members.is_empty() {
        return Ok(None);
    }
    let goal = &StateSet::of(mdp.state_count(), cores.members.iter().flatten().copied());
    let owners = Owners { agent: Side::For, environment: Side::For };
    let settings = Settings { wants_strategy: true, deadline, ..Settings::default() };
    let until = Objective::Until { stay: inside, goal };
    let approach =
        qualitative::solve(mdp, until, owners, Certainty::AlmostSure, settings)?.strategy;
    let choose = |state| match goal.contains(state) {
        true => mdp.choices(state).position(|choice| cores.has_choice(choice)),
        false => approach.as_ref()?.get(state),
    };
    Ok(part.states().map(choose).collect())
}
