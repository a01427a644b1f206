//! Models for tests, and slow, obvious answers about them.

mod brute_force;
mod random;

pub(crate) use brute_force::{brute_force, supports};
pub(crate) use random::{RandomMdp, Sets, random_priorities, random_set, random_states};

use crate::base::number;
use crate::mdp::Strategy;
use crate::mdp::objective::{Certainty, Owners, Side};
use crate::mdp::uncertainty::{Distribution, UncertaintySet};
use crate::mdp::{Mdp, SetId, StateId, Transitions};

pub(crate) const ALL_OWNERS: [Owners; 4] = [
    Owners { agent: Side::For, environment: Side::Against },
    Owners { agent: Side::For, environment: Side::For },
    Owners { agent: Side::Against, environment: Side::For },
    Owners { agent: Side::Against, environment: Side::Against },
];

pub(crate) const CERTAINTIES: [Certainty; 2] = [Certainty::AlmostSure, Certainty::Positive];

/// `RPRISM_TEST_SCALE=100` tries a hundred times as many models.
pub(crate) fn scale() -> u64 {
    std::env::var("RPRISM_TEST_SCALE").map_or(1, |scale| scale.parse().unwrap())
}

/// The distribution in proportion to `weights`.
pub(crate) fn weighted(weights: impl IntoIterator<Item = i64>) -> Distribution {
    Distribution::normalised(weights.into_iter().map(|w| number::ratio(w, 1)).collect()).unwrap()
}

/// A model in which each choice is the position of its set in `sets`, and its successors.
pub(crate) fn mdp_of(
    sets: Vec<UncertaintySet>,
    states: impl IntoIterator<Item = Vec<(usize, Vec<usize>)>>,
) -> Mdp {
    let mut transitions = Transitions::default();
    for choices in states {
        for (set, successors) in choices {
            assert_eq!(sets[set].width(), successors.len());
            transitions.push_choice(SetId::new(set), successors.into_iter().map(StateId::new));
        }
        transitions.end_state().unwrap();
    }
    Mdp::new(transitions, sets)
}

/// The model in which the agent has only the strategy's choice, wherever it has one.
pub(crate) fn following(mdp: &Mdp, strategy: &Strategy) -> Mdp {
    let mut transitions = Transitions::default();
    for state in mdp.states() {
        let chosen = strategy.get(state);
        assert!(chosen.is_none_or(|position| position < mdp.choices(state).len()));
        for (position, choice) in mdp.choices(state).enumerate() {
            if chosen.is_none_or(|chosen| chosen == position) {
                transitions.push_choice(choice.set, choice.successors.iter().copied());
            }
        }
        transitions.end_state().unwrap();
    }
    let size = mdp.free_targets(StateId::new(0)).len();
    let next = mdp.states().map(|state| (mdp.free_targets(state).start / size) as u32).collect();
    Mdp::new(transitions, mdp.sets().clone()).with_layers(crate::mdp::Layers { size, next })
}
