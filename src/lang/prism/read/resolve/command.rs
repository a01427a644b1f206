//! Commands and their updates.

use super::{ResolveError, Resolved, Resolver, Symbol};
use crate::base::error::did_you_mean;
use crate::base::source::Span;
use crate::lang::prism::read::syntax::{self, Name};
use crate::model::{ActionId, Assignment, Command, Expr, ModuleId, Update, Value, Weight};

/// Who may update each variable, and which update did so last.
pub(super) struct Writers<'a> {
    /// None for a global.
    pub owners: Vec<Option<(ModuleId, &'a str)>>,
    /// The number of the last update that assigned each variable, and where.
    last: Vec<(usize, Span)>,
    updates: usize,
}

impl<'a> Writers<'a> {
    pub fn new(owners: Vec<Option<(ModuleId, &'a str)>>) -> Self {
        Writers { last: vec![(0, Span::default()); owners.len()], owners, updates: 0 }
    }
}

impl<'a> Resolver<'a> {
    pub(super) fn action(&mut self, name: &'a str) -> ActionId {
        ActionId::new(self.actions.insert_full(name).0)
    }

    pub(super) fn command(
        &mut self,
        command: &syntax::Command<'a>,
        module: (ModuleId, &str),
        writers: &mut Writers,
    ) -> Resolved<Command> {
        let action = command.action.map(|action| self.renamed(action));
        let action = action.map(|action| self.action(action.text));
        let guard = self.condition(&command.guard);
        let count = command.updates.len();
        let updates = self.each(&command.updates, |this, update| {
            let weight = this.weight(update, count);
            writers.updates += 1;
            let assignments = this.each(&update.assignments, |this, assignment| {
                this.assignment(assignment, module, writers)
            });
            Ok(Update { weight: weight?, assignments: assignments?, rewards: Vec::new() })
        });
        let annotation = command.annotation.as_ref().map(|annotation| {
            for update in &command.updates {
                if let syntax::Weight::Interval(_, interval) = update.weight {
                    let annotation = annotation.span;
                    return Err(self.report(ResolveError::TwoSets { interval, annotation }));
                }
            }
            self.annotation(annotation, Some(count))
        });
        let annotation = annotation.transpose()?;
        Ok(Command { action, guard: guard?, updates: updates?, annotation, span: command.span })
    }

    fn weight(&mut self, update: &syntax::Update<'a>, count: usize) -> Resolved<Weight> {
        match &update.weight {
            syntax::Weight::Omitted if count == 1 => {
                Ok(Weight::Probability(Expr::literal(Value::Int(1), update.span)))
            }
            syntax::Weight::Omitted => {
                Err(self.report(ResolveError::NoProbability { count, at: update.span }))
            }
            syntax::Weight::Probability(node) => self.number(node).map(Weight::Probability),
            syntax::Weight::Interval(ends, _) => {
                let (low, high) = (self.number(&ends[0]), self.number(&ends[1]));
                Ok(Weight::Interval { low: low?, high: high? })
            }
        }
    }

    fn assignment(
        &mut self,
        assignment: &syntax::Assignment<'a>,
        (module, module_name): (ModuleId, &str),
        writers: &mut Writers,
    ) -> Resolved<Assignment> {
        let target @ Name { text: name, span: at } = self.renamed(assignment.variable);
        let (variable, ty) = match self.symbols.get(name).transpose()? {
            Some(&Symbol::Variable(variable, ty)) => (variable, ty),
            Some(_) => {
                return Err(self.report(ResolveError::NotAVariable { name: name.into(), at }));
            }
            None => {
                let advise = |this: &Self| did_you_mean(name, this.symbols.names());
                return Err(self.unknown("name", target, advise));
            }
        };
        if let Some((owner, owner_name)) = writers.owners[variable.index()]
            && owner != module
        {
            let (name, module, owner) = (name.into(), module_name.into(), owner_name.into());
            return Err(self.report(ResolveError::ForeignVariable { name, module, owner, at }));
        }
        let span = assignment.span;
        let last = &mut writers.last[variable.index()];
        let (update, first) = std::mem::replace(last, (writers.updates, span));
        if update == writers.updates {
            let name = name.into();
            return Err(self.report(ResolveError::AssignedTwice { name, first, second: span }));
        }
        Ok(Assignment { variable, value: self.value_of(name, ty, &assignment.value)?, span })
    }
}
