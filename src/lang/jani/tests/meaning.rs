//! What single constructs mean.

use serde_json::{Value, json};

use super::{Network, assign, binary, call, edge, element, range, read, step};
use crate::base::limits::on_deep_stack;
use crate::base::number;
use crate::lang::tests::{assert_round_trips, space};
use crate::model::{Constants, Kind, Model};

fn value_of(body: Value) -> String {
    let function = json!([{"name": "f", "type": "real", "parameters": [], "body": body}]);
    let model = Network::of([vec![]]).with("/functions", function).load();
    number::show(&Constants::of(&model).evaluator().rational(&model.formulas[0].body).unwrap())
}

/// The values that a variable has in any reachable state.
pub(super) fn reached(model: &Model, variable: &str) -> Vec<i64> {
    let states = space(model).unwrap().choices.into_keys();
    states
        .map(|state| state[variable])
        .collect::<std::collections::BTreeSet<_>>()
        .into_iter()
        .collect()
}

#[test]
fn operators_are_exact() {
    let unary = |op, operand: f64| json!({"op": op, "exp": operand});
    let rows = json!({"op": "av", "elements": [{"op": "ac", "var": "i", "length": 3, "exp": binary("i", "*", "i")}]});
    let cases = [
        (binary(0.1, "+", 0.2), "0.3"),
        (binary(1, "/", 3), "1/3"),
        (binary(binary(8, "-", 2), "-", binary(3, "-", 1)), "4"),
        (binary(8, "/", binary(4, "/", 2)), "4"),
        (binary(-1, "%", 3), "2"),
        (binary(5.5, "%", 2), "1.5"),
        (binary(7, "%", -3), "1"),
        (binary(-7, "%", -3), "2"),
        (binary(1000, "log", 10), "3"),
        (binary(0.125, "log", 4), "-1.5"),
        (binary(64, "pow", binary(-2, "/", 3)), "0.0625"),
        (binary(unary("-", 2.5), "-", unary("-", 1.0)), "-1.5"),
        (unary("cos", 0.0), "1"),
        (json!({"op": "floor", "exp": binary(json!({"constant": "π"}), "*", 100)}), "314"),
        (binary(2, "pow", -2), "0.25"),
        (unary("trc", -2.5), "-2"),
        (unary("floor", -2.5), "-3"),
        (unary("abs", -2.5), "2.5"),
        (unary("sgn", -2.5), "-1"),
        (element(element(rows, 0), 2), "4"),
    ];
    for (expression, expected) in cases {
        assert_eq!(value_of(expression.clone()), expected, "{expression}");
    }
}

#[test]
fn a_power_of_ints_is_an_int_where_one_is_needed() {
    let model = Network::of([vec![edge(
        binary("x", "<", 4),
        [json!([assign("x", binary(2, "pow", "x"))])],
    )]]);
    assert_eq!(reached(&model.load(), "x"), [0, 1, 2, 4]);
}

#[test]
fn long_chains_load_as_lists_and_translate() {
    const TERMS: usize = 5_000;
    let nest =
        |open: &str, core: &str, close: &str| open.repeat(TERMS) + core + &close.repeat(TERMS);
    let chains = [
        ("bool", nest(r#"{"op":"∧","left":"#, "true", r#","right":true}"#)),
        ("bool", nest(r#"{"op":"\u2228","left":false,"right":"#, "true", "}")),
        ("int", nest(r#"{"left":"#, "1", r#","op":"-","right":"x"}"#)),
        ("int", nest(r#"{"op":"+","left":"x","right":"#, "1", "}")),
        ("int", nest(r#"{"op":"ite","if":false,"then":0,"else":"#, "1", "}")),
    ];
    for (ty, chain) in chains {
        let function = json!([{"name": "f", "type": ty, "parameters": [], "body": "HERE"}]);
        let text =
            Network::of([vec![]]).with("/functions", function).text().replace("\"HERE\"", &chain);
        let written = crate::lang::jani::write(&read(&text).unwrap().0).unwrap().text;
        let model = read(&written).unwrap().0;
        assert!(model.formulas[0].body.size() > TERMS);
        assert_eq!(Constants::of(&model).in_state(&[0]).integer(&model.formulas[0].body), Ok(1));
    }
}

#[test]
fn equal_calls_share_their_body() {
    let function = |level: usize| {
        let below = call(&format!("f{}", level.wrapping_sub(1)), json!(["n"]));
        let body = if level == 0 { json!("n") } else { binary(below.clone(), "max", below) };
        json!({"name": format!("f{level}"), "type": "int", "parameters": [{"name": "n", "type": "int"}], "body": body})
    };
    let calling = |level: usize| {
        let value = call(&format!("f{level}"), json!([binary("x", "*", 1)]));
        Network::of([vec![step([assign("x", value)])]])
            .with("/functions", (0..=level).map(function).collect())
    };
    assert!(calling(21).load().behaviour().any(|expr| expr.size() > 1 << 22));
    assert!(read(&calling(60).text()).unwrap_err().to_string().contains("size limit"));
}

#[test]
fn a_function_sees_what_lower_indices_have_written() {
    let functions = json!([
        {"name": "sent", "type": "int", "parameters": [], "body": binary("wire", "+", "x")},
    ]);
    let wire = json!({"name": "wire", "type": "int", "transient": true, "initial-value": 1});
    let at = |index, target, value| json!({"ref": target, "value": value, "index": index});
    let sent = || call("sent", json!([]));
    let assignments = json!([at(2, "x", sent()), at(0, "x", sent()), at(1, "wire", json!(5))]);
    let model = Network::of([vec![edge(binary(sent(), "=", 3), [assignments])]])
        .with("/variables/-", wire)
        .with("/functions", functions)
        .with("/automata/0/locations/0/transient-values", json!([assign("wire", 3)]));
    // The guard reads the location's 3. The step starts from 1, and then reads 5.
    assert_eq!(reached(&model.load(), "x"), [0, 6]);
}

#[test]
fn an_array_is_sized_by_a_given_constant_that_stays_open() {
    let initial = json!({"op": "ac", "var": "i", "length": binary("N", "+", 1), "exp": "i"});
    let text = Network::of([vec![]])
        .with("/constants", json!([{"name": "N", "type": "int"}]))
        .with("/variables", json!([{"name": "a", "type": {"kind": "array", "base": range(9)}, "initial-value": initial}]))
        .text();
    let (model, _) =
        on_deep_stack(|| crate::lang::jani::read_model("m", text, &["M=1, N=2".into()])).unwrap();
    assert_eq!(
        model.variables.iter().map(|one| one.name.as_str()).collect::<Vec<_>>(),
        ["a_0", "a_1", "a_2"]
    );
    assert!(model.constants[0].value.is_none());
}

#[test]
fn initial_states_come_from_locations_open_values_and_restrictions() {
    let model = Network::of([vec![]])
        .with("/variables", json!([{"name": "x", "type": range(9)}]))
        .with("/restrict-initial", json!({"exp": binary("x", "<", 2)}))
        .with("/automata/0/variables", json!([{"name": "own", "type": range(9)}]))
        .with(
            "/automata/0/restrict-initial",
            json!({"exp": binary(binary("x", ">", 0), "∧", binary("own", "=", "x"))}),
        )
        .with("/automata/0/locations", json!([{"name": "l"}, {"name": "m"}, {"name": "n"}]))
        .with("/automata/0/initial-locations", json!(["l", "n"]))
        .load();
    assert_eq!((reached(&model, "x"), reached(&model, "a0_location")), (vec![0, 1], vec![0, 2]));
    assert_eq!(reached(&model, "own"), [0, 1]);
    assert_round_trips(&model, &space(&model).unwrap());
}

#[test]
fn an_input_enabled_automaton_never_blocks() {
    let mut counting = edge(binary("x", "<", 2), [json!([assign("x", binary("x", "+", 1))])]);
    counting["action"] = "go".into();
    let blocked = Network::of([vec![counting], vec![]])
        .with("/system/syncs", json!([{"synchronise": ["go", "go"]}]));
    assert_eq!(reached(&blocked.load(), "x"), [0]);
    let enabled = blocked.with("/system/elements/1/input-enable", json!(["go"]));
    assert_eq!(reached(&enabled.load(), "x"), [0, 1, 2]);
}

#[test]
fn a_prism_property_can_name_every_variable() {
    let model = read(include_str!("../../../../tests/programs/relay.jani")).unwrap().0;
    let names =
        "slots_1 + next_slot + sender_2_tries + receiver_location + wire + cost + total + R_";
    let property = model.property(&format!("P>0 [F listening & \"listening\" & {names} = 1]"));
    assert!(matches!(property.unwrap().expr.kind(), Kind::Query(_)));
    let texts: Vec<_> = model.properties.iter().map(|property| property.text()).collect();
    let expected = [
        "Pmin>=1 [F total>=1]",
        "filter(max, Pmax=? [F<R_ !\"listening\"], \"init\")",
        "R{\"cost\"}min=? [F slots_1=1]",
        "Smax=? [\"listening\"]",
        "\"in time\"",
    ];
    assert_eq!(texts, expected);
}

#[test]
fn a_property_earns_only_what_it_accumulates() {
    let expectation = |accumulate| json!({"name": "p", "expression": {"op": "Emax", "exp": "cost", "accumulate": accumulate, "reach": false}});
    let model = Network::of([vec![step([assign("cost", 2)])]])
        .with(
            "/variables/-",
            json!({"name": "cost", "type": "int", "transient": true, "initial-value": 0}),
        )
        .with("/automata/0/locations/0/transient-values", json!([assign("cost", 5)]))
        .with(
            "/properties",
            [json!(["steps", "exit"]), json!(["steps"]), json!(["exit"])].map(expectation).into(),
        )
        .load();
    let earned = space(&model).unwrap().choices.into_values().flatten().next().unwrap().rewards;
    let reward_of = |property: &crate::model::Property| {
        earned[property.text().split('"').nth(1).unwrap()].clone()
    };
    assert_eq!(
        model.properties.iter().map(reward_of).collect::<Vec<_>>(),
        [7.into(), 2.into(), 5.into()]
    );
}
