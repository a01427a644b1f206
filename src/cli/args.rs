//! The arguments that several commands share.

use std::num::NonZeroUsize;
use std::path::PathBuf;
use std::time::Duration;

use clap::{Args, ValueEnum, ValueHint};

use crate::api::{Algorithm, ConfidenceBound, Engine, SupportKind};

#[derive(Args)]
pub(super) struct ModelArgs {
    /// A model: PRISM, JANI, DRN, UMB, .tra or a table; - is standard input
    #[arg(value_hint = ValueHint::FilePath)]
    pub model: PathBuf,
    /// A PRISM property file
    #[arg(value_hint = ValueHint::FilePath)]
    pub properties: Option<PathBuf>,
    /// The extra arguments that a shell makes of a property without quotes.
    #[arg(hide = true)]
    pub stray: Vec<String>,
    /// A property, or the name of one in the files [default: all that they hold]
    #[arg(long = "prop", value_name = "TEXT|NAME", allow_hyphen_values = true)]
    pub asked: Vec<String>,
    /// Values for the open constants, as in N=2,p=0.5
    #[arg(long = "const", value_name = "NAME=VALUE,…")]
    pub constants: Vec<String>,
    /// Whether a ball may move mass to states outside the nominal support
    #[arg(long, value_enum, ignore_case = true, default_value_t)]
    pub support: SupportArg,
    /// Ask P=1 of the path formula of each P property
    #[arg(long)]
    pub almost_sure: bool,
    /// How states are stored
    #[arg(long, value_enum, ignore_case = true, default_value_t)]
    pub engine: EngineArg,
    #[command(flatten)]
    pub data: DataArgs,
}

#[derive(Args)]
pub(super) struct DataArgs {
    /// Learn the sets from this table of observed steps
    ///
    /// It has a column for each variable (x), the action, each next value (x'), and perhaps a count.
    #[arg(long, value_name = "FILE", value_hint = ValueHint::FilePath)]
    pub data: Option<PathBuf>,
    /// The probability that all learned sets hold their true distributions [default: 0.95]
    #[arg(long, value_name = "C", value_parser = confidence)]
    pub confidence: Option<f64>,
    /// The kind of the learned sets [default: intervals]
    #[arg(long, value_enum, ignore_case = true)]
    pub bound: Option<BoundArg>,
    /// The initial state of an explicit model: a number, a name or a label; may be repeated
    #[arg(long, value_name = "STATE")]
    pub initial: Vec<String>,
}

#[derive(Args)]
pub(super) struct BallArgs {
    /// A ball around every choice that has no set of its own
    ///
    /// NORM is L1, L2, L3, … or Linf. RADIUS is an expression of the model, read in each state:
    /// L1:0.1, Linf:2/3, L2:drift.
    #[arg(long, value_name = "NORM:RADIUS")]
    pub robust: Option<String>,
}

#[derive(Args)]
pub(super) struct SolverArgs {
    /// The parity solver; rppi answers P=1 [F …] by policy iteration instead
    #[arg(long, value_enum, ignore_case = true, default_value_t)]
    pub algorithm: AlgorithmArg,
    /// How close, relative to a value, its bounds must come
    #[arg(long, value_name = "EPSILON", default_value = "1e-6", value_parser = precision)]
    pub precision: f64,
    /// Stop =? at the class of the value: zero, between or one
    #[arg(long)]
    pub qualitative: bool,
    /// Answer for the initial states alone: count no regions, and perhaps explore less
    #[arg(long)]
    pub initial_only: bool,
}

#[derive(Args)]
#[command(next_help_heading = "Limits and output")]
pub(super) struct RunArgs {
    /// How many threads to use; no result depends on it [default: all cores]
    #[arg(long, value_name = "N")]
    pub threads: Option<NonZeroUsize>,
    /// Stop if the model has more states than this
    #[arg(long, value_name = "N")]
    pub max_states: Option<usize>,
    /// Stop after this many seconds
    #[arg(long, value_name = "SECONDS", value_parser = seconds)]
    pub timeout: Option<Duration>,
    /// Stop at this many megabytes [default: when the machine runs short]
    #[arg(long, value_name = "MB")]
    pub memory: Option<u64>,
    /// Print one JSON object
    #[arg(long)]
    pub json: bool,
    /// Also give the seconds of each stage, the peak memory and the oracle calls
    #[arg(long)]
    pub stats: bool,
}

#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, ValueEnum)]
pub(super) enum SupportArg {
    /// A successor may vanish, but none may appear
    #[default]
    Fixed,
    /// Every reachable state may become a successor
    Free,
}

impl From<SupportArg> for SupportKind {
    fn from(support: SupportArg) -> Self {
        match support {
            SupportArg::Fixed => SupportKind::Fixed,
            SupportArg::Free => SupportKind::Free,
        }
    }
}

#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, ValueEnum)]
pub(super) enum AlgorithmArg {
    /// ASParity
    #[default]
    Zielonka,
    /// EffASParity
    QuasiPolynomial,
    /// Robust polytopic policy iteration, which rests on a tolerance
    Rppi,
}

impl From<AlgorithmArg> for Algorithm {
    fn from(algorithm: AlgorithmArg) -> Self {
        match algorithm {
            AlgorithmArg::Zielonka => Algorithm::Zielonka,
            AlgorithmArg::QuasiPolynomial => Algorithm::QuasiPolynomial,
            AlgorithmArg::Rppi => Algorithm::Rppi,
        }
    }
}

#[derive(Clone, Copy, Debug, ValueEnum)]
pub(super) enum BoundArg {
    /// A Clopper–Pearson interval for each successor
    Intervals,
    /// Weissman's ball around the frequencies
    #[value(name = "L1")]
    L1,
}

impl From<BoundArg> for ConfidenceBound {
    fn from(bound: BoundArg) -> Self {
        match bound {
            BoundArg::Intervals => ConfidenceBound::Intervals,
            BoundArg::L1 => ConfidenceBound::L1,
        }
    }
}

#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, ValueEnum)]
pub(super) enum EngineArg {
    /// Explicit, and symbolic where the states would not fit in memory
    #[default]
    Auto,
    /// Each state on its own
    Explicit,
    /// Decision diagrams, for bounds of 0 and 1
    Symbolic,
}

impl From<EngineArg> for Engine {
    fn from(engine: EngineArg) -> Self {
        match engine {
            EngineArg::Auto => Engine::Auto,
            EngineArg::Explicit => Engine::Explicit,
            EngineArg::Symbolic => Engine::Symbolic,
        }
    }
}

fn number(text: &str) -> Result<f64, String> {
    text.trim().parse().map_err(|_| match text.contains(',') {
        true => format!("the decimal sign is a point: {}", text.replace(',', ".")),
        false => "expected a number".to_owned(),
    })
}

pub(super) fn seconds(text: &str) -> Result<Duration, String> {
    Duration::try_from_secs_f64(number(text.strip_suffix('s').unwrap_or(text))?)
        .map_err(|_| "expected a number of seconds, from 0 up".to_owned())
}

fn confidence(text: &str) -> Result<f64, String> {
    let wanted = || "expected a number above 0 and below 1, such as 0.99 for 99%".to_owned();
    let number = if text.contains('%') { Err(wanted()) } else { number(text) }?;
    (number > 0.0 && number < 1.0).then_some(number).ok_or_else(wanted)
}

pub(super) fn precision(text: &str) -> Result<f64, String> {
    Some(number(text)?)
        .filter(|precision| *precision > 0.0 && *precision < 1.0)
        .ok_or_else(|| "expected a number above 0 and below 1, such as 1e-6".to_owned())
}
