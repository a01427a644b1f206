//! A second opinion: what holds when the agent follows a policy.
//!
//! Qualitative answers come from end components and the sets' oracle. Nothing here calls the
//! attractors or the parity procedures of `solve`. `docs/policies.md` has the method.

mod answer;
mod arena;
mod duel;
mod ends;
mod follow;
mod judge;
mod steps;
#[cfg(test)]
mod tests;

pub use answer::{Refutation, Verification};

/// The region of `objective` when the agent follows `strategy`, and does its worst where that is
/// silent. For the strategy that `solve` gives with these arguments, it is the solution's region.
#[cfg(test)]
pub(crate) fn strategy(
    mdp: &crate::mdp::Mdp,
    objective: crate::solve::Objective,
    owners: crate::solve::Owners,
    certainty: crate::solve::Certainty,
    strategy: &crate::solve::Strategy,
) -> crate::mdp::StateSet {
    let mdp = judge::restricted(mdp, |state| strategy.get(state).into_iter());
    let owners = crate::solve::Owners { agent: owners.agent.opposite(), ..owners };
    judge::Judge::new(&mdp, objective, owners, Default::default()).region(certainty).unwrap()
}
