//! Functions from states, choices or transitions to values of any type.
//!
//! A table is the graph of its function: below the slots, each path spells the number of a value.
//! So it lives among the sets, and an intersection restricts it.

use std::hash::Hash;
use std::sync::Arc;

use dashu_int::UBig;
use fixedbitset::FixedBitSet;
use indexmap::IndexSet;
use itertools::Itertools;
use oxidd::Function;
use rustc_hash::{FxBuildHasher, FxHashSet};

use super::kernel::{Cause, Kernel, LEAF_BITS, Node, Owned, id, is_false};
use super::{Assignment, Bdd, Frame, Manager};

type Values<V> = IndexSet<V, FxBuildHasher>;

/// It may have no value in some places.
#[derive(Clone, Debug)]
pub(in crate::symbolic) struct Table<V> {
    graph: Bdd,
    /// Some may not occur.
    values: Arc<Values<V>>,
}

/// What takes the place of a value.
#[derive(Clone, Copy)]
enum Leaf {
    Number(usize),
    Truth(bool),
}

impl Leaf {
    fn of<V: Eq + Hash>(value: Option<V>, values: &mut Values<V>) -> Leaf {
        value.map_or(Leaf::Truth(false), |value| Leaf::Number(values.insert_full(value).0))
    }
}

impl<V: Clone + Eq + Hash> Table<V> {
    pub fn empty(manager: &Manager) -> Self {
        Self { graph: manager.none(), values: Arc::default() }
    }

    /// Has the `value` in `set`, and none elsewhere.
    pub fn constant(set: &Bdd, value: V) -> Self {
        let leaf = set.manager.run(|kernel| kernel.leaf(Leaf::Number(0)));
        Self { graph: set & &leaf, values: Arc::new(Values::from_iter([value])) }
    }

    pub fn is_empty(&self) -> bool {
        self.graph.is_empty()
    }

    pub fn within(&self, set: &Bdd) -> Self {
        Self { graph: &self.graph & set, values: Arc::clone(&self.values) }
    }

    /// Where it has a value.
    pub fn domain(&self) -> Bdd {
        self.filter(|_| true)
    }

    /// Where it has a value that `is_wanted`.
    pub fn filter(&self, mut is_wanted: impl FnMut(&V) -> bool) -> Bdd {
        self.replace(|value| Leaf::Truth(is_wanted(value)))
    }

    pub fn map<W: Eq + Hash>(&self, mut f: impl FnMut(&V) -> Option<W>) -> Table<W> {
        let mut values = Values::default();
        let graph = self.replace(|value| Leaf::of(f(value), &mut values));
        Table { graph, values: Arc::new(values) }
    }

    fn replace(&self, mut f: impl FnMut(&V) -> Leaf) -> Bdd {
        self.graph.manager.run(|kernel| {
            let (graph, operation) = (self.graph.node(kernel), kernel.new_operations(1));
            let leaf = &mut |number: usize, _| f(&self.values[number]);
            kernel.zip(&mut Zip { operation, is_sum: false, leaf }, graph, graph)
        })
    }

    /// Combines the values where both have one.
    pub fn zip<W, X: Eq + Hash>(
        &self,
        other: &Table<W>,
        mut f: impl FnMut(&V, &W) -> Option<X>,
    ) -> Table<X> {
        let mut values = Values::default();
        let graph = self.graph.manager.run(|kernel| {
            let operation = kernel.new_operations(1);
            let leaf = &mut |a, b| Leaf::of(f(&self.values[a], &other.values[b]), &mut values);
            let (a, b) = (self.graph.node(kernel), other.graph.node(kernel));
            kernel.zip(&mut Zip { operation, is_sum: false, leaf }, a, b)
        });
        Table { graph, values: Arc::new(values) }
    }

    /// Has a value wherever one of the tables has. `add` combines them where several have.
    pub fn sum(
        manager: &Manager,
        tables: impl IntoIterator<Item = Self>,
        mut add: impl FnMut(&V, &V) -> V,
    ) -> Self {
        let mut tables = tables.into_iter().filter(|table| !table.is_empty()).collect_vec();
        if tables.len() < 2 {
            return tables.pop().unwrap_or_else(|| Self::empty(manager));
        }
        let mut values = Values::default();
        let renumber = |table: Self| table.replace(|v| Leaf::of(Some(v.clone()), &mut values));
        let graphs = tables.into_iter().map(renumber).collect_vec();
        let graph = graphs.into_iter().tree_reduce(|a, b| {
            manager.run(|kernel| {
                let operation = kernel.new_operations(1);
                let leaf = &mut |a, b| Leaf::of(Some(add(&values[a], &values[b])), &mut values);
                let (a, b) = (a.node(kernel), b.node(kernel));
                kernel.zip(&mut Zip { operation, is_sum: true, leaf }, a, b)
            })
        });
        Self { graph: graph.unwrap_or_else(|| manager.none()), values: Arc::new(values) }
    }

    /// From a table of transitions: for each choice `within`, the sum over its successors in `set`.
    pub fn sum_over_successors(
        &self,
        frame: &Frame,
        set: &Bdd,
        within: &Bdd,
        mut add: impl FnMut(&V, &V) -> V,
    ) -> Self {
        let mut values = Values::clone(&self.values);
        let graph = set.manager.run(|kernel| {
            let (next_written, operation) = kernel.prepare_sum(frame);
            let leaf = &mut |a, b| Leaf::of(Some(add(&values[a], &values[b])), &mut values);
            let add = Zip { operation, is_sum: true, leaf };
            let mut sum = Sum { next_written: &next_written, add };
            let operands = [&self.graph, set, within].map(|set| set.node(kernel));
            kernel.sum(&mut sum, 0, operands)
        });
        Self { graph, values: Arc::new(values) }
    }

    /// From a table of transitions: the step to the states in which, for some choice, the sum over
    /// its successors in a set is `enough`. To add to that must give it again.
    pub fn threshold<'a>(
        &self,
        frame: &'a Frame,
        enough: V,
        add: impl Fn(&V, &V) -> V + 'a,
    ) -> Threshold<'a>
    where
        V: 'a,
    {
        let mut values = Values::clone(&self.values);
        let enough = values.insert_full(enough).0;
        let add = Box::new(move |a, b| Leaf::of(Some(add(&values[a], &values[b])), &mut values));
        let (test, (next_written, sum)) = (self.graph.manager)
            .with_kernel(|kernel| (kernel.new_operations(1), kernel.prepare_sum(frame)));
        Threshold { graph: self.graph.clone(), frame, next_written, sum, test, add, enough }
    }

    /// Each value that occurs, with a place where it does.
    pub fn samples(&self) -> Vec<(&V, Assignment)> {
        let mut found = Vec::new();
        self.graph.manager.with_kernel(|kernel| {
            let mut place = Assignment(FixedBitSet::with_capacity(kernel.roles.len()));
            let (graph, seen) = (self.graph.node(kernel), &mut FxHashSet::default());
            kernel.sample(graph, seen, &mut place, &mut |number, place| {
                found.push((&self.values[number], place.clone()));
            });
        });
        found
    }

    /// The sums of the `weights` of its values, over the assignments to the counted slots.
    pub fn total<const N: usize>(
        &self,
        is_counted: impl Fn(usize) -> bool,
        weights: impl Fn(&V) -> [UBig; N],
    ) -> [UBig; N] {
        self.graph.manager.with_kernel(|kernel| {
            let graph = self.graph.node(kernel);
            kernel.count(graph, is_counted, |leaf| weights(&self.values[kernel.number_of(leaf)]))
        })
    }
}

/// See [`Table::threshold`]. Its sums share their results.
pub(in crate::symbolic) struct Threshold<'a> {
    pub(super) graph: Bdd,
    pub(super) frame: &'a Frame,
    next_written: Vec<u32>,
    /// Its operations in the cache.
    sum: u32,
    test: u32,
    add: Box<dyn FnMut(usize, usize) -> Leaf + 'a>,
    enough: usize,
}

impl Threshold<'_> {
    /// The operands are a cofactor of its graph above all that it writes, a set, and a `within`.
    pub(super) fn states<'id>(
        &mut self,
        kernel: &mut Kernel<'_, 'id>,
        operands: [Node<'_, 'id>; 3],
    ) -> Owned<'id> {
        let add = Zip { operation: self.sum, is_sum: true, leaf: &mut self.add };
        let sums = kernel.sum(&mut Sum { next_written: &self.next_written, add }, 0, operands);
        let leaf = &mut |number, _| Leaf::Truth(number == self.enough);
        let test = &mut Zip { operation: self.test, is_sum: false, leaf };
        let choices = kernel.zip(test, sums.borrowed(), sums.borrowed());
        kernel.release(sums);
        kernel.states_of(self.frame, choices)
    }
}

struct Zip<'a> {
    operation: u32,
    /// A sum does not depend on the order, and keeps a value where the other table has none.
    is_sum: bool,
    leaf: &'a mut dyn FnMut(usize, usize) -> Leaf,
}

struct Sum<'a> {
    /// For each slot, the first from there on that is summed over.
    next_written: &'a [u32],
    /// The operations after its own are those of the sums from each slot on.
    add: Zip<'a>,
}

impl<'id> Kernel<'_, 'id> {
    fn leaf_level(&self) -> u32 {
        2 * self.roles.len() as u32
    }

    fn leaf(&mut self, leaf: Leaf) -> Owned<'id> {
        let number = match leaf {
            Leaf::Truth(truth) => return self.constant(truth),
            Leaf::Number(number) if number >> LEAF_BITS > 0 => {
                return self.stop(Cause::TooManyValues);
            }
            Leaf::Number(number) => number,
        };
        while self.memory.leaves.len() <= number {
            let (top, next) = (self.leaf_level(), self.memory.leaves.len());
            let cube = self.cube((0..LEAF_BITS).rev().map(|bit| (top + bit, next >> bit & 1 == 1)));
            if self.has_halted() {
                self.release(cube);
                return self.constant(false);
            }
            self.memory.leaves.push(Function::from_edge(self.store, cube));
        }
        self.own(self.memory.leaves[number].as_edge(self.store))
    }

    fn number_of(&self, leaf: Node<'_, 'id>) -> usize {
        let (mut node, mut number) = (leaf, 0);
        for bit in 0..LEAF_BITS {
            let [low, high] = self.split(node, self.leaf_level() + bit);
            number |= usize::from(is_false(low)) << bit;
            node = if is_false(low) { high } else { low };
        }
        number
    }

    fn zip(&mut self, zip: &mut Zip, a: Node<'_, 'id>, b: Node<'_, 'id>) -> Owned<'id> {
        match (is_false(a), is_false(b)) {
            (false, false) if !self.has_halted() => {}
            (true, false) if zip.is_sum => return self.own(b),
            (false, true) if zip.is_sum => return self.own(a),
            _ => return self.constant(false),
        }
        let (a, b) = if zip.is_sum && a > b { (b, a) } else { (a, b) };
        let key = [zip.operation, id(a), id(b), 0];
        if let Some(known) = self.recall(key) {
            return known;
        }
        let level = self.level(a).min(self.level(b));
        let result = if level >= self.leaf_level() {
            let leaf = (zip.leaf)(self.number_of(a), self.number_of(b));
            self.leaf(leaf)
        } else {
            let (a, b) = (self.split(a, level), self.split(b, level));
            let halves = [0, 1].map(|bit| self.zip(zip, a[bit], b[bit]));
            self.join(level, halves)
        };
        self.remember(key, result)
    }

    /// The `next_written` of a [`Sum`], and its first operation.
    fn prepare_sum(&mut self, frame: &Frame) -> (Vec<u32>, u32) {
        let slots = self.roles.len();
        let mut next_written = vec![slots as u32; slots + 1];
        for slot in (0..slots).rev() {
            next_written[slot] =
                if frame.writes(slot) { slot as u32 } else { next_written[slot + 1] };
        }
        (next_written, self.new_operations(slots + 1))
    }

    fn sum(&mut self, sum: &mut Sum, from: u32, operands: [Node<'_, 'id>; 3]) -> Owned<'id> {
        let [table, set, within] = operands;
        if operands.into_iter().any(is_false) || self.has_halted() {
            return self.constant(false);
        }
        // A slot that no operand reads still doubles the number of successors.
        let written = sum.next_written[from as usize];
        let slot = operands.into_iter().fold(written, |slot, node| slot.min(self.slot(node)));
        if slot as usize >= self.roles.len() {
            return self.own(table);
        }
        let key = [sum.add.operation + 1 + slot, id(table), id(set), id(within)];
        if let Some(known) = self.recall(key) {
            return known;
        }
        let level = 2 * slot;
        let [tables, sets, withins] = operands.map(|node| self.split(node, level));
        let halves = [0, 1].map(|bit| {
            if slot != written {
                return self.sum(sum, slot + 1, [tables[bit], sets[bit], withins[bit]]);
            }
            let tables = self.split(tables[bit], level + 1);
            let [a, b] =
                [0, 1].map(|to| self.sum(sum, slot + 1, [tables[to], sets[to], withins[bit]]));
            let both = self.zip(&mut sum.add, a.borrowed(), b.borrowed());
            self.release(a);
            self.release(b);
            both
        });
        let result = self.join(level, halves);
        self.remember(key, result)
    }

    fn sample(
        &self,
        node: Node<'_, 'id>,
        seen: &mut FxHashSet<u32>,
        place: &mut Assignment,
        visit: &mut dyn FnMut(usize, &Assignment),
    ) {
        if is_false(node) || !seen.insert(id(node)) {
            return;
        }
        let level = self.level(node);
        if level >= self.leaf_level() {
            return visit(self.number_of(node), place);
        }
        let (slot, is_current) = (level as usize / 2, level.is_multiple_of(2));
        let [low, high] = self.split(node, level);
        self.sample(low, seen, place, visit);
        if is_current {
            place.0.insert(slot);
        }
        self.sample(high, seen, place, visit);
        if is_current {
            place.0.remove(slot);
        }
    }
}
