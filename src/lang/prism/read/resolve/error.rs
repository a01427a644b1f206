//! What can be wrong with the names and types of a text that parses.

use miette::Diagnostic;

use super::renaming::COPIED_MEBIBYTES;
use super::system::PARTICIPANTS;
use crate::base::source::Span;
use crate::model::{ExprError, Type};

#[derive(Debug, thiserror::Error, Diagnostic)]
pub(in crate::lang::prism) enum ResolveError {
    #[error(transparent)]
    #[diagnostic(transparent)]
    Expression(ExprError),
    #[error("unknown {what} `{name}`")]
    #[diagnostic(code(rprism::resolve::unknown))]
    Unknown {
        what: &'static str,
        name: String,
        #[help]
        help: Option<String>,
        #[label("not declared")]
        at: Span,
    },
    #[error("`{name}` is declared twice")]
    #[diagnostic(code(rprism::resolve::duplicate))]
    Duplicate {
        name: String,
        #[label("first here")]
        first: Span,
        #[label(primary, "and again here")]
        second: Span,
    },
    #[error("a model can have only one {what}")]
    #[diagnostic(code(rprism::resolve::repeated))]
    Repeated {
        what: &'static str,
        #[label("the first")]
        first: Span,
        #[label(primary, "the second")]
        second: Span,
    },
    #[error("`{name}` is reserved")]
    #[diagnostic(code(rprism::resolve::reserved), help("choose another name"))]
    Reserved {
        name: String,
        #[label("cannot be declared")]
        at: Span,
    },
    #[error("`{name}` is defined in terms of itself")]
    #[diagnostic(code(rprism::resolve::cycle), help("the cycle is {cycle}"))]
    Cycle {
        name: String,
        cycle: String,
        #[label("depends on itself")]
        at: Span,
    },
    #[error("this model has no {what}")]
    #[diagnostic(
        code(rprism::resolve::empty),
        help("a model needs at least `module m  x : bool;  endmodule`")
    )]
    Empty {
        what: &'static str,
        #[label("the text ends here")]
        at: Span,
    },
    #[error("{what} must be constant, but this depends on the state")]
    #[diagnostic(code(rprism::resolve::not_constant))]
    NotConstant {
        what: &'static str,
        #[label("not constant")]
        at: Span,
    },
    #[error("`{name}` is of type {wanted}, but is given a value of type {found}")]
    #[diagnostic(code(rprism::types::assignment))]
    Assignment {
        name: String,
        wanted: Type,
        found: Type,
        #[help]
        help: Option<&'static str>,
        #[label("of type {found}")]
        at: Span,
    },
    #[error("{what} cannot stand here")]
    #[diagnostic(code(rprism::resolve::misplaced))]
    Misplaced {
        what: String,
        #[help]
        help: &'static str,
        #[label("not allowed here")]
        at: Span,
    },
    #[error("`{name}` has an initial value, but the model has an `init` block")]
    #[diagnostic(code(rprism::resolve::initial), help("move `{name}=…` into the block"))]
    TwoInitials {
        name: String,
        #[label(primary, "its initial value")]
        at: Span,
        #[label("the initial states")]
        block: Span,
    },
    #[error("`{name}` is not a variable, so it cannot be updated")]
    #[diagnostic(code(rprism::resolve::not_a_variable))]
    NotAVariable {
        name: String,
        #[label("a constant or formula")]
        at: Span,
    },
    #[error("module `{module}` cannot update `{name}`, which belongs to module `{owner}`")]
    #[diagnostic(
        code(rprism::resolve::foreign_variable),
        help("declare it `global`, or let `{owner}` update it under a shared action")
    )]
    ForeignVariable {
        name: String,
        module: String,
        owner: String,
        #[label("not a variable of `{module}`")]
        at: Span,
    },
    #[error("one update assigns `{name}` twice")]
    #[diagnostic(code(rprism::resolve::assigned_twice))]
    AssignedTwice {
        name: String,
        #[label("here")]
        first: Span,
        #[label(primary, "and here")]
        second: Span,
    },
    #[error("two modules that synchronise on `{action}` both update the global `{name}`")]
    #[diagnostic(code(rprism::resolve::shared_write), help("let only one of them update it"))]
    SharedWrite {
        name: String,
        action: String,
        #[label("in module `{}`", modules[0])]
        first: Span,
        #[label("in module `{}`", modules[1])]
        second: Span,
        modules: Box<[String; 2]>,
    },
    #[error("this command has {count} updates, so each needs a probability")]
    #[diagnostic(
        code(rprism::resolve::no_probability),
        help("write `0.5:(x'=1) + 0.5:(x'=2)` for a random choice, or `(x'=1) & (y'=2)` for both")
    )]
    NoProbability {
        count: usize,
        #[label("has no probability")]
        at: Span,
    },
    #[error("a command with intervals cannot also have a `robust` annotation")]
    #[diagnostic(
        code(rprism::resolve::two_sets),
        help("the intervals are its set of distributions already")
    )]
    TwoSets {
        #[label("an interval")]
        interval: Span,
        #[label(primary, "the annotation")]
        annotation: Span,
    },
    #[error("there is no `{name}`: this command's updates are `$1` to `${count}`")]
    #[diagnostic(code(rprism::resolve::no_such_update))]
    NoSuchUpdate {
        name: String,
        count: usize,
        #[label("no such update")]
        at: Span,
    },
    #[error("this constraint is not linear")]
    #[diagnostic(
        code(rprism::resolve::not_linear),
        help("each side is a sum of terms such as `$1`, `2*$2`, `$3/n` and `0.5`")
    )]
    NotLinear {
        #[label("not linear in the probabilities")]
        at: Span,
    },
    #[error("a constraint compares two sides by `<=`, `>=` or `=`")]
    #[diagnostic(code(rprism::resolve::not_a_constraint))]
    NotAConstraint {
        #[help]
        help: &'static str,
        #[label("not a constraint")]
        at: Span,
    },
    #[error("module `{module}` must rename `{name}`, a variable of the module that it copies")]
    #[diagnostic(code(rprism::resolve::not_renamed), help("add `{name}=…` to its list"))]
    NotRenamed {
        module: String,
        name: String,
        #[label("would declare `{name}` again")]
        at: Span,
    },
    #[error("`{name}` is renamed twice")]
    #[diagnostic(code(rprism::resolve::renamed_twice))]
    RenamedTwice {
        name: String,
        #[label("here")]
        first: Span,
        #[label(primary, "and here")]
        second: Span,
    },
    #[error("the formula `{name}` cannot be part of a renaming")]
    #[diagnostic(
        code(rprism::resolve::renamed_formula),
        help("formulas are expanded first: rename the names inside them")
    )]
    RenamedFormula {
        name: String,
        #[label("a formula")]
        at: Span,
    },
    #[error("`{name}` occurs {how_often} in the system")]
    #[diagnostic(code(rprism::resolve::system), help("every module must occur exactly once"))]
    NotOnce {
        name: String,
        how_often: &'static str,
        #[label("here")]
        at: Span,
    },
    #[error("the system passes the limit of {PARTICIPANTS} participants in its synchronisations")]
    #[diagnostic(code(rprism::limit::synchronisations))]
    TooManySynchronisations {
        #[label("in this system")]
        at: Span,
    },
    #[error("the renamed modules pass the limit of {COPIED_MEBIBYTES} MiB of copied text")]
    #[diagnostic(code(rprism::limit::renaming))]
    TooManyCopies {
        #[label("the limit is reached here")]
        at: Span,
    },
}

impl ResolveError {
    pub(super) fn offset(&self) -> Option<usize> {
        Some(self.labels()?.min_by_key(|label| !label.primary())?.offset())
    }

    /// Whether mending `earlier` is likely to mend this one too.
    pub(super) fn repeats(&self, earlier: &Self) -> bool {
        use ResolveError::{Expression, Unknown};
        let is_limit = |error: &ExprError| {
            matches!(error, ExprError::TooDeep { .. } | ExprError::TooLarge { .. })
        };
        match (self, earlier) {
            (Unknown { what, name, .. }, Unknown { what: kind, name: known, .. }) => {
                (what, name) == (kind, known)
            }
            (Expression(this), Expression(that)) if is_limit(this) && is_limit(that) => true,
            (Self::TooManyCopies { .. }, Self::TooManyCopies { .. }) => true,
            _ => {
                std::mem::discriminant(self) == std::mem::discriminant(earlier)
                    && self.offset() == earlier.offset()
            }
        }
    }
}
