//! Robust polytopic policy iteration: the baseline for almost-sure reachability.
//!
//! The method is that of Chatterjee, Goharshady, Karrabi, Novotný and Žikelić (IJCAI 2024). It
//! compares floats, so unlike the other solvers it proves nothing. `docs/rppi.md` describes it.

mod chain;
mod iteration;
#[cfg(test)]
mod tests;

use self::chain::Value;
use self::iteration::{PolicyIteration, Profile};
use crate::base::limits::{Deadline, Timeout};
use crate::mdp::components::components;
use crate::mdp::reduction::{Reduction, ReductionError};
use crate::mdp::uncertainty::CornerError;
use crate::mdp::{Mdp, StateSet};

/// What a result of [`almost_sure`] must be told with.
pub(crate) const CAVEAT: &str =
    "RPPI compares floating-point values, so this result rests on a tolerance";

/// One minus the discount factor of the first round. Each round halves it.
const FIRST_STOP_PROBABILITY: f64 = 0.9;
const MOST_ROUNDS: usize = 400;
/// How close the bounds that the two policies give must come.
const EPSILON: f64 = 1e-3;

#[derive(Clone, Copy, Debug, PartialEq, Eq, thiserror::Error, miette::Diagnostic)]
pub(crate) enum RppiError {
    #[error("RPPI needs the corners of every set: {0}")]
    #[diagnostic(code(rprism::rppi::corners), help("the default algorithm needs none"))]
    Corners(CornerError),
    #[error(
        "RPPI has found no optimal policies within the limit of {MOST_ROUNDS} discount factors"
    )]
    #[diagnostic(code(rprism::limit::rppi_rounds), help("the default algorithm is exact"))]
    Unsettled,
    #[error(transparent)]
    #[diagnostic(transparent)]
    Timeout(#[from] Timeout),
}

/// The states from which the agent makes `stay U goal` almost sure, against the environment.
///
/// A goal state repeats for ever and pays 1, and nothing else pays. So the long-run average
/// reward is the probability of the until, and these are the states in which it is 1.
pub(crate) fn almost_sure(
    mdp: &Mdp,
    stay: &StateSet,
    goal: &StateSet,
    deadline: Deadline,
) -> Result<StateSet, RppiError> {
    let reduction = Reduction::of(mdp, deadline).map_err(|error| match error {
        ReductionError::Corners(cause, _) => RppiError::Corners(cause),
        ReductionError::Timeout(timeout) => RppiError::Timeout(timeout),
    })?;
    let components = components(mdp, &(stay - goal));
    let mut iteration = PolicyIteration::new(mdp, &reduction, deadline);
    let mut profile = Profile::first(mdp, goal);
    let (mut upper, mut lower) = (profile.clone(), profile.clone());
    let mut stop_probability = FIRST_STOP_PROBABILITY;
    'rounds: for _ in 0..MOST_ROUNDS {
        // A step of the model is two moves of the game, and each is discounted.
        let ending = stop_probability * (2.0 - stop_probability);
        stop_probability /= 2.0;
        for component in components.iter() {
            iteration.solve_discounted(component, &mut profile, ending)?;
        }
        for component in components.iter() {
            iteration.respond_to_environment(component, &profile, &mut upper)?;
            iteration.respond_to_agent(component, &profile, &mut lower)?;
            if !component.iter().all(|&state| agree(lower.value(state), upper.value(state))) {
                continue 'rounds;
            }
        }
        return Ok(StateSet::from_fn(mdp.state_count(), |state| lower.value(state).is_one()));
    }
    Err(RppiError::Unsettled)
}

/// Bounds within ε of each other could still leave open whether the value is 1.
fn agree(lower: Value, upper: Value) -> bool {
    upper.won - lower.won <= EPSILON && lower.is_one() == upper.is_one()
}
