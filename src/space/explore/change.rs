//! Updates, compiled to masks and to values that are computed once in each state.

use rustc_hash::FxHashMap;

use super::compiled::{Code, Compiler};
use super::layout::Field;
use crate::model::{Expr, Kind, Update};

/// An expression that updates or probabilities need. Commands that share it share its value.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub(super) struct Slot(u32);

#[derive(Debug, Default)]
pub(super) struct Slots {
    codes: Vec<Code>,
    by_identity: FxHashMap<usize, (Expr, Slot)>,
}

impl Slots {
    pub fn add(&mut self, expr: &Expr, compiler: &mut Compiler) -> Slot {
        let expr = expr.unfolded();
        if let Some((_, slot)) = self.by_identity.get(&expr.identity()) {
            return *slot;
        }
        let slot = Slot(self.codes.len() as u32);
        self.codes.push(compiler.compile(expr));
        self.by_identity.insert(expr.identity(), (expr.clone(), slot));
        slot
    }
}

/// One thread's values of the slots in the state at hand.
pub(super) struct SlotValues<'a> {
    codes: &'a [Code],
    /// Each value, with the `turn` in which it was computed. Each state has a new turn.
    known: Vec<(u64, i64)>,
    turn: u64,
}

impl<'a> SlotValues<'a> {
    pub fn new(slots: &'a Slots) -> Self {
        Self { codes: &slots.codes, known: vec![(0, 0); slots.codes.len()], turn: 1 }
    }

    #[inline]
    pub fn forget(&mut self) {
        self.turn += 1;
    }

    #[inline(always)]
    pub fn get(&mut self, slot: Slot, state: &[u64]) -> Option<i64> {
        let known = &mut self.known[slot.0 as usize];
        if known.0 != self.turn {
            *known = (self.turn, self.codes[slot.0 as usize].run(state)?);
        }
        Some(known.1)
    }
}

/// Clears the assigned variables of a word, and sets those that get a constant.
#[derive(Clone, Copy, Debug)]
struct Write {
    word: u32,
    keep: u64,
    set: u64,
}

/// What one or more updates do to a state.
#[derive(Clone, Debug, Default)]
pub(super) struct Change {
    writes: Vec<Write>,
    computed: Vec<(Field, Slot)>,
}

impl Change {
    pub fn of(update: &Update, slots: &mut Slots, compiler: &mut Compiler) -> Change {
        let mut change = Change::default();
        for assignment in &update.assignments {
            let value = assignment.value.unfolded();
            if matches!(value.kind(), Kind::Variable(read, _) if *read == assignment.variable) {
                continue;
            }
            let field = compiler.layout().field(assignment.variable);
            let constant =
                value.is_constant().then(|| compiler.constants().evaluator().integer(value));
            // A constant that is out of range is an error only if the update is ever taken.
            let set = constant.and_then(|value| field.encode(value.ok()?)).unwrap_or_else(|| {
                change.computed.push((field, slots.add(value, compiler)));
                0
            });
            change.write(Write { word: field.word, keep: !(field.mask << field.shift), set });
        }
        // A generated model has millions of these.
        change.writes.shrink_to_fit();
        change.computed.shrink_to_fit();
        change
    }

    fn write(&mut self, write: Write) {
        match self.writes.iter_mut().rfind(|known| known.word == write.word) {
            Some(known) => {
                (known.keep, known.set) = (known.keep & write.keep, known.set | write.set)
            }
            None => self.writes.push(write),
        }
    }

    /// Adds a change to other variables.
    pub fn absorb(&mut self, other: &Change) {
        debug_assert!(other.writes.iter().all(|new| {
            self.writes.iter().all(|old| old.word != new.word || !old.keep & !new.keep == 0)
        }));
        other.writes.iter().for_each(|&write| self.write(write));
        self.computed.extend_from_slice(&other.computed);
    }

    /// Changes `target`, reading `source`. None if a value is undefined or out of range.
    #[inline(always)]
    pub fn apply(&self, source: &[u64], target: &mut [u64], values: &mut SlotValues) -> Option<()> {
        for write in &self.writes {
            let word = &mut target[write.word as usize];
            *word = *word & write.keep | write.set;
        }
        for (field, slot) in &self.computed {
            target[field.word as usize] |= field.encode(values.get(*slot, source)?)?;
        }
        Some(())
    }

    /// The same for many targets that lie side by side.
    pub fn apply_to_all(
        &self,
        source: &[u64],
        targets: &mut [u64],
        values: &mut SlotValues,
    ) -> Option<()> {
        if source.len() > 1 {
            return targets
                .chunks_exact_mut(source.len())
                .try_for_each(|target| self.apply(source, target, values));
        }
        // What it does to all ones and to all zeros shows what it does to any word.
        let (mut ones, mut zeros) = ([u64::MAX], [0]);
        self.apply(source, &mut ones, values)?;
        self.apply(source, &mut zeros, values)?;
        targets.iter_mut().for_each(|target| *target = *target & ones[0] | zeros[0]);
        Some(())
    }

    /// The bits of a word that get a constant, and that constant.
    fn constant_bits(&self, word: u32) -> (u64, u64) {
        let computed = self.computed.iter().filter(|(field, _)| field.word == word);
        let computed = computed.fold(0, |bits, (field, _)| bits | field.mask << field.shift);
        let write = self.writes.iter().find(|write| write.word == word);
        write.map_or((0, 0), |write| (!write.keep & !computed, write.set))
    }

    /// Whether their constants alone show that no two changes ever give the same state.
    pub fn always_differ(changes: &[Change]) -> bool {
        let differ_in = |word| {
            let constants = || changes.iter().map(|change| change.constant_bits(word));
            let common = constants().fold(u64::MAX, |common, (bits, _)| common & bits);
            itertools::Itertools::all_unique(&mut constants().map(|(_, set)| set & common))
        };
        changes.len() < 2 || changes[0].writes.iter().any(|write| differ_in(write.word))
    }
}

/// The targets of some changes, laid out flat so that making them follows no pointers.
#[derive(Debug)]
pub(super) struct Branches {
    /// For each word of each target, the bits that it keeps of the source, and those that it sets.
    masks: Box<[(u64, u64)]>,
    /// The word of each field counts from the start of the first target.
    computed: Box<[(Field, Slot)]>,
}

impl Branches {
    pub fn new(changes: &[Change], words: usize) -> Self {
        let (mut masks, mut computed) = (vec![(u64::MAX, 0); changes.len() * words], Vec::new());
        for (start, change) in (0..).step_by(words).zip(changes) {
            for write in &change.writes {
                masks[(start + write.word) as usize] = (write.keep, write.set);
            }
            let moved =
                |&(field, slot): &(Field, _)| (Field { word: start + field.word, ..field }, slot);
            computed.extend(change.computed.iter().map(moved));
        }
        Self { masks: masks.into(), computed: computed.into() }
    }

    /// The length of all targets together, in words.
    pub fn length(&self) -> usize {
        self.masks.len()
    }

    /// Appends each target. None if a value is undefined or out of range.
    #[inline(always)]
    pub fn append(
        &self,
        source: &[u64],
        targets: &mut Vec<u64>,
        values: &mut SlotValues,
    ) -> Option<()> {
        let start = targets.len();
        for masks in self.masks.chunks_exact(source.len()) {
            // There are too few words for `extend` to pay.
            masks
                .iter()
                .zip(source)
                .for_each(|((keep, set), word)| targets.push(word & keep | set));
        }
        for (field, slot) in &self.computed {
            targets[start + field.word as usize] |= field.encode(values.get(*slot, source)?)?;
        }
        Some(())
    }
}
