//! What exploring a model can find wrong with it.

use std::fmt;

use miette::{Diagnostic, LabeledSpan};

use crate::base::source::Span;
use crate::base::text::counted;
use crate::model::{EvaluationError, Value};

/// How many branches the commands of one state may have together.
pub(super) const MOST_BRANCHES: usize = 1 << 22;
/// More states would leave a 32-bit slot of the state table too few bits.
pub(super) const MOST_STATES: usize = 2_000_000_000;

#[derive(Debug, thiserror::Error, Diagnostic)]
pub(crate) enum ExploreError {
    #[error(transparent)]
    #[diagnostic(transparent)]
    Evaluation(#[from] EvaluationError),
    #[error("the range of `{name}` is empty: {low}..{high}")]
    #[diagnostic(code(rprism::explore::empty_range))]
    EmptyRange {
        name: String,
        low: i64,
        high: i64,
        #[label("no value lies in this range")]
        at: Span,
    },
    #[error("`{name}` starts at {value}, outside its range {}", range(*low, *high))]
    #[diagnostic(code(rprism::explore::initial_out_of_range))]
    InitialOutOfRange {
        name: String,
        value: i64,
        low: i64,
        high: i64,
        #[label("this is {value}")]
        at: Span,
    },
    #[error("the model has no initial state")]
    #[diagnostic(code(rprism::explore::no_initial_state))]
    NoInitialState {
        #[label("no values within the variables' ranges satisfy this")]
        at: Span,
    },
    #[error("the initial states alone pass the limit of {}", counted(MOST_STATES, "state"))]
    #[diagnostic(code(rprism::limit::initial_states), help("give more of the variables a value"))]
    TooManyInitial {
        #[label("too many valuations satisfy this")]
        at: Span,
    },
    #[error("the search for initial states would pass its limit of {}, with {} found", counted(*limit, "step"), counted(*found, "state"))]
    #[diagnostic(
        code(rprism::limit::initial_search),
        help("add bounds or equalities on single variables, which narrow the search")
    )]
    InitialSearch {
        limit: usize,
        found: usize,
        #[label("too many valuations must be tried against this")]
        at: Span,
    },
    #[error("`{name}` would become {value}, outside its range {}", range(*low, *high))]
    #[diagnostic(code(rprism::explore::out_of_range), help("widen the range or tighten the guard"))]
    OutOfRange {
        name: String,
        value: Value,
        low: i64,
        high: i64,
        #[label("this gives {value}")]
        at: Span,
    },
    #[error("two synchronised commands both assign to `{name}`")]
    #[diagnostic(code(rprism::explore::written_twice))]
    WrittenTwice {
        name: String,
        #[label("assigned here")]
        at: Span,
        #[label("and here")]
        second: Span,
    },
    #[error("a probability is {value}")]
    #[diagnostic(code(rprism::explore::negative_probability))]
    NegativeProbability {
        value: String,
        #[label("this is negative")]
        at: Span,
    },
    #[error("the probabilities sum to {sum}, not 1")]
    #[diagnostic(
        code(rprism::explore::sum),
        help(
            "`+` separates the updates among which chance picks; `&` joins the assignments of one"
        )
    )]
    Sum {
        sum: String,
        #[label("in this command")]
        at: Span,
    },
    #[error("the interval [{low},{high}] is empty")]
    #[diagnostic(code(rprism::explore::empty_interval), help("the lower bound comes first"))]
    EmptyInterval {
        low: String,
        high: String,
        #[label("{low} is above {high}")]
        at: Span,
    },
    #[error("no distribution fits the intervals: their lower bounds sum to {sum}")]
    #[diagnostic(code(rprism::explore::lower_bounds))]
    LowerBounds {
        sum: String,
        #[label("more than 1")]
        at: Span,
    },
    #[error("no distribution fits the intervals: their upper bounds sum to {sum}")]
    #[diagnostic(code(rprism::explore::upper_bounds))]
    UpperBounds {
        sum: String,
        #[label("less than 1")]
        at: Span,
    },
    #[error("a radius is {value}")]
    #[diagnostic(
        code(rprism::explore::negative_radius),
        help("`max(0, …)` keeps a radius at 0 or above")
    )]
    NegativeRadius {
        value: String,
        #[label("this is negative")]
        at: Span,
    },
    #[error("the uncertainty set is empty")]
    #[diagnostic(code(rprism::explore::empty_set))]
    EmptySet {
        #[label("no distribution satisfies all of this")]
        at: Span,
    },
    #[error("the nominal distribution lies outside its polytope")]
    #[diagnostic(
        code(rprism::explore::nominal_outside),
        help("the probabilities that the command writes must be one of the possibilities")
    )]
    NominalOutside {
        #[label("the command's own probabilities violate this")]
        at: Span,
    },
    #[error("{commands} form one choice, but have different annotations")]
    #[diagnostic(code(rprism::explore::conflict), help("annotate only one: the choice shares it"))]
    Conflict {
        commands: String,
        #[label("one annotation")]
        at: Span,
        #[label("another")]
        second: Span,
    },
    #[error("{commands} form one choice, with an annotation beside intervals")]
    #[diagnostic(
        code(rprism::explore::beside_intervals),
        help("intervals are a set already: keep one of the two")
    )]
    BesideIntervals {
        commands: String,
        #[label("the annotation")]
        at: Span,
        #[label("the intervals")]
        intervals: Span,
    },
    #[error("a command with a polytope synchronises with another that has several updates")]
    #[diagnostic(
        code(rprism::explore::polytope_in_product),
        help("write the joint updates in one command, and constrain those")
    )]
    PolytopeInProduct {
        #[label("the polytope")]
        at: Span,
        #[label("the other command")]
        other: Span,
    },
    #[error("a command with a polytope is mixed with another")]
    #[diagnostic(
        code(rprism::explore::polytope_in_mixture),
        help("a dtmc mixes all enabled commands into one choice: make their guards disjoint")
    )]
    PolytopeInMixture {
        #[label("the polytope")]
        at: Span,
        #[label("enabled in the same state")]
        other: Span,
    },
    #[error("synchronised commands pass the limit of {}", counted(MOST_BRANCHES, "combination"))]
    #[diagnostic(code(rprism::limit::branches))]
    TooManyBranches,
    #[error("rprism's two evaluators disagree about an expression")]
    #[diagnostic(
        code(rprism::internal),
        help("this is a fault in rprism: please report it, with the model")
    )]
    Disagreement,
}

/// `0..9`, or `0..` for a variable with only a lower bound.
fn range(low: i64, high: i64) -> String {
    let end = |end: i64, open| if end == open { String::new() } else { end.to_string() };
    format!("{}..{}", end(low, i64::MIN), end(high, i64::MAX))
}

/// An error, and the command in which it arose. Boxed, to keep the inner loop's results small.
#[derive(Debug)]
pub(crate) struct Fault(Box<(ExploreError, Option<Span>)>);

impl Fault {
    pub fn new(error: ExploreError, command: Option<Span>) -> Self {
        Self(Box::new((error, command)))
    }

    pub fn in_state(self, state: String) -> InState {
        let (cause, command) = *self.0;
        InState { cause, command, state }
    }
}

/// An error, with the values of the state in which it arose.
#[derive(Debug, thiserror::Error)]
#[error("in state ({state}), {cause}")]
pub(crate) struct InState {
    cause: ExploreError,
    command: Option<Span>,
    state: String,
}

impl Diagnostic for InState {
    fn code(&self) -> Option<Box<dyn fmt::Display + '_>> {
        self.cause.code()
    }

    fn help(&self) -> Option<Box<dyn fmt::Display + '_>> {
        self.cause.help()
    }

    fn labels(&self) -> Option<Box<dyn Iterator<Item = LabeledSpan> + '_>> {
        let mut labels: Vec<LabeledSpan> = self.cause.labels().into_iter().flatten().collect();
        // The cause may lie in a formula or an option, far from the command that needs it.
        if let Some(command) = self.command
            && !labels.iter().any(|label| (command.start..command.end).contains(&label.offset()))
        {
            labels.push(LabeledSpan::at(command, "in this command"));
        }
        Some(Box::new(labels.into_iter()))
    }
}

#[derive(Clone, Debug, PartialEq, Eq, PartialOrd, Ord, thiserror::Error, Diagnostic)]
pub(crate) enum Warning {
    #[error("probabilities that sum to {sum} were scaled to a sum of 1")]
    #[diagnostic(
        severity(Warning),
        code(rprism::explore::scaled),
        help("a fraction such as 1/3 is exact; other commands are scaled without a warning")
    )]
    Scaled {
        #[label("in this command")]
        at: Span,
        sum: String,
    },
    #[error("a division by zero was compared as an infinity")]
    #[diagnostic(
        severity(Warning),
        code(rprism::explore::infinity),
        help(
            "PRISM does the same; test the divisor first, as in `n>0 & x/n<1`, to say what you mean"
        )
    )]
    Infinity {
        #[label("in this condition")]
        at: Span,
    },
    #[error("a self-loop was added to {} without an enabled command", counted(*count, "state"))]
    #[diagnostic(
        severity(Warning),
        code(rprism::explore::deadlock),
        help("the first is ({first}); the label \"deadlock\" holds in each")
    )]
    Deadlocks { count: usize, first: String },
}
