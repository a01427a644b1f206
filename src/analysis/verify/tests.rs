use fastrand::Rng;
use itertools::iproduct;

use super::qualitative::{Trap, Verifier};
use super::*;
use crate::base::limits::Deadline;
use crate::base::number;
use crate::mdp::Strategy;
use crate::mdp::objective::{Certainty, Objective, ObjectiveRef, Owners, Side, Window};
use crate::mdp::product::product;
use crate::mdp::uncertainty::{Norm, Radius, SupportKind, UncertaintySet};
use crate::mdp::{Mdp, StateId, StateSet};
use crate::solve::qualitative::testing::*;
use crate::solve::qualitative::{self, Settings};

const ROBUST: Owners = Owners { agent: Side::For, environment: Side::Against };

fn for_random_cases(
    rng: &mut Rng,
    mdp: &Mdp,
    mut check: impl FnMut(ObjectiveRef, Owners, Certainty),
) {
    let (states, rare) = (mdp.state_count(), 1.5 / mdp.state_count() as f64);
    let (stay, goal) = (&!&random_states(rng, states, rare), &random_states(rng, states, rare));
    let priorities = random_priorities(rng, states);
    let objectives = [
        Objective::Until { stay, goal },
        Objective::WeakUntil { stay, goal },
        Objective::Parity(&priorities[..]),
    ];
    for (objective, owners, certainty) in iproduct!(objectives, ALL_OWNERS, CERTAINTIES) {
        check(objective, owners, certainty);
    }
}

/// It has a rule for all states, or for some.
fn random_strategy(rng: &mut Rng, mdp: &Mdp) -> Strategy {
    let (mut strategy, share) = (Strategy::undecided(mdp.state_count()), rng.f64() * 1.3);
    for state in random_states(rng, mdp.state_count(), share).iter() {
        strategy.set(state, rng.usize(..mdp.choices(state).len()));
    }
    strategy
}

/// Every third is a product, which under free support has layers.
fn random_model(rng: &mut Rng, most_states: usize) -> Mdp {
    let sets = [Sets::Points, Sets::FixedSupport, Sets::FixedSupport, Sets::All][rng.usize(..4)];
    let states = rng.usize(2..=most_states);
    let mdp = RandomMdp { states, most_choices: 3, most_successors: 3, sets }.generate(rng);
    if rng.u8(..3) > 0 {
        return mdp;
    }
    let next: Vec<[u32; 2]> = mdp.states().map(|_| [rng.u32(..2), rng.u32(..3).min(1)]).collect();
    let step = |memory: u32, state: StateId| (next[state.index()][memory as usize], 0);
    product(&mdp, 0, step, |_| false, &StateSet::all(states), Deadline::default()).unwrap().mdp
}

#[test]
fn any_strategy_is_judged_as_brute_force_judges_it() {
    let mut judged = 0;
    for seed in 0..400 {
        let rng = &mut Rng::with_seed(seed);
        let mdp = random_model(rng, 4);
        let rules = random_strategy(rng, &mdp);
        let fixed = following(&mdp, &rules);
        let options = |s| fixed.choices(s).map(|c| supports(&fixed, s, c).len()).sum::<usize>();
        if fixed.states().map(options).fold(1, usize::saturating_mul) > 60 {
            continue;
        }
        judged += 1;
        for_random_cases(rng, &mdp, |objective, owners, certainty| {
            let worst = Owners { agent: owners.agent.opposite(), ..owners };
            assert_eq!(
                strategy(&mdp, objective, owners, certainty, &rules),
                brute_force(&fixed, objective, worst, certainty),
                "seed {seed}: {objective:?} {owners:?} {certainty:?}"
            );
        });
    }
    assert!(judged > 150, "{judged}");
}

#[test]
fn the_solvers_agree_on_larger_models_and_their_strategies_pass() {
    for seed in 0..60 {
        let rng = &mut Rng::with_seed(seed);
        let mdp = random_model(rng, 30);
        let silent = Strategy::undecided(mdp.state_count());
        for_random_cases(rng, &mdp, |objective, owners, certainty| {
            let settings = Settings { wants_strategy: true, ..Settings::default() };
            let solution =
                qualitative::solve(&mdp, objective, owners, certainty, settings).unwrap();
            let turned = Owners { agent: owners.agent.opposite(), ..owners };
            for (owners, rules) in [(turned, &silent), (owners, &solution.strategy.unwrap())] {
                let region = strategy(&mdp, objective, owners, certainty, rules);
                assert_eq!(region, solution.region, "seed {seed}: {objective:?} {owners:?}");
            }
        });
    }
}

#[test]
fn step_bounds_agree_with_the_solver() {
    for seed in 0..100 {
        let rng = &mut Rng::with_seed(seed);
        let mdp = random_model(rng, 12);
        let states = mdp.state_count();
        let (stay, goal) = (&random_states(rng, states, 0.9), &random_states(rng, states, 0.4));
        let from = [0, 1, 3, 1 << 40][rng.usize(..4)];
        let window = Window { from, to: (rng.u8(..4) > 0).then(|| from + rng.u64(..5)) };
        for (owners, certainty) in iproduct!(ALL_OWNERS, CERTAINTIES) {
            let settings = Settings::default();
            let expected =
                qualitative::bounded_until(&mdp, stay, goal, window, owners, certainty, settings);
            let found = steps::Steps {
                mdp: &mdp,
                owners,
                certainty,
                follows: None,
                deadline: settings.deadline,
            }
            .until(stay, goal, window);
            assert_eq!(found.unwrap(), expected.unwrap().region, "seed {seed}");
        }
    }
}

#[test]
fn a_trap_is_lost_almost_surely_and_there_is_one_wherever_the_objective_can_fail() {
    for seed in 0..60 {
        let rng = &mut Rng::with_seed(seed);
        let mdp = random_model(rng, 8);
        for_random_cases(rng, &mdp, |objective, owners, certainty| {
            let mut verifier = Verifier::new(&mdp, objective, owners, Deadline::default());
            let (held, positive) = (
                verifier.region(certainty).unwrap(),
                verifier.region(Certainty::Positive).unwrap(),
            );
            for start in (!&held).iter().take(2) {
                let trap = verifier.trap(start, Side::Against).unwrap().unwrap();
                assert!(!trap.states.is_empty(), "seed {seed}");
                assert!(trap.states.iter().all(|&state| !positive.contains(state)), "seed {seed}");
            }
        });
    }
}

fn uniform(width: usize) -> UncertaintySet {
    UncertaintySet::point(weighted(vec![1; width]))
}

fn only(mdp: &Mdp, state: usize) -> StateSet {
    StateSet::of(mdp.state_count(), [StateId::new(state)])
}

#[test]
fn a_strategy_that_stays_in_the_winning_region_for_ever_is_refuted() {
    // Each of two states may go to the other, or to the goal.
    let choices = |other| vec![(0, vec![other]), (0, vec![2])];
    let mdp = mdp_of(vec![uniform(1)], [choices(1), choices(0), vec![(0, vec![2])]]);
    let (stay, goal) = (&StateSet::all(3), &only(&mdp, 2));
    let objective = Objective::Until { stay, goal };
    let solved =
        qualitative::solve(&mdp, objective, ROBUST, Certainty::AlmostSure, Settings::default());
    assert_eq!(solved.unwrap().region, *stay);

    let mut idle = Strategy::undecided(3);
    mdp.states().for_each(|state| idle.set(state, 0));
    assert_eq!(strategy(&mdp, objective, ROBUST, Certainty::AlmostSure, &idle), *goal);
    let fixed = following(&mdp, &idle);
    let trap = Verifier::new(&fixed, objective, ROBUST, Deadline::default())
        .trap(StateId::new(0), Side::Against);
    let states = vec![StateId::new(0), StateId::new(1)];
    assert_eq!(trap, Ok(Some(Trap { states, is_settled: false })));
}

/// A quadratic method would not finish, and a recursive one would run out of stack.
#[test]
fn a_long_ladder_is_judged_for_all_owners() {
    const RUNGS: usize = 20_000;
    let (trap, goal) = (RUNGS, RUNGS + 1);
    for support in [SupportKind::Fixed, SupportKind::Free] {
        let ball = |tenths| {
            let radius = Radius::new(number::ratio(tenths, 10)).unwrap();
            UncertaintySet::ball(weighted([1, 1]), Norm::L1, radius, support)
        };
        // The last set is of no choice. It keeps the environment from being taken for idle.
        let sets = vec![uniform(1), ball(2), ball(10)];
        let rung = |rung| vec![(1, vec![rung + 1, goal]), (0, vec![rung]), (1, vec![0, trap])];
        let ends = [vec![(0, vec![trap])], vec![(0, vec![goal])]];
        let mdp = mdp_of(sets, (0..RUNGS).map(rung).chain(ends));
        let (stay, goal) = (&StateSet::all(RUNGS + 2), &only(&mdp, goal));
        for owners in ALL_OWNERS {
            let mut verifier =
                Verifier::new(&mdp, Objective::Until { stay, goal }, owners, Deadline::default());
            assert_eq!(verifier.region(Certainty::AlmostSure).unwrap(), *goal);
        }
    }
}

#[test]
fn a_wide_choice_can_shun_the_goal_exactly_when_its_radius_allows() {
    const WIDTH: usize = 200;
    for (support, tenths) in iproduct!([SupportKind::Fixed, SupportKind::Free], [9, 10]) {
        let radius = Radius::new(number::ratio(tenths, 10)).unwrap();
        let wide = UncertaintySet::ball(weighted([1; WIDTH]), Norm::L1, radius, support);
        // Half of the successors lie on a path to the goal, and the others are traps.
        let step = |s: usize| vec![(0, vec![if s < WIDTH / 2 { s.saturating_sub(1) } else { s }])];
        let states = (0..WIDTH).map(step).chain([vec![(1, Vec::from_iter(0..WIDTH))]]);
        let mdp = mdp_of(vec![uniform(1), wide], states);
        let objective = Objective::Until { stay: &StateSet::all(WIDTH + 1), goal: &only(&mdp, 0) };
        let region =
            Verifier::new(&mdp, objective, ROBUST, Deadline::default()).region(Certainty::Positive);
        assert_eq!(region.unwrap().contains(StateId::new(WIDTH)), tenths < 10);
    }
}
