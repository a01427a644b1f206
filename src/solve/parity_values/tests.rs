use fastrand::Rng;

use super::*;
use crate::base::number;
use crate::mdp::StateId;
use crate::mdp::uncertainty::{Interval, Norm, Radius, SupportKind, UncertaintySet};
use crate::solve::qualitative::testing::{ALL_OWNERS, mdp_of, scale, weighted};
use crate::solve::testing::{Move, brute_force, chain_count, encloses, random_game};

fn classify(mdp: &Mdp, priorities: &[u32], owners: Owners) -> Regions {
    let settings = Settings { wants_strategy: true, ..Settings::default() };
    qualitative::classify(mdp, Objective::Parity(priorities), owners, settings).unwrap()
}

/// Checks the bounds, the strategy and the exact values.
fn check(mdp: &Mdp, priorities: &[u32], owners: Owners, complement: bool, seed: u64) {
    let (all, deadline) = (StateSet::all(mdp.state_count()), Deadline::default());
    let judge = |_, _: &Move, shares: &[f64]| {
        let recurring = priorities.iter().zip(shares).filter(|(_, share)| **share > 1e-9);
        f64::from(recurring.map(|(priority, _)| priority).max().unwrap() % 2 == 0)
    };
    let expected = brute_force(mdp, owners, |_| None, judge);
    let regions = classify(mdp, priorities, owners);
    let request =
        Request { complement, wants_strategy: true, ..Request::new(&all, 1e-6, deadline) };
    let values = bounds(mdp, priorities, owners, &regions, request).unwrap();
    let reported = |values: &[f64]| {
        values.iter().map(|&it| if complement { 1.0 - it } else { it }).collect_vec()
    };
    let case = format!("seed {seed}, {owners:?}: {expected:?} and {values:?}");
    assert!(values.is_precise() && encloses(&values, &reported(&expected)), "{case}");

    let sure = if owners.agent == Side::For { &regions.almost_sure } else { &regions.positive };
    let choose =
        |state| sure.strategy.as_ref()?.get(state).or(values.strategy.as_ref()?.get(state));
    let attained = brute_force(mdp, owners, |state| choose(state).or(Some(0)), judge);
    assert!(encloses(&values, &reported(&attained)), "strategy, {case}");

    let exact = exact(mdp, priorities, owners, &regions, &all, deadline).unwrap().expect(&case);
    let is_right =
        |state: StateId| (number::nearest(&exact[&state]) - expected[state.index()]).abs() < 1e-11;
    assert!(mdp.states().all(is_right), "{exact:?}, {case}");
}

/// A small game with a winning and a losing sink, which passes the `test`.
fn find_game(rng: &mut Rng, owners: Owners, test: impl Fn(&ParityGame) -> bool) -> (Mdp, Vec<u32>) {
    loop {
        let (states, is_free) = (rng.usize(4..=6), rng.u8(..3) == 0);
        let mdp = random_game(rng, 2, states, is_free);
        for _ in 0..4 {
            let priorities =
                [0, 1].into_iter().chain((2..states).map(|_| rng.u32(..4))).collect_vec();
            let regions = classify(&mdp, &priorities, owners);
            let game = ParityGame::new(&mdp, &priorities, owners, &regions, Deadline::default());
            if game.between.count() < 2 {
                break;
            }
            if test(&game) && chain_count(&mdp) <= 200 {
                return (mdp, priorities);
            }
        }
    }
}

#[test]
fn values_agree_with_brute_force() {
    for seed in 0..16 * scale() {
        let (rng, owners) = (&mut Rng::with_seed(seed), ALL_OWNERS[seed as usize % 4]);
        let (mdp, priorities) = find_game(rng, owners, |_| true);
        check(&mdp, &priorities, owners, rng.bool(), seed);
    }
}

#[test]
fn plays_that_stay_between_the_regions_count_by_their_priorities() {
    for seed in 0..12 * scale() {
        let (rng, owners) = (&mut Rng::with_seed(seed), ALL_OWNERS[seed as usize % 2 * 2]);
        let (mdp, priorities) =
            find_game(rng, owners, |game| game.as_reachability().unwrap().is_none());
        check(&mdp, &priorities, owners, rng.bool(), seed);
    }
}

/// In state 2 the environment may circle through an even priority, or leave for a coin of 1/2. In
/// state 3 it may circle through an odd one, or go to 2. State 4 picks either, or a coin of 1/4.
fn circles(leaving: UncertaintySet) -> (Mdp, [u32; 7]) {
    let coins = [[1, 1], [1, 3]].map(|weights| UncertaintySet::point(weighted(weights)));
    let sets = [UncertaintySet::point(weighted([1])), leaving].into_iter().chain(coins).collect();
    let states = [
        vec![(0, vec![0])],
        vec![(0, vec![1])],
        vec![(1, vec![2, 5])],
        vec![(1, vec![3, 2]), (0, vec![4])],
        vec![(0, vec![3]), (0, vec![6]), (0, vec![2])],
        vec![(2, vec![0, 1])],
        vec![(3, vec![0, 1])],
    ];
    (mdp_of(sets, states), [0, 1, 2, 1, 1, 1, 1])
}

#[test]
fn a_circle_that_the_agent_wins_forces_the_environment_out() {
    let anything = Interval { low: number::ratio(0, 1), high: number::ratio(1, 1) };
    let radius = Radius::new(number::ratio(3, 4)).unwrap();
    let round = UncertaintySet::ball(
        weighted([1, 1]),
        Norm::parse("L2").unwrap(),
        radius,
        SupportKind::Fixed,
    );
    for leaving in [UncertaintySet::intervals(vec![anything; 2]).unwrap(), round] {
        let ((mdp, priorities), owners) = (circles(leaving), ALL_OWNERS[0]);
        let all = StateSet::all(mdp.state_count());
        let request = Request::new(&all, 1e-6, Deadline::default());
        let values =
            bounds(&mdp, &priorities, owners, &classify(&mdp, &priorities, owners), request)
                .unwrap();
        assert!(
            values.is_precise() && encloses(&values, &[1.0, 0.0, 0.5, 0.5, 0.5, 0.5, 0.25]),
            "{values:?}"
        );
    }
}
