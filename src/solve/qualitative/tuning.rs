//! When one method gives way to another. No region depends on it, so tests vary it.

use crate::mdp::uncertainty::UncertaintySet;

#[derive(Clone, Copy, Debug)]
pub(super) struct Tuning {
    /// How many passes over the model may go to sweeps that gain little, before predecessor lists
    /// are built. With 0, every attractor turns to the lists after one sweep.
    pub idle_sweeps: usize,
    /// The most transitions of a set, or of a state, that go into a bit mask; at most 64.
    pub mask_width: usize,
    /// How many rounds almost-sure reachability takes before it splits into components.
    pub whole_rounds: u32,
    /// A thread whose frontier has this many states gives half of them to an idle thread.
    pub shared_frontier: usize,
    /// With more choices than this, predecessor lists do not say what a successor means to a set.
    pub most_choices_with_roles: usize,
    /// How many states around those just lost are first searched for more losses.
    pub neighbourhood: usize,
}

impl Default for Tuning {
    fn default() -> Self {
        Self {
            idle_sweeps: 1,
            mask_width: 64,
            whole_rounds: 6,
            shared_frontier: 192,
            most_choices_with_roles: usize::MAX,
            neighbourhood: 32,
        }
    }
}

/// How an attractor finds out whether a set can avoid it.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Kind {
    /// It never can: every distribution takes every listed successor, and no other.
    Rigid,
    /// By a bit mask of the successors.
    Narrow,
    /// By running sums, since there are too many successors for a mask.
    Wide,
    /// By the number of unlisted states that the set needs, under free support.
    Free,
}

impl Tuning {
    pub fn kind(&self, set: &UncertaintySet) -> Kind {
        match set {
            _ if set.is_free() => Kind::Free,
            _ if set.is_rigid() => Kind::Rigid,
            _ if set.width() <= self.mask_width => Kind::Narrow,
            _ => Kind::Wide,
        }
    }
}
