//! An explanation in the user's terms, of a size that does not grow with the model.

use indexmap::IndexMap;
use itertools::Itertools;
use rustc_hash::FxHashMap;
use serde::Serialize;

use super::commands::{SourceCommand, Valuation, action_of, deciding_commands, named, valuation};
use super::losses::{BoundedValue, Loss};
use super::subgame::{Move, Response};
use super::trace::Trace;
use super::trap::Trap;
use super::words::Wording;
use crate::base::number::{self, Rational};
use crate::base::source::Span;
use crate::base::text::clip;
use crate::lang::prism;
use crate::mdp::uncertainty::{Shape, Support, UncertaintySet, Witness};
use crate::mdp::{Mdp, StateId, StateSet, Strategy};
use crate::model::{CommandId, Expr};
use crate::space::explore::{ExplicitModel, Firing, Origins};

/// How many states of a path are listed from each of its ends, and how many bent ones between.
const PATH_ENDS: usize = 100;
/// How many states, bends and exits of a trap are listed, and how many successors of a bend.
const LISTED: usize = 20;

/// Why a property is false, or where the uncertainty hurts a value: the answer of [`StateSpace::explain`](crate::StateSpace::explain).
///
/// It displays as `rprism check --explain` prints it, and serialises to that command's JSON.
#[derive(Debug, Default, Serialize)]
pub struct Explanation {
    pub(super) summary: Vec<String>,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub(super) holds_nominally: Option<bool>,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub(super) nominal: Option<BoundedValue>,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub(super) robust: Option<BoundedValue>,
    /// The state that has those values, if it is not the one initial state.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub(super) state: Option<Valuation>,
    #[serde(skip)]
    pub(super) environment_helps: bool,
    #[serde(skip_serializing_if = "Vec::is_empty")]
    pub(super) losses: Vec<Loss>,
    #[serde(skip_serializing_if = "Vec::is_empty")]
    pub(super) choice_losses: Vec<Loss>,
    /// It may omit steps in its middle.
    pub(super) path: Vec<Visit>,
    /// The step from which a path formula is judged, if a filter has moved it.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub(super) judged_from: Option<usize>,
    #[serde(skip)]
    pub(super) choices: Option<&'static str>,
    /// Why the last state of the path decides the matter, if it does.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub(super) violation: Option<String>,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub(super) trap: Option<TrapReport>,
}

impl Explanation {
    pub(super) fn is_empty(&self) -> bool {
        self.summary.is_empty() && self.path.is_empty()
    }

    /// Sentences about the cause.
    pub fn summary(&self) -> &[String] {
        &self.summary
    }

    /// The verdict on the nominal model, where the environment works against the property.
    pub fn holds_nominally(&self) -> Option<bool> {
        self.holds_nominally
    }

    /// For a value or a threshold, the value if every choice were certain.
    pub fn nominal_value(&self) -> Option<BoundedValue> {
        self.nominal
    }

    /// The value with the uncertainty, in the same state.
    pub fn robust_value(&self) -> Option<BoundedValue> {
        self.robust
    }

    /// The commands whose uncertainty moves the value most, the first most of all.
    pub fn losses(&self) -> &[Loss] {
        &self.losses
    }

    /// The same for single choices, in a model that is explicit or whose sets were learned.
    /// These are the choices that most need more observations.
    pub fn choice_losses(&self) -> &[Loss] {
        &self.choice_losses
    }
}

/// A state, and what is done in it.
#[derive(Debug, Serialize)]
pub(super) struct Visit {
    #[serde(skip_serializing_if = "Option::is_none")]
    pub step: Option<usize>,
    pub state: Valuation,
    #[serde(flatten)]
    pub choice: Option<ChoiceReport>,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub bend: Option<Bend>,
}

#[derive(Debug, Serialize)]
pub(super) struct ChoiceReport {
    pub action: Option<String>,
    /// Those that give it its probabilities. An explicit model has none.
    pub commands: Vec<SourceCommand>,
    /// Its place among the choices of the state, from 1. None for the loop of a deadlock.
    #[serde(skip)]
    pub number: Option<usize>,
}

/// A distribution of a choice's set, beside the nominal one.
#[derive(Debug, Serialize)]
pub(super) struct Bend {
    /// Those that appear or vanish come first.
    pub successors: Vec<Share>,
    /// All further states together.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub rest: Option<Rest>,
    /// How many choices of the trap, with these commands, are bent.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub choices: Option<usize>,
}

#[derive(Debug, Serialize)]
pub(super) struct Share {
    pub state: Valuation,
    #[serde(flatten)]
    pub mass: Mass,
}

#[derive(Debug, Serialize)]
pub(super) struct Rest {
    pub states: usize,
    #[serde(flatten)]
    pub mass: Mass,
}

#[derive(Clone, Debug, Default, Serialize)]
pub(super) struct Mass {
    #[serde(serialize_with = "exactly")]
    pub nominal: Rational,
    #[serde(serialize_with = "exactly")]
    pub bent: Rational,
}

impl std::ops::AddAssign<&Mass> for Mass {
    fn add_assign(&mut self, other: &Mass) {
        self.nominal += &other.nominal;
        self.bent += &other.bent;
    }
}

fn exactly<S: serde::Serializer>(number: &Rational, serializer: S) -> Result<S::Ok, S::Error> {
    serializer.collect_str(number)
}

#[derive(Debug, Serialize)]
pub(super) struct TrapReport {
    pub summary: String,
    pub size: usize,
    /// The nearest ones.
    pub states: Vec<Visit>,
    /// The least and the greatest value of each variable.
    pub bounds: [Valuation; 2],
    pub bent_choices: usize,
    /// The nearest one for each command.
    pub bends: Vec<Visit>,
    /// Choices that leave the trap, but lose even on the nominal model. One for each command.
    pub exits: Vec<Visit>,
}

pub(super) struct Reporter<'a> {
    space: &'a ExplicitModel,
    origins: Origins<'a>,
    commands: FxHashMap<CommandId, SourceCommand>,
    pub explanation: Explanation,
    /// The choices to which the agent is held in the game of the counterexample.
    fixed_choices: Option<Strategy>,
    steps: usize,
    /// The model's state in which the path ends so far.
    end: Option<StateId>,
}

impl<'a> Reporter<'a> {
    pub fn new(space: &'a ExplicitModel) -> Self {
        let (commands, explanation) = Default::default();
        Self {
            space,
            origins: space.origins(),
            commands,
            explanation,
            fixed_choices: None,
            steps: 0,
            end: None,
        }
    }

    pub fn finish(mut self) -> Explanation {
        let says_more = self.steps > 0
            || self.explanation.violation.is_some()
            || self.explanation.trap.is_some();
        let last = self
            .end
            .filter(|_| says_more)
            .map(|end| Visit { step: Some(self.steps), ..self.visit(end) });
        self.explanation.path.extend(last);
        self.explanation
    }

    pub fn say(&mut self, sentence: String) {
        self.explanation.summary.push(sentence);
    }

    /// An expression, for use within a sentence.
    pub fn quote(&self, expr: &Expr) -> String {
        const LONGEST: usize = 48;
        let text = clip(&prism::write_expression(self.space.model(), expr), LONGEST);
        let is_label =
            text.starts_with('"') && text.ends_with('"') && text.matches('"').count() == 2;
        if is_label { text } else { format!("`{text}`") }
    }

    pub fn end_at(&mut self, state: StateId, violation: String) {
        (self.end, self.explanation.violation) = (Some(state), Some(violation));
    }

    /// Begins the path anew, with the way to a state that a filter selects.
    pub fn approach(&mut self, trace: &Trace) {
        (self.explanation.path, self.steps) = (Vec::new(), 0);
        self.follow(trace, self.space.mdp(), &|state| state);
    }

    /// Says which operator the rest is about, where that is not the whole property.
    pub fn judge_from(&mut self, state: StateId, query: &Expr) {
        let place = match self.steps {
            0 => "At the start".to_owned(),
            step => format!("At step {step} below"),
        };
        self.say(format!("{place}, {} is false.", self.quote(query)));
        self.explanation.judged_from = Some(self.steps).filter(|&steps| steps > 0);
        self.end = Some(state);
    }

    /// `mdp` is the model on which the counterexample was found.
    pub fn tell(&mut self, wording: &Wording, mdp: &Mdp) {
        let trace = &wording.counterexample.trace;
        self.explanation.summary.extend(wording.cause());
        if wording.is_qualitative {
            self.explanation.holds_nominally = wording.holds_nominally;
        }
        self.fixed_choices.clone_from(&wording.game.fixed_choices);
        self.explanation.choices =
            wording.choices().filter(|_| self.steps == 0 && wording.is_qualitative);
        self.follow(trace, mdp, &|state| wording.origin(state));
        self.explanation.violation =
            wording.game.violating.contains(trace.end).then(|| wording.violation());
        self.explanation.trap =
            wording.counterexample.trap.as_ref().map(|t| self.trap(t, wording, mdp));
    }

    fn follow(&mut self, trace: &Trace, mdp: &Mdp, origin: &dyn Fn(StateId) -> StateId) {
        let (moves, mut bent) = (&trace.moves, 0);
        for (at, step) in moves.iter().enumerate() {
            let is_bent = step.response != Response::Nominal;
            bent += usize::from(is_bent);
            if at < PATH_ENDS || moves.len() - at < PATH_ENDS || (is_bent && bent <= PATH_ENDS) {
                let next = moves.get(at + 1).map_or(trace.end, |next| next.state);
                let visit = self.played(step, Some(next), mdp, origin);
                self.explanation.path.push(Visit { step: Some(self.steps + at), ..visit });
            }
        }
        self.steps += moves.len();
        self.end = Some(origin(trace.end));
    }

    fn trap(&mut self, trap: &Trap, wording: &Wording, mdp: &Mdp) -> TrapReport {
        let origin = |state| wording.origin(state);
        // A product has several states for one of the model. The nearest stands for them all.
        let mut seen = StateSet::none(self.space.mdp().state_count());
        let mut distinct = trap.states.clone();
        distinct.retain(|&state| {
            let is_new = !seen.contains(origin(state));
            seen.insert(origin(state));
            is_new
        });
        let nominal = |state, position| Move { state, position, response: Response::Nominal };
        let show = |&state: &StateId| {
            let kept = mdp.choice_indices(state).positions(|at| trap.choices.contains(at));
            match kept.exactly_one() {
                Ok(position) => self.played(&nominal(state, position), None, mdp, &origin),
                Err(_) => self.visit(origin(state)),
            }
        };
        let states = distinct.iter().take(LISTED).map(show).collect();

        let unsafe_choices = trap.states.iter().flat_map(|&state| {
            let choices = mdp.choice_indices(state);
            let positions =
                choices.positions(|at| wording.counterexample.unsafe_choices.contains(at));
            positions.map(move |position| nominal(state, position))
        });
        let exits = self.by_command(unsafe_choices, mdp, &origin);
        let bends = self.by_command(trap.bends.iter().cloned(), mdp, &origin);
        let members = distinct.iter().map(|&state| origin(state)).collect_vec();
        TrapReport {
            summary: wording.trap(trap, &members, !exits.is_empty()),
            size: members.len(),
            states,
            bounds: self.bounds(&members),
            bent_choices: trap.bends.iter().unique_by(|m| (origin(m.state), m.position)).count(),
            bends,
            exits,
        }
    }

    /// The first move of each combination of commands. The copies of a renamed module count as one.
    fn by_command(
        &mut self,
        moves: impl Iterator<Item = Move>,
        mdp: &Mdp,
        origin: &dyn Fn(StateId) -> StateId,
    ) -> Vec<Visit> {
        let mut groups: IndexMap<Vec<Span>, (Move, usize)> = IndexMap::new();
        for step in moves.unique_by(|step| (origin(step.state), step.position)) {
            let firings = self.firings(origin(step.state), &step);
            let model = self.space.model();
            let commands = deciding_commands(model, &firings);
            let places = commands.iter().map(|&id| model.command(id).span).sorted().dedup();
            groups.entry(places.collect()).or_insert((step, 0)).1 += 1;
        }
        let show = |(step, count): (Move, usize)| {
            let mut visit = self.played(&step, None, mdp, origin);
            visit.bend.iter_mut().for_each(|bend| bend.choices = Some(count));
            visit
        };
        groups.into_values().take(LISTED).map(show).collect()
    }

    fn bounds(&self, states: &[StateId]) -> [Valuation; 2] {
        let variables = self.space.model().variables.len();
        let (mut least, mut greatest) = (vec![i64::MAX; variables], vec![i64::MIN; variables]);
        for &state in states {
            for (at, value) in self.space.values(state).into_iter().enumerate() {
                (least[at], greatest[at]) = (least[at].min(value), greatest[at].max(value));
            }
        }
        [least, greatest].map(|values| named(self.space.model(), values))
    }

    fn visit(&self, state: StateId) -> Visit {
        let state = valuation(self.space, state);
        Visit { step: None, state, choice: None, bend: None }
    }

    /// The position of a move's choice among those of the model's state.
    fn position(&self, step: &Move) -> usize {
        self.fixed_choices.as_ref().and_then(|fixed| fixed.get(step.state)).unwrap_or(step.position)
    }

    fn firings(&mut self, state: StateId, step: &Move) -> Vec<Firing> {
        let position = self.position(step);
        self.origins.of(state).into_iter().nth(position).unwrap_or_default()
    }

    /// `next` is the state to which the move leads on a path.
    fn played(
        &mut self,
        step: &Move,
        next: Option<StateId>,
        mdp: &Mdp,
        origin: &dyn Fn(StateId) -> StateId,
    ) -> Visit {
        let (model, firings) = (self.space.model(), self.firings(origin(step.state), step));
        let is_deadlock = self.space.deadlocks().contains(origin(step.state));
        let number = (!is_deadlock).then(|| self.position(step) + 1);
        let command =
            |id| self.commands.entry(id).or_insert_with(|| SourceCommand::of(model, id)).clone();
        let choice = Some(ChoiceReport {
            action: action_of(model, &firings),
            number,
            commands: deciding_commands(model, &firings).into_iter().map(command).collect(),
        });
        Visit { choice, bend: self.bend(step, next, mdp, origin), ..self.visit(origin(step.state)) }
    }

    fn bend(
        &self,
        step: &Move,
        next: Option<StateId>,
        mdp: &Mdp,
        origin: &dyn Fn(StateId) -> StateId,
    ) -> Option<Bend> {
        let Response::Bent(support) = &step.response else { return None };
        let choice = step.choice(mdp)?;
        let set = mdp.set(choice.set);
        let witness = plain_witness(set, support)?;
        let masses = set.nominal().probabilities().iter().zip(witness.successors);
        let masses = masses.map(|(nominal, bent)| Mass { nominal: nominal.clone(), bent });
        let mut shares = choice.successors.iter().copied().zip(masses).collect_vec();

        let mut rest = Rest { states: support.others(), mass: Mass::default() };
        rest.mass.bent = witness.others;
        if let Some(next) = next.filter(|next| rest.states > 0 && !choice.successors.contains(next))
        {
            let bent = &rest.mass.bent * number::ratio(1, rest.states as u64);
            (rest.states, rest.mass.bent) = (rest.states - 1, &rest.mass.bent - &bent);
            shares.push((next, Mass { nominal: Rational::ZERO, bent }));
        }
        shares.sort_by_key(|(_, mass)| mass.nominal.is_zero() == mass.bent.is_zero());
        for (_, mass) in shares.drain(LISTED.min(shares.len())..) {
            rest.states += 1;
            rest.mass += &mass;
        }
        let share = |(state, mass)| Share { state: self.visit(origin(state)).state, mass };
        let successors = shares.into_iter().map(share).collect();
        Some(Bend { successors, rest: (rest.states > 0).then_some(rest), choices: None })
    }
}

/// A distribution with this support. One that only adds states keeps the nominal proportions,
/// since a reader can follow those numbers.
fn plain_witness(set: &UncertaintySet, support: &Support) -> Option<Witness> {
    let only_adds = support.others() > 0 && support.members().count() == set.width();
    let nominal = set.nominal().probabilities();
    match set.shape() {
        Shape::Ball(ball) if only_adds && nominal.iter().all(|p| !p.is_zero()) => {
            // No two distributions are further apart than 2, in any norm.
            let others = ball.radius()?.clone().min(Rational::ONE) * number::ratio(1, 2);
            let kept = Rational::ONE - &others;
            Some(Witness { successors: nominal.iter().map(|p| p * &kept).collect(), others })
        }
        _ => set.witness(support),
    }
}
