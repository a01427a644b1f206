//! The steps that the commands on one model share: load, explore, answer, findings.

use std::path::Path;
use std::sync::Arc;
use std::time::{Duration, Instant};

use rayon::ThreadPoolBuilder;

use super::args::{DataArgs, EngineArg, ModelArgs, RunArgs, SolverArgs};
use super::findings::{Answer, Findings, Size};
use super::memory;
use super::terminal::{self, Status};
use super::watchdog::Watchdog;
use crate::api::{
    CheckOptions, Engine, Error, ExploreOptions, LoadOptions, Model, Problem, Property, StateSpace,
};
use crate::base::limits::{MOST_THREADS, on_deep_stack};

#[derive(Debug, thiserror::Error, miette::Diagnostic)]
enum CallError {
    #[error("the shell has split the property `{property}` into several arguments")]
    #[diagnostic(code(rprism::call::unquoted), help("put it in quotes: --prop '{property}'"))]
    Unquoted { property: String },
    #[error("unexpected argument `{argument}`")]
    #[diagnostic(
        code(rprism::call::stray),
        help("a call names one model and at most one property file; a property follows `--prop`")
    )]
    Stray { argument: String },
    #[error("`{property}` stands where a property file belongs")]
    #[diagnostic(code(rprism::call::property_for_file), help("write --prop '{property}'"))]
    PropertyForFile { property: String },
    #[error("`{file}` is a file, but `--prop` takes a property or its name")]
    #[diagnostic(
        code(rprism::call::file_for_property),
        help("a property file follows the model, without a flag: {model} {file}")
    )]
    FileForProperty { model: String, file: String },
    #[error("the states would not fit in memory, so the symbolic engine answers")]
    #[diagnostic(
        severity(Advice),
        code(rprism::call::symbolic),
        help(
            "it decides bounds of 0 and 1, and gives no values; `--engine explicit` overrides this"
        )
    )]
    TurnedSymbolic,
    #[error("`{file}` holds no property")]
    #[diagnostic(severity(Warning), code(rprism::call::no_property))]
    NoProperty { file: String },
}

pub(super) struct Session<'a> {
    model: &'a ModelArgs,
    run: &'a RunArgs,
    started: Instant,
    watchdog: Arc<Watchdog>,
}

/// Runs a command's `work` under the limits, and reports however it ends.
pub(super) fn run(
    model: &ModelArgs,
    run: &RunArgs,
    work: impl FnOnce(&Session) -> Result<(), Error> + Send,
) -> Status {
    let started = Instant::now();
    let watchdog = Watchdog::start(Findings::new(run.json, run.stats, started), run);
    if let Some(threads) = run.threads {
        // Large files are parsed on the global pool. If this fails, it keeps its default.
        let _ =
            ThreadPoolBuilder::new().num_threads(threads.get().min(MOST_THREADS)).build_global();
    }
    let session = Session { model, run, started, watchdog };
    let outcome = on_deep_stack(|| work(&session));
    session.watchdog.conclude(|findings| match outcome {
        Ok(()) => findings.conclude(None),
        Err(error) if error.is_beyond_engine() => findings.skip_rest(&error),
        Err(error) => match error.stopped() {
            Some(stopped) => findings.conclude(Some(stopped)),
            None => terminal::fail(&error, run.json),
        },
    })
}

impl Session<'_> {
    /// The model with its constants defined, and the properties that were asked for.
    pub fn load(&self) -> Result<(Model, Vec<Property>), Error> {
        let args = self.model;
        check_quoting(args).map_err(Error::plain)?;
        let options = args.constants.iter().fold(LoadOptions::new(), LoadOptions::constants);
        let options = args.properties.iter().fold(options, LoadOptions::property_file);
        let options = args.asked.iter().fold(options, LoadOptions::property);
        let options = args.data.initial.iter().fold(options, LoadOptions::initial);
        let mut model = Model::load_with(&args.model, &options)
            .map_err(|error| file_for_property(args, &error).unwrap_or(error))?;
        self.warn(model.warnings());
        if args.almost_sure {
            model.ask_almost_surely();
        }
        let properties = model.properties().to_vec();
        if let Some(file) = args.properties.as_ref().filter(|_| properties.is_empty()) {
            let warning = Error::plain(CallError::NoProperty { file: file.display().to_string() });
            self.tell(|findings| findings.warn(warning.first()));
        }
        self.tell(|findings| findings.end_stage("read"));
        Ok((model, properties))
    }

    pub fn explore_options(&self, ball: Option<&str>) -> ExploreOptions {
        let options = ExploreOptions::new()
            .support(self.model.support.into())
            .engine(self.model.engine.into());
        let options =
            memory::usable_bytes(self.run.memory).into_iter().fold(options, ExploreOptions::memory);
        let options = ball.into_iter().fold(options, ExploreOptions::robust);
        let DataArgs { data, confidence, bound, .. } = &self.model.data;
        let options = data.iter().fold(options, ExploreOptions::data);
        let options = confidence.iter().copied().fold(options, ExploreOptions::confidence);
        let options = bound.map(Into::into).into_iter().fold(options, ExploreOptions::bound);
        let options = self.run.threads.into_iter().fold(options, ExploreOptions::threads);
        let options = self.run.max_states.into_iter().fold(options, ExploreOptions::max_states);
        let options = self.time_left().into_iter().fold(options, ExploreOptions::timeout);
        options.progress(&self.watchdog.progress)
    }

    /// The same for work that needs the states one by one, which `auto` then keeps to.
    pub fn listing_options(&self, ball: Option<&str>) -> ExploreOptions {
        let options = self.explore_options(ball);
        if self.model.engine == EngineArg::Auto {
            options.engine(Engine::Explicit)
        } else {
            options
        }
    }

    /// Explores, and prints nothing but warnings.
    pub fn explore_quietly(
        &self,
        model: Model,
        options: ExploreOptions,
    ) -> Result<StateSpace, Error> {
        self.watchdog.announce("exploring");
        let space = model.into_state_space(&options)?;
        self.watchdog.announce("working on");
        if self.model.engine == EngineArg::Auto && space.engine() == Engine::Symbolic {
            self.tell(|findings| findings.warn(Error::plain(CallError::TurnedSymbolic).first()));
        }
        self.warn(space.warnings());
        self.tell(|findings| findings.end_stage("explore"));
        Ok(space)
    }

    /// Explores, reports the size, and then reports what `answer` says of each property.
    pub fn answer_each(
        &self,
        model: Model,
        properties: &[Property],
        options: ExploreOptions,
        mut answer: impl FnMut(&StateSpace, &Property) -> Result<Answer, Error>,
    ) -> Result<(), Error> {
        model.validate(properties)?;
        self.tell(|findings| findings.expect(properties));
        let space = self.explore_quietly(model, options)?;
        let size = Size::from(&space);
        self.tell(|findings| findings.set_size(&self.model.model.display().to_string(), size));
        for property in properties {
            let answer = answer(&space, property)?;
            self.tell(|findings| findings.add(answer));
        }
        self.tell(|findings| findings.end_stage("check"));
        // The process is about to end, and gives its memory back faster in one piece.
        std::mem::forget(space);
        Ok(())
    }

    /// The options for the next property, which gets the time that is left.
    pub fn check_options(&self, solver: &SolverArgs) -> CheckOptions {
        let options = CheckOptions::new()
            .algorithm(solver.algorithm.into())
            .precision(solver.precision)
            .qualitative(solver.qualitative)
            .initial_only(solver.initial_only);
        self.time_left().into_iter().fold(options, CheckOptions::timeout)
    }

    /// Whether the call names this file as its data, which an output then must not replace.
    pub fn is_data_file(&self, path: &Path) -> bool {
        let data = self.model.data.data.as_ref().and_then(|data| data.canonicalize().ok());
        data.is_some() && data == path.canonicalize().ok()
    }

    pub fn time_left(&self) -> Option<Duration> {
        self.run.timeout.map(|timeout| timeout.saturating_sub(self.started.elapsed()))
    }

    pub fn warn(&self, warnings: &[Problem]) {
        self.tell(|findings| warnings.iter().for_each(|warning| findings.warn(warning)));
    }

    /// Gives `tell` the findings, with the progress line out of the way.
    pub fn tell<T>(&self, tell: impl FnOnce(&mut Findings) -> T) -> T {
        self.watchdog.with_findings(tell)
    }
}

/// `--prop model.props`, as Storm takes it.
fn file_for_property(args: &ModelArgs, error: &Error) -> Option<Error> {
    error.first().location().filter(|place| place.file == "--prop")?;
    let is_file = |asked: &&String| {
        let has_extension = [".props", ".pctl", ".csl"].iter().any(|end| asked.ends_with(end));
        has_extension || Path::new(asked).is_file()
    };
    let (model, file) =
        (args.model.display().to_string(), args.asked.iter().find(is_file)?.clone());
    Some(Error::plain(CallError::FileForProperty { model, file }))
}

/// `--prop P=1 [F goal]` arrives as a property, a property file `[F`, and a stray `goal]`.
fn check_quoting(args: &ModelArgs) -> Result<(), CallError> {
    let missing = args.properties.iter().filter(|path| !path.exists());
    let words: Vec<String> =
        missing.map(|p| p.display().to_string()).chain(args.stray.clone()).collect();
    let Some(last) = words.last() else { return Ok(()) };
    let rest = words.join(" ");
    match args.asked.last() {
        Some(start) if rest.contains(']') => {
            Err(CallError::Unquoted { property: format!("{start} {rest}") })
        }
        None if rest.contains('[') => Err(CallError::PropertyForFile { property: rest }),
        _ if args.stray.is_empty() => Ok(()),
        _ => Err(CallError::Stray { argument: last.clone() }),
    }
}
