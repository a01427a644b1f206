//! Values as exact fractions, by strategy iteration. It ends, since the sets have finitely many
//! corners and each switch is a strict gain.

use rustc_hash::FxHashMap;

use super::arithmetic::{Meter, Stop};
use super::direction::{Direction, Roles};
use super::inner::InnerProblems;
use super::strategy_iteration::StrategyIteration;
use super::sub_mdp::{SubMdp, SubMdpBuilder, reachable};
use super::{Goal, in_order};
use crate::base::limits::{Deadline, Timeout};
use crate::base::number::Rational;
use crate::mdp::{Mdp, StateId, StateSet};

/// A few seconds of work on fractions.
pub(super) const EXACT_WORK: u64 = 2_000_000_000;

/// The values of the states that were asked for.
pub(crate) type ExactValues = FxHashMap<StateId, Rational>;

/// Solves a part exactly, given the values of its exits. Lp balls err to `side`.
pub(super) fn solve<'a>(
    part: &'a SubMdp<'a>,
    roles: Roles,
    side: Direction,
    exits: impl Iterator<Item = Rational>,
    meter: Meter,
) -> Result<StrategyIteration<'a, Rational>, Stop> {
    let values = std::iter::repeat_n(Rational::ZERO, part.inside).chain(exits).collect();
    let mut search = StrategyIteration::start(part, roles, side, values, |_| false, meter)?;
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

/// The exact values of `states`. None if that takes too much work, or a set has no corners.
pub(crate) fn exact_reach(
    mdp: &Mdp,
    goal: Goal,
    states: &StateSet,
    deadline: Deadline,
) -> Result<Option<ExactValues>, Timeout> {
    let settled = |state: StateId| Rational::from(u8::from(goal.one.contains(state)));
    let mut values: ExactValues = states.iter().map(|state| (state, settled(state))).collect();
    let inside = in_order(mdp, &reachable(mdp, states, &goal.undecided()));
    let problems = InnerProblems::new(mdp);
    let Some(part) =
        SubMdpBuilder::new(&problems).build(&inside).ok().filter(|part| !part.has_lp_ball())
    else {
        return Ok(None);
    };
    let exits = part.states[part.inside..].iter().copied().map(settled);
    let (roles, meter) = (Roles::new(goal.owners, false), Meter::new(EXACT_WORK, deadline));
    let Some(search) = unless_stopped(solve(&part, roles, Direction::Down, exits, meter))? else {
        return Ok(None);
    };
    values
        .extend(inside.into_iter().zip(search.values).filter(|(state, _)| states.contains(*state)));
    Ok(Some(values))
}
