//! The sentences of an explanation. Each claims only what the counterexample shows.

use itertools::Itertools;

use super::counterexample::Counterexample;
use super::game::QualitativeGame;
use super::trap::Trap;
use crate::base::text::{counted, grouped};
use crate::mdp::objective::Objective;
use crate::mdp::objective::{Certainty, Side};
use crate::mdp::{StateId, StateSet};
use crate::model::ModelKind;
use crate::space::explore::ExplicitModel;

/// A counterexample, with what is needed to put it into words.
pub(super) struct Wording<'a> {
    pub space: &'a ExplicitModel,
    pub game: &'a QualitativeGame,
    pub counterexample: &'a Counterexample,
    /// Whether the property wants the path formula true, rather than false.
    pub wants_formula: bool,
    /// False for a threshold or an infinite reward, which borrow the counterexample of a
    /// qualitative property.
    pub is_qualitative: bool,
    pub is_uncertain: bool,
    /// None where there is no environment, or it helps, or a nested operator depends on it.
    pub holds_nominally: Option<bool>,
    /// State formulas of the path formula, with the model's states in which they hold.
    pub atoms: Vec<(String, StateSet)>,
    /// The expression of `parity(…)`, with its value in each of the model's states.
    pub ranks: Option<(String, Vec<i64>)>,
}

pub(super) fn filter(formula: &str, failing: usize, all: usize) -> String {
    match (failing, all) {
        (_, 0) => "The filter selects no state.".to_owned(),
        (_, 1) => format!("{formula} is false in the one state that the filter selects."),
        _ => format!("{formula} is false in {} of {}.", grouped(failing), counted(all, "state")),
    }
}

/// `a`, `a and b`, `a, b and c`.
pub(super) fn listed(parts: &[String]) -> String {
    match parts {
        [most @ .., last] if !most.is_empty() => format!("{} and {last}", most.join(", ")),
        _ => parts.concat(),
    }
}

impl Wording<'_> {
    pub fn origin(&self, state: StateId) -> StateId {
        self.game.origin(state)
    }

    /// None in a dtmc.
    fn agent(&self) -> Option<Side> {
        (self.space.model().kind == ModelKind::Mdp).then_some(self.game.owners.agent)
    }

    fn environment_helps(&self) -> bool {
        self.is_uncertain && self.game.owners.environment == Side::For
    }

    pub fn cause(&self) -> Option<String> {
        if !self.is_qualitative {
            let verb = if self.wants_formula { "is lost" } else { "arises" };
            let policy = self.agent().map_or("", |_| " under the optimal policy");
            return self.game.fixed_choices.as_ref().map(|_| {
                format!("No single path decides such a bound. This is one way in which probability {verb}{policy}.")
            });
        }
        let cause = match self.holds_nominally {
            Some(true) => "It holds on the nominal model, so the uncertainty is to blame.",
            Some(false) => "It fails on the nominal model too, so the uncertainty is not to blame.",
            None if self.environment_helps() => "It fails although the environment helps.",
            None => return None,
        };
        Some(cause.to_owned())
    }

    /// What the choices on the path stand for.
    pub fn choices(&self) -> Option<&'static str> {
        if self.counterexample.trace.moves.is_empty() {
            return None;
        }
        Some(match (self.agent()?, self.game.certainty) {
            (Side::Against, _) => "One bad policy is enough.",
            (Side::For, Certainty::AlmostSure) => "No other choice on the way wins either.",
            (Side::For, Certainty::Positive) => "Any other choice loses just as surely.",
        })
    }

    /// Why the run is over in the last state of the path.
    pub fn violation(&self) -> String {
        let state = self.origin(self.counterexample.trace.end);
        let fact =
            |(text, region): &(String, StateSet)| format!("{text} is {}", region.contains(state));
        let facts = listed(&self.atoms.iter().map(fact).collect_vec());
        let when = match self.game.counts_steps {
            true => format!(", after {},", counted(self.counterexample.trace.moves.len(), "step")),
            false => String::new(),
        };
        match facts.is_empty() {
            true => "There the run is lost, whatever follows.".to_owned(),
            false => format!("There{when} {facts}: the run is lost, whatever follows."),
        }
    }

    /// `states` are the model's states in the trap. It `has_exits` if unsafe choices leave it.
    pub fn trap(&self, trap: &Trap, states: &[StateId], has_exits: bool) -> String {
        let these = match states.len() {
            1 => "this state".to_owned(),
            count => format!("these {}", counted(count, "state")),
        };
        let holds_all = |&state: &StateId| {
            let mut choices = self.game.mdp.choice_indices(state);
            if self.game.fixed_choices.as_ref().is_some_and(|fixed| fixed.get(state).is_some()) {
                return self.space.mdp().choices(self.origin(state)).len() == 1;
            }
            self.game.violating.contains(state)
                || choices.all(|at| {
                    trap.choices.contains(at) || self.counterexample.unsafe_choices.contains(at)
                })
        };
        let is_for_any_policy = self.agent().is_none() || trap.states.iter().all(holds_all);
        let agent = match self.agent() {
            None => "",
            Some(_) if !is_for_any_policy => ", under the policy shown",
            Some(_) if has_exits => ", unless the agent takes a choice that loses anyway",
            Some(_) => ", whatever the agent chooses",
        };
        let stays = match trap.bends.is_empty() {
            true => format!("The run stays in {these}"),
            false => format!("The environment keeps the run in {these}"),
        };
        let can_violate = trap.states.iter().any(|&state| self.game.violating.contains(state));
        let how_long = match (&self.game.objective, can_violate) {
            (Objective::WeakUntil { .. }, _) => {
                format!("{agent}, until it is lost. That has probability 1")
            }
            (_, true) => format!(" for ever or until it is lost{agent}"),
            (_, false) => format!(" for ever{agent}"),
        };
        let sentences = [
            Some(format!("{stays}{how_long}.")),
            self.facts(trap, states),
            self.other_choices(trap, !is_for_any_policy),
        ];
        sentences.into_iter().flatten().join(" ")
    }

    fn facts(&self, trap: &Trap, states: &[StateId]) -> Option<String> {
        if let (Some((text, ranks)), Some(top)) = (&self.ranks, trap.top) {
            let rank = ranks[self.origin(top).index()];
            let parity = if rank % 2 == 0 { "even" } else { "odd" };
            return Some(format!("The highest {text} that recurs is {rank}, which is {parity}."));
        }
        let (mut never, mut always, mut at_times) = (Vec::new(), Vec::new(), Vec::new());
        for (text, region) in &self.atoms {
            match states.iter().filter(|&&state| region.contains(state)).count() {
                0 => never.push(text.clone()),
                count if count == states.len() => always.push(text.clone()),
                _ => at_times.extend(trap.top.map(|_| text.clone())),
            }
        }
        let fact = |(atoms, how): (Vec<String>, &str)| {
            let verb = if atoms.len() == 1 { "is" } else { "are" };
            (!atoms.is_empty()).then(|| format!("{} {verb} {how}", listed(&atoms)))
        };
        let facts =
            [(never, "never true"), (always, "always true"), (at_times, "now true and now false")];
        let facts = facts.into_iter().filter_map(fact).collect_vec();
        let is_telling =
            !facts.is_empty() && !matches!(self.game.objective, Objective::WeakUntil { .. });
        is_telling.then(|| format!("There {}.", facts.join(", and ")))
    }

    /// What becomes of the choices that the trap does not hold.
    fn other_choices(&self, trap: &Trap, has_some: bool) -> Option<String> {
        let agent_could_try = has_some && self.agent() == Some(Side::For);
        let environment_could_try = trap.top.is_some() && self.environment_helps();
        let what = match (agent_could_try, environment_could_try) {
            (true, true) => "Other choices and distributions",
            (true, false) => "Other choices",
            (false, true) => "Other distributions",
            (false, false)
                if trap.top.is_none() && matches!(self.game.objective, Objective::Parity(_)) =>
            {
                return Some("A run has no chance there.".to_owned());
            }
            (false, false) => return None,
        };
        Some(format!("{what} lose too."))
    }
}
