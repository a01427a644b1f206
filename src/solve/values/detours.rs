//! Turns what steps earn into states, so that solvers which know only states can ask about it.
//!
//! Steps come in *classes*, of which class 0 earns nothing. A step of another class makes a detour:
//! it leads to a copy of its successor for that class, which leads on to the successor itself.

use indexmap::IndexSet;
use rustc_hash::{FxBuildHasher, FxHashMap};

use super::ValueError;
use crate::mdp::uncertainty::{Distribution, UncertaintySet};
use crate::mdp::{Choice, Layers, Mdp, SetId, StateId, StateSet, Transitions};

/// The most transitions that may be added to list where free support can lead.
const MOST_LISTED: usize = 20_000_000;

/// The states of the model come first, and keep the positions of their choices.
pub(super) struct Detours {
    pub mdp: Mdp,
    /// The class and the state of each copy. They follow the model's states.
    copies: IndexSet<(u32, StateId), FxBuildHasher>,
    states: usize,
}

/// The class of a step: of a state, the index of its choice, and the index of its transition. That is
/// None for a successor that only free support adds.
pub(super) trait ClassOf: FnMut(StateId, usize, Option<usize>) -> u32 {}

impl<F: FnMut(StateId, usize, Option<usize>) -> u32> ClassOf for F {}

impl Detours {
    /// The states outside `within` get just a loop.
    pub fn new(
        mdp: &Mdp,
        within: &StateSet,
        mut class_of: impl ClassOf,
    ) -> Result<Self, ValueError> {
        let mut builder = Builder {
            mdp,
            sets: mdp.sets().to_vec(),
            listings: FxHashMap::default(),
            listed: 0,
            copies: IndexSet::default(),
            transitions: Transitions::default(),
            relays: Vec::new(),
        };
        let certain = builder.add_set(UncertaintySet::point(Distribution::certain()));
        if mdp.has_free_sets() {
            builder.copy_all(within, &mut class_of)?;
        }
        for state in mdp.states() {
            match within.contains(state) {
                true => builder.add_choices(state, certain, &mut class_of)?,
                false => builder.transitions.push_choice(certain, [state]),
            }
            builder.transitions.end_state().ok_or(ValueError::TooLarge)?;
        }
        builder.finish(certain).ok_or(ValueError::TooLarge)
    }

    /// Each copy, with its class and its state in the model.
    pub fn copies(&self) -> impl Iterator<Item = (StateId, u32, StateId)> {
        let copies = (self.states..).map(StateId::new).zip(&self.copies);
        copies.map(|(copy, &(class, state))| (copy, class, state))
    }

    /// A set of the model's states, with the states that were added in the middle of their steps.
    pub fn with_relays(&self, states: &StateSet) -> StateSet {
        let relays = (self.states + self.copies.len()..self.mdp.state_count()).map(StateId::new);
        StateSet::of(self.mdp.state_count(), states.iter().chain(relays))
    }
}

struct Builder<'a> {
    mdp: &'a Mdp,
    sets: Vec<UncertaintySet>,
    /// For a free set, the one that lists its whole layer.
    listings: FxHashMap<SetId, SetId>,
    listed: usize,
    copies: IndexSet<(u32, StateId), FxBuildHasher>,
    transitions: Transitions,
    /// A state has one layer for all its free choices, so one that leads to copies is taken in a
    /// state of its own. Each has the model's state, the class and the choice.
    relays: Vec<(StateId, u32, Choice<'a>)>,
}

impl<'a> Builder<'a> {
    fn add_set(&mut self, set: UncertaintySet) -> SetId {
        self.sets.push(set);
        SetId::new(self.sets.len() - 1)
    }

    /// Free support needs whole layers, so each class that occurs gets a copy of all states.
    fn copy_all(
        &mut self,
        within: &StateSet,
        class_of: &mut impl ClassOf,
    ) -> Result<(), ValueError> {
        let mut classes = IndexSet::<u32, FxBuildHasher>::from_iter([0]);
        for state in within.iter() {
            let mut transitions = self.mdp.transition_indices(state);
            for choice in self.mdp.choices(state) {
                let listed = transitions.by_ref().take(choice.successors.len()).map(Some);
                let all = listed.chain(self.mdp.set(choice.set).is_free().then_some(None));
                classes.extend(all.map(|transition| class_of(state, choice.index, transition)));
            }
        }
        if classes.len().saturating_mul(self.mdp.transition_count()) > u32::MAX as usize / 4 {
            return Err(ValueError::TooLarge);
        }
        let mdp = self.mdp;
        self.copies.extend(
            classes.iter().skip(1).flat_map(|&class| mdp.states().map(move |s| (class, s))),
        );
        Ok(())
    }

    fn node(&mut self, class: u32, state: StateId) -> StateId {
        match class {
            0 => state,
            _ => StateId::new(self.mdp.state_count() + self.copies.insert_full((class, state)).0),
        }
    }

    fn add_choices(
        &mut self,
        state: StateId,
        certain: SetId,
        class_of: &mut impl ClassOf,
    ) -> Result<(), ValueError> {
        let (mdp, mut steps) = (self.mdp, Vec::new());
        let mut transitions = mdp.transition_indices(state);
        for choice in mdp.choices(state) {
            let listed = choice.successors.iter().zip(transitions.by_ref());
            steps.extend(listed.map(|(&to, at)| (class_of(state, choice.index, Some(at)), to)));
            let mut set = choice.set;
            if mdp.set(set).is_free() {
                let class = class_of(state, choice.index, None);
                if steps.iter().any(|step| step.0 != class) {
                    set = self.listing(set)?;
                    let others = mdp.free_targets(state).map(StateId::new);
                    steps.extend(
                        others.filter(|to| !choice.successors.contains(to)).map(|to| (class, to)),
                    );
                } else if class != 0 {
                    let relay = mdp.state_count() + self.copies.len() + self.relays.len();
                    self.relays.push((state, class, choice));
                    (set, steps) = (certain, vec![(0, StateId::new(relay))]);
                }
            }
            self.transitions.sets.push(set);
            for (class, to) in steps.drain(..) {
                let node = self.node(class, to);
                self.transitions.targets.push(node);
            }
        }
        Ok(())
    }

    fn listing(&mut self, set: SetId) -> Result<SetId, ValueError> {
        self.listed += self.mdp.layer_size();
        if self.listed > MOST_LISTED {
            return Err(ValueError::FreeTransitionRewards);
        }
        if !self.listings.contains_key(&set) {
            let listing = self.add_set(self.mdp.set(set).listing(self.mdp.layer_size()));
            self.listings.insert(set, listing);
        }
        Ok(self.listings[&set])
    }

    fn finish(mut self, certain: SetId) -> Option<Detours> {
        let (model, size) = (self.mdp, self.mdp.layer_size());
        let layer_of = |first: StateId| (first.index() / size) as u32;
        let first_target = |state| StateId::new(model.free_targets(state).start);
        let mut next = Vec::new();
        if model.has_free_sets() {
            next.extend(model.states().map(|state| layer_of(first_target(state))));
            next.resize(model.state_count() + self.copies.len(), 0);
        }
        for &(_, state) in &self.copies {
            self.transitions.push_choice(certain, [state]);
            self.transitions.end_state()?;
        }
        for (state, class, choice) in std::mem::take(&mut self.relays) {
            let targets: Vec<_> =
                choice.successors.iter().map(|&to| self.node(class, to)).collect();
            self.transitions.push_choice(choice.set, targets);
            self.transitions.end_state()?;
            next.push(layer_of(self.node(class, first_target(state))));
        }
        let mdp = Mdp::new(self.transitions, self.sets);
        let mdp = if next.is_empty() { mdp } else { mdp.with_layers(Layers { size, next }) };
        Some(Detours { mdp, copies: self.copies, states: model.state_count() })
    }
}
