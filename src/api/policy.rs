//! Finding, loading and verifying policies.

pub use crate::analysis::policy::{NoPolicy, Policy, Purpose, Rule};
pub use crate::analysis::verify::{Refutation, Verification};
