mod errors;
mod lowering;
mod meaning;
mod random;

use serde_json::{Value, json};

use crate::base::error::{Error, Problem};
use crate::base::limits::on_deep_stack;
use crate::model::Model;

pub(crate) fn binary(left: impl Into<Value>, op: &str, right: impl Into<Value>) -> Value {
    json!({"op": op, "left": left.into(), "right": right.into()})
}

pub(crate) fn assign(target: impl Into<Value>, value: impl Into<Value>) -> Value {
    json!({"ref": target.into(), "value": value.into()})
}

fn element(array: impl Into<Value>, index: impl Into<Value>) -> Value {
    json!({"op": "aa", "exp": array.into(), "index": index.into()})
}

fn call(function: &str, arguments: Value) -> Value {
    json!({"op": "call", "function": function, "args": arguments})
}

fn range(upper: i64) -> Value {
    json!({"kind": "bounded", "base": "int", "lower-bound": 0, "upper-bound": upper})
}

/// An edge of the location `l`, with an equally likely destination for each list of assignments.
pub(crate) fn edge<const N: usize>(guard: impl Into<Value>, assignments: [Value; N]) -> Value {
    let destination = |list| json!({"location": "l", "probability": {"exp": binary(1, "/", N)}, "assignments": list});
    json!({"location": "l", "guard": {"exp": guard.into()}, "destinations": assignments.map(destination).to_vec()})
}

/// An edge that is always enabled and has one destination.
pub(crate) fn step(assignments: impl IntoIterator<Item = Value>) -> Value {
    json!({"location": "l", "destinations": [{"location": "l", "assignments": Value::from_iter(assignments)}]})
}

/// A JANI file to vary: an mdp with the actions `go` and `stop`, and `x` from 0 to 9.
#[derive(Clone)]
pub(crate) struct Network(Value);

impl Network {
    /// With an automaton `a0`, `a1`, … for each list of edges.
    pub fn of(edges: impl IntoIterator<Item = Vec<Value>>) -> Self {
        let automaton = |(index, edges)| json!({"name": format!("a{index}"), "locations": [{"name": "l"}], "initial-locations": ["l"], "edges": edges});
        let automata: Vec<_> = edges.into_iter().enumerate().map(automaton).collect();
        let elements: Value =
            automata.iter().map(|one| json!({"automaton": one["name"]})).collect();
        Self(json!({
            "jani-version": 1, "type": "mdp", "actions": [{"name": "go"}, {"name": "stop"}],
            "variables": [{"name": "x", "type": range(9), "initial-value": 0}],
            "automata": automata, "system": {"elements": elements},
        }))
    }

    /// Sets what a JSON pointer names. One that ends in `-` appends to an array.
    pub fn with(mut self, pointer: &str, value: Value) -> Self {
        let (parent, last) = pointer.rsplit_once('/').unwrap();
        match self.0.pointer_mut(parent).unwrap() {
            Value::Array(elements) => elements.push(value),
            object => object[last] = value,
        }
        self
    }

    fn text(&self) -> String {
        serde_json::to_string_pretty(&self.0).unwrap()
    }

    pub fn load(&self) -> Model {
        read(&self.text()).unwrap_or_else(|error| panic!("{}", error.render(false))).0
    }
}

fn read(text: &str) -> Result<(Model, Vec<Problem>), Error> {
    on_deep_stack(|| super::read_model("model.jani", text.into(), &[]))
}
