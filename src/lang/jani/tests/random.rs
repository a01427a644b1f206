//! Random networks, against an interpreter that follows JANI's definition step by step.

use std::collections::BTreeMap;
use std::collections::btree_map::Entry;

use fastrand::Rng;
use itertools::Itertools;
use serde_json::{Value, json};

use super::{Network, binary, element, range};
use crate::base::number::{Rational, ratio};
use crate::lang::tests::{Choice, Space, State, assert_round_trips, space};

const AUTOMATA: usize = 3;
const MOST_STATES: usize = 24;

fn pick(random: &mut Rng, options: &[Value]) -> Value {
    options[random.usize(..options.len())].clone()
}

/// Every value is 0 or 1, so it can index the array too.
fn operand(random: &mut Rng) -> Value {
    let atom = pick(random, &[json!(0), json!(1), json!("x"), json!("own"), json!("wire")]);
    pick(random, &[atom.clone(), binary(1, "-", atom.clone()), element("a", atom)])
}

fn destination(random: &mut Rng, count: usize) -> Value {
    let mut targets =
        [json!("x"), json!("own"), json!("wire"), json!("cost"), element("a", operand(random))];
    random.shuffle(&mut targets);
    let assignments = targets.into_iter().take(random.usize(..3));
    let assignments = assignments
        .map(|target| json!({"ref": target, "value": operand(random), "index": random.i8(-1..2)}));
    let assignments: Value = assignments.collect();
    let location = pick(random, &[json!("l"), json!("m")]);
    json!({"location": location, "probability": {"exp": binary(1, "/", count)}, "assignments": assignments})
}

fn network(random: &mut Rng) -> Network {
    let mut edge = |_| {
        let count = random.usize(1..3);
        let destinations: Value = (0..count).map(|_| destination(random, count)).collect();
        json!({
            "location": pick(random, &[json!("l"), json!("l"), json!("m")]),
            "action": pick(random, &[json!(null), json!("go"), json!("go"), json!("stop")]),
            "guard": {"exp": binary(operand(random), "≤", operand(random))},
            "destinations": destinations,
        })
    };
    let edges = (0..AUTOMATA).map(|_| (0..3).map(&mut edge).collect()).collect_vec();
    let mut network = Network::of(edges).with("/variables", json!([
        {"name": "x", "type": range(1), "initial-value": 0},
        {"name": "a", "type": {"kind": "array", "base": range(1)}, "initial-value": {"op": "av", "elements": [0, 1]}},
        {"name": "wire", "type": "int", "transient": true, "initial-value": 1},
        {"name": "cost", "type": "real", "transient": true, "initial-value": 0},
    ]));
    for automaton in (0..AUTOMATA).map(|index| format!("/automata/{index}")) {
        network = network.with(&format!("{automaton}/locations/-"), json!({"name": "m"})).with(
            &format!("{automaton}/variables"),
            json!([{"name": "own", "type": range(1), "initial-value": 0}]),
        );
    }
    let actions = [json!(null), json!("go"), json!("go"), json!("stop")];
    let vector = |_| {
        let mut entries = (0..AUTOMATA).map(|_| pick(random, &actions)).collect_vec();
        entries[random.usize(..AUTOMATA)] = json!("go");
        entries.rotate_left(1);
        json!({"synchronise": entries, "result": pick(random, &actions)})
    };
    network.with("/system/syncs", (0..3).map(vector).collect())
}

fn list(value: &Value) -> &[Value] {
    value.as_array().unwrap()
}

/// The name in the model of the cell that `target` stands for.
fn cell(target: &Value, automaton: usize, state: &State) -> String {
    match target.as_str() {
        Some("own") => format!("a{automaton}_own"),
        Some(name) => name.into(),
        None => format!("a_{}", evaluate(&target["index"], automaton, state)),
    }
}

fn evaluate(value: &Value, automaton: usize, state: &State) -> i64 {
    let side = |name| evaluate(&value[name], automaton, state);
    match (value.as_i64(), value["op"].as_str()) {
        (Some(number), _) => number,
        (_, Some("-")) => side("left") - side("right"),
        (_, Some("≤")) => (side("left") <= side("right")).into(),
        _ => state.get(&cell(value, automaton, state)).copied().unwrap_or(1),
    }
}

/// The successor and its cost. None if a cell is written twice at one index.
fn take(destinations: &[(usize, &Value)], source: &State) -> Option<(State, i64)> {
    let mut state = source.clone();
    let mut costs = Vec::new();
    for index in -1..2 {
        let mut written = State::new();
        for &(automaton, destination) in destinations {
            for assignment in
                list(&destination["assignments"]).iter().filter(|one| one["index"] == index)
            {
                let value = evaluate(&assignment["value"], automaton, &state);
                match cell(&assignment["ref"], automaton, &state) {
                    cost if cost == "cost" => costs.push((index, value)),
                    cell => written.insert(cell, value).is_none().then_some(())?,
                }
            }
        }
        state.extend(written);
    }
    for (automaton, destination) in destinations {
        state.insert(format!("a{automaton}_location"), (destination["location"] == "m").into());
    }
    state.remove("wire");
    let last = costs.last().map(|(index, _)| *index);
    Some((
        state,
        costs.iter().filter(|(index, _)| Some(*index) == last).map(|(_, cost)| cost).sum(),
    ))
}

fn choices(file: &Value, state: &State) -> Option<Vec<Choice>> {
    let enabled = |automaton: usize, action: &Value| {
        let location = ["l", "m"][state[&format!("a{automaton}_location")] as usize];
        let edges = list(&file["automata"][automaton]["edges"]).iter();
        let edges = edges.filter(|edge| edge["location"] == location && edge["action"] == *action);
        edges
            .filter(|edge| evaluate(&edge["guard"]["exp"], automaton, state) == 1)
            .map(|edge| (automaton, edge))
            .collect_vec()
    };
    let mut combinations = (0..AUTOMATA)
        .flat_map(|one| enabled(one, &Value::Null))
        .map(|edge| vec![edge])
        .collect_vec();
    for vector in list(&file["system"]["syncs"]) {
        let entries =
            list(&vector["synchronise"]).iter().enumerate().filter(|(_, action)| !action.is_null());
        combinations
            .extend(entries.map(|(one, action)| enabled(one, action)).multi_cartesian_product());
    }
    let mut choices = Vec::new();
    for edges in combinations {
        let each = edges
            .iter()
            .map(|&(one, edge)| list(&edge["destinations"]).iter().map(move |to| (one, to)));
        let outcomes = each
            .multi_cartesian_product()
            .map(|taken| take(&taken, state))
            .collect::<Option<Vec<_>>>()?;
        let (mut choice, count) = (Choice::default(), outcomes.len() as u64);
        for (successor, cost) in outcomes {
            *choice.nominal.entry(successor).or_default() += ratio(1, count);
            *choice.rewards.entry("cost".into()).or_default() += ratio(cost, count);
        }
        choice.rewards.retain(|_, reward| !reward.is_zero());
        choices.push(choice);
    }
    if choices.is_empty() {
        choices
            .push(Choice { nominal: [(state.clone(), Rational::ONE)].into(), ..Choice::default() });
    }
    Some(choices.into_iter().sorted().collect())
}

/// None for a model that is wrong, or too large for a quick test.
fn interpret(file: &Value) -> Option<Space> {
    let locals = (0..AUTOMATA).flat_map(|one| [format!("a{one}_own"), format!("a{one}_location")]);
    let mut initial: State =
        locals.chain(["x".into(), "a_0".into()]).map(|name| (name, 0)).collect();
    initial.insert("a_1".into(), 1);
    let (mut pending, mut found) = (vec![initial.clone()], BTreeMap::new());
    while let Some(state) = pending.pop() {
        if let Entry::Vacant(entry) = found.entry(state) {
            let choices = choices(file, entry.key())?;
            pending.extend(choices.iter().flat_map(|choice| choice.nominal.keys().cloned()));
            entry.insert(choices);
        }
        if found.len() > MOST_STATES {
            return None;
        }
    }
    Some(Space { initial: vec![initial], choices: found })
}

#[test]
fn random_networks_mean_what_the_interpreter_says_in_every_translation() {
    let mut random = Rng::with_seed(4);
    let mut valid = 0;
    for round in 0..50 {
        let network = network(&mut random);

        let Some(expected) = interpret(&network.0) else { continue };
        let model = network.load();
        assert!(
            space(&model).as_ref() == Ok(&expected),
            "{round}: {}\n{:?}",
            network.0,
            space(&model).err()
        );
        assert_round_trips(&model, &expected);
        valid += usize::from(expected.choices.len() > 1);
    }
    assert!(valid >= 10, "{valid}");
}
