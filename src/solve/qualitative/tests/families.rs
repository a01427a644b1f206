//! Families of models on which a plain algorithm takes too long, or too much stack.

use super::*;
use crate::base::number::{self, Rational};
use crate::mdp::uncertainty::{Interval, Norm, Radius, SupportKind, UncertaintySet};

const ROBUST: Owners = Owners { agent: Side::For, environment: Side::Against };

fn uniform(width: usize) -> UncertaintySet {
    UncertaintySet::point(weighted(vec![1; width]))
}

fn l1_ball(width: usize, radius: Rational, support: SupportKind) -> UncertaintySet {
    UncertaintySet::ball(weighted(vec![1; width]), Norm::L1, Radius::new(radius).unwrap(), support)
}

fn only(mdp: &Mdp, state: usize) -> StateSet {
    StateSet::of(mdp.state_count(), [StateId::new(state)])
}

fn eventually(mdp: &Mdp, goal: usize) -> Regions {
    let (stay, goal) = (&StateSet::all(mdp.state_count()), &only(mdp, goal));
    let objective = Objective::Until { stay, goal };
    let settings = Settings { wants_strategy: true, ..Settings::default() };
    let regions = classify(mdp, objective, ROBUST, settings).unwrap();
    let Solution { region, strategy, .. } = &regions.almost_sure;
    let strategy = strategy.as_ref().unwrap();
    assert!(verify::strategy(mdp, objective, ROBUST, Certainty::AlmostSure, strategy) == *region);
    regions
}

fn assert_linear(mdp: &Mdp, solution: &Solution) {
    let calls = solution.counters.oracle_calls;
    assert!(calls <= 30 * mdp.transition_count() as u64, "{calls} oracle calls");
}

/// A parity game of at most three moves in each state, which the agent or the environment owns.
fn game(states: impl IntoIterator<Item = (bool, Vec<usize>)>) -> Mdp {
    let anything = Interval { low: Rational::ZERO, high: Rational::ONE };
    let sets =
        (1..=3).map(|width| UncertaintySet::intervals(vec![anything.clone(); width]).unwrap());
    let choices = |(is_agents, moves): (bool, Vec<usize>)| match is_agents {
        true => moves.into_iter().map(|to| (0, vec![to])).collect(),
        false => vec![(moves.len() - 1, moves)],
    };
    mdp_of(sets.collect(), states.into_iter().map(choices))
}

/// Each rung may wait, or go to the goal or the next rung. The last rung is a trap, and each
/// round of ASReach loses one more. With `is_cyclic`, a choice that is soon dead leads back.
fn ladder(rungs: usize, is_cyclic: bool) -> Mdp {
    let (trap, goal) = (rungs, rungs + 1);
    let rung = |rung| {
        let back = is_cyclic.then(|| (1, vec![0, trap]));
        [(1, vec![rung + 1, goal]), (0, vec![rung])].into_iter().chain(back).collect()
    };
    let ends = [vec![(0, vec![trap])], vec![(0, vec![goal])]];
    mdp_of(vec![uniform(1), uniform(2)], (0..rungs).map(rung).chain(ends))
}

#[test]
fn a_chain_of_a_million_states_needs_no_stack() {
    const LAST: usize = 1_000_000;
    let mdp =
        mdp_of(vec![uniform(1)], (0..=LAST).map(|state| vec![(0, vec![LAST.min(state + 1)])]));
    assert_eq!(eventually(&mdp, LAST).almost_sure.region.count(), LAST + 1);
    assert_eq!(components(&mdp, &StateSet::all(LAST + 1)).iter().len(), LAST + 1);
}

#[test]
fn a_ladder_takes_linear_time() {
    const RUNGS: usize = 10_000;
    for is_cyclic in [false, true] {
        let mdp = ladder(RUNGS, is_cyclic);
        let Regions { positive, almost_sure } = eventually(&mdp, RUNGS + 1);
        assert_eq!(positive.region, !&only(&mdp, RUNGS));
        assert_eq!(almost_sure.region, only(&mdp, RUNGS + 1));
        assert_linear(&mdp, &almost_sure);

        let priorities = [vec![1; RUNGS + 1], vec![2]].concat();
        for algorithm in ALGORITHMS {
            let settings = Settings { algorithm, ..Settings::default() };
            let objective = ObjectiveRef::Parity(&priorities);
            let parity = solve(&mdp, objective, ROBUST, Certainty::AlmostSure, settings).unwrap();
            assert_eq!(parity.region, almost_sure.region);
            assert_linear(&mdp, &parity);
        }
    }
}

#[test]
fn a_ladder_that_stays_connected_takes_linear_time() {
    const RUNGS: usize = 3_000;
    let (trap, goal) = (RUNGS, RUNGS + 1);
    // The way up may also lead back to the first rung, so each round leaves one large component.
    let rung = |rung| vec![(1, vec![rung + 1, goal, 0]), (0, vec![rung])];
    let ends = [vec![(0, vec![trap])], vec![(0, vec![goal])]];
    let mdp = mdp_of(vec![uniform(1), uniform(3)], (0..RUNGS).map(rung).chain(ends));
    let priorities = [vec![1; RUNGS + 1], vec![2]].concat();
    let objective = ObjectiveRef::Parity(&priorities);
    let parity =
        solve(&mdp, objective, ROBUST, Certainty::AlmostSure, Settings::default()).unwrap();
    for solution in [eventually(&mdp, goal).almost_sure, parity] {
        assert_eq!(solution.region, only(&mdp, goal));
        assert_linear(&mdp, &solution);
    }
}

#[test]
fn searching_near_the_last_losses_changes_no_region() {
    for seed in 0..12 * scale() {
        let rng = &mut Rng::with_seed(seed);
        // A ladder with random sets, steps back, and rungs that do not fail.
        let (rungs, mut sets) = (rng.usize(30..50), vec![uniform(1)]);
        let rung = |rung: usize| {
            sets.push(if rng.u8(..8) == 0 { random_set(rng, 3, Sets::All) } else { uniform(3) });
            let wait = if rng.u8(..6) == 0 { rung.saturating_sub(1) } else { rung };
            vec![(sets.len() - 1, vec![rung + 1, rungs + 1, rng.usize(..=rung)]), (0, vec![wait])]
        };
        let ends = [rungs, rungs + 1].map(|end| vec![(0, vec![end])]);
        let states = Vec::from_iter((0..rungs).map(rung).chain(ends));
        let mdp = mdp_of(sets, states);
        let (stay, goal) = (&StateSet::all(rungs + 2), &only(&mdp, rungs + 1));
        let odd = (0..=rungs).map(|_| 1 + 2 * rng.u32(..2));
        let priorities = Vec::from_iter(odd.chain([2]));
        let (owners, is_until) = (ALL_OWNERS[seed as usize % 2], seed % 4 < 2);
        let objective = if is_until {
            Objective::Until { stay, goal }
        } else {
            Objective::Parity(&priorities[..])
        };
        check_against(plainly, &mdp, objective, owners, seed);
    }
}

#[test]
fn a_path_against_the_order_of_the_sweeps_takes_linear_time() {
    const STATES: usize = 20_000;
    for support in [SupportKind::Fixed, SupportKind::Free] {
        let sets = vec![l1_ball(1, number::ratio(1, 2), support)];
        let mdp = mdp_of(sets, (0..STATES).map(|state| vec![(0, vec![state.saturating_sub(1)])]));
        let Regions { positive, almost_sure } = eventually(&mdp, 0);
        assert_eq!(almost_sure.region.count(), STATES);
        assert_linear(&mdp, &positive);
    }
}

#[test]
fn a_wide_choice_joins_exactly_when_it_has_lost_more_than_its_radius() {
    const WIDTH: usize = 4_000;
    // Half of the successors lie on a path to the goal, and the others are traps.
    let step = |state: usize| {
        vec![(0, vec![if state < WIDTH / 2 { state.saturating_sub(1) } else { state }])]
    };
    for support in [SupportKind::Fixed, SupportKind::Free] {
        for (radius, joins) in [(number::ratio(1, 1), false), (number::ratio(9_999, 10_000), true)]
        {
            let states = (0..WIDTH).map(step).chain([vec![(1, Vec::from_iter(0..WIDTH))]]);
            let mdp = mdp_of(vec![uniform(1), l1_ball(WIDTH, radius, support)], states);
            assert_eq!(eventually(&mdp, 0).positive.region.contains(StateId::new(WIDTH)), joins);
        }
    }
}

#[test]
fn a_priority_for_each_state_needs_no_stack() {
    const STATES: usize = 600;
    // A state may wait or step down, and the lowest one may jump to the top. Its owner is the one
    // who dislikes the priority above, so that no attractor takes more than a state.
    let moves = |state: usize| vec![state, if state == 0 { STATES - 1 } else { state - 1 }];
    let mdp = game((0..STATES).map(|state| (state % 2 == 0, moves(state))));
    let priorities = Vec::from_iter(0..STATES as u32);
    let objective = ObjectiveRef::Parity(&priorities);
    let run = || solve(&mdp, objective, ROBUST, Certainty::AlmostSure, Settings::default());
    let small_stack = std::thread::Builder::new().stack_size(64 << 10);
    let solution = std::thread::scope(|scope| small_stack.spawn_scoped(scope, run).unwrap().join());
    let solution = solution.unwrap().unwrap();
    assert_eq!(solution.region, StateSet::from_fn(STATES, |state| state.index() % 2 == 0));
    assert!(solution.counters.recursive_calls >= STATES as u64);
}

/// The core family of Benerecetti, Dell'Erba and Mogavero, with `2 * size + 1` gadgets.
fn counter(size: usize) -> (Mdp, Vec<u32>) {
    let last = 2 * size;
    let (mut states, mut priorities) = (Vec::new(), Vec::new());
    for gadget in 0..=last {
        let (alpha, beta, gamma) = (3 * gadget, 3 * gadget + 1, 3 * gadget + 2);
        let is_even = gadget % 2 == 0;
        states.push((is_even, vec![beta]));
        states.push((is_even, [gamma].into_iter().chain(alpha.checked_sub(3)).collect()));
        states.push((
            !is_even,
            [gamma, beta].into_iter().chain((gadget < last).then_some(alpha + 3)).collect(),
        ));
        priorities.extend([last + 1 + gadget, gadget, gadget].map(|priority| priority as u32));
    }
    (game(states), priorities)
}

#[test]
fn only_zielonkas_algorithm_keeps_tripling_its_calls_on_a_counter() {
    let calls = |algorithm, size| {
        let (mdp, priorities) = counter(size);
        let (objective, settings) =
            (ObjectiveRef::Parity(&priorities), Settings { algorithm, ..Settings::default() });
        let solution = solve(&mdp, objective, ROBUST, Certainty::AlmostSure, settings).unwrap();
        assert_eq!(solution.region.count(), mdp.state_count());
        solution.counters.recursive_calls
    };
    let zielonka = [1, 2, 3, 4, 5, 6].map(|size| calls(Algorithm::Zielonka, size));
    assert!(zielonka.windows(2).all(|pair| pair[1] > 3 * pair[0]), "{zielonka:?}");
    // The other's growth slows from here, and it overtakes at size 9.
    let [smaller, larger] = [5, 6].map(|size| calls(Algorithm::QuasiPolynomial, size));
    assert!(larger < 3 * smaller, "{smaller} and {larger}");
}

#[test]
fn strategies_are_found_where_size_bounds_cut_calls_short() {
    let (mdp, priorities) = counter(3);
    for owners in ALL_OWNERS {
        check_against(plainly, &mdp, Objective::Parity(&priorities), owners, 0);
    }
}

#[test]
fn both_algorithms_agree_on_games_with_many_priorities() {
    for seed in 0..40 * scale() {
        let rng = &mut Rng::with_seed(seed);
        let states = rng.usize(8..24);
        let mdp = game((0..states).map(|_| (rng.bool(), rng.choose_multiple(0..states, 2))));
        let mut priorities = Vec::from_iter(0..states as u32);
        rng.shuffle(&mut priorities);
        let owners = [ROBUST, ROBUST.opposite()][seed as usize % 2];
        check_against(plainly, &mdp, Objective::Parity(&priorities), owners, seed);
    }
}
