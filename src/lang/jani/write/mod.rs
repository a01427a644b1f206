//! Writes a model as JANI: each module an automaton with one location, each formula a function,
//! and each label and reward structure a transient variable.

mod edge;
mod expression;
mod prepare;
mod property;
mod tree;

use std::sync::Arc;

use itertools::Itertools;

use crate::lang::prism::write::expression::{Context, Printer, TermCount};
use crate::lang::rewrite::error::{Note, TranslateError};
use crate::lang::rewrite::names::{Names, Namespace};
use crate::model::{
    ActionId, Definition, Earned, Expr, Model, ModuleId, Synchronisation, Type, Variable,
    VariableId,
};

use edge::LOCATION;
use expression::Writer;
use tree::Tree;

pub(super) fn file(model: &Model, notes: &mut Vec<Note>) -> Result<String, TranslateError> {
    let model = &prepare::with_rewards_on_updates(model)?;
    let names = prepare::names(model);
    let writer = Writer {
        model,
        names: &names,
        terms: TermCount::checked_ahead(model, &names),
        is_inexpressible: false.into(),
        uses_exit_rewards: false.into(),
        float_features: Default::default(),
    };
    let tree = writer.model(notes)?;
    if writer.terms.is_past_limit() {
        return Err(TranslateError::TooLarge);
    }
    if !names.renamings.is_empty() {
        notes.insert(0, Note::Renamed { language: "JANI", renamings: names.renamings.clone() });
    }
    Ok(tree.render())
}

fn named(name: &str) -> Tree {
    Tree::object([("name", Tree::string(name))])
}

fn type_name(ty: Type) -> Tree {
    Tree::string(match ty {
        Type::Bool => "bool",
        Type::Int => "int",
        Type::Real => "real",
    })
}

impl Writer<'_> {
    fn model(&self, notes: &mut Vec<Note>) -> Result<Tree, TranslateError> {
        let model = self.model;
        let scopes = prepare::scopes(model, self.names).into_iter().enumerate();
        let mut variables = scopes
            .filter_map(|(index, scope)| Some((scope, self.variable(VariableId::new(index))?)))
            .into_group_map();
        let mut declared = |scope| variables.remove(&scope).unwrap_or_default();
        let mut transient_values = Some(self.transient_values()?);
        let mut automata = Vec::new();
        for (index, module) in model.modules.iter().enumerate() {
            let location = named(LOCATION).with("transient-values", transient_values.take());
            let edges = module.commands.iter().map(|command| self.edge(command)).try_collect()?;
            automata.push(
                named(&module.name)
                    .with("variables", Tree::Array(declared(Some(ModuleId::new(index)))))
                    .with("locations", Tree::array([location]))
                    .with("initial-locations", Tree::array([Tree::string(LOCATION)]))
                    .always_with("edges", Tree::Array(edges)),
            );
        }
        let (properties, extensions) = self.properties(notes);
        let (constants, functions) = (self.constants(), self.functions());
        let initial = model.initial.as_ref().map(|initial| self.wrapped(initial));
        let default_set = model.default_set.as_ref().map(|set| self.set(set));
        // The features are known only once every expression is written.
        Ok(Tree::object([("jani-version", Tree::plain(1))])
            .with("name", Tree::string(&self.title()))
            .with("type", Tree::string(model.kind.keyword()))
            .with("features", self.features())
            .with("actions", Tree::array(model.actions.iter().map(|action| named(action))))
            .with("constants", constants)
            .with("variables", Tree::array(declared(None).into_iter().chain(self.transients())))
            .with("functions", functions)
            .with("restrict-initial", initial)
            .with("x-robust", default_set)
            .with("automata", Tree::Array(automata))
            .with("system", self.system())
            .with("properties", properties)
            .with("x-properties", extensions))
    }

    /// The name of the model's file, without its folder and extension.
    fn title(&self) -> String {
        let stem =
            self.model.file().and_then(|source| std::path::Path::new(&source.name).file_stem());
        stem.map_or("model".into(), |stem| stem.to_string_lossy().into_owned())
    }

    /// `x-robust` is among them so that a tool which would ignore the sets refuses the file.
    fn features(&self) -> Tree {
        let is_robust = self.model.default_set.is_some()
            || self
                .model
                .commands()
                .any(|(_, one)| one.annotation.is_some() || one.has_intervals());
        let features = [
            ("derived-operators", true),
            ("functions", self.formulas().next().is_some()),
            ("state-exit-rewards", self.uses_exit_rewards.get()),
            ("x-robust", is_robust),
        ];
        let used = features.into_iter().filter(|(_, is_used)| *is_used).map(|(name, _)| name);
        Tree::array(used.chain(self.float_features.take()).map(Tree::string))
    }

    fn fixed(&self, expr: &Expr) -> Tree {
        self.expression(expr, Context::Declaration)
    }

    fn constants(&self) -> Tree {
        Tree::array(self.model.constants.iter().map(|constant| {
            let value = constant.value.as_ref().map(|value| self.fixed(value));
            let ty = self.bounded(constant.ty, constant.bounds.each_ref().map(Option::as_ref));
            named(&constant.name).with("type", ty).with("value", value)
        }))
    }

    fn bounded(&self, ty: Type, [low, high]: [Option<&Expr>; 2]) -> Tree {
        if low.or(high).is_none() {
            return type_name(ty);
        }
        Tree::object([("kind", Tree::string("bounded")), ("base", type_name(ty))])
            .with("lower-bound", low.map(|low| self.fixed(low)))
            .with("upper-bound", high.map(|high| self.fixed(high)))
    }

    /// None for the denominator of a real variable.
    fn variable(&self, id: VariableId) -> Option<Tree> {
        let Variable { name, domain, initial, .. } = &self.model.variables[id.index()];
        let ty = if self.model.real_holding(id).is_some() { Type::Real } else { domain.ty() };
        let (name, initial) = match initial {
            Some(initial) => {
                self.as_written(id, initial).map(|(name, value)| (name, Some(self.fixed(value))))?
            }
            None => (name.as_str(), None),
        };
        Some(
            named(name)
                .with("type", self.bounded(ty, domain.bounds()))
                .with("initial-value", initial),
        )
    }

    /// The formulas that become functions.
    fn formulas(&self) -> impl Iterator<Item = (&Arc<Definition>, &str)> {
        self.names
            .defined(&self.model.formulas)
            .filter(|(formula, _)| !self.is_real_variable(formula))
    }

    fn functions(&self) -> Tree {
        Tree::array(self.formulas().map(|(formula, name)| {
            named(name)
                .with("type", type_name(formula.body.ty()))
                .always_with("parameters", Tree::array([]))
                .with("body", self.expression(&formula.body, Context::Model))
        }))
    }

    fn transients(&self) -> Vec<Tree> {
        let declare = |name: &str, original: Option<&str>, ty, initial: &str| {
            named(name)
                .with("type", type_name(ty))
                .with("transient", Tree::plain(true))
                .with("initial-value", Tree::plain(initial))
                .with("x-name", original.filter(|original| *original != name).map(Tree::string))
        };
        let labels = self.names.defined(&self.model.labels);
        let labels =
            labels.map(|(label, name)| declare(name, Some(&label.name), Type::Bool, "false"));
        let rewards = self.model.rewards.iter().zip(self.names.rewards.iter().flatten());
        let rewards = rewards.map(|(rewards, name)| {
            let is_of_choices = rewards.updates_stand_for_choices.then(|| Tree::plain(true));
            declare(name, rewards.name.as_deref(), Type::Real, "0")
                .with("x-choice-reward", is_of_choices)
        });
        labels.chain(rewards).collect()
    }

    fn transient_values(&self) -> Result<Tree, TranslateError> {
        let labels = self.names.defined(&self.model.labels);
        let mut values =
            labels.map(|(label, name)| self.assignment(name, &label.body)).collect_vec();
        for (rewards, name) in self.model.rewards.iter().zip(self.names.rewards.iter().flatten()) {
            let items =
                rewards.items.iter().filter(|item| item.earned == Earned::InState).collect_vec();
            if !items.is_empty() {
                values.push(self.assignment(name, &prepare::total(items)?));
            }
        }
        Ok(Tree::Array(values))
    }

    fn system(&self) -> Tree {
        let model = self.model;
        let action = |action: ActionId| Tree::string(&model.actions[action.index()]);
        let vector = |Synchronisation { participants, result }: &Synchronisation| {
            let mut entries = model.modules.iter().map(|_| Tree::plain("null")).collect_vec();
            participants.iter().for_each(|&(module, own)| entries[module.index()] = action(own));
            Tree::object([("synchronise", Tree::Array(entries))]).with("result", result.map(action))
        };
        let element = |name: &str| Tree::object([("automaton", Tree::string(name))]);
        Tree::object([
            ("elements", Tree::array(model.modules.iter().map(|module| element(&module.name)))),
            ("syncs", Tree::array(model.synchronisations.iter().map(vector))),
        ])
    }

    /// Those that JANI can express, and the others in PRISM's syntax.
    fn properties(&self, notes: &mut Vec<Note>) -> (Tree, Tree) {
        let model = self.model;
        let mut prism_names = Names::for_prism(model);
        let inlined = model.formulas.iter().filter(|one| self.names.of(one).is_none());
        inlined.for_each(|definition| prism_names.forget(definition));
        let printer = Printer::new(&prism_names, &model.sources, &self.terms);
        let mut taken =
            Namespace::of(model.properties.iter().filter_map(|property| property.name()));
        let (mut properties, mut extensions, mut extended) = (Vec::new(), Vec::new(), Vec::new());
        for (property, position) in model.properties.iter().zip(1..) {
            let name = property
                .name
                .clone()
                .unwrap_or_else(|| taken.fresh(&format!("property_{position}")));
            if let Some(expression) = self.property(&property.expr) {
                properties.push(named(&name).with("expression", expression));
                continue;
            }
            let extension = named(&name).with("position", Tree::plain(position));
            extensions.push(match property.reason_without_text() {
                Some(what) => {
                    notes.push(Note::LostProperty { name, what: what.into() });
                    extension.with("unsupported", Tree::string(what))
                }
                None => {
                    extended.push(name);
                    extension.with("text", Tree::string(&printer.property(&property.expr)))
                }
            });
        }
        notes.extend(
            (!extended.is_empty()).then_some(Note::ExtensionProperties { names: extended }),
        );
        (Tree::Array(properties), Tree::Array(extensions))
    }
}
