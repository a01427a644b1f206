//! Properties: expressions that may hold queries about paths.

use super::{Comparison, Expr, Kind, RewardId, Type};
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

    /// What is not supported about a JANI property that has no text in PRISM's syntax either.
    pub(crate) fn reason_without_text(&self) -> Option<&str> {
        let Kind::Query(query) = self.expr.kind() else { return None };
        let Query::Unsupported { what, language: Language::Jani, .. } = &**query else {
            return None;
        };
        Some(what)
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
    /// `R… [ … ]` and `T… [ path ]`.
    Reward(Measure, RewardSource, RewardKind),
    /// `S… [ states ]` and `LRA… [ states ]`.
    SteadyState(Measure, Expr),
    /// Read only to be listed as skipped. `what` completes "… are not supported".
    Unsupported {
        what: String,
        ty: Type,
        /// The language of the text at its span.
        language: Language,
    },
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Language {
    Prism,
    Jani,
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

/// The steps to which a temporal operator applies. A number of steps is a constant int.
#[derive(Clone, Debug)]
pub(crate) enum Steps {
    Any,
    /// `<=k`, `<k`, `>=k`, `>k` and `=k`.
    Compare(Comparison, Expr),
    /// `[k,l]`, both included.
    Between(Expr, Expr),
    /// The steps at which all of these bounds hold. Not empty, and not a lone bound on steps.
    Rewards(Vec<RewardBound>),
}

/// `{"cost"}<=5` or `steps<=5`: a bound on the reward that has been earned so far.
#[derive(Clone, Debug)]
pub(crate) struct RewardBound {
    pub source: RewardSource,
    /// `<`, `<=`, `>` or `>=`.
    pub comparison: Comparison,
    /// A constant number. An int if it counts steps.
    pub bound: Expr,
}

impl Steps {
    /// The same steps as a list of bounds on `source`.
    pub fn into_bounds(self, source: RewardSource) -> Vec<RewardBound> {
        let bound = |comparison, bound| RewardBound { source, comparison, bound };
        let between =
            |from, to| vec![bound(Comparison::AtLeast, from), bound(Comparison::AtMost, to)];
        match self {
            Steps::Any => Vec::new(),
            Steps::Compare(Comparison::Equal, both) => between(both.clone(), both),
            Steps::Compare(comparison, limit) => vec![bound(comparison, limit)],
            Steps::Between(from, to) => between(from, to),
            Steps::Rewards(bounds) => bounds,
        }
    }

    /// The steps that lie in all the windows, each of which bounds one reward.
    pub fn within_all(mut windows: Vec<(RewardSource, Steps)>) -> Steps {
        windows.retain(|(_, window)| !matches!(window, Steps::Any));
        if let [] | [(RewardSource::Steps, _)] = windows[..] {
            return windows.pop().map_or(Steps::Any, |(_, only)| only);
        }
        let bounds = windows.into_iter().flat_map(|(source, window)| window.into_bounds(source));
        Steps::Rewards(bounds.collect())
    }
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

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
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
    /// `S` and `LRA`.
    LongRun,
    /// `Cdiscount=factor`, and `C<=steps discount=factor`. The factor is a constant number.
    Discounted { factor: Expr, steps: Option<Expr> },
}

impl Query {
    /// The reward structures that this query reads, without those of the queries inside it.
    pub fn reward_structures(&self) -> Vec<RewardId> {
        let mut sources = Vec::new();
        if let Query::Reward(_, source, _) = self {
            sources.push(*source);
        }
        if let Some(path) = self.path() {
            path.walk(&mut |part| {
                if let Some(Steps::Rewards(bounds)) = part.steps() {
                    sources.extend(bounds.iter().map(|bound| bound.source));
                }
            });
        }
        let structure = |source| match source {
            RewardSource::Structure(id) => Some(id),
            RewardSource::Steps => None,
        };
        sources.into_iter().filter_map(structure).collect()
    }

    fn path(&self) -> Option<&Path> {
        match self {
            Query::Probability(_, path)
            | Query::Paths(_, path)
            | Query::Reward(_, _, RewardKind::Until(path)) => Some(path),
            _ => None,
        }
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
            Query::Reward(_, _, RewardKind::Discounted { factor, steps }) => {
                std::iter::once(factor).chain(steps).for_each(visit);
            }
            Query::Reward(..) | Query::Unsupported { .. } => {}
        }
    }
}

impl Path {
    /// Visits every state formula and bound, at any depth of the path formula.
    pub fn for_each_operand<'a>(&'a self, visit: &mut dyn FnMut(&'a Expr)) {
        self.walk(&mut |part| match (part, part.steps()) {
            (Path::State(operand) | Path::Parity(operand), _)
            | (_, Some(Steps::Compare(_, operand))) => visit(operand),
            (_, Some(Steps::Between(from, to))) => [from, to].into_iter().for_each(&mut *visit),
            (_, Some(Steps::Rewards(bounds))) => bounds.iter().for_each(|one| visit(&one.bound)),
            (_, Some(Steps::Any) | None) => {}
        });
    }

    fn steps(&self) -> Option<&Steps> {
        match self {
            Path::Eventually(steps, _) | Path::Always(steps, _) | Path::Binary(_, steps, ..) => {
                Some(steps)
            }
            _ => None,
        }
    }

    /// Visits this formula, and then each path formula inside it.
    fn walk<'a>(&'a self, visit: &mut dyn FnMut(&'a Path)) {
        visit(self);
        match self {
            Path::Not(inner)
            | Path::Next(inner)
            | Path::Eventually(_, inner)
            | Path::Always(_, inner) => inner.walk(visit),
            Path::And(parts) | Path::Or(parts) => parts.iter().for_each(|part| part.walk(visit)),
            Path::Implies(left, right) | Path::Iff(left, right) | Path::Binary(.., left, right) => {
                left.walk(visit);
                right.walk(visit);
            }
            Path::State(_) | Path::Parity(_) | Path::Automaton { .. } => {}
        }
    }
}
