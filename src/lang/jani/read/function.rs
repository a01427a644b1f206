//! Functions. A call stands for the function's body, and equal calls share one.

use rustc_hash::FxHashMap;

use super::shaped::Shaped;
use super::{Environment, Reader, enter};
use crate::base::source::Span;
use crate::lang::jani::error::{JaniError, Read};
use crate::lang::jani::json::{Json, Place};
use crate::lang::jani::schema;
use crate::model::{ConstantId, Expr, Kind, Value, VariableId};

#[derive(Default)]
pub(super) struct Calls {
    done: FxHashMap<Call, Outcome>,
    /// The functions whose bodies are being read.
    pub active: Vec<Place>,
    /// How many formulas each function with parameters has given.
    formula_counts: FxHashMap<Place, usize>,
    /// Whether the body that is being read has used a transient variable.
    pub saw_transient: bool,
}

/// A function, with the automaton that it is local to.
type Callee<'a> = (&'a schema::Function, Option<usize>);

#[derive(PartialEq, Eq, Hash)]
struct Call {
    function: Place,
    owner: Option<usize>,
    arguments: Vec<Argument>,
    /// The step in which it is called. None in a state.
    epoch: Option<usize>,
}

#[derive(PartialEq, Eq, Hash)]
enum Argument {
    Literal(Value),
    Constant(ConstantId),
    Variable(VariableId),
    /// Any other value, by its address.
    Shared(usize),
}

#[derive(Clone)]
struct Outcome {
    value: Shaped<Expr>,
    reads_transient: bool,
    /// Keeps the addresses in the [`Call`] from being used again.
    _arguments: Vec<Shaped<Expr>>,
}

impl Argument {
    fn of(value: &Shaped<Expr>) -> Argument {
        match value {
            Shaped::Many(elements, _) => Argument::Shared(elements.as_ptr().addr()),
            Shaped::One(expr) => match expr.kind() {
                Kind::Literal(value) => Argument::Literal(value.clone()),
                Kind::Constant(id, _) => Argument::Constant(*id),
                Kind::Variable(id, _) => Argument::Variable(*id),
                _ => Argument::Shared(expr.identity()),
            },
        }
    }
}

impl<'a> Reader<'a> {
    /// Makes a formula of each function without parameters, whether or not it is called.
    pub(super) fn define_formulas(&mut self, file: &'a schema::File) -> Read<()> {
        for owner in self.owners() {
            let functions =
                owner.map_or(&file.functions, |one| &self.instances[one].automaton.functions);
            for function in functions.iter().filter(|function| function.parameters.is_empty()) {
                self.outcome((function, owner), &[], self.at(function.name).span())?;
            }
        }
        Ok(())
    }

    pub(super) fn call(&mut self, json: Json<'a>) -> Read<Shaped<Expr>> {
        let [name, written] = json.operands(["function", "args"])?;
        let (callee, at) = (self.callee(name)?, name.span());
        let parameters = &callee.0.parameters;
        let count = written.elements()?.count();
        JaniError::check_count("arguments", parameters.len(), count, written.span())?;
        let mut arguments = Vec::new();
        for (parameter, json) in parameters.iter().zip(written.children()) {
            arguments.push(self.value_of_type(json, parameter.r#type, "an argument")?);
        }
        // Until a step has assigned something, only transient variables tell it from its state.
        let step = self.step.take_if(|step| step.is_untouched());
        let mut outcome = self.outcome(callee, &arguments, at)?;
        if step.is_some() {
            self.step = step;
            if outcome.reads_transient {
                outcome = self.outcome(callee, &arguments, at)?;
            }
        }
        self.calls.saw_transient |= outcome.reads_transient;
        Ok(outcome.value)
    }

    /// A value that must have the type at `ty`, and lie within its bounds.
    fn value_of_type(&mut self, json: Json<'a>, ty: Place, what: &str) -> Read<Shaped<Expr>> {
        let declared = self.declared(ty)?;
        let value = self.value(json, declared.scalar)?;
        declared.check(&value, json.span())?;
        let (bounds, mut is_changed) = (self.bounds_of(&declared)?, false);
        if bounds.iter().all(Option::is_none) {
            return Ok(value);
        }
        let checked = value.map_named("", &mut |position, scalar| {
            if position.capacity.is_some() {
                return Ok(scalar.clone());
            }
            let checked = self.checked(scalar.clone(), &bounds, what)?;
            is_changed |= checked.identity() != scalar.identity();
            Ok(checked)
        })?;
        // Equal calls are recognised by the address of an array.
        Ok(if is_changed { checked } else { value })
    }

    fn callee(&self, json: Json) -> Read<Callee<'a>> {
        let name = json.string()?;
        let owners = self.environment.instance.map(Some).into_iter().chain([None]);
        let mut scopes = self.scopes().zip(owners);
        let found = scopes.find_map(|(scope, owner)| Some((*scope.functions.get(name)?, owner)));
        found.ok_or_else(|| {
            let known = self.scopes().flat_map(|scope| scope.functions.keys().copied());
            JaniError::unknown("function", name, known, json.span())
        })
    }

    fn outcome(
        &mut self,
        callee: Callee<'a>,
        arguments: &[Shaped<Expr>],
        at: Span,
    ) -> Read<Outcome> {
        let (function, owner) = callee;
        let call = Call {
            function: function.name,
            owner,
            arguments: arguments.iter().map(Argument::of).collect(),
            epoch: self.step.as_ref().map(|step| step.epoch),
        };
        if let Some(outcome) = self.calls.done.get(&call) {
            return Ok(outcome.clone());
        }
        // Remembering a call costs about as much memory as this many terms.
        const TERMS_PER_CALL: usize = 4;
        self.spend(TERMS_PER_CALL, at)?;
        if self.calls.active.contains(&function.name) {
            let name = self.at(function.name).string()?;
            return Err(JaniError::unsupported(format!("the recursion of `{name}`"), at));
        }
        let mut declared = FxHashMap::default();
        for parameter in &function.parameters {
            enter("parameter", &mut declared, self.at(parameter.name), ())?;
        }
        let names = function.parameters.iter().map(|parameter| self.at(parameter.name).string());
        let bound = names.zip(arguments).map(|(name, value)| Ok((name?, value.clone())));
        let inner =
            Environment { instance: owner, bound: bound.collect::<Read<_>>()?, is_property: false };
        let outer = std::mem::replace(&mut self.environment, inner);
        let saw_transient = std::mem::take(&mut self.calls.saw_transient);
        self.calls.active.push(function.name);
        let value = self.body(function, &call);
        self.calls.active.pop();
        self.environment = outer;
        let reads_transient = std::mem::replace(&mut self.calls.saw_transient, saw_transient);
        let outcome = Outcome { value: value?, reads_transient, _arguments: arguments.to_vec() };
        self.calls.done.insert(call, outcome.clone());
        Ok(outcome)
    }

    /// The body for one call. If its arguments are only names, it is a formula of the model.
    fn body(&mut self, function: &schema::Function, call: &Call) -> Read<Shaped<Expr>> {
        let value =
            self.value_of_type(self.at(function.body), function.r#type, "the value of a function")?;
        let is_name =
            |argument: &_| matches!(argument, Argument::Constant(_) | Argument::Variable(_));
        match value {
            Shaped::One(body) if call.epoch.is_none() && call.arguments.iter().all(is_name) => {
                let mut name = self.qualified(self.at(function.name).string()?);
                if !call.arguments.is_empty() {
                    let count = self.calls.formula_counts.entry(function.name).or_default();
                    *count += 1;
                    name = format!("{name}_{count}");
                }
                let name = self.names.fresh(&name);
                self.add_formula(name, body).map(Shaped::One)
            }
            value => Ok(value),
        }
    }
}
