//! Predecessor lists. An edge says what its target means to the choice, so that an attractor can
//! follow most edges without reading the choice or its set.

use std::ops::Range;

use rayon::prelude::*;

use super::tuning::{Kind, Tuning};
use crate::base::index::index_type;
use crate::mdp::choice_set::low_bits;
use crate::mdp::uncertainty::UncertaintySet;
use crate::mdp::{Mdp, StateId};

index_type!(pub(super) struct EdgeId);

/// For each state, the choices that list it as a successor.
pub(super) struct Predecessors {
    starts: Vec<u32>,
    edges: Vec<Edge>,
    /// The bits of an edge that hold its choice.
    choice_bits: u32,
    /// For each edge, its position among the successors of its choice. Empty unless a set is wide.
    positions: Vec<u32>,
    /// Finds the state of a choice. A bit for each choice fits the cache; a number for each does not.
    blocks: Vec<Block>,
}

/// The index of a choice. Where that leaves them free, the two highest bits hold a [`Role`].
#[derive(Clone, Copy, Default)]
pub(super) struct Edge(u32);

const ROLE_SHIFT: u32 = 30;

/// What a successor means to a set. Unless it is `Unknown`, some distribution takes it.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Role {
    /// The set has to be asked.
    Unknown,
    /// Every distribution takes it.
    Essential,
    /// The set can do with its essential successors alone.
    Optional,
    /// The set needs some of the successors that are not essential.
    Shared,
}

#[derive(Clone, Copy, Default)]
struct Block {
    /// A bit for each choice that is the first of its state, and one after the last choice.
    firsts: u64,
    /// The number of states that begin in earlier blocks.
    states_before: u32,
}

impl Predecessors {
    pub fn new(mdp: &Mdp, tuning: Tuning) -> Self {
        let has_roles = mdp.choice_count() <= tuning.most_choices_with_roles.min(1 << ROLE_SHIFT);
        let choice_bits = if has_roles { (1 << ROLE_SHIFT) - 1 } else { u32::MAX };
        let roles = mdp.sets().iter().map(|set| match has_roles {
            true => Roles::of(set, tuning.kind(set)),
            false => Roles::UNKNOWN,
        });
        let edges = rayon::iter::repeat_n(Edge::default(), mdp.transition_count());
        let (mut starts, (blocks, roles, mut edges)): (_, (_, Vec<_>, Vec<_>)) =
            rayon::join(|| starts(mdp), || (blocks(mdp), roles.collect(), edges.collect()));
        let has_wide_sets = mdp.sets().iter().any(|set| set.width() > tuning.mask_width);
        let mut positions = vec![0; if has_wide_sets { edges.len() } else { 0 }];
        let cursors = &mut starts[1..];
        let whole = Shard { first: 0, cursors, edges: &mut edges, positions: &mut positions };
        fill(mdp, &roles, whole, rayon::current_num_threads().min(MOST_SHARDS));
        Self { starts, edges, choice_bits, positions, blocks }
    }

    /// Ascending by choice.
    #[inline]
    pub fn of(&self, state: StateId) -> &[Edge] {
        let bounds = &self.starts[state.index()..state.index() + 2];
        &self.edges[bounds[0] as usize..bounds[1] as usize]
    }

    /// The same edges, each with its number among all.
    #[inline]
    pub fn numbered(&self, state: StateId) -> impl ExactSizeIterator<Item = (Edge, EdgeId)> {
        let first = self.starts[state.index()] as usize;
        self.of(state).iter().enumerate().map(move |(at, &edge)| (edge, EdgeId::new(first + at)))
    }

    #[inline]
    pub fn choice(&self, edge: Edge) -> usize {
        (edge.0 & self.choice_bits) as usize
    }

    #[inline]
    pub fn role(&self, edge: Edge) -> Role {
        let roles = [Role::Unknown, Role::Essential, Role::Optional, Role::Shared];
        roles[((edge.0 & !self.choice_bits) >> ROLE_SHIFT) as usize]
    }

    /// The state of each choice that lists `state`.
    pub fn sources(&self, state: StateId) -> impl Iterator<Item = StateId> {
        self.of(state).iter().map(|&edge| self.owner(self.choice(edge)))
    }

    /// Which successor of its wide choice an edge is.
    pub fn position(&self, edge: EdgeId) -> usize {
        self.positions[edge.index()] as usize
    }

    /// The state that has `choice`.
    #[inline]
    pub fn owner(&self, choice: usize) -> StateId {
        let block = self.blocks[choice / 64];
        let begun = (block.firsts << (63 - choice % 64)).count_ones();
        StateId::new((block.states_before + begun - 1) as usize)
    }

    /// All choices of the same state as `choice`.
    pub fn choices_of_owner(&self, choice: usize) -> Range<usize> {
        let (home, later) = (choice / 64, !1 << (choice % 64));
        let firsts = |index: usize, own: u64| {
            let firsts = self.blocks[index].firsts & if index == home { own } else { !0 };
            (firsts != 0).then_some((index * 64, firsts))
        };
        let start = (0..=home).rev().find_map(|index| firsts(index, !later));
        let end = (home..self.blocks.len()).find_map(|index| firsts(index, later));
        start.map_or(0, |(base, firsts)| base + firsts.ilog2() as usize)
            ..end.map_or(choice + 1, |(base, firsts)| base + firsts.trailing_zeros() as usize)
    }

    /// The choices of the same state in the 64-bit word of `choice`, and whether it has them all.
    #[inline]
    pub fn siblings(&self, choice: usize) -> (u64, bool) {
        let (firsts, later) = (self.blocks[choice / 64].firsts, !1 << (choice % 64));
        let (own, next) = (firsts & !later, firsts & later);
        let from_own = !0 << (own | 1).ilog2();
        let before_next = !next & next.wrapping_sub(1);
        (from_own & before_next, own != 0 && next != 0)
    }
}

/// The roles of the successors of one set.
#[derive(Clone, Copy)]
struct Roles {
    /// Among the first 64.
    essential: u64,
    others: Role,
}

impl Roles {
    const UNKNOWN: Self = Self { essential: 0, others: Role::Unknown };

    fn of(set: &UncertaintySet, kind: Kind) -> Self {
        match kind {
            Kind::Rigid => Self { essential: 0, others: Role::Essential },
            Kind::Wide | Kind::Free => Self::UNKNOWN,
            Kind::Narrow => {
                let all = low_bits(set.width());
                let is_essential = |bit: &u64| set.widest_mask(all ^ bit, 0).is_none();
                let essential = (0..set.width()).map(|at| 1 << at).filter(is_essential).sum();
                let others = match set.widest_mask(essential, 0) {
                    _ if set.widest_mask(all, 0) != Some(all) => Role::Unknown,
                    Some(_) => Role::Optional,
                    None => Role::Shared,
                };
                Self { essential, others }
            }
        }
    }
}

fn blocks(mdp: &Mdp) -> Vec<Block> {
    let mut blocks = vec![Block::default(); mdp.choice_count() / 64 + 1];
    let firsts = mdp.states().map(|state| mdp.choice_indices(state).start);
    for first in firsts.chain([mdp.choice_count()]) {
        blocks[first / 64].firsts |= 1 << (first % 64);
    }
    let mut states = 0u32;
    for block in &mut blocks {
        block.states_before = states;
        states = states.wrapping_add(block.firsts.count_ones());
    }
    blocks
}

/// Entry `s + 1` says where the list of state `s` begins. It serves as the cursor while that list
/// is filled, and so ends up where the list of `s + 1` begins.
fn starts(mdp: &Mdp) -> Vec<u32> {
    let mut starts = vec![0u32; mdp.state_count() + 1];
    mdp.all_successors().iter().for_each(|target| starts[target.index() + 1] += 1);
    let mut total = 0;
    for start in &mut starts {
        total += std::mem::replace(start, total);
    }
    starts
}

/// Each shard is filled by a thread that reads all transitions, so more would gain little.
const MOST_SHARDS: usize = 4;

/// The lists of the states from `first` on.
struct Shard<'a> {
    first: usize,
    /// For each of them, the place of its next edge among all edges.
    cursors: &'a mut [u32],
    edges: &'a mut [Edge],
    positions: &'a mut [u32],
}

fn fill(mdp: &Mdp, roles: &[Roles], shard: Shard, shards: usize) {
    let Shard { first, cursors, edges, positions } = shard;
    let Some(&offset) = cursors.first() else { return };
    let middle = cursors.partition_point(|&start| ((start - offset) as usize) < edges.len() / 2);
    if let Some(&start) = cursors.get(middle).filter(|_| shards > 1) {
        let (low, high) = cursors.split_at_mut(middle);
        let edges = edges.split_at_mut((start - offset) as usize);
        let positions = positions.split_at_mut(edges.0.len().min(positions.len()));
        let low = Shard { first, cursors: low, edges: edges.0, positions: positions.0 };
        let high =
            Shard { first: first + middle, cursors: high, edges: edges.1, positions: positions.1 };
        rayon::join(|| fill(mdp, roles, low, shards / 2), || fill(mdp, roles, high, shards / 2));
        return;
    }
    for choice in mdp.all_choices() {
        let Roles { mut essential, others } = roles[choice.set.index()];
        for (position, target) in (0..).zip(choice.successors) {
            if let Some(cursor) = cursors.get_mut(target.index().wrapping_sub(first)) {
                let role = if essential & 1 == 1 { Role::Essential } else { others };
                let place = (*cursor - offset) as usize;
                edges[place] = Edge(choice.index as u32 | (role as u32) << ROLE_SHIFT);
                if let Some(stored) = positions.get_mut(place) {
                    *stored = position;
                }
                *cursor += 1;
            }
            essential >>= 1;
        }
    }
}
