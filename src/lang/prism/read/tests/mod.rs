//! Reads whole texts, and compares the result with an outline that shows all its structure.

mod diagnostics;
mod expressions;
mod limits;
mod models;
mod properties;

use itertools::Itertools;

use super::*;
use crate::model::{Bound, Kind, Operator, Path, Query, RewardBound, RewardSource, Steps};

const MODEL: &str = r#"mdp
const int N; const double p; const bool fast; const K = 2;
formula far = x > K;
module m
  x : [0..N]; y : [0..9]; a : bool; b : bool; c : bool; T : [0..1];
  [go] x < N -> p:(x'=x+1) + 1-p:true;
endmodule
label "goal" = x = N;
label "y" = y = 1;
rewards "time" [go] true : 1; endrewards
"#;

fn load(text: &str) -> Model {
    read_model("model.prism", text.into()).unwrap_or_else(|error| panic!("{}", error.render(false)))
}

/// A model with these declarations and commands, over `x` and `a`.
fn with(declarations: &str, commands: &str) -> String {
    format!("mdp\n{declarations}\nmodule m\n  x : [0..9]; a : bool;\n  {commands}\nendmodule\n")
}

fn property(model: &Model, text: &str) -> Property {
    read_property(model, text).unwrap_or_else(|error| panic!("{}", error.render(false)))
}

fn outline(model: &Model, expr: &Expr) -> String {
    let show = |expr| outline(model, expr);
    match expr.kind() {
        Kind::Literal(value) => value.to_string(),
        Kind::Constant(id, _) => model.constants[id.index()].name.clone(),
        Kind::Variable(id, _) => model.variables[id.index()].name.clone(),
        Kind::Formula(formula) => formula.name.clone(),
        Kind::Label(label) => format!("{:?}", label.name),
        Kind::Initial => "INITIAL".into(),
        Kind::Deadlock => "DEADLOCK".into(),
        Kind::Not(operand) => format!("(!{})", show(operand)),
        Kind::Negate(operand) => format!("(-{})", show(operand)),
        Kind::And(operands) => format!("({})", operands.iter().map(show).join("&")),
        Kind::Or(operands) => format!("({})", operands.iter().map(show).join("|")),
        Kind::Implies(left, right) => format!("({}=>{})", show(left), show(right)),
        Kind::Compare(sign, left, right) => {
            format!("({}{}{})", show(left), sign.symbol(), show(right))
        }
        Kind::Chain(first, rest) => rest.iter().fold(show(first), |left, (operator, right)| {
            let sign = match operator {
                Operator::Add => '+',
                Operator::Subtract => '-',
                Operator::Multiply => '*',
                Operator::Divide => '/',
            };
            format!("({left}{sign}{})", show(right))
        }),
        Kind::Cases(cases, otherwise) => {
            cases.iter().rfold(show(otherwise), |rest, (test, value)| {
                format!("({}?{}:{rest})", show(test), show(value))
            })
        }
        Kind::Call(function, all) => {
            format!("{}({})", function.name(), all.iter().map(show).join(","))
        }
        Kind::Among(operand, members) => format!("({} in {members})", show(operand)),
        Kind::Query(query) => outline_query(model, query),
    }
}

fn outline_query(model: &Model, query: &Query) -> String {
    let (letter, measure, inside) = match query {
        Query::Probability(measure, path) => ("P", measure, outline_path(model, path)),
        Query::SteadyState(measure, states) => ("S", measure, outline(model, states)),
        Query::Reward(measure, source, kind) => {
            let kind = format!("{kind:?}");
            ("R", measure, format!("{source:?} {}", kind.split(['(', ' ']).next().unwrap()))
        }
        Query::Paths(quantifier, path) => {
            return format!("{quantifier:?}[{}]", outline_path(model, path));
        }
        Query::Filter(filter) => {
            let mut parts = [&filter.property]
                .into_iter()
                .chain(&filter.states)
                .map(|part| outline(model, part));
            return format!("{:?}({})", filter.operator, parts.join(","));
        }
        Query::Unsupported { what, ty, .. } => return format!("{ty}: {what}"),
    };
    let some = if measure.some_policy { "some " } else { "" };
    let directions =
        measure.first.iter().chain(&measure.second).map(|one| format!("{one:?}")).join("");
    let bound = match &measure.bound {
        Bound::Value => "=?".into(),
        Bound::Threshold(sign, threshold) => {
            format!("{}{}", sign.symbol(), outline(model, threshold))
        }
    };
    format!("{some}{letter}{directions}{bound}[{inside}]")
}

fn outline_path(model: &Model, path: &Path) -> String {
    let show = |path| outline_path(model, path);
    let window = |steps: &Steps| match steps {
        Steps::Any => String::new(),
        Steps::Compare(sign, limit) => format!("{}{}", sign.symbol(), outline(model, limit)),
        Steps::Between(from, to) => format!("[{},{}]", outline(model, from), outline(model, to)),
        Steps::Rewards(bounds) => {
            let show = |one: &RewardBound| {
                let name = if one.source == RewardSource::Steps { "steps" } else { "reward" };
                format!("{name}{}{}", one.comparison.symbol(), outline(model, &one.bound))
            };
            format!("{{{}}}", bounds.iter().map(show).join(","))
        }
    };
    match path {
        Path::State(expr) => outline(model, expr),
        Path::Not(inner) => format!("not({})", show(inner)),
        Path::And(parts) => format!("and({})", parts.iter().map(show).join(",")),
        Path::Or(parts) => format!("or({})", parts.iter().map(show).join(",")),
        Path::Implies(left, right) => format!("implies({},{})", show(left), show(right)),
        Path::Iff(left, right) => format!("iff({},{})", show(left), show(right)),
        Path::Next(inner) => format!("X({})", show(inner)),
        Path::Eventually(steps, inner) => format!("F{}({})", window(steps), show(inner)),
        Path::Always(steps, inner) => format!("G{}({})", window(steps), show(inner)),
        Path::Binary(kind, steps, left, right) => {
            format!("{kind:?}{}({},{})", window(steps), show(left), show(right))
        }
        Path::Parity(rank) => format!("parity({})", outline(model, rank)),
        Path::Automaton { file, .. } => format!("hoa({file})"),
    }
}

#[track_caller]
fn assert_outlines(cases: &[(&str, &str)]) {
    let model = load(MODEL);
    for (text, expected) in cases {
        assert_eq!(outline(&model, &property(&model, text).expr), *expected, "{text}");
    }
}
