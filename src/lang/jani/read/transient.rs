//! Transient variables, which are no part of the state.
//!
//! In a state, one has the value that a location gives it, or else its initial value: a formula.
//! In a step it starts from its initial value, and what it ends with is a reward.

use std::sync::Arc;

use indexmap::IndexMap;

use super::bounds::unless_outside;
use super::effect::{Write, Writes, one_of};
use super::{Cell, Reader};
use crate::base::source::Span;
use crate::lang::jani::error::{JaniError, Read};
use crate::lang::rewrite::build;
use crate::lang::rewrite::names::Namespace;
use crate::model::{Definition, Expr, Kind, RewardId, Type};

pub(super) struct Transient {
    pub name: String,
    /// The name of its label or reward structure.
    pub title: String,
    only_has_title: bool,
    pub ty: Type,
    pub initial: Expr,
    /// Its value in a state, once all locations are read.
    pub formula: Option<Arc<Definition>>,
    label: Option<Arc<Definition>>,
    pub reward: Option<RewardId>,
    pub is_assigned_by_edges: bool,
    /// False while only the `assignments` of whole edges set it, as Storm writes them.
    pub is_assigned_by_destinations: bool,
    /// From `x-choice-reward`.
    pub is_choice_reward: bool,
}

impl Transient {
    /// Whether a step that does not assign it earns nothing, so that it can be a reward.
    pub fn starts_at_zero(&self) -> bool {
        build::is_number(&self.initial, 0)
    }
}

impl Reader<'_> {
    pub(super) fn add_transient(
        &mut self,
        name: String,
        title: Option<String>,
        ty: Type,
        initial: Expr,
        is_choice_reward: bool,
    ) -> Cell {
        self.transients.push(Transient {
            only_has_title: title.is_some(),
            title: title.unwrap_or_else(|| name.clone()),
            name,
            ty,
            initial,
            formula: None,
            label: None,
            reward: None,
            is_assigned_by_edges: false,
            is_assigned_by_destinations: false,
            is_choice_reward,
        });
        Cell::Transient(self.transients.len() - 1)
    }

    pub(super) fn load_transient(&self, index: usize, at: Span) -> Read<Expr> {
        let transient = &self.transients[index];
        let kind = match (&transient.label, &transient.formula) {
            _ if self.step.is_some() => return Ok(transient.initial.clone()),
            (Some(label), _) if self.environment.is_property => Kind::Label(Arc::clone(label)),
            (_, Some(formula)) => Kind::Formula(Arc::clone(formula)),
            (_, None) => {
                let what = "a transient variable in a declaration or in `transient-values`";
                return Err(JaniError::unsupported(what, at));
            }
        };
        Ok(Expr::new(kind, at)?)
    }

    pub(super) fn define_transients(&mut self) -> Read<()> {
        let mut writes = self.transients.iter().map(|_| Vec::new()).collect::<Vec<_>>();
        for instance in 0..self.instances.len() {
            self.environment.instance = Some(instance);
            for (index, write) in self.location_values(instance)? {
                writes[index].push(write);
            }
        }
        self.environment.instance = None;
        let (mut labels, mut rewards) = (Namespace::of(["init", "deadlock"]), Namespace::default());
        for (index, writes) in writes.into_iter().enumerate() {
            let mut body = state_value(&writes, &self.transients[index].initial)?;
            self.require_bounds(index, &body)?;
            let transient = &mut self.transients[index];
            if transient.ty == Type::Bool {
                body = build::label_body(body)?;
            }
            let titles = if transient.ty == Type::Bool { &mut labels } else { &mut rewards };
            transient.title = titles.fresh(&transient.title);
            if transient.ty == Type::Bool {
                let label =
                    Arc::new(Definition { name: transient.title.clone(), body: body.clone() });
                self.model.labels.push(Arc::clone(&label));
                transient.label = Some(label);
            }
            let formula = Arc::new(Definition { name: transient.name.clone(), body });
            // A variable with `x-name` only stands in for its label or reward structure.
            if !transient.only_has_title {
                self.model.formulas.push(Arc::clone(&formula));
            }
            transient.formula = Some(formula);
            if transient.ty == Type::Real && transient.starts_at_zero() {
                self.reward_of(index);
            }
        }
        Ok(())
    }

    /// Has its initial value, and its value in each state, checked against its bounds.
    fn require_bounds(&mut self, index: usize, in_state: &Expr) -> Read<()> {
        let cell = Cell::Transient(index);
        let bounds = self.bounds.get(&cell).cloned().unwrap_or_default();
        for value in [&self.transients[index].initial.clone(), in_state] {
            if let Some(condition) = self.within(value, &bounds)? {
                let never = build::truth(false, value.span());
                self.invariants.push(unless_outside(condition, never, &self.describe(cell))?);
            }
        }
        Ok(())
    }

    /// For each transient variable that the automaton sets, its value in each such location.
    fn location_values(&mut self, instance: usize) -> Read<IndexMap<usize, Write>> {
        let mut values = IndexMap::new();
        for (number, location) in self.instances[instance].automaton.locations.iter().enumerate() {
            let mut writes = Writes::default();
            for assignment in &location.transient_values {
                if assignment.index != 0 {
                    let at = self.at(assignment.r#ref).span();
                    return Err(JaniError::unsupported("an `index` in `transient-values`", at));
                }
                self.assign(assignment, &mut writes)?;
            }
            for (cell, writes) in writes {
                let at = writes[0].at;
                let Cell::Transient(index) = cell else {
                    return Err(JaniError::expected(
                        "a transient variable",
                        "a state variable",
                        at,
                    ));
                };
                let value = one_of(&writes, self.transients[index].initial.clone())?;
                let condition = self.is_at(instance, number, at)?;
                let write = values.entry(index).or_insert(Write {
                    cases: Default::default(),
                    at,
                    instance,
                });
                write.cases.push((condition, value));
            }
        }
        Ok(values)
    }
}

/// `writes` holds what the locations of each automaton give the variable.
fn state_value(writes: &[Write], initial: &Expr) -> Read<Expr> {
    let mut certain = writes.iter().filter(|write| write.certain().is_some());
    if let (Some(first), Some(second)) = (certain.next(), certain.next()) {
        return Err(JaniError::AssignedTwice { first: first.at, second: second.at });
    }
    match writes {
        [Write { cases, at, .. }] if build::is_truth(initial, false) => {
            let holds =
                cases.iter().map(|(here, value)| build::all([here.clone(), value.clone()], *at));
            Ok(build::any(holds.collect::<Result<Vec<_>, _>>()?, *at)?)
        }
        _ => one_of(writes, initial.clone()),
    }
}
