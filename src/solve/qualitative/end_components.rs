//! Maximal end components: the sets of states in which both players together can stay for ever,
//! and visit every state. The environment may drop successors to do so.
//!
//! Each part loses the states that cannot stay in it, and is split into its strongly connected
//! components, until it is one (de Alfaro, *Formal verification of probabilistic systems*, 1997).

use rustc_hash::FxHashMap;

use super::Settings;
use super::force::{Arena, Force};
use super::solver::Solver;
use super::tuning::{Kind, Tuning};
use crate::base::limits::{Deadline, Timeout};
use crate::mdp::choice_set::ChoiceSet;
use crate::mdp::components::components;
use crate::mdp::objective::{Owners, Side};
use crate::mdp::uncertainty::{Distribution, UncertaintySet};
use crate::mdp::{Choice, Mdp, SetId, StateId, StateSet, Transitions};

pub(crate) struct EndComponents {
    /// The states of each.
    pub members: Vec<Vec<StateId>>,
    dead: ChoiceSet,
}

impl EndComponents {
    /// Whether a choice of a member belongs to its end component.
    pub fn has_choice(&self, choice: Choice) -> bool {
        !self.dead.contains(choice.index)
    }
}

/// The maximal end components among the states `within`.
pub(crate) fn end_components(
    mdp: &Mdp,
    within: &StateSet,
    deadline: Deadline,
) -> Result<EndComponents, Timeout> {
    let arena = Arena::new(mdp, Tuning::default());
    let owners = Owners { agent: Side::For, environment: Side::For };
    let mut solver = Solver::new(&arena, owners, Settings { deadline, ..Settings::default() });
    let everything = arena.region(&StateSet::all(mdp.state_count()));
    let mut rest = arena.region(&StateSet::none(mdp.state_count()));
    let mut nodes = vec![StateId::default(); mdp.state_count()];
    let (mut members, mut pending) = (Vec::new(), vec![Vec::from_iter(within.iter().rev())]);
    while let Some(mut part) = pending.pop() {
        rest.insert_all(&part);
        let lost =
            solver.remove_attractor(Side::Against, &everything, &mut rest, &mut part, drop)?;
        part.drain(..lost);
        let force = Force::new(&arena, &rest, owners, Side::For);
        let pieces = (part.len() > 1).then(|| split(force, &solver.dead, &part, &mut nodes));
        rest.remove_all(&part);
        match pieces.flatten() {
            Some(pieces) => pending.extend(pieces),
            None => members.extend((!part.is_empty()).then_some(part)),
        }
    }
    Ok(EndComponents { members, dead: solver.dead })
}

/// The strongly connected components of the subgame `part` that have a cycle. None if it is one.
///
/// A listed successor may be one that no distribution within the subgame takes. So the edges that
/// can be taken are copied into a graph, in which a node for each layer stands for free support.
fn split(
    force: Force,
    dead: &ChoiceSet,
    part: &[StateId],
    nodes: &mut [StateId],
) -> Option<Vec<Vec<StateId>>> {
    let (arena, mut graph) = (force.arena, Transitions::default());
    part.iter().enumerate().for_each(|(node, state)| nodes[state.index()] = StateId::new(node));
    let mut hubs = indexmap::IndexSet::new();
    for &state in part {
        for choice in arena.mdp.choices(state).filter(|choice| !dead.contains(choice.index)) {
            let node = |position: usize| nodes[choice.successors[position].index()];
            match arena.kind(choice.set) {
                Kind::Rigid => graph.targets.extend((0..choice.successors.len()).map(node)),
                Kind::Free => {
                    let hub = hubs.insert_full(arena.layer_after(state)).0;
                    graph.targets.push(StateId::new(part.len() + hub));
                }
                Kind::Narrow | Kind::Wide => {
                    let widest = force.widest(force.within, choice);
                    graph.targets.extend(widest.iter().flat_map(|it| it.members()).map(node));
                }
            }
        }
        end_node(&mut graph);
    }
    let mut layers = FxHashMap::<usize, Vec<StateId>>::default();
    for &state in part.iter().filter(|_| !hubs.is_empty()) {
        layers.entry(arena.layer_of(state)).or_default().push(nodes[state.index()]);
    }
    for layer in &hubs {
        graph.targets.extend(layers.get(layer).into_iter().flatten());
        end_node(&mut graph);
    }
    let graph = Mdp::new(graph, [UncertaintySet::point(Distribution::certain())]);
    let found = components(&graph, &StateSet::all(graph.state_count()));
    let has_cycle =
        |nodes: &&[StateId]| nodes.len() > 1 || graph.successors(nodes[0]).contains(&nodes[0]);
    let states = |nodes: &[StateId]| {
        nodes.iter().rev().filter_map(|node| part.get(node.index())).copied().collect()
    };
    (found.iter().len() > 1).then(|| found.iter().filter(has_cycle).map(states).collect())
}

/// Makes each edge of the node that is being written a choice of its own.
fn end_node(graph: &mut Transitions) {
    graph.sets.extend((graph.sets.len()..graph.targets.len()).map(|_| SetId::new(0)));
    // The graph has hardly more edges than the model, so the offsets fit.
    let _ = graph.end_state();
}
