//! Commands and their annotations in PRISM's syntax.

use itertools::Itertools;

use super::expression::Binding;
use super::program::ProgramWriter;
use crate::base::number;
use crate::lang::rewrite::build;
use crate::mdp::uncertainty::Relation;
use crate::model::{ActionId, Annotation, Command, Kind, SetDescription, Term, Update, Weight};

/// A longer command gets a line for each update.
const LINE_WIDTH: usize = 100;

impl ProgramWriter<'_> {
    pub(super) fn action(&self, action: Option<ActionId>) -> String {
        format!("[{}]", action.map_or("", |action| &self.program.actions[action.index()]))
    }

    pub(super) fn command(&self, command: &Command) -> String {
        let head =
            format!("  {} {} ->", self.action(command.action), self.printer.show(&command.guard));
        let is_alone = command.updates.len() == 1;
        let updates =
            command.updates.iter().map(|update| self.update(update, is_alone)).collect_vec();
        let set = command.annotation.as_ref().map(|annotation| self.annotation(annotation));
        let line = [head.clone(), updates.join(" + ")].into_iter().chain(set.clone()).join(" ");
        if line.len() < LINE_WIDTH {
            return format!("{line};\n");
        }
        format!("{};\n", [head, updates.join("\n    + ")].into_iter().chain(set).join("\n      "))
    }

    fn update(&self, update: &Update, is_alone: bool) -> String {
        let printer = self.printer;
        let weight = match &update.weight {
            Weight::Probability(certain) if is_alone && build::is_number(certain, 1) => {
                String::new()
            }
            Weight::Probability(probability) => {
                format!("{}:", printer.operand(probability, Binding::Sum))
            }
            Weight::Interval { low, high } => {
                format!("[{},{}]:", printer.show(low), printer.show(high))
            }
        };
        if update.assignments.is_empty() {
            return weight + "true";
        }
        let mut assignments = update.assignments.iter().map(|assignment| {
            let name = &printer.names.variables[assignment.variable.index()];
            format!("({name}'={})", printer.show(&assignment.value))
        });
        weight + &assignments.join(" & ")
    }

    pub(super) fn annotation(&self, annotation: &Annotation) -> String {
        match &annotation.set {
            SetDescription::Exact => "robust none".into(),
            SetDescription::Ball { norm, radius } => {
                format!("robust {norm}({})", self.printer.show(radius))
            }
            SetDescription::Polytope(constraints) => {
                let mut constraints = constraints.iter().map(|constraint| {
                    let relation = match constraint.relation {
                        Relation::AtMost => "<=",
                        Relation::Equal => "=",
                        Relation::AtLeast => ">=",
                    };
                    format!(
                        "{} {relation} {}",
                        self.sum(&constraint.left),
                        self.sum(&constraint.right)
                    )
                });
                format!("robust {{ {} }}", constraints.join(", "))
            }
        }
    }

    fn sum(&self, terms: &[Term]) -> String {
        let mut text = String::new();
        for Term { coefficient, update } in terms {
            let (is_negative, size) = match (coefficient.kind(), build::literal_number(coefficient))
            {
                (Kind::Negate(size), _) => (true, size.clone()),
                (_, Some(value)) if number::is_negative(&value) => {
                    (true, build::number(-value, coefficient.span()))
                }
                _ => (false, coefficient.clone()),
            };
            text += match (text.is_empty(), is_negative) {
                (true, true) => "-",
                (true, false) => "",
                (false, true) => " - ",
                (false, false) => " + ",
            };
            let factor = self.printer.operand(&size, Binding::Product);
            text += &match update {
                Some(position) if build::is_number(&size, 1) => format!("${}", position + 1),
                Some(position) => format!("{factor}*${}", position + 1),
                None => factor,
            };
        }
        if text.is_empty() { "0".into() } else { text }
    }
}
