//! Changes to a typed model that the readers and writers of both languages share.

pub(crate) mod build;
pub(crate) mod error;
pub(crate) mod names;
pub(crate) mod nominal;
pub(crate) mod product;
pub(crate) mod syntactic;

use crate::base::error::Problem;

/// A model in the text of some language.
#[derive(Debug)]
pub(crate) struct Translation {
    pub text: String,
    /// A PRISM property file. JANI holds its properties itself.
    pub properties: Option<String>,
    /// What had to be renamed, restructured or left out.
    pub notes: Vec<Problem>,
}
