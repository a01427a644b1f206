//! Bounds for one strongly connected component, from those of its exits.
//!
//! Guesses come from sweeps or from strategy iteration. A guess becomes a bound only by proof:
//!
//! - On the side of the goal: one step leads nowhere beyond it, and the value is the nearest
//!   vector of that kind.
//! - On the other side: one step leads strictly beyond it everywhere. Then no end component
//!   can hold it up, and the choices that do so make progress.

use super::arithmetic::{Meter, Stop, poll};
use super::direction::{CEILING, Direction, Pair, Roles};
use super::exact::{self, EXACT_WORK, unless_stopped};
use super::inductive_bound::with_step_bonus;
use super::inner::{BestResponse, Move, Rounding};
use super::schedule::{Methods, Schedule};
use super::strategy_iteration::{StrategyIteration, unless_stuck};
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
    response: BestResponse<f64>,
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
            response: part.response(),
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

    fn gap(&self, nodes: std::ops::Range<usize>) -> f64 {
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
                && self.prove_iterate(schedule.slack, sweeps)?
            {
                schedule.record_proof(self.excess());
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
        let mut change = 1.0;
        for _ in 0..sweeps {
            self.response.refresh(values);
            change = 0.0;
            for node in 0..part.inside {
                poll(self.deadline, node)?;
                let (old, (new, _)) =
                    (values[node], part.best(node, &mut self.response, values, rounding));
                let new = side.map_or(new, |side| side.nearest(new, old));
                if old != new {
                    let moved = (new - old).abs() / (new.abs() + old.abs() + part.floor);
                    change = Direction::Up.furthest(change, moved);
                    values[node] = new;
                }
            }
            if change <= enough {
                break;
            }
        }
        Ok(change)
    }

    /// Takes what the sweeps have found as a guess at each bound that they do not move.
    fn prove_iterate(&mut self, slack: f64, sweeps: u64) -> Result<bool, Timeout> {
        let (inside, mut is_proven) = (..self.part.inside, true);
        for side in Direction::BOTH {
            if !matches!(self.iterate, Iterate::Bound(swept) if swept == side) {
                let mut guess = self.bounds[side].clone();
                guess[inside].copy_from_slice(&self.iterate()[inside]);
                is_proven &= self.prove(side, guess, slack, sweeps)?;
            }
        }
        Ok(is_proven)
    }

    /// Widens a guess wherever one step leads beyond it. If that ends, it is a bound, and is kept.
    fn prove(
        &mut self,
        side: Direction,
        mut guess: Vec<f64>,
        slack: f64,
        sweeps: u64,
    ) -> Result<bool, Timeout> {
        let (part, rounding, Pair([least, most])) =
            (self.part, self.rounding(side), self.roles.range);
        guess.iter_mut().for_each(|value| *value = value.clamp(least, most));
        if !guess.iter().all(|value| value.abs() <= CEILING) {
            return Ok(false);
        }
        for _ in 0..sweeps {
            self.response.refresh(&guess);
            let mut is_proven = true;
            for node in 0..part.inside {
                poll(self.deadline, node)?;
                let (image, _) = part.best(node, &mut self.response, &guess, rounding);
                if side.is_beyond(&image, &guess[node]) {
                    let rounding = Rounding { slack, ..rounding };
                    (guess[node], _) = part.best(node, &mut self.response, &guess, rounding);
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

    /// Only the bound short of the goal is sure to give a good start, but any iterate is likely to.
    fn iterate_strategies_from_sweeps(&mut self, budget: u64) -> Result<(), Stop> {
        if !matches!(self.iterate, Iterate::Bound(side) if side != self.roles.goal) {
            let guess = self.iterate()[..self.part.inside].to_vec();
            unless_stuck(self.iterate_strategies(Some(&guess), budget))?;
        }
        if self.is_precise() { Ok(()) } else { self.iterate_strategies(None, budget) }
    }

    /// Strategy iteration in floats, from a `guess` or from the bound short of the goal.
    fn iterate_strategies(&mut self, guess: Option<&[f64]>, budget: u64) -> Result<(), Stop> {
        let (part, short) = (self.part, self.roles.goal.opposite());
        let (mut hint, unknown) = (self.bounds[short].clone(), self.roles.of_staying());
        let is_blank = guess.is_none() && !self.is_finite(short);
        match guess {
            Some(guess) => hint[..part.inside].copy_from_slice(guess),
            None if is_blank => hint[..part.inside].fill(0.0),
            None => {}
        }
        let is_hinted = |value: &f64| !is_blank && *value != unknown;
        let meter = Meter::new(budget, self.deadline);
        let mut search = StrategyIteration::start(part, short, hint, is_hinted, meter)?;
        let is_chain = part.choice_count() == part.inside && !part.has_uncertainty;
        if is_chain && self.roles.range[Direction::Down] == 0.0 && self.solve_chain(&mut search)? {
            return Ok(());
        }
        let least = 16.0 * part.noise;
        let usual = (self.tolerance * BONUS_SHARE).clamp(least, least.max(MOST_BONUS));
        for bonus in [usual, least, 256.0 * usual] {
            match search.optimise(bonus / 4.0) {
                outcome if guess.is_some() => outcome?,
                outcome => unless_stuck(outcome)?,
            }
            // What is left is a few rounds, for which it is worth going over the budget.
            search.meter.budget += budget;
            for side in [short, self.roles.goal] {
                let exits = &self.bounds[side][part.inside..];
                let guess = match side == short {
                    true => search.with_step_cost(bonus, self.tolerance / 4.0)?,
                    false => with_step_bonus(part, &mut search, bonus, exits)?,
                };
                self.prove(side, guess, bonus / 16.0, REPAIR_SWEEPS)?;
            }
            if self.is_precise() || guess.is_some() {
                break;
            }
        }
        Ok(())
    }

    /// In a Markov chain without negative terms, elimination bounds its own error. True if that is
    /// precise.
    fn solve_chain(&mut self, search: &mut StrategyIteration<f64>) -> Result<bool, Stop> {
        let (inside, range) = (self.part.inside, self.roles.range);
        // The moves hold products of probabilities and rewards, or a discount factor.
        let rewards = &self.part.problem.rewards;
        let has_products = self.part.has_transition_rewards() || rewards.discount.is_some();
        search.meter.has_underflowed &= has_products;
        for side in Direction::BOTH {
            search.values[inside..].copy_from_slice(&self.bounds[side][inside..]);
            let error = search.evaluate()?;
            let has_overflowed = !search.values.iter().all(|value| *value <= CEILING);
            if search.meter.has_underflowed || has_overflowed || error > MOST_ELIMINATION_ERROR {
                return Ok(false);
            }
            self.keep(
                side,
                search.values.iter().map(|&value| range.widen(side, value, value, error)),
            );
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
            let Some(search) = unless_stopped(exact::solve(part, side, exits, meter))? else {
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
                let position = |(node, made): (_, &Move<_>)| part.position(node, made.choice);
                self.exact_strategy =
                    Some(search.moves().iter().enumerate().map(position).collect());
            }
        }
        Ok(true)
    }

    /// For each node, the position of a choice by which the agent secures its bound. Nothing if that
    /// bound is infinite.
    pub fn strategy(&mut self) -> Vec<usize> {
        let (part, side) = (self.part, self.roles.agent.opposite());
        if !self.is_finite(side) {
            return Vec::new();
        }
        let (rounding, values) = (self.rounding(side), &self.bounds[side]);
        self.response.refresh(values);
        let choose =
            |node| part.position(node, part.best(node, &mut self.response, values, rounding).1);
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
