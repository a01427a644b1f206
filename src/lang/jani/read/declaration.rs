//! Types, constants and variables, and the names that they get in the model.

use std::sync::Arc;

use super::shaped::{Position, Shaped};
use super::{Cell, Reader, Scope, enter, find};
use crate::base::source::Span;
use crate::lang::jani::error::{JaniError, Read};
use crate::lang::jani::json::{Form, Json, Place};
use crate::lang::jani::schema;
use crate::lang::rewrite::build;
use crate::lang::rewrite::names::Namespace;
use crate::model::{
    Bounds, Comparison, Constant, ConstantId, Definition, Domain, Expr, Function, ModuleId,
    Operator, RealVariable, Type, Value, Variable, VariableId,
};

/// A JANI type: a scalar type, perhaps with bounds, inside any number of arrays.
pub(super) struct Declared {
    pub scalar: Type,
    dimensions: usize,
    low: Option<Place>,
    high: Option<Place>,
}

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
            if let Some(bound) = low.or(high).filter(|_| is_array) {
                return Err(JaniError::unsupported(
                    "a bound on an array",
                    self.at(bound).name_span(),
                ));
            }
            if !is_array && !matches!(json.text(), Some("int" | "real")) {
                return Err(json.is_not("`int` or `real`"));
            }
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

    pub(super) fn bounds_of(&mut self, declared: &Declared) -> Read<Bounds> {
        let mut bound = |place: Option<Place>| {
            place.map(|place| self.constant(self.at(place), declared.scalar)).transpose()
        };
        Ok([bound(declared.low)?, bound(declared.high)?])
    }

    /// The value of a constant or the initial value of a variable.
    fn start_value(
        &mut self,
        value: Option<Place>,
        declared: &Declared,
        name: Json,
    ) -> Read<Option<Shaped<Expr>>> {
        let Some(json) = value.map(|value| self.at(value)) else {
            return match declared.dimensions {
                0 => Ok(None),
                _ => {
                    Err(JaniError::unsupported("an array without a value to size it", name.span()))
                }
            };
        };
        let value = self.value(json, declared.scalar)?;
        declared.check(&value, json.span())?;
        value.map(&mut |scalar| require_constant(scalar.clone())).map(Some)
    }

    fn declare_constant(&mut self, constant: &schema::Constant) -> Read<()> {
        let (name, declared) = (self.at(constant.name), self.declared(constant.r#type)?);
        let bounds = self.bounds_of(&declared)?;
        let values = each_optional(self.start_value(constant.value, &declared, name)?)?;
        let cells = values.map_named("", &mut |position, value| {
            let (ty, bounds) = scalar_type(&position, &declared, &bounds, name.span());
            let (span, name) = (name.span(), self.name_scalar(name.string()?, position.suffix));
            self.model.constants.push(Constant { name, ty, value: value.clone(), bounds, span });
            Ok(Cell::Constant(ConstantId::new(self.model.constants.len() - 1)))
        })?;
        self.known = None;
        enter("name", &mut self.globals.cells, name, cells)
    }

    fn declare_variable(&mut self, variable: &schema::Variable) -> Read<()> {
        let (name, declared) = (self.at(variable.name), self.declared(variable.r#type)?);
        let (qualified, at) = (self.qualified(name.string()?), name.span());
        let bounds = self.bounds_of(&declared)?;
        let mut initial = self.start_value(variable.initial_value, &declared, name)?;
        if let Some(array) = initial.as_mut().filter(|_| declared.dimensions > 0) {
            self.make_room(array, name, &declared, &bounds)?;
        }
        let cells = each_optional(initial)?.map_named("", &mut |position, initial| {
            let (ty, bounds) = scalar_type(&position, &declared, &bounds, at);
            let name = self.name_scalar(&qualified, position.suffix);
            let cell = match (initial.clone(), ty) {
                (None, _) if variable.transient => {
                    return Err(JaniError::Missing { member: "initial-value", at });
                }
                (Some(initial), _) if variable.transient => {
                    let title = variable.x_name.clone().filter(|_| position.suffix.is_empty());
                    self.add_transient(name, title, ty, initial, variable.x_choice_reward)
                }
                (None, Type::Real) => {
                    return Err(JaniError::unsupported(
                        "a real variable without an initial value",
                        at,
                    ));
                }
                (Some(initial), Type::Real) => {
                    let initial = self.checked(initial, &bounds, &format!("`{name}`"))?;
                    self.add_real(name, &initial, at)?
                }
                (initial, _) => {
                    return Ok(Cell::Variable(self.add_variable(
                        name,
                        domain(ty, bounds),
                        initial,
                        at,
                    )));
                }
            };
            self.bounds.insert(cell, bounds);
            Ok(cell)
        })?;
        enter("name", &mut self.scope().cells, name, cells)
    }

    /// Pads the initial value of an array whose length changes. One that starts empty must grow.
    fn make_room(
        &mut self,
        array: &mut Shaped<Expr>,
        name: Json<'a>,
        declared: &Declared,
        bounds: &Bounds,
    ) -> Read<()> {
        let (text, at) = (name.string()?, name.span());
        let zero = Expr::literal(Value::of_variable(declared.scalar, 0), at);
        let filler = bounds.iter().flatten().next().cloned().unwrap_or(zero);
        let grown = self.capacities.get(&name.place).cloned();
        if grown.is_some() || array.first().is_none() || !array.has_fixed_shape_of(array) {
            let mut capacities = grown.unwrap_or_else(|| vec![1; declared.dimensions]);
            array.widen(&mut capacities, 0);
            *array = self.pad(array, &capacities, &filler, at)?;
        }
        self.scope().arrays.insert(text, (name.place, filler));
        Ok(())
    }

    fn add_real(&mut self, name: String, initial: &Expr, at: Span) -> Read<Cell> {
        let mut term = |function: Function| -> Read<VariableId> {
            let name = self.names.fresh(&format!("{name}_{}", function.name()));
            Ok(self.add_variable(
                name,
                Domain::Unbounded,
                Some(build::call(function, &[initial], at)?),
                at,
            ))
        };
        let (numerator, denominator) = (term(Function::Numerator)?, term(Function::Denominator)?);
        let body = build::apply(
            &self.variable(numerator, at),
            Operator::Divide,
            &self.variable(denominator, at),
            at,
        )?;
        let formula = Arc::new(Definition { name, body });
        self.model.formulas.push(Arc::clone(&formula));
        self.model.reals.push(RealVariable { formula, numerator, denominator });
        Ok(Cell::Real(self.model.reals.len() - 1))
    }

    fn add_variable(
        &mut self,
        name: String,
        domain: Domain,
        initial: Option<Expr>,
        span: Span,
    ) -> VariableId {
        let owner = self.environment.instance.map(ModuleId::new);
        self.known = None;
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

/// A declaration without a value is one scalar, which is open.
fn each_optional(value: Option<Shaped<Expr>>) -> Read<Shaped<Option<Expr>>> {
    value.map_or(Ok(Shaped::One(None)), |value| value.map(&mut |scalar| Ok(Some(scalar.clone()))))
}

/// The type of one scalar of a declaration: as declared, or that of a length.
fn scalar_type(
    position: &Position,
    declared: &Declared,
    bounds: &Bounds,
    at: Span,
) -> (Type, Bounds) {
    match position.capacity {
        Some(capacity) => (Type::Int, [0, capacity as i64].map(|end| Some(build::int(end, at)))),
        None => (declared.scalar, bounds.clone()),
    }
}

fn domain(ty: Type, bounds: Bounds) -> Domain {
    match bounds {
        _ if ty == Type::Bool => Domain::Bool,
        [Some(low), Some(high)] => Domain::Range { low, high },
        [Some(low), None] => Domain::OneSided(Comparison::AtLeast, low),
        [None, Some(high)] => Domain::OneSided(Comparison::AtMost, high),
        [None, None] => Domain::Unbounded,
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
