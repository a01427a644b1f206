//! From one sparse matrix for each action to a model.

use pyo3::buffer::{Element, PyBuffer};
use pyo3::prelude::*;
use rprism::{MdpBuilder, Weight};

use crate::call::{refuse, run};
use crate::space::Model;

/// A copy of a NumPy array, which other Python threads then cannot change.
pub struct Array<T>(pub Vec<T>);

impl<'a, 'py, T: Element> FromPyObject<'a, 'py> for Array<T> {
    type Error = PyErr;

    fn extract(array: Borrowed<'a, 'py, PyAny>) -> PyResult<Self> {
        Ok(Self(PyBuffer::get(&array)?.to_vec(array.py())?))
    }
}

/// The transitions of one action, in compressed rows. `_arrays.Rows` is its Python side.
#[derive(FromPyObject)]
pub struct Rows {
    action: Option<String>,
    starts: Array<u32>,
    targets: Array<u32>,
    /// Probabilities, lower bounds or counts.
    weights: Array<f64>,
    upper: Option<Array<f64>>,
}

/// `_arrays.Rewards` is its Python side. The lists have an array for each action, or are empty.
#[derive(FromPyObject)]
pub struct Rewards {
    name: Option<String>,
    states: Array<f64>,
    choices: Vec<Array<f64>>,
    transitions: Vec<Array<f64>>,
}

impl Rows {
    fn is_consistent(&self, states: usize) -> bool {
        let (starts, count) = (&self.starts.0, self.targets.0.len());
        starts.len() == states + 1
            && starts.is_sorted()
            && starts[states] as usize <= count
            && [&self.weights].into_iter().chain(&self.upper).all(|array| array.0.len() == count)
    }
}

#[pyfunction]
pub fn build(
    py: Python,
    states: usize,
    actions: Vec<Rows>,
    has_counts: bool,
    rewards: Vec<Rewards>,
    labels: Vec<(String, Array<u32>)>,
    initial: Array<u32>,
) -> PyResult<Model> {
    if !actions.iter().all(|rows| rows.is_consistent(states)) {
        return Err(refuse("the index arrays of a sparse matrix are damaged".to_owned()));
    }
    let model = run(py, "building", move |_| {
        let is_dtmc = actions.iter().all(|rows| rows.action.is_none());
        let mut builder =
            if is_dtmc { MdpBuilder::dtmc("arrays") } else { MdpBuilder::mdp("arrays") };
        add_choices(&mut builder, states, &actions, has_counts, &rewards);
        for (name, members) in &labels {
            builder.label(name, members.0.iter().map(|&state| state as usize));
        }
        initial.0.iter().for_each(|&state| builder.initial(state as usize));
        builder.finish(states)
    });
    model.map(Model::from)
}

fn add_choices(
    builder: &mut MdpBuilder,
    states: usize,
    actions: &[Rows],
    has_counts: bool,
    rewards: &[Rewards],
) {
    let names: Vec<_> =
        actions.iter().map(|rows| Some(builder.add_action(rows.action.as_ref()?))).collect();
    let rewards: Vec<_> =
        rewards.iter().map(|own| (builder.add_rewards(own.name.as_deref()), own)).collect();
    let earned = |array: Option<&Array<f64>>, at: usize| {
        array?.0.get(at).copied().filter(|&reward| reward != 0.0)
    };
    for state in 0..states {
        for (action, rows) in actions.iter().enumerate() {
            let entries = rows.starts.0[state] as usize..rows.starts.0[state + 1] as usize;
            if entries.is_empty() {
                continue;
            }
            builder.choice(state, names[action]);
            for &(structure, own) in &rewards {
                if let Some(reward) = earned(own.choices.get(action), state) {
                    let reward = builder.float(reward);
                    builder.choice_reward(structure, reward);
                }
            }
            for at in entries {
                let weight = match (rows.weights.0[at], &rows.upper) {
                    (count, _) if has_counts => Weight::Count(count as u64),
                    (lower, Some(upper)) => {
                        Weight::Interval(builder.float(lower), builder.float(upper.0[at]))
                    }
                    (probability, None) => Weight::Probability(builder.float(probability)),
                };
                builder.transition(rows.targets.0[at] as usize, weight);
                for &(structure, own) in &rewards {
                    if let Some(reward) = earned(own.transitions.get(action), at) {
                        let reward = builder.float(reward);
                        builder.transition_reward(structure, reward);
                    }
                }
            }
        }
        for &(structure, own) in &rewards {
            if let Some(reward) = earned(Some(&own.states), state) {
                let reward = builder.float(reward);
                builder.state_reward(structure, state, reward);
            }
        }
    }
}
