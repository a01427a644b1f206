//! The integration tests. They are one binary, so that the library is linked only once.

mod batch;
mod command_line;
mod explain;
mod explicit_models;
mod exploration_errors;
mod layers;
mod learning;
mod library;
mod manual;
mod policies;
mod properties;
mod radius;
mod rewards;
mod translate_explicit;
mod translate_programs;
