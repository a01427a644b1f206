//! The `rate` of an edge of a dtmc: its weight among the edges that are enabled with it.
//!
//! The model mixes enabled commands evenly. So all edges become one command, in which an edge
//! has the share `rate / total` where it is enabled, and 0 elsewhere.

use itertools::Itertools;

use super::Reader;
use crate::lang::jani::error::{JaniError, Read};
use crate::lang::rewrite::build;
use crate::lang::rewrite::product::{self, JoinBudget, ends};
use crate::model::{Command, CommandId, Comparison, Expr, Operator, Weight};

impl Reader<'_> {
    pub(super) fn mix_by_rates(&mut self) -> Read<()> {
        let mut rates = self.extras.iter().flatten().filter_map(|extras| extras.rate.as_ref());
        let Some(span) = rates.find(|rate| !build::is_number(rate, 1)).map(Expr::span) else {
            return Ok(());
        };
        let firings = self.firings()?;
        let zero = build::int(0, span);
        let where_enabled = |command: &Command, value| {
            build::cases(vec![(command.guard.clone(), value)], zero.clone(), command.span)
        };
        let shares = firings.iter().map(|(command, rate)| where_enabled(command, rate.clone()));
        let total = build::sum(shares.collect::<Result<Vec<_>, _>>()?, span)?;
        let name = self.names.fresh("total_rate");
        let total = self.add_formula(name, total)?;
        let (mut guards, mut updates) = (Vec::new(), Vec::new());
        for (mut command, rate) in firings {
            if !self.is_always(&rate, Comparison::Greater, 0) {
                let is_positive = build::compare(&rate, Comparison::Greater, &zero, span)?;
                command.guard = build::all([command.guard, is_positive], span)?;
            }
            for mut update in std::mem::take(&mut command.updates) {
                let share = build::product([rate.clone(), ends(&update.weight).0], span)?;
                let share = build::apply(&share, Operator::Divide, &total, span)?;
                update.weight = Weight::Probability(where_enabled(&command, share)?);
                updates.push(update);
            }
            guards.push(command.guard);
        }
        let guard = build::any(guards, span)?;
        self.model.synchronisations.clear();
        self.model.modules.iter_mut().for_each(|module| module.commands.clear());
        if !updates.is_empty() {
            self.model.modules[0].commands.push(Command {
                action: None,
                guard,
                updates,
                annotation: None,
                span,
            });
        }
        self.model.rewards.iter_mut().for_each(|rewards| rewards.updates_stand_for_choices = false);
        Ok(())
    }

    /// Each combination of edges that can fire, as one command, with the product of their rates.
    fn firings(&self) -> Read<Vec<(Command, Expr)>> {
        let (model, mut budget) = (&self.model, JoinBudget::default());
        if let Some((_, command)) =
            model.commands().find(|(_, one)| one.annotation.is_some() || one.has_intervals())
        {
            return Err(JaniError::unsupported(
                "`x-robust` on an edge of a model with rates",
                command.span,
            ));
        }
        let commands = |ids: &[CommandId]| ids.iter().map(|&id| model.command(id)).collect_vec();
        let silent = model.commands().filter(|(_, command)| command.action.is_none());
        let mut combinations = silent.map(|(id, _)| vec![id]).collect_vec();
        let offers = model.offers();
        for vector in &model.synchronisations {
            let parts =
                vector.participants.iter().map(|one| offers.get(one).cloned().unwrap_or_default());
            budget.spend(&parts.clone().map(|part| commands(&part)).collect_vec())?;
            combinations.extend(parts.multi_cartesian_product());
        }
        let firing = |ids: Vec<CommandId>| {
            let command = product::join(&commands(&ids))?;
            let extras = ids.iter().map(|id| &self.extras[id.module.index()][id.position as usize]);
            let rate = build::product(extras.filter_map(|one| one.rate.clone()), command.span)?;
            Ok((command, rate))
        };
        combinations.into_iter().map(firing).collect()
    }
}
