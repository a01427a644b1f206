//! Puts a whole model together.

use rustc_hash::FxHashMap;

use super::command::Writers;
use super::renaming::Instance;
use super::{Place, Reported, ResolveError, Resolved, Resolver, Scope, Symbol};
use crate::base::source::{Source, Sources, Span};
use crate::lang::prism::read::scan;
use crate::lang::prism::read::syntax::{self, Name, Program};
use crate::model::{
    ActionId, Domain, Earned, Expr, Model, ModelKind, Module, ModuleId, RewardItem, Rewards, Type,
    Value, Variable, VariableId,
};

pub(in crate::lang::prism) fn model<'a>(
    program: &'a Program<'a>,
    sources: &Sources,
    source: &Source,
) -> Result<Model, Vec<ResolveError>> {
    Resolver::default().run(|resolver| resolver.model(program, sources, source))
}

impl<'a> Resolver<'a> {
    fn model(
        &mut self,
        program: &'a Program<'a>,
        sources: &Sources,
        source: &Source,
    ) -> Resolved<Model> {
        let kind = self.at_most_one("model type", &program.kinds, |(_, span)| *span);
        let block = self.at_most_one("`init` block", &program.initial, |node| node.span);
        let default_set =
            self.at_most_one("default `robust` annotation", &program.default_sets, |set| set.span);
        // Without all modules, the variables of the missing ones would each look unknown.
        let instances = self.instances(program)?;
        let mut writers = self.declare_variables(&program.globals, &instances)?;
        if instances.is_empty() || writers.owners.is_empty() {
            let what = if instances.is_empty() { "module" } else { "variable" };
            return Err(self.report(ResolveError::Empty { what, at: scan::last_token(source) }));
        }
        let defined = self.definitions(&program.definitions, sources);

        self.in_place(Place::Model);
        let block_span = block.map(|block| block.span);
        let globals =
            self.each(&program.globals, |this, global| this.variable(global, None, block_span));
        let modules = self.modules(&instances, &mut writers, block_span);
        let initial = block.map(|block| self.condition(block)).transpose();
        let default_set = default_set.map(|set| self.annotation(set, None)).transpose();
        let (locals, modules): (Vec<_>, Vec<_>) = modules?.into_iter().unzip();
        let synchronisations = self.synchronisations(&modules, &program.systems);
        let rewards = self.reward_structures(&program.rewards);

        let defined = defined?;
        let model = Model {
            constants: defined.constants,
            formulas: defined.formulas,
            labels: defined.labels,
            variables: globals?.into_iter().chain(locals.into_iter().flatten()).collect(),
            initial: initial?,
            actions: self.actions.iter().map(|action| (*action).into()).collect(),
            modules,
            synchronisations: synchronisations?,
            rewards: rewards?,
            default_set: default_set?,
            ..Model::empty(kind.map_or(ModelKind::Mdp, |(kind, _)| *kind), sources.clone())
        };
        self.refuse_shared_writes(&model);
        Ok(model)
    }

    fn declare_variables(
        &mut self,
        globals: &[syntax::Variable<'a>],
        instances: &[Instance<'a>],
    ) -> Resolved<Writers<'a>> {
        let globals = globals.iter().map(|global| (global, global.name, None));
        let locals = instances.iter().enumerate().flat_map(|(index, instance)| {
            let owner = Some((ModuleId::new(index), instance.name.text));
            instance
                .body
                .variables
                .iter()
                .map(move |local| (local, instance.rename(local.name), owner))
        });
        let owners = self.each(
            globals.chain(locals).enumerate(),
            |this, (index, (variable, name, owner))| {
                let ty = if matches!(variable.domain, syntax::Domain::Bool) {
                    Type::Bool
                } else {
                    Type::Int
                };
                this.declare_symbol(name, Ok(Symbol::Variable(VariableId::new(index), ty)))?;
                Ok(owner)
            },
        );
        owners.map(Writers::new)
    }

    /// Each module, with its variables.
    fn modules(
        &mut self,
        instances: &[Instance<'a>],
        writers: &mut Writers,
        block: Option<Span>,
    ) -> Resolved<Vec<(Vec<Variable>, Module)>> {
        self.each(instances.iter().enumerate(), |this, (index, instance)| {
            let (id, name) = (ModuleId::new(index), instance.name.text);
            // A copy would only repeat the errors of its original.
            if instance.original != index && !this.errors.is_empty() {
                return Err(Reported);
            }
            this.as_instance(instance, |this| {
                let variables = this.each(&instance.body.variables, |this, local| {
                    this.variable(local, Some(id), block)
                });
                let commands = this.each(&instance.body.commands, |this, command| {
                    this.command(command, (id, name), writers)
                });
                Ok((variables?, Module { name: name.into(), commands: commands? }))
            })
        })
    }

    /// `block` is where the model's `init` block stands, if it has one.
    fn variable(
        &mut self,
        variable: &syntax::Variable<'a>,
        owner: Option<ModuleId>,
        block: Option<Span>,
    ) -> Resolved<Variable> {
        let Name { text: name, span } = self.renamed(variable.name);
        let domain = match &variable.domain {
            syntax::Domain::Bool => Domain::Bool,
            syntax::Domain::Unbounded => Domain::Unbounded,
            syntax::Domain::Range(low, high) => {
                let [low, high] =
                    [low, high].map(|end| self.fixed("the range of a variable", Type::Int, end));
                Domain::Range { low: low?, high: high? }
            }
        };
        let initial = match (&variable.initial, block) {
            (Some(value), Some(block)) => {
                let name = name.into();
                return Err(self.report(ResolveError::TwoInitials { name, at: value.span, block }));
            }
            (Some(value), None) => {
                let value = self.start_value(name, domain.ty(), value)?;
                Some(self.require_constant("an initial value", value)?)
            }
            (None, Some(_)) => None,
            (None, None) => Some(match &domain {
                Domain::Range { low, .. } => low.clone(),
                _ => Expr::literal(Value::of_variable(domain.ty(), 0), span),
            }),
        };
        Ok(Variable { name: name.into(), domain, initial, owner, span })
    }

    fn reward_structures(&mut self, structures: &[syntax::Rewards<'a>]) -> Resolved<Vec<Rewards>> {
        let mut names = Scope::default();
        self.each(structures, |this, structure| {
            if let Some(name) = structure.name {
                this.check(names.declare(name, Ok(())))?;
            }
            let items = this.each(&structure.items, Self::reward)?;
            Ok(Rewards::new(structure.name.map(|name| name.text.into()), items))
        })
    }

    fn reward(&mut self, reward: &syntax::Reward<'a>) -> Resolved<RewardItem> {
        let earned = match reward.action {
            None => Ok(Earned::InState),
            Some(action) => {
                action.map(|action| self.known_action(action)).transpose().map(Earned::ByAction)
            }
        };
        let (guard, value) = (self.condition(&reward.guard), self.number(&reward.value));
        Ok(RewardItem { earned: earned?, guard: guard?, value: value? })
    }

    pub(super) fn known_action(&mut self, action: Name) -> Resolved<ActionId> {
        let position = self.actions.get_index_of(action.text);
        position.map(ActionId::new).ok_or_else(|| self.unknown_action(action))
    }

    /// Commands that fire together must not both update one global.
    fn refuse_shared_writes(&mut self, model: &Model) {
        let mut writes: FxHashMap<_, indexmap::IndexMap<VariableId, Span>> = FxHashMap::default();
        for (id, command) in model.commands() {
            let Some(action) = command.action else { continue };
            for assignment in command.updates.iter().flat_map(|update| &update.assignments) {
                if model.variables[assignment.variable.index()].owner.is_none() {
                    let written = writes.entry((id.module, action)).or_default();
                    written.entry(assignment.variable).or_insert(assignment.span);
                }
            }
        }
        for synchronisation in &model.synchronisations {
            let mut writers = FxHashMap::default();
            for participant @ &(module, action) in &synchronisation.participants {
                for (&variable, &second) in writes.get(participant).into_iter().flatten() {
                    let Some((other, first)) = writers.insert(variable, (module, second)) else {
                        continue;
                    };
                    self.report(ResolveError::SharedWrite {
                        name: model.variables[variable.index()].name.clone(),
                        action: model.actions[action.index()].clone(),
                        modules: [other, module]
                            .map(|id| model.modules[id.index()].name.clone())
                            .into(),
                        first,
                        second,
                    });
                }
            }
        }
    }
}
