//! `index.json`, as far as it bears on the model.

use std::collections::BTreeMap;

use serde::Deserialize;
use serde_json::{Map, Value};

use crate::formats::read::error::ImportError;
use crate::model::ModelKind;

#[derive(Deserialize)]
#[serde(rename_all = "kebab-case")]
pub(super) struct Index {
    pub format_version: u64,
    pub transition_system: System,
    /// By group, and then by folder in the file's order: `R{2}` is the second structure.
    #[serde(default)]
    pub annotations: BTreeMap<String, Map<String, Value>>,
    #[serde(default)]
    pub valuations: BTreeMap<String, Valuations>,
}

#[derive(Deserialize)]
pub(super) struct System {
    time: String,
    #[serde(rename = "#players")]
    players: usize,
    #[serde(rename = "#states")]
    pub states: usize,
    #[serde(rename = "#initial-states")]
    pub initial_states: usize,
    #[serde(rename = "#choices")]
    pub choices: usize,
    #[serde(rename = "#branches")]
    pub branches: usize,
    #[serde(rename = "#choice-actions", default)]
    pub choice_actions: usize,
    #[serde(rename = "#branch-actions", default)]
    pub branch_actions: usize,
    #[serde(rename = "#observations", default)]
    observations: usize,
    #[serde(rename = "branch-probability-type")]
    probability: Option<Type>,
}

impl System {
    /// With the type of the probabilities.
    pub fn kind(&self) -> Result<(ModelKind, &Type), ImportError> {
        let found = match (self.time.as_str(), self.players, &self.probability) {
            _ if self.observations > 0 => "pomdp",
            ("discrete", 0, Some(ty)) => return Ok((ModelKind::Dtmc, ty)),
            ("discrete", 1, Some(ty)) => return Ok((ModelKind::Mdp, ty)),
            ("discrete", 0 | 1, None) => "lts",
            ("discrete", ..) => "smg",
            ("stochastic", 0, _) => "ctmc",
            ("stochastic", ..) => "ctmdp",
            _ => "ma",
        };
        Err(ImportError::ModelType { found: found.to_owned() })
    }
}

#[derive(Deserialize)]
pub(super) struct Type {
    #[serde(rename = "type")]
    pub name: String,
    /// In bits.
    pub size: Option<usize>,
}

impl Type {
    pub fn is_interval(&self) -> bool {
        self.name.ends_with("-interval")
    }

    pub fn bits(&self) -> usize {
        self.size.unwrap_or(match self.name.as_str() {
            "bool" => 1,
            "rational" => 128,
            _ => 64,
        })
    }
}

#[derive(Deserialize)]
#[serde(rename_all = "kebab-case")]
pub(super) struct Annotation {
    pub alias: Option<String>,
    pub applies_to: Vec<String>,
    #[serde(rename = "type")]
    pub ty: Type,
    /// Present if the values are random.
    pub probability_type: Option<Type>,
}

#[derive(Deserialize)]
pub(super) struct Valuations {
    pub classes: Vec<Class>,
}

#[derive(Deserialize)]
pub(super) struct Class {
    pub variables: Vec<Field>,
}

#[derive(Deserialize)]
#[serde(untagged)]
pub(super) enum Field {
    Padding {
        padding: usize,
    },
    Variable {
        name: String,
        #[serde(rename = "type")]
        ty: Type,
        #[serde(rename = "is-optional", default)]
        is_optional: bool,
        #[serde(default)]
        offset: i64,
    },
}

impl Field {
    pub fn bits(&self) -> usize {
        match self {
            Field::Padding { padding } => *padding,
            Field::Variable { ty, is_optional, .. } => {
                ty.bits().saturating_add((*is_optional).into())
            }
        }
    }
}
