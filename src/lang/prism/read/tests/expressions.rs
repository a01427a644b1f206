use crate::lang::rewrite::names::is_reserved;
use fastrand::Rng;

use super::*;
use crate::base::number::ratio;
use crate::model::{Constants, Type, Value};

#[test]
fn operators_bind_as_in_prism() {
    assert_outlines(&[
        ("!x=1", "(!(x=1))"),
        ("-2^2", "pow((-2),2)"),
        ("2^3^2", "pow(2,pow(3,2))"),
        ("2^-1.0*3", "(pow(2,(-1))*3)"),
        ("1<2=true", "((1<2)=true)"),
        ("a=>b=>c", "(a=>(b=>c))"),
        ("a=>b<=>c", "(a=>(b=c))"),
        ("a?1:b?2:3", "(a?1:(b?2:3))"),
        ("func(max,1,2)", "max(1,2)"),
    ]);
}

#[test]
fn what_prism_refuses_is_read_if_its_meaning_is_plain() {
    assert_outlines(&[
        ("x<-1", "(x<(-1))"),
        ("a=!b&c", "((a=(!b))&c)"),
        ("a?b?1:2:3", "(a?(b?1:2):3)"),
        ("1. + .5 + 1E-2 + 007", "(((1+0.5)+0.01)+7)"),
        ("9223372036854775807", "9223372036854775807"),
        ("a\u{a0}&\u{202f}“goal” // ’\n& ‘y’", "(a&\"goal\"&\"y\")"),
    ]);
}

/// An expression with as few parentheses as its precedence allows, and with all of them.
struct Sample {
    sparse: String,
    full: String,
    level: u8,
}

fn sample(random: &mut Rng, is_bool: bool, depth: u32) -> Sample {
    // A template, its level, and for each `#` whether it is a bool and the level that it needs.
    type Template = (&'static str, u8, &'static [(bool, u8)]);
    const BOOLS: &[Template] = &[
        ("#?#:#", 1, &[(true, 2), (true, 1), (true, 1)]),
        ("#=>#", 2, &[(true, 3), (true, 2)]),
        ("#<=>#", 3, &[(true, 3), (true, 4)]),
        ("#|#", 4, &[(true, 5), (true, 5)]),
        ("#&#&#", 5, &[(true, 6), (true, 6), (true, 6)]),
        ("!#", 6, &[(true, 6)]),
        ("#!=#", 7, &[(true, 7), (true, 8)]),
        ("#=#", 7, &[(false, 7), (false, 8)]),
        ("#<#", 8, &[(false, 8), (false, 9)]),
        ("#>=#", 8, &[(false, 8), (false, 9)]),
    ];
    const NUMBERS: &[Template] = &[
        ("#?#:#", 1, &[(true, 2), (false, 1), (false, 1)]),
        ("#+#", 9, &[(false, 9), (false, 10)]),
        ("#-#", 9, &[(false, 9), (false, 10)]),
        ("#*#", 10, &[(false, 10), (false, 11)]),
        ("#/#", 10, &[(false, 10), (false, 11)]),
        ("#^#", 11, &[(false, 12), (false, 11)]),
        ("-#", 12, &[(false, 12)]),
        ("min(#,#)", 13, &[(false, 1), (false, 1)]),
    ];
    if depth == 0 {
        let leaf =
            random.choice(if is_bool { ["a", "b", "true"] } else { ["x", "2", "0.5"] }).unwrap();
        return Sample { sparse: leaf.into(), full: leaf.into(), level: 13 };
    }
    let &(template, level, holes) = random.choice(if is_bool { BOOLS } else { NUMBERS }).unwrap();
    let (mut sparse, mut full) = (template.to_string(), format!("({template})"));
    for &(is_bool, needed) in holes {
        let depth = random.u32(..depth);
        let part = sample(random, is_bool, depth);
        let text = if part.level < needed { format!("({})", part.sparse) } else { part.sparse };
        sparse = sparse.replacen('#', &text, 1);
        full = full.replacen('#', &part.full, 1);
    }
    Sample { sparse, full, level }
}

#[test]
fn precedence_agrees_with_full_parentheses_in_models_and_properties() {
    let (model, mut random) = (load(MODEL), Rng::with_seed(7));
    for _ in 0..300 {
        let Sample { sparse, full, .. } = sample(&mut random, true, 6);
        let expected = outline(&model, &property(&model, &full).expr);
        assert_eq!(outline(&model, &property(&model, &sparse).expr), expected, "{sparse}");
        let guarded = load(&with("const bool b;", &format!("[] {sparse} -> true;")));
        assert_eq!(outline(&guarded, &guarded.modules[0].commands[0].guard), expected, "{sparse}");
    }
}

#[test]
fn constants_are_given_exact_values_of_their_types() {
    let mut model = load(MODEL);
    let warnings = define_constants(&mut model, " N = max(1,1e3), p=1/3,fast=TRUE,").unwrap();
    assert!(warnings.is_empty());
    let constants = Constants::of(&model);
    let value = |name| constants.evaluator().value(&property(&model, name).expr).unwrap();
    let expected = [Value::Int(1000), Value::Real(ratio(1, 3)), Value::Bool(true)];
    assert_eq!(["N", "p", "fast"].map(value), expected);
}

#[test]
fn an_expression_may_be_a_bare_label_or_a_number() {
    let model = load(MODEL);
    let read = |text| read_expression(&model, &mut model.sources.clone(), "ap", text).unwrap();
    assert_eq!(outline(&model, &read("goal & far")), "(\"goal\"&far)");
    assert_eq!(read("y").ty(), Type::Int);
}

#[test]
fn reserved_words_are_prisms() {
    assert!(["F", "Pmaxmin", "rate", "endmodule"].into_iter().all(is_reserved));
    assert!(!["robust", "floor", "multi", "T", "f", ""].into_iter().any(is_reserved));
}
