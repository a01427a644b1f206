//! What can be wrong with a JANI file.

use crate::base::source::Span;
use crate::lang::rewrite::product::ProductError;
use crate::model::{EvaluationError, ExprError};

/// How deeply JSON may nest. The members that make chains of operators do not count.
pub(super) const JSON_DEPTH: usize = 4_000;

/// How many terms functions, arrays and joined edges may add to those that are written out.
pub(super) const EXPANSION: usize = 3_000_000;

pub(super) type Read<T> = Result<T, JaniError>;

#[derive(Debug, thiserror::Error, miette::Diagnostic)]
pub(super) enum JaniError {
    #[error("this is not JSON: {reason}")]
    #[diagnostic(code(rprism::jani::syntax))]
    Syntax {
        reason: String,
        #[label("here")]
        at: Span,
    },
    #[error("this JSON passes the nesting limit of {JSON_DEPTH} levels")]
    #[diagnostic(code(rprism::limit::json_depth))]
    TooDeep {
        #[label("nested too deeply")]
        at: Span,
    },
    #[error("functions, arrays and joined edges expand past the limit of {EXPANSION} terms")]
    #[diagnostic(code(rprism::limit::expansion))]
    Expansion {
        #[label("while expanding this")]
        at: Span,
    },
    #[error("expected {wanted} here, but found {found}")]
    #[diagnostic(code(rprism::jani::expected))]
    Expected {
        wanted: String,
        found: String,
        #[label("not {wanted}")]
        at: Span,
    },
    #[error("the member `{member}` is missing")]
    #[diagnostic(code(rprism::jani::missing_member))]
    Missing {
        member: &'static str,
        #[label("in this object")]
        at: Span,
    },
    #[error("there is no {kind} `{name}` here")]
    #[diagnostic(code(rprism::jani::unknown))]
    Unknown {
        kind: &'static str,
        name: String,
        #[help]
        help: Option<String>,
        #[label("unknown {kind}")]
        at: Span,
    },
    #[error("the {kind} `{name}` occurs twice")]
    #[diagnostic(code(rprism::jani::duplicate))]
    Duplicate {
        kind: &'static str,
        name: String,
        #[label("a second time")]
        at: Span,
    },
    #[error("models of type `{name}` are not supported")]
    #[diagnostic(code(rprism::jani::model_type), help("rprism reads `mdp` and `dtmc`"))]
    ModelType {
        name: String,
        #[label("the model's type")]
        at: Span,
    },
    #[error("{what} is not supported")]
    #[diagnostic(code(rprism::jani::unsupported))]
    Unsupported {
        what: String,
        #[label("not supported")]
        at: Span,
    },
    #[error("the number of {what} must be {wanted}, but is {found}")]
    #[diagnostic(code(rprism::jani::count))]
    Count {
        what: &'static str,
        wanted: usize,
        found: usize,
        #[label("has {found}")]
        at: Span,
    },
    #[error("the size of this array depends on `{name}`, which has no value")]
    #[diagnostic(code(rprism::jani::array_size), help("give it one: --const {name}=…"))]
    ArraySize {
        name: String,
        #[label("needed to lay out the array")]
        at: Span,
    },
    #[error("this variable is given two values at once")]
    #[diagnostic(code(rprism::jani::assigned_twice))]
    AssignedTwice {
        #[label("the first")]
        first: Span,
        #[label(primary, "the second")]
        second: Span,
    },
    #[error(transparent)]
    #[diagnostic(transparent)]
    Expr(#[from] ExprError),
    #[error(transparent)]
    #[diagnostic(transparent)]
    Evaluation(#[from] EvaluationError),
    #[error(transparent)]
    #[diagnostic(transparent)]
    Product(#[from] ProductError),
}

impl JaniError {
    pub fn expected(wanted: &str, found: &str, at: Span) -> Self {
        Self::Expected { wanted: wanted.into(), found: found.into(), at }
    }

    pub fn unsupported(what: impl Into<String>, at: Span) -> Self {
        Self::Unsupported { what: what.into(), at }
    }

    pub fn unknown<'a>(
        kind: &'static str,
        name: &str,
        known: impl IntoIterator<Item = &'a str>,
        at: Span,
    ) -> Self {
        Self::Unknown {
            kind,
            name: name.into(),
            help: crate::base::error::did_you_mean(name, known),
            at,
        }
    }

    /// Fails unless there are as many as are wanted.
    pub fn check_count(what: &'static str, wanted: usize, found: usize, at: Span) -> Read<()> {
        if wanted == found { Ok(()) } else { Err(Self::Count { what, wanted, found, at }) }
    }
}

#[derive(Debug, thiserror::Error, miette::Diagnostic)]
pub(super) enum JaniWarning {
    #[error(
        "the `restrict-initial` of `{automaton}` does not restrict the global variable `{variable}`"
    )]
    #[diagnostic(
        code(rprism::jani::restricted_global),
        severity(Warning),
        help(
            "an automaton restricts only its own variables; move this to the model's `restrict-initial`"
        )
    )]
    RestrictedGlobal {
        automaton: String,
        variable: String,
        #[label("reads a global variable")]
        at: Span,
    },
    #[error("the feature `{name}` is not known")]
    #[diagnostic(
        code(rprism::jani::unknown_feature),
        severity(Warning),
        help("any member of it that starts with `x-` is ignored; any other use is refused")
    )]
    UnknownFeature {
        name: String,
        #[label("declared here")]
        at: Span,
    },
    #[error("edges of `{automaton}` with the action `{action}` never fire")]
    #[diagnostic(
        code(rprism::jani::unlisted_action),
        severity(Warning),
        help("an edge with an action fires only through a vector in `syncs`")
    )]
    UnlistedAction {
        automaton: String,
        action: String,
        #[label("in no vector")]
        at: Span,
    },
    #[error("the only automaton has edges with actions, but the system has no `syncs`")]
    #[diagnostic(
        code(rprism::jani::no_syncs),
        severity(Warning),
        help("as in Storm, each of these edges fires alone; list vectors in `syncs` to choose")
    )]
    NoSyncs {
        #[label("without `syncs`")]
        at: Span,
    },
}
