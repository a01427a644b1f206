//! Commands as edges, with their sets in `x-robust`.

use itertools::Itertools;

use super::expression::Writer;
use super::tree::Tree;
use crate::lang::prism::write::expression::Context;
use crate::lang::rewrite::build;
use crate::mdp::uncertainty::Relation;
use crate::model::{
    Annotation, Command, Constraint, Expr, ExprError, SetDescription, Term, Update, Weight,
};

/// The one location of each automaton.
pub(super) const LOCATION: &str = "l";

impl Writer<'_> {
    fn in_state(&self, expr: &Expr) -> Tree {
        self.expression(expr, Context::Model)
    }

    pub fn wrapped(&self, expr: &Expr) -> Tree {
        Tree::object([("exp", self.in_state(expr))])
    }

    pub fn assignment(&self, name: &str, value: &Expr) -> Tree {
        Tree::object([("ref", Tree::string(name)), ("value", self.in_state(value))])
    }

    pub fn edge(&self, command: &Command) -> Result<Tree, ExprError> {
        let destinations = command.updates.iter().map(|update| self.destination(update, command));
        let set = match &command.annotation {
            Some(annotation) => Some(self.set(annotation)),
            None => command.has_intervals().then(|| self.intervals(command)),
        };
        let guard = Some(&command.guard).filter(|guard| !build::is_truth(guard, true));
        Ok(Tree::object([("location", Tree::string(LOCATION))])
            .with(
                "action",
                command.action.map(|action| Tree::string(&self.model.actions[action.index()])),
            )
            .with("guard", guard.map(|guard| self.wrapped(guard)))
            .with("destinations", Tree::Array(destinations.try_collect()?))
            .with("x-robust", set))
    }

    fn destination(&self, update: &Update, command: &Command) -> Result<Tree, ExprError> {
        let probability = match &update.weight {
            Weight::Probability(probability) if !build::is_number(probability, 1) => {
                Some(self.wrapped(probability))
            }
            _ => None,
        };
        let mut assignments = (update.assignments.iter())
            .filter_map(|one| self.as_written(one.variable, &one.value))
            .map(|(name, value)| self.assignment(name, value))
            .collect_vec();
        for reward in update.rewards.iter().map(|(reward, _)| *reward).sorted().dedup() {
            let name = self.names.rewards[reward.index()].as_deref().unwrap_or_default();
            assignments.push(self.assignment(name, &update.earns(reward, command)?));
        }
        Ok(Tree::object([("location", Tree::string(LOCATION))])
            .with("probability", probability)
            .with("assignments", Tree::Array(assignments)))
    }

    fn intervals(&self, command: &Command) -> Tree {
        let bounds = command.updates.iter().map(|update| match &update.weight {
            Weight::Probability(_) => Tree::plain("null"),
            Weight::Interval { low, high } => {
                Tree::object([("lower", self.in_state(low)), ("upper", self.in_state(high))])
            }
        });
        kind("intervals").with("bounds", Tree::array(bounds))
    }

    pub fn set(&self, annotation: &Annotation) -> Tree {
        match &annotation.set {
            SetDescription::Exact => kind("none"),
            SetDescription::Ball { norm, radius } => kind("ball")
                .with("norm", Tree::string(&norm.to_string()))
                .with("radius", self.in_state(radius)),
            SetDescription::Polytope(constraints) => Tree::object([
                ("kind", Tree::string("polytope")),
                ("constraints", Tree::array(constraints.iter().map(|one| self.constraint(one)))),
            ]),
        }
    }

    fn constraint(&self, constraint: &Constraint) -> Tree {
        let term = |Term { coefficient, update }: &Term| {
            let is_implied = update.is_some() && build::is_number(coefficient, 1);
            Tree::object([])
                .with("coefficient", (!is_implied).then(|| self.in_state(coefficient)))
                .with("destination", update.map(|position| Tree::plain(position + 1)))
        };
        let relation = match constraint.relation {
            Relation::AtMost => "≤",
            Relation::Equal => "=",
            Relation::AtLeast => "≥",
        };
        Tree::object([
            ("left", Tree::array(constraint.left.iter().map(term))),
            ("op", Tree::string(relation)),
            ("right", Tree::array(constraint.right.iter().map(term))),
        ])
    }
}

fn kind(name: &str) -> Tree {
    Tree::object([("kind", Tree::string(name))])
}
