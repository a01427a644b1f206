//! The size of a state space, and the cost of a run.

use std::time::Duration;

use serde_json::{Value, json};

use super::json;
use crate::api::{self, Engine, Guarantee, StateSpace};

/// What is reported of a state space.
pub(super) struct Size {
    pub kind: &'static str,
    pub counts: api::Size,
    pub is_symbolic: bool,
    /// False if exploring stopped at the states that settle the properties.
    pub is_complete: bool,
    pub guarantee: Option<Guarantee>,
}

impl From<&StateSpace> for Size {
    fn from(space: &StateSpace) -> Self {
        Self {
            kind: if space.model().is_dtmc() { "dtmc" } else { "mdp" },
            counts: space.size(),
            is_symbolic: space.engine() == Engine::Symbolic,
            is_complete: space.is_complete(),
            guarantee: space.guarantee().cloned(),
        }
    }
}

impl Size {
    pub fn to_json(&self) -> Value {
        let counts = &self.counts;
        json!({
            "type": self.kind,
            "states": json::exact(&counts.states),
            "choices": json::exact(&counts.choices),
            "transitions": json::exact(&counts.transitions),
            "initial": json::exact(&counts.initial),
            "uncertain_choices": json::exact(&counts.uncertain_choices),
            "changeable_choices": json::exact(&counts.changeable_choices),
            "complete": self.is_complete,
            "engine": if self.is_symbolic { "symbolic" } else { "explicit" },
        })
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
