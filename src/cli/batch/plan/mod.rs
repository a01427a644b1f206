//! From a folder or a manifest to the list of jobs.

mod extensions;
mod folder;
mod index;
mod manifest;
mod sweep;
#[cfg(test)]
mod tests;

use std::collections::HashSet;
use std::path::{Path, PathBuf};
use std::str::FromStr;
use std::sync::Arc;
use std::time::Duration;

use itertools::{Itertools, iproduct};

pub(crate) use self::sweep::{Sweep, read_balls};
use super::job::{Instance, Job, JobOptions};
use super::reference::References;
use super::rows::Status;
use super::text::one_line;
use crate::api::{Algorithm, Error, Problem, SupportKind};
use crate::base::text::{counted, grouped};

/// How many jobs a batch may have, in all of its shards together.
const MOST_JOBS: usize = 1_000_000;

#[derive(Debug, thiserror::Error, miette::Diagnostic)]
enum PlanError {
    #[error("the batch passes the limit of {}", counted(MOST_JOBS, "job"))]
    #[diagnostic(code(rprism::limit::jobs), help("every combination is a job: list fewer values"))]
    TooMany,
    #[error("there is no model in `{}`", folder.display())]
    #[diagnostic(
        code(rprism::batch::no_models),
        help(
            "rprism looks for `index.json` files, and else for .prism, .pm, .nm, .jani, .drn, .tra, .umb and .pexp files"
        )
    )]
    NoModels { folder: PathBuf },
    #[error("`{}` names no model", manifest.display())]
    #[diagnostic(
        code(rprism::batch::unnamed_model),
        help("name a model or a folder with `--model`")
    )]
    Unnamed { manifest: PathBuf },
    #[error("`model-type` and `property-type` leave nothing to check")]
    #[diagnostic(
        code(rprism::batch::nothing_left),
        help("they take the types that `index.json` files have, such as `mdp` and `prob-reach`")
    )]
    NothingLeft,
}

#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub(crate) enum Language {
    #[default]
    Prism,
    Jani,
    /// Any format that lists the states.
    Explicit,
}

/// The settings of a command line, a manifest or one of its runs. An empty list is not set.
#[derive(Clone, Debug, Default)]
pub(crate) struct Settings {
    pub models: Vec<PathBuf>,
    pub property_file: Option<PathBuf>,
    pub properties: Vec<String>,
    pub constants: Vec<Sweep>,
    /// None is the model as it is written.
    pub balls: Vec<Option<String>>,
    pub algorithms: Vec<Algorithm>,
    pub model_types: Vec<String>,
    pub property_types: Vec<String>,
    pub preferred: Option<Language>,
    pub support: Option<SupportKind>,
    pub is_almost_sure: Option<bool>,
    pub is_qualitative: Option<bool>,
    pub is_initial_only: Option<bool>,
    pub precision: Option<f64>,
    pub timeout: Option<Duration>,
    pub megabytes: Option<u64>,
    pub max_states: Option<u64>,
    pub benchmark: Option<String>,
    pub radius_constant: Option<String>,
    pub engine: Option<String>,
    pub initial: Vec<String>,
    pub data: Option<PathBuf>,
    pub confidence: Option<f64>,
    pub bound: Option<String>,
}

fn or_else<T: Clone>(own: &[T], fallback: &[T]) -> Vec<T> {
    if own.is_empty() { fallback } else { own }.to_vec()
}

/// Replaces the entry of the same name, or else adds one.
fn put<T>(list: &mut Vec<T>, entry: T, name: impl Fn(&T) -> &str) {
    match list.iter().position(|known| name(known) == name(&entry)) {
        Some(position) => list[position] = entry,
        None => list.push(entry),
    }
}

impl Settings {
    /// These settings, with those of `base` for any that are not set.
    fn over(&self, base: &Settings) -> Settings {
        let mut constants = base.constants.clone();
        for sweep in &self.constants {
            put(&mut constants, sweep.clone(), |sweep| &sweep.name);
        }
        Settings {
            models: or_else(&self.models, &base.models),
            property_file: self.property_file.clone().or(base.property_file.clone()),
            properties: or_else(&self.properties, &base.properties),
            constants,
            balls: or_else(&self.balls, &base.balls),
            algorithms: or_else(&self.algorithms, &base.algorithms),
            model_types: or_else(&self.model_types, &base.model_types),
            property_types: or_else(&self.property_types, &base.property_types),
            preferred: self.preferred.or(base.preferred),
            support: self.support.or(base.support),
            is_almost_sure: self.is_almost_sure.or(base.is_almost_sure),
            is_qualitative: self.is_qualitative.or(base.is_qualitative),
            is_initial_only: self.is_initial_only.or(base.is_initial_only),
            precision: self.precision.or(base.precision),
            timeout: self.timeout.or(base.timeout),
            megabytes: self.megabytes.or(base.megabytes),
            max_states: self.max_states.or(base.max_states),
            benchmark: self.benchmark.clone().or(base.benchmark.clone()),
            radius_constant: self.radius_constant.clone().or(base.radius_constant.clone()),
            engine: self.engine.clone().or(base.engine.clone()),
            initial: or_else(&self.initial, &base.initial),
            data: self.data.clone().or(base.data.clone()),
            confidence: self.confidence.or(base.confidence),
            bound: self.bound.clone().or(base.bound.clone()),
        }
    }

    fn job_options(&self) -> JobOptions {
        JobOptions {
            benchmark: self.benchmark.clone(),
            radius_constant: self.radius_constant.clone(),
            support: self.support.unwrap_or_default(),
            is_almost_sure: self.is_almost_sure.unwrap_or_default(),
            is_qualitative: self.is_qualitative.unwrap_or_default(),
            is_initial_only: self.is_initial_only.unwrap_or_default(),
            precision: self.precision,
            timeout: self.timeout,
            megabytes: self.megabytes,
            max_states: self.max_states,
            engine: self.engine.clone(),
            initial: self.initial.clone(),
            data: self.data.clone(),
            confidence: self.confidence,
            bound: self.bound.clone(),
        }
    }

    /// Applies these settings, and one value for each swept constant, to an instance.
    fn adapt(&self, found: &Instance, values: &[&String]) -> Instance {
        let mut instance = found.clone();
        for (sweep, &value) in self.constants.iter().zip(values) {
            put(&mut instance.constants, (sweep.name.clone(), value.clone()), |(name, _)| name);
        }
        // The results and sizes in an index apply only to its own constants and properties.
        if instance.constants != found.constants {
            (instance.references, instance.stated_states) = (References::new(), None);
        }
        if self.property_file.is_some() {
            instance.property_file.clone_from(&self.property_file);
            (instance.references, instance.asked) = (References::new(), None);
        }
        if !self.properties.is_empty() {
            instance.asked = Some(self.properties.clone());
        }
        let distinct = |all: Vec<String>| all.into_iter().unique_by(|one| one_line(one)).collect();
        instance.asked = instance.asked.map(distinct);
        if let (Some(stated), Some(most)) = (instance.stated_states, self.max_states)
            && stated > most as f64
        {
            let stated =
                if stated < 1e15 { grouped(stated as usize) } else { format!("{stated:e}") };
            let reason = format!("its index states {stated} states, more than `--max-states`");
            instance.unrunnable.get_or_insert((Status::Skipped, reason));
        }
        instance
    }
}

/// One of `count` shares of the jobs. Jobs are assigned round-robin, which mixes their sizes.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Shard {
    position: usize,
    count: usize,
}

impl FromStr for Shard {
    type Err = &'static str;

    fn from_str(text: &str) -> Result<Self, Self::Err> {
        let numbers = text.split('/').map(|number| number.trim().parse().ok()).collect_tuple();
        match numbers {
            Some((Some(own), Some(count))) if (1..=count).contains(&own) => {
                Ok(Shard { position: own - 1, count })
            }
            _ => Err("expected K/N with K from 1 to N, such as 2/8"),
        }
    }
}

#[derive(Default)]
pub(crate) struct Plan {
    pub jobs: Vec<Job>,
    /// What is wrong with the indexes that could not be read. Each has a job that says so in a row.
    pub problems: Vec<Problem>,
}

impl Plan {
    /// The jobs of a folder, a model, an index or a manifest, in an order that depends on nothing
    /// else. What is `given` overrides a manifest.
    pub fn of(target: &Path, given: &Settings, shard: Option<Shard>) -> Result<Plan, Error> {
        let runs = match folder::holds_models(target) {
            true => vec![Settings { models: vec![target.to_owned()], ..Settings::default() }],
            false => manifest::read(target)?,
        };
        let mut plan = Plan::default();
        for run in runs.iter().map(|run| given.over(run)) {
            if run.models.is_empty() {
                return Err(Error::plain(PlanError::Unnamed { manifest: target.to_owned() }));
            }
            plan.add(&run)?;
        }
        if plan.jobs.is_empty() {
            return Err(Error::plain(PlanError::NothingLeft));
        }
        let mut seen = HashSet::new();
        plan.jobs.retain(|job| seen.insert((job.key(), job.instance.asked.clone())));
        plan.problems = plan.problems.into_iter().unique_by(|p| p.render(false)).collect();
        if let Some(Shard { position, count }) = shard {
            plan.jobs = plan.jobs.into_iter().skip(position).step_by(count).collect();
        }
        Ok(plan)
    }

    fn add(&mut self, run: &Settings) -> Result<(), Error> {
        let mut found = Vec::new();
        for path in &run.models {
            found.extend(folder::instances(path, run, &mut self.problems)?);
        }
        let balls = or_else(&run.balls, &[None]);
        let algorithms = or_else(&run.algorithms, &[Algorithm::default()]);
        let lengths = run.constants.iter().map(|sweep| sweep.values.len());
        let count = lengths.chain([found.len(), balls.len(), algorithms.len()]);
        if count.fold(1, usize::saturating_mul) > MOST_JOBS - self.jobs.len() {
            return Err(Error::plain(PlanError::TooMany));
        }
        let options = Arc::new(run.job_options());
        for found in &found {
            for values in run.constants.iter().map(|sweep| &sweep.values).multi_cartesian_product()
            {
                let instance = Arc::new(run.adapt(found, &values));
                self.jobs.extend(iproduct!(&balls, &algorithms).map(|(ball, &algorithm)| Job {
                    instance: Arc::clone(&instance),
                    ball: ball.clone(),
                    algorithm,
                    options: Arc::clone(&options),
                }));
            }
        }
        Ok(())
    }
}
