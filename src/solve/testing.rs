//! The values of objectives that depend only on the end of a play, by trying every policy of the
//! agent against every pick of corners.

use fastrand::Rng;
use itertools::Itertools;

use super::qualitative::testing::{Sets, mdp_of, random_set, weighted};
use super::values::Values;
use crate::base::number::{self, Rational};
use crate::mdp::objective::{Owners, Side};
use crate::mdp::uncertainty::{
    Distribution, Interval, Norm, Radius, Shape, SupportKind, UncertaintySet,
};
use crate::mdp::{Choice, Mdp, StateId};

/// What both players do in a state: the position of a choice, and a probability for each state.
pub(super) type Move = (usize, Vec<f64>);

/// A model whose first `sinks` states only loop. Its sets are polyhedra, and many drop successors.
pub(super) fn random_game(rng: &mut Rng, sinks: usize, states: usize, is_free: bool) -> Mdp {
    let mut sets = vec![UncertaintySet::point(Distribution::certain())];
    let mut choice = |rng: &mut Rng| {
        let width = rng.usize(1..=3).min(states);
        let anything = Interval { low: Rational::ZERO, high: Rational::ONE };
        sets.push(match rng.u8(..4) {
            0 => UncertaintySet::intervals(vec![anything; width]).unwrap(),
            1 if is_free => {
                let radius = Radius::new(number::ratio(rng.i64(1..=8), 8)).unwrap();
                let norm = [Norm::L1, Norm::Infinity][rng.usize(..2)];
                UncertaintySet::ball(weighted(vec![1; width]), norm, radius, SupportKind::Free)
            }
            _ => random_set(rng, width, Sets::Polyhedral),
        });
        (sets.len() - 1, rng.choose_multiple(0..states, width))
    };
    let choices = |state| match state < sinks {
        true => vec![(0, vec![state])],
        false => (0..rng.usize(1..=2)).map(|_| choice(rng)).collect(),
    };
    let states = (0..states).map(choices).collect_vec();
    mdp_of(sets, states)
}

/// The corners of a choice, each with a probability for every state.
fn corners(mdp: &Mdp, choice: Choice) -> Vec<Vec<f64>> {
    let spread = |listed: &[Rational]| {
        let mass =
            |state| choice.successors.iter().position(|&it| it == state).map(|at| &listed[at]);
        mdp.states().map(|state| mass(state).cloned().unwrap_or_default()).collect_vec()
    };
    let set = mdp.set(choice.set);
    let corners = match set.shape() {
        Shape::Ball(ball) if set.is_free() => {
            let centre = Distribution::normalised(spread(set.nominal().probabilities())).unwrap();
            let radius = Radius::new(ball.radius().unwrap().clone()).unwrap();
            UncertaintySet::ball(centre, ball.norm, radius, SupportKind::Fixed)
                .corners(999)
                .unwrap()
        }
        _ => set.corners(999).unwrap().iter().map(|corner| spread(corner)).collect(),
    };
    corners.iter().map(|corner| corner.iter().map(number::nearest).collect()).collect()
}

/// For each state, the corners of each of its choices.
fn options(mdp: &Mdp) -> Vec<Vec<Vec<Vec<f64>>>> {
    mdp.states().map(|state| mdp.choices(state).map(|it| corners(mdp, it)).collect()).collect()
}

/// How many Markov chains [`brute_force`] tries.
pub(super) fn chain_count(mdp: &Mdp) -> usize {
    options(mdp).iter().map(|choices| choices.iter().map(Vec::len).sum::<usize>()).product()
}

/// The value of each state. `judge` gets the moves of a chain and a row of its limit matrix for each
/// state, and says what it is worth to end up in a recurrent state. With `policy`, the agent keeps to it.
pub(super) fn brute_force(
    mdp: &Mdp,
    owners: Owners,
    policy: impl Fn(StateId) -> Option<usize>,
    judge: impl Fn(usize, &Move, &[f64]) -> f64,
) -> Vec<f64> {
    let best = |side, values: Vec<Vec<f64>>| {
        let pick = if side == Side::For { f64::max } else { f64::min };
        let better =
            |a: Vec<f64>, b: Vec<f64>| a.into_iter().zip(b).map(|(a, b)| pick(a, b)).collect();
        values.into_iter().reduce(better).unwrap()
    };
    let evaluate = |moves: Vec<Move>| {
        let limit = limit_matrix(moves.iter().map(|(_, row)| row.clone()).collect());
        let worths = (0..moves.len()).map(|at| judge(at, &moves[at], &limit[at])).collect_vec();
        limit.iter().map(|row| row.iter().zip(&worths).map(|(p, worth)| p * worth).sum()).collect()
    };
    let options = options(mdp);
    let positions = |state| policy(state).map_or(0..mdp.choices(state).len(), |it| it..it + 1);
    let against_policy = |positions: Vec<usize>| {
        let moves = options
            .iter()
            .zip(positions)
            .map(|(of, at)| of[at].iter().map(move |it| (at, it.clone())));
        best(owners.environment, moves.multi_cartesian_product().map(evaluate).collect())
    };
    best(
        owners.agent,
        mdp.states().map(positions).multi_cartesian_product().map(against_policy).collect(),
    )
}

/// The long-run share of each state, from each state: a high power of the lazy chain.
fn limit_matrix(mut rows: Vec<Vec<f64>>) -> Vec<Vec<f64>> {
    let count = rows.len();
    (0..count).for_each(|state| rows[state][state] += 1.0);
    for _ in 0..18 {
        for row in &mut rows {
            let total: f64 = row.iter().sum();
            row.iter_mut().for_each(|entry| *entry /= total);
        }
        let mut square = vec![vec![0.0; count]; count];
        for (row, next) in rows.iter().zip(&mut square) {
            for (weight, onward) in row.iter().zip(&rows).filter(|(weight, _)| **weight > 1e-30) {
                next.iter_mut().zip(onward).for_each(|(sum, entry)| *sum += weight * entry);
            }
        }
        rows = square;
    }
    rows
}

/// Whether the bounds of each state hold its expected value, up to the error of [`brute_force`].
pub(super) fn encloses(values: &Values, expected: &[f64]) -> bool {
    expected.iter().enumerate().all(|(state, value)| {
        let (lower, upper) = values.bounds(StateId::new(state));
        lower - 1e-11 <= *value && *value <= upper + 1e-11
    })
}
