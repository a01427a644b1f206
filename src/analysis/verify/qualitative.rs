//! Qualitative answers about a model in which the agent follows a policy.

use super::arena::{Arena, Keepers};
use crate::base::limits::{Deadline, Timeout};
use crate::mdp::objective::{Certainty, Objective, ObjectiveRef, Owners, Side};
use crate::mdp::uncertainty::UncertaintySet;
use crate::mdp::{Layers, Mdp, StateId, StateSet, Transitions};

/// The model with only the choices that are `allowed`, by their positions in each state.
/// A state in which none is keeps them all.
pub(super) fn restricted<I: Iterator<Item = usize> + Clone>(
    mdp: &Mdp,
    allowed: impl Fn(StateId) -> I,
) -> Mdp {
    let mut transitions = Transitions::default();
    for state in mdp.states() {
        let allowed = allowed(state);
        let is_ruled = allowed.clone().any(|position| position < mdp.choices(state).len());
        for (position, choice) in mdp.choices(state).enumerate() {
            if !is_ruled || allowed.clone().any(|allowed| allowed == position) {
                transitions.push_choice(choice.set, choice.successors.iter().copied());
            }
        }
        // There are no more transitions than before, so their offsets fit.
        let _ = transitions.end_state();
    }
    let restricted = Mdp::new(transitions, mdp.sets().clone());
    match mdp.states().next().map(|state| mdp.free_targets(state).len()) {
        Some(size) if size < mdp.state_count() => {
            let next = mdp.states().map(|state| (mdp.free_targets(state).start / size) as u32);
            restricted.with_layers(Layers { size, next: next.collect() })
        }
        _ => restricted,
    }
}

/// A priority for each state. The highest that recurs decides: an even one is `For`.
pub(super) struct Ranking(Vec<u32>);

impl Ranking {
    fn favouring(side: Side, states: &StateSet) -> Self {
        let priority =
            |state| u32::from(states.contains(StateId::new(state)) != (side == Side::For));
        Self((0..states.universe()).map(priority).collect())
    }

    pub fn favoured(&self, state: StateId) -> Side {
        if self.0[state.index()].is_multiple_of(2) { Side::For } else { Side::Against }
    }

    pub fn all_favour(&self, states: &[StateId], side: Side) -> bool {
        states.iter().all(|&state| self.favoured(state) == side)
    }

    /// Who wins a run that sees all of `states` again and again.
    pub fn winner(&self, states: &[StateId]) -> Option<Side> {
        states.iter().max_by_key(|state| self.0[state.index()]).map(|&top| self.favoured(top))
    }

    /// Drops the states that no run can see again and again if `side` is to win it among `states`.
    pub fn cap(&self, states: &mut Vec<StateId>, side: Side) {
        let own = states.iter().filter(|&&state| self.favoured(state) == side);
        let highest = own.map(|state| self.0[state.index()]).max();
        states.retain(|state| Some(self.0[state.index()]) <= highest);
    }
}

/// One objective on one model, for given owners.
pub(super) struct Judge<'a> {
    arena: Arena<'a>,
    ranking: Ranking,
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

impl<'a> Judge<'a> {
    pub fn new(mdp: &'a Mdp, objective: ObjectiveRef, owners: Owners, deadline: Deadline) -> Self {
        let (ranking, settled) = match objective {
            Objective::Until { stay, goal } => {
                (Ranking::favouring(Side::For, goal), !&(stay - goal))
            }
            Objective::WeakUntil { stay, goal } => {
                (Ranking::favouring(Side::For, &(stay | goal)), !&(stay - goal))
            }
            Objective::Bounded { .. } => unreachable!("`steps` answers a step bound"),
            Objective::Parity(priorities) => {
                (Ranking(priorities.to_vec()), StateSet::none(mdp.state_count()))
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
        Self { arena: Arena::new(mdp, settled), ranking, owners, deadline }
    }

    /// The states in which the objective holds with the `certainty`.
    pub fn region(&mut self, certainty: Certainty) -> Result<StateSet, Timeout> {
        self.wins(Side::For, certainty)
    }

    fn wins(&mut self, side: Side, certainty: Certainty) -> Result<StateSet, Timeout> {
        let Self { arena, ranking, owners, deadline } = self;
        let (owners, deadline, mdp) = (*owners, *deadline, arena.mdp);
        let set = |states| StateSet::of(mdp.state_count(), states);
        let is_alone = owners.agent == owners.environment;
        if if is_alone { owners.agent != side } else { certainty == Certainty::Positive } {
            return Ok(!&self.wins(side.opposite(), certainty.dual())?);
        }
        if !is_alone {
            return arena.almost_sure(ranking, owners, side, deadline).map(set);
        }
        // With all decisions in its hands, a side wins by reaching an end component that it wins.
        let keepers = Keepers::on(side, owners);
        let havens =
            set(arena.havens(mdp.states().collect(), ranking, side, keepers, deadline)?.concat());
        if certainty == Certainty::Positive {
            let cut_off =
                arena.push((!&havens).iter().collect(), Keepers::on(side.opposite(), owners));
            arena.pop(&cut_off);
            return Ok(!&set(cut_off));
        }
        let settled = &arena.settled | &havens;
        let settled = std::mem::replace(&mut arena.settled, settled);
        let won = arena.almost_sure(&Ranking::favouring(side, &havens), owners, side, deadline);
        arena.settled = settled;
        won.map(set)
    }

    /// An end component that a run from `start` can reach, and in which `side` wins almost surely
    /// and can keep the run. There is one if `side` wins from `start` with positive probability.
    pub fn trap(&mut self, start: StateId, side: Side) -> Result<Option<Trap>, Timeout> {
        let reachable = self.arena.reachable(start);
        let mut candidates = reachable.clone();
        let keepers = Keepers::on(side, self.owners);
        if !(keepers.agent && keepers.environment) {
            // An opponent that cannot leave an end component may still win inside it.
            let won = self.wins(side, Certainty::AlmostSure)?;
            candidates.retain(|&state| won.contains(state));
        }
        let havens = self.arena.havens(candidates, &self.ranking, side, keepers, self.deadline)?;
        let count = self.arena.mdp.state_count();
        let nearest_first = |states: Vec<StateId>| {
            let states = StateSet::of(count, states);
            reachable.iter().copied().filter(move |&state| states.contains(state))
        };
        let Some(entrance) = nearest_first(havens.concat()).next() else { return Ok(None) };
        let haven = havens.into_iter().find(|haven| haven.contains(&entrance)).unwrap_or_default();
        let states: Vec<_> =
            nearest_first(self.arena.end_component(haven, entrance, keepers)).collect();
        let is_settled = states.iter().all(|&state| self.arena.settled.contains(state));
        Ok(Some(Trap { states, is_settled }))
    }
}
