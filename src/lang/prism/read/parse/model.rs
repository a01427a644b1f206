//! Builds the declarations of a model.

use itertools::Itertools;

use super::{Builder, Pair, Parsed, Parts, Rule, SyntaxError, norm};
use crate::lang::prism::read::syntax::{
    Annotation, Assignment, Body, Command, Definition, Domain, Module, Name, Process, Reward, Set,
    Sharing, System, Update, Variable, Weight,
};
use crate::model::{ModelKind, Type};

impl<'a> Builder<'a> {
    /// The type that a keyword states or implies.
    pub(super) fn model_kind(&self, word: &Pair) -> Parsed<ModelKind> {
        match word.as_str() {
            "mdp" | "nondeterministic" => Ok(ModelKind::Mdp),
            "dtmc" | "probabilistic" => Ok(ModelKind::Dtmc),
            _ => Err(self.other_model_type(word)),
        }
    }

    pub(super) fn other_model_type(&self, word: &Pair) -> SyntaxError {
        let name = match word.as_str() {
            "stochastic" => "ctmc",
            "clock" | "invariant" => "pta",
            "observable" | "observables" => "pomdp",
            "player" => "smg",
            name => name,
        };
        SyntaxError::ModelType { name: name.into(), at: self.span(word) }
    }

    /// A constant, a formula, a label or a property.
    pub(super) fn definition(&self, pair: Pair<'a>) -> Parsed<Definition<'a>> {
        let rule = pair.as_rule();
        if rule == Rule::property {
            return self.property(pair).map(|(name, body)| Definition::Property(name, body));
        }
        let mut parts = Parts::of(pair);
        let ty = parts.optional(Rule::constant_type).or_else(|| parts.optional(Rule::real_word));
        let name = self.name(parts.required()?);
        Ok(match rule {
            Rule::formula => Definition::Formula(name, self.next_expression(&mut parts)?),
            Rule::label => Definition::Label(name, self.next_expression(&mut parts)?),
            _ => Definition::Constant {
                name,
                ty: ty.map(|word| match word.as_str() {
                    "int" => Type::Int,
                    "bool" => Type::Bool,
                    _ => Type::Real,
                }),
                value: parts.next().map(|value| self.expression(value)).transpose()?,
            },
        })
    }

    pub(super) fn variable(&self, pair: Pair<'a>) -> Parsed<Variable<'a>> {
        let mut parts = Parts::of(pair);
        let name = self.name(parts.required()?);
        let domain = parts.required()?;
        let domain = match domain.as_str() {
            "bool" => Domain::Bool,
            "int" => Domain::Unbounded,
            "clock" => return Err(self.other_model_type(&domain)),
            _ => {
                let mut ends = Parts::of(domain);
                Domain::Range(self.next_expression(&mut ends)?, self.next_expression(&mut ends)?)
            }
        };
        let initial = parts.next().map(|initial| self.expression(initial)).transpose()?;
        Ok(Variable { name, domain, initial })
    }

    /// A renamed module, or a written one whose body is still to come.
    pub(super) fn module(&self, pair: Pair<'a>) -> Parsed<Module<'a>> {
        let mut parts = Parts::of(pair);
        let name = self.name(parts.required()?);
        let Some(renaming) = parts.next() else {
            return Ok(Module::Written(name, Body::default()));
        };
        let mut names = self.names(renaming);
        let base = names.next().ok_or_else(SyntaxError::grammar_mismatch)?;
        Ok(Module::Renamed { name, base, pairs: names.tuples().collect() })
    }

    fn names(&self, pair: Pair<'a>) -> impl Iterator<Item = Name<'a>> {
        Parts::of(pair).filter(|part| part.as_rule() == Rule::name).map(|name| self.name(name))
    }

    pub(super) fn command(&self, pair: Pair<'a>) -> Parsed<Command<'a>> {
        let span = self.span(&pair);
        let mut parts = Parts::of(pair);
        let action = self.names(parts.required()?).next();
        let guard = self.next_expression(&mut parts)?;
        let mut updates = Vec::with_capacity(1);
        while let Some(update) = parts.optional(Rule::update) {
            updates.push(self.update(update)?);
        }
        let annotation =
            parts.next().map(|pair| self.annotation(pair).map(Box::new)).transpose()?;
        Ok(Command { action, guard, updates, annotation, span })
    }

    fn update(&self, pair: Pair<'a>) -> Parsed<Update<'a>> {
        let mut span = self.span(&pair);
        let mut parts = Parts::of(pair);
        let weight = if let Some(probability) = parts.optional(Rule::expression) {
            Weight::Probability(self.expression(probability)?)
        } else if let Some(interval) = parts.optional(Rule::interval) {
            let span = self.span(&interval);
            let mut ends = Parts::of(interval);
            let ends = [self.next_expression(&mut ends)?, self.next_expression(&mut ends)?];
            Weight::Interval(Box::new(ends), span)
        } else {
            Weight::Omitted
        };
        let mut assignments = Vec::with_capacity(1);
        while let Some(assignment) = parts.optional(Rule::assignment) {
            let own_span = self.span(&assignment);
            span.end = own_span.end;
            let mut sides = Parts::of(assignment);
            let variable = self.name(sides.required()?);
            let value = self.next_expression(&mut sides)?;
            assignments.push(Assignment { variable, value, span: own_span });
        }
        Ok(Update { weight, assignments, span })
    }

    pub(super) fn annotation(&self, pair: Pair<'a>) -> Parsed<Annotation<'a>> {
        let span = self.span(&pair);
        let set = Parts::of(pair).required()?;
        let rule = set.as_rule();
        let mut parts = Parts::of(set);
        let set = match rule {
            Rule::ball => {
                Set::Ball(norm(self.name(parts.required()?))?, self.next_expression(&mut parts)?)
            }
            Rule::polytope => Set::Polytope(parts.map(|part| self.expression(part)).try_collect()?),
            _ => Set::Exact,
        };
        Ok(Annotation { set, span })
    }

    pub(super) fn reward(&self, pair: Pair<'a>) -> Parsed<Reward<'a>> {
        let mut parts = Parts::of(pair);
        Ok(Reward {
            action: parts.optional(Rule::action).map(|action| self.names(action).next()),
            guard: self.next_expression(&mut parts)?,
            value: self.next_expression(&mut parts)?,
        })
    }

    pub(super) fn system(&self, pair: Pair<'a>) -> Parsed<System<'a>> {
        let mut parts = Parts::of(pair);
        let span = self.span(&parts.required()?);
        let name = parts.optional(Rule::quoted).map(|name| self.name(name));
        Ok(System { name, process: self.process(parts.required()?)?, span })
    }

    fn process(&self, pair: Pair<'a>) -> Parsed<Process<'a>> {
        let mut sharing = match pair.as_rule() {
            Rule::name => return Ok(Process::Module(self.name(pair))),
            Rule::quoted => return Ok(Process::System(self.name(pair))),
            Rule::process => return self.relabelled(Parts::of(pair)),
            Rule::parallel => Sharing::Common,
            _ => Sharing::Only(Vec::new()),
        };
        let mut processes = Vec::new();
        for part in Parts::of(pair) {
            match part.as_rule() {
                Rule::shared_actions => sharing = Sharing::Only(self.names(part).collect()),
                _ => processes.push(self.process(part)?),
            }
        }
        Ok(match <[_; 1]>::try_from(processes) {
            Ok([only]) => only,
            Err(processes) => Process::Parallel(sharing, processes),
        })
    }

    fn relabelled(&self, mut parts: Parts<'a>) -> Parsed<Process<'a>> {
        let process = self.process(parts.required()?)?;
        let steps = parts.map(|step| match step.as_rule() {
            Rule::hiding => self.names(step).map(|action| (action, None)).collect(),
            _ => self.names(step).tuples().map(|(old, new)| (old, Some(new))).collect(),
        });
        let steps = steps.collect_vec();
        Ok(if steps.is_empty() { process } else { Process::Relabelled(Box::new(process), steps) })
    }
}
