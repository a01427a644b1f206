//! From a model to its states: by exploring a program, or by listing them one by one.

pub(crate) mod explore;
mod numbers;
