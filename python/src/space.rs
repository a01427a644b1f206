//! Models and their state spaces.

use std::collections::HashMap;
use std::num::NonZeroUsize;
use std::path::PathBuf;
use std::sync::Arc;
use std::time::Duration;

use pyo3::prelude::*;
use pyo3::types::PyBytes;
use rprism::{
    Algorithm, CheckOptions, ConfidenceBound, Destination, Engine, ExploreOptions, Format,
    LoadOptions, Norm, Property, RadiusOptions, StateSpace, SupportKind, TranslateOptions,
};
use serde_json::json;

use crate::arrays::Array;
use crate::call::{Control, array, index, raise, refuse, rendered, run};
use crate::results::{Outcome, Policy};

type Bytes<'py> = Bound<'py, PyBytes>;

fn word<T: Copy>(option: &str, given: &str, words: &[(&str, T)]) -> PyResult<T> {
    let found = words.iter().find(|(word, _)| word.eq_ignore_ascii_case(given));
    found.map(|(_, meaning)| *meaning).ok_or_else(|| {
        let words: Vec<_> = words.iter().map(|(word, _)| format!("{word:?}")).collect();
        refuse(format!("`{option}` takes {}, but is given {given:?}", words.join(" or ")))
    })
}

fn support_kind(support: &str) -> PyResult<SupportKind> {
    word("support", support, &[("fixed", SupportKind::Fixed), ("free", SupportKind::Free)])
}

fn norm_named(name: &str) -> PyResult<Norm> {
    Norm::parse(name)
        .ok_or_else(|| refuse(format!("{name:?} is not a norm: write L1, L2, L3, … or Linf")))
}

fn duration(seconds: Option<f64>) -> PyResult<Option<Duration>> {
    let duration = seconds.map(Duration::try_from_secs_f64).transpose();
    duration.map_err(|_| refuse("`timeout` takes a number of seconds, from 0 up".to_owned()))
}

/// `_options.Exploring` is its Python side.
#[derive(FromPyObject)]
pub struct Exploring {
    data_file: Option<PathBuf>,
    data_text: Option<String>,
    confidence: Option<f64>,
    bound: Option<String>,
    engine: String,
    max_states: Option<usize>,
    threads: Option<NonZeroUsize>,
    memory: Option<u64>,
}

impl Exploring {
    fn options(self) -> PyResult<ExploreOptions> {
        let engines = [
            ("auto", Engine::Auto),
            ("explicit", Engine::Explicit),
            ("symbolic", Engine::Symbolic),
        ];
        let bounds = [("intervals", ConfidenceBound::Intervals), ("L1", ConfidenceBound::L1)];
        let bound = self.bound.map(|name| word("bound", &name, &bounds)).transpose()?;
        let options = ExploreOptions::new().engine(word("engine", &self.engine, &engines)?);
        let options = self.data_file.into_iter().fold(options, ExploreOptions::data);
        let options =
            self.data_text.into_iter().fold(options, |own, text| own.data_text("data", text));
        let options = self.confidence.into_iter().fold(options, ExploreOptions::confidence);
        let options = bound.into_iter().fold(options, ExploreOptions::bound);
        let options = self.max_states.into_iter().fold(options, ExploreOptions::max_states);
        let options = self.memory.into_iter().fold(options, ExploreOptions::memory);
        Ok(self.threads.into_iter().fold(options, ExploreOptions::threads))
    }
}

/// `_options.Solving` is its Python side.
#[derive(FromPyObject)]
pub struct Solving {
    precision: f64,
    qualitative: bool,
    initial_only: bool,
    algorithm: String,
    timeout: Option<f64>,
}

impl Solving {
    pub fn options(&self) -> PyResult<CheckOptions> {
        let algorithms = [
            ("zielonka", Algorithm::Zielonka),
            ("quasi-polynomial", Algorithm::QuasiPolynomial),
            ("rppi", Algorithm::Rppi),
        ];
        let options = CheckOptions::new()
            .algorithm(word("algorithm", &self.algorithm, &algorithms)?)
            .precision(self.precision)
            .qualitative(self.qualitative)
            .initial_only(self.initial_only);
        Ok(duration(self.timeout)?.into_iter().fold(options, CheckOptions::timeout))
    }
}

fn watched(options: ExploreOptions, control: &Control) -> ExploreOptions {
    options.cancellation(&control.cancellation).progress(&control.progress)
}

#[pyclass(frozen, module = "rprism._native")]
pub struct Model(Arc<rprism::Model>);

impl From<rprism::Model> for Model {
    fn from(model: rprism::Model) -> Self {
        Self(Arc::new(model))
    }
}

#[pyfunction]
pub fn load(
    py: Python,
    name: PathBuf,
    text: Option<String>,
    properties: Option<PathBuf>,
    constants: Vec<String>,
    initial: Vec<String>,
) -> PyResult<Model> {
    let options = constants.into_iter().fold(LoadOptions::new(), LoadOptions::constants);
    let options = properties.into_iter().fold(options, LoadOptions::property_file);
    let options = initial.into_iter().fold(options, LoadOptions::initial);
    let model = run(py, "reading", move |_| match text {
        Some(text) => rprism::Model::parse_with(&name.to_string_lossy(), &text, &options),
        None => rprism::Model::load_with(name, &options),
    });
    model.map(Model::from)
}

#[pymethods]
impl Model {
    fn describe(&self) -> String {
        let model = &self.0;
        let variables = model.variables().map(|variable| (variable.name, variable.is_bool));
        let properties = model.properties().iter().map(|own| own.name().unwrap_or(own.text()));
        let members = json!({
            "is_dtmc": model.is_dtmc(),
            "variables": variables.collect::<Vec<_>>(),
            "labels": model.labels().collect::<Vec<_>>(),
            "rewards": model.reward_structures().collect::<Vec<_>>(),
            "properties": properties.collect::<Vec<_>>(),
            "warnings": rendered(model.warnings()),
        });
        members.to_string()
    }

    fn explore(&self, py: Python, exploring: Exploring, timeout: Option<f64>) -> PyResult<Space> {
        let options =
            duration(timeout)?.into_iter().fold(exploring.options()?, ExploreOptions::timeout);
        let model = Arc::clone(&self.0);
        run(py, "exploring", move |control| model.explore(&watched(options, control))).map(Space)
    }

    fn translate_program(
        &self,
        py: Python,
        exploring: Exploring,
        how: Translating,
        ball: Option<String>,
        support: &str,
    ) -> PyResult<Option<Translated>> {
        let explore = ball.into_iter().fold(exploring.options()?, ExploreOptions::robust);
        let options = how.options()?.explore(explore.support(support_kind(support)?));
        let model = Arc::clone(&self.0);
        if model.translation_needs_states(&options) {
            return Ok(None);
        }
        run(py, "translating", move |_| how.deliver(|to| model.translate(&options, to))).map(Some)
    }
}

/// `_options.Translating` is its Python side.
#[derive(FromPyObject)]
pub struct Translating {
    format: String,
    path: Option<PathBuf>,
    nominal: bool,
    exact: bool,
}

/// The content unless it went to a file, the files, and the warnings.
type Translated = (Vec<u8>, Vec<PathBuf>, Vec<String>);

impl Translating {
    fn options(&self) -> PyResult<TranslateOptions> {
        let names: Vec<_> = Format::all().map(|format| (format.names()[0], format)).collect();
        let format =
            Format::named(&self.format).map_or_else(|| word("to", &self.format, &names), Ok)?;
        Ok(TranslateOptions::new(format).nominal(self.nominal).exact(self.exact))
    }

    fn deliver(
        &self,
        translate: impl FnOnce(Destination) -> Result<rprism::Translation, rprism::Error>,
    ) -> Result<Translated, rprism::Error> {
        let mut content = Vec::new();
        let done = translate(
            self.path.as_deref().map_or(Destination::Writer(&mut content), Destination::File),
        )?;
        Ok((content, done.files, rendered(&done.warnings)))
    }
}

#[pyclass(frozen, module = "rprism._native")]
pub struct Space(pub StateSpace);

impl Space {
    pub fn property(&self, text: &str) -> PyResult<Property> {
        self.0.model().property(text).map_err(|error| raise(&error))
    }

    /// The states one by one, which the symbolic engine does not have.
    fn listed(&self) -> PyResult<&StateSpace> {
        match self.0.engine() {
            Engine::Symbolic => {
                Err(refuse("the symbolic engine does not list the states".to_owned()))
            }
            _ => Ok(&self.0),
        }
    }
}

#[pymethods]
impl Space {
    fn describe(&self, py: Python) -> String {
        let (space, size) = (&self.0, py.detach(|| self.0.size()));
        let members = json!({
            "states": size.states.to_string(),
            "choices": size.choices.to_string(),
            "transitions": size.transitions.to_string(),
            "is_symbolic": space.engine() == Engine::Symbolic,
            "guarantee": space.guarantee().map(ToString::to_string),
            "warnings": rendered(space.warnings()),
        });
        members.to_string()
    }

    fn with_ball(&self, py: Python, ball: Option<String>, support: &str) -> PyResult<Space> {
        let options = ball.into_iter().fold(ExploreOptions::new(), ExploreOptions::robust);
        let (space, options) = (self.0.clone(), options.support(support_kind(support)?));
        run(py, "placing the balls", move |control| space.with_sets(&watched(options, control)))
            .map(Space)
    }

    fn with_radii(
        &self,
        py: Python,
        norm: &str,
        radii: Array<f64>,
        support: &str,
    ) -> PyResult<Space> {
        let (space, norm, support) = (self.0.clone(), norm_named(norm)?, support_kind(support)?);
        run(py, "placing the balls", move |_| space.with_radii(norm, support, &radii.0)).map(Space)
    }

    fn initial_states<'py>(&self, py: Python<'py>) -> PyResult<Bytes<'py>> {
        Ok(array(py, self.listed()?.initial_states().map(|state| index(state.index()))))
    }

    fn valuations<'py>(&self, py: Python<'py>) -> PyResult<Bytes<'py>> {
        let space = self.listed()?.clone();
        let values = run(py, "listing the states", move |_| {
            let values =
                space.states().flat_map(|state| space.valuation(state).unwrap_or_default());
            Ok(values.map(i64::to_ne_bytes).collect::<Vec<_>>())
        });
        Ok(array(py, values?))
    }

    fn labelled<'py>(&self, py: Python<'py>, name: String) -> PyResult<Bytes<'py>> {
        let space = self.listed()?.clone();
        let states = run(py, "labelling", move |_| space.labelled(&name))?;
        Ok(array(py, states.iter().map(|state| index(state.index()))))
    }

    fn choices<'py>(&self, py: Python<'py>) -> PyResult<(Bytes<'py>, Vec<String>)> {
        let space = self.listed()?.clone();
        let (table, names) = run(py, "listing the choices", move |_| {
            let (mut numbers, mut names, mut table) = (HashMap::new(), Vec::new(), Vec::new());
            for choice in space.all_choices() {
                let action = *numbers.entry(choice.action()).or_insert_with(|| {
                    names.push(choice.action().to_owned());
                    names.len() - 1
                });
                table.extend([choice.state().index(), action].map(index));
            }
            Ok((table, names))
        })?;
        Ok((array(py, table), names))
    }

    fn transitions<'py>(&self, py: Python<'py>) -> PyResult<Bytes<'py>> {
        let space = self.listed()?.clone();
        let table = run(py, "listing the transitions", move |_| {
            let rows = space.all_choices().enumerate().flat_map(|(at, choice)| {
                let weights = choice.probabilities().iter().map(|exact| exact.to_f64().value());
                choice.successors().iter().zip(weights).map(move |(target, weight)| {
                    [index(at), index(target.index()), weight.to_ne_bytes()]
                })
            });
            Ok(rows.flatten().collect::<Vec<_>>())
        });
        Ok(array(py, table?))
    }

    fn check(&self, py: Python, property: &str, solving: Solving) -> PyResult<Outcome> {
        let keeps_all = !solving.initial_only && self.0.engine() != Engine::Symbolic;
        let options = solving.options()?.each_state(keeps_all).evidence(keeps_all);
        let (space, property) = (self.0.clone(), self.property(property)?);
        run(py, "checking", move |control| {
            let outcome = space
                .check_with(&property, &options.clone().cancellation(&control.cancellation))?;
            Ok(Outcome { space, outcome, options })
        })
    }

    fn radius(
        &self,
        py: Python,
        property: &str,
        norm: &str,
        support: &str,
        curve: bool,
        solving: Solving,
    ) -> PyResult<(String, Option<String>)> {
        let options =
            RadiusOptions::new(norm_named(norm)?).support(support_kind(support)?).curve(curve);
        let (space, property, check) =
            (self.0.clone(), self.property(property)?, solving.options()?);
        run(py, "searching the radius", move |control| {
            let found = space.radius_with(
                &property,
                &options.check(check.cancellation(&control.cancellation)),
            )?;
            let mut members = json!(found);
            members["text"] = found.to_string().into();
            members["skipped"] = found.skipped().into();
            Ok((members.to_string(), rprism::cli::plot_radius("", &[found])))
        })
    }

    fn load_policy(&self, py: Python, path: PathBuf) -> PyResult<Policy> {
        let space = self.0.clone();
        run(py, "reading the policy", move |_| Ok(Policy::new(&space, space.load_policy(path)?)))
    }

    fn policy_from_choices(&self, positions: Array<i64>) -> PyResult<Policy> {
        let choices: Vec<_> =
            positions.0.iter().map(|&position| position.try_into().ok()).collect();
        let policy = self.0.policy_from_choices(&choices).map_err(|error| raise(&error))?;
        Ok(Policy::new(&self.0, policy))
    }

    fn translate(
        &self,
        py: Python,
        how: Translating,
        marked: Option<&str>,
    ) -> PyResult<Translated> {
        let marked = marked.map(|text| self.property(text)).transpose()?;
        let (space, options) =
            (self.0.clone(), marked.iter().fold(how.options()?, TranslateOptions::mark));
        run(py, "translating", move |control| {
            let options = options.explore(watched(ExploreOptions::new(), control));
            how.deliver(|to| space.translate(&options, to))
        })
    }
}
