//! Published results, and whether a row agrees with them.

use std::collections::HashMap;

use serde_json::{Map, Value};

use crate::api::Class;
use crate::cli::json::INFINITY;

/// By the name of the property.
pub(super) type References = HashMap<String, Reference>;

#[derive(Clone, Copy, Debug, PartialEq)]
pub(super) enum Reference {
    Verdict(bool),
    /// An infinite reward.
    Infinite,
    /// The bounds are equal unless an interval was published. The class comes from the exact
    /// number, since the nearest float to a value just below 1 is 1.
    Number {
        lower: f64,
        upper: f64,
        class: Option<Class>,
    },
}

impl Reference {
    pub fn to_json(self) -> Value {
        match self {
            Reference::Verdict(verdict) => verdict.into(),
            Reference::Infinite => INFINITY.into(),
            Reference::Number { lower, upper, .. } => lower.midpoint(upper).into(),
        }
    }

    /// Compares with a result of `check`. None if that has nothing of the same kind.
    pub fn agrees(self, result: &Map<String, Value>, precision: f64) -> Option<bool> {
        let is_infinite = result.get("infinite").and_then(Value::as_bool);
        let (lower, upper, class) = match self {
            Reference::Infinite => return is_infinite,
            Reference::Number { .. } if is_infinite == Some(true) => return Some(false),
            Reference::Verdict(verdict) => return Some(result.get("holds")?.as_bool()? == verdict),
            Reference::Number { lower, upper, class } => (lower, upper, class),
        };
        // Below the smallest normal float, there is no relative precision.
        let slack = |bound: f64| (bound.abs() * precision).max(f64::MIN_POSITIVE);
        let allowed = lower - slack(lower)..=upper + slack(upper);
        let is_near = |value: &Value| value.as_f64().is_some_and(|value| allowed.contains(&value));
        // An undecided result may have a value that is less precise than was asked.
        let is_precise = !result.contains_key("skipped");
        match (result.get("value"), result.get("range")) {
            (Some(value), _) if is_precise => Some(is_near(value)),
            (_, Some(Value::Array(ends))) if is_precise => Some(ends.iter().all(is_near)),
            // Of a reward without a value, it is known only that it is finite.
            _ if is_infinite.is_some() => Some(true),
            _ => Some(*result.get("class")? == serde_json::json!(class?)),
        }
    }
}
