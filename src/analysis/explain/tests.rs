//! Counterexamples of random games, checked step by step against their models.

use fastrand::Rng;
use itertools::Itertools;

use super::counterexample::{Baseline, Counterexample, CounterexampleSearch};
use super::game::QualitativeGame;
use super::nominal;
use super::subgame::{Move, Response};
use super::trap::Trap;
use crate::base::limits::Deadline;
use crate::mdp::objective::Objective;
use crate::mdp::objective::{Certainty, Side};
use crate::mdp::product::product;
use crate::mdp::uncertainty::Support;
use crate::mdp::{Choice, Mdp, StateId, StateSet};
use crate::solve::qualitative::Settings;
use crate::solve::qualitative::testing::{
    ALL_OWNERS, CERTAINTIES, RandomMdp, Sets, random_priorities, random_states,
};

/// A model, or its product with a random automaton, which has layers under free support.
fn random_model(rng: &mut Rng) -> Mdp {
    let sets =
        [Sets::Polyhedral, Sets::FixedSupport, Sets::FixedSupport, Sets::All][rng.usize(..4)];
    let states = rng.usize(2..=9);
    let mdp = RandomMdp { states, most_choices: 3, most_successors: 3, sets }.generate(rng);
    if rng.u8(..4) > 0 {
        return mdp;
    }
    let next = (0..2 * states).map(|_| rng.u32(..2)).collect_vec();
    let step = |memory, state: StateId| (next[2 * state.index() + memory as usize], 0);
    let all = StateSet::all(states);
    product(&mdp, 0, step, |_| false, &all, Deadline::default()).unwrap().mdp
}

fn random_objective(rng: &mut Rng, states: usize) -> Objective {
    let (stay, goal) = (random_states(rng, states, 0.9), random_states(rng, states, 0.2));
    match rng.u8(..4) {
        0 => Objective::Until { stay, goal },
        1 => Objective::WeakUntil { stay, goal },
        _ => Objective::Parity(random_priorities(rng, states)),
    }
}

/// The listed states that get mass, and how many others do, after checking that the set allows it.
fn outcomes(mdp: &Mdp, choice: Choice, response: &Response) -> (Vec<StateId>, usize) {
    let set = mdp.set(choice.set);
    let support = match response {
        Response::Nominal => {
            Support::from_fn(set.width(), |at| !set.nominal().probabilities()[at].is_zero())
        }
        Response::Bent(support) => {
            assert_eq!(set.widest(support).as_ref(), Some(support));
            support.clone()
        }
    };
    (support.members().map(|at| choice.successors[at]).collect(), support.others())
}

fn unlisted(mdp: &Mdp, state: StateId, choice: Choice) -> Vec<StateId> {
    mdp.free_targets(state).map(StateId::new).filter(|s| !choice.successors.contains(s)).collect()
}

fn check_path(
    game: &QualitativeGame,
    mdp: &Mdp,
    counterexample: &Counterexample,
    losing: &StateSet,
) {
    let trace = &counterexample.trace;
    let states = trace.moves.iter().map(|step| step.state).chain([trace.end]).collect_vec();
    assert!(states.iter().all(|&state| losing.contains(state)));
    assert!(game.certainty == Certainty::Positive || states.iter().all_unique());
    for (step, &next) in trace.moves.iter().zip(&states[1..]) {
        assert!(!game.violating.contains(step.state));
        let choice = step.choice(mdp).unwrap();
        let (listed, others) = outcomes(mdp, choice, &step.response);
        let jumps = others > 0 && unlisted(mdp, step.state, choice).contains(&next);
        assert!(listed.contains(&next) || jumps);
        if game.certainty == Certainty::Positive {
            assert!(listed.iter().all(|&state| losing.contains(state)));
        }
    }
    match &counterexample.trap {
        Some(trap) => assert!(trap.states.contains(&trace.end)),
        None => assert!(game.violating.contains(trace.end)),
    }
}

/// The steps within the trap, after checking that none leaves it.
fn closed_steps(game: &QualitativeGame, mdp: &Mdp, trap: &Trap) -> Vec<(StateId, StateId)> {
    let mut steps = Vec::new();
    for &state in trap.states.iter().filter(|&&state| !game.violating.contains(state)) {
        let before = steps.len();
        for (position, choice) in mdp.choices(state).enumerate() {
            if !trap.choices.contains(choice.index) {
                continue;
            }
            let set = mdp.set(choice.set);
            let bend = trap.bends.iter().find(|m| (m.state, m.position) == (state, position));
            let mut response = bend.map_or(Response::Nominal, |bend| bend.response.clone());
            let mut unlisted = unlisted(mdp, state, choice);
            if game.owners.environment == Side::For && trap.top.is_none() {
                let all = Support::all(set.width()).with_others(unlisted.len());
                response = Response::Bent(set.widest(&all).unwrap());
            }
            let (mut reached, others) = outcomes(mdp, choice, &response);
            if others > 0 {
                unlisted.retain(|state| trap.states.contains(state));
                assert_eq!(others, unlisted.len());
                reached.extend(unlisted);
            }
            assert!(reached.iter().all(|state| trap.states.contains(state)));
            steps.extend(reached.into_iter().map(|to| (state, to)));
        }
        assert!(steps.len() > before);
    }
    steps
}

fn check_trap(game: &QualitativeGame, mdp: &Mdp, counterexample: &Counterexample, trap: &Trap) {
    let steps = closed_steps(game, mdp, trap);
    let reachable = |from: StateId| {
        let mut seen = vec![from];
        while let Some(step) = steps.iter().find(|(a, b)| seen.contains(a) && !seen.contains(b)) {
            seen.push(step.1);
        }
        seen
    };
    let each_state =
        |test: &dyn Fn(StateId) -> bool| assert!(trap.states.iter().copied().all(test));
    match (&game.objective, trap.top) {
        (Objective::Until { goal, .. } | Objective::Bounded { goal, .. }, _) => {
            each_state(&|state| !goal.contains(state))
        }
        (Objective::WeakUntil { goal, .. }, _) => each_state(&|state| {
            !goal.contains(state) && reachable(state).iter().any(|&s| game.violating.contains(s))
        }),
        (Objective::Parity(priorities), Some(top)) => {
            assert_eq!(priorities[top.index()] % 2, 1);
            each_state(&|state| priorities[state.index()] <= priorities[top.index()]);
            each_state(&|state| reachable(state).len() == trap.states.len());
        }
        (Objective::Parity(_), None) => {
            let nonzero = game.solve(mdp, Certainty::Positive).unwrap().region;
            each_state(&|state| !nonzero.contains(state));
        }
    }
    if game.owners.agent == Side::For && trap.top.is_none() {
        let is_covered =
            |at| trap.choices.contains(at) || counterexample.unsafe_choices.contains(at);
        each_state(&|s| game.violating.contains(s) || mdp.choice_indices(s).all(is_covered));
    }
}

#[test]
fn every_lost_game_has_a_true_counterexample() {
    let mut rng = Rng::with_seed(7);
    let (mut refuted, mut bent, mut cycles) = (0, 0, 0);
    for _ in 0..300 {
        let mdp = random_model(&mut rng);
        let (objective, nominal) = (random_objective(&mut rng, mdp.state_count()), nominal(&mdp));
        for (owners, certainty) in ALL_OWNERS.into_iter().cartesian_product(CERTAINTIES) {
            let game = QualitativeGame::new(
                mdp.clone(),
                objective.clone(),
                owners,
                certainty,
                Settings::default(),
            );
            let losing = !&game.solve(&mdp, certainty).unwrap().region;
            let solution = game.solve(&nominal, certainty).unwrap();
            for start in mdp.states() {
                let baseline = (owners.environment == Side::Against
                    && solution.region.contains(start))
                .then_some(Baseline { mdp: &nominal, solution: &solution });
                let search =
                    CounterexampleSearch { game: &game, mdp: &mdp, losing: &losing, baseline };
                let found = search.find(&StateSet::of(mdp.state_count(), [start])).unwrap();
                assert_eq!(found.is_some(), losing.contains(start));
                let Some(found) = found else { continue };
                assert_eq!(found.trace.moves.first().map_or(found.trace.end, |m| m.state), start);
                check_path(&game, &mdp, &found, &losing);
                found.trap.iter().for_each(|trap| check_trap(&game, &mdp, &found, trap));
                if baseline.is_some() {
                    let needs_larger_sets = |step: &Move| step.is_beyond(&nominal);
                    assert!(
                        found.moves().any(needs_larger_sets),
                        "{objective:?} {owners:?} {certainty:?} {found:?}"
                    );
                    bent += 1;
                }
                refuted += 1;
                cycles += usize::from(found.trap.is_some_and(|trap| trap.top.is_some()));
            }
        }
    }
    assert!(refuted > 3000 && bent > 250 && cycles > 600, "{refuted} {bent} {cycles}");
}
