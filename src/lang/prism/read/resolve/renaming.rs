//! Renamed modules. A copy is made by resolving the original's text again, under other names.

use std::rc::Rc;

use rustc_hash::FxHashMap;

use super::{Reported, ResolveError, Resolved, Resolver, Scope};
use crate::base::error::did_you_mean;
use crate::base::source::Span;
use crate::lang::prism::read::syntax::{Body, Definition, Module, Name, Program};
use crate::model::Expr;

/// How much text the renamed modules of a model may copy in all, in MiB.
pub(super) const COPIED_MEBIBYTES: usize = 64;

/// The new name of each name in the original text.
type Renaming<'a> = FxHashMap<&'a str, Name<'a>>;

/// A module as a text and the names under which to read it.
#[derive(Clone)]
pub(super) struct Instance<'a> {
    pub name: Name<'a>,
    pub body: &'a Body<'a>,
    /// The position of the module in which the text stands.
    pub original: usize,
    renaming: Option<Rc<Renaming<'a>>>,
}

impl<'a> Instance<'a> {
    pub fn rename(&self, name: Name<'a>) -> Name<'a> {
        self.renaming.as_ref().and_then(|renaming| renaming.get(name.text)).map_or(name, |new| *new)
    }

    fn text_bytes(&self) -> usize {
        let commands =
            self.body.commands.iter().map(|command| command.span.end - command.span.start);
        commands.sum()
    }
}

pub(super) struct Copying<'a> {
    renaming: Rc<Renaming<'a>>,
    /// Each formula met so far: its one copy, or None if the renaming does not touch it.
    formulas: FxHashMap<&'a str, Resolved<Option<Expr>>>,
    /// Grows whenever the renaming changes something.
    changes: usize,
}

impl<'a> Resolver<'a> {
    pub(super) fn instances(&mut self, program: &'a Program<'a>) -> Resolved<Vec<Instance<'a>>> {
        let modules = &program.modules;
        let mut positions = Scope::default();
        for (index, module) in modules.iter().enumerate() {
            if let Err(duplicate) = positions.declare(module.name(), Ok(index)) {
                self.report(duplicate);
            }
        }
        let formulas = program.definitions.iter().filter_map(|definition| match definition {
            Definition::Formula(name, _) => Some(name.text),
            _ => None,
        });
        let formulas = std::cell::LazyCell::new(|| formulas.collect::<rustc_hash::FxHashSet<_>>());
        let base_of = |index: usize| match &modules[index] {
            Module::Written(..) => None,
            Module::Renamed { base, .. } => positions.get(base.text)?.ok().copied(),
        };
        let uses = |index| base_of(index).into_iter().collect();
        let order = self.in_order_of_use(modules.len(), uses, |index| Some(modules[index].name()));

        let mut instances = vec![Err(Reported); modules.len()];
        for index in order {
            instances[index] = match (&modules[index], base_of(index)) {
                (Module::Written(name, body), _) => {
                    Ok(Instance { name: *name, body, original: index, renaming: None })
                }
                (Module::Renamed { base, .. }, None) => {
                    Err(self
                        .unknown("module", *base, |_| did_you_mean(base.text, positions.names())))
                }
                (Module::Renamed { name, pairs, .. }, Some(base)) => {
                    let renaming = self.renaming(pairs, |name| formulas.contains(name));
                    instances[base].clone().and_then(|base| self.copy(*name, base, renaming?))
                }
            };
            if let Ok(copy @ Instance { renaming: Some(renaming), .. }) = &instances[index] {
                self.count_copy(
                    copy.text_bytes() + renaming.len() * size_of::<Name>(),
                    copy.name.span,
                )?;
            }
        }
        instances.into_iter().collect()
    }

    fn count_copy(&mut self, bytes: usize, at: Span) -> Resolved<()> {
        self.copied_bytes += bytes;
        if self.copied_bytes > COPIED_MEBIBYTES << 20 {
            return Err(self.report(ResolveError::TooManyCopies { at }));
        }
        Ok(())
    }

    fn renaming(
        &mut self,
        pairs: &[(Name<'a>, Name<'a>)],
        is_formula: impl Fn(&str) -> bool,
    ) -> Resolved<Renaming<'a>> {
        let mut renaming = Renaming::default();
        self.each(pairs, |this, &(old, new)| {
            if let Some(formula) = [old, new].into_iter().find(|name| is_formula(name.text)) {
                let name = formula.text.into();
                return Err(this.report(ResolveError::RenamedFormula { name, at: formula.span }));
            }
            renaming.insert(old.text, new).map_or(Ok(()), |earlier| {
                let (name, first, second) = (old.text.into(), earlier.span, new.span);
                Err(this.report(ResolveError::RenamedTwice { name, first, second }))
            })
        })?;
        Ok(renaming)
    }

    fn copy(
        &mut self,
        name: Name<'a>,
        base: Instance<'a>,
        own: Renaming<'a>,
    ) -> Resolved<Instance<'a>> {
        let mut variables = base.body.variables.iter().map(|variable| base.rename(variable.name));
        if let Some(kept) = variables.find(|variable| !own.contains_key(variable.text)) {
            let (module, at) = (name.text.into(), name.span);
            return Err(self.report(ResolveError::NotRenamed {
                module,
                name: kept.text.into(),
                at,
            }));
        }
        let mut composed = own.clone();
        for (old, middle) in base.renaming.iter().flat_map(|earlier| earlier.iter()) {
            composed.insert(old, *own.get(middle.text).unwrap_or(middle));
        }
        Ok(Instance { name, renaming: Some(Rc::new(composed)), ..base })
    }

    /// Runs `work` with the names of `instance`.
    pub(super) fn as_instance<T>(
        &mut self,
        instance: &Instance<'a>,
        work: impl FnOnce(&mut Self) -> T,
    ) -> T {
        let start = |renaming| Copying { renaming, formulas: FxHashMap::default(), changes: 0 };
        self.copying = instance.renaming.clone().map(start);
        let result = work(self);
        self.copying = None;
        result
    }

    pub(super) fn renamed(&mut self, name: Name<'a>) -> Name<'a> {
        let Some(copying) = &mut self.copying else { return name };
        let Some(new) = copying.renaming.get(name.text) else { return name };
        copying.changes += 1;
        *new
    }

    /// The body of a formula under the current renaming, if that changes it.
    pub(super) fn renamed_formula(&mut self, name: &'a str) -> Resolved<Option<Expr>> {
        let Some(copying) = &mut self.copying else { return Ok(None) };
        if let Some(known) = copying.formulas.get(name) {
            copying.changes += usize::from(!matches!(known, Ok(None)));
            return known.clone();
        }
        let changes_before = copying.changes;
        let node = *self.formula_bodies.get(name).ok_or(Reported)?;
        self.count_copy(node.span.end - node.span.start, node.span)?;
        let body = self.expression(node);
        let copying = self.copying.as_mut().ok_or(Reported)?;
        let copy = body.map(|body| (copying.changes > changes_before).then_some(body));
        copying.formulas.insert(name, copy.clone());
        copy
    }
}
