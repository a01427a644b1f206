//! Joins commands that fire together into one, where a language cannot keep them apart.

use indexmap::IndexMap;
use itertools::Itertools;

use super::build;
use super::syntactic::is_same;
use crate::base::source::Span;
use crate::model::{
    Annotation, Assignment, Command, Expr, ExprError, SetDescription, Update, VariableId, Weight,
};

/// How many updates the joined commands of a model may have in all.
const JOINED_UPDATES: usize = 200_000;

pub(crate) const ASSIGNED_TWICE: &str = "a variable is given two values at once";

#[derive(Debug, thiserror::Error, miette::Diagnostic)]
pub(crate) enum ProductError {
    #[error("joining synchronised commands passes the limit of {JOINED_UPDATES} updates")]
    #[diagnostic(
        code(rprism::limit::joined_updates),
        help(
            "these commands depend on each other, so each combination needs a command of its own"
        )
    )]
    TooMany {
        #[label("one of the commands")]
        at: Span,
    },
    #[error("these commands fire together, but their uncertainty cannot be combined")]
    #[diagnostic(
        code(rprism::translate::joined_sets),
        help(
            "commands of one choice share one set, and a polytope needs the others to have one update"
        )
    )]
    Sets {
        #[label(primary, "this set")]
        first: Span,
        #[label("beside this")]
        second: Span,
    },
    #[error(transparent)]
    #[diagnostic(transparent)]
    Expr(#[from] ExprError),
}

/// Counts the updates that joining makes.
#[derive(Default)]
pub(crate) struct JoinBudget(usize);

impl JoinBudget {
    /// Admits every combination of one command from each group.
    pub fn spend(&mut self, groups: &[Vec<&Command>]) -> Result<(), ProductError> {
        let updates = |group: &Vec<&Command>| group.iter().map(|one| one.updates.len()).sum();
        self.0 = self.0.saturating_add(groups.iter().map(updates).fold(1, usize::saturating_mul));
        match groups.iter().flatten().next() {
            Some(first) if self.0 > JOINED_UPDATES => Err(ProductError::TooMany { at: first.span }),
            _ => Ok(()),
        }
    }
}

/// The command that does what `parts` do together. It has no action.
///
/// `effects` makes the update for one position in each part, given its weight.
pub(crate) fn join_with<E: From<ProductError> + From<ExprError>>(
    parts: &[&Command],
    mut effects: impl FnMut(&[usize], Weight) -> Result<Update, E>,
) -> Result<Command, E> {
    let span = parts.first().map(|part| part.span).unwrap_or_default();
    let mut updates = Vec::new();
    for positions in parts.iter().map(|part| 0..part.updates.len()).multi_cartesian_product() {
        let weights = parts.iter().zip(&positions).map(|(part, &at)| &part.updates[at].weight);
        let (lows, highs): (Vec<_>, Vec<_>) = weights.clone().map(ends).unzip();
        let low = build::product(lows, span)?;
        let weight = if weights.clone().all(|weight| matches!(weight, Weight::Probability(_))) {
            Weight::Probability(low)
        } else {
            Weight::Interval { low, high: build::product(highs, span)? }
        };
        updates.push(effects(&positions, weight)?);
    }
    let guard = build::all(parts.iter().map(|part| part.guard.clone()), span)?;
    Ok(Command { action: None, guard, updates, annotation: shared_annotation(parts)?, span })
}

/// Joins commands whose assignments are simultaneous.
pub(crate) fn join(parts: &[&Command]) -> Result<Command, ProductError> {
    join_with(parts, |positions, weight| {
        let updates = parts.iter().zip(positions).map(|(part, &at)| &part.updates[at]);
        let mut assignments: IndexMap<VariableId, Assignment> = IndexMap::new();
        for assignment in updates.clone().flat_map(|update| &update.assignments) {
            let Assignment { variable, value, span } = assignment;
            let mut joined = assignment.clone();
            if assignments.contains_key(variable) {
                let old = Expr::variable(*variable, value.ty(), *span);
                joined.value = build::fault(ASSIGNED_TWICE, value.ty(), &old, *span)?;
            }
            assignments.insert(*variable, joined);
        }
        let rewards = updates.flat_map(|update| update.rewards.iter().cloned()).collect();
        Ok(Update { weight, assignments: assignments.into_values().collect(), rewards })
    })
}

/// The least and the greatest probability of an update.
pub(crate) fn ends(weight: &Weight) -> (Expr, Expr) {
    match weight {
        Weight::Probability(probability) => (probability.clone(), probability.clone()),
        Weight::Interval { low, high } => (low.clone(), high.clone()),
    }
}

fn shared_annotation(parts: &[&Command]) -> Result<Option<Annotation>, ProductError> {
    let annotated = parts.iter().enumerate().find_map(|(position, part)| {
        part.annotation.as_ref().map(|annotation| (position, annotation))
    });
    let Some((owner, annotation)) = annotated else { return Ok(None) };
    for (_, other) in parts.iter().enumerate().filter(|(position, _)| *position != owner) {
        let agrees = match (&annotation.set, other.annotation.as_ref().map(|other| &other.set)) {
            (SetDescription::Polytope(_), None) => other.updates.len() == 1,
            (_, None) | (SetDescription::Exact, Some(SetDescription::Exact)) => true,
            (
                SetDescription::Ball { norm, radius },
                Some(SetDescription::Ball { norm: other_norm, radius: other_radius }),
            ) => norm == other_norm && is_same(radius, other_radius),
            _ => false,
        };
        if !agrees || other.has_intervals() {
            return Err(ProductError::Sets { first: annotation.span, second: other.span });
        }
    }
    Ok(Some(annotation.clone()))
}
