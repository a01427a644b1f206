//! What can be wrong with a model that is listed state by state.

use crate::base::text::{counted, grouped};

#[derive(Clone, Debug, thiserror::Error, miette::Diagnostic)]
pub(super) enum BuildError {
    #[error("the probabilities sum to {sum}, not 1")]
    #[diagnostic(code(rprism::build::sum))]
    Sum { sum: String },
    #[error("no distribution fits the intervals: their {end} bounds sum to {sum}")]
    #[diagnostic(code(rprism::build::bounds))]
    Bounds { end: &'static str, sum: String },
    #[error("a probability is {value}")]
    #[diagnostic(code(rprism::build::negative_probability))]
    Negative { value: String },
    #[error("the interval [{low},{high}] is empty")]
    #[diagnostic(code(rprism::build::empty_interval), help("the lower bound comes first"))]
    EmptyInterval { low: String, high: String },
    #[error("a {what} is {value}, not a number")]
    #[diagnostic(code(rprism::build::not_a_number))]
    NotANumber { what: &'static str, value: &'static str },
    #[error("the transition to the state {target} is given twice")]
    #[diagnostic(code(rprism::build::duplicate), help("add the two up"))]
    Duplicate { target: String },
    #[error("{what} names the state {}, but the model has {}", grouped(*state), counted(*states, "state"))]
    #[diagnostic(code(rprism::build::state), help("states are numbered from 0"))]
    NoSuchState { what: String, state: usize, states: usize },
    #[error("a dtmc has only one choice in each state")]
    #[diagnostic(code(rprism::build::dtmc))]
    SecondChoice,
    #[error("the model has no states")]
    #[diagnostic(code(rprism::build::empty))]
    Empty,
    #[error("two {what} are called `{name}`")]
    #[diagnostic(code(rprism::build::name))]
    SameName { what: &'static str, name: String },
    #[error("the variable `{name}` has {}, for {}", counted(*values, "value"), counted(*states, "state"))]
    #[diagnostic(code(rprism::build::variable))]
    Values { name: String, values: usize, states: usize },
    #[error("the model passes the limit of {}", counted(u32::MAX as usize, what))]
    #[diagnostic(code(rprism::limit::listed))]
    TooLarge { what: &'static str },
    #[error("{0}")]
    #[diagnostic(code(rprism::build::call))]
    Call(&'static str),
    #[error("probabilities that sum to {sum} were scaled to a sum of 1")]
    #[diagnostic(
        severity(Warning),
        code(rprism::explore::scaled),
        help("other choices are scaled without a warning")
    )]
    Scaled { sum: String },
    #[error("a self-loop was added to {} without a transition", counted(*count, "state"))]
    #[diagnostic(
        severity(Warning),
        code(rprism::explore::deadlock),
        help("the first is {first}; the label \"deadlock\" holds in each")
    )]
    Deadlocks { count: usize, first: String },
}

/// An error, with the state and the action in which it arose.
#[derive(Debug, thiserror::Error)]
#[error("{site}, {cause}")]
pub(super) struct AtChoice {
    pub site: String,
    pub cause: BuildError,
}

impl miette::Diagnostic for AtChoice {
    fn code(&self) -> Option<Box<dyn std::fmt::Display + '_>> {
        self.cause.code()
    }

    fn severity(&self) -> Option<miette::Severity> {
        self.cause.severity()
    }

    fn help(&self) -> Option<Box<dyn std::fmt::Display + '_>> {
        self.cause.help()
    }
}
