//! Seeded random models. Their numbers are small fractions, so radii often lie on a boundary.

use std::sync::Arc;

use fastrand::Rng;

use super::{mdp_of, weighted};
use crate::base::number::{self, Rational};
use crate::mdp::uncertainty::{
    Interval, LinearConstraint, Norm, Oracle, Radius, Relation, Support, SupportKind,
    UncertaintySet,
};
use crate::mdp::{Mdp, StateSet};

/// Which kinds of set a random model has. Each includes the ones before it.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Sets {
    Points,
    /// Intervals, polytopes, and L1 and Linf balls of fixed support.
    Polyhedral,
    /// Also L2 and L3 balls, and custom sets.
    FixedSupport,
    /// Also balls of free support.
    All,
}

/// The shape of a random model.
#[derive(Clone, Copy, Debug)]
pub(crate) struct RandomMdp {
    pub states: usize,
    pub most_choices: usize,
    pub most_successors: usize,
    pub sets: Sets,
}

impl RandomMdp {
    /// Small enough for [`super::brute_force`].
    pub fn small(rng: &mut Rng, sets: Sets) -> Mdp {
        Self { states: rng.usize(2..=5), most_choices: 2, most_successors: 3, sets }.generate(rng)
    }

    /// Each choice has a set of its own. Most successors are near their state,
    /// which gives long paths and several components.
    pub fn generate(self, rng: &mut Rng) -> Mdp {
        let reach = rng.usize(1..=self.states);
        let (mut sets, mut states) = (Vec::new(), Vec::new());
        for state in 0..self.states {
            let mut choices = Vec::new();
            for _ in 0..rng.usize(1..=self.most_choices) {
                let reach = if rng.u8(..10) == 0 { self.states } else { reach };
                let near = state.saturating_sub(reach / 2 + 1)..self.states.min(state + reach + 1);
                let width = rng.usize(1..=self.most_successors);
                let mut successors = rng.choose_multiple(near, width);
                rng.shuffle(&mut successors);
                sets.push(random_set(rng, successors.len(), self.sets));
                choices.push((sets.len() - 1, successors));
            }
            states.push(choices);
        }
        mdp_of(sets, states)
    }
}

/// Each state is a member with probability `share`.
pub(crate) fn random_states(rng: &mut Rng, states: usize, share: f64) -> StateSet {
    StateSet::from_fn(states, |_| rng.f64() < share)
}

pub(crate) fn random_priorities(rng: &mut Rng, states: usize) -> Vec<u32> {
    let highest = rng.u32(1..=2 * states as u32);
    (0..states).map(|_| rng.u32(..=highest)).collect()
}

pub(crate) fn random_set(rng: &mut Rng, width: usize, sets: Sets) -> UncertaintySet {
    let nominal = weighted((0..width).map(|_| rng.i64(1..=3)));
    let kinds = match sets {
        Sets::Points => 1,
        Sets::Polyhedral => 5,
        Sets::FixedSupport => 7,
        Sets::All => 9,
    };
    let (norms, support): (&[&str], _) = match rng.u8(..kinds) {
        0 => return UncertaintySet::point(nominal),
        1 => return random_intervals(rng, nominal.probabilities()),
        2 => return random_polytope(rng, width),
        3 | 4 => (&["L1", "Linf"], SupportKind::Fixed),
        5 => (&["L2", "L3"], SupportKind::Fixed),
        6 => return UncertaintySet::custom(nominal, Arc::new(AtLeast(rng.usize(1..=width)))),
        _ => (&["L1", "L2", "L3", "Linf"], SupportKind::Free),
    };
    let norm = Norm::parse(norms[rng.usize(..norms.len())]).unwrap();
    let radius = Radius::new(number::ratio(rng.i64(0..=14), 12)).unwrap();
    UncertaintySet::ball(nominal, norm, radius, support)
}

fn random_intervals(rng: &mut Rng, centre: &[Rational]) -> UncertaintySet {
    let around = |p: &Rational| Interval {
        low: p * number::ratio(rng.i64(-1..=2).max(0), 2),
        high: (p + number::ratio(rng.i64(0..=3), 4)).min(Rational::ONE),
    };
    UncertaintySet::intervals(centre.iter().map(around).collect()).unwrap()
}

/// Its constraints can tie successors together, and can leave one no mass at all.
fn random_polytope(rng: &mut Rng, width: usize) -> UncertaintySet {
    let nominal = weighted((0..width).map(|update| rng.i64(i64::from(update == 0)..=2)));
    let constraint = |_| {
        let coefficients: Vec<_> = (0..width).map(|_| number::ratio(rng.i64(-1..=1), 1)).collect();
        let terms = coefficients.iter().zip(nominal.probabilities());
        let value = terms.fold(Rational::ZERO, |sum, (a, p)| sum + a * p);
        let bound = if rng.bool() { value.max(Rational::ZERO) } else { value };
        LinearConstraint { coefficients, relation: Relation::AtMost, bound }
    };
    let constraints = (0..2).map(constraint).collect();
    UncertaintySet::polytope(&nominal, constraints, &Vec::from_iter(0..width)).unwrap()
}

/// The distributions in which no successor has more than one in so many parts.
#[derive(Debug)]
struct AtLeast(usize);

impl Oracle for AtLeast {
    fn widest(&self, allowed: &Support) -> Option<Support> {
        (allowed.members().count() >= self.0).then(|| allowed.clone())
    }
}
