//! The answer to one property.

use std::fmt;
use std::sync::Arc;

use serde::Serialize;

use super::probability::{Decision, Probabilities};
use super::question::Question;
use crate::base::error::Problem;
use crate::base::limits::Limit;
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
#[derive(Clone, Copy, Debug, PartialEq, Serialize)]
#[serde(untagged)]
pub(crate) enum Number {
    Int(i64),
    Real(f64),
}

impl Number {
    fn real(self) -> f64 {
        match self {
            Number::Int(integer) => integer as f64,
            Number::Real(real) => real,
        }
    }

    /// A number with few digits within the bounds. It is 0 or 1 only if they are.
    pub fn between(lower: f64, upper: f64) -> Number {
        let middle = lower.midpoint(upper);
        let mut rounded = (0..17).filter_map(|digits| format!("{middle:.digits$e}").parse().ok());
        let fits = |short: &f64| (lower..=upper).contains(short) && ![0.0, 1.0].contains(short);
        Number::Real(rounded.find(fits).unwrap_or(middle))
    }
}

impl fmt::Display for Number {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match *self {
            Number::Int(integer) => integer.fmt(f),
            Number::Real(real) if real != 0.0 && !(1e-5..1e16).contains(&real.abs()) => {
                write!(f, "{real:e}")
            }
            Number::Real(real) => real.fmt(f),
        }
    }
}

/// The members of a result in JSON, in their order.
#[derive(Clone, Debug, Default, Serialize)]
pub(crate) struct Members {
    pub property: String,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub name: Option<String>,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub question: Option<String>,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub holds: Option<bool>,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub satisfying_states: Option<usize>,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub class: Option<Class>,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub prob0_states: Option<usize>,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub prob1_states: Option<usize>,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub value: Option<Number>,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub range: Option<[Number; 2]>,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub lower: Option<f64>,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub upper: Option<f64>,
    /// The states and values that a `print` filter lists.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub printed: Option<Vec<(String, Number)>>,
    /// Only where a result is not exact or proven.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub caveat: Option<String>,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub skipped: Option<String>,
}

/// How a property that is one `P` operator was answered: what policies and explanations need.
#[derive(Debug)]
pub(crate) enum Evidence {
    Decision(Decision),
    Value(Question, Probabilities),
}

/// The answer to one property. What does not apply to the property, or was not found, is `None`.
#[derive(Clone, Debug)]
pub struct Outcome {
    pub(crate) property: Property,
    pub(crate) members: Members,
    pub(crate) warnings: Vec<Problem>,
    pub(crate) limit: Option<Limit>,
    pub(crate) counters: Counters,
    /// Kept only if the options asked for it.
    pub(crate) evidence: Option<Arc<Evidence>>,
}

impl Outcome {
    /// An outcome that says nothing yet.
    pub(crate) fn new(property: &Property) -> Self {
        let (text, name) = (property.text.clone(), property.name.clone());
        Self {
            property: property.clone(),
            members: Members { property: text, name, ..Members::default() },
            warnings: Vec::new(),
            limit: None,
            counters: Counters::default(),
            evidence: None,
        }
    }

    /// Leaves it undecided, because the run reached `limit`.
    pub(crate) fn stop(&mut self, limit: Limit) {
        self.members.skipped = Some(format!("stopped at {limit}"));
        self.limit = Some(limit);
    }

    /// What was asked, in words.
    pub fn question(&self) -> Option<&str> {
        self.members.question.as_deref()
    }

    /// Whether the property holds in every initial state.
    pub fn holds(&self) -> Option<bool> {
        self.members.holds
    }

    /// In how many reachable states it holds.
    pub fn satisfying_states(&self) -> Option<usize> {
        self.members.satisfying_states
    }

    /// The exact class of a probability.
    pub fn class(&self) -> Option<Class> {
        self.members.class
    }

    /// In how many reachable states a probability is exactly 0.
    pub fn prob0_states(&self) -> Option<usize> {
        self.members.prob0_states
    }

    /// In how many reachable states a probability is exactly 1.
    pub fn prob1_states(&self) -> Option<usize> {
        self.members.prob1_states
    }

    /// The value in the one initial state.
    pub fn value(&self) -> Option<f64> {
        self.members.value.map(Number::real)
    }

    /// The least and the greatest value in several initial states.
    pub fn range(&self) -> Option<(f64, f64)> {
        self.members.range.map(|[least, greatest]| (least.real(), greatest.real()))
    }

    /// Proven bounds on the value, or on all of the range.
    pub fn bounds(&self) -> Option<(f64, f64)> {
        self.members.lower.zip(self.members.upper)
    }

    /// Why the property is undecided, if it is.
    pub fn skipped(&self) -> Option<&str> {
        self.members.skipped.as_deref()
    }

    /// Warnings about how the property was read.
    pub fn warnings(&self) -> &[Problem] {
        &self.warnings
    }
}
