//! Why a property is false, and where the uncertainty hurts a value, in the model's own names.
//!
//! `docs/explanations.md` has the method.

mod commands;
mod counterexample;
mod game;
mod losses;
mod report;
mod sensitivity;
mod subgame;
#[cfg(test)]
mod tests;
mod text;
mod trace;
mod trap;
mod value;
mod words;

pub use commands::SourceCommand;
pub(crate) use commands::deciding_commands;
pub(crate) use counterexample::{Baseline, CounterexampleSearch};
pub(crate) use game::QualitativeGame;
pub use losses::{BoundedValue, Loss};
pub use report::Explanation;
pub(crate) use sensitivity::Solved;
pub(crate) use subgame::Subgame;
pub(crate) use text::{WIDTH, paragraph, rounded, table};

use rustc_hash::FxHashSet;

use self::report::Reporter;
use self::trace::{PathSearch, Trace};
use self::words::Wording;
use crate::base::error::Error;
use crate::base::limits::Timeout;
use crate::base::source::Sources;
use crate::check::{
    Ask, Basis, CheckOptions, Checker, Evidence, Failure, Game, Outcome, Quantity, Question,
    Subject, operator_of, without_initial_filter,
};
use crate::mdp::objective::{Certainty, Owners, Side};
use crate::mdp::uncertainty::UncertaintySet;
use crate::mdp::{Mdp, StateId, StateSet};
use crate::model::{Expr, FilterOperator, Kind, Path, Quantifier, Query, Type};
use crate::space::explore::ExplicitModel;

/// None unless the outcome is false, or is about a value that the uncertainty or a trap explains.
pub(crate) fn explain(
    space: &ExplicitModel,
    outcome: &Outcome,
    options: &CheckOptions,
) -> Result<Option<Explanation>, Error> {
    let whole = without_initial_filter(&outcome.property.expr);
    let is_infinite = outcome.is_infinite() == Some(true);
    let has_value = outcome.bounds().is_some() && has_uncertainty(space.mdp());
    let is_about_value = operator_of(whole).is_some() && (has_value || is_infinite);
    if outcome.skipped().is_some() || (outcome.holds() != Some(false) && !is_about_value) {
        return Ok(None);
    }
    let options = &options.clone().evidence(true);
    let mut explainer = Explainer {
        space,
        checker: Checker::new(space, &outcome.property, options)?,
        precision: options.precision,
        whole,
        sources: &outcome.property.sources,
        reporter: Reporter::new(space),
    };
    let reason = match explainer.property(outcome) {
        Ok(()) => return Ok(Some(explainer.reporter.finish()).filter(|found| !found.is_empty())),
        Err(Failure::Wrong(error)) => return Err(error),
        Err(Failure::Skipped(reason)) => reason,
        Err(Failure::Stopped(limit)) => format!("stopped at {limit}"),
    };
    explainer.reporter.say(format!("There is no further explanation: {reason}."));
    Ok(Some(explainer.reporter.finish()))
}

struct Explainer<'a> {
    space: &'a ExplicitModel,
    checker: Checker<'a>,
    precision: f64,
    /// The property, without a filter over the initial states.
    whole: &'a Expr,
    sources: &'a Sources,
    reporter: Reporter<'a>,
}

/// What a counterexample is to show.
#[derive(Clone, Copy)]
enum Topic<'q> {
    Verdict,
    /// How the optimal policy for this probability misses its threshold.
    Threshold(&'q Quantity),
    /// How the target of a reward is missed.
    InfiniteReward,
}

impl Explainer<'_> {
    fn property(&mut self, outcome: &Outcome) -> Result<(), Failure> {
        let (expr, initial) = (self.whole, self.space.initial_set());
        match (operator_of(expr), outcome.evidence.as_deref()) {
            (Some((_, subject)), Some(Evidence::Decision(decision))) => {
                let is_false = outcome.holds() == Some(false);
                let starts = if is_false { &initial & &decision.truths.fails } else { initial };
                return match (&decision.basis, subject) {
                    (Basis::Qualitative(game, ..), Subject::Probability(path)) => {
                        self.probability(&decision.question, path, game, &starts, Topic::Verdict)
                    }
                    _ => self.value(expr, &starts, outcome.holds()),
                };
            }
            (Some(_), Some(Evidence::Value(..))) => return self.value(expr, &initial, None),
            _ => {}
        }
        let failing = &initial - &self.checker.region(expr)?;
        match failing.iter().next() {
            Some(state) => self.formula(expr, state),
            // A filter such as `state` has moved the question away from the initial states.
            None => Err(Failure::skipped("it is not about the initial states")),
        }
    }

    /// Descends to the part of a formula that makes it false in `state`.
    fn formula(&mut self, expr: &Expr, state: StateId) -> Result<(), Failure> {
        let start = StateSet::of(self.space.mdp().state_count(), [state]);
        let unfolded = expr.unfolded();
        let part = match unfolded.kind() {
            Kind::And(parts) => self.first_false(parts, state)?,
            Kind::Implies(_, conclusion) => Some(conclusion),
            Kind::Query(query) => return self.query(unfolded, query, state, &start),
            _ => None,
        };
        if let Some(part) = part {
            return self.formula(part, state);
        }
        self.reporter.end_at(state, format!("There {} is false.", self.reporter.quote(expr)));
        Ok(())
    }

    fn first_false<'e>(
        &mut self,
        parts: &'e [Expr],
        state: StateId,
    ) -> Result<Option<&'e Expr>, Failure> {
        for part in parts {
            // One part may have a value only where those before it hold.
            if self.checker.region(part).is_ok_and(|region| !region.contains(state)) {
                return Ok(Some(part));
            }
        }
        Ok(None)
    }

    fn query(
        &mut self,
        expr: &Expr,
        query: &Query,
        state: StateId,
        start: &StateSet,
    ) -> Result<(), Failure> {
        if !matches!(query, Query::Filter(_)) && expr.identity() != self.whole.unfolded().identity()
        {
            self.reporter.judge_from(state, expr);
        }
        let (question, path) = match query {
            Query::Probability(measure, path) => match self.checker.question(measure, expr)? {
                question if matches!(question.ask, Ask::Qualitative { .. }) => (question, path),
                _ => return self.value(expr, start, Some(false)),
            },
            Query::Reward(..) | Query::SteadyState(..) => {
                return self.value(expr, start, Some(false));
            }
            Query::Paths(quantifier, path) => {
                let (side, certainty) = match quantifier {
                    Quantifier::ForAll => (Side::Against, Certainty::AlmostSure),
                    Quantifier::Exists => (Side::For, Certainty::Positive),
                };
                let owners = Owners { agent: side, environment: side };
                (Question { owners, ask: Ask::Qualitative { certainty, has_it: true } }, path)
            }
            Query::Filter(filter) => {
                let all = StateSet::all(start.universe());
                let states = filter.states.as_ref().map_or(Ok(all), |s| self.checker.region(s))?;
                let failing = &states - &self.checker.region(&filter.property)?;
                let part = self.reporter.quote(&filter.property);
                self.reporter.say(words::filter(&part, failing.count(), states.count()));
                let chosen = match filter.operator {
                    FilterOperator::First => failing.iter().min_by_key(|&s| self.space.values(s)),
                    _ => None,
                };
                let targets = chosen.map_or(failing, |s| StateSet::of(start.universe(), [s]));
                let Some(trace) = self.approach(&targets)? else { return Ok(()) };
                self.reporter.approach(&trace);
                return self.formula(&filter.property, trace.end);
            }
            _ => return Err(Failure::skipped("it is of a kind that is not checked")),
        };
        let game = self.checker.game(path, start)?;
        self.probability(&question, path, &game, start, Topic::Verdict)
    }

    /// A shortest path from an initial state, on the nominal model if it has one.
    fn approach(&self, targets: &StateSet) -> Result<Option<Trace>, Timeout> {
        let (mdp, initial) = (self.space.mdp(), self.space.initial_set());
        let search = |mdp: &Mdp| {
            let (whole, deadline) = (Subgame::whole(mdp), self.checker.solver_settings().deadline);
            let path_search = PathSearch {
                allowed: &|_, _| true,
                through: &whole.states,
                subgames: &[&whole],
                deadline,
            };
            path_search.shortest(&initial, targets)
        };
        search(&nominal(mdp))?.map_or_else(|| search(mdp), |trace| Ok(Some(trace)))
    }

    /// Explains a bound that fails in the model's `starts`.
    fn probability(
        &mut self,
        question: &Question,
        path: &Path,
        game: &Game,
        starts: &StateSet,
        topic: Topic,
    ) -> Result<(), Failure> {
        let Some(helper) = question.ask.helper() else {
            return Err(Failure::skipped("no path shows that a probability differs from a number"));
        };
        let wants_formula = helper == Side::For;
        let claim = match question.ask {
            Ask::Qualitative { certainty, has_it } => {
                game.claim(question.owners, certainty, has_it)
            }
            // A probability below its lower bound is not 1, and one above its upper bound not 0.
            _ if wants_formula => game.claim(question.owners, Certainty::AlmostSure, true),
            _ => game.claim(question.owners, Certainty::Positive, false),
        };
        let atoms = self.atoms(path, game)?;
        let mut game = QualitativeGame::of(game, claim, starts, self.checker.solver_settings())?;
        if let Topic::Threshold(quantity) = topic {
            game.follow(quantity);
        }
        let is_qualitative = matches!(topic, Topic::Verdict);
        let is_uncertain = has_uncertainty(&game.mdp);

        let nominal = nominal(&game.mdp);
        let on_nominal = (is_uncertain && game.owners.environment == Side::Against)
            .then(|| game.solve(&nominal, game.certainty))
            .transpose()?;
        let holds_nominally = on_nominal.as_ref().map(|s| game.starts.is_subset(&s.region));
        let (mdp, losing, baseline) = match &on_nominal {
            Some(solution) if holds_nominally == Some(false) => (&nominal, !&solution.region, None),
            solution => {
                let losing = !&game.solve(&game.mdp, game.certainty)?.region;
                let baseline =
                    solution.as_ref().map(|solution| Baseline { mdp: &nominal, solution });
                (&game.mdp, losing, baseline)
            }
        };
        let search = CounterexampleSearch { game: &game, mdp, losing: &losing, baseline };
        let Some(counterexample) = search.find(&game.starts)? else {
            return Err(Failure::skipped("the runs that go wrong, if any, have probability 0"));
        };
        let wording = Wording {
            space: self.space,
            game: &game,
            counterexample: &counterexample,
            wants_formula,
            is_qualitative,
            is_uncertain,
            holds_nominally: holds_nominally
                .filter(|_| !has_nested_operator(|visit| path.for_each_operand(visit))),
            atoms,
            ranks: self.ranks(path)?,
        };
        self.reporter.tell(&wording, mdp);
        Ok(())
    }

    /// The first few state formulas of a path formula, as text, with where they hold.
    fn atoms(&mut self, path: &Path, game: &Game) -> Result<Vec<(String, StateSet)>, Failure> {
        const MOST: usize = 4;
        let mut exprs: Vec<&Expr> = Vec::new();
        match &game.memory {
            Some(memory) => exprs.extend(&memory.alphabet.atoms),
            None => path.for_each_operand(&mut |operand| exprs.push(operand)),
        }
        exprs.retain(|expr| expr.ty() == Type::Bool && !expr.is_constant());
        let mut atoms: Vec<(String, StateSet)> = Vec::new();
        for mut expr in exprs {
            while let Kind::Not(inner) = expr.kind() {
                expr = inner;
            }
            let text = self.reporter.quote(expr);
            if atoms.len() < MOST && atoms.iter().all(|(known, _)| *known != text) {
                atoms.push((text, self.checker.region(expr)?));
            }
        }
        Ok(atoms)
    }

    /// The expression of `parity(…)` as text, with its value in each state.
    fn ranks(&self, mut path: &Path) -> Result<Option<(String, Vec<i64>)>, Failure> {
        while let Path::Not(inner) = path {
            path = inner;
        }
        Ok(match path {
            Path::Parity(rank) if !rank.needs_state_space() => {
                Some((self.reporter.quote(rank), self.space.integers(rank, self.sources)?))
            }
            _ => None,
        })
    }
}

fn nominal(mdp: &Mdp) -> Mdp {
    mdp.with_sets(|_, set| UncertaintySet::point(set.nominal().clone()))
}

fn has_uncertainty(mdp: &Mdp) -> bool {
    mdp.sets().iter().any(UncertaintySet::is_uncertain)
}

/// Whether a formula in the brackets of an operator has another operator, whose answer may depend
/// on the uncertainty.
pub(crate) fn is_nested(operator: &Expr) -> bool {
    has_nested_operator(|visit| operator.unfolded().kind().for_each_operand(visit))
}

fn has_nested_operator<'e>(for_each_operand: impl FnOnce(&mut dyn FnMut(&'e Expr))) -> bool {
    let (mut open, mut seen) = (Vec::new(), FxHashSet::default());
    for_each_operand(&mut |operand| open.push(operand));
    while let Some(expr) = open.pop().map(Expr::unfolded) {
        if matches!(expr.kind(), Kind::Query(_)) {
            return true;
        }
        if expr.needs_state_space() && expr.is_first_visit(&mut seen) {
            expr.kind().for_each_operand(&mut |operand| open.push(operand));
        }
    }
    false
}
