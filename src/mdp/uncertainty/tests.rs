//! Each closed form against the exact LP, brute force or its own witnesses.

use std::collections::BTreeSet;
use std::num::NonZeroU32;
use std::sync::Arc;

use dashu_base::Abs;
use fastrand::Rng;
use itertools::Itertools;

use super::terms::{dot, sum};
use super::*;
use crate::base::error::Error;
use crate::base::number::ratio;

pub fn order(p: u32) -> Norm {
    Norm::L(NonZeroU32::new(p).unwrap())
}

pub fn distribution(weights: &[u64]) -> Distribution {
    Distribution::normalised(weights.iter().map(|&weight| weight.into()).collect()).unwrap()
}

pub fn random_distribution(random: &mut Rng, width: usize) -> Distribution {
    distribution(&(0..width).map(|_| random.u64(1..5)).collect_vec())
}

pub fn random_intervals(random: &mut Rng, width: usize) -> UncertaintySet {
    loop {
        let interval = |_| {
            let low = random.i64(-2..4).max(0);
            Interval { low: ratio(low, 8), high: ratio(low + random.i64(0..8), 8) }
        };
        if let Some(set) = UncertaintySet::intervals((0..width).map(interval).collect()) {
            return set;
        }
    }
}

/// Some updates share a successor, some have probability 0, and many constraints are tight.
pub fn random_polytope(random: &mut Rng, width: usize) -> UncertaintySet {
    let successors = (0..width).chain(random.bool().then(|| random.usize(..width))).collect_vec();
    let weights = (0..successors.len()).map(|at| random.u64(u64::from(at == 0)..4)).collect_vec();
    let nominal = distribution(&weights);
    let constraints = (0..random.usize(0..4)).map(|_| {
        let coefficients = successors.iter().map(|_| ratio(random.i64(-2..3), 1)).collect_vec();
        let (centre, slack) = (dot(&coefficients, nominal.probabilities()), random.i64(0..4));
        let (relation, bound) = match random.u8(..7) {
            0 => (Relation::Equal, centre),
            1..4 => (Relation::AtMost, centre + ratio(slack, 6)),
            _ => (Relation::AtLeast, centre - ratio(slack, 6)),
        };
        LinearConstraint { coefficients, relation, bound }
    });
    UncertaintySet::polytope(&nominal, constraints.collect(), &successors).unwrap()
}

fn radius(radius: Rational) -> Radius {
    Radius::new(radius).unwrap()
}

fn subsets(width: usize) -> impl Iterator<Item = Support> {
    (0..1 << width).map(move |mask| Support::from_mask(width, mask))
}

fn support_of(point: &[Rational]) -> Support {
    Support::from_fn(point.len(), |at| !point[at].is_zero())
}

fn at_most(coefficients: Vec<Rational>, bound: Rational) -> LinearConstraint {
    LinearConstraint { coefficients, relation: Relation::AtMost, bound }
}

fn polytope(nominal: &Distribution, constraints: Vec<LinearConstraint>) -> UncertaintySet {
    let successors = (0..nominal.probabilities().len()).collect_vec();
    UncertaintySet::polytope(nominal, constraints, &successors).unwrap()
}

fn box_constraints(bounds: &[Interval]) -> Vec<LinearConstraint> {
    let only = |at, sign| (0..bounds.len()).map(|i| ratio(sign * i64::from(i == at), 1)).collect();
    let both = |(at, interval): (usize, &Interval)| {
        [at_most(only(at, 1), interval.high.clone()), at_most(only(at, -1), -&interval.low)]
    };
    bounds.iter().enumerate().flat_map(both).collect()
}

/// An L1 or Linf ball of fixed support, written out as constraints.
fn ball_as_polytope(centre: &Distribution, norm: Norm, radius: &Rational) -> UncertaintySet {
    let p = centre.probabilities();
    let constraints = if norm == Norm::Infinity {
        box_constraints(
            &p.iter().map(|p| Interval { low: p - radius, high: p + radius }).collect_vec(),
        )
    } else {
        let facet = |signs: Support| {
            let signs = (0..p.len()).map(|at| ratio(if signs.contains(at) { 1 } else { -1 }, 1));
            let signs = signs.collect_vec();
            let bound = dot(&signs, p) + radius;
            at_most(signs, bound)
        };
        subsets(p.len()).map(facet).collect()
    };
    polytope(centre, constraints)
}

/// The same set without free support: it lists its successors, and then others up to `width`.
pub fn listed_in_full(set: &UncertaintySet, width: usize) -> UncertaintySet {
    match set.shape() {
        Shape::Ball(ball) if set.is_free() => {
            let centre = set.nominal().probabilities().iter().cloned();
            let centre = Distribution::trusted(centre.pad_using(width, |_| Rational::ZERO));
            ball_as_polytope(&centre, ball.norm, ball.radius().unwrap())
        }
        _ => set.clone(),
    }
}

/// All the ways to ask give the answers of `widest`, and the set's traits follow from those.
fn assert_consistent(set: &UncertaintySet) {
    let mut supports = BTreeSet::new();
    for (allowed, others) in subsets(set.width()).cartesian_product([0, 1, 3]) {
        let widest = set.widest(&allowed.clone().with_others(others));
        let mask = widest.as_ref().map(Support::mask);
        assert_eq!(set.widest_mask(allowed.mask(), others), mask, "{set:?}");
        let mut tally = set.tally();
        allowed.absent().for_each(|position| tally.forbid(set, position));
        assert_eq!(tally.is_feasible(set, others), widest.is_some());
        let least = set.least_others(&allowed);
        assert_eq!(least, set.least_others_mask(allowed.mask()));
        assert_eq!(least.is_some_and(|least| least <= others), widest.is_some());
        if let Some(witness) = set.witness(&allowed.with_others(others)) {
            assert_eq!(Some(support_of(&witness.successors).mask()), mask);
            assert_eq!(witness.others.is_zero(), !set.is_free() || others == 0);
            assert!((sum(&witness.successors) + witness.others).is_one());
        }
        supports.extend(widest.map(|widest| (widest.mask(), widest.others())));
    }
    assert_eq!(set.has_fixed_support(), supports.len() == 1, "{set:?}");
    assert_eq!(set.is_rigid(), supports == [((1 << set.width()) - 1, 0)].into());
}

fn assert_same(set: &UncertaintySet, reference: &UncertaintySet) {
    assert_consistent(set);
    for allowed in subsets(set.width()) {
        assert_eq!(set.widest(&allowed), reference.widest(&allowed), "{set:?} {allowed:?}");
    }
    assert_eq!(set.corners(99), reference.corners(99), "{set:?}");
    assert_eq!(set.is_uncertain(), set.corners(99).unwrap().len() > 1);
    assert_eq!(set.is_uncertain(), reference.is_uncertain());
}

#[test]
fn flat_balls_agree_with_the_lp_on_and_beside_the_boundary() {
    let mut random = Rng::with_seed(1);
    for (round, norm) in (0..24).cartesian_product([Norm::L1, Norm::Infinity]) {
        let width = 1 + round % 4;
        let centre = random_distribution(&mut random, width);
        let allowed = Support::from_mask(width, random.u64(1..1 << width));
        let boundary = cost(&centre, norm, &allowed, SupportKind::Fixed).unwrap();
        for size in [&boundary - ratio(1, 1_000_000_000_000), boundary.clone()] {
            let Some(size) = Radius::new(size) else { continue };
            let ball = UncertaintySet::ball(centre.clone(), norm, size.clone(), SupportKind::Fixed);
            assert_eq!(ball.widest(&allowed).is_some(), *size.get() == boundary);
            assert_same(&ball, &ball_as_polytope(&centre, norm, size.get()));
        }
    }
}

/// The distance to the power of the norm's exponent. The centre is 0 past its end.
pub fn distance(norm: Norm, centre: &[Rational], point: &[Rational]) -> Rational {
    let gap = |(at, p): (usize, &Rational)| (p - centre.get(at).unwrap_or(&Rational::ZERO)).abs();
    let gaps = point.iter().enumerate().map(gap);
    match norm {
        Norm::Infinity => gaps.max().unwrap(),
        Norm::L(_) => sum(&gaps.map(|gap| gap.pow(norm.exponent() as _)).collect_vec()),
    }
}

#[test]
fn a_cost_is_the_distance_of_a_witness_and_no_distribution_is_nearer() {
    let mut random = Rng::with_seed(2);
    let norms = [Norm::L1, order(2), order(3), order(7), Norm::Infinity];
    let kinds = [SupportKind::Fixed, SupportKind::Free];
    for ((norm, kind), _) in norms.into_iter().cartesian_product(kinds).cartesian_product(0..20) {
        let (width, others) = (random.usize(1..5), random.usize(0..4));
        let centre = random_distribution(&mut random, width);
        let allowed = Support::from_mask(width, random.u64(..(1 << width) - 1)).with_others(others);
        let others = if kind == SupportKind::Free { others } else { 0 };
        let Some(least) = cost(&centre, norm, &allowed, kind) else {
            assert_eq!(allowed.members().count() + others, 0);
            continue;
        };
        let ball = |power| UncertaintySet::ball_of_power(centre.clone(), norm, radius(power), kind);
        assert_consistent(&ball(least.clone()));
        assert_eq!(ball(&least * ratio(999_999_999_999, 1_000_000_000_000)).widest(&allowed), None);
        let spread = |Witness { mut successors, others: mass }| {
            successors.extend((0..others).map(|_| &mass / Rational::from(others)));
            successors
        };
        let nearest = spread(ball(least.clone()).witness(&allowed).unwrap());
        assert_eq!(distance(norm, centre.probabilities(), &nearest), least);
        // Distance is convex, so a point is nearest if no small shift of mass brings it nearer.
        for pair in nearest.iter().positions(|p| !p.is_zero()).permutations(2) {
            let mut shifted = nearest.clone();
            shifted[pair[0]] -= ratio(1, 1000);
            shifted[pair[1]] += ratio(1, 1000);
            assert!(distance(norm, centre.probabilities(), &shifted) >= least);
        }
        let all = Support::all(width).with_others(others);
        let inner = spread(ball(least.clone()).witness(&all).unwrap());
        assert!(distance(norm, centre.probabilities(), &inner) <= least);
    }
}

#[test]
fn masks_of_wide_balls_are_decided_exactly() {
    let mut random = Rng::with_seed(5);
    for (norm, _) in
        [Norm::L1, order(2), order(100), Norm::Infinity].into_iter().cartesian_product(0..20)
    {
        let width = random.usize(11..=64);
        let centre = random_distribution(&mut random, width);
        let mask = Support::from_mask(width, random.u64(..) & !2 | 1).mask();
        let boundary =
            cost(&centre, norm, &Support::from_mask(width, mask), SupportKind::Fixed).unwrap();
        let near = crate::base::number::nearest(&boundary).powf((norm.exponent() as f64).recip());
        for factor in [0.5, 1.0 - 1e-8, 1.0 - 2e-16, 1.0, 1.0 + 3e-16, 1.0 + 1e-8, 2.0] {
            let size = Rational::try_from(near * factor).unwrap();
            let expected = (size.pow(norm.exponent() as _) >= boundary).then_some(mask);
            let ball = UncertaintySet::ball(centre.clone(), norm, radius(size), SupportKind::Fixed);
            assert_eq!(ball.widest_mask(mask, 0), expected);
        }
    }
}

#[test]
fn a_ball_of_radius_zero_is_its_centre_also_under_free_support() {
    let centre = distribution(&[1, 0, 2]);
    let ball =
        UncertaintySet::ball(centre.clone(), order(2), radius(ratio(0, 1)), SupportKind::Free);
    assert!(!ball.is_free());
    assert_same(&ball, &UncertaintySet::point(centre));
}

#[test]
fn a_ball_may_give_mass_to_a_listed_successor_of_probability_zero() {
    let centres = [&[1, 0][..], &[1, 0, 2], &[0, 3, 0, 1]].map(distribution);
    let norms = [Norm::L1, Norm::Infinity];
    for (centre, norm, tenths) in itertools::iproduct!(centres, norms, [1, 7, 20]) {
        let size = ratio(tenths, 10);
        let ball =
            UncertaintySet::ball(centre.clone(), norm, radius(size.clone()), SupportKind::Fixed);
        assert_same(&ball, &ball_as_polytope(&centre, norm, &size));
    }
}

#[test]
fn a_small_free_ball_needs_many_other_states() {
    let size = radius(ratio(1, 1000));
    let ball =
        UncertaintySet::ball(distribution(&[1; 2000]), Norm::Infinity, size, SupportKind::Free);
    assert_eq!(ball.least_others(&Support::from_fn(2000, |_| false)), Some(1000));
    assert_eq!(ball.least_others(&Support::from_fn(2000, |at| at < 10)), Some(985));
}

#[test]
fn intervals_agree_with_the_lp() {
    let mut random = Rng::with_seed(3);
    for round in 0..60 {
        let set = random_intervals(&mut random, 1 + round % 5);
        let bounds = set.as_intervals().unwrap();
        assert_same(&set, &polytope(set.nominal(), box_constraints(&bounds)));
        let corners = set.corners(99).unwrap();
        for (at, Interval { low, high }) in bounds.iter().enumerate() {
            assert_eq!(corners.iter().map(|c| &c[at]).minmax().into_option(), Some((low, high)));
        }
    }
}

#[test]
fn intervals_are_delimited_before_their_centre_is_taken() {
    let tenths = |bounds: &[(i64, i64)]| {
        let interval = |&(low, high)| Interval { low: ratio(low, 10), high: ratio(high, 10) };
        bounds.iter().map(interval).collect_vec()
    };
    let set = UncertaintySet::intervals(tenths(&[(1, 9), (4, 5)])).unwrap();
    assert_eq!(set.as_intervals(), Some(tenths(&[(5, 6), (4, 5)])));
    assert_eq!(set.nominal(), &distribution(&[11, 9]));
    for empty in [[(6, 9), (5, 9)], [(0, 4), (0, 5)], [(5, 4), (0, 10)]] {
        assert!(UncertaintySet::intervals(tenths(&empty)).is_none());
    }
}

#[test]
fn the_supports_of_a_polytope_are_those_of_its_corners() {
    let mut random = Rng::with_seed(4);
    let mut confirmed = 0;
    for round in 0..120 {
        let set = random_polytope(&mut random, 1 + round % 4);
        assert_consistent(&set);
        let corners = set.corners(99).unwrap();
        for allowed in subsets(set.width()) {
            let masks = corners.iter().map(|corner| support_of(corner).mask());
            let union = masks.filter(|mask| mask & !allowed.mask() == 0).reduce(|a, b| a | b);
            assert_eq!(set.widest_mask(allowed.mask(), 0), union, "{set:?}");
        }
        let Shape::Polytope(polytope) = set.shape() else { unreachable!() };
        for _ in 0..5 {
            let values = (0..set.width()).map(|_| ratio(random.i64(-99..99), 1)).collect_vec();
            let best = corners.iter().map(|corner| dot(corner, &values)).max();
            assert_eq!(
                best,
                Some(dot(&polytope.maximiser(&values, &Support::all(set.width())), &values))
            );
        }
        if let Some(point) = polytope.cone().confirmed_point() {
            assert_eq!(support_of(&point), support_of(&polytope.cone().exact_point()));
            confirmed += 1;
        }
    }
    assert!(confirmed > 110, "the float LP was of use only {confirmed} times");
}

#[test]
fn a_polytope_that_barely_misses_a_face_does_not_touch_it() {
    for digits in [9, 12, 14, 18, 400] {
        let tiny = ratio(1, 10).pow(digits);
        let row = |entries: [i64; 3]| entries.map(|entry| ratio(entry, 1)).to_vec();
        let apart = at_most(row([-1, 1, 0]), -&tiny);
        let misses = polytope(&distribution(&[2, 1, 1]), vec![apart]);
        assert_eq!(misses.widest_mask(0b110, 0), None);
        let leaves = polytope(&distribution(&[0, 1, 1]), vec![at_most(row([1, 0, 0]), tiny)]);
        assert_eq!(leaves.widest_mask(0b011, 0), Some(0b011));
        assert_eq!(leaves.corners(9).unwrap().len(), 4);
    }
}

#[test]
fn merged_updates_leave_no_corner_inside() {
    let first = at_most([1, 0, 0, 0].map(|entry| ratio(entry, 1)).to_vec(), ratio(1, 2));
    let set = UncertaintySet::polytope(&distribution(&[1; 4]), vec![first], &[0, 1, 2, 0]).unwrap();
    assert_eq!(set.nominal(), &distribution(&[2, 1, 1]));
    assert_eq!(set.corners(9).unwrap().len(), 3);
}

#[test]
fn an_empty_polytope_is_told_from_one_that_misses_its_nominal() {
    let make = |bound| {
        let first = |bound| at_most(vec![ratio(1, 1), ratio(0, 1)], bound);
        let constraints = vec![first(ratio(1, 1)), first(bound)];
        UncertaintySet::polytope(&distribution(&[1, 1]), constraints, &[0, 1]).unwrap_err()
    };
    assert_eq!(make(ratio(0, 1)), PolytopeError::NominalOutside { constraint: 1 });
    assert_eq!(make(ratio(-1, 1_000_000_000_000)), PolytopeError::Empty);
}

#[derive(Debug)]
struct Answers(fn(&Support) -> Option<Support>);

impl Oracle for Answers {
    fn widest(&self, allowed: &Support) -> Option<Support> {
        self.0(allowed)
    }
}

pub fn custom(width: usize, answer: fn(&Support) -> Option<Support>) -> UncertaintySet {
    UncertaintySet::custom(distribution(&vec![1; width]), Arc::new(Answers(answer)))
}

#[test]
fn a_custom_oracle_is_held_to_its_contract() {
    let keeps_first = custom(3, |allowed| allowed.contains(0).then(|| allowed.clone()));
    assert_consistent(&keeps_first);
    assert_eq!([0b101, 0b110].map(|mask| keeps_first.widest_mask(mask, 0)), [Some(0b101), None]);
    for set in [
        custom(3, |_| None),
        custom(3, |_| Some(Support::from_fn(0, |_| true))),
        custom(3, |_| Some(Support::from_fn(500, |_| true))),
        custom(3, |_| Some(Support::from_fn(3, |_| fastrand::bool()))),
    ] {
        assert!(set.widest(&Support::all(3)).is_some());
        for allowed in subsets(3) {
            let Some(widest) = set.widest(&allowed) else { continue };
            assert!(widest.width() == 3 && widest.mask() != 0);
            assert_eq!(set.widest_mask(allowed.mask(), 0), Some(widest.mask() & allowed.mask()));
        }
    }
}

#[test]
fn sets_without_a_list_of_corners_are_refused() {
    let ball = |norm, kind| {
        UncertaintySet::ball(distribution(&[1; 300]), norm, radius(ratio(1, 10)), kind)
    };
    let sets = [
        ball(Norm::L1, SupportKind::Fixed),
        ball(order(2), SupportKind::Fixed),
        ball(Norm::L1, SupportKind::Free),
        custom(2, |_| None),
    ];
    let reports = sets.map(|set| Error::plain(set.corners(50).unwrap_err()).render(false));
    insta::assert_snapshot!(reports.join("\n"));
}
