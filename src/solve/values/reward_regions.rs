//! Where an expected reward is infinite, and where it is 0. Both follow from the supports alone, so
//! the qualitative solvers find them exactly.

use super::detours::Detours;
use super::direction::Range;
use super::{RewardGoal, Sum, ValueError, Values};
use crate::base::limits::{Deadline, Timeout};
use crate::base::number;
use crate::mdp::objective::{Certainty, Objective, ObjectiveRef, Owners, Side};
use crate::mdp::rewards::{Column, RewardModel};
use crate::mdp::{Choice, Mdp, StateId, StateSet, Strategy};
use crate::solve::qualitative::{self, Counters, Settings, Solution};

pub(crate) type QualitativeSolver<'a> =
    dyn FnMut(&Mdp, ObjectiveRef, Owners, Certainty) -> Result<Solution, Timeout> + 'a;

/// The cheap search for states that are sure to earn ends after so many passes.
const PRUNING_PASSES: usize = 8;

/// The states in which the value is finite. By the strategy, if `solve` gives one, a maximising agent
/// attains infinity outside them, and a minimising one keeps the value finite inside.
///
/// The reward until a goal is finite where the minimising players reach the goal almost surely. The
/// total is infinite where the maximising ones earn again and again with a positive probability.
pub(crate) fn finite_region(
    mdp: &Mdp,
    goal: RewardGoal,
    solve: &mut QualitativeSolver,
) -> Result<Solution, ValueError> {
    let (all, timed_out) = (StateSet::all(mdp.state_count()), timed_out(mdp));
    match goal.sum {
        Sum::Until(target) => {
            let until = Objective::Until { stay: &all, goal: target };
            if first_negative(mdp, goal.rewards, &!target).is_some() {
                let sure =
                    solve(mdp, until, BOTH_AGAINST, Certainty::AlmostSure).map_err(&timed_out)?;
                first_negative(mdp, goal.rewards, &!&sure.region).map_or(Ok(()), Err)?;
            }
            solve(mdp, until, goal.owners.opposite(), Certainty::AlmostSure).map_err(timed_out)
        }
        Sum::Total => {
            first_negative(mdp, goal.rewards, &all).map_or(Ok(()), Err)?;
            let detours = earning_detours(mdp, goal.rewards, &all)?;
            let mut priorities = vec![1; detours.mdp.state_count()];
            detours.copies().for_each(|(copy, ..)| priorities[copy.index()] = 2);
            let recurs = solve(
                &detours.mdp,
                Objective::Parity(&priorities),
                goal.owners,
                Certainty::Positive,
            );
            let recurs = on_model(mdp, recurs.map_err(timed_out)?);
            Ok(Solution { region: !&recurs.region, ..recurs })
        }
        _ => Ok(Solution { region: all, strategy: None, counters: Counters::default() }),
    }
}

const BOTH_AGAINST: Owners = Owners { agent: Side::Against, environment: Side::Against };

fn timed_out(mdp: &Mdp) -> impl Fn(Timeout) -> ValueError {
    |Timeout| ValueError::Timeout(Box::new(Values::unknown(mdp.state_count(), Range::ALL)))
}

/// Whether the `states` reach the `target` almost surely, whatever both players do.
pub(super) fn surely_arrive(
    mdp: &Mdp,
    target: &StateSet,
    states: &StateSet,
    deadline: Deadline,
) -> Result<bool, ValueError> {
    let until = Objective::Until { stay: &StateSet::all(mdp.state_count()), goal: target };
    let settings = Settings { deadline, ..Settings::default() };
    let sure = qualitative::solve(mdp, until, BOTH_AGAINST, Certainty::AlmostSure, settings);
    Ok(states.is_subset(&sure.map_err(timed_out(mdp))?.region))
}

/// The error for the first negative reward among the steps of some `states`.
pub(super) fn first_negative(
    mdp: &Mdp,
    rewards: &RewardModel,
    states: &StateSet,
) -> Option<ValueError> {
    let columns = [&rewards.states, &rewards.choices, &rewards.transitions];
    if !columns.iter().any(|column| column.distinct.iter().any(number::is_negative)) {
        return None;
    }
    states.iter().find_map(|state| {
        let own = state.index()..state.index() + 1;
        let ranges = [own, mdp.choice_indices(state), mdp.transition_indices(state)];
        let earned = columns
            .iter()
            .zip(ranges)
            .flat_map(|(column, at)| at.filter_map(|at| column.earned(at)));
        let reward = earned.into_iter().find(|reward| number::is_negative(reward))?;
        Some(ValueError::NegativeReward { state, reward: reward.clone() })
    })
}

/// Tells quickly which entries of a column are not 0.
struct Earning<'a>(&'a Column, Vec<bool>);

impl<'a> Earning<'a> {
    fn of(rewards: &'a RewardModel) -> [Self; 3] {
        [&rewards.states, &rewards.choices, &rewards.transitions].map(|column| {
            Self(column, column.distinct.iter().map(|reward| !reward.is_zero()).collect())
        })
    }

    #[inline]
    fn at(&self, index: usize) -> bool {
        self.0.entries.get(index).is_some_and(|&entry| self.1[entry as usize])
    }
}

/// The model in which each step with a reward passes through a copy.
fn earning_detours(
    mdp: &Mdp,
    rewards: &RewardModel,
    within: &StateSet,
) -> Result<Detours, ValueError> {
    let [states, choices, transitions] = Earning::of(rewards);
    Detours::new(mdp, within, |state: StateId, choice, transition: Option<usize>| {
        let of_transition = transition.is_some_and(|at| transitions.at(at));
        u32::from(states.at(state.index()) || choices.at(choice) || of_transition)
    })
}

/// The part of a solution with detours that speaks of the model's states.
fn on_model(mdp: &Mdp, solution: Solution) -> Solution {
    let count = mdp.state_count();
    let region = StateSet::from_fn(count, |state| solution.region.contains(state));
    Solution {
        region,
        strategy: solution.strategy.map(|strategy: Strategy| strategy.truncated(count)),
        ..solution
    }
}

/// Those `candidates` in which the value is 0, and the strategy of a minimising agent there. No reward
/// may be negative, and the candidates must include all states of finite value that they can reach.
pub(super) fn zero_region(
    mdp: &Mdp,
    goal: RewardGoal,
    candidates: &StateSet,
    wants_strategy: bool,
    deadline: Deadline,
) -> Result<Solution, ValueError> {
    let nothing = StateSet::none(mdp.state_count());
    let target = if let Sum::Until(target) = goal.sum { target } else { &nothing };
    let candidates = without_sure_earners(mdp, goal, target, candidates.clone());
    if candidates.is_empty() {
        return Ok(Solution { region: candidates, strategy: None, counters: Counters::default() });
    }
    let detours = earning_detours(mdp, goal.rewards, &candidates)?;
    let stay = &detours.with_relays(&candidates);
    let arrived = &StateSet::of(detours.mdp.state_count(), target.iter());
    let for_free = match goal.sum {
        Sum::Until(_) => Objective::Until { stay, goal: arrived },
        _ => Objective::WeakUntil { stay, goal: arrived },
    };
    let settings = Settings { deadline, wants_strategy, ..Settings::default() };
    let solution = qualitative::solve(
        &detours.mdp,
        for_free,
        goal.owners.opposite(),
        Certainty::AlmostSure,
        settings,
    );
    let Solution { region, strategy, counters } = on_model(mdp, solution.map_err(timed_out(mdp))?);
    let strategy = strategy.filter(|_| goal.owners.agent == Side::Against);
    Ok(Solution { region: &region & &candidates, strategy, counters })
}

/// Drops candidates that plainly earn something. That is nearly all of them in most models, which
/// then need no exact search.
fn without_sure_earners(
    mdp: &Mdp,
    goal: RewardGoal,
    target: &StateSet,
    candidates: StateSet,
) -> StateSet {
    let [states, choices, _] = Earning::of(goal.rewards);
    let is_rigid: Vec<bool> = mdp.sets().iter().map(|set| set.is_rigid()).collect();
    let (mut pending, mut may_be_zero) =
        (candidates.iter().rev().collect::<Vec<_>>(), &candidates | target);
    for _ in 0..PRUNING_PASSES {
        let before = pending.len();
        pending.retain(|&state| {
            let may_be_free = |Choice { index, set, successors }: Choice| {
                let stays = || successors.iter().all(|&to| may_be_zero.contains(to));
                !choices.at(index) && (!is_rigid[set.index()] || stays())
            };
            let is_kept = !states.at(state.index())
                && match goal.owners.agent {
                    Side::For => mdp.choices(state).all(may_be_free),
                    Side::Against => mdp.choices(state).any(may_be_free),
                };
            if !is_kept {
                may_be_zero.remove(state);
            }
            is_kept
        });
        if pending.len() == before {
            break;
        }
    }
    &may_be_zero & &candidates
}
