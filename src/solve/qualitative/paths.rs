//! Whether some path satisfies an objective, however unlikely it is.

use super::{Settings, solve};
use crate::base::limits::{Deadline, Timeout};
use crate::base::number::Rational;
use crate::mdp::objective::{Certainty, Objective, ObjectiveRef, Owners, Side};
use crate::mdp::uncertainty::{Interval, Norm, Radius, Support, SupportKind, UncertaintySet};
use crate::mdp::{Mdp, StateSet};

/// The states from which a path satisfies `objective`, over successors that some distribution
/// can take. That is PRISM's `E [ ]`.
pub(crate) fn possible_paths(
    mdp: &Mdp,
    objective: ObjectiveRef,
    deadline: Deadline,
) -> Result<StateSet, Timeout> {
    // A finite path has a positive probability. For an infinite one, each step must be steered.
    let mdp = match objective {
        Objective::Until { .. } => mdp,
        _ => &mdp.with_sets(|_, set| steerable(set).unwrap_or_else(|| set.clone())),
    };
    let owners = Owners { agent: Side::For, environment: Side::For };
    let settings = Settings { deadline, ..Settings::default() };
    Ok(solve(mdp, objective, owners, Certainty::Positive, settings)?.region)
}

/// All distributions over the states that `set` can reach. None only if that is empty.
fn steerable(set: &UncertaintySet) -> Option<UncertaintySet> {
    if set.is_free() {
        let (nominal, whole) = (set.nominal().clone(), Radius::new(Rational::ONE)?);
        return Some(UncertaintySet::ball(nominal, Norm::Infinity, whole, SupportKind::Free));
    }
    let taken = set.widest(&Support::from_fn(set.width(), |_| true))?;
    let bounds = |at| Interval { low: Rational::ZERO, high: u8::from(taken.contains(at)).into() };
    UncertaintySet::intervals((0..set.width()).map(bounds).collect())
}
