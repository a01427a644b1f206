//! The game of a path formula, with the agent held to a policy.

use std::sync::Mutex;

use indexmap::IndexSet;
use rustc_hash::FxBuildHasher;

use crate::analysis::policy::RuleTable;
use crate::automata::{Automaton, Class};
use crate::base::sync::lock;
use crate::check::{Alphabet, AutomatonProduct, Checker, Failure, Game};
use crate::mdp::objective::Objective;
use crate::mdp::product::product;
use crate::mdp::{Mdp, StateId, StateSet};
use crate::model::Path;
use crate::solve::qualitative;

/// The policy's memory (None once it has no rule for updating it), and the state of the formula's automaton.
type Pair = (Option<u32>, u32);

/// What the states of a game stand for.
///
/// The policy's memory only selects its rules. Runs are judged by an automaton that is made
/// afresh from the formula, so that a wrong automaton in a file cannot make a policy pass.
pub(super) struct Memories {
    /// What each memory of the product stands for, if the policy has memory.
    pairs: Option<Vec<Pair>>,
}

impl Memories {
    fn pair(&self, memory: Option<u32>) -> Pair {
        let memory = memory.unwrap_or(0);
        self.pairs.as_ref().map_or((Some(0), memory), |pairs| pairs[memory as usize])
    }

    /// The model's state, and the policy's memory there.
    pub fn place(&self, game: &Game, state: StateId) -> (StateId, Option<u32>) {
        let (state, memory) = game.origin(state);
        (state, self.pair(memory).0)
    }

    /// Whether the formula's automaton accepts everything, or nothing, once it has read `state`.
    pub fn is_decided(&self, game: &Game, state: StateId) -> bool {
        let (state, memory) = game.origin(state);
        game.memory.as_deref().is_some_and(|AutomatonProduct { automaton, alphabet, .. }| {
            automaton.sink(automaton.step(self.pair(memory).1, alphabet.letter(state)).0).is_some()
        })
    }
}

/// The game in which runs from the `starts` follow `policy` and are judged by `path`.
pub(super) fn game(
    checker: &mut Checker,
    (mdp, policy): (&Mdp, &RuleTable),
    path: &Path,
    starts: &StateSet,
) -> Result<(Game, Memories), Failure> {
    let (mut game, memories) = if policy.has_memory() {
        let game = checker.game(path, &StateSet::none(starts.universe()))?;
        remembering(game, (mdp, policy), starts, checker.solver_settings())?
    } else {
        (checker.game(path, starts)?, Memories { pairs: None })
    };
    game.mdp = game.mdp.restrict(|own, position, _| {
        let (state, memory) = memories.place(&game, own);
        let named = || memory.into_iter().flat_map(|memory| policy.choices(state, memory));
        // A product keeps only a loop once its automaton is in a sink.
        named().any(|named| named == position) || named().all(|n| n >= game.mdp.choices(own).len())
    });
    Ok((game, memories))
}

/// The game on a product with the policy's memory too. Its memories number the pairs.
fn remembering(
    game: Game,
    (mdp, policy): (&Mdp, &RuleTable),
    starts: &StateSet,
    settings: qualitative::Settings,
) -> Result<(Game, Memories), Failure> {
    let Game { target, is_negated, memory, .. } = game;
    let has_automaton = memory.is_some();
    let (automaton, alphabet) = match memory.as_deref() {
        Some(AutomatonProduct { automaton, alphabet, .. }) => (automaton.clone(), alphabet.clone()),
        None => (idle()?, Alphabet::new(Vec::new(), &[], starts.universe())),
    };
    let pairs =
        Mutex::new(IndexSet::<Pair, FxBuildHasher>::from_iter([(Some(0), automaton.initial())]));
    let pairs = || lock(&pairs);
    let step = |pair: u32, state: StateId| {
        let mut pairs = pairs();
        let (memory, formula_state) = pairs[pair as usize];
        let (formula_state, priority) = automaton.step(formula_state, alphabet.letter(state));
        let memory = memory.filter(|_| automaton.sink(formula_state).is_none());
        let memory = memory.and_then(|memory| policy.next_memory(state, memory));
        (pairs.insert_full((memory, formula_state)).0 as u32, priority)
    };
    let sink = |pair: u32| automaton.sink(pairs()[pair as usize].1);
    let is_sink = |pair| sink(pair).is_some();
    let mut product = product(mdp, 0, step, is_sink, starts, settings.deadline)?;

    let size = product.mdp.state_count();
    let lifted =
        |set: &StateSet| StateSet::from_fn(size, |state| set.contains(product.origin(state).0));
    let entering_sink = |accepting| {
        StateSet::from_fn(size, |state| {
            let (state, pair) = product.origin(state);
            sink(step(pair, state).0) == Some(accepting)
        })
    };
    let target = match target {
        Objective::Until { .. } if has_automaton => {
            let accepting = automaton.class() == Class::Reachability;
            Objective::Until { stay: !&entering_sink(!accepting), goal: entering_sink(accepting) }
        }
        Objective::Parity(_) if has_automaton => {
            Objective::Parity(std::mem::take(&mut product.priorities))
        }
        other => other.map(lifted, |priorities| {
            product.mdp.states().map(|s| priorities[product.origin(s).0.index()]).collect()
        }),
    };
    let memories = Memories { pairs: Some(pairs().iter().copied().collect()) };
    let mdp = product.mdp.clone();
    Ok((
        Game {
            mdp,
            target,
            is_negated,
            memory: Some(std::sync::Arc::new(AutomatonProduct { product, automaton, alphabet })),
        },
        memories,
    ))
}

/// Stands in where the formula needs no automaton. A second letter, which never occurs, keeps
/// its one state from being a sink.
fn idle() -> Result<Automaton, Failure> {
    Automaton::from_edges(0, 2, vec![(0, 0), (0, 1)])
        .ok_or_else(|| Failure::skipped("the policy's memory cannot be followed"))
}
