//! States and the commands behind their choices, as the user wrote them.

use itertools::Itertools;
use serde::Serialize;
use serde_json::{Map, Value};

use crate::base::text::clip;
use crate::lang::prism;
use crate::mdp::StateId;
use crate::model::{CommandId, Domain, Model};
use crate::space::explore::{ExplicitModel, Firing};

/// A command of a model, and where it stands.
#[derive(Clone, Debug, PartialEq, Eq, Serialize)]
#[non_exhaustive]
pub struct SourceCommand {
    /// `robot.1` for the first command of the module `robot`.
    pub name: String,
    /// The model's file.
    pub file: String,
    /// The line on which the command begins, from 1.
    pub line: usize,
    /// The command on one line. Of a JANI edge, only the action and the guard.
    pub text: String,
}

impl SourceCommand {
    pub(crate) fn of(model: &Model, id: CommandId) -> Self {
        /// Generated models have commands of any length.
        const LONGEST: usize = 400;
        let command = model.command(id);
        let text = match model.sources.text(command.span).filter(|text| text.starts_with('[')) {
            Some(text) => {
                let code = text.lines().map(|line| line.split("//").next().unwrap_or(line));
                code.flat_map(str::split_whitespace).join(" ")
            }
            None => {
                let action = command.action.map_or("", |action| &model.actions[action.index()]);
                format!("[{action}] {} -> …", prism::write_expression(model, &command.guard))
            }
        };
        let place = model.sources.locate(command.span);
        let (file, line) = place.map(|place| (place.file, place.line)).unwrap_or_default();
        Self { name: model.command_name(id), file, line, text: clip(&text, LONGEST) }
    }

    /// `robot.prism:7 │ [east] x<N -> …`, in at most `width` characters.
    pub(crate) fn quote(&self, width: usize) -> String {
        let file = self.file.rsplit(['/', '\\']).next().unwrap_or_default();
        clip(&format!("{}:{} │ {}", clip(file, width / 3), self.line, self.text), width)
    }
}

/// Those of a choice's commands that give it its probabilities, in the model's order.
/// An explicit model has none.
pub(crate) fn deciding_commands(model: &Model, firings: &[Firing]) -> Vec<CommandId> {
    if model.listed.is_some() {
        return Vec::new();
    }
    let is_random = |&id: &CommandId| model.command(id).updates.len() > 1;
    let deciding = firings.iter().flat_map(|firing| {
        let has_random = firing.commands.iter().any(is_random);
        firing.commands.iter().copied().filter(move |id| !has_random || is_random(id))
    });
    deciding.sorted().dedup().collect()
}

/// The action of a choice, unless it has none or mixes several.
pub(super) fn action_of(model: &Model, firings: &[Firing]) -> Option<String> {
    let action = firings.iter().map(|firing| firing.action).all_equal_value().ok().flatten();
    action.map(|action| model.actions[action.index()].clone())
}

/// The value of each variable.
pub(super) type Valuation = Map<String, Value>;

pub(super) fn valuation(space: &ExplicitModel, state: StateId) -> Valuation {
    named(space.model(), space.values(state))
}

pub(super) fn named(model: &Model, values: Vec<i64>) -> Valuation {
    let entries =
        model.variables.iter().zip(values).map(|(variable, value)| match variable.domain {
            Domain::Bool => (variable.name.clone(), Value::from(value != 0)),
            _ => (variable.name.clone(), Value::from(value)),
        });
    entries.collect()
}
