//! The commands that give way at the critical radius.

use std::collections::BTreeSet;

use super::Balls;
use super::search::Change;
use crate::analysis::explain::{Contest, Reference, Refuter, deciding_commands, rebuild};
use crate::base::limits::Timeout;
use crate::check::Game;
use crate::mdp::{SetId, StateId, StateSet};
use crate::model::{Command, CommandId, ModelKind};
use crate::space::explore::ExplicitModel;

/// Rounds go on until they have passed over this many transitions,
const EFFORT: usize = 20_000_000;
/// but there are always at least and at most so many.
const ROUNDS: (usize, usize) = (4, 200);

#[derive(Debug, Default)]
pub(super) struct Blame {
    pub commands: BTreeSet<CommandId>,
    /// Whether the property holds at the radius once these commands have smaller balls.
    pub is_complete: bool,
}

/// Refutes the property just past the `change`, blames the commands that must be bent further than
/// was possible before it, gives those their earlier balls, and repeats until nothing is refuted.
pub(super) fn blame(
    space: &ExplicitModel,
    balls: &Balls,
    (game, contest): (&Game, &Contest),
    change: &Change,
    starts: &StateSet,
) -> Result<Blame, Timeout> {
    let model = space.model();
    let (before, after) =
        (balls.at(&contest.mdp, &change.before), balls.at(&contest.mdp, &change.after));
    let solution = contest.solve(&before, contest.certainty)?;
    let reference = Some(Reference { mdp: &before, solution: &solution });
    let (starts, mut origins) = (contest.entries(game, starts), space.origins());
    let mut commands_of = |state: StateId| -> Vec<Vec<CommandId>> {
        let choices = origins.of(contest.origin(game, state));
        choices.iter().map(|firings| deciding_commands(model, firings)).collect()
    };
    let can_bend = |command: &Command| {
        balls.is_free() || command.updates.len() > 1 || model.kind == ModelKind::Dtmc
    };

    let (mut blame, mut mdp) = (Blame::default(), after.clone());
    // The loop of a deadlock has no command, but a ball of free support.
    let mut blames_deadlocks = false;
    for _ in 0..(EFFORT / after.transition_count()).clamp(ROUNDS.0, ROUNDS.1) {
        let losing = !&contest.solve(&mdp, contest.certainty)?.region;
        if (&starts & &losing).is_empty() {
            return Ok(Blame { is_complete: !blames_deadlocks, ..blame });
        }
        let refuter = Refuter { contest, mdp: &mdp, losing: &losing, reference };
        let Some(refutation) = refuter.refute(&starts)? else { break };
        let known = (blame.commands.len(), blames_deadlocks);
        for step in refutation.moves().filter(|step| step.is_beyond(&before)) {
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
            return Ok(Blame { is_complete: true, ..blame });
        }
        let sets = after.sets().iter().chain(before.sets().iter()).cloned().collect();
        let mut choices = Vec::new();
        mdp = rebuild(&after, sets, |state, position, choice| {
            if position == 0 {
                choices = commands_of(state);
            }
            let is_mended =
                choices.get(position).is_some_and(|commands| match commands.is_empty() {
                    true => blames_deadlocks,
                    false => commands.iter().any(|command| blame.commands.contains(command)),
                });
            Some(SetId::new(choice.set.index() + usize::from(is_mended) * after.sets().len()))
        });
    }
    Ok(blame)
}
