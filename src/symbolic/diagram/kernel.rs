//! What the recursions that `oxidd` lacks have in common: nodes, a cache, and the limits.

use oxidd::bdd::BDDFunction;
use oxidd::util::{AllocResult, Ref};
use oxidd::{BooleanFunction, Function, HasLevel, InnerNode, Manager};
use oxidd_core::LevelView;
use oxidd_core::util::Own;
use rustc_hash::FxHashMap;

use super::Role;
use crate::base::limits::{Deadline, Limit};
use crate::base::text::counted;
use crate::symbolic::Halt;

pub(super) type Store<'id> = <BDDFunction as Function>::Manager<'id>;
type Edge<'id> = <Store<'id> as Manager>::Edge;
pub(super) type Node<'a, 'id> = Ref<'a, Edge<'id>>;
/// It must be given to a node or to [`Kernel::release`], and never be dropped.
pub(super) type Owned<'id> = Own<Edge<'id>>;

/// An operation and three operands.
pub(super) type Key = [u32; 4];

/// The levels below all slots. They number the values of a table.
pub(super) const LEAF_BITS: u32 = 20;
/// The operations below this number belong to frames, and keep their meaning.
pub(super) const FIRST_PASSING_OPERATION: u32 = 1 << 28;

/// No operation has the number 0.
const VACANT: [u32; 5] = [0; 5];
const SMALLEST_CACHE: usize = 1 << 10;
/// The cache grows beyond this only along with the diagrams.
const USUAL_CACHE: usize = 1 << 22;
/// The cache doubles after this many. A small one is quicker to read.
const MISSES_PER_ENTRY: usize = 8;
/// Fewer nodes than this are not worth collecting.
const FIRST_COLLECTION: usize = 1 << 24;
const MISSES_PER_POLL: usize = 1 << 10;

/// Why all operations have stopped.
#[derive(Clone, Copy, Debug)]
pub(super) enum Cause {
    Limit(Limit),
    TooManyValues,
}

impl From<Cause> for Halt {
    fn from(cause: Cause) -> Self {
        match cause {
            Cause::Limit(limit) => Halt::Stopped(limit),
            Cause::TooManyValues => Halt::unsupported(format_args!(
                "an expression or a sum of probabilities with more than {}",
                counted(1 << LEAF_BITS, "value")
            )),
        }
    }
}

/// What lasts from one operation to the next.
#[derive(Default)]
pub(super) struct Memory {
    /// Each key with its result. They do not own their nodes, so a collection must empty it.
    cache: Vec<[u32; 5]>,
    /// The same, for results that are too dear to lose.
    kept: FxHashMap<Key, u32>,
    pub leaves: Vec<BDDFunction>,
    pub frames: u32,
    next_operation: u32,
    /// Since the cache last grew.
    misses: usize,
    most_nodes: usize,
    next_collection: usize,
    collections: u64,
    deadline: Deadline,
    halt: Option<Cause>,
}

impl Memory {
    pub fn new(capacity: usize) -> Self {
        // Beyond this `oxidd` collects by itself, on another thread.
        let most_nodes = capacity / 10 * 9;
        Self {
            cache: vec![VACANT; SMALLEST_CACHE],
            next_operation: FIRST_PASSING_OPERATION,
            most_nodes,
            next_collection: FIRST_COLLECTION.min(most_nodes / 2),
            ..Self::default()
        }
    }

    pub fn begin(&mut self, store: &Store, deadline: Deadline) {
        self.deadline = deadline;
        if self.halt.take().is_some() {
            self.collect(store);
        }
    }

    fn collect(&mut self, store: &Store) {
        self.cache.fill(VACANT);
        self.kept.clear();
        store.gc();
        self.collections = store.gc_count();
        let live = store.num_inner_nodes();
        self.next_collection = (4 * live).max(FIRST_COLLECTION).min(self.most_nodes);
        // With less room than this, most of the time would go to collecting.
        if live > self.most_nodes / 4 * 3 {
            self.halt = Some(Cause::Limit(Limit::Memory));
        }
    }

    #[inline]
    fn position(&self, key: Key) -> usize {
        let pair = |at: usize| u64::from(key[at]) << 32 | u64::from(key[at + 1]);
        let mixed = pair(0).wrapping_mul(0x9e37_79b9_7f4a_7c15).rotate_left(29) ^ pair(2);
        (mixed.wrapping_mul(0xbf58_476d_1ce4_e5b9) >> (64 - self.cache.len().ilog2())) as usize
    }

    fn grow_cache(&mut self) {
        let larger = vec![VACANT; 2 * self.cache.len()];
        for entry @ [key @ .., _] in std::mem::replace(&mut self.cache, larger) {
            let position = self.position(key);
            self.cache[position] = entry;
        }
        self.misses = 0;
    }
}

pub(super) struct Kernel<'a, 'id: 'a> {
    pub store: &'a Store<'id>,
    pub memory: &'a mut Memory,
    pub roles: &'a [Role],
}

#[inline]
pub(super) fn id(node: Node) -> u32 {
    node.raw().raw()
}

#[inline]
pub(super) fn is_false(node: Node) -> bool {
    id(node) == 0
}

#[inline]
pub(super) fn is_true(node: Node) -> bool {
    id(node) == 1
}

impl<'a, 'id> Kernel<'a, 'id> {
    pub fn new(store: &'a mut Store<'id>, memory: &'a mut Memory, roles: &'a [Role]) -> Self {
        let mut kernel = Self { store, memory, roles };
        if kernel.memory.next_operation > u32::MAX / 2 {
            kernel.memory.next_operation = FIRST_PASSING_OPERATION;
            kernel.memory.cache.fill(VACANT);
        }
        kernel.poll();
        kernel
    }

    fn poll(&mut self) {
        let (memory, nodes) = (&mut *self.memory, self.store.approx_num_inner_nodes());
        if memory.halt.is_some() {
            return;
        }
        if memory.deadline.check().is_err() {
            memory.halt = Some(Cause::Limit(Limit::Time));
        } else if self.store.gc_count() != memory.collections {
            memory.halt = Some(Cause::Limit(Limit::Memory));
        } else if nodes > memory.next_collection {
            memory.collect(self.store);
        } else if memory.misses > MISSES_PER_ENTRY * memory.cache.len()
            && memory.cache.len() < USUAL_CACHE.max(memory.next_collection / 8)
        {
            memory.grow_cache();
        }
    }

    pub fn halt(&self) -> Option<Cause> {
        self.memory.halt
    }

    #[inline]
    pub fn has_halted(&self) -> bool {
        self.memory.halt.is_some()
    }

    pub fn stop(&mut self, cause: Cause) -> Owned<'id> {
        self.memory.halt.get_or_insert(cause);
        self.constant(false)
    }

    #[inline]
    pub fn or_halt(&mut self, result: AllocResult<Owned<'id>>) -> Owned<'id> {
        result.unwrap_or_else(|_| self.stop(Cause::Limit(Limit::Memory)))
    }

    /// The first of `count` numbers that no entry of the cache has as its operation.
    pub fn new_operations(&mut self, count: usize) -> u32 {
        self.memory.next_operation += count as u32;
        self.memory.next_operation - count as u32
    }

    #[inline]
    pub fn recall(&self, key: Key) -> Option<Owned<'id>> {
        let [known @ .., result] = self.memory.cache[self.memory.position(key)];
        (known == key).then(|| self.own_stored(result))
    }

    #[inline]
    pub fn remember(&mut self, key: Key, result: Owned<'id>) -> Owned<'id> {
        let position = self.memory.position(key);
        self.memory.cache[position] = [key[0], key[1], key[2], key[3], id(result.borrowed())];
        self.count_miss();
        result
    }

    pub fn recall_kept(&self, key: Key) -> Option<Owned<'id>> {
        self.memory.kept.get(&key).map(|&result| self.own_stored(result))
    }

    /// Remembers a result until the next collection, or until [`Kernel::forget_kept`].
    pub fn keep(&mut self, key: Key, result: Node<'_, 'id>) {
        self.memory.kept.insert(key, id(result));
    }

    pub fn forget_kept(&mut self) {
        self.memory.kept = FxHashMap::default();
    }

    /// The node whose [`id`] the memory holds. To count references from there would cost a miss of
    /// the processor's cache for each entry that is replaced.
    #[inline]
    #[allow(unsafe_code)]
    fn own_stored(&self, id: u32) -> Owned<'id> {
        assert!(self.store.gc_count() == self.memory.collections);
        // SAFETY: `id` made the number from an edge of this store. Only a collection frees nodes,
        // and there has been none since the memory was emptied. None can begin on another thread,
        // because a kernel holds the store's exclusive lock.
        self.own(unsafe { Ref::from_raw(std::mem::transmute::<u32, Edge<'id>>(id)) })
    }

    /// Looks at the limits now and then. All nodes that are in use must be owned, or lie below one.
    #[inline]
    pub fn count_miss(&mut self) {
        self.memory.misses += 1;
        if self.memory.misses.is_multiple_of(MISSES_PER_POLL) {
            self.poll();
        }
    }

    #[inline]
    pub fn function(&self, node: Node<'_, 'id>) -> BDDFunction {
        BDDFunction::from_edge_ref(self.store, node)
    }

    #[inline]
    pub fn constant(&self, truth: bool) -> Owned<'id> {
        if truth { BDDFunction::t_edge(self.store) } else { BDDFunction::f_edge(self.store) }
    }

    #[inline]
    pub fn own(&self, node: Node<'_, 'id>) -> Owned<'id> {
        self.store.clone_edge(node)
    }

    #[inline]
    pub fn release(&self, owned: Owned<'id>) {
        self.store.drop_edge(owned);
    }

    /// Greater than all others for a constant.
    #[inline]
    pub fn level(&self, node: Node<'_, 'id>) -> u32 {
        self.store.get_node(node).level()
    }

    #[inline]
    pub fn slot(&self, node: Node<'_, 'id>) -> u32 {
        self.level(node) / 2
    }

    /// The cofactors for 0 and 1 at a level that does not lie below the node's own.
    #[inline]
    pub fn split<'n>(&self, node: Node<'n, 'id>, level: u32) -> [Node<'n, 'id>; 2]
    where
        'a: 'n,
    {
        match self.store.get_node(node) {
            oxidd::Node::Inner(inner) if inner.level() == level => [inner.child(1), inner.child(0)],
            _ => [node, node],
        }
    }

    /// The diagram with these cofactors for 0 and 1.
    #[inline]
    pub fn join(&mut self, level: u32, [low, high]: [Owned<'id>; 2]) -> Owned<'id> {
        if low == high || self.has_halted() {
            self.release(high);
            return low;
        }
        let node = InnerNode::new(level, [high, low]);
        let result = self.store.level(level).get_or_insert(node);
        self.or_halt(result)
    }

    /// [`Kernel::join`], without a search of the node table if it gives one of the `likely` nodes.
    #[inline]
    pub fn rejoin(
        &mut self,
        level: u32,
        halves: [Owned<'id>; 2],
        likely: [Node<'_, 'id>; 2],
    ) -> Owned<'id> {
        let ids = halves.each_ref().map(|half| id(half.borrowed()));
        let Some(node) = likely.into_iter().find(|&node| self.split(node, level).map(id) == ids)
        else {
            return self.join(level, halves);
        };
        halves.into_iter().for_each(|half| self.release(half));
        self.own(node)
    }

    #[inline]
    pub fn unite(&mut self, a: Owned<'id>, b: Owned<'id>) -> Owned<'id> {
        if is_false(a.borrowed()) || a == b {
            self.release(a);
            return b;
        }
        if is_false(b.borrowed()) {
            self.release(b);
            return a;
        }
        let result = BDDFunction::or_edge(self.store, a.borrowed(), b.borrowed());
        self.release(a);
        self.release(b);
        self.or_halt(result)
    }

    #[inline]
    pub fn subtract(&mut self, a: Owned<'id>, b: Owned<'id>) -> Owned<'id> {
        if is_false(b.borrowed()) {
            self.release(b);
            return a;
        }
        let result = BDDFunction::imp_strict_edge(self.store, b.borrowed(), a.borrowed());
        self.release(a);
        self.release(b);
        self.or_halt(result)
    }

    /// The conjunction of a value for each level. The lowest level comes first.
    pub fn cube(&mut self, bits: impl IntoIterator<Item = (u32, bool)>) -> Owned<'id> {
        bits.into_iter().fold(self.constant(true), |rest, (level, is_set)| {
            let none = self.constant(false);
            self.join(level, if is_set { [none, rest] } else { [rest, none] })
        })
    }
}
