//! The states that any number of steps lead to.
//!
//! This is saturation (Ciardo, Lüttgen and Siminiceanu, 2001), one bit at a time as in Brand, Bäck
//! and Laarman (2023), for several relations. The set and the relations are split at their top
//! slot. Each half of the set is closed under the transitions that leave the slot as it is, and only
//! then are those applied that flip it. The order of the steps does not change their least fixed
//! point, and most of them are taken in small diagrams, far down.

use std::rc::Rc;
use std::time::Instant;

use dashu_int::UBig;
use oxidd::Function;
use rustc_hash::FxHashMap;

use super::image::Image;
use super::kernel::{Kernel, Node, Owned};
use super::remainder::{Part, Remainders, Saturation};
use super::{Bdd, Direction, Frame, Manager, Role, Threshold};

/// Closes sets under some steps. A set costs less for each part that it shares with an earlier one.
pub(in crate::symbolic) struct Closure<'a> {
    frames: Vec<&'a Frame>,
    /// They are numbered as further steps, after the `frames`.
    thresholds: Vec<Threshold<'a>>,
    direction: Direction,
    operation: u32,
    remainders: Remainders,
    /// For a remainder and a slot.
    splits: FxHashMap<(u32, u32), Rc<Split>>,
    /// With the time of the next report.
    report: Option<(&'a dyn Fn(UBig), Instant)>,
}

/// For each value of a slot, the transitions that start from it.
struct Split {
    /// The number of a remainder.
    keeping: [u32; 2],
    flipping: [Vec<Part>; 2],
    /// The thresholds that write this slot or a skipped one. They need both halves at once.
    summing: Vec<Part>,
}

impl<'a> Closure<'a> {
    /// The relations of the `steps` must read no choice. `thresholds` only go backward.
    pub fn new(
        manager: &Manager,
        steps: &[(Bdd, &'a Frame)],
        thresholds: Vec<Threshold<'a>>,
        direction: Direction,
    ) -> Self {
        manager.with_kernel(|kernel| {
            kernel.forget_kept();
            let plain = steps.iter().map(|(relation, frame)| (relation, *frame));
            let summed = thresholds.iter().map(|threshold| (&threshold.graph, threshold.frame));
            let parts = (0..).zip(plain.chain(summed)).filter(|(_, step)| step.1.end_of_writes > 0);
            let parts = parts.filter_map(|(at, step)| Part::new(kernel, at, step.0.node(kernel)));
            Self {
                remainders: Remainders::new(kernel, parts.collect()),
                frames: steps.iter().map(|(_, frame)| *frame).collect(),
                thresholds,
                direction,
                operation: kernel.new_operations(1),
                splits: FxHashMap::default(),
                report: None,
            }
        })
    }

    /// Now and then `report` is given a number of states that have been found.
    pub fn reporting(self, report: &'a dyn Fn(UBig)) -> Self {
        Self { report: Some((report, Instant::now())), ..self }
    }

    /// Adds to the `set` what steps reach from it without leaving `within`.
    pub fn of(&mut self, set: &Bdd, within: &Bdd) -> Bdd {
        // A part that is full is then the same node in both.
        let within = set | within;
        set.manager.run(|kernel| self.close(kernel, set.node(kernel), within.node(kernel), 0))
    }

    fn split(&mut self, kernel: &Kernel, number: u32, slot: u32) -> Rc<Split> {
        if let Some(known) = self.splits.get(&(number, slot)) {
            return Rc::clone(known);
        }
        let (mut keeping, mut flipping): ([Vec<Part>; 2], [Vec<Part>; 2]) = Default::default();
        let mut summing = Vec::new();
        for part in self.remainders.parts(number) {
            let relations = kernel.split(part.relation.as_edge(kernel.store), 2 * slot);
            let relations = relations.map(|half| kernel.split(half, 2 * slot + 1));
            let cofactor = |from: usize, to: usize| {
                let is_forward = self.direction == Direction::Forward;
                let relation = if is_forward { relations[from][to] } else { relations[to][from] };
                Part::new(kernel, part.step, relation)
            };
            let Some(frame) = self.frames.get(part.step as usize) else {
                let frame = self.thresholds[part.step as usize - self.frames.len()].frame;
                if (0..=slot).any(|slot| frame.writes(slot as usize)) {
                    summing.push(part.clone());
                } else {
                    (0..2).for_each(|bit| keeping[bit].extend(cofactor(bit, bit)));
                }
                continue;
            };
            for bit in 0..2 {
                // With nothing left to write, it would lead each state to itself.
                if slot + 1 < frame.end_of_writes {
                    keeping[bit].extend(cofactor(bit, bit));
                }
                if frame.writes(slot as usize) {
                    flipping[bit].extend(cofactor(bit, 1 - bit));
                }
            }
        }
        // No set reads a choice, and both of its values are allowed.
        if kernel.roles[slot as usize] == Role::Choice {
            keeping = [keeping.concat(), keeping.concat()];
        }
        let keeping = keeping.map(|parts| self.remainders.number(kernel, parts));
        let split = Rc::new(Split { keeping, flipping, summing });
        self.splits.insert((number, slot), Rc::clone(&split));
        split
    }

    /// Closes a set under all of the `split` but its sums.
    fn close_halves<'id>(
        &mut self,
        kernel: &mut Kernel<'_, 'id>,
        set: Node<'_, 'id>,
        within: Node<'_, 'id>,
        slot: u32,
        split: &Split,
    ) -> Owned<'id> {
        let [sets, withins] = [set, within].map(|node| kernel.split(node, 2 * slot));
        let mut halves =
            [0, 1].map(|bit| self.close(kernel, sets[bit], withins[bit], split.keeping[bit]));
        let mut is_new = [0, 1].map(|bit| !split.flipping[bit].is_empty());
        while let Some(from) = (0..2).find(|&bit| is_new[bit] && !kernel.has_halted()) {
            let (to, mut grown) = (1 - from, kernel.own(halves[1 - from].borrowed()));
            is_new[from] = false;
            for Part { step, relation } in &split.flipping[from] {
                if grown.borrowed() == withins[to] {
                    break;
                }
                let (frame, direction) = (self.frames[*step as usize], self.direction);
                let relation = relation.as_edge(kernel.store);
                let image = Image { frame, direction, keeps_choices: false };
                let added = kernel.image(image, halves[from].borrowed(), relation, withins[to]);
                grown = kernel.unite(grown, added);
            }
            if grown != halves[to] {
                let closed = self.close(kernel, grown.borrowed(), withins[to], split.keeping[to]);
                self.report(kernel, closed.borrowed(), slot + 1);
                kernel.release(std::mem::replace(&mut halves[to], closed));
                is_new[to] = true;
            }
            kernel.release(grown);
        }
        kernel.rejoin(2 * slot, halves, [set, within])
    }

    /// Each member of a set below the slot `top` is the end of a state of its own.
    fn report<'id>(&mut self, kernel: &Kernel<'_, 'id>, set: Node<'_, 'id>, top: u32) {
        /// Counting takes at most one part in this many of the time.
        const SHARE: u32 = 50;
        let Some((report, due)) = &mut self.report else { return };
        let now = Instant::now();
        if now >= *due && !kernel.has_halted() {
            let is_counted = |slot| slot >= top as usize && kernel.roles[slot] == Role::State;
            let [count] = kernel.count(set, is_counted, |_| [UBig::ONE]);
            report(count);
            *due = now + now.elapsed() * SHARE;
        }
    }
}

impl Saturation for Closure<'_> {
    fn operation(&self) -> u32 {
        self.operation
    }

    fn remainders(&self) -> &Remainders {
        &self.remainders
    }

    fn close_at<'id>(
        &mut self,
        kernel: &mut Kernel<'_, 'id>,
        [set, within]: [Node<'_, 'id>; 2],
        number: u32,
        slot: u32,
    ) -> Owned<'id> {
        let split = self.split(kernel, number, slot);
        let mut closed = self.close_halves(kernel, set, within, slot, &split);
        while !split.summing.is_empty() && closed.borrowed() != within {
            let mut grown = kernel.own(closed.borrowed());
            for Part { step, relation } in &split.summing {
                let threshold = &mut self.thresholds[*step as usize - self.frames.len()];
                let graph = relation.as_edge(kernel.store);
                let added = threshold.states(kernel, [graph, closed.borrowed(), within]);
                grown = kernel.unite(grown, added);
            }
            if grown == closed || kernel.has_halted() {
                kernel.release(grown);
                break;
            }
            kernel.release(closed);
            closed = self.close_halves(kernel, grown.borrowed(), within, slot, &split);
            kernel.release(grown);
        }
        closed
    }
}
