//! Components, products, bounded untils and paths, each against its definition.

use std::collections::BTreeSet;

use super::*;
use crate::base::error::Error;
use crate::mdp::components::{Components, sweep_order};
use crate::solve::qualitative::worklist::BitWorklist;

/// Whether each state has a path of one step or more to each other, through states `within`.
fn closure(within: &StateSet, has_edge: impl Fn(StateId, StateId) -> bool) -> Vec<StateSet> {
    let states = || (0..within.universe()).map(StateId::new);
    let row = |from| StateSet::from_fn(within.universe(), |to| has_edge(from, to));
    let mut reaches: Vec<StateSet> = states().map(row).collect();
    for (via, from) in iproduct!(within.iter(), states()) {
        if reaches[from.index()].contains(via) {
            reaches[from.index()] = &reaches[from.index()] | &reaches[via.index()];
        }
    }
    reaches
}

fn random_model(rng: &mut Rng, most_states: usize) -> Mdp {
    let sets = if rng.bool() { Sets::All } else { Sets::FixedSupport };
    let states = rng.usize(1..=most_states);
    let mdp = RandomMdp { states, most_choices: 2, most_successors: 2, sets }.generate(rng);
    if rng.bool() { random_product(rng, &mdp) } else { mdp }
}

#[test]
fn components_are_the_classes_of_mutual_reachability() {
    for seed in 0..200 {
        let rng = &mut Rng::with_seed(seed);
        let mdp = random_model(rng, 10);
        let within = random_states(rng, mdp.state_count(), 0.8);
        let reaches = closure(&within, |from, to| {
            mdp.choices(from).any(|choice| match mdp.set(choice.set).is_free() {
                true => mdp.free_targets(from).contains(&to.index()),
                false => choice.successors.contains(&to),
            })
        });
        let mut seen = StateSet::none(mdp.state_count());
        for component in components(&mdp, &within).iter() {
            let first = component[0];
            let reached = &reaches[first.index()] & &within;
            let is_mutual = |&state: &StateId| {
                reached.contains(state) && reaches[state.index()].contains(first)
            };
            let expected = within.iter().rev().filter(|state| *state == first || is_mutual(state));
            assert_eq!(component, Vec::from_iter(expected), "seed {seed}");
            assert!(!seen.contains(first));
            component.iter().for_each(|&state| seen.insert(state));
            assert!(reached.is_subset(&seen), "seed {seed}");
        }
        assert_eq!(seen, within);
    }
}

#[test]
fn the_sweep_order_has_the_same_components_and_its_waves_wait_for_their_successors() {
    let sorted = |found: &Components| -> BTreeSet<BTreeSet<StateId>> {
        found.iter().map(|states| states.iter().copied().collect()).collect()
    };
    for seed in 0..200 {
        let rng = &mut Rng::with_seed(seed);
        let (states, sets) = (rng.usize(1..40), Sets::FixedSupport);
        let mdp = RandomMdp { states, most_choices: 2, most_successors: 2, sets }.generate(rng);
        let within = random_states(rng, states, 0.7);
        let found = sweep_order(&mdp, &within);
        assert_eq!(sorted(&found), sorted(&components(&mdp, &within)), "seed {seed}");

        let mut solved = !&within;
        for wave in found.waves(&mdp) {
            for together in wave.singles.chunks(1).map(|one| vec![one]).chain([wave.larger]) {
                for own in &together {
                    let mut successors = own.iter().flat_map(|&state| mdp.successors(state));
                    assert!(successors.all(|to| solved.contains(*to) || own.contains(to)));
                }
                together.concat().into_iter().for_each(|state| solved.insert(state));
            }
        }
        assert_eq!(solved.count(), states);

        let removed = random_states(rng, states, 0.1);
        let is_cut = |own: &[StateId]| own.len() > 1 && own.iter().any(|&it| removed.contains(it));
        let expected = (!found.iter().any(is_cut)).then(|| components(&mdp, &(&within - &removed)));
        assert_eq!(found.without(&removed).as_ref().map(sorted), expected.as_ref().map(sorted));
    }
}

#[test]
fn end_components_are_the_maximal_sets_in_which_a_play_can_recur() {
    for seed in 0..60 {
        let rng = &mut Rng::with_seed(seed);
        let mdp = random_model(rng, 4);
        let (count, within) = (mdp.state_count(), random_states(rng, mdp.state_count(), 0.9));
        let bits = |set: &StateSet| set.iter().map(|state| 1 << state.index()).sum::<u64>();
        let options = |state| mdp.choices(state).flat_map(|it| supports(&mdp, state, it)).collect();
        let options: Vec<Vec<u64>> = mdp.states().map(options).collect();
        let can_recur = |set: &StateSet| {
            let stays =
                |from: StateId| options[from.index()].iter().filter(|it| *it & !bits(set) == 0);
            let reaches = closure(set, |from, to| stays(from).any(|it| it >> to.index() & 1 == 1));
            !set.is_empty() && set.iter().all(|state| set.is_subset(&reaches[state.index()]))
        };
        let subsets =
            itertools::Itertools::powerset(within.iter()).map(|it| StateSet::of(count, it));
        let all: Vec<u64> = subsets.filter(can_recur).map(|set| bits(&set)).collect();
        let is_maximal = |set: &&u64| all.iter().all(|other| *set == other || *set & !other != 0);
        let found = end_components(&mdp, &within, Deadline::default()).unwrap().members;
        let found = BTreeSet::from_iter(found.into_iter().map(|it| bits(&StateSet::of(count, it))));
        assert_eq!(found, all.iter().filter(is_maximal).copied().collect(), "seed {seed}");
    }
}

#[test]
fn a_product_follows_the_model_and_the_automaton() {
    for seed in 0..60 {
        let rng = &mut Rng::with_seed(seed);
        let sets = [Sets::FixedSupport, Sets::All][seed as usize % 2];
        let states = rng.usize(1..8) + if seed < 2 { 300 } else { 0 };
        let mdp = RandomMdp { states, most_choices: 2, most_successors: 3, sets }.generate(rng);
        let edges: Vec<_> = (0..4 * states).map(|_| (rng.u32(..4), rng.u32(..5))).collect();
        let step = |memory: u32, state: StateId| edges[4 * state.index() + memory as usize];
        let starts = random_states(rng, states, 0.5);
        let product = product(&mdp, 1, step, |_| false, &starts, Deadline::default()).unwrap();
        for start in starts.iter() {
            assert_eq!(product.origin(product.entry(start).unwrap()), (start, 1));
        }
        assert!(itertools::Itertools::all_unique(
            &mut product.mdp.states().map(|state| product.origin(state))
        ));
        for state in product.mdp.states() {
            let (origin, memory) = product.origin(state);
            let (next, priority) = step(memory, origin);
            assert_eq!(product.priorities[state.index()], priority);
            assert!(product.mdp.sets_of(state).eq(mdp.sets_of(origin)));
            let successors = product.mdp.successors(state).iter().map(|&to| product.origin(to));
            assert!(successors.eq(mdp.successors(origin).iter().map(|&to| (to, next))));
            if mdp.sets().iter().any(|set| set.is_free()) {
                let targets =
                    product.mdp.free_targets(state).map(|to| product.origin(StateId::new(to)));
                assert!(targets.eq(mdp.states().map(|to| (to, next))));
            }
        }
    }
}

#[test]
fn an_until_as_an_automaton_with_sinks_has_the_same_region() {
    for (seed, owners, certainty) in iproduct!(0..30, ALL_OWNERS, CERTAINTIES) {
        let rng = &mut Rng::with_seed(seed);
        let sets = [Sets::FixedSupport, Sets::All][seed as usize % 2];
        let mdp = RandomMdp::small(rng, sets);
        let states = mdp.state_count();
        let (stay, goal) = (&random_states(rng, states, 0.8), &random_states(rng, states, 0.3));
        let step = |memory, state| match memory {
            0 if goal.contains(state) => (2, 1),
            0 => (u32::from(!stay.contains(state)), 1),
            sink => (sink, sink),
        };
        let all = StateSet::all(states);
        let product =
            product(&mdp, 0, step, |memory| memory > 0, &all, Deadline::default()).unwrap();
        let won = plainly(&product.mdp, Objective::Parity(&product.priorities), owners, certainty);
        let won = StateSet::from_fn(states, |state| won.contains(product.entry(state).unwrap()));
        assert_eq!(
            won,
            plainly(&mdp, Objective::Until { stay, goal }, owners, certainty),
            "seed {seed}"
        );
    }
}

#[test]
fn a_worklist_hands_out_each_state_once_in_descending_runs() {
    const STATES: usize = 300_000;
    let rng = &mut Rng::with_seed(0);
    let (mut worklist, mut expected) = (BitWorklist::new(STATES), BTreeSet::new());
    let mut floor = 0;
    for _ in 0..2_000 {
        for state in (0..rng.usize(..3)).map(|_| rng.usize(..STATES)) {
            if expected.insert(state) {
                worklist.push(StateId::new(state));
            }
        }
        assert_eq!(worklist.len(), expected.len());
        let mut batch = Vec::new();
        worklist.fill(&mut batch, 1);
        let next = expected.range(..(floor + 1) * 64).next_back().or(expected.last());
        assert_eq!(batch.first().map(|state| state.index()), next.copied());
        for state in batch {
            assert!(expected.remove(&state.index()));
            floor = state.index() / 64;
        }
    }
}

#[test]
fn too_large_a_product_names_its_limit() {
    insta::assert_snapshot!(Error::plain(ProductError::TooLarge).render(false));
}

#[test]
fn bounded_until_agrees_with_backward_induction() {
    fn holds(side: Side, mut options: impl Iterator<Item = bool>) -> bool {
        if side == Side::For { options.any(|wins| wins) } else { options.all(|wins| wins) }
    }
    for seed in 0..300 {
        let rng = &mut Rng::with_seed(seed);
        let mdp = random_model(rng, 5);
        let states = mdp.state_count();
        let (stay, goal) = (&random_states(rng, states, 0.9), &random_states(rng, states, 0.3));
        let (owners, certainty) = (ALL_OWNERS[rng.usize(..4)], CERTAINTIES[rng.usize(..2)]);
        let from = rng.u64(..2) * rng.u64(..40);
        let to = (rng.u8(..4) > 0).then(|| (from + rng.u64(..14)).saturating_sub(1));

        let options =
            |state| Vec::from_iter(mdp.choices(state).map(|choice| supports(&mdp, state, choice)));
        let options: Vec<_> = mdp.states().map(options).collect();
        let before = |region: StateSet| {
            let region: u64 = region.iter().map(|state| 1 << state.index()).sum();
            let enters = |support: &u64| match certainty {
                Certainty::AlmostSure => support & !region == 0,
                Certainty::Positive => support & region != 0,
            };
            let choice_wins =
                |supports: &Vec<u64>| holds(owners.environment, supports.iter().map(enters));
            let wins = |state: StateId| {
                holds(owners.agent, options[state.index()].iter().map(choice_wins))
            };
            stay & &StateSet::from_fn(states, wins)
        };
        let at_from = match to {
            Some(to) => (from..=to).fold(StateSet::none(states), |later, _| goal | &before(later)),
            None => plainly(&mdp, Objective::Until { stay, goal }, owners, certainty),
        };
        let expected = (0..from).fold(at_from, |later, _| before(later));
        let found = bounded_until(
            &mdp,
            stay,
            goal,
            Window { from, to },
            owners,
            certainty,
            Settings::default(),
        );
        assert_eq!(found.unwrap().region, expected, "seed {seed}");
    }
}

#[test]
fn possible_paths_are_those_to_a_goal_or_a_cycle() {
    for seed in 0..100 {
        let rng = &mut Rng::with_seed(seed);
        let mdp = random_model(rng, 4);
        let (states, all) = (mdp.state_count(), &StateSet::all(mdp.state_count()));
        let steps = |from| {
            mdp.choices(from).flat_map(|choice| supports(&mdp, from, choice)).fold(0, |a, b| a | b)
        };
        let steps: Vec<u64> = mdp.states().map(steps).collect();
        let has_edge = |from: StateId, to: StateId| steps[from.index()] >> to.index() & 1 == 1;
        let on_cycles = |within: &StateSet| {
            let reaches = closure(within, has_edge);
            within & &StateSet::from_fn(states, |state| reaches[state.index()].contains(state))
        };
        for_random_objectives(rng, states, |objective| {
            let (stay, ends) = match objective {
                Objective::Bounded { .. } => unreachable!("step bounds have tests of their own"),
                Objective::Until { stay, goal } => (stay, goal.clone()),
                Objective::WeakUntil { stay, goal } => (stay, goal | &on_cycles(stay)),
                Objective::Parity(priorities) => {
                    let tops_a_cycle = |top: StateId| {
                        let priority = priorities[top.index()];
                        let lower = StateSet::from_fn(states, |state| {
                            priorities[state.index()] <= priority
                        });
                        priority % 2 == 0 && on_cycles(&lower).contains(top)
                    };
                    (all, StateSet::from_fn(states, tops_a_cycle))
                }
            };
            let reaches = closure(stay, has_edge);
            let leads_there = |state: StateId| !(&reaches[state.index()] & &ends).is_empty();
            let expected = &ends | &(stay & &StateSet::from_fn(states, leads_there));
            assert_eq!(
                possible_paths(&mdp, objective, Deadline::default()),
                Ok(expected),
                "seed {seed}"
            );
        });
    }
}
