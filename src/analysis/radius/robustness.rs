//! What the search for a radius has found.

use super::critical::CriticalRadius;
use super::curve::CurvePoint;
use crate::analysis::explain::SourceCommand;
use crate::check::{Number, Outcome};
use crate::mdp::uncertainty::{Norm, SupportKind};

/// The radius from which the verdict differs from that at radius 0.
#[derive(Clone, Debug)]
pub(super) enum Boundary {
    Exact(CriticalRadius),
    /// The old verdict is proven at `lower`, and the new one at `upper`.
    Between {
        lower: f64,
        upper: f64,
        /// Whether a support changes at `upper`.
        is_support_change: bool,
    },
}

impl Boundary {
    pub fn bounds(&self) -> (f64, f64) {
        match self {
            Boundary::Exact(radius) => radius.bounds(),
            &Boundary::Between { lower, upper, .. } => {
                (lower.next_down().max(0.0), upper.next_up())
            }
        }
    }

    pub fn value(&self) -> f64 {
        match *self {
            Boundary::Exact(ref radius) => radius.value(),
            Boundary::Between { lower: 0.0, .. } => 0.0,
            Boundary::Between { upper, is_support_change: true, .. } => upper,
            Boundary::Between { lower, upper, .. } => Number::between(lower, upper).real(),
        }
    }

    pub fn exact(&self) -> Option<&CriticalRadius> {
        if let Boundary::Exact(radius) = self { Some(radius) } else { None }
    }
}

/// How much error a property survives: the answer of [`StateSpace::radius_with`](crate::StateSpace::radius_with).
///
/// It displays as `rprism radius` prints it, and serialises to that command's JSON members.
#[derive(Clone, Debug)]
pub struct Robustness {
    pub(super) outcome: Outcome,
    pub(super) ball: (Norm, SupportKind),
    pub(super) states: usize,
    /// None for `=?`, and until the search has an answer.
    pub(super) holds_at_zero: Option<bool>,
    pub(super) environment_helps: bool,
    pub(super) boundary: Option<Boundary>,
    pub(super) commands: Vec<SourceCommand>,
    pub(super) has_all_commands: bool,
    pub(super) region_sizes: Vec<(f64, usize)>,
    /// What the value is, if the property has one, and the threshold on it.
    pub(super) quantity: Option<&'static str>,
    pub(super) threshold: Option<f64>,
    pub(super) curve: Vec<CurvePoint>,
}

impl Robustness {
    pub(super) fn new(outcome: Outcome, states: usize) -> Self {
        Self {
            outcome,
            ball: (Norm::L1, SupportKind::Fixed),
            states,
            holds_at_zero: None,
            environment_helps: false,
            boundary: None,
            commands: Vec::new(),
            has_all_commands: false,
            region_sizes: Vec::new(),
            quantity: None,
            threshold: None,
            curve: Vec::new(),
        }
    }

    /// Where the property breaks.
    pub(super) fn breaking(&self) -> Option<Boundary> {
        match self.holds_at_zero? {
            true => self.boundary.clone(),
            false => Some(Boundary::Exact(CriticalRadius::ZERO)),
        }
    }

    /// Where it begins to hold.
    pub(super) fn mending(&self) -> Option<&Boundary> {
        self.boundary.as_ref().filter(|_| self.holds_at_zero == Some(false))
    }

    /// The infimum of the radii at which the property fails in an initial state: 0 if it fails
    /// there already. `None` if no radius breaks it, for `=?`, or if it was [skipped](Self::skipped).
    pub fn value(&self) -> Option<f64> {
        self.breaking().filter(|_| self.skipped().is_none()).map(|boundary| boundary.value())
    }

    /// Proven bounds on that radius. A search that stopped short may have them too.
    pub fn bounds(&self) -> Option<(f64, f64)> {
        self.breaking().map(|boundary| boundary.bounds())
    }

    /// That radius exactly. A bound of 0 or 1 has it wherever it has a [`value`](Self::value);
    /// another threshold seldom does.
    pub fn radius(&self) -> Option<CriticalRadius> {
        self.breaking()?.exact().cloned()
    }

    /// The verdict at radius 0.
    pub fn holds_at_zero(&self) -> Option<bool> {
        self.holds_at_zero
    }

    /// For a property that fails at radius 0, and whose environment helps:
    /// the infimum of the radii at which it holds, if that is known exactly.
    pub fn holds_from(&self) -> Option<CriticalRadius> {
        self.mending()?.exact().cloned()
    }

    /// The radius at which the verdict changes, in either direction.
    pub fn changes_at(&self) -> Option<f64> {
        self.boundary.as_ref().filter(|_| self.skipped().is_none()).map(Boundary::value)
    }

    /// For a bound of 0 or 1, the commands that give way at the radius, in the model's order.
    pub fn commands(&self) -> &[SourceCommand] {
        &self.commands
    }

    /// Whether the property is known to hold at the radius once those commands have smaller balls.
    pub fn has_all_commands(&self) -> bool {
        self.has_all_commands
    }

    /// The value at a row of radii: for `=?`, and for a threshold if a curve was asked for.
    pub fn curve(&self) -> &[CurvePoint] {
        &self.curve
    }

    /// What the values of the curve are, such as `probability`.
    pub fn quantity(&self) -> Option<&str> {
        self.quantity
    }

    /// The threshold on those values.
    pub fn threshold(&self) -> Option<f64> {
        self.threshold
    }

    /// For a bound of 0 or 1, if a curve was asked for: each radius from which the property holds
    /// in another number of states, with that number.
    pub fn region_sizes(&self) -> &[(f64, usize)] {
        &self.region_sizes
    }

    /// The number of all states, among which the [regions](Self::region_sizes) lie. It is 0 on the
    /// symbolic engine, which finds no curves.
    pub fn state_count(&self) -> usize {
        self.states
    }

    /// The norm and the support of the balls.
    pub fn ball(&self) -> (Norm, SupportKind) {
        self.ball
    }

    /// The property and its question in words, with any warnings. It has no verdict.
    pub fn outcome(&self) -> &Outcome {
        &self.outcome
    }

    /// Why the search has no answer, if it has none.
    pub fn skipped(&self) -> Option<&str> {
        self.outcome.skipped()
    }
}
