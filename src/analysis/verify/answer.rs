//! Answering a property under a policy, as `check` answers it without one.

use super::induced::InducedGame;
use super::qualitative::{Trap, Verifier};
use super::steps::Steps;
use crate::analysis::policy::RuleTable;
use crate::base::error::Error;
use crate::base::limits::{Deadline, Timeout};
use crate::check::{self, Agent, Ask, CheckOptions, Checker, Failure, Outcome, Payoff, Truths};
use crate::mdp::objective::{Objective, ObjectiveRef, Owners, Side};
use crate::mdp::{Mdp, StateId, StateSet};
use crate::model::{ModelKind, Property};
use crate::solve::qualitative::{Counters, Solution};
use crate::solve::values::Sum;
use crate::space::explore::ExplicitModel;

/// What holds under a policy.
#[derive(Clone, Debug)]
pub struct Verification {
    outcome: Outcome,
    refutation: Option<Refutation>,
}

impl Verification {
    /// The answer to the property, with the agent held to the policy.
    pub fn outcome(&self) -> &Outcome {
        &self.outcome
    }

    /// Where the policy fails, if the property is false.
    pub fn refutation(&self) -> Option<&Refutation> {
        self.refutation.as_ref()
    }
}

/// Where a policy fails.
#[derive(Clone, Debug)]
pub struct Refutation {
    state: StateId,
    trap: Vec<(StateId, Option<u32>)>,
    is_settled: bool,
    formula_holds: bool,
}

impl Refutation {
    /// An initial state in which the property is false.
    pub fn state(&self) -> StateId {
        self.state
    }

    /// An end component that a run from there can reach, and in which the property is lost; or
    /// the one state that loses it on the spot. The nearest state comes first, and one that has
    /// several memories comes once for each. A step bound has no trap, nor has a threshold
    /// unless an infinite reward misses it.
    pub fn trap(&self) -> impl ExactSizeIterator<Item = StateId> {
        self.trap.iter().map(|&(state, _)| state)
    }

    /// The policy's memory in each state of the trap. None once no rule has said how it goes on.
    pub fn memories(&self) -> impl ExactSizeIterator<Item = Option<u32>> {
        self.trap.iter().map(|&(_, memory)| memory)
    }

    /// Whether the trap is one state, which decides the path formula on the spot.
    pub fn is_settled(&self) -> bool {
        self.is_settled
    }

    /// Whether the path formula holds in the trap. It does if the property wants it false.
    pub fn formula_holds(&self) -> bool {
        self.formula_holds
    }
}

impl RuleTable {
    pub fn verify(
        &self,
        space: &ExplicitModel,
        property: &Property,
        options: &CheckOptions,
    ) -> Result<Verification, Error> {
        let mut checker = Checker::new(space, property, options)?;
        let mut found = Verification { outcome: Outcome::new(property), refutation: None };
        let answered = self.answer(space, &mut checker, property, &mut found);
        checker.conclude(&mut found.outcome, answered)?;
        Ok(found)
    }

    fn answer(
        &self,
        space: &ExplicitModel,
        checker: &mut Checker,
        property: &Property,
        found: &mut Verification,
    ) -> Result<(), Failure> {
        let (expr, focus) = checker.focus(&property.expr)?;
        let (measure, subject) = check::operator_of(expr).ok_or_else(|| {
            Failure::skipped(
                "only a property that is one `P`, `R`, `T` or `S` operator can be verified",
            )
        })?;
        let mut question = checker.question(measure, expr)?;
        if space.model().kind == ModelKind::Mdp {
            question.owners.agent =
                question.ask.helper().unwrap_or(question.owners.agent).opposite();
        }
        let outcome = &mut found.outcome;
        outcome.question = Some(checker.in_words_for(Agent::Fixed, &question, subject));
        let (wanted, deadline) =
            (checker.counted_states(&focus), checker.solver_settings().deadline);
        let induced = InducedGame::new(checker, (space.mdp(), self), subject, &wanted)?;
        let game = &induced.game;
        let mut solve = |mdp: &Mdp, objective: ObjectiveRef, owners, certainty| {
            let region = match objective {
                Objective::Bounded { stay, goal, window } => {
                    let follows = induced.follows.as_deref();
                    Steps { mdp, owners, certainty, follows, deadline }.until(stay, goal, window)
                }
                _ => Verifier::new(mdp, objective, owners, deadline).region(certainty),
            };
            Ok(Solution { region: region?, strategy: None, counters: Counters::default() })
        };
        let failing = |truths: &Truths, holds| {
            (&truths.fails & &focus.states).iter().next().filter(|_| holds == Some(false))
        };

        if let (&Ask::Qualitative { certainty, has_it }, Payoff::Probability(objective)) =
            (&question.ask, &game.target)
        {
            let claim = game.claim(question.owners, certainty, has_it);
            let solution = solve(&game.mdp, objective.as_ref(), claim.owners, claim.certainty)?;
            let region = game.entering(&solution.region, &wanted);
            let truths = Truths::within(&region, &wanted).negated_unless(claim.has_it);
            checker.record_truths(&truths, &focus, outcome)?;
            if let Some(state) = failing(&truths, outcome.holds) {
                let winner = if claim.has_it { Side::Against } else { Side::For };
                let lost = (objective.as_ref(), claim.owners, winner);
                found.refutation = Some(Refutation::with_trap(&induced, state, lost, deadline)?);
            }
            return Ok(());
        }
        let mut quantity = checker.classify_by(game.clone(), question.owners, &mut solve)?;
        quantity.follows.clone_from(&induced.follows);
        let truths = checker.record(&question, &mut quantity, &wanted, &focus, outcome)?;
        let Some(state) = truths.and_then(|truths| failing(&truths, outcome.holds)) else {
            return Ok(());
        };
        found.refutation = Some(match &game.target {
            Payoff::Reward(_, Sum::Until(goal)) if quantity.infinite(&wanted).contains(state) => {
                let reach = Objective::Until { stay: &StateSet::all(goal.universe()), goal };
                let lost = (reach, question.owners.opposite(), Side::Against);
                Refutation::with_trap(&induced, state, lost, deadline)?
            }
            _ => Refutation::without_trap(state),
        });
        Ok(())
    }
}

impl Refutation {
    fn without_trap(state: StateId) -> Self {
        Self { state, trap: Vec::new(), is_settled: false, formula_holds: false }
    }

    /// From the model's `state`, the `winner` gets its way with the objective.
    fn with_trap(
        induced: &InducedGame,
        state: StateId,
        (objective, owners, winner): (ObjectiveRef, Owners, Side),
        deadline: Deadline,
    ) -> Result<Self, Timeout> {
        let game = &induced.game;
        let trap = match game.entry(state).filter(|_| !objective.is_bounded()) {
            Some(entry) => {
                Verifier::new(&game.mdp, objective, owners, deadline).trap(entry, winner)?
            }
            None => None,
        };
        Ok(trap.map_or(Self::without_trap(state), |Trap { mut states, is_settled }| {
            let is_settled = is_settled || states.iter().all(|&state| induced.is_decided(state));
            states.truncate(if is_settled { 1 } else { states.len() });
            let trap = states.iter().map(|&state| induced.place(state)).collect();
            Self {
                state,
                trap,
                is_settled,
                formula_holds: (winner == Side::For) != game.is_negated,
            }
        }))
    }
}
