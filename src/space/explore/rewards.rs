//! The rewards of a program, for each state, choice and transition.
//!
//! Guards are compiled. A value is worked out exactly only the first time that its *inputs*, the
//! ints and bools that it depends on, come together; after that it is looked up.

use std::sync::Mutex;

use itertools::Itertools;
use rayon::prelude::*;
use rustc_hash::FxHashMap;

use super::change::{Slot, SlotValues, Slots};
use super::compiled::Code;
use super::error::{ExploreError, Fault};
use super::origin::Fired;
use super::program::{Program, inputs};
use super::select::{JointId, Selector};
use super::valuations::{STATES_PER_TASK, Valuations};
use super::weights::{Weights, weigh};
use crate::base::error::Error;
use crate::base::limits::{Deadline, Limit, Stopped};
use crate::base::number::{self, Rational};
use crate::base::source::Span;
use crate::base::sync::lock;
use crate::mdp::rewards::RewardModel;
use crate::mdp::uncertainty::UncertaintySet;
use crate::mdp::{Mdp, StateId};
use crate::model::{
    ActionId, Earned, EvaluationError, Evaluator, Expr, Kind, Operator, RewardId, RewardItem,
    Update,
};
use crate::space::numbers::{Number, Numbers, weighted_mean};

/// A thread forgets what it has worked out once it holds this many entries.
const MOST_REMEMBERED: usize = 1 << 16;

#[derive(Debug, thiserror::Error, miette::Diagnostic)]
#[error("in state ({state}), a reward is not a number: {value}")]
#[diagnostic(code(rprism::explore::reward), help("a guard can leave such states out"))]
struct NotANumber {
    state: String,
    value: String,
    #[label("this reward")]
    at: Span,
}

/// Evaluates one reward structure, on the current thread pool.
pub(super) fn evaluate(
    program: &Program,
    valuations: &Valuations,
    mdp: &Mdp,
    id: RewardId,
    deadline: Deadline,
) -> Result<RewardModel, Error> {
    let (structure, states) = (Structure::compile(program, valuations, id), mdp.state_count());
    let tasks = (0..states).into_par_iter().step_by(STATES_PER_TASK);
    let parts = tasks.map_init(
        || (RewardEvaluator::new(&structure), Fired::new(program)),
        |(evaluator, fired), first| {
            let stopped = |_| Stopped { limit: deadline.cause_of(Limit::Time), states };
            deadline.check().map_err(stopped)?;
            let mut part = Part::default();
            for state in (first..states.min(first + STATES_PER_TASK)).map(StateId::new) {
                evaluator.add_state(mdp, state, fired, &mut part)?;
            }
            Ok(part)
        },
    );
    // All tasks run, so that the error is that of the first state on any number of threads.
    let parts: Vec<Result<Part, Error>> = parts.collect();
    let parts: Vec<Part> = parts.into_iter().try_collect()?;
    let numbers = lock(&structure.numbers);
    let column = |pick: fn(&Part) -> &Vec<Number>, length| {
        numbers.column(parts.iter().flat_map(pick).copied(), length)
    };
    Ok(RewardModel {
        states: column(|part| &part.states, states),
        choices: column(|part| &part.choices, mdp.choice_count()),
        transitions: column(|part| &part.transitions, mdp.transition_count()),
    })
}

/// The rewards of a run of states. A kind that the structure lacks stays empty.
#[derive(Default)]
struct Part {
    states: Vec<Number>,
    choices: Vec<Number>,
    transitions: Vec<Number>,
}

struct Item<'a> {
    written: &'a RewardItem,
    guard: Code,
    inputs: Vec<Slot>,
}

/// One reward structure, compiled. All threads share it.
struct Structure<'a> {
    program: &'a Program,
    valuations: &'a Valuations,
    id: RewardId,
    slots: Slots,
    items: Vec<Item<'a>>,
    /// Positions in `items`.
    in_states: Vec<usize>,
    by_action: FxHashMap<Option<ActionId>, Vec<usize>>,
    /// The inputs of each command's probabilities and rewards. Empty if no update has a reward.
    of_commands: Vec<Vec<Slot>>,
    numbers: Mutex<Numbers>,
}

fn rewards_of(update: &Update, id: RewardId) -> impl Iterator<Item = &Expr> {
    update.rewards.iter().filter(move |(own, _)| *own == id).map(|(_, value)| value)
}

impl<'a> Structure<'a> {
    fn compile(program: &'a Program, valuations: &'a Valuations, id: RewardId) -> Self {
        let (compiler, mut slots) = (&mut valuations.compiler(), Slots::default());
        let (mut items, mut in_states) = (Vec::new(), Vec::new());
        let mut by_action = FxHashMap::<_, Vec<_>>::default();
        for (position, written) in program.model.rewards[id.index()].items.iter().enumerate() {
            let inputs = inputs(vec![&written.value], &mut slots, compiler);
            items.push(Item { written, guard: compiler.compile(&written.guard), inputs });
            match written.earned {
                Earned::InState => in_states.push(position),
                Earned::ByAction(action) => by_action.entry(action).or_default().push(position),
            }
        }
        let commands = (0..program.commands.len()).map(|position| program.command(position));
        let mut updates = commands.clone().flat_map(|command| &command.updates);
        let mut of_commands = Vec::new();
        if updates.any(|update| rewards_of(update, id).next().is_some()) {
            of_commands.extend(commands.map(|command| {
                let rewards = command.updates.iter().flat_map(|update| rewards_of(update, id));
                inputs(command.numbers().chain(rewards).collect(), &mut slots, compiler)
            }));
        }
        let numbers = Mutex::default();
        Self { program, valuations, id, slots, items, in_states, by_action, of_commands, numbers }
    }

    fn fault(&self, error: ExploreError, state: &[u64]) -> Error {
        self.program.error_in(Fault::new(error, None), state, &self.program.model.sources)
    }

    /// The sum of the rewards, exactly.
    fn sum<'e>(
        &self,
        rewards: impl Iterator<Item = &'e Expr>,
        state: &[u64],
    ) -> Result<Rational, Error> {
        let (model, values) = (&self.program.model, self.valuations.layout.unpack(state));
        let (evaluator, mut sum) = (self.valuations.constants.in_state(&values), Rational::ZERO);
        for reward in rewards {
            sum += evaluator.rational(reward).map_err(|error| {
                let value = match error {
                    EvaluationError::DivisionByZero { at } => quotient(reward, at, evaluator),
                    EvaluationError::Undefined { .. } => error.to_string(),
                    _ => return self.fault(error.into(), state),
                };
                let (state, at) = (model.describe_state(&values), reward.span());
                Error::new(NotANumber { state, value, at }, &model.sources)
            })?;
        }
        Ok(sum)
    }

    /// The updates that a command can take in this state.
    fn branches(&self, position: usize, state: &[u64]) -> Result<Vec<Branch>, Error> {
        let (command, values) =
            (self.program.command(position), self.valuations.layout.unpack(state));
        let weighed = weigh(command, self.valuations.constants.in_state(&values))
            .map_err(|error| self.fault(error, state))?;
        let nominal = match weighed.weights {
            Weights::Exact(distribution) => Some(distribution),
            intervals => {
                UncertaintySet::intervals(intervals.intervals()).map(|set| set.nominal().clone())
            }
        };
        let probabilities = nominal.iter().flat_map(|nominal| nominal.probabilities());
        let branch = |(&update, probability): (&usize, &Rational)| {
            let reward = self.sum(rewards_of(&command.updates[update], self.id), state)?;
            Ok(Branch { command: position, update, probability: probability.clone(), reward })
        };
        weighed.kept.iter().zip(probabilities).map(branch).collect()
    }
}

/// Shows the division in `reward` whose divisor is written at `zero`.
fn quotient(reward: &Expr, zero: Span, evaluator: Evaluator) -> String {
    let mut pending = vec![reward];
    while let Some(expr) = pending.pop() {
        if let Kind::Chain(first, rest) = expr.kind()
            && let Some(at) = rest.iter().position(|(operator, operand)| {
                *operator == Operator::Divide && operand.span() == zero
            })
            && let Ok(dividend) = Expr::new(Kind::Chain(first.clone(), rest[..at].to_vec()), zero)
            && let Ok(dividend) = evaluator.rational(&dividend)
        {
            return format!("{}/0 is a division by zero", number::abridge(&dividend));
        }
        expr.kind().for_each_operand(&mut |operand| pending.push(operand));
    }
    "it has a division by zero".to_owned()
}

/// An update, with its nominal probability and its reward.
struct Branch {
    command: usize,
    update: usize,
    probability: Rational,
    reward: Rational,
}

/// What the updates of a choice earn.
enum UpdateRewards {
    /// They stand for the choice as a whole.
    OfChoice(Number),
    /// Whichever are taken.
    Equal(Number),
    Different {
        /// For each joint of the choice, for each of its commands.
        branches: Vec<Vec<Vec<Branch>>>,
        /// The reward of each successor, by the successor of each combination of branches.
        merged: FxHashMap<Vec<usize>, Vec<Number>>,
    },
}

/// Positions and the values of inputs. An input in a branch that is not taken may have no value.
type Key = Vec<Option<i64>>;

/// One thread's work on a structure.
struct RewardEvaluator<'a> {
    structure: &'a Structure<'a>,
    values: SlotValues<'a>,
    /// Of the expressions that the program's updates assign.
    assigned: SlotValues<'a>,
    means: FxHashMap<Key, Number>,
    /// The value of each item that has no inputs, once it has applied alone.
    constants: Vec<Option<Number>>,
    sums: FxHashMap<(Number, Number), Number>,
    updates: FxHashMap<Key, usize>,
    known_updates: Vec<UpdateRewards>,
    // The rest are buffers, kept so that a state allocates nothing.
    key: Key,
    applying: Vec<usize>,
    targets: Vec<u64>,
    successor_of_branch: Vec<usize>,
}

impl<'a> RewardEvaluator<'a> {
    fn new(structure: &'a Structure<'a>) -> Self {
        Self {
            structure,
            values: SlotValues::new(&structure.slots),
            assigned: SlotValues::new(&structure.program.slots),
            means: FxHashMap::default(),
            constants: vec![None; structure.items.len()],
            sums: FxHashMap::default(),
            updates: FxHashMap::default(),
            known_updates: Vec::new(),
            key: Vec::new(),
            applying: Vec::new(),
            targets: Vec::new(),
            successor_of_branch: Vec::new(),
        }
    }

    fn add_state(
        &mut self,
        mdp: &Mdp,
        id: StateId,
        fired: &mut Fired,
        part: &mut Part,
    ) -> Result<(), Error> {
        let Structure { valuations, in_states, by_action, of_commands, .. } = self.structure;
        let state = valuations.of(id);
        self.values.forget();
        self.assigned.forget();
        if self.means.len() + self.updates.len() > MOST_REMEMBERED {
            *self = Self::new(self.structure);
        }
        if !in_states.is_empty() {
            part.states.push(self.mean([in_states].into_iter().map(Some), state)?);
        }
        if by_action.is_empty() && of_commands.is_empty() {
            return Ok(());
        }
        let mut choices = mdp.choices(id);
        fired.try_for_each(state, |selector, joints| {
            let items = joints.iter().map(|&id| by_action.get(&selector.joint(id).action));
            let mut reward = self.mean(items, state)?;
            if let Some(choice) = choices.next().filter(|_| !of_commands.is_empty()) {
                let known = self.update_rewards(selector, joints, state)?;
                match self.known_updates[known] {
                    UpdateRewards::OfChoice(more) => reward = self.add(reward, more),
                    _ => self.add_transitions(
                        known,
                        state,
                        choice.successors,
                        &mut part.transitions,
                    )?,
                }
            }
            part.choices.push(reward);
            Ok(())
        })
    }

    fn add(&mut self, one: Number, other: Number) -> Number {
        *self.sums.entry((one, other)).or_insert_with(|| {
            let mut numbers = lock(&self.structure.numbers);
            let sum = numbers.get(one) + numbers.get(other);
            numbers.add(sum)
        })
    }

    /// The mean, over the groups, of the sum of each group's items whose guard holds.
    #[inline]
    fn mean(
        &mut self,
        groups: impl ExactSizeIterator<Item = Option<&'a Vec<usize>>>,
        state: &[u64],
    ) -> Result<Number, Error> {
        let (structure, count) = (self.structure, groups.len());
        self.applying.clear();
        for &position in groups.flatten().flatten() {
            let Item { written, guard, .. } = &structure.items[position];
            let undefined =
                || structure.fault(structure.program.why_undefined(&written.guard, state), state);
            if guard.holds(state).ok_or_else(undefined)? {
                self.applying.push(position);
            }
        }
        match *self.applying {
            [] => Ok(Number::ZERO),
            [only] if count == 1 && structure.items[only].inputs.is_empty() => {
                if self.constants[only].is_none() {
                    self.constants[only] = Some(self.mean_of_applying(count, state)?);
                }
                Ok(self.constants[only].unwrap_or_default())
            }
            _ => self.mean_of_applying(count, state),
        }
    }

    #[inline(never)]
    fn mean_of_applying(&mut self, count: usize, state: &[u64]) -> Result<Number, Error> {
        let structure = self.structure;
        self.key.clear();
        for &position in &self.applying {
            let inputs = structure.items[position].inputs.iter();
            self.key.push(Some(position as i64));
            self.key.extend(inputs.map(|&slot| self.values.get(slot, state)));
        }
        self.key.push(Some(count as i64));
        if let Some(&known) = self.means.get(&self.key) {
            return Ok(known);
        }
        let values = self.applying.iter().map(|&position| &structure.items[position].written.value);
        let mean = structure.sum(values, state)? / Rational::from(count);
        let mean = lock(&structure.numbers).add(mean);
        self.means.insert(self.key.clone(), mean);
        Ok(mean)
    }

    /// A position in `known_updates`.
    fn update_rewards(
        &mut self,
        selector: &mut Selector,
        joints: &[JointId],
        state: &[u64],
    ) -> Result<usize, Error> {
        let structure = self.structure;
        self.key.clear();
        for &joint in joints {
            for &command in &selector.joint(joint).commands {
                let inputs = structure.of_commands[command].iter();
                self.key.push(Some(command as i64));
                self.key.extend(inputs.map(|&slot| self.values.get(slot, state)));
            }
            self.key.push(None);
        }
        if let Some(&known) = self.updates.get(&self.key) {
            return Ok(known);
        }
        let of_joint = |&joint: &JointId| {
            selector.joint(joint).commands.iter().map(|&c| structure.branches(c, state)).collect()
        };
        let branches: Vec<Vec<Vec<Branch>>> =
            joints.iter().map(of_joint).collect::<Result<_, Error>>()?;
        let common = |commands: &Vec<Vec<Branch>>| {
            commands.iter().try_fold(Rational::ZERO, |sum, branches| {
                Some(sum + branches.iter().map(|branch| &branch.reward).all_equal_value().ok()?)
            })
        };
        let of_choice =
            structure.program.model.rewards[structure.id.index()].updates_stand_for_choices;
        self.known_updates.push(match branches.iter().map(common).all_equal_value() {
            _ if of_choice => {
                let each = branches.iter().filter_map(common).map(|sum| (Rational::ONE, sum));
                UpdateRewards::OfChoice(
                    lock(&structure.numbers).add(weighted_mean(&each.collect_vec())),
                )
            }
            Ok(Some(reward)) => UpdateRewards::Equal(lock(&structure.numbers).add(reward)),
            _ if joints.is_empty() => UpdateRewards::Equal(Number::ZERO),
            _ => UpdateRewards::Different { branches, merged: FxHashMap::default() },
        });
        self.updates.insert(self.key.clone(), self.known_updates.len() - 1);
        Ok(self.known_updates.len() - 1)
    }

    fn add_transitions(
        &mut self,
        known: usize,
        state: &[u64],
        successors: &[StateId],
        rewards: &mut Vec<Number>,
    ) -> Result<(), Error> {
        let Self { structure, targets, successor_of_branch, assigned, .. } = self;
        let (branches, merged) = match &mut self.known_updates[known] {
            UpdateRewards::Different { branches, merged } => (&*branches, merged),
            UpdateRewards::OfChoice(reward) | UpdateRewards::Equal(reward) => {
                rewards.extend(std::iter::repeat_n(*reward, successors.len()));
                return Ok(());
            }
        };
        successor_of_branch.clear();
        for commands in branches {
            structure
                .follow(commands, state, assigned, targets)
                .and_then(|()| structure.find(targets, successors, successor_of_branch))
                .ok_or_else(|| structure.fault(ExploreError::Disagreement, state))?;
        }
        if !merged.contains_key(successor_of_branch) {
            let means = merge(branches, successor_of_branch, successors.len());
            let mut numbers = lock(&structure.numbers);
            let means = means.into_iter().map(|mean| numbers.add(mean)).collect();
            merged.insert(successor_of_branch.clone(), means);
        }
        rewards.extend(&merged[successor_of_branch]);
        Ok(())
    }
}

impl Structure<'_> {
    /// The target of each combination of a joint's branches. The first command varies fastest.
    fn follow(
        &self,
        commands: &[Vec<Branch>],
        state: &[u64],
        values: &mut SlotValues,
        targets: &mut Vec<u64>,
    ) -> Option<()> {
        targets.clear();
        targets.extend_from_slice(state);
        for branches in commands {
            let length = targets.len();
            (1..branches.len()).for_each(|_| targets.extend_from_within(..length));
            for (branch, copy) in branches.iter().zip(targets.chunks_exact_mut(length)) {
                let change = &self.program.commands[branch.command].changes[branch.update];
                let mut copy = copy.chunks_exact_mut(state.len());
                copy.try_for_each(|target| change.apply(state, target, values))?;
            }
        }
        Some(())
    }

    /// Appends the position of each target among the successors.
    fn find(&self, targets: &[u64], successors: &[StateId], found: &mut Vec<usize>) -> Option<()> {
        // Successors come in the order of their branches, so the search starts after the last.
        let mut start = 0;
        for target in targets.chunks_exact(self.valuations.layout.words()) {
            let mut positions = (start..successors.len()).chain(0..start);
            start = positions.find(|&at| self.valuations.of(successors[at]) == target)? + 1;
            found.push(start - 1);
        }
        Some(())
    }
}

/// The reward of each successor: that of its branches, weighted by their nominal probabilities.
fn merge(
    joints: &[Vec<Vec<Branch>>],
    successor_of_branch: &[usize],
    width: usize,
) -> Vec<Rational> {
    let combinations = joints.iter().flat_map(|commands| {
        commands.iter().fold(vec![(Rational::ONE, Rational::ZERO)], |earlier, branches| {
            let pairs = branches.iter().cartesian_product(&earlier);
            pairs.map(|(new, (p, reward))| (p * &new.probability, reward + &new.reward)).collect()
        })
    });
    let mut groups = vec![Vec::new(); width];
    combinations.zip(successor_of_branch).for_each(|(branch, &at)| groups[at].push(branch));
    groups.iter().map(|group| weighted_mean(group)).collect()
}
