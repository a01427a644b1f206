//! Sets learned from observations.
//!
//! The error 1 − confidence is shared out evenly: among all transitions with data for intervals,
//! and among all choices with data for balls. By the union bound, all sets then hold their true
//! distributions at once with the stated confidence.

mod bounds;
mod log;
pub(crate) mod settings;

use itertools::Itertools;
use rayon::prelude::*;
use rustc_hash::FxHashMap;

pub(crate) use settings::Learning;
pub use settings::{ConfidenceBound, Guarantee};

use self::bounds::{MOST_OBSERVATIONS, clopper_pearson, weissman_radius};
use self::settings::LITTLE_DATA;
use super::explore::{ExplicitModel, Settings};
use crate::base::error::Error;
use crate::base::limits::{Limit, Stopped};
use crate::base::number::Rational;
use crate::base::text::grouped;
use crate::mdp::uncertainty::{Distribution, Norm, Radius, SupportKind, UncertaintySet};

#[derive(Debug, thiserror::Error, miette::Diagnostic)]
#[error("a choice passes the limit of {} observations", grouped(MOST_OBSERVATIONS as usize))]
#[diagnostic(
    code(rprism::limit::observations),
    help("so many give its probabilities: write those")
)]
struct TooManyObservations;

/// Gives each choice that has data its learned set.
pub(super) fn learn(
    space: &ExplicitModel,
    confidence: f64,
    Settings { learning, deadline, .. }: &Settings,
) -> Result<ExplicitModel, Error> {
    let mdp = space.mdp();
    let stopped = || Error::from(Stopped { limit: Limit::Time, states: mdp.state_count() });
    let listed = space.model().listed.as_ref().and_then(|listed| listed.counts.as_deref());
    let mut counts = listed.cloned().unwrap_or_else(|| vec![0; mdp.transition_count()]);
    let read = |data| {
        log::add_counts(data, space, &mut counts, &|| deadline.check().map_err(|_| stopped()))
    };
    let warning = learning.data.as_ref().map(read).transpose()?.flatten();

    let mut rest = &counts[..];
    let rows = mdp.all_choices().filter_map(|choice| rest.split_off(..choice.successors.len()));
    let rows = rows.collect_vec();
    let total = |row: &[u64]| row.iter().fold(0, |sum: u64, &count| sum.saturating_add(count));
    let observations = rows.iter().map(|row| total(row)).collect_vec();
    if observations.iter().any(|&count| count > MOST_OBSERVATIONS) {
        return Err(Error::plain(TooManyObservations));
    }
    let random = || rows.iter().zip(&observations).filter(|(row, _)| row.len() > 1);
    let learned = || random().filter(|(_, trials)| **trials > 0);
    let guarantee = Guarantee {
        confidence,
        bound: learning.bound.unwrap_or_default(),
        observations: total(&observations),
        choices_with_data: learned().count(),
        choices_with_little_data: learned().filter(|(_, trials)| **trials < LITTLE_DATA).count(),
        choices_without_data: random().count() - learned().count(),
    };

    let mut intervals = FxHashMap::default();
    if guarantee.bound == ConfidenceBound::Intervals {
        let error = (1.0 - confidence) / learned().map(|(row, _)| row.len()).sum::<usize>() as f64;
        let pairs =
            learned().flat_map(|(row, &trials)| row.iter().map(move |&hits| (hits, trials)));
        let bound = |(hits, trials)| {
            deadline.check().map(|()| ((hits, trials), clopper_pearson(hits, trials, error)))
        };
        let bounds = pairs.unique().collect_vec().into_par_iter().map(bound);
        intervals = bounds.collect::<Result<_, _>>().map_err(|_| stopped())?;
    }
    let set_of = |row: &[u64]| match (guarantee.bound, total(row)) {
        _ if row.len() == 1 => Some(UncertaintySet::point(Distribution::certain())),
        (ConfidenceBound::Intervals, trials) => UncertaintySet::intervals(
            row.iter().map(|&hits| intervals[&(hits, trials)].clone()).collect(),
        ),
        (ConfidenceBound::L1, trials) => {
            let error = (1.0 - confidence) / guarantee.choices_with_data as f64;
            let radius = Radius::new(weissman_radius(row.len(), trials, error))?;
            let centre =
                Distribution::normalised(row.iter().map(|&hits| Rational::from(hits)).collect())?;
            Some(UncertaintySet::ball(centre, Norm::L1, radius, SupportKind::Fixed))
        }
    };
    let learned = space.with_learned_sets(
        |_, choice| (observations[choice.index] > 0).then(|| rows[choice.index]),
        // The frequencies lie in every learned set, so there always is one.
        |old, row| set_of(row).unwrap_or_else(|| old.clone()),
    );
    Ok(learned.with_guarantee(guarantee.clone(), observations, warning))
}
