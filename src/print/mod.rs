//! Writes a model as a PRISM program, and holds what the translations between programs share.

pub(crate) mod build;
mod channel;
mod command;
pub(crate) mod error;
pub(crate) mod expression;
pub(crate) mod likeness;
pub(crate) mod names;
mod nominal;
pub(crate) mod product;
mod program;
pub(crate) mod property;
mod restructure;
#[cfg(test)]
pub(crate) mod tests;

use crate::error::{Error, Problem};
use crate::model::{Expr, Model};
use expression::{Printer, TermCount};
use names::Names;

/// A model in the text of some language.
#[derive(Debug)]
pub(crate) struct Translation {
    pub text: String,
    /// A PRISM property file. JANI holds its properties itself.
    pub properties: Option<String>,
    /// What had to be renamed, restructured or left out.
    pub notes: Vec<Problem>,
}

/// An expression of the model in PRISM's syntax.
pub(crate) fn expression(model: &Model, expr: &Expr) -> String {
    Printer::new(&Names::for_prism(model), &model.sources, &TermCount::new(model)).show(expr)
}

/// The model as a PRISM program, with its properties in a file of their own.
pub(crate) fn model(model: &Model) -> Result<Translation, Error> {
    let ((text, properties), notes) =
        error::with_notes(model, |notes| program::files(model, notes))?;
    Ok(Translation { text, properties, notes })
}
