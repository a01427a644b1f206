//! From a state's enabled commands to the combinations of them that fire.

use itertools::Itertools;
use rustc_hash::FxHashMap;
use smallvec::SmallVec;

use super::change::Slot;
use super::error::{ExploreError, Fault, MOST_BRANCHES};
use super::guards::{Enabled, UndefinedGuard};
use super::program::{Program, Role};
use crate::base::index::index_type;
use crate::model::{ActionId, ModuleId};

index_type!(pub(super) struct JointId);
index_type!(pub(super) struct MoveId);

const MOST_PLANS: usize = 1 << 16;

type Commands = SmallVec<[usize; 4]>;

/// An enabled command that must synchronise.
struct Offer {
    party: (ModuleId, ActionId),
    command: usize,
}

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

/// Finds the joints of a state. Each thread has its own, which caches what it has found.
pub(super) struct Selector<'p> {
    program: &'p Program,
    joints: Vec<Joint>,
    /// For each command that fires alone.
    alone: Vec<Option<JointId>>,
    together: FxHashMap<(Option<ActionId>, Commands), JointId>,
    /// The joints of each set of enabled commands that synchronise. Nearly every state needs
    /// one, so the usual entry is a single cache line without pointers.
    plans: FxHashMap<SmallVec<[Enabled; 2]>, SmallVec<[JointId; 4]>>,
    /// How many joints the plans hold in all.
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

    /// How many joints of several commands it remembers.
    pub fn size(&self) -> usize {
        self.together.len()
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
            .find(state, |command| program.guard_with_infinity(command, state), &mut self.enabled)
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
                Some(plan) => plan.iter().for_each(|&joint| selected.push(joint)),
                None => self.plan(selected)?,
            }
        }
        Ok(())
    }

    #[cold]
    fn plan(&mut self, selected: &mut Vec<JointId>) -> Result<(), Fault> {
        let program = self.program;
        let start = selected.len();
        let mut offers: SmallVec<[Offer; 16]> = SmallVec::new();
        for command in self.enabled.iter().flat_map(|&enabled| program.guards.commands(enabled)) {
            if let Role::Participant(module, action) = program.commands[command].role {
                offers.push(Offer { party: (module, action), command });
            }
        }
        offers.sort_by_key(|offer| offer.party);
        let by_party: SmallVec<[&[Offer]; 16]> =
            offers.chunk_by(|a, b| a.party == b.party).collect();
        let led = by_party.iter().filter_map(|offers| program.led_by.get(&offers[0].party));
        let mut led: SmallVec<[usize; 16]> = led.flatten().copied().collect();
        led.sort_unstable();
        for synchronisation in led.iter().map(|&index| &program.model.synchronisations[index]) {
            let offered = synchronisation.participants.iter().map(|party| {
                Some(
                    by_party
                        [by_party.binary_search_by_key(party, |offers| offers[0].party).ok()?],
                )
            });
            let Some(offered) = offered.collect::<Option<SmallVec<[_; 8]>>>() else { continue };
            let count = offered.iter().fold(1, |all: usize, offer| all.saturating_mul(offer.len()));
            if count.saturating_add(selected.len() - start) > MOST_BRANCHES {
                let first = program.command(offered[0][0].command).span;
                return Err(Fault::new(ExploreError::TooManyBranches, Some(first)));
            }
            for number in 0..count {
                selected.push(self.join(synchronisation.result, combination(&offered, number)));
            }
        }
        self.remember(&selected[start..]);
        Ok(())
    }

    fn remember(&mut self, plan: &[JointId]) {
        // There can be a plan for each state, so this cache is bounded. A plan is cheap to make again.
        if self.plans.len() + self.planned / 16 >= MOST_PLANS {
            self.plans.clear();
            self.planned = 0;
        }
        self.planned += plan.len();
        self.plans.insert(self.enabled.as_slice().into(), plan.into());
    }

    fn join(&mut self, action: Option<ActionId>, commands: Commands) -> JointId {
        let key = (action, commands);
        self.together.get(&key).copied().unwrap_or_else(|| {
            let joint = self.add(key.1.to_vec(), action);
            self.together.insert(key, joint);
            joint
        })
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
        let values = self.program.layout.unpack(state);
        let error = self.program.constants.in_state(&values).in_condition().truth(&command.guard);
        Fault::new(error.err().map_or(ExploreError::Disagreement, Into::into), Some(command.span))
    }
}

/// One of the ways to take a command from each party. The last party's varies fastest.
fn combination(offered: &[&[Offer]], mut number: usize) -> Commands {
    let mut commands = Commands::from_elem(0, offered.len());
    for (command, offers) in commands.iter_mut().zip(offered).rev() {
        *command = offers[number % offers.len()].command;
        number /= offers.len();
    }
    commands
}
