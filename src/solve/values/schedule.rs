//! Which numeric method gets the next turn on a component, and with what budget.
//!
//! Sweeps suit a component that mixes fast, and strategy iteration one that is sparse, so they take
//! turns with growing budgets. The schedule decides only the speed: every bound is proven anyway.

use super::arithmetic::Stop;
use super::sub_mdp::SubMdp;
use crate::base::limits::Timeout;

/// The methods that may be used. Tests try each alone.
#[derive(Clone, Copy, Debug)]
pub(super) struct Methods {
    pub sweeps: bool,
    pub strategies: bool,
    pub fractions: bool,
    /// Every component is treated as a large one, and is extrapolated at once.
    pub as_if_large: bool,
}

impl Methods {
    pub const ALL: Self =
        Self { sweeps: true, strategies: true, fractions: true, as_if_large: false };
}

/// The sweeps of the first round, in a small component and in any other. Each round doubles them.
const SMALL_FIRST_SWEEPS: u64 = 2;
const FIRST_SWEEPS: u64 = 8;
/// The last round is the first that has both this many sweeps and this much work.
const MOST_SWEEPS: u64 = 1 << 15;
const MOST_WORK: u64 = 1 << 29;
/// Before a round of this many sweeps, nothing is known of how fast they converge.
const TRIAL_SWEEPS: u64 = 16;
/// Strategy iteration waits while sweeps seem this near their end, but only in the shorter rounds.
const FEW_SWEEPS_LEFT: f64 = 100.0;
const PATIENT_SWEEPS: u64 = 256;
/// Strategy iteration may cost this much, plus the work of the round's sweeps or of at least so many.
const BASE_BUDGET: u64 = 2_000_000;
const LEAST_BUDGET_IN_SWEEPS: u64 = 512;
/// It starts anew each time, so it runs again only with this many times its last budget.
const BUDGET_GROWTH: u64 = 4;
/// The first slack, as a share of the tolerance, and the most by which one round divides it.
const FIRST_SLACK: f64 = 1.0 / 256.0;
const MOST_SLACK_CUT: f64 = 1e3;

#[derive(Clone)]
pub(super) struct Schedule {
    methods: Methods,
    pub is_small: bool,
    is_large: bool,
    /// What one sweep costs, and its relative rounding error.
    work: u64,
    noise: f64,
    /// The number of sweeps in this round.
    pub sweeps: u64,
    /// Sweeps have converged once no value moves by more. A proof may add as much to each step.
    pub slack: f64,
    /// The largest move in the last sweep of the round before, and of this round.
    changes: [f64; 2],
    last_budget: u64,
    /// A bound was proven with the least slack, so sweeps can prove no closer one.
    sweeps_are_spent: bool,
    /// Strategy iteration has ended within its budget, so more would not help it.
    strategies_are_spent: bool,
    fractions_are_spent: bool,
    has_extrapolated: bool,
}

impl Schedule {
    pub fn new(methods: Methods, part: &SubMdp, tolerance: f64) -> Self {
        let work = part.work as u64;
        Self {
            methods,
            is_small: part.is_small() && !methods.as_if_large,
            is_large: part.is_large(),
            work,
            noise: part.noise,
            sweeps: if part.is_small() { SMALL_FIRST_SWEEPS } else { FIRST_SWEEPS },
            slack: (tolerance * FIRST_SLACK).max(part.noise),
            changes: [1.0; 2],
            last_budget: 0,
            sweeps_are_spent: false,
            strategies_are_spent: false,
            fractions_are_spent: false,
            has_extrapolated: false,
        }
    }

    fn has_sweeps(&self) -> bool {
        self.methods.sweeps && !self.sweeps_are_spent
    }

    fn has_strategies(&self) -> bool {
        self.methods.strategies && !self.strategies_are_spent
    }

    pub fn has_fractions(&self) -> bool {
        self.methods.fractions && !self.fractions_are_spent
    }

    pub fn has_float_method(&self) -> bool {
        self.has_sweeps() || self.has_strategies()
    }

    pub fn record_sweeps(&mut self, change: f64) {
        self.changes = [self.changes[1], change];
    }

    /// Once sweeps have converged, how many a proof of the other bound may take.
    pub fn sweeps_for_proof(&self) -> Option<u64> {
        let has_converged = self.changes[1] <= self.slack && self.sweeps > SMALL_FIRST_SWEEPS;
        (has_converged && self.has_sweeps()).then_some(4 * self.sweeps)
    }

    /// The proven gap is `excess` times what it may be.
    pub fn record_proof(&mut self, excess: f64) {
        self.sweeps_are_spent = self.slack <= self.noise;
        self.slack = (self.slack / (4.0 * excess).clamp(1.0, MOST_SLACK_CUT)).max(self.noise);
    }

    fn sweeps_are_promising(&self) -> bool {
        let [before, change] = self.changes;
        let left = self.sweeps as f64 * (change / self.slack).ln() / (before / change).ln();
        let are_near_end = change < before && left < FEW_SWEEPS_LEFT;
        self.sweeps < TRIAL_SWEEPS || (self.sweeps < PATIENT_SWEEPS && are_near_end)
    }

    /// True once in a large component: when plain sweeps turn out to be slow.
    pub fn take_extrapolation(&mut self) -> bool {
        let is_slow = self.is_large && self.has_sweeps() && !self.sweeps_are_promising();
        let is_turn = is_slow || self.methods.as_if_large;
        is_turn && !std::mem::replace(&mut self.has_extrapolated, true)
    }

    /// The work that strategy iteration may do in this round.
    pub fn budget(&self) -> u64 {
        BASE_BUDGET + self.sweeps.max(LEAST_BUDGET_IN_SWEEPS) * self.work
    }

    /// The work that strategy iteration may do, if it is its turn.
    pub fn strategy_budget(&self) -> Option<u64> {
        let is_turn = self.is_small || !self.has_sweeps() || !self.sweeps_are_promising();
        let budget = self.budget();
        (self.has_strategies() && is_turn && budget >= BUDGET_GROWTH * self.last_budget)
            .then_some(budget)
    }

    pub fn record_strategies(
        &mut self,
        budget: u64,
        outcome: Result<(), Stop>,
    ) -> Result<(), Timeout> {
        self.last_budget = budget;
        self.strategies_are_spent = outcome != Err(Stop::OverBudget);
        if outcome == Err(Stop::Timeout) { Err(Timeout) } else { Ok(()) }
    }

    /// True once: when strategy iteration has ended without close bounds. The chain is then too
    /// slow for floats, so fractions come before more sweeps.
    pub fn take_fractions_early(&mut self) -> bool {
        let is_turn = self.strategies_are_spent && self.has_fractions();
        self.fractions_are_spent |= is_turn;
        is_turn
    }

    /// False if this round was the last.
    pub fn next_round(&mut self) -> bool {
        let goes_on = self.sweeps < MOST_SWEEPS || self.sweeps * self.work < MOST_WORK;
        self.sweeps *= if goes_on { 2 } else { 1 };
        goes_on
    }
}
