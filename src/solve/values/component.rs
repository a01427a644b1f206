//! Bounds for one strongly connected part, from those of its exits.
//!
//! Guesses come from sweeps or from strategy iteration. A guess becomes a bound only by proof:
//!
//! - On the side of the goal: one step leads nowhere beyond it, and the value is the nearest
//!   vector of that kind.
//! - On the other side: one step leads strictly beyond it everywhere. Then no end component
//!   can hold it up, and the choices that do so make progress.

use super::arithmetic::{Meter, Stop, poll};
use super::direction::{Direction, FLOOR, Pair, Roles};
use super::exact::{self, EXACT_WORK, unless_stopped};
use super::inductive_bound::with_step_bonus;
use super::inner::{BestResponse, Rounding};
use super::schedule::{Methods, Schedule};
use super::strategy_iteration::{Move, StrategyIteration, unless_stuck};
use super::sub_mdp::SubMdp;
use crate::base::limits::{Deadline, Timeout};
use crate::base::number;

/// The step bonus of strategy iteration is this share of the tolerance, and at most `MOST_BONUS`.
const BONUS_SHARE: f64 = 1e-5;
const MOST_BONUS: f64 = 1e-12;
/// A guess from strategy iteration may need this many sweeps to be confirmed.
const REPAIR_SWEEPS: u64 = 512;
/// The error bound of an elimination is of the first order, so it is trusted only up to here.
const MOST_ELIMINATION_ERROR: f64 = 1e-3;

pub(super) struct Component<'a> {
    part: &'a SubMdp<'a>,
    roles: Roles,
    deadline: Deadline,
    /// For all nodes. They are proven at all times.
    pub bounds: Pair<Vec<f64>>,
    /// The relative gap that comes from the exits, and how much may be added to it.
    inherited: f64,
    tolerance: f64,
    response: BestResponse<f64>,
    /// Fractions prove bounds that one step in floats cannot confirm, so they bring their strategy.
    exact_strategy: Option<Vec<usize>>,
}

impl<'a> Component<'a> {
    /// `bounds` are right for the exits, and 0 and 1 inside.
    pub fn new(
        part: &'a SubMdp<'a>,
        roles: Roles,
        bounds: Pair<Vec<f64>>,
        tolerance: f64,
        deadline: Deadline,
    ) -> Self {
        let response = part.response(roles);
        let mut component = Self {
            part,
            roles,
            deadline,
            bounds,
            inherited: 0.0,
            tolerance,
            response,
            exact_strategy: None,
        };
        component.inherited = component.gap(part.inside..part.states.len());
        let (inside, exits) = component.bounds[roles.goal].split_at_mut(part.inside);
        inside.fill(
            exits.iter().fold(roles.goal.opposite().end(), |a, &b| roles.goal.furthest(a, b)),
        );
        component
    }

    fn gap(&self, nodes: std::ops::Range<usize>) -> f64 {
        let [lower, upper] = &self.bounds.0;
        nodes.map(|node| (upper[node] - lower[node]) / (lower[node] + FLOOR)).fold(0.0, f64::max)
    }

    /// The part's own share of the gap, as a multiple of what it may have.
    fn excess(&self) -> f64 {
        (self.gap(0..self.part.inside) - self.inherited) / (self.tolerance * (1.0 + self.inherited))
    }

    fn is_precise(&self) -> bool {
        self.excess() <= 1.0
    }

    /// Narrows the bounds until they are precise, or no method helps.
    pub fn solve(&mut self, methods: Methods) -> Result<(), Timeout> {
        let mut schedule = Schedule::new(methods, self.part, self.tolerance);
        while schedule.has_float_method() {
            // Sweeps also give strategy iteration its start, so they run even if they cannot finish.
            let change =
                self.tighten(self.roles.goal.opposite(), schedule.sweeps, schedule.slack)?;
            schedule.record_sweeps(change);
            if let Some(sweeps) = schedule.sweeps_for_proof()
                && self.prove_other_side(schedule.slack, sweeps)?
            {
                schedule.record_proof(self.excess());
            }
            if let Some(budget) = schedule.strategy_budget().filter(|_| !self.is_precise()) {
                let outcome = self.iterate_strategies(budget);
                schedule.record_strategies(budget, outcome)?;
                if !self.is_precise() && schedule.take_fractions_early() && self.solve_exactly()? {
                    return Ok(());
                }
            }
            if self.is_precise() {
                return Ok(());
            }
            if !schedule.next_round() {
                break;
            }
        }
        if !(schedule.has_fractions() && self.solve_exactly()?) {
            self.tighten(self.roles.goal, schedule.sweeps / 8, 0.0)?;
        }
        Ok(())
    }

    fn rounding(&self, side: Direction) -> Rounding {
        Rounding { side, slack: 0.0, is_clamped: side == self.roles.goal }
    }

    /// Sweeps one bound towards the value, until no node moves by more than the relative `enough`.
    /// Returns the largest move of the last sweep.
    fn tighten(&mut self, side: Direction, sweeps: u64, enough: f64) -> Result<f64, Timeout> {
        let (rounding, agent, values) =
            (self.rounding(side), self.roles.agent, &mut self.bounds[side]);
        let mut change = 1.0;
        for _ in 0..sweeps {
            self.response.refresh(values);
            change = 0.0;
            for node in 0..self.part.inside {
                poll(self.deadline, node)?;
                let (new, _) = self.part.best(node, agent, &mut self.response, values, rounding);
                let (old, new) = (values[node], side.nearest(new, values[node]));
                if old != new {
                    change =
                        Direction::Up.furthest(change, (new - old).abs() / (new + old + FLOOR));
                    values[node] = new;
                }
            }
            if change <= enough {
                break;
            }
        }
        Ok(change)
    }

    /// Takes the bound that sweeps have found as a guess at the other one.
    fn prove_other_side(&mut self, slack: f64, sweeps: u64) -> Result<bool, Timeout> {
        let (goal, inside) = (self.roles.goal, ..self.part.inside);
        let mut guess = self.bounds[goal].clone();
        guess[inside].copy_from_slice(&self.bounds[goal.opposite()][inside]);
        self.prove(goal, guess, slack, sweeps)
    }

    /// Widens a guess wherever one step leads beyond it. If that ends, it is a bound, and is kept.
    fn prove(
        &mut self,
        side: Direction,
        mut guess: Vec<f64>,
        slack: f64,
        sweeps: u64,
    ) -> Result<bool, Timeout> {
        let (rounding, agent, inside) = (self.rounding(side), self.roles.agent, self.part.inside);
        guess[..inside].iter_mut().for_each(|value| {
            *value = if value.is_nan() { side.end() } else { value.clamp(0.0, 1.0) }
        });
        for _ in 0..sweeps {
            self.response.refresh(&guess);
            let mut is_proven = true;
            for node in 0..inside {
                poll(self.deadline, node)?;
                let (image, _) = self.part.best(node, agent, &mut self.response, &guess, rounding);
                if side.is_beyond(&image, &guess[node]) {
                    let rounding = Rounding { slack, ..rounding };
                    (guess[node], _) =
                        self.part.best(node, agent, &mut self.response, &guess, rounding);
                    is_proven = false;
                }
            }
            if is_proven {
                self.keep(side, guess);
                return Ok(true);
            }
        }
        Ok(false)
    }

    fn keep(&mut self, side: Direction, proven: impl IntoIterator<Item = f64>) {
        let bounds = self.bounds[side][..self.part.inside].iter_mut();
        bounds.zip(proven).for_each(|(bound, proven)| *bound = side.nearest(*bound, proven));
    }

    /// Strategy iteration in floats.
    fn iterate_strategies(&mut self, budget: u64) -> Result<(), Stop> {
        let (part, short) = (self.part, self.roles.goal.opposite());
        let is_hinted = |value: &f64| *value != short.end();
        let (hint, meter) = (self.bounds[short].clone(), Meter::new(budget, self.deadline));
        let mut search = StrategyIteration::start(part, self.roles, short, hint, is_hinted, meter)?;
        if part.choice_count() == part.inside
            && !part.has_uncertainty
            && self.solve_chain(&mut search)?
        {
            return Ok(());
        }
        let least = 16.0 * part.noise;
        let usual = (self.tolerance * BONUS_SHARE).clamp(least, least.max(MOST_BONUS));
        for bonus in [usual, least, 256.0 * usual] {
            unless_stuck(search.optimise(bonus / 4.0))?;
            // What is left is a few rounds, for which it is worth going over the budget.
            search.meter.budget += budget;
            for side in [short, self.roles.goal] {
                let guess = match side == short {
                    true => search.with_step_cost(bonus, self.tolerance / 4.0)?,
                    false => with_step_bonus(
                        part,
                        self.roles,
                        &mut search,
                        bonus,
                        &self.bounds[side][part.inside..],
                    )?,
                };
                self.prove(side, guess, bonus / 16.0, REPAIR_SWEEPS)?;
            }
            if self.is_precise() {
                break;
            }
        }
        Ok(())
    }

    /// In a Markov chain, elimination bounds its own error. True if that is precise.
    fn solve_chain(&mut self, search: &mut StrategyIteration<f64>) -> Result<bool, Stop> {
        let inside = self.part.inside;
        for side in Direction::BOTH {
            search.values[inside..].copy_from_slice(&self.bounds[side][inside..]);
            search.meter.has_underflowed = false;
            let error = search.evaluate()?;
            if search.meter.has_underflowed || error > MOST_ELIMINATION_ERROR {
                return Ok(false);
            }
            self.keep(side, search.values.iter().map(|&value| side.widen(value, error)));
            search.meter.budget += search.meter.spent;
        }
        Ok(self.is_precise())
    }

    /// Strategy iteration in fractions. False if that takes too much work.
    fn solve_exactly(&mut self) -> Result<bool, Timeout> {
        let part = self.part;
        let mut solved = Vec::new();
        for side in Direction::BOTH {
            let exits = self.bounds[side][part.inside..].iter();
            let exits = exits.map(|&bound| bound.try_into().unwrap_or_default());
            let meter = Meter::new(EXACT_WORK, self.deadline);
            let Some(search) = unless_stopped(exact::solve(part, self.roles, side, exits, meter))?
            else {
                return Ok(false);
            };
            solved.push((side, search));
        }
        for (side, search) in solved {
            for (bound, value) in self.bounds[side].iter_mut().zip(&search.values) {
                let (below, above) = number::enclose(value);
                *bound = side.pick(below, above);
            }
            if side != self.roles.agent {
                let position = |(node, made): (_, &Move<_>)| made.choice - part.choices(node).start;
                self.exact_strategy =
                    Some(search.moves().iter().enumerate().map(position).collect());
            }
        }
        Ok(true)
    }

    /// For each node, the position of a choice by which the agent secures its bound.
    pub fn strategy(&mut self) -> Vec<usize> {
        let (part, agent) = (self.part, self.roles.agent);
        let (rounding, values) = (self.rounding(agent.opposite()), &self.bounds[agent.opposite()]);
        self.response.refresh(values);
        let choose = |node| {
            part.best(node, agent, &mut self.response, values, rounding).1
                - part.choices(node).start
        };
        self.exact_strategy.take().unwrap_or_else(|| (0..part.inside).map(choose).collect())
    }
}
