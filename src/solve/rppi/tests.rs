use std::time::Duration;

use fastrand::Rng;
use nalgebra::{DMatrix, DVector};

use super::chain::{Evaluation, Value};
use super::*;
use crate::base::error::Error;
use crate::base::number::ratio;
use crate::mdp::StateId;
use crate::mdp::objective::{Certainty, Objective, Owners, Side};
use crate::mdp::uncertainty::{Norm, Radius, SupportKind, UncertaintySet};
use crate::solve::qualitative::testing::{RandomMdp, Sets, mdp_of, random_states, weighted};
use crate::solve::qualitative::{self, Settings};

fn by_attractors(mdp: &Mdp, stay: &StateSet, goal: &StateSet) -> StateSet {
    let owners = Owners { agent: Side::For, environment: Side::Against };
    let until = Objective::Until { stay, goal };
    qualitative::solve(mdp, until, owners, Certainty::AlmostSure, Settings::default())
        .unwrap()
        .region
}

fn reaching_last(mdp: &Mdp, deadline: Deadline) -> Result<StateSet, RppiError> {
    let states = mdp.state_count();
    almost_sure(
        mdp,
        &StateSet::all(states),
        &StateSet::of(states, [StateId::new(states - 1)]),
        deadline,
    )
}

#[test]
fn it_agrees_with_the_attractor_algorithm() {
    let mut telling = 0;
    for seed in 0..400 {
        let rng = &mut Rng::with_seed(seed);
        let states = if seed % 10 == 0 { rng.usize(20..80) } else { rng.usize(2..10) };
        let shape =
            RandomMdp { states, most_choices: 3, most_successors: 4, sets: Sets::Polyhedral };
        let mdp = shape.generate(rng);
        let (stay, goal) = (random_states(rng, states, 0.92), random_states(rng, states, 0.15));
        let expected = by_attractors(&mdp, &stay, &goal);
        let found = almost_sure(&mdp, &stay, &goal, Deadline::default());
        assert_eq!(found.as_ref(), Ok(&expected), "seed {seed}");
        telling += usize::from(expected != goal && expected != &stay | &goal);
    }
    assert!(telling > 60, "{telling}");
}

#[test]
fn evaluation_agrees_with_a_matrix_inverse() {
    let mut chain = Evaluation::default();
    for seed in 0..40 {
        let rng = &mut Rng::with_seed(seed);
        let size = rng.usize(1..60);
        let (mut matrix, mut won) = (DMatrix::<f64>::identity(size, size), DVector::zeros(size));
        chain.reset(size);
        for node in 0..size {
            let width = rng.usize(1..=4);
            let successors = rng.choose_multiple(0..size, width);
            let (weight, exit) = (0.9 / successors.len() as f64, rng.f64());
            for next in successors {
                chain.add_edge(next, weight);
                matrix[(node, next)] -= weight;
            }
            chain.add_exit(Value { won: exit, lost: 1.0 - exit }, 0.1);
            chain.end_node();
            won[node] = 0.1 * exit;
        }
        let values = chain.solve(Deadline::default()).unwrap();
        for (node, expected) in matrix.lu().solve(&won).unwrap().iter().enumerate() {
            let Value { won, lost } = values[node];
            assert!((won - expected).abs() + (1.0 - lost - expected).abs() < 1e-12, "seed {seed}");
        }
    }
}

/// The sure way takes some 2^`length` steps, and the quick one loses once in a million times.
fn slow_or_nearly_sure(length: usize) -> Mdp {
    let (trap, goal) = (length, length + 1);
    let sets = [vec![1], vec![1, 1], vec![1, 999_999]].map(|w| UncertaintySet::point(weighted(w)));
    let climb = |step: usize| (1, vec![0, if step + 1 == length { goal } else { step + 1 }]);
    let steps = (0..length).map(|step| vec![(2, vec![trap, goal]), climb(step)]);
    mdp_of(sets.into(), steps.chain([trap, goal].map(|end| vec![(0, vec![end])])))
}

#[test]
fn a_slow_sure_way_beats_a_quick_and_nearly_sure_one() {
    let region = reaching_last(&slow_or_nearly_sure(25), Deadline::default()).unwrap();
    assert_eq!(Vec::from_iter((!&region).iter()), [StateId::new(25)]);
}

#[test]
fn a_gain_below_the_tolerance_gives_no_answer_rather_than_a_wrong_one() {
    let outcome = reaching_last(&slow_or_nearly_sure(40), Deadline::default());
    assert_eq!(outcome, Err(RppiError::Unsettled));
}

fn around_even(width: usize, norm: &str, support: SupportKind) -> Mdp {
    let (norm, radius) = (Norm::parse(norm).unwrap(), Radius::new(ratio(1, 2)).unwrap());
    let ball = UncertaintySet::ball(weighted(vec![1; width]), norm, radius, support);
    mdp_of(vec![ball], vec![vec![(0, Vec::from_iter(0..width))]; width])
}

#[test]
fn what_has_no_short_list_of_corners_is_refused_by_name() {
    let refusals = [
        around_even(3, "L2", SupportKind::Fixed),
        around_even(3, "L1", SupportKind::Free),
        around_even(1_000, "L1", SupportKind::Fixed),
    ]
    .map(|mdp| reaching_last(&mdp, Deadline::default()).unwrap_err());
    let errors = refusals.into_iter().chain([RppiError::Unsettled]);
    insta::assert_snapshot!(errors.map(Error::plain).reduce(Error::and).unwrap().render(false));
}

#[test]
fn it_stops_at_the_deadline() {
    let mdp = around_even(3, "L1", SupportKind::Fixed);
    let outcome = reaching_last(&mdp, Deadline::after(Some(Duration::ZERO)));
    assert_eq!(outcome, Err(RppiError::Timeout(Timeout)));
}
