//! The commands behind a choice, as the user wrote them.

use itertools::Itertools;
use serde::Serialize;

use crate::lang::prism;
use crate::model::{CommandId, Model};
use crate::space::explore::Firing;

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
pub(crate) fn deciding_commands(model: &Model, firings: &[Firing]) -> Vec<CommandId> {
    let is_random = |&id: &CommandId| model.command(id).updates.len() > 1;
    let deciding = firings.iter().flat_map(|firing| {
        let has_random = firing.commands.iter().any(is_random);
        firing.commands.iter().copied().filter(move |id| !has_random || is_random(id))
    });
    deciding.sorted().dedup().collect()
}

/// At most `width` characters, the last of which is `…` if some are missing.
pub(crate) fn clip(text: &str, width: usize) -> String {
    let is_hidden = |c: char| c.is_control() || matches!(c, '\u{fffe}' | '\u{ffff}');
    let printable = text.chars().map(|c| if is_hidden(c) { ' ' } else { c });
    match text.chars().nth(width) {
        None => printable.collect(),
        Some(_) => printable.take(width.saturating_sub(1)).chain(['…']).collect(),
    }
}
