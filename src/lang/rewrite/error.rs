//! Why a translation fails, and the notes on one that does not.

use super::names::Renaming;
use super::product::ProductError;
use crate::base::error::{Error, Problem};
use crate::base::source::Span;
use crate::model::{ExprError, Model};

/// How many terms a translation may have, beyond one for each byte of the model's file.
/// Shared subexpressions are written out at each use, so a small model can have a huge one.
pub(crate) const WRITTEN_TERMS: usize = 10_000_000;

/// How many ways the updates of one command with intervals may have of sharing successors.
pub(crate) const SUCCESSOR_CASES: usize = 1_000;

#[derive(Debug, thiserror::Error, miette::Diagnostic)]
pub(crate) enum TranslateError {
    #[error("the translation passes the size limit of {WRITTEN_TERMS} terms")]
    #[diagnostic(
        code(rprism::limit::translation_size),
        help("functions with parameters and indexed assignments are written out at each use")
    )]
    TooLarge,
    #[error(
        "the reward of this command depends on the update taken, whose probability is an interval"
    )]
    #[diagnostic(
        code(rprism::translate::interval_reward),
        help("PRISM has one reward for a whole choice; translate with `--nominal`, or to JANI")
    )]
    IntervalReward {
        #[label("no expected reward")]
        at: Span,
    },
    #[error(
        "the reward of this command depends on the update taken, whose probability is uncertain"
    )]
    #[diagnostic(
        code(rprism::translate::uncertain_reward),
        help("PRISM has one reward for a whole choice; translate with `--nominal`, or to JANI")
    )]
    UncertainReward {
        #[label("no expected reward")]
        at: Span,
    },
    #[error("the PRISM language has no {what}")]
    #[diagnostic(
        code(rprism::translate::inexpressible),
        help("translate to JANI, or to an explicit format such as `drn`")
    )]
    NotInPrism {
        what: String,
        #[label("used here")]
        at: Span,
    },
    #[error("these intervals admit no distribution, so they have no nominal one")]
    #[diagnostic(code(rprism::translate::empty_intervals))]
    EmptyIntervals {
        #[label("in this command")]
        at: Span,
    },
    #[error(
        "the nominal distribution depends on which updates share a successor, in more than the limit of {SUCCESSOR_CASES} ways"
    )]
    #[diagnostic(
        code(rprism::limit::successor_cases),
        help("an explicit format, such as `drn`, can hold the nominal model")
    )]
    SuccessorCases {
        #[label("in this command")]
        at: Span,
    },
    #[error(transparent)]
    #[diagnostic(transparent)]
    Product(#[from] ProductError),
    #[error(transparent)]
    #[diagnostic(transparent)]
    Expr(#[from] ExprError),
}

#[derive(Debug, thiserror::Error, miette::Diagnostic)]
pub(crate) enum Note {
    #[error("renamed for {language}: {}", list(renamings))]
    #[diagnostic(code(rprism::translate::renamed), severity(Advice))]
    Renamed { language: &'static str, renamings: Vec<Renaming> },
    #[error("commands that can never fire are left out: {count}")]
    #[diagnostic(code(rprism::translate::never_fire), severity(Advice))]
    NeverFire {
        count: usize,
        #[label("the first")]
        at: Span,
    },
    #[error("new actions keep choices apart: {}", quoted(names))]
    #[diagnostic(
        code(rprism::translate::new_actions),
        severity(Advice),
        help("in PRISM one action has one set of modules and one reward, and none is hidden")
    )]
    NewActions { names: Vec<String> },
    #[error("the modules {} become one", quoted(modules))]
    #[diagnostic(
        code(rprism::translate::merged_modules),
        severity(Advice),
        help(
            "they write `{variable}`, and in PRISM a command with an action writes only its own module's variables"
        )
    )]
    MergedModules { modules: Vec<String>, variable: String },
    #[error("new modules hold the variables that several modules write: {}", quoted(modules))]
    #[diagnostic(
        code(rprism::translate::shared_variables),
        severity(Advice),
        help("in PRISM a command with an action writes only its own module's variables")
    )]
    SharedVariables { modules: Vec<String> },
    #[error("`{variable}` gets a second bound, {bound}")]
    #[diagnostic(
        code(rprism::translate::second_bound),
        severity(Advice),
        help("a range in PRISM has two ends")
    )]
    SecondBound { variable: String, bound: i64 },
    #[error("the bounds of constants are left out: {}", quoted(names))]
    #[diagnostic(code(rprism::translate::constant_bounds), severity(Advice))]
    ConstantBounds { names: Vec<String> },
    #[error("rewards that depend on the update taken become their expected value")]
    #[diagnostic(
        code(rprism::translate::expected_reward),
        severity(Advice),
        help(
            "PRISM has one reward for a whole choice; it is taken under the nominal distribution"
        )
    )]
    ExpectedReward {
        #[label("the first such command")]
        at: Span,
    },
    #[error("`{variable}` gets a second value, which it never has")]
    #[diagnostic(
        code(rprism::translate::widened_range),
        severity(Advice),
        help("PRISM refuses a range of one value")
    )]
    WidenedRange { variable: String },
    #[error("the variable `{variable}` is added, since PRISM needs one")]
    #[diagnostic(code(rprism::translate::added_variable), severity(Advice))]
    AddedVariable { variable: String },
    #[error("the property `{name}` is kept only by its name: {what} are not supported")]
    #[diagnostic(code(rprism::translate::lost_property), severity(Warning))]
    LostProperty { name: String, what: String },
    #[error("JANI cannot express {}", quoted(names))]
    #[diagnostic(
        code(rprism::translate::extension_properties),
        severity(Advice),
        help("such properties are kept in `x-properties`, which only rprism reads")
    )]
    ExtensionProperties { names: Vec<String> },
    #[error("without its polytope, an update of probability 0 is no transition")]
    #[diagnostic(
        code(rprism::translate::zero_updates),
        severity(Advice),
        help("the nominal model may have fewer states and transitions")
    )]
    ZeroUpdates {
        #[label("the first such command")]
        at: Span,
    },
    #[error("these commands of a dtmc may be enabled together, and each is made nominal by itself")]
    #[diagnostic(
        code(rprism::translate::mixed_intervals),
        severity(Warning),
        help(
            "the nominal distribution of their mixture can differ; an explicit format, such as `drn`, has that"
        )
    )]
    MixedIntervals {
        #[label(primary, "these intervals")]
        first: Span,
        #[label("and this command")]
        second: Span,
    },
}

fn list(renamings: &[Renaming]) -> String {
    let describe =
        |Renaming { kind, old, new }: &Renaming| format!("the {kind} `{old}` to `{new}`");
    renamings.iter().map(describe).collect::<Vec<_>>().join(", ")
}

fn quoted(names: &[String]) -> String {
    const MOST_NAMES: usize = 20;
    let shown: Vec<_> = names.iter().take(MOST_NAMES).map(|name| format!("`{name}`")).collect();
    match names.len() - shown.len() {
        0 => shown.join(", "),
        more => format!("{} and {more} more", shown.join(", ")),
    }
}

/// Runs a translation, and gives its error or its notes the model's texts to point into.
pub(crate) fn with_notes<T>(
    model: &Model,
    translate: impl FnOnce(&mut Vec<Note>) -> Result<T, TranslateError>,
) -> Result<(T, Vec<Problem>), Error> {
    let mut notes = Vec::new();
    let result = translate(&mut notes).map_err(|cause| Error::new(cause, &model.sources))?;
    Ok((result, notes.into_iter().map(|note| Problem::new(note, &model.sources)).collect()))
}
