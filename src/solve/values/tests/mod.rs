//! Exact values against brute force, and the bounds of each method against exact values.

mod rewards;
mod sweeps;

use std::time::Duration;

use fastrand::Rng;
use itertools::Itertools;

use super::schedule::Methods;
use super::unbounded::reach_by;
use super::*;
use crate::base::error::Error;
use crate::base::number::{self, Rational, ratio};
use crate::mdp::objective::{Objective, Side, Window};
use crate::mdp::uncertainty::tests::{
    custom, distribution, listed_in_full, order, random_distribution, random_intervals,
    random_polytope,
};
use crate::mdp::uncertainty::{Distribution, Norm, Radius, SupportKind, UncertaintySet, dot};
use crate::mdp::{Mdp, SetId, Transitions};
use crate::solve::qualitative::{Settings, classify};

const OWNERS: [Owners; 4] = [
    Owners { agent: Side::For, environment: Side::For },
    Owners { agent: Side::For, environment: Side::Against },
    Owners { agent: Side::Against, environment: Side::For },
    Owners { agent: Side::Against, environment: Side::Against },
];
const NOTHING: Methods =
    Methods { sweeps: false, strategies: false, fractions: false, as_if_large: false };
const SWEEPS: Methods = Methods { sweeps: true, ..NOTHING };
const EXTRAPOLATION: Methods = Methods { as_if_large: true, ..SWEEPS };
const STRATEGIES: Methods = Methods { strategies: true, ..NOTHING };
const FRACTIONS: Methods = Methods { fractions: true, ..NOTHING };

type Choice = (UncertaintySet, Vec<usize>);

/// State 0 is the goal and state 1 a trap. The choices of the others are given.
#[derive(Clone, Debug)]
struct Example {
    states: Vec<Vec<Choice>>,
    mdp: Mdp,
    all: StateSet,
    goal: StateSet,
    stay: StateSet,
}

fn point(weights: &[u64], targets: &[usize]) -> Choice {
    (UncertaintySet::point(distribution(weights)), targets.to_vec())
}

fn ball(centre: Distribution, norm: Norm, radius: Rational, kind: SupportKind) -> UncertaintySet {
    UncertaintySet::ball(centre, norm, Radius::new(radius).unwrap(), kind)
}

fn exact(float: f64) -> Rational {
    float.try_into().unwrap()
}

impl Example {
    fn new(others: impl IntoIterator<Item = Vec<Choice>>) -> Self {
        let states = (0..2).map(|state| vec![point(&[1], &[state])]).chain(others).collect_vec();
        let (mut transitions, mut sets) = (Transitions::default(), Vec::new());
        for choices in &states {
            for (set, targets) in choices {
                transitions
                    .push_choice(SetId::new(sets.len()), targets.iter().map(|&t| StateId::new(t)));
                sets.push(set.clone());
            }
            transitions.end_state().unwrap();
        }
        let (mdp, count) = (Mdp::new(transitions, sets), states.len());
        let only = |state| StateSet::of(count, [StateId::new(state)]);
        Self { states, mdp, all: StateSet::all(count), goal: only(0), stay: !&only(1) }
    }

    /// Many choices are certain or can drop successors, so end components abound.
    fn random(random: &mut Rng, count: usize, norms: &[Norm]) -> Self {
        let has_free_support = random.u8(..5) == 0;
        let choice = |random: &mut Rng| {
            let width = [1, 2, 2, 3, 3, 4][random.usize(..6)];
            let mut targets = (if width == 1 { 2 } else { 0 }..count + 2).collect_vec();
            random.shuffle(&mut targets);
            targets.truncate(width);
            let centre = random_distribution(random, width);
            let is_free = has_free_support && random.bool();
            let kind = if is_free { SupportKind::Free } else { SupportKind::Fixed };
            let set = match random.u8(..6) {
                0 => UncertaintySet::point(centre),
                1 => random_intervals(random, width),
                2 => random_polytope(random, width),
                _ => ball(
                    centre,
                    norms[random.usize(..norms.len())],
                    ratio(random.i64(1..8), 12),
                    kind,
                ),
            };
            (set, targets)
        };
        Self::new((0..count).map(|_| (0..random.usize(1..3)).map(|_| choice(random)).collect()))
    }

    fn following(&self, strategy: &Strategy) -> Self {
        Self::new(self.states.iter().enumerate().skip(2).map(|(state, choices)| {
            strategy
                .get(StateId::new(state))
                .map_or(choices.clone(), |at| vec![choices[at].clone()])
        }))
    }

    fn with_goal<T>(&self, owners: Owners, work: impl FnOnce(Goal) -> T) -> T {
        let until = Objective::Until { stay: &self.stay, goal: &self.goal };
        let regions = classify(&self.mdp, until, owners, Settings::default()).unwrap();
        work(Goal { zero: &!&regions.positive.region, one: &regions.almost_sure.region, owners })
    }

    fn request(&self, complement: bool) -> Request<'_> {
        Request {
            complement,
            wants_strategy: true,
            ..Request::new(&self.all, 1e-6, Deadline::default())
        }
    }

    fn values(&self, owners: Owners, complement: bool, methods: Methods) -> Values {
        self.with_goal(owners, |goal| reach_by(&self.mdp, goal, self.request(complement), methods))
            .unwrap()
    }

    fn in_order(&self, mut values: super::exact::ExactValues) -> Vec<Rational> {
        self.all.iter().map(|state| values.remove(&state).unwrap()).collect()
    }

    fn exact(&self, owners: Owners) -> Vec<Rational> {
        let values = self
            .with_goal(owners, |goal| exact_reach(&self.mdp, goal, &self.all, Deadline::default()));
        self.in_order(values.unwrap().unwrap())
    }

    /// For each state and choice, the corners as distributions over all states.
    fn corners(&self) -> Vec<Vec<Vec<Vec<Rational>>>> {
        let count = self.states.len();
        let of_choice = |(set, targets): &Choice| {
            let order = targets.iter().copied().chain(0..count).unique().collect_vec();
            let spread = |corner: Vec<Rational>| {
                let mut dense = vec![Rational::ZERO; count];
                order.iter().zip(corner).for_each(|(&state, p)| dense[state] = p);
                dense
            };
            listed_in_full(set, count).corners(999).unwrap().into_iter().map(spread).collect()
        };
        self.states.iter().map(|choices| choices.iter().map(of_choice).collect()).collect()
    }
}

/// The probability of reaching state 0, by Gauss-Jordan elimination.
fn solve_chain(rows: &[&Vec<Rational>]) -> Vec<Rational> {
    let mut rows = rows.iter().map(|&row| row.clone()).collect_vec();
    for pivot in 2..rows.len() {
        let leaving = Rational::ONE - std::mem::take(&mut rows[pivot][pivot]);
        if !leaving.is_zero() {
            rows[pivot].iter_mut().for_each(|p| *p /= &leaving);
        }
        let solved = rows[pivot].clone();
        for row in &mut rows {
            let factor = std::mem::take(&mut row[pivot]);
            row.iter_mut().zip(&solved).for_each(|(p, by)| *p += &factor * by);
        }
    }
    rows.iter().map(|row| row[0].clone()).collect()
}

fn best_of(side: Side, options: impl Iterator<Item = Vec<Rational>>) -> Vec<Rational> {
    let better = |(a, b): (Rational, Rational)| if side == Side::For { a.max(b) } else { a.min(b) };
    options.reduce(|a, b| a.into_iter().zip(b).map(better).collect()).unwrap()
}

#[test]
fn exact_values_are_the_best_over_all_policies_and_corners() {
    let mut random = Rng::with_seed(1);
    for _ in 0..60 {
        let example = Example::random(&mut random, 3, &[Norm::L1, Norm::Infinity]);
        let corners = example.corners();
        if corners
            .iter()
            .map(|choices| choices.iter().map(Vec::len).sum::<usize>())
            .product::<usize>()
            > 600
        {
            continue;
        }
        let replies = |policy: Vec<&Vec<_>>| {
            policy
                .into_iter()
                .multi_cartesian_product()
                .map(|rows| solve_chain(&rows))
                .collect_vec()
        };
        let outcomes = corners.iter().multi_cartesian_product().map(replies).collect_vec();
        for owners in OWNERS {
            let replies =
                outcomes.iter().map(|all| best_of(owners.environment, all.iter().cloned()));
            assert_eq!(
                example.exact(owners),
                best_of(owners.agent, replies),
                "{owners:?} {:?}",
                example.states
            );
        }
    }
}

fn assert_encloses(values: &Values, truth: &[Rational], complement: bool) {
    for (state, value) in truth.iter().enumerate() {
        let (lower, upper) = values.bounds(StateId::new(state));
        let value = if complement { Rational::ONE - value } else { value.clone() };
        assert!(
            exact(lower) <= value && value <= exact(upper),
            "{lower} {} {upper}",
            number::nearest(&value)
        );
    }
}

#[test]
fn each_method_alone_encloses_the_exact_value_and_its_strategy_attains_the_bounds() {
    let mut random = Rng::with_seed(2);
    for round in 0..80 {
        let example = Example::random(&mut random, 2 + round % 11, &[Norm::L1, Norm::Infinity]);
        for owners in OWNERS {
            let (truth, complement) = (example.exact(owners), random.bool());
            for methods in [SWEEPS, EXTRAPOLATION, STRATEGIES, FRACTIONS] {
                let values = example.values(owners, complement, methods);
                assert_encloses(&values, &truth, complement);
                assert!(values.is_precise(), "round {round}: {owners:?} {methods:?} {values:?}");
                let played = example.following(values.strategy.as_ref().unwrap()).exact(owners);
                assert_encloses(&values, &played, complement);
            }
        }
    }
}

#[test]
fn the_methods_agree_on_round_balls() {
    let mut random = Rng::with_seed(3);
    for round in 0..20 {
        let example = Example::random(&mut random, 2 + round % 5, &[order(2), order(2), order(3)]);
        for owners in OWNERS {
            let complement = random.bool();
            let all = [SWEEPS, STRATEGIES, FRACTIONS]
                .map(|methods| example.values(owners, complement, methods));
            assert!(all.iter().all(Values::is_precise), "round {round}: {owners:?} {all:?}");
            for (state, (a, b)) in
                example.all.iter().cartesian_product(all.iter().cartesian_product(&all))
            {
                assert!(
                    a.bounds(state).0 <= b.bounds(state).1,
                    "round {round}: {owners:?} {all:?}"
                );
            }
        }
    }
}

/// From the middle, state 2, the run takes one of two arms. Each step along an arm may throw it back,
/// so it takes 2 to the `length` steps to reach the end of one.
fn slow_chain(length: usize, middle: Vec<UncertaintySet>) -> Example {
    let arm = |end: usize| {
        (0..length).map(move |step| {
            let next = if step + 1 == length { end } else { 4 + end * length + step };
            vec![point(&[1, 1], &[next, 2])]
        })
    };
    let middle = middle.into_iter().map(|set| (set, vec![3, 3 + length])).collect();
    Example::new([middle].into_iter().chain(arm(0)).chain(arm(1)))
}

fn assert_near(values: &Values, state: usize, value: &Rational) {
    let (lower, upper) = values.bounds(StateId::new(state));
    assert!(
        values.is_precise() && exact(lower) <= *value && *value <= exact(upper),
        "{lower} {upper}"
    );
}

#[test]
fn slow_chains_come_out_right() {
    let centre = || distribution(&[7, 3]);
    for length in [20, 100, 300, 1100] {
        let chain = slow_chain(length, vec![UncertaintySet::point(centre())]);
        assert_near(&chain.values(OWNERS[0], false, Methods::ALL), 2, &ratio(7, 10));
    }
    let l1 = |centre| ball(centre, Norm::L1, ratio(1, 10), SupportKind::Fixed);
    let game = slow_chain(100, vec![l1(centre()), l1(distribution(&[1, 1]))]);
    for (owners, percent) in OWNERS.into_iter().zip([75, 65, 55, 45]) {
        assert_near(&game.values(owners, true, Methods::ALL), 2, &ratio(100 - percent, 100));
    }
    let round = slow_chain(100, vec![ball(centre(), order(2), ratio(1, 10), SupportKind::Fixed)]);
    let (lower, upper) = round.values(OWNERS[1], false, Methods::ALL).bounds(StateId::new(2));
    assert!((lower..upper).contains(&(0.7 - 0.005f64.sqrt())) && upper - lower < 1e-9);
}

#[test]
fn a_proof_keeps_the_whole_gap_of_the_exits() {
    // The chain's weights underflow, so its elimination gives way to a proof by one step.
    let rare = Rational::ONE / ratio(10, 1).pow(200);
    let weights = Distribution::normalised(vec![rare, Rational::ONE, Rational::ONE]).unwrap();
    let choice = |next| vec![(UncertaintySet::point(weights.clone()), vec![next, 1, 0])];
    let chain = Example::new([choice(3), choice(4), choice(2)]);
    for complement in [false, true] {
        let roles = Roles::of_probability(OWNERS[0], complement);
        let problem = problem::Problem::new(&chain.mdp, roles, inner::StepRewards::default());
        let mut values = Values::unknown(5, roles.range);
        (0..2).for_each(|exit| values.set(StateId::new(exit), (0.25, 0.5)));
        let inside = crate::mdp::components::sweep_order(&chain.mdp, &(&chain.stay - &chain.goal));
        let request = Request { precision: 1e-30, ..chain.request(complement) };
        unbounded::solve(&problem, &inside, &mut values, request, STRATEGIES).unwrap().unwrap();
        let (lower, upper) = values.bounds(StateId::new(2));
        assert!((0.24..=0.25).contains(&lower) && (0.5..0.51).contains(&upper), "{lower} {upper}");
    }
}

#[test]
fn bounds_that_stop_improving_are_returned_as_imprecise() {
    let chain = slow_chain(2, vec![UncertaintySet::point(distribution(&[7, 3]))]);
    let request = Request { precision: 1e-30, ..chain.request(false) };
    let values = chain.with_goal(OWNERS[0], |goal| reach(&chain.mdp, goal, request)).unwrap();
    assert!(!values.is_precise());
    assert_encloses(&values, &chain.exact(OWNERS[0]), false);
}

#[test]
fn tiny_values_and_their_complements_keep_their_precision() {
    // Each rung is climbed once in a thousand times, and the agent may idle or step down.
    for (end, fall) in [(0, 1), (1, 0)] {
        let rung = |state: usize| {
            let set = ball(distribution(&[1, 999]), Norm::L1, ratio(1, 1000), SupportKind::Fixed);
            let climb = (set, vec![if state == 92 { end } else { state + 1 }, fall]);
            let down = point(&[1, 1], &[(state - 1).max(2), fall]);
            [climb, down].into_iter().chain((end == 0).then(|| point(&[1], &[state]))).collect()
        };
        let ladder = Example::new((2..=92).map(rung));
        let owners = OWNERS[1 + end];
        let truth = ladder.exact(owners);
        for methods in [SWEEPS, STRATEGIES] {
            let values = ladder.values(owners, end == 1, methods);
            assert!(values.is_precise() && values.bounds(StateId::new(2)).1 < 1e-299);
            assert_encloses(&values, &truth, end == 1);
        }
    }
}

#[test]
fn a_slippery_grid_in_which_the_agent_can_dawdle_needs_no_fractions() {
    const SIDE: usize = 14;
    let mut random = Rng::with_seed(5);
    let cell = |at: usize| if at == SIDE * SIDE - 1 { 0 } else { at + 2 };
    let cells = (0..SIDE * SIDE).map(|at| if at > 0 && random.u8(..8) == 0 { 1 } else { cell(at) });
    let cells = cells.collect_vec();
    let moves = |at: usize| {
        let (x, y, last) = (at % SIDE, at / SIDE, SIDE - 1);
        let around =
            [(x.max(1) - 1, y), (last.min(x + 1), y), (x, y.max(1) - 1), (x, last.min(y + 1))];
        let slide = |three: Vec<usize>| {
            let (weights, targets): (Vec<_>, _) =
                three.into_iter().sorted().dedup_with_count().map(|(n, to)| (n as u64, to)).unzip();
            (ball(distribution(&weights), Norm::L1, ratio(1, 2), SupportKind::Fixed), targets)
        };
        around.into_iter().map(|(x, y)| cells[y * SIDE + x]).combinations(3).map(slide).collect()
    };
    let grid = Example::new((0..SIDE * SIDE - 1).map(moves));
    for (owners, complement) in OWNERS[..2].iter().cartesian_product([false, true]) {
        let values = grid.values(*owners, complement, STRATEGIES);
        assert!(values.is_precise(), "{owners:?} {complement}");
        assert_encloses(&values, &grid.exact(*owners), complement);
    }
}

/// A ring of many states, from each of which the run may also jump far, or end.
fn wide_ring(count: usize) -> Example {
    let set = ball(distribution(&[4, 4, 1]), Norm::L1, ratio(1, 50), SupportKind::Fixed);
    let choice = |at: usize, jump: usize| {
        (
            set.clone(),
            vec![
                2 + (at + 1) % count,
                2 + (at + jump) % count,
                usize::from((at + jump).is_multiple_of(3)),
            ],
        )
    };
    let mut ring =
        Example::new((0..count).map(|at| vec![choice(at, count / 3), choice(at, count / 2)]));
    ring.mdp = ring.mdp.with_choice_sets(
        vec![UncertaintySet::point(distribution(&[1])), set.clone()],
        |state, _, _| Some(SetId::new(usize::from(state.index() >= 2))),
    );
    ring
}

#[test]
fn sweeps_in_blocks_prove_bounds_that_repeat_with_the_model() {
    // Both rings repeat every three states, so they have the same values.
    let (small, large) = (wide_ring(18), wide_ring(18 * 800));
    let (truth, values) = (small.exact(OWNERS[1]), large.values(OWNERS[1], false, SWEEPS));
    (2..large.states.len())
        .step_by(97)
        .for_each(|state| assert_near(&values, state, &truth[2 + (state - 2) % 3]));
}

#[test]
fn a_long_fair_walk_needs_no_sweeps() {
    const LENGTH: usize = 20_000;
    let step = |at: usize| vec![point(&[1, 1], &[at - 1, if at == LENGTH { 0 } else { at + 1 }])];
    let walk = Example::new((2..=LENGTH).map(step));
    assert_near(&walk.values(OWNERS[0], false, STRATEGIES), 2, &ratio(1, LENGTH as u64));
}

fn bounded_values(
    example: &Example,
    window: Window,
    owners: Owners,
    complement: bool,
) -> (Values, Vec<Rational>) {
    let Example { mdp, stay, goal, .. } = example;
    let (request, settings) = (example.request(complement), Settings::default());
    let exact =
        exact_bounded_for(mdp, stay, goal, window, owners, request, settings).unwrap().unwrap();
    let exact = example.in_order(exact);
    // The strategy attains the bounds, also where the agent would rather miss them.
    let timed = bounded(mdp, stay, goal, window, owners, request, settings).unwrap();
    let following = Request { follows: timed.timed_strategy.as_ref(), ..request };
    let worst = Owners { agent: owners.agent.opposite(), ..owners };
    let played =
        exact_bounded_for(mdp, stay, goal, window, worst, following, settings).unwrap().unwrap();
    assert_encloses(&timed, &exact, complement);
    assert_encloses(&timed, &example.in_order(played), complement);
    let request = Request { wants_strategy: false, ..request };
    (bounded(mdp, stay, goal, window, owners, request, settings).unwrap(), exact)
}

#[test]
fn windows_agree_with_unrolling() {
    let mut random = Rng::with_seed(4);
    for round in 0..60 {
        let mut example = Example::random(&mut random, 3, &[Norm::L1, Norm::Infinity]);
        example.goal.insert(StateId::new(random.usize(..3) * 2));
        example.stay.remove(StateId::new(random.usize(..3)));
        let (corners, owners, complement) = (example.corners(), OWNERS[round % 4], random.bool());
        let window = Window { from: random.u64(..3), to: (round % 5 > 0).then(|| random.u64(..6)) };
        let mut truth =
            window.to.map_or_else(|| example.exact(owners), |_| vec![Rational::ZERO; 5]);
        for time in (0..window.to.map_or(window.from, |to| to + 1)).rev() {
            let value = |state: StateId| {
                let means = |corners: &Vec<Vec<_>>| {
                    best_of(owners.environment, corners.iter().map(|p| vec![dot(p, &truth)]))
                };
                match (
                    time >= window.from && example.goal.contains(state),
                    example.stay.contains(state),
                ) {
                    (true, _) => Rational::ONE,
                    (_, true) => {
                        best_of(owners.agent, corners[state.index()].iter().map(means)).remove(0)
                    }
                    _ => Rational::ZERO,
                }
            };
            truth = example.all.iter().map(value).collect();
        }
        let (values, exact) = bounded_values(&example, window, owners, complement);
        assert_eq!(exact, truth, "{window:?}");
        assert_encloses(&values, &truth, complement);
        assert!(values.is_precise());
    }
}

#[test]
fn a_huge_step_bound_ends_once_the_values_repeat() {
    let mut cycle = Example::new([3, 4, 2].map(|next| vec![point(&[1], &[next])]));
    cycle.goal.insert(StateId::new(2));
    let at = 1_000_000_000_000_000_000;
    let (values, exact) =
        bounded_values(&cycle, Window { from: at, to: Some(at) }, OWNERS[0], false);
    assert_eq!(exact[2..], [0, 0, 1].map(Rational::from));
    assert_encloses(&values, &exact, false);

    let Example { mdp, stay, goal, .. } =
        &slow_chain(2, vec![UncertaintySet::point(distribution(&[7, 3]))]);
    let (window, request) =
        (Window { from: 0, to: Some(at) }, Request { states: stay, ..cycle.request(false) });
    let values = bounded(mdp, stay, goal, window, OWNERS[0], request, Settings::default()).unwrap();
    assert_near(&values, 2, &ratio(7, 10));
}

#[test]
fn refusals_and_timeouts_are_reported() {
    let keeps_all = custom(2, |allowed| (allowed.members().count() == 2).then(|| allowed.clone()));
    let power = Radius::new(ratio(1, 8)).unwrap();
    let root =
        UncertaintySet::ball_of_power(distribution(&[1, 1]), order(2), power, SupportKind::Fixed);
    let reports = [keeps_all, root, UncertaintySet::point(distribution(&[1, 1]))].map(|set| {
        let example = Example::new([vec![(set, vec![0, 1])]]);
        let expires = !example.mdp.sets()[2].is_uncertain();
        let deadline = Deadline::after(expires.then_some(Duration::ZERO));
        let request = Request { deadline, ..example.request(false) };
        let error =
            example.with_goal(OWNERS[0], |goal| reach(&example.mdp, goal, request)).unwrap_err();
        Error::plain(error).render(false)
    });
    insta::assert_snapshot!(reports.join("\n"));
}
