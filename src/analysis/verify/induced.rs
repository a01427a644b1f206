//! The game of a property, with the agent held to a policy.

use std::sync::{Arc, Mutex};

use indexmap::IndexSet;
use rustc_hash::FxBuildHasher;

use crate::analysis::policy::RuleTable;
use crate::automata::{Automaton, Class};
use crate::base::sync::lock;
use crate::check::{Alphabet, AutomatonProduct, Checker, Failure, Game, Payoff, Subject};
use crate::mdp::objective::{Objective, Window};
use crate::mdp::product::product;
use crate::mdp::{Choice, Mdp, StateId, StateSet, TimedStrategy};
use crate::model::RewardKind;
use crate::solve::values::Sum;

/// The policy's memory (None once it has no rule for updating it), and the state of the formula's
/// automaton.
type Pair = (Option<u32>, u32);

/// The policy's memory only selects its rules. Runs are judged by an automaton that is made
/// afresh from the formula, so that a wrong automaton in a file cannot make a policy pass.
pub(super) struct InducedGame {
    pub game: Game<Payoff>,
    /// A policy that counts steps needs no product where the solver counts them anyway. Then the
    /// game has all choices, and the solver follows this.
    pub follows: Option<Arc<TimedStrategy>>,
    /// What each memory of the product stands for, if the policy's memory is part of it.
    pairs: Option<Vec<Pair>>,
}

impl InducedGame {
    /// For the runs from the model's `starts`.
    pub fn new(
        checker: &mut Checker,
        (mdp, policy): (&Mdp, &RuleTable),
        subject: Subject,
        starts: &StateSet,
    ) -> Result<Self, Failure> {
        let nowhere = StateSet::none(starts.universe());
        let game =
            checker.payoff_game(subject, if policy.has_memory() { &nowhere } else { starts })?;
        let mut induced = Self { game, follows: None, pairs: None };
        if let Payoff::Probability(Objective::Bounded {
            window: Window { to: Some(_), .. }, ..
        })
        | Payoff::Reward(_, Sum::Steps { .. } | Sum::Instant(_)) = induced.game.target
            && let Some(timed) = policy.timed_strategy(mdp.state_count())
        {
            return Ok(Self { follows: Some(Arc::new(timed)), ..induced });
        }
        if policy.has_memory() {
            induced = Self::with_memory(checker, induced.game, (mdp, policy), subject, starts)?;
        }
        let whole = &induced.game;
        let keeps = |own: StateId, position: usize, _: Choice| {
            let (state, memory) = induced.place(own);
            let named = || memory.into_iter().flat_map(|memory| policy.choices(state, memory));
            // A product keeps only a loop once its automaton is in a sink.
            named().any(|named| named == position)
                || named().all(|n| n >= whole.mdp.choices(own).len())
        };
        let restricted = (whole.target.restricted(&whole.mdp, keeps), whole.mdp.restrict(keeps));
        (induced.game.target, induced.game.mdp) = restricted;
        Ok(induced)
    }

    /// The game on a product with the policy's memory too. Its memories number the pairs.
    fn with_memory(
        checker: &mut Checker,
        game: Game<Payoff>,
        (mdp, policy): (&Mdp, &RuleTable),
        subject: Subject,
        starts: &StateSet,
    ) -> Result<Self, Failure> {
        let has_automaton = game.memory.is_some();
        let (automaton, alphabet) = match game.memory.and_then(Arc::into_inner) {
            Some(AutomatonProduct { automaton, alphabet, .. }) => (automaton, alphabet),
            None => (idle()?, Alphabet::new(Vec::new(), &[], starts.universe())),
        };
        let pairs = Mutex::new(IndexSet::<Pair, FxBuildHasher>::from_iter([(
            Some(0),
            automaton.initial(),
        )]));
        let pairs = || lock(&pairs);
        let step = |pair: u32, state: StateId| {
            let mut pairs = pairs();
            let (memory, formula) = pairs[pair as usize];
            let (formula, priority) = automaton.step(formula, alphabet.letter(state));
            let memory = memory.filter(|_| automaton.sink(formula).is_none());
            let memory = memory.and_then(|memory| policy.next_memory(state, memory));
            (pairs.insert_full((memory, formula)).0 as u32, priority)
        };
        let sink = |pair: u32| automaton.sink(pairs()[pair as usize].1);
        let deadline = checker.solver_settings().deadline;
        let mut product = product(mdp, 0, step, |pair| sink(pair).is_some(), starts, deadline)?;

        let entering_sink = |accepting| {
            StateSet::from_fn(product.mdp.state_count(), |state| {
                let (state, pair) = product.origin(state);
                sink(step(pair, state).0) == Some(accepting)
            })
        };
        let target = match (&game.target, subject) {
            (on_model, _) if !has_automaton => on_model.lifted(mdp, &product),
            (_, Subject::Reward(source, _)) => {
                let total =
                    checker.payoff_game(Subject::Reward(source, &RewardKind::Total), starts)?;
                match total.target.lifted(mdp, &product) {
                    Payoff::Reward(rewards, _) => {
                        Payoff::Reward(rewards, Sum::Until(entering_sink(true)))
                    }
                    other => other,
                }
            }
            (Payoff::Probability(Objective::Until { .. }), _) => {
                let accepting = automaton.class() == Class::Reachability;
                let (stay, goal) = (!&entering_sink(!accepting), entering_sink(accepting));
                Payoff::Probability(Objective::Until { stay, goal })
            }
            _ => Payoff::Probability(Objective::Parity(std::mem::take(&mut product.priorities))),
        };
        let pairs = Some(pairs().iter().copied().collect());
        let memory = AutomatonProduct { product, automaton, alphabet };
        Ok(Self { game: Game::on_product(memory, target, game.is_negated), follows: None, pairs })
    }

    fn pair(&self, memory: Option<u32>) -> Pair {
        let memory = memory.unwrap_or(0);
        self.pairs.as_ref().map_or((Some(0), memory), |pairs| pairs[memory as usize])
    }

    /// The model's state behind one of the game, and the policy's memory there.
    pub fn place(&self, state: StateId) -> (StateId, Option<u32>) {
        let (state, memory) = self.game.origin(state);
        (state, self.pair(memory).0)
    }

    /// Whether the formula's automaton accepts everything, or nothing, once it has read `state`.
    pub fn is_decided(&self, state: StateId) -> bool {
        let (state, memory) = self.game.origin(state);
        self.game.memory.as_deref().is_some_and(
            |AutomatonProduct { automaton, alphabet, .. }| {
                automaton
                    .sink(automaton.step(self.pair(memory).1, alphabet.letter(state)).0)
                    .is_some()
            },
        )
    }
}

/// Stands in where the formula needs no automaton. A second letter, which never occurs, keeps
/// its one state from being a sink.
fn idle() -> Result<Automaton, Failure> {
    Automaton::from_edges(0, 2, vec![(0, 0), (0, 1)])
        .ok_or_else(|| Failure::skipped("the policy's memory cannot be followed"))
}
