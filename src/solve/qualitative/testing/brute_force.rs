//! Qualitative answers by trying every policy of both players. No attractor is involved.

use itertools::Itertools;

use crate::mdp::objective::{Certainty, Objective, ObjectiveRef, Owners, Side};
use crate::mdp::uncertainty::Support;
use crate::mdp::{Choice, Mdp, StateId, StateSet};

/// States, one bit for each.
type Bits = u64;

/// The supports of all distributions of a choice, as bit masks of states.
pub(crate) fn supports(mdp: &Mdp, state: StateId, choice: Choice) -> Vec<Bits> {
    let set = mdp.set(choice.set);
    let listed: Vec<usize> = choice.successors.iter().map(|state| state.index()).collect();
    let targets = if set.is_free() { mdp.free_targets(state).collect() } else { listed.clone() };
    let is_support = |members: &Vec<usize>| {
        let others = members.iter().filter(|state| !listed.contains(state)).count();
        let allowed =
            Support::from_fn(listed.len(), |at| members.contains(&listed[at])).with_others(others);
        set.widest(&allowed) == Some(allowed)
    };
    let subsets = targets.into_iter().powerset().filter(is_support);
    subsets.map(|members| members.iter().map(|state| 1 << state).sum()).collect()
}

/// The region that [`crate::solve::qualitative::solve`] must find, for a model of a few states.
///
/// Policies without memory or chance suffice for both players, and it does not matter who
/// commits first. So the agent picks a choice for each state, the environment a support for each
/// of these, and the Markov chain is judged by its bottom components.
pub(crate) fn brute_force(
    mdp: &Mdp,
    objective: ObjectiveRef,
    owners: Owners,
    certainty: Certainty,
) -> StateSet {
    let bits = |set: &StateSet| set.iter().map(|state| 1 << state.index()).sum::<Bits>();
    // An until is a parity objective once the states that settle it are absorbing.
    let (priorities, settled) = match objective {
        Objective::Bounded { .. } => unreachable!("step bounds have tests of their own"),
        Objective::Parity(priorities) => (priorities.to_vec(), 0),
        Objective::Until { stay, goal } | Objective::WeakUntil { stay, goal } => {
            let is_weak = matches!(objective, Objective::WeakUntil { .. });
            let is_good = |state| goal.contains(state) || (is_weak && stay.contains(state));
            (mdp.states().map(|state| u32::from(!is_good(state))).collect(), !bits(&(stay - goal)))
        }
    };
    let options = |state: StateId| match settled >> state.index() & 1 {
        1 => vec![vec![1 << state.index()]],
        _ => mdp.choices(state).map(|choice| supports(mdp, state, choice)).collect(),
    };
    let options: Vec<Vec<Vec<Bits>>> = mdp.states().map(options).collect();
    let policies = options.iter().multi_cartesian_product();
    let region = best(
        owners.agent,
        policies.map(|policy| {
            let chains = policy.iter().map(|all| all.iter().copied()).multi_cartesian_product();
            best(owners.environment, chains.map(|chain| judge(chain, &priorities, certainty)))
        }),
    );
    StateSet::from_fn(mdp.state_count(), |state| region >> state.index() & 1 == 1)
}

fn best(side: Side, regions: impl Iterator<Item = Bits>) -> Bits {
    match side {
        Side::For => regions.fold(0, |some, region| some | region),
        Side::Against => regions.fold(!0, |all, region| all & region),
    }
}

/// The winning states of the Markov chain in which each state has these successors.
fn judge(mut reaches: Vec<Bits>, priorities: &[u32], certainty: Certainty) -> Bits {
    let count = reaches.len();
    for via in 0..count {
        for from in 0..count {
            if reaches[from] >> via & 1 == 1 {
                reaches[from] |= reaches[via];
            }
        }
    }
    let (mut good, mut bad) = (0, 0);
    for state in 0..count {
        let reached = || (0..count).filter(|to| reaches[state] >> to & 1 == 1);
        if reached().all(|to| reaches[to] >> state & 1 == 1) {
            let highest = reached().map(|to| priorities[to]).max().unwrap();
            *if highest % 2 == 0 { &mut good } else { &mut bad } |= 1 << state;
        }
    }
    let wins = |&state: &usize| match certainty {
        Certainty::AlmostSure => reaches[state] & bad == 0,
        Certainty::Positive => reaches[state] & good != 0,
    };
    (0..count).filter(wins).map(|state| 1 << state).sum()
}
