//! A second opinion: what holds when the agent follows a policy.
//!
//! Qualitative answers come from end components and the sets' oracle. Nothing here calls the
//! attractors or the parity procedures of `solve`. `docs/policies.md` has the method.

mod answer;
mod arena;
mod end_components;
mod induced;
mod parity;
mod qualitative;
mod steps;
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
    let mdp = qualitative::restricted(mdp, |state| strategy.get(state).into_iter());
    let owners = crate::mdp::objective::Owners { agent: owners.agent.opposite(), ..owners };
    qualitative::Judge::new(&mdp, objective, owners, Default::default()).region(certainty).unwrap()
}
