//! How much error in the probabilities a property survives.

pub use crate::analysis::radius::{CriticalRadius, Robustness};
