//! The initial states, found by halving ranges for as long as the predicate is undecided on them.

mod enclosure;
mod forecast;
mod region;

use self::region::{Range, Region};
use super::compiled::{as_equality, conjuncts, variables_of};
use super::error::{ExploreError, MOST_STATES};
use super::layout::Layout;
use super::{Limit, Settings};
use crate::model::{Constants, Expr, Model, Value};

/// A search is refused if it is forecast to evaluate more terms than this.
const FORECAST_LIMIT: usize = 500_000_000;
/// How many terms it may evaluate where the forecast was too low.
const SEARCH_TERMS: usize = 2 * FORECAST_LIMIT;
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
        constants,
        layout,
        settings,
        forecast_terms: None,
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
    constants: &'a Constants,
    layout: &'a Layout,
    settings: &'a Settings,
    forecast_terms: Option<usize>,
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

    fn classify(&self, region: &Region) -> Result<Finding, Refusal> {
        Ok(match self.read.iter().find(|&&variable| region.is_open(variable)) {
            Some(&variable) => enclosure::truth_on(region, self.predicate, self.constants)
                .map_or(Finding::SplitAt(variable), Finding::Throughout),
            None => {
                Finding::Throughout(self.constants.in_state(region.corner()).truth(self.predicate)?)
            }
        })
    }

    /// The limit on terms that the search has passed, or is going to.
    fn limit_passed(&mut self, root: &Region, evaluations: usize) -> Option<usize> {
        let size = self.predicate.size();
        if evaluations == TERMS_BEFORE_FORECAST / size + 1 {
            self.forecast_terms = self.forecast(root);
        }
        let wasted = evaluations.saturating_sub(self.count() * EVALUATIONS_PER_STATE);
        match self.forecast_terms {
            Some(terms) if terms > FORECAST_LIMIT => Some(FORECAST_LIMIT),
            None if wasted * size > WASTED_TERMS => Some(WASTED_TERMS),
            _ => (evaluations * size > SEARCH_TERMS).then_some(SEARCH_TERMS),
        }
    }

    /// The terms that the whole search will evaluate, or a number past the limit.
    fn forecast(&self, root: &Region) -> Option<usize> {
        let split = |region: &Region| match self.classify(region) {
            Ok(Finding::SplitAt(variable)) => Some(variable),
            // An error is for the search to report, when it gets there.
            Ok(Finding::Throughout(_)) | Err(_) => None,
        };
        let size = self.predicate.size();
        // The forecast copies the regions that it keeps.
        let budget = FORECAST_TERMS / size.max(root.corner().len());
        // Rounded up, so that a forecast which ends early is past the limit.
        let enough = FORECAST_LIMIT / size + 1;
        Some(forecast::visits(root, split, enough, budget)?.saturating_mul(size))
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
