//! Qualitative answers about a model in which the agent follows a policy.
//!
//! Usually one side then makes all decisions, as in an MDP. It wins with positive probability
//! where it can reach an end component that it wins, and almost surely where it can reach one
//! almost surely (Baier and Katoen, *Principles of Model Checking*, section 10.6).

use super::priorities::Priorities;
use super::subgames::{Coalition, Subgames};
use crate::base::limits::{Deadline, Timeout};
use crate::mdp::objective::{Certainty, Objective, ObjectiveRef, Owners, Side};
use crate::mdp::uncertainty::UncertaintySet;
use crate::mdp::{Mdp, StateId, StateSet};

/// One objective on one model, for given owners.
pub(super) struct Verifier<'a> {
    subgames: Subgames<'a>,
    priorities: Priorities,
    owners: Owners,
    deadline: Deadline,
}

/// Where a run can end up, and what it sees there for ever.
#[derive(Debug, PartialEq, Eq)]
pub(super) struct Trap {
    /// The nearest to the start comes first.
    pub states: Vec<StateId>,
    /// It is one state, which decides an until on the spot.
    pub is_settled: bool,
}

impl<'a> Verifier<'a> {
    /// A step bound is ignored; `steps` takes care of it.
    pub fn new(mdp: &'a Mdp, objective: ObjectiveRef, owners: Owners, deadline: Deadline) -> Self {
        let (priorities, settled) = match objective {
            Objective::Until { stay, goal } | Objective::Bounded { stay, goal, .. } => {
                (Priorities::favouring(Side::For, goal), !&(stay - goal))
            }
            Objective::WeakUntil { stay, goal } => {
                (Priorities::favouring(Side::For, &(stay | goal)), !&(stay - goal))
            }
            Objective::Parity(priorities) => {
                (Priorities(priorities.to_vec()), StateSet::none(mdp.state_count()))
            }
        };
        // A player who has nothing to decide may as well be on the side of the other.
        let is_idle = |state| settled.contains(state) || mdp.choices(state).len() == 1;
        let owners = if mdp.states().all(is_idle) {
            Owners { agent: owners.environment, ..owners }
        } else if mdp.sets().iter().all(UncertaintySet::has_fixed_support) {
            Owners { environment: owners.agent, ..owners }
        } else {
            owners
        };
        Self { subgames: Subgames::new(mdp, settled), priorities, owners, deadline }
    }

    /// The states in which the objective holds with the `certainty`.
    pub fn region(&mut self, certainty: Certainty) -> Result<StateSet, Timeout> {
        self.wins(Side::For, certainty)
    }

    fn wins(&mut self, side: Side, certainty: Certainty) -> Result<StateSet, Timeout> {
        let Self { subgames, priorities, owners, deadline } = self;
        let (owners, deadline, mdp) = (*owners, *deadline, subgames.mdp);
        let set = |states| StateSet::of(mdp.state_count(), states);
        let is_alone = owners.agent == owners.environment;
        if if is_alone { owners.agent != side } else { certainty == Certainty::Positive } {
            return Ok(!&self.wins(side.opposite(), certainty.dual())?);
        }
        if !is_alone {
            return subgames.almost_sure(priorities, owners, side, deadline).map(set);
        }
        // With all decisions in its hands, a side wins by reaching an end component that it wins.
        let coalition = Coalition::on(side, owners);
        let winning_components = set(subgames
            .winning_components(mdp.states().collect(), priorities, side, coalition, deadline)?
            .concat());
        if certainty == Certainty::Positive {
            let cut_off = subgames.push(
                (!&winning_components).iter().collect(),
                Coalition::on(side.opposite(), owners),
            );
            subgames.pop(&cut_off);
            return Ok(!&set(cut_off));
        }
        let settled = &subgames.settled | &winning_components;
        let settled = std::mem::replace(&mut subgames.settled, settled);
        let won = subgames.almost_sure(
            &Priorities::favouring(side, &winning_components),
            owners,
            side,
            deadline,
        );
        subgames.settled = settled;
        won.map(set)
    }

    /// An end component that a run from `start` can reach, and in which `side` wins almost surely
    /// and can keep the run. There is one if `side` wins from `start` with positive probability.
    pub fn trap(&mut self, start: StateId, side: Side) -> Result<Option<Trap>, Timeout> {
        let reachable = self.subgames.reachable(start);
        let mut candidates = reachable.clone();
        let coalition = Coalition::on(side, self.owners);
        if !(coalition.agent && coalition.environment) {
            // An opponent that cannot leave an end component may still win inside it.
            let won = self.wins(side, Certainty::AlmostSure)?;
            candidates.retain(|&state| won.contains(state));
        }
        let winning_components = self.subgames.winning_components(
            candidates,
            &self.priorities,
            side,
            coalition,
            self.deadline,
        )?;
        let count = self.subgames.mdp.state_count();
        let nearest_first = |states: Vec<StateId>| {
            let states = StateSet::of(count, states);
            reachable.iter().copied().filter(move |&state| states.contains(state))
        };
        let Some(entrance) = nearest_first(winning_components.concat()).next() else {
            return Ok(None);
        };
        let component = winning_components
            .into_iter()
            .find(|component| component.contains(&entrance))
            .unwrap_or_default();
        let states: Vec<_> =
            nearest_first(self.subgames.end_component(component, entrance, coalition)).collect();
        let is_settled = states.iter().all(|&state| self.subgames.settled.contains(state));
        Ok(Some(Trap { states, is_settled }))
    }
}
