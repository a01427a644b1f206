//! Labels as binary decision diagrams. Aliases are shared, never expanded, and determinism is
//! decided without listing the valuations.

use rustc_hash::FxHashMap;

use super::error::LABEL_STEPS;
use crate::automata::Letter;
use crate::automata::graph::Numbering;

/// A node, and in the lowest bit whether it is negated. Equal functions are equal labels.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub(super) struct Label(u32);

impl Label {
    pub const FALSE: Label = Label(0);
    pub const TRUE: Label = Label(1);

    pub fn negated_if(self, negate: bool) -> Label {
        Label(self.0 ^ u32::from(negate))
    }

    fn is_negated(self) -> bool {
        self.0 & 1 == 1
    }
}

impl std::ops::Not for Label {
    type Output = Label;

    fn not(self) -> Label {
        self.negated_if(true)
    }
}

/// A proposition, and what is left if it is false and if it is true. The first is never negated.
type Node = (u32, [Label; 2]);

/// The operations give None past [`LABEL_STEPS`].
#[derive(Debug)]
pub(super) struct Labels {
    nodes: Numbering<Node>,
    conjunctions: FxHashMap<(Label, Label), Label>,
    steps: usize,
}

impl Labels {
    pub fn new() -> Self {
        let constant = (u32::MAX, [Label::FALSE; 2]);
        Self {
            nodes: Numbering::from_iter([constant]),
            conjunctions: FxHashMap::default(),
            steps: 0,
        }
    }

    pub fn proposition(&mut self, proposition: u32) -> Label {
        self.branch(proposition, [Label::FALSE, Label::TRUE])
    }

    /// The label of the valuation whose `count` propositions are the bits of `bits`.
    pub fn valuation(&mut self, bits: usize, count: u32) -> Label {
        (0..count).rev().fold(Label::TRUE, |rest, proposition| {
            let mut branches = [Label::FALSE; 2];
            branches[bits >> proposition & 1] = rest;
            self.branch(proposition, branches)
        })
    }

    pub fn spend(&mut self, steps: usize) -> Option<()> {
        self.steps += steps;
        (self.steps <= LABEL_STEPS).then_some(())
    }

    pub fn and(&mut self, left: Label, right: Label) -> Option<Label> {
        let (low, high) = (left.min(right), left.max(right));
        if low == Label::FALSE || low == !high {
            return Some(Label::FALSE);
        }
        if low == Label::TRUE || low == high {
            return Some(high);
        }
        if let Some(&known) = self.conjunctions.get(&(low, high)) {
            return Some(known);
        }
        self.spend(1)?;
        let proposition = self.node(low).0.min(self.node(high).0);
        let [left, right] = [low, high].map(|label| match self.node(label) {
            (own, branches) if own == proposition => branches,
            _ => [label; 2],
        });
        let branches = [self.and(left[0], right[0])?, self.and(left[1], right[1])?];
        let both = self.branch(proposition, branches);
        self.conjunctions.insert((low, high), both);
        Some(both)
    }

    pub fn or(&mut self, left: Label, right: Label) -> Option<Label> {
        self.and(!left, !right).map(|neither| !neither)
    }

    /// Adds its work to `steps`.
    pub fn holds(&self, mut label: Label, letter: &Letter, steps: &mut usize) -> bool {
        while label > Label::TRUE {
            let (proposition, branches) = self.node(label);
            label = branches[usize::from(letter.contains(proposition as usize))];
            *steps += 1;
        }
        label == Label::TRUE
    }

    fn node(&self, label: Label) -> Node {
        let (proposition, branches) = self.nodes[label.0 as usize / 2];
        (proposition, branches.map(|branch| branch.negated_if(label.is_negated())))
    }

    fn branch(&mut self, proposition: u32, branches: [Label; 2]) -> Label {
        if branches[0] == branches[1] {
            return branches[0];
        }
        let negate = branches[0].is_negated();
        let node = (proposition, branches.map(|branch| branch.negated_if(negate)));
        Label(2 * self.nodes.insert_full(node).0 as u32).negated_if(negate)
    }
}
