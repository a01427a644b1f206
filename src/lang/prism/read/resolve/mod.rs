//! Looks names up and checks types: from the syntax tree to the typed model.
//!
//! A part that fails reports why and gives [`Reported`]. Whatever depends on it then fails without
//! another report, so no error that is shown is the consequence of another.

mod annotation;
mod command;
mod definitions;
mod error;
mod expression;
mod model;
mod order;
mod property;
mod renaming;
mod system;

use std::sync::Arc;

use indexmap::IndexSet;
use rustc_hash::{FxBuildHasher, FxHashMap, FxHashSet};

pub(super) use error::ResolveError;
pub(super) use model::model;

use super::MOST_ERRORS;
use super::syntax::{Name, Node};
use crate::base::error::did_you_mean;
use crate::base::source::Span;
use crate::lang::rewrite::names::is_reserved;
use crate::model::{ConstantId, Definition, Expr, ExprError, Model, Type, VariableId};
use renaming::Copying;

/// The cause of this failure is in the resolver's list of errors.
#[derive(Clone, Copy, Debug)]
pub(super) struct Reported;

pub(super) type Resolved<T> = Result<T, Reported>;

/// Where an expression stands, which decides what it may use.
#[derive(Clone, Copy, Default, PartialEq, Eq)]
pub(super) enum Place {
    #[default]
    Model,
    Label,
    Property,
}

#[derive(Clone)]
enum Symbol {
    Constant(ConstantId, Type),
    Variable(VariableId, Type),
    Formula(Arc<Definition>),
}

/// The names of one namespace.
struct Scope<'a, T>(FxHashMap<&'a str, Entry<T>>);

struct Entry<T> {
    declared: Span,
    /// A failure until the definition is resolved, and for good if that fails.
    meaning: Resolved<T>,
}

impl<T> Default for Scope<'_, T> {
    fn default() -> Self {
        Scope(FxHashMap::default())
    }
}

impl<'a, T> Scope<'a, T> {
    fn declare(&mut self, name: Name<'a>, meaning: Resolved<T>) -> Result<(), ResolveError> {
        if let Some(Entry { declared, .. }) = self.0.get(name.text) {
            let (first, second) = ((*declared).min(name.span), (*declared).max(name.span));
            return Err(ResolveError::Duplicate { name: name.text.into(), first, second });
        }
        self.set(name.text, name.span, meaning);
        Ok(())
    }

    fn set(&mut self, name: &'a str, declared: Span, meaning: Resolved<T>) {
        self.0.insert(name, Entry { declared, meaning });
    }

    fn get(&self, name: &str) -> Option<Resolved<&T>> {
        self.0.get(name).map(|entry| entry.meaning.as_ref().map_err(|reported| *reported))
    }

    fn names(&self) -> impl Iterator<Item = &'a str> {
        self.0.keys().copied()
    }
}

/// A named property, and how large it is with its path formulas, which an [`Expr`] does not count.
#[derive(Clone)]
struct NamedProperty {
    expr: Expr,
    extent: property::Extent,
}

#[derive(Default)]
pub(super) struct Resolver<'a> {
    symbols: Scope<'a, Symbol>,
    labels: Scope<'a, Arc<Definition>>,
    properties: Scope<'a, NamedProperty>,
    formula_bodies: FxHashMap<&'a str, &'a Node<'a>>,
    constant_count: usize,
    /// Such as `const half = N/2`, which is a double here and an int in other tools.
    untyped_constants: FxHashSet<ConstantId>,
    /// Whether a wrong property is left out, and is no error.
    pub is_lenient: bool,
    actions: IndexSet<&'a str, FxBuildHasher>,
    rewards: Vec<Option<&'a str>>,
    place: Place,
    /// Set while the text of one module is read as that of another.
    copying: Option<Copying<'a>>,
    copied_bytes: usize,
    errors: Vec<ResolveError>,
}

impl<'a> Resolver<'a> {
    /// A resolver that knows the names of a finished model.
    pub fn within(model: &'a Model) -> Self {
        let mut resolver = Resolver {
            constant_count: model.constants.len(),
            rewards: model.rewards.iter().map(|rewards| rewards.name.as_deref()).collect(),
            ..Resolver::default()
        };
        for (index, constant) in model.constants.iter().enumerate() {
            let symbol = Symbol::Constant(ConstantId::new(index), constant.ty);
            resolver.symbols.set(&constant.name, constant.span, Ok(symbol));
        }
        for formula in &model.formulas {
            let symbol = Symbol::Formula(formula.clone());
            resolver.symbols.set(&formula.name, formula.body.span(), Ok(symbol));
        }
        for (index, variable) in model.variables.iter().enumerate() {
            let symbol = Symbol::Variable(VariableId::new(index), variable.domain.ty());
            resolver.symbols.set(&variable.name, variable.span, Ok(symbol));
        }
        for label in &model.labels {
            resolver.labels.set(&label.name, label.body.span(), Ok(label.clone()));
        }
        for property in &model.properties {
            if let Some(name) = &property.name {
                let named =
                    NamedProperty { expr: property.expr.clone(), extent: Default::default() };
                resolver.properties.set(name, property.expr.span(), Ok(named));
            }
        }
        resolver
    }

    /// The result of `work`, or every error that it found, in the order of the text.
    pub fn run<T>(
        mut self,
        work: impl FnOnce(&mut Self) -> Resolved<T>,
    ) -> Result<T, Vec<ResolveError>> {
        match work(&mut self) {
            Ok(result) if self.errors.is_empty() => Ok(result),
            _ => {
                self.errors.sort_by_cached_key(ResolveError::offset);
                Err(self.errors)
            }
        }
    }

    pub fn in_place(&mut self, place: Place) -> &mut Self {
        self.place = place;
        self
    }

    fn is_full(&self) -> bool {
        self.errors.len() >= MOST_ERRORS
    }

    fn report(&mut self, error: ResolveError) -> Reported {
        if !self.is_full() && !self.errors.iter().any(|earlier| error.repeats(earlier)) {
            self.errors.push(error);
        }
        Reported
    }

    fn check<T>(&mut self, result: Result<T, impl Into<ResolveError>>) -> Resolved<T> {
        result.map_err(|error| self.report(error.into()))
    }

    /// Reports a name that is not declared. `advise` is slow, and runs only for a new error.
    fn unknown(
        &mut self,
        what: &'static str,
        name: Name,
        advise: impl FnOnce(&Self) -> Option<String>,
    ) -> Reported {
        let error =
            |help| ResolveError::Unknown { what, name: name.text.into(), help, at: name.span };
        let plain = error(None);
        if self.is_full() || self.errors.iter().any(|earlier| plain.repeats(earlier)) {
            return Reported;
        }
        self.report(error(advise(self)))
    }

    fn unknown_action(&mut self, action: Name) -> Reported {
        self.unknown("action", action, |this| {
            did_you_mean(action.text, this.actions.iter().copied())
        })
    }

    fn declare_symbol(&mut self, name: Name<'a>, meaning: Resolved<Symbol>) -> Resolved<()> {
        let declared = self.symbols.declare(name, meaning);
        if is_reserved(name.text) {
            self.report(ResolveError::Reserved { name: name.text.into(), at: name.span });
        }
        self.check(declared)
    }

    /// The first of some things of which a model may have only one.
    fn at_most_one<'t, T>(
        &mut self,
        what: &'static str,
        found: impl IntoIterator<Item = &'t T>,
        span: impl Fn(&T) -> Span,
    ) -> Option<&'t T> {
        let mut found = found.into_iter();
        let first = found.next()?;
        if let Some(second) = found.next() {
            self.report(ResolveError::Repeated { what, first: span(first), second: span(second) });
        }
        Some(first)
    }

    /// Resolves every item, also those after a failure, so that all their errors are found.
    fn each<I, T>(
        &mut self,
        items: impl IntoIterator<Item = I>,
        mut resolve: impl FnMut(&mut Self, I) -> Resolved<T>,
    ) -> Resolved<Vec<T>> {
        let items = items.into_iter();
        let mut all = Ok(Vec::with_capacity(items.size_hint().0));
        for item in items {
            match (resolve(self, item), &mut all) {
                (Ok(one), Ok(all)) => all.push(one),
                (Err(reported), _) if self.is_full() => return Err(reported),
                _ => all = Err(Reported),
            }
        }
        all
    }
}

impl From<ExprError> for ResolveError {
    fn from(error: ExprError) -> Self {
        ResolveError::Expression(error)
    }
}
