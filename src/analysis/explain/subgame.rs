//! Subgames: sets of states, and the distributions by which the environment stays in one.

use crate::base::number::Rational;
use crate::mdp::uncertainty::{Support, UncertaintySet};
use crate::mdp::{Choice, Mdp, StateId, StateSet};

/// The distribution that the environment picks, known by its support.
#[derive(Clone, Debug, PartialEq, Eq)]
pub(crate) enum Response {
    Nominal,
    Bent(Support),
}

/// One choice of the agent, and the environment's response.
#[derive(Clone, Debug)]
pub(crate) struct Move {
    pub state: StateId,
    pub position: usize,
    pub response: Response,
}

/// Which of the distributions that stay in a subgame the environment takes.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Preference {
    /// The nominal one if it can, and else one without new successors if it can.
    Nominal,
    /// One that reaches all it can.
    Widest,
}

impl Response {
    /// The listed successors that get mass.
    pub fn successors(&self, mdp: &Mdp, choice: Choice) -> impl Iterator<Item = StateId> {
        let nominal = mdp.set(choice.set).nominal().probabilities();
        let gets_mass = move |&(at, _): &(usize, &StateId)| match self {
            Response::Nominal => !nominal[at].is_zero(),
            Response::Bent(support) => support.contains(at),
        };
        choice.successors.iter().enumerate().filter(gets_mass).map(|(_, &successor)| successor)
    }

    /// Whether states that are not listed get mass.
    pub fn spreads(&self) -> bool {
        matches!(self, Response::Bent(support) if support.others() > 0)
    }
}

impl Move {
    pub fn choice<'a>(&self, mdp: &'a Mdp) -> Option<Choice<'a>> {
        mdp.choices(self.state).nth(self.position)
    }

    /// Whether the sets of `baseline` lack the response.
    pub fn is_beyond(&self, baseline: &Mdp) -> bool {
        let (Response::Bent(support), Some(choice)) = (&self.response, self.choice(baseline))
        else {
            return false;
        };
        baseline.set(choice.set).widest(support).as_ref() != Some(support)
    }
}

/// A set of states of one model, within which the environment tries to stay.
pub(crate) struct Subgame<'a> {
    pub mdp: &'a Mdp,
    pub states: StateSet,
    /// How many of them lie in each layer.
    counts: Vec<usize>,
    layer_size: usize,
}

impl<'a> Subgame<'a> {
    pub fn new(mdp: &'a Mdp, states: StateSet) -> Self {
        let layer_size = mdp.layer_size();
        let mut counts = vec![0; mdp.state_count() / layer_size];
        states.iter().for_each(|state| counts[state.index() / layer_size] += 1);
        Self { mdp, states, counts, layer_size }
    }

    pub fn whole(mdp: &'a Mdp) -> Self {
        Self::new(mdp, StateSet::all(mdp.state_count()))
    }

    pub fn layer_count(&self) -> usize {
        self.counts.len()
    }

    /// The layer that the free choices of `state` reach.
    pub fn layer_after(&self, state: StateId) -> usize {
        self.mdp.free_targets(state).start / self.layer_size
    }

    pub fn members_of(&self, layer: usize) -> impl Iterator<Item = StateId> {
        let all = (layer * self.layer_size..(layer + 1) * self.layer_size).map(StateId::new);
        all.filter(|&state| self.states.contains(state))
    }

    /// The successors of a choice of `state` that lie in the subgame.
    pub fn support(&self, state: StateId, choice: Choice) -> Support {
        let successors = choice.successors;
        let listed = Support::from_fn(successors.len(), |at| self.states.contains(successors[at]));
        let others = match self.mdp.set(choice.set).is_free() {
            true => self.counts[self.layer_after(state)] - listed.members().count(),
            false => 0,
        };
        listed.with_others(others)
    }

    fn holds_listed(&self, choice: Choice) -> bool {
        choice.successors.iter().all(|&successor| self.states.contains(successor))
    }

    /// Whether no distribution of the choice leaves the subgame.
    pub fn encloses(&self, state: StateId, choice: Choice) -> bool {
        let set = self.mdp.set(choice.set);
        if set.is_free() {
            return self.counts[self.layer_after(state)] == self.layer_size;
        }
        let stays = |at| self.states.contains(choice.successors[at]);
        self.holds_listed(choice)
            || set.widest(&Support::all(set.width())).is_some_and(|all| all.members().all(stays))
    }

    /// Whether some distribution of the choice stays in the subgame.
    pub fn can_confine(&self, state: StateId, choice: Choice) -> bool {
        self.confine(state, choice, Preference::Nominal).is_some()
    }

    /// None if every distribution of the choice leaves the subgame.
    pub fn confine(
        &self,
        state: StateId,
        choice: Choice,
        preference: Preference,
    ) -> Option<Response> {
        let set = self.mdp.set(choice.set);
        let nominal = set.nominal().probabilities();
        let nominal_is_widest = || !set.is_free() && nominal.iter().all(|p| !p.is_zero());
        let stays = |(&to, p): (&StateId, &Rational)| self.states.contains(to) || p.is_zero();
        if choice.successors.iter().zip(nominal).all(stays)
            && (preference == Preference::Nominal || nominal_is_widest())
        {
            return Some(Response::Nominal);
        }
        let allowed = self.support(state, choice);
        let listed = (preference == Preference::Nominal && allowed.others() > 0)
            .then(|| set.widest(&allowed.clone().with_others(0)));
        let support = listed.flatten().or_else(|| set.widest(&allowed))?;
        Some(if is_nominal(set, &support) { Response::Nominal } else { Response::Bent(support) })
    }

    /// The response nearest to the nominal one that stays in the subgame and can lead to `next`, given that one can.
    pub fn lead(&self, state: StateId, choice: Choice, next: StateId) -> Response {
        let set = self.mdp.set(choice.set);
        let leads = |response: &Response| response.successors(self.mdp, choice).any(|s| s == next);
        let only_next = || {
            let is_listed = choice.successors.contains(&next);
            set.widest(&self.support(state, choice).with_others(usize::from(!is_listed)))
        };
        self.confine(state, choice, Preference::Nominal)
            .filter(leads)
            .or_else(|| only_next().map(Response::Bent))
            .or_else(|| self.confine(state, choice, Preference::Widest))
            .unwrap_or(Response::Nominal)
    }
}

fn is_nominal(set: &UncertaintySet, support: &Support) -> bool {
    let mut nominal = set.nominal().probabilities().iter().enumerate();
    support.others() == 0 && nominal.all(|(at, p)| support.contains(at) != p.is_zero())
}
