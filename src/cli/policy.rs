//! `rprism check --policy`.

use super::findings::Answer;
use super::session::Session;
use crate::{Error, Model, Property, StateSpace};

#[derive(clap::Args)]
#[group(id = "policy_options")]
pub(super) struct Args {}

impl Args {
    pub fn is_wanted(&self) -> bool {
        false
    }

    /// Refuses a call that cannot work, before the model is explored.
    pub fn validate(&self, _: &Model, _: &[Property]) -> Result<(), Error> {
        Ok(())
    }

    pub fn add_to(&self, _: &mut Answer, _: &StateSpace, _: &Session) -> Result<(), Error> {
        Ok(())
    }
}
