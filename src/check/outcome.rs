//! The answer to one property.

use std::fmt;
use std::sync::Arc;

use dashu_int::UBig;
use serde::Serialize;

use super::decide::Decision;
use super::quantity::Quantity;
use super::question::Question;
use crate::base::error::Problem;
use crate::base::limits::Limit;
use crate::mdp::{StateId, StateSet};
use crate::model::Property;
use crate::solve::qualitative::Counters;

/// What can be said exactly about a probability.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, Serialize)]
#[serde(rename_all = "lowercase")]
pub enum Class {
    /// It is 0.
    Zero,
    /// It is neither 0 nor 1; or there are several initial states, and they disagree.
    Between,
    /// It is 1.
    One,
}

/// A number in a result. Ints stay ints.
#[derive(Clone, Copy, Debug, PartialEq)]
#[non_exhaustive]
pub enum Number {
    /// The value of an int, such as a count.
    Int(i64),
    /// Any other value.
    Real(f64),
}

impl Number {
    /// The number as a float.
    pub fn real(self) -> f64 {
        match self {
            Number::Int(integer) => integer as f64,
            Number::Real(real) => real,
        }
    }

    /// A number with few digits within the bounds. It is 0 or 1 only if they are, since a
    /// probability of 0 or 1 means more than a number close to it.
    pub(crate) fn between(lower: f64, upper: f64) -> Number {
        Self::shortest(lower, upper, &[0.0, 1.0])
    }

    pub(super) fn shortest(lower: f64, upper: f64, barred: &[f64]) -> Number {
        let middle = if lower == upper { lower } else { lower.midpoint(upper) };
        let mut rounded = (0..17).filter_map(|digits| format!("{middle:.digits$e}").parse().ok());
        let fits = |short: &f64| (lower..=upper).contains(short) && !barred.contains(short);
        Number::Real(rounded.find(fits).unwrap_or(middle))
    }
}

impl fmt::Display for Number {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match *self {
            Number::Int(integer) => integer.fmt(f),
            Number::Real(f64::INFINITY) => f.write_str("infinity"),
            Number::Real(f64::NEG_INFINITY) => f.write_str("-infinity"),
            Number::Real(real) if real != 0.0 && !(1e-5..1e16).contains(&real.abs()) => {
                write!(f, "{real:e}")
            }
            Number::Real(real) => real.fmt(f),
        }
    }
}

/// How a property that is one numeric operator was answered: what policies and explanations need.
#[derive(Debug)]
pub(crate) enum Evidence {
    Decision(Box<Decision>),
    Value(Question, Box<Quantity>),
}

/// Why a property has no answer.
#[derive(Clone, Debug)]
pub(crate) struct Undecided {
    reason: String,
    limit: Option<Limit>,
}

/// The value in the states that a property asks about.
#[derive(Clone, Copy, Debug, Default)]
pub(crate) struct Estimate {
    pub value: Option<Number>,
    pub range: Option<(Number, Number)>,
    pub bounds: Option<(f64, f64)>,
    pub greatest: Option<Number>,
}

/// What the supports alone say about a value. The counts are of all reachable states.
#[derive(Clone, Debug)]
pub(crate) enum Classification {
    Probability { class: Class, zero_and_one: Option<(UBig, UBig)> },
    Reward { why_infinite: Option<String>, finite_states: Option<UBig> },
}

/// The numbers of states in an outcome, exactly.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
pub(crate) struct Counts {
    pub satisfying: Option<UBig>,
    pub prob0: Option<UBig>,
    pub prob1: Option<UBig>,
    pub finite: Option<UBig>,
    /// The value of `filter(count, …)`, if it is too large for [`Number::Int`].
    pub value: Option<UBig>,
}

fn saturated(count: UBig) -> usize {
    count.try_into().unwrap_or(usize::MAX)
}

/// The answer to one property. What does not apply to the property, or was not found, is `None`.
#[derive(Clone, Debug)]
pub struct Outcome {
    pub(crate) property: Property,
    pub(crate) question: Option<String>,
    pub(crate) holds: Option<bool>,
    /// Where the property holds, if that is known for every state.
    pub(crate) region: Option<StateSet>,
    /// The size of the region, also where states have no numbers.
    pub(crate) satisfying: Option<UBig>,
    pub(crate) large_count: Option<UBig>,
    pub(crate) classification: Option<Classification>,
    pub(crate) estimate: Estimate,
    /// The bounds on the value of each state, if the options asked for them.
    pub(crate) each_state: Option<Arc<[(f64, f64)]>>,
    pub(crate) printed: Option<Vec<(String, Number)>>,
    pub(crate) caveat: Option<&'static str>,
    pub(crate) undecided: Option<Undecided>,
    pub(crate) warnings: Vec<Problem>,
    pub(crate) counters: Counters,
    /// Kept only if the options asked for it.
    pub(crate) evidence: Option<Arc<Evidence>>,
}

impl Outcome {
    /// An outcome that says nothing yet.
    pub(crate) fn new(property: &Property) -> Self {
        Self {
            property: property.clone(),
            question: None,
            holds: None,
            region: None,
            satisfying: None,
            large_count: None,
            classification: None,
            estimate: Estimate::default(),
            each_state: None,
            printed: None,
            caveat: None,
            undecided: None,
            warnings: Vec::new(),
            counters: Counters::default(),
            evidence: None,
        }
    }

    /// The outcome of a property that was not checked, because the run reached `limit` first.
    pub fn stopped_at(property: &Property, limit: Limit) -> Self {
        let mut outcome = Self::new(property);
        outcome.stop(limit);
        outcome
    }

    pub(super) fn stop(&mut self, limit: Limit) {
        self.undecided =
            Some(Undecided { reason: format!("stopped at {limit}"), limit: Some(limit) });
    }

    pub(crate) fn skip(&mut self, reason: String) {
        self.undecided = Some(Undecided { reason, limit: None });
    }

    /// The property that it answers.
    pub fn property(&self) -> &Property {
        &self.property
    }

    /// What was asked, in words.
    pub fn question(&self) -> Option<&str> {
        self.question.as_deref()
    }

    /// Whether the property holds in every initial state.
    pub fn holds(&self) -> Option<bool> {
        self.holds
    }

    /// Whether it holds in one state.
    pub fn holds_in(&self, state: StateId) -> Option<bool> {
        let region = self.region.as_ref().filter(|region| state.index() < region.universe())?;
        Some(region.contains(state))
    }

    /// The reachable states in which it holds, in order.
    pub fn region(&self) -> Option<impl Iterator<Item = StateId>> {
        self.region.as_ref().map(StateSet::iter)
    }

    pub(crate) fn counts(&self) -> Counts {
        let (satisfying, value) = (self.satisfying.clone(), self.large_count.clone());
        let mut counts = Counts { satisfying, value, ..Counts::default() };
        match self.classification.clone() {
            Some(Classification::Probability { zero_and_one, .. }) => {
                (counts.prob0, counts.prob1) = zero_and_one.unzip();
            }
            Some(Classification::Reward { finite_states, .. }) => counts.finite = finite_states,
            None => {}
        }
        counts
    }

    /// In how many reachable states it holds. Like the other counts, it stops at `usize::MAX`.
    pub fn satisfying_states(&self) -> Option<usize> {
        self.counts().satisfying.map(saturated)
    }

    /// The exact class of a probability.
    pub fn class(&self) -> Option<Class> {
        match self.classification {
            Some(Classification::Probability { class, .. }) => Some(class),
            _ => None,
        }
    }

    /// In how many reachable states a probability is exactly 0.
    pub fn prob0_states(&self) -> Option<usize> {
        self.counts().prob0.map(saturated)
    }

    /// In how many reachable states a probability is exactly 1.
    pub fn prob1_states(&self) -> Option<usize> {
        self.counts().prob1.map(saturated)
    }

    /// Whether an expected reward is infinite. That is decided exactly. An infinite reward has no
    /// [`value`](Self::value).
    pub fn is_infinite(&self) -> Option<bool> {
        let is_reward = matches!(self.classification, Some(Classification::Reward { .. }));
        is_reward.then(|| self.why_infinite().is_some())
    }

    /// Who makes an expected reward infinite, and how, in a sentence.
    pub fn why_infinite(&self) -> Option<&str> {
        match &self.classification {
            Some(Classification::Reward { why_infinite, .. }) => why_infinite.as_deref(),
            _ => None,
        }
    }

    /// In how many reachable states an expected reward is finite.
    pub fn finite_states(&self) -> Option<usize> {
        self.counts().finite.map(saturated)
    }

    /// The value in the one initial state.
    pub fn value(&self) -> Option<f64> {
        self.number().map(Number::real)
    }

    /// The same value, as an int if the property is one.
    pub fn number(&self) -> Option<Number> {
        self.estimate.value
    }

    /// The least and the greatest value in several initial states.
    pub fn range(&self) -> Option<(f64, f64)> {
        self.number_range().map(|(least, greatest)| (least.real(), greatest.real()))
    }

    /// The same range, as ints if the property is one.
    pub fn number_range(&self) -> Option<(Number, Number)> {
        self.estimate.range
    }

    /// Proven bounds on the value, or on all of the range.
    pub fn bounds(&self) -> Option<(f64, f64)> {
        self.estimate.bounds
    }

    /// For a reward or an average of an uncertain dtmc that was asked for without a direction: its
    /// value if the environment maximises, which may be infinite. [`value`](Self::value) is the least.
    pub fn greatest(&self) -> Option<Number> {
        self.estimate.greatest
    }

    /// Proven bounds on the value in one state. Both are infinite if the value is.
    /// They are kept only under [`CheckOptions::each_state`](super::CheckOptions::each_state).
    pub fn bounds_in(&self, state: StateId) -> Option<(f64, f64)> {
        self.each_state.as_ref()?.get(state.index()).copied()
    }

    /// The middle of [`bounds_in`](Self::bounds_in).
    pub fn value_in(&self, state: StateId) -> Option<f64> {
        self.bounds_in(state).map(|(lower, upper)| lower.midpoint(upper))
    }

    /// The states that a `print` filter lists, as in `x=2, done=false`, with their values.
    pub fn printed(&self) -> Option<&[(String, Number)]> {
        self.printed.as_deref()
    }

    /// Why the answer is not proven, if it is not. Only RPPI gives such answers.
    pub fn caveat(&self) -> Option<&str> {
        self.caveat
    }

    /// Why the property is undecided, if it is.
    pub fn skipped(&self) -> Option<&str> {
        Some(&self.undecided.as_ref()?.reason)
    }

    /// The limit that left the property undecided, if one did.
    pub fn limit(&self) -> Option<Limit> {
        self.undecided.as_ref()?.limit
    }

    /// How often the solvers asked whether a player can force a set of states in one step.
    pub fn oracle_calls(&self) -> u64 {
        self.counters.oracle_calls
    }

    /// How often the solvers entered a parity procedure.
    pub fn recursive_calls(&self) -> u64 {
        self.counters.recursive_calls
    }

    /// Warnings about how the property was read.
    pub fn warnings(&self) -> &[Problem] {
        &self.warnings
    }
}
