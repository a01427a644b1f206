//! Properties. One that rprism cannot hold is kept as unsupported, and never stops the others.

use std::sync::Arc;

use super::expression::unsupported_operator;
use super::path::check_members;
use super::reward::Accumulation;
use super::{Environment, Reader};
use crate::jani::error::{JaniError, Read};
use crate::jani::json::Json;
use crate::jani::schema;
use crate::model::{
    Bound, Comparison, Direction, Expr, Filter, FilterOperator, Kind, Measure, Property,
    Quantifier, Query, RewardKind, RewardSource, Type,
};
use crate::print::build;
use crate::print::expression::{Printer, TermCount};
use crate::print::names::Names;
use crate::print::property::without_initial_filter;
use crate::source::Span;

/// The filters that JANI has.
pub(in crate::jani) const FILTERS: [(&str, FilterOperator); 10] = [
    ("min", FilterOperator::Min),
    ("max", FilterOperator::Max),
    ("argmin", FilterOperator::ArgMin),
    ("argmax", FilterOperator::ArgMax),
    ("count", FilterOperator::Count),
    ("sum", FilterOperator::Sum),
    ("avg", FilterOperator::Average),
    ("∀", FilterOperator::ForAll),
    ("∃", FilterOperator::Exists),
    ("values", FilterOperator::Values),
];

fn ask(query: Query, at: Span) -> Read<Expr> {
    Ok(Expr::new(Kind::Query(Arc::new(query)), at)?)
}

impl<'a> Reader<'a> {
    pub(super) fn read_properties(&mut self, file: &schema::File) -> Read<()> {
        let mut exprs = Vec::new();
        for property in &file.properties {
            self.environment = Environment { is_property: true, ..Environment::default() };
            exprs.push(match self.scalar(self.at(property.expression), Type::Real) {
                Err(JaniError::Unsupported { what, at }) => {
                    let what = format!("properties with {what}");
                    Err((what, at))
                }
                other => Ok(other?),
            });
        }
        let names = Names::for_prism(&self.model);
        self.add_aliases(&names)?;
        let terms = TermCount::default();
        for (written, expr) in file.properties.iter().zip(exprs) {
            let name = Some(written.name.clone());
            let sources = self.model.sources.clone();
            self.model.properties.push(match expr {
                Ok(expr) => {
                    let printer = Printer::new(&names, &sources, &terms);
                    let text = printer.show(without_initial_filter(&expr));
                    Property { name, text, expr, sources }
                }
                Err((what, at)) => {
                    let expr = ask(Query::Unsupported { what, ty: Type::Real }, at)?;
                    Property { name, text: format!("\"{}\"", written.name), expr, sources }
                }
            });
        }
        Ok(())
    }

    /// An operator that only a property may hold.
    pub(super) fn query(&mut self, symbol: &str, json: Json<'a>, at: Span) -> Read<Expr> {
        let query = match symbol {
            "initial" => return Ok(Expr::new(Kind::Initial, at)?),
            "deadlock" => return Ok(Expr::new(Kind::Deadlock, at)?),
            "filter" => Query::Filter(self.filter(json)?),
            "Pmin" | "Pmax" => {
                let [path] = json.operands(["exp"])?;
                Query::Probability(measure(symbol, json)?, self.path(path)?)
            }
            "∀" | "∃" => {
                let [path] = json.operands(["exp"])?;
                let quantifier =
                    if symbol == "∀" { Quantifier::ForAll } else { Quantifier::Exists };
                Query::Paths(quantifier, self.path(path)?)
            }
            "Emin" | "Emax" => self.expectation(measure(symbol, json)?, json)?,
            "Smin" | "Smax" => self.long_run(measure(symbol, json)?, json)?,
            _ => return Err(unsupported_operator(symbol, at)),
        };
        ask(query, at)
    }

    fn filter(&mut self, json: Json<'a>) -> Read<Filter> {
        let [function, values, states] = json.operands(["fun", "values", "states"])?;
        let name = function.string()?;
        let Some(&(_, operator)) = FILTERS.iter().find(|(known, _)| *known == name) else {
            let known = FILTERS.map(|(known, _)| known);
            return Err(JaniError::unknown("filter", name, known, function.span()));
        };
        let property = match operator {
            FilterOperator::Values => self.scalar(values, Type::Real)?,
            FilterOperator::Count | FilterOperator::ForAll | FilterOperator::Exists => {
                self.condition(values)?
            }
            _ => self.typed(values, Type::Real)?,
        };
        let states = Some(self.condition(states)?).filter(|states| !build::is_truth(states, true));
        Ok(Filter { operator, property, states })
    }

    fn long_run(&mut self, measure: Measure, json: Json<'a>) -> Read<Query> {
        check_members(json, &["exp", "accumulate"])?;
        let operand = json.require("exp")?;
        let value = self.scalar(operand, Type::Real)?;
        if value.ty() == Type::Bool {
            return Ok(Query::SteadyState(measure, value));
        }
        // As in Storm, a transient variable counts on steps too unless the property says otherwise.
        let is_transient = operand.text().is_some() && matches!(value.kind(), Kind::Formula(_));
        let accumulation = Accumulation::of(json)?.or(is_transient.then_some(Accumulation::ALWAYS));
        let reward = RewardSource::Structure(self.structure(operand, accumulation)?);
        Ok(Query::Reward(measure, reward, RewardKind::LongRun))
    }

    /// A comparison. One of a query's value with a constant is a bound on that query.
    pub(super) fn comparison(
        &self,
        left: Expr,
        comparison: Comparison,
        right: Expr,
        at: Span,
    ) -> Read<Expr> {
        if self.environment.is_property {
            for (value, comparison, threshold) in
                [(&left, comparison, &right), (&right, comparison.mirrored(), &left)]
            {
                if let Some(query) = bounded(value, comparison, threshold) {
                    let bounded = ask(query, at)?;
                    let is_negated = comparison == Comparison::NotEqual;
                    return Ok(if is_negated { build::not(&bounded, at)? } else { bounded });
                }
            }
        }
        Ok(Expr::new(Kind::Compare(comparison, left, right), at)?)
    }
}

fn measure(symbol: &str, json: Json) -> Read<Measure> {
    let first = Some(if symbol.ends_with("min") { Direction::Min } else { Direction::Max });
    let second = match json.get("x-environment") {
        None => None,
        Some(direction) => Some(match direction.text() {
            Some("min") => Direction::Min,
            Some("max") => Direction::Max,
            _ => return Err(direction.is_not("`min` or `max`")),
        }),
    };
    Ok(Measure { some_policy: false, first, second, bound: Bound::Value })
}

/// The query `value` with a bound, if there is one for this comparison. `≠` gets that of `=`.
fn bounded(value: &Expr, comparison: Comparison, threshold: &Expr) -> Option<Query> {
    let Kind::Query(query) = value.kind() else { return None };
    if !threshold.is_constant() || threshold.ty() == Type::Bool {
        return None;
    }
    let mut query = Query::clone(query);
    let is_probability = matches!(query, Query::Probability(..) | Query::SteadyState(..));
    let comparison = match comparison {
        Comparison::Equal | Comparison::NotEqual => match () {
            () if is_probability && build::is_number(threshold, 1) => Comparison::AtLeast,
            () if is_probability && build::is_number(threshold, 0) => Comparison::AtMost,
            () => return None,
        },
        order => order,
    };
    match &mut query {
        Query::Probability(measure, _)
        | Query::Reward(measure, ..)
        | Query::SteadyState(measure, _)
            if matches!(measure.bound, Bound::Value) =>
        {
            measure.bound = Bound::Threshold(comparison, threshold.clone());
            Some(query)
        }
        _ => None,
    }
}
