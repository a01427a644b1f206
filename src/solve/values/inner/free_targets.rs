//! The states to which free support may move mass, sorted with the environment's best value first.

use std::ops::Range;

use super::Step;
use crate::mdp::StateId;
use crate::solve::values::direction::Direction;

/// A snapshot of the values. Equal ones form a group, so that a plateau costs as much as a state.
#[derive(Debug, Default)]
pub(in crate::solve::values) struct SortedTargets<N> {
    /// Layer after layer, the best first.
    nodes: Vec<StateId>,
    /// The range of each layer, in `nodes` and in `groups`.
    layers: Vec<(Range<usize>, Range<usize>)>,
    groups: Vec<(N, Range<usize>)>,
    group_of: Vec<u32>,
}

/// Where mass goes.
#[derive(Clone, Copy, Debug)]
pub(in crate::solve::values) enum Place {
    /// To the successor at this position.
    Listed(usize),
    /// Evenly to the first `count` states of a group that are not listed.
    Group { group: usize, count: usize },
}

impl Place {
    pub fn count(self) -> usize {
        match self {
            Place::Listed(_) => 1,
            Place::Group { count, .. } => count,
        }
    }
}

impl<N: Clone + Default + PartialOrd> SortedTargets<N> {
    pub fn new(layers: &[Vec<StateId>]) -> Self {
        let mut sorted = Self::default();
        for layer in layers {
            let start = sorted.nodes.len();
            sorted.nodes.extend(layer);
            sorted.layers.push((start..sorted.nodes.len(), 0..0));
        }
        sorted.group_of =
            vec![u32::MAX; sorted.nodes.iter().max().map_or(0, |last| last.index() + 1)];
        sorted
    }

    pub fn refresh(&mut self, values: &[N], environment: Direction) {
        self.groups.clear();
        let value = |node: &StateId| &values[node.index()];
        for (nodes, groups) in &mut self.layers {
            // The order changes little between sweeps, which a stable sort exploits.
            self.nodes[nodes.clone()].sort_by(|a, b| environment.order(value(a), value(b)));
            let (first_group, mut start) = (self.groups.len(), nodes.start);
            for group in self.nodes[nodes.clone()].chunk_by(|a, b| value(a) == value(b)) {
                group
                    .iter()
                    .for_each(|node| self.group_of[node.index()] = self.groups.len() as u32);
                self.groups.push((value(&group[0]).clone(), start..start + group.len()));
                start += group.len();
            }
            *groups = first_group..self.groups.len();
        }
    }

    /// The groups of the states that a step may reach and does not list, the best first.
    pub fn unlisted(&self, step: Step, is_free: bool) -> impl Iterator<Item = (Place, &N)> {
        let groups = if is_free { self.layers[step.layer].1.clone() } else { 0..0 };
        groups.filter_map(move |group| {
            let (value, members) = &self.groups[group];
            let listed = step
                .targets
                .iter()
                .filter(|t| self.group_of.get(t.index()) == Some(&(group as u32)));
            let count = members.len() - listed.count();
            (count > 0).then_some((Place::Group { group, count }, value))
        })
    }

    /// The value of a place, given those of the `listed` successors.
    pub fn value<'a>(&'a self, place: Place, listed: &'a [N]) -> &'a N {
        match place {
            Place::Listed(position) => &listed[position],
            Place::Group { group, .. } => &self.groups[group].0,
        }
    }

    /// The nodes of a place.
    pub fn nodes(&self, place: Place, step: Step) -> impl Iterator<Item = StateId> {
        let (listed, members) = match place {
            Place::Listed(position) => (Some(step.targets[position]), 0..0),
            Place::Group { group, .. } => (None, self.groups[group].1.clone()),
        };
        let unlisted = self.nodes[members].iter().filter(move |node| !step.targets.contains(node));
        listed.into_iter().chain(unlisted.copied().take(place.count()))
    }
}
