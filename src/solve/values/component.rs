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
use super::inductive_bound::inflated;
use super::inner::{Aim, Responder};
use super::strategy_iteration::{Move, Search, unless_stuck};
use super::sub_mdp::Part;
use crate::base::limits::{Deadline, Timeout};
use crate::base::number;

/// The methods that may be used. Tests try each alone.
#[derive(Clone, Copy, Debug)]
pub(super) struct Methods {
    pub sweeps: bool,
    pub strategies: bool,
    pub fractions: bool,
}

impl Methods {
    pub const ALL: Self = Self { sweeps: true, strategies: true, fractions: true };
}

/// Sweeps come in rounds of doubling length, up to one that has this many and this much work.
const MOST_SWEEPS: u64 = 1 << 15;
const MOST_WORK: u64 = 1 << 29;
/// A part whose sweeps cost no more is solved directly at once, which gives closer bounds.
const SMALL_WORK: usize = 20_000;

pub(super) struct Component<'a> {
    part: &'a Part<'a>,
    roles: Roles,
    deadline: Deadline,
    /// For all nodes. They are proven at all times.
    pub bounds: Pair<Vec<f64>>,
    /// The relative gap that comes from the exits, and how much may be added to it.
    inherited: f64,
    tolerance: f64,
    responder: Responder<f64>,
    /// Fractions prove bounds that one step in floats cannot confirm, so they bring their strategy.
    exact_strategy: Option<Vec<usize>>,
}

impl<'a> Component<'a> {
    /// `bounds` are right for the exits, and 0 and 1 inside.
    pub fn new(
        part: &'a Part<'a>,
        roles: Roles,
        bounds: Pair<Vec<f64>>,
        tolerance: f64,
        deadline: Deadline,
    ) -> Self {
        let responder = part.responder(roles);
        let mut component = Self {
            part,
            roles,
            deadline,
            bounds,
            inherited: 0.0,
            tolerance,
            responder,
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

    /// Narrows the bounds until they are precise, or no method helps. Sweeps suit a part that mixes
    /// fast, and elimination one that is sparse, so they take turns with growing budgets.
    pub fn solve(&mut self, mut methods: Methods) -> Result<(), Timeout> {
        let (work, is_small) = (self.part.work as u64, self.part.work <= SMALL_WORK);
        let mut slack = (self.tolerance / 256.0).max(self.part.noise);
        let (mut sweeps, mut searched, mut change) = (if is_small { 2 } else { 8 }, 0, 1.0);
        while methods.sweeps || methods.strategies {
            // Sweeps also give the search its start, so they run even where they may not finish.
            let before = std::mem::replace(
                &mut change,
                self.tighten(self.roles.goal.opposite(), sweeps, slack)?,
            );
            if change <= slack && methods.sweeps && sweeps > 2 && self.climb(slack, 4 * sweeps)? {
                methods.sweeps = slack > self.part.noise;
                slack = (slack / (4.0 * self.excess()).clamp(1.0, 1e3)).max(self.part.noise);
            }
            let to_go = sweeps as f64 * (change / slack).ln() / (before / change).ln();
            let is_promising = sweeps < 16 || (sweeps < 256 && change < before && to_go < 100.0);
            let is_turn = is_small || !methods.sweeps || !is_promising;
            let budget = 2_000_000 + sweeps.max(512) * work;
            if methods.strategies && is_turn && budget >= 4 * searched && !self.is_precise() {
                searched = budget;
                match self.search(budget) {
                    Err(Stop::Timeout) => return Err(Timeout),
                    outcome => methods.strategies = outcome == Err(Stop::OverBudget),
                }
                // The chain is too slow for floats, so more sweeps are the last thing to try.
                let is_too_slow = !methods.strategies && !self.is_precise();
                if is_too_slow && std::mem::take(&mut methods.fractions) && self.solve_exactly()? {
                    return Ok(());
                }
            }
            if self.is_precise() {
                return Ok(());
            }
            if sweeps >= MOST_SWEEPS && sweeps * work >= MOST_WORK {
                break;
            }
            sweeps *= 2;
        }
        if !(methods.fractions && self.solve_exactly()?) {
            self.tighten(self.roles.goal, sweeps / 8, 0.0)?;
        }
        Ok(())
    }

    fn aim(&self, side: Direction) -> Aim {
        Aim { side, slack: 0.0, is_clamped: side == self.roles.goal }
    }

    /// Sweeps one bound towards the value, until no node moves by more than the relative `calm`.
    /// Returns the largest move of the last sweep.
    fn tighten(&mut self, side: Direction, sweeps: u64, calm: f64) -> Result<f64, Timeout> {
        let (aim, agent, values) = (self.aim(side), self.roles.agent, &mut self.bounds[side]);
        let mut change = 1.0;
        for _ in 0..sweeps {
            self.responder.refresh(values);
            change = 0.0;
            for node in 0..self.part.inside {
                poll(self.deadline, node)?;
                let (new, _) = self.part.best(node, agent, &mut self.responder, values, aim);
                let (old, new) = (values[node], side.nearest(new, values[node]));
                if old != new {
                    change =
                        Direction::Up.furthest(change, (new - old).abs() / (new + old + FLOOR));
                    values[node] = new;
                }
            }
            if change <= calm {
                break;
            }
        }
        Ok(change)
    }

    /// Takes the bound that sweeps have found as a guess at the other one.
    fn climb(&mut self, slack: f64, sweeps: u64) -> Result<bool, Timeout> {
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
        let (aim, agent, inside) = (self.aim(side), self.roles.agent, self.part.inside);
        guess[..inside].iter_mut().for_each(|value| {
            *value = if value.is_nan() { side.end() } else { value.clamp(0.0, 1.0) }
        });
        for _ in 0..sweeps {
            self.responder.refresh(&guess);
            let mut is_proven = true;
            for node in 0..inside {
                poll(self.deadline, node)?;
                let (image, _) = self.part.best(node, agent, &mut self.responder, &guess, aim);
                if side.is_beyond(&image, &guess[node]) {
                    let aim = Aim { slack, ..aim };
                    (guess[node], _) =
                        self.part.best(node, agent, &mut self.responder, &guess, aim);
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
    fn search(&mut self, budget: u64) -> Result<(), Stop> {
        let (part, short) = (self.part, self.roles.goal.opposite());
        let is_hinted = |value: &f64| *value != short.end();
        let (hint, meter) = (self.bounds[short].clone(), Meter::new(budget, self.deadline));
        let mut search = Search::start(part, self.roles, short, hint, is_hinted, meter)?;
        if part.choice_count() == part.inside
            && !part.has_uncertainty
            && self.solve_chain(&mut search)?
        {
            return Ok(());
        }
        let least = 16.0 * part.noise;
        let usual = (self.tolerance * 1e-5).clamp(least, least.max(1e-12));
        for bonus in [usual, least, 256.0 * usual] {
            unless_stuck(search.optimise(bonus / 4.0))?;
            // What is left is a few rounds, for which it is worth going over the budget.
            search.meter.budget += budget;
            for side in [short, self.roles.goal] {
                let guess = match side == short {
                    true => search.discounted(bonus, self.tolerance / 4.0)?,
                    false => inflated(
                        part,
                        self.roles,
                        &mut search,
                        bonus,
                        &self.bounds[side][part.inside..],
                    )?,
                };
                self.prove(side, guess, bonus / 16.0, 512)?;
            }
            if self.is_precise() {
                break;
            }
        }
        Ok(())
    }

    /// Where nobody has a say, elimination bounds its own error. True if that is precise.
    fn solve_chain(&mut self, search: &mut Search<f64>) -> Result<bool, Stop> {
        let inside = self.part.inside;
        for side in Direction::BOTH {
            search.values[inside..].copy_from_slice(&self.bounds[side][inside..]);
            search.meter.has_underflowed = false;
            let error = search.evaluate()?;
            if search.meter.has_underflowed || error > 1e-3 {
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
        let (aim, values) = (self.aim(agent.opposite()), &self.bounds[agent.opposite()]);
        self.responder.refresh(values);
        let choose = |node| {
            part.best(node, agent, &mut self.responder, values, aim).1 - part.choices(node).start
        };
        self.exact_strategy.take().unwrap_or_else(|| (0..part.inside).map(choose).collect())
    }
}
