//! Candidates: the radii from which some ball can drop some set of successors.
//!
//! All are written as powers, Rᵖ in Lp and R in Linf, since those are fractions.

use std::collections::BTreeSet;

use dashu_int::UBig;
use itertools::Itertools;
use rustc_hash::FxHashSet;

use super::Balls;
use crate::base::number::{self, Rational};
use crate::mdp::uncertainty::{Distribution, Norm, Support, SupportKind, Units, cost};
use crate::mdp::{Mdp, StateSet};

/// How many probabilities may be looked at, to list all candidates or to guess some.
pub(super) const EFFORT: usize = 1 << 18;

pub(super) struct Candidates {
    known: BTreeSet<Rational>,
    /// Whether `known` has them all.
    pub is_complete: bool,
    /// A power below every positive candidate: 1 / 2d, where no denominator can exceed d.
    pub tiny: Rational,
}

impl Candidates {
    /// No two distributions are further apart, so from here on a ball holds them all.
    pub fn top() -> Rational {
        number::ratio(2, 1)
    }

    /// Lists them all if that takes at most `effort`.
    pub fn of(balls: &Balls, states: usize, effort: usize) -> Self {
        let (exponent, is_free) = (balls.norm.exponent(), balls.support == SupportKind::Free);
        let centres: Vec<&Distribution> = balls.centres().unique().collect();
        let mut denominator = UBig::ONE;
        for centre in &centres {
            let whole = Units::new(centre.probabilities().iter()).whole;
            let receivers = UBig::from(if is_free { states } else { centre.probabilities().len() });
            let spread = receivers.pow(if balls.norm == Norm::Infinity { 1 } else { exponent - 1 });
            denominator = denominator.max(whole.pow(exponent) * spread);
        }
        let tiny = Rational::from_parts(1.into(), &denominator * 2u8);
        let known = balls.list(&centres, states, effort);
        Self { is_complete: known.is_some(), known: known.unwrap_or_default(), tiny }
    }

    /// The greatest, if all are known and one is positive.
    pub fn last(&self) -> Option<&Rational> {
        self.known.last().filter(|last| self.is_complete && !last.is_zero())
    }

    pub fn contains(&self, power: &Rational) -> bool {
        self.known.contains(power)
    }

    /// The median of the known ones that lie strictly between two powers.
    pub fn between(&self, low: &Rational, high: &Rational) -> Option<Rational> {
        let inside = self.known.range(low..high).filter(|&power| power != low).collect_vec();
        inside.get(inside.len().saturating_sub(1) / 2).map(|&power| power.clone())
    }

    /// A power below this candidate, and above all smaller ones.
    pub fn just_below(&self, candidate: &Rational) -> Rational {
        candidate - &self.tiny / Rational::from(candidate.denominator().clone())
    }

    /// The candidate in `low < x <= high`, given that there is one, if there cannot be two.
    pub fn only_one(&self, low: &Rational, high: &Rational) -> Option<Rational> {
        let gap = high - low;
        // Two fractions with such denominators lie further apart than the interval is long.
        (gap < &self.tiny * &self.tiny).then(|| Rational::simplest_in(low.clone(), high + gap))
    }

    /// Adds what it costs the choices of some `states` to stay within `region`.
    pub fn guess(&mut self, balls: &Balls, mdp: &Mdp, states: &StateSet, region: &StateSet) {
        let size = mdp.layer_size();
        let mut in_layer = vec![0; mdp.state_count() / size];
        region.iter().for_each(|state| in_layer[state.index() / size] += 1);
        let (mut asked, mut effort) = (FxHashSet::default(), 0);
        for state in states.iter() {
            for choice in mdp.choices(state).filter(|choice| balls.varies(choice.set)) {
                let successors = choice.successors;
                let listed = successors.iter().filter(|&&to| region.contains(to)).count();
                if listed == successors.len() {
                    continue;
                }
                let allowed =
                    Support::from_fn(successors.len(), |at| region.contains(successors[at]))
                        .with_others(in_layer[mdp.free_targets(state).start / size] - listed);
                if asked.insert((choice.set, allowed.clone())) {
                    let centre = mdp.set(choice.set).nominal();
                    self.known.extend(cost(centre, balls.norm, &allowed, balls.support));
                    effort += successors.len();
                }
            }
            if effort > EFFORT {
                return;
            }
        }
    }
}

impl Balls<'_> {
    /// What it costs to drop any successors of any centre. None if that takes more than `effort`.
    fn list(
        &self,
        centres: &[&Distribution],
        states: usize,
        effort: usize,
    ) -> Option<BTreeSet<Rational>> {
        // In L1 it does not matter how many states receive the mass, as long as one does.
        let others = match self.support {
            SupportKind::Fixed => 0..=0,
            SupportKind::Free if self.norm == Norm::L1 => 1..=1,
            SupportKind::Free => 0..=states,
        };
        let groups = centres.iter().map(|centre| equal_successors(centre)).collect_vec();
        let work = |(centre, groups): (&&Distribution, &Vec<Vec<usize>>)| {
            let each = centre.probabilities().len().saturating_mul(others.clone().count());
            groups.iter().fold(each, |work, group| work.saturating_mul(group.len() + 1))
        };
        if centres.iter().zip(&groups).map(work).fold(0, usize::saturating_add) > effort {
            return None;
        }
        let mut costs = BTreeSet::new();
        for (centre, groups) in centres.iter().zip(&groups) {
            for counts in groups.iter().map(|group| 0..=group.len()).multi_cartesian_product() {
                let mut is_kept = vec![false; centre.probabilities().len()];
                let kept = groups.iter().zip(counts).flat_map(|(group, count)| &group[..count]);
                kept.for_each(|&at| is_kept[at] = true);
                let listed = Support::from_fn(is_kept.len(), |at| is_kept[at]);
                let supports = others.clone().map(|others| listed.clone().with_others(others));
                costs.extend(supports.filter_map(|s| cost(centre, self.norm, &s, self.support)));
            }
        }
        Some(costs)
    }
}

/// The positions of the successors, grouped by their probability.
fn equal_successors(centre: &Distribution) -> Vec<Vec<usize>> {
    let positions = centre.probabilities().iter().zip(0..);
    positions.into_group_map().into_values().collect()
}
