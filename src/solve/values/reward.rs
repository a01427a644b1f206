//! Expected rewards.

use crate::base::number::Rational;
use crate::mdp::StateSet;

/// Which rewards of a run count.
#[derive(Clone, Debug)]
pub(crate) enum Sum {
    /// Those before the run first enters the set. A run that never does has an infinite sum.
    Until(StateSet),
    Total,
    /// Each step counts this many times the one before. The factor is at least 0 and below 1.
    Discounted(Rational),
    /// Those of the first steps. The discount is from 0 to 1.
    Steps {
        count: u64,
        discount: Option<Rational>,
    },
    /// That of the state after so many steps.
    Instant(u64),
}
