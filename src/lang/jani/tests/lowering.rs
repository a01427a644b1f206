//! Constructs that the typed model lacks, and that the reader expresses in others.

use itertools::Itertools;
use serde_json::{Value, json};

use super::meaning::reached;
use super::{Network, assign, binary, call, edge, element, range, step};
use crate::base::number::{Rational, ratio};
use crate::lang::tests::{assert_round_trips, parse, space};
use crate::lang::{jani, prism};
use crate::model::Model;

fn error_of(network: &Network) -> String {
    space(&network.load()).unwrap_err()
}

fn on_go(mut edge: Value) -> Value {
    edge["action"] = "go".into();
    edge
}

fn together(first: Value, second: Value) -> Network {
    Network::of([vec![on_go(first)], vec![on_go(second)]])
        .with("/system/syncs", json!([{"synchronise": ["go", "go"]}]))
}

fn transient(name: &str, ty: Value, initial: i64) -> Value {
    json!({"name": name, "type": ty, "transient": true, "initial-value": initial})
}

fn at_index(index: i64, mut assignment: Value) -> Value {
    assignment["index"] = index.into();
    assignment
}

fn from_zero(assignments: Value) -> Value {
    edge(binary("x", "=", 0), [assignments])
}

#[test]
fn a_single_bound_holds_initially_in_updates_and_in_translations() {
    let ty = json!({"kind": "bounded", "base": "int", "lower-bound": -2});
    let falling = Network::of([vec![step([assign("x", binary("x", "-", 1))])]])
        .with("/variables/0/type", ty.clone());
    assert!(error_of(&falling).contains("`x` would become -3, outside its range -2..\n"));
    assert!(
        error_of(&falling.clone().with("/variables/0/initial-value", json!(-3)))
            .contains("starts at -3")
    );
    let model = falling.load();
    for text in [jani::write(&model).unwrap().text, prism::write_model(&model).unwrap().text] {
        assert!(space(&parse(&text)).unwrap_err().contains("would become -3"), "{text}");
    }
    let open = Network::of([vec![]])
        .with("/variables", json!([{"name": "x", "type": ty}]))
        .with("/restrict-initial", json!({"exp": binary("x", "<", 1)}));
    assert_eq!(reached(&open.load(), "x"), [-2, -1, 0]);
}

#[test]
fn constants_transient_variables_and_functions_keep_their_bounds() {
    let constant = Network::of([vec![]])
        .with("/constants", json!([{"name": "N", "type": range(3), "value": 4}]));
    assert!(error_of(&constant).contains("`N` is 4, but its type demands N<=3"));

    let counting = |also: Value| {
        Network::of([vec![edge(
            binary("x", "<", 3),
            [json!([assign("x", binary("x", "+", 1)), also])],
        )]])
    };
    let assigned =
        |most| counting(assign("t", "x")).with("/variables/-", transient("t", range(most), 0));
    assert_eq!(reached(&assigned(2).load(), "x"), [0, 1, 2, 3]);
    assert!(error_of(&assigned(1)).contains("(x=2), `t` lies outside its bounds"));
    let in_states =
        assigned(2).with("/automata/0/locations/0/transient-values", json!([assign("t", "x")]));
    assert!(error_of(&in_states).contains("(x=3), `t` lies outside its bounds"));

    let function = json!({"name": "f", "type": "int", "parameters": [{"name": "n", "type": range(1)}], "body": "n"});
    let calling = counting(assign("y", call("f", json!(["x"]))))
        .with("/variables/-", json!({"name": "y", "type": "int", "initial-value": 0}))
        .with("/functions", json!([function]));
    assert!(error_of(&calling).contains("(x=2, y=1), an argument lies outside its bounds"));
}

#[test]
fn a_transient_variable_that_two_edges_assign_is_summed_only_as_a_reward() {
    let network = |second| {
        together(
            from_zero(json!([assign("t", 3)])),
            step([assign("t", second), at_index(1, assign("x", "t"))]),
        )
        .with("/variables/-", transient("t", json!("int"), 0))
    };
    let model = network(3).load();
    assert_eq!(reached(&model, "x"), [0, 3]);
    assert_eq!(space(&model).unwrap().choices.values().next().unwrap()[0].rewards["t"], 6.into());
    assert!(error_of(&network(4)).contains("two values at once"));
}

#[test]
fn a_real_variable_is_exact_and_stays_one_in_jani() {
    let third = edge(
        binary("r", ">", 0.1),
        [json!([assign("r", binary("r", "/", 3))]), json!([assign("r", binary("r", "*", 1))])],
    );
    let real = |ty: Value| {
        Network::of([vec![third.clone()]])
            .with("/variables", json!([{"name": "r", "type": ty, "initial-value": 2}]))
    };
    let model = real(json!("real")).load();
    assert_eq!(reached(&model, "r_denominator"), [1, 3, 9, 27]);
    let written = jani::write(&model).unwrap().text;
    assert!(!written.contains("numerator"), "{written}");
    assert_eq!(space(&parse(&written)), space(&model));
    assert!(prism::write_model(&model).unwrap_err().to_string().contains("no real variables"));
    let bounded = real(json!({"kind": "bounded", "base": "real", "lower-bound": 0.5}));
    assert!(error_of(&bounded).contains("(r=2/3), `r` lies outside its bounds"));
}

#[test]
fn a_trigonometric_function_is_written_only_to_jani() {
    let angle = json!({"op": "floor", "exp": binary(json!({"op": "sin", "exp": "x"}), "+", 1.0)});
    let model = Network::of([vec![step([assign("x", angle)])]]).load();
    let written = jani::write(&model).unwrap().text;
    assert!(written.contains("trigonometric-functions"));
    assert_eq!(reached(&parse(&written), "x"), [0, 1]);
    assert!(prism::write_model(&model).unwrap_err().to_string().contains("no function `sin`"));
}

#[test]
fn a_selection_is_a_choice_for_each_value() {
    let nondet = |condition| json!({"op": "nondet", "var": "n", "exp": condition});
    let selecting =
        |value| Network::of([vec![edge(binary("x", "<", 3), [json!([assign("x", value)])])]]);
    let above = selecting(nondet(binary("n", ">", binary("x", "+", 6)))).load();
    assert_eq!(reached(&above, "x"), [0, 7, 8, 9]);
    assert_round_trips(&above, &space(&above).unwrap());
    let small = nondet(binary(binary(1, "≤", "n"), "∧", binary("n", "≤", 2)));
    let twice = space(&selecting(binary(small.clone(), "*", small)).load()).unwrap();
    let successors =
        twice.choices.values().next().unwrap().iter().flat_map(|choice| choice.nominal.keys());
    assert_eq!(successors.map(|state| state["x"]).collect_vec(), [1, 2, 2, 4]);
    assert!(error_of(&selecting(nondet(binary("n", "<", "x")))).contains("no value to select"));
}

#[test]
fn rates_weigh_the_enabled_edges_of_a_dtmc() {
    let rated = |mut edge: Value, rate: Value| {
        edge["rate"] = json!({"exp": rate});
        edge
    };
    let model = together(
        rated(from_zero(json!([assign("x", 1)])), json!(2)),
        rated(step([]), binary("x", "+", 3)),
    )
    .with("/type", json!("dtmc"))
    .with(
        "/automata/0/edges/-",
        edge(binary("x", "<", 2), [json!([assign("x", 2)]), json!([assign("x", 3)])]),
    )
    .load();
    let explored = space(&model).unwrap();
    let mut rows =
        explored.choices.values().map(|choices| choices[0].nominal.values().cloned().collect_vec());
    assert_eq!(rows.next().unwrap(), [ratio(6, 7), ratio(1, 14), ratio(1, 14)]);
    assert_eq!(rows.next().unwrap(), [ratio(1, 2), ratio(1, 2)]);
    assert_round_trips(&model, &explored);
}

#[test]
fn an_array_may_change_its_length() {
    let list = |elements: Value| json!({"op": "av", "elements": elements});
    let counted = json!({"op": "ac", "var": "i", "length": "x", "exp": binary("i", "+", 5)});
    let stack = |edges| {
        let array = json!({"name": "a", "type": {"kind": "array", "base": range(20)}, "initial-value": list(json!([]))});
        Network::of([edges]).with("/variables/-", array)
    };
    let grow = edge(
        binary("x", "<", 3),
        [json!([assign("a", counted), assign("x", binary("x", "+", 1))])],
    );
    let finish = edge(
        binary("a", "=", list(json!([5, 6]))),
        [json!([assign("x", element("a", 1)), assign("a", list(json!([1])))])],
    );
    let model = stack(vec![grow.clone(), finish]).load();
    assert_eq!(
        (reached(&model, "x"), reached(&model, "a_length")),
        (vec![0, 1, 2, 3, 6], vec![0, 1, 2])
    );
    assert_eq!(reached(&model, "a_1"), [0, 6]);
    assert_round_trips(&model, &space(&model).unwrap());
    for past_the_end in [assign("x", element("a", 2)), assign(element("a", 2), 1)] {
        let network = stack(vec![grow.clone(), edge(binary("x", "=", 3), [json!([past_the_end])])]);
        assert!(error_of(&network).contains("index lies outside"));
    }

    let rows = list(json!([list(json!([1])), list(json!([7, 2]))]));
    let jagged =
        edge(binary("x", "<", 2), [json!([assign("x", element(element(rows, "x"), "x"))])]);
    assert_eq!(reached(&Network::of([vec![jagged]]).load(), "x"), [0, 1, 2]);
}

/// What the choices of each state earn in the structure of a reward on steps.
fn earned_on_steps(network: &Network, reward: Value) -> Vec<Rational> {
    let expression = json!({"op": "Emax", "exp": reward, "accumulate": ["steps"]});
    let model: Model = network
        .clone()
        .with("/properties", json!([{"name": "p", "expression": expression}]))
        .load();
    let (explored, name) =
        (space(&model).unwrap(), model.properties[0].text().split('"').nth(1).unwrap());
    assert_round_trips(&model, &explored);
    let choices = explored.choices.values().flatten();
    choices.map(|choice| choice.rewards.get(name).cloned().unwrap_or_default()).collect()
}

#[test]
fn a_reward_on_steps_is_read_after_the_assignments() {
    let network =
        together(from_zero(json!([assign("x", 4), assign("t", 1)])), step([assign("t", 2)]))
            .with(
                "/automata/1/edges/-",
                edge(binary("x", "=", 4), [json!([assign("x", 5), assign("u", 3)])]),
            )
            .with("/variables/-", transient("t", json!("int"), 0))
            .with("/variables/-", transient("u", json!("int"), 7));
    // The last state is a deadlock, which takes no step.
    for (reward, expected) in [
        (json!(2), [2, 2, 0]),
        (json!("x"), [4, 5, 0]),
        (json!("u"), [7, 3, 0]),
        (binary("x", "*", "u"), [28, 15, 0]),
        (binary(2, "*", "t"), [6, 0, 0]),
    ] {
        assert_eq!(
            earned_on_steps(&network, reward.clone()),
            expected.map(Rational::from),
            "{reward}"
        );
    }
}

#[test]
fn a_reward_of_an_action_stays_one_of_the_whole_choice() {
    let model = parse(
        "mdp module m x:[0..1]; [go] true -> 0.5:(x'=0) + 0.5:(x'=1); endmodule rewards [go] true : 1; endrewards",
    );
    assert!(parse(&jani::write(&model).unwrap().text).rewards[0].updates_stand_for_choices);
    let on_destination = Network::of([vec![step([assign("t", 1)])]])
        .with("/variables/-", transient("t", json!("int"), 0));
    assert!(!on_destination.load().rewards[0].updates_stand_for_choices);
}

#[test]
fn a_property_of_an_unknown_kind_is_skipped() {
    let reach = |bounds: Value| json!({"op": "Pmax", "exp": {"op": "F", "exp": true, "step-bounds": bounds}});
    let expressions = [
        json!({"op": "filter", "fun": "median", "values": 1, "states": true}),
        json!({"op": "Pmax", "exp": true, "given": true}),
        json!({"op": "Pmax", "exp": {"op": "¬", "exp": {"op": "F", "exp": true}, "step-bounds": {"upper": 1}}}),
        json!({"properties": []}),
        binary(reach(json!({})), "≤", 2),
        reach(json!({"lower": 0, "upper": 0, "upper-exclusive": true})),
    ];
    let properties = expressions.map(|expression| json!({"name": "p", "expression": expression}));
    let model = Network::of([vec![]]).with("/properties", properties.to_vec().into()).load();
    let described =
        model.properties.iter().map(|one| one.reason_without_text().unwrap_or(one.text()));
    let expected = [
        "properties with the filter `median`",
        "properties with the member `given`",
        "properties with `step-bounds`",
        "properties that lack the member `op`",
        "Pmax=? [F true]<=2",
        "Pmax=? [F[0=0 ? 1 : 0,0=0 ? 0 : 0-1] true]",
    ];
    assert_eq!(described.collect_vec(), expected);
}

#[test]
fn automata_that_share_a_variable_go_to_prism_without_a_product_of_their_edges() {
    const STATIONS: usize = 5;
    let station = |index: usize| {
        let ticks = (0..12).map(|phase| {
            let writes = (phase < 2 && index == 0).then(|| assign("x", phase));
            on_go(edge(binary("x", "=", phase), [Value::from_iter(writes)]))
        });
        let mut sends = edge(binary("x", "=", index), [json!([assign("x", index + 1)])]);
        sends["action"] = "stop".into();
        let resets = match index {
            1 => edge(binary("x", "=", 5), [json!([assign("x", 0)]), json!([assign("x", 6)])]),
            _ => edge(
                binary("x", "=", 6),
                [json!([assign("x", index)]), json!([assign("x", index)])],
            ),
        };
        ticks.chain([sends, resets]).collect_vec()
    };
    let alone = |index| {
        let entries =
            (0..STATIONS).map(|other| if other == index { json!("stop") } else { Value::Null });
        json!({"synchronise": Value::from_iter(entries), "result": "stop"})
    };
    let tick = json!({"synchronise": vec!["go"; STATIONS], "result": "go"});
    let vectors = (0..STATIONS).map(alone).chain([tick]).collect();
    let model = Network::of((0..STATIONS).map(station)).with("/system/syncs", vectors).load();
    let written = prism::write_model(&model).unwrap().text;
    assert!(written.lines().count() < 400, "{written}");
    let expected = space(&model).unwrap();
    assert_eq!(expected.choices.len(), 7);
    assert_eq!(space(&parse(&written)), Ok(expected));
}
