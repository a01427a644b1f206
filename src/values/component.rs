//! Bounds for one strongly connected part, from those of its exits.
//!
//! Guesses come from sweeps or from strategy iteration. A guess becomes a bound only by proof:
//!
//! - On the side of the goal: one step leads nowhere beyond it, and the value is the nearest
//!   vector of that kind.
//! - On the other side: one step leads strictly beyond it everywhere. Then no end component
//!   can hold it up, and the choices that do so make progress.

use super::arithmetic::{Meter, Stop};
use super::direction::{Direction, FLOOR, Pair, Roles};
use super::exact::{self, EXACT_WORK, unless_stopped};
use super::improve::Search;
use super::part::Part;
use super::rules::{Aim, Responder};
use crate::limits::{Deadline, Timeout};
use crate::number;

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

/// Sweeps give up after this many, or if that is later, after this much work.
const MOST_SWEEPS: u64 = 1 << 15;
const MOST_WORK: u64 = 1 << 31;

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
    pub fn solve(&mut self, methods: Methods) -> Result<(), Timeout> {
        let work = self.part.work as u64;
        let mut slack = (self.tolerance / 256.0).max(self.part.noise);
        let (mut may_sweep, mut may_search, mut may_be_exact) =
            (methods.sweeps, methods.strategies, methods.fractions);
        let (mut sweeps, mut searched) = (2, 0);
        while may_sweep || may_search {
            // Sweeps also give the search a good start, so they run even where they cannot finish.
            if self.advance(sweeps, slack)? && may_sweep && sweeps > 2 {
                let mut guess = self.bounds[self.roles.goal].clone();
                let inside = ..self.part.inside;
                guess[inside].copy_from_slice(&self.bounds[self.roles.goal.opposite()][inside]);
                let is_proven = self.prove(self.roles.goal, guess, slack, sweeps)?;
                may_sweep = !is_proven || slack > self.part.noise;
                let shrink = if is_proven { (4.0 * self.excess()).min(1e3) } else { 1.0 };
                slack = (slack / shrink.max(1.0)).max(self.part.noise);
            }
            let budget = 2_000_000 + sweeps.max(512) * work;
            if !self.is_precise() && may_search && budget >= 4 * searched {
                searched = budget;
                match self.search(budget) {
                    Err(Stop::Timeout) => return Err(Timeout),
                    outcome => may_search = outcome == Err(Stop::OverBudget),
                }
                if !may_search
                    && !self.is_precise()
                    && std::mem::take(&mut may_be_exact)
                    && self.solve_exactly()?
                {
                    return Ok(());
                }
            }
            if self.is_precise() {
                return Ok(());
            }
            if sweeps >= MOST_SWEEPS && sweeps * work >= MOST_WORK / 4 {
                break;
            }
            sweeps *= 2;
        }
        if !(may_be_exact && self.solve_exactly()?) {
            self.tighten(self.roles.goal, sweeps / 8, 0.0)?;
        }
        Ok(())
    }

    fn aim(&self, side: Direction) -> Aim {
        Aim { side, slack: 0.0, is_clamped: side == self.roles.goal }
    }

    fn advance(&mut self, sweeps: u64, calm: f64) -> Result<bool, Timeout> {
        self.tighten(self.roles.goal.opposite(), sweeps, calm)
    }

    /// Sweeps one bound towards the value. True if a sweep moved nothing by more than `calm`.
    fn tighten(&mut self, side: Direction, sweeps: u64, calm: f64) -> Result<bool, Timeout> {
        let (aim, agent, values) = (self.aim(side), self.roles.agent, &mut self.bounds[side]);
        for _ in 0..sweeps {
            self.deadline.check()?;
            self.responder.refresh(values);
            let mut is_calm = true;
            for node in 0..self.part.inside {
                let (new, _) = self.part.best(node, agent, &mut self.responder, values, aim);
                let new = side.nearest(new, values[node]);
                is_calm &= (new - values[node]).abs() <= calm * (new + FLOOR);
                values[node] = new;
            }
            if is_calm {
                return Ok(true);
            }
        }
        Ok(false)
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
            self.deadline.check()?;
            self.responder.refresh(&guess);
            let mut is_proven = true;
            for node in 0..inside {
                let mut image =
                    |aim| self.part.best(node, agent, &mut self.responder, &guess, aim).0;
                if side.is_beyond(&image(aim), &guess[node]) {
                    guess[node] = image(Aim { slack, ..aim });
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
        let is_hinted = |value: &f64| (value - short.end()).abs() > 0.0;
        let (hint, meter) = (self.bounds[short].clone(), Meter::new(budget, self.deadline));
        let mut search = Search::start(part, self.roles, short, hint, is_hinted, meter)?;
        if part.choice_count() == part.inside
            && !part.has_uncertainty
            && self.solve_chain(&mut search)?
        {
            return Ok(());
        }
        let least = 8.0 * part.noise;
        let usual = (self.tolerance * 1e-5).clamp(least, least.max(1e-12));
        for bonus in [usual, least, 256.0 * usual] {
            match search.optimise(bonus / 4.0) {
                Ok(()) | Err(Stop::Stuck) => {}
                Err(stop) => return Err(stop),
            }
            // What is left is a few rounds, for which it is worth going over the budget.
            search.meter.budget += budget;
            for side in Direction::BOTH {
                let guess = search.shifted(side, bonus, &self.bounds[side][part.inside..])?;
                self.prove(side, guess, bonus, 32)?;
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
        for (side, mut search) in solved {
            for (bound, value) in self.bounds[side].iter_mut().zip(&search.values) {
                let (below, above) = number::enclose(value);
                *bound = side.pick(below, above);
            }
            if side != self.roles.agent {
                self.exact_strategy = Some(search.strategy());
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
