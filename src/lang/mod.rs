//! The modelling languages: text to the typed model, and back.
//!
//! `jani` may import `prism`, and both may import `rewrite`.

pub(crate) mod jani;
pub(crate) mod prism;
pub(crate) mod rewrite;
#[cfg(test)]
mod tests;
