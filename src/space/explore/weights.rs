//! What one command says in one state: its probabilities or intervals, and its annotation.

use dashu_base::Abs;

use super::error::{ExploreError, Warning};
use crate::base::number::{self, Rational, is_negative, ratio, show};
use crate::mdp::uncertainty::{Distribution, Interval, LinearConstraint, Norm, Radius};
use crate::model::{Annotation, Command, Constraint, Evaluator, SetDescription, Weight};

/// A sum this close to 1 is scaled silently; PRISM accepts it too.
const ROUNDING: u64 = 1_000_000_000_000;
/// A sum this close to 1 is scaled with a warning.
const TOLERANCE: u64 = 100_000;

/// One for each branch.
#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub(crate) enum Weights {
    Exact(Distribution),
    /// They admit a distribution.
    Intervals(Vec<Interval>),
}

/// An annotation with its numbers known.
#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub(crate) enum Described {
    Exact,
    Ball(Norm, Radius),
    Polytope(Vec<LinearConstraint>),
    /// The library user's own.
    Custom,
}

pub(crate) struct Weighed {
    /// The positions of the updates that can be taken.
    pub kept: Vec<usize>,
    pub weights: Weights,
    pub described: Option<Described>,
    pub warning: Option<Warning>,
}

pub(crate) fn weigh(command: &Command, state: Evaluator) -> Result<Weighed, ExploreError> {
    let annotation = command.annotation.as_ref();
    let described = annotation.map(|a| describe(a, command.updates.len(), state)).transpose()?;
    let keeps_zeros = matches!(described, Some(Described::Polytope(_)));
    let (mut kept, mut intervals) = (Vec::new(), Vec::new());
    for (position, update) in command.updates.iter().enumerate() {
        let interval = bounds(&update.weight, state)?;
        if keeps_zeros || !interval.high.is_zero() {
            kept.push(position);
            intervals.push(interval);
        }
    }
    let (lows, highs): (Vec<_>, Vec<_>) =
        intervals.iter().map(|interval| (interval.low.clone(), interval.high.clone())).unzip();
    let at = command.span;
    let (weights, warning) = if !command.has_intervals() {
        let (distribution, warning) = scale(lows, command, |sum| ExploreError::Sum { sum, at })?;
        (Weights::Exact(distribution), warning)
    } else if total(&lows) > Rational::ONE {
        let (only, warning) = scale(lows, command, |sum| ExploreError::LowerBounds { sum, at })?;
        (Weights::Intervals(Weights::Exact(only).intervals()), warning)
    } else if total(&highs) < Rational::ONE {
        let (only, warning) = scale(highs, command, |sum| ExploreError::UpperBounds { sum, at })?;
        (Weights::Intervals(Weights::Exact(only).intervals()), warning)
    } else {
        (Weights::Intervals(intervals), None)
    };
    Ok(Weighed { kept, weights, described, warning })
}

fn bounds(weight: &Weight, state: Evaluator) -> Result<Interval, ExploreError> {
    let (lower, upper) = match weight {
        Weight::Probability(probability) => (probability, None),
        Weight::Interval { low, high } => (low, Some(high)),
    };
    let low = state.rational(lower)?;
    if is_negative(&low) {
        return Err(ExploreError::NegativeProbability { value: show(&low), at: lower.span() });
    }
    let Some(upper) = upper else { return Ok(Interval { high: low.clone(), low }) };
    let high = state.rational(upper)?;
    if low > high {
        let at = lower.span().to(upper.span());
        return Err(ExploreError::EmptyInterval { low: show(&low), high: show(&high), at });
    }
    Ok(Interval { low, high })
}

fn total(numbers: &[Rational]) -> Rational {
    numbers.iter().fold(Rational::ZERO, |sum, number| sum + number)
}

fn scale(
    weights: Vec<Rational>,
    command: &Command,
    refuse: impl Fn(String) -> ExploreError,
) -> Result<(Distribution, Option<Warning>), ExploreError> {
    let sum = total(&weights);
    let error = (&sum - Rational::ONE).abs();
    let distribution = Distribution::normalised(weights)
        .filter(|_| error <= ratio(1, TOLERANCE))
        .ok_or_else(|| refuse(number::abridge(&sum)))?;
    let warn = || Warning::Scaled { at: command.span, sum: number::abridge(&sum) };
    Ok((distribution, (error > ratio(1, ROUNDING)).then(warn)))
}

pub(crate) fn describe(
    annotation: &Annotation,
    updates: usize,
    state: Evaluator,
) -> Result<Described, ExploreError> {
    Ok(match &annotation.set {
        SetDescription::Exact => Described::Exact,
        SetDescription::Ball { norm, radius } => {
            let value = state.rational(radius)?;
            let negative =
                || ExploreError::NegativeRadius { value: show(&value), at: radius.span() };
            Described::Ball(*norm, Radius::new(value.clone()).ok_or_else(negative)?)
        }
        SetDescription::Polytope(constraints) => Described::Polytope(
            constraints.iter().map(|c| linear(c, updates, state)).collect::<Result<_, _>>()?,
        ),
    })
}

/// Gathers the updates' terms on the left, and the others on the right.
fn linear(
    constraint: &Constraint,
    updates: usize,
    state: Evaluator,
) -> Result<LinearConstraint, ExploreError> {
    let (mut coefficients, mut bound) = (vec![Rational::ZERO; updates], Rational::ZERO);
    for (terms, sign) in [(&constraint.left, Rational::ONE), (&constraint.right, Rational::NEG_ONE)]
    {
        for term in terms {
            let value = state.rational(&term.coefficient)? * &sign;
            match term.update {
                Some(update) => coefficients[update] += value,
                None => bound -= value,
            }
        }
    }
    Ok(LinearConstraint { coefficients, relation: constraint.relation, bound })
}

impl Weights {
    pub fn intervals(&self) -> Vec<Interval> {
        let point = |p: &Rational| Interval { low: p.clone(), high: p.clone() };
        match self {
            Weights::Exact(distribution) => {
                distribution.probabilities().iter().map(point).collect()
            }
            Weights::Intervals(intervals) => intervals.clone(),
        }
    }

    fn is_exact(&self) -> bool {
        matches!(self, Weights::Exact(_))
    }

    fn from_intervals(intervals: Vec<Interval>, is_exact: bool) -> Weights {
        let lows = || intervals.iter().map(|interval| interval.low.clone()).collect();
        match is_exact.then(|| Distribution::normalised(lows())).flatten() {
            Some(distribution) => Weights::Exact(distribution),
            None => Weights::Intervals(intervals),
        }
    }

    /// The branches of two synchronised commands. Those of `self` vary fastest.
    pub fn times(&self, other: &Weights) -> Weights {
        let product = itertools::iproduct!(other.intervals(), self.intervals())
            .map(|(a, b)| Interval { low: a.low * b.low, high: a.high * b.high });
        Weights::from_intervals(product.collect(), self.is_exact() && other.is_exact())
    }

    /// Mixes the parts evenly, and adds up the branches that lead to one successor.
    pub fn mix(parts: &[&Weights], successor_of_branch: &[usize]) -> Weights {
        let share = ratio(1, parts.len() as u64);
        let successors = successor_of_branch.iter().max().map_or(0, |last| last + 1);
        let mut merged = vec![Interval { low: Rational::ZERO, high: Rational::ZERO }; successors];
        let branches = parts.iter().flat_map(|part| part.intervals());
        for (branch, &successor) in branches.zip(successor_of_branch) {
            merged[successor].low += branch.low * &share;
            merged[successor].high += branch.high * &share;
        }
        Weights::from_intervals(merged, parts.iter().all(|part| part.is_exact()))
    }
}
