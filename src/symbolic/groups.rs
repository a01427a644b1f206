//! Which commands share a relation. The text of the model alone decides that.

use indexmap::IndexMap;
use itertools::Itertools;

use super::Halt;
use super::order::written_by;
use crate::base::text::counted;
use crate::model::{ActionId, CommandId, Model, ModuleId, VariableId};

const MOST_GROUPS_OF_A_VECTOR: usize = 1 << 12;

/// A command, and the action of the choices in which it takes part.
#[derive(Clone, Copy, Debug)]
pub(super) struct Offer {
    pub command: CommandId,
    pub action: Option<ActionId>,
}

/// The commands of one module, of which each choice of a group takes one.
#[derive(Clone, Debug)]
pub(super) struct Participant {
    pub module: ModuleId,
    pub offers: Vec<Offer>,
    /// By any of them, in ascending order.
    pub written: Vec<VariableId>,
}

/// A synchronisation, or the commands of one module that fire alone.
///
/// A variable that two participants write is written by all the commands of both.
#[derive(Debug)]
pub(super) struct Group {
    pub participants: Vec<Participant>,
}

impl Participant {
    fn new(model: &Model, offers: Vec<Offer>) -> Self {
        let written = offers.iter().flat_map(|offer| written_by(model.command(offer.command)));
        let written = written.sorted_unstable().dedup().collect();
        Self { module: offers[0].command.module, offers, written }
    }

    /// Parts whose commands agree on which of the `shared` variables they write.
    fn split(&self, model: &Model, shared: &[VariableId]) -> Vec<Participant> {
        let mut parts = IndexMap::<Vec<VariableId>, Vec<Offer>>::new();
        for &offer in &self.offers {
            let written = written_by(model.command(offer.command)).filter(|v| shared.contains(v));
            parts.entry(written.sorted().dedup().collect()).or_default().push(offer);
        }
        parts.into_values().map(|offers| Participant::new(model, offers)).collect()
    }
}

impl Group {
    /// Whether two participants write one variable, which is an error if they ever fire.
    pub fn clashes(&self) -> bool {
        !self.written().all_unique()
    }

    pub fn written(&self) -> impl Iterator<Item = VariableId> {
        self.participants.iter().flat_map(|participant| participant.written.iter().copied())
    }
}

pub(super) fn groups(model: &Model) -> Result<Vec<Group>, Halt> {
    let without_action = model.commands().filter(|(_, command)| command.action.is_none());
    let mut lone = without_action.map(|(command, _)| Offer { command, action: None }).collect_vec();
    let (offered, mut groups) = (model.offers(), Vec::new());
    for vector in &model.synchronisations {
        let offers = |party| {
            let commands = offered.get(party)?.iter();
            Some(commands.map(|&command| Offer { command, action: vector.result }).collect_vec())
        };
        match vector.participants.iter().map(offers).collect::<Option<Vec<_>>>() {
            None => {}
            Some(mut offers) if offers.len() == 1 => lone.append(&mut offers[0]),
            Some(offers) => groups.extend(synchronised(model, offers)?),
        }
    }
    let alone = |offers| Group { participants: vec![Participant::new(model, offers)] };
    lone.sort_by_key(|offer| offer.command);
    let by_module = lone.chunk_by(|a, b| a.command.module == b.command.module);
    Ok(by_module.map(<[Offer]>::to_vec).map(alone).chain(groups).collect())
}

fn synchronised(model: &Model, offers: Vec<Vec<Offer>>) -> Result<Vec<Group>, Halt> {
    let participants = offers.into_iter().map(|offers| Participant::new(model, offers)).collect();
    let whole = Group { participants };
    let shared = whole.written().duplicates().collect_vec();
    let parts = whole.participants.iter().map(|party| party.split(model, &shared)).collect_vec();
    let count = parts.iter().fold(1, |all: usize, parts| all.saturating_mul(parts.len()));
    if count > MOST_GROUPS_OF_A_VECTOR {
        return Err(Halt::unsupported(format_args!(
            "a synchronisation that writes its shared variables in more than {}",
            counted(MOST_GROUPS_OF_A_VECTOR, "way")
        )));
    }
    let combinations = parts.into_iter().multi_cartesian_product();
    Ok(combinations.map(|participants| Group { participants }).collect())
}
