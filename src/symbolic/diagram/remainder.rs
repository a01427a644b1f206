//! What is left of several relations below a node, as saturation descends.

use indexmap::IndexSet;
use oxidd::Function;
use oxidd::bdd::BDDFunction;
use rustc_hash::FxBuildHasher;

use super::kernel::{Kernel, Node, is_false};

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
