//! A model with its constants known, compiled for the explorer. All threads share it.

use std::sync::Arc;
use std::sync::atomic::{AtomicUsize, Ordering::Relaxed};

use rustc_hash::{FxHashMap, FxHashSet};

use super::change::{Change, Slot, Slots};
use super::compiled::{Code, Compiler, variables_of};
use super::error::{ExploreError, Fault, Warning};
use super::guards::GuardIndex;
use super::layout::Layout;
use super::{DefaultSet, Settings, StateTest};
use crate::base::error::Error;
use crate::base::source::{Sources, Span};
use crate::model::shape::may_divide_by_zero;
use crate::model::{
    ActionId, Annotation, Command, CommandId, Constants, Expr, Function, Kind, Model, ModuleId,
    Type,
};

#[derive(Debug)]
pub(super) struct Program {
    pub model: Model,
    pub constants: Arc<Constants>,
    pub layout: Arc<Layout>,
    /// Those that can fire, in the model's order. The explorer knows them by position.
    pub commands: Vec<CompiledCommand>,
    pub guards: GuardIndex,
    /// For each block of `guards`, the commands that fire alone.
    pub alone: Vec<u64>,
    /// The synchronisations whose first participant is this one.
    pub led_by: FxHashMap<(ModuleId, ActionId), Vec<usize>>,
    pub slots: Slots,
    pub default_set: DefaultSet,
    pub default_inputs: Vec<Slot>,
    /// States that are not explored further.
    stop: Option<Code>,
    only: Option<StateTest>,
    /// The first command whose guard has compared an infinity. Past the last while none has.
    first_with_infinity: AtomicUsize,
}

#[derive(Debug)]
pub(super) struct CompiledCommand {
    pub id: CommandId,
    pub role: Role,
    pub changes: Vec<Change>,
    pub changes_always_differ: bool,
    /// In states where these agree, so do the command's probabilities and its set.
    pub inputs: Vec<Slot>,
}

#[derive(Clone, Copy, Debug)]
pub(super) enum Role {
    /// A choice of its own, with this action.
    Alone(Option<ActionId>),
    Participant(ModuleId, ActionId),
}

impl Program {
    pub fn new(model: Model, constants: Constants, layout: Layout, settings: &Settings) -> Program {
        let (constants, layout) = (Arc::new(constants), Arc::new(layout));
        let compiler = &mut Compiler::new(&layout, &constants);
        let roles = roles(&model);
        let firing: Vec<(CommandId, &Command, Role)> = model
            .commands()
            .filter_map(|(id, command)| match command.action {
                None => Some((id, command, Role::Alone(None))),
                Some(action) => Some((id, command, *roles.get(&(id.module, action))?)),
            })
            .collect();
        let guards = GuardIndex::new(firing.iter().map(|(_, command, _)| &command.guard), compiler);

        let mut slots = Slots::default();
        let compile = |&(id, command, role): &(CommandId, &Command, Role)| {
            let updates = command.updates.iter();
            let changes: Vec<_> = updates.map(|u| Change::of(u, &mut slots, compiler)).collect();
            let inputs = inputs(command.numbers().collect(), &mut slots, compiler);
            let changes_always_differ = Change::always_differ(&changes);
            CompiledCommand { id, role, changes, changes_always_differ, inputs }
        };
        let commands: Vec<_> = firing.iter().map(compile).collect();
        let is_alone =
            |&command: &usize| u64::from(matches!(commands[command].role, Role::Alone(_)));
        let alone = guards
            .blocks()
            .map(|block| block.iter().rev().fold(0, |bits, command| bits << 1 | is_alone(command)))
            .collect();

        let mut led_by: FxHashMap<_, Vec<usize>> = FxHashMap::default();
        for (index, synchronisation) in model.synchronisations.iter().enumerate() {
            if let Some(&leader) = synchronisation.participants.first() {
                led_by.entry(leader).or_default().push(index);
            }
        }
        let default_set = settings.default_set_of(&model);
        let radius = default_set.annotation().into_iter().flat_map(Annotation::numbers).collect();
        let default_inputs = inputs(radius, &mut slots, compiler);
        let stop = settings.stop_at.as_ref().map(|expr| compiler.compile(expr));
        Program {
            model,
            constants,
            layout,
            commands,
            guards,
            alone,
            led_by,
            slots,
            default_set,
            default_inputs,
            stop,
            only: settings.only.clone(),
            first_with_infinity: AtomicUsize::new(usize::MAX),
        }
    }

    pub fn command(&self, position: usize) -> &Command {
        self.model.command(self.commands[position].id)
    }

    /// A stop condition without a value is for the property that holds it to report.
    #[inline]
    pub fn stops_at(&self, state: &[u64]) -> bool {
        self.stop.as_ref().is_some_and(|stop| stop.holds(state) == Some(true))
            || self.only.as_ref().is_some_and(|only| !(only.0)(&self.layout.unpack(state)))
    }

    /// The value of a guard that divides by 0, if it only compares the quotient.
    #[cold]
    pub fn guard_with_infinity(&self, position: usize, state: &[u64]) -> Option<bool> {
        self.first_with_infinity.fetch_min(position, Relaxed);
        let values = self.layout.unpack(state);
        self.constants.in_state(&values).in_condition().truth(&self.command(position).guard).ok()
    }

    /// Points at the first guard, or else label, that compares an infinity in one of the states.
    /// They must all have been expanded.
    pub fn infinity_warning(&self, states: &[u64]) -> Option<Warning> {
        if let Some(command) = self.commands.get(self.first_with_infinity.load(Relaxed)) {
            return Some(Warning::Infinity { at: self.model.command(command.id).guard.span() });
        }
        let mut compiler = Compiler::new(&self.layout, &self.constants);
        let mut bodies = self.model.labels.iter().map(|label| &label.body);
        let first = bodies.find(|body| {
            let Kind::Call(Function::Condition, inner) = body.kind() else { return false };
            may_divide_by_zero(body, &self.constants) && {
                let [strict, lenient] = [&inner[0], body].map(|expr| compiler.compile(expr));
                (states.chunks_exact(self.layout.words()))
                    .any(|state| strict.run(state).is_none() && lenient.run(state).is_some())
            }
        });
        first.map(|body| Warning::Infinity { at: body.span() })
    }

    pub fn error_in(&self, fault: Fault, state: &[u64], sources: &Sources) -> Error {
        Error::new(fault.in_state(self.model.describe_state(&self.layout.unpack(state))), sources)
    }

    /// Says why the compiled form of `expr` failed in `state`.
    pub fn why_undefined(&self, expr: &Expr, state: &[u64]) -> ExploreError {
        let value = self.constants.in_state(&self.layout.unpack(state)).value(expr);
        value.err().map_or(ExploreError::Disagreement, ExploreError::from)
    }
}

/// The role of the commands of each module and action. Those that have none never fire.
fn roles(model: &Model) -> FxHashMap<(ModuleId, ActionId), Role> {
    let mut roles = FxHashMap::default();
    for synchronisation in &model.synchronisations {
        for &(module, action) in &synchronisation.participants {
            let is_alone =
                synchronisation.participants.len() == 1 && !roles.contains_key(&(module, action));
            let role = match is_alone {
                true => Role::Alone(synchronisation.result),
                false => Role::Participant(module, action),
            };
            roles.insert((module, action), role);
        }
    }
    roles
}

/// Ints and bools that determine the numbers: their largest such parts, or else their variables.
/// A radius `0.01 * mod(x*y, 10)` is then worked out exactly ten times, not once in each state.
pub(super) fn inputs(numbers: Vec<&Expr>, slots: &mut Slots, compiler: &mut Compiler) -> Vec<Slot> {
    if numbers.iter().all(|number| number.is_constant()) {
        return Vec::new();
    }
    let variables = variables_of(numbers.iter().copied(), |_| true).unwrap_or_default();
    let (mut parts, mut pending, mut seen) = (Vec::new(), numbers, FxHashSet::default());
    while let Some(expr) = pending.pop() {
        if expr.is_constant() || !expr.is_first_visit(&mut seen) {
            continue;
        }
        match expr.ty() {
            Type::Real => expr.kind().for_each_operand(&mut |operand| pending.push(operand)),
            Type::Int | Type::Bool => parts.push(expr.clone()),
        }
    }
    if parts.len() > 2 * variables.len() {
        let read = |&variable| Expr::variable(variable, Type::Int, Span::default());
        parts = variables.iter().map(read).collect();
    }
    parts.iter().map(|part| slots.add(part, compiler)).collect()
}
