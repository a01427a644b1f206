//! The system: instances of automata, and the vectors by which they synchronise.

use indexmap::IndexMap;
use itertools::Itertools;
use rustc_hash::{FxHashMap, FxHashSet};

use super::edge::{Edge, Extras};
use super::{Instance, Reader, Scope, enter, find};
use crate::lang::jani::error::{JaniError, JaniWarning, Read};
use crate::lang::jani::json::{Form, Place};
use crate::lang::jani::schema;
use crate::lang::rewrite::build;
use crate::lang::rewrite::names::Namespace;
use crate::lang::rewrite::product::{self, JoinBudget};
use crate::model::{ActionId, Command, Module, ModuleId, Synchronisation};

pub(super) type Participant = (ModuleId, ActionId);

/// The global variables that the assignments of one participant touch.
#[derive(Default)]
struct Footprint<'a> {
    /// The lowest index at which each is written, and whether an array index selects the cell.
    writes: FxHashMap<&'a str, (i64, bool)>,
    /// The highest index at which each name occurs.
    mentions: FxHashMap<&'a str, i64>,
}

impl Footprint<'_> {
    /// Whether the assignments of `other` cannot be understood without these.
    fn affects(&self, other: &Footprint) -> bool {
        self.writes.iter().any(|(name, &(index, is_selected))| {
            // A function may read any variable.
            let mut uses = [*name, "call"].into_iter().filter_map(|name| other.mentions.get(name));
            uses.any(|&used| used > index) || (is_selected && other.writes.contains_key(name))
        })
    }
}

impl<'a> Reader<'a> {
    pub(super) fn declare_actions(&mut self, actions: &[schema::Action]) -> Read<()> {
        for action in actions {
            let name = self.at(action.name);
            enter("action", &mut self.actions, name, ActionId::new(self.model.actions.len()))?;
            self.model.actions.push(name.string()?.into());
        }
        Ok(())
    }

    pub(super) fn action(&self, name: Place) -> Read<ActionId> {
        find("action", &self.actions, self.at(name)).copied()
    }

    /// Makes a module of each element. Those of one automaton are numbered: `worker_1`, `worker_2`.
    pub(super) fn instantiate(&mut self, file: &'a schema::File) -> Read<()> {
        let mut automata = FxHashMap::default();
        for automaton in &file.automata {
            enter("automaton", &mut automata, self.at(automaton.name), automaton)?;
        }
        let listed = self.at(file.system.elements);
        let elements: Vec<schema::Element> = listed.decode()?;
        if elements.is_empty() {
            return Err(JaniError::expected("an automaton", "none", listed.span()));
        }
        let uses = elements.iter().map(|element| self.at(element.automaton).text()).counts();
        let mut names = Namespace::of(automata.keys().copied());
        let mut numbers = FxHashMap::<_, usize>::default();
        for element in &elements {
            let written = self.at(element.automaton);
            let automaton: &schema::Automaton = find("automaton", &automata, written).copied()?;
            let mut name = written.string()?.to_owned();
            if uses[&written.text()] > 1 {
                let number = numbers.entry(automaton.name).or_default();
                *number += 1;
                name = names.fresh(&format!("{name}_{number}"));
                self.spend(
                    automaton.edges.len() + automaton.locations.len() + automaton.variables.len(),
                    written.span(),
                )?;
            }
            self.model.modules.push(Module { name, commands: Vec::new() });
            let input_enabled = element.input_enable.iter().map(|action| self.action(*action));
            self.instances.push(Instance {
                automaton,
                input_enabled: input_enabled.collect::<Read<_>>()?,
                scope: Scope::default(),
                locations: FxHashMap::default(),
                location_variable: None,
            });
        }
        Ok(())
    }

    /// Gives the participants that the file lists. Those that were joined have left the vectors.
    pub(super) fn read_edges(&mut self, system: &schema::System) -> Read<FxHashSet<Participant>> {
        let edges = (0..self.instances.len()).map(|instance| self.edges(instance));
        let edges = edges.collect::<Read<Vec<_>>>()?;
        let mut offers: IndexMap<Participant, Vec<&Edge>> = IndexMap::new();
        for (module, edges) in edges.iter().enumerate() {
            for (edge, action) in edges.iter().filter_map(|edge| Some((edge, edge.command.action?)))
            {
                offers.entry((ModuleId::new(module), action)).or_default().push(edge);
            }
        }
        let mut vectors = self.vectors(system, &offers)?;
        let listed = self.warn_of_unlisted(&vectors, &offers);
        let joined = self.join_dependent(&mut vectors, &offers)?;
        for (module, edges) in self.model.modules.iter_mut().zip(edges) {
            let extras;
            (module.commands, extras) =
                edges.into_iter().map(|edge| (edge.command, edge.extras)).unzip();
            self.extras.push(extras);
        }
        for (module, command, extras) in joined {
            self.model.modules[module.index()].commands.push(command);
            self.extras[module.index()].push(extras);
        }
        self.model.synchronisations = vectors;
        self.environment.instance = None;
        Ok(listed)
    }

    fn vectors(
        &mut self,
        system: &schema::System,
        offers: &IndexMap<Participant, Vec<&Edge>>,
    ) -> Read<Vec<Synchronisation>> {
        if system.syncs.is_none() && self.instances.len() == 1 && !offers.is_empty() {
            self.warnings.push(JaniWarning::NoSyncs { at: self.at(system.elements).name_span() });
            let alone = |&only: &Participant| Synchronisation {
                participants: vec![only],
                result: Some(only.1),
            };
            return Ok(offers.keys().map(alone).collect());
        }
        let mut vectors = Vec::new();
        for sync in system.syncs.iter().flatten() {
            let entries = self.at(sync.synchronise);
            let (count, at) = (entries.elements()?.count(), entries.span());
            JaniError::check_count("entries in a vector", self.instances.len(), count, at)?;
            let mut participants = Vec::new();
            for (module, entry) in entries.children().enumerate() {
                if entry.form() != Form::Null {
                    participants.push((ModuleId::new(module), self.action(entry.place)?));
                }
            }
            if participants.is_empty() {
                return Err(JaniError::expected("an action", "only `null`", at));
            }
            let result = sync.result.map(|result| self.action(result)).transpose()?;
            vectors.push(Synchronisation { participants, result });
        }
        Ok(vectors)
    }

    /// Gives back the participants that are listed.
    fn warn_of_unlisted(
        &mut self,
        vectors: &[Synchronisation],
        offers: &IndexMap<Participant, Vec<&Edge>>,
    ) -> FxHashSet<Participant> {
        const MOST_WARNINGS: usize = 5;
        let listed: FxHashSet<_> =
            vectors.iter().flat_map(|one| &one.participants).copied().collect();
        let unlisted = offers.iter().filter(|(participant, _)| !listed.contains(*participant));
        for ((module, action), edges) in unlisted.take(MOST_WARNINGS) {
            self.warnings.push(JaniWarning::UnlistedAction {
                automaton: self.model.modules[module.index()].name.clone(),
                action: self.model.actions[action.index()].clone(),
                at: edges[0].command.span,
            });
        }
        listed
    }

    /// Where the assignments of one participant affect those of another, replaces both by one
    /// that has a command for each combination of their edges.
    fn join_dependent(
        &mut self,
        vectors: &mut [Synchronisation],
        offers: &IndexMap<Participant, Vec<&Edge>>,
    ) -> Read<Vec<(ModuleId, Command, Extras)>> {
        let assignments = offers
            .values()
            .flatten()
            .flat_map(|edge| &edge.targets)
            .flat_map(|target| &target.assignments);
        if assignments
            .clone()
            .all(|one| one.index == 0 && self.at(one.r#ref).form() == Form::String)
        {
            return Ok(Vec::new());
        }
        let footprints: FxHashMap<_, _> =
            offers.iter().map(|(one, edges)| (*one, self.footprint(edges))).collect();
        let mut names = Namespace::of(self.actions.keys().copied());
        let (mut budget, mut joined) = (JoinBudget::default(), Vec::new());
        for vector in vectors {
            let all = &vector.participants;
            if !all.iter().all(|participant| offers.contains_key(participant)) {
                continue;
            }
            let affects = |one, other| one != other && footprints[one].affects(&footprints[other]);
            let (dependent, mut apart): (Vec<_>, Vec<_>) = (all.iter()).partition(|&one| {
                all.iter().any(|other| affects(one, other) || affects(other, one))
            });
            let Some(&(module, action)) = dependent.first() else { continue };
            let name = names.fresh(&format!("{}_joined", self.model.actions[action.index()]));
            let action = ActionId::new(self.model.actions.len());
            self.model.actions.push(name);
            let groups: Vec<_> = dependent.iter().map(|one: &Participant| &offers[one]).collect();
            let commands =
                groups.iter().map(|edges| edges.iter().map(|edge| &edge.command).collect());
            budget.spend(&commands.collect::<Vec<_>>())?;
            for edges in groups.into_iter().multi_cartesian_product() {
                let (command, extras) = self.join(&edges)?;
                joined.push((module, Command { action: Some(action), ..command }, extras));
            }
            apart.push((module, action));
            apart.sort_unstable();
            vector.participants = apart;
        }
        Ok(joined)
    }

    fn join(&mut self, edges: &[&&Edge]) -> Read<(Command, Extras)> {
        let parts: Vec<_> = edges.iter().map(|edge| &edge.command).collect();
        let mut transients = Vec::new();
        let command = product::join_with(&parts, |positions, weight| -> Read<_> {
            let targets = edges.iter().zip(positions).map(|(edge, &at)| &edge.targets[at]);
            let (update, assigned) = self.update(&targets.collect::<Vec<_>>(), weight)?;
            transients.push(assigned);
            Ok(update)
        })?;
        let rate =
            build::product(edges.iter().filter_map(|edge| edge.extras.rate.clone()), command.span)?;
        Ok((command, Extras { rate: Some(rate), transients }))
    }

    fn footprint(&self, edges: &[&Edge]) -> Footprint<'a> {
        let mut footprint = Footprint::default();
        for target in edges.iter().flat_map(|edge| &edge.targets) {
            let locals = &self.instances[target.instance].scope.cells;
            for assignment in &target.assignments {
                let (index, written) = (assignment.index, self.at(assignment.r#ref));
                for name in written.strings().chain(self.at(assignment.value).strings()) {
                    let highest = footprint.mentions.entry(name).or_insert(index);
                    *highest = index.max(*highest);
                }
                let arrays = std::iter::successors(Some(written), |access| access.get("exp"));
                let name = arrays.last().and_then(|array| array.text());
                if let Some(name) = name.filter(|name| !locals.contains_key(name)) {
                    let (lowest, is_selected) =
                        footprint.writes.entry(name).or_insert((index, false));
                    *lowest = index.min(*lowest);
                    *is_selected |= written.form() == Form::Object;
                }
            }
        }
        footprint
    }
}
