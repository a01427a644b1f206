//! What long-run averages and parity values share: both reduce to reachability on a derived model.

use super::qualitative::{self, Settings};
use super::values::{self, Direction, ExactValues, Goal, Request, ValueError, Values};
use crate::base::limits::{Deadline, Timeout};
use crate::base::number::Rational;
use crate::mdp::objective::{Objective, Owners, Side};
use crate::mdp::uncertainty::{Distribution, UncertaintySet};
use crate::mdp::{Choice, Layers, Mdp, SetId, StateId, StateSet, Strategy, Transitions};

/// Why a solver ends before it has done all that it can.
#[derive(Debug)]
pub(super) enum Halt {
    Timeout,
    Unsupported(ValueError),
    /// A derived model would be too large, or fractions would take too much work.
    OutOfReach,
}

impl From<Timeout> for Halt {
    fn from(_: Timeout) -> Self {
        Halt::Timeout
    }
}

impl From<ValueError> for Halt {
    fn from(error: ValueError) -> Self {
        if let ValueError::Timeout(_) = error { Halt::Timeout } else { Halt::Unsupported(error) }
    }
}

/// The result of a solver that has proven the bounds `found`, however it has ended.
pub(super) fn conclude(found: Values, outcome: Result<(), Halt>) -> Result<Values, ValueError> {
    match outcome {
        Ok(()) | Err(Halt::OutOfReach) => Ok(found),
        Err(Halt::Timeout) => Err(ValueError::Timeout(Box::new(found))),
        Err(Halt::Unsupported(error)) => Err(error),
    }
}

/// The result of an exact solver, for which only a timeout is an error.
pub(super) fn unless_halted<T>(outcome: Result<Option<T>, Halt>) -> Result<Option<T>, Timeout> {
    match outcome {
        Err(Halt::Timeout) => Err(Timeout),
        other => Ok(other.unwrap_or_default()),
    }
}

/// Writes a model that has the states of `source`, in order, and then some more.
/// Free support reaches none of the added ones.
pub(super) struct Extension<'a> {
    source: &'a Mdp,
    transitions: Transitions,
    sets: Vec<UncertaintySet>,
    certain: SetId,
    /// For each state, the layer that its free choices reach.
    layers: Vec<u32>,
}

impl<'a> Extension<'a> {
    pub fn new(source: &'a Mdp) -> Self {
        let mut sets = source.sets().to_vec();
        let certain = SetId::new(sets.len());
        sets.push(UncertaintySet::point(Distribution::certain()));
        Self { source, transitions: Transitions::default(), sets, certain, layers: Vec::new() }
    }

    pub fn add_set(&mut self, set: UncertaintySet) -> SetId {
        self.sets.push(set);
        SetId::new(self.sets.len() - 1)
    }

    pub fn push_choice(&mut self, set: SetId, successors: &[StateId]) {
        self.transitions.push_choice(set, successors.iter().copied());
    }

    /// Copies choices of the source.
    pub fn push_choices<'c>(&mut self, choices: impl Iterator<Item = Choice<'c>>) {
        choices.for_each(|choice| self.push_choice(choice.set, choice.successors));
    }

    /// Adds a choice that leads to `target` for certain.
    pub fn push_edge(&mut self, target: StateId) {
        self.push_choice(self.certain, &[target]);
    }

    /// Ends a state whose choices with free support, if it has any, are those of `origin`.
    pub fn end_state(&mut self, origin: StateId) -> Result<(), Halt> {
        let layer = self.source.free_targets(origin).start / self.source.layer_size();
        self.layers.push(layer as u32);
        self.transitions.end_state().ok_or(Halt::OutOfReach)
    }

    /// Adds a state that only loops.
    pub fn push_sink(&mut self) -> Result<(), Halt> {
        self.push_edge(StateId::new(self.layers.len()));
        self.end_state(StateId::default())
    }

    pub fn finish(self) -> Mdp {
        let layers = Layers { size: self.source.layer_size(), next: self.layers };
        Mdp::new(self.transitions, self.sets).with_layers(layers)
    }
}

/// A probability, as that of reaching a goal or of missing it.
pub(super) struct Reachability {
    pub mdp: Mdp,
    /// Where the probability of reaching the goal is exactly 0, and 1.
    pub zero: StateSet,
    pub one: StateSet,
    /// Who works for the goal.
    pub owners: Owners,
    /// Whether the probability is that of missing the goal.
    pub misses: bool,
    /// For the states of `one`.
    pub strategy: Option<Strategy>,
}

impl Reachability {
    /// Finds the exact regions.
    pub fn new(
        mdp: Mdp,
        goal: &StateSet,
        owners: Owners,
        misses: bool,
        settings: Settings,
    ) -> Result<Self, Timeout> {
        debug_assert!(owners.agent == Side::For || !settings.wants_strategy);
        let objective = Objective::Until { stay: &StateSet::all(mdp.state_count()), goal };
        let regions = qualitative::classify(&mdp, objective, owners, settings)?;
        let (zero, one) = (!&regions.positive.region, regions.almost_sure.region);
        Ok(Self { mdp, zero, one, owners, misses, strategy: regions.almost_sure.strategy })
    }

    fn goal(&self) -> Goal<'_> {
        Goal { zero: &self.zero, one: &self.one, owners: self.owners }
    }

    /// The same `states`, among those of a model that may have more.
    fn embed(&self, states: &StateSet) -> StateSet {
        StateSet::of(self.mdp.state_count(), states.iter())
    }

    pub fn bounds(&self, request: Request) -> Result<Values, ValueError> {
        let (states, complement) = (&self.embed(request.states), request.complement != self.misses);
        let request = Request { states, complement, ..request };
        let mut values = values::reach(&self.mdp, self.goal(), request)?;
        if let (Some(strategy), Some(sure)) = (&mut values.strategy, &self.strategy) {
            let choices = self.one.iter().filter_map(|state| Some((state, sure.get(state)?)));
            choices.for_each(|(state, position)| strategy.set(state, position));
        }
        Ok(values)
    }

    pub fn exact(
        &self,
        states: &StateSet,
        deadline: Deadline,
    ) -> Result<Option<ExactValues>, Timeout> {
        let mut exact = values::exact_reach(&self.mdp, self.goal(), &self.embed(states), deadline)?;
        for value in exact.iter_mut().flat_map(|values| values.values_mut()).filter(|_| self.misses)
        {
            *value = Rational::ONE - &*value;
        }
        Ok(exact)
    }
}

/// The bound of a state on one side.
pub(super) fn bound(values: &Values, state: StateId, side: Direction) -> f64 {
    let (lower, upper) = values.bounds(state);
    side.pick(lower, upper)
}
