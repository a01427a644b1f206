//! Proven bounds on what a step is worth under the environment's best response.

use super::free_targets::{Place, SortedTargets};
use super::lp_ball::{LpBall, Optimum};
use super::{InnerProblem, Step, rounded};
use crate::base::number::Rational;
use crate::mdp::StateId;
use crate::mdp::uncertainty::{Polytope, Support};
use crate::solve::values::arithmetic::Number;
use crate::solve::values::direction::{Direction, Range, Roles, rounding_error};

/// Which bound on a step is wanted.
#[derive(Clone, Copy, Debug)]
pub(in crate::solve::values) struct Rounding {
    pub side: Direction,
    /// A relative margin, on top of that for rounding.
    pub slack: f64,
    /// Whether a mean stops at the furthest value that gets mass, so that a mean of equal values
    /// is exact. Without that the bound is strict, unless it is an end of the range.
    pub is_clamped: bool,
}

impl Rounding {
    pub fn tight(side: Direction) -> Self {
        Self { side, slack: 0.0, is_clamped: true }
    }

    /// A bound on a reward plus a discounted mean, from one on the mean.
    #[inline(always)]
    pub fn after_reward(self, reward: f64, factor: Option<f64>, mean: f64, range: Range) -> f64 {
        if reward == 0.0 && (factor.is_none() || mean == 0.0) {
            return mean;
        }
        let later = factor.map_or(mean, |factor| factor * mean);
        range.widen(
            self.side,
            reward + later,
            reward.abs() + later.abs(),
            rounding_error(0) + self.slack,
        )
    }
}

/// A sum of products of probabilities and values, with what is needed to bound it.
struct Mean {
    sum: f64,
    /// The sum of the magnitudes of the terms.
    size: f64,
    terms: usize,
    furthest: f64,
    rounding: Rounding,
}

impl Mean {
    #[inline]
    fn new(rounding: Rounding) -> Self {
        let furthest = rounding.side.opposite().infinity();
        Self { sum: 0.0, size: 0.0, terms: 0, furthest, rounding }
    }

    #[inline]
    fn add(&mut self, probability: f64, value: f64) {
        self.sum += probability * value;
        self.size += probability * value.abs();
        self.terms += 1;
        if self.rounding.is_clamped && probability > 0.0 {
            self.furthest = self.rounding.side.furthest(self.furthest, value);
        }
    }

    #[inline]
    fn bound(self, range: Range) -> f64 {
        let Rounding { side, slack, is_clamped } = self.rounding;
        let bound = range.widen(side, self.sum, self.size, rounding_error(self.terms) + slack);
        if is_clamped { side.nearest(bound, self.furthest) } else { bound }
    }

    #[inline]
    fn of(probabilities: &[f64], values: impl Iterator<Item = f64>, rounding: Rounding) -> Self {
        let mut mean = Self::new(rounding);
        probabilities.iter().zip(values).for_each(|(&p, value)| mean.add(p, value));
        mean
    }
}

/// Solves inner problems for an environment that pushes in one direction. It keeps its buffers.
pub(in crate::solve::values) struct BestResponse<N> {
    pub(super) environment: Direction,
    range: Range,
    pub(super) sorted: SortedTargets<N>,
    /// For each successor of the step at hand, its value plus the reward of its transition.
    pub(super) listed: Vec<N>,
    pub(super) order: Vec<usize>,
    pub(super) ranked: Vec<(f64, u32)>,
    pub(super) optimum: Optimum,
}

impl<N: Number> BestResponse<N> {
    /// `layers` has the nodes of each layer that free support may reach.
    pub fn new(roles: Roles, layers: &[Vec<StateId>]) -> Self {
        Self {
            environment: roles.environment,
            range: roles.range,
            sorted: SortedTargets::new(layers),
            listed: Vec::new(),
            order: Vec::new(),
            ranked: Vec::new(),
            optimum: Optimum::default(),
        }
    }

    /// Until the next call, a state that a step does not list counts with the value that it has now.
    pub fn refresh(&mut self, values: &[N]) {
        self.sorted.refresh(values, self.environment);
    }
}

/// The listed and the unlisted values, each mapped to a `height` that the environment wants low.
pub(super) fn heights<'a, N: Number>(
    listed: &'a [N],
    sorted: &'a SortedTargets<N>,
    ball: &LpBall,
    step: Step<'a>,
    height: impl Fn(&N) -> f64 + Copy + 'a,
) -> (impl Iterator<Item = f64> + 'a, impl Iterator<Item = (Place, f64)> + 'a) {
    let unlisted = sorted.unlisted(step, ball.set.is_free());
    (listed.iter().map(height), unlisted.map(move |(place, value)| (place, height(value))))
}

/// The best distribution of a polytope, by the exact simplex method.
pub(super) fn simplex(
    (polytope, allowed): &(std::sync::Arc<Polytope>, Support),
    values: impl Iterator<Item = Rational>,
    to: Direction,
) -> Vec<Rational> {
    polytope.maximiser(&values.map(|value| to.pick(-&value, value)).collect::<Vec<_>>(), allowed)
}

impl BestResponse<f64> {
    /// A proven bound on the worth of a step. The values must be finite.
    #[inline(always)]
    pub fn bound(&mut self, step: Step, values: &[f64], rounding: Rounding) -> f64 {
        let (environment, range) = (self.environment, self.range);
        let listed = || step.targets.iter().map(|target| values[target.index()]);
        let mean = match step.problem {
            _ if !step.transitions.is_empty() => self.optimise(step, values, rounding),
            InnerProblem::Certain if rounding.is_clamped => values[step.targets[0].index()],
            InnerProblem::Certain => Mean::of(&[1.0], listed(), rounding).bound(range),
            InnerProblem::Corners { is_rigid: true, .. }
                if range[Direction::Down] == 0.0
                    && let Some(sum) =
                        step.problem.narrow_mean(step.targets, values, environment) =>
            {
                let side = rounding.side;
                let furthest =
                    listed().fold(side.opposite().infinity(), |a, b| side.furthest(a, b));
                Mean { sum, size: sum, terms: step.targets.len(), furthest, rounding }.bound(range)
            }
            _ => self.optimise(step, values, rounding),
        };
        let factor = step.rewards.discount.as_ref().map(|discount| discount.factor.rounded);
        rounding.after_reward(step.reward, factor, mean, range)
    }

    /// What a step is worth, up to rounding.
    #[inline(always)]
    pub fn estimate(&mut self, step: Step, values: &[f64]) -> f64 {
        let environment = self.environment;
        let value = |target: &StateId| values[target.index()];
        let mean = match (step.problem, step.targets) {
            _ if !step.transitions.is_empty() => self.optimise_roughly(step, values),
            (InnerProblem::Certain, [target]) => value(target),
            (InnerProblem::Corners { rounded, .. }, targets) if rounded.len() == targets.len() => {
                rounded.iter().zip(targets).map(|(p, target)| p * value(target)).sum()
            }
            (problem, targets) => problem
                .narrow_mean(targets, values, environment)
                .unwrap_or_else(|| self.optimise_roughly(step, values)),
        };
        let discount = step.rewards.discount.as_ref();
        step.reward + discount.map_or(mean, |discount| discount.factor.rounded * mean)
    }

    fn optimise_roughly(&mut self, step: Step, values: &[f64]) -> f64 {
        self.optimise(step, values, Rounding::tight(self.environment.opposite()))
    }

    /// A bound on the environment's best mean, for any set.
    #[inline(never)]
    fn optimise(&mut self, step: Step, values: &[f64], rounding: Rounding) -> f64 {
        let (environment, range) = (self.environment, self.range);
        self.listed.clear();
        self.listed.extend(step.targets.iter().map(|target| values[target.index()]));
        for (value, &entry) in self.listed.iter_mut().zip(step.transitions) {
            let reward = step.rewards.transitions[entry as usize].rounded;
            if reward != 0.0 {
                let size = reward.abs() + value.abs();
                *value = range.widen(rounding.side, reward + *value, size, 2.0 * f64::EPSILON);
            }
        }
        let at =
            |corner: &[f64]| Mean::of(corner, self.listed.iter().copied(), rounding).bound(range);
        match step.problem {
            InnerProblem::Certain => at(&[1.0]),
            InnerProblem::Corners { rounded, .. } => {
                let bounds = rounded.chunks_exact(step.targets.len()).map(at);
                bounds.fold(environment.opposite().infinity(), |a, b| environment.furthest(a, b))
            }
            InnerProblem::Program(program) => at(&self.rounded_simplex(program)),
            InnerProblem::Greedy(greedy) if let Some(small) = &greedy.small => {
                let mut mean = Mean::new(rounding);
                small.fill(&self.listed, environment, &mut self.ranked, |_, value, p| {
                    mean.add(p, value)
                });
                mean.bound(range)
            }
            InnerProblem::Greedy(greedy) => {
                let mut mean = Mean::new(rounding);
                let add = |_, &value: &f64, mass| mean.add(greedy.rounded(mass), value);
                greedy.fill(step, &self.listed, environment, &self.sorted, &mut self.order, add);
                mean.bound(range)
            }
            InnerProblem::LpBall(ball) => {
                self.minimise(ball, step);
                let (height, furthest) = match rounding.side == environment {
                    true => (ball.limit(&self.optimum), self.optimum.least()),
                    false => (self.optimum.reached(), self.optimum.worst()),
                };
                // Adding 0 turns −0 into 0.
                let [sum, furthest] = [height, furthest].map(|h| -environment.sign() * h + 0.0);
                let terms = self.optimum.items.len();
                Mean { sum, size: sum.abs(), terms, furthest, rounding }.bound(range)
            }
        }
    }

    pub(super) fn minimise(&mut self, ball: &LpBall, step: Step) {
        let sign = -self.environment.sign();
        let (listed, unlisted) = heights(&self.listed, &self.sorted, ball, step, move |v| sign * v);
        ball.minimise(listed, unlisted, &mut self.optimum);
    }

    pub(super) fn rounded_simplex(
        &self,
        program: &(std::sync::Arc<Polytope>, Support),
    ) -> Vec<f64> {
        let exact = self.listed.iter().map(|&value| value.try_into().unwrap_or_default());
        simplex(program, exact, self.environment).iter().map(rounded).collect()
    }
}
