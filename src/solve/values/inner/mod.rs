//! The inner problem of a robust step: the distribution of a set under which a mean is least or
//! greatest (Iyengar, Math. Oper. Res. 2005; Nilim and El Ghaoui, Oper. Res. 2005).

mod best_response;
mod free_targets;
mod greedy;
mod lp_ball;
#[cfg(test)]
mod tests;

use std::sync::{Arc, OnceLock};

pub(super) use self::best_response::{BestResponse, Respond, Rounding};
use self::greedy::Greedy;
use self::lp_ball::LpBall;
use super::ValueError;
use super::direction::rounding_error;
use crate::base::number::{self, Rational};
use crate::mdp::uncertainty::{Distribution, Norm, Polytope, Shape, UncertaintySet};
use crate::mdp::{Mdp, SetId, StateId};

/// A set, prepared for optimising.
#[derive(Debug)]
pub(super) enum InnerProblem {
    Point {
        rounded: Box<[f64]>,
        exact: Distribution,
    },
    Corners {
        rounded: Box<[f64]>,
        exact: Vec<Vec<Rational>>,
    },
    Greedy(Box<Greedy>),
    LpBall(Box<LpBall>),
    /// A polytope with too many corners to try them all.
    Program(Arc<Polytope>),
}

/// One choice.
#[derive(Clone, Copy, Debug)]
pub(super) struct Step<'a> {
    pub problem: &'a InnerProblem,
    pub targets: &'a [StateId],
    /// Under free support: the layer whose states it may reach.
    pub layer: usize,
}

/// The nearest float, except that it is 0 only for 0.
fn rounded(probability: &Rational) -> f64 {
    let least = if probability.is_zero() { 0.0 } else { 0f64.next_up() };
    number::nearest(probability).max(least)
}

impl InnerProblem {
    /// Up to this width, trying all corners is faster than sorting.
    const NARROW: usize = 3;
    const MOST_CORNERS: usize = 2_000;

    fn new(set: &UncertaintySet) -> Result<Self, Unsupported> {
        let (centre, is_free) = (set.nominal().probabilities(), set.is_free());
        if !set.is_uncertain() {
            let rounded = centre.iter().map(rounded).collect();
            return Ok(InnerProblem::Point { rounded, exact: set.nominal().clone() });
        }
        if (set.width() <= Self::NARROW || matches!(set.shape(), Shape::Polytope(_)))
            && let Ok(exact) = set.corners(Self::MOST_CORNERS)
        {
            return Ok(InnerProblem::Corners {
                rounded: exact.iter().flatten().map(rounded).collect(),
                exact,
            });
        }
        let greedy = match (set.as_intervals(), set.shape()) {
            (Some(bounds), _) => Greedy::intervals(&bounds),
            (_, Shape::Polytope(polytope)) => return Ok(InnerProblem::Program(polytope.clone())),
            (_, Shape::Ball(ball)) => match (ball.norm, ball.radius().ok_or(Unsupported::Root)?) {
                (Norm::L1, radius) => Greedy::l1(centre, radius, is_free),
                (Norm::Infinity, radius) => Greedy::free_linf(centre, radius),
                (norm, radius) => {
                    return Ok(InnerProblem::LpBall(Box::new(LpBall::new(
                        set,
                        norm.exponent(),
                        radius,
                    ))));
                }
            },
            _ => return Err(Unsupported::Custom),
        };
        Ok(InnerProblem::Greedy(Box::new(greedy)))
    }

    /// Roughly how far apart the bounds on one step's mean lie, relative to it.
    pub fn noise(&self, width: usize) -> f64 {
        rounding_error(if let InnerProblem::LpBall(_) = self { 2 * width + 200 } else { width })
    }

    /// Roughly how many products of floats one reply costs.
    pub fn work(&self, width: usize) -> usize {
        match self {
            InnerProblem::Point { .. } => width,
            InnerProblem::Corners { rounded, .. } => rounded.len(),
            InnerProblem::Greedy(_) => 16 * width,
            InnerProblem::LpBall(_) => 50 * width,
            InnerProblem::Program(_) => 1_000 * width * width,
        }
    }
}

/// A set over which no mean can be optimised.
#[derive(Clone, Copy, Debug, PartialEq, Eq, thiserror::Error)]
pub(crate) enum Unsupported {
    #[error("a custom set is known only by its supports")]
    Custom,
    #[error("a ball is known only by a power of its radius")]
    Root,
}

/// The inner problem of each set of a model, made when it is first needed.
pub(super) struct InnerProblems<'a> {
    pub mdp: &'a Mdp,
    problems: Vec<OnceLock<Result<InnerProblem, Unsupported>>>,
}

impl<'a> InnerProblems<'a> {
    pub fn new(mdp: &'a Mdp) -> Self {
        Self { mdp, problems: mdp.sets().iter().map(|_| OnceLock::new()).collect() }
    }

    #[inline]
    pub fn get(&self, set: SetId) -> Result<&InnerProblem, ValueError> {
        let problem =
            self.problems[set.index()].get_or_init(|| InnerProblem::new(self.mdp.set(set)));
        problem.as_ref().map_err(|&reason| ValueError::Unsupported(reason))
    }
}
