//! Values as exact fractions, by strategy iteration. It ends, since the sets have finitely many
//! corners and each switch is a strict gain.

use rustc_hash::FxHashMap;

use super::Goal;
use super::arithmetic::{Meter, Stop};
use super::direction::{Direction, Roles};
use super::inner::StepRewards;
use super::problem::Problem;
use super::strategy_iteration::StrategyIteration;
use super::sub_mdp::{SubMdp, SubMdpBuilder, reachable};
use crate::base::limits::{Deadline, Timeout};
use crate::base::number::Rational;
use crate::mdp::components::sweep_order;
use crate::mdp::{Mdp, StateId, StateSet};

/// A few seconds of work on fractions.
pub(super) const EXACT_WORK: u64 = 2_000_000_000;

/// The values of the states that were asked for.
pub(crate) type ExactValues = FxHashMap<StateId, Rational>;

/// Solves a sub-MDP exactly, given the values of its exits. Lp balls err to `side`.
pub(super) fn solve<'a>(
    part: &'a SubMdp<'a>,
    side: Direction,
    exits: impl Iterator<Item = Rational>,
    meter: Meter,
) -> Result<StrategyIteration<'a, Rational>, Stop> {
    let values = std::iter::repeat_n(Rational::ZERO, part.inside).chain(exits).collect();
    let mut search = StrategyIteration::start(part, side, values, |_| false, meter)?;
    search.optimise(0.0)?;
    Ok(search)
}

/// Only a timeout is an error of a method that may give up.
pub(super) fn unless_stopped<T>(outcome: Result<T, Stop>) -> Result<Option<T>, Timeout> {
    match outcome {
        Err(Stop::Timeout) => Err(Timeout),
        other => Ok(other.ok()),
    }
}

/// The exact values of `states`, given the `terminal` values outside `undecided`.
pub(super) fn exact_values(
    problem: &Problem,
    undecided: &StateSet,
    terminal: impl Fn(StateId) -> Rational,
    states: &StateSet,
    meter: &mut Meter,
) -> Result<ExactValues, Stop> {
    let mut values: ExactValues = states.iter().map(|state| (state, terminal(state))).collect();
    let relevant = sweep_order(problem.mdp, &reachable(problem.mdp, states, undecided));
    let inside: Vec<_> = relevant.iter().flatten().copied().collect();
    let part = SubMdpBuilder::new(problem).build(&inside).ok().filter(|part| !part.has_lp_ball);
    let part = part.ok_or(Stop::Stuck)?;
    let exits = part.states[part.inside..].iter().copied().map(terminal);
    let search = solve(&part, Direction::Down, exits, meter.clone())?;
    *meter = search.meter;
    values
        .extend(inside.into_iter().zip(search.values).filter(|(state, _)| states.contains(*state)));
    Ok(values)
}

/// The exact values of `states`. None if that takes too much work, or a set has no corners.
pub(crate) fn exact_reach(
    mdp: &Mdp,
    goal: Goal,
    states: &StateSet,
    deadline: Deadline,
) -> Result<Option<ExactValues>, Timeout> {
    let problem =
        Problem::new(mdp, Roles::of_probability(goal.owners, false), StepRewards::default());
    let terminal = |state: StateId| Rational::from(u8::from(goal.one.contains(state)));
    let meter = &mut Meter::new(EXACT_WORK, deadline);
    unless_stopped(exact_values(&problem, &goal.undecided(), terminal, states, meter))
}
