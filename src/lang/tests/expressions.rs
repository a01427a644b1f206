//! Expressions and properties keep their meaning when they are written and read again.

use fastrand::Rng;

use super::parse;
use super::round_trips::pick;
use crate::model::{Constants, Model, Type, Value};

const VARIABLES: &str = "mdp const int k = 2; module m x:[-3..3]; b:bool; endmodule";

fn written(property: &str) -> String {
    let model = parse(VARIABLES);
    crate::lang::prism::write_expression(&model, &model.property(property).unwrap().expr)
}

#[test]
fn only_the_parentheses_that_prism_or_storm_needs_are_written() {
    let cases = [
        ("((x+1)*2)-(3*x)", "(x+1)*2-3*x"),
        ("x-(1-x)+(x+1)", "x-(1-x)+x+1"),
        ("x/(2*k)", "x/(2*k)"),
        ("x<(-1)", "x < -1"),
        ("x-(-1)", "x - -1"),
        ("(b & (x=1)) | (!b)", "b & x=1 | !b"),
        ("!x=1", "!(x=1)"),
        ("b => b | x=0", "b => (b | x=0)"),
        ("b ? (b ? 1 : 2) : (b ? 3 : 4.0)", "b ? (b ? 1 : 2) : b ? 3 : 4.0"),
        ("-2^2", "pow(-2, 2)"),
        ("P>0 [ (F b) U (G (F (x=1))) ]", "P>0 [(F b) U (G F x=1)]"),
        ("Pmax=? [ F<=(k) ((x+1)*2=0) ]", "Pmax=? [F<=(k) (x+1)*2=0]"),
    ];
    for (text, expected) in cases {
        assert_eq!(written(text), expected);
        assert_eq!(written(expected), expected);
    }
}

fn expression(random: &mut Rng, ty: Type, depth: u32) -> String {
    let leaves: &[&str] = match ty {
        Type::Bool => &["b", "true", "false"],
        Type::Int => &["x", "k", "0", "3"],
        Type::Real => &["x", "0.5", "2.0"],
    };
    // Capitals stand for operands of their type.
    let forms: &[&str] = match ty {
        Type::Bool => {
            &["!B", "B & B", "B | B", "B => B", "B <=> B", "B != B", "R < R", "I = I", "B ? B : B"]
        }
        Type::Int => &[
            "-I",
            "I+I",
            "I-I",
            "I*I",
            "mod(I,3)",
            "pow(I,2)",
            "round(R)",
            "ceil(R)",
            "min(I,I,I)",
            "B ? I : I",
        ],
        Type::Real => {
            &["-R", "R+R", "R-R", "R*R", "R/R", "I/I", "pow(R*1.0,-1)", "max(R)", "B ? R : I"]
        }
    };
    if depth == 0 {
        return pick(random, leaves).into();
    }
    let form = pick(random, forms);
    let fill = |letter| {
        let ty = match letter {
            'B' => Type::Bool,
            'I' => Type::Int,
            'R' => Type::Real,
            other => return other.to_string(),
        };
        let depth = random.u32(..depth);
        format!("({})", expression(random, ty, depth))
    };
    form.chars().map(fill).collect()
}

/// The value of the model's first formula in each state, as a real unless it is a bool.
fn values(model: &Model) -> Vec<Option<Value>> {
    let (constants, body) = (Constants::of(model), &model.formulas[0].body);
    let names = model.variables.iter().map(|variable| variable.name.as_str());
    let value = |(x, b)| {
        let state: Vec<i64> = names.clone().map(|name| if name == "x" { x } else { b }).collect();
        match body.ty() {
            Type::Bool => constants.in_state(&state).value(body).ok(),
            _ => constants.in_state(&state).rational(body).ok().map(Value::Real),
        }
    };
    itertools::iproduct!(-3..=3, 0..2).map(value).collect()
}

#[test]
fn random_expressions_keep_their_type_and_values() {
    let mut random = Rng::with_seed(7);
    for round in 0..120 {
        let ty = [Type::Bool, Type::Int, Type::Real][round % 3];
        let model = parse(&format!("{VARIABLES} formula f = {};", expression(&mut random, ty, 5)));
        for text in [
            crate::lang::prism::write_model(&model).unwrap().text,
            crate::lang::jani::write(&model).unwrap().text,
        ] {
            let again = parse(&text);
            assert_eq!(values(&again), values(&model), "{text}");
            assert_eq!(again.formulas[0].body.ty(), model.formulas[0].body.ty(), "{text}");
        }
    }
}

#[test]
fn jani_names_the_directions_that_a_bound_leaves_open() {
    let cases = [
        ("mdp", "P=1 [F b]", "Pmax>=1 [F b]"),
        ("mdp", "P=0 [F b]", "Pmin<=0 [F b]"),
        ("mdp", "P>0 [X b]", "Pmin>0 [X b]"),
        ("mdp", "<<*>> P<0.5 [G>2 b]", "Pmin<0.5 [G>2 b]"),
        ("mdp", "Pminmin=? [b R<3 x=1]", "Pminmin=? [b R<3 x=1]"),
        ("mdp", "E [(F b) => (G b)]", "E [(F b) => (G b)]"),
        ("mdp", "filter(range, Pmax=? [F b], x=0)", "filter(range, Pmax=? [F b], x=0)"),
        ("dtmc", "P=1 [F b]", "Pmin>=1 [F b]"),
        ("dtmc", "P=? [F b]", "Pmin=? [F b]"),
        ("dtmc", "S<0.5 [b]", "Smax<0.5 [b]"),
    ];
    for (kind, text, expected) in cases {
        let mut model = parse(&VARIABLES.replace("mdp", kind));
        crate::lang::prism::read_properties(&mut model, "properties", text.into()).unwrap();
        assert_eq!(
            parse(&crate::lang::jani::write(&model).unwrap().text).properties[0].text,
            expected
        );
    }
}
