//! The arguments of `rprism batch`.

use std::ffi::OsString;
use std::num::NonZeroUsize;
use std::path::{Path, PathBuf};
use std::time::Duration;

use clap::{ValueEnum, ValueHint};
use itertools::Itertools;

use crate::api::Error;
use crate::cli::args::{AlgorithmArg, DataArgs, EngineArg, SupportArg, precision, seconds};
use crate::cli::batch::{JOB_FLAG, Language, Settings, Shard, Sweep, read_balls};

/// Check many models, each in a process of its own
///
/// A job is one model, one set of constants, one ball and one algorithm. Each of its properties
/// gives a row. An option replaces the key of the same name in a manifest.
#[derive(clap::Args)]
#[command(after_help = "\
Examples:
  rprism batch qcomp-models
  rprism batch qcomp --max-states 10000 --almost-sure --robust L1:0.5 --robust L2:0.5 -o rows.csv
  rprism batch study.toml --shard 2/8 -o shard-2.jsonl

Exit status:
  0  every row is ok or skipped, whatever the verdicts
  1  some row disagrees with a published result
  2  the call or the manifest is wrong, or the rows cannot be written
  3  none disagrees, but one is a timeout, out of memory, or an error")]
pub(crate) struct Args {
    /// A folder of models, such as a checkout of QComp, or a TOML manifest
    #[arg(value_name = "DIR|MANIFEST", value_hint = ValueHint::AnyPath)]
    #[arg(required_unless_present = "job")]
    pub(super) target: Option<PathBuf>,
    /// Add the rows to this .jsonl or .csv file, and run only what it lacks; - prints JSON Lines
    #[arg(short, long, value_name = "FILE", value_hint = ValueHint::FilePath)]
    pub(super) output: Option<PathBuf>,
    /// Also run again what the file has as skipped, timeout, memory or error
    #[arg(long, requires = "output")]
    pub(super) retry: bool,
    /// Run only the K-th of N shares of the jobs, with K from 1
    #[arg(long, value_name = "K/N")]
    pub(super) shard: Option<Shard>,
    /// How many jobs run at once
    #[arg(short, long, value_name = "N", default_value = "1")]
    pub(super) jobs: NonZeroUsize,
    /// List the jobs that would run
    #[arg(long, conflicts_with = "json")]
    pub(super) dry_run: bool,
    /// Print the summary and the rows as one JSON object
    #[arg(long)]
    pub(super) json: bool,
    /// Also count each job's oracle calls
    #[arg(long)]
    pub(super) stats: bool,

    /// A ball, or a range of them such as L1:0.1:0.1:0.5, or `nominal`; may be repeated
    #[arg(long, value_name = "NORM:RADIUS", help_heading = JOBS)]
    robust: Vec<String>,
    /// Values or ranges for the open constants, as in N=10:10:50,p=0.5
    #[arg(long = "const", value_name = "NAME=VALUE,…", help_heading = JOBS)]
    constants: Vec<String>,
    /// A property, or the name of one in the files [default: all that they hold]
    #[arg(long = "prop", value_name = "TEXT|NAME", allow_hyphen_values = true, help_heading = JOBS)]
    asked: Vec<String>,
    /// The solver; may be repeated [default: zielonka]
    #[arg(long, value_enum, ignore_case = true, value_delimiter = ',', help_heading = JOBS)]
    algorithm: Vec<AlgorithmArg>,
    /// A model or a folder for the manifest to run on; may be repeated
    #[arg(long, value_name = "PATH", value_hint = ValueHint::AnyPath, help_heading = JOBS)]
    model: Vec<PathBuf>,
    /// Which file to read of a model that is there in both languages [default: prism]
    #[arg(long, value_enum, ignore_case = true, value_name = "LANGUAGE", help_heading = JOBS)]
    prefer: Option<LanguageArg>,
    /// Whether a ball may move mass to states outside the nominal support [default: fixed]
    #[arg(long, value_enum, ignore_case = true, help_heading = JOBS)]
    support: Option<SupportArg>,
    /// Ask P=1 of the path formula of each P property
    #[arg(long, help_heading = JOBS)]
    almost_sure: bool,
    /// Stop =? at the class of the value: zero, between or one
    #[arg(long, help_heading = JOBS)]
    qualitative: bool,
    /// Answer for the initial states alone: count no regions, and perhaps explore less
    #[arg(long, help_heading = JOBS)]
    initial_only: bool,
    /// How close, relative to a value, its bounds and a published value must come [default: 1e-6]
    #[arg(long, value_name = "EPSILON", value_parser = precision, help_heading = JOBS)]
    precision: Option<f64>,
    /// How states are stored [default: auto]
    #[arg(long, value_enum, ignore_case = true, help_heading = JOBS)]
    engine: Option<EngineArg>,
    #[command(flatten, next_help_heading = JOBS)]
    data: DataArgs,
    /// The name under which `rprism report` lists these rows
    #[arg(long, value_name = "NAME", help_heading = JOBS)]
    benchmark: Option<String>,

    /// Skip a model that has more states than this
    #[arg(long, value_name = "N", help_heading = LIMITS)]
    max_states: Option<u64>,
    /// Stop a job after this many seconds
    #[arg(long, value_name = "SECONDS", value_parser = seconds, help_heading = LIMITS)]
    timeout: Option<Duration>,
    /// Stop a job at this many megabytes [default: when the machine runs short]
    #[arg(long, value_name = "MB", help_heading = LIMITS)]
    memory: Option<u64>,
    /// How many threads a job uses [default: the cores, divided by --jobs]
    #[arg(long, value_name = "N", help_heading = LIMITS)]
    pub(super) threads: Option<NonZeroUsize>,

    #[arg(long = JOB_FLAG, hide = true, exclusive = true, num_args = 1.., allow_hyphen_values = true)]
    pub(super) job: Vec<OsString>,
}

const JOBS: &str = "What to run";
const LIMITS: &str = "Limits for each job";

#[derive(Clone, Copy, ValueEnum)]
enum LanguageArg {
    Prism,
    Jani,
}

fn name_of(value: &impl ValueEnum) -> Option<String> {
    Some(value.to_possible_value()?.get_name().to_owned())
}

impl Args {
    pub(super) fn streams_rows(&self) -> bool {
        self.output.is_some() && self.file().is_none() && !self.json
    }

    pub(super) fn file(&self) -> Option<&Path> {
        self.output.as_deref().filter(|path| *path != Path::new("-"))
    }

    pub(super) fn settings(&self) -> Result<Settings, Error> {
        let constants = self.constants.iter().map(|text| Sweep::read_all(text));
        Ok(Settings {
            models: self.model.clone(),
            properties: self.asked.clone(),
            constants: constants.flatten_ok().try_collect().map_err(Error::plain)?,
            balls: self.robust.iter().map(|text| read_balls(text)).flatten_ok().try_collect()?,
            algorithms: self.algorithm.iter().map(|&algorithm| algorithm.into()).collect(),
            preferred: self.prefer.map(|language| match language {
                LanguageArg::Prism => Language::Prism,
                LanguageArg::Jani => Language::Jani,
            }),
            support: self.support.map(Into::into),
            is_almost_sure: self.almost_sure.then_some(true),
            is_qualitative: self.qualitative.then_some(true),
            is_initial_only: self.initial_only.then_some(true),
            precision: self.precision,
            timeout: self.timeout,
            megabytes: self.memory,
            max_states: self.max_states,
            benchmark: self.benchmark.clone(),
            engine: self.engine.as_ref().and_then(name_of),
            initial: self.data.initial.clone(),
            data: self.data.data.clone(),
            confidence: self.data.confidence,
            bound: self.data.bound.as_ref().and_then(name_of),
            ..Settings::default()
        })
    }
}
