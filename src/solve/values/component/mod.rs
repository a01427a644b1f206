//! Bounds for one strongly connected component, from those of its exits.
//!
//! Guesses come from sweeps or from strategy iteration. A guess becomes a bound only by proof:
//!
//! - On the side of the goal: one step leads nowhere beyond it, and the value is the nearest
//!   vector of that kind.
//! - On the other side: one step leads strictly beyond it everywhere. Then no end component
//!   can hold it up, and the choices that do so make progress.

mod guesses;
mod strategies;

use std::ops::Range;

use super::direction::{CEILING, Direction, FLOOR, Pair, Roles};
use super::exact::unless_stopped;
use super::inner::{BestResponse, Rounding};
use super::schedule::{Methods, Schedule};
use super::sub_mdp::SubMdp;
use super::sweeps::{CHUNK, Sweeper};
use crate::base::limits::{Deadline, Timeout};

/// A guess that should be a bound already may need this many sweeps to be confirmed.
const REPAIR_SWEEPS: u64 = 512;
/// Sweeps from above start this many times higher than anything known.
const HEADROOM: f64 = 1024.0;
/// The search for a cycle without reward gives up after so many passes.
const CYCLE_PASSES: usize = 32;

/// What the sweeps move towards the value.
enum Iterate {
    Bound(Direction),
    /// Where rewards can be negative, no finite bound is known at the start.
    Estimate(Vec<f64>),
    /// Below the greatest fixed point, a cycle without reward would hold the sweeps down. They
    /// reach it from any constant above it, and from a lower one they end at or above that `start`.
    FromAbove {
        estimate: Vec<f64>,
        start: f64,
    },
}

pub(super) struct Component<'a> {
    part: &'a SubMdp<'a>,
    roles: Roles,
    deadline: Deadline,
    /// For all nodes. They are proven at all times.
    pub bounds: Pair<Vec<f64>>,
    iterate: Iterate,
    /// The relative gap that comes from the exits, and how much may be added to it.
    inherited: f64,
    tolerance: f64,
    sweeper: Sweeper<'a>,
    /// Fractions prove bounds that one step in floats cannot confirm, so they bring their strategy.
    exact_strategy: Option<Vec<usize>>,
}

impl<'a> Component<'a> {
    /// `bounds` are finite for the exits, and the ends of the range inside.
    pub fn new(
        part: &'a SubMdp<'a>,
        mut bounds: Pair<Vec<f64>>,
        tolerance: f64,
        deadline: Deadline,
    ) -> Self {
        let (roles, goal) = (part.roles, part.roles.goal);
        if !part.has_rewards {
            let (inside, exits) = bounds[goal].split_at_mut(part.inside);
            inside.fill(exits.iter().fold(roles.of_staying(), |a, &b| goal.furthest(a, b)));
        }
        let mut component = Self {
            part,
            roles,
            deadline,
            bounds,
            iterate: Iterate::Bound(goal.opposite()),
            inherited: 0.0,
            tolerance,
            sweeper: Sweeper::new(part, deadline),
            exact_strategy: None,
        };
        component.inherited = component.gap(part.inside..part.states.len());
        if roles.of_staying().is_infinite() {
            component.iterate = match roles.range[goal].is_infinite() {
                true => Iterate::Estimate(component.filled(Direction::Down, 0.0)),
                false if may_idle(part) => component.start_above(part.problem.rewards.largest()),
                false => Iterate::Bound(goal),
            };
        }
        component
    }

    /// One bound of the exits, with a constant inside.
    fn filled(&self, side: Direction, inside: f64) -> Vec<f64> {
        let mut values = self.bounds[side].clone();
        values[..self.part.inside].fill(inside);
        values
    }

    fn start_above(&self, known: f64) -> Iterate {
        let exits = &self.bounds[Direction::Up][self.part.inside..];
        let start = (HEADROOM * exits.iter().fold(known, |a, &b| a.max(b))).min(CEILING);
        Iterate::FromAbove { estimate: self.filled(Direction::Up, start), start }
    }

    fn gap(&self, nodes: Range<usize>) -> f64 {
        let [lower, upper] = &self.bounds.0;
        let gap = |node: usize| match upper[node] - lower[node] {
            f64::INFINITY => f64::INFINITY,
            gap => gap / (lower[node].abs().min(upper[node].abs()) + self.part.floor),
        };
        nodes.map(gap).fold(0.0, f64::max)
    }

    /// The component's own share of the gap, as a multiple of what it may have.
    fn excess(&self) -> f64 {
        (self.gap(0..self.part.inside) - self.inherited) / (self.tolerance * (1.0 + self.inherited))
    }

    fn is_precise(&self) -> bool {
        self.excess() <= 1.0
    }

    /// Narrows the bounds until they are precise, or no method helps. A `guess` at the values inside
    /// is where strategy iteration starts.
    pub fn solve(&mut self, methods: Methods, guess: Option<Vec<f64>>) -> Result<(), Timeout> {
        let mut schedule = Schedule::new(methods, self.part, self.tolerance);
        if let Some(guess) = guess.filter(|_| methods.strategies) {
            unless_stopped(self.iterate_strategies(Some(&guess), schedule.budget()))?;
            if self.is_precise() {
                return Ok(());
            }
        }
        while schedule.has_float_method() {
            // Sweeps also give strategy iteration its start, so they run even if they cannot finish.
            schedule.record_sweeps(self.sweep_iterate(schedule.sweeps, schedule.slack)?);
            if let Some(sweeps) = schedule.sweeps_for_proof()
                && self.prove_iterate(&schedule, sweeps)?
            {
                schedule.record_proof(self.excess());
            }
            if !self.is_precise() && schedule.take_extrapolation() {
                self.extrapolate(&schedule)?;
            }
            if let Some(budget) = schedule.strategy_budget().filter(|_| !self.is_precise()) {
                let outcome = self.iterate_strategies_from_sweeps(budget);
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
        let goal = self.roles.goal;
        if !(schedule.has_fractions() && self.solve_exactly()?) && self.is_finite(goal) {
            let mut bounds = std::mem::take(&mut self.bounds[goal]);
            let outcome = self.sweep(&mut bounds, Some(goal), schedule.sweeps / 8, 0.0);
            self.bounds[goal] = bounds;
            outcome?;
        }
        Ok(())
    }

    pub fn is_finite(&self, side: Direction) -> bool {
        self.bounds[side].iter().all(|bound| bound.abs() <= CEILING)
    }

    fn rounding(&self, side: Direction) -> Rounding {
        Rounding { side, slack: 0.0, is_clamped: side == self.roles.goal }
    }

    fn iterate(&self) -> &[f64] {
        match &self.iterate {
            Iterate::Bound(side) => &self.bounds[*side],
            Iterate::Estimate(estimate) | Iterate::FromAbove { estimate, .. } => estimate,
        }
    }

    /// Returns the largest relative move of the last sweep.
    fn sweep_iterate(&mut self, sweeps: u64, enough: f64) -> Result<f64, Timeout> {
        let mut iterate = std::mem::replace(&mut self.iterate, Iterate::Bound(Direction::Up));
        let change = match &mut iterate {
            Iterate::Bound(side) => {
                let mut bounds = std::mem::take(&mut self.bounds[*side]);
                let change = self.sweep(&mut bounds, Some(*side), sweeps, enough);
                self.bounds[*side] = bounds;
                change
            }
            Iterate::Estimate(estimate) | Iterate::FromAbove { estimate, .. } => {
                self.sweep(estimate, None, sweeps, enough)
            }
        }?;
        if let Iterate::FromAbove { estimate, start } = &iterate
            && change <= enough
            && let highest = estimate.iter().copied().fold(0.0, f64::max)
            && highest >= start / 2.0
        {
            self.iterate = self.start_above(highest);
            return Ok(1.0);
        }
        self.iterate = iterate;
        Ok(change)
    }

    /// Gauss-Seidel sweeps of a bound on one `side`, or of an estimate, until no node moves by more
    /// than the relative `enough`. Returns the largest move of the last sweep.
    fn sweep(
        &mut self,
        values: &mut [f64],
        side: Option<Direction>,
        sweeps: u64,
        enough: f64,
    ) -> Result<f64, Timeout> {
        let (part, rounding) = (self.part, self.rounding(side.unwrap_or(self.roles.goal)));
        let update = |nodes: Range<usize>, response: &mut BestResponse<f64>, values: &mut [f64]| {
            // The old value lies in the range, so the new one does.
            let widen = |side: Direction, error: f64| {
                let (scale, shift) = (1.0 + side.sign() * error, side.sign() * error * FLOOR);
                move |estimate: f64| scale * estimate + shift
            };
            match (side, part.estimate_error()) {
                (None, _) => part.sweep(nodes, response, values, |_, estimate| estimate),
                (Some(Direction::Down), Some(error)) => {
                    let widen = widen(Direction::Down, error);
                    let adjust = |old, estimate| Direction::Down.nearest(old, widen(estimate));
                    part.sweep(nodes, response, values, adjust)
                }
                (Some(Direction::Up), Some(error)) => {
                    let widen = widen(Direction::Up, error);
                    let adjust = |old, estimate| Direction::Up.nearest(old, widen(estimate));
                    part.sweep(nodes, response, values, adjust)
                }
                (Some(side), None) => nodes.for_each(|node| {
                    let image = part.best(node, response, values, rounding).0;
                    values[node] = side.nearest(image, values[node]);
                }),
            }
        };
        self.sweeper.run(values, sweeps, enough, update)
    }

    /// Widens a guess wherever one step leads beyond it. If that ends, it is a bound, and is kept.
    /// Whatever the guess has for the exits, the proof uses their bounds on the same side.
    fn prove(
        &mut self,
        side: Direction,
        mut guess: Vec<f64>,
        slack: f64,
        sweeps: u64,
    ) -> Result<bool, Timeout> {
        let (part, rounding, Pair([least, most])) =
            (self.part, self.rounding(side), self.roles.range);
        guess[part.inside..].copy_from_slice(&self.bounds[side][part.inside..]);
        guess.iter_mut().for_each(|value| *value = value.clamp(least, most));
        if !guess.iter().all(|value| value.abs() <= CEILING) {
            return Ok(false);
        }
        let update = |nodes: Range<usize>, response: &mut BestResponse<f64>, values: &mut [f64]| {
            let mut estimates = [0.0; CHUNK];
            // An estimate confirms most nodes, but only until the first value changes.
            let mut error = part.estimate_error().map(|error| 2.0 * error);
            if error.is_some() {
                part.estimate(nodes.start, &mut estimates[..nodes.len()], response, values);
            }
            for (node, estimate) in nodes.zip(estimates) {
                let is_beyond = |image: f64| side.is_beyond(&image, &values[node]);
                let widened = |error| part.roles.range.widen(side, estimate, estimate, error);
                if error.map(widened).is_none_or(is_beyond)
                    && is_beyond(part.best(node, response, values, rounding).0)
                {
                    values[node] =
                        part.best(node, response, values, Rounding { slack, ..rounding }).0;
                    error = None;
                }
            }
        };
        let is_proven = self.sweeper.run(&mut guess, sweeps, 0.0, update)? == 0.0;
        if is_proven {
            self.keep(side, guess);
        }
        Ok(is_proven)
    }

    fn keep(&mut self, side: Direction, proven: impl IntoIterator<Item = f64>) {
        let bounds = self.bounds[side][..self.part.inside].iter_mut();
        bounds.zip(proven).for_each(|(bound, proven)| *bound = side.nearest(*bound, proven));
    }

    /// For each node, the position of a choice by which the agent secures its bound. Nothing if that
    /// bound is infinite.
    pub fn strategy(&mut self) -> Vec<usize> {
        let (part, side) = (self.part, self.roles.agent.opposite());
        if !self.is_finite(side) {
            return Vec::new();
        }
        let (rounding, values) = (self.rounding(side), &self.bounds[side]);
        let mut response = part.response();
        response.refresh(values);
        let choose = |node| part.position(node, part.best(node, &mut response, values, rounding).1);
        self.exact_strategy.take().unwrap_or_else(|| (0..part.inside).map(choose).collect())
    }
}

/// False if the players that head for the goal surely have no cycle without reward to stay in.
fn may_idle(part: &SubMdp) -> bool {
    let Roles { agent, goal, .. } = part.roles;
    let mut may_stay: Vec<bool> = (0..part.states.len()).map(|node| node < part.inside).collect();
    let mut pending: Vec<usize> = (0..part.inside).collect();
    for _ in 0..CYCLE_PASSES {
        let before = pending.len();
        pending.retain(|&node| {
            let stays = |choice| {
                let step = part.step(node, choice);
                let all_stay = || step.targets.iter().all(|target| may_stay[target.index()]);
                step.reward == 0.0 && (step.problem.may_omit_a_successor() || all_stay())
            };
            let mut choices = part.choices(node);
            may_stay[node] = if agent == goal { choices.any(stays) } else { choices.all(stays) };
            may_stay[node]
        });
        if pending.is_empty() || pending.len() == before {
            break;
        }
        pending.reverse();
    }
    !pending.is_empty()
}
