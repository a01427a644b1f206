//! Why an explicit file cannot be read, and what is left out of one that can.

use crate::base::text::{counted, grouped};

#[derive(Debug, thiserror::Error, miette::Diagnostic)]
pub(super) enum ImportError {
    #[error("this is a model of type {found}, but rprism reads only mdp and dtmc")]
    #[diagnostic(code(rprism::import::model_type))]
    ModelType { found: String },
    #[error("this model is parametric, but rprism needs a number for each probability")]
    #[diagnostic(
        code(rprism::import::parametric),
        help("give the parameters values, and export it again")
    )]
    Parametric,
    #[error("rprism does not read {0}")]
    #[diagnostic(code(rprism::import::unsupported))]
    Unsupported(String),
    #[error("expected {0}")]
    #[diagnostic(code(rprism::import::syntax))]
    Expected(&'static str),
    #[error("the header promises {}, but the file has {}", counted(*promised, what), grouped(*found))]
    #[diagnostic(
        code(rprism::import::count),
        help("has the file been cut off, or edited by hand?")
    )]
    Count { what: &'static str, promised: usize, found: usize },
    #[error("there is no {what} {index}: the model has {}", counted(*count, what))]
    #[diagnostic(code(rprism::import::index), help("they are numbered from 0"))]
    Index { what: &'static str, index: usize, count: usize },
    #[error("expected the state {expected} here")]
    #[diagnostic(
        code(rprism::import::order),
        help("each state comes once, in ascending order from 0")
    )]
    Order { expected: usize },
    #[error("expected {}, but found {found}", counted(*expected, what))]
    #[diagnostic(code(rprism::import::length))]
    Length { what: &'static str, expected: usize, found: usize },
    #[error("{0} is given twice")]
    #[diagnostic(code(rprism::import::duplicate))]
    Twice(&'static str),
    #[error("the transitions of one choice have different actions")]
    #[diagnostic(code(rprism::import::actions))]
    Actions,
    #[error("this reward is for a transition that the model lacks")]
    #[diagnostic(code(rprism::import::transition))]
    NoTransition,
    #[error("the label `{0}` is not declared")]
    #[diagnostic(code(rprism::import::label))]
    Undeclared(String),
    #[error("the numbers go up to {}, but most of those states occur nowhere", grouped(*highest))]
    #[diagnostic(code(rprism::import::sparse), help("number the states from 0, without gaps"))]
    Sparse { highest: usize },
    #[error("{0}")]
    #[diagnostic(
        code(rprism::table::column),
        help(
            "a model has the columns `state`, `action` and `next`, and then `probability`, or `lower` and `upper`, or `count`; a log for a program follows `--data`"
        )
    )]
    Columns(&'static str),
    #[error("the UMB file `{name}` is damaged: {cause}")]
    #[diagnostic(code(rprism::import::umb))]
    Umb { name: String, cause: String },
    #[error("left out of the model: {0}")]
    #[diagnostic(code(rprism::import::left_out), severity(Warning))]
    LeftOut(String),
    #[error("`{0}` and `{1}` are taken to be different")]
    #[diagnostic(
        code(rprism::import::alike),
        severity(Warning),
        help("if they mean the same, spell them the same")
    )]
    Alike(String, String),
    #[error("rows of the same step have different rewards, so their mean is taken")]
    #[diagnostic(
        code(rprism::import::mean_reward),
        severity(Warning),
        help("the confidence covers the probabilities, not these means")
    )]
    MeanReward,
}
