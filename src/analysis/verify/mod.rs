//! What holds when the agent follows a policy, found independently of the qualitative solvers.
//!
//! Qualitative answers come from end components and the sets' oracle. Nothing here calls the
//! attractors or the parity procedures of `solve`. `docs/policies.md` has the method.

mod answer;
mod end_components;
mod induced;
mod parity;
mod priorities;
mod qualitative;
mod steps;
mod subgames;
#[cfg(test)]
mod tests;

pub use answer::{Refutation, Verification};

/// The region of `objective` when the agent follows `strategy`, and does its worst where that is
/// silent. For the strategy that `solve` gives with these arguments, it is the solution's region.
#[cfg(test)]
pub(crate) fn strategy(
    mdp: &crate::mdp::Mdp,
    objective: crate::mdp::objective::ObjectiveRef,
    owners: crate::mdp::objective::Owners,
    certainty: crate::mdp::objective::Certainty,
    strategy: &crate::mdp::Strategy,
) -> crate::mdp::StateSet {
    let mdp =
        mdp.restrict(|state, position, _| strategy.get(state).is_none_or(|own| own == position));
    let owners = crate::mdp::objective::Owners { agent: owners.agent.opposite(), ..owners };
    qualitative::Verifier::new(&mdp, objective, owners, Default::default())
        .region(certainty)
        .unwrap()
}
