//! Lowers the parallel composition, with or without `system … endsystem`, to synchronisations.

use std::collections::BTreeMap;

use rustc_hash::{FxHashMap, FxHashSet};

use super::{ResolveError, Resolved, Resolver, Scope};
use crate::base::error::did_you_mean;
use crate::base::limits::EXPRESSION_DEPTH;
use crate::base::source::Span;
use crate::lang::prism::read::syntax::{Name, Process, Sharing, System};
use crate::model::{ActionId, ExprError, Module, ModuleId, Synchronisation};

/// How many participants composing the modules may add to the synchronisations in all.
pub(super) const PARTICIPANTS: usize = 1_000_000;

type Participants = Vec<(ModuleId, ActionId)>;

/// The ways in which a process can do each action, with the hidden ones under None. An action that
/// is blocked stays in the alphabet, with no way to do it.
#[derive(Default)]
struct Behaviour(BTreeMap<Option<ActionId>, Vec<Participants>>);

impl Behaviour {
    fn of_module(id: ModuleId, module: &Module) -> Self {
        let mut ways = BTreeMap::new();
        for action in module.commands.iter().filter_map(|command| command.action) {
            ways.entry(Some(action)).or_insert_with(|| vec![vec![(id, action)]]);
        }
        Behaviour(ways)
    }

    /// Synchronises on the `listed` actions, or else on the common ones. None if `budget` runs out.
    fn compose(
        mut self,
        mut other: Self,
        listed: Option<&FxHashSet<ActionId>>,
        budget: &mut usize,
    ) -> Option<Self> {
        for &action in listed.into_iter().flatten() {
            if self.0.contains_key(&Some(action)) || other.0.contains_key(&Some(action)) {
                self.0.entry(Some(action)).or_default();
                other.0.entry(Some(action)).or_default();
            }
        }
        for (action, theirs) in other.0 {
            let is_shared =
                action.is_some_and(|id| listed.is_none_or(|listed| listed.contains(&id)));
            match self.0.get_mut(&action) {
                Some(ours) if is_shared => combine(ours, &theirs, budget)?,
                _ => self.0.entry(action).or_default().extend(theirs),
            }
        }
        Some(self)
    }

    /// Renames or hides actions, all at once.
    fn relabel(&mut self, changes: &[(ActionId, Option<ActionId>)]) {
        let moved =
            changes.iter().filter_map(|(old, new)| Some((*new, self.0.remove(&Some(*old))?)));
        for (new, ways) in moved.collect::<Vec<_>>() {
            self.0.entry(new).or_default().extend(ways);
        }
    }

    fn into_synchronisations(self) -> Vec<Synchronisation> {
        let of_action = |(result, ways): (_, Vec<Participants>)| {
            ways.into_iter().map(move |mut participants| {
                participants.sort_unstable();
                Synchronisation { participants, result }
            })
        };
        self.0.into_iter().flat_map(of_action).collect()
    }
}

/// Pairs each of our ways with each of theirs.
fn combine(
    ours: &mut Vec<Participants>,
    theirs: &[Participants],
    budget: &mut usize,
) -> Option<()> {
    let total = |ways: &[Participants]| ways.iter().map(Vec::len).sum::<usize>();
    *budget = budget.checked_sub(ours.len().checked_mul(total(theirs))?)?;
    if let [only] = theirs {
        ours.iter_mut().for_each(|way| way.extend(only));
    } else {
        *budget = budget.checked_sub(theirs.len().checked_mul(total(ours))?)?;
        let pairs =
            ours.iter().flat_map(|way| theirs.iter().map(|other| [&way[..], other].concat()));
        *ours = pairs.collect();
    }
    Some(())
}

/// The modules and named systems that are still to be placed.
struct Composition<'m, 'a> {
    modules: FxHashMap<&'m str, Option<(ModuleId, &'m Module)>>,
    systems: FxHashMap<&'a str, Option<&'a Process<'a>>>,
    budget: usize,
    span: Span,
}

impl<'a> Resolver<'a> {
    pub(super) fn synchronisations(
        &mut self,
        modules: &[Module],
        systems: &'a [System<'a>],
    ) -> Resolved<Vec<Synchronisation>> {
        let numbered = || (0..).map(ModuleId::new).zip(modules);
        let unnamed = systems.iter().filter(|system| system.name.is_none());
        let unnamed =
            self.at_most_one("`system` block without a name", unnamed, |system| system.span);
        let Some(main) = unnamed.or(systems.first()) else {
            let (mut all, mut budget) = (Behaviour::default(), usize::MAX);
            for (id, module) in numbered() {
                all = all
                    .compose(Behaviour::of_module(id, module), None, &mut budget)
                    .unwrap_or_default();
            }
            return Ok(all.into_synchronisations());
        };
        let mut names = Scope::default();
        let named = systems.iter().filter_map(|system| Some((system.name?, &system.process)));
        let named = self.each(named, |this, (name, process)| {
            this.check(names.declare(name, Ok(()))).map(|()| (name.text, Some(process)))
        })?;
        let mut composition = Composition {
            modules: numbered().map(|(id, module)| (&*module.name, Some((id, module)))).collect(),
            systems: named.into_iter().collect(),
            budget: PARTICIPANTS,
            span: main.span,
        };
        let behaviour = self.process(&main.process, &mut composition, 0)?;
        if let Some((_, missing)) = composition.modules.values().flatten().min_by_key(|(id, _)| *id)
        {
            let name = missing.name.clone();
            return Err(self.report(ResolveError::NotOnce {
                name,
                how_often: "nowhere",
                at: main.span,
            }));
        }
        Ok(behaviour.into_synchronisations())
    }

    fn process(
        &mut self,
        process: &'a Process<'a>,
        composition: &mut Composition<'_, 'a>,
        depth: u32,
    ) -> Resolved<Behaviour> {
        let at = composition.span;
        if depth >= EXPRESSION_DEPTH {
            return self.check(Err(ExprError::TooDeep { at }));
        }
        match process {
            Process::Module(name) => {
                let (id, module) = self.place_once("module", *name, &mut composition.modules)?;
                Ok(Behaviour::of_module(id, module))
            }
            Process::System(name) => {
                let inner = self.place_once("system", *name, &mut composition.systems)?;
                self.process(inner, composition, depth + 1)
            }
            Process::Parallel(sharing, parts) => {
                let parts =
                    self.each(parts, |this, part| this.process(part, composition, depth + 1))?;
                let listed: Option<FxHashSet<_>> = match sharing {
                    Sharing::Common => None,
                    Sharing::Only(actions) => Some(
                        self.each(actions.iter().copied(), Self::known_action)?
                            .into_iter()
                            .collect(),
                    ),
                };
                let mut parts = parts.into_iter();
                let first = parts.next().unwrap_or_default();
                parts
                    .try_fold(first, |all, part| {
                        all.compose(part, listed.as_ref(), &mut composition.budget)
                    })
                    .ok_or_else(|| self.report(ResolveError::TooManySynchronisations { at }))
            }
            Process::Relabelled(inner, steps) => {
                let mut behaviour = self.process(inner, composition, depth + 1)?;
                for step in steps {
                    let changes = self.each(step, |this, (old, new)| {
                        Ok((this.known_action(*old)?, new.map(|new| this.action(new.text))))
                    })?;
                    behaviour.relabel(&changes);
                }
                Ok(behaviour)
            }
        }
    }

    fn place_once<T>(
        &mut self,
        what: &'static str,
        name: Name,
        unplaced: &mut FxHashMap<&str, Option<T>>,
    ) -> Resolved<T> {
        match unplaced.get_mut(name.text).map(Option::take) {
            Some(Some(found)) => Ok(found),
            Some(None) => {
                let (name, at) = (name.text.into(), name.span);
                Err(self.report(ResolveError::NotOnce { name, how_often: "twice", at }))
            }
            None => {
                Err(self.unknown(what, name, |_| did_you_mean(name.text, unplaced.keys().copied())))
            }
        }
    }
}
