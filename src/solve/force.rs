//! The one rule behind every attractor: can a side leave a set of states in one step,
//! with positive probability?

use fixedbitset::FixedBitSet;

use super::game::Tuning;
use super::region::Region;
use super::{Owners, Side};
use crate::mdp::{Choice, Mdp, StateId, StateSet};
use crate::uncertainty::{Support, UncertaintySet};

/// How a set is asked.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Kind {
    /// Not at all: it takes every listed successor, and no other.
    Rigid,
    /// By bit masks.
    Narrow,
    Wide,
    /// By the number of states that it needs.
    Free,
}

/// A model, with what the solvers need to know of its sets.
pub(super) struct Arena<'a> {
    pub mdp: &'a Mdp,
    pub tuning: Tuning,
    kinds: Vec<Kind>,
    /// Only where some set has free support.
    layer_size: Option<usize>,
    /// Whether the environment has any say in which successors are taken.
    pub supports_vary: bool,
}

impl<'a> Arena<'a> {
    pub fn new(mdp: &'a Mdp, tuning: Tuning) -> Self {
        let kind = |set: &UncertaintySet| match set {
            _ if set.is_free() => Kind::Free,
            _ if set.is_rigid() => Kind::Rigid,
            _ if set.width() <= tuning.mask_width => Kind::Narrow,
            _ => Kind::Wide,
        };
        let kinds: Vec<Kind> = mdp.sets().iter().map(kind).collect();
        let first = mdp.states().next().filter(|_| kinds.contains(&Kind::Free));
        let layer_size = first.map(|state| mdp.free_targets(state).len());
        let supports_vary = kinds.iter().any(|&kind| kind != Kind::Rigid);
        Self { mdp, tuning, kinds, layer_size, supports_vary }
    }

    pub fn region(&self, members: &StateSet) -> Region {
        Region::new(members, self.layer_size)
    }

    #[inline]
    pub fn kind(&self, choice: Choice) -> Kind {
        self.kinds[choice.set.index()]
    }

    #[inline]
    pub fn has_free_sets(&self) -> bool {
        self.layer_size.is_some()
    }

    /// The layer in which `state` lies.
    #[inline]
    pub fn layer_of(&self, state: StateId) -> usize {
        self.layer_size.map_or(0, |size| state.index() / size)
    }

    /// The layer that the free choices of `state` reach.
    #[inline]
    pub fn layer_after(&self, state: StateId) -> usize {
        self.layer_of(StateId::new(self.mdp.free_targets(state).start))
    }
}

/// One side's view of one subgame. Its methods take the `rest`: the part of the subgame that the
/// side's attractor has not taken yet. What can leave the rest *joins* the attractor.
#[derive(Clone, Copy)]
pub(super) struct Force<'a> {
    pub arena: &'a Arena<'a>,
    /// The states of the subgame.
    pub within: &'a Region,
    /// The choices that it lacks.
    dead: &'a FixedBitSet,
    pub agent_helps: bool,
    pub environment_helps: bool,
}

impl<'a> Force<'a> {
    pub fn new(
        arena: &'a Arena,
        within: &'a Region,
        dead: &'a FixedBitSet,
        owners: Owners,
        side: Side,
    ) -> Self {
        let (agent_helps, environment_helps) = (owners.agent == side, owners.environment == side);
        Self { arena, within, dead, agent_helps, environment_helps }
    }

    /// The choices of `state` in the subgame, with their positions among all its choices.
    #[inline]
    pub fn live_choices(self, state: StateId) -> impl Iterator<Item = (usize, Choice<'a>)> {
        let choices = self.arena.mdp.choices(state).enumerate();
        choices.filter(move |(_, choice)| !self.dead.contains(choice.index))
    }

    /// Whether it is plain, from the successors alone, that no choice of `state` joins.
    #[inline]
    pub fn is_out_of_reach(self, rest: &Region, state: StateId) -> bool {
        !self.arena.has_free_sets() && rest.contains_all(self.arena.mdp.successors(state))
    }

    /// If `state` joins, the position of a choice by which a helping agent does it.
    #[inline]
    pub fn state_joins(self, rest: &Region, state: StateId) -> Option<usize> {
        if !self.agent_helps {
            self.escape(rest, state).is_none().then_some(0)
        } else if self.is_out_of_reach(rest, state) {
            None
        } else {
            self.first_choice(rest, state, true)
        }
    }

    /// The position of a live choice that does not join.
    #[inline]
    pub fn escape(self, rest: &Region, state: StateId) -> Option<usize> {
        self.first_choice(rest, state, false)
    }

    #[inline]
    fn first_choice(self, rest: &Region, state: StateId, joins: bool) -> Option<usize> {
        let mut choices = self.live_choices(state);
        let found = choices.find(|&(_, choice)| self.choice_joins(rest, state, choice) == joins);
        found.map(|(position, _)| position)
    }

    /// Whether a live choice of `state` joins.
    #[inline]
    pub fn choice_joins(self, rest: &Region, state: StateId, choice: Choice) -> bool {
        match self.arena.kind(choice) {
            Kind::Rigid => !rest.contains_all(choice.successors),
            Kind::Narrow => self.narrow_choice_joins(rest, choice),
            Kind::Wide => self.wide_choice_joins(rest, choice),
            Kind::Free => {
                rest.count(self.arena.layer_after(state)) < self.threshold(rest, state, choice)
            }
        }
    }

    #[inline]
    fn narrow_choice_joins(self, rest: &Region, choice: Choice) -> bool {
        let (set, left) = (self.arena.mdp.set(choice.set), rest.mask(choice.successors));
        if left.count_ones() as usize == choice.successors.len() {
            false
        } else if self.environment_helps {
            let widest = set.widest_mask(self.within.mask(choice.successors), 0);
            widest.is_some_and(|widest| widest & !left != 0)
        } else {
            left == 0 || set.widest_mask(left, 0).is_none()
        }
    }

    fn wide_choice_joins(self, rest: &Region, choice: Choice) -> bool {
        if rest.contains_all(choice.successors) {
            false
        } else if self.environment_helps {
            let leaves = |position| !rest.contains(choice.successors[position]);
            self.widest(self.within, choice).is_some_and(|widest| widest.members().any(leaves))
        } else {
            self.widest(rest, choice).is_none()
        }
    }

    /// The successors that a choice of fixed support can take while it stays in `region`.
    pub fn widest(self, region: &Region, choice: Choice) -> Option<Support> {
        self.arena.mdp.set(choice.set).widest(&support(region, choice))
    }

    /// A free choice joins when its layer has fewer states than this in the rest.
    pub fn threshold(self, rest: &Region, state: StateId, choice: Choice) -> usize {
        if self.environment_helps {
            return self.within.count(self.arena.layer_after(state));
        }
        if rest.contains_all(choice.successors) {
            return 0;
        }
        let set = self.arena.mdp.set(choice.set);
        let (listed, others) = if choice.successors.len() <= self.arena.tuning.mask_width {
            let left = rest.mask(choice.successors);
            (left.count_ones() as usize, set.least_others_mask(left))
        } else {
            let left = support(rest, choice);
            (left.members().count(), set.least_others(&left))
        };
        threshold(listed, others)
    }
}

/// The threshold of a free choice that has `listed` successors in the rest, and needs `others`.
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
