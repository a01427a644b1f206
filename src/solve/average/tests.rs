use fastrand::Rng;
use itertools::Itertools;

use super::*;
use crate::mdp::rewards::Column;
use crate::mdp::uncertainty::{Norm, Radius, SupportKind, UncertaintySet};
use crate::solve::qualitative::testing::{
    ALL_OWNERS, RandomMdp, Sets, mdp_of, random_states, scale, weighted,
};
use crate::solve::testing::{Move, brute_force, chain_count, encloses, random_game};

fn column(numbers: impl IntoIterator<Item = i64>) -> Column {
    let mut column = Column::default();
    numbers.into_iter().for_each(|it| column.push(it.into()));
    column
}

fn on_states(numbers: impl IntoIterator<Item = i64>) -> RewardModel {
    RewardModel { states: column(numbers), ..RewardModel::default() }
}

fn solve(mdp: &Mdp, rewards: &RewardModel, owners: Owners, wants_strategy: bool) -> Values {
    let all = StateSet::all(mdp.state_count());
    let request = Request { wants_strategy, ..Request::new(&all, 1e-6, Deadline::default()) };
    bounds(mdp, rewards, owners, request).unwrap()
}

fn small_game(rng: &mut Rng) -> Mdp {
    let mut generate = || {
        let (sinks, is_free) = (rng.usize(..3), rng.u8(..3) == 0);
        let states = sinks + rng.usize(2..=4);
        random_game(rng, sinks, states, is_free)
    };
    std::iter::repeat_with(&mut generate).find(|mdp| chain_count(mdp) <= 100).unwrap()
}

/// Many are 0. In a third of the models some are negative.
fn random_rewards(rng: &mut Rng, mdp: &Mdp) -> RewardModel {
    let least = [0, 0, -2][rng.usize(..3)];
    let mut draw = |count: usize, is_used: bool| {
        column((0..count * usize::from(is_used)).map(|_| rng.i64(least..=3) * rng.i64(0..=1)))
    };
    let (states, choices) = (draw(mdp.state_count(), true), draw(mdp.choice_count(), least < 0));
    RewardModel {
        states,
        choices,
        transitions: draw(mdp.transition_count(), mdp.choice_count().is_multiple_of(2)),
    }
}

fn earned(mdp: &Mdp, rewards: &RewardModel, state: usize, (position, row): &Move) -> f64 {
    let of = |column: &Column, index| column.earned(index).map_or(0.0, number::nearest);
    let id = StateId::new(state);
    let before: usize = mdp.choices(id).take(*position).map(|it| it.successors.len()).sum();
    let choice = mdp.choices(id).nth(*position).unwrap();
    let listed = choice.successors.iter().zip(mdp.transition_indices(id).start + before..);
    let on_transitions: f64 =
        listed.map(|(to, at)| row[to.index()] * of(&rewards.transitions, at)).sum();
    of(&rewards.states, state) + of(&rewards.choices, choice.index) + on_transitions
}

#[test]
fn gains_and_strategies_agree_with_brute_force() {
    for seed in 0..60 * scale() {
        let (rng, owners) = (&mut Rng::with_seed(seed), ALL_OWNERS[seed as usize % 4]);
        let mdp = small_game(rng);
        let rewards = random_rewards(rng, &mdp);
        let judge = |state, made: &Move, _: &[f64]| earned(&mdp, &rewards, state, made);
        let expected = brute_force(&mdp, owners, |_| None, judge);
        let values = solve(&mdp, &rewards, owners, rng.bool());
        let case = format!("seed {seed}, {owners:?}: {expected:?} and {values:?}");
        assert!(values.is_precise() && encloses(&values, &expected), "{case}");
        if let Some(strategy) = &values.strategy {
            let attained =
                brute_force(&mdp, owners, |state| Some(strategy.get(state).unwrap()), judge);
            assert!(encloses(&values, &attained), "strategy, {case}");
        }
        let all = StateSet::all(mdp.state_count());
        let exact = exact(&mdp, &rewards, owners, &all, Deadline::default()).unwrap().expect(&case);
        let is_right = |state: StateId| {
            (number::nearest(&exact[&state]) - expected[state.index()]).abs() < 1e-11
        };
        assert!(mdp.states().all(is_right), "{exact:?}, {case}");
    }
}

#[test]
fn shares_of_0_and_1_agree_with_brute_force() {
    for seed in 0..24 * scale() {
        let (rng, owners) = (&mut Rng::with_seed(seed), ALL_OWNERS[seed as usize % 4]);
        let mdp = small_game(rng);
        let set = random_states(rng, mdp.state_count(), 0.5);
        let shares = brute_force(
            &mdp,
            owners,
            |_| None,
            |at, _, _| f64::from(set.contains(StateId::new(at))),
        );
        let above = |least| StateSet::from_fn(shares.len(), |state| shares[state.index()] > least);
        let regions = share_regions(&mdp, &set, owners, Settings::default()).unwrap();
        assert_eq!(regions.positive.region, above(1e-9), "seed {seed}");
        assert_eq!(regions.almost_sure.region, above(1.0 - 1e-9), "seed {seed}");
    }
}

#[test]
fn a_round_ball_lies_between_the_balls_inside_and_around_it() {
    for seed in 0..16 * scale() {
        let (rng, owners) = (&mut Rng::with_seed(seed), ALL_OWNERS[seed as usize % 4]);
        let shape = RandomMdp {
            states: rng.usize(3..10),
            most_choices: 2,
            most_successors: 3,
            sets: Sets::Points,
        };
        let (nominal, radius) = (shape.generate(rng), number::ratio(rng.i64(1..60), 97));
        let support = [SupportKind::Fixed, SupportKind::Free][usize::from(rng.u8(..3) == 0)];
        let rewards = on_states(nominal.states().map(|_| rng.i64(0..4)));
        let [inner, round, outer] = ["L1", "L2", "Linf"].map(|norm| {
            let (norm, radius) = (Norm::parse(norm).unwrap(), Radius::new(radius.clone()).unwrap());
            let ball = |_, set: &UncertaintySet| {
                UncertaintySet::ball(set.nominal().clone(), norm, radius.clone(), support)
            };
            solve(&nominal.with_sets(ball), &rewards, owners, false)
        });
        assert!(
            inner.is_precise() && round.is_precise() && outer.is_precise(),
            "seed {seed}: {round:?}"
        );
        let (low, high) =
            if owners.environment == Side::For { (inner, outer) } else { (outer, inner) };
        let lies_between =
            |it| low.bounds(it).0 <= round.bounds(it).1 && round.bounds(it).0 <= high.bounds(it).1;
        assert!(nominal.states().all(lies_between), "seed {seed}");
    }
}

/// A queue that moves down and up by these weights. With `second`, the agent has other weights too.
fn queue(length: usize, first: [i64; 2], second: Option<[i64; 2]>) -> Mdp {
    let sets = [first]
        .into_iter()
        .chain(second)
        .map(|it| UncertaintySet::point(weighted(it)))
        .collect_vec();
    let choices = |state: usize| {
        let successors = vec![state.saturating_sub(1), (state + 1).min(length - 1)];
        (0..sets.len()).map(|set| (set, successors.clone())).collect()
    };
    mdp_of(sets.clone(), (0..length).map(choices))
}

/// Runs the solver of end components alone, so that fractions cannot help.
fn in_floats(mdp: &Mdp, rewards: &RewardModel, owners: Owners) -> [f64; 2] {
    let problem = Problem::new(mdp, rewards, owners);
    let part = Part::new(problem, mdp.states(), |_, _, _| Ok(part::Treatment::Keep)).unwrap();
    let mut solver =
        gain::GainSolver::new(problem, &part, &problem.range(), 1e-6, Deadline::default());
    solver.solve().unwrap();
    assert!(solver.is_precise(), "{:?}", solver.bounds);
    solver.bounds
}

#[test]
fn a_tiny_share_keeps_its_relative_precision() {
    const LENGTH: usize = 200;
    // The share of the last state of a queue that moves up `ratio` times as often as down.
    let share = |ratio: f64| ratio.powi(LENGTH as i32 - 1) * (1.0 - ratio);
    let is_full = on_states((0..LENGTH).map(|state| i64::from(state == LENGTH - 1)));
    for (second, owners, ratio) in [(None, 0, 0.5), (Some([4, 1]), 1, 0.5), (Some([4, 1]), 3, 0.25)]
    {
        let [lower, upper] =
            in_floats(&queue(LENGTH, [2, 1], second), &is_full, ALL_OWNERS[owners]);
        assert!(lower <= share(ratio) && share(ratio) <= upper, "{lower} and {upper}");
    }
}

#[test]
fn a_chain_that_mixes_slowly_needs_no_fractions() {
    const RARELY: i64 = 1_000_000_000_000_000;
    let sets = [vec![1], vec![RARELY - 1, 1], vec![RARELY - 3, 3]]
        .map(|it| UncertaintySet::point(weighted(it)));
    let states = [(0, vec![1]), (1, vec![0, 2]), (0, vec![3]), (2, vec![2, 0])].map(|it| vec![it]);
    let [lower, upper] =
        in_floats(&mdp_of(sets.to_vec(), states), &on_states([1, 1, 0, 0]), ALL_OWNERS[0]);
    assert!(lower <= 0.75 && 0.75 <= upper);
}

#[test]
fn a_way_that_is_too_long_for_any_discount_is_still_taken() {
    // The player of the ladder may rest for 1 in its first state, or climb to a sink that pays 2.
    // It falls back nine times in ten, so the way takes 10^300 steps, and L2 rules out fractions.
    const RUNGS: usize = 300;
    let radius = Radius::new(number::ratio(1, 1)).unwrap();
    let round = UncertaintySet::ball(weighted([1, 1, 1]), Norm::L2, radius, SupportKind::Fixed);
    let anything = crate::mdp::uncertainty::Interval { low: Rational::ZERO, high: Rational::ONE };
    let either = UncertaintySet::intervals(vec![anything; 2]).unwrap();
    let points = [vec![1], vec![9, 1]].map(|it| UncertaintySet::point(weighted(it)));
    let sets = points.into_iter().chain([round, either]).collect_vec();
    let rewards = on_states(
        (0..=RUNGS + 1).map(|state| i64::from(state == 0) + 2 * i64::from(state == RUNGS)),
    );
    let firsts = [(vec![(0, vec![0]), (0, vec![1])], 0), (vec![(3, vec![0, 1])], 2)];
    for (first, owners) in firsts {
        let rungs = (1..RUNGS).map(|rung| vec![(1, vec![0, rung + 1])]);
        let others = [vec![(0, vec![RUNGS])], vec![(2, vec![0, 1, 2]), (0, vec![0])]];
        let mdp = mdp_of(sets.clone(), [first].into_iter().chain(rungs).chain(others));
        let values = solve(&mdp, &rewards, ALL_OWNERS[owners], true);
        assert!(values.is_precise() && encloses(&values, &[2.0; RUNGS + 2]), "{values:?}");
    }
}

#[test]
fn rewards_that_cancel_give_exactly_0() {
    const LENGTH: i64 = 101;
    let (mdp, rewards) =
        (queue(LENGTH as usize, [1, 1], None), on_states((0..LENGTH).map(|it| it - LENGTH / 2)));
    assert_eq!(solve(&mdp, &rewards, ALL_OWNERS[0], false).bounds(StateId::new(0)), (0.0, 0.0));
}

#[test]
fn a_deadline_that_has_passed_leaves_the_range_of_the_rewards() {
    let (mdp, all) = (queue(3, [1, 1], None), StateSet::all(3));
    let request = Request::new(&all, 1e-6, Deadline::after(Some(std::time::Duration::ZERO)));
    let Err(ValueError::Timeout(so_far)) =
        bounds(&mdp, &on_states([1, 2, 5]), ALL_OWNERS[0], request)
    else {
        panic!("the deadline was ignored");
    };
    assert_eq!(so_far.bounds(StateId::new(0)), (1.0, 5.0));
}
