//! The explorer's inner loop: the choices and packed successors of a run of states.

use std::sync::Mutex;

use rustc_hash::FxHashMap;

use super::change::SlotValues;
use super::error::{ExploreError, Fault, MOST_BRANCHES};
use super::layout::Words;
use super::moves::{Factor, Move, MoveBuilder};
use super::program::Program;
use super::registry::{Recipe, Registry};
use super::select::{JointId, MoveId, Selector};
use crate::mdp::{Row, SetId};
use crate::model::ModelKind;

/// A thread forgets what it has worked out once it holds this many entries.
const MOST_REMEMBERED: usize = 1 << 16;
/// It does so too if its moves hold more than this many words for each entry that it may have.
const WORDS_PER_ENTRY: usize = 32;
/// Up to this many branches are compared pair by pair.
const FEW_BRANCHES: usize = 12;

/// What a run of states leads to, before its successors have numbers.
#[derive(Default)]
pub(super) struct Expansion {
    /// Where the choices and the successors of each state end.
    pub ends: Vec<Row>,
    pub sets: Vec<SetId>,
    pub successors: Vec<u64>,
    /// Positions in the run.
    pub deadlocks: Vec<usize>,
    /// What is wrong with the state after the last one of `ends`.
    pub fault: Option<Fault>,
}

pub(super) struct Expander<'p, W> {
    program: &'p Program,
    words: W,
    selector: Selector<'p>,
    builder: MoveBuilder<'p>,
    values: SlotValues<'p>,
    moves: Vec<Move<'p>>,
    /// Of the flat branches of all `moves`.
    words_in_moves: usize,
    /// The key is a joint and the values of its inputs.
    varying_moves: FxHashMap<Vec<i64>, MoveId>,
    merged_sets: FxHashMap<Merging, SetId>,
    // The rest are buffers, kept so that a state allocates nothing.
    selected: Vec<JointId>,
    parts: Vec<MoveId>,
    inputs: Vec<i64>,
    merging: Merging,
}

#[derive(Clone, Default, PartialEq, Eq, Hash)]
struct Merging {
    recipes: Vec<Recipe>,
    successor_of_branch: Vec<usize>,
}

impl<'p, W: Words> Expander<'p, W> {
    pub fn new(program: &'p Program, registry: &'p Mutex<Registry>, words: W) -> Self {
        Self {
            program,
            words,
            selector: Selector::new(program),
            builder: MoveBuilder::new(program, registry),
            values: SlotValues::new(&program.slots),
            moves: Vec::new(),
            words_in_moves: 0,
            varying_moves: FxHashMap::default(),
            merged_sets: FxHashMap::default(),
            selected: Vec::new(),
            parts: Vec::new(),
            inputs: Vec::new(),
            merging: Merging::default(),
        }
    }

    /// Replaces `out` by the expansion of `states`, up to the first that is faulty.
    pub fn expand(&mut self, states: &[u64], out: &mut Expansion) {
        let remembered = self.selector.size() + self.moves.len() + self.merged_sets.len();
        let most = MOST_REMEMBERED + 2 * self.program.commands.len();
        if remembered > most || self.words_in_moves > WORDS_PER_ENTRY * most {
            self.words_in_moves = 0;
            self.selector = Selector::new(self.program);
            self.moves.clear();
            self.varying_moves.clear();
            self.merged_sets.clear();
        }
        out.ends.clear();
        out.sets.clear();
        out.successors.clear();
        out.deadlocks.clear();
        let words = self.words.get();
        for state in states.chunks_exact(words) {
            let length = out.successors.len();
            if let Err(fault) = self.expand_state(state, out) {
                out.successors.truncate(length);
                out.fault = Some(fault);
                return;
            }
            let transition = (out.successors.len() / words) as u32;
            out.ends.push(Row { choice: out.sets.len() as u32, transition });
        }
    }

    #[inline]
    fn expand_state(&mut self, state: &[u64], out: &mut Expansion) -> Result<(), Fault> {
        self.values.forget();
        self.selected.clear();
        if self.program.stops_at(state) {
            self.selected.push(Selector::SELF_LOOP);
        } else {
            self.selector.select(state, &mut self.selected)?;
        }
        if self.selected.is_empty() {
            out.deadlocks.push(out.ends.len());
            self.selected.push(Selector::SELF_LOOP);
        }
        if self.selected.len() > 1 && self.program.model.kind == ModelKind::Dtmc {
            return self.mix(state, out);
        }
        for position in 0..self.selected.len() {
            let start = out.successors.len();
            let id = self.make(self.selected[position], state, &mut out.successors)?;
            let made = &self.moves[id.index()];
            let set = if made.branches_always_differ || self.all_differ(&out.successors[start..]) {
                made.set
            } else {
                self.merge_one(id, start, &mut out.successors)?
            };
            out.sets.push(set);
        }
        Ok(())
    }

    /// A dtmc's one choice.
    fn mix(&mut self, state: &[u64], out: &mut Expansion) -> Result<(), Fault> {
        let start = out.successors.len();
        self.parts.clear();
        for position in 0..self.selected.len() {
            let id = self.make(self.selected[position], state, &mut out.successors)?;
            self.parts.push(id);
            if out.successors.len() - start > MOST_BRANCHES * self.words.get() {
                return Err(Fault::new(ExploreError::TooManyBranches, None));
            }
        }
        out.sets.push(self.merge(start, &mut out.successors)?);
        Ok(())
    }

    /// Appends the target of each of the joint's branches.
    #[inline(always)]
    fn make(
        &mut self,
        joint: JointId,
        state: &[u64],
        targets: &mut Vec<u64>,
    ) -> Result<MoveId, Fault> {
        let id = match self.selector.joint(joint).constant_move {
            Some(known) => known,
            None => self.find_move(joint, state)?,
        };
        let made = &self.moves[id.index()];
        match branch(made, state, self.words.get(), &mut self.values, targets) {
            Some(()) => Ok(id),
            None => Err(self.builder.diagnose(made, state)),
        }
    }

    fn find_move(&mut self, id: JointId, state: &[u64]) -> Result<MoveId, Fault> {
        let joint = self.selector.joint(id);
        self.inputs.clear();
        self.inputs.push(id.index() as i64);
        self.inputs.extend(joint.inputs.iter().map_while(|&slot| self.values.get(slot, state)));
        if let Some(&known) = self.varying_moves.get(&self.inputs) {
            return Ok(known);
        }
        let new = MoveId::new(self.moves.len());
        let made = self.builder.build(&joint.commands, state)?;
        self.words_in_moves += made.first.length();
        self.moves.push(made);
        if joint.inputs.is_empty() {
            joint.constant_move = Some(new);
        } else if self.inputs.len() > joint.inputs.len() {
            // Otherwise an input had no value, in a branch that was not needed.
            self.varying_moves.insert(self.inputs.clone(), new);
        }
        Ok(new)
    }

    /// False also where there are too many to compare cheaply.
    #[inline]
    fn all_differ(&self, targets: &[u64]) -> bool {
        let words = self.words.get();
        let is_new = |index: usize| {
            let (earlier, target) = targets[..(index + 1) * words].split_at(index * words);
            earlier.chunks_exact(words).all(|earlier| earlier != &target[..words])
        };
        let count = targets.len() / words;
        count <= FEW_BRANCHES && (1..count).all(is_new)
    }

    /// [`Self::merge`] for a single move. Most often it has two branches, which have met.
    fn merge_one(
        &mut self,
        id: MoveId,
        start: usize,
        targets: &mut Vec<u64>,
    ) -> Result<SetId, Fault> {
        let words = self.words.get();
        let is_pair = targets.len() - start == 2 * words;
        if is_pair && let Some(known) = self.moves[id.index()].collapsed_set {
            targets.truncate(start + words);
            return Ok(known);
        }
        self.parts.clear();
        self.parts.push(id);
        let set = self.merge(start, targets)?;
        self.moves[id.index()].collapsed_set = is_pair.then_some(set);
        Ok(set)
    }

    /// Keeps the first of equal targets from `start` on, and finds the set over what is left.
    fn merge(&mut self, start: usize, targets: &mut Vec<u64>) -> Result<SetId, Fault> {
        let words = self.words.get();
        let Merging { recipes, successor_of_branch } = &mut self.merging;
        number_by_first_occurrence(&targets[start..], words, successor_of_branch);
        let mut kept = 0;
        for (branch, &successor) in successor_of_branch.iter().enumerate() {
            if successor == kept {
                let from = start + branch * words;
                targets.copy_within(from..from + words, start + kept * words);
                kept += 1;
            }
        }
        targets.truncate(start + kept * words);

        let parts = self.parts.iter().map(|part| &self.moves[part.index()]);
        recipes.clear();
        recipes.extend(parts.clone().map(|part| part.recipe));
        if let Some(&known) = self.merged_sets.get(&self.merging) {
            return Ok(known);
        }
        let set =
            self.builder.merge(&parts.collect::<Vec<_>>(), &self.merging.successor_of_branch)?;
        self.merged_sets.insert(self.merging.clone(), set);
        Ok(set)
    }
}

/// Appends the product of the move's factors. The first varies fastest, as in its weights.
#[inline(always)]
fn branch(
    made: &Move,
    state: &[u64],
    words: usize,
    values: &mut SlotValues,
    targets: &mut Vec<u64>,
) -> Option<()> {
    let start = targets.len();
    made.first.append(&state[..words], targets, values)?;
    if made.factors.is_empty() {
        Some(())
    } else {
        multiply(&made.factors, state, start, values, targets)
    }
}

/// Replaces the targets from `start` on by their product with the factors.
#[inline(never)]
fn multiply(
    factors: &[Factor],
    state: &[u64],
    start: usize,
    values: &mut SlotValues,
    targets: &mut Vec<u64>,
) -> Option<()> {
    for factor in factors {
        let length = targets.len() - start;
        (1..factor.len()).for_each(|_| targets.extend_from_within(start..start + length));
        for (change, copy) in factor.iter().zip(targets[start..].chunks_exact_mut(length)) {
            change.apply_to_all(state, copy, values)?;
        }
    }
    Some(())
}

#[inline]
fn number_by_first_occurrence(targets: &[u64], words: usize, numbers: &mut Vec<usize>) {
    numbers.clear();
    let targets = targets.chunks_exact(words);
    if targets.len() <= FEW_BRANCHES {
        let mut distinct = 0;
        for (index, target) in targets.clone().enumerate() {
            let earlier = targets.clone().take(index).position(|earlier| earlier == target);
            numbers.push(earlier.map_or(distinct, |earlier| numbers[earlier]));
            distinct += usize::from(earlier.is_none());
        }
    } else {
        let mut seen = FxHashMap::with_capacity_and_hasher(targets.len(), Default::default());
        for target in targets {
            let next = seen.len();
            numbers.push(*seen.entry(target).or_insert(next));
        }
    }
}
