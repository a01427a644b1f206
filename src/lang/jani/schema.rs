//! The objects of a JANI file. Names and expressions stay as places in the text.

use serde::Deserialize;
use serde::de::IgnoredAny;

use super::json::Place;

#[derive(Deserialize)]
#[serde(rename_all = "kebab-case")]
pub(super) struct File {
    #[serde(rename = "jani-version")]
    _version: IgnoredAny,
    #[serde(rename = "type")]
    _type: IgnoredAny,
    #[serde(rename = "name")]
    _name: Option<IgnoredAny>,
    #[serde(rename = "metadata")]
    _metadata: Option<IgnoredAny>,
    #[serde(rename = "features")]
    _features: Option<IgnoredAny>,
    #[serde(default)]
    pub actions: Vec<Action>,
    #[serde(default)]
    pub constants: Vec<Constant>,
    #[serde(default)]
    pub variables: Vec<Variable>,
    #[serde(default)]
    pub functions: Vec<Function>,
    pub restrict_initial: Option<Wrapped>,
    /// Each is a [`Property`], unless it is of an unknown kind.
    #[serde(default)]
    pub properties: Vec<Place>,
    pub automata: Vec<Automaton>,
    pub system: System,
    pub x_robust: Option<Place>,
    #[serde(default)]
    pub x_properties: Vec<PrismProperty>,
}

/// An expression with room for a comment beside it.
#[derive(Deserialize)]
pub(super) struct Wrapped {
    pub exp: Place,
}

#[derive(Deserialize)]
pub(super) struct Action {
    pub name: Place,
}

#[derive(Deserialize)]
pub(super) struct Constant {
    pub name: Place,
    pub r#type: Place,
    pub value: Option<Place>,
}

#[derive(Deserialize)]
#[serde(rename_all = "kebab-case")]
pub(super) struct Variable {
    pub name: Place,
    pub r#type: Place,
    #[serde(default)]
    pub transient: bool,
    pub initial_value: Option<Place>,
    /// The name of the label or reward structure that a transient variable stands for.
    pub x_name: Option<String>,
    /// Whether what edges assign to a transient variable is a reward of the whole choice.
    #[serde(default)]
    pub x_choice_reward: bool,
}

/// A bounded type or an array type.
#[derive(Deserialize)]
#[serde(rename_all = "kebab-case")]
pub(super) struct CompoundType {
    #[serde(rename = "kind")]
    _kind: IgnoredAny,
    pub base: Place,
    pub lower_bound: Option<Place>,
    pub upper_bound: Option<Place>,
}

#[derive(Deserialize)]
pub(super) struct Function {
    pub name: Place,
    pub r#type: Place,
    #[serde(default)]
    pub parameters: Vec<Parameter>,
    pub body: Place,
}

#[derive(Deserialize)]
pub(super) struct Parameter {
    pub name: Place,
    pub r#type: Place,
}

#[derive(Deserialize)]
#[serde(rename_all = "kebab-case")]
pub(super) struct Automaton {
    pub name: Place,
    #[serde(default)]
    pub variables: Vec<Variable>,
    #[serde(default)]
    pub functions: Vec<Function>,
    pub restrict_initial: Option<Wrapped>,
    pub locations: Vec<Location>,
    pub initial_locations: Place,
    pub edges: Vec<Edge>,
}

#[derive(Deserialize)]
#[serde(rename_all = "kebab-case")]
pub(super) struct Location {
    pub name: Place,
    #[serde(default)]
    pub transient_values: Vec<Assignment>,
}

#[derive(Deserialize)]
#[serde(rename_all = "kebab-case")]
pub(super) struct Edge {
    pub location: Place,
    pub action: Option<Place>,
    /// A [`Wrapped`] number.
    pub rate: Option<Place>,
    pub guard: Option<Wrapped>,
    /// Storm writes assignments to transient variables here, for all destinations at once.
    #[serde(default)]
    pub assignments: Vec<Assignment>,
    /// An array of [`Destination`].
    pub destinations: Place,
    pub x_robust: Option<Place>,
}

#[derive(Deserialize)]
pub(super) struct Destination {
    pub location: Place,
    pub probability: Option<Wrapped>,
    #[serde(default)]
    pub assignments: Vec<Assignment>,
}

#[derive(Clone, Copy, Deserialize)]
pub(super) struct Assignment {
    pub r#ref: Place,
    pub value: Place,
    #[serde(default)]
    pub index: i64,
    /// Whether it stands on an edge, and not on a destination.
    #[serde(skip)]
    pub is_of_edge: bool,
}

#[derive(Deserialize)]
pub(super) struct System {
    /// An array of [`Element`].
    pub elements: Place,
    pub syncs: Option<Vec<Sync>>,
}

#[derive(Deserialize)]
#[serde(rename_all = "kebab-case")]
pub(super) struct Element {
    pub automaton: Place,
    #[serde(default)]
    pub input_enable: Vec<Place>,
}

#[derive(Deserialize)]
pub(super) struct Sync {
    pub synchronise: Place,
    pub result: Option<Place>,
}

#[derive(Deserialize)]
pub(super) struct Property {
    #[serde(rename = "name")]
    _name: IgnoredAny,
    pub expression: Place,
}

/// A property that JANI cannot express, in PRISM's syntax.
#[derive(Deserialize)]
pub(super) struct PrismProperty {
    pub name: String,
    /// Its position among all properties, from 1.
    pub position: Option<i64>,
    pub text: Option<String>,
    /// Why it is skipped, if it has no text.
    pub unsupported: Option<String>,
}

#[derive(Deserialize)]
#[serde(rename_all = "kebab-case")]
pub(super) struct PropertyInterval {
    pub lower: Option<Place>,
    #[serde(default)]
    pub lower_exclusive: bool,
    pub upper: Option<Place>,
    #[serde(default)]
    pub upper_exclusive: bool,
}

#[derive(Deserialize)]
pub(super) struct Interval {
    pub lower: Place,
    pub upper: Place,
}

#[derive(Deserialize)]
pub(super) struct Constraint {
    pub left: Vec<Term>,
    pub op: Place,
    pub right: Vec<Term>,
}

#[derive(Deserialize)]
pub(super) struct Term {
    pub coefficient: Option<Place>,
    /// From 1.
    pub destination: Option<Place>,
}
