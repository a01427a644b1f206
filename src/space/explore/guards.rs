//! Finding the enabled commands of a state without testing every guard.
//!
//! Commands are kept in blocks, one bit for each. A window is a few adjacent bits of the packed
//! state, with a lookup table of the commands that each value of those bits disables. Only the
//! conjuncts that no window decides are evaluated. Very many commands are first split by a variable.

use std::collections::BTreeMap;
use std::sync::atomic::{AtomicU64, Ordering::Relaxed};

use rustc_hash::FxHashMap;

use super::compiled::{Code, Compiler, as_equality, conjuncts};
use super::layout::Field;
use crate::mdp::choice_set::ones;
use crate::model::{Expr, VariableId};

/// Set in every cell of a window's table that has been filled.
const FILLED: u64 = 1 << 63;
/// Set unless a conjunct failed. Whether that is an error depends on those before it.
const DEFINED: u64 = 1 << 62;
/// The bits of a word that are left for commands.
const BLOCK_SIZE: usize = 62;
/// The widest window over several variables, and over a single one.
const WINDOW_BITS: u32 = 10;
const SINGLE_WINDOW_BITS: u32 = 12;
/// Below this many commands in all, even a block of one gets windows.
const FEW_COMMANDS: usize = 1024;

/// The enabled commands of one block, a bit for each.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub(super) struct Enabled {
    pub block: usize,
    pub bits: u64,
}

/// The guard of the command with this number has no value.
pub(super) struct UndefinedGuard(pub usize);

/// Decides the guard of a command whose compiled code has no value in the state at hand.
pub(super) trait Fallback: Fn(usize) -> Option<bool> + Copy {}

impl<F: Fn(usize) -> Option<bool> + Copy> Fallback for F {}

#[derive(Debug)]
pub(super) struct GuardIndex {
    blocks: Vec<Block>,
    root: Node,
}

#[derive(Debug, Default)]
struct Node {
    blocks: std::ops::Range<usize>,
    /// For each variable that splits commands off, the node for each of its values.
    splits: Vec<(Field, FxHashMap<i64, Node>)>,
}

#[derive(Debug)]
struct Block {
    /// The number of the command that each bit stands for.
    commands: Vec<usize>,
    windows: Vec<Window>,
    /// The commands with a conjunct outside every window.
    undecided: u64,
    /// For each command, its conjuncts in order, and whether a window decides each.
    guards: Vec<Vec<(Code, bool)>>,
}

#[derive(Debug)]
struct Window {
    word: usize,
    shift: u32,
    mask: u64,
    /// The bit of a command, and the position of one of its conjuncts.
    conjuncts: Vec<(usize, usize)>,
    cells: Box<[AtomicU64]>,
}

struct Guard<'a> {
    command: usize,
    conjuncts: Vec<(&'a Expr, Option<(VariableId, i64)>)>,
}

impl Guard<'_> {
    fn demands(&self, variable: VariableId) -> Option<i64> {
        let mut equalities = self.conjuncts.iter().filter_map(|(_, equality)| *equality);
        equalities.find(|(tested, _)| *tested == variable).map(|(_, value)| value)
    }
}

impl GuardIndex {
    /// Numbers the commands in the order of `guards`.
    pub fn new<'a>(guards: impl Iterator<Item = &'a Expr>, compiler: &mut Compiler) -> Self {
        let analyse = |conjunct| (conjunct, as_equality(conjunct, compiler.constants()));
        let guards: Vec<Guard> = guards
            .map(|guard| conjuncts(guard).into_iter().map(analyse).collect())
            .enumerate()
            .map(|(command, conjuncts)| Guard { command, conjuncts })
            .collect();
        let mut builder =
            Builder { compiler, blocks: Vec::new(), has_few: guards.len() < FEW_COMMANDS };
        let root = builder.node(guards, 0);
        Self { blocks: builder.blocks, root }
    }

    /// For each block, the numbers of its commands by bit.
    pub fn blocks(&self) -> impl Iterator<Item = &[usize]> {
        self.blocks.iter().map(|block| &*block.commands)
    }

    #[inline]
    pub fn commands(&self, enabled: Enabled) -> impl Iterator<Item = usize> {
        let commands = &self.blocks[enabled.block].commands;
        ones(enabled.bits).map(move |bit| commands[bit])
    }

    #[inline]
    pub fn find(
        &self,
        state: &[u64],
        fallback: impl Fallback,
        found: &mut Vec<Enabled>,
    ) -> Result<(), UndefinedGuard> {
        self.visit(&self.root, state, fallback, found)
    }

    /// Apart from `visit`, so that the root, which is usually all there is, costs no call.
    #[inline(never)]
    fn descend(
        &self,
        node: &Node,
        state: &[u64],
        fallback: impl Fallback,
        found: &mut Vec<Enabled>,
    ) -> Result<(), UndefinedGuard> {
        self.visit(node, state, fallback, found)
    }

    #[inline(always)]
    fn visit(
        &self,
        node: &Node,
        state: &[u64],
        fallback: impl Fallback,
        found: &mut Vec<Enabled>,
    ) -> Result<(), UndefinedGuard> {
        for block in node.blocks.clone() {
            let bits = self.blocks[block].enabled(state, fallback)?;
            if bits != 0 {
                found.push(Enabled { block, bits });
            }
        }
        for (field, children) in &node.splits {
            if let Some(child) = children.get(&field.read(state)) {
                self.descend(child, state, fallback, found)?;
            }
        }
        Ok(())
    }
}

impl Block {
    #[inline(always)]
    fn enabled(&self, state: &[u64], fallback: impl Fallback) -> Result<u64, UndefinedGuard> {
        let mut possible = u64::MAX;
        for window in &self.windows {
            let cell = &window.cells[((state[window.word] >> window.shift) & window.mask) as usize];
            possible &= match cell.load(Relaxed) {
                0 => self.fill(window, cell, state),
                filled => filled,
            };
        }
        let is_defined = possible & DEFINED != 0;
        let mut enabled = possible & ((1 << self.commands.len()) - 1);
        for bit in ones(if is_defined { enabled & self.undecided } else { enabled }) {
            for (code, in_window) in &self.guards[bit] {
                let is_known = *in_window && is_defined;
                let holds = match if is_known { Some(true) } else { code.holds(state) } {
                    Some(true) => continue,
                    Some(false) => false,
                    None => {
                        fallback(self.commands[bit]).ok_or(UndefinedGuard(self.commands[bit]))?
                    }
                };
                enabled &= !(u64::from(!holds) << bit);
                break;
            }
        }
        Ok(enabled)
    }

    #[cold]
    fn fill(&self, window: &Window, cell: &AtomicU64, state: &[u64]) -> u64 {
        let ruled_out = window.conjuncts.iter().map(|&(bit, position)| {
            match self.guards[bit][position].0.holds(state) {
                Some(true) => 0,
                Some(false) => 1 << bit,
                None => DEFINED,
            }
        });
        let possible = FILLED | !ruled_out.fold(0, |all, bit| all | bit);
        cell.store(possible, Relaxed);
        possible
    }
}

struct Builder<'a> {
    compiler: &'a mut Compiler,
    blocks: Vec<Block>,
    has_few: bool,
}

/// The bits `start..end` of a word.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
struct Bits {
    word: u32,
    start: u32,
    end: u32,
}

impl Builder<'_> {
    fn node(&mut self, mut guards: Vec<Guard>, depth: usize) -> Node {
        const MOST_SPLITS: usize = 8;
        let mut splits = Vec::new();
        while guards.len() > 2 * BLOCK_SIZE
            && depth + splits.len() < MOST_SPLITS
            && let Some(variable) = best_split(&guards)
        {
            let mut by_value: BTreeMap<i64, Vec<Guard>> = BTreeMap::new();
            for guard in std::mem::take(&mut guards) {
                match guard.demands(variable) {
                    Some(value) => by_value.entry(value).or_default().push(guard),
                    None => guards.push(guard),
                }
            }
            let child = |(value, guards)| (value, self.node(guards, depth + 1));
            let children = by_value.into_iter().map(child).collect();
            splits.push((self.compiler.layout().field(variable), children));
        }
        let start = self.blocks.len();
        for guards in guards.chunks(BLOCK_SIZE) {
            let block = self.block(guards);
            self.blocks.push(block);
        }
        Node { blocks: start..self.blocks.len(), splits }
    }

    fn block(&mut self, guards: &[Guard]) -> Block {
        let mut narrow = Vec::new();
        if self.has_few || guards.len() >= BLOCK_SIZE / 4 {
            for (bit, guard) in guards.iter().enumerate() {
                for (position, (conjunct, _)) in guard.conjuncts.iter().enumerate() {
                    narrow.extend(self.bits_read(conjunct).map(|bits| (bits, (bit, position))));
                }
            }
        }
        let windows = self.windows(narrow);
        let mut in_window: Vec<_> = guards.iter().map(|g| vec![false; g.conjuncts.len()]).collect();
        for &(bit, position) in windows.iter().flat_map(|window| &window.conjuncts) {
            in_window[bit][position] = true;
        }
        let commands = guards.iter().map(|guard| guard.command).collect();
        let mut block =
            Block { commands, windows, undecided: 0, guards: Vec::with_capacity(guards.len()) };
        for (bit, (guard, in_window)) in guards.iter().zip(in_window).enumerate() {
            block.undecided |= u64::from(in_window.contains(&false)) << bit;
            let compile = |(&(conjunct, _), in_window): (&(&Expr, _), bool)| match in_window {
                true => (self.compiler.compile_for_table(conjunct), true),
                false => (self.compiler.compile(conjunct), false),
            };
            block.guards.push(guard.conjuncts.iter().zip(in_window).map(compile).collect());
        }
        block
    }

    /// The bits that a conjunct reads, if one window can show them all.
    fn bits_read(&self, conjunct: &Expr) -> Option<Bits> {
        let variables = self.compiler.narrow_variables(conjunct, SINGLE_WINDOW_BITS)?;
        let limit = if variables.len() == 1 { SINGLE_WINDOW_BITS } else { WINDOW_BITS };
        let mut all = variables.iter().map(|&variable| {
            let field = self.compiler.layout().field(variable);
            Bits { word: field.word, start: field.shift, end: field.shift + field.bits() }
        });
        let first = all.next().unwrap_or(Bits { word: 0, start: 0, end: 0 });
        all.try_fold(first, |bits, more| bits.join(more, limit))
    }

    fn windows(&mut self, mut conjuncts: Vec<(Bits, (usize, usize))>) -> Vec<Window> {
        conjuncts.sort_unstable();
        let mut groups: Vec<(Bits, Vec<(usize, usize)>)> = Vec::new();
        for (bits, conjunct) in conjuncts {
            if let Some((shown, members)) = groups.last_mut()
                && let Some(joined) = shown.join(bits, WINDOW_BITS.max(shown.end - shown.start))
            {
                *shown = joined;
                members.push(conjunct);
            } else {
                groups.push((bits, vec![conjunct]));
            }
        }
        let window = |(bits, conjuncts): (Bits, _)| {
            let cells = 1usize << (bits.end - bits.start);
            self.compiler.reserve_table(cells * size_of::<AtomicU64>()).then(|| Window {
                word: bits.word as usize,
                shift: bits.start,
                mask: cells as u64 - 1,
                conjuncts,
                cells: (0..cells).map(|_| AtomicU64::new(0)).collect(),
            })
        };
        groups.into_iter().filter_map(window).collect()
    }
}

impl Bits {
    fn join(self, other: Bits, limit: u32) -> Option<Bits> {
        let (start, end) = (self.start.min(other.start), self.end.max(other.end));
        (self.word == other.word && end - start <= limit).then_some(Bits { start, end, ..self })
    }
}

/// The variable whose value rules out the most commands, if that is at least a block of them.
fn best_split(guards: &[Guard]) -> Option<VariableId> {
    let mut demands: FxHashMap<(VariableId, i64), usize> = FxHashMap::default();
    for equality in guards.iter().flat_map(|guard| &guard.conjuncts).filter_map(|(_, e)| *e) {
        *demands.entry(equality).or_default() += 1;
    }
    let mut tested: BTreeMap<VariableId, (usize, usize)> = BTreeMap::new();
    for ((variable, _), count) in demands {
        let (all, commonest) = tested.entry(variable).or_default();
        (*all, *commonest) = (*all + count, count.max(*commonest));
    }
    let gains = tested.into_iter().map(|(variable, (all, commonest))| (all - commonest, variable));
    gains.max().filter(|(gain, _)| *gain >= BLOCK_SIZE).map(|(_, variable)| variable)
}
