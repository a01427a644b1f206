//! The policy behind an answer, from the strategy that the solver found.

use std::borrow::Cow;
use std::sync::Arc;

use serde::Serialize;

use super::memory::{Automaton, Memory, renumbered};
use super::{Entry, RuleTable};
use crate::base::number;
use crate::check::{
    self, Ask, Basis, CheckOptions, Evidence, Game, Outcome, Payoff, Quantity, Question,
};
use crate::mdp::Strategy;
use crate::mdp::objective::Objective;
use crate::mdp::objective::Side;
use crate::model::{Expr, Kind, ModelKind, Path, Property, Query};
use crate::space::explore::ExplicitModel;

/// What a policy does for the property that it was made for.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, Serialize)]
#[serde(rename_all = "kebab-case")]
#[non_exhaustive]
pub enum Purpose {
    /// The property asks for some policy, and this is one.
    Wins,
    /// The property asks about every policy, and fails under this one.
    Refutes,
    /// Under it the probability lies within the outcome's bounds.
    AttainsBounds,
    /// No value was computed. Under it the probability has the outcome's class.
    AttainsClass,
}

/// Why checking a property gave no policy.
#[derive(Clone, Debug, PartialEq, Eq, thiserror::Error, miette::Diagnostic)]
#[diagnostic(code(rprism::policy::none))]
#[non_exhaustive]
pub enum NoPolicy {
    /// The model is a dtmc.
    #[error("a dtmc leaves the agent nothing to choose")]
    NoChoices,
    /// The property is not one `P` operator.
    #[error("only a property that is one `P` operator has a policy")]
    NotOneOperator,
    /// The property asks for some policy, and fails.
    #[error("no policy makes the property hold")]
    NoneWins,
    /// The property asks about every policy, and holds.
    #[error("the property holds under every policy, so none refutes it")]
    NoneRefutes,
    /// The property was skipped, or a limit was reached.
    #[error("the property is undecided")]
    Undecided,
    /// The algorithm that was chosen finds none.
    #[error("this algorithm does not find one")]
    Algorithm,
    /// The counter for a step bound could not be built, for this reason.
    #[error("a step bound needs a policy that counts steps, whose automaton cannot be built: {0}")]
    Counter(String),
}

impl NoPolicy {
    /// The reason, if it can be told before the model is explored.
    pub(crate) fn foreseen(kind: ModelKind, property: &Property) -> Option<Self> {
        match check::probability_of(check::without_initial_filter(&property.expr)) {
            None => Some(NoPolicy::NotOneOperator),
            Some(_) => (kind == ModelKind::Dtmc).then_some(NoPolicy::NoChoices),
        }
    }
}

impl RuleTable {
    /// `outcome` comes from `space`, under `options` that keep evidence.
    pub(crate) fn behind(
        outcome: &Outcome,
        space: &ExplicitModel,
        options: &CheckOptions,
    ) -> Result<Self, NoPolicy> {
        let model = space.model();
        NoPolicy::foreseen(model.kind, &outcome.property).map_or(Ok(()), Err)?;
        // Bounds that a limit has cut short have no policy behind them.
        let evidence = outcome.evidence.as_deref().filter(|_| outcome.limit().is_none());
        let (game, strategy, purpose) = match evidence {
            None => return Err(NoPolicy::Undecided),
            Some(Evidence::Value(question, quantity)) => optimum(outcome, question, quantity),
            Some(Evidence::Decision(decision)) => match &decision.basis {
                Basis::Numeric(quantity) => optimum(outcome, &decision.question, quantity),
                Basis::Qualitative(game, _, solution) => {
                    let strategy = solution.strategy.as_ref().map(Cow::Borrowed);
                    (
                        &game.clone().map(Payoff::Probability),
                        strategy,
                        witness(outcome, &decision.question)?,
                    )
                }
            },
        };
        if let Payoff::Probability(Objective::Bounded { .. }) = game.target {
            return Self::with_counter(&outcome.property, space, options);
        }
        let strategy = strategy.ok_or(NoPolicy::Algorithm)?;
        let memory = game.memory.as_ref().map_or(Memory::None, |product| {
            Memory::Automaton(Automaton::of(product, model, space.mdp().state_count()))
        });
        let (property, purpose) = (Some(outcome.property.text.clone()), Some(purpose));
        let entries = entries(game, &strategy);
        Ok(Self { property, purpose, entries, memory, warnings: Vec::new() })
    }

    /// Inside a larger formula, a step bound becomes an automaton that counts.
    fn with_counter(
        property: &Property,
        space: &ExplicitModel,
        options: &CheckOptions,
    ) -> Result<Self, NoPolicy> {
        let expr = check::without_initial_filter(&property.expr);
        let (measure, path) = check::probability_of(expr).ok_or(NoPolicy::NotOneOperator)?;
        let query = Query::Probability(measure.clone(), Path::And(vec![path.clone()]));
        let failure = |reason: &dyn ToString| NoPolicy::Counter(reason.to_string());
        let expr = Expr::new(Kind::Query(Arc::new(query)), expr.span()).map_err(|e| failure(&e))?;
        let outcome = check::check(space, &Property { expr, ..property.clone() }, options);
        let outcome = outcome.map_err(|error| failure(&error))?;
        match (outcome.skipped(), &outcome.evidence) {
            (Some(reason), None) => Err(failure(&reason)),
            _ => Self::behind(&outcome, space, options),
        }
    }
}

/// What the agent's best policy shows about a bound.
fn witness(outcome: &Outcome, question: &Question) -> Result<Purpose, NoPolicy> {
    match (question.asks_for_some_policy(), outcome.holds().ok_or(NoPolicy::Undecided)?) {
        (true, true) => Ok(Purpose::Wins),
        (true, false) => Err(NoPolicy::NoneWins),
        (false, true) => Err(NoPolicy::NoneRefutes),
        (false, false) => Ok(Purpose::Refutes),
    }
}

fn optimum<'e>(
    outcome: &Outcome,
    question: &Question,
    quantity: &'e Quantity,
) -> (&'e Game<Payoff>, Option<Cow<'e, Strategy>>, Purpose) {
    // The policy secures only the bound that is worse for the agent. That may miss a threshold
    // which the exact value meets.
    let is_secured = |(lower, upper): (f64, f64)| match &question.ask {
        Ask::Threshold(..) if question.ask.helper().is_none() => false,
        Ask::Threshold(_, threshold) => {
            let (below, above) = number::enclose(threshold);
            if question.owners.agent == Side::For { lower > above } else { upper < below }
        }
        _ => false,
    };
    let purpose = match (outcome.bounds(), witness(outcome, question)) {
        (None, _) => Purpose::AttainsClass,
        (Some(bounds), Ok(purpose)) if is_secured(bounds) => purpose,
        (Some(_), _) => Purpose::AttainsBounds,
    };
    (&quantity.game, quantity.strategy().map(Cow::Owned), purpose)
}

fn entries(game: &Game<Payoff>, strategy: &Strategy) -> Vec<Entry> {
    let entry = |position| {
        let choice = strategy.get(position)? as u32;
        let Some(product) = &game.memory else {
            return Some(Entry { state: position, memory: 0, choice, next_memory: 0 });
        };
        let (state, memory) = product.product.origin(position);
        let (next, _) = product.automaton.step(memory, product.alphabet.letter(state));
        // Once the automaton is in a sink, no choice matters.
        product.automaton.sink(next).is_none().then(|| Entry {
            state,
            memory: renumbered(product, memory),
            choice,
            next_memory: renumbered(product, next),
        })
    };
    let mut entries: Vec<Entry> = game.mdp.states().filter_map(entry).collect();
    entries.sort_unstable();
    entries
}
