//! Writes a model as JANI: each module an automaton with one location, each formula a function,
//! and each label and reward structure a transient variable.

mod edge;
mod expression;
mod prepare;
mod property;
mod tree;

use itertools::Itertools;

use crate::lang::prism::write::expression::{Context, Printer, TermCount};
use crate::lang::rewrite::error::{Note, TranslateError};
use crate::lang::rewrite::names::{Names, Namespace};
use crate::model::{
    ActionId, Domain, Earned, Expr, Model, ModuleId, Synchronisation, Type, VariableId,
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
            .map(|(index, scope)| (scope, self.variable(VariableId::new(index))))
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
        Ok(Tree::object([("jani-version", Tree::plain(1))])
            .with("name", Tree::string(&self.title()))
            .with("type", Tree::string(model.kind.keyword()))
            .with("features", self.features())
            .with("actions", Tree::array(model.actions.iter().map(|action| named(action))))
            .with("constants", self.constants())
            .with("variables", Tree::array(declared(None).into_iter().chain(self.transients())))
            .with("functions", self.functions())
            .with("restrict-initial", model.initial.as_ref().map(|initial| self.wrapped(initial)))
            .with("x-robust", model.default_set.as_ref().map(|set| self.set(set)))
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
            ("functions", self.names.defined(&self.model.formulas).next().is_some()),
            ("state-exit-rewards", self.uses_exit_rewards.get()),
            ("x-robust", is_robust),
        ];
        Tree::array(
            features
                .into_iter()
                .filter(|(_, is_used)| *is_used)
                .map(|(name, _)| Tree::string(name)),
        )
    }

    fn fixed(&self, expr: &Expr) -> Tree {
        self.expression(expr, Context::Declaration)
    }

    fn constants(&self) -> Tree {
        Tree::array(self.model.constants.iter().map(|constant| {
            let value = constant.value.as_ref().map(|value| self.fixed(value));
            named(&constant.name).with("type", type_name(constant.ty)).with("value", value)
        }))
    }

    fn variable(&self, id: VariableId) -> Tree {
        let variable = &self.model.variables[id.index()];
        let ty = match &variable.domain {
            Domain::Range { low, high } => Tree::object([
                ("kind", Tree::string("bounded")),
                ("base", type_name(Type::Int)),
                ("lower-bound", self.fixed(low)),
                ("upper-bound", self.fixed(high)),
            ]),
            whole => type_name(whole.ty()),
        };
        let initial = variable.initial.as_ref().map(|initial| self.fixed(initial));
        named(&variable.name).with("type", ty).with("initial-value", initial)
    }

    fn functions(&self) -> Tree {
        Tree::array(self.names.defined(&self.model.formulas).map(|(formula, name)| {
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
        let rewards =
            rewards.map(|(rewards, name)| declare(name, rewards.name.as_deref(), Type::Real, "0"));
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
