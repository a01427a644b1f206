//! From a model to its states.

pub(crate) mod explore;
pub(crate) mod rewards;
