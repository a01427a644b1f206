//! A snapshot of each thing that exploring can find wrong with a model.

use rprism::{ExploreOptions, Model};

fn report(text: &str) -> String {
    let model = Model::parse("model.prism", text).unwrap();
    match model.explore(&ExploreOptions::new()) {
        Ok(space) => space.warnings().iter().map(|warning| warning.render(false)).collect(),
        Err(error) => error.render(false),
    }
}

/// A model of one module with the variable `s`, and these commands.
fn module(commands: &str) -> String {
    format!("mdp\nmodule m\n  s : [0..2];\n  {commands}\n  [] s>0 -> true;\nendmodule\n")
}

/// Two modules that toss together.
fn tosses(first: &str, second: &str) -> String {
    format!(
        "mdp\nmodule one\n  a : bool;\n  [toss] true -> {first};\nendmodule\n\
         module two\n  b : bool;\n  [toss] true -> {second};\nendmodule\n"
    )
}

fn bits(count: usize, predicate: &str) -> String {
    let variables: String = (0..count).map(|i| format!("  v{i} : [0..1];\n")).collect();
    format!("mdp\nmodule m\n{variables}endmodule\ninit {predicate} endinit\n")
}

macro_rules! reports {
    ($($name:ident: $model:expr;)*) => {$(
        #[test]
        fn $name() {
            insta::assert_snapshot!(report(&$model));
        }
    )*};
}

reports! {
    open_constants: "mdp\nconst int N;\nconst double p;\nconst int unused;\nconst int M = N+1;\n\
        module m\n  s : [0..M];\n  [] true -> p:(s'=0) + 1-p:(s'=1);\nendmodule";
    empty_ranges: "mdp\nconst int N = 0;\nmodule m\n  s : [1..N];\n  t : [N..-2];\nendmodule";
    initial_out_of_range: "mdp\nmodule m\n  s : [0..2] init 3;\nendmodule";
    no_initial_state: bits(2, "v0+v1=3");
    too_many_initial_states: bits(100, "true");
    fruitless_initial_search: format!(
        "mdp\nformula even = true ? 0 : n{};\nmodule m\n  n : int;\nendmodule\n\n\n\
         init mod(n,6)=1 & mod(n,4)=even endinit",
        "+n".repeat(50_000),
    );
    // The padding counts as terms but is never evaluated, so the forecast comes early.
    hopeless_initial_search: format!(
        "formula half = true ? 50 : v0{};\n{}",
        "+v0".repeat(4000),
        bits(100, &format!("{}=half", (0..100).map(|i| format!("v{i}")).collect::<Vec<_>>().join("+"))),
    );
    update_out_of_range: module("[] s<=2 -> (s'=s+1);");
    constant_update_out_of_range: module("[] s=1 -> (s'=7);\n  [] s=0 -> (s'=1);");
    negative_probability: module("[] s=0 -> s-0.5:(s'=1) + 1.5-s:true;");
    bad_sum: module("[] s=0 -> 0.5:(s'=1) + 0.4:true;");
    scaled_sum_and_deadlocks: "dtmc\nmodule m\n  s : [0..3];\n  \
        [] s=0 -> 0.333333:(s'=1) + 0.333333:(s'=2) + 0.333333:(s'=3);\nendmodule";
    division_by_zero_in_a_formula: format!("formula share = 1/s;\n{}", module("[] floor(share)>0 -> (s'=1);"));
    modulus_of_zero: module("[] s=0 -> (s'=mod(2,s));");
    negative_power: module("[] s=0 -> (s'=2^(s-1));");
    logarithm_of_zero: module("[] s=0 -> (s'=floor(log(s,2)));");
    int_overflow: format!("const int huge = 10^(10^9);\n{}", module(""));
    number_too_large: format!("const double tiny = 0.1^(10^9);\n{}", module(""));
    empty_interval: module("[] s=0 -> [0.6,0.4]:(s'=1) + [0.4,0.6]:true;");
    lower_bounds_too_high: module("[] s=0 -> [0.6,0.7]:(s'=1) + [0.5,0.6]:true;");
    upper_bounds_too_low: module("[] s=0 -> [0.1,0.3]:(s'=1) + [0.1,0.3]:true;");
    negative_radius: module("[] s=0 -> 0.5:(s'=1) + 0.5:true robust L1(s-0.25);");
    empty_polytope: module("[] s=0 -> 0.5:(s'=1) + 0.5:true robust { $1 >= 0.7, $2 >= 0.7 };");
    nominal_outside_polytope: module("[] s=0 -> 0.5:(s'=1) + 0.5:true robust { $2 <= 0.9, $1 >= 0.75 };");
    conflicting_annotations: tosses(
        "0.5:(a'=true) + 0.5:(a'=false) robust L1(0.1)",
        "0.5:(b'=true) + 0.5:(b'=false) robust L2(0.3)",
    );
    annotation_beside_intervals: tosses(
        "[0.4,0.6]:(a'=true) + [0.4,0.6]:(a'=false)",
        "(b'=true) robust none",
    );
    polytope_in_a_product: tosses(
        "0.5:(a'=true) + 0.5:(a'=false) robust { $1 >= $2 }",
        "0.5:(b'=true) + 0.5:(b'=false)",
    );
    polytope_in_a_mixture: module("[] s=0 -> 0.5:(s'=1) + 0.5:true robust { $1 >= $2 };\n  [] s=0 -> (s'=2);")
        .replace("mdp", "dtmc");
    too_many_branches: tosses("0.5:(a'=true) + 0.5:(a'=false)", "true")
        + &(0..30).map(|i| format!("module m{i} = one [a=a{i}] endmodule\n")).collect::<String>();
}

#[test]
fn synchronised_edges_write_one_variable() {
    let automaton = |name, value| {
        format!(
            r#"{{"name": "{name}", "locations": [{{"name": "l"}}], "initial-locations": ["l"],
  "edges": [{{"location": "l", "action": "go", "destinations": [{{"location": "l",
    "assignments": [{{"ref": "x", "value": {value}}}]}}]}}]}}"#
        )
    };
    let (a, b) = (automaton("a", true), automaton("b", false));
    insta::assert_snapshot!(report(&format!(
        r#"{{"jani-version": 1, "name": "clash", "type": "mdp", "actions": [{{"name": "go"}}],
"variables": [{{"name": "x", "type": "bool", "initial-value": false}}],
"automata": [{a},
{b}],
"system": {{"elements": [{{"automaton": "a"}}, {{"automaton": "b"}}],
  "syncs": [{{"synchronise": ["go", "go"]}}]}}}}"#
    )));
}
