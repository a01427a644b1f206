//! The flat arrays of a state space, seen through petgraph's traits.

use std::iter::Map;
use std::ops::Range;

use fixedbitset::FixedBitSet;
use petgraph::Directed;
use petgraph::graph::{DiGraph, NodeIndex};
use petgraph::visit::{
    Data, EdgeCount, EdgeRef, GraphBase, GraphProp, GraphRef, IntoEdgeReferences, IntoEdges,
    IntoNeighbors, IntoNodeIdentifiers, IntoNodeReferences, NodeCompactIndexable, NodeCount,
    NodeIndexable, VisitMap, Visitable,
};

use super::{Mdp, StateId};
use crate::base::number::Rational;

/// A state space as a [petgraph] graph, with an edge for each successor of each choice.
///
/// It borrows the checker's own arrays, so it costs nothing. Algorithms that need predecessors
/// run on [`Graph::to_digraph`]. Free support adds no edges.
#[derive(Clone, Copy, Debug)]
pub struct Graph<'a>(&'a Mdp);

/// The weight of an edge.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct Transition<'a> {
    /// The position of its choice among those of its source.
    pub choice: usize,
    /// Its nominal probability.
    pub probability: &'a Rational,
}

/// An edge of a [`Graph`].
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Edge<'a> {
    source: StateId,
    target: StateId,
    transition: Transition<'a>,
}

type Edges<'a> = Box<dyn Iterator<Item = Edge<'a>> + 'a>;
type EachState<T> = Map<Range<usize>, fn(usize) -> T>;

impl Mdp {
    pub fn graph(&self) -> Graph<'_> {
        Graph(self)
    }
}

impl<'a> Graph<'a> {
    /// A copy in petgraph's own storage. Each node has the index of its state.
    pub fn to_digraph(self) -> DiGraph<StateId, Transition<'a>> {
        let mut graph = DiGraph::with_capacity(self.node_count(), self.edge_count());
        for state in self.node_identifiers() {
            graph.add_node(state);
        }
        for edge in self.edge_references() {
            let node = |state: StateId| NodeIndex::new(state.index());
            graph.add_edge(node(edge.source), node(edge.target), edge.transition);
        }
        graph
    }
}

impl GraphBase for Graph<'_> {
    type NodeId = StateId;
    /// The source, the position of the choice, and the target.
    type EdgeId = (StateId, usize, StateId);
}

impl GraphRef for Graph<'_> {}

impl GraphProp for Graph<'_> {
    type EdgeType = Directed;
}

impl<'a> Data for Graph<'a> {
    type NodeWeight = ();
    type EdgeWeight = Transition<'a>;
}

impl NodeCount for Graph<'_> {
    fn node_count(&self) -> usize {
        self.0.state_count()
    }
}

impl EdgeCount for Graph<'_> {
    fn edge_count(&self) -> usize {
        self.0.transition_count()
    }
}

impl NodeIndexable for Graph<'_> {
    fn node_bound(&self) -> usize {
        self.node_count()
    }

    fn to_index(&self, state: StateId) -> usize {
        state.index()
    }

    fn from_index(&self, index: usize) -> StateId {
        StateId::new(index)
    }
}

impl NodeCompactIndexable for Graph<'_> {}

impl IntoNodeIdentifiers for Graph<'_> {
    type NodeIdentifiers = EachState<StateId>;

    fn node_identifiers(self) -> Self::NodeIdentifiers {
        (0..self.node_count()).map(StateId::new)
    }
}

impl IntoNodeReferences for Graph<'_> {
    type NodeRef = (StateId, ());
    type NodeReferences = EachState<Self::NodeRef>;

    fn node_references(self) -> Self::NodeReferences {
        (0..self.node_count()).map(|index| (StateId::new(index), ()))
    }
}

impl<'a> IntoNeighbors for Graph<'a> {
    type Neighbors = std::iter::Copied<std::slice::Iter<'a, StateId>>;

    fn neighbors(self, state: StateId) -> Self::Neighbors {
        self.0.successors(state).iter().copied()
    }
}

impl<'a> IntoEdges for Graph<'a> {
    type Edges = Edges<'a>;

    fn edges(self, source: StateId) -> Edges<'a> {
        let mdp = self.0;
        Box::new(mdp.choices(source).enumerate().flat_map(move |(position, choice)| {
            let probabilities = mdp.set(choice.set).nominal().probabilities();
            choice.successors.iter().zip(probabilities).map(move |(&target, probability)| Edge {
                source,
                target,
                transition: Transition { choice: position, probability },
            })
        }))
    }
}

impl<'a> IntoEdgeReferences for Graph<'a> {
    type EdgeRef = Edge<'a>;
    type EdgeReferences = Edges<'a>;

    fn edge_references(self) -> Edges<'a> {
        Box::new(self.node_identifiers().flat_map(move |state| self.edges(state)))
    }
}

impl<'a> EdgeRef for Edge<'a> {
    type NodeId = StateId;
    type EdgeId = (StateId, usize, StateId);
    type Weight = Transition<'a>;

    fn source(&self) -> StateId {
        self.source
    }

    fn target(&self) -> StateId {
        self.target
    }

    fn weight(&self) -> &Transition<'a> {
        &self.transition
    }

    fn id(&self) -> Self::EdgeId {
        (self.source, self.transition.choice, self.target)
    }
}

/// The states that a search of a [`Graph`] has visited.
#[derive(Clone, Debug)]
pub struct Visited(FixedBitSet);

impl VisitMap<StateId> for Visited {
    fn visit(&mut self, state: StateId) -> bool {
        self.0.visit(state.index())
    }

    fn is_visited(&self, state: &StateId) -> bool {
        self.0.contains(state.index())
    }

    fn unvisit(&mut self, state: StateId) -> bool {
        self.0.unvisit(state.index())
    }
}

impl Visitable for Graph<'_> {
    type Map = Visited;

    fn visit_map(&self) -> Visited {
        Visited(FixedBitSet::with_capacity(self.node_count()))
    }

    fn reset_map(&self, map: &mut Visited) {
        *map = self.visit_map();
    }
}
