//! Estimates how much of the gap between a nominal and a robust value each choice causes.
//!
//! The gap between the values of two Markov chains is a sum over states: how often one chain
//! visits the state, times what its step there is worth more than the other's, by the other's
//! values (the performance difference lemma: Kakade and Langford, ICML 2002). Both ways round are
//! used. The robust run shows the choices that the best policy takes. The nominal run adds those
//! that it avoids because they are uncertain, and those by which a successor vanishes.

use std::sync::Arc;

use indexmap::IndexSet;
use rustc_hash::{FxBuildHasher, FxHashMap};

use crate::base::limits::Deadline;
use crate::base::number;
use crate::check::{Failure, Payoff, Quantity};
use crate::mdp::objective::{Objective, Side};
use crate::mdp::rewards::RewardModel;
use crate::mdp::{Mdp, StateId, Strategy};
use crate::solve::values::{Direction, Environment, Sum};

/// A run is followed through at most this many transitions of the model.
const MOST_TRANSITIONS: usize = 1 << 25;
/// Visits are counted in sweeps, which together pass over at most this many transitions.
const MOST_WORK: usize = 1 << 27;
const MOST_SWEEPS: usize = 10_000;
/// The sweeps end once no more than this share of the runs goes on.
const NEGLIGIBLE_MASS: f64 = 1e-4;
/// Two values this close, relative to their size, count as equal.
const SAME_VALUE: f64 = 1e-9;

/// Successors with their probabilities.
type Row = Vec<(StateId, f64)>;

/// A state of a game and the position of one of its choices, with a share of the gap.
pub(super) type ChoiceShare = ((StateId, usize), f64);

/// A solved game, in floats and without proofs.
pub(crate) struct Solved<'a> {
    quantity: &'a Quantity,
    /// The directions of the agent and of the environment.
    directions: (Direction, Direction),
    /// The value of each state of the game, as it counts one step earlier.
    values: Vec<f64>,
    /// The chance that a run goes on after a step. It also stands in for a step bound.
    discount: f64,
    rewards: Arc<RewardModel>,
    strategy: Option<Strategy>,
}

impl<'a> Solved<'a> {
    pub fn new(quantity: &'a Quantity) -> Self {
        /// Nothing says how long a reward bound lasts.
        const GUESSED_STEPS: u64 = 100;
        let game = &quantity.game;
        let horizon = |steps: u64| (1.0 - 1.0 / steps.max(1) as f64, 1.0);
        let (discount, scale) = match &game.target {
            Payoff::Probability(Objective::Bounded { window, .. }) => {
                window.to.map_or((1.0, 1.0), horizon)
            }
            Payoff::Reward(_, Sum::Steps { count, .. } | Sum::Instant(count)) => horizon(*count),
            Payoff::Reward(_, Sum::Discounted(factor)) => {
                (number::nearest(factor), number::nearest(factor))
            }
            Payoff::RewardBounded { .. } => horizon(GUESSED_STEPS),
            _ => (1.0, 1.0),
        };
        let rewards = match &game.target {
            Payoff::Reward(rewards, sum) if !matches!(sum, Sum::Instant(_)) => Arc::clone(rewards),
            _ => Arc::default(),
        };
        let value = |state| match quantity.game_bounds(state) {
            (lower, upper) if upper.is_finite() || lower == upper => {
                scale * lower.max(f64::MIN).midpoint(upper)
            }
            (lower, _) => scale * lower.max(0.0),
        };
        let direction = |side| if side == Side::For { Direction::Up } else { Direction::Down };
        let owners = game.owners(quantity.owners);
        Self {
            quantity,
            directions: (direction(owners.agent), direction(owners.environment)),
            values: game.mdp.states().map(value).collect(),
            discount,
            rewards,
            strategy: quantity.strategy(),
        }
    }

    fn mdp(&self) -> &Mdp {
        &self.quantity.game.mdp
    }

    pub fn responses(&self) -> Responses<'_> {
        let mut environment = Environment::new(self.mdp(), &self.rewards, self.directions.1);
        environment.refresh(&self.values);
        Responses { solved: self, environment }
    }

    /// What the successors of a choice are worth on average, if they have these probabilities.
    fn mean(&self, state: StateId, position: usize, row: &Row) -> f64 {
        let mut mean: f64 = row.iter().map(|&(to, chance)| chance * self.values[to.index()]).sum();
        if !self.rewards.transitions.is_zero() {
            let mut choices = self.mdp().choices(state).map(|choice| choice.successors);
            let before: usize = choices.by_ref().take(position).map(<[_]>::len).sum();
            let indices = self.mdp().transition_indices(state).skip(before);
            let earned = choices.next().unwrap_or_default().iter().zip(indices);
            let earned: FxHashMap<_, _> = earned
                .filter_map(|(to, at)| {
                    Some((to, number::nearest(self.rewards.transitions.earned(at)?)))
                })
                .collect();
            mean +=
                row.iter().filter_map(|(to, chance)| Some(chance * earned.get(to)?)).sum::<f64>();
        }
        mean
    }
}

/// Both players' best responses to the values of a solved game.
pub(crate) struct Responses<'a> {
    solved: &'a Solved<'a>,
    environment: Environment<'a>,
}

impl Responses<'_> {
    pub fn distribution(&mut self, state: StateId, position: usize) -> Result<Row, Failure> {
        let row = self.environment.distribution(state, position, &self.solved.values);
        Ok(row.map_err(Failure::skipped)?.to_vec())
    }

    /// The choice's own reward, and what its successors are worth against the environment.
    fn worth(&mut self, state: StateId, position: usize) -> Result<f64, Failure> {
        let (solved, row) = (self.solved, self.distribution(state, position)?);
        let index = solved.mdp().choice_indices(state).start + position;
        Ok(solved.rewards.choices.earned(index).map_or(0.0, number::nearest)
            + solved.mean(state, position, &row))
    }

    /// The agent's optimal choice; where the solver gives none, the best for one step.
    fn choice(&mut self, state: StateId) -> Result<usize, Failure> {
        let Solved { quantity, strategy, directions: (agent, _), .. } = self.solved;
        let timed = || quantity.values.as_ref()?.timed_strategy.as_ref()?.get(state, 0);
        if let Some(position) = timed().or_else(|| strategy.as_ref()?.get(state)) {
            return Ok(position);
        }
        let mut best = (0, f64::NEG_INFINITY);
        for position in 0..self.solved.mdp().choices(state).len() {
            let worth = sign(*agent) * self.worth(state, position)?;
            best = if worth > best.1 { (position, worth) } else { best };
        }
        Ok(best.0)
    }
}

fn sign(direction: Direction) -> f64 {
    if direction == Direction::Up { 1.0 } else { -1.0 }
}

/// The share of the gap in `start` that each choice causes.
/// The shares add up to 1, unless there are none.
pub(super) fn shares(
    robust: &Solved,
    nominal: &Solved,
    start: StateId,
    deadline: Deadline,
) -> Result<Vec<ChoiceShare>, Failure> {
    let gap = |state: StateId| (robust.values[state.index()] - nominal.values[state.index()]).abs();
    let matters = |state: StateId| {
        gap(state) > SAME_VALUE * nominal.values[state.index()].abs() && gap(state).is_finite()
    };
    let (mut against, mut alone) = (robust.responses(), nominal.responses());
    let (agent, environment) = (sign(robust.directions.0), sign(robust.directions.1));
    let (mut shares, mut by_visits) = (Vec::new(), Vec::new());
    for (is_robust, other) in [(true, nominal), (false, robust)] {
        let mut steps = Vec::new();
        let step = |state| {
            let best = against.choice(state)?;
            let position = if is_robust { best } else { alone.choice(state)? };
            let (bent, plain) =
                (against.distribution(state, position)?, alone.distribution(state, position)?);
            let mut loss = environment
                * (other.mean(state, position, &bent) - other.mean(state, position, &plain));
            if position != best {
                // Once it is certain, the choice gains only as far as it then beats the best one.
                loss -= agent * (against.worth(state, best)? - against.worth(state, position)?);
            }
            steps.push(((state, position), if loss.is_finite() { loss.max(0.0) } else { 0.0 }));
            Ok(if is_robust { bent } else { plain })
        };
        let visits = visits(start, step, matters, robust.discount, deadline)?;
        for (((state, position), loss), visits) in steps.iter_mut().zip(visits) {
            *loss *= visits;
            let can_change = !robust
                .mdp()
                .set(robust.mdp().set_of(robust.mdp().choice_indices(*state).start + *position))
                .has_fixed_support();
            by_visits.extend((can_change && visits > 0.0).then_some(((*state, *position), visits)));
        }
        // A run that never ends would otherwise outweigh the other.
        let scale = (gap(start) / steps.iter().map(|step| step.1).sum::<f64>()).min(1.0);
        shares.extend(steps.into_iter().map(|(choice, loss)| (choice, loss * scale)));
    }
    shares.retain(|&(_, loss)| loss > 0.0);
    // The environment can win a parity objective without a step that changes the value.
    if shares.is_empty() {
        shares = by_visits;
    }
    let sum: f64 = shares.iter().map(|share| share.1).sum();
    Ok(shares.into_iter().map(|(choice, loss)| (choice, loss / sum)).collect())
}

/// The expected number of visits to each state, in the order in which `step` is asked for them.
/// A run ends where it no longer `matters`.
fn visits(
    start: StateId,
    mut step: impl FnMut(StateId) -> Result<Row, Failure>,
    matters: impl Fn(StateId) -> bool,
    discount: f64,
    deadline: Deadline,
) -> Result<Vec<f64>, Failure> {
    let mut states = IndexSet::<StateId, FxBuildHasher>::from_iter([start]);
    // For each state, its visits in a row, and where its edges to other states end.
    let (mut nodes, mut edges, mut transitions) = (Vec::new(), Vec::new(), 0);
    while let Some(&state) =
        states.get_index(nodes.len()).filter(|_| transitions < MOST_TRANSITIONS)
    {
        deadline.check()?;
        let (row, mut leaves) = (step(state)?, 1.0);
        transitions += row.len();
        for (to, chance) in row {
            if to == state {
                leaves -= discount * chance;
            } else if matters(to) && chance > 0.0 {
                edges.push((states.insert_full(to).0, discount * chance));
            }
        }
        nodes.push((1.0 / f64::max(leaves, SAME_VALUE), edges.len()));
    }
    let (mut visits, mut arriving) = (vec![0.0; nodes.len()], vec![0.0; states.len()]);
    arriving[0] = 1.0;
    for _ in 0..(MOST_WORK / (nodes.len() + edges.len())).clamp(1, MOST_SWEEPS) {
        deadline.check()?;
        let mut first = 0;
        for (node, &(repeats, end)) in nodes.iter().enumerate() {
            let mass = std::mem::take(&mut arriving[node]) * repeats;
            // Numbers that underflow are slow, and count for nothing.
            if mass > 1e-200 {
                visits[node] += mass;
                edges[first..end].iter().for_each(|&(to, chance)| arriving[to] += mass * chance);
            }
            first = end;
        }
        if arriving[..nodes.len()].iter().sum::<f64>() < NEGLIGIBLE_MASS {
            break;
        }
    }
    Ok(visits)
}
