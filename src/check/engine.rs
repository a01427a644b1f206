//! What a [`Checker`] asks of an engine.
//!
//! Questions, Boolean structure, filters, and the way from a path formula to an objective or an
//! automaton are written once, over the engine's own sets. Each call below is a whole solver run,
//! so the inner loops of neither engine know of this trait.

use super::Checker;
use super::error::Failure;
use super::outcome::{Number, Outcome};
use super::payoff::Subject;
use super::question::Question;
use super::states::{Focus, States, TOO_CLOSE, Truths};
use crate::base::limits::Deadline;
use crate::mdp::StateSet;
use crate::mdp::uncertainty::UncertaintySet;
use crate::model::{Constants, Expr, Filter, Measure, Model, Path, Quantifier};
use crate::space::explore::ExplicitModel;

type Answered<T> = Result<T, Failure>;

/// A way to store the reachable states of a model, with its solvers.
pub(crate) trait Engine: Sized {
    type Set: States;

    /// Why it leaves a bool undecided in some states.
    const UNDECIDED: &'static str;

    fn model(&self) -> &Model;
    fn constants(&self) -> &Constants;
    fn all(&self) -> Self::Set;
    fn initial(&self) -> Self::Set;
    fn deadlocks(&self) -> Self::Set;
    /// The least of the states in PRISM's order, by the values of the variables.
    fn least(&self, states: &Self::Set) -> Self::Set;
    fn has_written_intervals(&self) -> bool;
    /// Whether the set of some choice has more than one distribution.
    fn is_uncertain(&self) -> bool;

    /// Runs `work`, which is all that uses the sets. It fails if a limit has made them void.
    fn guard<T>(&self, _deadline: Deadline, work: impl FnOnce() -> T) -> Answered<T> {
        Ok(work())
    }

    /// A bool that is no query and no connective of queries.
    fn evaluate(
        checker: &mut Checker<Self>,
        expr: &Expr,
        wanted: &Self::Set,
    ) -> Answered<Truths<Self::Set>>;

    /// An operator with a bound.
    fn decide(
        checker: &mut Checker<Self>,
        question: Question,
        subject: Subject,
        wanted: &Self::Set,
    ) -> Answered<Truths<Self::Set>>;

    /// `E [ ]` and `A [ ]`.
    fn quantify(
        checker: &mut Checker<Self>,
        quantifier: Quantifier,
        path: &Path,
        wanted: &Self::Set,
    ) -> Answered<Truths<Self::Set>>;

    /// `argmin` and `argmax` over the `states`.
    fn extreme_states(
        checker: &mut Checker<Self>,
        filter: &Filter,
        states: &Self::Set,
    ) -> Answered<Truths<Self::Set>>;

    /// What `print` and `printall` list.
    fn print(
        checker: &mut Checker<Self>,
        filter: &Filter,
        expr: &Expr,
    ) -> Answered<Vec<(String, Number)>>;

    /// A property that is one numeric operator.
    fn answer_operator(
        checker: &mut Checker<Self>,
        question: Question,
        operator: (&Measure, Subject),
        focus: &Focus<Self::Set>,
        outcome: &mut Outcome,
    ) -> Answered<()>;

    /// Any other property that is a number.
    fn answer_number(
        checker: &mut Checker<Self>,
        expr: &Expr,
        focus: &Focus<Self::Set>,
        outcome: &mut Outcome,
    ) -> Answered<()>;
}

impl Engine for ExplicitModel {
    type Set = StateSet;

    const UNDECIDED: &'static str = TOO_CLOSE;

    fn model(&self) -> &Model {
        self.model()
    }

    fn constants(&self) -> &Constants {
        self.constants()
    }

    fn all(&self) -> StateSet {
        StateSet::all(self.mdp().state_count())
    }

    fn initial(&self) -> StateSet {
        self.initial_set()
    }

    fn deadlocks(&self) -> StateSet {
        self.deadlocks().clone()
    }

    fn least(&self, states: &StateSet) -> StateSet {
        StateSet::of(states.universe(), states.iter().min_by_key(|&state| self.values(state)))
    }

    fn has_written_intervals(&self) -> bool {
        self.has_written_intervals()
    }

    fn is_uncertain(&self) -> bool {
        self.mdp().sets().iter().any(UncertaintySet::is_uncertain)
    }

    fn evaluate(checker: &mut Checker, expr: &Expr, wanted: &StateSet) -> Answered<Truths> {
        // That it has no value in some state is an error only if that state is wanted.
        if !expr.needs_state_space()
            && let Ok(region) = checker.space.satisfying(expr, &checker.sources)
        {
            return Ok(Truths::exactly(region));
        }
        checker.truths_by_state(expr, wanted)
    }

    fn decide(
        checker: &mut Checker,
        question: Question,
        subject: Subject,
        wanted: &StateSet,
    ) -> Answered<Truths> {
        Ok(checker.decide(question, subject, wanted)?.truths)
    }

    fn quantify(
        checker: &mut Checker,
        quantifier: Quantifier,
        path: &Path,
        wanted: &StateSet,
    ) -> Answered<Truths> {
        checker.quantify(quantifier, path, wanted)
    }

    fn extreme_states(
        checker: &mut Checker,
        filter: &Filter,
        states: &StateSet,
    ) -> Answered<Truths> {
        checker.extreme_states(filter, states)
    }

    fn print(
        checker: &mut Checker,
        filter: &Filter,
        expr: &Expr,
    ) -> Answered<Vec<(String, Number)>> {
        checker.print(filter, expr)
    }

    fn answer_operator(
        checker: &mut Checker,
        question: Question,
        (measure, subject): (&Measure, Subject),
        focus: &Focus,
        outcome: &mut Outcome,
    ) -> Answered<()> {
        checker.answer_operator(question, measure, subject, focus, outcome)
    }

    fn answer_number(
        checker: &mut Checker,
        expr: &Expr,
        focus: &Focus,
        outcome: &mut Outcome,
    ) -> Answered<()> {
        checker.answer_number(expr, focus, outcome)
    }
}
