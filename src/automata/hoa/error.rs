//! What can be wrong with a HOA file.

use crate::automata::budget::STATES;
use crate::base::source::Span;
use crate::base::text::grouped;

/// How many atomic propositions an automaton may have.
pub(super) const PROPOSITIONS: u32 = 4_096;

/// How deeply parentheses may nest in a label or an acceptance condition.
pub(super) const NESTING: u32 = 1_000;

/// How many operations on decision diagrams the labels of one file may take.
pub(super) const LABEL_STEPS: usize = 2_000_000;

#[derive(Debug, thiserror::Error, miette::Diagnostic)]
pub(crate) enum HoaError {
    #[error("this is not a HOA file")]
    #[diagnostic(code(rprism::hoa::not_hoa), help("a HOA file starts with `HOA: v1`"))]
    NotHoa {
        #[label("expected `HOA:`")]
        at: Span,
    },

    #[error("HOA version `{version}` is not supported")]
    #[diagnostic(code(rprism::hoa::version), help("rprism reads `v1` and its revisions"))]
    Version {
        version: String,
        #[label]
        at: Span,
    },

    #[error("expected {expected}, found {found}")]
    #[diagnostic(code(rprism::hoa::syntax))]
    Unexpected {
        expected: &'static str,
        found: String,
        #[label]
        at: Span,
    },

    #[error("this {what} is never closed")]
    #[diagnostic(code(rprism::hoa::unclosed))]
    Unclosed {
        what: &'static str,
        #[label("it starts here")]
        at: Span,
    },

    #[error("the header `{name}:` is unknown")]
    #[diagnostic(code(rprism::hoa::unknown_header))]
    UnknownHeader {
        name: String,
        #[label("a header with a capital letter may change the meaning, so it is not skipped")]
        at: Span,
        #[help]
        help: Option<String>,
    },

    #[error("{what} is given twice")]
    #[diagnostic(code(rprism::hoa::repeated))]
    Repeated {
        what: String,
        #[label("first here")]
        first: Span,
        #[label(primary, "and again here")]
        at: Span,
    },

    #[error("the automaton has no acceptance condition")]
    #[diagnostic(
        code(rprism::hoa::no_acceptance),
        help("for a Büchi automaton, add `Acceptance: 1 Inf(0)`")
    )]
    NoAcceptance {
        #[label("the header ends here")]
        at: Span,
    },

    #[error("`AP:` announces {announced} propositions, but names {named}")]
    #[diagnostic(code(rprism::hoa::proposition_count))]
    PropositionCount {
        announced: u32,
        named: usize,
        #[label]
        at: Span,
    },

    #[error("there is no {what} {number}")]
    #[diagnostic(code(rprism::hoa::out_of_range), help("they are numbered from 0"))]
    OutOfRange {
        what: &'static str,
        number: u32,
        count: u32,
        #[label("the header declares {count}")]
        at: Span,
    },

    #[error("the alias `{name}` is not defined before its use")]
    #[diagnostic(code(rprism::hoa::unknown_alias))]
    UnknownAlias {
        name: String,
        #[label]
        at: Span,
        #[help]
        help: Option<String>,
    },

    #[error("the labels of this state are written in two ways")]
    #[diagnostic(
        code(rprism::hoa::mixed_labels),
        help("label the state, or each of its edges, or none of them")
    )]
    MixedLabels {
        #[label("unlike this")]
        first: Span,
        #[label(primary, "this edge")]
        at: Span,
    },

    #[error("a state without labels needs 2^{propositions} edges, but this one has {edges}")]
    #[diagnostic(
        code(rprism::hoa::implicit_labels),
        help("list one edge for each valuation, or give each edge a label")
    )]
    ImplicitLabels {
        propositions: usize,
        edges: usize,
        #[label]
        at: Span,
    },

    #[error("alternating automata are not supported")]
    #[diagnostic(
        code(rprism::hoa::alternating),
        help("Spot's `autfilt --generic --deterministic` converts one")
    )]
    Alternating {
        #[label("this leads to several states at once")]
        at: Span,
    },

    #[error("the tool that wrote this automaton gave up")]
    #[diagnostic(code(rprism::hoa::aborted))]
    Aborted {
        #[label]
        at: Span,
    },

    #[error("the file holds more than one automaton")]
    #[diagnostic(code(rprism::hoa::several_automata), help("give each a file of its own"))]
    SeveralAutomata {
        #[label("the second starts here")]
        at: Span,
    },

    #[error("this number is above the limit of {}", grouped(u32::MAX as usize))]
    #[diagnostic(code(rprism::limit::hoa_number))]
    NumberTooLarge {
        #[label]
        at: Span,
    },

    #[error("the automaton has more than the limit of {} propositions", grouped(PROPOSITIONS as usize))]
    #[diagnostic(code(rprism::limit::hoa_propositions))]
    TooManyPropositions {
        #[label]
        at: Span,
    },

    #[error("the automaton has more than the limit of {} states", grouped(STATES))]
    #[diagnostic(code(rprism::limit::automaton_states))]
    TooManyStates {
        #[label]
        at: Span,
    },

    #[error("parentheses nest deeper than the limit of {}", grouped(NESTING as usize))]
    #[diagnostic(code(rprism::limit::hoa_nesting))]
    TooDeep {
        #[label]
        at: Span,
    },

    #[error("comparing the labels takes more than the limit of {} steps", grouped(LABEL_STEPS))]
    #[diagnostic(
        code(rprism::limit::hoa_labels),
        help("a proposition may be any expression of the model: move the hard part into one")
    )]
    LabelsTooHard {
        #[label("reached here")]
        at: Span,
    },
}

pub(super) type Result<T> = std::result::Result<T, HoaError>;
