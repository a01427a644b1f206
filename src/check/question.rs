//! What a `P` operator asks: who works for the path formula, and what its probability must be.

use super::error::CheckError;
use crate::base::error::Error;
use crate::base::number::{self, Rational};
use crate::base::source::Sources;
use crate::mdp::objective::{Certainty, Owners, Side};
use crate::model::{Bound, Comparison, Constants, Direction, Expr, Measure, ModelKind};

#[derive(Clone, Debug)]
pub(crate) struct Question {
    /// A player that is `For` maximises the probability of the path formula.
    pub owners: Owners,
    pub ask: Ask,
}

#[derive(Clone, Debug, PartialEq)]
pub(crate) enum Ask {
    /// `=?`.
    Value,
    /// Whether the path formula has the certainty (`>=1`, `>0`), or lacks it (`<1`, `<=0`).
    Qualitative { certainty: Certainty, has_it: bool },
    /// Any other bound. Against 0 or 1 it is always true, or never.
    Threshold(Comparison, Rational),
}

impl Ask {
    pub fn compare(comparison: Comparison, threshold: Rational) -> Ask {
        use Comparison::*;
        let (certainty, has_it) = match comparison {
            AtLeast | Equal if threshold.is_one() => (Certainty::AlmostSure, true),
            Less | NotEqual if threshold.is_one() => (Certainty::AlmostSure, false),
            Greater | NotEqual if threshold.is_zero() => (Certainty::Positive, true),
            AtMost | Equal if threshold.is_zero() => (Certainty::Positive, false),
            _ => return Ask::Threshold(comparison, threshold),
        };
        Ask::Qualitative { certainty, has_it }
    }

    /// The side that helps the bound to hold. None for a value, and for an equality with one.
    pub fn helper(&self) -> Option<Side> {
        use Comparison::*;
        match self {
            Ask::Qualitative { has_it: true, .. } | Ask::Threshold(AtLeast | Greater, _) => {
                Some(Side::For)
            }
            Ask::Qualitative { has_it: false, .. } | Ask::Threshold(AtMost | Less, _) => {
                Some(Side::Against)
            }
            Ask::Value | Ask::Threshold(Equal | NotEqual, _) => None,
        }
    }
}

impl Question {
    /// `query` is the expression that holds `measure`.
    pub fn of(
        measure: &Measure,
        query: &Expr,
        kind: ModelKind,
        constants: &Constants,
        sources: &Sources,
    ) -> Result<Question, Error> {
        let (ask, is_equality) = match &measure.bound {
            Bound::Value => (Ask::Value, false),
            Bound::Threshold(comparison, bound) => {
                let value =
                    constants.evaluator().rational(bound).map_err(|e| Error::new(e, sources))?;
                if number::is_negative(&value) || value > Rational::ONE {
                    let error =
                        CheckError::Threshold { value: number::abridge(&value), at: bound.span() };
                    return Err(Error::new(error, sources));
                }
                (Ask::compare(*comparison, value), *comparison == Comparison::Equal)
            }
        };
        let side = |direction| if direction == Direction::Max { Side::For } else { Side::Against };
        let (first, second) = (measure.first.map(side), measure.second.map(side));
        let adversary = ask.helper().map(Side::opposite);
        let owners = match kind {
            // The agent has nothing to choose, and one side is cheaper to solve for than two.
            ModelKind::Dtmc => {
                let environment = second.or(first).or(adversary).unwrap_or(Side::Against);
                Owners { agent: environment, environment }
            }
            ModelKind::Mdp => {
                let unstated =
                    if is_equality || measure.some_policy { ask.helper() } else { adversary };
                let Some(agent) = first.or(unstated) else {
                    return Err(Error::new(CheckError::NoDirection { at: query.span() }, sources));
                };
                Owners { agent, environment: second.or(adversary).unwrap_or(agent.opposite()) }
            }
        };
        Ok(Question { owners, ask })
    }

    /// Whether one good policy makes the property true, rather than one bad policy false.
    pub fn asks_for_some_policy(&self) -> bool {
        self.ask.helper().is_none_or(|helper| helper == self.owners.agent)
    }
}
