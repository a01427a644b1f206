//! The states from which every choice can lead into a set, in any number of steps.
//!
//! This is saturation for a rule that speaks of all choices. As in a closure, the set and the
//! relations are split at their top slot. A choice that can flip the slot is tested there. The
//! states in which all those have joined are then left to the choices that keep it, further down.

use std::rc::Rc;

use oxidd::Function;
use oxidd::bdd::BDDFunction;
use rustc_hash::FxHashMap;

use super::image::Image;
use super::kernel::{Kernel, Node, Owned, is_false};
use super::remainder::{Part, Remainders, Saturation};
use super::{Bdd, Direction, Frame, Role};

impl Bdd {
    /// The least superset that has each state `within` of which all choices have a successor in it.
    /// The relations of the `steps` must give each of those states a choice.
    pub(in crate::symbolic) fn inevitable(&self, steps: &[(Bdd, &Frame)], within: &Bdd) -> Bdd {
        self.manager.run(|kernel| {
            kernel.forget_kept();
            let parts = (0..).zip(steps);
            let parts = parts.filter_map(|(at, step)| Part::new(kernel, at, step.0.node(kernel)));
            let mut search = Search {
                remainders: Remainders::new(kernel, parts.collect()),
                frames: steps.iter().map(|(_, frame)| *frame).collect(),
                operation: kernel.new_operations(1),
                splits: FxHashMap::default(),
            };
            search.close(kernel, self.node(kernel), within.node(kernel), 0)
        })
    }
}

struct Search<'a> {
    frames: Vec<&'a Frame>,
    operation: u32,
    remainders: Remainders,
    /// For a remainder and a slot.
    splits: FxHashMap<(u32, u32), Rc<[Half; 2]>>,
}

/// The choices of the states that have one value in a slot.
struct Half {
    /// The remainder of those that keep the value and write a lower slot,
    keeping: u32,
    /// and the states that have one of them.
    waiting: BDDFunction,
    tested: Vec<Tested>,
}

/// Those choices of one part that are not left to a lower slot.
struct Tested {
    step: u32,
    choices: BDDFunction,
    /// Their transitions to each value of the slot.
    relations: [BDDFunction; 2],
}

impl Search<'_> {
    fn image(&self, step: u32, keeps_choices: bool) -> Image<'_> {
        Image { frame: self.frames[step as usize], direction: Direction::Backward, keeps_choices }
    }

    fn half(&mut self, kernel: &mut Kernel, number: u32, slot: u32, from: usize) -> Half {
        let (mut keeping, mut waiting, mut tested) = (vec![], kernel.constant(false), vec![]);
        for Part { step, relation } in self.remainders.parts(number) {
            let (step, frame) = (*step, self.frames[*step as usize]);
            let relations = kernel.split(relation.as_edge(kernel.store), 2 * slot);
            // No set reads a choice slot, and each of its values is a choice of its own.
            if kernel.roles[slot as usize] == Role::Choice {
                keeping.extend(relations.into_iter().filter_map(|r| Part::new(kernel, step, r)));
                continue;
            }
            let relations = kernel.split(relations[from], 2 * slot + 1);
            let mut choices = kernel.constant(false);
            for (to, relation) in relations.into_iter().enumerate() {
                let is_last = slot + 1 >= frame.end_of_writes;
                if if to == from { is_last } else { frame.writes(slot as usize) } {
                    let own = kernel.domain(self.image(step, true), relation);
                    choices = kernel.unite(choices, own);
                }
            }
            let lower =
                kernel.subtract(kernel.own(relations[from]), kernel.own(choices.borrowed()));
            keeping.extend(Part::new(kernel, step, lower.borrowed()));
            let staying = kernel.subtract(kernel.own(relations[from]), lower);
            let flipping = match frame.writes(slot as usize) {
                true => kernel.own(relations[1 - from]),
                false => kernel.constant(false),
            };
            let relations = if from == 0 { [staying, flipping] } else { [flipping, staying] };
            let relations = relations.map(|owned| BDDFunction::from_edge(kernel.store, owned));
            if !is_false(choices.borrowed()) {
                tested.push(Tested {
                    step,
                    choices: kernel.function(choices.borrowed()),
                    relations,
                });
            }
            kernel.release(choices);
        }
        for Part { step, relation } in &keeping {
            let states = kernel.domain(self.image(*step, false), relation.as_edge(kernel.store));
            waiting = kernel.unite(waiting, states);
        }
        let waiting = BDDFunction::from_edge(kernel.store, waiting);
        Half { keeping: self.remainders.number(kernel, keeping), waiting, tested }
    }

    fn split(&mut self, kernel: &mut Kernel, number: u32, slot: u32) -> Rc<[Half; 2]> {
        if let Some(known) = self.splits.get(&(number, slot)) {
            return Rc::clone(known);
        }
        let split = Rc::new([0, 1].map(|from| self.half(kernel, number, slot, from)));
        self.splits.insert((number, slot), Rc::clone(&split));
        split
    }

    /// The states `within` in which each tested choice has a successor in the `halves` of a set.
    fn passing<'id>(
        &self,
        kernel: &mut Kernel<'_, 'id>,
        tested: &[Tested],
        halves: &[Owned<'id>; 2],
        within: Node<'_, 'id>,
    ) -> Owned<'id> {
        let mut failing = kernel.constant(false);
        for Tested { step, choices, relations } in tested {
            let image = self.image(*step, true);
            let mut open = kernel.own(choices.as_edge(kernel.store));
            for (set, relation) in halves.iter().zip(relations) {
                let relation = relation.as_edge(kernel.store);
                let joined = kernel.image(image, set.borrowed(), relation, within);
                open = kernel.subtract(open, joined);
            }
            let states = kernel.states_of(image.frame, open);
            failing = kernel.unite(failing, states);
        }
        kernel.subtract(kernel.own(within), failing)
    }
}

impl Saturation for Search<'_> {
    fn operation(&self) -> u32 {
        self.operation
    }

    fn remainders(&self) -> &Remainders {
        &self.remainders
    }

    /// Each state `within` is in the `set`, or has a choice in the remainder.
    fn close_at<'id>(
        &mut self,
        kernel: &mut Kernel<'_, 'id>,
        [set, within]: [Node<'_, 'id>; 2],
        number: u32,
        slot: u32,
    ) -> Owned<'id> {
        let (split, withins) = (self.split(kernel, number, slot), kernel.split(within, 2 * slot));
        let mut halves = kernel.split(set, 2 * slot).map(|half| kernel.own(half));
        // A half that does not depend on the other goes first.
        let order = if split[1].tested.is_empty() { [1, 0] } else { [0, 1] };
        let mut is_due = [true; 2];
        while let Some(from) = order.into_iter().find(|&bit| is_due[bit] && !kernel.has_halted()) {
            let Half { keeping, waiting, tested } = &split[from];
            let passing = self.passing(kernel, tested, &halves, withins[from]);
            let mut grown = kernel.own(halves[from].borrowed());
            if !tested.is_empty() {
                let waiting = kernel.own(waiting.as_edge(kernel.store));
                let joined = kernel.subtract(kernel.own(passing.borrowed()), waiting);
                grown = kernel.unite(grown, joined);
            }
            let closed = self.close(kernel, grown.borrowed(), passing.borrowed(), *keeping);
            is_due[from] = false;
            if closed != halves[from] {
                let enters = |own: &Tested| !is_false(own.relations[from].as_edge(kernel.store));
                (0..2).for_each(|bit| is_due[bit] |= split[bit].tested.iter().any(enters));
            }
            let old = std::mem::replace(&mut halves[from], closed);
            [old, grown, passing].into_iter().for_each(|owned| kernel.release(owned));
        }
        kernel.rejoin(2 * slot, halves, [set, within])
    }
}
