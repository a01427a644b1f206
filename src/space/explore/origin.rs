//! The commands behind each choice. They are found again from the guards, since storing them
//! would cost more memory than the transitions do.

use std::convert::Infallible;

use itertools::Itertools;

use super::program::Program;
use super::select::{JointId, Selector};
use crate::model::{ActionId, CommandId, ModelKind};

/// Commands that fire together, or one that fires alone.
#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub(crate) struct Firing {
    pub action: Option<ActionId>,
    pub commands: Vec<CommandId>,
}

/// What fires in one state at a time.
pub(super) struct Fired<'a> {
    program: &'a Program,
    selector: Selector<'a>,
    selected: Vec<JointId>,
}

impl<'a> Fired<'a> {
    pub fn new(program: &'a Program) -> Self {
        Self { program, selector: Selector::new(program), selected: Vec::new() }
    }

    /// Calls `visit` for each choice of the state: with one joint in an mdp, with all that are
    /// mixed in a dtmc, and with none for the self-loop of a deadlock.
    #[inline]
    pub fn try_for_each<E>(
        &mut self,
        state: &[u64],
        mut visit: impl FnMut(&mut Selector<'a>, &[JointId]) -> Result<(), E>,
    ) -> Result<(), E> {
        let Self { program, selector, selected } = self;
        selected.clear();
        // Exploring has shown that the guards of this state have values, or has not needed them.
        if program.stops_at(state) || selector.select(state, selected).is_err() {
            selected.clear();
        }
        match program.model.kind == ModelKind::Dtmc || selected.is_empty() {
            true => visit(selector, selected),
            false => selected.chunks(1).try_for_each(|joint| visit(selector, joint)),
        }
    }

    /// The action of each choice. A dtmc's mixture has one only if all its commands share it.
    pub fn actions(&mut self, state: &[u64], actions: &mut Vec<Option<ActionId>>) {
        let Ok(()) = self.try_for_each::<Infallible>(state, |selector, joints| {
            let mut own = joints.iter().map(|&id| selector.joint(id).action);
            actions.push(own.all_equal_value().ok().flatten());
            Ok(())
        });
    }

    pub fn firings(&mut self, state: &[u64]) -> Vec<Vec<Firing>> {
        let (program, mut choices) = (self.program, Vec::new());
        let Ok(()) = self.try_for_each::<Infallible>(state, |selector, joints| {
            let firing = |&id| {
                let joint = selector.joint(id);
                let commands = joint.commands.iter().map(|&command| program.commands[command].id);
                Firing { action: joint.action, commands: commands.collect() }
            };
            choices.push(joints.iter().map(firing).collect());
            Ok(())
        });
        choices
    }
}
