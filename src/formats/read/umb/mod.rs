//! The unified Markov binary format, version 1: an index and little-endian arrays in a tar archive.
//!
//! Each count of the index is checked against the size of a file before anything is done so often.

mod archive;
mod index;

use itertools::Itertools;
use serde::Deserialize;

use self::archive::{Archive, word};
use self::index::{Annotation, Field, Index, System, Type};
use super::error::ImportError;
use super::left_out;
use super::variables::{self, Variable};
use crate::base::error::{Error, Problem};
use crate::base::input::Input;
use crate::model::{self, Model, ModelKind};
use crate::space::builder::{MdpBuilder, Number, Weight};

pub(super) fn is_archive(head: &[u8]) -> bool {
    head.get(257..).is_some_and(|rest| rest.starts_with(b"ustar")) && head[..257].contains(&0)
}

pub(super) fn read(input: &Input) -> Result<Model, Error> {
    let archive = Archive::read(input)?;
    let index = archive.file("index.json").ok_or_else(|| archive.missing("index.json"))?;
    let index: Index = serde_json::from_slice(index)
        .map_err(|cause| archive.damaged(format!("in `index.json`, {cause}")))?;
    if index.format_version > 1 {
        return Err(Error::plain(ImportError::Unsupported(format!(
            "version {} of UMB",
            index.format_version
        ))));
    }
    let system = &index.transition_system;
    let (kind, probability) = system.kind().map_err(Error::plain)?;
    let builder = MdpBuilder::new(input.name(), kind);
    let mut umb = Umb { archive: &archive, index: &index, system, builder, warnings: Vec::new() };
    umb.read_transitions(kind, probability)?;
    umb.read_labels()?;
    umb.read_valuations()?;
    let groups = index
        .annotations
        .iter()
        .filter(|(group, all)| !["aps", "rewards"].contains(&group.as_str()) && !all.is_empty());
    umb.warnings.extend(groups.map(|(group, _)| left_out(format!("the annotations `{group}`"))));
    super::finish(umb.builder, system.states, umb.warnings)
}

struct Umb<'a> {
    archive: &'a Archive<'a>,
    index: &'a Index,
    system: &'a System,
    builder: MdpBuilder,
    warnings: Vec<Problem>,
}

impl Umb<'_> {
    /// The name, the folder and the description of each annotation of a group.
    fn annotations(&self, group: &str) -> Result<Vec<(String, String, Annotation)>, Error> {
        let read = |(id, value): (&String, _)| {
            let annotation = Annotation::deserialize(value).map_err(|cause| {
                self.archive.damaged(format!("in the annotation `{id}`, {cause}"))
            })?;
            if annotation.probability_type.is_some() {
                return Err(Error::plain(ImportError::Unsupported(format!(
                    "random values, as `{id}` has"
                ))));
            }
            Ok((
                annotation.alias.clone().unwrap_or_else(|| id.clone()),
                format!("annotations/{group}/{id}"),
                annotation,
            ))
        };
        self.index.annotations.get(group).into_iter().flatten().map(read).collect()
    }

    /// For each structure, the rewards of the states, the choices and the branches, or nothing.
    fn read_rewards(&mut self) -> Result<Vec<[Vec<Number>; 3]>, Error> {
        let System { states, choices, branches, .. } = *self.system;
        let places = [("states", states), ("choices", choices), ("branches", branches)];
        let mut structures = Vec::new();
        for (name, folder, Annotation { applies_to, ty, .. }) in self.annotations("rewards")? {
            let unsupported = |what: &str| {
                Error::plain(ImportError::Unsupported(format!("rewards {what}, as `{name}` has")))
            };
            let mut columns = <[Vec<Number>; 3]>::default();
            for place in &applies_to {
                let position = places
                    .iter()
                    .position(|(known, _)| known == place)
                    .ok_or_else(|| unsupported(&format!("on {place}")))?;
                let path = format!("{folder}/{place}/values.bin");
                let numbers =
                    self.archive.numbers(&path, places[position].1, &ty, &mut self.builder)?;
                let entries = numbers.chunks_exact(1 + usize::from(ty.is_interval()));
                let points = entries.map(|ends| ends.iter().all_equal().then(|| ends[0]));
                columns[position] = points
                    .collect::<Option<_>>()
                    .ok_or_else(|| unsupported("that are intervals"))?;
            }
            self.builder.add_rewards(Some(name.as_str()).filter(|name| !name.is_empty()));
            structures.push(columns);
        }
        Ok(structures)
    }

    /// The action of each of `count` choices or branches. Empty if they have none.
    fn read_actions(
        &mut self,
        place: &str,
        count: usize,
        actions: usize,
    ) -> Result<Vec<Option<usize>>, Error> {
        let (archive, path) = (self.archive, |file: &str| format!("actions/{place}/{file}.bin"));
        if actions == 0 {
            return Ok(Vec::new());
        }
        let strings = archive.file(&path("strings"));
        let ranges = strings
            .map(|all| archive.ranges(&path("string-mapping"), actions, all.len()))
            .transpose()?;
        let name = |action: usize| match strings.zip(ranges.as_ref()) {
            Some((all, ranges)) => String::from_utf8_lossy(&all[ranges.of(action)]).into_owned(),
            None => action.to_string(),
        };
        let (values, mut known) =
            (archive.array(&path("values"), count, 4)?, rustc_hash::FxHashMap::default());
        let action = |entry| match values.map_or(0, |values| word(values, entry, 4)) {
            action if action < actions => Ok(*known.entry(action).or_insert_with(|| {
                Some(name(action))
                    .filter(|name| !name.is_empty())
                    .map(|name| self.builder.add_action(&name))
            })),
            action => Err(archive.damaged(format!(
                "entry {entry} of `{}` is {action}, but there are {actions} actions",
                path("values")
            ))),
        };
        (0..count).map(action).collect()
    }

    fn read_transitions(&mut self, kind: ModelKind, ty: &Type) -> Result<(), Error> {
        const TARGETS: &str = "branch-to-target.bin";
        const PROBABILITIES: &str = "branch-to-probability.bin";
        let (archive, System { states, choices, branches, choice_actions, branch_actions, .. }) =
            (self.archive, self.system);
        if let Some(path) = [TARGETS, PROBABILITIES]
            .into_iter()
            .find(|path| *branches > 0 && archive.file(path).is_none())
        {
            return Err(archive.missing(path));
        }
        let targets = archive.array(TARGETS, *branches, 8)?.unwrap_or_default();
        let branches_of = archive.ranges("choice-to-branches.bin", *choices, *branches)?;
        let choices_of = archive.ranges("state-to-choices.bin", *states, *choices)?;
        let probabilities = archive.numbers(PROBABILITIES, *branches, ty, &mut self.builder)?;
        let of_choices = self.read_actions("choices", *choices, *choice_actions)?;
        let of_branches = self.read_actions("branches", *branches, *branch_actions)?;
        if !of_branches.is_empty() && kind == ModelKind::Mdp && !of_choices.is_empty() {
            self.warnings.push(left_out("the actions of single branches".to_owned()));
        }
        let (rewards, is_interval) = (self.read_rewards()?, ty.is_interval());
        let earned = |place: usize, index: usize| {
            rewards
                .iter()
                .enumerate()
                .filter_map(move |(id, columns)| Some((id, *columns[place].get(index)?)))
        };
        let builder = &mut self.builder;
        // The format lets a choice have several branches to one target.
        builder.merge_duplicates();
        for state in 0..*states {
            earned(0, state).for_each(|(id, reward)| builder.state_reward(id, state, reward));
            for choice in choices_of.of(state) {
                let own = branches_of.of(choice);
                if own.is_empty() && choices_of.of(state).len() == 1 {
                    continue;
                }
                let shared = || *of_branches.get(own.clone())?.iter().all_equal_value().ok()?;
                builder.choice(state, of_choices.get(choice).copied().flatten().or_else(shared));
                earned(1, choice).for_each(|(id, reward)| builder.choice_reward(id, reward));
                for branch in own {
                    let weight = match is_interval {
                        true => Weight::Interval(
                            probabilities[2 * branch],
                            probabilities[2 * branch + 1],
                        ),
                        false => Weight::Probability(probabilities[branch]),
                    };
                    builder.transition(word(targets, branch, 8), weight);
                    earned(2, branch)
                        .for_each(|(id, reward)| builder.transition_reward(id, reward));
                }
            }
        }
        Ok(())
    }

    fn read_labels(&mut self) -> Result<(), Error> {
        let System { states, initial_states: promised, .. } = *self.system;
        let initial = self.archive.set("state-is-initial.bin", states)?.collect_vec();
        if initial.len() != promised {
            return Err(Error::plain(ImportError::Count {
                what: "initial state",
                promised,
                found: initial.len(),
            }));
        }
        initial.into_iter().for_each(|state| self.builder.initial(state));
        for (name, folder, _) in self.annotations("aps")? {
            self.builder
                .label(&name, self.archive.set(&format!("{folder}/states/values.bin"), states)?);
        }
        Ok(())
    }

    fn read_valuations(&mut self) -> Result<(), Error> {
        const PATH: &str = "valuations/states/valuations.bin";
        for (owners, valuations) in &self.index.valuations {
            let ("states", [class]) = (owners.as_str(), &valuations.classes[..]) else {
                self.warnings.push(left_out(format!(
                    "the valuations of {owners}, since rprism reads those of states, in one class"
                )));
                continue;
            };
            let bits = class
                .variables
                .iter()
                .fold(0, |sum: usize, field| sum.saturating_add(field.bits()));
            let (states, length) = (self.system.states, bits.div_ceil(8));
            if length == 0 {
                continue;
            }
            let packed = self
                .archive
                .array(PATH, states, length)?
                .ok_or_else(|| self.archive.missing(PATH))?;
            let (mut variables, mut start) = (Vec::new(), 0);
            for field in &class.variables {
                variables.extend(unpack(field, start, packed.chunks_exact(length)));
                start += field.bits();
            }
            self.warnings.extend(variables::declare(variables, states, &mut self.builder));
        }
        Ok(())
    }
}

/// The values of the field that begins at bit `start` of each valuation. None for padding.
fn unpack<'a>(
    field: &Field,
    start: usize,
    valuations: impl Iterator<Item = &'a [u8]>,
) -> Option<Variable> {
    let Field::Variable { name, ty, is_optional, offset } = field else { return None };
    let (mut variable, bits) = (Variable::new(name), ty.bits());
    for bytes in valuations.take_while(|_| (1..=64).contains(&bits)) {
        let window = bytes[start / 8..(start + field.bits()).div_ceil(8)].iter().rev();
        let window =
            window.fold(0u128, |window, &byte| window << 8 | u128::from(byte)) >> (start % 8);
        let raw = (window >> u8::from(*is_optional)) << (128 - bits);
        let value = match ty.name.as_str() {
            _ if *is_optional && window & 1 == 0 => break,
            "bool" => {
                variable.push(model::Type::Bool, (raw != 0).into());
                continue;
            }
            "uint" => (raw >> (128 - bits)).cast_signed(),
            "int" => raw.cast_signed() >> (128 - bits),
            _ => break,
        };
        let Ok(value) = i64::try_from(value + i128::from(*offset)) else { break };
        variable.push(model::Type::Int, value);
    }
    Some(variable)
}
