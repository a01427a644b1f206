//! The members of one result in JSON.

use serde_json::{Map, Value, json};

use super::json::{INFINITY, exact};
use crate::api::{Limit, Number, Outcome};

fn number(number: Number) -> Value {
    match number {
        Number::Int(integer) => integer.into(),
        Number::Real(f64::INFINITY) => INFINITY.into(),
        Number::Real(real) => real.into(),
    }
}

pub(super) fn limit_code(limit: Limit) -> &'static str {
    match limit {
        Limit::States(_) => "states",
        Limit::Transitions => "transitions",
        Limit::Time => "time",
        Limit::Cancelled => "cancelled",
        Limit::Memory => "memory",
    }
}

/// A member that does not apply to the property is left out.
pub(super) fn members(outcome: &Outcome) -> Map<String, Value> {
    let printed = |rows: &[(String, Number)]| {
        rows.iter().map(|(state, value)| json!([state, number(*value)])).collect::<Value>()
    };
    let counts = outcome.exact_counts();
    let members = [
        ("property", json!(outcome.property().text())),
        ("name", json!(outcome.property().name())),
        ("question", json!(outcome.question())),
        ("holds", json!(outcome.holds())),
        ("satisfying_states", json!(counts.satisfying_states.as_ref().map(exact))),
        ("class", json!(outcome.class())),
        ("prob0_states", json!(counts.prob0_states.as_ref().map(exact))),
        ("prob1_states", json!(counts.prob1_states.as_ref().map(exact))),
        ("infinite", json!(outcome.is_infinite())),
        ("why_infinite", json!(outcome.why_infinite())),
        ("finite_states", json!(counts.finite_states.as_ref().map(exact))),
        ("value", json!(counts.value.as_ref().map(exact).or(outcome.number().map(number)))),
        ("range", json!(outcome.number_range().map(|(low, high)| [number(low), number(high)]))),
        ("lower", json!(outcome.bounds().map(|bounds| bounds.0))),
        ("upper", json!(outcome.bounds().map(|bounds| bounds.1))),
        ("greatest", json!(outcome.greatest().map(number))),
        ("printed", json!(outcome.printed().map(printed))),
        ("caveat", json!(outcome.caveat())),
        ("skipped", json!(outcome.skipped())),
        ("limit", json!(outcome.limit().map(limit_code))),
    ];
    let present = members.into_iter().filter(|(_, value)| !value.is_null());
    present.map(|(name, value)| (name.to_owned(), value)).collect()
}
