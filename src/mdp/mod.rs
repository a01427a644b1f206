//! A robust MDP as the solvers see it: a graph in flat arrays, and a set for each choice.

pub(crate) mod choice_set;
pub(crate) mod components;
pub mod graph;
pub(crate) mod objective;
pub(crate) mod product;
pub(crate) mod reduction;
pub(crate) mod rewards;
mod set_ids;
mod state_set;
mod strategy;
pub(crate) mod uncertainty;

use std::ops::Range;
use std::sync::Arc;

use rayon::prelude::*;
use set_ids::SetIds;
pub(crate) use state_set::StateSet;
pub(crate) use strategy::{Strategy, TimedStrategy};

use crate::base::index::index_type;
use crate::mdp::uncertainty::{Distribution, UncertaintySet};

index_type!(
    /// A state of an explored model. The numbering does not depend on the number of threads.
    pub struct StateId
);
index_type!(pub(crate) struct SetId);

/// Where a state's choices and transitions begin.
#[derive(Clone, Copy, Debug, Default)]
pub(crate) struct Row {
    pub choice: u32,
    pub transition: u32,
}

/// The choices of all states, in order. A choice stores no offset: its set gives its width.
#[derive(Clone, Debug)]
pub(crate) struct Transitions {
    /// One for each state, and one that ends the last.
    pub rows: Vec<Row>,
    /// The set of each choice.
    pub sets: SetIds,
    /// The successors of each choice: distinct, and in the order of its set's probabilities.
    pub targets: Vec<StateId>,
}

impl Default for Transitions {
    fn default() -> Self {
        Self { rows: vec![Row::default()], sets: SetIds::default(), targets: Vec::new() }
    }
}

impl Transitions {
    /// Adds a choice to the state that is being written.
    pub fn push_choice(&mut self, set: SetId, successors: impl IntoIterator<Item = StateId>) {
        self.sets.push(set);
        self.targets.extend(successors);
    }

    /// Ends the state that is being written. None if 32-bit offsets no longer suffice.
    #[must_use]
    pub fn end_state(&mut self) -> Option<()> {
        let transition = u32::try_from(self.targets.len()).ok()?;
        self.rows.push(Row { choice: self.sets.len() as u32, transition });
        Some(())
    }
}

/// Every state has a choice. Cloning is cheap.
#[derive(Clone, Debug)]
pub(crate) struct Mdp {
    transitions: Arc<Transitions>,
    sets: Arc<[UncertaintySet]>,
    /// Of each set, apart from it, so that walking the graph stays within the cache.
    widths: Arc<[u32]>,
    /// Only in a product with an automaton, under free support.
    layers: Option<Arc<Layers>>,
}

/// Which states a ball with free support may reach. In a model that is all of them;
/// in a product it is those with the automaton's next state.
#[derive(Debug)]
pub(crate) struct Layers {
    /// The number of states in each layer. Layer `l` is the states `l * size..(l + 1) * size`.
    pub size: usize,
    /// For each state, the layer of its successors.
    pub next: Vec<u32>,
}

/// One choice of one state.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Choice<'a> {
    /// Its position among the choices of all states.
    pub index: usize,
    pub set: SetId,
    pub successors: &'a [StateId],
}

impl Mdp {
    pub fn new(mut transitions: Transitions, sets: impl Into<Arc<[UncertaintySet]>>) -> Self {
        // The spare room of an array is resident as far as its last huge page.
        transitions.rows.shrink_to_fit();
        transitions.sets.shrink_to_fit();
        transitions.targets.shrink_to_fit();
        let sets = sets.into();
        let widths = sets.iter().map(|set| set.width() as u32).collect();
        Self { transitions: Arc::new(transitions), sets, widths, layers: None }
    }

    pub fn with_layers(self, layers: Layers) -> Self {
        Self { layers: Some(Arc::new(layers)), ..self }
    }

    /// The same graph with other sets, each as wide as the one that it replaces.
    pub fn with_sets(&self, replace: impl Fn(SetId, &UncertaintySet) -> UncertaintySet) -> Self {
        let sets = self.sets.iter().enumerate().map(|(id, set)| replace(SetId::new(id), set));
        Self { sets: sets.collect(), ..self.clone() }
    }

    /// The same states, in which each choice has the one of `sets` that `set_of` names, or is
    /// dropped. `set_of` also gets the choice's position. A state that keeps no choice gets a loop.
    pub fn with_choice_sets(
        &self,
        mut sets: Vec<UncertaintySet>,
        mut set_of: impl FnMut(StateId, usize, Choice) -> Option<SetId>,
    ) -> Self {
        let (certain, mut has_loops) = (SetId::new(sets.len()), false);
        let mut transitions = Transitions::default();
        for state in self.states() {
            let before = transitions.sets.len();
            for (position, choice) in self.choices(state).enumerate() {
                if let Some(set) = set_of(state, position, choice) {
                    debug_assert_eq!(sets[set.index()].width(), choice.successors.len());
                    transitions.push_choice(set, choice.successors.iter().copied());
                }
            }
            if transitions.sets.len() == before {
                has_loops = true;
                transitions.push_choice(certain, [state]);
            }
            // No state has more transitions than before, so the offsets fit.
            let _ = transitions.end_state();
        }
        sets.extend(has_loops.then(|| UncertaintySet::point(Distribution::certain())));
        Self { layers: self.layers.clone(), ..Self::new(transitions, sets) }
    }

    /// The same states, with the choices that `keeps` accepts. One that keeps none gets a loop.
    pub fn restrict(&self, mut keeps: impl FnMut(StateId, usize, Choice) -> bool) -> Self {
        self.with_choice_sets(self.sets.to_vec(), |state, position, choice| {
            keeps(state, position, choice).then_some(choice.set)
        })
    }

    pub fn has_free_sets(&self) -> bool {
        self.sets.iter().any(UncertaintySet::is_free)
    }

    /// How many states a ball with free support may reach.
    pub fn layer_size(&self) -> usize {
        self.layers.as_ref().map_or(self.state_count(), |layers| layers.size)
    }

    pub fn state_count(&self) -> usize {
        self.transitions.rows.len() - 1
    }

    pub fn choice_count(&self) -> usize {
        self.transitions.sets.len()
    }

    pub fn transition_count(&self) -> usize {
        self.transitions.targets.len()
    }

    /// The number of choices whose set passes the test.
    pub fn count_choices(&self, test: impl Fn(&UncertaintySet) -> bool) -> usize {
        const CHOICES_PER_TASK: usize = 1 << 18;
        let passes: Vec<bool> = self.sets.iter().map(test).collect();
        if !passes.contains(&true) {
            return 0;
        }
        let choices = (0..self.choice_count()).into_par_iter().with_min_len(CHOICES_PER_TASK);
        choices.map(|choice| usize::from(passes[self.transitions.sets.get(choice).index()])).sum()
    }

    pub fn states(&self) -> impl DoubleEndedIterator<Item = StateId> + ExactSizeIterator + use<> {
        (0..self.state_count()).map(StateId::new)
    }

    /// The order of the sets depends on the threads, so no output may show it.
    pub fn sets(&self) -> &Arc<[UncertaintySet]> {
        &self.sets
    }

    #[inline]
    pub fn set(&self, id: SetId) -> &UncertaintySet {
        &self.sets[id.index()]
    }

    #[inline]
    fn rows(&self, state: StateId) -> (Row, Row) {
        let rows = &self.transitions.rows[state.index()..state.index() + 2];
        (rows[0], rows[1])
    }

    /// The positions of the state's choices among those of all states.
    #[inline]
    pub fn choice_indices(&self, state: StateId) -> Range<usize> {
        let (start, end) = self.rows(state);
        start.choice as usize..end.choice as usize
    }

    /// The set of each of the state's choices.
    #[inline]
    pub fn sets_of(&self, state: StateId) -> impl ExactSizeIterator<Item = SetId> + Clone {
        self.transitions.sets.range(self.choice_indices(state))
    }

    /// The set of the choice with this index.
    #[inline]
    pub fn set_of(&self, choice: usize) -> SetId {
        self.transitions.sets.get(choice)
    }

    /// The positions of the state's transitions among [`Self::all_successors`].
    #[inline]
    pub fn transition_indices(&self, state: StateId) -> Range<usize> {
        let (start, end) = self.rows(state);
        start.transition as usize..end.transition as usize
    }

    /// The successors of all the state's choices, one choice after another.
    #[inline]
    pub fn successors(&self, state: StateId) -> &[StateId] {
        &self.transitions.targets[self.transition_indices(state)]
    }

    #[inline]
    pub fn choices(&self, state: StateId) -> impl ExactSizeIterator<Item = Choice<'_>> + Clone {
        self.choices_at(self.choice_indices(state), self.successors(state))
    }

    /// The choices of all states, in order.
    pub fn all_choices(&self) -> impl Iterator<Item = Choice<'_>> {
        self.choices_at(0..self.choice_count(), self.all_successors())
    }

    /// The successors of all choices, in order.
    pub fn all_successors(&self) -> &[StateId] {
        &self.transitions.targets
    }

    #[inline]
    fn choices_at<'a>(
        &'a self,
        indices: Range<usize>,
        mut remaining: &'a [StateId],
    ) -> impl ExactSizeIterator<Item = Choice<'a>> + Clone {
        let (sets, widths) = (&self.transitions.sets, &*self.widths);
        indices.map(move |index| {
            let set = sets.get(index);
            let successors;
            (successors, remaining) = remaining.split_at(widths[set.index()] as usize);
            Choice { index, set, successors }
        })
    }

    /// The indices of the states to which a set with free support may move mass from `state`.
    /// They include all its listed successors.
    pub fn free_targets(&self, state: StateId) -> Range<usize> {
        match &self.layers {
            None => 0..self.state_count(),
            Some(layers) => {
                let start = layers.next[state.index()] as usize * layers.size;
                start..start + layers.size
            }
        }
    }
}
