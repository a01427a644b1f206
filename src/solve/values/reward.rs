//! Expected rewards.
//!
//! Without a step bound, the states of infinite value and of value 0 are found exactly first. In the
//! others the value is a fixed point of one step (Baier, Bertrand, Dubslaff, Gburek and Sankur,
//! LICS 2018; Chen, Forejt, Kwiatkowska, Parker and Simaitis, FMSD 2013): the least one for the total
//! reward, and the greatest one for the reward until a goal, since a run that idles never arrives.

use super::arithmetic::{Meter, Stop};
use super::direction::{Direction, Range, Roles};
use super::exact::{EXACT_WORK, ExactValues, exact_values, unless_stopped};
use super::induction::Phase;
use super::inner::StepRewards;
use super::problem::Problem;
use super::reward_regions::{first_negative, surely_arrive, zero_region};
use super::schedule::Methods;
use super::sub_mdp::{SubMdpBuilder, reachable};
use super::{Request, RewardGoal, Sum, ValueError, Values, fast_steps, unbounded};
use crate::base::limits::{Deadline, Timeout};
use crate::base::number::{self, Rational};
use crate::mdp::components::sweep_order;
use crate::mdp::objective::Side;
use crate::mdp::rewards::RewardModel;
use crate::mdp::{Mdp, StateId, StateSet, Strategy};
use crate::solve::qualitative::Solution;

/// With larger rewards, or smaller discount factors, a sum of floats could overflow.
pub(crate) const LARGEST_REWARD: f64 = 1e250;
/// Where rewards can cancel, each step gets this share of the precision.
const SIGNED_SHARE: f64 = 1e-3;

/// Bounds on an expected reward in the requested states. `finite` is its [`super::finite_region`].
pub(crate) fn reward(
    mdp: &Mdp,
    goal: RewardGoal,
    finite: &Solution,
    request: Request,
) -> Result<Values, ValueError> {
    reward_by(mdp, goal, finite, request, Methods::ALL)
}

pub(super) fn reward_by(
    mdp: &Mdp,
    goal: RewardGoal,
    finite: &Solution,
    request: Request,
    methods: Methods,
) -> Result<Values, ValueError> {
    let query = Query::new(mdp, goal, &finite.region, request.states, request.deadline)?;
    let mut values = match query.steps {
        Some(steps) => query.within(steps, request),
        None => query.without_bound(finite, request, methods),
    }?;
    // Floats cannot tell a sum that cancels from one that nearly does.
    if !values.is_precise() && query.is_signed() {
        let exact = unless_stopped(query.exactly(request));
        let exact = exact.map_err(|Timeout| ValueError::Timeout(Box::new(values.clone())))?;
        for (state, value) in exact.into_iter().flatten() {
            values.set(state, number::enclose(&value));
        }
        return values.finish(request, Ok(()));
    }
    Ok(values)
}

/// The exact values of those requested states in which they are finite. None if that takes too much
/// work, or a set has no corners.
pub(crate) fn exact_reward_for(
    mdp: &Mdp,
    goal: RewardGoal,
    finite: &Solution,
    request: Request,
) -> Result<Option<ExactValues>, Timeout> {
    match Query::new(mdp, goal, &finite.region, request.states, request.deadline) {
        Ok(query) => unless_stopped(query.exactly(request)),
        Err(ValueError::Timeout(_)) => Err(Timeout),
        Err(_) => Ok(None),
    }
}

/// A reward query, ready for the solvers.
struct Query<'a> {
    goal: RewardGoal<'a>,
    problem: Problem<'a>,
    finite: &'a StateSet,
    /// The states of finite value that the requested ones can reach, before the goal if there is one.
    relevant: StateSet,
    steps: Option<u64>,
}

impl<'a> Query<'a> {
    fn new(
        mdp: &'a Mdp,
        goal: RewardGoal<'a>,
        finite: &'a StateSet,
        states: &StateSet,
        deadline: Deadline,
    ) -> Result<Self, ValueError> {
        let (steps, discount) = match goal.sum {
            Sum::Until(_) | Sum::Total => (None, None),
            Sum::Discounted(factor) => (None, Some(factor)),
            Sum::Steps { count, discount } => (Some(*count), discount.as_ref()),
            Sum::Instant(count) => (Some(*count), None),
        };
        // With a factor of 0 only the first step counts.
        let (steps, discount) = match discount {
            Some(factor) if factor.is_zero() => (Some(steps.unwrap_or(1).min(1)), None),
            _ => (steps, discount),
        };
        let (relevant, direction) = match goal.sum {
            Sum::Until(target) => (reachable(mdp, states, &(finite - target)), Direction::Down),
            _ => (reachable(mdp, states, finite), Direction::Up),
        };
        let negative = first_negative(mdp, goal.rewards, &relevant);
        let range = if negative.is_some() { Range::ALL } else { Range::NOT_NEGATIVE };
        if let (Some(error), Sum::Until(target)) = (negative, goal.sum) {
            surely_arrive(mdp, target, &relevant, deadline)?.then_some(()).ok_or(error)?;
        }
        let rewards = StepRewards::new(goal.rewards, discount);
        if rewards.largest() > LARGEST_REWARD {
            return Err(ValueError::HugeReward);
        }
        let rewards = if let Sum::Instant(_) = goal.sum { StepRewards::default() } else { rewards };
        let problem = Problem::new(mdp, Roles::of_reward(goal.owners, direction, range), rewards);
        let problem = problem.confined(finite, goal.owners.environment == Side::Against);
        Ok(Self { goal, problem, finite, relevant, steps })
    }

    fn is_signed(&self) -> bool {
        self.problem.roles.range == Range::ALL
    }

    fn unknown(&self) -> Values {
        Values::unknown(self.problem.mdp.state_count(), self.problem.roles.range)
    }

    /// The relevant states of value 0, and how a minimising agent attains that.
    fn zero(&self, wants_strategy: bool, deadline: Deadline) -> Result<Solution, ValueError> {
        let nothing = StateSet::none(self.relevant.universe());
        let candidates = if self.is_signed() { &nothing } else { &self.relevant };
        zero_region(self.problem.mdp, self.goal, candidates, wants_strategy, deadline)
    }

    fn without_bound(
        &self,
        finite: &Solution,
        request: Request,
        methods: Methods,
    ) -> Result<Values, ValueError> {
        let (mdp, infinite) = (self.problem.mdp, !self.finite);
        // States of value 0 seldom lie on a cycle, so the order need not wait for them.
        let (zero, components) = rayon::join(
            || self.zero(request.wants_strategy, request.deadline),
            || sweep_order(mdp, &self.relevant),
        );
        let zero = zero?;
        let mut values = self.unknown();
        // No mass goes to an infinite state, and a finite stand-in keeps 0 × ∞ out of the sums.
        values.fill(&(&infinite | &zero.region), 0.0);
        if let Sum::Until(target) = self.goal.sum {
            values.fill(target, 0.0);
        }
        let components = components.without(&zero.region);
        let components =
            components.unwrap_or_else(|| sweep_order(mdp, &(&self.relevant - &zero.region)));
        let precision = request.precision * if self.is_signed() { SIGNED_SHARE } else { 1.0 };
        let finer = Request { precision, ..request };
        let outcome = unbounded::solve(&self.problem, &components, &mut values, finer, methods)?;
        values.fill(&infinite, f64::INFINITY);
        if let Some(strategy) = &mut values.strategy {
            let fallbacks: Vec<&Strategy> = zero.strategy.iter().chain(&finite.strategy).collect();
            for state in
                mdp.states().filter(|&state| strategy.get(state).is_none()).collect::<Vec<_>>()
            {
                let is_free = self.relevant.contains(state).then_some(0);
                let position =
                    fallbacks.iter().find_map(|fallback| fallback.get(state)).or(is_free);
                position.into_iter().for_each(|position| strategy.set(state, position));
            }
        }
        values.finish(request, outcome)
    }

    fn phase(&'a self, steps: u64, request: Request<'a>) -> Result<Phase<'a>, ValueError> {
        let inside: Vec<_> = self.relevant.iter().collect();
        let part = SubMdpBuilder::new(&self.problem).build(&inside)?;
        Ok(Phase { part, steps: 0..steps, loses_in_exits: false, follows: request.follows })
    }

    /// What the states earn after the last step.
    fn final_rewards(&self) -> impl Iterator<Item = (StateId, &Rational)> {
        let (RewardModel { states, .. }, is_instant) =
            (self.goal.rewards, matches!(self.goal.sum, Sum::Instant(_)));
        let earning = self.relevant.iter().filter(move |_| is_instant);
        earning.filter_map(|state| Some((state, states.earned(state.index())?)))
    }

    fn within(&self, steps: u64, request: Request) -> Result<Values, ValueError> {
        let mut values = self.unknown();
        values.fill(&self.relevant, 0.0);
        for (state, reward) in self.final_rewards() {
            values.set(state, number::enclose(reward));
        }
        let mut changes = (request.wants_strategy && request.follows.is_none()).then(Vec::new);
        let phase = self.phase(steps, request)?;
        let is_done = if changes.is_none() {
            fast_steps::narrow(&phase, &mut values, request)
        } else {
            Ok(false)
        };
        let outcome = is_done.and_then(|is_done| match is_done {
            true => Ok(()),
            false => phase.bound(&mut values.bounds, &mut changes, request.deadline),
        });
        match outcome {
            Ok(()) => values.with_changes(changes).finish(request, Ok(())),
            Err(Timeout) => self.unknown().finish(request, Err(Timeout)),
        }
    }

    fn exactly(&self, request: Request) -> Result<ExactValues, Stop> {
        let (states, meter) =
            (request.states & self.finite, &mut Meter::new(EXACT_WORK, request.deadline));
        let stop =
            |error| if let ValueError::Timeout(_) = error { Stop::Timeout } else { Stop::Stuck };
        let Some(steps) = self.steps else {
            let undecided =
                &self.relevant - &self.zero(false, request.deadline).map_err(stop)?.region;
            return exact_values(&self.problem, &undecided, |_| Rational::ZERO, &states, meter);
        };
        let mut known =
            self.final_rewards().map(|(state, reward)| (state, reward.clone())).collect();
        self.phase(steps, request).map_err(stop)?.exactly(&mut known, meter)?;
        known.retain(|state, _| states.contains(*state));
        Ok(known)
    }
}
