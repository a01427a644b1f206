//! The search against a scan of all candidates, and the blame against mended models.

use std::collections::BTreeSet;

use fastrand::Rng;
use itertools::{Itertools, iproduct};

use super::Balls;
use super::candidates::{Candidates, EFFORT};
use super::critical::root;
use super::qualitative::QualitativeSearch;
use crate::api::ExploreOptions;
use crate::base::number::{Rational, ratio};
use crate::check::CheckOptions;
use crate::check::{Claim, Game};
use crate::mdp::StateSet;
use crate::mdp::objective::Objective;
use crate::mdp::objective::Window;
use crate::mdp::uncertainty::{Norm, Support, SupportKind, cost};
use crate::model::Model;
use crate::solve::qualitative::Settings;
use crate::solve::qualitative::testing::{
    ALL_OWNERS, CERTAINTIES, RandomMdp, Sets, random_priorities, random_states,
};

/// The cost of every support, 0, and a power between each two.
fn all_powers(balls: &Balls, states: usize) -> Vec<Rational> {
    let mut costs = BTreeSet::from([Rational::ZERO, ratio(3, 1)]);
    for centre in balls.centres() {
        let width = centre.probabilities().len();
        for (mask, others) in iproduct!(0..1 << width, 0..states) {
            let allowed = Support::from_mask(width, mask).with_others(others);
            costs.extend(cost(centre, balls.norm, &allowed, balls.support));
        }
    }
    costs.iter().tuple_windows().flat_map(|(a, b)| [a.clone(), (a + b) * ratio(1, 2)]).collect()
}

fn random_game(rng: &mut Rng) -> Game {
    let states = rng.usize(3..=7);
    let shape = RandomMdp { states, most_choices: 2, most_successors: 4, sets: Sets::Polyhedral };
    let (stay, goal) = (random_states(rng, states, 0.95), random_states(rng, states, 0.25));
    let target = match rng.u8(..5) {
        0 => Objective::Bounded { stay, goal, window: Window { from: 0, to: Some(3) } },
        1 | 2 => Objective::Until { stay, goal },
        _ => Objective::Parity(random_priorities(rng, states)),
    };
    Game { mdp: shape.generate(rng), target, is_negated: false, memory: None }
}

#[test]
fn the_search_finds_what_a_scan_finds() {
    let mut rng = Rng::with_seed(3);
    let mut positive = 0;
    for _ in 0..150 {
        let game = random_game(&mut rng);
        let (states, sets) = (game.mdp.state_count(), game.mdp.sets());
        let norm = Norm::parse(["L1", "L2", "L3", "Linf"][rng.usize(..4)]).unwrap();
        let support = if rng.u8(..3) == 0 { SupportKind::Free } else { SupportKind::Fixed };
        let varies = sets.iter().map(|_| rng.u8(..8) > 0).collect();
        let balls = Balls { norm, support, sets, varies };
        let (owners, certainty) = (ALL_OWNERS[rng.usize(..4)], CERTAINTIES[rng.usize(..2)]);
        let claim = Claim { owners, certainty, has_it: rng.bool() };
        let search = |effort| {
            let candidates = Candidates::of(&balls, states, effort);
            QualitativeSearch::new(&balls, &game, claim, candidates, Settings::default())
        };
        let (powers, mut scan) = (all_powers(&balls, states), search(0));
        let regions = powers.iter().map(|power| scan.region(power).unwrap()).collect_vec();

        for (state, effort) in iproduct!(game.mdp.states(), [0, EFFORT]) {
            let holds = |region: &StateSet| region.contains(state);
            let first = regions.iter().position(|region| holds(region) != holds(&regions[0]));
            // Only at 0 can an answer change just past a candidate.
            assert!(first.is_none_or(|first| first == 1 || first % 2 == 0));
            let change = search(effort).change(&StateSet::of(states, [state])).unwrap();
            let found = change.map(|change| (change.at == change.after, change.at));
            assert_eq!(found, first.map(|first| (first > 1, powers[first / 2 * 2].clone())));
            positive += usize::from(first > Some(1));
        }

        let sizes = regions.iter().enumerate().map(|(at, r)| (&powers[at / 2 * 2], r.count()));
        let expected = sizes.dedup_by(|a, b| a.1 == b.1).collect_vec();
        for effort in [0, EFFORT] {
            let steps = search(effort).steps(StateSet::count).unwrap();
            for (power, size) in &expected {
                let is_near = |step: &Rational| balls.root(step) - balls.root(power) <= 0.005;
                let has_passed =
                    |count: usize| count.abs_diff(steps[0].1) >= size.abs_diff(steps[0].1);
                let step = steps.iter().find(|(_, count)| has_passed(*count)).unwrap();
                assert!(step.0 >= **power && is_near(&step.0), "{steps:?} {expected:?}");
            }
        }
    }
    assert!(positive > 100, "{positive}");
}

/// A model whose commands stand one on each line from the third, and whose `exact` ones have no ball.
fn source(commands: &[String], states: usize, exact: &[usize]) -> String {
    let line = |(at, command)| {
        format!("{command}{};\n", if exact.contains(&(at + 3)) { " robust none" } else { "" })
    };
    let lines: String = commands.iter().enumerate().map(line).collect();
    format!("mdp\nmodule m s : [0..{}];\n{lines}endmodule", states - 1)
}

fn random_commands(rng: &mut Rng, states: usize) -> Vec<String> {
    let mut commands = Vec::new();
    for state in 0..states {
        for _ in 0..rng.usize(1..=2) {
            let weights = (0..rng.usize(1..=3)).map(|_| rng.u8(1..=3)).collect_vec();
            let sum: u8 = weights.iter().sum();
            let update = |weight| format!("{weight}/{sum}:(s'={})", rng.usize(..states));
            commands.push(format!("[] s={state} -> {}", weights.iter().map(update).join(" + ")));
        }
    }
    commands
}

#[test]
fn check_agrees_at_the_radius_and_holds_once_the_commands_are_mended() {
    let mut rng = Rng::with_seed(5);
    let operators = ["P=1", "P=0", "P>=1", "P>0", "P<1", "Pmax>0", "Pmin<1", "Pmaxmax>=1"];
    let paths =
        ["F s=2", "G s!=1", "G F s=1", "F G s>1", "parity(s)", "F (s=1 & X s=2)", "F<=3 s=2"];
    let mut blamed = 0;
    for _ in 0..60 {
        let states = rng.usize(3..=6);
        let commands = random_commands(&mut rng, states);
        let norm = ["L1", "Linf"][rng.usize(..2)];
        let support = if rng.u8(..3) == 0 { SupportKind::Free } else { SupportKind::Fixed };
        let explore = |exact: &[usize], radius: &Rational| {
            let model = Model::parse("m.prism", &source(&commands, states, exact)).unwrap();
            let options = ExploreOptions::new().robust(format!("{norm}:{radius}")).support(support);
            (model.explore(&options.threads(1.try_into().unwrap())).unwrap(), model)
        };
        let (space, model) = explore(&[], &Rational::ONE);
        for path in paths {
            let text = format!("{} [{path}]", operators[rng.usize(..operators.len())]);
            let holds = |exact: &[usize], radius: &Rational| {
                let (space, model) = explore(exact, radius);
                space.check(&model.property(&text).unwrap()).unwrap().holds().unwrap()
            };
            let found =
                space.radius(&model.property(&text).unwrap(), &CheckOptions::new()).unwrap();
            let Some(radius) = found.radius() else {
                assert!(holds(&[], &ratio(2, 1)), "{text}");
                continue;
            };
            let (power, step) = (radius.power(), ratio(1, 100_000));
            let failing = if radius.is_attained() { power.clone() } else { power + &step };
            assert!(!holds(&[], &failing), "{text}");
            if !failing.is_zero() {
                assert!(holds(&[], &(&failing - step)), "{text}");
                let lines = found.commands().iter().map(|command| command.line).collect_vec();
                let shown = source(&commands, states, &lines);
                assert!(
                    found.has_all_commands && holds(&lines, &failing),
                    "{text} {norm} {support:?} {radius}\n{shown}"
                );
                blamed += 1;
            }
        }
    }
    assert!(blamed > 30, "{blamed}");
}

#[test]
fn roots_are_right_where_the_power_is_too_small_for_a_float() {
    assert_eq!(root(&ratio(1, 8), 2), 0.125f64.sqrt());
    let tiny = ratio(1, 1_000_000).pow(100) * ratio(2, 1);
    assert!((root(&tiny, 100) / (1e-6 * 2f64.powf(0.01)) - 1.0).abs() < 1e-14);
}
