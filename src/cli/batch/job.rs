//! One model, one set of constants, one ball and one algorithm.

use std::ffi::OsString;
use std::path::{Path, PathBuf};
use std::sync::Arc;
use std::time::Duration;

use itertools::Itertools;

use super::inputs::FileHashes;
use super::reference::References;
use super::rows::{JobKey, Row, Status};
use super::text::{one_line, shown};
use crate::api::{Algorithm, SupportKind};

/// The precision of `rprism check`.
const USUAL_PRECISION: f64 = 1e-6;

/// As `--algorithm`, manifests and rows spell them.
pub(super) const ALGORITHMS: [(&str, Algorithm); 3] = [
    ("zielonka", Algorithm::Zielonka),
    ("quasi-polynomial", Algorithm::QuasiPolynomial),
    ("rppi", Algorithm::Rppi),
];

/// A model with values for its constants, and what to ask of it.
#[derive(Clone, Debug, Default)]
pub(super) struct Instance {
    pub model: PathBuf,
    pub property_file: Option<PathBuf>,
    pub constants: Vec<(String, String)>,
    /// Names or texts. None for all that the files hold, which only the job finds out.
    pub asked: Option<Vec<String>>,
    pub references: References,
    /// The smallest number of states that an index gives for it.
    pub stated_states: Option<f64>,
    /// The status and reason of its rows, if it is not to be started.
    pub unrunnable: Option<(Status, String)>,
}

/// The options that the jobs of one `[[run]]` of a manifest share.
#[derive(Clone, Debug, Default)]
pub(super) struct JobOptions {
    pub benchmark: Option<String>,
    pub radius_constant: Option<String>,
    pub support: SupportKind,
    pub is_almost_sure: bool,
    pub is_qualitative: bool,
    pub is_initial_only: bool,
    pub precision: Option<f64>,
    pub timeout: Option<Duration>,
    pub megabytes: Option<u64>,
    pub max_states: Option<u64>,
    pub engine: Option<String>,
    pub initial: Vec<String>,
    pub data: Option<PathBuf>,
    pub confidence: Option<f64>,
    pub bound: Option<String>,
}

impl JobOptions {
    pub fn precision(&self) -> f64 {
        self.precision.unwrap_or(USUAL_PRECISION)
    }

    /// The options that change a result, where they are not the default.
    fn flags(&self) -> Vec<String> {
        let flags = [
            (self.is_almost_sure, "almost-sure"),
            (self.is_initial_only, "initial-only"),
            (self.is_qualitative, "qualitative"),
            (self.support == SupportKind::Free, "support=free"),
        ];
        let precision = self.precision.filter(|&precision| precision != USUAL_PRECISION);
        let given = flags.into_iter().filter(|(is_given, _)| *is_given);
        given
            .map(|(_, flag)| flag.to_owned())
            .chain(precision.map(|precision| format!("precision={precision:e}")))
            .chain(
                self.engine
                    .iter()
                    .filter(|name| *name != "auto")
                    .map(|name| format!("engine={name}")),
            )
            .chain(self.initial.iter().map(|state| format!("initial={state}")))
            .chain(self.data.iter().map(|file| format!("data={}", shown(file))))
            .chain(self.confidence.iter().map(|confidence| format!("confidence={confidence}")))
            .chain(self.bound.iter().map(|name| format!("bound={name}")))
            .collect()
    }

    fn limits(&self) -> impl Iterator<Item = String> {
        let limits = [
            self.timeout.map(|timeout| format!("timeout={}", timeout.as_secs_f64())),
            self.megabytes.map(|megabytes| format!("memory={megabytes}")),
            self.max_states.map(|states| format!("max-states={states}")),
        ];
        limits.into_iter().flatten()
    }
}

#[derive(Clone, Debug)]
pub(crate) struct Job {
    pub(super) instance: Arc<Instance>,
    pub(super) ball: Option<String>,
    pub(super) algorithm: Algorithm,
    pub(super) options: Arc<JobOptions>,
}

impl Job {
    pub(super) fn key(&self) -> JobKey {
        self.row("", Status::Ok).job()
    }

    /// The job, as progress and summaries name it.
    pub fn title(&self) -> String {
        self.row("", Status::Ok).title()
    }

    /// Published results apply only to the model and the property as they are written.
    pub(super) fn references(&self) -> Option<&References> {
        let is_as_written = self.ball.is_none()
            && !self.options.is_almost_sure
            && self.options.data.is_none()
            && self.options.initial.is_empty()
            && self.options.support == SupportKind::Fixed;
        is_as_written.then_some(&self.instance.references)
    }

    /// The files that it is known to read before it runs.
    pub(super) fn inputs(&self) -> impl Iterator<Item = &Path> {
        let Instance { model, property_file, .. } = &*self.instance;
        [model].into_iter().chain(property_file).chain(&self.options.data).map(PathBuf::as_path)
    }

    /// The hash of [`Job::inputs`] and of the other files that `row` says were read.
    pub(super) fn input_hash(&self, row: &Row, hashes: &mut FileHashes) -> String {
        hashes.of(self.inputs().chain(row.other_inputs.iter().flatten().map(Path::new)))
    }

    fn constants(&self) -> String {
        self.instance.constants.iter().map(|(name, value)| format!("{name}={value}")).join(",")
    }

    fn algorithm_name(&self) -> &'static str {
        let found = ALGORITHMS.iter().find(|(_, algorithm)| *algorithm == self.algorithm);
        found.map_or("", |(name, _)| name)
    }

    /// A row of this job that has no result yet.
    pub(super) fn row(&self, property: &str, status: Status) -> Row {
        let Self { instance, options, .. } = self;
        let mut constants = instance.constants.iter().filter(|_| self.ball.is_some());
        let radius = constants.find(|(name, _)| Some(name) == options.radius_constant.as_ref());
        Row {
            model: shown(&instance.model),
            constants: self.constants(),
            robust: self.ball.clone(),
            algorithm: self.algorithm_name().to_owned(),
            property: one_line(property),
            status,
            options: Some(one_line(&options.flags().join(" ")))
                .filter(|options| !options.is_empty()),
            property_file: instance.property_file.as_deref().map(shown),
            benchmark: options.benchmark.as_deref().map(one_line),
            radius: radius.and_then(|(_, value)| value.parse().ok()),
            ..Row::default()
        }
    }

    /// The arguments of `rprism check` that ask for `asked`, or for everything if that is empty.
    pub(super) fn arguments(&self, asked: &[String]) -> Vec<OsString> {
        let constants = Some(self.constants()).filter(|constants| !constants.is_empty());
        let flags = (self.options.flags().into_iter().chain(self.options.limits()))
            .chain([format!("algorithm={}", self.algorithm_name())])
            .chain(constants.map(|constants| format!("const={constants}")))
            .chain(self.ball.iter().map(|ball| format!("robust={ball}")))
            .chain(asked.iter().map(|property| format!("prop={property}")));
        // Behind `./`, no file name reads as an option.
        let files = [&self.instance.model].into_iter().chain(&self.instance.property_file);
        let files = files.map(|file| match file.as_os_str().as_encoded_bytes() {
            [b'-', ..] => Path::new(".").join(file),
            _ => file.clone(),
        });
        files.map(OsString::from).chain(flags.map(|flag| format!("--{flag}").into())).collect()
    }
}
