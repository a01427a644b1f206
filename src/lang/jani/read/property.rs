//! Properties. One that rprism cannot hold is kept as unsupported, and never stops the others.

use std::sync::Arc;

use super::expression::unsupported_operator;
use super::reward::Accumulation;
use super::{Environment, Reader};
use crate::base::error::Error;
use crate::base::source::Span;
use crate::lang::jani::error::{JaniError, Read};
use crate::lang::jani::json::Json;
use crate::lang::jani::schema;
use crate::lang::prism;
use crate::lang::prism::write::expression::{Printer, TermCount};
use crate::lang::rewrite::build;
use crate::lang::rewrite::names::Names;
use crate::model::{
    Bound, Comparison, Direction, Expr, Filter, FilterOperator, Kind, Language, Measure, Model,
    Property, Quantifier, Query, RewardKind, RewardSource, Type,
};

/// The filters that JANI has.
pub(in crate::lang::jani) const FILTERS: [(&str, FilterOperator); 10] = [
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

/// Reads the members of `x-properties`, and puts each in its position.
pub(in crate::lang::jani) fn add_extension_properties(
    model: &mut Model,
    file: &str,
    extensions: Vec<schema::PrismProperty>,
) -> Result<(), Error> {
    for schema::PrismProperty { name, position, text, unsupported } in extensions {
        let count = model.properties.len();
        match text {
            Some(text) => prism::read_properties(model, &format!("{file} (x-properties)"), text)?,
            None => {
                let what = unsupported.unwrap_or_else(|| "properties without a text".into());
                let property = skipped(model, &name, what, Span::default());
                model.properties.push(property.map_err(Error::plain)?);
            }
        }
        let wanted = position.and_then(|position| usize::try_from(position).ok()?.checked_sub(1));
        if let Some(property) = model.properties.get_mut(count) {
            property.name = Some(name);
            model.properties[wanted.map_or(count, |wanted| wanted.min(count))..=count]
                .rotate_right(1);
        }
    }
    Ok(())
}

/// A property that PRISM's syntax can only refer to, by its name.
fn skipped(model: &Model, name: &str, what: String, at: Span) -> Read<Property> {
    let expr = ask(Query::Unsupported { what, ty: Type::Real, language: Language::Jani }, at)?;
    let (text, sources) = (format!("\"{name}\""), model.sources.clone());
    Ok(Property { name: Some(name.into()), text, expr, sources })
}

/// What to call a property that is of no known kind. Any other fault stays an error.
fn unknown_kind(error: JaniError) -> Read<String> {
    match error {
        JaniError::Unsupported { what, .. } => Ok(format!("properties with {what}")),
        JaniError::Unknown { kind: kind @ ("filter" | "member" | "operator"), name, .. } => {
            Ok(format!("properties with the {kind} `{name}`"))
        }
        JaniError::Missing { member, .. } => {
            Ok(format!("properties that lack the member `{member}`"))
        }
        JaniError::Expected { wanted, found, .. } => {
            Ok(format!("properties with {found} in place of {wanted}"))
        }
        other => Err(other),
    }
}

impl<'a> Reader<'a> {
    pub(super) fn read_properties(&mut self, file: &schema::File) -> Read<()> {
        let mut properties = Vec::new();
        for json in file.properties.iter().map(|&place| self.document.at(place)) {
            self.environment = Environment { is_property: true, ..Environment::default() };
            let name = json.require("name")?.string()?;
            let expr = json.decode().and_then(|written: schema::Property| {
                self.scalar(self.at(written.expression), Type::Real)
            });
            properties.push(match expr {
                Ok(expr) => {
                    let (name, sources) = (Some(name.into()), self.model.sources.clone());
                    Property { name, text: String::new(), expr, sources }
                }
                Err(error) => skipped(&self.model, name, unknown_kind(error)?, json.span())?,
            });
        }
        self.environment = Environment::default();
        // Reading a property can add formulas, so only now are all names known.
        let names = Names::for_prism(&self.model);
        self.add_aliases(&names)?;
        let terms = TermCount::new(&self.model);
        for property in properties.iter_mut().filter(|property| property.text.is_empty()) {
            property.text =
                Printer::new(&names, &self.model.sources, &terms).property(&property.expr);
        }
        self.model.properties = properties;
        Ok(())
    }

    /// An operator that only a property may hold.
    pub(super) fn query(&mut self, symbol: &str, json: Json<'a>, at: Span) -> Read<Expr> {
        let query = match symbol {
            "initial" | "deadlock" => {
                json.check_members(&[])?;
                return Ok(Expr::new(
                    if symbol == "initial" { Kind::Initial } else { Kind::Deadlock },
                    at,
                )?);
            }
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
        json.check_members(&["exp", "accumulate"])?;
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
        &mut self,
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
                    // PRISM's bounds on a probability lie in [0,1], and JANI compares with any number.
                    let is_outside = !matches!(query, Query::Reward(..))
                        && (self.is_always(threshold, Comparison::Less, 0)
                            || self.is_always(threshold, Comparison::Greater, 1));
                    if is_outside {
                        break;
                    }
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
