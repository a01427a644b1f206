//! Every error and warning of the reader.

use serde_json::{Value, json};

use super::{Network, assign, binary, call, element, range, read, step};
use crate::lang::tests::space;

fn refusal(text: &str) -> String {
    read(text).unwrap_err().render(false)
}

fn plain() -> Network {
    Network::of([vec![step([])]])
}

fn assigning(value: Value) -> Network {
    Network::of([vec![step([assign("x", value)])]])
}

fn array(length: Value) -> Value {
    let value = json!({"op": "ac", "var": "i", "length": length, "exp": 0});
    json!({"name": "a", "type": {"kind": "array", "base": range(9)}, "initial-value": value})
}

macro_rules! refusals {
    ($($name:ident: $network:expr;)*) => {$(
        #[test]
        fn $name() {
            insta::assert_snapshot!(refusal(&$network.text()));
        }
    )*};
}

refusals! {
    another_model_type: plain().with("/type", json!("ctmc"));
    unsupported_member: plain().with("/automata/0/edges/0/rate", json!({"exp": 2}));
    unsupported_operator: assigning(json!({"op": "der", "exp": 1}));
    real_variable: plain().with("/variables/-", json!({"name": "r", "type": "real"}));
    misspelt_member: plain().with("/automata/0/edges/0/gaurd", json!({"exp": true}));
    misspelt_robust: plain().with("/x-robuts", json!({"kind": "none"}));
    ascii_operator: assigning(binary(1, "<=", 2));
    missing_member: assigning(json!({"op": "+", "left": 1}));
    wrong_kind_of_value: plain().with("/variables/0/transient", json!("yes"));
    unknown_name: assigning(json!("X"));
    declared_twice: plain().with("/variables/-", json!({"name": "x", "type": "bool"}));
    type_mismatch: assigning(binary("x", "/", 2));
    short_vector: plain().with("/system/syncs", json!([{"synchronise": []}]));
    assigned_twice: Network::of([vec![step([assign("x", 1), assign("x", 2)])]]);
    recursion: plain().with("/functions", json!([{"name": "f", "type": "int", "parameters": [], "body": call("f", json!([]))}]));
    open_array_size: plain().with("/constants", json!([{"name": "N", "type": "int"}])).with("/variables/-", array(json!("N")));
    huge_array: plain().with("/variables/-", array(json!(1_000_000_000)));
    intervals_for_the_model: plain().with("/x-robust", json!({"kind": "intervals", "bounds": []}));
    destination_out_of_range: plain().with("/automata/0/edges/0/x-robust", json!({
        "kind": "polytope", "constraints": [{"left": [{"destination": 2}], "op": "=", "right": []}],
    }));
}

#[test]
fn bad_syntax() {
    insta::assert_snapshot!(refusal("{\n  \"name\": \"é\",\n  \"type\" \"mdp\"\n}"));
}

#[test]
fn deep_json() {
    insta::assert_snapshot!(refusal(&"[\n".repeat(100_000)));
}

#[test]
fn deep_expressions_and_huge_numbers_name_their_limit() {
    let with_value = |value: &str| {
        read(&assigning(json!("HERE")).text().replace("\"HERE\"", value)).unwrap_err()
    };
    let deep = r#"{"op": "-", "left": 1, "right": "#.repeat(100_000) + "1" + &"}".repeat(100_000);
    assert!(with_value(&deep).to_string().contains("nesting limit of 1000"));
    assert!(with_value("1e999999999").to_string().contains("limit of 65536 bits"));
}

#[test]
fn no_damaged_file_makes_the_reader_panic() {
    let text = include_str!("../../../../tests/programs/relay.jani");
    let words: Vec<&str> =
        text.split_inclusive([' ', ',', '[', '{']).filter(|word| *word != " ").collect();
    let mut random = fastrand::Rng::with_seed(3);
    let mut damaged = |_| {
        let mut words = words.clone();
        let (from, to) = (random.usize(..words.len()), random.usize(..words.len()));
        let is_alike = |word: &&&str| word.chars().last() == words[to].chars().last();
        words[to] = words[from..].iter().find(is_alike).copied().unwrap_or_default();
        read(&words.concat()).map_err(|error| error.first().location().is_some())
    };
    let refused: Vec<_> = (0..150).filter_map(|round| damaged(round).err()).collect();
    assert!(refused.len() > 50 && refused.iter().all(|is_placed| *is_placed));
}

#[test]
fn warnings() {
    let mut stopping = step([]);
    stopping["action"] = "stop".into();
    let alone = Network::of([vec![stopping]]);
    let restricting = plain()
        .with("/features", json!(["edge-priorities", "x-colours"]))
        .with("/automata/0/restrict-initial", json!({"exp": binary("x", "=", 1)}));
    let warnings = [alone.clone(), alone.with("/system/syncs", json!([])), restricting]
        .map(|network| read(&network.text()).unwrap().1);
    insta::assert_snapshot!(
        warnings.concat().iter().map(|one| one.render(false)).collect::<String>()
    );
}

#[test]
fn an_error_while_exploring_marks_its_place() {
    let counting =
        |assignment| Network::of([vec![step([assign("x", binary("x", "+", 1)), assignment])]]);
    let report_on = |network: Network| {
        let network = network.with("/variables/-", array(json!(2)));
        let report = space(&network.load()).unwrap_err();
        assert!(report.contains("x=2"), "{report}");
        report
    };
    assert!(report_on(counting(assign(element("a", "x"), 1))).contains("\"index\": \"x\""));
    assert!(
        report_on(counting(assign(element("a", 0), element("a", "x"))))
            .contains("\"index\": \"x\"")
    );
}
