//! The probability of a parity objective, with proven bounds, also where supports can change.
//!
//! Where one side alone decides which end component a play stays in, the value is that of reaching
//! the region which that side wins almost surely. In general a play may stay between the two
//! almost-sure regions for ever, and its priorities decide. Then the agent's strategy is improved,
//! by values and within each class of equal value by the qualitative solver (Chatterjee and
//! Henzinger, *Strategy improvement and randomized subexponential algorithms for stochastic parity
//! games*, 2006). Floats only guide that search. Each bound is the value of a reachability problem:
//!
//! - The agent's strategy leaves the environment an MDP, which gives what the agent secures.
//! - `classes` builds a game in which the agent can do at least as well as in the real one.

mod classes;
#[cfg(test)]
mod tests;

use std::hash::BuildHasher;

use itertools::Itertools;
use rustc_hash::{FxBuildHasher, FxHashSet};

use self::classes::ValueClasses;
use super::derived::{Halt, Reachability, bound, conclude, unless_halted};
use super::qualitative::{self, Regions, Settings};
use super::values::{Direction, Environment, ExactValues, Request, ValueError, Values};
use crate::base::limits::{Deadline, Timeout};
use crate::mdp::choice_set::ChoiceSet;
use crate::mdp::objective::{Objective, Owners, Side};
use crate::mdp::rewards::RewardModel;
use crate::mdp::{Mdp, StateSet, Strategy};

/// The relative precisions at which values are told apart. The second is tried if the first fails.
const RESOLUTIONS: [f64; 2] = [1e-9, 1e-13];

/// How many sweeps carry an improvement onward, before the strategy is evaluated again.
const LOOK_AHEAD: usize = 64;

/// Bounds on the probability that the highest recurring priority is even. `regions` are those of
/// that objective. The strategy is for the states between them.
pub(crate) fn bounds(
    mdp: &Mdp,
    priorities: &[u32],
    owners: Owners,
    regions: &Regions,
    request: Request,
) -> Result<Values, ValueError> {
    let game = ParityGame::new(mdp, priorities, owners, regions, request.deadline);
    let request = Request { complement: request.complement != game.is_negated, ..request };
    let outcome = match game.as_reachability() {
        Ok(Some(reachability)) => return reachability.bounds(request),
        other => other.map(drop).map_err(Halt::from),
    };
    let end = |state, unless: &StateSet, end: bool| f64::from(end != unless.contains(state));
    let (zero, one) =
        if request.complement { (&game.won, &game.lost) } else { (&game.lost, &game.won) };
    let lower = mdp.states().map(|state| end(state, one, false)).collect();
    let upper = mdp.states().map(|state| end(state, zero, true)).collect();
    let mut found = Values::new(lower, upper, None, request);
    let outcome = outcome.and_then(|()| game.narrow(request, &mut found));
    conclude(found, outcome)
}

/// The exact probability in `states`. None if that takes too much work, or a set has no corners.
pub(crate) fn exact(
    mdp: &Mdp,
    priorities: &[u32],
    owners: Owners,
    regions: &Regions,
    states: &StateSet,
    deadline: Deadline,
) -> Result<Option<ExactValues>, Timeout> {
    let game = ParityGame::new(mdp, priorities, owners, regions, deadline);
    let exact = |mut problem: Reachability| {
        problem.misses ^= game.is_negated;
        problem.exact(states, deadline)
    };
    if let Some(reachability) = game.as_reachability()? {
        return exact(reachability);
    }
    let search = || {
        let mut strategy = game.first_strategy(false)?;
        let optimum = game.improve(&mut strategy, RESOLUTIONS[1], false)?;
        let Some(secured) = exact(optimum.secured)? else { return Ok(None) };
        Ok(exact(optimum.relaxed)?.filter(|relaxed| *relaxed == secured))
    };
    unless_halted(search())
}

/// The game as the agent sees it: it wants an even priority.
struct ParityGame<'a> {
    mdp: &'a Mdp,
    priorities: Vec<u32>,
    owners: Owners,
    /// Whether that is the negation of the objective that was given.
    is_negated: bool,
    /// Where the agent's probability is 1, 0, and neither.
    won: StateSet,
    lost: StateSet,
    between: StateSet,
    deadline: Deadline,
}

/// Two problems whose probabilities enclose the agent's.
struct Enclosure {
    secured: Reachability,
    /// The bounds of `secured`.
    values: Values,
    relaxed: Reachability,
}

impl<'a> ParityGame<'a> {
    fn new(
        mdp: &'a Mdp,
        priorities: &[u32],
        owners: Owners,
        regions: &Regions,
        deadline: Deadline,
    ) -> Self {
        let is_negated = owners.agent == Side::Against;
        let (one, zero) = (regions.almost_sure.region.clone(), !&regions.positive.region);
        let between = !&(&one | &zero);
        let (won, lost, owners) =
            if is_negated { (zero, one, owners.opposite()) } else { (one, zero, owners) };
        // Ranks have the order and the parities of the priorities, and leave room for the shift.
        let distinct = priorities.iter().copied().dedup().unique().sorted().collect_vec();
        let rank = |&own: &u32| 2 * distinct.partition_point(|&other| other < own) as u32 + own % 2;
        let priorities = priorities.iter().map(|own| rank(own) + u32::from(is_negated)).collect();
        Self { mdp, priorities, owners, is_negated, won, lost, between, deadline }
    }

    fn settings(&self) -> Settings {
        Settings { deadline: self.deadline, ..Settings::default() }
    }

    /// The reachability problem with the same value, if one side can win only in its region.
    fn as_reachability(&self) -> Result<Option<Reachability>, Timeout> {
        let Self { mdp, won, lost, owners, .. } = self;
        let reaching = |zero: &StateSet, one: &StateSet, owners, misses| {
            let (mdp, zero, one) = (Mdp::clone(mdp), zero.clone(), one.clone());
            Some(Reachability { mdp, zero, one, owners, misses, strategy: None })
        };
        let agent_decides = owners.environment == Side::For
            || mdp.count_choices(|set| !set.has_fixed_support()) == 0;
        Ok(if agent_decides || !self.can_win_between(Side::For)? {
            reaching(lost, won, *owners, false)
        } else if mdp.choice_count() == mdp.state_count() || !self.can_win_between(Side::Against)? {
            reaching(won, lost, owners.opposite(), true)
        } else {
            None
        })
    }

    /// Whether `side` wins in some end component between the regions, if both players help it.
    fn can_win_between(&self, side: Side) -> Result<bool, Timeout> {
        let (mdp, part) = (self.mdp, self.between.iter().rev().collect());
        let (owners, dead) = (Owners { agent: side, environment: side }, ChoiceSet::none(mdp));
        let solution = qualitative::parity_within(
            mdp,
            &self.priorities,
            owners,
            dead,
            [part],
            self.settings(),
        )?;
        Ok(!solution.region.is_empty())
    }

    fn narrow(&self, request: Request, found: &mut Values) -> Result<(), Halt> {
        let mut strategy = self.first_strategy(request.complement)?;
        for resolution in RESOLUTIONS.map(|usual| usual.min(request.precision / 4.0)) {
            let Enclosure { values: secured, relaxed, .. } =
                self.improve(&mut strategy, resolution, request.complement)?;
            let fine = Request::new(request.states, request.precision / 4.0, self.deadline);
            let relaxed = relaxed.bounds(Request { complement: request.complement, ..fine })?;
            let (low, high) =
                if request.complement { (relaxed, secured) } else { (secured, relaxed) };
            let lower = self.mdp.states().map(|state| low.bounds(state).0).collect();
            let upper = self.mdp.states().map(|state| high.bounds(state).1).collect();
            let strategy = request.wants_strategy.then(|| strategy.clone());
            *found = Values::new(lower, upper, strategy, request);
            if found.is_precise() {
                break;
            }
        }
        Ok(())
    }

    /// The best strategy for reaching the region that is won.
    fn first_strategy(&self, complement: bool) -> Result<Strategy, Halt> {
        const PRECISION: f64 = 1e-6;
        let settings = Settings { wants_strategy: true, ..self.settings() };
        let reach = Reachability::new(self.mdp.clone(), &self.won, self.owners, false, settings)?;
        let request = Request::new(&self.between, PRECISION, self.deadline);
        let best = reach.bounds(Request { complement, wants_strategy: true, ..request })?.strategy;
        let mut strategy = Strategy::undecided(self.mdp.state_count());
        for state in self.between.iter() {
            strategy.set(state, best.as_ref().and_then(|best| best.get(state)).unwrap_or(0));
        }
        Ok(strategy)
    }

    /// Improves the strategy as far as values of this relative `resolution` show how.
    /// With `complement`, the values are those of losing.
    fn improve(
        &self,
        strategy: &mut Strategy,
        resolution: f64,
        complement: bool,
    ) -> Result<Enclosure, Halt> {
        let agent = if complement { Direction::Down } else { Direction::Up };
        let request =
            Request { complement, ..Request::new(&self.between, resolution, self.deadline) };
        let mut tried = FxHashSet::default();
        loop {
            // A class that joins values which differ can lead back to an earlier strategy.
            let choices = self.between.iter().map(|state| strategy.get(state)).collect_vec();
            let is_new = tried.insert(FxBuildHasher.hash_one(choices));
            let secured = self.following(strategy)?;
            let values = secured.bounds(request)?;
            if is_new && self.switch_by_values(strategy, &values, agent)? {
                continue;
            }
            let classes = ValueClasses::new(self, &values, agent)?;
            if !(is_new && classes.switch(strategy)) {
                return Ok(Enclosure { secured, values, relaxed: classes.relaxed_game()? });
            }
        }
    }

    /// The agent's probability under `strategy`: the environment misses the states that it wins.
    fn following(&self, strategy: &Strategy) -> Result<Reachability, Timeout> {
        let mdp = self.mdp.restrict(|state, position, _| strategy.get(state) == Some(position));
        let mut priorities = self.priorities.clone();
        self.won.iter().for_each(|state| priorities[state.index()] = 0);
        self.lost.iter().for_each(|state| priorities[state.index()] = 1);
        let owners = Owners { agent: Side::Against, environment: Side::Against };
        let regions =
            qualitative::classify(&mdp, Objective::Parity(&priorities), owners, self.settings())?;
        let (zero, one) = (regions.almost_sure.region, !&regions.positive.region);
        Ok(Reachability { mdp, zero, one, owners: owners.opposite(), misses: true, strategy: None })
    }

    /// Takes each choice that is certainly better than the strategy's `values`. True if one is.
    fn switch_by_values(
        &self,
        strategy: &mut Strategy,
        values: &Values,
        agent: Direction,
    ) -> Result<bool, Halt> {
        let (rewards, worse) = (RewardModel::default(), agent.opposite());
        let mut environment = Environment::new(self.mdp, &rewards, worse);
        let on = |side| self.mdp.states().map(|state| bound(values, state, side)).collect_vec();
        let (mut secured, hurdles) = (on(worse), on(agent));
        let mut has_switched = false;
        for _ in 0..LOOK_AHEAD {
            environment.refresh(&secured);
            let mut has_gained = false;
            for state in self.between.iter().rev() {
                self.deadline.check()?;
                let (best, position) = environment.best(state, agent, &secured, worse)?;
                let at = state.index();
                if agent.is_beyond(&best, &secured[at]) && agent.is_beyond(&best, &hurdles[at]) {
                    has_switched |= strategy.get(state) != Some(position);
                    (secured[at], has_gained) = (best, true);
                    strategy.set(state, position);
                }
            }
            if !has_gained {
                break;
            }
        }
        Ok(has_switched)
    }
}
