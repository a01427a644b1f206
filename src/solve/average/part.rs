//! A part of a model as a model of its own: an end component, or what a fixed strategy leaves.

use indexmap::IndexSet;
use itertools::Itertools;
use rustc_hash::{FxBuildHasher, FxHashMap};

use super::Problem;
use crate::base::limits::Deadline;
use crate::base::number::Rational;
use crate::mdp::objective::{Certainty, Objective, Owners, Side};
use crate::mdp::rewards::{Column, RewardModel};
use crate::mdp::uncertainty::{Distribution, Shape, UncertaintySet, dot};
use crate::mdp::{Choice, Mdp, SetId, StateId, StateSet, Strategy, Transitions};
use crate::solve::derived::Halt;
use crate::solve::qualitative::{self, Settings};
use crate::solve::values::arithmetic::Row;
use crate::solve::values::{Direction, Environment};

pub(super) struct Part {
    /// The states of the part come first. The others are successors outside it, which only loop.
    pub mdp: Mdp,
    pub inside: usize,
    state_set: StateSet,
    /// States have none, and transitions only where the environment has a say.
    pub rewards: RewardModel,
    /// For each choice inside, its position among those of its state in the whole model.
    pub positions: Vec<u32>,
}

/// What becomes of a choice.
pub(super) enum Treatment {
    Keep,
    Drop,
    /// The environment always takes this distribution, and the step earns this reward.
    Fix(Row<Rational>, Rational),
}

impl Treatment {
    pub fn keep_if(keeps: bool) -> Self {
        if keeps { Treatment::Keep } else { Treatment::Drop }
    }
}

impl Part {
    /// Each of `states` must keep a choice.
    pub fn new(
        problem: Problem,
        states: impl Iterator<Item = StateId>,
        mut treat: impl FnMut(StateId, usize, Choice) -> Result<Treatment, Halt>,
    ) -> Result<Self, Halt> {
        let mdp = problem.mdp;
        let mut numbers: IndexSet<StateId, FxBuildHasher> = states.collect();
        let (inside, mut positions) = (numbers.len(), Vec::new());
        let mut builder = Builder {
            has_transition_rewards: !problem.rewards.transitions.is_zero(),
            ..Builder::default()
        };
        for node in 0..inside {
            let state = numbers[node];
            for (position, step) in steps(problem, state).enumerate() {
                let (set, successors) = (mdp.set(step.choice.set), step.choice.successors);
                let treatment = treat(state, position, step.choice)?;
                let number = |&target: &StateId| StateId::new(numbers.insert_full(target).0);
                match treatment {
                    Treatment::Drop => continue,
                    Treatment::Keep => {
                        let id = builder.copy_set(step.choice.set, set);
                        builder.transitions.push_choice(id, successors.iter().map(number));
                        let on_transitions = (0..successors.len()).map(|at| step.on_transition(at));
                        match builder.has_transition_rewards && !set.is_uncertain() {
                            true => builder.earn(
                                step.base() + dot(set.nominal().probabilities(), on_transitions),
                                [],
                            ),
                            false => builder.earn(step.base(), on_transitions),
                        }
                    }
                    Treatment::Fix(row, reward) => {
                        let id = builder.point(row.iter().map(|(_, mass)| mass.clone()).collect());
                        builder
                            .transitions
                            .push_choice(id, row.iter().map(|(to, _)| to).map(number));
                        builder.earn(reward, []);
                    }
                }
                positions.push(position as u32);
            }
            builder.transitions.end_state().ok_or(Halt::OutOfReach)?;
        }
        for node in inside..numbers.len() {
            let certain = builder.point(vec![Rational::ONE]);
            builder.transitions.push_choice(certain, [StateId::new(node)]);
            builder.earn(Rational::ZERO, []);
            builder.transitions.end_state().ok_or(Halt::OutOfReach)?;
        }
        let Builder { transitions, sets, rewards, .. } = builder;
        let state_set = StateSet::of(numbers.len(), (0..inside).map(StateId::new));
        Ok(Self { mdp: Mdp::new(transitions, sets), inside, state_set, rewards, positions })
    }

    /// The whole model, with only the choices of a strategy that has one in every state.
    pub fn following(problem: Problem, strategy: &Strategy) -> Result<Self, Halt> {
        Self::new(problem, problem.mdp.states(), |state, position, _| {
            Ok(Treatment::keep_if(strategy.get(state) == Some(position)))
        })
    }

    pub fn states(&self) -> impl DoubleEndedIterator<Item = StateId> + use<> {
        (0..self.inside).map(StateId::new)
    }

    /// The environment, which is confined to the part.
    pub fn environment(&self, pushes: Direction) -> Environment<'_> {
        Environment::confined(&self.mdp, &self.rewards, pushes, &self.state_set)
    }

    /// For each state of an end component, the position of a choice: that of `core` in its states,
    /// and elsewhere one by which the agent's side reaches them almost surely.
    pub fn lead_into(
        &self,
        core: &[(StateId, usize)],
        deadline: Deadline,
    ) -> Result<Vec<usize>, Halt> {
        let goal = &StateSet::of(self.mdp.state_count(), core.iter().map(|&(state, _)| state));
        let owners = Owners { agent: Side::For, environment: Side::For };
        let settings = Settings { wants_strategy: true, deadline, ..Settings::default() };
        let until = Objective::Until { stay: &self.state_set, goal };
        let leading =
            qualitative::solve(&self.mdp, until, owners, Certainty::AlmostSure, settings)?;
        let lead = |state| leading.strategy.as_ref().and_then(|it| it.get(state)).unwrap_or(0);
        let mut choices = self.states().map(lead).collect_vec();
        core.iter().for_each(|&(state, position)| choices[state.index()] = position);
        Ok(choices)
    }

    /// Whether neither player has a say.
    pub fn is_chain(&self) -> bool {
        self.positions.len() == self.inside && !self.mdp.sets().iter().any(|it| it.is_uncertain())
    }

    /// Whether the best distribution of each set is rational.
    pub fn is_polyhedral(&self) -> bool {
        self.mdp.sets().iter().all(|set| match set.shape() {
            Shape::Ball(ball) => ball.norm.exponent() == 1 || set.as_intervals().is_some(),
            _ => true,
        })
    }
}

#[derive(Default)]
struct Builder {
    transitions: Transitions,
    sets: Vec<UncertaintySet>,
    copies: FxHashMap<SetId, SetId>,
    points: FxHashMap<Vec<Rational>, SetId>,
    rewards: RewardModel,
    has_transition_rewards: bool,
}

impl Builder {
    fn copy_set(&mut self, id: SetId, set: &UncertaintySet) -> SetId {
        *self.copies.entry(id).or_insert_with(|| {
            self.sets.push(set.clone());
            SetId::new(self.sets.len() - 1)
        })
    }

    fn point(&mut self, masses: Vec<Rational>) -> SetId {
        *self.points.entry(masses).or_insert_with_key(|masses| {
            let distribution = Distribution::normalised(masses.clone());
            self.sets
                .push(UncertaintySet::point(distribution.unwrap_or_else(Distribution::certain)));
            SetId::new(self.sets.len() - 1)
        })
    }

    /// Gives the last choice its rewards. Transitions for which there is none earn 0.
    fn earn<'a>(
        &mut self,
        reward: Rational,
        on_transitions: impl IntoIterator<Item = &'a Rational>,
    ) {
        self.rewards.choices.push(reward);
        let (column, mut on_transitions) =
            (&mut self.rewards.transitions, on_transitions.into_iter());
        while self.has_transition_rewards && column.entries.len() < self.transitions.targets.len() {
            column.push(on_transitions.next().cloned().unwrap_or_default());
        }
    }
}

/// A choice with its rewards.
#[derive(Clone, Copy)]
pub(super) struct Step<'a> {
    pub choice: Choice<'a>,
    /// The index of its first transition.
    first: usize,
    problem: Problem<'a>,
    state: StateId,
}

pub(super) fn steps(problem: Problem<'_>, state: StateId) -> impl Iterator<Item = Step<'_>> {
    let mut next = problem.mdp.transition_indices(state).start;
    problem.mdp.choices(state).map(move |choice| {
        let first = next;
        next += choice.successors.len();
        Step { choice, first, problem, state }
    })
}

fn entry(column: &Column, index: usize) -> &Rational {
    const ZERO: &Rational = &Rational::ZERO;
    column.earned(index).unwrap_or(ZERO)
}

impl<'a> Step<'a> {
    /// What it earns wherever it leads.
    fn base(&self) -> Rational {
        let RewardModel { states, choices, .. } = self.problem.rewards;
        entry(states, self.state.index()) + entry(choices, self.choice.index)
    }

    fn on_transition(&self, position: usize) -> &'a Rational {
        entry(&self.problem.rewards.transitions, self.first + position)
    }

    /// What it earns if it leads to the successor at `position`.
    pub fn earns(&self, position: usize) -> Rational {
        self.base() + self.on_transition(position)
    }

    /// The least and the greatest reward that it may earn.
    pub fn range(&self) -> [Rational; 2] {
        let (base, is_free) = (self.base(), self.problem.mdp.set(self.choice.set).is_free());
        if self.problem.rewards.transitions.entries.is_empty() {
            return [base.clone(), base];
        }
        let listed = (0..self.choice.successors.len()).map(|at| self.on_transition(at).clone());
        let ends = listed.chain(is_free.then_some(Rational::ZERO)).minmax().into_option();
        <[_; 2]>::from(ends.unwrap_or_default()).map(|end| end + &base)
    }
}

/// The least and the greatest reward that a choice of `states` may earn, among those that count.
pub(super) fn reward_range(
    problem: Problem,
    states: impl Iterator<Item = StateId>,
    counts: impl Fn(Choice) -> bool,
) -> [Rational; 2] {
    let steps = states.flat_map(|state| steps(problem, state)).filter(|step| counts(step.choice));
    let widen = |[a, b]: [Rational; 2], [c, d]: [Rational; 2]| [a.min(c), b.max(d)];
    steps.map(|step| step.range()).reduce(widen).unwrap_or_default()
}
