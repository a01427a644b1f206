mod families;
mod parts;

use crate::mdp::components::components;
use crate::mdp::objective::ObjectiveRef;
use crate::mdp::objective::Window;
use crate::mdp::product::{ProductError, product};
use fastrand::Rng;
use itertools::iproduct;

use super::testing::*;
use super::*;
use crate::analysis::verify;
use crate::mdp::StateId;

const ALGORITHMS: [Algorithm; 2] = [Algorithm::Zielonka, Algorithm::QuasiPolynomial];

/// Between them they force every method on a small model.
fn tunings() -> [Tuning; 5] {
    let lists = Tuning { idle_sweeps: 0, ..Tuning::default() };
    [
        Tuning::default(),
        Tuning { whole_rounds: 0, most_choices_with_roles: 0, ..lists },
        Tuning { mask_width: 3, whole_rounds: 1, neighbourhood: 1, ..lists },
        Tuning { mask_width: 0, ..lists },
        Tuning { idle_sweeps: 1, mask_width: 2, whole_rounds: 0, ..lists },
    ]
}

/// Runs `check` on an objective of each kind.
fn for_random_objectives(rng: &mut Rng, states: usize, mut check: impl FnMut(ObjectiveRef)) {
    let rare = 1.5 / states as f64;
    let (stay, goal) = (&!&random_states(rng, states, rare), &random_states(rng, states, rare));
    check(Objective::Until { stay, goal });
    check(Objective::WeakUntil { stay, goal });
    check(Objective::Parity(&random_priorities(rng, states)));
}

/// Checks every method against `reference`, and with it each strategy, in the model that follows it.
fn check_against(
    reference: impl Fn(&Mdp, ObjectiveRef, Owners, Certainty) -> StateSet,
    mdp: &Mdp,
    objective: ObjectiveRef,
    owners: Owners,
    seed: u64,
) {
    let algorithms =
        if let Objective::Parity(_) = objective { &ALGORITHMS[..] } else { &ALGORITHMS[..1] };
    for certainty in CERTAINTIES {
        let expected = reference(mdp, objective, owners, certainty);
        let mut verified = Vec::new();
        for (tuning, &algorithm, wants_strategy) in iproduct!(tunings(), algorithms, [false, true])
        {
            let settings = Settings { algorithm, wants_strategy, ..Settings::default() };
            let case = || {
                format!(
                    "seed {seed}: {objective:?} {owners:?} {certainty:?} {settings:?} {tuning:?}"
                )
            };
            let solution =
                Arena::new(mdp, tuning).solve(objective, owners, certainty, settings).unwrap();
            assert_eq!(solution.region, expected, "{}", case());
            assert_eq!(solution.strategy.is_some(), wants_strategy);
            let Some(strategy) = solution.strategy.filter(|new| !verified.contains(new)) else {
                continue;
            };

            let wins = if owners.agent == Side::For { expected.clone() } else { !&expected };
            let must_choose = match objective {
                Objective::Until { stay, goal } | Objective::WeakUntil { stay, goal } => {
                    &wins & &(stay - goal)
                }
                Objective::Parity(_) | Objective::Bounded { .. } => wins,
            };
            let chooses =
                StateSet::from_fn(mdp.state_count(), |state| strategy.get(state).is_some());
            assert_eq!(chooses, must_choose, "{}", case());
            let second_opinion = verify::strategy(mdp, objective, owners, certainty, &strategy);
            assert_eq!(second_opinion, expected, "verifier, {}", case());
            // Wherever the strategy is silent, the agent now does its worst.
            let owners = Owners { agent: owners.agent.opposite(), ..owners };
            let attained = reference(&following(mdp, &strategy), objective, owners, certainty);
            assert_eq!(attained, expected, "strategy, {}", case());
            verified.push(strategy);
        }
    }
}

fn plainly(mdp: &Mdp, objective: ObjectiveRef, owners: Owners, certainty: Certainty) -> StateSet {
    let sweeps = Tuning { idle_sweeps: usize::MAX, whole_rounds: u32::MAX, ..Tuning::default() };
    Arena::new(mdp, sweeps).solve(objective, owners, certainty, Settings::default()).unwrap().region
}

/// How many Markov chains brute force has to judge.
fn chain_count(mdp: &Mdp) -> usize {
    let options = |state| mdp.choices(state).map(|choice| supports(mdp, state, choice).len()).sum();
    mdp.states().map(options).fold(1, usize::saturating_mul)
}

/// A product with a random automaton of two states.
fn random_product(rng: &mut Rng, mdp: &Mdp) -> Mdp {
    let next: Vec<[u32; 2]> = mdp.states().map(|_| [rng.u32(..2), rng.u32(..3).min(1)]).collect();
    let step = |memory: u32, state: StateId| (next[state.index()][memory as usize], 0);
    let starts = StateSet::all(mdp.state_count());
    product(mdp, 0, step, |_| false, &starts, Deadline::default()).unwrap().mdp
}

fn check_with_brute_force(seeds: u64, generate: impl Fn(&mut Rng) -> Mdp) {
    for seed in 0..seeds * scale() {
        let rng = &mut Rng::with_seed(seed);
        let mut models = std::iter::repeat_with(|| generate(rng));
        let mdp = models.find(|mdp| chain_count(mdp) <= 300).unwrap();
        let owners = ALL_OWNERS[seed as usize % 4];
        for_random_objectives(rng, mdp.state_count(), |objective| {
            check_against(brute_force, &mdp, objective, owners, seed);
        });
    }
}

#[test]
fn fixed_support_agrees_with_brute_force() {
    check_with_brute_force(120, |rng| RandomMdp::small(rng, Sets::FixedSupport));
}

#[test]
fn free_support_agrees_with_brute_force() {
    check_with_brute_force(80, |rng| RandomMdp::small(rng, Sets::All));
}

#[test]
fn layers_agree_with_brute_force() {
    check_with_brute_force(40, |rng| {
        let shape = RandomMdp {
            states: rng.usize(2..=3),
            most_choices: 2,
            most_successors: 2,
            sets: Sets::All,
        };
        let mdp = shape.generate(rng);
        random_product(rng, &mdp)
    });
}

#[test]
fn all_methods_agree_on_larger_models() {
    for seed in 0..48 * scale() {
        let rng = &mut Rng::with_seed(seed);
        let sets = [Sets::Points, Sets::FixedSupport, Sets::All][seed as usize % 3];
        let (states, most_successors) = (rng.usize(6..30), rng.usize(1..=4));
        let mut mdp = RandomMdp { states, most_choices: 3, most_successors, sets }.generate(rng);
        if rng.u8(..3) == 0 {
            mdp = random_product(rng, &mdp);
        }
        for_random_objectives(rng, mdp.state_count(), |objective| {
            check_against(plainly, &mdp, objective, ALL_OWNERS[seed as usize % 4], seed);
        });
    }
}

#[test]
fn all_methods_agree_where_a_state_has_more_choices_than_a_word_has_bits() {
    for seed in 0..8 * scale() {
        let rng = &mut Rng::with_seed(seed);
        let shape = RandomMdp { states: 12, most_choices: 2, most_successors: 3, sets: Sets::All };
        let few = shape.generate(rng);
        let repeated = |state| {
            let choices = few.choices(state).flat_map(|choice| {
                let successors = choice.successors.iter().map(|state| state.index()).collect();
                vec![(choice.set.index(), successors); [1, 30, 64, 100][rng.usize(..4)]]
            });
            choices.collect()
        };
        let many = mdp_of(few.sets().to_vec(), few.states().map(repeated));
        let owners = ALL_OWNERS[seed as usize % 4];
        for_random_objectives(rng, shape.states, |objective| {
            check_against(plainly, &many, objective, owners, seed);
            let region = |mdp| plainly(mdp, objective, owners, Certainty::AlmostSure);
            assert_eq!(region(&many), region(&few), "seed {seed}");
        });
    }
}

#[test]
fn classify_gives_both_solutions_on_any_number_of_threads() {
    let pool = |threads| rayon::ThreadPoolBuilder::new().num_threads(threads).build().unwrap();
    let (one, three) = (pool(1), pool(3));
    let settings = Settings { wants_strategy: true, ..Settings::default() };
    let lists = Tuning { idle_sweeps: 0, ..Tuning::default() };
    for (seed, owners) in iproduct!(0..10, ALL_OWNERS) {
        let rng = &mut Rng::with_seed(seed);
        let shape = RandomMdp { states: 12, most_choices: 2, most_successors: 3, sets: Sets::All };
        let mdp = shape.generate(rng);
        for_random_objectives(rng, shape.states, |objective| {
            let run = || Arena::new(&mdp, lists).classify(objective, owners, settings).unwrap();
            assert_eq!(one.install(run), three.install(run));
            let regions = classify(&mdp, objective, owners, settings).unwrap();
            for (shared, certainty) in
                [regions.almost_sure, regions.positive].into_iter().zip(CERTAINTIES)
            {
                let alone = solve(&mdp, objective, owners, certainty, settings).unwrap();
                assert_eq!((shared.region, shared.strategy), (alone.region, alone.strategy));
            }
        });
    }
}

#[test]
fn threads_that_share_an_attractor_find_the_same_region_with_the_same_work() {
    let pool = |threads| rayon::ThreadPoolBuilder::new().num_threads(threads).build().unwrap();
    let (one, four) = (pool(1), pool(4));
    for (seed, owners) in iproduct!(0..3 * scale(), ALL_OWNERS) {
        let rng = &mut Rng::with_seed(seed);
        let shape = RandomMdp {
            states: 2_000,
            most_choices: 3,
            most_successors: 4,
            sets: if seed % 2 == 0 { Sets::FixedSupport } else { Sets::All },
        };
        let mdp = shape.generate(rng);
        let mask_width = [64, 3, 0][seed as usize % 3];
        let eager = Tuning { idle_sweeps: 0, shared_frontier: 2, mask_width, ..Tuning::default() };
        let stay = &!&random_states(rng, shape.states, 0.02);
        let objective = Objective::Until { stay, goal: &random_states(rng, shape.states, 0.1) };
        for certainty in CERTAINTIES {
            let run =
                || Arena::new(&mdp, eager).solve(objective, owners, certainty, Settings::default());
            let shared = four.install(run).unwrap();
            assert_eq!(shared.region, plainly(&mdp, objective, owners, certainty), "seed {seed}");
            assert_eq!(Ok(shared), one.install(run), "seed {seed}");
        }
    }
}

#[test]
fn a_deadline_that_has_passed_stops_every_solver() {
    let rng = &mut Rng::with_seed(1);
    let shape = RandomMdp { states: 20, most_choices: 2, most_successors: 3, sets: Sets::Points };
    let mdp = shape.generate(rng);
    let deadline = Deadline::after(Some(std::time::Duration::ZERO));
    let settings = Settings { deadline, ..Settings::default() };
    for_random_objectives(rng, shape.states, |objective| {
        assert_eq!(classify(&mdp, objective, ALL_OWNERS[0], settings), Err(Timeout));
        assert_eq!(possible_paths(&mdp, objective, deadline), Err(Timeout));
    });
    let (all, none) = (&StateSet::all(shape.states), &StateSet::none(shape.states));
    let window = Window { from: 0, to: Some(3) };
    let bounded = bounded_until(&mdp, all, none, window, ALL_OWNERS[0], CERTAINTIES[0], settings);
    assert_eq!(bounded, Err(Timeout));
    let product = product(&mdp, 0, |_, _| (0, 0), |_| false, all, deadline);
    assert_eq!(product.unwrap_err(), ProductError::Timeout(Timeout));
}
