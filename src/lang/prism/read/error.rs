//! Syntax errors.

use crate::base::limits::{EXPRESSION_DEPTH, NUMBER_BITS};
use crate::base::source::Span;
use crate::mdp::uncertainty::Norm;

/// How many tokens one declaration, command or property may have.
pub(super) const ITEM_TOKENS: usize = 10_000_000;

#[derive(Debug, thiserror::Error, miette::Diagnostic)]
pub(in crate::lang::prism) enum SyntaxError {
    #[error(transparent)]
    #[diagnostic(transparent)]
    Unexpected(Box<Unexpected>),
    #[error("in the property \"{name}\": {cause}")]
    #[diagnostic(forward(cause))]
    InProperty { name: String, cause: Box<SyntaxError> },
    #[error("this formula has two readings")]
    #[diagnostic(code(rprism::syntax::ambiguous), help("write `{first}`\n   or `{second}`"))]
    Ambiguous {
        first: String,
        second: String,
        #[label("needs parentheses")]
        at: Span,
    },
    #[error("rprism checks `mdp` and `dtmc` models, but this is of type `{name}`")]
    #[diagnostic(code(rprism::syntax::model_type))]
    ModelType {
        name: String,
        #[label("this makes it a {name}")]
        at: Span,
    },
    #[error("expected a model, but this is a property file")]
    #[diagnostic(
        code(rprism::syntax::not_a_model),
        help("give the model first, then its properties")
    )]
    NotAModel {
        #[label("a property")]
        at: Span,
    },
    #[error("expected properties, but this is a model")]
    #[diagnostic(
        code(rprism::syntax::not_properties),
        help("give one model first, then its properties")
    )]
    NotProperties {
        #[label("this belongs in a model")]
        at: Span,
    },
    #[error("`{name}` is not a norm")]
    #[diagnostic(
        code(rprism::syntax::norm),
        help("the norms are `L1`, `L2`, … up to `L{}`, and `Linf`", Norm::LARGEST_ORDER)
    )]
    Norm {
        name: String,
        #[label("unknown norm")]
        at: Span,
    },
    #[error("there is no filter `{name}`")]
    #[diagnostic(code(rprism::syntax::filter))]
    Filter {
        name: String,
        #[help]
        help: String,
        #[label("unknown filter")]
        at: Span,
    },
    #[error("this belongs to the reward operator `R`, not to `{letter}`")]
    #[diagnostic(code(rprism::syntax::not_a_reward))]
    NotAReward {
        letter: String,
        #[label("only for rewards")]
        at: Span,
    },
    #[error("this expression passes the nesting limit of {EXPRESSION_DEPTH} levels")]
    #[diagnostic(code(rprism::limit::depth))]
    TooDeep {
        #[label("nested too deeply")]
        at: Span,
    },
    #[error("this passes the limit of {ITEM_TOKENS} tokens in one declaration or command")]
    #[diagnostic(code(rprism::limit::tokens))]
    TooLong {
        #[label("the limit is reached here")]
        at: Span,
    },
    #[error("this int passes the limit of 64 bits")]
    #[diagnostic(code(rprism::limit::int), help("a double may be larger: add `.0`"))]
    IntTooLarge {
        #[label("too large for an int")]
        at: Span,
    },
    #[error("this number passes the limit of {NUMBER_BITS} bits for an exact number")]
    #[diagnostic(code(rprism::limit::number))]
    NumberTooLarge {
        #[label("too many digits")]
        at: Span,
    },
}

#[derive(Debug, thiserror::Error, miette::Diagnostic)]
#[error("expected {expected}, but found {found}")]
#[diagnostic(code(rprism::syntax::unexpected))]
pub(in crate::lang::prism) struct Unexpected {
    pub expected: String,
    pub found: String,
    #[help]
    pub help: Option<String>,
    #[label(primary, "expected {expected}")]
    pub at: Span,
    #[label("this is still open")]
    pub open: Option<Span>,
    /// The offset in its text of what was found.
    pub stop: usize,
    /// Whether the item lacks only the `;` at the end of its line.
    pub lacks_semicolon: bool,
}

impl SyntaxError {
    /// The tree that pest built does not have the shape that the grammar promises.
    pub fn grammar_mismatch() -> Self {
        SyntaxError::Unexpected(Box::new(Unexpected {
            expected: "what the grammar describes".into(),
            found: "something else".into(),
            help: Some("this is a fault in rprism: please report it".into()),
            at: Span::default(),
            open: None,
            stop: 0,
            lacks_semicolon: false,
        }))
    }
}
