//! Writes a model as a PRISM program.

mod command;
pub(crate) mod expression;
mod keepers;
mod program;
pub(crate) mod property;
mod restructure;
mod synchronisation;

use crate::base::error::Error;
use crate::lang::rewrite::names::Names;
use crate::lang::rewrite::{Translation, error};
use crate::model::{Expr, Model};
use expression::{Printer, TermCount};

/// An expression of the model in PRISM's syntax.
pub(crate) fn write_expression(model: &Model, expr: &Expr) -> String {
    Printer::new(&Names::for_prism(model), &model.sources, &TermCount::new(model)).show(expr)
}

/// The model as a PRISM program, with its properties in a file of their own.
pub(crate) fn write_model(model: &Model) -> Result<Translation, Error> {
    let ((text, properties), notes) =
        error::with_notes(model, |notes| program::files(model, notes))?;
    Ok(Translation { text, properties, notes })
}
