//! Sets of states on either engine, and what a formula comes to on them.

use std::hash::Hash;

use dashu_int::UBig;

use crate::mdp::{StateId, StateSet};
use crate::model::Direction;

/// A set of reachable states.
pub(crate) trait States: Clone + Eq + Hash {
    fn and(&self, other: &Self) -> Self;
    fn or(&self, other: &Self) -> Self;
    fn minus(&self, other: &Self) -> Self;
    fn is_empty(&self) -> bool;
    fn size(&self) -> UBig;
    /// The numbers of its states, if states have numbers.
    fn numbered(&self) -> Option<StateSet>;
}

impl States for StateSet {
    fn and(&self, other: &Self) -> Self {
        self & other
    }

    fn or(&self, other: &Self) -> Self {
        self | other
    }

    fn minus(&self, other: &Self) -> Self {
        self - other
    }

    fn is_empty(&self) -> bool {
        self.is_empty()
    }

    fn size(&self) -> UBig {
        self.count().into()
    }

    fn numbered(&self) -> Option<StateSet> {
        Some(self.clone())
    }
}

/// The states whose values a result reports, and which of those values.
pub(crate) struct Focus<Set = StateSet> {
    pub states: Set,
    /// None for the only value, or the range of several.
    pub(super) extreme: Option<Direction>,
}

/// A formula is undecided in the states that are in neither set.
#[derive(Clone, Debug)]
pub(crate) struct Truths<Set = StateSet> {
    pub holds: Set,
    pub fails: Set,
}

impl<Set: States> Truths<Set> {
    /// True in `region`, and false in the rest of `known`.
    pub fn within(region: &Set, known: &Set) -> Self {
        Self { holds: region.and(known), fails: known.minus(region) }
    }

    pub fn record_all(&mut self, states: &Set, holds: bool) {
        let side = if holds { &mut self.holds } else { &mut self.fails };
        *side = side.or(states);
    }

    pub fn negated(self) -> Self {
        Self { holds: self.fails, fails: self.holds }
    }

    pub fn negated_unless(self, keeps: bool) -> Self {
        if keeps { self } else { self.negated() }
    }

    pub fn decided(&self) -> Set {
        self.holds.or(&self.fails)
    }

    /// Whether it holds in all of `states`, if that is known.
    pub fn in_all(&self, states: &Set) -> Option<bool> {
        if !states.and(&self.fails).is_empty() {
            return Some(false);
        }
        states.minus(&self.holds).is_empty().then_some(true)
    }
}

impl Truths {
    pub fn undecided(states: usize) -> Self {
        Self { holds: StateSet::none(states), fails: StateSet::none(states) }
    }

    pub fn record(&mut self, state: StateId, holds: bool) {
        if holds { &mut self.holds } else { &mut self.fails }.insert(state);
    }

    pub fn exactly(holds: StateSet) -> Self {
        Self { fails: !&holds, holds }
    }
}

/// Why a formula that was asked about is undecided. Only a comparison of a value can be.
pub(super) const TOO_CLOSE: &str = "a value lies too close to its bound to tell on which side";
