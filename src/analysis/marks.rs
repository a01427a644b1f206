//! What a drawing shows of a property: where it holds, and the policy.

use rustc_hash::FxHashMap;

use crate::base::error::Error;
use crate::base::limits::Stopped;
use crate::check::Outcome;
use crate::check::{self, Basis, CheckOptions, Checker, Evidence, Failure, Game, Payoff, Quantity};
use crate::formats::{ExportError, Marks};
use crate::mdp::Strategy;
use crate::mdp::objective::Side;
use crate::mdp::{Mdp, StateSet};
use crate::model::{ModelKind, Type};
use crate::space::explore::ExplicitModel;

impl Marks {
    /// The outcome must have been asked to keep its evidence.
    pub fn of(space: &ExplicitModel, outcome: &Outcome) -> Result<Self, Error> {
        let (mdp, property) = (space.mdp(), &outcome.property);
        let refuse = |reason: &str| {
            let (property, reason) = (property.text.clone(), reason.to_owned());
            Error::plain(ExportError::NoRegion { property, reason })
        };
        let stop = |limit| Stopped { limit, states: mdp.state_count() }.into();
        match (outcome.limit(), outcome.skipped()) {
            (Some(limit), _) => return Err(stop(limit)),
            (None, Some(reason)) => return Err(refuse(reason)),
            (None, None) => {}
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
                        let is_for = claim.owners.agent == Side::For;
                        let won = if is_for { solution.region.clone() } else { !&solution.region };
                        marks.follow(mdp, game, solution.strategy.as_ref(), &won);
                        match is_for == claim.has_it {
                            true => "a policy that makes it hold",
                            false => "a policy that refutes it",
                        }
                    }
                    Basis::Numeric(quantity) => {
                        marks.follow_optimum(mdp, quantity);
                        "a policy that settles the bound"
                    }
                };
                (marks, policy)
            }
            Some(Evidence::Value(_, quantity)) => {
                let all = StateSet::all(mdp.state_count());
                let ((zero, one), infinite) =
                    (quantity.zero_and_one(&all), quantity.infinite(&all));
                let mut marks = match quantity.game.target {
                    Payoff::Share(_) => marks(one, zero, "green: share 1; red: share 0"),
                    _ if quantity.is_reward() => {
                        marks(!&infinite, infinite, "green: finite; red: infinite")
                    }
                    _ => marks(one, zero, "green: probability 1; red: probability 0"),
                };
                marks.follow_optimum(mdp, quantity);
                (marks, "a policy that attains the value")
            }
            None => {
                let expr = check::without_initial_filter(&property.expr);
                if expr.ty() != Type::Bool {
                    return Err(refuse("it is a number"));
                }
                let region = Checker::new(space, property, &CheckOptions::new())?.region(expr);
                let holds = region.map_err(|failure| match failure {
                    Failure::Wrong(error) => error,
                    Failure::Skipped(reason) => refuse(&reason),
                    Failure::Stopped(limit) => stop(limit),
                })?;
                return Ok(marks(holds.clone(), !&holds, TRUTH));
            }
        };
        if space.model().kind == ModelKind::Dtmc {
            marks.policy.clear();
        }
        marks.caption.extend((!marks.policy.is_empty()).then(|| format!("blue: {policy}")));
        Ok(marks)
    }

    /// Marks the strategy's choices in those of the game's states that are `among`.
    fn follow<T>(
        &mut self,
        mdp: &Mdp,
        game: &Game<T>,
        strategy: Option<&Strategy>,
        among: &StateSet,
    ) {
        let Some(strategy) = strategy else { return };
        for node in among.iter() {
            let (state, memory) = game.origin(node);
            // Once the automaton has decided, a product keeps none of the state's choices.
            let is_whole = game.mdp.sets_of(node).eq(mdp.sets_of(state));
            if let Some(position) = strategy.get(node).filter(|_| is_whole) {
                let choice = mdp.choice_indices(state).start + position;
                self.policy.entry(choice).or_default().extend(memory);
            }
        }
    }

    fn follow_optimum(&mut self, mdp: &Mdp, quantity: &Quantity) {
        let game = &quantity.game;
        let all = StateSet::all(game.mdp.state_count());
        self.follow(mdp, game, quantity.strategy().as_ref(), &all);
    }
}
