//! The initial states, found by halving ranges for as long as the predicate is undecided on them.

mod forecast;
mod region;
mod sums;

use self::region::Region;
use self::sums::Sum;
use super::compiled::{as_equality, conjuncts, variables_of};
use super::error::{ExploreError, MOST_STATES};
use super::layout::Layout;
use super::{Limit, Settings};
use crate::model::intervals::Range;
use crate::model::{Constants, Expr, Model, Value};

/// A search is refused if it is forecast to evaluate more terms than this.
/// Where the forecast was too low, it may evaluate twice as many.
const FORECAST_LIMIT: usize = 500_000_000;
/// The same for a search in which at least every fourth evaluation has found a state.
const PRODUCTIVE_FORECAST_LIMIT: usize = 10 * FORECAST_LIMIT;
/// Without a forecast, how many terms it may evaluate without finding states.
const WASTED_TERMS: usize = 20_000_000;
/// For each state found, this many evaluations of the predicate do not count as wasted.
const EVALUATIONS_PER_STATE: usize = 256;
/// A search shorter than this needs no forecast.
const TERMS_BEFORE_FORECAST: usize = WASTED_TERMS;
/// What the forecast itself may cost.
const FORECAST_TERMS: usize = 50_000_000;

pub(super) enum Refusal {
    Error(ExploreError),
    Limit(Limit),
}

impl<E: Into<ExploreError>> From<E> for Refusal {
    fn from(error: E) -> Self {
        Refusal::Error(error.into())
    }
}

/// The packed states, each once.
pub(super) fn initial_states(
    model: &Model,
    constants: &Constants,
    layout: &Layout,
    settings: &Settings,
) -> Result<Vec<u64>, Refusal> {
    let everything = Expr::literal(Value::Bool(true), Default::default());
    let predicate = model.initial.as_ref().unwrap_or(&everything);
    let mut root = Region::new(declared_ranges(model, constants, layout)?);
    for (variable, value) in
        conjuncts(predicate).into_iter().filter_map(|c| as_equality(c, constants))
    {
        let (low, high) = root.range(variable.index());
        if (low..=high).contains(&value) {
            root.set(variable.index(), (value, value));
        }
    }
    let read = variables_of([predicate], |_| true).unwrap_or_default();
    let read = read.iter().map(|variable| variable.index()).collect();
    let mut search = Enumeration {
        predicate,
        read,
        sums: conjuncts(predicate).into_iter().filter_map(Sum::of).collect(),
        constants,
        layout,
        settings,
        forecast_terms: None,
        limit: FORECAST_LIMIT,
        states: Vec::new(),
    };
    search.run(&root)?;
    if search.states.is_empty() {
        return Err(ExploreError::NoInitialState { at: predicate.span() }.into());
    }
    Ok(search.states)
}

fn declared_ranges(
    model: &Model,
    constants: &Constants,
    layout: &Layout,
) -> Result<Vec<Range>, Refusal> {
    let mut ranges = Vec::new();
    for (variable, field) in model.variables.iter().zip(layout.fields()) {
        let (low, high) = (field.low, field.high());
        let Some(initial) = &variable.initial else {
            ranges.push((low, high));
            continue;
        };
        let value = constants.evaluator().integer(initial)?;
        if field.encode(value).is_none() {
            let name = variable.name.clone();
            return Err(ExploreError::InitialOutOfRange {
                name,
                value,
                low,
                high,
                at: initial.span(),
            }
            .into());
        }
        ranges.push((value, value));
    }
    Ok(ranges)
}

struct Enumeration<'a> {
    predicate: &'a Expr,
    /// The variables that the predicate reads.
    read: Vec<usize>,
    sums: Vec<Sum<'a>>,
    constants: &'a Constants,
    layout: &'a Layout,
    settings: &'a Settings,
    forecast_terms: Option<usize>,
    /// On the forecast.
    limit: usize,
    states: Vec<u64>,
}

/// What the predicate says of a region.
enum Finding {
    Throughout(bool),
    SplitAt(usize),
}

/// A variable, a range for it, and whether to search it or only to put it back.
enum Step {
    Search(usize, Range),
    Restore(usize, Range),
}

impl Enumeration<'_> {
    fn run(&mut self, root: &Region) -> Result<(), Refusal> {
        let (mut region, mut pending, mut evaluations) = (root.clone(), Vec::new(), 0);
        loop {
            self.narrow(&mut region, |variable, range| {
                pending.push(Step::Restore(variable, range))
            });
            match self.classify(&region)? {
                Finding::Throughout(true) => self.add(&region)?,
                Finding::Throughout(false) => {}
                Finding::SplitAt(variable) => {
                    let [lower, upper] = region.halves(variable);
                    pending.push(Step::Restore(variable, region.range(variable)));
                    pending.push(Step::Search(variable, upper));
                    pending.push(Step::Search(variable, lower));
                }
            }
            evaluations += 1;
            if let Some(limit) = self.limit_passed(root, evaluations) {
                let (found, at) = (self.count(), self.predicate.span());
                return Err(ExploreError::InitialSearch { limit, found, at }.into());
            }
            self.settings.deadline.check().map_err(|_| Refusal::Limit(Limit::Time))?;
            if !advance(&mut region, &mut pending) {
                return Ok(());
            }
        }
    }

    fn narrow(&self, region: &mut Region, mut on_change: impl FnMut(usize, Range)) {
        for sum in &self.sums {
            sum.narrow(region, self.constants, &mut on_change);
        }
    }

    fn classify(&self, region: &Region) -> Result<Finding, Refusal> {
        Ok(match self.read.iter().find(|&&variable| region.is_open(variable)) {
            Some(&variable) => region
                .intervals(self.constants)
                .truth(self.predicate)
                .map_or(Finding::SplitAt(variable), Finding::Throughout),
            None => {
                Finding::Throughout(self.constants.in_state(region.corner()).truth(self.predicate)?)
            }
        })
    }

    /// The limit on terms that the search has passed, or is going to.
    fn limit_passed(&mut self, root: &Region, evaluations: usize) -> Option<usize> {
        let size = self.terms_per_region();
        if evaluations == TERMS_BEFORE_FORECAST / size + 1 {
            if 4 * self.count() >= evaluations {
                self.limit = PRODUCTIVE_FORECAST_LIMIT;
            }
            self.forecast_terms = self.forecast(root);
        }
        let wasted = evaluations.saturating_sub(self.count() * EVALUATIONS_PER_STATE);
        match self.forecast_terms {
            Some(terms) if terms > self.limit => Some(self.limit),
            None if wasted * size > WASTED_TERMS => Some(WASTED_TERMS),
            _ => (evaluations * size > 2 * self.limit).then_some(2 * self.limit),
        }
    }

    /// The terms that the whole search will evaluate, or a number past the limit.
    fn forecast(&self, root: &Region) -> Option<usize> {
        let split = |region: &mut Region| {
            self.narrow(region, |_, _| {});
            match self.classify(region) {
                Ok(Finding::SplitAt(variable)) => Some(variable),
                // An error is for the search to report, when it gets there.
                Ok(Finding::Throughout(_)) | Err(_) => None,
            }
        };
        let size = self.terms_per_region();
        // The forecast copies the regions that it keeps.
        let budget = FORECAST_TERMS / size.max(root.corner().len());
        // Rounded up, so that a forecast which ends early is past the limit.
        let enough = self.limit / size + 1;
        Some(forecast::visits(root, split, enough, budget)?.saturating_mul(size))
    }

    fn terms_per_region(&self) -> usize {
        self.predicate.size() + self.sums.iter().map(Sum::term_count).sum::<usize>()
    }

    fn count(&self) -> usize {
        self.states.len() / self.layout.words()
    }

    fn add(&mut self, region: &Region) -> Result<(), Refusal> {
        let total = region.size().saturating_add(self.count() as u64);
        if let Some(most) = self.settings.max_states.filter(|&most| total > most as u64) {
            return Err(Refusal::Limit(Limit::States(most)));
        }
        if total > MOST_STATES as u64 {
            return Err(ExploreError::TooManyInitial { at: self.predicate.span() }.into());
        }
        region.for_each_valuation(|values| {
            // The region lies within the declared ranges, so this cannot fail.
            self.layout.append(values, &mut self.states);
        });
        Ok(())
    }
}

/// Moves to the next region. False if there is none.
fn advance(region: &mut Region, pending: &mut Vec<Step>) -> bool {
    while let Some(step) = pending.pop() {
        let (Step::Search(variable, range) | Step::Restore(variable, range)) = step;
        region.set(variable, range);
        if let Step::Search(..) = step {
            return true;
        }
    }
    false
}
