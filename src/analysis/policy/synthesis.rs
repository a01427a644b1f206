//! The policy behind an answer, from the strategy that the solver found.

use serde::Serialize;

use super::memory::{Automaton, Memory, renumbered};
use super::{Entry, RuleTable, definitions, steps};
use crate::base::number;
use crate::check::{
    self, Ask, AutomatonProduct, Basis, CheckOptions, Checker, Evidence, Failure, Game, Outcome,
    Payoff, Quantity, Question, SymbolicPolicy,
};
use crate::mdp::objective::{Certainty, Objective, Owners, Side};
use crate::mdp::{StateId, Strategy, TimedStrategy};
use crate::model::{Expr, Measure, Model, ModelKind, Property};
use crate::solve::qualitative::Settings;
use crate::solve::values::{self, Request, Sum};
use crate::space::explore::ExplicitModel;
use crate::symbolic::SymbolicModel;

/// What a policy does for the property that it was made for.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, Serialize)]
#[serde(rename_all = "kebab-case")]
#[non_exhaustive]
pub enum Purpose {
    /// The property asks for some policy, and this is one.
    Wins,
    /// The property asks about every policy, and fails under this one.
    Refutes,
    /// Under it the value lies within the outcome's bounds, or is infinite as the outcome's is.
    AttainsBounds,
    /// No value was computed. Under it a probability has the outcome's class, and a reward is finite.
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
    /// The property is not one `P`, `R`, `T` or `S` operator.
    #[error("only a property that is one `P`, `R`, `T` or `S` operator has a policy")]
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
    #[error("a step bound needs a policy that counts steps, and {0}")]
    Counter(String),
    /// The property bounds a reward, as in `F{"r"}<=5`.
    #[error("a reward bound needs a policy that adds up the reward, which no policy file can hold")]
    RewardBound,
    /// The symbolic engine finds none, for this reason.
    #[error("{0}")]
    Engine(String),
}

impl RuleTable {
    /// `outcome` comes from `space`, and has kept its evidence.
    pub(crate) fn behind(
        outcome: &Outcome,
        space: &ExplicitModel,
        options: &CheckOptions,
    ) -> Result<Self, NoPolicy> {
        let (model, property) = (space.model(), outcome.property());
        NoPolicy::foreseen(model, property)?;
        let checker = Checker::new(space, property, options).map_err(|_| NoPolicy::Undecided)?;
        let synthesis =
            Synthesis { space, settings: checker.solver_settings(), precision: options.precision };
        // Bounds that a limit has cut short have no policy behind them.
        let evidence = outcome.evidence.as_deref().filter(|_| outcome.limit().is_none());
        let numeric = |question, quantity| {
            Ok::<_, NoPolicy>((
                synthesis.optimal(quantity, outcome)?,
                attained(outcome, question),
                &quantity.game.memory,
            ))
        };
        let (table, purpose, product) = match evidence.ok_or(NoPolicy::Undecided)? {
            Evidence::Value(question, quantity) => numeric(question, &**quantity)?,
            Evidence::Decision(decision) => match &decision.basis {
                Basis::Numeric(quantity) => numeric(&decision.question, quantity)?,
                Basis::Qualitative(game, claim, solution) => {
                    let purpose = witness(outcome, &decision.question)?;
                    let table = match game.target.is_bounded() {
                        true => {
                            synthesis.bounded(&game.target, claim.owners, &[claim.certainty])?
                        }
                        false => positional(space, game, solution.strategy.as_ref())?,
                    };
                    (table, purpose, &game.memory)
                }
            },
        };
        Ok(table.made_for(model, property, purpose, product.as_deref()))
    }

    /// The same on the symbolic engine, with the part of the model that the policy visits.
    pub(crate) fn behind_symbolic(
        outcome: &Outcome,
        space: &SymbolicModel,
        options: &CheckOptions,
    ) -> Result<(ExplicitModel, Self), NoPolicy> {
        let property = outcome.property();
        let refusal = |failure| match failure {
            Failure::Skipped(reason) => NoPolicy::Engine(reason),
            Failure::Wrong(_) | Failure::Stopped(_) => NoPolicy::Undecided,
        };
        let (measure, expr) = NoPolicy::foreseen(space.model(), property)?;
        let mut checker =
            Checker::new(space, property, options).map_err(|_| NoPolicy::Undecided)?;
        let question = checker.question(measure, expr).map_err(refusal)?;
        let purpose = match question.ask {
            _ if outcome.limit().is_some() => return Err(NoPolicy::Undecided),
            Ask::Qualitative { .. } => witness(outcome, &question)?,
            _ => Purpose::AttainsClass,
        };
        let SymbolicPolicy { fragment, game, strategy, .. } =
            SymbolicPolicy::find(space, property, options).map_err(refusal)?;
        let table = positional(&fragment, &game, Some(&strategy))?;
        Ok((fragment, table.made_for(space.model(), property, purpose, game.memory.as_deref())))
    }

    fn made_for(
        self,
        model: &Model,
        property: &Property,
        purpose: Purpose,
        product: Option<&AutomatonProduct>,
    ) -> Self {
        let atoms = product.into_iter().flat_map(|product| &product.alphabet.atoms);
        let definitions = definitions::used_by(model, atoms.chain([&property.expr]));
        Self {
            property: Some(definitions::text_of(model, property)),
            purpose: Some(purpose),
            definitions,
            ..self
        }
    }
}

impl NoPolicy {
    /// Fails if the kind of model or property has no policy. Else it gives the property's operator.
    fn foreseen<'p>(
        model: &Model,
        property: &'p Property,
    ) -> Result<(&'p Measure, &'p Expr), Self> {
        let expr = check::without_initial_filter(&property.expr);
        let (measure, _) = check::operator_of(expr).ok_or(NoPolicy::NotOneOperator)?;
        if model.kind == ModelKind::Dtmc { Err(NoPolicy::NoChoices) } else { Ok((measure, expr)) }
    }
}

fn positional<T>(
    space: &ExplicitModel,
    game: &Game<T>,
    strategy: Option<&Strategy>,
) -> Result<RuleTable, NoPolicy> {
    let memory = game.memory.as_ref().map_or(Memory::None, |product| {
        Memory::Automaton(Automaton::of(product, space.model(), space.mdp().state_count()))
    });
    let entries = entries(game, strategy.ok_or(NoPolicy::Algorithm)?);
    Ok(RuleTable { entries, memory, ..RuleTable::default() })
}

struct Synthesis<'a> {
    space: &'a ExplicitModel,
    settings: Settings,
    precision: f64,
}

impl Synthesis<'_> {
    fn optimal(&self, quantity: &Quantity, outcome: &Outcome) -> Result<RuleTable, NoPolicy> {
        let Quantity { game, owners, .. } = quantity;
        let timed = quantity.values.as_ref().and_then(|values| values.timed_strategy.as_ref());
        match &game.target {
            Payoff::RewardBounded { .. } => Err(NoPolicy::RewardBound),
            // Whatever the agent does, the reward of so many steps is finite.
            Payoff::Reward(_, Sum::Steps { .. } | Sum::Instant(_)) => {
                timed.map_or(Ok(RuleTable::default()), |timed| self.counting(timed))
            }
            Payoff::Probability(objective @ Objective::Bounded { stay, goal, window }) => {
                let (initial, open) = (self.space.initial_set(), quantity.open());
                if outcome.bounds().is_none() || (&initial & &open).is_empty() {
                    let mut certainties = [Certainty::AlmostSure, Certainty::Positive];
                    certainties.rotate_left(usize::from(owners.agent == Side::Against));
                    return self.bounded(objective, *owners, &certainties);
                }
                if let Some(timed) = timed.filter(|_| initial.is_subset(&open)) {
                    return self.counting(timed);
                }
                // The check has left out the initial states of value 0 or 1.
                let request = Request::new(&initial, self.precision, self.settings.deadline);
                let request =
                    Request { complement: game.is_negated, wants_strategy: true, ..request };
                let all = values::bounded(
                    &game.mdp,
                    stay,
                    goal,
                    *window,
                    *owners,
                    request,
                    self.settings,
                );
                self.counting(
                    &all.ok().and_then(|all| all.timed_strategy).ok_or(NoPolicy::Undecided)?,
                )
            }
            Payoff::Reward(_, Sum::Until(goal)) => {
                let mut strategy = quantity.strategy();
                strategy.iter_mut().for_each(|strategy| strategy.forget(goal));
                positional(self.space, game, strategy.as_ref())
            }
            _ => positional(self.space, game, quantity.strategy().as_ref()),
        }
    }

    /// What the supports alone give for a step-bounded until.
    fn bounded(
        &self,
        objective: &Objective,
        owners: Owners,
        certainties: &[Certainty],
    ) -> Result<RuleTable, NoPolicy> {
        let Objective::Bounded { stay, goal, window } = objective else {
            return Err(NoPolicy::Algorithm);
        };
        let found = steps::winning(
            self.space.mdp(),
            (stay, goal, *window),
            owners,
            certainties,
            self.settings,
        );
        let too_many = || NoPolicy::Counter("there are too many to go through".to_owned());
        self.counting(&found.map_err(|_| NoPolicy::Undecided)?.ok_or_else(too_many)?)
    }

    fn counting(&self, strategy: &TimedStrategy) -> Result<RuleTable, NoPolicy> {
        let changes = |state: StateId| {
            strategy.changes(state).enumerate().map(move |(earlier, (step, choice))| {
                // Before a state's first rule, any choice will do.
                let memory = if earlier == 0 { 0 } else { u32::try_from(step).ok()? };
                Some(Entry { state, memory, choice: choice as u32, next_memory: 0 })
            })
        };
        let entries: Option<Vec<Entry>> = self.space.mdp().states().flat_map(changes).collect();
        let too_long = || NoPolicy::Counter(format!("a counter ends at {}", u32::MAX));
        let mut entries = entries.ok_or_else(too_long)?;
        let changes = entries.iter().any(|entry| entry.memory > 0);
        let mut memory = if changes { Memory::Steps { last: 0 } } else { Memory::None };
        memory.complete(&mut entries);
        Ok(RuleTable { entries, memory, ..RuleTable::default() })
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

/// What the agent's best policy shows about a value, or about a bound that was settled by values.
fn attained(outcome: &Outcome, question: &Question) -> Purpose {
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
    let is_infinite = outcome.is_infinite() == Some(true);
    match (outcome.bounds(), witness(outcome, question)) {
        (_, Ok(purpose)) if matches!(question.ask, Ask::Qualitative { .. }) => purpose,
        (_, Ok(purpose)) if is_infinite && question.owners.agent == Side::For => purpose,
        (Some(bounds), Ok(purpose)) if is_secured(bounds) => purpose,
        (None, _) if !is_infinite => Purpose::AttainsClass,
        _ => Purpose::AttainsBounds,
    }
}

fn entries<T>(game: &Game<T>, strategy: &Strategy) -> Vec<Entry> {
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
