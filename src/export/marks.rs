//! What a drawing shows of a property: where it holds, and the policy.

use std::collections::BTreeSet;

use rustc_hash::FxHashMap;

use super::error::ExportError;
use super::table::region;
use crate::Outcome;
use crate::check::{self, Basis, Evidence, Game, Probabilities};
use crate::error::Error;
use crate::explore::Explored;
use crate::limits::Stopped;
use crate::mdp::{Mdp, StateSet};
use crate::model::{ModelKind, Type};
use crate::solve::{Side, Solution};

pub(crate) struct Marks {
    pub(super) good: StateSet,
    pub(super) bad: StateSet,
    /// The choices that the policy takes, each with the automaton's states in which it does.
    pub(super) policy: FxHashMap<usize, BTreeSet<u32>>,
    /// The property, and what the marks mean.
    pub(super) caption: Vec<String>,
}

impl Marks {
    /// The outcome must have been asked to keep its evidence.
    pub fn of(space: &Explored, outcome: &Outcome) -> Result<Self, Error> {
        let (mdp, property) = (space.mdp(), &outcome.property);
        let refuse = |reason: &str| {
            let (property, reason) = (property.text.clone(), reason.to_owned());
            Error::plain(ExportError::NoRegion { property, reason })
        };
        if let Some(limit) = outcome.limit {
            return Err(Stopped { limit, states: mdp.state_count() }.into());
        }
        let marks = |good, bad, legend: &str| Marks {
            good,
            bad,
            policy: FxHashMap::default(),
            caption: vec![property.text.clone(), legend.to_owned()],
        };
        const TRUTH: &str = "green: it holds; red: it fails";
        let (mut marks, policy) = match outcome.evidence.as_deref() {
            Some(Evidence::Decision(decision)) => {
                let mut marks =
                    marks(decision.truths.holds.clone(), decision.truths.fails.clone(), TRUTH);
                let policy = match &decision.basis {
                    Basis::Qualitative(game, claim, solution) => {
                        marks.follow(mdp, game, solution, claim.owners.agent);
                        match (claim.owners.agent == Side::For) == claim.has_it {
                            true => "a policy that makes it hold",
                            false => "a policy that refutes it",
                        }
                    }
                    Basis::Numeric(probabilities) => marks.follow_optimum(mdp, probabilities),
                };
                (marks, policy)
            }
            Some(Evidence::Value(_, probabilities)) => {
                let (zero, one) = probabilities.zero_and_one(&StateSet::all(mdp.state_count()));
                let mut marks = marks(one, zero, "green: probability 1; red: probability 0");
                let policy = marks.follow_optimum(mdp, probabilities);
                (marks, policy)
            }
            None => {
                let expr = check::without_initial_filter(&property.expr);
                if outcome.skipped().is_some() || expr.ty() != Type::Bool {
                    return Err(refuse(outcome.skipped().unwrap_or("it is a number")));
                }
                let holds = region(space, property, expr)?.map_err(|reason| refuse(&reason))?;
                return Ok(marks(holds.clone(), !&holds, TRUTH));
            }
        };
        if space.model().kind == ModelKind::Dtmc {
            marks.policy.clear();
        }
        marks.caption.extend((!marks.policy.is_empty()).then(|| format!("blue: {policy}")));
        Ok(marks)
    }

    /// Marks the solution's strategy in the states that the agent wins.
    fn follow(&mut self, mdp: &Mdp, game: &Game, solution: &Solution, agent: Side) {
        let Some(strategy) = &solution.strategy else { return };
        let wins = |&node: &_| solution.region.contains(node) == (agent == Side::For);
        for node in game.mdp.states().filter(wins) {
            let (state, memory) = game.origin(node);
            // Once the automaton has decided, a product keeps none of the state's choices.
            let is_whole = game.mdp.sets_of(node) == mdp.sets_of(state);
            if let Some(position) = strategy.get(node).filter(|_| is_whole) {
                let choice = mdp.choice_indices(state).start + position;
                self.policy.entry(choice).or_default().extend(memory);
            }
        }
    }

    /// Returns what the policy is.
    fn follow_optimum(&mut self, mdp: &Mdp, probabilities: &Probabilities) -> &'static str {
        let Probabilities { game, owners, regions, .. } = probabilities;
        let solution = match owners.agent {
            Side::For => &regions.almost_sure,
            Side::Against => &regions.positive,
        };
        self.follow(mdp, game, solution, owners.agent);
        match (owners.agent == Side::For) != game.is_negated {
            true => "a policy that attains probability 1",
            false => "a policy that attains probability 0",
        }
    }
}
