//! Uncertainty as the model describes it, before any state is known.

use super::Expr;
use crate::source::Span;
use crate::uncertainty::{Norm, Relation};

/// A `robust` annotation, an `x-robust` member or the value of `--robust`.
#[derive(Clone, Debug)]
pub(crate) struct Annotation {
    pub set: SetDescription,
    pub span: Span,
}

#[derive(Clone, Debug)]
pub(crate) enum SetDescription {
    /// `robust none`.
    Exact,
    Ball {
        norm: Norm,
        radius: Expr,
    },
    /// Only on a command.
    Polytope(Vec<Constraint>),
}

/// Compares two sums of terms.
#[derive(Clone, Debug)]
pub(crate) struct Constraint {
    pub left: Vec<Term>,
    pub relation: Relation,
    pub right: Vec<Term>,
    pub span: Span,
}

/// `coefficient * $i`, or the coefficient alone.
#[derive(Clone, Debug)]
pub(crate) struct Term {
    pub coefficient: Expr,
    /// The position of one of the command's updates, from 0.
    pub update: Option<usize>,
}
