//! How properties are checked.

use std::time::Duration;

use crate::base::limits::Cancellation;
use crate::solve::qualitative;

/// Which algorithm answers a qualitative question.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Hash)]
#[non_exhaustive]
pub enum Algorithm {
    /// Attractors, and for parity objectives ASParity.
    #[default]
    Zielonka,
    /// Attractors, and for parity objectives EffASParity, whose worst case is quasi-polynomial.
    QuasiPolynomial,
    /// Robust polytopic policy iteration, for `P=1 [F …]` only. It is a baseline, and unlike the
    /// others it rests on a tolerance.
    Rppi,
}

impl Algorithm {
    pub(crate) fn for_parity(self) -> qualitative::Algorithm {
        match self {
            Algorithm::QuasiPolynomial => qualitative::Algorithm::QuasiPolynomial,
            Algorithm::Zielonka | Algorithm::Rppi => qualitative::Algorithm::Zielonka,
        }
    }
}

/// The options of [`StateSpace::check_with`](crate::api::StateSpace::check_with).
#[derive(Clone, Debug)]
#[must_use]
pub struct CheckOptions {
    pub(crate) algorithm: Algorithm,
    pub(crate) precision: f64,
    pub(crate) is_qualitative: bool,
    pub(crate) is_initial_only: bool,
    pub(crate) wants_each_state: bool,
    pub(crate) cancellation: Option<Cancellation>,
    pub(crate) keeps_evidence: bool,
    pub(crate) timeout: Option<Duration>,
}

impl Default for CheckOptions {
    fn default() -> Self {
        Self {
            algorithm: Algorithm::default(),
            precision: 1e-6,
            is_qualitative: false,
            is_initial_only: false,
            wants_each_state: false,
            cancellation: None,
            keeps_evidence: false,
            timeout: None,
        }
    }
}

impl CheckOptions {
    /// The defaults of `rprism check`.
    pub fn new() -> Self {
        Self::default()
    }

    /// Chooses the algorithm for qualitative questions.
    pub fn algorithm(self, algorithm: Algorithm) -> Self {
        Self { algorithm, ..self }
    }

    /// Sets how close, relative to a value, its bounds must come. The default is 1e-6,
    /// and 0 asks for the closest bounds that floats give. A negative number or NaN fails the check.
    pub fn precision(self, precision: f64) -> Self {
        Self { precision: precision.clamp(f64::MIN, 1.0), ..self }
    }

    /// Stops `=?` at the class of the value.
    pub fn qualitative(self, is_qualitative: bool) -> Self {
        Self { is_qualitative, ..self }
    }

    /// Answers for the initial states alone, and counts no regions.
    pub fn initial_only(self, is_initial_only: bool) -> Self {
        Self { is_initial_only, ..self }
    }

    /// Keeps the solvers' regions and strategies in the outcome, for a policy or an explanation.
    pub fn evidence(self, keeps_evidence: bool) -> Self {
        Self { keeps_evidence, ..self }
    }

    /// Finds the value of every state, for [`Outcome::value_in`](super::Outcome::value_in).
    pub fn each_state(self, wants_each_state: bool) -> Self {
        Self { wants_each_state, ..self }
    }

    /// Leaves a property undecided, with [`Limit::Cancelled`](crate::Limit), once this is cancelled.
    pub fn cancellation(self, cancellation: &Cancellation) -> Self {
        Self { cancellation: Some(cancellation.clone()), ..self }
    }

    /// Leaves a property undecided once it has taken this long.
    pub fn timeout(self, timeout: Duration) -> Self {
        Self { timeout: Some(timeout), ..self }
    }
}
