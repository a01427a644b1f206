//! The replies of the environment against the corners of its set, or against each other.

use fastrand::Rng;
use itertools::Itertools;

use super::*;
use crate::base::limits::Deadline;
use crate::base::number::ratio;
use crate::mdp::uncertainty::tests::{
    distance, distribution, listed_in_full, order, random_distribution, random_intervals,
    random_polytope,
};
use crate::mdp::uncertainty::{Distribution, Radius, SupportKind, dot};
use crate::solve::values::arithmetic::Meter;
use crate::solve::values::direction::{Direction, Range, Roles};

const KINDS: [SupportKind; 2] = [SupportKind::Fixed, SupportKind::Free];

fn ball(centre: Distribution, norm: Norm, radius: Rational, kind: SupportKind) -> UncertaintySet {
    UncertaintySet::ball(centre, norm, Radius::new(radius).unwrap(), kind)
}

fn exact(float: f64) -> Rational {
    float.try_into().unwrap()
}

/// With ties, and of very different sizes.
fn random_values(random: &mut Rng, count: usize) -> Vec<f64> {
    let scale = [1.0, 1e-200][random.usize(..2)];
    let value = |_| match random.u8(..6) {
        0 => 0.0,
        1 => 1.0,
        2 => 0.5 * scale,
        _ => random.f64() * scale,
    };
    (0..count).map(value).collect()
}

/// The first nodes are the successors, and all are in its layer.
struct Question {
    problem: InnerProblem,
    nodes: Vec<StateId>,
    width: usize,
    values: Vec<f64>,
    environment: Direction,
    rewards: StepRewards<'static>,
}

impl Question {
    fn new(set: &UncertaintySet, values: Vec<f64>, environment: Direction) -> Self {
        let (nodes, width) = ((0..values.len()).map(StateId::new).collect(), set.width());
        let problem = InnerProblem::new(set, &Support::all(width)).unwrap();
        Self { problem, nodes, width, values, environment, rewards: StepRewards::default() }
    }

    fn step(&self) -> Step<'_> {
        let (problem, targets, rewards) = (&self.problem, &self.nodes[..self.width], &self.rewards);
        let origin = (StateId::new(0), 0);
        Step { problem, targets, layer: 0, rewards, reward: 0.0, transitions: &[], origin }
    }

    fn response<N: Respond>(&self) -> BestResponse<N> {
        let (environment, range) = (self.environment, Range::PROBABILITIES);
        let roles = Roles { agent: environment, environment, goal: environment, range };
        BestResponse::new(roles, std::slice::from_ref(&self.nodes))
    }

    fn exact_values(&self) -> Vec<Rational> {
        self.values.iter().copied().map(exact).collect()
    }

    fn bounds(&self) -> [f64; 2] {
        let mut response = self.response();
        response.refresh(&self.values);
        let rounding = |side| Rounding { side, slack: 0.0, is_clamped: true };
        Direction::BOTH.map(|side| response.bound(self.step(), &self.values, rounding(side)))
    }

    /// Over all nodes.
    fn exact_reply(&self, side: Direction) -> Option<Vec<Rational>> {
        let mut response = self.response();
        let (values, mut made) = (self.exact_values(), Move::default());
        response.refresh(&values);
        let meter = &mut Meter::new(u64::MAX, Deadline::default());
        response.reply(self.step(), &values, side, &mut made, meter).ok()?;
        let mut dense = vec![Rational::ZERO; values.len()];
        made.row.iter().for_each(|(node, p)| dense[node.index()] += p);
        assert!(dense.iter().fold(Rational::ZERO, |sum, p| sum + p).is_one());
        Some(dense)
    }

    fn assert_reaches(&self, corners: &[Vec<Rational>]) {
        let values = self.exact_values();
        let means = corners.iter().map(|corner| dot(corner, &values));
        let best = means.min_by(|a, b| self.environment.order(a, b)).unwrap();
        assert_eq!(dot(&self.exact_reply(Direction::Up).unwrap(), &values), best);
        let [lower, upper] = self.bounds();
        assert!(exact(lower) <= best && best <= exact(upper), "{:?}", self.problem);
        assert!(upper - lower <= 1e-14 * lower, "{lower} {upper} {:?}", self.problem);
    }
}

#[test]
fn a_wide_ball_that_is_sorted_only_in_part_gives_the_exact_reply() {
    let mut random = Rng::with_seed(9);
    for round in 0..100 {
        let (width, radius) = (random.usize(4..40), ratio(random.i64(1..30), 40));
        let centre = random_distribution(&mut random, width);
        let set = ball(centre, Norm::L1, radius, SupportKind::Fixed);
        let question =
            Question::new(&set, random_values(&mut random, width), Direction::BOTH[round % 2]);
        let best = dot(&question.exact_reply(Direction::Up).unwrap(), &question.exact_values());
        let [lower, upper] = question.bounds();
        assert!(exact(lower) <= best && best <= exact(upper), "round {round}");
    }
}

#[test]
fn a_reply_is_as_good_as_the_best_corner() {
    let mut random = Rng::with_seed(1);
    for round in 0..160 {
        let (width, radius) = (random.usize(1..5), ratio(random.i64(0..14), 10));
        let weights = (0..width).map(|at| random.u64(u64::from(at == 0)..5)).collect_vec();
        let centre = distribution(&weights);
        let set = match round % 4 {
            0 => random_intervals(&mut random, width + 1),
            1 => random_polytope(&mut random, width),
            kind => {
                ball(centre, [Norm::L1, Norm::Infinity][kind - 2], radius, KINDS[random.usize(..2)])
            }
        };
        let corners = listed_in_full(&set, 5).corners(999).unwrap();
        for environment in Direction::BOTH.repeat(3) {
            let mut question = Question::new(&set, random_values(&mut random, 5), environment);
            question.assert_reaches(&corners);
            if let Shape::Polytope(polytope) = set.shape() {
                question.problem =
                    InnerProblem::Program(Box::new((polytope.clone(), Support::all(set.width()))));
                question.assert_reaches(&corners);
            }
        }
    }
}

#[test]
fn the_bounds_for_a_round_ball_are_close_and_no_point_of_it_passes_them() {
    let mut random = Rng::with_seed(2);
    for ((p, kind), _) in
        [2, 3, 7, 100].into_iter().cartesian_product(KINDS).cartesian_product(0..40)
    {
        let (width, radius) = (random.usize(2..7), ratio(random.i64(1..120), 101));
        let set = ball(random_distribution(&mut random, width), order(p), radius.clone(), kind);
        let environment = Direction::BOTH[random.usize(..2)];
        let question = Question::new(&set, random_values(&mut random, width + 12), environment);
        let ([lower, upper], values) = (question.bounds(), question.exact_values());
        assert!(
            lower <= upper && upper - lower <= 1e-9 * lower,
            "L{p} {kind:?}: {lower} {upper} {:?} {environment:?} {set:?}",
            question.values
        );
        let inner = question.exact_reply(environment.opposite()).unwrap();
        assert!(distance(order(p), set.nominal().probabilities(), &inner) <= radius.pow(p as _));
        let outer = question.exact_reply(environment).unwrap();
        let [inner, outer] = [inner, outer].map(|point| dot(&point, &values));
        let (least, most) = environment.pick((&outer, &inner), (&inner, &outer));
        assert!(least <= most && *least <= exact(upper) && exact(lower) <= *most);
        assert!(!environment.is_beyond(&inner, &exact(environment.pick(lower, upper))));
        assert!(most - least <= most * ratio(1, 10_000_000));
    }
}

#[test]
fn a_round_ball_on_two_successors_has_a_known_optimum() {
    for (p, environment) in [2, 3, 50].into_iter().cartesian_product(Direction::BOTH) {
        let set = ball(distribution(&[1, 1]), order(p), ratio(1, 10), SupportKind::Fixed);
        let bounds = Question::new(&set, vec![0.0, 1.0], environment).bounds();
        // The shift d has 2·dᵖ = Rᵖ.
        let [short, past] =
            bounds.map(|bound| (exact(bound) - ratio(1, 2)) * exact(environment.sign()));
        let [short, past] = environment.pick([past.clone(), short.clone()], [short, past]);
        let [short, past] = [short, past].map(|shift| shift.pow(p as _) * ratio(2, 1));
        assert!((short..=past).contains(&ratio(1, 10).pow(p as _)));
    }
}

#[test]
fn a_ball_that_just_touches_a_face_leaves_no_trace() {
    for (norm, radius) in
        [(Norm::L1, ratio(1, 1)), (order(2), ratio(1, 2)), (Norm::Infinity, ratio(1, 4))]
    {
        let set = ball(distribution(&[1; 4]), norm, radius, SupportKind::Fixed);
        let question = Question::new(&set, vec![1e-250, 1.0, 1e-250, 1.0], Direction::Down);
        assert_eq!(question.bounds(), [1e-250; 2], "{norm}");
    }
}
