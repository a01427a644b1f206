//! Values with a step bound, by backward induction. A step is monotone, so steps that are rounded
//! down give a lower bound, and steps that are rounded up an upper one.

use super::arithmetic::{Meter, Number, Row, Stop, mean, poll, terms};
use super::direction::{Direction, Pair, Roles};
use super::exact::{EXACT_WORK, ExactValues, exact_reach, unless_stopped};
use super::inner::{InnerProblems, Respond, Rounding};
use super::sub_mdp::{SubMdp, SubMdpBuilder, reachable};
use super::{Goal, Request, ValueError, Values, reach};
use crate::base::limits::{Deadline, Timeout};
use crate::base::number::Rational;
use crate::mdp::objective::{Objective, ObjectiveRef, Owners, Window};
use crate::mdp::{Mdp, StateId, StateSet};
use crate::solve::qualitative::{Settings, classify};

/// `stay U goal` in a window is two phases: the wait until the window opens, in which the run
/// must be in `stay`, and the window itself.
struct Phases<'a> {
    waiting: SubMdp<'a>,
    /// The states whose values matter when the window opens.
    opening: StateSet,
    /// With its length, if the window closes.
    open: Option<(SubMdp<'a>, u64)>,
}

impl<'a> Phases<'a> {
    fn new(
        problems: &'a InnerProblems<'a>,
        stay: &StateSet,
        goal: &StateSet,
        window: Window,
        states: &StateSet,
    ) -> Result<Self, ValueError> {
        let (mdp, mut builder) = (problems.mdp, SubMdpBuilder::new(problems));
        let mut build = |starts, within| {
            builder.build(&reachable(mdp, starts, within).iter().collect::<Vec<_>>())
        };
        let nothing = StateSet::none(mdp.state_count());
        let waiting = build(states, if window.from > 0 { stay } else { &nothing })?;
        let opening = states | &StateSet::of(mdp.state_count(), waiting.states.iter().copied());
        let undecided = stay - goal;
        let open = match window.to {
            Some(to) => Some((build(&opening, &undecided)?, to.saturating_sub(window.from))),
            None => None,
        };
        Ok(Self { waiting, opening, open })
    }
}

/// Applies `step` that many times. Once the values repeat, the whole periods are skipped
/// (Brent's method).
fn repeat<N: Number, E>(
    mut values: Vec<N>,
    mut steps: u64,
    mut step: impl FnMut(&[N], &mut [N]) -> Result<(), E>,
) -> Result<Vec<N>, E> {
    let (mut next, mut saved) = (values.clone(), values.clone());
    let (mut age, mut patience) = (0, 1);
    while steps > 0 {
        step(&values, &mut next)?;
        if next == values {
            break;
        }
        std::mem::swap(&mut values, &mut next);
        (steps, age) = (steps - 1, age + 1);
        if values == saved {
            steps %= age;
        } else if age == patience {
            saved.clone_from(&values);
            (age, patience) = (0, 2 * patience);
        }
    }
    Ok(values)
}

/// The values of the nodes after some steps. From the first step on, the exits have the value
/// `exit`, if there is one. `image` writes the values inside.
fn run<N: Number, E>(
    part: &SubMdp,
    steps: u64,
    initial: impl Fn(StateId) -> N,
    exit: Option<N>,
    mut image: impl FnMut(&[N], &mut [N]) -> Result<(), E>,
) -> Result<Vec<N>, E> {
    repeat(part.states.iter().copied().map(initial).collect(), steps, |values, next| {
        let (inside, exits) = next.split_at_mut(part.inside);
        exit.iter().for_each(|exit| exits.fill(exit.clone()));
        image(values, inside)
    })
}

/// Takes the bounds of the states inside a part some steps back, one side on each thread.
fn step_bounds(
    part: &SubMdp,
    steps: u64,
    exit: Option<f64>,
    roles: Roles,
    bounds: &mut Pair<Vec<f64>>,
    deadline: Deadline,
) -> Result<(), Timeout> {
    let run_side = |side: Direction, bounds: &mut Vec<f64>| {
        let (mut response, rounding) =
            (part.response(roles), Rounding { side, slack: 0.0, is_clamped: true });
        let after = run(
            part,
            steps,
            |state| bounds[state.index()],
            exit,
            |values, next| {
                response.refresh(values);
                for (node, next) in next.iter_mut().enumerate() {
                    poll(deadline, node)?;
                    *next = part.best(node, roles.agent, &mut response, values, rounding).0;
                }
                Ok(())
            },
        )?;
        part.states.iter().zip(after).for_each(|(state, bound)| bounds[state.index()] = bound);
        Ok(())
    };
    let [lower, upper] = &mut bounds.0;
    let (lower, upper) =
        rayon::join(|| run_side(Direction::Down, lower), || run_side(Direction::Up, upper));
    lower.and(upper)
}

/// The states of value 0 and of value 1 for the until without a window.
fn regions(
    mdp: &Mdp,
    objective: ObjectiveRef,
    owners: Owners,
    settings: Settings,
) -> Result<(StateSet, StateSet), Timeout> {
    let regions = classify(mdp, objective, owners, Settings { wants_strategy: false, ..settings })?;
    Ok((!&regions.positive.region, regions.almost_sure.region))
}

fn is_empty(window: Window) -> bool {
    window.to.is_some_and(|to| to < window.from)
}

/// Bounds on the value of `stay U goal` within `window`, in the requested states. The best choice
/// depends on the time, so there is no strategy.
pub(crate) fn bounded(
    mdp: &Mdp,
    stay: &StateSet,
    goal: &StateSet,
    window: Window,
    owners: Owners,
    request: Request,
    settings: Settings,
) -> Result<Values, ValueError> {
    let (problems, roles) = (InnerProblems::new(mdp), Roles::new(owners, request.complement));
    let nothing = StateSet::none(mdp.state_count());
    if is_empty(window) {
        return Values::from_regions(&!&nothing, &nothing, roles).finish(request, Ok(()));
    }
    let timed_out =
        |Timeout| ValueError::Timeout(Box::new(Values::from_regions(&nothing, &nothing, roles)));
    let Phases { waiting, opening, open } =
        Phases::new(&problems, stay, goal, window, request.states)?;
    let mut values = if let Some((part, steps)) = open {
        let mut values = Values::from_regions(&!goal, goal, roles);
        step_bounds(&part, steps, None, roles, &mut values.bounds, request.deadline)
            .map_err(timed_out)?;
        values
    } else {
        let (zero, one) =
            regions(mdp, Objective::Until { stay, goal }, owners, settings).map_err(timed_out)?;
        let precision = request.precision / 2.0;
        let request = Request { states: &opening, precision, wants_strategy: false, ..request };
        match reach(mdp, Goal { zero: &zero, one: &one, owners }, request) {
            Err(ValueError::Timeout(_)) if window.from > 0 => return Err(timed_out(Timeout)),
            outcome => outcome?,
        }
    };
    let lost = roles.goal.opposite().end();
    step_bounds(&waiting, window.from, Some(lost), roles, &mut values.bounds, request.deadline)
        .map_err(timed_out)?;
    for state in mdp.states() {
        let bounds = match request.states.contains(state) {
            _ if window.from > 0 && !stay.contains(state) => [lost; 2],
            true => continue,
            false => [0.0, 1.0],
        };
        Direction::BOTH
            .into_iter()
            .for_each(|side| values.bounds[side][state.index()] = bounds[side as usize]);
    }
    values.finish(request, Ok(()))
}

/// [`step_bounds`] in fractions. States without a value have the value 0.
fn step_exactly(
    part: &SubMdp,
    steps: u64,
    exit: Option<Rational>,
    roles: Roles,
    known: &mut ExactValues,
    meter: &mut Meter,
) -> Result<(), Stop> {
    if part.has_lp_ball() {
        return Err(Stop::Stuck);
    }
    let (mut response, mut row) = (part.response(roles), Row::new());
    let initial = |state| known.get(&state).cloned().unwrap_or_default();
    let after = run(part, steps, initial, exit, |values, next| {
        response.refresh(values);
        for (node, next) in next.iter_mut().enumerate() {
            *next = roles.agent.pick(Rational::ONE, Rational::ZERO);
            for choice in part.choices(node) {
                Rational::reply(
                    &mut response,
                    part.step(node, choice),
                    values,
                    roles.goal,
                    &mut row,
                )?;
                let worth = mean(terms(&row), values, meter);
                if roles.agent.is_beyond(&worth, next) {
                    *next = worth;
                }
            }
            meter.charge(1)?;
        }
        Ok::<_, Stop>(())
    })?;
    known.extend(part.states.iter().copied().zip(after));
    Ok(())
}

/// The exact values of `states`. None if that takes too much work, or a set has no corners.
pub(crate) fn exact_bounded(
    mdp: &Mdp,
    stay: &StateSet,
    goal: &StateSet,
    window: Window,
    owners: Owners,
    states: &StateSet,
    settings: Settings,
) -> Result<Option<ExactValues>, Timeout> {
    let (problems, roles) = (InnerProblems::new(mdp), Roles::new(owners, false));
    let Ok(Phases { waiting, opening, open }) = Phases::new(&problems, stay, goal, window, states)
    else {
        return Ok(None);
    };
    let mut meter = Meter::new(EXACT_WORK, settings.deadline);
    let at_opening = if let Some((part, steps)) = open {
        let mut known: ExactValues = goal.iter().map(|state| (state, Rational::ONE)).collect();
        unless_stopped(step_exactly(&part, steps, None, roles, &mut known, &mut meter))?
            .map(|()| known)
    } else {
        let (zero, one) = regions(mdp, Objective::Until { stay, goal }, owners, settings)?;
        exact_reach(mdp, Goal { zero: &zero, one: &one, owners }, &opening, settings.deadline)?
    };
    let Some(mut known) = at_opening else { return Ok(None) };
    let waited =
        step_exactly(&waiting, window.from, Some(Rational::ZERO), roles, &mut known, &mut meter);
    let is_lost = |state| is_empty(window) || (window.from > 0 && !stay.contains(state));
    let value =
        |state| (state, known.remove(&state).filter(|_| !is_lost(state)).unwrap_or_default());
    Ok(unless_stopped(waited)?.map(|()| states.iter().map(value).collect()))
}
