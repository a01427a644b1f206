//! Guesses for a component from strategy iteration, and bounds from exact fractions.

use super::{Component, REPAIR_SWEEPS};
use crate::base::limits::Timeout;
use crate::base::number;
use crate::solve::values::arithmetic::{Meter, Stop};
use crate::solve::values::direction::{CEILING, Direction};
use crate::solve::values::exact::{self, EXACT_WORK, unless_stopped};
use crate::solve::values::inductive_bound::with_step_bonus;
use crate::solve::values::inner::Move;
use crate::solve::values::strategy_iteration::{StrategyIteration, unless_stuck};

/// The step bonus of strategy iteration is this share of the tolerance, and at most `MOST_BONUS`.
const BONUS_SHARE: f64 = 1e-5;
const MOST_BONUS: f64 = 1e-12;
/// The error bound of an elimination is of the first order, so it is trusted only up to here.
const MOST_ELIMINATION_ERROR: f64 = 1e-3;
/// The most rounds in which both players switch at once.
const NEWTON_ROUNDS: usize = 24;
/// The first elimination may take one part in so many of the budget, or this much work in any case.
const FIRST_ELIMINATION_SHARE: u64 = 8;
const LEAST_ELIMINATION: u64 = 2_000_000;
/// For each unit of an elimination's work, sweeps look ahead by so many.
const LOOKAHEAD: u64 = 2;
/// The same in a large component, where an elimination waits for memory.
const UNCACHED_LOOKAHEAD: u64 = 48;
const MOST_LOOKAHEAD: u64 = 256;

impl Component<'_> {
    /// Only a start from the bound short of the goal is sure to end well, but others are faster.
    pub(super) fn iterate_strategies_from_sweeps(&mut self, budget: u64) -> Result<(), Stop> {
        if !self.part.is_chain() {
            let guess = self.iterate()[..self.part.inside].to_vec();
            unless_stuck(self.iterate_strategies(Some(&guess), budget))?;
        }
        if self.is_precise() { Ok(()) } else { self.iterate_strategies(None, budget) }
    }

    /// Strategy iteration in floats, from a `guess` or from the bound short of the goal.
    pub(super) fn iterate_strategies(
        &mut self,
        guess: Option<&[f64]>,
        budget: u64,
    ) -> Result<(), Stop> {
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
        if part.is_chain()
            && self.roles.range[Direction::Down] == 0.0
            && self.solve_chain(&mut search)?
        {
            return Ok(());
        }
        search.values[part.inside..].copy_from_slice(&self.bounds[short][part.inside..]);
        let least = 16.0 * part.noise;
        let usual = (self.tolerance * BONUS_SHARE).clamp(least, least.max(MOST_BONUS));
        if guess.is_some() {
            self.approach(&mut search, usual / 4.0, budget)?;
            if self.is_precise() {
                return Ok(());
            }
            search.refresh_held()?;
        }
        for bonus in [usual, least, 256.0 * usual] {
            match search.optimise(bonus / 4.0) {
                outcome if guess.is_some() => outcome?,
                outcome => unless_stuck(outcome)?,
            }
            // What is left is a few rounds, for which it is worth going over the budget.
            search.meter.budget += budget;
            self.prove_strategies(&mut search, bonus)?;
            if self.is_precise() || guess.is_some() {
                break;
            }
        }
        Ok(())
    }

    /// Brings the strategies near the best ones in few eliminations. After each, sweeps of a like
    /// cost look ahead, and then both players switch at once.
    fn approach(
        &mut self,
        search: &mut StrategyIteration<f64>,
        threshold: f64,
        budget: u64,
    ) -> Result<(), Stop> {
        let part = self.part;
        search.meter.budget =
            search.meter.spent + (budget / FIRST_ELIMINATION_SHARE).max(LEAST_ELIMINATION);
        let lookahead = if part.is_large() { UNCACHED_LOOKAHEAD } else { LOOKAHEAD };
        for _ in 0..NEWTON_ROUNDS {
            let before = search.meter.spent;
            search.evaluate()?;
            let sweeps = (lookahead * (search.meter.spent - before).div_ceil(part.work as u64))
                .min(MOST_LOOKAHEAD);
            search.meter.budget = search.meter.spent + budget;
            let change = self.sweep(&mut search.values, None, sweeps, threshold)?;
            let is_near = !part.is_small()
                && self.offset_residual(&search.values).is_some_and(|residual| change <= residual);
            if is_near && self.prove_offset(&search.values)? {
                break;
            }
            if search.switch_together(threshold)? == 0 {
                break;
            }
        }
        Ok(())
    }

    /// Proves both bounds from optimal strategies, by games in which each step pays a `bonus`.
    fn prove_strategies(
        &mut self,
        search: &mut StrategyIteration<f64>,
        bonus: f64,
    ) -> Result<(), Stop> {
        let (part, goal, tolerance) = (self.part, self.roles.goal, self.tolerance);
        let (moves, found, mut meter) =
            (search.moves().to_vec(), search.values.clone(), search.meter.clone());
        let exits = &self.bounds[goal][part.inside..];
        let mut costly = || search.with_step_cost(bonus, tolerance / 4.0);
        let generous = || with_step_bonus(part, moves, &found, bonus, exits, &mut meter);
        let guesses =
            if part.is_small() { (costly(), generous()) } else { rayon::join(costly, generous) };
        for (side, guess) in [(goal.opposite(), guesses.0), (goal, guesses.1)] {
            self.prove(side, guess?, bonus / 16.0, REPAIR_SWEEPS)?;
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
    pub(super) fn solve_exactly(&mut self) -> Result<bool, Timeout> {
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
}
