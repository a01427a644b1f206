//! What can be done with a property before the model is explored.

use std::sync::Arc;

use super::ltl::read_hoa;
use super::question::Question;
use super::{operator_of, probability_of, query_of, without_initial_filter};
use crate::base::error::Error;
use crate::lang::prism;
use crate::model::{
    Bound, Comparison, Constants, Expr, Filter, FilterOperator, Kind, Measure, Model, Path,
    Property, Query, Steps, Temporal, Value,
};

/// Finds what is wrong with the properties, so that nobody waits for a state space to hear it.
pub(crate) fn validate(model: &Model, properties: &[Property]) -> Result<(), Error> {
    let constants = Constants::of(model);
    let exprs = model.behaviour().chain(properties.iter().map(|property| &property.expr));
    Error::unless_empty(constants.faults(model, exprs), &model.sources)?;
    let errors = properties.iter().filter_map(|property| {
        let (expr, mut sources) =
            (without_initial_filter(&property.expr), property.sources.clone());
        let question = Question::of(operator_of(expr)?, expr, model.kind, &constants, &sources);
        question.err().or_else(|| match probability_of(expr)?.1.without_negations().0 {
            Path::Automaton { file, span } => read_hoa(model, &mut sources, file, *span).err(),
            _ => None,
        })
    });
    errors.reduce(Error::and).map_or(Ok(()), Err)
}

/// The property with `P=1` in place of its outermost `P` operator, if it has one.
pub(crate) fn almost_sure(model: &Model, property: &Property) -> Property {
    let Some(expr) = ask_almost_surely(without_initial_filter(&property.expr)) else {
        return property.clone();
    };
    Property { text: prism::write_expression(model, &expr), expr, ..property.clone() }
}

fn ask_almost_surely(expr: &Expr) -> Option<Expr> {
    let query = match query_of(expr)? {
        Query::Probability(_, path) => {
            let bound =
                Bound::Threshold(Comparison::Equal, Expr::literal(Value::Int(1), expr.span()));
            Query::Probability(
                Measure { some_policy: false, first: None, second: None, bound },
                path.clone(),
            )
        }
        Query::Filter(filter) => {
            use FilterOperator::*;
            let operator = match filter.operator {
                Max => Exists,
                Exists | Count | First | State => filter.operator,
                _ => ForAll,
            };
            let property = ask_almost_surely(&filter.property)?;
            Query::Filter(Filter { operator, property, states: filter.states.clone() })
        }
        _ => return None,
    };
    Expr::new(Kind::Query(Arc::new(query)), expr.span()).ok()
}

/// Holds in the states that settle every property, so that what follows them cannot matter
/// to the initial states. None unless each property is one operator over plain expressions.
pub(crate) fn settling_states(properties: &[Property]) -> Option<Expr> {
    let settled = |property: &Property| {
        let (_, path) = probability_of(without_initial_filter(&property.expr))?;
        let simple = path.without_negations().0.as_simple()?;
        let starts_at_once = matches!(
            simple.steps,
            Steps::Any | Steps::Compare(Comparison::AtMost | Comparison::Less, _)
        );
        let operands = simple.left.into_iter().chain([simple.right]);
        if !starts_at_once || operands.into_iter().any(Expr::needs_state_space) {
            return None;
        }
        // `a U b` and `a W b` are settled by `!a | b`, and `a R b` by `a | !b`.
        let is_release = simple.operator == Temporal::Release;
        let literal = |expr: &Expr, is_negated| match is_negated {
            true => Expr::new(Kind::Not(expr.clone()), expr.span()).ok(),
            false => Some(expr.clone()),
        };
        let left = simple.left.map(|left| literal(left, !is_release));
        let parts = left.into_iter().chain([literal(simple.right, is_release)]);
        Expr::new(Kind::Or(parts.collect::<Option<_>>()?), property.expr.span()).ok()
    };
    let all: Vec<Expr> = properties.iter().map(settled).collect::<Option<_>>()?;
    let span = all.first()?.span();
    Expr::new(Kind::And(all), span).ok()
}
