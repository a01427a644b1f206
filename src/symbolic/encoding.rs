//! Which slots of the diagrams hold each variable, the choice of each module, and the memory.

use std::ops::Range;

use itertools::Itertools;

use super::Halt;
use super::diagram::{Assignment, Bdd, Frame, Manager, Role};
use super::groups::Group;
use super::order::touched_by;
use super::word::Word;
use crate::base::text::counted;
use crate::model::{Model, ModelKind, ModuleId, VariableId};

/// The topmost slots, which are kept for an automaton.
pub(super) const MEMORY_SLOTS: usize = 32;
/// The recursions over a diagram go as deep as it has levels.
const MOST_SLOTS: usize = 4096;

/// The slots of one variable, with its highest bit first. They hold its distance from `low`.
#[derive(Clone, Debug, Default)]
struct Field {
    slots: Range<usize>,
    low: i64,
    high: i64,
}

pub(super) struct Encoding {
    pub manager: Manager,
    fields: Vec<Field>,
    /// For each module, as many as its commands could need.
    choices: Vec<Range<usize>>,
}

/// How many bits tell that many things apart.
pub(super) fn bits_for(count: usize) -> usize {
    count.next_power_of_two().ilog2() as usize
}

impl Encoding {
    pub fn new(
        model: &Model,
        ranges: &[(i64, i64)],
        order: &[VariableId],
        groups: &[Group],
        nodes: usize,
    ) -> Result<Self, Halt> {
        let mut choice_bits = vec![0; model.modules.len()];
        let participants = groups.iter().flat_map(|group| &group.participants);
        for participant in participants.filter(|_| model.kind == ModelKind::Mdp) {
            let bits = &mut choice_bits[participant.module.index()];
            *bits = bits_for(participant.offers.len()).max(*bits);
        }
        let mut rank = vec![0; order.len()];
        order.iter().enumerate().for_each(|(at, variable)| rank[variable.index()] = at);
        // A choice stands above its module's own variables, or else above those that it touches.
        let anchor = |&module: &usize| {
            let is_own =
                |v: &VariableId| model.variables[v.index()].owner == Some(ModuleId::new(module));
            let touched = model.modules[module].commands.iter().flat_map(touched_by);
            order.iter().position(is_own).or_else(|| touched.map(|v| rank[v.index()]).min())
        };
        let mut above = (0..model.modules.len()).into_group_map_by(|m| anchor(m).unwrap_or(0));

        let mut roles = vec![Role::Memory; MEMORY_SLOTS];
        let mut take = |role, count: usize| {
            roles.resize(roles.len() + count, role);
            roles.len() - count..roles.len()
        };
        let (mut fields, mut choices) =
            (vec![Field::default(); order.len()], vec![0..0; choice_bits.len()]);
        for at in 0..=order.len() {
            for module in above.remove(&at).unwrap_or_default() {
                choices[module] = take(Role::Choice, choice_bits[module]);
            }
            if let Some(variable) = order.get(at) {
                let (low, high) = ranges[variable.index()];
                let bits = u64::BITS - high.abs_diff(low).leading_zeros();
                fields[variable.index()] =
                    Field { slots: take(Role::State, bits as usize), low, high };
            }
        }
        if roles.len() > MOST_SLOTS {
            return Err(Halt::unsupported(format_args!(
                "states and choices of more than {}",
                counted(MOST_SLOTS - MEMORY_SLOTS, "bit")
            )));
        }
        Ok(Self { manager: Manager::new(roles, nodes), fields, choices })
    }

    /// The slots that tell `count` commands of the module apart.
    pub fn choice_slots(&self, module: ModuleId, count: usize) -> Range<usize> {
        let start = self.choices[module.index()].start;
        start..start + bits_for(count)
    }

    pub fn slots(&self, role: Role) -> Vec<usize> {
        self.manager.roles().iter().positions(|&own| own == role).collect()
    }

    pub fn frame(&self, written: &[VariableId], choice_slots: &[usize]) -> Frame {
        let slots = written.iter().flat_map(|variable| self.fields[variable.index()].slots.clone());
        Frame::new(&self.manager, &slots.collect_vec(), choice_slots)
    }

    /// What [`Bdd::without`] takes to remove these slots.
    pub fn cube(&self, slots: impl IntoIterator<Item = usize>) -> Bdd {
        self.manager.intersection(slots.into_iter().map(|slot| self.manager.current(slot)))
    }

    pub fn word(&self, variable: VariableId) -> Word {
        let Field { slots, low, .. } = &self.fields[variable.index()];
        let bits = slots.clone().rev().map(|slot| self.manager.current(slot));
        Word::new(&self.manager, (*low).into(), bits.collect())
    }

    /// Where `value` lies in the variable's range.
    pub fn fits(&self, variable: VariableId, value: &Word) -> Bdd {
        let Field { low, high, .. } = self.fields[variable.index()];
        &value.at_most(high.into()) - &value.at_most(i128::from(low) - 1)
    }

    /// The steps after which the variable has `value`, provided that it fits.
    pub fn becomes(&self, variable: VariableId, value: &Word) -> Bdd {
        let Field { slots, low, .. } = &self.fields[variable.index()];
        if let Some(constant) = value.as_constant() {
            return self.manager.number(slots.clone(), (constant - i128::from(*low)) as u64, true);
        }
        let bits = slots.clone().rev().zip(value.bits_above((*low).into(), slots.len()));
        bits.fold(self.manager.all(), |rest, (slot, bit)| {
            &rest - &(&self.manager.next(slot) ^ &bit)
        })
    }

    /// The value of each variable, with 0 and 1 for a bool.
    pub fn values(&self, assignment: &Assignment) -> Vec<i64> {
        let value = |f: &Field| f.low.wrapping_add_unsigned(assignment.number(f.slots.clone()));
        self.fields.iter().map(value).collect()
    }

    pub fn assignment(&self, values: &[i64]) -> Assignment {
        let set_slots = self.fields.iter().zip(values).flat_map(|(field, value)| {
            let bits = field.slots.clone().rev().enumerate();
            bits.filter(move |(bit, _)| value.abs_diff(field.low) >> bit & 1 == 1)
                .map(|(_, slot)| slot)
        });
        Assignment(set_slots.collect())
    }

    /// The least of the states in PRISM's order, by the values of the variables; or none.
    pub fn least(&self, states: &Bdd) -> Bdd {
        let slots = self.fields.iter().flat_map(|field| field.slots.clone());
        slots.fold(states.clone(), |states, slot| {
            Some(&states - &self.manager.current(slot))
                .filter(|low| !low.is_empty())
                .unwrap_or(states)
        })
    }

    /// The values in the least of the states.
    pub fn first(&self, states: &Bdd) -> Option<Vec<i64>> {
        self.least(states)
            .members(&self.slots(Role::State), 1)
            .first()
            .map(|only| self.values(only))
    }
}
