//! Expressions that mix queries with arithmetic, evaluated state by state on enclosures.

use rustc_hash::FxHashMap;

use super::Checker;
use super::error::Failure;
use super::outcome::Number;
use super::probability::Probabilities;
use super::truths::{TOO_CLOSE, Truths};
use crate::base::number::{self, Rational};
use crate::mdp::{StateId, StateSet};
use crate::model::{
    Comparison, EvaluationError, Expr, Function, Kind, Operator, Query, Type, Value,
};

/// Holds a number, or a bool as 0 or 1.
#[derive(Clone, Debug, PartialEq, Eq)]
pub(super) struct Enclosure {
    pub low: Rational,
    pub high: Rational,
}

impl Enclosure {
    pub fn exactly(value: Rational) -> Self {
        Self { low: value.clone(), high: value }
    }

    fn of_truth(truth: Option<bool>) -> Self {
        let number = |default| Rational::from(u8::from(truth.unwrap_or(default)));
        Self { low: number(false), high: number(true) }
    }

    pub fn exact(&self) -> Option<&Rational> {
        (self.low == self.high).then_some(&self.low)
    }

    /// The number to show for it, in an expression of type `ty`.
    pub fn number(&self, ty: Type) -> Number {
        match self.exact() {
            Some(exact) => match i64::try_from(exact.floor()) {
                Ok(integer) if ty != Type::Real => Number::Int(integer),
                _ => Number::Real(number::nearest(exact)),
            },
            None => Number::between(number::nearest(&self.low), number::nearest(&self.high)),
        }
    }

    pub fn least(self, other: Self) -> Self {
        Self { low: self.low.min(other.low), high: self.high.min(other.high) }
    }

    pub fn greatest(self, other: Self) -> Self {
        Self { low: self.low.max(other.low), high: self.high.max(other.high) }
    }

    /// None for a divisor that may be 0.
    pub fn apply(&self, operator: Operator, other: &Self) -> Option<Self> {
        if operator == Operator::Divide
            && other.low <= Rational::ZERO
            && other.high >= Rational::ZERO
        {
            return None;
        }
        let corners = itertools::iproduct!([&self.low, &self.high], [&other.low, &other.high]);
        let corners = corners.map(|(left, right)| match operator {
            Operator::Add => left + right,
            Operator::Subtract => left - right,
            Operator::Multiply => left * right,
            Operator::Divide => left / right,
        });
        let (low, high) = itertools::Itertools::minmax(corners).into_option()?;
        Some(Self { low, high })
    }

    /// None if it depends on where in the enclosures the numbers lie.
    pub fn compare(&self, comparison: Comparison, other: &Self) -> Option<bool> {
        let extremes =
            [comparison.holds(&self.low, &other.high), comparison.holds(&self.high, &other.low)];
        let overlap = self.low <= other.high && other.low <= self.high;
        let is_equality = matches!(comparison, Comparison::Equal | Comparison::NotEqual);
        let are_exact = self.exact().is_some() && other.exact().is_some();
        (extremes[0] == extremes[1] && (are_exact || !is_equality || !overlap))
            .then_some(extremes[0])
    }
}

/// The answer to a query, `"init"` or `"deadlock"`, in each state.
enum Answer {
    Truths(Truths),
    Probabilities(Box<Probabilities>),
    Everywhere(Enclosure),
}

impl Answer {
    fn at(&self, state: StateId) -> Enclosure {
        match self {
            Answer::Truths(truths) if truths.holds.contains(state) => {
                Enclosure::of_truth(Some(true))
            }
            Answer::Truths(truths) => {
                Enclosure::of_truth(truths.fails.contains(state).then_some(false))
            }
            Answer::Probabilities(probabilities) => {
                let (lower, upper) = probabilities.bounds(state);
                let low = Rational::try_from(lower).unwrap_or(Rational::ZERO);
                Enclosure { low, high: Rational::try_from(upper).unwrap_or(Rational::ONE) }
            }
            Answer::Everywhere(enclosure) => enclosure.clone(),
        }
    }
}

/// By the identity of their expressions.
type Answers = FxHashMap<usize, Answer>;

impl Checker<'_> {
    /// Calls `visit` with the value of `expr` in each of the `wanted` states, in their order.
    pub(super) fn for_each_value(
        &mut self,
        expr: &Expr,
        wanted: &StateSet,
        mut visit: impl FnMut(StateId, Enclosure),
    ) -> Result<(), Failure> {
        let mut answers = Answers::default();
        self.answer_queries(expr, wanted, &mut answers)?;
        for state in wanted.iter() {
            self.deadline.check()?;
            let values = self.space.values(state);
            visit(
                state,
                InState { checker: self, answers: &answers, state, values }.enclose(expr)?,
            );
        }
        Ok(())
    }

    pub(super) fn truths_by_state(
        &mut self,
        expr: &Expr,
        wanted: &StateSet,
    ) -> Result<Truths, Failure> {
        let none = StateSet::none(wanted.universe());
        let mut truths = Truths { holds: none.clone(), fails: none };
        self.for_each_value(expr, wanted, |state, value| match value.exact() {
            Some(zero) if zero.is_zero() => truths.fails.insert(state),
            Some(_) => truths.holds.insert(state),
            None => {}
        })?;
        Ok(truths)
    }

    /// The value of an int in every state.
    pub(super) fn integers(&mut self, expr: &Expr) -> Result<Vec<i64>, Failure> {
        if !expr.needs_state_space() {
            return Ok(self.space.integers(expr, &self.sources)?);
        }
        let mut integers = Vec::new();
        self.for_each_value(expr, &self.all(), |_, value| {
            integers.push(value.exact().and_then(|exact| i64::try_from(exact.floor()).ok()));
        })?;
        integers.into_iter().collect::<Option<_>>().ok_or_else(|| Failure::skipped(TOO_CLOSE))
    }

    fn answer_queries(
        &mut self,
        expr: &Expr,
        wanted: &StateSet,
        answers: &mut Answers,
    ) -> Result<(), Failure> {
        let mut pending = vec![expr];
        while let Some(expr) = pending.pop() {
            if !expr.needs_state_space() || answers.contains_key(&expr.identity()) {
                continue;
            }
            let answer = match expr.kind() {
                Kind::Query(query) if expr.ty() != Type::Bool => {
                    self.numeric_answer(expr, query, wanted)?
                }
                Kind::Query(_) | Kind::Initial | Kind::Deadlock => {
                    Answer::Truths(self.truths(expr, wanted)?)
                }
                kind => {
                    kind.for_each_operand(&mut |operand| pending.push(operand));
                    continue;
                }
            };
            answers.insert(expr.identity(), answer);
        }
        Ok(())
    }

    fn numeric_answer(
        &mut self,
        expr: &Expr,
        query: &Query,
        wanted: &StateSet,
    ) -> Result<Answer, Failure> {
        match query {
            Query::Probability(measure, path) => {
                let owners = self.question(measure, expr)?.owners;
                let mut probabilities = self.classify(owners, path, wanted)?;
                self.narrow(&mut probabilities, wanted, self.options.precision)?;
                Ok(Answer::Probabilities(Box::new(probabilities)))
            }
            Query::Filter(filter) => self.filter_number(filter, expr).map(Answer::Everywhere),
            _ => Err(Failure::skipped(super::reason_to_skip(query))),
        }
    }
}

struct InState<'c, 'a> {
    checker: &'c Checker<'a>,
    answers: &'c Answers,
    state: StateId,
    values: Vec<i64>,
}

impl InState<'_, '_> {
    fn enclose(&self, expr: &Expr) -> Result<Enclosure, Failure> {
        let expr = expr.unfolded();
        if let Some(answer) = self.answers.get(&expr.identity()) {
            return Ok(answer.at(self.state));
        }
        let space = self.checker.space;
        let answers = |query: &Expr| self.exact_answer(query);
        match space.constants().in_state(&self.values).with_answers(&answers).rational(expr) {
            Ok(value) => Ok(Enclosure::exactly(value)),
            Err(EvaluationError::NeedsState { .. }) => self.enclose_operator(expr),
            Err(error) => Err(space.error_in(self.state, error, &self.checker.sources).into()),
        }
    }

    fn exact_answer(&self, query: &Expr) -> Option<Value> {
        let enclosure = self.answers.get(&query.identity())?.at(self.state);
        let exact = enclosure.exact()?;
        Some(match query.ty() {
            Type::Bool => Value::Bool(!exact.is_zero()),
            Type::Int => Value::Int(exact.floor().try_into().ok()?),
            Type::Real => Value::Real(exact.clone()),
        })
    }

    /// For an expression that has an operand which is not known exactly.
    fn enclose_operator(&self, expr: &Expr) -> Result<Enclosure, Failure> {
        let all = |operands: &[Expr], join: fn(Enclosure, Enclosure) -> Enclosure| {
            let enclosures =
                operands.iter().map(|o| self.enclose(o)).collect::<Result<Vec<_>, _>>()?;
            Ok::<_, Failure>(enclosures.into_iter().reduce(join))
        };
        let from = |minuend: Rational, operand: &Expr| {
            Ok::<_, Failure>(
                Enclosure::exactly(minuend).apply(Operator::Subtract, &self.enclose(operand)?),
            )
        };
        let enclosure = match expr.kind() {
            Kind::Not(operand) => from(Rational::ONE, operand)?,
            Kind::Negate(operand) => from(Rational::ZERO, operand)?,
            Kind::And(operands) | Kind::Call(Function::Min, operands) => {
                all(operands, Enclosure::least)?
            }
            Kind::Or(operands) | Kind::Call(Function::Max, operands) => {
                all(operands, Enclosure::greatest)?
            }
            Kind::Implies(left, right) => {
                let right = self.enclose(right)?;
                from(Rational::ONE, left)?.map(|unless| unless.greatest(right))
            }
            Kind::Compare(comparison, left, right) => Some(Enclosure::of_truth(
                self.enclose(left)?.compare(*comparison, &self.enclose(right)?),
            )),
            Kind::Chain(first, rest) => {
                let mut result = Some(self.enclose(first)?);
                for (operator, operand) in rest {
                    let operand = self.enclose(operand)?;
                    result = result.and_then(|result| result.apply(*operator, &operand));
                    result = result.filter(|result| {
                        number::bits(&result.low) <= crate::base::limits::NUMBER_BITS
                    });
                }
                result
            }
            Kind::Cases(cases, otherwise) => {
                for (condition, value) in cases {
                    match self.enclose(condition)?.exact() {
                        Some(zero) if zero.is_zero() => {}
                        Some(_) => return self.enclose(value),
                        None => return Err(Failure::skipped(TOO_CLOSE)),
                    }
                }
                Some(self.enclose(otherwise)?)
            }
            Kind::Call(function, _) => {
                let name = function.name();
                return Err(Failure::skipped(format_args!(
                    "`{name}` of an inexact value is not supported"
                )));
            }
            _ => None,
        };
        enclosure.ok_or_else(|| {
            Failure::skipped("the bounds of its values give none for this expression")
        })
    }
}
