//! Path formulas.

use super::Reader;
use super::expression::flatten;
use super::reward::Accumulation;
use crate::lang::jani::error::{JaniError, Read};
use crate::lang::jani::json::Json;
use crate::lang::jani::schema::PropertyInterval;
use crate::lang::rewrite::build;
use crate::model::{
    Comparison, Expr, Kind, Operator, Path, RewardSource, Steps, Temporal, Type, Value,
};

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
        let operands: &[&str] =
            if let "¬" | "F" | "G" = symbol { &["exp"] } else { &["left", "right"] };
        let bounds: &[&str] = if symbol.is_ascii() && symbol != "=" {
            &["step-bounds", "reward-bounds"]
        } else {
            &[]
        };
        json.check_members(&[operands, bounds].concat())?;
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
        let mut windows = Vec::new();
        for bound in
            operator.get("reward-bounds").map(Json::elements).transpose()?.into_iter().flatten()
        {
            let [reward, accumulate, interval] = bound.operands(["exp", "accumulate", "bounds"])?;
            let Some(accumulation) = Accumulation::of(bound)? else {
                return Err(JaniError::unsupported(
                    "a bound on a reward that does not accumulate",
                    accumulate.span(),
                ));
            };
            let ends = self.ends(interval, Type::Real)?;
            let is_whole = ends.iter().flatten().all(|(_, end)| end.ty() == Type::Int);
            let source =
                match reward.raw() == "1" && accumulation == Accumulation::ON_STEPS && is_whole {
                    true => RewardSource::Steps,
                    false => RewardSource::Structure(self.structure(reward, Some(accumulation))?),
                };
            let ends = ends.into_iter().flatten();
            windows.extend(ends.map(|(comparison, end)| (source, Steps::Compare(comparison, end))));
        }
        if let Some(interval) = operator.get("step-bounds") {
            windows.push((RewardSource::Steps, step_window(self.ends(interval, Type::Int)?)?));
        }
        Ok(Steps::within_all(windows))
    }

    fn ends(&mut self, interval: Json<'a>, ty: Type) -> Read<Ends> {
        let PropertyInterval { lower, lower_exclusive, upper, upper_exclusive } =
            interval.decode()?;
        let mut end = |end: Option<_>, comparison| {
            end.map(|end| self.constant(self.at(end), ty).map(|end| (comparison, end))).transpose()
        };
        Ok([
            end(lower, if lower_exclusive { Comparison::Greater } else { Comparison::AtLeast })?,
            end(upper, if upper_exclusive { Comparison::Less } else { Comparison::AtMost })?,
        ])
    }
}

/// The lower and the upper end of an interval, each with how a value inside compares with it.
type Ends = [Option<(Comparison, Expr)>; 2];

fn step_window(ends: Ends) -> Read<Steps> {
    let ((above, mut from), (below, mut to)) = match ends {
        [None, None] => return Ok(Steps::Any),
        [Some((comparison, end)), None] | [None, Some((comparison, end))] => {
            return Ok(Steps::Compare(comparison, end));
        }
        [Some(lower), Some(upper)] => (lower, upper),
    };
    let at = to.span();
    let (zero, one) = (build::int(0, at), build::int(1, at));
    if above == Comparison::Greater {
        from = build::apply(&from, Operator::Add, &one, from.span())?;
    }
    if below == Comparison::Less {
        let may_be_zero = !matches!(to.kind(), Kind::Literal(Value::Int(1..)));
        let last = build::apply(&to, Operator::Subtract, &one, at)?;
        if may_be_zero {
            // No step lies before 0. That is written `[1,0]`, because a step is never negative.
            let is_empty = build::equals(&to, &zero, at)?;
            from = build::cases(vec![(is_empty.clone(), one)], from, at)?;
            to = build::cases(vec![(is_empty, zero)], last, at)?;
        } else {
            to = last;
        }
    }
    Ok(Steps::Between(from, to))
}

/// JANI has no `X`, and says "in exactly one step" instead.
fn eventually(steps: Steps, goal: Box<Path>) -> Path {
    let is_one = |end: &Expr| matches!(end.kind(), Kind::Literal(Value::Int(1)));
    match steps {
        Steps::Between(from, to) if is_one(&from) && is_one(&to) => Path::Next(goal),
        steps => Path::Eventually(steps, goal),
    }
}
