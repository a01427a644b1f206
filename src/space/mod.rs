//! From a model to its states: by exploring a program, or by listing them one by one.

pub(crate) mod builder;
pub(crate) mod explore;
mod initial;
pub(crate) mod learn;
mod numbers;

pub(crate) use initial::{Unmarked, set_initial};

use self::explore::{ExplicitModel, Settings};
use crate::base::error::Error;
use crate::model::Model;

/// The states of a model, with the sets that its data give. It works on the current thread pool.
pub(crate) fn build(model: Model, settings: &Settings) -> Result<ExplicitModel, Error> {
    let confidence = settings.learning.validate(&model)?;
    let Some(confidence) = confidence else { return explore::explore(model, settings) };
    // A log may have steps in any state, and all of them count for the size of the sets.
    let whole = Settings { stop_at: None, only: None, ..settings.clone() };
    learn::learn(&explore::explore(model, &whole)?, confidence, settings)
}
