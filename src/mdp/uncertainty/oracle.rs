//! The one question that the solvers ask of a set of distributions.

use std::fmt;

use fixedbitset::FixedBitSet;

/// A set of states, seen from one choice: some of its successors, and a number of other states.
///
/// Successors are known by their position in the choice's nominal distribution. Only a set
/// with free support can give mass to other states, and it cannot tell them apart.
#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub struct Support {
    successors: FixedBitSet,
    others: usize,
}

impl Support {
    /// The successors, of `width` in all, at whose positions `is_member` holds.
    pub fn from_fn(width: usize, mut is_member: impl FnMut(usize) -> bool) -> Self {
        let mut successors = FixedBitSet::with_capacity(width);
        successors.extend((0..width).filter(|&position| is_member(position)));
        Self { successors, others: 0 }
    }

    pub(crate) fn all(width: usize) -> Self {
        let mut successors = FixedBitSet::with_capacity(width);
        successors.insert_range(..);
        Self { successors, others: 0 }
    }

    /// Bit `i` of the mask stands for the successor at position `i`.
    pub(crate) fn from_mask(width: usize, mask: u64) -> Self {
        Self::from_fn(width, |position| position < 64 && mask >> position & 1 == 1)
    }

    /// The members among the first 64 successors.
    pub(crate) fn mask(&self) -> u64 {
        self.members().take_while(|&position| position < 64).fold(0, |mask, bit| mask | 1 << bit)
    }

    pub(super) fn without(mut self, position: usize) -> Self {
        self.successors.remove(position);
        self
    }

    /// The positions of the successors that are not members, ascending.
    pub(super) fn absent(&self) -> impl Iterator<Item = usize> {
        self.successors.zeroes()
    }

    pub(crate) fn with_others(self, others: usize) -> Self {
        Self { others, ..self }
    }

    /// The number of the choice's successors, members or not.
    pub fn width(&self) -> usize {
        self.successors.len()
    }

    /// Whether the successor at `position` is a member.
    pub fn contains(&self, position: usize) -> bool {
        self.successors.contains(position)
    }

    /// The positions of the successors that are members, ascending.
    pub fn members(&self) -> impl Iterator<Item = usize> {
        self.successors.ones()
    }

    pub(crate) fn others(&self) -> usize {
        self.others
    }
}

/// A convex set of distributions over the successors of a choice, known by its supports.
///
/// # Contract
///
/// - The set is closed, convex and not empty, so `widest` of all successors is never `None`.
/// - Supports decide the game. They do for a polytope, and for a set in which every superset
///   of a feasible support is feasible, as in a ball. They do not for every convex set: under
///   p ≥ q², an environment that plays q = 1/n and p = 1/n² takes q's successor infinitely
///   often and p's only finitely often, which no support shows.
/// - Answers are exact, and the same question always gets the same answer. They may be cached.
pub trait Oracle: fmt::Debug + Send + Sync {
    /// The largest support of a distribution of the set that gives mass only to `allowed`,
    /// or `None` if there is no such distribution. By convexity it is unique.
    fn widest(&self, allowed: &Support) -> Option<Support>;
}
