//! The inner problem of a robust step: the distribution of a set under which a mean is least or
//! greatest (Iyengar, Math. Oper. Res. 2005; Nilim and El Ghaoui, Oper. Res. 2005).

mod best_response;
mod free_targets;
mod greedy;
mod lanes;
mod lp_ball;
mod moves;
mod rewards;
#[cfg(test)]
mod tests;

use std::sync::Arc;

pub(super) use self::best_response::{BestResponse, Rounding};
use self::greedy::Greedy;
pub(super) use self::lanes::Lanes;
use self::lp_ball::LpBall;
pub(super) use self::moves::{Move, Respond};
pub(super) use self::rewards::StepRewards;
use super::direction::{Direction, rounding_error};
use crate::base::number::{self, Rational};
use crate::mdp::StateId;
use crate::mdp::uncertainty::{Norm, Polytope, Shape, Support, UncertaintySet};

/// A set, prepared for optimising.
#[derive(Debug)]
pub(super) enum InnerProblem {
    /// One successor has all the mass.
    Certain,
    /// The corners of the set, one after another. A set of one distribution has one.
    Corners {
        rounded: Box<[f64]>,
        exact: Box<[Rational]>,
        /// Whether each gives mass to all the listed successors.
        is_rigid: bool,
        /// Only for three successors.
        lanes: Option<Box<Lanes>>,
    },
    Greedy(Box<Greedy>),
    LpBall(Box<LpBall>),
    /// A polytope with too many corners to try them all, and the successors that it may use.
    Program(Box<(Arc<Polytope>, Support)>),
}

/// One choice. It is worth its reward, plus the discounted mean over its successors of their values
/// and the rewards of their transitions.
#[derive(Clone, Copy, Debug)]
pub(super) struct Step<'a> {
    pub problem: &'a InnerProblem,
    pub targets: &'a [StateId],
    /// Under free support: the layer whose states it may reach.
    pub layer: usize,
    pub rewards: &'a StepRewards<'a>,
    /// That of the state and the choice, rounded.
    pub reward: f64,
    /// For each successor, an entry of the column of transition rewards; or empty.
    pub transitions: &'a [u32],
    /// The state in the model, and the index of the choice.
    pub origin: (StateId, usize),
}

/// The nearest float, except that it is 0 only for 0.
fn rounded(number: &Rational) -> f64 {
    let nearest = number::nearest(number);
    match nearest == 0.0 && !number.is_zero() {
        true if number::is_negative(number) => 0f64.next_down(),
        true => 0f64.next_up(),
        false => nearest,
    }
}

impl InnerProblem {
    /// Up to this width, trying all corners is faster than sorting.
    const NARROW: usize = 3;
    const MOST_CORNERS: usize = 2_000;

    /// The distributions of `set` that give mass only to `allowed` successors. There must be one.
    pub fn new(set: &UncertaintySet, allowed: &Support) -> Result<Self, Unsupported> {
        let (centre, is_free) = (set.nominal().probabilities(), set.is_free());
        if !set.is_uncertain() {
            return Ok(Self::of_corners(centre.into(), centre.len()));
        }
        if let Some(only) = set.only_point_within(allowed) {
            return Ok(Self::of_corners(only.into(), centre.len()));
        }
        if (set.width() <= Self::NARROW || matches!(set.shape(), Shape::Polytope(_)))
            && let Ok(mut corners) = set.corners(Self::MOST_CORNERS)
        {
            corners.retain(|p| {
                p.iter().enumerate().all(|(at, p)| allowed.contains(at) || p.is_zero())
            });
            return Ok(Self::of_corners(corners.into_iter().flatten().collect(), centre.len()));
        }
        let greedy = match (set.as_intervals(), set.shape()) {
            (Some(bounds), _) => Greedy::intervals(&bounds),
            (_, Shape::Polytope(polytope)) => {
                return Ok(Self::Program(Box::new((polytope.clone(), allowed.clone()))));
            }
            (_, Shape::Ball(ball)) => match (ball.norm, ball.radius().ok_or(Unsupported::Root)?) {
                (Norm::L1, radius) => Greedy::l1(centre, radius, is_free),
                (Norm::Infinity, radius) => Greedy::free_linf(centre, radius),
                (norm, radius) => {
                    let ball = LpBall::new(set, norm.exponent(), radius, allowed);
                    return Ok(Self::LpBall(Box::new(ball)));
                }
            },
            _ => return Err(Unsupported::Custom),
        };
        Ok(Self::Greedy(Box::new(greedy.within(allowed))))
    }

    fn of_corners(exact: Box<[Rational]>, width: usize) -> Self {
        debug_assert!(!exact.is_empty());
        match width {
            1 => Self::Certain,
            _ => {
                let is_rigid = !exact.iter().any(Rational::is_zero);
                let rounded: Box<[f64]> = exact.iter().map(rounded).collect();
                let lanes = Lanes::new(&rounded, width, 1.0).filter(|_| width == 3).map(Box::new);
                Self::Corners { rounded, exact, is_rigid, lanes }
            }
        }
    }

    /// Whether the environment has more than one distribution to pick from.
    pub fn is_uncertain(&self, width: usize) -> bool {
        match self {
            Self::Certain => false,
            Self::Corners { rounded, .. } => rounded.len() > width,
            _ => true,
        }
    }

    /// The corners of the set, one after another, if they are listed.
    pub fn corners(&self) -> Option<&[f64]> {
        match self {
            Self::Certain => Some(&[1.0]),
            Self::Corners { rounded, .. } => Some(rounded),
            _ => None,
        }
    }

    /// The best mean over the corners of a simple set of two or three successors, up to rounding.
    #[inline(always)]
    pub fn narrow_mean(
        &self,
        targets: &[StateId],
        values: &[f64],
        environment: Direction,
    ) -> Option<f64> {
        let Self::Corners { rounded, lanes, .. } = self else { return None };
        // Turning the sign makes every environment a maximiser.
        let sign = environment.sign();
        let value = |target: &StateId| sign * values[target.index()];
        let best = match (targets, &**rounded) {
            // A segment has one corner or two.
            ([first, second], corners) => {
                let ([p, q], [r, s]) = (corners.first_chunk()?, corners.last_chunk()?);
                let (x, y) = (value(first), value(second));
                Direction::Up.furthest(p * x + q * y, r * x + s * y)
            }
            ([first, second, third], _) => {
                lanes.as_ref()?.greatest_mean(value(first), value(second), value(third))
            }
            _ => return None,
        };
        Some(sign * best)
    }

    /// False only if all its distributions give mass to all the listed successors.
    pub fn may_omit_a_successor(&self) -> bool {
        match self {
            Self::Certain => false,
            Self::Corners { is_rigid, .. } => !is_rigid,
            _ => true,
        }
    }

    /// Roughly how far apart the bounds on one step's mean lie, relative to it.
    pub fn noise(&self, width: usize) -> f64 {
        rounding_error(if let Self::LpBall(_) = self { 2 * width + 200 } else { width })
    }

    /// Roughly how many products of floats one response costs.
    pub fn work(&self, width: usize) -> usize {
        match self {
            Self::Certain => 1,
            Self::Corners { rounded, .. } => rounded.len(),
            Self::Greedy(_) => 16 * width,
            Self::LpBall(_) => 50 * width,
            Self::Program(_) => 1_000 * width * width,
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
