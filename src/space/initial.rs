//! Choosing the initial states of an explicit model, as `--initial` does.

use std::sync::Arc;

use itertools::Itertools;
use miette::Diagnostic;

use super::explore::{Settings, explore};
use crate::base::error::{Error, did_you_mean};
use crate::mdp::StateId;
use crate::model::Model;

#[derive(Debug, thiserror::Error, Diagnostic)]
enum InitialError {
    #[error("`--initial` needs an explicit model, but this is a program")]
    #[diagnostic(code(rprism::option::initial), help("a program says with `init` where it starts"))]
    Program,
    #[error("`--initial` is given `{text}`, but no state has that number, name or label")]
    #[diagnostic(code(rprism::option::initial))]
    Unknown {
        text: String,
        #[help]
        similar: Option<String>,
    },
}

#[derive(Debug, thiserror::Error, Diagnostic)]
#[error("no state is marked as initial, so state 0 is taken")]
#[diagnostic(code(rprism::import::initial), severity(Warning), help("`--initial` names another"))]
pub(crate) struct Unmarked;

/// Each text is the number or the name of a state, a label, or several of those with commas between.
pub(crate) fn set_initial(model: &mut Model, texts: &[String]) -> Result<(), Error> {
    if texts.is_empty() {
        return Ok(());
    }
    let listed = model.listed.clone().ok_or_else(|| Error::plain(InitialError::Program))?;
    let space = explore(model.clone(), &Settings::default())?;
    let find = |text: &str| -> Option<Vec<StateId>> {
        match model.labels.iter().find(|label| label.name == text.trim()) {
            Some(label) => {
                Some(space.satisfying(&label.body, &model.sources).ok()?.iter().collect())
            }
            None => Some(vec![space.state_numbered(text.trim().parse().ok()?)?]),
        }
    };
    let mut initial = Vec::new();
    for text in texts {
        let found = find(text)
            .or_else(|| Some(text.split(',').map(find).collect::<Option<Vec<_>>>()?.concat()));
        initial.extend(found.filter(|states| !states.is_empty()).ok_or_else(|| {
            let similar = did_you_mean(text, model.labels.iter().map(|label| &*label.name));
            Error::plain(InitialError::Unknown { text: text.clone(), similar })
        })?);
    }
    let mut listed = Arc::unwrap_or_clone(listed);
    listed.initial = initial.into_iter().sorted().dedup().collect();
    model.listed = Some(Arc::new(listed));
    model.warnings.retain(|warning| warning.to_string() != Unmarked.to_string());
    Ok(())
}
