//! What a solver works on: a model with its rewards, the roles of the players, and the inner
//! problem of each choice.

use std::sync::OnceLock;

use rustc_hash::FxHashMap;

use super::ValueError;
use super::direction::Roles;
use super::inner::{InnerProblem, Step, StepRewards, Unsupported};
use crate::mdp::uncertainty::Support;
use crate::mdp::{Choice, Mdp, SetId, StateId, StateSet};

pub(super) struct Problem<'a> {
    pub mdp: &'a Mdp,
    pub roles: Roles,
    pub rewards: StepRewards<'a>,
    pub has_free_sets: bool,
    /// Of each set, made when it is first needed.
    inner: Vec<OnceLock<Result<InnerProblem, Unsupported>>>,
    confinement: Option<Confinement<'a>>,
}

/// A region that no run may leave.
struct Confinement<'a> {
    region: &'a StateSet,
    /// By their indices, the choices of the region that could leave it: None for one that is
    /// dropped, and else the position of what is left of its set in `faces`.
    changed: FxHashMap<usize, Option<usize>>,
    faces: Vec<Result<InnerProblem, Unsupported>>,
}

impl<'a> Problem<'a> {
    pub fn new(mdp: &'a Mdp, roles: Roles, rewards: StepRewards<'a>) -> Self {
        let inner = mdp.sets().iter().map(|_| OnceLock::new()).collect();
        Self { mdp, roles, rewards, has_free_sets: mdp.has_free_sets(), inner, confinement: None }
    }

    /// Keeps the runs in `region`. If the environment `helps`, it keeps to the distributions that
    /// stay, and only a choice without one is dropped. Otherwise each choice that can leave is.
    pub fn confined(self, region: &'a StateSet, helps: bool) -> Self {
        let mdp = self.mdp;
        if region.count() == mdp.state_count() {
            return self;
        }
        let mut layer_counts = vec![0; mdp.state_count().div_ceil(mdp.layer_size())];
        region.iter().for_each(|state| layer_counts[state.index() / mdp.layer_size()] += 1);
        let (mut changed, mut faces) = (FxHashMap::default(), Vec::new());
        let mut known: FxHashMap<(SetId, Support), Option<usize>> = FxHashMap::default();
        for state in region.iter() {
            for Choice { index, set: id, successors } in mdp.choices(state) {
                let (set, stays) = (mdp.set(id), |at: usize| region.contains(successors[at]));
                let staying = (0..successors.len()).filter(|&at| stays(at)).count();
                let in_layer = || layer_counts[self.layer(state)];
                let leaves_freely = set.is_free() && !helps && in_layer() < mdp.layer_size();
                if staying == successors.len() && !leaves_freely {
                    continue;
                }
                let others = if set.is_free() { in_layer() - staying } else { 0 };
                let allowed = Support::from_fn(successors.len(), stays).with_others(others);
                let face = *known.entry((id, allowed.clone())).or_insert_with(|| {
                    let can_stay = match helps {
                        true => set.widest(&allowed).is_some(),
                        false if set.is_free() => false,
                        false => set.widest(&Support::all(set.width())) == set.widest(&allowed),
                    };
                    faces.extend(can_stay.then(|| InnerProblem::new(set, &allowed)));
                    can_stay.then(|| faces.len() - 1)
                });
                changed.insert(index, face);
            }
        }
        Self { confinement: Some(Confinement { region, changed, faces }), ..self }
    }

    /// The layer that the free choices of a state reach.
    #[inline]
    pub fn layer(&self, state: StateId) -> usize {
        match self.has_free_sets {
            true => self.mdp.free_targets(state).start / self.mdp.layer_size(),
            false => 0,
        }
    }

    /// The states of a layer to which free support may move mass.
    pub fn free_targets(&self, layer: usize) -> impl Iterator<Item = StateId> {
        let size = self.mdp.layer_size();
        let states =
            (layer * size..self.mdp.state_count().min((layer + 1) * size)).map(StateId::new);
        states.filter(|&state| self.allows(state))
    }

    /// The choices of a state in order, with None for one that is dropped. A successor outside the
    /// region is still listed, but gets no mass.
    #[inline]
    pub fn steps(
        &self,
        state: StateId,
    ) -> impl Iterator<Item = Result<Option<Step<'_>>, ValueError>> {
        let mut end = self.mdp.transition_indices(state).start;
        self.mdp.choices(state).map(move |choice| {
            end += choice.successors.len();
            self.step(state, choice, end).map_err(ValueError::Unsupported)
        })
    }

    /// One of [`Self::steps`], whose transitions end at the index `end`.
    #[inline(always)]
    pub fn step<'s>(
        &'s self,
        state: StateId,
        choice: Choice<'s>,
        end: usize,
    ) -> Result<Option<Step<'s>>, Unsupported> {
        let Some(problem) = self.inner(choice)? else { return Ok(None) };
        Ok(Some(Step {
            problem,
            targets: choice.successors,
            layer: self.layer(state),
            rewards: &self.rewards,
            reward: self.rewards.of((state, choice.index)),
            transitions: self.rewards.entries(end - choice.successors.len()..end),
            origin: (state, choice.index),
        }))
    }

    /// Whether runs may enter the state.
    #[inline]
    pub fn allows(&self, state: StateId) -> bool {
        self.confinement.as_ref().is_none_or(|confinement| confinement.region.contains(state))
    }

    #[inline(always)]
    fn inner(&self, choice: Choice) -> Result<Option<&InnerProblem>, Unsupported> {
        let changed = self.confinement.as_ref().and_then(|confinement| {
            Some(confinement.changed.get(&choice.index)?.map(|face| &confinement.faces[face]))
        });
        let problem = match changed {
            Some(None) => return Ok(None),
            Some(Some(face)) => face,
            None => self.inner[choice.set.index()].get_or_init(|| {
                InnerProblem::new(self.mdp.set(choice.set), &Support::all(choice.successors.len()))
            }),
        };
        problem.as_ref().map(Some).map_err(|&reason| reason)
    }
}
