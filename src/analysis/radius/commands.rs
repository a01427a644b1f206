//! The commands that give way at the critical radius.

use std::collections::BTreeSet;

use super::Balls;
use super::qualitative::Change;
use crate::analysis::explain::{
    Baseline, CounterexampleSearch, QualitativeGame, deciding_commands,
};
use crate::base::limits::Timeout;
use crate::mdp::{SetId, StateId};
use crate::model::{Command, CommandId, ModelKind};
use crate::space::explore::ExplicitModel;

/// The number of rounds is this many transitions divided by those of the model.
const EFFORT: usize = 20_000_000;
/// The least and the greatest number of rounds.
const ROUNDS: (usize, usize) = (4, 200);

#[derive(Debug, Default)]
pub(super) struct Responsible {
    pub commands: BTreeSet<CommandId>,
    /// Whether the property holds at the radius once these commands have smaller balls.
    pub is_complete: bool,
}

/// Finds a counterexample just past the `change`, and blames the commands whose distributions in it
/// were impossible before. Those get their earlier balls, and so on until the property holds.
pub(super) fn responsible(
    space: &ExplicitModel,
    balls: &Balls,
    game: &QualitativeGame,
    change: &Change,
) -> Result<Responsible, Timeout> {
    let model = space.model();
    if model.listed.is_some() {
        return Ok(Responsible::default());
    }
    let (before, after) = (balls.at(&game.mdp, &change.before), balls.at(&game.mdp, &change.after));
    let solution = game.solve(&before, game.certainty)?;
    let baseline = Some(Baseline { mdp: &before, solution: &solution });
    let (starts, mut origins) = (&game.starts, space.origins());
    let mut commands_of = |state: StateId| -> Vec<Vec<CommandId>> {
        let choices = origins.of(game.origin(state));
        choices.iter().map(|firings| deciding_commands(model, firings)).collect()
    };
    let can_bend = |command: &Command| {
        balls.is_free() || command.updates.len() > 1 || model.kind == ModelKind::Dtmc
    };

    let (mut blame, mut mdp) = (Responsible::default(), after.clone());
    // The loop of a deadlock has no command, but a ball of free support.
    let mut blames_deadlocks = false;
    for _ in 0..(EFFORT / after.transition_count()).clamp(ROUNDS.0, ROUNDS.1) {
        let losing = !&game.solve(&mdp, game.certainty)?.region;
        if (starts & &losing).is_empty() {
            return Ok(Responsible { is_complete: !blames_deadlocks, ..blame });
        }
        let search = CounterexampleSearch { game, mdp: &mdp, losing: &losing, baseline };
        let Some(counterexample) = search.find(starts)? else { break };
        let known = (blame.commands.len(), blames_deadlocks);
        for step in counterexample.moves().filter(|step| step.is_beyond(&before)) {
            let commands =
                commands_of(step.state).into_iter().nth(step.position).unwrap_or_default();
            blames_deadlocks |= commands.is_empty();
            blame.commands.extend(commands);
        }
        if known == (blame.commands.len(), blames_deadlocks) {
            break;
        }
        let mut unblamed = model.commands().filter(|(id, _)| !blame.commands.contains(id));
        if !balls.is_free() && !unblamed.any(|(_, command)| can_bend(command)) {
            return Ok(Responsible { is_complete: true, ..blame });
        }
        let sets = after.sets().iter().chain(before.sets().iter()).cloned().collect();
        let mut choices = Vec::new();
        mdp = after.with_choice_sets(sets, |state, position, choice| {
            if position == 0 {
                choices = commands_of(state);
            }
            let is_shrunk =
                choices.get(position).is_some_and(|commands| match commands.is_empty() {
                    true => blames_deadlocks,
                    false => commands.iter().any(|command| blame.commands.contains(command)),
                });
            Some(SetId::new(choice.set.index() + usize::from(is_shrunk) * after.sets().len()))
        });
    }
    Ok(blame)
}
