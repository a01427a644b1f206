//! The environment's best response to some values: as a bound on the mean, or as a distribution.

use dashu_base::Abs;

use super::free_targets::{Place, SortedTargets};
use super::lp_ball::{LpBall, Optimum};
use super::{InnerProblem, Step, rounded};
use crate::base::number::{self, Rational};
use crate::mdp::StateId;
use crate::mdp::uncertainty::{Polytope, dot};
use crate::solve::values::arithmetic::{Number, Row, Stop};
use crate::solve::values::direction::{Direction, rounding_error};

/// Which bound on a mean is wanted.
#[derive(Clone, Copy, Debug)]
pub(in crate::solve::values) struct Rounding {
    pub side: Direction,
    /// A relative margin, on top of that for rounding.
    pub slack: f64,
    /// Whether the bound stops at the furthest value that gets mass, so that a mean of equal values
    /// is exact. Without that the bound is strict, unless it is 0 or 1.
    pub is_clamped: bool,
}

/// A sum of products of probabilities and values, with what is needed to bound it.
struct Mean {
    sum: f64,
    terms: usize,
    furthest: f64,
    rounding: Rounding,
}

impl Mean {
    #[inline]
    fn new(rounding: Rounding) -> Self {
        Self { sum: 0.0, terms: 0, furthest: rounding.side.opposite().end(), rounding }
    }

    #[inline]
    fn add(&mut self, probability: f64, value: f64) {
        self.sum += probability * value;
        self.terms += 1;
        if self.rounding.is_clamped && probability > 0.0 {
            self.furthest = self.rounding.side.furthest(self.furthest, value);
        }
    }

    #[inline]
    fn bound(self) -> f64 {
        let Rounding { side, slack, is_clamped } = self.rounding;
        let bound = side.widen(self.sum, rounding_error(self.terms) + slack);
        if is_clamped { side.nearest(bound, self.furthest) } else { bound }
    }

    #[inline]
    fn of(probabilities: &[f64], targets: &[StateId], values: &[f64], rounding: Rounding) -> Self {
        let mut mean = Self::new(rounding);
        probabilities
            .iter()
            .zip(targets)
            .for_each(|(&p, target)| mean.add(p, values[target.index()]));
        mean
    }
}

/// Solves inner problems for an environment that pushes in one direction. It keeps its buffers.
pub(in crate::solve::values) struct BestResponse<N> {
    environment: Direction,
    sorted: SortedTargets<N>,
    order: Vec<usize>,
    optimum: Optimum,
}

impl<N: Number> BestResponse<N> {
    /// `layers` has the nodes of each layer that free support may reach.
    pub fn new(environment: Direction, layers: &[Vec<StateId>]) -> Self {
        Self {
            environment,
            sorted: SortedTargets::new(layers),
            order: Vec::new(),
            optimum: Optimum::default(),
        }
    }

    /// Until the next call, a state that a step does not list counts with the value that it has now.
    pub fn refresh(&mut self, values: &[N]) {
        self.sorted.refresh(values, self.environment);
    }

    /// The values for which the environment is a minimiser over an Lp ball.
    fn heights<'a>(
        sorted: &'a SortedTargets<N>,
        ball: &LpBall,
        step: Step<'a>,
        values: &'a [N],
        height: impl Fn(&N) -> f64 + Copy + 'a,
    ) -> (impl Iterator<Item = f64> + 'a, impl Iterator<Item = (Place, f64)> + 'a) {
        let unlisted = sorted.unlisted(step, ball.set.is_free());
        (
            step.targets.iter().map(move |target| height(&values[target.index()])),
            unlisted.map(move |(place, value)| (place, height(value))),
        )
    }
}

fn write<N: Number>(row: &mut Row<N>, targets: &[StateId], probabilities: &[N]) {
    let terms = targets.iter().copied().zip(probabilities.iter().cloned());
    row.extend(terms.filter(|(_, probability)| *probability > N::default()));
}

fn program(
    polytope: &Polytope,
    values: impl Iterator<Item = Rational>,
    to: Direction,
) -> Vec<Rational> {
    polytope.maximiser(&values.map(|value| to.pick(-&value, value)).collect::<Vec<_>>())
}

impl BestResponse<f64> {
    /// A proven bound on the mean of `values` under the environment's best distribution.
    #[inline]
    pub fn bound(&mut self, step: Step, values: &[f64], rounding: Rounding) -> f64 {
        match step.problem {
            InnerProblem::Point { rounded, .. } => {
                Mean::of(rounded, step.targets, values, rounding).bound()
            }
            _ => self.optimise(step, values, rounding),
        }
    }

    fn optimise(&mut self, step: Step, values: &[f64], rounding: Rounding) -> f64 {
        let environment = self.environment;
        let at = |corner: &[f64]| Mean::of(corner, step.targets, values, rounding).bound();
        match step.problem {
            InnerProblem::Point { rounded, .. } | InnerProblem::Corners { rounded, .. } => {
                let bounds = rounded.chunks_exact(step.targets.len()).map(at);
                bounds.fold(environment.opposite().end(), |a, b| environment.furthest(a, b))
            }
            InnerProblem::Program(polytope) => at(&self.rounded_program(polytope, step, values)),
            InnerProblem::Greedy(greedy) => {
                let mut mean = Mean::new(rounding);
                let add = |_, &value: &f64, mass| mean.add(greedy.rounded(mass), value);
                greedy.fill(step, values, environment, &self.sorted, &mut self.order, add);
                mean.bound()
            }
            InnerProblem::LpBall(ball) => {
                self.minimise(ball, step, values);
                let (height, furthest) = match rounding.side == environment {
                    true => (ball.limit(&self.optimum), self.optimum.least()),
                    false => (self.optimum.reached(), self.optimum.worst()),
                };
                let [sum, furthest] =
                    [height, furthest].map(|h| (-environment.sign() * h).max(0.0).abs());
                Mean { sum, terms: self.optimum.items.len(), furthest, rounding }.bound()
            }
        }
    }

    /// The environment's best distribution, up to rounding.
    pub fn reply(&mut self, step: Step, values: &[f64], row: &mut Row<f64>) {
        let environment = self.environment;
        row.clear();
        match step.problem {
            InnerProblem::Point { rounded, .. } | InnerProblem::Corners { rounded, .. } => {
                let rounding = Rounding { side: environment, slack: 0.0, is_clamped: false };
                let corners = rounded.chunks_exact(step.targets.len());
                let means = corners.map(|p| (Mean::of(p, step.targets, values, rounding).sum, p));
                if let Some((_, best)) = means.min_by(|a, b| environment.order(&a.0, &b.0)) {
                    write(row, step.targets, best);
                }
            }
            InnerProblem::Program(polytope) => {
                write(row, step.targets, &self.rounded_program(polytope, step, values));
            }
            InnerProblem::Greedy(greedy) => {
                let add = |place: Place, _: &f64, mass| {
                    let each = greedy.rounded(mass) / place.count() as f64;
                    row.extend(self.sorted.nodes(place, step).map(|node| (node, each)));
                };
                greedy.fill(step, values, environment, &self.sorted, &mut self.order, add);
            }
            InnerProblem::LpBall(ball) => {
                self.minimise(ball, step, values);
                for item in self.optimum.items.iter().filter(|item| item.mass() > 0.0) {
                    row.extend(self.sorted.nodes(item.place, step).map(|node| (node, item.mass())));
                }
            }
        }
    }

    fn minimise(&mut self, ball: &LpBall, step: Step, values: &[f64]) {
        let sign = -self.environment.sign();
        let (listed, unlisted) = Self::heights(&self.sorted, ball, step, values, move |v| sign * v);
        ball.minimise(listed, unlisted, &mut self.optimum);
    }

    fn rounded_program(&self, polytope: &Polytope, step: Step, values: &[f64]) -> Vec<f64> {
        let exact = |target: &StateId| values[target.index()].try_into().unwrap_or_default();
        let best = program(polytope, step.targets.iter().map(exact), self.environment);
        best.iter().map(rounded).collect()
    }
}

impl BestResponse<Rational> {
    /// See [`Respond::reply`]. None if no fraction near an irrational optimum could be proven.
    pub fn reply_exactly(
        &mut self,
        step: Step,
        values: &[Rational],
        side: Direction,
        row: &mut Row<Rational>,
    ) -> Option<Rational> {
        let environment = self.environment;
        let listed = || step.targets.iter().map(|target| &values[target.index()]);
        row.clear();
        match step.problem {
            InnerProblem::Point { exact, .. } => write(row, step.targets, exact.probabilities()),
            InnerProblem::Corners { exact, .. } => {
                let means = exact.iter().map(|corner| (dot(corner, listed()), corner));
                write(row, step.targets, means.min_by(|a, b| environment.order(&a.0, &b.0))?.1);
            }
            InnerProblem::Program(polytope) => {
                write(row, step.targets, &program(polytope, listed().cloned(), environment));
            }
            InnerProblem::Greedy(greedy) => {
                let add = |place: Place, _: &Rational, mass| {
                    let each = greedy.exact(mass) / Rational::from(place.count());
                    row.extend(self.sorted.nodes(place, step).map(|node| (node, each.clone())));
                };
                greedy.fill(step, values, environment, &self.sorted, &mut self.order, add);
            }
            InnerProblem::LpBall(ball) => {
                return self.rational_near_optimum(ball, step, values, side, row);
            }
        }
        Some(Rational::ZERO)
    }

    /// A point that is provably better for the environment than the optimum, or one of the ball.
    /// Floats see only the differences between the values, however small those are.
    fn rational_near_optimum(
        &mut self,
        ball: &LpBall,
        step: Step,
        values: &[Rational],
        side: Direction,
        row: &mut Row<Rational>,
    ) -> Option<Rational> {
        let centre = ball.set.nominal().probabilities();
        let receivers = step.targets.iter().map(|target| &values[target.index()]);
        let first = self.sorted.unlisted(step, ball.set.is_free()).next().map(|(_, value)| value);
        let best = receivers.clone().chain(first).min_by(|a, b| self.environment.order(a, b))?;
        let unit = receivers.map(|value| (value - best).abs()).max()?;
        if unit.is_zero() {
            write(row, step.targets, centre);
            return Some(Rational::ZERO);
        }
        let height =
            |value: &Rational| number::enclose(&((value - best).abs() / &unit)).0.min(1e100);
        let (listed, unlisted) = Self::heights(&self.sorted, ball, step, values, height);
        match side == self.environment {
            true => ball.overshoot(listed, unlisted, &mut self.optimum),
            false => ball.minimise(listed, unlisted, &mut self.optimum),
        }
        let masses = self.optimum.items.iter().zip(ball.exact_masses(&self.optimum)?);
        for (item, mass) in masses.filter(|(_, mass)| !mass.is_zero()) {
            row.extend(self.sorted.nodes(item.place, step).map(|node| (node, mass.clone())));
        }
        let mean =
            dot(row.iter().map(|(_, p)| p), row.iter().map(|(node, _)| &values[node.index()]));
        let reached = (mean - best).abs();
        if side != self.environment {
            return Some(reached * number::ratio(1, 1 << 42));
        }
        let limit = Direction::Down.widen(ball.limit(&self.optimum), rounding_error(row.len()));
        Some(Rational::try_from(limit).ok()? * &unit - reached).filter(|m| !number::is_negative(m))
    }
}

/// A kind of number in which the environment can respond.
pub(in crate::solve::values) trait Respond: Number {
    /// The probabilities of a set that has only one distribution.
    fn certain(problem: &InnerProblem) -> Option<&[Self]>;

    /// Writes the environment's best distribution. If that is irrational, a fraction near it errs
    /// to `side`, and the result is the margin by which it must beat the last response.
    fn reply(
        response: &mut BestResponse<Self>,
        step: Step,
        values: &[Self],
        side: Direction,
        row: &mut Row<Self>,
    ) -> Result<Self, Stop>;
}

impl Respond for f64 {
    #[inline]
    fn certain(problem: &InnerProblem) -> Option<&[Self]> {
        if let InnerProblem::Point { rounded, .. } = problem { Some(rounded) } else { None }
    }

    fn reply(
        response: &mut BestResponse<Self>,
        step: Step,
        values: &[Self],
        _: Direction,
        row: &mut Row<Self>,
    ) -> Result<Self, Stop> {
        response.reply(step, values, row);
        Ok(0.0)
    }
}

impl Respond for Rational {
    fn certain(problem: &InnerProblem) -> Option<&[Self]> {
        if let InnerProblem::Point { exact, .. } = problem {
            Some(exact.probabilities())
        } else {
            None
        }
    }

    fn reply(
        response: &mut BestResponse<Self>,
        step: Step,
        values: &[Self],
        side: Direction,
        row: &mut Row<Self>,
    ) -> Result<Self, Stop> {
        response.reply_exactly(step, values, side, row).ok_or(Stop::Stuck)
    }
}
