//! Lets serde decode indexed JSON values, with errors that keep their place.

use std::fmt;

use serde::de::value::StrDeserializer;
use serde::de::{self, DeserializeOwned, DeserializeSeed, Visitor};

use super::error::{JaniError, Read};
use super::json::{Form, Json, Place, is_remark};

/// The type name by which a [`Place`] asks for its position instead of its content.
const PLACE: &str = "Place";

/// Members of JANI that belong to timed models, or to extensions that rprism lacks.
const UNSUPPORTED_MEMBERS: [&str; 3] = ["time-progress", "priority", "datatypes"];

impl Json<'_> {
    pub(super) fn decode<T: DeserializeOwned>(self) -> Read<T> {
        T::deserialize(self).map_err(|failure| failure.placed(self))
    }
}

/// serde reports a fault without a place. The innermost value around it supplies one.
#[derive(Debug, thiserror::Error)]
#[error("{self:?}")]
pub(super) enum Failure {
    Expected(String),
    Missing(&'static str),
    Duplicate(&'static str),
    Placed(JaniError),
}

impl Failure {
    fn placed(self, json: Json) -> JaniError {
        match self {
            Failure::Expected(wanted) => json.is_not(&wanted),
            Failure::Missing(member) => JaniError::Missing { member, at: json.span() },
            Failure::Duplicate(member) => {
                let second = json.members().filter(|(name, _)| *name == member).nth(1);
                let at = second.map_or(json.span(), |(_, value)| value.name_span());
                JaniError::Duplicate { kind: "member", name: member.into(), at }
            }
            Failure::Placed(error) => error,
        }
    }
}

impl de::Error for Failure {
    fn custom<T: fmt::Display>(message: T) -> Self {
        Failure::Expected(message.to_string())
    }

    fn invalid_type(_: de::Unexpected, wanted: &dyn de::Expected) -> Self {
        Self::custom(wanted)
    }

    fn missing_field(member: &'static str) -> Self {
        Failure::Missing(member)
    }

    fn duplicate_field(member: &'static str) -> Self {
        Failure::Duplicate(member)
    }
}

fn decode_with<'de, S: DeserializeSeed<'de>>(seed: S, json: Json) -> Result<S::Value, Failure> {
    seed.deserialize(json).map_err(|failure| Failure::Placed(failure.placed(json)))
}

impl<'de> de::Deserializer<'de> for Json<'_> {
    type Error = Failure;

    fn deserialize_any<V: Visitor<'de>>(self, visitor: V) -> Result<V::Value, Failure> {
        match (self.form(), self.text()) {
            (Form::Bool(truth), _) => visitor.visit_bool(truth),
            (_, Some(text)) => visitor.visit_str(text),
            _ => visitor.visit_unit(),
        }
    }

    fn deserialize_i64<V: Visitor<'de>>(self, visitor: V) -> Result<V::Value, Failure> {
        let digits = self.raw().strip_suffix(".0").unwrap_or(self.raw());
        visitor.visit_i64(digits.parse().map_err(|_| Failure::Expected("an integer".into()))?)
    }

    fn deserialize_option<V: Visitor<'de>>(self, visitor: V) -> Result<V::Value, Failure> {
        if self.form() == Form::Null { visitor.visit_none() } else { visitor.visit_some(self) }
    }

    fn deserialize_newtype_struct<V: Visitor<'de>>(
        self,
        name: &'static str,
        visitor: V,
    ) -> Result<V::Value, Failure> {
        match name {
            PLACE => visitor.visit_u32(self.place.0),
            _ => visitor.visit_newtype_struct(self),
        }
    }

    fn deserialize_seq<V: Visitor<'de>>(self, visitor: V) -> Result<V::Value, Failure> {
        visitor.visit_seq(Elements(self.elements().map_err(Failure::Placed)?))
    }

    fn deserialize_struct<V: Visitor<'de>>(
        self,
        _: &'static str,
        known: &'static [&'static str],
        visitor: V,
    ) -> Result<V::Value, Failure> {
        if self.form() != Form::Object {
            return Err(Failure::Expected("an object".into()));
        }
        visitor.visit_map(Members { rest: self.members(), known, value: self })
    }

    serde::forward_to_deserialize_any! {
        bool i8 i16 i32 u8 u16 u32 u64 f32 f64 char str string bytes byte_buf unit unit_struct
        tuple tuple_struct map enum identifier ignored_any
    }
}

struct Elements<I>(I);

impl<'de, 'a, I: Iterator<Item = Json<'a>>> de::SeqAccess<'de> for Elements<I> {
    type Error = Failure;

    fn next_element_seed<S: DeserializeSeed<'de>>(
        &mut self,
        seed: S,
    ) -> Result<Option<S::Value>, Failure> {
        self.0.next().map(|element| decode_with(seed, element)).transpose()
    }
}

/// Skips remarks, and refuses any other member that is not known: it could change the meaning.
struct Members<'a, I> {
    rest: I,
    known: &'static [&'static str],
    value: Json<'a>,
}

impl<'de, 'a, I: Iterator<Item = (&'a str, Json<'a>)>> de::MapAccess<'de> for Members<'a, I> {
    type Error = Failure;

    fn next_key_seed<S: DeserializeSeed<'de>>(
        &mut self,
        seed: S,
    ) -> Result<Option<S::Value>, Failure> {
        for (name, value) in &mut self.rest {
            if self.known.contains(&name) {
                self.value = value;
                return seed.deserialize(StrDeserializer::new(name)).map(Some);
            }
            // To skip a misplaced or misspelt `x-robust` would drop uncertainty in silence.
            let is_nearly_robust = || strsim::osa_distance(&name.to_lowercase(), "x-robust") <= 1;
            if name == "comment" || (is_remark(name) && !is_nearly_robust()) {
                continue;
            }
            let at = value.name_span();
            return Err(Failure::Placed(if UNSUPPORTED_MEMBERS.contains(&name) {
                JaniError::unsupported(format!("the member `{name}`"), at)
            } else {
                JaniError::unknown("member", name, self.known.iter().copied(), at)
            }));
        }
        Ok(None)
    }

    fn next_value_seed<S: DeserializeSeed<'de>>(&mut self, seed: S) -> Result<S::Value, Failure> {
        decode_with(seed, self.value)
    }
}

impl<'de> de::Deserialize<'de> for Place {
    fn deserialize<D: de::Deserializer<'de>>(deserializer: D) -> Result<Self, D::Error> {
        struct Position;

        impl Visitor<'_> for Position {
            type Value = Place;

            fn expecting(&self, f: &mut fmt::Formatter) -> fmt::Result {
                f.write_str("a value")
            }

            fn visit_u32<E>(self, position: u32) -> Result<Place, E> {
                Ok(Place(position))
            }
        }

        deserializer.deserialize_newtype_struct(PLACE, Position)
    }
}
