//! A model without its uncertainty, still as a program.
//!
//! The nominal distribution of intervals belongs to a whole choice, with equal successors merged.
//! So commands that multiply their bounds are joined first, and a command whose updates may share
//! a successor is split by which of them do, wherever that changes the distribution.

use itertools::Itertools;
use rustc_hash::FxHashSet;

use super::build::{self, Built};
use super::error::{Note, SUCCESSOR_CASES, TranslateError, with_notes};
use super::names::Namespace;
use super::product::{self, JoinBudget, ends};
use super::syntactic::{always_differ, exclude_each_other, is_same};
use crate::base::error::{Error, Problem};
use crate::base::number::{self, Rational};
use crate::base::source::Span;
use crate::mdp::uncertainty::{Interval, UncertaintySet};
use crate::model::{
    ActionId, Command, CommandId, Constants, Expr, ExprError, Function, Model, ModelKind, Operator,
    SetDescription, Update, Weight,
};

type Translated<T> = Result<T, TranslateError>;

impl Model {
    /// The model without annotations, and with nominal distributions for its intervals; and notes.
    pub(crate) fn nominal(&self) -> Result<(Model, Vec<Problem>), Error> {
        with_notes(self, |notes| {
            let constants = Constants::of(self);
            notes.extend(zero_updates(self, &constants));
            notes.extend(mixed_intervals(self));
            let mut model = Model { default_set: None, ..self.clone() };
            for command in model.modules.iter_mut().flat_map(|module| &mut module.commands) {
                command.annotation = None;
            }
            join_intervals(&mut model)?;
            for module in &mut model.modules {
                let commands = std::mem::take(&mut module.commands).into_iter();
                let commands = commands.map(|command| without_intervals(command, &constants));
                module.commands = commands.flatten_ok().collect::<Translated<_>>()?;
            }
            Ok(model)
        })
    }
}

fn zero_updates(model: &Model, constants: &Constants) -> Option<Note> {
    let may_be_zero = |update: &Update| {
        !constants.evaluator().rational(&ends(&update.weight).0).is_ok_and(|known| !known.is_zero())
    };
    let (_, command) = model.commands().find(|(_, command)| {
        let set = command.annotation.as_ref().map(|annotation| &annotation.set);
        matches!(set, Some(SetDescription::Polytope(_))) && command.updates.iter().any(may_be_zero)
    })?;
    Some(Note::ZeroUpdates { at: command.span })
}

/// In a dtmc, finds a command that may be mixed with one that has intervals.
fn mixed_intervals(model: &Model) -> Option<Note> {
    const MOST_COMPARED: usize = 1_000_000;
    let uncertain =
        model.commands().filter(|(_, one)| model.kind == ModelKind::Dtmc && one.has_intervals());
    let pairs = uncertain.flat_map(|one| model.commands().map(move |other| (one, other)));
    let fire_together = |(one, first): (CommandId, &Command),
                         (other, second): (CommandId, &Command)| {
        one.module != other.module && first.action.is_some() && first.action == second.action
    };
    let (_, ((_, first), (_, second))) = pairs.enumerate().find(|&(count, (one, other))| {
        let is_apart = || count < MOST_COMPARED && exclude_each_other(&one.1.guard, &other.1.guard);
        one.0 != other.0 && !fire_together(one, other) && !is_apart()
    })?;
    Some(Note::MixedIntervals { first: first.span, second: second.span })
}

/// Where intervals are multiplied with other weights, joins the participants that have any.
fn join_intervals(model: &mut Model) -> Translated<()> {
    let offers = model.offers();
    let mut names = Namespace::of(model.actions.iter().map(String::as_str));
    let (mut budget, mut replaced) = (JoinBudget::default(), FxHashSet::default());
    for index in 0..model.synchronisations.len() {
        let commands = |participant: &_| {
            offers.get(participant).into_iter().flatten().map(|&id| model.command(id)).collect_vec()
        };
        let has_weights = |command: &&Command| command.updates.len() > 1 || command.has_intervals();
        let (weighted, mut others): (Vec<_>, Vec<_>) =
            (model.synchronisations[index].participants.iter())
                .partition(|participant| commands(participant).iter().any(has_weights));
        let groups = weighted.iter().map(commands).collect_vec();
        if groups.len() < 2 || !groups.iter().flatten().any(|command| command.has_intervals()) {
            continue;
        }
        budget.spend(&groups)?;
        let joined =
            groups.into_iter().multi_cartesian_product().map(|parts| product::join(&parts));
        let joined = joined.collect::<Result<Vec<_>, _>>()?;
        let ((module, old), action) = (weighted[0], ActionId::new(model.actions.len()));
        model.actions.push(names.fresh(&format!("{}_joined", model.actions[old.index()])));
        let joined = joined.into_iter().map(|command| Command { action: Some(action), ..command });
        model.modules[module.index()].commands.extend(joined);
        others.push((module, action));
        others.sort_unstable();
        model.synchronisations[index].participants = others;
        replaced.extend(weighted);
    }
    model.drop_unlisted(replaced);
    Ok(())
}

/// One way for the updates of a command to share successors.
#[derive(Clone, Default)]
struct Sharing {
    /// Positions of updates.
    groups: Vec<Vec<usize>>,
    /// Where they share in this way.
    conditions: Vec<Expr>,
}

fn without_intervals(command: Command, constants: &Constants) -> Translated<Vec<Command>> {
    if !command.has_intervals() {
        return Ok(vec![command]);
    }
    let apart = (0..command.updates.len()).map(|position| vec![position]).collect_vec();
    let plain = probabilities(&command, &apart, constants)?;
    // Two updates that share their successor give it probability 1, whatever each has.
    let sharings = if apart.len() > 2 { sharings(&command)? } else { Vec::new() };
    let mut cases = Vec::new();
    for sharing in sharings {
        cases.push((probabilities(&command, &sharing.groups, constants)?, sharing));
    }
    let agrees = |(merged, sharing): &(Vec<Expr>, Sharing)| {
        let add =
            |sum: Rational, &position: &usize| Some(sum + build::literal_number(&plain[position])?);
        sharing.groups.len() == apart.len()
            || sharing.groups.iter().zip(merged).all(|(group, merged)| {
                let sum = group.iter().try_fold(Rational::ZERO, add);
                sum.is_some() && sum == build::literal_number(merged)
            })
    };
    if cases.iter().all(agrees) {
        cases = vec![(plain, Sharing { groups: apart, conditions: Vec::new() })];
    }
    let specialise = |(probabilities, sharing): (Vec<Expr>, Sharing)| {
        let updates = sharing.groups.iter().zip(probabilities).map(|(group, probability)| Update {
            weight: Weight::Probability(probability),
            ..command.updates[group[0]].clone()
        });
        let guard = build::all(
            [command.guard.clone()].into_iter().chain(sharing.conditions),
            command.span,
        )?;
        Ok(Command { guard, updates: updates.collect(), annotation: None, ..command })
    };
    cases.into_iter().map(specialise).collect()
}

fn sharings(command: &Command) -> Translated<Vec<Sharing>> {
    let mut sharings = vec![Sharing::default()];
    for (position, update) in command.updates.iter().enumerate() {
        for mut sharing in std::mem::take(&mut sharings) {
            let mut can_be_alone = true;
            for group in 0..sharing.groups.len() {
                let first = &command.updates[sharing.groups[group][0]];
                let Some(meet) = where_equal(first, update, command)? else { continue };
                let mut joined = sharing.clone();
                joined.groups[group].push(position);
                joined.conditions.push(meet.clone());
                sharings.push(joined);
                can_be_alone = !build::is_truth(&meet, true);
                if !can_be_alone {
                    break;
                }
                sharing.conditions.push(build::not(&meet, command.span)?);
            }
            sharing.groups.push(vec![position]);
            sharings.extend(can_be_alone.then_some(sharing));
            if sharings.len() > SUCCESSOR_CASES {
                return Err(TranslateError::SuccessorCases { at: command.span });
            }
        }
    }
    Ok(sharings)
}

/// The condition under which two updates have one successor. None if they never have.
fn where_equal(one: &Update, other: &Update, command: &Command) -> Translated<Option<Expr>> {
    let mut conditions = Vec::new();
    for written in one.assignments.iter().chain(&other.assignments).unique_by(|one| one.variable) {
        let value = |update: &Update| {
            let assignment = update.assignments.iter().find(|one| one.variable == written.variable);
            let unchanged = || Expr::variable(written.variable, written.value.ty(), written.span);
            assignment.map_or_else(unchanged, |assignment| assignment.value.clone())
        };
        let (mut left, mut right) = (value(one), value(other));
        if left.is_constant() {
            std::mem::swap(&mut left, &mut right);
        }
        let equal = build::equals(&left, &right, command.span)?;
        if always_differ(&left, &right) || exclude_each_other(&command.guard, &equal) {
            return Ok(None);
        }
        conditions.extend((!is_same(&left, &right)).then_some(equal));
    }
    Ok(Some(build::all(conditions, command.span)?))
}

/// The nominal probability of each group of updates: numbers, if the bounds are known.
fn probabilities(
    command: &Command,
    groups: &[Vec<usize>],
    constants: &Constants,
) -> Translated<Vec<Expr>> {
    let at = command.span;
    let (mut lows, mut highs) = (Vec::new(), Vec::new());
    for group in groups {
        let (low, high): (Vec<_>, Vec<_>) =
            group.iter().map(|&one| ends(&command.updates[one].weight)).unzip();
        lows.push(build::sum(low, at)?);
        highs.push(build::sum(high, at)?);
    }
    let known = |bounds: &[Expr]| {
        bounds.iter().map(|bound| constants.evaluator().rational(bound)).try_collect()
    };
    match (known(&lows), known(&highs)) {
        (Ok(lows), Ok(highs)) => {
            let numbers =
                nominal_numbers(lows, highs).ok_or(TranslateError::EmptyIntervals { at })?;
            Ok(numbers.into_iter().map(|number| build::number(number, at)).collect())
        }
        _ => Ok(nominal_formulas(&lows, &highs, at)?),
    }
}

fn nominal_numbers(lows: Vec<Rational>, highs: Vec<Rational>) -> Option<Vec<Rational>> {
    let total = |bounds: &[Rational]| bounds.iter().fold(Rational::ZERO, |sum, bound| sum + bound);
    if lows.iter().zip(&highs).any(|(low, high)| number::is_negative(low) || low > high) {
        return None;
    }
    // Bounds that miss 1 are the probabilities, and whoever explores judges by how much they miss.
    match (total(&lows) >= Rational::ONE, total(&highs) <= Rational::ONE) {
        (true, _) => Some(lows),
        (_, true) => Some(highs),
        _ => {
            let intervals = lows.into_iter().zip(highs).map(|(low, high)| Interval { low, high });
            Some(UncertaintySet::intervals(intervals.collect())?.nominal().probabilities().to_vec())
        }
    }
}

/// `low + t*(high - low)` after delimiting, with the `t` that makes the sum 1.
fn nominal_formulas(lows: &[Expr], highs: &[Expr], at: Span) -> Result<Vec<Expr>, ExprError> {
    let int = |value| build::int(value, at);
    let minus = |left: &Expr, right: &Expr| build::apply(left, Operator::Subtract, right, at);
    let delimit = |function, bounds: &[Expr], opposites: &[Expr]| {
        let delimit_one = |(position, bound)| -> Built {
            let others = [&opposites[..position], &opposites[position + 1..]].concat();
            build::call(function, &[bound, &minus(&int(1), &build::sum(others, at)?)?], at)
        };
        bounds.iter().enumerate().map(delimit_one).collect::<Result<Vec<_>, _>>()
    };
    let (lows, highs) =
        (delimit(Function::Max, lows, highs)?, delimit(Function::Min, highs, lows)?);
    let bounds = lows.iter().zip(&highs);
    if lows.len() <= 2 {
        // Two delimited intervals mirror each other, so `t` is one half.
        let middle = |(low, high)| {
            build::apply(
                &build::apply(low, Operator::Add, high, at)?,
                Operator::Divide,
                &int(2),
                at,
            )
        };
        return bounds.map(middle).collect();
    }
    let least = build::sum(lows.clone(), at)?;
    let slack = minus(&build::sum(highs.clone(), at)?, &least)?;
    let share = build::apply(&minus(&int(1), &least)?, Operator::Divide, &slack, at)?;
    let share = build::cases(vec![(build::equals(&slack, &int(0), at)?, int(0))], share, at)?;
    let between = |(low, high): (&Expr, &Expr)| {
        build::sum([low.clone(), build::product([share.clone(), minus(high, low)?], at)?], at)
    };
    bounds.map(between).collect()
}
