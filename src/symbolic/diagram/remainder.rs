//! The descent of saturation, and what is left of several relations below each node on its way.

use indexmap::IndexSet;
use oxidd::Function;
use oxidd::bdd::BDDFunction;
use rustc_hash::FxBuildHasher;

use super::kernel::{Kernel, Node, Owned, id, is_false, is_true};

/// A cofactor of one step.
#[derive(Clone, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub(super) struct Part {
    pub step: u32,
    pub relation: BDDFunction,
}

impl Part {
    /// None if it has no transition.
    pub fn new<'id>(kernel: &Kernel<'_, 'id>, step: u32, relation: Node<'_, 'id>) -> Option<Self> {
        (!is_false(relation)).then(|| Self { step, relation: kernel.function(relation) })
    }
}

/// Gives each set of parts a number.
pub(super) struct Remainders {
    known: IndexSet<Vec<Part>, FxBuildHasher>,
    tops: Vec<u32>,
}

impl Remainders {
    /// The `whole` has the number 0.
    pub fn new(kernel: &Kernel, whole: Vec<Part>) -> Self {
        let mut remainders = Self { known: IndexSet::default(), tops: Vec::new() };
        remainders.number(kernel, whole);
        remainders
    }

    pub fn number(&mut self, kernel: &Kernel, mut parts: Vec<Part>) -> u32 {
        parts.sort_unstable();
        parts.dedup();
        let (number, is_new) = self.known.insert_full(parts);
        if is_new {
            let parts = self.known[number].iter();
            let slots = parts.map(|part| kernel.slot(part.relation.as_edge(kernel.store)));
            self.tops.push(slots.min().unwrap_or(u32::MAX));
        }
        number as u32
    }

    #[inline]
    pub fn parts(&self, number: u32) -> &[Part] {
        &self.known[number as usize]
    }

    /// The first slot that one of its parts reads.
    #[inline]
    pub fn top(&self, number: u32) -> u32 {
        self.tops[number as usize]
    }
}

/// A least fixed point that is found one slot at a time, from the top.
pub(super) trait Saturation {
    /// Tells its results from those of others.
    fn operation(&self) -> u32;

    fn remainders(&self) -> &Remainders;

    /// [`Self::close`], where `slot` is the first that a set or the remainder reads.
    fn close_at<'id>(
        &mut self,
        kernel: &mut Kernel<'_, 'id>,
        sets: [Node<'_, 'id>; 2],
        number: u32,
        slot: u32,
    ) -> Owned<'id>;

    /// Closes a `set` under the remainder with this `number`, without leaving `within`.
    fn close<'id>(
        &mut self,
        kernel: &mut Kernel<'_, 'id>,
        set: Node<'_, 'id>,
        within: Node<'_, 'id>,
        number: u32,
    ) -> Owned<'id> {
        let is_full = is_true(set) || is_false(within) || set == within;
        let is_idle = self.remainders().parts(number).is_empty();
        if is_false(set) || is_full || is_idle || kernel.has_halted() {
            return kernel.own(set);
        }
        let operation = self.operation();
        if let Some(known) = kernel.recall_kept([operation, id(set), id(within), number]) {
            return known;
        }
        let slot = kernel.slot(set).min(kernel.slot(within)).min(self.remainders().top(number));
        let closed = self.close_at(kernel, [set, within], number, slot);
        for known in [id(set), id(closed.borrowed())] {
            kernel.keep([operation, known, id(within), number], closed.borrowed());
        }
        kernel.count_miss();
        closed
    }
}
