use miette::Diagnostic as _;

use super::*;
use crate::base::limits::on_deep_stack;

fn codes<T>(result: Result<T, Error>) -> Vec<String> {
    let error = result.err().expect("is refused");
    error.problems().map(|problem| problem.code().unwrap().to_string()).collect()
}

fn guarded(declarations: &str, guard: &str) -> Result<Model, Error> {
    read_model("model.prism", with(declarations, &format!("[] {guard} -> true;")))
}

#[test]
fn every_way_to_nest_is_limited() {
    let nestings = [
        ("(", ")"),
        ("min(", ")"),
        ("!", ""),
        ("-", ""),
        ("2^", ""),
        ("2^-", ""),
        ("a=>", ""),
        ("a\n=>", ""),
        ("a=", ""),
        ("a=!", ""),
        ("a<=>", ""),
        ("a?", ":a"),
    ];
    let in_properties = [("X ", ""), ("F<=1 ", ""), ("P>0[", "]"), ("multi(", ")")];
    on_deep_stack(|| {
        let nest = |(before, after): (&str, &str)| {
            format!("{}a{}", before.repeat(3000), after.repeat(3000))
        };
        for nesting in nestings {
            assert_eq!(codes(guarded("", &nest(nesting))), ["rprism::limit::depth"], "{nesting:?}");
        }
        let model = load(MODEL);
        for nesting in nestings.into_iter().chain(in_properties) {
            let refused = codes(read_property(&model, &format!("P>0 [{}]", nest(nesting))));
            assert_eq!(refused, ["rprism::limit::depth"], "{nesting:?}");
        }
    });
}

#[test]
fn nesting_within_the_limit_is_read_without_backtracking() {
    on_deep_stack(|| {
        let model = load(MODEL);
        for (before, after) in [("(X ", ")"), ("(a U ", ")"), ("T>=(1) & (", ")"), ("P>0[", "]")] {
            let text = format!("P>0 [{}a{}]", before.repeat(900), after.repeat(900));
            assert_eq!(property(&model, &text).text(), text);
            let broken = text.replacen("a)", "a &)", 1).replacen("a]", "a &]", 1);
            assert_eq!(codes(read_property(&model, &broken)), ["rprism::syntax::unexpected"]);
        }
    });
}

#[test]
fn long_lists_and_chains_of_constants_need_no_stack() {
    const LENGTH: usize = 5000;
    for (part, last, terms) in [("x+", "x>0", 1), ("a|", "a", 1), ("a?a:", "a", 2)] {
        let model = guarded("", &(part.repeat(LENGTH) + last)).unwrap();
        assert!(model.modules[0].commands[0].guard.size() > terms * LENGTH);
    }
    let chain = (0..LENGTH).map(|index| format!("const c{index} = c{};\n", index + 1)).join("");
    let model = guarded(&format!("{chain} const c{LENGTH};"), "a").unwrap();
    assert_eq!(model.constants[LENGTH].name, "c0");
}

#[test]
fn a_chain_of_conditionals_may_have_parentheses_around_each_link() {
    const LENGTH: usize = 5000;
    let guard = |text: String| guarded("", &text).unwrap().modules[0].commands[0].guard.size();
    let plain = guard("x=1 ? a : ".repeat(LENGTH) + "a");
    assert_eq!(guard("(x=1 ? a : ".repeat(LENGTH) + "a" + &")".repeat(LENGTH)), plain);
    assert_eq!(guard("(x=1) ? (a) : (".repeat(LENGTH) + "a" + &")".repeat(LENGTH)), plain);
}

#[test]
fn a_generated_model_keeps_the_parentheses_that_matter() {
    let deep = format!("const k = {}1{};", "(".repeat(120), ")".repeat(120));
    let read = |declarations: &str, guard| {
        let model = on_deep_stack(|| guarded(declarations, guard)).ok()?;
        Some(outline(&model, &model.modules[0].commands[0].guard))
    };
    let valid = [
        "x = (a ? 1 : (a ? 2 : 3) + 4)",
        "x = (a ? 1 : (a ? 2 : (a ? 3 : 4)) * 5)",
        "a ? a : (a ? a : !a) ? a : x=1",
        "a ? a ? a : (a ? x=1 : x=2) : x=3",
        "x = min(a ? 1 : (a ? 2 : 3), 4)",
    ];
    for guard in valid {
        assert_eq!(read(&deep, guard), Some(read("", guard).unwrap()), "{guard}");
    }
    for guard in
        ["x = min(a ? 1 : (a ? 2 : 3, 4))", "a ? a ? a : (a ? a : a : a)", "a ? a : (a ? a) : a"]
    {
        assert_eq!(read(&deep, guard), None, "{guard}");
    }
}

fn doubling(times: usize) -> String {
    let formulas =
        (0..times).map(|index| format!("formula f{} = f{index} + f{index};\n", index + 1));
    format!("formula f0 = x;\n{}", formulas.format(""))
}

#[test]
fn formulas_that_double_are_refused_once() {
    assert_eq!(codes(guarded(&doubling(60), "f60>0")), ["rprism::limit::expression_size"]);
}

#[test]
fn renamed_formulas_are_shared() {
    let model = guarded(&(doubling(20) + "module n = m [x=y, a=b] endmodule"), "f20>0").unwrap();
    let Kind::Compare(_, sum, _) = model.modules[0].commands[0].guard.kind() else { panic!() };
    let Kind::Chain(left, rest) = sum.kind() else { panic!() };
    assert_eq!(left.identity(), rest[0].1.identity());
}

#[test]
fn properties_that_use_each_other_count_their_path_formulas() {
    let chain = |count: usize, body: &str| {
        let link = |index: usize| {
            format!("\"p{}\": {};\n", index + 1, body.replace('#', &format!("\"p{index}\"")))
        };
        let file = format!("\"p0\": a;\n{}", (0..count).map(link).format(""));
        on_deep_stack(|| codes(read_properties(&mut load(MODEL), "model.props", file)))
    };
    assert_eq!(chain(20, &format!("P>0 [{}#]", "X ".repeat(100))), ["rprism::limit::depth"]);
    let wide = format!("P>0 [{}(# U #)]", "X ".repeat(30));
    assert_eq!(chain(20, &wide), ["rprism::limit::expression_size"]);
}

#[test]
fn damaged_texts_are_read_or_reported() {
    const PIECES: &str = "( ) [ ] { } ; : ? ' \" “ ‘ é ! - = , .. | $1 F U R P module endmodule \
                          init system rewards robust // \n \u{a0} 1e 0.";
    const PROPERTIES: &str = r#"const k; label "l" = a; "n": Pmax>=p [ a U<=k (F "l") {b}{min} ]
        filter(max, R{"time"}=? [ C<=2 ], "n"); multi(P>0 [F a]); P=1 [hoa("x")]"#;
    let model_text = format!(
        "{MODEL} module n [] a -> 0.5:true + 0.5:true robust {{ $1 <= 2*$2 }}; endmodule
         module o = n [a=b] endmodule system m/{{go}} || n ||| o endsystem robust L1(p);"
    );
    let (model, pieces) = (load(&model_text), PIECES.split(' ').collect_vec());
    let mut random = fastrand::Rng::with_seed(3);
    let mut damage = |text: &str| {
        let mut text = text.chars().map(String::from).collect_vec();
        for _ in 0..random.usize(1..4) {
            let start = random.usize(..text.len());
            let end = text.len().min(start + random.usize(..3));
            text.splice(start..end, [random.choice(&pieces).unwrap().to_string()]);
        }
        text.concat()
    };
    for _ in 0..400 {
        let errors = [
            read_model("model.prism", damage(&model_text)).err(),
            read_properties(&mut model.clone(), "model.props", damage(PROPERTIES)).err(),
            define_constants(&mut model.clone(), &damage("N=2,p=min(1/3,1)")).err(),
            read_ball(&model, &mut model.sources.clone(), &damage("L1:a?0.1:p")).err(),
        ];
        for problem in errors.iter().flatten().flat_map(Error::problems) {
            assert!(problem.location().is_some(), "{}", problem.render(false));
        }
    }
}
