//! Choices that are too costly to find, or to ask afresh, each time that they lose a successor.

use std::sync::Mutex;

use fixedbitset::FixedBitSet;
use rustc_hash::FxHashMap;

use super::force::{self, Force, Kind};
use super::predecessors::{EdgeId, Predecessors};
use super::region::Region;
use crate::base::limits::{Deadline, Timeout};
use crate::base::sync::lock;
use crate::mdp::choice_set::ChoiceSet;
use crate::mdp::uncertainty::Tally;
use crate::mdp::{Choice, StateId};

/// By the index of the choice.
pub(super) struct Gauges<'a>(FxHashMap<u32, Gauge<'a>>);

impl<'a> Gauges<'a> {
    /// For the `open` choices that are not rigid, of those `states` that are not light.
    pub fn new(
        force: Force<'a>,
        rest: &Region,
        open: &ChoiceSet,
        states: &[StateId],
        deadline: Deadline,
    ) -> Result<Self, Timeout> {
        let (arena, mut gauges) = (force.arena, FxHashMap::default());
        for &state in states.iter().filter(|&&state| !arena.is_light(state)) {
            deadline.check()?;
            for choice in arena.mdp.choices(state) {
                if arena.kind(choice.set) != Kind::Rigid && open.contains(choice.index) {
                    gauges.insert(choice.index as u32, Gauge::new(&force, rest, choice));
                }
            }
        }
        Ok(Self(gauges))
    }

    pub fn get(&self, choice: u32) -> Option<&Gauge<'a>> {
        self.0.get(&choice)
    }
}

/// A choice of a state that is too large to be searched for it each time.
pub(super) struct Gauge<'a> {
    pub choice: Choice<'a>,
    /// Only if it is too wide to be asked afresh for each successor.
    sums: Option<Box<Mutex<Sums>>>,
}

struct Sums {
    tally: Tally,
    /// The positions of the successors that matter and have not been lost, and their number.
    watched: FixedBitSet,
    count: usize,
}

impl<'a> Gauge<'a> {
    fn new(force: &Force, rest: &Region, choice: Choice<'a>) -> Self {
        let (set, successors) = (force.arena.mdp.set(choice.set), choice.successors);
        let is_wide = successors.len() > force.arena.tuning.mask_width;
        // A free set that helps needs only its alarm.
        let sums = (is_wide && !(force.environment_helps && set.is_free())).then(|| {
            let taken = force.environment_helps.then(|| force.widest(force.within, choice));
            let watched = FixedBitSet::with_capacity(successors.len());
            let mut sums = Sums { tally: set.tally(), watched, count: 0 };
            for (position, &successor) in successors.iter().enumerate() {
                let matters = match &taken {
                    Some(taken) => taken.as_ref().is_some_and(|taken| taken.contains(position)),
                    None => rest.contains(successor),
                };
                if matters {
                    sums.watched.insert(position);
                    sums.count += 1;
                } else {
                    sums.tally.forbid(set, position);
                }
            }
            Box::new(Mutex::new(sums))
        });
        Self { choice, sums }
    }

    /// As [`Force::threshold`], from the sums if there are any; for fixed support, 0 or the most.
    pub fn threshold(
        &self,
        force: &Force,
        lists: &Predecessors,
        lost: Option<EdgeId>,
    ) -> Option<usize> {
        let (set, mut sums) = (force.arena.mdp.set(self.choice.set), lock(self.sums.as_ref()?));
        let position = lost.map(|edge| lists.position(edge)).filter(|&at| sums.watched[at]);
        if force.environment_helps {
            return Some(position.map_or(0, |_| usize::MAX));
        }
        if let Some(position) = position {
            sums.watched.remove(position);
            sums.count -= 1;
            sums.tally.forbid(set, position);
        }
        Some(force::threshold(sums.count, sums.tally.least_others(set)))
    }
}
