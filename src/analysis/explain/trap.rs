//! Sets of states that the environment can keep a run in.

use fixedbitset::FixedBitSet;

use super::subgame::{Move, Preference, Response, Subgame};
use super::trace::Allowed;
use crate::mdp::components::Components;
use crate::mdp::components::components;
use crate::mdp::uncertainty::{Distribution, UncertaintySet};
use crate::mdp::{Mdp, SetId, StateId, StateSet, Transitions};

#[derive(Clone, Debug)]
pub(crate) struct Trap {
    /// Nearest first, from the state by which the run enters.
    pub states: Vec<StateId>,
    /// The choices, by their index, that keep to these states. A violating state has none.
    pub choices: FixedBitSet,
    /// The responses to those choices that are not nominal, nearest first.
    pub bends: Vec<Move>,
    /// Present if the run sees every state again and again: a state of the highest priority.
    pub top: Option<StateId>,
}

/// How both players behave within a subgame.
#[derive(Clone, Copy)]
pub(super) struct Confinement<'a> {
    pub subgame: &'a Subgame<'a>,
    pub allowed: Allowed<'a>,
    pub preference: Preference,
    /// A run ends in these states.
    pub violating: &'a StateSet,
}

impl Confinement<'_> {
    /// All that a run from `entry` can see. None if it can leave the subgame.
    pub fn around(&self, entry: StateId) -> Option<Trap> {
        let (subgame, mdp) = (self.subgame, self.subgame.mdp);
        let choices = FixedBitSet::with_capacity(mdp.choice_count());
        let mut trap = Trap { states: vec![entry], choices, bends: Vec::new(), top: None };
        let mut seen = StateSet::of(mdp.state_count(), [entry]);
        let mut has_spread = vec![false; subgame.layer_count()];
        let mut done = 0;
        while let Some(&state) = trap.states.get(done) {
            done += 1;
            for (position, choice) in mdp.choices(state).enumerate() {
                if self.violating.contains(state) || !(self.allowed)(state, choice) {
                    continue;
                }
                let response = subgame.confine(state, choice, self.preference)?;
                let mut see = |to| {
                    if !seen.contains(to) {
                        seen.insert(to);
                        trap.states.push(to);
                    }
                };
                response.successors(mdp, choice).for_each(&mut see);
                let layer = subgame.layer_after(state);
                if response.spreads() && !std::mem::replace(&mut has_spread[layer], true) {
                    subgame.members_of(layer).for_each(see);
                }
                trap.choices.insert(choice.index);
                if response != Response::Nominal {
                    trap.bends.push(Move { state, position, response });
                }
            }
        }
        Some(trap)
    }

    /// Calls `visit` with each trap that holds no smaller one: each bottom component.
    pub fn for_each_innermost(&self, mut visit: impl FnMut(&[StateId])) {
        let (graph, components) = self.components();
        let states = self.subgame.mdp.state_count();
        let mut members = StateSet::none(graph.state_count());
        for component in components.iter() {
            component.iter().for_each(|&node| members.insert(node));
            let stays =
                |&node: &StateId| graph.successors(node).iter().all(|&s| members.contains(s));
            let own = &component[component.partition_point(|node| node.index() >= states)..];
            if !own.is_empty() && component.iter().all(stays) {
                visit(own);
            }
            component.iter().for_each(|&node| members.remove(node));
        }
    }

    /// The steps within the subgame, as a graph. After the states come one node for each layer, so
    /// that free support needs no edge to every state, and one node for all that is outside.
    fn components(&self) -> (Mdp, Components) {
        let (subgame, mdp) = (self.subgame, self.subgame.mdp);
        let hub = |layer| StateId::new(mdp.state_count() + layer);
        let outside = hub(subgame.layer_count());
        let mut edges = Transitions::default();
        let mut add_node = |successors: &mut Vec<StateId>| {
            successors.sort_unstable();
            successors.dedup();
            successors.drain(..).for_each(|to| edges.push_choice(SetId::new(0), [to]));
            // The model's own transitions and its states each fit, and memory ends long before.
            let _ = edges.end_state();
        };
        let mut successors = Vec::new();
        for state in mdp.states() {
            if subgame.states.contains(state) && !self.violating.contains(state) {
                for choice in mdp.choices(state).filter(|&choice| (self.allowed)(state, choice)) {
                    let Some(response) = subgame.confine(state, choice, self.preference) else {
                        successors.push(outside);
                        continue;
                    };
                    successors.extend(response.successors(mdp, choice));
                    successors.extend(response.spreads().then(|| hub(subgame.layer_after(state))));
                }
            }
            add_node(&mut successors);
        }
        let has_free_sets = mdp.sets().iter().any(UncertaintySet::is_free);
        for layer in 0..subgame.layer_count() {
            successors
                .extend(has_free_sets.then(|| subgame.members_of(layer)).into_iter().flatten());
            add_node(&mut successors);
        }
        add_node(&mut successors);
        let graph = Mdp::new(edges, [UncertaintySet::point(Distribution::certain())]);
        let nodes = subgame.states.iter().chain((0..subgame.layer_count()).map(hub));
        let components = components(&graph, &StateSet::of(graph.state_count(), nodes));
        (graph, components)
    }
}
