//! An explicit model as a program of one module, with one command for each choice.

use itertools::Itertools;

use super::contents::reward_at;
use super::error::ExportError;
use super::matrix::first_transition;
use crate::base::error::Error;
use crate::base::limits::Deadline;
use crate::base::number::{self, Rational};
use crate::base::source::Span;
use crate::lang::rewrite::build::{self, Built};
use crate::mdp::rewards::RewardModel;
use crate::mdp::uncertainty::{Interval, LinearConstraint, Norm, Relation, Shape, UncertaintySet};
use crate::mdp::{Choice, StateId};
use crate::model::{
    ActionId, Annotation, Assignment, Command, Constraint, Earned, Expr, ExprError, Model, Module,
    ModuleId, RewardId, RewardItem, Rewards, SetDescription, Synchronisation, Term, Update, Value,
    VariableId, Weight,
};
use crate::space::explore::ExplicitModel;

/// A ball over so many successors that were seen has 4,095 sides.
const MOST_SEEN: usize = 12;

const NOWHERE: Span = Span { start: 0, end: 0 };
const MODULE: ModuleId = ModuleId::new(0);

/// The variables, labels and properties stay as they are.
pub(super) fn as_program(space: &ExplicitModel, is_nominal: bool) -> Result<Model, Error> {
    let (old, mdp) = (space.model(), space.mdp());
    let mut sets = vec![None; mdp.sets().len()];
    for used in mdp.used_sets() {
        let (set, is_default) = (mdp.set(used.set), space.takes_default(used.set));
        let written = match is_nominal {
            true => Some((probabilities(set), None)),
            false => write_set(set, is_default),
        };
        let refuse =
            || ExportError::NoAnnotation { state: space.describe(used.state), most: MOST_SEEN };
        sets[used.set.index()] = Some(written.ok_or_else(|| Error::plain(refuse()))?);
    }
    let ids = (0..old.rewards.len()).map(RewardId::new);
    let rewards: Vec<_> = ids.map(|id| space.rewards(id, Deadline::default())).try_collect()?;
    let mut writer = Writer {
        space,
        sets,
        actions: &space.actions(),
        rewards: rewards.iter().map(|one| &**one).collect(),
        commands: Vec::new(),
        items: vec![Vec::new(); rewards.len()],
    };
    mdp.states().try_for_each(|state| writer.add_state(state)).map_err(Error::plain)?;

    let mut model = Model { listed: None, default_set: None, ..old.clone() };
    if old.listed.is_some() {
        let initial =
            space.initial_states().map(|state| writer.has_values(state, old.variables.len()));
        match space.initial_states().exactly_one() {
            Ok(only) => (0..).zip(space.values(only)).for_each(|(at, value)| {
                model.variables[at].initial = Some(writer.literal(at, value))
            }),
            Err(_) => {
                model.initial = Some(
                    initial
                        .try_collect()
                        .and_then(|all: Vec<_>| build::any(all, NOWHERE))
                        .map_err(Error::plain)?,
                )
            }
        }
    }
    model.variables.iter_mut().for_each(|variable| variable.owner = Some(MODULE));
    let actions = writer.commands.iter().filter_map(|command| command.action).unique();
    let alone =
        |action| Synchronisation { participants: vec![(MODULE, action)], result: Some(action) };
    model.synchronisations = actions.map(alone).collect();
    model.rewards = old
        .rewards
        .iter()
        .zip(writer.items)
        .map(|(one, items)| Rewards::new(one.name.clone(), items))
        .collect();
    model.modules = vec![Module { name: "main".to_owned(), commands: writer.commands }];
    Ok(model)
}

type WrittenSet = (Vec<Weight>, Option<SetDescription>);

struct Writer<'a> {
    space: &'a ExplicitModel,
    /// None for a set that no choice has.
    sets: Vec<Option<WrittenSet>>,
    actions: &'a [Option<ActionId>],
    rewards: Vec<&'a RewardModel>,
    commands: Vec<Command>,
    items: Vec<Vec<RewardItem>>,
}

fn literal(number: &Rational) -> Expr {
    build::number(number.clone(), NOWHERE)
}

impl Writer<'_> {
    fn literal(&self, variable: usize, value: i64) -> Expr {
        Expr::literal(
            Value::of_variable(self.space.model().variables[variable].domain.ty(), value),
            NOWHERE,
        )
    }

    /// Holds where the first `count` variables are as in this state.
    fn has_values(&self, state: StateId, count: usize) -> Built {
        let equals = |(at, value)| {
            let value = self.literal(at, value);
            build::equals(
                &Expr::variable(VariableId::new(at), value.ty(), NOWHERE),
                &value,
                NOWHERE,
            )
        };
        let each: Vec<_> = self
            .space
            .values(state)
            .into_iter()
            .enumerate()
            .take(count)
            .map(equals)
            .try_collect()?;
        build::all(each, NOWHERE)
    }

    fn add_state(&mut self, state: StateId) -> Result<(), ExprError> {
        let (model, mdp) = (self.space.model(), self.space.mdp());
        let guard = self.has_values(state, if model.listed.is_some() { 1 } else { usize::MAX })?;
        let item =
            |earned, value| RewardItem { earned, guard: guard.clone(), value: literal(value) };
        for (rewards, items) in self.rewards.iter().zip(&mut self.items) {
            items.extend(
                rewards.states.earned(state.index()).map(|value| item(Earned::InState, value)),
            );
        }
        let offers = self.actions[mdp.choice_indices(state)].iter().counts();
        for choice in mdp.choices(state) {
            let action = self.actions[choice.index];
            // A reward item speaks of all choices of the state that have its action.
            let is_named = offers[&action] == 1;
            let mut is_paid = false;
            for (rewards, items) in self.rewards.iter().zip(&mut self.items) {
                let value = rewards.choices.earned(choice.index).filter(|_| is_named);
                items.extend(value.map(|value| item(Earned::ByAction(action), value)));
                is_paid |= value.is_some();
            }
            let (updates, annotation) = self.updates(state, choice, is_named);
            let only_loops =
                mdp.successors(state) == [state] && !is_paid && updates[0].rewards.is_empty();
            if !(only_loops && self.space.deadlocks().contains(state)) {
                self.commands.push(Command {
                    action,
                    guard: guard.clone(),
                    updates,
                    annotation,
                    span: NOWHERE,
                });
            }
        }
        Ok(())
    }

    fn updates(
        &self,
        state: StateId,
        choice: Choice,
        is_named: bool,
    ) -> (Vec<Update>, Option<Annotation>) {
        let (weights, set) = self.sets[choice.set.index()].clone().unwrap_or_default();
        let (before, first) =
            (self.space.values(state), first_transition(self.space.mdp(), choice));
        let update = |((&target, weight), transition)| {
            let changed = self
                .space
                .values(target)
                .into_iter()
                .enumerate()
                .filter(|&(at, value)| value != before[at]);
            let assign = |(at, value)| Assignment {
                variable: VariableId::new(at),
                value: self.literal(at, value),
                span: NOWHERE,
            };
            let rewards = self.rewards.iter().enumerate().filter_map(|(id, rewards)| {
                let shared = rewards.choices.earned(choice.index).filter(|_| !is_named).cloned();
                let sum = reward_at(&rewards.transitions, transition) + shared.unwrap_or_default();
                (!sum.is_zero()).then(|| (RewardId::new(id), literal(&sum)))
            });
            Update {
                weight,
                assignments: changed.map(assign).collect(),
                rewards: rewards.collect(),
            }
        };
        let updates = choice.successors.iter().zip(weights).zip(first..).map(update).collect();
        (updates, set.map(|set| Annotation { set, span: NOWHERE }))
    }
}

fn probabilities(set: &UncertaintySet) -> Vec<Weight> {
    set.nominal().probabilities().iter().map(|p| Weight::Probability(literal(p))).collect()
}

/// None if no annotation says the same.
fn write_set(set: &UncertaintySet, is_default: bool) -> Option<WrittenSet> {
    let nominal = set.nominal().probabilities();
    let annotation = match set.shape() {
        _ if !set.is_uncertain() => {
            (!is_default && set.width() > 1).then_some(SetDescription::Exact)
        }
        // A program drops an update of probability 0, unless its command has a polytope.
        Shape::Ball(ball) if nominal.iter().any(Rational::is_zero) => {
            Some(polytope(&sides(nominal, ball.radius().filter(|_| ball.norm == Norm::L1)?)?))
        }
        Shape::Ball(ball) => {
            Some(SetDescription::Ball { norm: ball.norm, radius: literal(ball.radius()?) })
        }
        Shape::Polytope(own) if own.successor_of_update().iter().copied().eq(0..set.width()) => {
            Some(polytope(own.constraints()))
        }
        _ => {
            let weight = |Interval { low, high }: &Interval| Weight::Interval {
                low: literal(low),
                high: literal(high),
            };
            return Some((set.as_intervals()?.iter().map(weight).collect(), None));
        }
    };
    Some((probabilities(set), annotation))
}

/// An L1 ball holds the distributions in which no set of successors gains more than half the
/// radius. Those of probability 0 can only gain, so the sets that hold them all suffice.
fn sides(centre: &[Rational], radius: &Rational) -> Option<Vec<LinearConstraint>> {
    let seen = Some(centre.iter().positions(|p| !p.is_zero()).collect_vec())
        .filter(|seen| seen.len() <= MOST_SEEN)?;
    let side = |losing: Vec<&usize>| {
        let gains = |at: usize| !losing.contains(&&at);
        let gaining = centre.iter().enumerate().filter(|(at, _)| gains(*at));
        let bound = gaining.fold(radius * number::ratio(1, 2), |sum, (_, p)| sum + p);
        let coefficients =
            (0..centre.len()).map(|at| Rational::from(u8::from(gains(at)))).collect();
        LinearConstraint { coefficients, relation: Relation::AtMost, bound }
    };
    let mut sides = seen.iter().powerset().skip(1).map(side).collect_vec();
    // The last side stays even if it cuts nothing off, since a polytope needs one.
    let last = sides.pop();
    Some(sides.into_iter().filter(|side| side.bound < Rational::ONE).chain(last).collect())
}

fn polytope(constraints: &[LinearConstraint]) -> SetDescription {
    let write = |LinearConstraint { coefficients, relation, bound }: &LinearConstraint| {
        let terms = coefficients.iter().enumerate().filter(|(at, coefficient)| {
            !coefficient.is_zero() || *at == 0 && coefficients.iter().all(Rational::is_zero)
        });
        let left = terms
            .map(|(at, coefficient)| Term { coefficient: literal(coefficient), update: Some(at) });
        let right = vec![Term { coefficient: literal(bound), update: None }];
        Constraint { left: left.collect(), relation: *relation, right, span: NOWHERE }
    };
    SetDescription::Polytope(constraints.iter().map(write).collect())
}
