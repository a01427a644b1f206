//! Constants and balls as Rust values, in place of the text that the command line takes.

use std::fmt;

use crate::base::number::Rational;
use crate::mdp::uncertainty::Norm;

/// The value of a constant or a radius: a bool, an integer, a float or a [`Rational`].
///
/// A float stands for the shortest decimal that rounds to it, so `0.1` is exactly 1/10.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Literal(String);

macro_rules! literal_from {
    ($format:literal: $($type:ty),*) => {$(
        impl From<$type> for Literal {
            fn from(value: $type) -> Self {
                Self(format!($format, value))
            }
        }
    )*};
}

literal_from!("{}": bool, i32, i64, u32, u64, usize, Rational);
literal_from!("{:?}": f64);

impl fmt::Display for Literal {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(&self.0)
    }
}

/// The distributions within a radius of the nominal one. It converts to the text `NORM:RADIUS`,
/// so it goes wherever that does, as in [`ExploreOptions::robust`](super::ExploreOptions::robust).
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Ball {
    norm: Norm,
    radius: String,
}

impl Ball {
    /// A ball of the same radius in every state.
    pub fn new(norm: Norm, radius: impl Into<Literal>) -> Self {
        Self { norm, radius: radius.into().0 }
    }

    /// A ball whose radius is an expression of the model, such as `icy ? 0.3 : 0.05`.
    pub fn with_expression(norm: Norm, radius: impl Into<String>) -> Self {
        Self { norm, radius: radius.into() }
    }
}

impl fmt::Display for Ball {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "{}:{}", self.norm, self.radius)
    }
}

impl From<Ball> for String {
    fn from(ball: Ball) -> Self {
        ball.to_string()
    }
}
