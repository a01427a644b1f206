//! What every layer needs: errors, source texts, limits, exact numbers and files.

pub(crate) mod error;
pub(crate) mod index;
#[allow(clippy::disallowed_methods)]
pub(crate) mod input;
pub(crate) mod instructions;
pub(crate) mod limits;
pub(crate) mod number;
#[allow(clippy::disallowed_methods)]
pub(crate) mod output;
pub(crate) mod source;
pub(crate) mod sync;
pub(crate) mod table;
pub(crate) mod text;
