//! The initial states, found by halving ranges for as long as the predicate is undecided on them.

use super::compiled::{as_equality, conjuncts, variables_of};
use super::error::ExploreError;
use super::layout::Layout;
use super::table::MOST_STATES;
use super::{Limit, Settings};
use crate::model::{Comparison, Constants, Expr, Function, Kind, Model, Operator, Type, Value};

/// How many terms the search may evaluate in all,
const SEARCH_TERMS: usize = 500_000_000;
/// and how many beyond what its finds have earned it.
const FRUITLESS_TERMS: usize = 20_000_000;
/// Each state earns this many evaluations of the predicate.
const EVALUATIONS_PER_STATE: usize = 256;

pub(super) enum Refusal {
    Error(ExploreError),
    Limit(Limit),
}

impl<E: Into<ExploreError>> From<E> for Refusal {
    fn from(error: E) -> Self {
        Refusal::Error(error.into())
    }
}

/// The least and the greatest value, with 0 and 1 for a bool.
type Range = (i64, i64);

const TRUE: Range = (1, 1);
const FALSE: Range = (0, 0);
const EITHER: Range = (0, 1);

/// The packed states, each once.
pub(super) fn initial_states(
    model: &Model,
    constants: &Constants,
    layout: &Layout,
    settings: &Settings,
) -> Result<Vec<u64>, Refusal> {
    let ranges = declared_ranges(model, constants, layout)?;
    let (lows, highs) = ranges.into_iter().unzip();
    let mut search = Search { constants, layout, settings, lows, highs, states: Vec::new() };
    let everything = Expr::literal(Value::Bool(true), Default::default());
    let predicate = model.initial.as_ref().unwrap_or(&everything);
    search.run(predicate)?;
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

struct Search<'a> {
    constants: &'a Constants,
    layout: &'a Layout,
    settings: &'a Settings,
    /// The box of valuations at hand.
    lows: Vec<i64>,
    highs: Vec<i64>,
    states: Vec<u64>,
}

/// A variable, a range for it, and whether to search it or only to put it back.
enum Step {
    Search(usize, Range),
    Restore(usize, Range),
}

impl Search<'_> {
    fn run(&mut self, predicate: &Expr) -> Result<(), Refusal> {
        for conjunct in conjuncts(predicate) {
            if let Some((variable, value)) = as_equality(conjunct, self.constants)
                && (self.lows[variable.index()]..=self.highs[variable.index()]).contains(&value)
            {
                self.set(variable.index(), (value, value));
            }
        }
        let read = variables_of([predicate], |_| true).unwrap_or_default();
        let (mut pending, mut evaluations) = (Vec::new(), 0usize);
        loop {
            let open = read.iter().map(|v| v.index()).find(|&v| self.lows[v] < self.highs[v]);
            let truth = match open {
                Some(_) => self.bound(predicate).unwrap_or(EITHER),
                None if self.constants.in_state(&self.lows).truth(predicate)? => TRUE,
                None => FALSE,
            };
            if truth == TRUE {
                self.add_box(predicate)?;
            } else if let (EITHER, Some(variable)) = (truth, open) {
                let (low, high) = (self.lows[variable], self.highs[variable]);
                let middle = low.wrapping_add_unsigned(high.abs_diff(low) / 2);
                pending.push(Step::Restore(variable, (low, high)));
                pending.push(Step::Search(variable, (middle + 1, high)));
                pending.push(Step::Search(variable, (low, middle)));
            }
            evaluations += 1;
            let fruitless = evaluations.saturating_sub(self.count() * EVALUATIONS_PER_STATE);
            for (spent, limit) in [(fruitless, FRUITLESS_TERMS), (evaluations, SEARCH_TERMS)] {
                if spent * predicate.size() > limit {
                    let (found, at) = (self.count(), predicate.span());
                    return Err(ExploreError::InitialSearch { limit, found, at }.into());
                }
            }
            self.settings.deadline.check().map_err(|_| Refusal::Limit(Limit::Time))?;
            if !self.advance(&mut pending) {
                return Ok(());
            }
        }
    }

    /// Moves to the next box. False if there is none.
    fn advance(&mut self, pending: &mut Vec<Step>) -> bool {
        while let Some(step) = pending.pop() {
            let (Step::Search(variable, range) | Step::Restore(variable, range)) = step;
            self.set(variable, range);
            if let Step::Search(..) = step {
                return true;
            }
        }
        false
    }

    fn set(&mut self, variable: usize, range: Range) {
        (self.lows[variable], self.highs[variable]) = range;
    }

    fn count(&self) -> usize {
        self.states.len() / self.layout.words()
    }

    fn add_box(&mut self, predicate: &Expr) -> Result<(), Refusal> {
        let extents = self.lows.iter().zip(&self.highs).map(|(low, high)| high.abs_diff(*low));
        let size =
            extents.fold(1, |size: u64, extent| size.saturating_mul(extent.saturating_add(1)));
        let total = size.saturating_add(self.count() as u64);
        if let Some(most) = self.settings.max_states.filter(|&most| total > most as u64) {
            return Err(Refusal::Limit(Limit::States(most)));
        }
        if total > MOST_STATES as u64 {
            return Err(ExploreError::TooManyInitial { at: predicate.span() }.into());
        }
        let mut values = self.lows.clone();
        loop {
            self.layout.append(&values, &mut self.states);
            let Some(next) = (0..values.len()).rfind(|&v| values[v] < self.highs[v]) else {
                return Ok(());
            };
            values[next] += 1;
            values[next + 1..].copy_from_slice(&self.lows[next + 1..]);
        }
    }

    /// Encloses the values of an int or a bool on the box. None where nothing is known.
    fn bound(&self, expr: &Expr) -> Option<Range> {
        let truth = |expr| self.bound(expr).unwrap_or(EITHER);
        let expr = expr.unfolded();
        let range = match expr.kind() {
            _ if expr.ty() == Type::Real => return None,
            Kind::Variable(variable, _) => {
                Some((self.lows[variable.index()], self.highs[variable.index()]))
            }
            Kind::Not(operand) => Some(negation(truth(operand))),
            Kind::And(operands) => operands.iter().map(truth).reduce(least),
            Kind::Or(operands) => operands.iter().map(truth).reduce(greatest),
            Kind::Implies(left, right) => Some(greatest(negation(truth(left)), truth(right))),
            Kind::Compare(comparison, left, right) => {
                self.bound(left).zip(self.bound(right)).map(|(l, r)| compare(*comparison, l, r))
            }
            Kind::Negate(operand) => arithmetic(Operator::Subtract, (0, 0), self.bound(operand)?),
            Kind::Chain(first, rest) => {
                rest.iter().try_fold(self.bound(first)?, |left, (op, right)| {
                    arithmetic(*op, left, self.bound(right)?)
                })
            }
            Kind::Cases(cases, otherwise) => {
                let mut possible = Vec::new();
                for (condition, value) in
                    cases.iter().map(|(c, v)| (truth(c), v)).chain([(TRUE, otherwise)])
                {
                    if condition != FALSE {
                        possible.push(self.bound(value)?);
                    }
                    if condition == TRUE {
                        break;
                    }
                }
                possible.into_iter().reduce(|a, b| (a.0.min(b.0), a.1.max(b.1)))
            }
            Kind::Call(function @ (Function::Min | Function::Max), operands) => {
                let ranges = operands.iter().map(|o| self.bound(o)).collect::<Option<Vec<_>>>()?;
                ranges.into_iter().reduce(if *function == Function::Min { least } else { greatest })
            }
            Kind::Call(Function::Mod, operands) => {
                remainder(self.bound(&operands[0])?, self.bound(&operands[1])?)
            }
            _ => None,
        };
        range.or_else(|| self.exactly(expr))
    }

    /// The value of an expression all of whose variables are settled.
    fn exactly(&self, expr: &Expr) -> Option<Range> {
        if !expr.is_constant() {
            variables_of([expr], |v| self.lows[v.index()] == self.highs[v.index()])?;
        }
        let value = self.constants.in_state(&self.lows).integer(expr).ok()?;
        Some((value, value))
    }
}

fn negation((low, high): Range) -> Range {
    (1 - high, 1 - low)
}

fn least(a: Range, b: Range) -> Range {
    (a.0.min(b.0), a.1.min(b.1))
}

fn greatest(a: Range, b: Range) -> Range {
    (a.0.max(b.0), a.1.max(b.1))
}

fn compare(comparison: Comparison, left: Range, right: Range) -> Range {
    let (surely, possibly) = match comparison {
        Comparison::Equal => {
            (left.0 == left.1 && left == right, left.0 <= right.1 && right.0 <= left.1)
        }
        Comparison::NotEqual => return negation(compare(Comparison::Equal, left, right)),
        Comparison::Less | Comparison::AtMost => {
            (comparison.holds(left.1, right.0), comparison.holds(left.0, right.1))
        }
        Comparison::Greater | Comparison::AtLeast => {
            return compare(comparison.mirrored(), right, left);
        }
    };
    (surely.into(), possibly.into())
}

fn arithmetic(operator: Operator, left: Range, right: Range) -> Option<Range> {
    let apply = match operator {
        Operator::Add => i64::checked_add,
        Operator::Subtract => i64::checked_sub,
        Operator::Multiply => i64::checked_mul,
        Operator::Divide => return None,
    };
    let corners = [(left.0, right.0), (left.0, right.1), (left.1, right.0), (left.1, right.1)];
    corners.into_iter().try_fold((i64::MAX, i64::MIN), |(low, high), (a, b)| {
        apply(a, b).map(|corner| (low.min(corner), high.max(corner)))
    })
}

fn remainder((low, high): Range, (divisor, other): Range) -> Option<Range> {
    (divisor == other && divisor > 0).then(|| {
        match low.div_euclid(divisor) == high.div_euclid(divisor) {
            true => (low.rem_euclid(divisor), high.rem_euclid(divisor)),
            false => (0, divisor - 1),
        }
    })
}
