//! Explaining an outcome.

pub use crate::analysis::explain::SourceCommand;
