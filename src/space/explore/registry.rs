//! Every distinct distribution and set, held once for all threads.

use indexmap::IndexSet;
use rustc_hash::{FxBuildHasher, FxHashMap};

use super::error::Warning;
use super::weights::{Described, Weights};
use super::{CustomSets, DefaultSet};
use crate::base::index::index_type;
use crate::mdp::SetId;
use crate::mdp::uncertainty::{Distribution, PolytopeError, SupportKind, UncertaintySet};

index_type!(pub(super) struct WeightsId);
index_type!(pub(super) struct DescribedId);

/// Where a choice's uncertainty comes from.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub(super) enum Uncertainty {
    Annotated(DescribedId),
    Intervals,
    Default(DescribedId),
}

/// All that makes a set, once it is known which branches lead to the same successor.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub(super) struct Recipe {
    pub weights: WeightsId,
    pub uncertainty: Uncertainty,
}

pub(super) struct Registry {
    support: SupportKind,
    custom: Option<CustomSets>,
    weights: IndexSet<Weights, FxBuildHasher>,
    products: FxHashMap<(WeightsId, WeightsId), WeightsId>,
    described: IndexSet<Described, FxBuildHasher>,
    /// A polytope keeps its branches apart, so its key also says how they merge.
    ids: FxHashMap<(Recipe, Vec<usize>), SetId>,
    pub sets: Vec<UncertaintySet>,
    pub takes_default: Vec<bool>,
    pub warning: Option<Warning>,
}

impl Registry {
    /// The weights of a single branch.
    pub const CERTAIN: WeightsId = WeightsId::new(0);

    pub fn new(default_set: &DefaultSet, support: SupportKind) -> Self {
        Self {
            support,
            custom: default_set.custom().cloned(),
            weights: IndexSet::from_iter([Weights::Exact(Distribution::certain())]),
            products: FxHashMap::default(),
            described: IndexSet::default(),
            ids: FxHashMap::default(),
            sets: Vec::new(),
            takes_default: Vec::new(),
            warning: None,
        }
    }

    /// Keeps the warning that comes first in the model, whichever thread found it first.
    pub fn warn(&mut self, warning: Option<Warning>) {
        self.warning = [self.warning.take(), warning].into_iter().flatten().min();
    }

    pub fn weights(&mut self, weights: Weights) -> WeightsId {
        WeightsId::new(self.weights.insert_full(weights).0)
    }

    pub fn described(&mut self, described: Described) -> DescribedId {
        DescribedId::new(self.described.insert_full(described).0)
    }

    pub fn product(&mut self, left: WeightsId, right: WeightsId) -> WeightsId {
        if left == Self::CERTAIN || right == Self::CERTAIN {
            return left.max(right);
        }
        if let Some(&known) = self.products.get(&(left, right)) {
            return known;
        }
        let product = self.weights(self.weights[left.index()].times(&self.weights[right.index()]));
        self.products.insert((left, right), product);
        product
    }

    /// The set of a choice whose branches all lead to different successors.
    pub fn set(&mut self, recipe: Recipe) -> Result<SetId, PolytopeError> {
        self.intern(recipe, Vec::new())
    }

    /// The set of an even mixture of `parts`, some of whose branches may share a successor.
    /// A polytope has only one part.
    pub fn merged_set(
        &mut self,
        parts: &[WeightsId],
        uncertainty: Uncertainty,
        successor_of_branch: &[usize],
    ) -> Result<SetId, PolytopeError> {
        if let (&[weights], Uncertainty::Annotated(id)) = (parts, uncertainty)
            && let Described::Polytope(_) = self.described[id.index()]
        {
            return self.intern(Recipe { weights, uncertainty }, successor_of_branch.to_vec());
        }
        let parts: Vec<_> = parts.iter().map(|part| &self.weights[part.index()]).collect();
        let weights = self.weights(Weights::mix(&parts, successor_of_branch));
        self.set(Recipe { weights, uncertainty })
    }

    fn intern(&mut self, recipe: Recipe, merging: Vec<usize>) -> Result<SetId, PolytopeError> {
        let key = (recipe, merging);
        if let Some(&known) = self.ids.get(&key) {
            return Ok(known);
        }
        let id = SetId::new(self.sets.len());
        self.sets.push(self.build(recipe, &key.1)?);
        self.takes_default.push(matches!(recipe.uncertainty, Uncertainty::Default(_)));
        self.ids.insert(key, id);
        Ok(id)
    }

    fn build(&self, recipe: Recipe, merging: &[usize]) -> Result<UncertaintySet, PolytopeError> {
        let (nominal, described) = match (&self.weights[recipe.weights.index()], recipe.uncertainty)
        {
            (Weights::Exact(nominal), Uncertainty::Annotated(id) | Uncertainty::Default(id)) => {
                (nominal.clone(), &self.described[id.index()])
            }
            (weights, _) => {
                return UncertaintySet::intervals(weights.intervals()).ok_or(PolytopeError::Empty);
            }
        };
        let Described::Polytope(constraints) = described else {
            return Ok(set_around(nominal, described, self.custom.as_ref(), self.support));
        };
        let apart: Vec<usize> = (0..nominal.probabilities().len()).collect();
        let merging = if merging.is_empty() { &apart } else { merging };
        UncertaintySet::polytope(&nominal, constraints.clone(), merging)
    }
}

/// A set that its centre determines: any but a polytope.
pub(super) fn set_around(
    nominal: Distribution,
    described: &Described,
    custom: Option<&CustomSets>,
    support: SupportKind,
) -> UncertaintySet {
    debug_assert!(!matches!(described, Described::Polytope(_)));
    match (described, custom) {
        (Described::Ball(norm, radius), _) => {
            UncertaintySet::ball(nominal, *norm, radius.clone(), support)
        }
        (Described::Custom, Some(custom)) => {
            let oracle = (custom.0)(nominal.probabilities());
            UncertaintySet::custom(nominal, oracle)
        }
        _ => UncertaintySet::point(nominal),
    }
}
