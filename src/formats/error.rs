//! Why an export fails, and the notes on one that does not.

use crate::base::source::Span;
use crate::base::text::{counted, grouped};
use crate::lang::rewrite;
use crate::mdp::uncertainty::CornerError;

/// How many moves the environment of a game may have in all.
pub(super) const MOST_MOVES: usize = 50_000_000;

/// An explicit model has no command to mark, so its message names the state.
fn in_state(state: &str, at: Span) -> String {
    if at == Span::default() { format!(", in the state {state}") } else { String::new() }
}

#[derive(Debug, thiserror::Error, miette::Diagnostic)]
pub(crate) enum ExportError {
    #[error("`{format}` holds only intervals, and cannot hold {set} exactly{}", in_state(state, *at))]
    #[diagnostic(
        code(rprism::export::not_intervals),
        help("`--nominal` drops the uncertainty; `jani` and `prism` keep every kind of set")
    )]
    NotIntervals {
        format: &'static str,
        set: String,
        state: String,
        #[label("in the state {state}")]
        at: Span,
    },
    #[error(
        "`{format}` cannot hold the reward \"{name}\" of one transition of an uncertain choice{}", in_state(state, *at)
    )]
    #[diagnostic(
        code(rprism::export::transition_reward),
        help(
            "`--nominal` drops the uncertainty and writes the mean; `jani`, `tra` and `umb` keep it"
        )
    )]
    TransitionReward {
        format: &'static str,
        name: String,
        state: String,
        #[label("in the state {state}")]
        at: Span,
    },
    #[error("no annotation of one command holds a set of the state {state} exactly")]
    #[diagnostic(
        code(rprism::export::no_annotation),
        help(
            "`--nominal` drops the uncertainty; a learned ball with an unseen successor may have {most} that were seen, and intervals any number"
        )
    )]
    NoAnnotation { state: String, most: usize },
    #[error("a game needs the corners of every set: {cause}{}", in_state(state, *at))]
    #[diagnostic(
        code(rprism::export::corners),
        help("`--nominal` drops the uncertainty; `jani` and `prism` keep every kind of set")
    )]
    Corners {
        cause: CornerError,
        state: String,
        #[label("in the state {state}")]
        at: Span,
    },
    #[error("the game has {} corners, past the limit of {}", grouped(*moves), grouped(MOST_MOVES))]
    #[diagnostic(code(rprism::limit::game_moves), help("`--nominal` drops the uncertainty"))]
    TooManyMoves { moves: usize },
    #[error("a number of the model is too large or too close to 0 for a 64-bit float")]
    #[diagnostic(code(rprism::export::float_range), help("`--exact` writes fractions"))]
    FloatRange,
    #[error("a model file cannot say that its balls have free support")]
    #[diagnostic(
        code(rprism::export::free_support),
        help("give `--support free` when you check the translation; `--nominal` drops the balls")
    )]
    FreeSupport {
        #[label("this ball")]
        at: Span,
    },
    #[error("the property `{property}` has no region to mark: {reason}")]
    #[diagnostic(code(rprism::export::no_region))]
    NoRegion { property: String, reason: String },
}

#[derive(Debug, thiserror::Error, miette::Diagnostic)]
pub(super) enum Note {
    #[error(transparent)]
    #[diagnostic(transparent)]
    Shared(rewrite::error::Note),
    #[error("the properties are left out, since `{format}` holds none")]
    #[diagnostic(code(rprism::export::properties), severity(Advice))]
    Properties { format: &'static str },
    #[error("left out, since a table holds only the steps: {lost}")]
    #[diagnostic(code(rprism::export::table), severity(Advice), help("`tra` and `umb` hold them"))]
    Table { lost: String },
    #[error("labels that no state has are left out: \"{}\"", names.join("\", \""))]
    #[diagnostic(
        code(rprism::export::empty_labels),
        severity(Advice),
        help("`drn` names a label only in its states; `umb` and `tra` declare each")
    )]
    EmptyLabels { names: Vec<String> },
    #[error("numbers such as {example} are rounded to the nearest 64-bit float")]
    #[diagnostic(
        code(rprism::export::rounded),
        severity(Advice),
        help("`--exact` writes fractions")
    )]
    Rounded { example: String },
    #[error("left out for having probability 0: {}", counted(*count, "transition"))]
    #[diagnostic(
        code(rprism::export::zero_transitions),
        severity(Advice),
        help("every state stays, also one that only such transitions reach")
    )]
    ZeroTransitions {
        count: usize,
        state: String,
        #[label("the first, in the state {state}")]
        at: Span,
    },
    #[error("the rewards \"{name}\" of single transitions become their mean over each choice")]
    #[diagnostic(
        code(rprism::export::expected_reward),
        severity(Advice),
        help("`{format}` has none on transitions; expected values stay, unless a ball is added")
    )]
    MeanReward { format: &'static str, name: String },
    #[error("the fractions need {bits} bits for each term, and PRISM reads only 64")]
    #[diagnostic(
        code(rprism::export::wide_fractions),
        severity(Warning),
        help("Storm and rprism read the file; for PRISM, leave out `--exact`")
    )]
    WideFractions { bits: usize },
}
