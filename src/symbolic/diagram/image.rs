//! Images under a relation. Current and next bits are renamed on the way, so each takes one pass.

use fixedbitset::FixedBitSet;
use oxidd::bdd::BDDFunction;
use oxidd::{BooleanFunction, BooleanFunctionQuant};

use super::kernel::{FIRST_PASSING_OPERATION, Kernel, Node, Owned, id, is_false, is_true};
use super::{Bdd, Manager, Role};

/// The slots that a relation writes. It leaves all others as they are.
#[derive(Clone, Debug)]
pub(in crate::symbolic) struct Frame {
    written: FixedBitSet,
    /// The slots that it writes lie above this one,
    pub(super) end_of_writes: u32,
    /// and those that it chooses by as well lie above this one.
    end: u32,
    /// Mentions each slot that it chooses by.
    choices: Bdd,
    /// The first of its four operations in the cache.
    operation: u32,
}

impl Frame {
    pub fn new(manager: &Manager, written: &[usize], choices: &[usize]) -> Self {
        let end = |slots: &[usize]| slots.iter().max().map_or(0, |&last| last as u32 + 1);
        let operation = manager.with_kernel(|kernel| {
            kernel.memory.frames += 1;
            4 * kernel.memory.frames
        });
        debug_assert!(operation + 4 <= FIRST_PASSING_OPERATION);
        Self {
            written: written.iter().copied().collect(),
            end_of_writes: end(written),
            end: end(written).max(end(choices)),
            choices: manager.intersection(choices.iter().map(|&slot| manager.current(slot))),
            operation,
        }
    }

    /// The states that have one of these choices.
    pub fn states_of(&self, choices: &Bdd) -> Bdd {
        choices.manager.run(|kernel| kernel.states_of(self, kernel.own(choices.node(kernel))))
    }

    #[inline]
    pub fn writes(&self, slot: usize) -> bool {
        self.written.contains(slot)
    }
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(in crate::symbolic) enum Direction {
    /// To successors.
    Forward,
    /// To predecessors.
    Backward,
}

/// A relation, and the set to which its image is confined.
#[derive(Clone, Copy)]
pub(in crate::symbolic) struct Step<'a, 'f> {
    pub relation: &'a Bdd,
    pub frame: &'f Frame,
    pub within: &'a Bdd,
}

#[derive(Clone, Copy)]
pub(super) struct Image<'a> {
    pub frame: &'a Frame,
    pub direction: Direction,
    pub keeps_choices: bool,
}

impl Step<'_, '_> {
    /// The states one step from `set`.
    pub fn states(self, set: &Bdd, direction: Direction) -> Bdd {
        self.image(set, Image { frame: self.frame, direction, keeps_choices: false })
    }

    /// The same, each with the choices by which the step is taken.
    pub fn choices(self, set: &Bdd, direction: Direction) -> Bdd {
        self.image(set, Image { frame: self.frame, direction, keeps_choices: true })
    }

    fn image(self, set: &Bdd, image: Image) -> Bdd {
        set.manager.run(|kernel| {
            let operands = [set, self.relation, self.within].map(|set| set.node(kernel));
            kernel.image(image, operands[0], operands[1], operands[2])
        })
    }
}

impl<'id> Kernel<'_, 'id> {
    pub(super) fn states_of(&mut self, frame: &Frame, choices: Owned<'id>) -> Owned<'id> {
        if frame.choices.is_all() {
            return choices;
        }
        let cube = frame.choices.node(self);
        let states = BDDFunction::exists_edge(self.store, choices.borrowed(), cube);
        self.release(choices);
        self.or_halt(states)
    }

    /// The image of all states.
    pub(super) fn domain(&mut self, image: Image, relation: Node<'_, 'id>) -> Owned<'id> {
        let all = self.constant(true);
        let domain = self.image(image, all.borrowed(), relation, all.borrowed());
        self.release(all);
        domain
    }

    pub(super) fn image(
        &mut self,
        image: Image,
        set: Node<'_, 'id>,
        relation: Node<'_, 'id>,
        within: Node<'_, 'id>,
    ) -> Owned<'id> {
        if is_false(set) || is_false(relation) || is_false(within) || self.has_halted() {
            return self.constant(false);
        }
        let slot = self.slot(set).min(self.slot(relation)).min(self.slot(within));
        if slot >= image.frame.end && is_true(relation) {
            return self.or_halt(BDDFunction::and_edge(self.store, set, within));
        }
        let is_forward = image.direction == Direction::Forward;
        let variant = 2 * u32::from(is_forward) + u32::from(image.keeps_choices);
        let key = [image.frame.operation + variant, id(set), id(relation), id(within)];
        if let Some(known) = self.recall(key) {
            return known;
        }
        let level = 2 * slot;
        let (sets, withins) = (self.split(set, level), self.split(within, level));
        let relations = self.split(relation, level);
        let halves = if image.frame.writes(slot as usize) {
            let relations = relations.map(|half| self.split(half, level + 1));
            [0, 1].map(|to| {
                let by = |from: usize| match is_forward {
                    true => relations[from][to],
                    false => relations[to][from],
                };
                let first = self.image(image, sets[0], by(0), withins[to]);
                if first.borrowed() == withins[to] {
                    return first;
                }
                let second = self.image(image, sets[1], by(1), withins[to]);
                self.unite(first, second)
            })
        } else {
            [0, 1].map(|bit| self.image(image, sets[bit], relations[bit], withins[bit]))
        };
        let result = if !image.keeps_choices && self.roles[slot as usize] == Role::Choice {
            let [low, high] = halves;
            self.unite(low, high)
        } else {
            self.rejoin(level, halves, [within, set])
        };
        self.remember(key, result)
    }
}
