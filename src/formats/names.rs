//! The names of a model, as a format can spell them.

use super::Listing;
use super::error::Note;
use crate::lang::rewrite::error::Note::Renamed;
use crate::lang::rewrite::names::{self, Namespace, Renaming};
use crate::model::{Model, Rewards};

/// The labels that every format has of itself.
pub(super) const INITIAL: &str = "init";
pub(super) const DEADLOCK: &str = "deadlock";

/// What Storm writes for a choice without an action.
pub(super) const NO_ACTION: &str = "__NOLABEL__";

/// What PRISM-games reserves, and PRISM does not.
const RESERVED_BY_GAMES: [&str; 5] = ["csg", "endplayer", "player", "ptsmg", "tptg"];

pub(super) struct Names {
    pub variables: Vec<String>,
    pub actions: Vec<String>,
    pub labels: Vec<String>,
    pub rewards: Vec<String>,
}

impl Names {
    pub fn of(model: &Model, format: Listing, notes: &mut Vec<Note>) -> Self {
        let mut renamings = Vec::new();
        let mut respell = |kind, old: Vec<&str>, built_in: &[&str]| -> Vec<String> {
            let mut taken = Namespace::of(old.iter().chain(built_in).copied());
            let respell_one = |&old: &&str| match spell(old, format) {
                same if same == old && !built_in.contains(&old) => same,
                spelt => {
                    let new = taken.fresh(&spelt);
                    renamings.push(Renaming { kind, old: old.to_owned(), new: new.clone() });
                    new
                }
            };
            old.iter().map(respell_one).collect()
        };
        let rewards = reward_names(model);
        let names = Names {
            variables: respell("variable", model.variables.iter().map(|v| &*v.name).collect(), &[]),
            actions: respell("action", model.actions.iter().map(String::as_str).collect(), &[]),
            labels: respell(
                "label",
                model.labels.iter().map(|l| &*l.name).collect(),
                &[INITIAL, DEADLOCK],
            ),
            rewards: respell("reward structure", rewards.iter().map(String::as_str).collect(), &[]),
        };
        if !renamings.is_empty() {
            notes.push(Note::Shared(Renamed { language: format.name(), renamings }));
        }
        names
    }
}

/// A structure without a name is called by its number, as PRISM's `R{1}` calls it.
fn reward_names(model: &Model) -> Vec<String> {
    let mut taken = Namespace::of(model.rewards.iter().filter_map(|one| one.name.as_deref()));
    let name = |(rewards, number): (&Rewards, usize)| {
        rewards.name.clone().unwrap_or_else(|| taken.fresh(&format!("rewards_{number}")))
    };
    model.rewards.iter().zip(1..).map(name).collect()
}

fn spell(name: &str, format: Listing) -> String {
    let is_plain = |byte: u8| byte.is_ascii_alphanumeric() || byte == b'_';
    match format {
        Listing::Umb | Listing::Dot | Listing::Csv => name.to_owned(),
        Listing::Drn if !name.is_empty() && name.bytes().all(is_plain) => name.to_owned(),
        Listing::Game if RESERVED_BY_GAMES.contains(&name) => format!("{name}_"),
        Listing::Drn | Listing::Tra | Listing::Pexp | Listing::Game => names::spell(name),
    }
}
