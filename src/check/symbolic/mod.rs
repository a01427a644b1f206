//! The symbolic engine behind the checker. It answers what the supports decide, and names the rest.

mod answer;
mod game;
mod policy;
mod radius;
#[cfg(test)]
mod testing;
#[cfg(test)]
mod tests;

use dashu_int::UBig;

pub(crate) use policy::SymbolicPolicy;

use super::Checker;
use super::engine::Engine;
use super::error::Failure;
use super::outcome::{Number, Outcome};
use super::payoff::Subject;
use super::question::Question;
use super::states::{Focus, States, Truths};
use crate::base::limits::Deadline;
use crate::mdp::StateSet;
use crate::model::{Constants, Expr, Filter, Measure, Model, Path, Quantifier};
use crate::symbolic::{Bdd, Halt, SymbolicModel};

type SymbolicChecker<'a> = Checker<'a, SymbolicModel>;

impl From<Halt> for Failure {
    fn from(halt: Halt) -> Self {
        match halt {
            Halt::Wrong(error) => Failure::Wrong(error),
            Halt::Unsupported(reason) => Failure::Skipped(reason),
            Halt::Stopped(limit) => Failure::Stopped(limit),
        }
    }
}

fn unsupported(what: impl std::fmt::Display) -> Failure {
    Halt::unsupported(what).into()
}

impl States for Bdd {
    fn and(&self, other: &Self) -> Self {
        self & other
    }

    fn or(&self, other: &Self) -> Self {
        self | other
    }

    fn minus(&self, other: &Self) -> Self {
        self - other
    }

    fn is_empty(&self) -> bool {
        self.is_empty()
    }

    fn size(&self) -> UBig {
        self.count()
    }

    fn numbered(&self) -> Option<StateSet> {
        None
    }
}

impl Engine for SymbolicModel {
    type Set = Bdd;

    const UNDECIDED: &'static str =
        "this needs a value, and the symbolic engine finds only what is 0, 1 or infinite";

    fn model(&self) -> &Model {
        self.model()
    }

    fn constants(&self) -> &Constants {
        self.constants()
    }

    fn all(&self) -> Bdd {
        self.states().clone()
    }

    fn initial(&self) -> Bdd {
        self.initial().clone()
    }

    fn deadlocks(&self) -> Bdd {
        self.deadlocks().clone()
    }

    fn least(&self, states: &Bdd) -> Bdd {
        self.least(states)
    }

    fn has_written_intervals(&self) -> bool {
        self.model().commands().any(|(_, command)| command.has_intervals())
    }

    fn is_uncertain(&self) -> bool {
        !self.size().uncertain.is_zero()
    }

    fn guard<T>(&self, deadline: Deadline, work: impl FnOnce() -> T) -> Result<T, Failure> {
        Ok(self.within(deadline, work)?)
    }

    fn evaluate(
        checker: &mut SymbolicChecker,
        expr: &Expr,
        wanted: &Bdd,
    ) -> Result<Truths<Bdd>, Failure> {
        let answers = checker.answers_in(expr)?;
        let holds = checker.space.satisfying(expr, &answers, wanted, &checker.sources)?;
        Ok(Truths::within(&holds, wanted))
    }

    fn decide(
        checker: &mut SymbolicChecker,
        question: Question,
        subject: Subject,
        wanted: &Bdd,
    ) -> Result<Truths<Bdd>, Failure> {
        Ok(checker.decide(&question, subject, wanted)?.0)
    }

    fn quantify(
        checker: &mut SymbolicChecker,
        quantifier: Quantifier,
        path: &Path,
        wanted: &Bdd,
    ) -> Result<Truths<Bdd>, Failure> {
        // `A [φ]` holds where no path violates φ.
        let is_universal = quantifier == Quantifier::ForAll;
        let found = checker.some_path(path, is_universal)?;
        Ok(Truths::within(&found, wanted).negated_unless(!is_universal))
    }

    fn extreme_states(
        checker: &mut SymbolicChecker,
        filter: &Filter,
        states: &Bdd,
    ) -> Result<Truths<Bdd>, Failure> {
        checker.extreme_states(filter, states)
    }

    fn print(
        _: &mut SymbolicChecker,
        _: &Filter,
        _: &Expr,
    ) -> Result<Vec<(String, Number)>, Failure> {
        Err(unsupported("filters that print states"))
    }

    fn answer_operator(
        checker: &mut SymbolicChecker,
        question: Question,
        (_, subject): (&Measure, Subject),
        focus: &Focus<Bdd>,
        outcome: &mut Outcome,
    ) -> Result<(), Failure> {
        checker.answer_operator(&question, subject, focus, outcome)
    }

    fn answer_number(
        checker: &mut SymbolicChecker,
        expr: &Expr,
        focus: &Focus<Bdd>,
        outcome: &mut Outcome,
    ) -> Result<(), Failure> {
        checker.answer_number(expr, focus, outcome)
    }
}
