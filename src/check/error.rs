//! Why a property gets no answer.

use crate::base::error::Error;
use crate::base::limits::{Limit, Timeout};
use crate::base::source::Span;

/// The property is wrong.
#[derive(Debug, thiserror::Error, miette::Diagnostic)]
pub(crate) enum CheckError {
    #[error("in an mdp, {what} depends on the policy")]
    #[diagnostic(
        code(rprism::check::no_direction),
        help("{}", direction_help(*letter))
    )]
    NoDirection {
        what: &'static str,
        letter: char,
        #[label("under which policy?")]
        at: Span,
    },
    #[error("the bound {value} is not a probability")]
    #[diagnostic(code(rprism::check::threshold), help("a bound lies between 0 and 1"))]
    Threshold {
        value: String,
        #[label("this is {value}")]
        at: Span,
    },
    #[error("a number of steps is {value}")]
    #[diagnostic(code(rprism::check::negative_steps))]
    NegativeSteps {
        value: i64,
        #[label("this is negative")]
        at: Span,
    },
    #[error("the discount factor is {value}")]
    #[diagnostic(code(rprism::check::discount), help("a discount factor lies between 0 and 1"))]
    Discount {
        value: String,
        #[label("this is {value}")]
        at: Span,
    },
    #[error("this filter needs {wanted}, but is given {found}")]
    #[diagnostic(code(rprism::check::filter_states))]
    FilterStates {
        wanted: &'static str,
        found: String,
        #[label("in this filter")]
        at: Span,
    },
    #[error("cannot read the automaton: {cause}")]
    #[diagnostic(
        code(rprism::check::automaton_file),
        help("its path starts from the working folder")
    )]
    AutomatonFile {
        cause: String,
        #[label("named here")]
        at: Span,
    },
    #[error(
        "the automaton's proposition \"{name}\" is not a label or a bool of the model: {cause}"
    )]
    #[diagnostic(code(rprism::check::proposition))]
    Proposition {
        name: String,
        cause: String,
        #[help]
        advice: Option<String>,
        #[label("this proposition")]
        at: Span,
    },
    #[error("this property was read for another model")]
    #[diagnostic(
        code(rprism::check::other_model),
        help("read it with the model that was explored")
    )]
    OtherModel,
    #[error("the precision {value} is not a distance")]
    #[diagnostic(code(rprism::option::precision), help("it is relative to the value, as in 1e-6"))]
    Precision { value: f64 },
}

fn direction_help(letter: char) -> String {
    match letter {
        'P' => "write `Pmax` for the best policy, or `Pmin` for the worst".to_owned(),
        _ => format!("write `{letter}min` for its least value, or `{letter}max` for its greatest"),
    }
}

#[derive(Debug, thiserror::Error, miette::Diagnostic)]
pub(crate) enum CheckWarning {
    #[error(
        "`{letter}{written}=?` lets the environment work against the agent, as `{letter}{written}{opposite}=?` does"
    )]
    #[diagnostic(
        severity(Warning),
        code(rprism::check::interval_direction),
        help(
            "PRISM reads it as `{letter}{written}{written}=?`; write both directions to say which you mean"
        )
    )]
    IntervalDirection {
        letter: char,
        written: &'static str,
        opposite: &'static str,
        #[label("on a model with intervals")]
        at: Span,
    },
}

#[derive(Debug)]
pub(crate) enum Failure {
    /// It ends the whole run.
    Wrong(Error),
    /// The property is undecided, for this reason.
    Skipped(String),
    /// It is undecided because of a limit of the run.
    Stopped(Limit),
}

impl Failure {
    pub fn skipped(reason: impl ToString) -> Self {
        Failure::Skipped(reason.to_string())
    }
}

impl From<Error> for Failure {
    fn from(error: Error) -> Self {
        error.stopped().map_or(Failure::Wrong(error), |stopped| Failure::Stopped(stopped.limit))
    }
}

impl From<Timeout> for Failure {
    fn from(_: Timeout) -> Self {
        Failure::Stopped(Limit::Time)
    }
}
