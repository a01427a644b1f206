//! From a state's enabled commands to the combinations of them that fire.

use itertools::Itertools;
use rustc_hash::FxHashMap;

use super::change::Slot;
use super::error::{ExploreError, Fault};
use super::guards::{Enabled, UndefinedGuard};
use super::moves::MOST_BRANCHES;
use super::program::{Program, Role};
use crate::index::index_type;
use crate::model::{ActionId, ModuleId};

index_type!(pub(super) struct JointId);
index_type!(pub(super) struct MoveId);

/// Commands that fire together, or one that fires alone.
#[derive(Debug)]
pub(super) struct Joint {
    pub commands: Vec<usize>,
    pub action: Option<ActionId>,
    /// In states where these agree, it makes the same move.
    pub inputs: Vec<Slot>,
    /// Its move, if it has no inputs and has fired before.
    pub constant_move: Option<MoveId>,
}

/// One thread's memory of which commands have been seen to fire together.
pub(super) struct Selector<'p> {
    program: &'p Program,
    joints: Vec<Joint>,
    /// For each command that fires alone.
    alone: Vec<Option<JointId>>,
    together: FxHashMap<(Option<ActionId>, Vec<usize>), JointId>,
    /// The joints that follow from the enabled commands that do not fire alone.
    plans: FxHashMap<Box<[Enabled]>, Box<[JointId]>>,
    planned: usize,
    enabled: Vec<Enabled>,
}

impl<'p> Selector<'p> {
    /// The joint of no commands, which stays in its state.
    pub const SELF_LOOP: JointId = JointId::new(0);

    pub fn new(program: &'p Program) -> Self {
        let mut selector = Self {
            program,
            joints: Vec::new(),
            alone: vec![None; program.commands.len()],
            together: FxHashMap::default(),
            plans: FxHashMap::default(),
            planned: 0,
            enabled: Vec::new(),
        };
        selector.add(Vec::new(), None);
        selector
    }

    /// How much it remembers beyond an entry for each command.
    pub fn size(&self) -> usize {
        self.together.len() + self.plans.len() + self.planned / 16
    }

    #[inline]
    pub fn joint(&mut self, id: JointId) -> &mut Joint {
        &mut self.joints[id.index()]
    }

    /// Appends the joints that fire in `state`: first those of one command, then the others.
    #[inline]
    pub fn select(&mut self, state: &[u64], selected: &mut Vec<JointId>) -> Result<(), Fault> {
        let program = self.program;
        self.enabled.clear();
        program
            .guards
            .find(state, &mut self.enabled)
            .map_err(|guard| self.diagnose(guard, state))?;
        let mut waiting = 0;
        for position in 0..self.enabled.len() {
            let Enabled { block, bits } = self.enabled[position];
            let alone = program.alone[block];
            for command in program.guards.commands(Enabled { block, bits: bits & alone }) {
                selected.push(self.alone[command].unwrap_or_else(|| self.add_alone(command)));
            }
            self.enabled[waiting] = Enabled { block, bits: bits & !alone };
            waiting += usize::from(bits & !alone != 0);
        }
        if waiting > 0 {
            self.enabled.truncate(waiting);
            match self.plans.get(&*self.enabled) {
                Some(plan) => selected.extend(plan.iter().copied()),
                None => self.plan(selected)?,
            }
        }
        Ok(())
    }

    #[cold]
    fn plan(&mut self, selected: &mut Vec<JointId>) -> Result<(), Fault> {
        let program = self.program;
        let mut offers: FxHashMap<(ModuleId, ActionId), Vec<usize>> = FxHashMap::default();
        for command in self.enabled.iter().flat_map(|&enabled| program.guards.commands(enabled)) {
            if let Role::Participant(module, action) = program.commands[command].role {
                offers.entry((module, action)).or_default().push(command);
            }
        }
        let led = offers.keys().filter_map(|leader| program.led_by.get(leader)).flatten();
        let mut plan = Vec::new();
        for synchronisation in led.sorted().map(|&index| &program.model.synchronisations[index]) {
            let offered = synchronisation.participants.iter().map(|party| offers.get(party));
            let Some(offered) = offered.collect::<Option<Vec<_>>>() else { continue };
            let count = offered.iter().fold(1, |all: usize, offer| all.saturating_mul(offer.len()));
            if count.saturating_add(plan.len()) > MOST_BRANCHES {
                let first = program.command(offered[0][0]).span;
                return Err(Fault::new(ExploreError::TooManyBranches, Some(first)));
            }
            for commands in offered.iter().map(|o| o.iter().copied()).multi_cartesian_product() {
                let key = (synchronisation.result, commands);
                plan.push(self.together.get(&key).copied().unwrap_or_else(|| {
                    let joint = self.add(key.1.clone(), key.0);
                    self.together.insert(key, joint);
                    joint
                }));
            }
        }
        selected.extend_from_slice(&plan);
        self.planned += plan.len();
        self.plans.insert(self.enabled.as_slice().into(), plan.into());
        Ok(())
    }

    #[cold]
    fn add_alone(&mut self, command: usize) -> JointId {
        let action = match self.program.commands[command].role {
            Role::Alone(action) => action,
            Role::Participant(_, action) => Some(action),
        };
        let joint = self.add(vec![command], action);
        self.alone[command] = Some(joint);
        joint
    }

    fn add(&mut self, commands: Vec<usize>, action: Option<ActionId>) -> JointId {
        let program = self.program;
        let own = commands.iter().flat_map(|&command| &program.commands[command].inputs);
        let inputs = own.chain(&program.default_inputs).copied().sorted().dedup().collect();
        self.joints.push(Joint { commands, action, inputs, constant_move: None });
        JointId::new(self.joints.len() - 1)
    }

    #[cold]
    fn diagnose(&self, UndefinedGuard(position): UndefinedGuard, state: &[u64]) -> Fault {
        let command = self.program.command(position);
        Fault::new(self.program.why_undefined(&command.guard, state), Some(command.span))
    }
}
