//! JSON whose counts are exact at any size.
//!
//! A [`Value`] has no room for an integer past 64 bits. Such a count is held as the string of its
//! digits, and is a bare integer again in the text.

use std::fmt;

use serde::de::{MapAccess, Visitor};
use serde::{Deserialize, Deserializer, Serialize, Serializer};
use serde_json::value::RawValue;
use serde_json::{Map, Value};

use crate::api::Count;

/// The members that can hold a count.
const COUNTS: [&str; 11] = [
    "states",
    "choices",
    "transitions",
    "initial",
    "uncertain_choices",
    "changeable_choices",
    "satisfying_states",
    "prob0_states",
    "prob1_states",
    "finite_states",
    "value",
];

/// What stands for an infinite number, which JSON lacks.
pub(super) const INFINITY: &str = "infinity";

fn is_digits(text: &str) -> bool {
    text.starts_with(|first| ('1'..='9').contains(&first))
        && text.bytes().all(|byte| byte.is_ascii_digit())
}

/// The count with these digits. None if they are something else.
pub(super) fn count(digits: &str) -> Option<Value> {
    digits.parse::<u64>().ok().map(Value::from).or_else(|| is_digits(digits).then(|| digits.into()))
}

pub(super) fn exact(number: &Count) -> Value {
    u64::try_from(number).map_or_else(|_| number.to_string().into(), Value::from)
}

/// The digits of a count.
pub(super) fn digits(count: &Value) -> String {
    count.as_str().map_or_else(|| count.to_string(), str::to_owned)
}

/// An object that is read without rounding its counts.
pub(super) struct Object(pub Map<String, Value>);

impl<'de> Deserialize<'de> for Object {
    fn deserialize<D: Deserializer<'de>>(from: D) -> Result<Self, D::Error> {
        from.deserialize_map(Object(Map::new()))
    }
}

impl<'de> Visitor<'de> for Object {
    type Value = Self;

    fn expecting(&self, f: &mut fmt::Formatter) -> fmt::Result {
        f.write_str("a map")
    }

    fn visit_map<A: MapAccess<'de>>(mut self, mut members: A) -> Result<Self, A::Error> {
        while let Some(name) = members.next_key::<String>()? {
            let value = if COUNTS.contains(&name.as_str()) {
                let raw: Box<RawValue> = members.next_value()?;
                count(raw.get())
                    .map_or_else(|| raw.get().parse(), Ok)
                    .map_err(serde::de::Error::custom)?
            } else {
                members.next_value()?
            };
            self.0.insert(name, value);
        }
        Ok(self)
    }
}

/// The value on one line.
pub(super) fn to_line(value: &Value) -> String {
    // Only a key that is no string could fail, and a `Value` has none.
    serde_json::to_string(&Exact { value, is_count: false }).unwrap_or_default() + "\n"
}

struct Exact<'a> {
    value: &'a Value,
    is_count: bool,
}

impl Serialize for Exact<'_> {
    fn serialize<S: Serializer>(&self, to: S) -> Result<S::Ok, S::Error> {
        match self.value {
            Value::String(digits) if self.is_count && is_digits(digits) => {
                RawValue::from_string(digits.clone())
                    .map_err(serde::ser::Error::custom)?
                    .serialize(to)
            }
            Value::Array(all) => {
                to.collect_seq(all.iter().map(|value| Exact { value, is_count: false }))
            }
            Value::Object(members) => to.collect_map(members.iter().map(|(name, value)| {
                (name, Exact { value, is_count: COUNTS.contains(&name.as_str()) })
            })),
            other => other.serialize(to),
        }
    }
}
