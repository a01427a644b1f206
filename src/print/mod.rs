//! Writes a model as a PRISM program, and holds what the translations between programs share.

pub(crate) mod build;
pub(crate) mod expression;
pub(crate) mod names;
pub(crate) mod product;
pub(crate) mod property;

use crate::error::Problem;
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
    Printer::new(&Names::for_prism(model), &model.sources, &TermCount::default()).show(expr)
}
