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
use indexmap::IndexSet;
use oxidd::Function;
use oxidd::bdd::BDDFunction;
use rustc_hash::{FxBuildHasher, FxHashMap};

use super::image::Image;
use super::kernel::{Kernel, Node, Owned, id, is_false, is_true};
use super::{Bdd, Direction, Frame, Manager, Role, Step};

/// Closes sets under some steps. A set costs less for each part that it shares with an earlier one.
pub(in crate::symbolic) struct Closure<'a> {
    frames: Vec<&'a Frame>,
    direction: Direction,
    /// Tells its results from those of other closures.
    operation: u32,
    /// What is left of the steps below some node. The first is the whole.
    remainders: IndexSet<Rc<[Part]>, FxBuildHasher>,
    /// The first slot that each of them reads.
    tops: Vec<u32>,
    /// For a remainder and a slot.
    splits: FxHashMap<(u32, u32), Rc<Split>>,
    /// With the time of the next report.
    report: Option<(&'a dyn Fn(UBig), Instant)>,
}

/// A cofactor of one step.
#[derive(Clone, PartialEq, Eq, PartialOrd, Ord, Hash)]
struct Part {
    step: u32,
    relation: BDDFunction,
    within: BDDFunction,
}

/// For each value of a slot, the transitions that start from it.
struct Split {
    /// The number of a remainder.
    keeping: [u32; 2],
    flipping: [Vec<Part>; 2],
}

impl<'a> Closure<'a> {
    pub fn new(manager: &Manager, steps: &[Step<'_, 'a>], direction: Direction) -> Self {
        manager.with_kernel(|kernel| {
            kernel.memory.kept = FxHashMap::default();
            let mut closure = Self {
                frames: steps.iter().map(|step| step.frame).collect(),
                direction,
                operation: kernel.new_operations(1),
                remainders: IndexSet::default(),
                tops: Vec::new(),
                splits: FxHashMap::default(),
                report: None,
            };
            let parts = (0..).zip(steps).filter(|(_, step)| step.frame.end_of_writes > 0);
            let part = |(at, step): (u32, &Step)| {
                Part::new(kernel, at, step.relation.node(kernel), step.within.node(kernel))
            };
            closure.number(kernel, parts.filter_map(part).collect());
            closure
        })
    }

    /// Now and then `report` is given a number of states that have been found.
    pub fn reporting(self, report: &'a dyn Fn(UBig)) -> Self {
        Self { report: Some((report, Instant::now())), ..self }
    }

    pub fn of(&mut self, set: &Bdd) -> Bdd {
        set.manager.run(|kernel| self.close(kernel, set.node(kernel), 0))
    }

    fn number(&mut self, kernel: &Kernel, mut parts: Vec<Part>) -> u32 {
        parts.sort_unstable();
        parts.dedup();
        let (number, is_new) = self.remainders.insert_full(parts.into());
        if is_new {
            let diagrams = self.remainders[number].iter().flat_map(|p| [&p.relation, &p.within]);
            let slots = diagrams.map(|diagram| kernel.slot(diagram.as_edge(kernel.store)));
            self.tops.push(slots.min().unwrap_or(u32::MAX));
        }
        number as u32
    }

    fn split(&mut self, kernel: &Kernel, number: u32, slot: u32) -> Rc<Split> {
        if let Some(known) = self.splits.get(&(number, slot)) {
            return Rc::clone(known);
        }
        let (mut keeping, mut flipping): ([Vec<Part>; 2], [Vec<Part>; 2]) = Default::default();
        for part in self.remainders[number as usize].iter() {
            let frame = self.frames[part.step as usize];
            let relations = kernel.split(part.relation.as_edge(kernel.store), 2 * slot);
            let relations = relations.map(|half| kernel.split(half, 2 * slot + 1));
            let withins = kernel.split(part.within.as_edge(kernel.store), 2 * slot);
            let cofactor = |from: usize, to: usize| {
                let is_forward = self.direction == Direction::Forward;
                let relation = if is_forward { relations[from][to] } else { relations[to][from] };
                Part::new(kernel, part.step, relation, withins[to])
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
        let split = Rc::new(Split { keeping: keeping.map(|p| self.number(kernel, p)), flipping });
        self.splits.insert((number, slot), Rc::clone(&split));
        split
    }

    fn close<'id>(
        &mut self,
        kernel: &mut Kernel<'_, 'id>,
        set: Node<'_, 'id>,
        number: u32,
    ) -> Owned<'id> {
        let is_idle = self.remainders[number as usize].is_empty();
        if is_false(set) || is_true(set) || is_idle || kernel.has_halted() {
            return kernel.own(set);
        }
        let operation = self.operation;
        if let Some(known) = kernel.memory.kept.get(&[operation, id(set), number]) {
            return kernel.own(known.as_edge(kernel.store));
        }
        let slot = kernel.slot(set).min(self.tops[number as usize]);
        let (split, sets) = (self.split(kernel, number, slot), kernel.split(set, 2 * slot));
        let mut halves = [0, 1].map(|bit| self.close(kernel, sets[bit], split.keeping[bit]));
        let mut is_new = [true; 2];
        while let Some(from) =
            is_new.iter().position(|&is_new| is_new).filter(|_| !kernel.has_halted())
        {
            let (to, mut grown) = (1 - from, kernel.own(halves[1 - from].borrowed()));
            is_new[from] = false;
            for Part { step, relation, within } in &split.flipping[from] {
                let (frame, direction) = (self.frames[*step as usize], self.direction);
                let [relation, within] = [relation, within].map(|part| part.as_edge(kernel.store));
                let image = Image { frame, direction, keeps_choices: false };
                let added = kernel.image(image, halves[from].borrowed(), relation, within);
                grown = kernel.unite(grown, added);
            }
            if grown != halves[to] {
                let closed = self.close(kernel, grown.borrowed(), split.keeping[to]);
                self.report(kernel, closed.borrowed(), slot + 1);
                kernel.release(std::mem::replace(&mut halves[to], closed));
                is_new[to] = true;
            }
            kernel.release(grown);
        }
        let closed = kernel.join(2 * slot, halves);
        for known in [id(set), id(closed.borrowed())] {
            let closed = kernel.function(closed.borrowed());
            kernel.memory.kept.insert([operation, known, number], closed);
        }
        kernel.count_miss();
        closed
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

impl Part {
    /// None if it has no transition.
    fn new<'id>(
        kernel: &Kernel<'_, 'id>,
        step: u32,
        relation: Node<'_, 'id>,
        within: Node<'_, 'id>,
    ) -> Option<Self> {
        let part =
            || Self { step, relation: kernel.function(relation), within: kernel.function(within) };
        (!is_false(relation) && !is_false(within)).then(part)
    }
}
