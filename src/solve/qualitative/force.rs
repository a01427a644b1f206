//! The one rule behind every attractor: can a side leave a set of states in one step,
//! with positive probability?

use std::sync::OnceLock;

use super::predecessors::Predecessors;
use super::region::Region;
use super::tuning::{Kind, Tuning};
use crate::mdp::choice_set::low_bits;
use crate::mdp::objective::{Owners, Side};
use crate::mdp::uncertainty::{Support, UncertaintySet};
use crate::mdp::{Choice, Mdp, SetId, StateId, StateSet};

/// What the inner loops need to know of a set. An array of these fits the cache; the sets do not.
#[derive(Clone, Copy)]
struct Summary {
    kind: Kind,
    width: u32,
}

/// A model, with what the solvers need to know of its sets.
pub(super) struct Arena<'a> {
    pub mdp: &'a Mdp,
    pub tuning: Tuning,
    summaries: Vec<Summary>,
    /// Only where some set has free support.
    layer_size: Option<usize>,
    /// Whether some set is not rigid.
    pub supports_vary: bool,
    predecessors: OnceLock<Predecessors>,
}

impl<'a> Arena<'a> {
    pub fn new(mdp: &'a Mdp, tuning: Tuning) -> Self {
        let summarise =
            |set: &UncertaintySet| Summary { kind: tuning.kind(set), width: set.width() as u32 };
        let summaries: Vec<Summary> = mdp.sets().iter().map(summarise).collect();
        let has_free_sets = summaries.iter().any(|set| set.kind == Kind::Free);
        let first = mdp.states().next().filter(|_| has_free_sets);
        let layer_size = first.map(|state| mdp.free_targets(state).len());
        let supports_vary = summaries.iter().any(|set| set.kind != Kind::Rigid);
        Self { mdp, tuning, summaries, layer_size, supports_vary, predecessors: OnceLock::new() }
    }

    /// Built when they are first needed.
    pub fn predecessors(&self) -> &Predecessors {
        // Building them under the cell's lock could deadlock: while this thread waits for a
        // parallel task, rayon may give it another task that asks for the lists too.
        self.predecessors.get().unwrap_or_else(|| {
            let built = Predecessors::new(self.mdp, self.tuning);
            self.predecessors.get_or_init(|| built)
        })
    }

    pub fn region(&self, members: &StateSet) -> Region {
        Region::new(members, self.layer_size)
    }

    #[inline]
    pub fn kind(&self, set: SetId) -> Kind {
        self.summaries[set.index()].kind
    }

    #[inline]
    pub fn has_free_sets(&self) -> bool {
        self.layer_size.is_some()
    }

    /// Whether one bit mask holds all the transitions of `state`.
    #[inline]
    pub fn fits_mask(&self, state: StateId) -> bool {
        self.mdp.successors(state).len() <= self.tuning.mask_width
    }

    /// The layer in which `state` lies.
    #[inline]
    pub fn layer_of(&self, state: StateId) -> usize {
        self.layer_size.map_or(0, |size| (state.index() as u32 / size as u32) as usize)
    }

    /// The layer that the free choices of `state` reach.
    #[inline]
    pub fn layer_after(&self, state: StateId) -> usize {
        self.layer_of(StateId::new(self.mdp.free_targets(state).start))
    }
}

/// The paper's `force` oracle, for one side in one subgame. A player *helps* if it is on that side.
///
/// The methods take the `rest`: the part of the subgame that is not in the side's attractor yet.
/// A choice *joins* the attractor when the side can make it leave the rest. A state joins with
/// one of its choices if the agent helps, and otherwise when all of them have joined.
#[derive(Clone, Copy)]
pub(super) struct Force<'a> {
    pub arena: &'a Arena<'a>,
    /// The states of the subgame.
    pub within: &'a Region,
    pub agent_helps: bool,
    pub environment_helps: bool,
}

impl<'a> Force<'a> {
    pub fn new(arena: &'a Arena, within: &'a Region, owners: Owners, side: Side) -> Self {
        let (agent_helps, environment_helps) = (owners.agent == side, owners.environment == side);
        Self { arena, within, agent_helps, environment_helps }
    }

    /// Whether `state` joins, if all its choices are live.
    #[inline]
    pub fn state_joins(&self, rest: &Region, state: StateId) -> bool {
        if self.arena.fits_mask(state) {
            let (joining, count) =
                (self.joining_choices(rest, state), self.arena.mdp.choice_indices(state).len());
            return if self.agent_helps { joining != 0 } else { joining == low_bits(count) };
        }
        let mut choices = self.arena.mdp.choices(state);
        let joins = |choice| self.choice_joins(rest, state, choice);
        if self.agent_helps { choices.any(joins) } else { choices.all(joins) }
    }

    /// The choices that join, of a state that fits a mask. The bits of dead choices mean nothing.
    ///
    /// This is the inner loop. It reads all successors at once, and has few branches.
    #[inline(always)]
    pub fn joining_choices(&self, rest: &Region, state: StateId) -> u64 {
        let (mdp, has_free_sets) = (self.arena.mdp, self.arena.has_free_sets());
        debug_assert!(self.arena.fits_mask(state));
        let successors = mdp.successors(state);
        let gone = rest.mask(successors) ^ low_bits(successors.len());
        if gone == 0 && !(has_free_sets && self.environment_helps) {
            return 0;
        }
        let (mut joining, mut start) = (0, 0);
        for (position, set) in mdp.sets_of(state).enumerate() {
            let Summary { kind, width } = self.arena.summaries[set.index()];
            let all = low_bits(width as usize);
            let gone = gone >> start & all;
            let joins = match kind {
                Kind::Rigid => gone != 0,
                Kind::Free => {
                    let threshold = self.narrow_threshold(state, set, all ^ gone, gone);
                    rest.count(self.arena.layer_after(state)) < threshold
                }
                _ => {
                    let own = || &successors[start..start + width as usize];
                    gone != 0 && self.narrow_choice_joins(set, all ^ gone, own)
                }
            };
            joining |= u64::from(joins) << position;
            start += width as usize;
        }
        joining
    }

    /// Whether a live choice of `state` joins.
    #[inline]
    pub fn choice_joins(&self, rest: &Region, state: StateId, choice: Choice) -> bool {
        let Choice { set, successors, .. } = choice;
        match self.arena.kind(set) {
            Kind::Free => {
                rest.count(self.arena.layer_after(state)) < self.threshold(rest, state, choice)
            }
            _ if rest.contains_all(successors) => false,
            Kind::Rigid => true,
            Kind::Narrow => self.narrow_choice_joins(set, rest.mask(successors), || successors),
            Kind::Wide if self.environment_helps => {
                let leaves = |position| !rest.contains(successors[position]);
                self.widest(self.within, choice).is_some_and(|widest| widest.members().any(leaves))
            }
            Kind::Wide => self.widest(rest, choice).is_none(),
        }
    }

    /// Whether a choice joins, when the mask `left` holds its successors that are in the rest.
    #[inline]
    fn narrow_choice_joins<'s>(
        &self,
        set: SetId,
        left: u64,
        successors: impl FnOnce() -> &'s [StateId],
    ) -> bool {
        let set = self.arena.mdp.set(set);
        if self.environment_helps {
            let allowed = if self.within.is_full() { !0 } else { self.within.mask(successors()) };
            set.widest_mask(allowed, 0).is_some_and(|widest| widest & !left != 0)
        } else {
            left == 0 || set.widest_mask(left, 0).is_none()
        }
    }

    /// The successors that a choice of fixed support can take while it stays in `region`.
    pub fn widest(&self, region: &Region, choice: Choice) -> Option<Support> {
        self.arena.mdp.set(choice.set).widest(&support(region, choice))
    }

    /// A choice with free support joins when the rest has fewer states of its layer than this.
    pub fn threshold(&self, rest: &Region, state: StateId, choice: Choice) -> usize {
        let width = choice.successors.len();
        if self.environment_helps {
            self.within.count(self.arena.layer_after(state))
        } else if width <= self.arena.tuning.mask_width {
            let left = rest.mask(choice.successors);
            self.narrow_threshold(state, choice.set, left, left ^ low_bits(width))
        } else {
            let left = support(rest, choice);
            threshold(left.members().count(), self.arena.mdp.set(choice.set).least_others(&left))
        }
    }

    #[inline]
    fn narrow_threshold(&self, state: StateId, set: SetId, left: u64, gone: u64) -> usize {
        if self.environment_helps {
            self.within.count(self.arena.layer_after(state))
        } else if gone == 0 {
            0
        } else {
            threshold(left.count_ones() as usize, self.arena.mdp.set(set).least_others_mask(left))
        }
    }
}

/// The threshold of a free choice that has `listed` successors in the rest, and needs `others`.
#[inline]
pub(super) fn threshold(listed: usize, others: Option<usize>) -> usize {
    match others {
        None => usize::MAX,
        Some(0) => 0,
        Some(others) => others.saturating_add(listed),
    }
}

fn support(region: &Region, choice: Choice) -> Support {
    let successors = choice.successors;
    Support::from_fn(successors.len(), |position| region.contains(successors[position]))
}
