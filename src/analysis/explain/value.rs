//! Explains a value or a threshold: what the uncertainty does to it, and where.

use super::commands::valuation;
use super::losses::{BoundedValue, GameVariants};
use super::text::{describe, rounded};
use super::{Explainer, Topic, has_uncertainty, is_nested, nominal};
use crate::check::{Ask, Failure, Game, Payoff, Quantity, Question, Subject, operator_of};
use crate::mdp::StateSet;
use crate::mdp::objective::{Certainty, Objective};
use crate::model::{Expr, ModelKind, RewardKind};
use crate::solve::values::Sum;

impl Explainer<'_> {
    /// `verdict` is that of the operator in the model's `starts`, if it has a bound.
    pub(super) fn value(
        &mut self,
        operator: &Expr,
        starts: &StateSet,
        verdict: Option<bool>,
    ) -> Result<(), Failure> {
        let Some((measure, subject)) = operator_of(operator) else { return Ok(()) };
        let question = self.checker.question(measure, operator)?;
        let game = self.checker.payoff_game(subject, &StateSet::all(starts.universe()))?;
        let mut quantity = self.variants(&game, &question).solve(game.mdp.clone())?;
        let infinite = quantity.infinite(starts);
        let is_uncertain = has_uncertainty(self.space.mdp());
        let mut needs_path = verdict == Some(false);
        if is_uncertain && is_nested(operator) {
            let reason = "the uncertainty also decides where the nested operator holds";
            self.reporter.say(format!("There is no nominal value to compare, since {reason}."));
        } else if is_uncertain {
            let starts = if infinite.is_empty() { starts } else { &infinite };
            let on_nominal = self.compare(&question, &quantity, starts, verdict)?;
            // A path explains a threshold only where the uncertainty does not.
            needs_path &= self.reporter.explanation.holds_nominally == Some(false);
            if needs_path && infinite.is_empty() {
                quantity = on_nominal;
            }
        }
        match (&quantity.game.target, subject) {
            (Payoff::Reward(_, Sum::Until(goal)), Subject::Reward(_, RewardKind::Until(path)))
                if !infinite.is_empty() =>
            {
                let (stay, goal) = (StateSet::all(goal.universe()), goal.clone());
                let reach = game.map(|_| Objective::Until { stay, goal });
                let ask = Ask::Qualitative { certainty: Certainty::AlmostSure, has_it: true };
                let question = Question { owners: question.owners.opposite(), ask };
                self.reporter.say("A run can miss the target, as follows.".to_owned());
                self.probability(&question, path, &reach, &infinite, Topic::InfiniteReward)
            }
            (Payoff::Probability(objective), Subject::Probability(path)) if needs_path => {
                let game = quantity.game.clone().map(|_| objective.clone());
                self.probability(&question, path, &game, starts, Topic::Threshold(&quantity))
            }
            _ if verdict == Some(false) && !is_uncertain => {
                let value =
                    starts.iter().next().map(|start| BoundedValue::new(quantity.bounds(start)));
                let value = value.map(|value| rounded(value.value)).unwrap_or_default();
                self.reporter.say(format!("The value is {value}, and no choice is uncertain."));
                Ok(())
            }
            _ => Ok(()),
        }
    }

    /// Reports the nominal value and the ranking, in the one of the `starts` that the uncertainty
    /// moves most. Returns the nominal solution.
    fn compare(
        &mut self,
        question: &Question,
        robust: &Quantity,
        starts: &StateSet,
        verdict: Option<bool>,
    ) -> Result<Quantity, Failure> {
        let mut on_nominal =
            self.variants(&robust.game, question).solve(nominal(&robust.game.mdp))?;
        let values = |state| [&on_nominal, robust].map(|own| BoundedValue::new(own.bounds(state)));
        let gaps = starts.iter().map(|state| (state, values(state)[0].distance(values(state)[1])));
        let Some((start, gap)) = gaps.reduce(|a, b| if b.1 > a.1 { b } else { a }) else {
            return Ok(on_nominal);
        };
        let [before, after] = values(start);
        let is_initial = StateSet::of(starts.universe(), [start]) == self.space.initial_set();
        let state = (!is_initial).then(|| valuation(self.space, start));
        let place =
            state.as_ref().map_or("The".to_owned(), |s| format!("In {} the", describe(s, None)));
        self.reporter.say(match gap > 0.0 {
            true => format!(
                "{place} value is {} on the nominal model, and {} with the uncertainty.",
                rounded(before.value),
                rounded(after.value)
            ),
            false => format!("{place} value is {}, as on the nominal model.", rounded(after.value)),
        });

        let owners = question.owners;
        let has_agent = self.space.model().kind == ModelKind::Mdp;
        let helped = question.ask.helper().or(has_agent.then_some(owners.agent));
        let environment_helps = helped == Some(owners.environment);
        let mut holds_nominally = None;
        if verdict.is_some() {
            // Settling narrows the bounds anew, and only in the states that it is asked about.
            let values = on_nominal.values.clone();
            holds_nominally =
                self.checker.settle(&mut on_nominal, &question.ask, starts)?.in_all(starts);
            on_nominal.values = values;
        }
        let cause = match (verdict, holds_nominally) {
            (Some(false), Some(true)) => {
                Some("It holds on the nominal model, so the uncertainty is to blame.")
            }
            (Some(false), Some(false)) => {
                Some("It fails on the nominal model too, so the uncertainty is not to blame.")
            }
            _ => None,
        };
        let explanation = &mut self.reporter.explanation;
        explanation.summary.extend(cause.map(str::to_owned));
        (explanation.nominal, explanation.robust, explanation.state) =
            (Some(before), Some(after), state);
        (explanation.holds_nominally, explanation.environment_helps) =
            (holds_nominally, environment_helps);
        if gap > 0.0 {
            let [commands, choices] =
                self.variants(&robust.game, question).rank((robust, &on_nominal), start)?;
            (self.reporter.explanation.losses, self.reporter.explanation.choice_losses) =
                (commands, choices);
        }
        Ok(on_nominal)
    }
}

impl<'c> Explainer<'c> {
    fn variants<'a>(
        &'a mut self,
        game: &'a Game<Payoff>,
        question: &Question,
    ) -> GameVariants<'a, 'c> {
        let (space, precision) = (self.space, self.precision);
        GameVariants { space, checker: &mut self.checker, game, owners: question.owners, precision }
    }
}
