//! Expressions that mix queries with arithmetic, evaluated state by state on enclosures.
//!
//! Where bounds leave a bool or an int open, as in a tie, the queries are answered again in fractions.

use rustc_hash::FxHashMap;

use super::Checker;
use super::decide::FINEST_PRECISION;
use super::enclosure::Enclosure;
use super::error::Failure;
use super::payoff::operator_of;
use super::quantity::Quantity;
use super::states::{TOO_CLOSE, Truths};
use crate::base::limits::NUMBER_BITS;
use crate::base::number::{self, Rational};
use crate::mdp::{StateId, StateSet};
use crate::model::{EvaluationError, Expr, Function, Kind, Operator, Query, Type, Value};

/// The answer to a query, `"init"` or `"deadlock"`, in each state.
enum Answer {
    Truths(Truths),
    /// With the exact value, in the states in which that is known.
    Quantity(Box<Quantity>, FxHashMap<StateId, Rational>),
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
            Answer::Quantity(quantity, exact) => match exact.get(&state) {
                Some(exact) => Enclosure::exactly(exact.clone()),
                None => Enclosure::of_floats(quantity.bounds(state)),
            },
            Answer::Everywhere(enclosure) => enclosure.clone(),
        }
    }
}

/// By the identity of their expressions.
type Answers = FxHashMap<usize, Answer>;

impl Checker<'_> {
    /// Calls `visit` with the value of `expr` in each of the `wanted` states, in any order.
    pub(super) fn for_each_value(
        &mut self,
        expr: &Expr,
        wanted: &StateSet,
        mut visit: impl FnMut(StateId, Enclosure),
    ) -> Result<(), Failure> {
        let open = self.visit_decided(expr, wanted, &mut visit)?;
        if !open.is_empty() {
            self.in_fractions(|checker| checker.visit_decided(expr, &open, &mut visit))?;
        }
        Ok(())
    }

    /// Runs `work` with each query answered exactly, or else as precisely as floats allow.
    pub(super) fn in_fractions<T>(&mut self, work: impl FnOnce(&mut Self) -> T) -> T {
        let before = std::mem::replace(&mut self.wants_fractions, true);
        let result = work(self);
        self.wants_fractions = before;
        result
    }

    /// Returns the states that it has passed over, because fractions may tell more than bounds.
    fn visit_decided(
        &mut self,
        expr: &Expr,
        wanted: &StateSet,
        visit: &mut dyn FnMut(StateId, Enclosure),
    ) -> Result<StateSet, Failure> {
        let (mut answers, mut open) = (Answers::default(), StateSet::none(wanted.universe()));
        self.answer_queries(expr, wanted, &mut answers)?;
        let has_bounds = answers.values().any(|answer| !matches!(answer, Answer::Truths(_)));
        let can_retry = has_bounds && !self.wants_fractions;
        for state in wanted.iter() {
            self.deadline.check()?;
            let values = self.space.values(state);
            match (InState { checker: self, answers: &answers, state, values }).enclose(expr) {
                Ok(value) if value.is_point() || expr.ty() == Type::Real => visit(state, value),
                Ok(_) | Err(Failure::Skipped(_)) if can_retry => open.insert(state),
                Ok(_) if expr.ty() == Type::Int => return Err(Failure::skipped(TOO_CLOSE)),
                value => visit(state, value?),
            }
        }
        Ok(open)
    }

    pub(super) fn truths_by_state(
        &mut self,
        expr: &Expr,
        wanted: &StateSet,
    ) -> Result<Truths, Failure> {
        let mut truths = Truths::undecided(wanted.universe());
        self.for_each_value(expr, wanted, |state, value| {
            value.exact().into_iter().for_each(|truth| truths.record(state, !truth.is_zero()));
        })?;
        Ok(truths)
    }

    /// The value of an int in every state.
    pub(super) fn integers(&mut self, expr: &Expr) -> Result<Vec<i64>, Failure> {
        if !expr.needs_state_space() {
            return Ok(self.space.integers(expr, &self.sources)?);
        }
        let mut integers = vec![None; self.space.mdp().state_count()];
        self.for_each_value(expr, &self.all(), |state, value| {
            integers[state.index()] = value.exact().and_then(|exact| exact.floor().try_into().ok());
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
        let Some((measure, subject)) = operator_of(expr) else {
            return match query {
                Query::Filter(filter) => self.filter_number(filter, expr).map(Answer::Everywhere),
                _ => Err(Failure::skipped(super::reason_to_skip(query))),
            };
        };
        let owners = self.question(measure, expr)?.owners;
        let game = self.payoff_game(subject, wanted)?;
        let mut quantity = self.classify(game, owners)?;
        let (exact, precision) = match self.wants_fractions {
            true => (self.exact_values(&quantity, wanted)?, FINEST_PRECISION),
            false => (FxHashMap::default(), self.options.precision),
        };
        let inexact = wanted - &StateSet::of(wanted.universe(), exact.keys().copied());
        self.narrow(&mut quantity, &inexact, precision.min(self.options.precision))?;
        Ok(Answer::Quantity(Box::new(quantity), exact))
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
                    result = result.filter(|result| result.bits() <= NUMBER_BITS);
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
            Kind::Call(
                function @ (Function::Floor | Function::Ceil | Function::Round),
                operands,
            ) => all(operands, Enclosure::least)?.and_then(|operand| {
                operand.map_increasing(|number| match function {
                    Function::Floor => number.floor().into(),
                    Function::Ceil => number.ceil().into(),
                    _ => (number + number::ratio(1, 2)).floor().into(),
                })
            }),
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
