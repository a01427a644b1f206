//! `rprism check --explain`.

use super::findings::Answer;
use super::session::Session;
use crate::api::{CheckOptions, Error, Model, Property, StateSpace};

#[derive(Debug, thiserror::Error, miette::Diagnostic)]
#[error("`--explain` has no property to explain")]
#[diagnostic(code(rprism::call::nothing_to_explain), help("give one: --prop 'P=1 [F goal]'"))]
struct NothingToExplain;

#[derive(clap::Args)]
#[group(id = "explain_options")]
pub(super) struct Args {
    /// Show why a property is false, and which commands' uncertainty hurts a value
    #[arg(long)]
    explain: bool,
}

impl Args {
    pub fn is_wanted(&self) -> bool {
        self.explain
    }

    /// Refuses a call that cannot work, before the model is explored.
    pub fn validate(&self, _: &Model, properties: &[Property]) -> Result<(), Error> {
        match self.explain && properties.is_empty() {
            true => Err(Error::plain(NothingToExplain)),
            false => Ok(()),
        }
    }

    pub fn add_to(
        &self,
        answer: &mut Answer,
        space: &StateSpace,
        session: &Session,
    ) -> Result<(), Error> {
        if !self.explain {
            return Ok(());
        }
        let options =
            session.time_left().into_iter().fold(CheckOptions::new(), CheckOptions::timeout);
        if let Some(explanation) = space.explain(&answer.outcome, &options)? {
            answer.members.insert("explanation".to_owned(), serde_json::json!(explanation));
            answer.text += &explanation.to_string();
        }
        Ok(())
    }
}
