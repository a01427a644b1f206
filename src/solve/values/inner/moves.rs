//! The environment's best response as a distribution, in floats or exactly.

use dashu_base::Abs;

use super::best_response::{BestResponse, heights, simplex};
use super::free_targets::{Place, SortedTargets};
use super::lp_ball::LpBall;
use super::rewards::Amount;
use super::{InnerProblem, Step};
use crate::base::number::{self, Rational};
use crate::mdp::uncertainty::dot;
use crate::solve::values::arithmetic::{Meter, Number, Row, Stop, mean, terms};
use crate::solve::values::direction::{Direction, rounding_error};

/// What both players do in a node.
#[derive(Clone, Default)]
pub(in crate::solve::values) struct Move<N> {
    pub choice: usize,
    /// The probabilities, times the discount factor.
    pub row: Row<N>,
    /// What the step earns on average.
    pub reward: N,
}

impl<N: Number> Move<N> {
    #[inline]
    pub fn mean(&self, values: &[N], meter: &mut Meter) -> N {
        mean(terms(&self.row), values, meter)
    }

    #[inline]
    pub fn worth(&self, values: &[N], meter: &mut Meter) -> N {
        let mut worth = self.mean(values, meter);
        worth += &self.reward;
        worth
    }
}

/// A kind of number in which the environment can respond.
pub(in crate::solve::values) trait Respond: Number {
    fn of(amount: &Amount) -> &Self;

    /// The reward of the state and the choice.
    fn reward(step: Step) -> Self;

    /// What the step is worth under the best response, if that is quicker to find than the response.
    fn quick_worth(response: &mut BestResponse<Self>, step: Step, values: &[Self]) -> Option<Self>;

    /// Gives `emit` each place of the best distribution for the listed values, with the mass of each
    /// of its states. If that is irrational, a fraction near it errs to `side`, and the result is
    /// the margin by which it must beat the last response.
    fn distribute(
        response: &mut BestResponse<Self>,
        step: Step,
        side: Direction,
        emit: impl FnMut(&SortedTargets<Self>, Place, Self),
    ) -> Option<Self>;
}

impl<N: Respond> BestResponse<N> {
    /// Writes the row and the reward of the best response. See [`Respond::distribute`] for the rest.
    pub fn reply(
        &mut self,
        step: Step,
        values: &[N],
        side: Direction,
        made: &mut Move<N>,
        meter: &mut Meter,
    ) -> Result<N, Stop> {
        self.listed.clear();
        self.listed.extend(step.targets.iter().map(|target| values[target.index()].clone()));
        for (value, &entry) in self.listed.iter_mut().zip(step.transitions) {
            *value += N::of(&step.rewards.transitions[entry as usize]);
        }
        self.reply_to_listed(step, side, made, meter)
    }

    /// [`Self::reply`] for an environment that looks only at the values, and not at the rewards.
    pub fn reply_without_rewards(
        &mut self,
        step: Step,
        values: &[N],
        side: Direction,
        made: &mut Move<N>,
        meter: &mut Meter,
    ) -> Result<N, Stop> {
        self.listed.clear();
        self.listed.extend(step.targets.iter().map(|target| values[target.index()].clone()));
        self.reply_to_listed(step, side, made, meter)
    }

    fn reply_to_listed(
        &mut self,
        step: Step,
        side: Direction,
        made: &mut Move<N>,
        meter: &mut Meter,
    ) -> Result<N, Stop> {
        made.row.clear();
        made.reward = N::reward(step);
        meter.spent += step.problem.work(step.targets.len()) as u64;
        let emit = |sorted: &SortedTargets<N>, place: Place, mut mass: N| {
            if mass == N::default() {
                return;
            }
            if let Some(discount) = &step.rewards.discount {
                mass = mass.times(N::of(&discount.factor), meter);
            }
            let Place::Listed(position) = place else {
                return made.row.extend(sorted.nodes(place, step).map(|node| (node, mass.clone())));
            };
            if let Some(&entry) = step.transitions.get(position) {
                made.reward += &mass.times(N::of(&step.rewards.transitions[entry as usize]), meter);
            }
            made.row.push((step.targets[position], mass));
        };
        N::distribute(self, step, side, emit).ok_or(Stop::Stuck)
    }

    fn emit_listed(&self, masses: &[N], mut emit: impl FnMut(&SortedTargets<N>, Place, N)) {
        let masses = masses.iter().cloned().enumerate();
        masses.for_each(|(position, mass)| emit(&self.sorted, Place::Listed(position), mass));
    }
}

impl Respond for f64 {
    #[inline]
    fn of(amount: &Amount) -> &Self {
        &amount.rounded
    }

    #[inline]
    fn reward(step: Step) -> Self {
        step.reward
    }

    #[inline(always)]
    fn quick_worth(response: &mut BestResponse<Self>, step: Step, values: &[Self]) -> Option<Self> {
        let is_quick = matches!(step.problem, InnerProblem::Certain | InnerProblem::Corners { .. });
        is_quick.then(|| response.estimate(step, values))
    }

    #[inline]
    fn distribute(
        response: &mut BestResponse<Self>,
        step: Step,
        _: Direction,
        mut emit: impl FnMut(&SortedTargets<Self>, Place, Self),
    ) -> Option<Self> {
        let environment = response.environment;
        match step.problem {
            InnerProblem::Certain => response.emit_listed(&[1.0], emit),
            InnerProblem::Corners { rounded, .. } => {
                let at =
                    |p: &[f64]| p.iter().zip(&response.listed).map(|(p, v)| p * v).sum::<f64>();
                let means = rounded.chunks_exact(step.targets.len()).map(|p| (at(p), p));
                response.emit_listed(means.min_by(|a, b| environment.order(&a.0, &b.0))?.1, emit);
            }
            InnerProblem::Program(program) => {
                response.emit_listed(&response.rounded_simplex(program), emit);
            }
            InnerProblem::Greedy(greedy) if let Some(small) = &greedy.small => {
                let BestResponse { listed, sorted, ranked, .. } = response;
                small.fill(listed, environment, ranked, |at, _, p| {
                    emit(sorted, Place::Listed(at), p)
                });
            }
            InnerProblem::Greedy(greedy) => {
                let BestResponse { listed, sorted, order, .. } = response;
                greedy.fill(step, listed, environment, sorted, order, |place, _, mass| {
                    emit(sorted, place, greedy.rounded(mass) / place.count() as f64);
                });
            }
            InnerProblem::LpBall(ball) => {
                response.minimise(ball, step);
                let items = response.optimum.items.iter().filter(|item| item.mass() > 0.0);
                items.for_each(|item| emit(&response.sorted, item.place, item.mass()));
            }
        }
        Some(0.0)
    }
}

impl Respond for Rational {
    fn of(amount: &Amount) -> &Self {
        &amount.exact
    }

    fn reward(step: Step) -> Self {
        step.rewards.exactly(step.origin)
    }

    fn quick_worth(_: &mut BestResponse<Self>, _: Step, _: &[Self]) -> Option<Self> {
        None
    }

    fn distribute(
        response: &mut BestResponse<Self>,
        step: Step,
        side: Direction,
        mut emit: impl FnMut(&SortedTargets<Self>, Place, Self),
    ) -> Option<Self> {
        let environment = response.environment;
        match step.problem {
            InnerProblem::Certain => response.emit_listed(&[Rational::ONE], emit),
            InnerProblem::Corners { exact, .. } if exact.len() == step.targets.len() => {
                response.emit_listed(exact, emit);
            }
            InnerProblem::Corners { exact, .. } => {
                let means =
                    exact.chunks_exact(step.targets.len()).map(|p| (dot(p, &response.listed), p));
                response.emit_listed(means.min_by(|a, b| environment.order(&a.0, &b.0))?.1, emit);
            }
            InnerProblem::Program(program) => {
                let best = simplex(program, response.listed.iter().cloned(), environment);
                response.emit_listed(&best, emit);
            }
            InnerProblem::Greedy(greedy) => {
                let BestResponse { listed, sorted, order, .. } = response;
                greedy.fill(step, listed, environment, sorted, order, |place, _, mass| {
                    emit(sorted, place, greedy.exact(mass) / Rational::from(place.count()));
                });
            }
            InnerProblem::LpBall(ball) => return response.near_optimum(ball, step, side, emit),
        }
        Some(Rational::ZERO)
    }
}

impl BestResponse<Rational> {
    /// A point that is provably better for the environment than the optimum, or one of the ball.
    /// Floats see only the differences between the values, however small those are.
    fn near_optimum(
        &mut self,
        ball: &LpBall,
        step: Step,
        side: Direction,
        mut emit: impl FnMut(&SortedTargets<Rational>, Place, Rational),
    ) -> Option<Rational> {
        let receivers = || ball.allowed.members().map(|position| &self.listed[position]);
        let first = self.sorted.unlisted(step, ball.set.is_free()).next().map(|(_, value)| value);
        let best = receivers().chain(first).min_by(|a, b| self.environment.order(a, b))?;
        let unit = receivers().map(|value| (value - best).abs()).max().filter(|u| !u.is_zero());
        if unit.is_none() && !ball.is_confined() {
            self.emit_listed(ball.set.nominal().probabilities(), emit);
            return Some(Rational::ZERO);
        }
        let unit = unit.unwrap_or(Rational::ONE);
        let height =
            |value: &Rational| number::enclose(&((value - best).abs() / &unit)).0.min(1e100);
        let (listed, unlisted) = heights(&self.listed, &self.sorted, ball, step, height);
        match side == self.environment {
            true => ball.overshoot(listed, unlisted, &mut self.optimum),
            false => ball.minimise(listed, unlisted, &mut self.optimum),
        }
        let (mut mean, mut states) = (Rational::ZERO, 0);
        for (item, mass) in self.optimum.items.iter().zip(ball.exact_masses(&self.optimum)?) {
            let value = self.sorted.value(item.place, &self.listed);
            mean += value * &mass * Rational::from(item.place.count());
            states += item.place.count();
            emit(&self.sorted, item.place, mass);
        }
        let reached = (mean - best).abs();
        if side != self.environment {
            return Some(reached * number::ratio(1, 1 << 42));
        }
        let limit = ball.limit(&self.optimum) * (1.0 - rounding_error(states));
        Some(Rational::try_from(limit).ok()? * &unit - reached).filter(|m| !number::is_negative(m))
    }
}
