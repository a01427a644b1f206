//! Uncertainty as the model describes it, before any state is known.

use super::Expr;
use crate::base::source::Span;
use crate::mdp::uncertainty::{Norm, Relation};

/// A `robust` annotation, an `x-robust` member or the value of `--robust`.
#[derive(Clone, Debug)]
pub(crate) struct Annotation {
    pub set: SetDescription,
    pub span: Span,
}

impl Annotation {
    /// The radius, or every coefficient.
    pub fn numbers(&self) -> impl Iterator<Item = &Expr> {
        let (radius, constraints) = match &self.set {
            SetDescription::Exact => (None, &[][..]),
            SetDescription::Ball { radius, .. } => (Some(radius), &[][..]),
            SetDescription::Polytope(constraints) => (None, &constraints[..]),
        };
        let terms = constraints.iter().flat_map(|c| c.left.iter().chain(&c.right));
        radius.into_iter().chain(terms.map(|term| &term.coefficient))
    }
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
