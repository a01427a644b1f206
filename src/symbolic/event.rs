//! The relation of a group of commands, with the exact weight of each transition.
//!
//! In an mdp, commands of one module that can be enabled together get different numbers in its
//! choice slots. In a dtmc their weights add up. Weights of equal successors always add up, and
//! those of synchronised commands multiply, so the result is the explicit engine's merged choice.

use dashu_int::UBig;
use itertools::Itertools;
use rustc_hash::FxHashMap;

use super::diagram::{Bdd, Frame, Manager, Table};
use super::encoding::Encoding;
use super::groups::{Group, Offer, Participant};
use super::translate::Translator;
use crate::base::number::Rational;
use crate::mdp::uncertainty::{Distribution, Interval, LinearConstraint, UncertaintySet};
use crate::model::{Command, Evaluator, Model, ModelKind, Update, VariableId};
use crate::space::explore::{Described, Warning, Weights, weigh};

/// Of one transition.
#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub(super) struct Weight {
    /// Equal, unless the model has intervals.
    pub low: Rational,
    pub high: Rational,
    /// Under a polytope, the updates that lead there, in ascending order.
    pub updates: Vec<usize>,
}

impl Weight {
    fn plus(&self, other: &Weight) -> Weight {
        let updates = self.updates.iter().merge(&other.updates).dedup().copied().collect();
        Weight { low: &self.low + &other.low, high: &self.high + &other.high, updates }
    }

    fn times(&self, other: &Weight) -> Weight {
        Weight { low: &self.low * &other.low, high: &self.high * &other.high, ..self.plus(other) }
    }
}

/// The kind of a choice's set, with its numbers.
#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub(super) enum Uncertainty {
    /// No polytope.
    Described(Described),
    Intervals,
    /// With the nominal probability of each update.
    Polytope(Distribution, Vec<LinearConstraint>),
}

impl Uncertainty {
    /// A polytope's set, as if all its updates led to different successors.
    pub fn over_updates(&self) -> Option<UncertaintySet> {
        let Uncertainty::Polytope(nominal, constraints) = self else { return None };
        let apart = (0..nominal.probabilities().len()).collect_vec();
        UncertaintySet::polytope(nominal, constraints.clone(), &apart).ok()
    }
}

/// What the commands of one choice say together.
#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub(super) struct Firings {
    /// How many combinations of commands a dtmc mixes. In an mdp it is 1.
    pub count: UBig,
    pub own: Option<Uncertainty>,
    /// Whether one of the combinations has no set of its own.
    pub reads_default: bool,
    has_several_updates: bool,
    /// Whether the explicit engine would report an error.
    pub is_faulty: bool,
}

impl Firings {
    fn of(own: Option<Uncertainty>, has_several_updates: bool) -> Self {
        let reads_default = own.is_none();
        Self { count: UBig::ONE, own, reads_default, has_several_updates, is_faulty: false }
    }

    fn faulty() -> Self {
        Self { is_faulty: true, ..Self::of(None, false) }
    }

    fn has_polytope(&self) -> bool {
        matches!(self.own, Some(Uncertainty::Polytope(..)))
    }

    fn joined(&self, other: &Self, count: UBig, reads_default: bool) -> Self {
        let conflicts = self.own.is_some() && other.own.is_some() && self.own != other.own;
        let spoils =
            |a: &Self, b: &Self| a.has_polytope() && (b.has_several_updates || !count.is_one());
        if self.is_faulty
            || other.is_faulty
            || conflicts
            || spoils(self, other)
            || spoils(other, self)
        {
            return Self::faulty();
        }
        let own = self.own.clone().or_else(|| other.own.clone());
        let has_several_updates = self.has_several_updates || other.has_several_updates;
        Self { count, own, reads_default, has_several_updates, is_faulty: false }
    }

    fn mixed(&self, other: &Self) -> Self {
        self.joined(other, &self.count + &other.count, self.reads_default || other.reads_default)
    }

    fn synchronised(&self, other: &Self) -> Self {
        self.joined(other, &self.count * &other.count, self.reads_default && other.reads_default)
    }
}

/// The commands behind some choices.
#[derive(Clone)]
pub(super) struct Origin {
    /// The choices in which the participants fire.
    pub fires: Bdd,
    /// For each participant, its commands with the choices that take them if the others agree.
    pub participants: Vec<Vec<(Offer, Bdd)>>,
}

pub(super) struct Event {
    written: Vec<VariableId>,
    pub choice_slots: Vec<usize>,
    pub frame: Frame,
    /// Of its choices.
    pub firings: Table<Firings>,
    /// Of its transitions. A dtmc's are not yet divided by the count of their firings.
    pub weights: Table<Weight>,
    /// Where these two tables have values.
    pub choices: Bdd,
    pub transitions: Bdd,
    /// Several if a dtmc mixes events, and none for the loop of a deadlock.
    pub origins: Vec<Origin>,
}

impl Event {
    /// Forgets the choices outside the `reachable` states, if that makes it smaller. `size` is
    /// their number of nodes, below which it is not worth trying.
    pub fn shrink_to(&mut self, reachable: &Bdd, size: usize) {
        let own = self.transitions.node_count();
        if own <= size {
            return;
        }
        let transitions = &self.transitions & reachable;
        if transitions.node_count() < own {
            (self.transitions, self.choices) = (transitions, &self.choices & reachable);
            self.weights = self.weights.within(reachable);
            self.firings = self.firings.within(reachable);
            self.origins.iter_mut().for_each(|origin| origin.fires = &origin.fires & reachable);
        }
    }

    /// The states that have one of these choices.
    pub fn states_of(&self, choices: &Bdd) -> Bdd {
        self.frame.states_of(choices)
    }
}

/// What a command says where its numbers have certain values.
struct Evaluated {
    firings: Firings,
    /// For each update that can be taken.
    weights: FxHashMap<usize, Weight>,
    warning: Option<Warning>,
}

impl Evaluated {
    /// None if that is an error.
    fn of(command: &Command, state: Evaluator) -> Option<Self> {
        let weighed = weigh(command, state).ok()?;
        let own = match (weighed.described, &weighed.weights) {
            (Some(Described::Polytope(constraints)), Weights::Exact(nominal)) => {
                let polytope = Uncertainty::Polytope(nominal.clone(), constraints);
                polytope.over_updates()?;
                Some(polytope)
            }
            (_, Weights::Intervals(_)) => Some(Uncertainty::Intervals),
            (described, _) => described.map(Uncertainty::Described),
        };
        let firings = Firings::of(own, command.updates.len() > 1);
        let weight = |(&update, Interval { low, high })| {
            let updates = firings.has_polytope().then_some(update).into_iter().collect();
            (update, Weight { low, high, updates })
        };
        let weights = weighed.kept.iter().zip(weighed.weights.intervals()).map(weight).collect();
        Some(Self { firings, weights, warning: weighed.warning })
    }
}

pub(super) struct EventBuilder<'a> {
    model: &'a Model,
    encoding: &'a Encoding,
    manager: &'a Manager,
    pub translator: Translator<'a>,
    unchanged: FxHashMap<VariableId, Bdd>,
    /// Each warning, with the choices that earn it.
    pub warnings: Vec<(Warning, Bdd)>,
}

impl<'a> EventBuilder<'a> {
    pub fn new(model: &'a Model, encoding: &'a Encoding, translator: Translator<'a>) -> Self {
        let (unchanged, warnings) = Default::default();
        Self { model, encoding, manager: &encoding.manager, translator, unchanged, warnings }
    }

    fn finish(
        &self,
        written: Vec<VariableId>,
        choice_slots: Vec<usize>,
        firings: Table<Firings>,
        weights: Table<Weight>,
    ) -> Event {
        Event {
            frame: self.encoding.frame(&written, &choice_slots),
            choices: firings.domain(),
            transitions: weights.domain(),
            origins: Vec::new(),
            written,
            choice_slots,
            firings,
            weights,
        }
    }

    pub fn event(&mut self, group: &Group) -> Event {
        let (mut firings, mut weights) = self.self_loops(&self.manager.all());
        let (mut choice_slots, mut participants) = (Vec::new(), Vec::new());
        let earlier_warnings = self.warnings.len();
        for participant in &group.participants {
            let (slots, offers) = self.number_offers(participant);
            let commands = offers.iter().filter(|(_, choices)| !choices.is_empty());
            let (own_firings, own_weights): (Vec<_>, Vec<_>) = commands
                .map(|(offer, choices)| {
                    self.command(self.model.command(offer.command), choices, &participant.written)
                })
                .unzip();
            let own_firings = Table::sum(self.manager, own_firings, Firings::mixed);
            let own_weights = Table::sum(self.manager, own_weights, Weight::plus);
            firings = firings.zip(&own_firings, |a, b| Some(a.synchronised(b)));
            weights = weights.zip(&own_weights, |a, b| Some(a.times(b)));
            choice_slots.extend(slots);
            participants.push(offers);
        }
        if group.clashes() {
            firings = firings.map(|_| Some(Firings::faulty()));
        }
        let event = self.finish(group.written().collect(), choice_slots, firings, weights);
        for (_, choices) in &mut self.warnings[earlier_warnings..] {
            *choices = &*choices & &event.choices;
        }
        Event { origins: vec![Origin { fires: event.choices.clone(), participants }], ..event }
    }

    fn self_loops(&self, states: &Bdd) -> (Table<Firings>, Table<Weight>) {
        let certain = Weight { low: Rational::ONE, high: Rational::ONE, updates: Vec::new() };
        (Table::constant(states, Firings::of(None, false)), Table::constant(states, certain))
    }

    pub fn deadlocks(&self, states: &Bdd) -> Event {
        let (firings, weights) = self.self_loops(states);
        self.finish(Vec::new(), Vec::new(), firings, weights)
    }

    /// The one choice of a dtmc in which several events can fire.
    pub fn mixture(&mut self, events: &[Event]) -> Event {
        let written = events.iter().flat_map(|event| event.written.clone());
        let written = written.sorted().dedup().collect_vec();
        let weights = events.iter().map(|event| {
            let others = written.iter().filter(|variable| !event.written.contains(variable));
            event.weights.within(&self.manager.intersection(others.map(|&v| self.unchanged(v))))
        });
        let weights = weights.collect_vec();
        let weights = Table::sum(self.manager, weights, Weight::plus);
        let firings = events.iter().map(|event| event.firings.clone());
        let firings = Table::sum(self.manager, firings, Firings::mixed);
        let origins = events.iter().flat_map(|event| event.origins.clone()).collect();
        Event { origins, ..self.finish(written, Vec::new(), firings, weights) }
    }

    /// The choice slots that the participant needs, and the choices that take each command.
    fn number_offers(
        &mut self,
        participant: &Participant,
    ) -> (std::ops::Range<usize>, Vec<(Offer, Bdd)>) {
        // For each number, the states in which some command has it.
        let mut taken: Vec<Bdd> = Vec::new();
        let mut numbered = Vec::new();
        for &offer in &participant.offers {
            let guard = self.translator.condition(&self.model.command(offer.command).guard).value;
            let mut number = 0;
            if self.model.kind == ModelKind::Mdp {
                number = taken.iter().take_while(|states| !(*states & &guard).is_empty()).count();
                taken.resize(taken.len().max(number + 1), self.manager.none());
                taken[number] = &taken[number] | &guard;
            }
            numbered.push((offer, guard, number as u64));
        }
        let slots = self.encoding.choice_slots(participant.module, taken.len());
        let choices = |(offer, guard, number): (Offer, Bdd, u64)| {
            (offer, &guard & &self.manager.number(slots.clone(), number, false))
        };
        (slots.clone(), numbered.into_iter().map(choices).collect())
    }

    fn command(
        &mut self,
        command: &Command,
        choices: &Bdd,
        written: &[VariableId],
    ) -> (Table<Firings>, Table<Weight>) {
        let mut cases = Vec::new();
        let case_of = self.translator.by_numbers(command.numbers(), choices, |state| {
            cases.push(Evaluated::of(command, state));
            cases.len() - 1
        });
        let warnings = cases.iter().enumerate().filter_map(|(at, case)| {
            Some((case.as_ref()?.warning.clone()?, case_of.filter(|&case| case == at)))
        });
        self.warnings.extend(warnings);

        let mut faults = vec![case_of.filter(|&case| cases[case].is_none())];
        let mut branches = Vec::new();
        for (position, update) in command.updates.iter().enumerate() {
            let weights =
                case_of.map(|&case| cases[case].as_ref()?.weights.get(&position).cloned());
            let (relation, fails) = self.update(update, choices, written);
            if !fails.is_empty() {
                faults.push(&fails & &weights.domain());
            }
            branches.push(weights.within(&relation));
        }
        let faults = self.manager.union(faults);
        let sound =
            case_of.within(&!&faults).map(|&case| Some(cases[case].as_ref()?.firings.clone()));
        let firings = [sound, Table::constant(&faults, Firings::faulty())];
        (
            Table::sum(self.manager, firings, Firings::mixed),
            Table::sum(self.manager, branches, Weight::plus),
        )
    }

    /// The update's relation, and those of the `choices` in which a value is undefined or out of range.
    fn update(&mut self, update: &Update, choices: &Bdd, written: &[VariableId]) -> (Bdd, Bdd) {
        let (mut effects, mut fails) = (Vec::new(), self.manager.none());
        for &variable in written {
            let Some(write) = update.assignments.iter().find(|write| write.variable == variable)
            else {
                effects.push(self.unchanged(variable));
                continue;
            };
            let word = self.translator.word(&write.value);
            let sound = &self.encoding.fits(variable, &word.value) - &word.undefined;
            if !sound.is_all() {
                fails = &fails | &(choices - &sound);
            }
            effects.push(self.encoding.becomes(variable, &word.value));
        }
        (effects.iter().rev().fold(choices - &fails, |all, effect| &all & effect), fails)
    }

    fn unchanged(&mut self, variable: VariableId) -> Bdd {
        let identity = || self.encoding.becomes(variable, &self.encoding.word(variable));
        self.unchanged.entry(variable).or_insert_with(identity).clone()
    }
}
