//! The probability of an until with bounds on rewards.
//!
//! There is a *layer* of values for each amount that a run can have earned. A step with a reward leads
//! to a later layer, so the layers are solved one by one, the last first, and each is dropped when no
//! earlier one needs it (Hartmanns, Junges, Katoen and Quatmann, TACAS 2018).

use std::collections::BTreeMap;
use std::sync::{Arc, OnceLock};

use indexmap::IndexSet;
use itertools::Itertools;
use rustc_hash::{FxBuildHasher, FxHashMap};
use smallvec::SmallVec;

use super::arithmetic::{Meter, Stop};
use super::detours::Detours;
use super::direction::{Direction, Range, Roles};
use super::exact::{EXACT_WORK, ExactValues, exact_values, unless_stopped};
use super::inner::StepRewards;
use super::problem::Problem;
use super::reward_regions::first_negative;
use super::schedule::Methods;
use super::{Request, ValueError, Values, unbounded};
use crate::base::limits::{Deadline, Timeout};
use crate::base::number::Rational;
use crate::mdp::components::sweep_order;
use crate::mdp::objective::{Certainty, Objective, Owners};
use crate::mdp::rewards::RewardModel;
use crate::mdp::{Mdp, StateId, StateSet};
use crate::solve::qualitative::{self, Counters, Regions, Settings, Solution};

pub(super) const MOST_LAYERS: usize = 2_000_000;

/// A bound on the reward that a run has earned when it enters the goal.
#[derive(Clone, Debug)]
pub(crate) struct RewardBound {
    /// None counts the steps.
    pub rewards: Option<Arc<RewardModel>>,
    pub is_upper: bool,
    pub is_strict: bool,
    pub limit: Rational,
}

/// `stay U goal`, where the goal counts only while all the bounds hold.
#[derive(Clone, Copy, Debug)]
pub(crate) struct BoundedGoal<'a> {
    pub stay: &'a StateSet,
    pub goal: &'a StateSet,
    pub bounds: &'a [RewardBound],
    pub owners: Owners,
}

/// What a run has earned towards one bound. Rewards only move it up in this order.
#[derive(Clone, Debug, PartialEq, Eq, PartialOrd, Ord)]
enum Earned {
    Amount(Rational),
    /// Enough for a lower bound, so more makes no difference.
    Enough,
}

impl RewardBound {
    /// None if an upper bound is broken.
    fn after(&self, earned: &Earned, reward: &Rational) -> Option<Earned> {
        let Earned::Amount(amount) = earned else { return Some(Earned::Enough) };
        let amount = amount + reward;
        let is_past =
            amount > self.limit || (amount == self.limit && self.is_upper == self.is_strict);
        match (is_past, self.is_upper) {
            (false, _) => Some(Earned::Amount(amount)),
            (true, false) => Some(Earned::Enough),
            (true, true) => None,
        }
    }

    fn of_step(&self, state: StateId, choice: usize, transition: Option<usize>) -> Rational {
        let Some(rewards) = &self.rewards else { return Rational::ONE };
        let of_transition = transition.and_then(|at| rewards.transitions.earned(at));
        let all =
            [rewards.states.earned(state.index()), rewards.choices.earned(choice), of_transition];
        all.into_iter().flatten().fold(Rational::ZERO, |sum, reward| sum + reward)
    }
}

/// The model as the layers see it in which the same lower bounds are met.
struct Stage {
    /// The class of a step tells its rewards towards the bounds that still count.
    detours: Detours,
    rewards: IndexSet<Vec<Rational>, FxBuildHasher>,
    /// Whether the goal counts.
    is_open: bool,
    undecided: StateSet,
    /// For each state, the undecided ones that have it as a successor.
    predecessors: OnceLock<Vec<SmallVec<[StateId; 4]>>>,
}

impl Stage {
    fn new(mdp: &Mdp, goal: BoundedGoal, is_met: &[bool]) -> Result<Self, ValueError> {
        let is_open =
            goal.bounds.iter().zip(is_met).all(|(bound, is_met)| bound.is_upper || *is_met);
        let within = if is_open { goal.stay - goal.goal } else { goal.stay.clone() };
        let mut rewards = IndexSet::from_iter([vec![Rational::ZERO; is_met.len()]]);
        let detours = Detours::new(mdp, &within, |state, choice, transition| {
            let of_bound = |(bound, &is_met): (&RewardBound, _)| match is_met {
                true => Rational::ZERO,
                false => bound.of_step(state, choice, transition),
            };
            rewards.insert_full(goal.bounds.iter().zip(is_met).map(of_bound).collect()).0 as u32
        })?;
        let undecided = detours.with_relays(&within);
        Ok(Self { undecided, detours, rewards, is_open, predecessors: OnceLock::new() })
    }

    /// Takes `values` from the layer before to one whose decided states have the `given` bounds.
    /// Only the states that can reach a bound that has changed must be solved again. It forgets
    /// their values, and returns them.
    fn renew(&self, values: &mut Values, given: &[[f64; 2]]) -> StateSet {
        let mdp = &self.detours.mdp;
        let predecessors = self.predecessors.get_or_init(|| {
            let mut lists = vec![SmallVec::new(); mdp.state_count()];
            for state in self.undecided.iter() {
                mdp.successors(state).iter().for_each(|to| lists[to.index()].push(state));
            }
            lists
        });
        let (mut stale, mut worklist) = (StateSet::none(mdp.state_count()), Vec::new());
        for state in (!&self.undecided).iter() {
            let bounds = given[state.index()].into();
            if values.bounds(state) != bounds {
                values.set(state, bounds);
                worklist.push(state);
            }
        }
        while let Some(state) = worklist.pop() {
            for &source in &predecessors[state.index()] {
                if !stale.contains(source) {
                    stale.insert(source);
                    values.set(source, (0.0, 1.0));
                    worklist.push(source);
                }
            }
        }
        stale
    }

    fn regions(
        &self,
        goal: &StateSet,
        owners: Owners,
        certainty: Certainty,
        deadline: Deadline,
    ) -> Result<StateSet, Timeout> {
        let until = Objective::Until { stay: &self.undecided, goal };
        let settings = Settings { deadline, ..Settings::default() };
        Ok(qualitative::solve(&self.detours.mdp, until, owners, certainty, settings)?.region)
    }
}

struct Layer {
    stage: usize,
    /// For each class of its stage, the layer to which it leads, unless it breaks a bound.
    next: Vec<Option<usize>>,
}

/// All layers, each before those to which it leads. There are none if a bound is broken at once.
struct Unfolding<'a> {
    goal: BoundedGoal<'a>,
    stages: Vec<Stage>,
    layers: Vec<Layer>,
}

impl<'a> Unfolding<'a> {
    fn new(mdp: &Mdp, goal: BoundedGoal<'a>, deadline: Deadline) -> Result<Self, ValueError> {
        for rewards in goal.bounds.iter().filter_map(|bound| bound.rewards.as_ref()) {
            first_negative(mdp, rewards, goal.stay).map_or(Ok(()), Err)?;
        }
        let after = |earned: &[Earned], rewards: &[Rational]| -> Option<Vec<Earned>> {
            let each = goal.bounds.iter().zip(earned).zip(rewards);
            each.map(|((bound, earned), reward)| bound.after(earned, reward)).collect()
        };
        let zeros = vec![Rational::ZERO; goal.bounds.len()];
        let start = after(&zeros.iter().cloned().map(Earned::Amount).collect_vec(), &zeros);
        // For each layer that is still to come: the layers and classes that lead to it.
        let mut pending = BTreeMap::from_iter(start.map(|start| (start, Vec::new())));
        let (mut stages, mut layers, mut stage_of) =
            (Vec::new(), Vec::<Layer>::new(), FxHashMap::default());
        while let Some((earned, sources)) = pending.pop_first() {
            deadline.check().map_err(|Timeout| timed_out(mdp))?;
            let (own, is_met) =
                (layers.len(), earned.iter().map(|e| *e == Earned::Enough).collect_vec());
            if own + pending.len() > MOST_LAYERS {
                return Err(ValueError::TooManyAmounts);
            }
            sources
                .into_iter()
                .for_each(|(layer, class): (usize, usize)| layers[layer].next[class] = Some(own));
            if !stage_of.contains_key(&is_met) {
                stages.push(Stage::new(mdp, goal, &is_met)?);
            }
            let stage = *stage_of.entry(is_met).or_insert(stages.len() - 1);
            for (class, rewards) in stages[stage].rewards.iter().enumerate().skip(1) {
                after(&earned, rewards)
                    .into_iter()
                    .for_each(|next| pending.entry(next).or_default().push((own, class)));
            }
            layers.push(Layer { stage, next: vec![None; stages[stage].rewards.len()] });
        }
        Ok(Self { goal, stages, layers })
    }

    /// The values of the model's states in the first layer. `solve` gets the position of a stage, and
    /// the values of its states, in which it replaces those that are undecided.
    fn solve<T: Clone, E>(
        &self,
        [lost, won]: [T; 2],
        mut solve: impl FnMut(usize, &mut [T]) -> Result<(), E>,
    ) -> Result<Vec<T>, E> {
        let states = self.goal.stay.universe();
        let mut users = vec![0; self.layers.len()];
        self.layers
            .iter()
            .flat_map(|layer| &layer.next)
            .flatten()
            .for_each(|&next| users[next] += 1);
        // The memory of a dropped layer is used again, since fresh pages cost more than a layer does.
        let (mut solved, mut spare) = (vec![Vec::<T>::new(); self.layers.len()], Vec::new());
        for (own, layer) in self.layers.iter().enumerate().rev() {
            let stage = &self.stages[layer.stage];
            let mut values = std::mem::take(&mut spare);
            values.clear();
            values.resize(stage.detours.mdp.state_count(), lost.clone());
            if stage.is_open {
                self.goal.goal.iter().for_each(|state| values[state.index()] = won.clone());
            }
            for (copy, class, state) in stage.detours.copies() {
                if let Some(next) = layer.next[class as usize] {
                    values[copy.index()] = solved[next][state.index()].clone();
                }
            }
            solve(layer.stage, &mut values)?;
            values.truncate(states);
            solved[own] = values;
            for &next in layer.next.iter().flatten() {
                users[next] -= 1;
                if users[next] == 0 {
                    spare = std::mem::take(&mut solved[next]);
                }
            }
        }
        Ok(solved.into_iter().next().unwrap_or_else(|| vec![lost; states]))
    }
}

fn timed_out(mdp: &Mdp) -> ValueError {
    ValueError::Timeout(Box::new(Values::unknown(mdp.state_count(), Range::PROBABILITIES)))
}

/// The exact regions of the until, and bounds on its value. If no state is requested, the bounds may
/// be far apart.
///
/// A state's bounds are both 0, or both 1, exactly if its value is. So they carry the regions from
/// layer to layer, with no tolerance.
pub(crate) fn reward_bounded(
    mdp: &Mdp,
    goal: BoundedGoal,
    request: Request,
) -> Result<(Regions, Values), ValueError> {
    let (roles, deadline) =
        (Roles::of_probability(goal.owners, request.complement), request.deadline);
    let (unfolding, timed_out) = (Unfolding::new(mdp, goal, deadline)?, |Timeout| timed_out(mdp));
    let prepare = |stage: &'_ Stage| sweep_order(&stage.detours.mdp, &stage.undecided);
    let problems = unfolding
        .stages
        .iter()
        .map(|stage| Problem::new(&stage.detours.mdp, roles, StepRewards::default()));
    let prepared = problems.zip(unfolding.stages.iter().map(prepare)).map(|(problem, all)| {
        let is_direct = unbounded::finds_regions(&problem, &all);
        (problem, is_direct.then_some(all))
    });
    let prepared = prepared.collect_vec();
    let precision = request.precision / unfolding.layers.len().max(1) as f64;
    let each = Request { precision, wants_strategy: false, guess: None, ..request };
    let [lost, won] = [roles.of_staying(), roles.range[roles.goal]].map(|value| [value; 2]);
    let (mut values, mut last_stage) = (Values::unknown(0, roles.range), None);
    let first = unfolding.solve([lost, won], |position, bounds: &mut [[f64; 2]]| {
        let ((problem, direct), stage) = (&prepared[position], &unfolding.stages[position]);
        let repeats = last_stage.replace(position) == Some(position) && direct.is_some();
        if !repeats {
            values.bounds.0 = [0, 1].map(|side| bounds.iter().map(|both| both[side]).collect());
            stage.undecided.iter().for_each(|state| values.set(state, (0.0, 1.0)));
        }
        let between;
        let left = match direct {
            Some(_) if repeats => {
                between = sweep_order(problem.mdp, &stage.renew(&mut values, bounds));
                &between
            }
            Some(all) => all,
            None => {
                let decided = !&stage.undecided;
                let region = |certainty, is_goal: &dyn Fn([f64; 2]) -> bool| {
                    let goals = StateSet::of(
                        bounds.len(),
                        decided.iter().filter(|s| is_goal(bounds[s.index()])),
                    );
                    stage.regions(&goals, goal.owners, certainty, deadline).map_err(timed_out)
                };
                let positive = region(Certainty::Positive, &|both| both != lost)?;
                let sure = region(Certainty::AlmostSure, &|both| both == won)?;
                values.fill(&(&stage.undecided - &positive), lost[0]);
                values.fill(&sure, won[0]);
                let open = if request.states.is_empty() { &sure } else { &positive };
                between = sweep_order(problem.mdp, &(&(open & &stage.undecided) - &sure));
                &between
            }
        };
        unbounded::solve(problem, left, &mut values, each, Methods::ALL)?.map_err(timed_out)?;
        let [lower, upper] = &values.bounds.0;
        bounds.iter_mut().zip(lower.iter().zip(upper)).for_each(|(both, (&l, &u))| *both = [l, u]);
        Ok::<_, ValueError>(())
    })?;
    let solution = |is_member: &dyn Fn([f64; 2]) -> bool| Solution {
        region: StateSet::from_fn(first.len(), |state| is_member(first[state.index()])),
        strategy: None,
        counters: Counters::default(),
    };
    let regions = Regions {
        positive: solution(&|both| both != lost),
        almost_sure: solution(&|both| both == won),
    };
    let [lower, upper] =
        Direction::BOTH.map(|side| first.iter().map(|both| both[side as usize]).collect());
    Ok((regions, Values::new(lower, upper, None, request)))
}

/// The exact values of `states`. None if that takes too much work, or a set has no corners.
pub(crate) fn exact_reward_bounded(
    mdp: &Mdp,
    goal: BoundedGoal,
    states: &StateSet,
    deadline: Deadline,
) -> Result<Option<ExactValues>, Timeout> {
    let unfolding = match Unfolding::new(mdp, goal, deadline) {
        Ok(unfolding) => unfolding,
        Err(ValueError::Timeout(_)) => return Err(Timeout),
        Err(_) => return Ok(None),
    };
    let roles = Roles::of_probability(goal.owners, false);
    let problems = unfolding
        .stages
        .iter()
        .map(|stage| Problem::new(&stage.detours.mdp, roles, StepRewards::default()));
    let (problems, meter) = (problems.collect_vec(), &mut Meter::new(EXACT_WORK, deadline));
    let first =
        unfolding.solve([Rational::ZERO, Rational::ONE], |stage, values: &mut [Rational]| {
            let (problem, stage) = (&problems[stage], &unfolding.stages[stage]);
            meter.charge(100 * values.len())?;
            let goals = StateSet::from_fn(values.len(), |state| !values[state.index()].is_zero());
            let open = &stage.regions(&goals, goal.owners, Certainty::Positive, deadline)?
                & &stage.undecided;
            let found =
                exact_values(problem, &open, |state| values[state.index()].clone(), &open, meter)?;
            found.into_iter().for_each(|(state, value)| values[state.index()] = value);
            Ok::<_, Stop>(())
        });
    let of_states =
        |first: Vec<Rational>| states.iter().map(|s| (s, first[s.index()].clone())).collect();
    Ok(unless_stopped(first)?.map(of_states))
}
