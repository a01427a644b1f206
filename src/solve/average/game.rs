//! The gain where the players are opposed, and the environment can change supports.
//!
//! Fix a strategy of either player, and the other has a one-sided problem, whose value bounds the
//! game's. A guessed strategy tends to be right where the play ends up, but not on the way there,
//! which can take longer than any discount sees. So each player gets a stopping game, in which it
//! first goes where it likes, and only then keeps to its guess.

use itertools::Itertools;

use super::Problem;
use super::guess::{GUESSES, Guesser, strategy_of};
use super::one_sided::{self, Gains};
use super::part::{Part, Treatment};
use super::stopping::StoppingGame;
use crate::base::limits::Deadline;
use crate::base::number::Rational;
use crate::mdp::uncertainty::{Interval, UncertaintySet};
use crate::mdp::{StateId, StateSet, Strategy};
use crate::solve::derived::{Halt, bound};
use crate::solve::qualitative::Settings;
use crate::solve::values::{Direction, ExactValues, Request, Values};

/// How often the agent's strategy is evaluated for one guess.
const MOST_EVALUATIONS: usize = 16;

/// Narrows the bounds `found` to a relative `precision`, or until they meet the request.
pub(super) fn narrow(
    problem: Problem,
    precision: f64,
    request: Request,
    found: &mut Values,
) -> Result<(), Halt> {
    let whole = Part::new(problem, problem.mdp.states(), |_, _, _| Ok(Treatment::Keep))?;
    let mut guesser = Guesser::new(problem, &whole, precision, request.deadline);
    let (agent, all) = (problem.agent, StateSet::all(problem.mdp.state_count()));
    let inner = Request::new(&all, precision / 4.0, request.deadline);
    let mut most_secured = f64::NEG_INFINITY;
    for guess in GUESSES {
        let Some(values) = guesser.guess(guess)? else { continue };
        let sweeper = &mut guesser.sweeper;
        Direction::BOTH
            .into_iter()
            .try_for_each(|side| sweeper.certify(&sweeper.bias.clone(), side, None))?;
        let [lower, upper] = sweeper.bounds.map(|bound| vec![bound; all.universe()]);
        let mut conceded = Values::new(lower, upper, None, inner);
        *found = intersect(problem, found, &conceded, request);
        if sweeper.is_precise() {
            let choices = sweeper.core.iter().map(|&(_, position)| position).collect_vec();
            found.strategy = request.wants_strategy.then(|| strategy_of(&choices));
            return Ok(());
        }
        let (mut strategy, committed) = guesser.replies(&values)?;
        if let Some(committed) = committed {
            conceded = concede(problem, &committed, inner)?;
        }
        for _ in 0..MOST_EVALUATIONS {
            let part = Part::following(problem, &strategy)?;
            let following = Problem { agent: problem.environment, ..problem.on(&part) };
            let secured = one_sided::bounds(following, inner.precision, inner)?;
            *found = intersect(problem, found, &problem.join(&secured, &conceded, inner), request);
            let worth = |state| agent.sign() * bound(&secured, state, agent.opposite());
            let total: f64 = request.states.iter().map(worth).sum();
            if total >= most_secured {
                most_secured = total;
                found.strategy = request.wants_strategy.then(|| strategy.clone());
            }
            if found.is_precise() {
                return Ok(());
            }
            if !improve(problem, &mut strategy, &secured, inner)? {
                break;
            }
        }
    }
    Ok(())
}

/// Lets the agent head for the states in which `strategy` secures most. True if it gains by that.
fn improve(
    problem: Problem,
    strategy: &mut Strategy,
    secured: &Values,
    request: Request,
) -> Result<bool, Halt> {
    let Problem { mdp, agent, .. } = problem;
    let payoff = |state| bound(secured, state, agent.opposite()).try_into().unwrap_or_default();
    let payoffs: Vec<Rational> = mdp.states().map(payoff).collect();
    let mut game = StoppingGame::new(mdp, payoffs.iter());
    for (state, payoff) in mdp.states().zip(&payoffs) {
        game.push_stop(payoff);
        game.model.push_choices(mdp.choices(state));
        game.model.end_state(state)?;
    }
    game.push_sinks()?;
    let settings =
        Settings { wants_strategy: true, deadline: request.deadline, ..Settings::default() };
    let game = game.finish(agent, problem.owners_for(agent), settings)?;
    let best = game.bounds(Request { wants_strategy: true, ..request })?;
    let before = strategy.clone();
    for state in mdp.states() {
        // Where nothing is certainly gained, the old choices keep the play where they do well.
        let hurdle = bound(secured, state, agent);
        let hurdle = hurdle + agent.sign() * request.precision * hurdle.abs();
        let position = best.strategy.as_ref().and_then(|best| best.get(state)?.checked_sub(1));
        if let Some(position) = position
            && agent.is_beyond(&bound(&best, state, agent.opposite()), &hurdle)
        {
            strategy.set(state, position);
        }
    }
    Ok(*strategy != before)
}

/// Bounds on what the agent can get at most, of which only those on its side mean anything.
///
/// The model `committed` holds the environment to a strategy. In each of its end components, the
/// environment may turn to that strategy. The agent then either stays, and is paid the gain, or
/// takes any choice that leaves the component, after which the environment is free again.
fn concede(problem: Problem, committed: &Part, request: Request) -> Result<Values, Halt> {
    let Problem { mdp, agent, environment, .. } = problem;
    let gains = Gains::new(problem.on(committed), Some(request.precision), request.deadline)?;
    let (components, component_of) = (&gains.components, gains.component_of());
    let mut game = StoppingGame::new(mdp, gains.on(agent));
    let anything = Interval { low: Rational::ZERO, high: Rational::ONE };
    let either = UncertaintySet::intervals(vec![anything; 2]).ok_or(Halt::OutOfReach)?;
    let either = game.model.add_set(either);
    // After the sinks come a hub for each component, and copies that hold the choices of members.
    let first_hub = mdp.state_count() + 2;
    let mut copies = (first_hub + components.members.len()..).map(StateId::new);
    for state in mdp.states() {
        match component_of[state.index()].and_then(|it| Some((it as usize, copies.next()?))) {
            Some((component, copy)) => {
                game.model.push_choice(either, &[StateId::new(first_hub + component), copy])
            }
            None => game.model.push_choices(mdp.choices(state)),
        }
        game.model.end_state(state)?;
    }
    game.push_sinks()?;
    for (members, gain) in components.members.iter().zip(gains.on(agent)) {
        game.push_stop(gain);
        // Both models number their choices alike.
        let choices = members.iter().flat_map(|&state| mdp.choices(state));
        game.model.push_choices(choices.filter(|&choice| !components.has_choice(choice)));
        game.model.end_state(StateId::default())?;
    }
    for state in mdp.states().filter(|state| component_of[state.index()].is_some()) {
        game.model.push_choices(mdp.choices(state));
        game.model.end_state(state)?;
    }
    let settings = Settings { deadline: request.deadline, ..Settings::default() };
    game.finish(environment, problem.owners_for(environment), settings)?.bounds(request)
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
