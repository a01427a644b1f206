//! The explored model: its robust MDP, and what each state and choice stands for.

use rayon::prelude::*;
use rustc_hash::FxHashMap;

use super::compiled::{Code, Compiler};
use super::error::{ExploreError, Fault};
use super::program::Program;
use super::select::{JointId, Selector};
use crate::base::error::{Error, Problem};
use crate::base::source::Sources;
use crate::mdp::{Mdp, SetId, StateId, StateSet};
use crate::model::{ActionId, CommandId, Constants, EvaluationError, Expr, Model, ModelKind};

/// Fewer states than this are not worth another thread.
const STATES_PER_TASK: usize = 1 << 14;

#[derive(Debug)]
pub(crate) struct ExplicitModel {
    pub(super) program: Program,
    pub(super) states: Vec<u64>,
    pub(super) mdp: Mdp,
    /// The initial states come first.
    pub(super) initial_count: usize,
    pub(super) deadlocks: StateSet,
    pub(super) takes_default: Vec<bool>,
    pub(super) warnings: Vec<Problem>,
}

impl ExplicitModel {
    pub fn model(&self) -> &Model {
        &self.program.model
    }

    pub fn constants(&self) -> &Constants {
        &self.program.constants
    }

    pub fn mdp(&self) -> &Mdp {
        &self.mdp
    }

    pub fn warnings(&self) -> &[Problem] {
        &self.warnings
    }

    pub fn initial_states(&self) -> impl ExactSizeIterator<Item = StateId> + Clone + use<> {
        (0..self.initial_count).map(StateId::new)
    }

    pub fn initial_set(&self) -> StateSet {
        StateSet::of(self.mdp.state_count(), self.initial_states())
    }

    pub fn deadlocks(&self) -> &StateSet {
        &self.deadlocks
    }

    /// Whether the choices with this set have no annotation or intervals of their own.
    pub fn takes_default(&self, set: SetId) -> bool {
        self.takes_default[set.index()]
    }

    /// The least and the greatest value of each variable.
    pub fn ranges(&self) -> impl Iterator<Item = (i64, i64)> {
        self.program.layout.fields().iter().map(|field| (field.low, field.high()))
    }

    fn packed(&self, state: StateId) -> &[u64] {
        let words = self.program.layout.words();
        &self.states[state.index() * words..][..words]
    }

    /// The value of each variable, with 0 and 1 for a bool.
    pub fn values(&self, state: StateId) -> Vec<i64> {
        self.program.layout.unpack(self.packed(state))
    }

    /// `x=2, done=false`.
    pub fn describe(&self, state: StateId) -> String {
        self.model().describe_state(&self.values(state))
    }

    /// Says in which state an expression, whose text is among `sources`, has no value.
    pub fn error_in(&self, state: StateId, error: EvaluationError, sources: &Sources) -> Error {
        self.program.error_in(Fault::new(error.into(), None), self.packed(state), sources)
    }

    /// Where a bool holds. It must not need the state space.
    pub fn satisfying(&self, expr: &Expr, sources: &Sources) -> Result<StateSet, Error> {
        const BLOCK: usize = usize::BITS as usize;
        let (code, words) = (self.compile(expr), self.program.layout.words());
        let block = |states: &[u64]| {
            let mut states = states.chunks_exact(words).enumerate();
            states.try_fold(0, |bits, (bit, state)| Some(bits | (code.run(state)? as usize) << bit))
        };
        let blocks = self.states.par_chunks(BLOCK * words).with_min_len(STATES_PER_TASK / BLOCK);
        match blocks.map(block).collect::<Option<Vec<usize>>>() {
            Some(blocks) => Ok(StateSet::from_blocks(self.mdp.state_count(), blocks)),
            None => Err(self.first_failure(expr, &code, sources)),
        }
    }

    /// The value of an int in each state. It must not need the state space.
    pub fn integers(&self, expr: &Expr, sources: &Sources) -> Result<Vec<i64>, Error> {
        let code = self.compile(expr);
        let mut values = vec![0; self.mdp.state_count()];
        let states = self.states.par_chunks_exact(self.program.layout.words());
        let outcome = states
            .zip(&mut values)
            .with_min_len(STATES_PER_TASK)
            .try_for_each(|(state, value)| code.run(state).map(|result| *value = result));
        outcome.map(|()| values).ok_or_else(|| self.first_failure(expr, &code, sources))
    }

    fn compile(&self, expr: &Expr) -> Code {
        Compiler::new(&self.program.layout, &self.program.constants).compile(expr)
    }

    fn first_failure(&self, expr: &Expr, code: &Code, sources: &Sources) -> Error {
        let mut states = self.mdp.states().map(|state| self.packed(state));
        let Some(state) = states.find(|state| code.run(state).is_none()) else {
            return Error::plain(ExploreError::Disagreement);
        };
        let fault = Fault::new(self.program.why_undefined(expr, state), None);
        self.program.error_in(fault, state, sources)
    }

    /// Recovers the commands behind choices, which the state space does not store.
    pub fn origins(&self) -> Origins<'_> {
        Origins { space: self, selector: Selector::new(&self.program), selected: Vec::new() }
    }

    /// Finds states by their values. Building it takes a pass over all of them.
    pub fn index(&self) -> StateIndex<'_> {
        let numbers = self.mdp.states().map(|state| (self.packed(state), state)).collect();
        StateIndex { space: self, numbers }
    }
}

/// Commands that fire together, or one that fires alone.
#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub(crate) struct Firing {
    pub action: Option<ActionId>,
    pub commands: Vec<CommandId>,
}

pub(crate) struct Origins<'a> {
    space: &'a ExplicitModel,
    selector: Selector<'a>,
    selected: Vec<JointId>,
}

impl Origins<'_> {
    /// What fires in each choice of the state: one thing in an mdp, all that its one choice
    /// mixes in a dtmc, and nothing in the self-loop of a deadlock.
    pub fn of(&mut self, state: StateId) -> Vec<Vec<Firing>> {
        let (program, packed) = (&self.space.program, self.space.packed(state));
        self.selected.clear();
        // Exploring has shown that the guards of this state have values, or has not needed them.
        if program.stops_at(packed) || self.selector.select(packed, &mut self.selected).is_err() {
            self.selected.clear();
        }
        let firings = self.selected.iter().map(|&id| {
            let joint = self.selector.joint(id);
            let commands = joint.commands.iter().map(|&command| program.commands[command].id);
            Firing { action: joint.action, commands: commands.collect() }
        });
        if program.model.kind == ModelKind::Dtmc || self.selected.is_empty() {
            vec![firings.collect()]
        } else {
            firings.map(|firing| vec![firing]).collect()
        }
    }
}

pub(crate) struct StateIndex<'a> {
    space: &'a ExplicitModel,
    numbers: FxHashMap<&'a [u64], StateId>,
}

impl StateIndex<'_> {
    /// The reachable state with these values, one for each variable.
    pub fn find(&self, values: &[i64]) -> Option<StateId> {
        let mut packed = Vec::new();
        self.space.program.layout.append(values, &mut packed)?;
        self.numbers.get(packed.as_slice()).copied()
    }
}
