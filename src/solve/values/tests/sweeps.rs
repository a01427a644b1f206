//! The inner loop of the sweeps against one step at a time, and the methods for large components.

use super::*;
use crate::mdp::rewards::Column;
use crate::solve::qualitative::{Counters, Solution};
use crate::solve::values::inner::{Lanes, Rounding, StepRewards};
use crate::solve::values::problem::Problem;
use crate::solve::values::reward::reward_by;
use crate::solve::values::sub_mdp::SubMdpBuilder;

#[test]
fn estimates_lie_within_their_error_of_the_bounds_of_one_step() {
    let mut random = Rng::with_seed(6);
    for round in 0..120 {
        let mut example = Example::random(&mut random, 2 + round % 5, &[Norm::L1, Norm::Infinity]);
        // Without a choice of three successors the loop is another.
        example.mdp =
            example.mdp.restrict(|_, _, choice| round % 2 == 0 || choice.successors.len() != 3);
        let rewards = super::rewards::random_rewards(&mut random, &example.mdp, 1);
        let roles = Roles::of_reward(OWNERS[random.usize(..4)], Direction::Up, Range::NOT_NEGATIVE);
        let discount = random.bool().then(|| ratio(9, 10));
        let problem =
            Problem::new(&example.mdp, roles, StepRewards::new(&rewards, discount.as_ref()));
        let part = SubMdpBuilder::new(&problem).build(&example.all.iter().collect_vec()).unwrap();
        let (error, mut response) = (part.estimate_error().unwrap(), part.response());
        let mut values = part.states.iter().map(|_| random.f64()).collect_vec();
        response.refresh(&values);

        let mut swept = values.clone();
        part.sweep(0..part.inside, &mut response, &mut swept, |old, estimate| old + estimate);
        for node in 0..part.inside {
            let mut estimates = vec![0.0; part.inside - node];
            part.estimate(node, &mut estimates, &mut response, &values);
            for side in Direction::BOTH {
                let bound = part.best(node, &mut response, &values, Rounding::tight(side)).0;
                let nearer = side.opposite().widen(estimates[0], estimates[0], error);
                assert!(!side.is_beyond(&nearer, &bound), "round {round}: {nearer} {bound}");
            }
            values[node] += estimates[0];
        }
        assert_eq!(swept, values, "round {round}");
    }
}

#[test]
#[allow(unsafe_code)]
fn vector_instructions_give_the_greatest_mean_to_the_last_bit() {
    let mut random = Rng::with_seed(7);
    for count in (1..=8).cycle().take(400) {
        let corners = (0..3 * count).map(|_| random.f64()).collect_vec();
        let [x, y, z] = [(); 3].map(|()| random.f64() - 0.5);
        let means = corners.chunks(3).map(|p| -p[0] * x + -p[1] * y + -p[2] * z);
        let (greatest, lanes) = (means.reduce(f64::max), Lanes::new(&corners, 3, -1.0).unwrap());
        assert_eq!(Some(lanes.greatest_mean(x, y, z)), greatest);
        #[cfg(target_arch = "x86_64")]
        if std::arch::is_x86_feature_detected!("avx") {
            // SAFETY: the processor has the feature.
            assert_eq!(Some(unsafe { lanes.greatest_mean_with_avx(x, y, z) }), greatest);
        }
    }
}

/// A slippery grid whose edges are joined, with a reward in every third cell of every third row.
fn torus(side: usize) -> (Mdp, RewardModel) {
    let set = ball(distribution(&[8, 1, 1]), Norm::L1, ratio(1, 10), SupportKind::Fixed);
    let (mut transitions, mut states) = (Transitions::default(), Column::default());
    for (y, x) in (0..side).cartesian_product(0..side) {
        let towards = |direction: usize| {
            let (down, right) = [(0, 1), (1, 0), (0, side - 1), (side - 1, 0)][direction % 4];
            StateId::new((y + down) % side * side + (x + right) % side)
        };
        for action in 0..4 {
            transitions.push_choice(SetId::new(0), [0, 1, 3].map(|turn| towards(action + turn)));
        }
        transitions.end_state().unwrap();
        states.push(u8::from(x % 3 + y % 3 == 0).into());
    }
    (Mdp::new(transitions, [set]), RewardModel { states, ..RewardModel::default() })
}

#[test]
fn a_large_torus_has_the_values_of_its_tile_on_any_number_of_threads() {
    const SIDE: usize = 120;
    let sum = &Sum::Discounted(ratio(19, 20));
    let solve = |side: usize, methods: Methods| {
        let ((mdp, rewards), all) = (torus(side), StateSet::all(side * side));
        let goal = RewardGoal { rewards: &rewards, sum, owners: OWNERS[1] };
        let finite =
            Solution { region: all.clone(), strategy: None, counters: Counters::default() };
        let request = Request::new(&all, 1e-6, Deadline::default());
        reward_by(&mdp, goal, &finite, request, methods).unwrap()
    };
    let [one, three] = [1, 3].map(|threads| {
        let pool = rayon::ThreadPoolBuilder::new().num_threads(threads).build().unwrap();
        pool.install(|| solve(SIDE, SWEEPS))
    });
    assert!(one.is_precise() && one.bounds == three.bounds);
    let tile = solve(3, FRACTIONS);
    for cell in 0..SIDE * SIDE {
        let (lower, upper) = one.bounds(StateId::new(cell));
        let (least, most) = tile.bounds(StateId::new(cell / SIDE % 3 * 3 + cell % 3));
        assert!(lower <= least && most <= upper, "{cell}: {lower} {least} {upper}");
    }
}
