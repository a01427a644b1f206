//! The policy that wins a step-bounded until almost surely, or with positive probability.
//!
//! It goes back from the last step, with the region that wins from each step on. A state keeps
//! the choice of the later step while that still wins, so that its choice changes seldom.

use crate::analysis::explain::Subgame;
use crate::base::limits::{STATES_PER_POLL, Timeout};
use crate::mdp::objective::{Certainty, Objective, Owners, Side, Window};
use crate::mdp::{Mdp, StateId, StateSet, Strategy, TimedStrategy};
use crate::solve::qualitative::{self, Settings};

/// Where the regions keep changing, the search gives up after this many visits to states.
const MOST_WORK: usize = 1 << 31;
/// It also gives up at this many changes.
const MOST_CHANGES: usize = 1 << 24;

/// In each state and step, the agent plays for the first of the `certainties` that it can enforce:
/// to have it if the agent is `For`, and else to deny it. None if the policy is too large.
pub(super) fn winning(
    mdp: &Mdp,
    (stay, goal, window): (&StateSet, &StateSet, Window),
    owners: Owners,
    certainties: &[Certainty],
    settings: Settings,
) -> Result<Option<TimedStrategy>, Timeout> {
    let states = mdp.state_count();
    let mut step = window.to.unwrap_or(window.from);
    let (mut regions, mut current) = (Vec::new(), Strategy::undecided(states));
    for &certainty in certainties.iter().rev() {
        let mut region = goal.clone();
        if window.to.is_none() {
            let settings = Settings { wants_strategy: true, ..settings };
            let rest = qualitative::solve(
                mdp,
                Objective::Until { stay, goal },
                owners,
                certainty,
                settings,
            )?;
            let choices = mdp.states().filter_map(|s| Some((s, rest.strategy.as_ref()?.get(s)?)));
            choices.for_each(|(state, choice)| current.set(state, choice));
            region = rest.region;
        }
        regions.insert(0, region);
    }
    let (mut changes, mut work) = (Vec::new(), 0);
    while step > 0 {
        step -= 1;
        let is_open = step >= window.from;
        let (mut is_ruled, mut is_stable) = (StateSet::none(states), true);
        for (region, &certainty) in regions.iter_mut().zip(certainties) {
            let next = NextStep::new(mdp, region, owners, certainty);
            let mut earlier = if is_open { goal.clone() } else { StateSet::none(states) };
            for state in (stay - &earlier).iter() {
                let choice = next.winning_choice(state, current.get(state));
                if choice.is_some() == (owners.agent == Side::For) {
                    earlier.insert(state);
                }
                if let Some(choice) = choice.filter(|_| !is_ruled.contains(state)) {
                    is_ruled.insert(state);
                    let later = current.get(state).filter(|&later| later != choice);
                    changes.extend(later.map(|later| (state, step + 1, later)));
                    current.set(state, choice);
                }
            }
            is_stable &= earlier == *region;
            *region = earlier;
        }
        if is_stable {
            step = if is_open { window.from } else { 0 };
        }
        settings.deadline.check()?;
        work += states.max(STATES_PER_POLL);
        if work > MOST_WORK || changes.len() > MOST_CHANGES {
            return Ok(None);
        }
    }
    changes.extend(mdp.states().filter_map(|state| Some((state, 0, current.get(state)?))));
    Ok(Some(TimedStrategy::from_changes(states, changes)))
}

/// Whether one step enters a region with some certainty.
struct NextStep<'a> {
    /// To enter a region surely is to stay in it, and to have no chance is to stay outside.
    subgame: Subgame<'a>,
    agent_wants_to_stay: bool,
    environment_wants_to_stay: bool,
}

impl<'a> NextStep<'a> {
    fn new(mdp: &'a Mdp, region: &StateSet, owners: Owners, certainty: Certainty) -> Self {
        let (states, side) = match certainty {
            Certainty::AlmostSure => (region.clone(), Side::For),
            Certainty::Positive => (!region, Side::Against),
        };
        Self {
            subgame: Subgame::new(mdp, states),
            agent_wants_to_stay: owners.agent == side,
            environment_wants_to_stay: owners.environment == side,
        }
    }

    /// A choice by which the agent gets its way, the `preferred` one if that does.
    fn winning_choice(&self, state: StateId, preferred: Option<usize>) -> Option<usize> {
        let wins = |choice| {
            let stays = match self.environment_wants_to_stay {
                true => self.subgame.can_confine(state, choice),
                false => self.subgame.encloses(state, choice),
            };
            stays == self.agent_wants_to_stay
        };
        let mut choices = self.subgame.mdp.choices(state);
        preferred
            .filter(|&at| choices.clone().nth(at).is_some_and(wins))
            .or_else(|| choices.position(wins))
    }
}
