//! The graph backwards, laid out so that most edges are followed without a look at their source.

use std::ops::Range;

use rayon::prelude::*;

use super::force::{Arena, Kind};
use crate::base::index::index_type;
use crate::mdp::choice_set::low_bits;
use crate::mdp::{Mdp, SetId, StateId};

index_type!(pub(super) struct EdgeId);

/// For each state, the choices that list it as a successor.
pub(super) struct Predecessors {
    starts: Vec<u32>,
    edges: Vec<Edge>,
    /// For each edge, its position among the successors of its choice. Empty unless a set is wide.
    positions: Vec<u32>,
    /// For each 64 choices, whose they are. That fits the cache, as a state for each would not.
    blocks: Vec<Block>,
}

#[derive(Clone, Copy, Default)]
#[repr(C, packed)]
pub(super) struct Edge {
    pub choice: u32,
    pub role: Role,
}

/// What a successor means to a set. All but the last can be taken in the whole model.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub(super) enum Role {
    /// Every distribution takes it.
    #[default]
    Essential,
    /// The set can do with its essential successors alone.
    Optional,
    /// The set needs some of the successors that are not essential.
    Shared,
    /// Only the set can tell.
    Unknown,
}

#[derive(Clone, Copy, Default)]
struct Block {
    /// The choices that are the first of their state, and the end of the last.
    firsts: u64,
    /// The number of states that begin in earlier blocks.
    states_before: u32,
}

impl Predecessors {
    pub fn new(arena: &Arena) -> Self {
        let mdp = arena.mdp;
        let roles = (0..mdp.sets().len()).map(|set| Roles::of(arena, SetId::new(set)));
        let edges = rayon::iter::repeat_n(Edge::default(), mdp.transition_count());
        let (mut starts, (blocks, roles, mut edges)): (_, (_, Vec<_>, Vec<_>)) =
            rayon::join(|| starts(mdp), || (blocks(mdp), roles.collect(), edges.collect()));
        let has_wide_sets = mdp.sets().iter().any(|set| set.width() > arena.tuning.mask_width);
        let mut positions = vec![0; if has_wide_sets { edges.len() } else { 0 }];
        let cursors = &mut starts[1..];
        let whole = Part { first: 0, cursors, edges: &mut edges, positions: &mut positions };
        fill(mdp, &roles, whole, rayon::current_num_threads().min(MOST_PARTS));
        Self { starts, edges, positions, blocks }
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
    pub fn family(&self, choice: usize) -> Range<usize> {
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

    /// The choices of the same state among the 64 of `choice`, as a mask, and whether that is all.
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
    fn of(arena: &Arena, id: SetId) -> Self {
        let set = arena.mdp.set(id);
        match arena.kind(id) {
            Kind::Rigid => Self { essential: 0, others: Role::Essential },
            Kind::Wide | Kind::Free => Self { essential: 0, others: Role::Unknown },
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

/// Where the list of each state begins, one place late: filling the list then moves that entry
/// to where the next one begins.
fn starts(mdp: &Mdp) -> Vec<u32> {
    let mut starts = vec![0u32; mdp.state_count() + 1];
    mdp.all_successors().iter().for_each(|target| starts[target.index() + 1] += 1);
    let mut total = 0;
    for start in &mut starts {
        total += std::mem::replace(start, total);
    }
    starts
}

/// Every part reads all transitions, so more would gain little.
const MOST_PARTS: usize = 4;

/// The lists of the states from `first` on.
struct Part<'a> {
    first: usize,
    /// For each of them, the place of its next edge among all edges.
    cursors: &'a mut [u32],
    edges: &'a mut [Edge],
    positions: &'a mut [u32],
}

fn fill(mdp: &Mdp, roles: &[Roles], part: Part, parts: usize) {
    let Part { first, cursors, edges, positions } = part;
    let Some(&offset) = cursors.first() else { return };
    let middle = cursors.partition_point(|&start| ((start - offset) as usize) < edges.len() / 2);
    if let Some(&start) = cursors.get(middle).filter(|_| parts > 1) {
        let (low, high) = cursors.split_at_mut(middle);
        let edges = edges.split_at_mut((start - offset) as usize);
        let positions = positions.split_at_mut(edges.0.len().min(positions.len()));
        let low = Part { first, cursors: low, edges: edges.0, positions: positions.0 };
        let high =
            Part { first: first + middle, cursors: high, edges: edges.1, positions: positions.1 };
        rayon::join(|| fill(mdp, roles, low, parts / 2), || fill(mdp, roles, high, parts / 2));
        return;
    }
    for choice in mdp.all_choices() {
        let Roles { mut essential, others } = roles[choice.set.index()];
        for (position, target) in (0..).zip(choice.successors) {
            if let Some(cursor) = cursors.get_mut(target.index().wrapping_sub(first)) {
                let role = if essential & 1 == 1 { Role::Essential } else { others };
                let place = (*cursor - offset) as usize;
                edges[place] = Edge { choice: choice.index as u32, role };
                if let Some(stored) = positions.get_mut(place) {
                    *stored = position;
                }
                *cursor += 1;
            }
            essential >>= 1;
        }
    }
}
