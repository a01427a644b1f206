//! Answering a property under a policy, as `check` answers it without one.

use super::induced::{self, Legend};
use super::qualitative::{Judge, Trap};
use super::steps;
use crate::analysis::policy::Policy;
use crate::base::error::Error;
use crate::base::limits::{Deadline, Timeout};
use crate::check::{
    self, Agent, Ask, CheckOptions, Checker, Claim, Failure, Game, Outcome, Probabilities, Truths,
};
use crate::mdp::objective::{Certainty, Objective, ObjectiveRef, Owners, Side};
use crate::mdp::{StateId, StateSet};
use crate::model::{ModelKind, Property};
use crate::solve::qualitative::{Counters, Regions, Solution};

/// What holds under a policy.
#[derive(Clone, Debug)]
pub struct Verification {
    pub(crate) outcome: Outcome,
    pub(crate) refutation: Option<Refutation>,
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
    /// Each with the policy's memory there, unless that has lost track.
    pub(crate) trap: Vec<(StateId, Option<u32>)>,
    /// The trap is one state, which decides the path formula on the spot.
    pub(crate) is_settled: bool,
    /// Whether the path formula holds in the trap, as it should not.
    pub(crate) formula_holds: bool,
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
}

impl Policy<'_> {
    /// Checks a property that is one `P` operator, with the agent held to this policy.
    /// Where it has no rule, the agent does its worst.
    pub fn verify(
        &self,
        property: &Property,
        options: &CheckOptions,
    ) -> Result<Verification, Error> {
        self.space.on_threads(|explored| {
            let mut checker = Checker::new(explored, property, options)?;
            let mut found = Verification { outcome: Outcome::new(property), refutation: None };
            let answered = self.answer(&mut checker, property, &mut found);
            checker.conclude(&mut found.outcome, answered)?;
            Ok(found)
        })
    }

    fn answer(
        &self,
        checker: &mut Checker,
        property: &Property,
        found: &mut Verification,
    ) -> Result<(), Failure> {
        let (expr, focus) = checker.focus(&property.expr)?;
        let (measure, path) = check::probability_of(expr).ok_or_else(|| {
            Failure::skipped("only a property that is one `P` operator can be verified")
        })?;
        let mut question = checker.question(measure, expr)?;
        if self.space.explored.model().kind == ModelKind::Mdp {
            question.owners.agent =
                question.ask.helper().unwrap_or(question.owners.agent).opposite();
        }
        let outcome = &mut found.outcome;
        outcome.question = Some(checker.in_words_for(Agent::Fixed, &question, path));
        let (wanted, deadline) =
            (checker.counted_states(&focus), checker.solver_settings().deadline);
        let (game, legend) = induced::game(checker, self, path, &wanted)?;
        let failing = |truths: &Truths, holds| {
            (&truths.fails & &focus.states).iter().next().filter(|_| holds == Some(false))
        };

        if let Ask::Qualitative { certainty, has_it } = question.ask {
            let claim = game.claim(question.owners, certainty, has_it);
            let mut examiner = Examiner::new(&game, claim.owners, deadline);
            let region = game.entering(&examiner.region(claim.certainty)?, &wanted);
            let truths = Truths::within(&region, &wanted).negated_unless(claim.has_it);
            checker.record_truths(&truths, &focus, outcome)?;
            if let Some(state) = failing(&truths, outcome.holds) {
                found.refutation = Some(examiner.refute(state, claim, &legend)?);
            }
            return Ok(());
        }
        let owners = game.owners(question.owners);
        let regions = Examiner::new(&game, owners, deadline).regions()?;
        let mut probabilities = Probabilities { game, owners, regions, values: None };
        let Ask::Threshold(comparison, threshold) = &question.ask else {
            return checker.answer_value(&mut probabilities, &wanted, &focus, outcome);
        };
        let truths = checker.settle(&mut probabilities, *comparison, threshold, &wanted)?;
        check::record_class(&probabilities, &focus, outcome);
        outcome.estimate.bounds = Some(check::hull(&probabilities, &focus.states));
        checker.record_truths(&truths, &focus, outcome)?;
        found.refutation = failing(&truths, outcome.holds).map(Refutation::without_trap);
        Ok(())
    }
}

impl Refutation {
    fn without_trap(state: StateId) -> Self {
        Self { state, trap: Vec::new(), is_settled: false, formula_holds: false }
    }
}

/// Qualitative answers about a game's target, of whichever kind.
struct Examiner<'g> {
    game: &'g Game,
    owners: Owners,
    deadline: Deadline,
    /// Made when it is first needed.
    judge: Option<Judge<'g>>,
}

impl<'g> Examiner<'g> {
    fn new(game: &'g Game, owners: Owners, deadline: Deadline) -> Self {
        Self { game, owners, deadline, judge: None }
    }

    fn judge(&mut self, objective: ObjectiveRef) -> &mut Judge<'g> {
        self.judge.get_or_insert_with(|| {
            Judge::new(&self.game.mdp, objective, self.owners, self.deadline)
        })
    }

    fn region(&mut self, certainty: Certainty) -> Result<StateSet, Timeout> {
        match &self.game.target {
            Objective::Bounded { stay, goal, window } => steps::bounded_until(
                &self.game.mdp,
                (stay, goal, *window),
                self.owners,
                certainty,
                self.deadline,
            ),
            unbounded => self.judge(unbounded.as_ref()).region(certainty),
        }
    }

    fn regions(mut self) -> Result<Regions, Timeout> {
        let mut solution = |certainty| {
            Ok(Solution {
                region: self.region(certainty)?,
                strategy: None,
                counters: Counters::default(),
            })
        };
        Ok(Regions {
            positive: solution(Certainty::Positive)?,
            almost_sure: solution(Certainty::AlmostSure)?,
        })
    }

    /// `claim` fails in the model's `state`.
    fn refute(
        &mut self,
        state: StateId,
        claim: Claim,
        legend: &Legend,
    ) -> Result<Refutation, Timeout> {
        let (game, side) = (self.game, if claim.has_it { Side::Against } else { Side::For });
        let trap = match game.entry(state).filter(|_| !game.target.is_bounded()) {
            Some(entry) => self.judge(game.target.as_ref()).trap(entry, side)?,
            None => None,
        };
        Ok(trap.map_or(Refutation::without_trap(state), |Trap { mut states, is_settled }| {
            let is_settled =
                is_settled || states.iter().all(|&state| legend.is_decided(game, state));
            states.truncate(if is_settled { 1 } else { states.len() });
            let trap = states.iter().map(|&state| legend.place(game, state)).collect();
            Refutation { state, trap, is_settled, formula_holds: claim.has_it == game.is_negated }
        }))
    }
}
