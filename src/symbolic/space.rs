//! The reachable states of a model as one diagram, validated as the explicit engine does it.

use std::fmt;
use std::sync::atomic::Ordering::Relaxed;
use std::sync::{Arc, Mutex};

use dashu_int::UBig;
use itertools::Itertools;
use rustc_hash::FxHashSet;

use super::Halt;
use super::diagram::{Bdd, Closure, Direction, Frame, Manager, Role, Step, Table};
use super::encoding::Encoding;
use super::event::{Event, EventBuilder};
use super::supports::{Sets, Supports};
use super::translate::Translator;
use super::{groups, order};
use crate::base::error::{Error, Problem};
use crate::base::limits::{Deadline, Limit};
use crate::base::number::Rational;
use crate::base::source::Sources;
use crate::base::sync::lock;
use crate::base::text::counted;
use crate::mdp::uncertainty::{Norm, SupportKind};
use crate::model::{
    Annotation, Constants, Domain, Expr, Function, Kind, Model, ModelKind, RewardId,
    SetDescription, Value, VariableId,
};
use crate::space::explore::{
    DefaultSet, Described, ExploreError, Fault, Settings, StateTest, Warning, describe, explore,
};

/// With its tables, a node takes about 30 bytes.
const MOST_NODES: usize = 1 << 28;
/// How many values a number may take where each needs a set of its own.
const MOST_PARTS: usize = 1 << 14;

/// The counts of a model, which are those of the explicit engine.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
pub(crate) struct Size {
    pub states: UBig,
    pub initial: UBig,
    pub choices: UBig,
    pub transitions: UBig,
    /// The choices whose set has more than one distribution.
    pub uncertain: UBig,
    /// The choices that can lose or gain a successor.
    pub changeable: UBig,
}

pub(crate) struct SymbolicModel {
    model: Model,
    constants: Constants,
    pub(super) encoding: Encoding,
    /// Those that say what the model is, without the limits.
    pub(super) settings: Settings,
    initial: Bdd,
    reachable: Bdd,
    deadlocks: Bdd,
    /// Each choice of a state belongs to one. The next two lists have an entry for each.
    pub(super) events: Vec<Event>,
    pub(super) sets: Vec<Sets>,
    pub(super) supports: Vec<Supports>,
    size: Size,
    warnings: Vec<Problem>,
    /// Held by the work that the diagrams' deadline belongs to.
    turn: Mutex<()>,
}

impl fmt::Debug for SymbolicModel {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("SymbolicModel").field("size", &self.size).finish_non_exhaustive()
    }
}

impl SymbolicModel {
    /// It always finds all reachable states, whatever `settings.stop_at` says.
    pub fn build(model: Model, settings: &Settings) -> Result<Self, Halt> {
        Self::build_within(model, settings, MOST_NODES)
    }

    /// With room for this many nodes.
    pub fn build_within(model: Model, settings: &Settings, nodes: usize) -> Result<Self, Halt> {
        let (constants, default_set) = (Constants::of(&model), settings.default_set_of(&model));
        if model.listed.is_some() {
            return Err(Halt::unsupported("a model that lists its states"));
        }
        if matches!(default_set, DefaultSet::Custom(_)) {
            return Err(Halt::unsupported("custom sets"));
        }
        let radius = default_set.annotation().into_iter().flat_map(Annotation::numbers);
        Error::unless_empty(
            constants.faults(&model, model.behaviour().chain(radius)),
            &model.sources,
        )?;
        let ranges = ranges(&model, &constants, settings)?;
        let (order, groups) = (order::variable_order(&model), groups::groups(&model)?);
        let encoding = Encoding::new(&model, &ranges, &order, &groups, nodes)?;
        let manager = encoding.manager.clone();
        manager.begin(settings.deadline);

        let mut builder =
            EventBuilder::new(&model, &encoding, Translator::new(&encoding, &constants));
        let initial = initial_states(&model, &encoding, &mut builder.translator, settings)?;
        let mut events = groups.iter().map(|group| builder.event(group)).collect_vec();
        let steps =
            events.iter().map(|event| (event.states_of(&event.transitions), event.frame.clone()));
        let steps = steps.collect_vec();
        let report = |count: UBig| _ = settings.progress.fetch_max(saturated(&count), Relaxed);
        let moves = steps.iter().map(|(relation, frame)| (relation.clone(), frame));
        let reachable =
            Closure::new(&manager, &moves.collect_vec(), Vec::new(), Direction::Forward)
                .reporting(&report)
                .of(&initial, &manager.all());
        manager.check()?;
        let states = reachable.count();
        report(states.clone());
        if let Some(most) = settings.max_states.filter(|&most| states > most.into()) {
            settings.progress.store(most, Relaxed);
            return Err(Halt::Stopped(Limit::States(most)));
        }

        let is_reached = |choices: &Bdd| !(choices & &reachable).is_empty();
        let (mut enabled, mut contested) = (manager.none(), manager.none());
        for states in events.iter().map(|event| event.states_of(&event.choices)) {
            if model.kind == ModelKind::Dtmc {
                contested = &contested | &(&enabled & &states);
            }
            enabled = &enabled | &states;
        }
        events.retain(|event| !event.choices.is_empty());
        let nodes = reachable.node_count();
        events.iter_mut().for_each(|event| event.shrink_to(&reachable, nodes));
        if is_reached(&contested) {
            events = vec![builder.mixture(&events)];
        }
        let deadlocks = &reachable - &enabled;
        events.extend((!deadlocks.is_empty()).then(|| builder.deadlocks(&deadlocks)));

        let default = default_sets(&default_set, &mut builder.translator, &manager);
        let faults = faults(&model, &events, &default, &mut builder.translator);
        let faulty = manager.union(faults.iter().map(|states| states & &reachable));
        if let Some(state) = encoding.first(&nearest(&initial, &steps, &faulty)?) {
            return Err(explicit_error(
                Model { initial: None, ..model.starting_in(&state) },
                settings,
                &state,
            ));
        }
        let infinity = infinity_warning(&model, &reachable, &mut builder.translator);
        let scaled = builder.warnings.into_iter().filter(|(_, choices)| is_reached(choices));
        let scaled = scaled.map(|(warning, _)| warning).min();
        let stuck = encoding.first(&deadlocks).map(|first| Warning::Deadlocks {
            count: saturated(&deadlocks.count()),
            first: model.describe_state(&first),
        });
        let warnings = scaled
            .into_iter()
            .chain(infinity)
            .chain(stuck)
            .map(|w| Problem::new(w, &model.sources))
            .collect();

        let sets = events.iter().map(|event| Sets::of(event, &default)).collect_vec();
        let supports = sets.iter().map(|sets| Supports::of(sets, settings.support, None)).collect();
        let size = Size { states, initial: initial.count(), ..Size::default() };
        let mut space = Self {
            model,
            constants,
            encoding,
            settings: Settings {
                default_set: Some(default_set),
                support: settings.support,
                ..Settings::default()
            },
            initial,
            reachable,
            deadlocks,
            events,
            sets,
            supports,
            size,
            warnings,
            turn: Mutex::default(),
        };
        space.count_choices();
        manager.check().map(|()| space)
    }

    fn count_choices(&mut self) {
        let (roles, all) = (self.encoding.manager.roles(), self.encoding.manager.all());
        for ((event, sets), supports) in self.events.iter().zip(&self.sets).zip(&self.supports) {
            let is_counted =
                |slot| roles[slot] == Role::State || event.choice_slots.contains(&slot);
            let kinds = sets
                .summaries
                .map(|set| Some((set.width(), set.is_uncertain(self.settings.support))));
            let weights = |(width, is_uncertain): &(UBig, bool)| {
                [UBig::ONE, width.clone(), u8::from(*is_uncertain).into()]
            };
            let [choices, transitions, uncertain] =
                kinds.within(&self.reachable).total(is_counted, weights);
            self.size.choices += choices;
            self.size.transitions += transitions;
            self.size.uncertain += uncertain;

            let optional = &supports.possible - &supports.essential;
            let step = Step { relation: &optional, frame: &event.frame, within: &all };
            let changeable = &step.choices(&all, Direction::Backward) | &supports.free;
            self.size.changeable += (&changeable & &self.reachable).count_over(is_counted);
        }
    }

    pub fn model(&self) -> &Model {
        &self.model
    }

    pub fn constants(&self) -> &Constants {
        &self.constants
    }

    pub fn size(&self) -> &Size {
        &self.size
    }

    pub fn warnings(&self) -> &[Problem] {
        &self.warnings
    }

    pub fn states(&self) -> &Bdd {
        &self.reachable
    }

    pub fn none(&self) -> Bdd {
        self.encoding.manager.none()
    }

    pub fn initial(&self) -> &Bdd {
        &self.initial
    }

    pub fn deadlocks(&self) -> &Bdd {
        &self.deadlocks
    }

    /// The norm and the support of the ball around the choices that have no set of their own.
    pub fn default_ball(&self) -> Option<(Norm, SupportKind)> {
        match self.settings.default_set.as_ref()?.annotation()?.set {
            SetDescription::Ball { norm, .. } => Some((norm, self.settings.support)),
            _ => None,
        }
    }

    /// All use of the diagrams must happen in such `work`, of which one runs at a time.
    pub fn within<T>(&self, deadline: Deadline, work: impl FnOnce() -> T) -> Result<T, Halt> {
        let _turn = lock(&self.turn);
        self.encoding.manager.begin(deadline);
        let result = work();
        self.check().map(|()| result)
    }

    /// Fails if the diagrams have reached a limit, after which every set is empty.
    pub fn check(&self) -> Result<(), Halt> {
        self.encoding.manager.check()
    }

    /// The least of the states in PRISM's order, by the values of the variables; or none.
    pub fn least(&self, states: &Bdd) -> Bdd {
        self.encoding.least(states)
    }

    /// Those of the `wanted` states in which a bool holds. `answers` say where its queries do.
    pub fn satisfying(
        &self,
        expr: &Expr,
        answers: &[(&Expr, Bdd)],
        wanted: &Bdd,
        sources: &Sources,
    ) -> Result<Bdd, Halt> {
        let truth = self.translator(answers).truth(expr);
        self.require_value(expr, answers, &(&truth.undefined & wanted), sources)?;
        Ok(&truth.value & wanted)
    }

    /// Each value of a number among the `wanted` states, in ascending order, with its states.
    pub fn partition(
        &self,
        expr: &Expr,
        answers: &[(&Expr, Bdd)],
        wanted: &Bdd,
        sources: &Sources,
    ) -> Result<Vec<(Rational, Bdd)>, Halt> {
        let table = self.translator(answers).rationals(expr);
        self.require_value(expr, answers, &(wanted - &table.domain()), sources)?;
        let wanted_table = table.within(wanted);
        let values = wanted_table.samples().into_iter().map(|(value, _)| value).sorted();
        if values.len() > MOST_PARTS {
            let most = counted(MOST_PARTS, "value");
            return Err(Halt::unsupported(format_args!(
                "a number in a property with more than {most}"
            )));
        }
        Ok(values
            .map(|value| (value.clone(), &table.filter(|own| own == value) & wanted))
            .collect())
    }

    /// The explicit engine's error for the rewards of one state.
    pub(super) fn reward_error(&self, id: RewardId, values: Vec<i64>) -> Halt {
        let (model, unexplained) =
            (self.model.starting_in(&values), self.model.cannot_encode(&values));
        let only = Some(StateTest(Arc::new(move |own| own == values)));
        let space =
            explore(Model { initial: None, ..model }, &Settings { only, ..self.settings.clone() });
        space
            .and_then(|space| space.rewards(id, Deadline::default()))
            .err()
            .map_or(unexplained, Halt::from)
    }

    pub(super) fn translator(&self, answers: &[(&Expr, Bdd)]) -> Translator<'_> {
        let mut translator = Translator::new(&self.encoding, &self.constants);
        answers.iter().for_each(|(query, holds)| translator.answer(query, holds.clone()));
        translator
    }

    /// Fails, with the reason in one of them, if there are `undefined` states.
    fn require_value(
        &self,
        expr: &Expr,
        answers: &[(&Expr, Bdd)],
        undefined: &Bdd,
        sources: &Sources,
    ) -> Result<(), Halt> {
        let (state, values) = (self.least(undefined), self.encoding.first(undefined));
        self.check()?;
        let Some(values) = values else { return Ok(()) };
        let answer = |asked: &Expr| {
            let (_, holds) =
                answers.iter().find(|(query, _)| query.identity() == asked.identity())?;
            Some(Value::Bool(state.is_subset(holds)))
        };
        let Err(error) = self.constants.in_state(&values).with_answers(&answer).value(expr) else {
            return Err(self.model.cannot_encode(&values));
        };
        let error = Fault::new(error.into(), None).in_state(self.model.describe_state(&values));
        Err(Error::new(error, sources).into())
    }
}

impl Model {
    /// The same model, with these initial values.
    fn starting_in(&self, values: &[i64]) -> Model {
        let mut model = self.clone();
        for (variable, &value) in model.variables.iter_mut().zip(values) {
            let value = Value::of_variable(variable.domain.ty(), value);
            variable.initial = Some(Expr::literal(value, variable.span));
        }
        model
    }

    fn cannot_encode(&self, values: &[i64]) -> Halt {
        let state = self.describe_state(values);
        Halt::unsupported(format_args!(
            "an expression or an update as it is used in state ({state})"
        ))
    }
}

fn saturated(count: &UBig) -> usize {
    count.try_into().unwrap_or(usize::MAX)
}

/// The explicit engine's error up to the model's first state, which has these values.
fn explicit_error(model: Model, settings: &Settings, values: &[i64]) -> Halt {
    let unexplained = model.cannot_encode(values);
    let (max_states, progress) = (Some(1), Default::default());
    match explore(model, &Settings { max_states, progress, stop_at: None, ..settings.clone() }) {
        Err(error) if error.stopped().is_none_or(|stopped| stopped.limit == Limit::Time) => {
            error.into()
        }
        _ => unexplained,
    }
}

fn ranges(
    model: &Model,
    constants: &Constants,
    settings: &Settings,
) -> Result<Vec<(i64, i64)>, Halt> {
    let integer = |expr| constants.evaluator().integer(expr).ok();
    let mut ranges = Vec::new();
    for variable in &model.variables {
        let range = match &variable.domain {
            Domain::Bool => Some((0, 1)),
            Domain::Range { low, high } => integer(low).zip(integer(high)),
            _ => {
                let name = &variable.name;
                return Err(Halt::unsupported(format_args!(
                    "the variable `{name}`, which is not a bounded int or a bool"
                )));
            }
        };
        let starts_within = |&(low, high): &(i64, i64)| {
            let start = variable.initial.as_ref().map_or(Some(low), integer);
            start.is_some_and(|start| (low..=high).contains(&start))
        };
        ranges.push(
            range
                .filter(starts_within)
                .ok_or_else(|| explicit_error(model.clone(), settings, &[]))?,
        );
    }
    Ok(ranges)
}

fn initial_states(
    model: &Model,
    encoding: &Encoding,
    translator: &mut Translator,
    settings: &Settings,
) -> Result<Bdd, Halt> {
    let declared = model.variables.iter().enumerate().map(|(at, variable)| {
        let word = encoding.word(VariableId::new(at));
        match variable.initial.as_ref().and_then(|value| translator.word(value).value.as_constant())
        {
            Some(value) => word.equals(value),
            None => encoding.fits(VariableId::new(at), &word),
        }
    });
    let declared = encoding.manager.intersection(declared);
    let Some(predicate) = &model.initial else { return Ok(declared) };
    let truth = translator.truth(predicate);
    let (initial, undefined) =
        (&declared & &truth.value, encoding.first(&(&declared & &truth.undefined)));
    encoding.manager.check()?;
    if let Some(values) = undefined {
        return Err(explicit_error(model.starting_in(&values), settings, &values));
    }
    if initial.is_empty() {
        return Err(Error::new(
            ExploreError::NoInitialState { at: predicate.span() },
            &model.sources,
        )
        .into());
    }
    Ok(initial)
}

/// The set of the choices that have none of their own, in each state. None where it is wrong.
fn default_sets(
    default: &DefaultSet,
    translator: &mut Translator,
    manager: &Manager,
) -> Table<Option<Described>> {
    match default.annotation() {
        Some(annotation) => translator.by_numbers(annotation.numbers(), &manager.all(), |state| {
            describe(annotation, 0, state).ok()
        }),
        None => Table::constant(&manager.all(), Some(Described::Exact)),
    }
}

/// Those that the explicit engine evaluates in every state.
fn guards(model: &Model) -> impl Iterator<Item = &Expr> {
    let listed: FxHashSet<_> =
        model.synchronisations.iter().flat_map(|v| &v.participants).collect();
    let asked = model.commands().filter(move |(id, command)| {
        command.action.is_none_or(|action| listed.contains(&(id.module, action)))
    });
    asked.map(|(_, command)| &command.guard)
}

/// Points at the first guard, or else label, that compares an infinity in one of the `states`.
fn infinity_warning(model: &Model, states: &Bdd, translator: &mut Translator) -> Option<Warning> {
    let labels = model.labels.iter().filter_map(|label| match label.body.kind() {
        Kind::Call(Function::Condition, body) => Some(&body[0]),
        _ => None,
    });
    let first = guards(model).chain(labels).find(|condition| {
        let undefined = &translator.truth(condition).undefined & states;
        !undefined.is_empty() && !undefined.is_subset(&translator.condition(condition).undefined)
    });
    first.map(|condition| Warning::Infinity { at: condition.span() })
}

/// Sets of the states, reachable or not, in which the explicit engine would report an error.
fn faults(
    model: &Model,
    events: &[Event],
    default: &Table<Option<Described>>,
    translator: &mut Translator,
) -> Vec<Bdd> {
    let guards = guards(model).map(|guard| translator.condition(guard).undefined);
    let choices = events.iter().map(|event| {
        let is_faulty = event.firings.zip(default, |firings, default| {
            Some(firings.is_faulty || (firings.reads_default && default.is_none()))
        });
        event.states_of(&is_faulty.filter(|&is_faulty| is_faulty))
    });
    guards.chain(choices).filter(|states| !states.is_empty()).collect()
}

/// Those of the reachable `targets` that are the fewest steps away. No step from a faulty state
/// leads to them, so they are states of the model if the targets are the faulty ones.
fn nearest(initial: &Bdd, steps: &[(Bdd, Frame)], targets: &Bdd) -> Result<Bdd, Halt> {
    let (manager, mut reached) = (initial.manager(), initial.clone());
    loop {
        let met = &reached & targets;
        manager.check()?;
        if !met.is_empty() || targets.is_empty() {
            return Ok(met);
        }
        let successors = steps.iter().map(|(relation, frame)| {
            Step { relation, frame, within: &manager.all() }.states(&reached, Direction::Forward)
        });
        reached = &manager.union(successors) | &reached;
    }
}
