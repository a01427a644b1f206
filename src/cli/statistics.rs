//! The size of a state space, and the cost of a run.

use std::time::Duration;

use crate::api::{Guarantee, StateSpace};

/// The size of a state space.
#[derive(serde::Serialize)]
pub(super) struct Size {
    #[serde(rename = "type")]
    pub kind: &'static str,
    pub states: usize,
    pub choices: usize,
    pub transitions: usize,
    pub initial: usize,
    pub uncertain_choices: usize,
    pub changeable_choices: usize,
    /// False if exploring stopped at the states that settle the properties.
    pub complete: bool,
    #[serde(skip)]
    pub guarantee: Option<Guarantee>,
}

impl From<&StateSpace> for Size {
    fn from(space: &StateSpace) -> Self {
        Self {
            kind: if space.model().is_dtmc() { "dtmc" } else { "mdp" },
            states: space.state_count(),
            choices: space.choice_count(),
            transitions: space.transition_count(),
            initial: space.initial_states().len(),
            uncertain_choices: space.uncertain_choice_count(),
            changeable_choices: space.changeable_choice_count(),
            complete: space.is_complete(),
            guarantee: space.guarantee().cloned(),
        }
    }
}

#[derive(Clone, Copy, Default)]
pub(super) struct Calls {
    pub oracle: u64,
    pub recursive: u64,
}

pub(super) struct Stats {
    pub stages: Vec<(&'static str, Duration)>,
    pub total: Duration,
    pub peak_megabytes: Option<f64>,
    pub calls: Calls,
}
