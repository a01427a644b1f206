//! Every note and every refusal of a translation.

use itertools::Itertools;
use serde_json::{Value, json};

use super::parse;
use crate::base::error::{Error, Problem};
use crate::lang::jani::tests::{Network, assign, binary, edge, step};
use crate::model::Model;

fn report(notes: Result<Vec<Problem>, Error>) -> String {
    match notes {
        Ok(notes) => notes.iter().map(|note| note.render(false)).join("\n"),
        Err(error) => error.render(false),
    }
}

fn to_prism(model: &Model) -> String {
    report(crate::lang::prism::write_model(model).map(|translation| translation.notes))
}

fn to_nominal(text: &str) -> String {
    report(parse(text).nominal().map(|(_, notes)| notes))
}

/// Two automata that take `go` together, and both write `x`.
fn rivals(first: Value, second: Value) -> Network {
    Network::of([vec![first], vec![second]])
        .with("/system/syncs", json!([{"synchronise": ["go", "go"]}]))
}

fn writing_at_random() -> Value {
    edge(true, [json!([assign("x", 1)]), json!([])])
}

fn on_go(mut edge: Value) -> Value {
    edge["action"] = "go".into();
    edge
}

#[test]
fn notes_on_the_way_to_prism() {
    let cost = json!({"name": "cost", "type": "real", "transient": true, "initial-value": 0});
    let half = |assignments| json!({"location": "l", "probability": {"exp": 0.5}, "assignments": assignments});
    let pays = json!({"location": "l", "destinations": [half(json!([assign("cost", 4)])), half(json!([assign("x", 1)]))]});
    let model = rivals(on_go(pays), on_go(step([assign("x", 2)])))
        .with("/variables/-", cost)
        .with("/variables/-", json!({"name": "F", "type": {"kind": "bounded", "base": "int", "lower-bound": 1, "upper-bound": 1}}))
        .with("/automata/0/edges/-", json!({"location": "l", "action": "stop", "destinations": [{"location": "l"}]}))
        .with("/properties", json!([{"name": "late", "expression": {"op": "timelock"}}]));
    insta::assert_snapshot!(to_prism(&model.load()));
}

#[test]
fn a_model_without_variables_gets_one() {
    let model = Network::of([vec![step([])]]).with("/variables", json!([])).load();
    insta::assert_snapshot!(to_prism(&model));
    assert_eq!(parse(&crate::lang::prism::write_model(&model).unwrap().text).variables.len(), 1);
}

#[test]
fn notes_on_the_way_to_jani() {
    let mut model = parse("mdp module m x:[0..1]; endmodule label \"x\" = x=1;");
    let properties = " \"odd\": P=1 [parity(x)];";
    crate::lang::prism::read_properties(&mut model, "properties", properties.into()).unwrap();
    let translation = crate::lang::jani::write(&model).unwrap();
    assert!(parse(&translation.text).property("P>0 [F \"x\"]").is_ok());
    insta::assert_snapshot!(report(Ok(translation.notes)));
}

#[test]
fn notes_on_the_nominal_model() {
    insta::assert_snapshot!(to_nominal(
        "dtmc module m x:[0..2];
        [] x=0 -> 1:(x'=1) + 0:(x'=2) robust { $2 <= 0.1 };
        [] x>0 -> [0,1]:(x'=0) + [0,1]:true;
        [] x>1 -> (x'=1);
        endmodule"
    ));
}

#[test]
fn intervals_without_a_distribution() {
    insta::assert_snapshot!(to_nominal(
        "mdp module m x:[0..1];\n[] true -> [0.6,0.5]:(x'=1) + [0,1]:true;\nendmodule"
    ));
}

#[test]
fn too_many_ways_to_share_successors() {
    let updates = (1..9).map(|factor| format!("[0,1]:(x'=x*{factor})")).join("\n + ");
    insta::assert_snapshot!(to_nominal(&format!(
        "mdp module m x:int;\n[] true -> {updates};\nendmodule"
    )));
}

#[test]
fn a_reward_under_intervals() {
    let mut uncertain = edge(true, [json!([assign("cost", 1)]), json!([])]);
    uncertain["x-robust"] = json!({"kind": "intervals", "bounds": [{"lower": 0, "upper": 1}, {"lower": 0, "upper": 1}]});
    let cost = json!({"name": "cost", "type": "real", "transient": true, "initial-value": 0});
    insta::assert_snapshot!(to_prism(
        &Network::of([vec![uncertain]]).with("/variables/-", cost).load()
    ));
}

#[test]
fn a_reward_under_a_ball() {
    let cost = json!({"name": "cost", "type": "real", "transient": true, "initial-value": 0});
    let model = Network::of([vec![edge(true, [json!([assign("cost", 1)]), json!([])])]])
        .with("/variables/-", cost)
        .with("/x-robust", json!({"kind": "ball", "norm": "L1", "radius": 0.1}));
    insta::assert_snapshot!(to_prism(&model.load()));
}

#[test]
fn sets_that_cannot_be_joined() {
    let with_ball = |norm| {
        let mut edge = on_go(writing_at_random());
        edge["x-robust"] = json!({"kind": "ball", "norm": norm, "radius": 0.1});
        edge
    };
    insta::assert_snapshot!(to_prism(&rivals(with_ball("L1"), with_ball("L2")).load()));
}

#[test]
fn too_many_joined_updates() {
    let edges = vec![on_go(writing_at_random()); 12];
    let vector = json!([{"synchronise": ["go", "go", "go", "go", "go"]}]);
    let model = Network::of([(); 5].map(|()| edges.clone())).with("/system/syncs", vector);
    insta::assert_snapshot!(to_prism(&model.load()));
}

#[test]
fn a_translation_that_is_too_large() {
    let doubling =
        (0..23).map(|index| json!({"ref": "x", "value": binary("x", "+", "x"), "index": index}));
    let model = Network::of([vec![step(doubling)]]).load();
    insta::assert_snapshot!(to_prism(&model));
}
