//! What a numeric operator asks: who maximises its value, and what that value must be.

use super::error::CheckError;
use super::payoff::Subject;
use crate::base::error::Error;
use crate::base::number::{self, Rational};
use crate::base::source::Sources;
use crate::mdp::objective::{Certainty, Owners, Side};
use crate::model::{Bound, Comparison, Constants, Direction, Expr, Measure, ModelKind};

#[derive(Clone, Debug)]
pub(crate) struct Question {
    /// A player that is `For` maximises the value.
    pub owners: Owners,
    pub ask: Ask,
}

#[derive(Clone, Debug, PartialEq)]
pub(crate) enum Ask {
    /// `=?`.
    Value,
    /// Whether a probability has the certainty (`>=1`, `>0`), or lacks it (`<1`, `<=0`).
    Qualitative { certainty: Certainty, has_it: bool },
    /// Any other bound. A probability meets one of 0 or 1 always, or never.
    Threshold(Comparison, Rational),
}

impl Ask {
    pub fn compare(comparison: Comparison, threshold: Rational, subject: Subject) -> Ask {
        use Comparison::*;
        let (certainty, has_it) = match comparison {
            _ if subject.is_reward() => return Ask::Threshold(comparison, threshold),
            AtLeast | Equal if threshold.is_one() => (Certainty::AlmostSure, true),
            Less | NotEqual if threshold.is_one() => (Certainty::AlmostSure, false),
            Greater | NotEqual if threshold.is_zero() => (Certainty::Positive, true),
            AtMost | Equal if threshold.is_zero() => (Certainty::Positive, false),
            _ => return Ask::Threshold(comparison, threshold),
        };
        Ask::Qualitative { certainty, has_it }
    }

    /// The comparison and the threshold. None for a value.
    pub fn bound(&self) -> Option<(Comparison, &Rational)> {
        static ZERO: Rational = Rational::ZERO;
        static ONE: Rational = Rational::ONE;
        Some(match self {
            Ask::Value => return None,
            Ask::Qualitative { certainty, has_it } => match (certainty, has_it) {
                (Certainty::AlmostSure, true) => (Comparison::Equal, &ONE),
                (Certainty::AlmostSure, false) => (Comparison::Less, &ONE),
                (Certainty::Positive, true) => (Comparison::Greater, &ZERO),
                (Certainty::Positive, false) => (Comparison::Equal, &ZERO),
            },
            Ask::Threshold(comparison, threshold) => (*comparison, threshold),
        })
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
    /// `query` is the expression of the operator.
    pub fn of(
        (measure, subject): (&Measure, Subject),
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
                if !subject.is_reward() && (number::is_negative(&value) || value > Rational::ONE) {
                    let error =
                        CheckError::Threshold { value: number::abridge(&value), at: bound.span() };
                    return Err(Error::new(error, sources));
                }
                (Ask::compare(*comparison, value, subject), *comparison == Comparison::Equal)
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
                    let (what, letter) = subject.name_and_letter();
                    let error = CheckError::NoDirection { what, letter, at: query.span() };
                    return Err(Error::new(error, sources));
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
