//! Types, constants and variables, and the names that they get in the model.

use super::array::Shaped;
use super::{Cell, Reader, Scope, enter, find};
use crate::base::source::Span;
use crate::lang::jani::error::{JaniError, Read};
use crate::lang::jani::json::{Form, Json, Place};
use crate::lang::jani::schema;
use crate::lang::rewrite::build;
use crate::lang::rewrite::names::Namespace;
use crate::model::{
    Comparison, Constant, ConstantId, Domain, Expr, ModuleId, Type, Variable, VariableId,
};

/// A JANI type: a scalar type, perhaps with bounds, inside any number of arrays.
pub(super) struct Declared {
    pub scalar: Type,
    dimensions: usize,
    low: Option<Place>,
    high: Option<Place>,
}

/// How a variable with only one bound must compare with it.
pub(super) type HalfBound = (Comparison, Expr);

impl Declared {
    /// Fails unless a variable of this type can hold the value.
    pub fn check(&self, value: &Shaped<Expr>, at: Span) -> Read<()> {
        let mut pending = vec![(value, self.dimensions)];
        while let Some((value, dimensions)) = pending.pop() {
            match dimensions.checked_sub(1) {
                None => value.scalar(at)?.require(self.scalar)?,
                Some(inner) => pending.extend(value.elements(at)?.iter().map(|one| (one, inner))),
            }
        }
        Ok(())
    }
}

impl<'a> Reader<'a> {
    pub(super) fn declared(&self, place: Place) -> Read<Declared> {
        let mut json = self.at(place);
        let (mut dimensions, mut low, mut high) = (0, None, None);
        while json.form() == Form::Object {
            let kind = json.require("kind")?;
            let is_array = match kind.string()? {
                "array" => true,
                "bounded" => false,
                other => return Err(unsupported_type(other, kind)),
            };
            let compound: schema::CompoundType = json.decode()?;
            dimensions += usize::from(is_array);
            (low, high) = (compound.lower_bound, compound.upper_bound);
            json = self.at(compound.base);
        }
        let scalar = match json.text().ok_or_else(|| json.is_not("a type"))? {
            "bool" => Type::Bool,
            "int" => Type::Int,
            "real" => Type::Real,
            other => return Err(unsupported_type(other, json)),
        };
        Ok(Declared { scalar, dimensions, low, high })
    }

    pub(super) fn declare_everything(&mut self, file: &'a schema::File) -> Read<()> {
        let constants = file.constants.iter().map(|constant| constant.name);
        let globals = constants.chain(file.variables.iter().map(|variable| variable.name));
        self.names = Namespace::of(globals.filter_map(|name| self.at(name).text()));
        for automaton in self.instances.iter().map(|instance| instance.automaton) {
            let variables = automaton.variables.iter().map(|variable| variable.name);
            for name in variables.chain(automaton.functions.iter().map(|function| function.name)) {
                *self.local_uses.entry(self.document.at(name).string()?).or_default() += 1;
            }
        }
        self.declare_functions(&file.functions)?;
        for constant in &file.constants {
            self.declare_constant(constant)?;
        }
        for variable in &file.variables {
            self.declare_variable(variable)?;
        }
        for instance in 0..self.instances.len() {
            self.environment.instance = Some(instance);
            let automaton = self.instances[instance].automaton;
            self.declare_functions(&automaton.functions)?;
            self.declare_locations(instance)?;
            for variable in &automaton.variables {
                self.declare_variable(variable)?;
            }
        }
        Ok(())
    }

    fn scope(&mut self) -> &mut Scope<'a> {
        match self.environment.instance {
            Some(instance) => &mut self.instances[instance].scope,
            None => &mut self.globals,
        }
    }

    fn declare_functions(&mut self, functions: &'a [schema::Function]) -> Read<()> {
        functions.iter().try_for_each(|function| {
            let name = self.at(function.name);
            enter("function", &mut self.scope().functions, name, function)
        })
    }

    /// The name as written if it is unambiguous, and else with its automaton's before it.
    pub(super) fn qualified(&self, name: &str) -> String {
        match self.environment.instance {
            Some(instance)
                if self.local_uses.get(name) != Some(&1) || self.names.contains(name) =>
            {
                format!("{}_{name}", self.model.modules[instance].name)
            }
            _ => name.into(),
        }
    }

    /// The model's name for a declared scalar, or for the element of an array at `suffix`.
    fn name_scalar(&mut self, qualified: &str, suffix: &str) -> String {
        match (self.environment.instance, suffix) {
            (None, "") => qualified.into(),
            _ => self.names.fresh(&format!("{qualified}{suffix}")),
        }
    }

    /// The value of a constant or the initial value of a variable: None for each open scalar.
    fn start_value(
        &mut self,
        value: Option<Place>,
        declared: &Declared,
        name: Json,
    ) -> Read<Shaped<Option<Expr>>> {
        let Some(json) = value.map(|value| self.at(value)) else {
            return match declared.dimensions {
                0 => Ok(Shaped::One(None)),
                _ => {
                    Err(JaniError::unsupported("an array without a value to size it", name.span()))
                }
            };
        };
        let value = self.value(json, declared.scalar)?;
        declared.check(&value, json.span())?;
        value.map(&mut |scalar| require_constant(scalar.clone()).map(Some))
    }

    fn declare_constant(&mut self, constant: &schema::Constant) -> Read<()> {
        let (name, declared) = (self.at(constant.name), self.declared(constant.r#type)?);
        let values = self.start_value(constant.value, &declared, name)?;
        let cells = values.map_named("", &mut |suffix, value| {
            let (ty, span) = (declared.scalar, name.span());
            let name = self.name_scalar(name.string()?, suffix);
            self.model.constants.push(Constant { name, ty, value: value.clone(), span });
            Ok(Cell::Constant(ConstantId::new(self.model.constants.len() - 1)))
        })?;
        self.known = None;
        enter("name", &mut self.globals.cells, name, cells)
    }

    fn declare_variable(&mut self, variable: &schema::Variable) -> Read<()> {
        let (name, declared) = (self.at(variable.name), self.declared(variable.r#type)?);
        let (qualified, at) = (self.qualified(name.string()?), name.span());
        let values = self.start_value(variable.initial_value, &declared, name)?;
        let cells = if variable.transient {
            values.map_named("", &mut |suffix, initial| {
                let missing = JaniError::Missing { member: "initial-value", at };
                let name = self.name_scalar(&qualified, suffix);
                let title = variable.x_name.clone().filter(|_| suffix.is_empty());
                Ok(self.add_transient(
                    name,
                    title,
                    declared.scalar,
                    initial.clone().ok_or(missing)?,
                ))
            })?
        } else {
            let (domain, half_bound) = self.domain(&declared, self.at(variable.r#type))?;
            values.map_named("", &mut |suffix, initial| {
                let name = self.name_scalar(&qualified, suffix);
                let id = self.add_variable(name, domain.clone(), initial.clone(), at);
                self.half_bounds.extend(half_bound.clone().map(|bound| (id, bound)));
                Ok(Cell::Variable(id))
            })?
        };
        enter("name", &mut self.scope().cells, name, cells)
    }

    fn domain(&mut self, declared: &Declared, json: Json) -> Read<(Domain, Option<HalfBound>)> {
        if declared.scalar == Type::Real {
            return Err(JaniError::unsupported(
                "a real variable that is not transient",
                json.span(),
            ));
        }
        let mut bound = |place: Option<Place>| {
            place.map(|place| self.constant(self.at(place), Type::Int)).transpose()
        };
        Ok(match (bound(declared.low)?, bound(declared.high)?) {
            _ if declared.scalar == Type::Bool => (Domain::Bool, None),
            (Some(low), Some(high)) => (Domain::Range { low, high }, None),
            (Some(low), None) => (Domain::Unbounded, Some((Comparison::AtLeast, low))),
            (None, Some(high)) => (Domain::Unbounded, Some((Comparison::AtMost, high))),
            (None, None) => (Domain::Unbounded, None),
        })
    }

    fn add_variable(
        &mut self,
        name: String,
        domain: Domain,
        initial: Option<Expr>,
        span: Span,
    ) -> VariableId {
        let owner = self.environment.instance.map(ModuleId::new);
        self.model.variables.push(Variable { name, domain, initial, owner, span });
        VariableId::new(self.model.variables.len() - 1)
    }

    fn declare_locations(&mut self, instance: usize) -> Read<()> {
        let automaton = self.instances[instance].automaton;
        for (number, location) in automaton.locations.iter().enumerate() {
            let name = self.at(location.name);
            enter("location", &mut self.instances[instance].locations, name, number)?;
        }
        let listed = self.at(automaton.initial_locations);
        let locations = &self.instances[instance].locations;
        let initial = listed.elements()?.map(|name| find("location", locations, name).copied());
        let (initial, at) = (initial.collect::<Read<Vec<_>>>()?, listed.span());
        if initial.is_empty() {
            return Err(JaniError::expected("an initial location", "none", at));
        }
        if automaton.locations.len() == 1 {
            return Ok(());
        }
        let number = |location: usize| build::int(location as i64, at);
        let domain = Domain::Range { low: number(0), high: number(automaton.locations.len() - 1) };
        let name = self.names.fresh(&format!("{}_location", self.model.modules[instance].name));
        let only = (initial.len() == 1).then(|| number(initial[0]));
        self.instances[instance].location_variable =
            Some(self.add_variable(name, domain, only, at));
        if initial.len() > 1 {
            let starts = initial.iter().map(|&location| self.is_at(instance, location, at));
            self.restrictions.push(build::any(starts.collect::<Read<Vec<_>>>()?, at)?);
        }
        Ok(())
    }

    /// The condition that the automaton is in this location.
    pub(super) fn is_at(&self, instance: usize, location: usize, at: Span) -> Read<Expr> {
        Ok(match self.instances[instance].location_variable {
            Some(id) => {
                build::equals(&self.variable(id, at), &build::int(location as i64, at), at)?
            }
            None => build::truth(true, at),
        })
    }
}

fn unsupported_type(name: &str, json: Json) -> JaniError {
    JaniError::unsupported(format!("the type `{name}`"), json.span())
}

pub(super) fn require_constant(expr: Expr) -> Read<Expr> {
    if expr.is_constant() {
        return Ok(expr);
    }
    Err(JaniError::expected("a constant", "a value that depends on the state", expr.span()))
}
