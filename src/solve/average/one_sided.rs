//! The gain where the agent's side alone decides which successors are possible.
//!
//! That side can then reach every state of a maximal end component from every other, so staying in
//! one has a single best gain. Each play ends up in one. So the value is that of a game in which the
//! agent may stop in an end component and be paid its gain (Ashok, Chatterjee, Daca, Křetínský and
//! Meggendorfer, *Value iteration for long-run average reward in Markov decision processes*, 2017).

use itertools::Itertools;

use super::Problem;
use super::gain::GainSolver;
use super::part::{Part, Treatment, reward_range, steps};
use super::stopping::{Payoff, StoppingGame};
use crate::base::limits::Deadline;
use crate::base::number::Rational;
use crate::mdp::{Choice, StateId, StateSet, Strategy};
use crate::solve::derived::{Extension, Halt};
use crate::solve::qualitative::{EndComponents, Settings, end_components};
use crate::solve::values::{Direction, ExactValues, Request, Values};

/// Bounds to a relative `precision`, which may be finer than that of the request.
pub(super) fn bounds(problem: Problem, precision: f64, request: Request) -> Result<Values, Halt> {
    let Request { wants_strategy, deadline, .. } = request;
    let gains = Gains::new(problem, Some(precision / 4.0), deadline)?;
    // Whether to stay in an end component is read from its own states.
    let all = StateSet::all(problem.mdp.state_count());
    let states = if wants_strategy { &all } else { request.states };
    let solve = |side, wants_strategy| {
        let settings = Settings { wants_strategy, deadline, ..Settings::default() };
        let request = Request { wants_strategy, ..Request::new(states, precision / 4.0, deadline) };
        gains.stopping_game(side, settings)?.bounds(request)
    };
    let secured = solve(problem.agent.opposite(), wants_strategy)?;
    let conceded = (!gains.are_exact()).then(|| solve(problem.agent, false)).transpose()?;
    let mut values = problem.join(&secured, conceded.as_ref().unwrap_or(&secured), request);
    values.strategy = secured.strategy.map(|stopping| gains.strategy(&stopping));
    Ok(values)
}

pub(super) fn exact(
    problem: Problem,
    states: &StateSet,
    deadline: Deadline,
) -> Result<Option<ExactValues>, Halt> {
    let settings = Settings { deadline, ..Settings::default() };
    Gains::new(problem, None, deadline)?
        .stopping_game(Direction::Down, settings)?
        .exact(states, deadline)
}

/// The maximal end components, each with the best gain of staying in it.
pub(super) struct Gains<'a> {
    problem: Problem<'a>,
    pub components: EndComponents,
    /// A lower and an upper bound for each.
    bounds: Vec<[Rational; 2]>,
    /// For their states, the choices that attain those gains.
    staying: Strategy,
}

impl<'a> Gains<'a> {
    /// Without a precision the gains are exact, or it gives up.
    pub fn new(
        problem: Problem<'a>,
        precision: Option<f64>,
        deadline: Deadline,
    ) -> Result<Self, Halt> {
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

    /// The bound on this `side` of each end component.
    pub fn on(&self, side: Direction) -> impl Iterator<Item = &Rational> {
        self.bounds.iter().map(move |bounds| &bounds[side as usize])
    }

    /// For each state, the position of its end component.
    pub fn component_of(&self) -> Vec<Option<u32>> {
        let mut component_of = vec![None; self.problem.mdp.state_count()];
        for (component, members) in (0..).zip(&self.components.members) {
            members.iter().for_each(|state| component_of[state.index()] = Some(component));
        }
        component_of
    }

    /// The game that pays the bounds on this `side`. To stop is the first choice of a state, and
    /// the only one in an end component that cannot be left.
    fn stopping_game(&self, side: Direction, settings: Settings) -> Result<Payoff, Halt> {
        let Problem { mdp, agent, .. } = self.problem;
        let (component_of, has_free_sets) = (self.component_of(), mdp.has_free_sets());
        let is_closed = |(component, members): (u32, &Vec<StateId>)| {
            let mut successors = members.iter().flat_map(|&state| mdp.successors(state));
            !has_free_sets && successors.all(|to| component_of[to.index()] == Some(component))
        };
        let is_closed = (0..).zip(&self.components.members).map(is_closed).collect_vec();
        let mut game = StoppingGame::new(mdp, self.on(side));
        for state in mdp.states() {
            let component = component_of[state.index()].map(|component| component as usize);
            component.into_iter().for_each(|it| game.push_stop(&self.bounds[it][side as usize]));
            if component.is_none_or(|component| !is_closed[component]) {
                game.model.push_choices(mdp.choices(state));
            }
            game.model.end_state(state)?;
        }
        game.push_sinks()?;
        game.finish(agent, self.problem.owners_for(agent), settings)
    }

    /// Follows the strategy of a stopping game, but stays in each end component where that stops.
    fn strategy(&self, stopping: &Strategy) -> Strategy {
        let mdp = self.problem.mdp;
        let onward = |state| {
            stopping.get(state)?.checked_sub(usize::from(self.staying.get(state).is_some()))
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
    Ok((bounds, part.lead_into(&solver.core, deadline)?))
}

/// Choices by which the play ends up earning `reward` in every step, if there are any.
fn earning_only(
    reward: &Rational,
    problem: Problem,
    part: &Part,
    deadline: Deadline,
) -> Result<Option<Vec<usize>>, Halt> {
    let mdp = &part.mdp;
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
    let copy = copy.finish();
    let cores = end_components(&copy, &within, deadline)?;
    if cores.members.is_empty() {
        return Ok(None);
    }
    let stay =
        |&state: &StateId| Some((state, copy.choices(state).position(|it| cores.has_choice(it))?));
    let core = cores.members.iter().flatten().filter_map(stay).collect_vec();
    Ok(Some(part.lead_into(&core, deadline)?))
}
