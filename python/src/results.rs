//! Outcomes and policies.

use std::path::PathBuf;

use pyo3::prelude::*;
use pyo3::types::PyBytes;
use rprism::{CheckOptions, OwnedPolicy, StateSpace};
use serde_json::json;

use crate::call::{array, index, raise, rendered, run};
use crate::space::Solving;

type Bytes<'py> = Bound<'py, PyBytes>;

#[pyclass(frozen, module = "rprism._native")]
#[derive(Clone)]
pub struct Outcome {
    pub space: StateSpace,
    pub outcome: rprism::Outcome,
    pub options: CheckOptions,
}

impl Outcome {
    /// A long call on the outcome, under the options that it was checked with.
    fn then<T: Send + 'static>(
        &self,
        py: Python,
        activity: &str,
        work: impl FnOnce(&StateSpace, &rprism::Outcome, &CheckOptions) -> Result<T, rprism::Error>
        + Send
        + 'static,
    ) -> PyResult<T> {
        let Self { space, outcome, options } = self.clone();
        run(py, activity, move |control| {
            work(&space, &outcome, &options.cancellation(&control.cancellation))
        })
    }
}

#[pymethods]
impl Outcome {
    fn describe(&self) -> String {
        let outcome = &self.outcome;
        // As text, a float can be infinite, and a count can pass 64 bits.
        let pair = |(low, high): (f64, f64)| [low.to_string(), high.to_string()];
        let members = json!({
            "property": outcome.property().text(),
            "question": outcome.question(),
            "holds": outcome.holds(),
            "class": outcome.class(),
            "infinite": outcome.is_infinite(),
            "why_infinite": outcome.why_infinite(),
            "value": outcome.value().map(|value| value.to_string()),
            "range": outcome.range().map(pair),
            "bounds": outcome.bounds().map(pair),
            "satisfying_states": outcome.exact_counts().satisfying_states.map(|count| count.to_string()),
            "caveat": outcome.caveat(),
            "skipped": outcome.skipped(),
            "warnings": rendered(outcome.warnings()),
        });
        members.to_string()
    }

    fn region<'py>(&self, py: Python<'py>) -> Option<Bytes<'py>> {
        Some(array(py, self.outcome.region()?.map(|state| index(state.index()))))
    }

    fn bounds<'py>(&self, py: Python<'py>) -> Option<Bytes<'py>> {
        self.outcome.bounds_in(self.space.state(0)?)?;
        let bounds = self.space.states().filter_map(|state| self.outcome.bounds_in(state));
        Some(array(py, bounds.flat_map(|(lower, upper)| [lower, upper].map(f64::to_ne_bytes))))
    }

    fn policy(&self, py: Python) -> PyResult<(Option<Policy>, Option<String>)> {
        self.then(py, "finding the policy", |space, outcome, options| {
            Ok(match space.policy_behind(outcome, options) {
                Ok(policy) => (Some(Policy::new(space, policy)), None),
                Err(reason) => (None, Some(reason.to_string())),
            })
        })
    }

    fn worst_distributions<'py>(&self, py: Python<'py>) -> PyResult<Bytes<'py>> {
        let all = self.then(py, "finding the distributions", StateSpace::worst_distributions)?;
        let rows = all.iter().enumerate().flat_map(|(at, distribution)| {
            distribution.iter().flat_map(move |(target, weight)| {
                [index(at), index(target.index()), weight.to_ne_bytes()]
            })
        });
        Ok(array(py, rows))
    }

    fn explain(&self, py: Python) -> PyResult<Option<(String, String)>> {
        let found = self.then(py, "explaining", StateSpace::explain)?;
        Ok(found.map(|explanation| (explanation.to_string(), json!(explanation).to_string())))
    }
}

#[pyclass(frozen, module = "rprism._native")]
pub struct Policy {
    space: StateSpace,
    policy: OwnedPolicy,
}

impl Policy {
    pub fn new(space: &StateSpace, policy: rprism::Policy) -> Self {
        Self { space: space.clone(), policy: policy.into_owned() }
    }
}

#[pymethods]
impl Policy {
    fn describe(&self) -> String {
        let policy = self.policy.as_policy();
        let members = json!({
            "property": policy.property(),
            "has_memory": policy.has_memory(),
            "warnings": rendered(policy.warnings()),
        });
        members.to_string()
    }

    fn choices<'py>(&self, py: Python<'py>) -> Bytes<'py> {
        let choices = py.detach(|| self.policy.as_policy().choices());
        array(py, choices.iter().map(|choice| choice.map_or((-1i64).to_ne_bytes(), index)))
    }

    fn step(&self, state: usize, memory: u32) -> (Option<usize>, Option<u32>) {
        let (policy, state) = (self.policy.as_policy(), self.space.state(state));
        state.map_or((None, None), |state| {
            (policy.choice(state, memory), policy.next_memory(state, memory))
        })
    }

    fn save(&self, py: Python, path: PathBuf) -> PyResult<Vec<String>> {
        let policy = self.policy.clone();
        run(py, "writing the policy", move |_| Ok(rendered(&policy.as_policy().save(path)?)))
    }

    fn verify(
        &self,
        py: Python,
        property: &str,
        solving: Solving,
    ) -> PyResult<(Outcome, Option<Vec<usize>>)> {
        let property = self.space.model().property(property).map_err(|error| raise(&error))?;
        let (space, policy, options) =
            (self.space.clone(), self.policy.clone(), solving.options()?);
        run(py, "verifying", move |control| {
            let found = policy
                .as_policy()
                .verify(&property, &options.clone().cancellation(&control.cancellation))?;
            let trap =
                found.refutation().map(|own| own.trap().map(|state| state.index()).collect());
            Ok((Outcome { space, outcome: found.outcome().clone(), options }, trap))
        })
    }
}
