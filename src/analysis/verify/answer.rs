//! Answering a property under a policy, as `check` answers it without one.

use super::induced::{self, Memories};
use super::qualitative::{Trap, Verifier};
use super::steps;
use crate::analysis::policy::RuleTable;
use crate::base::error::Error;
use crate::base::limits::{Deadline, Timeout};
use crate::check::{
    self, Agent, Ask, CheckOptions, Checker, Claim, Failure, Game, Outcome, Payoff, Subject, Truths,
};
use crate::mdp::Mdp;
use crate::mdp::StateId;
use crate::mdp::objective::ObjectiveRef;
use crate::mdp::objective::{Certainty, Objective, Owners, Side};
use crate::model::{ModelKind, Property};
use crate::solve::qualitative::{Counters, Solution};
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
    /// several memories comes once for each. A step bound or a threshold has no trap.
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
        let (measure, path) = check::probability_of(expr).ok_or_else(|| {
            Failure::skipped("only a property that is one `P` operator can be verified")
        })?;
        let mut question = checker.question(measure, expr)?;
        if space.model().kind == ModelKind::Mdp {
            question.owners.agent =
                question.ask.helper().unwrap_or(question.owners.agent).opposite();
        }
        let outcome = &mut found.outcome;
        outcome.question =
            Some(checker.in_words_for(Agent::Fixed, &question, Subject::Probability(path)));
        let (wanted, deadline) =
            (checker.counted_states(&focus), checker.solver_settings().deadline);
        let (game, memories) = induced::game(checker, (space.mdp(), self), path, &wanted)?;
        let failing = |truths: &Truths, holds| {
            (&truths.fails & &focus.states).iter().next().filter(|_| holds == Some(false))
        };

        if let Ask::Qualitative { certainty, has_it } = question.ask {
            let claim = game.claim(question.owners, certainty, has_it);
            let solution =
                solve(&game.mdp, game.target.as_ref(), claim.owners, claim.certainty, deadline)?;
            let region = game.entering(&solution.region, &wanted);
            let truths = Truths::within(&region, &wanted).negated_unless(claim.has_it);
            checker.record_truths(&truths, &focus, outcome)?;
            if let Some(state) = failing(&truths, outcome.holds) {
                found.refutation = Some(refute((&game, &memories), state, claim, deadline)?);
            }
            return Ok(());
        }
        let mut quantity = checker.classify_by(
            game.map(Payoff::Probability),
            question.owners,
            &mut |mdp, objective, owners, certainty| {
                solve(mdp, objective, owners, certainty, deadline)
            },
        )?;
        let Some(truths) = checker.record(&question, &mut quantity, &wanted, &focus, outcome)?
        else {
            return Ok(());
        };
        found.refutation = failing(&truths, outcome.holds).map(Refutation::without_trap);
        Ok(())
    }
}

impl Refutation {
    fn without_trap(state: StateId) -> Self {
        Self { state, trap: Vec::new(), is_settled: false, formula_holds: false }
    }
}

/// Where the objective has the `certainty`, by this module's own methods.
fn solve(
    mdp: &Mdp,
    objective: ObjectiveRef,
    owners: Owners,
    certainty: Certainty,
    deadline: Deadline,
) -> Result<Solution, Timeout> {
    let region = match objective {
        Objective::Bounded { stay, goal, window } => {
            steps::bounded_until(mdp, (stay, goal, window), owners, certainty, deadline)
        }
        objective => Verifier::new(mdp, objective, owners, deadline).region(certainty),
    };
    Ok(Solution { region: region?, strategy: None, counters: Counters::default() })
}

/// `claim` fails in the model's `state`.
fn refute(
    (game, memories): (&Game, &Memories),
    state: StateId,
    claim: Claim,
    deadline: Deadline,
) -> Result<Refutation, Timeout> {
    let side = if claim.has_it { Side::Against } else { Side::For };
    let trap = match game.entry(state).filter(|_| !game.target.is_bounded()) {
        Some(entry) => Verifier::new(&game.mdp, game.target.as_ref(), claim.owners, deadline)
            .trap(entry, side)?,
        None => None,
    };
    Ok(trap.map_or(Refutation::without_trap(state), |Trap { mut states, is_settled }| {
        let is_settled = is_settled || states.iter().all(|&state| memories.is_decided(game, state));
        states.truncate(if is_settled { 1 } else { states.len() });
        let trap = states.iter().map(|&state| memories.place(game, state)).collect();
        Refutation { state, trap, is_settled, formula_holds: claim.has_it == game.is_negated }
    }))
}
