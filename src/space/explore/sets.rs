//! The same states and transitions under other sets, without exploring again.

use std::hash::Hash;

use indexmap::IndexSet;
use rayon::prelude::*;
use rustc_hash::{FxBuildHasher, FxHashMap};

use super::DefaultSet;
use super::change::{SlotValues, Slots};
use super::error::ExploreError;
use super::program::inputs;
use super::registry::set_around;
use super::space::{ExplicitModel, SetOrigin};
use super::weights::{Described, describe};
use crate::base::error::Error;
use crate::base::source::Sources;
use crate::base::table::numerals;
use crate::mdp::uncertainty::{Norm, Radius, Shape, SupportKind, UncertaintySet};
use crate::mdp::{Choice, SetId, StateId};
use crate::model::Annotation;

#[derive(Debug, thiserror::Error, miette::Diagnostic)]
enum RadiusError {
    #[error("there are {radii} radii for {choices} choices")]
    #[diagnostic(code(rprism::option::radii))]
    Count { radii: usize, choices: usize },
    #[error("in state ({state}), the radius of {choice} is {radius}")]
    #[diagnostic(code(rprism::explore::negative_radius))]
    Value { state: String, choice: String, radius: f64 },
}

impl ExplicitModel {
    /// Replaces each set by one that is as wide. The ids of the sets stay.
    pub fn with_sets(&self, replace: impl Fn(SetId, &UncertaintySet) -> UncertaintySet) -> Self {
        Self { mdp: self.mdp.with_sets(replace), ..self.clone() }
    }

    /// Gives each choice that has a key a new set, which `make` builds from the old one and the
    /// key, once for each distinct pair. The sets get new ids.
    fn with_choice_sets<K: Hash + Eq + Sync>(
        &self,
        key_of: impl FnMut(StateId, Choice) -> Option<K>,
        make: impl Fn(&UncertaintySet, &K) -> UncertaintySet + Sync,
    ) -> Self {
        self.replace_sets(key_of, make, None)
    }

    /// The same for sets that no ball will replace.
    pub(in crate::space) fn with_learned_sets<K: Hash + Eq + Sync>(
        &self,
        key_of: impl FnMut(StateId, Choice) -> Option<K>,
        make: impl Fn(&UncertaintySet, &K) -> UncertaintySet + Sync,
    ) -> Self {
        self.replace_sets(key_of, make, Some(SetOrigin::Learned))
    }

    fn replace_sets<K: Hash + Eq + Sync>(
        &self,
        mut key_of: impl FnMut(StateId, Choice) -> Option<K>,
        make: impl Fn(&UncertaintySet, &K) -> UncertaintySet + Sync,
        origin: Option<SetOrigin>,
    ) -> Self {
        let (mut pairs, mut ids) = (IndexSet::<_, FxBuildHasher>::default(), Vec::new());
        for state in self.mdp.states() {
            let pair = |choice: Choice| {
                SetId::new(pairs.insert_full((choice.set, key_of(state, choice))).0)
            };
            ids.extend(self.mdp.choices(state).map(pair));
        }
        let pairs: Vec<(SetId, Option<K>)> = pairs.into_iter().collect();
        let set = |(old, key): &(SetId, Option<K>)| match key {
            Some(key) => make(self.mdp.set(*old), key),
            None => self.mdp.set(*old).clone(),
        };
        let origin_of = |(old, key): &(SetId, Option<K>)| {
            origin.filter(|_| key.is_some()).unwrap_or(self.set_origins[old.index()])
        };
        let sets = pairs.par_iter().map(set).collect();
        let mdp = self.mdp.with_choice_sets(sets, |_, _, choice| Some(ids[choice.index]));
        Self { mdp, set_origins: pairs.iter().map(origin_of).collect(), ..self.clone() }
    }

    /// The model as if it had been explored with this default set. `sources` hold the set's text.
    pub fn with_default_set(
        &self,
        default: &DefaultSet,
        support: SupportKind,
        sources: &Sources,
    ) -> Result<Self, Error> {
        let around = |old: &UncertaintySet, described: &Described| {
            set_around(old.nominal().clone(), described, default.custom(), support)
        };
        let base = self.with_support(support);
        let same_everywhere = match default {
            DefaultSet::Exact => Described::Exact,
            DefaultSet::Custom(_) => Described::Custom,
            DefaultSet::Described(annotation) if annotation.numbers().all(|n| n.is_constant()) => {
                let described = describe(annotation, 0, self.constants().evaluator());
                described.map_err(|error| Error::new(error, sources))?
            }
            DefaultSet::Described(annotation) => {
                let (distinct, of_states) = self
                    .describe_each(annotation)
                    .map_err(|(state, error)| self.fault_in(state, error, sources))?;
                let key_of = |state: StateId, choice: Choice| {
                    self.takes_default(choice.set).then(|| of_states[state.index()])
                };
                return Ok(base.with_choice_sets(key_of, |old, &key| around(old, &distinct[key])));
            }
        };
        Ok(base.with_sets(|id, old| match self.takes_default(id) {
            true => around(old, &same_everywhere),
            false => old.clone(),
        }))
    }

    /// Puts a ball around each choice that has no set of its own, with one radius for each choice.
    pub fn with_radii(
        &self,
        norm: Norm,
        support: SupportKind,
        radii: &[f64],
    ) -> Result<Self, Error> {
        if radii.len() != self.mdp.choice_count() {
            let (radii, choices) = (radii.len(), self.mdp.choice_count());
            return Err(Error::plain(RadiusError::Count { radii, choices }));
        }
        let mut exact = FxHashMap::default();
        for state in self.mdp.states() {
            for (position, index) in self.mdp.choice_indices(state).enumerate() {
                let radius = radii[index];
                let read = || numerals::shortest_decimal(radius).and_then(Radius::new);
                if exact.entry(radius.to_bits()).or_insert_with(read).is_none() {
                    let choice = match self.actions()[index] {
                        Some(action) => {
                            format!("the action `{}`", self.model().actions[action.index()])
                        }
                        None => format!("choice {position}"),
                    };
                    return Err(Error::plain(RadiusError::Value {
                        state: self.describe(state),
                        choice,
                        radius,
                    }));
                }
            }
        }
        Ok(self.with_support(support).with_choice_sets(
            |_, choice| {
                exact[&radii[choice.index].to_bits()]
                    .as_ref()
                    .filter(|_| self.takes_default(choice.set))
            },
            |old, &radius| {
                UncertaintySet::ball(old.nominal().clone(), norm, radius.clone(), support)
            },
        ))
    }

    /// Gives the balls that the model's text has this kind of support.
    fn with_support(&self, support: SupportKind) -> Self {
        self.with_sets(|id, set| match (self.set_origins[id.index()], set.shape()) {
            (SetOrigin::Written, Shape::Ball(ball))
                if ball.support != support
                    && let Some(radius) = ball.radius().cloned().and_then(Radius::new) =>
            {
                UncertaintySet::ball(set.nominal().clone(), ball.norm, radius, support)
            }
            _ => set.clone(),
        })
    }

    /// What an annotation comes to, and for each state that needs it a position among those.
    fn describe_each(
        &self,
        annotation: &Annotation,
    ) -> Result<(Vec<Described>, Vec<usize>), (StateId, ExploreError)> {
        let mut slots = Slots::default();
        let inputs =
            inputs(annotation.numbers().collect(), &mut slots, &mut self.valuations.compiler());
        let (mut values, mut key) = (SlotValues::new(&slots), Vec::new());
        let (mut known, mut distinct) =
            (FxHashMap::default(), IndexSet::<_, FxBuildHasher>::default());
        let mut positions = vec![0; self.mdp.state_count()];
        let needs_it =
            |&state: &StateId| self.mdp.sets_of(state).any(|set| self.takes_default(set));
        for state in self.mdp.states().filter(needs_it) {
            values.forget();
            key.clear();
            key.extend(inputs.iter().map(|&slot| values.get(slot, self.valuations.of(state))));
            if !known.contains_key(&key) {
                let described =
                    describe(annotation, 0, self.constants().in_state(&self.values(state)));
                known.insert(
                    key.clone(),
                    distinct.insert_full(described.map_err(|error| (state, error))?).0,
                );
            }
            positions[state.index()] = known[&key];
        }
        Ok((distinct.into_iter().collect(), positions))
    }
}
