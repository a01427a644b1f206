//! Properties: expressions that may hold queries about paths.

use super::{Comparison, Expr, RewardId, Type};
use crate::base::source::{Sources, Span};

/// A question about a model, such as `P=1 [F goal]`.
#[derive(Clone, Debug)]
pub struct Property {
    pub(crate) name: Option<String>,
    pub(crate) text: String,
    pub(crate) expr: Expr,
    /// The model's texts, and the property's own.
    pub(crate) sources: Sources,
}

impl Property {
    /// The name that its file gives it.
    pub fn name(&self) -> Option<&str> {
        self.name.as_deref()
    }

    /// The property in PRISM's syntax.
    pub fn text(&self) -> &str {
        &self.text
    }
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub(crate) enum Direction {
    Min,
    Max,
}

impl Direction {
    pub fn opposite(self) -> Direction {
        match self {
            Direction::Min => Direction::Max,
            Direction::Max => Direction::Min,
        }
    }
}

#[derive(Clone, Debug)]
pub(crate) enum Query {
    /// `P… [ path ]`.
    Probability(Measure, Path),
    /// `E [ path ]` and `A [ path ]`.
    Paths(Quantifier, Path),
    Filter(Filter),
    /// Translated, but not checked.
    Reward(Measure, RewardSource, RewardKind),
    /// `S… [ states ]`. Translated, but not checked.
    SteadyState(Measure, Expr),
    /// Read only to be listed as skipped. `what` completes "… are not supported".
    Unsupported {
        what: String,
        ty: Type,
    },
}

/// What stands around the letter of a `P`, `R` or `S` operator, as it was written.
#[derive(Clone, Debug)]
pub(crate) struct Measure {
    /// `<<*>>` stands before it.
    pub some_policy: bool,
    /// The `max` of `Pmax` and of `Pmaxmin`.
    pub first: Option<Direction>,
    /// The `min` of `Pmaxmin`.
    pub second: Option<Direction>,
    pub bound: Bound,
}

#[derive(Clone, Debug)]
pub(crate) enum Bound {
    /// `=?`.
    Value,
    /// The threshold is constant. The comparison is never `!=`.
    Threshold(Comparison, Expr),
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Quantifier {
    Exists,
    ForAll,
}

/// A path formula. Its readers keep it within the nesting limit of expressions.
#[derive(Clone, Debug)]
pub(crate) enum Path {
    /// A bool, about the first state. Readers make these as large as they can.
    State(Expr),
    Not(Box<Path>),
    And(Vec<Path>),
    Or(Vec<Path>),
    Implies(Box<Path>, Box<Path>),
    Iff(Box<Path>, Box<Path>),
    Next(Box<Path>),
    Eventually(Steps, Box<Path>),
    Always(Steps, Box<Path>),
    Binary(Temporal, Steps, Box<Path>, Box<Path>),
    /// `parity(rank)`, of an int. Only as a whole path formula, or its negation.
    Parity(Expr),
    /// `hoa("file")`. Only as a whole path formula, or its negation.
    Automaton {
        file: String,
        span: Span,
    },
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Temporal {
    Until,
    WeakUntil,
    Release,
}

/// The steps to which a temporal operator applies. Its expressions are constant ints.
#[derive(Clone, Debug)]
pub(crate) enum Steps {
    Any,
    /// `<=k`, `<k`, `>=k`, `>k` and `=k`.
    Compare(Comparison, Expr),
    /// `[k,l]`, both included.
    Between(Expr, Expr),
}

#[derive(Clone, Debug)]
pub(crate) struct Filter {
    pub operator: FilterOperator,
    pub property: Expr,
    /// None for all reachable states.
    pub states: Option<Expr>,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum FilterOperator {
    Min,
    Max,
    ArgMin,
    ArgMax,
    Count,
    Sum,
    Average,
    First,
    Range,
    ForAll,
    Exists,
    State,
    Print,
    PrintAll,
    /// JANI's `values`.
    Values,
}

#[derive(Clone, Debug)]
pub(crate) enum RewardSource {
    Structure(RewardId),
    /// One for each step: Storm's `T`.
    Steps,
}

#[derive(Clone, Debug)]
pub(crate) enum RewardKind {
    /// Until the path formula is met, as in `F goal`.
    Until(Path),
    /// `C<=k`.
    Cumulative(Expr),
    /// `C`.
    Total,
    /// `I=k`.
    Instant(Expr),
    /// `S`.
    LongRun,
}

impl Query {
    /// False for the kinds that are listed as skipped.
    pub fn is_checked(&self) -> bool {
        matches!(self, Query::Probability(..) | Query::Paths(..) | Query::Filter(_))
    }

    pub fn ty(&self) -> Type {
        match self {
            Query::Probability(measure, _)
            | Query::Reward(measure, ..)
            | Query::SteadyState(measure, _) => match measure.bound {
                Bound::Value => Type::Real,
                Bound::Threshold(..) => Type::Bool,
            },
            Query::Paths(..) => Type::Bool,
            Query::Filter(filter) => match filter.operator {
                FilterOperator::ArgMin | FilterOperator::ArgMax => Type::Bool,
                FilterOperator::Count => Type::Int,
                FilterOperator::Average => Type::Real,
                _ => filter.property.ty(),
            },
            Query::Unsupported { ty, .. } => *ty,
        }
    }

    pub fn for_each_operand<'a>(&'a self, visit: &mut dyn FnMut(&'a Expr)) {
        if let Query::Probability(measure, _)
        | Query::Reward(measure, ..)
        | Query::SteadyState(measure, _) = self
            && let Bound::Threshold(_, threshold) = &measure.bound
        {
            visit(threshold);
        }
        match self {
            Query::Probability(_, path)
            | Query::Paths(_, path)
            | Query::Reward(_, _, RewardKind::Until(path)) => path.for_each_operand(visit),
            Query::Filter(filter) => {
                std::iter::once(&filter.property).chain(&filter.states).for_each(visit);
            }
            Query::Reward(_, _, RewardKind::Cumulative(operand) | RewardKind::Instant(operand))
            | Query::SteadyState(_, operand) => visit(operand),
            Query::Reward(..) | Query::Unsupported { .. } => {}
        }
    }
}

impl Path {
    /// Visits every state formula and step bound, at any depth of the path formula.
    pub fn for_each_operand<'a>(&'a self, visit: &mut dyn FnMut(&'a Expr)) {
        if let Path::Eventually(steps, _) | Path::Always(steps, _) | Path::Binary(_, steps, ..) =
            self
        {
            match steps {
                Steps::Any => {}
                Steps::Compare(_, bound) => visit(bound),
                Steps::Between(from, to) => [from, to].into_iter().for_each(&mut *visit),
            }
        }
        match self {
            Path::State(operand) | Path::Parity(operand) => visit(operand),
            Path::Not(inner)
            | Path::Next(inner)
            | Path::Eventually(_, inner)
            | Path::Always(_, inner) => inner.for_each_operand(visit),
            Path::And(parts) | Path::Or(parts) => {
                parts.iter().for_each(|part| part.for_each_operand(visit));
            }
            Path::Implies(left, right) | Path::Iff(left, right) | Path::Binary(.., left, right) => {
                left.for_each_operand(visit);
                right.for_each_operand(visit);
            }
            Path::Automaton { .. } => {}
        }
    }
}
