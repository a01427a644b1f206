//! What can be wrong with a policy file, or with a call that names one.

use super::FORMAT;
use crate::base::source::Span;
use crate::base::text::counted;

#[derive(Debug, thiserror::Error, miette::Diagnostic)]
pub(crate) enum PolicyError {
    #[error("this file is not a policy")]
    #[diagnostic(
        code(rprism::policy::unknown_form),
        help(
            "a policy is JSON, a table with a column `action`, or a list of lines such as `(0,1)=east`"
        )
    )]
    UnknownForm {
        #[label("it starts here")]
        at: Span,
    },
    #[error("this policy is malformed: {reason}")]
    #[diagnostic(code(rprism::policy::malformed))]
    Malformed {
        reason: String,
        #[label("here")]
        at: Span,
    },
    #[error("this is not a policy of the format \"{FORMAT}\"")]
    #[diagnostic(code(rprism::policy::format))]
    Format {
        #[label("expected \"format\": \"{FORMAT}\"")]
        at: Span,
    },
    #[error("the policy has a variable `{name}`, and the model has none")]
    #[diagnostic(code(rprism::policy::unknown_variable))]
    UnknownVariable {
        name: String,
        #[help]
        advice: String,
        #[label("not a variable of the model")]
        at: Span,
    },
    #[error("the policy lacks the model's variable `{name}`")]
    #[diagnostic(code(rprism::policy::missing_variable), help("was it made for another model?"))]
    MissingVariable {
        name: String,
        #[label("not among these")]
        at: Span,
    },
    #[error("this state has {}, and the model has {}", counted(*found, "value"), counted(*wanted, "variable"))]
    #[diagnostic(code(rprism::policy::state_length))]
    StateLength {
        found: usize,
        wanted: usize,
        #[label("this state")]
        at: Span,
    },
    #[error("`{text}` is not a value of `{name}`")]
    #[diagnostic(
        code(rprism::policy::value),
        help("was the policy made for another model, or with other constants?")
    )]
    Value {
        text: String,
        name: String,
        domain: String,
        #[label("expected {domain}")]
        at: Span,
    },
    #[error("no rule is for a state that the model can reach")]
    #[diagnostic(
        code(rprism::policy::no_reachable_state),
        help("was the policy made for another model, or with other constants?")
    )]
    NothingReachable {
        #[label("this is the first")]
        at: Span,
    },
    #[error("the state {state} does not offer this choice")]
    #[diagnostic(code(rprism::policy::not_offered), help("it offers {offers}"))]
    NotOffered {
        state: String,
        offers: String,
        #[label("not on offer")]
        at: Span,
    },
    #[error("the state {state} has several choices with this action")]
    #[diagnostic(
        code(rprism::policy::ambiguous),
        help("give the `commands` too; it offers {offers}")
    )]
    Ambiguous {
        state: String,
        offers: String,
        #[label("which of them?")]
        at: Span,
    },
    #[error("two rules for the state {state} disagree")]
    #[diagnostic(code(rprism::policy::conflict))]
    Conflict {
        state: String,
        #[label("this one")]
        first: Span,
        #[label(primary, "and this one")]
        second: Span,
    },
    #[error("the policy's proposition `{text}` is not a bool of the model: {cause}")]
    #[diagnostic(
        code(rprism::policy::proposition),
        help("if a property file defines it, name that file after the model")
    )]
    Proposition {
        text: String,
        cause: String,
        #[label("this proposition")]
        at: Span,
    },
    #[error("the policy's automaton has no letter for the state {state}")]
    #[diagnostic(
        code(rprism::policy::unknown_letter),
        help("it knows only the letters of the model and the constants that it was made for")
    )]
    UnknownLetter {
        state: String,
        letter: String,
        #[label("{letter} is not among these")]
        at: Span,
    },
    #[error("no state has this number; the model has {}", counted(*states, "state"))]
    #[diagnostic(
        code(rprism::policy::numbered_states),
        help("was the policy made for another model, or with other constants?")
    )]
    NumberedStates {
        states: usize,
        #[label("states are numbered from 0")]
        at: Span,
    },
    #[error("this action list has memory, but not the automaton that updates it")]
    #[diagnostic(
        code(rprism::policy::list_memory),
        help("a policy with memory must be JSON, or a table with a column `next_memory`")
    )]
    MemoryInList {
        #[label("a state of an automaton")]
        at: Span,
    },
    #[error("the policy has {}, and the model has {}", counted(*found, "choice"), counted(*wanted, "state"))]
    #[diagnostic(code(rprism::policy::choice_count))]
    ChoiceCount { found: usize, wanted: usize },
    #[error("the state {state} has {}, so none has the position {choice}", counted(*offered, "choice"))]
    #[diagnostic(code(rprism::policy::position), help("positions start at 0"))]
    Position { state: usize, choice: usize, offered: usize },
    #[error("this policy file was read for another model")]
    #[diagnostic(
        code(rprism::policy::other_model),
        help("read it with the model that was explored")
    )]
    OtherModel,
    #[error("this policy has memory, which an action list cannot hold")]
    #[diagnostic(code(rprism::policy::list_with_memory), help("name a `.json` or a `.csv` file"))]
    ListWithMemory,
    #[error("a table has no automaton, and JSON needs one for a policy with memory")]
    #[diagnostic(code(rprism::policy::table_to_json), help("name a `.csv` file"))]
    TableToJson,
    #[error("this policy cannot be saved, since its action list leaves some choices open")]
    #[diagnostic(code(rprism::policy::undetermined))]
    Undetermined,
}

#[derive(Debug, thiserror::Error, miette::Diagnostic)]
pub(super) enum PolicyWarning {
    #[error("the policy has no rules")]
    #[diagnostic(severity(Warning), code(rprism::policy::empty))]
    Empty,
    #[error("ignoring {} of the table", counted(*count, "column"))]
    #[diagnostic(severity(Warning), code(rprism::policy::columns))]
    Columns {
        count: usize,
        #[label("not a variable of the model")]
        at: Span,
    },
    #[error("the policy has {} for states that the model cannot reach", counted(*count, "rule"))]
    #[diagnostic(severity(Warning), code(rprism::policy::unreachable))]
    Unreachable {
        count: usize,
        #[label("this is the first")]
        at: Span,
    },
    #[error("in {} the action names several choices", counted(*count, "state"))]
    #[diagnostic(
        severity(Warning),
        code(rprism::policy::vague_action),
        help("the agent is taken to choose the worst of them")
    )]
    VagueAction {
        count: usize,
        #[label("this is the first")]
        at: Span,
    },
    #[error("in {} the action list does not say which of several choices is meant", counted(*count, "state"))]
    #[diagnostic(
        severity(Warning),
        code(rprism::policy::vague_list),
        help("a `.json` or a `.csv` file names the commands too")
    )]
    VagueList { count: usize },
}

impl PolicyError {
    pub(super) fn malformed(reason: impl Into<String>, at: Span) -> Self {
        PolicyError::Malformed { reason: reason.into(), at }
    }
}

/// As much of a text from the file as a message can show.
pub(super) fn clipped(text: &str) -> String {
    const LONGEST: usize = 120;
    match text.char_indices().nth(LONGEST) {
        Some((end, _)) => format!("{}…", &text[..end]),
        None => text.to_owned(),
    }
}
