//! Running sums for choices with very many successors, so that an attractor need not read them all
//! again each time that one of them joins.

use std::sync::Mutex;

use fixedbitset::FixedBitSet;
use rustc_hash::FxHashMap;

use super::force::{self, Force};
use super::predecessors::{EdgeId, Predecessors};
use super::region::Region;
use super::tuning::Kind;
use crate::base::limits::{Deadline, Timeout};
use crate::base::sync::lock;
use crate::mdp::choice_set::ChoiceSet;
use crate::mdp::uncertainty::Tally;
use crate::mdp::{Choice, StateId};

/// By the index of the choice.
pub(super) struct WideChoices<'a>(FxHashMap<u32, WideChoice<'a>>);

impl<'a> WideChoices<'a> {
    /// Covers each state of `states` that does not fit a bit mask: those of its `open` choices
    /// whose support can vary.
    pub fn new(
        force: Force<'a>,
        rest: &Region,
        open: &ChoiceSet,
        states: &[StateId],
        deadline: Deadline,
    ) -> Result<Self, Timeout> {
        let (arena, mut choices) = (force.arena, FxHashMap::default());
        for &state in states.iter().filter(|&&state| !arena.fits_mask(state)) {
            deadline.check()?;
            for choice in arena.mdp.choices(state) {
                if arena.kind(choice.set) != Kind::Rigid && open.contains(choice.index) {
                    choices.insert(choice.index as u32, WideChoice::new(&force, rest, choice));
                }
            }
        }
        Ok(Self(choices))
    }

    pub fn get(&self, choice: u32) -> Option<&WideChoice<'a>> {
        self.0.get(&choice)
    }
}

/// A choice that is kept at hand, because finding it among those of its state takes long.
pub(super) struct WideChoice<'a> {
    pub choice: Choice<'a>,
    /// Only if its own successors do not fit a bit mask either.
    sums: Option<Box<Mutex<Sums>>>,
}

struct Sums {
    tally: Tally,
    /// The positions of the successors that matter and have not been lost, and their number.
    watched: FixedBitSet,
    count: usize,
}

impl<'a> WideChoice<'a> {
    fn new(force: &Force, rest: &Region, choice: Choice<'a>) -> Self {
        let (set, successors) = (force.arena.mdp.set(choice.set), choice.successors);
        let is_wide = successors.len() > force.arena.tuning.mask_width;
        // A free set that helps needs only its threshold.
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

    /// Updates the sums for the `lost` successor, and gives [`Force::threshold`]. Under fixed
    /// support that is `usize::MAX` if the choice joins, and else 0. None without sums.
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
