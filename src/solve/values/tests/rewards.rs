//! Expected rewards and reward bounds against brute force.

use std::sync::Arc;

use super::*;
use crate::mdp::objective::ObjectiveRef;
use crate::mdp::rewards::Column;
use crate::solve::qualitative::{self, Solution};
use crate::solve::values::reward::reward_by;

/// A distribution over all states, and what a step to each of them earns.
type Corner = (Vec<Rational>, Vec<Rational>);

const ROUNDS: usize = 60;

/// None is infinite.
type Worth = Option<Rational>;

/// Most rewards are 0, so cycles without any abound. Those of the goal and the trap always are.
pub(super) fn random_rewards(random: &mut Rng, mdp: &Mdp, least: i64) -> RewardModel {
    let mut column = |count: usize| {
        let (mut column, is_used) = (Column::default(), random.u8(..3) > 0);
        for at in (0..count).filter(|_| is_used) {
            let earns = at >= 2 && random.u8(..4) == 0;
            column.push(if earns { ratio(random.i64(least..4), 2) } else { Rational::ZERO });
        }
        column
    };
    let (states, choices) = (column(mdp.state_count()), column(mdp.choice_count()));
    RewardModel { states, choices, transitions: column(mdp.transition_count()) }
}

impl Example {
    /// One with few enough pairs of strategies to try them all.
    fn tiny(random: &mut Rng) -> Self {
        let count = |example: &Self| -> usize {
            example
                .corners()
                .iter()
                .map(|choices| choices.iter().map(Vec::len).sum::<usize>())
                .product()
        };
        let examples =
            std::iter::repeat_with(|| Self::random(random, 2, &[Norm::L1, Norm::Infinity]));
        examples.take(1_000).find(|example| count(example) <= 100).unwrap()
    }

    /// For each state and choice.
    fn earning_corners(&self, rewards: &RewardModel) -> Vec<Vec<Vec<Corner>>> {
        let earned = |column: &Column, at| column.earned(at).cloned().unwrap_or_default();
        let of_state = |(state, corners): (StateId, Vec<Vec<Vec<Rational>>>)| {
            let mut transitions = self.mdp.transition_indices(state);
            let of_choice = |(choice, corners): (crate::mdp::Choice, Vec<Vec<Rational>>)| {
                let base =
                    earned(&rewards.states, state.index()) + earned(&rewards.choices, choice.index);
                let mut earns = vec![base; self.states.len()];
                for (to, at) in choice.successors.iter().zip(&mut transitions) {
                    earns[to.index()] += earned(&rewards.transitions, at);
                }
                corners.into_iter().map(|corner| (corner, earns.clone())).collect()
            };
            self.mdp.choices(state).zip(corners).map(of_choice).collect()
        };
        self.mdp.states().zip(self.corners()).map(of_state).collect()
    }

    fn finite(&self, goal: RewardGoal) -> Result<Solution, ValueError> {
        let settings = Settings { wants_strategy: true, ..Settings::default() };
        finite_region(&self.mdp, goal, &mut |mdp, objective: ObjectiveRef, owners, certainty| {
            qualitative::solve(mdp, objective, owners, certainty, settings)
        })
    }

    fn exact_rewards(&self, goal: RewardGoal) -> Vec<Worth> {
        let finite = self.finite(goal).unwrap();
        let values = exact_reward_for(&self.mdp, goal, &finite, self.request(false));
        let mut values = values.unwrap().unwrap();
        self.all.iter().map(|state| values.remove(&state)).collect()
    }
}

/// The expected sum in a Markov chain, by Gauss-Jordan elimination.
fn chain_sum(corners: &[&Corner], sum: &Sum) -> Vec<Worth> {
    let (count, is_goal) = (corners.len(), |at| matches!(sum, Sum::Until(_)) && at == 0);
    let factor = if let Sum::Discounted(factor) = sum { factor } else { &Rational::ONE };
    let row = |(p, earns): &&Corner| p.iter().map(|p| p * factor).chain([dot(p, earns)]).collect();
    let mut rows: Vec<Vec<Rational>> = corners.iter().map(row).collect();
    let mut is_infinite = vec![false; count];
    for pivot in 0..count {
        let leaving = Rational::ONE - std::mem::take(&mut rows[pivot][pivot]);
        if leaving.is_zero() {
            let never_arrives = matches!(sum, Sum::Until(_)) && !is_goal(pivot);
            is_infinite[pivot] |= never_arrives || !rows[pivot][count].is_zero();
        } else {
            rows[pivot].iter_mut().for_each(|p| *p /= &leaving);
        }
        let solved = rows[pivot].clone();
        for (at, row) in rows.iter_mut().enumerate() {
            let share = std::mem::take(&mut row[pivot]);
            is_infinite[at] |= is_infinite[pivot] && !share.is_zero();
            row.iter_mut().zip(&solved).for_each(|(p, by)| *p += &share * by);
        }
    }
    (0..count).map(|at| (!is_infinite[at]).then(|| rows[at][count].clone())).collect()
}

fn best_worths(side: Side, options: impl Iterator<Item = Vec<Worth>>) -> Vec<Worth> {
    let better = |(a, b): (Worth, Worth)| {
        let (a, b) = ((a.is_none(), a), (b.is_none(), b));
        if side == Side::For { a.max(b).1 } else { a.min(b).1 }
    };
    options.reduce(|a, b| a.into_iter().zip(b).map(better).collect()).unwrap()
}

/// The best over the positional policies that agree with `fixed`, against all picks of corners.
fn brute_force(example: &Example, goal: RewardGoal, fixed: Option<&Strategy>) -> Vec<Worth> {
    let corners = example.earning_corners(goal.rewards);
    let allowed = corners.iter().zip(example.mdp.states()).map(|(choices, state)| {
        fixed.and_then(|fixed| fixed.get(state)).map_or(&choices[..], |at| &choices[at..=at])
    });
    let against_best = |policy: Vec<&Vec<Corner>>| {
        let picks = policy.into_iter().multi_cartesian_product();
        best_worths(goal.owners.environment, picks.map(|picks| chain_sum(&picks, goal.sum)))
    };
    // A state without a rule is played as badly as possible.
    let agent = if fixed.is_some() { goal.owners.agent.opposite() } else { goal.owners.agent };
    best_worths(agent, allowed.multi_cartesian_product().map(against_best))
}

#[track_caller]
fn assert_bounds(values: &Values, truth: &[Worth], context: &dyn std::fmt::Debug) {
    for (state, value) in truth.iter().enumerate() {
        let (lower, upper) = values.bounds(StateId::new(state));
        let is_enclosed = match value {
            Some(value) => upper.is_finite() && exact(lower) <= *value && *value <= exact(upper),
            None => lower == f64::INFINITY,
        };
        assert!(
            is_enclosed && values.is_precise(),
            "{state}: {lower} {upper} {truth:?} {context:?}"
        );
    }
}

fn sums(example: &Example) -> [Sum; 3] {
    [Sum::Until(example.goal.clone()), Sum::Total, Sum::Discounted(ratio(3, 4))]
}

#[test]
fn rewards_and_their_strategies_are_the_best_over_all_policies_and_corners() {
    let (mut random, mut telling) = (Rng::with_seed(1), 0);
    for round in 0..ROUNDS {
        let example = Example::tiny(&mut random);
        let rewards =
            &random_rewards(&mut random, &example.mdp, if round % 5 == 0 { -3 } else { 1 });
        for sum in &sums(&example) {
            let goal = RewardGoal { rewards, sum, owners: OWNERS[random.usize(..4)] };
            let Ok(finite) = example.finite(goal) else { continue };
            let Ok(values) = reward(&example.mdp, goal, &finite, example.request(false)) else {
                continue;
            };
            let truth = brute_force(&example, goal, None);
            let context = (round, goal, &example.states);
            assert_eq!(example.exact_rewards(goal), truth, "{context:?}");
            assert_bounds(&values, &truth, &context);
            assert_bounds(
                &values,
                &brute_force(&example, goal, values.strategy.as_ref()),
                &context,
            );
            telling += usize::from(truth.iter().flatten().any(|value| !value.is_zero()));
        }
    }
    assert!(telling > ROUNDS, "{telling}");
}

#[test]
fn each_method_alone_encloses_the_exact_reward() {
    let mut random = Rng::with_seed(2);
    for round in 0..ROUNDS / 2 {
        let mut example = Example::random(&mut random, 2 + round % 7, &[Norm::L1, Norm::Infinity]);
        if round % 3 > 0 {
            example.goal.insert(StateId::new(1));
        }
        let rewards =
            &random_rewards(&mut random, &example.mdp, if round % 5 == 0 { -3 } else { 1 });
        for (sum, owners) in sums(&example).iter().cartesian_product(OWNERS) {
            let (goal, request) = (RewardGoal { rewards, sum, owners }, example.request(false));
            let Ok(finite) = example.finite(goal) else { continue };
            let Ok(guess) = reward(&example.mdp, goal, &finite, request) else { continue };
            let truth = example.exact_rewards(goal);
            for (methods, guess) in [
                (SWEEPS, None),
                (EXTRAPOLATION, None),
                (STRATEGIES, None),
                (STRATEGIES, Some(&guess)),
                (FRACTIONS, None),
            ] {
                let values =
                    reward_by(&example.mdp, goal, &finite, Request { guess, ..request }, methods);
                assert_bounds(&values.unwrap(), &truth, &(round, methods, goal, &example.states));
            }
        }
    }
}

#[test]
fn the_methods_agree_on_rewards_under_lp_balls() {
    let mut random = Rng::with_seed(3);
    for round in 0..ROUNDS / 4 {
        let example = Example::random(&mut random, 2 + round % 3, &[order(2), order(2), order(3)]);
        let rewards = &random_rewards(&mut random, &example.mdp, 1);
        for (sum, owners) in sums(&example).iter().cartesian_product(OWNERS) {
            let goal = RewardGoal { rewards, sum, owners };
            let finite = example.finite(goal).unwrap();
            let solve =
                |methods| reward_by(&example.mdp, goal, &finite, example.request(false), methods);
            let [a, b] = [SWEEPS, STRATEGIES].map(|methods| solve(methods).unwrap());
            let overlap = |s| a.bounds(s).0 <= b.bounds(s).1 && b.bounds(s).0 <= a.bounds(s).1;
            assert!(example.all.iter().all(overlap), "round {round}: {goal:?} {a:?} {b:?}");
            assert!(a.is_precise() && b.is_precise(), "round {round}: {goal:?} {a:?} {b:?}");
        }
    }
}

#[test]
fn an_environment_that_can_drop_the_way_out_still_has_to_arrive() {
    // The way out costs 3, and staying is free. The environment may stay for ever.
    let set = ball(distribution(&[1, 9]), Norm::L1, ratio(1, 5), SupportKind::Fixed);
    let example = Example::new([vec![(set, vec![3, 2])], vec![point(&[1], &[0])]]);
    let mut rewards = RewardModel::default();
    [0, 0, 0, 3].into_iter().for_each(|reward| rewards.states.push(ratio(reward, 1)));
    let (three, [until, total, _]) = (Some(ratio(3, 1)), sums(&example));
    for (sum, environment, expected) in [
        (&until, Side::Against, three.clone()),
        (&until, Side::For, None),
        (&total, Side::Against, Some(Rational::ZERO)),
        (&total, Side::For, three),
    ] {
        let goal =
            RewardGoal { rewards: &rewards, sum, owners: Owners { agent: Side::For, environment } };
        let (truth, finite) = (example.exact_rewards(goal), example.finite(goal).unwrap());
        assert_eq!(truth[2], expected);
        assert_bounds(
            &reward(&example.mdp, goal, &finite, example.request(false)).unwrap(),
            &truth,
            &goal,
        );
    }
}

#[test]
fn the_steps_of_a_very_slow_chain_are_bounded_by_elimination() {
    let mut chain = slow_chain(300, vec![UncertaintySet::point(distribution(&[7, 3]))]);
    chain.goal.insert(StateId::new(1));
    let mut rewards = RewardModel::default();
    chain.mdp.states().for_each(|_| rewards.states.push(Rational::ONE));
    let goal =
        RewardGoal { rewards: &rewards, sum: &Sum::Until(chain.goal.clone()), owners: OWNERS[0] };
    let values =
        reward_by(&chain.mdp, goal, &chain.finite(goal).unwrap(), chain.request(false), STRATEGIES);
    assert_near(&values.unwrap(), 2, &(ratio(3, 1) * ratio(2, 1).pow(300) - ratio(2, 1)));
}

#[test]
fn a_large_component_gets_the_rewards_of_a_small_one_like_it() {
    let mut ring = [18, 1_800].map(wide_ring);
    ring.iter_mut().for_each(|ring| ring.goal.insert(StateId::new(1)));
    let mut rewards = RewardModel::default();
    ring[1].mdp.states().for_each(|state| rewards.states.push((state.index() % 3).into()));
    let sums = ring.each_ref().map(|ring| Sum::Until(ring.goal.clone()));
    let [small, large] =
        sums.each_ref().map(|sum| RewardGoal { rewards: &rewards, sum, owners: OWNERS[2] });
    let (truth, finite) = (ring[0].exact_rewards(small), ring[1].finite(large).unwrap());
    for methods in [SWEEPS, STRATEGIES] {
        let values =
            reward_by(&ring[1].mdp, large, &finite, ring[1].request(false), methods).unwrap();
        assert_near(&values, 902, truth[2].as_ref().unwrap());
    }
}

/// One step back from the worths that `later` gives to each successor and its reward.
fn step_back(
    choices: &[Vec<Corner>],
    owners: Owners,
    later: impl Fn(usize, &Rational) -> Rational,
) -> Rational {
    let mean = |(p, earns): &Corner| {
        let taken = p.iter().zip(earns).enumerate().filter(|(_, (p, _))| !p.is_zero());
        vec![taken.fold(Rational::ZERO, |sum, (to, (p, earned))| sum + p * later(to, earned))]
    };
    let worths =
        choices.iter().map(|corners| best_of(owners.environment, corners.iter().map(mean)));
    best_of(owners.agent, worths).remove(0)
}

#[test]
fn step_bounds_agree_with_unrolling_and_a_timed_strategy_attains_them() {
    let mut random = Rng::with_seed(4);
    for round in 0..ROUNDS {
        let example = Example::tiny(&mut random);
        let rewards = &random_rewards(&mut random, &example.mdp, -(round as i64 % 2));
        let (corners, owners, count) =
            (example.earning_corners(rewards), OWNERS[round % 4], random.u64(..7));
        let (factor, is_instant) = (ratio(random.i64(0..=3), 3), round % 3 == 0);
        let last =
            |at| rewards.states.earned(at).filter(|_| is_instant).cloned().unwrap_or_default();
        let mut truth = (0..corners.len()).map(last).collect_vec();
        for _ in 0..count {
            let later = |to: usize, earned: &Rational| {
                if is_instant { truth[to].clone() } else { earned + &factor * &truth[to] }
            };
            truth = corners.iter().map(|choices| step_back(choices, owners, later)).collect();
        }
        let sum = &if is_instant {
            Sum::Instant(count)
        } else {
            Sum::Steps { count, discount: Some(factor) }
        };
        let (goal, truth) =
            (RewardGoal { rewards, sum, owners }, truth.into_iter().map(Some).collect_vec());
        let (finite, request) = (example.finite(goal).unwrap(), example.request(false));
        assert_eq!(example.exact_rewards(goal), truth, "round {round}");
        let quick =
            reward(&example.mdp, goal, &finite, Request { wants_strategy: false, ..request });
        assert_bounds(&quick.unwrap(), &truth, &round);
        let values = reward(&example.mdp, goal, &finite, request).unwrap();
        assert_bounds(&values, &truth, &round);
        let worst =
            RewardGoal { owners: Owners { agent: owners.agent.opposite(), ..owners }, ..goal };
        let following = Request { follows: values.timed_strategy.as_ref(), ..request };
        assert_bounds(&reward(&example.mdp, worst, &finite, following).unwrap(), &truth, &round);
    }
}

/// The product of the model with what has been earned, in halves, up to `most`.
fn with_earnings(example: &Example, rewards: &RewardModel, most: usize) -> Vec<Vec<Choice>> {
    let (corners, count) = (example.earning_corners(rewards), example.states.len());
    let of_corner = |earned: usize, (p, earns): &Corner| {
        let after = |to: usize| most.min(earned + (2.0 * number::nearest(&earns[to])) as usize);
        let taken = (0..count).filter(|&to| !p[to].is_zero());
        let (p, targets): (Vec<_>, Vec<_>) =
            taken.map(|to| (p[to].clone(), 2 + after(to) * count + to)).unzip();
        (UncertaintySet::point(Distribution::normalised(p).unwrap()), targets)
    };
    let of_state = |(earned, choices): (usize, &Vec<Vec<Corner>>)| {
        choices.iter().flatten().map(|corner| of_corner(earned, corner)).collect()
    };
    (0..=most).cartesian_product(&corners).map(of_state).collect()
}

#[test]
fn a_reward_bound_agrees_with_the_product() {
    let mut random = Rng::with_seed(5);
    for round in 0..ROUNDS {
        let example = Example::tiny(&mut random);
        let mut rewards = random_rewards(&mut random, &example.mdp, 1);
        rewards.choices = random_rewards(&mut random, &example.mdp, 1).choices;
        // In the product one player picks both the choice and the corner.
        let (owners, halves) = (OWNERS[3 * (round % 2)], random.usize(..4));
        let (is_upper, is_strict) = (random.bool(), random.bool());
        let mut states = with_earnings(&example, &rewards, halves + 1);
        for earned in 0..=halves + 1 {
            let holds = if earned == halves { !is_strict } else { (earned < halves) == is_upper };
            states[earned * example.states.len()] = vec![point(&[1], &[usize::from(!holds)])];
        }
        let truth = &Example::new(states).exact(owners)[2..][..example.states.len()];
        let (rewards, limit) = (Some(Arc::new(rewards)), ratio(halves as i64, 2));
        let bounds = &[RewardBound { rewards, is_upper, is_strict, limit }];
        assert_reward_bounded(&example, bounds, owners, truth, round % 3 == 0);
    }
}

#[test]
fn two_bounds_on_the_steps_are_a_window() {
    let mut random = Rng::with_seed(6);
    for round in 0..ROUNDS / 2 {
        let mut example = Example::random(&mut random, 3, &[Norm::L1, Norm::Infinity]);
        example.goal.insert(StateId::new(random.usize(..3) * 2));
        let (from, to, owners) = (random.u64(..3), random.u64(..5), OWNERS[round % 4]);
        let (_, truth) = bounded_values(&example, Window { from, to: Some(to) }, owners, false);
        let bound = |(is_upper, limit): (bool, u64)| RewardBound {
            rewards: None,
            is_upper,
            is_strict: false,
            limit: limit.into(),
        };
        assert_reward_bounded(
            &example,
            &[(false, from), (true, to)].map(bound),
            owners,
            &truth,
            false,
        );
    }
}

fn assert_reward_bounded(
    example: &Example,
    bounds: &[RewardBound],
    owners: Owners,
    truth: &[Rational],
    complement: bool,
) {
    let Example { mdp, stay, goal, all, .. } = example;
    let goal = BoundedGoal { stay, goal, bounds, owners };
    let exact = exact_reward_bounded(mdp, goal, all, Deadline::default()).unwrap().unwrap();
    assert_eq!(example.in_order(exact), truth, "{goal:?} {:?}", example.states);
    let region =
        |test: fn(&Rational) -> bool| StateSet::from_fn(truth.len(), |s| test(&truth[s.index()]));
    for states in [all, &StateSet::none(truth.len())] {
        let (regions, values) =
            reward_bounded(mdp, goal, Request { states, ..example.request(complement) }).unwrap();
        assert_eq!(regions.positive.region, region(|value| !value.is_zero()));
        assert_eq!(regions.almost_sure.region, region(Rational::is_one));
        assert_encloses(&values, truth, complement);
        assert!(values.is_precise());
    }
}
