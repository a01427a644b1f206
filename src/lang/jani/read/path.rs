//! Path formulas.

use super::Reader;
use super::expression::flatten;
use crate::lang::jani::error::{JaniError, Read};
use crate::lang::jani::json::{Json, is_remark};
use crate::lang::jani::schema::PropertyInterval;
use crate::lang::rewrite::build;
use crate::model::{Comparison, Expr, Kind, Operator, Path, Steps, Temporal, Type, Value};

/// Whether a temporal operator stands in `json`, outside any query.
fn is_temporal(json: Json) -> bool {
    let mut pending = vec![json];
    while let Some(json) = pending.pop() {
        match json.operator() {
            Some("U" | "W" | "R" | "F" | "G") => return true,
            Some("¬" | "∧" | "∨" | "⇒" | "=" | "≠") => {
                pending.extend(json.members().map(|(_, operand)| operand));
            }
            _ => {}
        }
    }
    false
}

impl<'a> Reader<'a> {
    pub(super) fn path(&mut self, json: Json<'a>) -> Read<Path> {
        match json.operator().filter(|_| is_temporal(json)) {
            Some(symbol) => self.nested(json.span(), |reader| reader.temporal(symbol, json)),
            None => self.condition(json).map(Path::State),
        }
    }

    fn temporal(&mut self, symbol: &str, json: Json<'a>) -> Read<Path> {
        if let "∧" | "∨" = symbol {
            let parts = flatten(json, symbol)?.into_iter().map(|part| self.path(part));
            let parts = parts.collect::<Read<_>>()?;
            return Ok(if symbol == "∧" { Path::And(parts) } else { Path::Or(parts) });
        }
        let steps = self.steps(json)?;
        let mut operand = |member| self.path(json.require(member)?).map(Box::new);
        Ok(match symbol {
            "¬" => Path::Not(operand("exp")?),
            "⇒" => Path::Implies(operand("left")?, operand("right")?),
            "=" => Path::Iff(operand("left")?, operand("right")?),
            "≠" => Path::Not(Box::new(Path::Iff(operand("left")?, operand("right")?))),
            "F" => eventually(steps, operand("exp")?),
            "G" => Path::Always(steps, operand("exp")?),
            "W" => Path::Binary(Temporal::WeakUntil, steps, operand("left")?, operand("right")?),
            "R" => Path::Binary(Temporal::Release, steps, operand("left")?, operand("right")?),
            _ => match (operand("left")?, operand("right")?) {
                (stay, goal) if matches!(&*stay, Path::State(stay) if build::is_truth(stay, true)) => {
                    eventually(steps, goal)
                }
                (stay, goal) => Path::Binary(Temporal::Until, steps, stay, goal),
            },
        })
    }

    fn steps(&mut self, operator: Json<'a>) -> Read<Steps> {
        check_members(operator, &["exp", "left", "right", "step-bounds"])?;
        operator.get("step-bounds").map_or(Ok(Steps::Any), |json| self.window(json, Type::Int))
    }

    /// A property interval over values of type `ty`.
    pub(super) fn window(&mut self, json: Json<'a>, ty: Type) -> Read<Steps> {
        let PropertyInterval { lower, lower_exclusive, upper, upper_exclusive } = json.decode()?;
        let mut end = |end: Option<_>| end.map(|end| self.constant(self.at(end), ty)).transpose();
        let inwards = |end: Expr, is_exclusive, operator| match is_exclusive {
            true => build::apply(&end, operator, &build::int(1, end.span()), end.span()),
            false => Ok(end),
        };
        Ok(match (end(lower)?, end(upper)?) {
            (None, None) => Steps::Any,
            (Some(from), None) if lower_exclusive => Steps::Compare(Comparison::Greater, from),
            (Some(from), None) => Steps::Compare(Comparison::AtLeast, from),
            (None, Some(to)) if upper_exclusive => Steps::Compare(Comparison::Less, to),
            (None, Some(to)) => Steps::Compare(Comparison::AtMost, to),
            (Some(_), Some(_)) if ty == Type::Real && (lower_exclusive || upper_exclusive) => {
                return Err(JaniError::unsupported("an open interval of rewards", json.span()));
            }
            (Some(from), Some(to)) => Steps::Between(
                inwards(from, lower_exclusive, Operator::Add)?,
                inwards(to, upper_exclusive, Operator::Subtract)?,
            ),
        })
    }
}

/// JANI has no `X`, and says "in exactly one step" instead.
fn eventually(steps: Steps, goal: Box<Path>) -> Path {
    let is_one = |end: &Expr| matches!(end.kind(), Kind::Literal(Value::Int(1)));
    match steps {
        Steps::Between(from, to) if is_one(&from) && is_one(&to) => Path::Next(goal),
        steps => Path::Eventually(steps, goal),
    }
}

/// Any other member of an operator would change its meaning, so the property is not supported.
pub(super) fn check_members(operator: Json, known: &[&str]) -> Read<()> {
    let is_known = |name| name == "op" || known.contains(&name) || is_remark(name);
    match operator.members().find(|(name, _)| !is_known(name)) {
        Some((name, value)) => Err(JaniError::unsupported(format!("`{name}`"), value.name_span())),
        None => Ok(()),
    }
}
