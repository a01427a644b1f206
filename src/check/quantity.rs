//! The value of a game in each state, as far as it is known, and what the supports say about it.

use std::sync::Arc;

use super::error::Failure;
use super::game::Game;
use super::payoff::Payoff;
use super::{Algorithm, Checker, RPPI_SCOPE};
use crate::base::limits::Timeout;
use crate::base::number;
use crate::mdp::objective::{Certainty, ObjectiveRef, Owners, Side};
use crate::mdp::{Mdp, StateId, StateSet, Strategy, TimedStrategy};
use crate::solve::average;
use crate::solve::qualitative::{self, Counters, Regions, Solution};
use crate::solve::values::{self, BoundedGoal, Request, RewardGoal, ValueError, Values};

/// Finds where an objective has a certainty. `verify` brings one of its own.
pub(crate) type Solver<'s> =
    dyn FnMut(&Mdp, ObjectiveRef, Owners, Certainty) -> Result<Solution, Timeout> + 's;

/// A probability, a reward or an average.
#[derive(Debug)]
pub(crate) struct Quantity {
    pub game: Game<Payoff>,
    /// A player that is `For` maximises the game's payoff.
    pub owners: Owners,
    pub extremes: Extremes,
    pub values: Option<Values>,
    /// The values under slightly different sets, from which the solver may start.
    pub guess: Option<Values>,
    /// Under a step bound, the agent is held to this.
    pub follows: Option<Arc<TimedStrategy>>,
}

/// Where the payoff is as small or as large as it can be. This is exact.
#[derive(Debug)]
pub(crate) enum Extremes {
    /// For a payoff within [0, 1]: where it is above 0, and where it is 1.
    Probability(Regions),
    /// For a reward: where it is finite.
    Reward(Solution),
}

impl Quantity {
    pub fn is_reward(&self) -> bool {
        matches!(self.extremes, Extremes::Reward(_))
    }

    /// Those of the model's `states` in which a probability is 0, and 1. A reward has none.
    pub fn zero_and_one(&self, states: &StateSet) -> (StateSet, StateSet) {
        let Extremes::Probability(regions) = &self.extremes else {
            return (StateSet::none(states.universe()), StateSet::none(states.universe()));
        };
        let never = self.game.entering(&!&regions.positive.region, states);
        let surely = self.game.entering(&regions.almost_sure.region, states);
        if self.game.is_negated { (surely, never) } else { (never, surely) }
    }

    /// Those of the model's `states` in which the value is infinite.
    pub fn infinite(&self, states: &StateSet) -> StateSet {
        match &self.extremes {
            Extremes::Probability(_) => StateSet::none(states.universe()),
            Extremes::Reward(finite) => self.game.entering(&!&finite.region, states),
        }
    }

    /// The game's states whose value the supports leave open.
    pub(crate) fn open(&self) -> StateSet {
        match &self.extremes {
            Extremes::Probability(regions) => {
                &regions.positive.region - &regions.almost_sure.region
            }
            Extremes::Reward(finite) => finite.region.clone(),
        }
    }

    /// The bounds that hold before anything is computed.
    pub(super) fn range(&self) -> (f64, f64) {
        if self.is_reward() { (f64::NEG_INFINITY, f64::INFINITY) } else { (0.0, 1.0) }
    }

    /// Encloses the value in one of the model's states.
    pub fn bounds(&self, state: StateId) -> (f64, f64) {
        self.game.entry(state).map_or(self.range(), |entry| self.game_bounds(entry))
    }

    /// Encloses the value in one of the game's states. It is that of the formula, not of a
    /// negated target.
    pub fn game_bounds(&self, state: StateId) -> (f64, f64) {
        let of_formula = |meets_target: bool| f64::from(meets_target != self.game.is_negated);
        let exact = match &self.extremes {
            Extremes::Probability(regions) if regions.almost_sure.region.contains(state) => {
                of_formula(true)
            }
            Extremes::Probability(regions) if !regions.positive.region.contains(state) => {
                of_formula(false)
            }
            Extremes::Reward(finite) if !finite.region.contains(state) => f64::INFINITY,
            _ => return self.values.as_ref().map_or(self.range(), |values| values.bounds(state)),
        };
        (exact, exact)
    }

    /// Encloses the values in all of the model's `states`.
    pub fn hull(&self, states: &StateSet) -> (f64, f64) {
        let bounds = states.iter().map(|state| self.bounds(state));
        bounds.reduce(|a, b| (a.0.min(b.0), a.1.max(b.1))).unwrap_or(self.range())
    }

    pub fn is_precise(&self) -> bool {
        self.values.as_ref().is_none_or(Values::is_precise)
    }

    /// On the game's states. It attains the bounds; without any, what the supports decide.
    pub fn strategy(&self) -> Option<Strategy> {
        let optimal = self.values.as_ref().and_then(|values| values.strategy.as_ref());
        let by_precedence = match &self.extremes {
            Extremes::Probability(Regions { positive, almost_sure }) => {
                let (won, open) = match self.owners.agent {
                    Side::For => (almost_sure, positive),
                    Side::Against => (positive, almost_sure),
                };
                [Some(won.strategy.as_ref()?), optimal, Some(open.strategy.as_ref()?)]
            }
            Extremes::Reward(finite) => {
                [Some(optimal.or(finite.strategy.as_ref())?), finite.strategy.as_ref(), None]
            }
        };
        let mut strategy = Strategy::undecided(self.game.mdp.state_count());
        for state in self.game.mdp.states() {
            if let Some(choice) = by_precedence.iter().flatten().find_map(|own| own.get(state)) {
                strategy.set(state, choice);
            }
        }
        Some(strategy)
    }
}

impl Checker<'_> {
    /// Finds what the supports decide. `owners` says who maximises the operator's value.
    pub(crate) fn classify(
        &mut self,
        game: Game<Payoff>,
        owners: Owners,
    ) -> Result<Quantity, Failure> {
        if self.options.algorithm == Algorithm::Rppi {
            return Err(Failure::skipped(RPPI_SCOPE));
        }
        let settings = self.solver_settings();
        if let Payoff::Probability(objective) = &game.target {
            // Both certainties together take less time than each on its own.
            let regions = qualitative::classify(
                &game.mdp,
                objective.as_ref(),
                game.owners(owners),
                settings,
            )?;
            return Ok(self.quantity(game, owners, Extremes::Probability(regions)));
        }
        self.classify_by(game, owners, &mut |mdp, objective, owners, certainty| {
            qualitative::solve(mdp, objective, owners, certainty, settings)
        })
    }

    /// The same with another qualitative solver.
    pub(crate) fn classify_by(
        &mut self,
        game: Game<Payoff>,
        owners: Owners,
        solver: &mut Solver,
    ) -> Result<Quantity, Failure> {
        let (mdp, own) = (&game.mdp, game.owners(owners));
        let extremes = match &game.target {
            Payoff::Probability(objective) => Extremes::Probability(Regions {
                positive: solver(mdp, objective.as_ref(), own, Certainty::Positive)?,
                almost_sure: solver(mdp, objective.as_ref(), own, Certainty::AlmostSure)?,
            }),
            Payoff::RewardBounded { stay, goal, bounds } => {
                let none = StateSet::none(mdp.state_count());
                let request = Request::new(&none, self.options.precision, self.deadline);
                let request = Request { complement: game.is_negated, ..request };
                let goal = BoundedGoal { stay, goal, bounds, owners: own };
                let found = values::reward_bounded(mdp, goal, request);
                let (regions, values) = found.map_err(|error| self.refusal(&game, error))?;
                // The regions are read off bounds, which are often precise already.
                let quantity = self.quantity(game, owners, Extremes::Probability(regions));
                return Ok(Quantity { values: Some(values), ..quantity });
            }
            Payoff::Share(states) => Extremes::Probability(average::share_regions(
                mdp,
                states,
                own,
                self.solver_settings(),
            )?),
            Payoff::Reward(rewards, sum) => {
                let goal = RewardGoal { rewards, sum, owners: own };
                let finite = values::finite_region(mdp, goal, solver);
                Extremes::Reward(finite.map_err(|error| self.refusal(&game, error))?)
            }
            Payoff::Average(_) => Extremes::Reward(Solution {
                region: StateSet::all(mdp.state_count()),
                strategy: None,
                counters: Counters::default(),
            }),
        };
        Ok(self.quantity(game, owners, extremes))
    }

    fn quantity(&mut self, game: Game<Payoff>, owners: Owners, extremes: Extremes) -> Quantity {
        match &extremes {
            Extremes::Probability(regions) => {
                self.counters += regions.positive.counters;
                self.counters += regions.almost_sure.counters;
            }
            Extremes::Reward(finite) => self.counters += finite.counters,
        }
        let owners = game.owners(owners);
        Quantity { game, owners, extremes, values: None, guess: None, follows: None }
    }

    /// Why a solver has no value for the game.
    pub(super) fn refusal(&self, game: &Game<Payoff>, error: ValueError) -> Failure {
        match error {
            ValueError::Timeout(_) => Timeout.into(),
            ValueError::NegativeReward { state, reward } => Failure::skipped(format_args!(
                "the state ({}) earns {}; a negative reward needs a step bound, a discount, an \
                 average, or a target that is reached almost surely whatever both players do",
                self.space.describe(game.origin(state).0),
                number::abridge(&reward),
            )),
            unsupported => Failure::skipped(unsupported),
        }
    }
}
