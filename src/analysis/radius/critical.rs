//! What the search for a radius has found.

use std::fmt;

use dashu_base::{BitTest, UnsignedAbs};
use dashu_int::UBig;

use super::Balls;
use super::qualitative::Change;
use crate::analysis::explain::SourceCommand;
use crate::base::number::{self, Rational};
use crate::check::Outcome;

/// A radius at which a verdict changes, exactly. It is shown as `2/5`, `sqrt(1/8)` or `(1/4)^(1/3)`.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct CriticalRadius {
    power: Rational,
    exponent: usize,
    is_attained: bool,
}

impl CriticalRadius {
    pub(super) fn of(balls: &Balls, change: &Change) -> Self {
        let is_attained = change.at == change.after;
        Self { power: change.at.clone(), exponent: balls.norm.exponent(), is_attained }
    }

    /// The radius as a float.
    pub fn value(&self) -> f64 {
        root(&self.power, self.exponent)
    }

    /// The radius to the power p in Lp, which is always a fraction. In Linf, the radius itself.
    pub fn power(&self) -> &Rational {
        &self.power
    }

    /// Whether the verdict has changed at this very radius, and not just at every larger one.
    pub fn is_attained(&self) -> bool {
        self.is_attained
    }

    /// `0.4`, `2/3 ≈ 0.666667` or `sqrt(1/8) ≈ 0.353553`.
    pub(crate) fn in_words(&self) -> String {
        const LONGEST: usize = 40;
        let decimal = exact_root(&self.power, self.exponent).and_then(|r| number::to_decimal(&r));
        let rounded: f64 = format!("{:.5e}", self.value()).parse().unwrap_or_default();
        let rounded = crate::check::Number::Real(rounded);
        match (decimal, self.to_string()) {
            (Some(decimal), _) if decimal.len() <= LONGEST => decimal,
            (_, exact) if exact.len() <= LONGEST => format!("{exact} ≈ {rounded}"),
            _ => format!("≈ {rounded}"),
        }
    }
}

impl fmt::Display for CriticalRadius {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match (exact_root(&self.power, self.exponent), self.exponent) {
            (Some(radius), _) => write!(f, "{radius}"),
            (None, 2) => write!(f, "sqrt({})", self.power),
            (None, exponent) => write!(f, "({})^(1/{exponent})", self.power),
        }
    }
}

fn exact_root(power: &Rational, exponent: usize) -> Option<Rational> {
    let root = |whole: &UBig| Some(whole.nth_root(exponent)).filter(|r| r.pow(exponent) == *whole);
    let numerator = root(&power.numerator().unsigned_abs())?;
    Some(Rational::from_parts(numerator.into(), root(power.denominator())?))
}

/// In whole numbers, since a high power can be too small for a float.
pub(super) fn root(power: &Rational, exponent: usize) -> f64 {
    const BITS: usize = 80;
    if let Some(exact) = exact_root(power, exponent) {
        return number::nearest(&exact);
    }
    let (numerator, denominator) = (power.numerator().unsigned_abs(), power.denominator());
    let shift = BITS + denominator.bit_len().saturating_sub(numerator.bit_len()) / exponent;
    let scaled = ((numerator << (shift * exponent)) / denominator).nth_root(exponent);
    number::nearest(&Rational::from_parts(scaled.into(), UBig::ONE << shift))
}

/// How much error a property bears: the answer of [`StateSpace::radius`](crate::api::StateSpace::radius).
#[derive(Clone, Debug)]
pub struct Robustness {
    /// The question, and why it was skipped. It has no verdict.
    pub(crate) outcome: Outcome,
    /// None until the search has ended.
    pub(crate) holds_at_zero: Option<bool>,
    pub(crate) environment_helps: bool,
    /// Where the verdict stops being that at radius 0.
    pub(crate) change: Option<CriticalRadius>,
    pub(crate) commands: Vec<SourceCommand>,
    pub(crate) has_all_commands: bool,
    /// Each radius from which the property holds in another number of states, with that number.
    pub(crate) curve: Vec<(f64, usize)>,
}

impl Robustness {
    pub(super) fn new(outcome: Outcome) -> Self {
        Self {
            outcome,
            holds_at_zero: None,
            environment_helps: false,
            change: None,
            commands: Vec::new(),
            has_all_commands: false,
            curve: Vec::new(),
        }
    }

    /// The infimum of the radii at which the property fails in an initial state: 0 if it fails
    /// there already. `None` if no radius breaks it, or if it was [skipped](Self::skipped).
    pub fn radius(&self) -> Option<CriticalRadius> {
        match self.holds_at_zero? {
            true => self.change.clone(),
            false => Some(CriticalRadius { power: Rational::ZERO, exponent: 1, is_attained: true }),
        }
    }

    /// For a property that fails at radius 0, and whose environment helps:
    /// the infimum of the radii at which it holds.
    pub fn holds_from(&self) -> Option<CriticalRadius> {
        self.change.clone().filter(|_| self.holds_at_zero == Some(false))
    }

    /// The commands that give way at the radius, in the model's order.
    pub fn commands(&self) -> &[SourceCommand] {
        &self.commands
    }

    /// Why the search has no answer, if it has none.
    pub fn skipped(&self) -> Option<&str> {
        self.outcome.skipped()
    }
}
