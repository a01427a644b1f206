//! What is known of a value before any state is, and the checks of bounds that remain.
//!
//! The explorer checks the bounds of int variables. Any other bound becomes an expression that
//! fails outside it, unless interval arithmetic shows that it always holds.

use super::Reader;
use crate::base::number;
use crate::lang::jani::error::Read;
use crate::lang::rewrite::build;
use crate::model::intervals::Intervals;
use crate::model::{
    Bounds, Command, Comparison, Constants, EvaluationError, Expr, Kind, Model, Type, Update,
    Value, Weight,
};

/// The constants, with the open ones as `--const` gives them, and the range of each variable.
pub(super) struct Known {
    constants: Constants,
    lows: Vec<i64>,
    highs: Vec<i64>,
}

impl Known {
    fn of(declared: &Model, given: &[String]) -> Self {
        let mut model = Model::empty(declared.kind, declared.sources.clone());
        model.constants = declared.constants.clone();
        for constant in model.constants.iter_mut().filter(|constant| constant.value.is_none()) {
            let value = given_value(given, &constant.name, constant.ty);
            constant.value = value.map(|value| Expr::literal(value, constant.span));
        }
        let constants = Constants::of(&model);
        let ranges = declared.variables.iter().map(|variable| variable.domain.range(&constants));
        let (lows, highs) = ranges.map(|range| range.unwrap_or((i64::MIN, i64::MAX))).unzip();
        Known { constants, lows, highs }
    }
}

fn given_value(given: &[String], name: &str, ty: Type) -> Option<Value> {
    let settings = given.iter().flat_map(|text| text.split(','));
    let (_, text) =
        settings.filter_map(|pair| pair.split_once('=')).find(|pair| pair.0.trim() == name)?;
    match ty {
        Type::Bool => text.trim().parse().ok().map(Value::Bool),
        Type::Int => text.trim().parse().ok().map(Value::Int),
        Type::Real => number::parse_decimal(text.trim()).ok().map(Value::Real),
    }
}

/// `value` where the condition holds. Elsewhere an error, which says that `what` is out of bounds.
pub(super) fn unless_outside(condition: Expr, value: Expr, what: &str) -> Read<Expr> {
    let at = condition.span();
    let fault =
        build::fault(&format!("{what} lies outside its bounds"), value.ty(), &condition, at)?;
    Ok(build::cases(vec![(condition, value)], fault, at)?)
}

impl Reader<'_> {
    pub(super) fn intervals(&mut self) -> Intervals<'_> {
        let known = self.known.get_or_insert_with(|| Known::of(&self.model, self.given));
        Intervals { constants: &known.constants, lows: &known.lows, highs: &known.highs }
    }

    /// The value of a constant int.
    pub(super) fn evaluate(&mut self, expr: &Expr) -> Result<i64, EvaluationError> {
        match expr.kind() {
            Kind::Literal(Value::Int(value)) => Ok(*value),
            _ => self.intervals().constants.evaluator().integer(expr),
        }
    }

    /// Whether the comparison with an int is known to hold in every state.
    pub(super) fn is_always(&mut self, value: &Expr, comparison: Comparison, other: i64) -> bool {
        let condition =
            build::compare(value, comparison, &build::int(other, value.span()), value.span());
        condition.is_ok_and(|condition| self.intervals().truth(&condition) == Some(true))
    }

    /// The condition that the value lies within the bounds. None if it always does.
    pub(super) fn within(&mut self, value: &Expr, bounds: &Bounds) -> Read<Option<Expr>> {
        let (at, mut conditions) = (value.span(), Vec::new());
        for (bound, comparison) in bounds.iter().zip([Comparison::AtLeast, Comparison::AtMost]) {
            let Some(bound) = bound else { continue };
            let condition = build::compare(value, comparison, bound, at)?;
            conditions
                .extend((self.intervals().truth(&condition) != Some(true)).then_some(condition));
        }
        Ok(if conditions.is_empty() { None } else { Some(build::all(conditions, at)?) })
    }

    /// The value, or an error where it lies outside the bounds.
    pub(super) fn checked(&mut self, value: Expr, bounds: &Bounds, what: &str) -> Read<Expr> {
        match self.within(&value, bounds)? {
            Some(condition) => unless_outside(condition, value, what),
            None => Ok(value),
        }
    }

    /// Adds a command that is never enabled, whose guard checks the invariants in each state.
    pub(super) fn check_invariants(&mut self) -> Read<()> {
        let Some(span) = self.invariants.first().map(Expr::span) else { return Ok(()) };
        let guard = build::any(self.invariants.drain(..), span)?;
        let weight = Weight::Probability(build::int(1, span));
        let updates = vec![Update { weight, assignments: Vec::new(), rewards: Vec::new() }];
        self.model.modules[0].commands.push(Command {
            action: None,
            guard,
            updates,
            annotation: None,
            span,
        });
        Ok(())
    }
}
