//! The probability of an until within a window of steps.

use super::arithmetic::Meter;
use super::direction::{Direction, Roles};
use super::exact::{EXACT_WORK, ExactValues, exact_reach, unless_stopped};
use super::induction::Phase;
use super::inner::StepRewards;
use super::problem::Problem;
use super::sub_mdp::{SubMdpBuilder, reachable};
use super::{Goal, Request, ValueError, Values, fast_steps, reach};
use crate::base::limits::Timeout;
use crate::base::number::Rational;
use crate::mdp::objective::{Objective, Owners, Side, Window};
use crate::mdp::{Mdp, StateSet, Strategy, TimedStrategy};
use crate::solve::qualitative::{Settings, classify};

/// `stay U goal` within a window of steps.
#[derive(Clone, Copy)]
struct Until<'a> {
    stay: &'a StateSet,
    goal: &'a StateSet,
    window: Window,
    owners: Owners,
    follows: Option<&'a TimedStrategy>,
}

/// The wait until the window opens, in which the run must be in `stay`, and the window itself.
struct Phases<'a> {
    waiting: Phase<'a>,
    /// For a window that never closes, it lasts until a strategy that is followed stops changing.
    open: Phase<'a>,
    /// The states whose values matter at the end of `open`.
    last: StateSet,
}

impl<'a> Until<'a> {
    fn is_empty(self) -> bool {
        self.window.to.is_some_and(|to| to < self.window.from)
    }

    fn phases(self, problem: &'a Problem<'a>, states: &StateSet) -> Result<Phases<'a>, ValueError> {
        let (mdp, mut builder, from) = (problem.mdp, SubMdpBuilder::new(problem), self.window.from);
        let mut phase = |starts: &StateSet, within, steps: std::ops::Range<u64>, loses_in_exits| {
            let inside = if steps.is_empty() {
                Vec::new()
            } else {
                reachable(mdp, starts, within).iter().collect()
            };
            let part = builder.build(&inside)?;
            let ends = starts | &StateSet::of(mdp.state_count(), part.states.iter().copied());
            Ok::<_, ValueError>((
                Phase { part, steps, loses_in_exits, follows: self.follows },
                ends,
            ))
        };
        let to =
            self.window.to.unwrap_or(self.follows.map_or(0, TimedStrategy::last_change)).max(from);
        let (waiting, opening) = phase(states, self.stay, 0..from, true)?;
        let (open, last) = phase(&opening, &(self.stay - self.goal), from..to, false)?;
        Ok(Phases { waiting, open, last })
    }

    /// Runs `solve` on the until without a window, which is what is left of one that never closes.
    /// It also gets the strategy by which the agent attains the values 0 and 1.
    fn in_the_end<T>(
        self,
        mdp: &Mdp,
        settings: Settings,
        solve: impl FnOnce(&Mdp, Goal, [Option<Strategy>; 2]) -> T,
    ) -> Result<T, Timeout> {
        let following = self.follows.map(|strategy| {
            let ruled = |state| strategy.get(state, u64::MAX);
            mdp.restrict(|state, position, _| ruled(state).is_none_or(|ruled| ruled == position))
        });
        let (mdp, until) = (
            following.as_ref().unwrap_or(mdp),
            Objective::Until { stay: self.stay, goal: self.goal },
        );
        let regions = classify(mdp, until, self.owners, settings)?;
        let (zero, one) = (!&regions.positive.region, regions.almost_sure.region);
        let mut strategies = [regions.almost_sure.strategy, regions.positive.strategy];
        if self.owners.agent == Side::Against {
            strategies.reverse();
        }
        Ok(solve(mdp, Goal { zero: &zero, one: &one, owners: self.owners }, strategies))
    }
}

/// Bounds on the value of `stay U goal` within `window`, in the requested states. The best choice
/// depends on the time, so the strategy is a timed one.
pub(crate) fn bounded(
    mdp: &Mdp,
    stay: &StateSet,
    goal: &StateSet,
    window: Window,
    owners: Owners,
    request: Request,
    settings: Settings,
) -> Result<Values, ValueError> {
    let until = Until { stay, goal, window, owners, follows: request.follows };
    let roles = Roles::of_probability(owners, request.complement);
    let problem = Problem::new(mdp, roles, StepRewards::default());
    let nothing = StateSet::none(mdp.state_count());
    let mut changes = (request.wants_strategy && request.follows.is_none()).then(Vec::new);
    if until.is_empty() {
        let values = Values::from_regions(&!&nothing, &nothing, roles);
        return values.with_changes(changes).finish(request, Ok(()));
    }
    let timed_out =
        |Timeout| ValueError::Timeout(Box::new(Values::from_regions(&nothing, &nothing, roles)));
    let Phases { waiting, open, last } = until.phases(&problem, request.states)?;
    let mut values = Values::from_regions(&!goal, goal, roles);
    if window.to.is_none() {
        let (precision, wants_strategy) = (request.precision / 2.0, changes.is_some());
        let request = Request { states: &last, precision, wants_strategy, guess: None, ..request };
        let solve = |mdp: &Mdp, goal: Goal, [sure, other]: [Option<Strategy>; 2]| {
            let mut values = reach(mdp, goal, request)?;
            let strategies = [sure, values.strategy.take(), other];
            let choice =
                |state| strategies.iter().flatten().find_map(|strategy| strategy.get(state));
            let last = mdp.states().filter_map(|state| Some((state, window.from, choice(state)?)));
            if let Some(changes) = &mut changes {
                changes.extend(last);
            }
            Ok(values)
        };
        let settings = Settings { wants_strategy, ..settings };
        values = match until.in_the_end(mdp, settings, solve).map_err(timed_out)? {
            Err(ValueError::Timeout(_)) if open.steps.end > 0 => return Err(timed_out(Timeout)),
            outcome => outcome?,
        };
    }
    let is_plain = window.from == 0 && window.to.is_some() && changes.is_none();
    if is_plain && fast_steps::narrow(&open, &mut values, request).map_err(timed_out)? {
        return values.finish(request, Ok(()));
    }
    for phase in [open, waiting] {
        phase.bound(&mut values.bounds, &mut changes, request.deadline).map_err(timed_out)?;
    }
    for state in mdp.states() {
        let bounds = match request.states.contains(state) {
            _ if window.from > 0 && !stay.contains(state) => [roles.of_staying(); 2],
            true => continue,
            false => [0.0, 1.0],
        };
        for side in Direction::BOTH {
            values.bounds[side][state.index()] = bounds[side as usize];
        }
    }
    values.with_changes(changes).finish(request, Ok(()))
}

/// The exact values of the requested states. None if that takes too much work, or a set has no
/// corners.
pub(crate) fn exact_bounded_for(
    mdp: &Mdp,
    stay: &StateSet,
    goal: &StateSet,
    window: Window,
    owners: Owners,
    request: Request,
    settings: Settings,
) -> Result<Option<ExactValues>, Timeout> {
    let until = Until { stay, goal, window, owners, follows: request.follows };
    let problem = Problem::new(mdp, Roles::of_probability(owners, false), StepRewards::default());
    let Ok(Phases { waiting, open, last }) = until.phases(&problem, request.states) else {
        return Ok(None);
    };
    let known = match window.to {
        Some(_) => Some(goal.iter().map(|state| (state, Rational::ONE)).collect()),
        None => until.in_the_end(
            mdp,
            Settings { wants_strategy: false, ..settings },
            |mdp, goal, _| exact_reach(mdp, goal, &last, request.deadline),
        )??,
    };
    let Some(mut known) = known else { return Ok(None) };
    let meter = &mut Meter::new(EXACT_WORK, request.deadline);
    let outcome = [open, waiting].iter().try_for_each(|phase| phase.exactly(&mut known, meter));
    let is_lost = |state| until.is_empty() || (window.from > 0 && !stay.contains(state));
    let value =
        |state| (state, known.remove(&state).filter(|_| !is_lost(state)).unwrap_or_default());
    Ok(unless_stopped(outcome)?.map(|()| request.states.iter().map(value).collect()))
}
