//! Answering properties on a state space: from formulas to the solvers' objectives, and back.

mod answer;
mod automaton_product;
mod before_exploring;
mod decide;
mod enclosure;
mod engine;
mod error;
mod filter;
mod game;
mod lower;
mod ltl;
mod narrow;
mod numbers;
mod options;
mod outcome;
mod payoff;
mod possible_paths;
mod quantity;
mod question;
mod states;
mod symbolic;
mod truths;
mod words;

use miette::Diagnostic;

pub(crate) use automaton_product::{Alphabet, AutomatonProduct};
pub(crate) use before_exploring::{almost_sure, settling_states, validate};
pub(crate) use decide::Basis;
pub(crate) use engine::Engine;
pub(crate) use error::Failure;
pub(crate) use game::{Claim, Game};
pub use options::{Algorithm, CheckOptions};
pub(crate) use outcome::Evidence;
pub use outcome::{Class, Number, Outcome};
pub(crate) use payoff::{Payoff, Subject, operator_of};
pub(crate) use quantity::Quantity;
pub(crate) use question::{Ask, Question};
pub(crate) use states::Truths;
pub(crate) use symbolic::SymbolicPolicy;
pub(crate) use words::Agent;

use self::error::{CheckError, CheckWarning};
use self::words::Players;
use crate::base::error::{Error, Problem};
use crate::base::limits::Deadline;
use crate::base::number::Rational;
use crate::base::source::Sources;
use crate::model::{
    Bound, Direction, Expr, Filter, FilterOperator, Kind, Measure, ModelKind, Path, Property, Query,
};
use crate::solve::qualitative::{self, Counters};
use crate::space::explore::ExplicitModel;

const RPPI_SCOPE: &str = "RPPI answers only almost-sure reachability, as in `P=1 [F goal]`";

/// The work on one property.
pub(crate) struct Checker<'a, E = ExplicitModel> {
    space: &'a E,
    options: &'a CheckOptions,
    deadline: Deadline,
    sources: Sources,
    pub counters: Counters,
    pub warnings: Vec<Problem>,
    /// Why the answer is not proven, if it is not.
    caveat: Option<&'static str>,
    /// Set while an expression is evaluated again, because bounds could not decide it.
    wants_fractions: bool,
}

/// Checks on the current thread pool. An undecided property is an outcome, not an error.
pub(crate) fn check(
    space: &impl Engine,
    property: &Property,
    options: &CheckOptions,
) -> Result<Outcome, Error> {
    let mut checker = Checker::new(space, property, options)?;
    let mut outcome = Outcome::new(property);
    let answered =
        checker.guarded(&mut outcome, |checker, outcome| checker.answer(&property.expr, outcome));
    checker.conclude(&mut outcome, answered)?;
    Ok(outcome)
}

impl<'a, E: Engine> Checker<'a, E> {
    /// Runs all the `work` on the engine's sets. If a limit voids them, it voids what was found.
    pub fn guarded<T>(
        &mut self,
        outcome: &mut Outcome,
        work: impl FnOnce(&mut Self, &mut Outcome) -> Result<T, Failure>,
    ) -> Result<T, Failure> {
        let (space, deadline) = (self.space, self.deadline);
        space.guard(deadline, || work(self, outcome)).inspect_err(|_| {
            *outcome =
                Outcome { question: outcome.question.take(), ..Outcome::new(&outcome.property) };
        })?
    }

    /// Completes the outcome. A failure leaves it undecided, unless the property is wrong.
    pub fn conclude(
        self,
        outcome: &mut Outcome,
        answered: Result<(), Failure>,
    ) -> Result<(), Error> {
        match answered {
            Ok(()) => {}
            Err(Failure::Wrong(error)) => return Err(error),
            Err(Failure::Skipped(reason)) => outcome.skip(reason),
            Err(Failure::Stopped(limit)) => outcome.stop(self.deadline.cause_of(limit)),
        }
        (outcome.counters, outcome.caveat) = (self.counters, self.caveat);
        outcome.warnings = self.warnings;
        Ok(())
    }

    pub fn new(
        space: &'a E,
        property: &Property,
        options: &'a CheckOptions,
    ) -> Result<Self, Error> {
        if !property.sources.starts_as(&space.model().sources) {
            return Err(Error::plain(CheckError::OtherModel));
        }
        if options.precision.is_nan() || options.precision < 0.0 {
            return Err(Error::plain(CheckError::Precision { value: options.precision }));
        }
        Ok(Self {
            space,
            options,
            deadline: Deadline::after(options.timeout).or_cancelled(options.cancellation.as_ref()),
            sources: property.sources.clone(),
            counters: Counters::default(),
            warnings: Vec::new(),
            caveat: None,
            wants_fractions: false,
        })
    }

    /// `query` is the expression that holds `measure`.
    pub fn question(&mut self, measure: &Measure, query: &Expr) -> Result<Question, Failure> {
        let model = self.space.model();
        let (_, subject) = operator_of(query).ok_or_else(|| Failure::skipped(MISPLACED))?;
        if let (Some(direction), None, Bound::Value) =
            (measure.first, measure.second, &measure.bound)
            && model.kind == ModelKind::Mdp
            && self.warnings.is_empty()
            && self.space.has_written_intervals()
        {
            let name = |direction| if direction == Direction::Max { "max" } else { "min" };
            let (written, opposite) = (name(direction), name(direction.opposite()));
            let (_, letter) = subject.name_and_letter();
            let warning =
                CheckWarning::IntervalDirection { letter, written, opposite, at: query.span() };
            self.warnings.push(Problem::new(warning, &self.sources));
        }
        Ok(Question::of(
            (measure, subject),
            query,
            model.kind,
            self.space.constants(),
            &self.sources,
        )?)
    }

    pub fn in_words(&self, question: &Question, subject: Subject) -> String {
        self.in_words_for(Agent::Free, question, subject)
    }

    pub fn in_words_for(&self, agent: Agent, question: &Question, subject: Subject) -> String {
        words::ask(self.space.model(), question, subject, agent, self.players())
    }

    fn players(&self) -> Players {
        Players {
            has_agent: self.space.model().kind == ModelKind::Mdp,
            has_environment: self.space.is_uncertain(),
        }
    }

    pub fn solver_settings(&self) -> qualitative::Settings {
        qualitative::Settings {
            algorithm: self.options.algorithm.for_parity(),
            deadline: self.deadline,
            wants_strategy: self.options.keeps_evidence,
        }
    }

    fn all(&self) -> E::Set {
        self.space.all()
    }

    fn constant(&self, expr: &Expr) -> Result<Rational, Failure> {
        self.space.constants().evaluator().rational(expr).map_err(|error| self.wrong(error))
    }

    fn wrong(&self, error: impl Diagnostic + Send + Sync + 'static) -> Failure {
        Failure::Wrong(Error::new(error, &self.sources))
    }
}

/// The parts of an expression that is one `P` operator.
pub(crate) fn probability_of(expr: &Expr) -> Option<(&Measure, &Path)> {
    match query_of(expr)? {
        Query::Probability(measure, path) => Some((measure, path)),
        _ => None,
    }
}

fn filter_of(expr: &Expr) -> Option<&Filter> {
    match query_of(expr)? {
        Query::Filter(filter) => Some(filter),
        _ => None,
    }
}

fn query_of(expr: &Expr) -> Option<&Query> {
    match expr.unfolded().kind() {
        Kind::Query(query) => Some(query),
        _ => None,
    }
}

/// The property inside a filter over the initial states, as JANI puts around every property.
pub(crate) fn without_initial_filter(expr: &Expr) -> &Expr {
    use FilterOperator::*;
    let is_initial = |states: &Expr| matches!(states.unfolded().kind(), Kind::Initial);
    filter_of(expr)
        .filter(|filter| matches!(filter.operator, Values | Min | Max | ForAll))
        .filter(|filter| filter.states.as_ref().is_some_and(is_initial))
        .map_or(expr, |filter| &filter.property)
}

const MISPLACED: &str = "queries in this place are not supported";

fn reason_to_skip(query: &Query) -> String {
    match query {
        Query::Unsupported { what, .. } => format!("{what} are not supported"),
        _ => MISPLACED.to_owned(),
    }
}
