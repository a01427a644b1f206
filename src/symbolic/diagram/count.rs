//! Counting the members of a diagram, and finding them.

use std::ops::{ControlFlow, Range};

use dashu_int::UBig;
use fixedbitset::FixedBitSet;
use rustc_hash::FxHashMap;

use super::kernel::{Kernel, Node, id, is_false};
use super::{Bdd, Role};

/// The current value of each slot.
#[derive(Clone, Debug)]
pub(in crate::symbolic) struct Assignment(pub FixedBitSet);

impl Assignment {
    /// The number in these slots, of which the first has the highest bit.
    pub fn number(&self, slots: Range<usize>) -> u64 {
        slots.fold(0, |number, slot| number << 1 | u64::from(self.0.contains(slot)))
    }
}

impl Bdd {
    /// The number of the model's states in a set that has no memory.
    pub fn count(&self) -> UBig {
        self.count_over(|slot| self.manager.roles()[slot] == Role::State)
    }

    /// The number of members, as assignments to these slots. The set must read no others.
    pub(in crate::symbolic) fn count_over(&self, is_counted: impl Fn(usize) -> bool) -> UBig {
        let [count] = self
            .manager
            .with_kernel(|kernel| kernel.count(self.node(kernel), is_counted, |_| [UBig::ONE]));
        count
    }

    /// The first members, as assignments to these slots in ascending order. It must read no others.
    pub(in crate::symbolic) fn members(&self, slots: &[usize], most: usize) -> Vec<Assignment> {
        let mut found = Vec::new();
        self.manager.with_kernel(|kernel| {
            let mut assignment = Assignment(FixedBitSet::with_capacity(kernel.roles.len()));
            let _ = kernel.list(self.node(kernel), slots, &mut assignment, &mut |member| {
                found.push(member.clone());
                if found.len() < most { ControlFlow::Continue(()) } else { ControlFlow::Break(()) }
            });
        });
        found
    }

    pub(in crate::symbolic) fn contains(&self, assignment: &Assignment) -> bool {
        self.manager.with_kernel(|kernel| {
            let mut node = self.node(kernel);
            while kernel.level(node) != u32::MAX {
                let is_set = assignment.0.contains(kernel.slot(node) as usize);
                node = kernel.split(node, kernel.level(node))[usize::from(is_set)];
            }
            !is_false(node)
        })
    }
}

impl<'id> Kernel<'_, 'id> {
    /// Adds up the `weights` of what lies below the slots, over all assignments to the slots that
    /// are counted.
    pub(super) fn count<const N: usize>(
        &self,
        set: Node<'_, 'id>,
        is_counted: impl Fn(usize) -> bool,
        weights: impl Fn(Node<'_, 'id>) -> [UBig; N],
    ) -> [UBig; N] {
        let mut above = vec![0];
        for is_counted in (0..self.roles.len()).flat_map(|slot| [is_counted(slot), false]) {
            above.push(above[above.len() - 1] + usize::from(is_counted));
        }
        let mut counter = Counter { above, weights: &weights, known: FxHashMap::default() };
        counter.count_from(self, set, 0)
    }

    fn list(
        &self,
        set: Node<'_, 'id>,
        slots: &[usize],
        assignment: &mut Assignment,
        visit: &mut dyn FnMut(&Assignment) -> ControlFlow<()>,
    ) -> ControlFlow<()> {
        if is_false(set) {
            return ControlFlow::Continue(());
        }
        let Some((&slot, rest)) = slots.split_first() else { return visit(assignment) };
        debug_assert!(self.slot(set) as usize >= slot);
        for (half, is_set) in self.split(set, 2 * slot as u32).into_iter().zip([false, true]) {
            assignment.0.set(slot, is_set);
            self.list(half, rest, assignment, visit)?;
        }
        ControlFlow::Continue(())
    }
}

struct Counter<'a, 'id: 'a, const N: usize> {
    /// How many counted levels lie above each level, and above the leaves.
    above: Vec<usize>,
    weights: &'a dyn Fn(Node<'_, 'id>) -> [UBig; N],
    known: FxHashMap<u32, [UBig; N]>,
}

impl<'id, const N: usize> Counter<'_, 'id, N> {
    fn count_from(
        &mut self,
        kernel: &Kernel<'_, 'id>,
        set: Node<'_, 'id>,
        from: usize,
    ) -> [UBig; N] {
        if is_false(set) {
            return [UBig::ZERO; N];
        }
        let leaves = self.above.len() - 1;
        let level = leaves.min(kernel.level(set) as usize);
        let counts = self.known.get(&id(set)).cloned().unwrap_or_else(|| {
            let counts = if level == leaves {
                (self.weights)(set)
            } else {
                let halves = kernel.split(set, level as u32);
                let [low, high] = halves.map(|half| self.count_from(kernel, half, level + 1));
                std::array::from_fn(|at| &low[at] + &high[at])
            };
            self.known.insert(id(set), counts.clone());
            counts
        });
        counts.map(|count| count << (self.above[level] - self.above[from]))
    }
}
