//! Sets of distributions, and exact answers about their supports.
//!
//! The qualitative solvers ask one question, [`UncertaintySet::widest`]: which is the largest support
//! that stays within some states? Each shape answers it in exact arithmetic.

mod ball;
mod cone;
mod corners;
mod custom;
mod intervals;
mod memo;
mod oracle;
mod polytope;
mod simplex;
mod supports;
mod terms;
#[cfg(test)]
pub(crate) mod tests;

use std::sync::{Arc, OnceLock};

pub(crate) use ball::{Ball, cost};
pub(crate) use corners::CornerError;
pub(crate) use custom::Custom;
use dashu_int::UBig;
pub(crate) use intervals::Intervals;
use memo::Table;
pub use oracle::{Oracle, Support};
pub(crate) use polytope::{Polytope, PolytopeError};
pub(crate) use supports::{Tally, Witness};
pub(crate) use terms::{Distribution, Interval, LinearConstraint, Radius, Relation, Units, dot};
pub use terms::{Norm, SupportKind};

use crate::base::number::Rational;

/// The distributions over the successors of a choice among which the environment picks.
///
/// Whatever takes work is found when it is first asked for, since a model can have very many sets.
#[derive(Clone, Debug)]
pub(crate) struct UncertaintySet {
    nominal: Distribution,
    shape: Shape,
    is_free: bool,
    support_class: OnceLock<SupportClass>,
    table: Table,
}

/// How a set was written.
#[derive(Clone, Debug)]
pub(crate) enum Shape {
    Point,
    Ball(Arc<Ball>),
    Intervals(Arc<Intervals>),
    Polytope(Arc<Polytope>),
    Custom(Arc<Custom>),
}

/// What the environment can do to the support.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
enum SupportClass {
    /// Nothing, and it is all the listed successors.
    Rigid,
    /// Nothing, but it omits a listed successor.
    Narrower,
    Variable,
}

/// Sums over the successors that a set must avoid. Each shape reads the fields that it needs.
#[derive(Clone, Debug, Default)]
struct Loss {
    /// A successor is gone that the set cannot do without.
    is_fatal: bool,
    /// How many successors are gone that could have received mass.
    receivers: usize,
    /// Their probabilities (for intervals, their upper bounds), in the set's units.
    mass: UBig,
    /// Their part of the distance: the sum of their powers, or for Linf the largest of them.
    distance: UBig,
    /// For the shapes that have no closed form.
    positions: Vec<usize>,
}

impl UncertaintySet {
    fn new(nominal: Distribution, shape: Shape) -> Self {
        let is_free = matches!(&shape, Shape::Ball(ball) if ball.is_free());
        Self { nominal, shape, is_free, support_class: OnceLock::new(), table: Table::default() }
    }

    /// The nominal distribution alone.
    pub fn point(nominal: Distribution) -> Self {
        Self::new(nominal, Shape::Point)
    }

    /// The ball may move mass to every listed successor, also to one of nominal probability 0.
    pub fn ball(nominal: Distribution, norm: Norm, radius: Radius, support: SupportKind) -> Self {
        let ball = Ball::new(nominal.clone(), norm, ball::Size::Radius(radius), support);
        Self::new(nominal, Shape::Ball(Arc::new(ball)))
    }

    /// A ball whose radius, which may be irrational, is given by its [`Norm::exponent`]-th power.
    pub fn ball_of_power(
        nominal: Distribution,
        norm: Norm,
        power: Radius,
        support: SupportKind,
    ) -> Self {
        let ball = Ball::new(nominal.clone(), norm, ball::Size::Power(power), support);
        Self::new(nominal, Shape::Ball(Arc::new(ball)))
    }

    /// One interval for each successor. They are delimited here. None if they admit no distribution.
    pub fn intervals(bounds: Vec<Interval>) -> Option<Self> {
        let intervals = Intervals::delimited(bounds)?;
        Some(Self::new(intervals.nominal(), Shape::Intervals(Arc::new(intervals))))
    }

    /// The constraints speak of updates, several of which may lead to one successor.
    pub fn polytope(
        nominal_of_updates: &Distribution,
        constraints: Vec<LinearConstraint>,
        successor_of_update: &[usize],
    ) -> Result<Self, PolytopeError> {
        let polytope = Polytope::new(nominal_of_updates, constraints, successor_of_update)?;
        let nominal = Distribution::trusted(polytope.merge(nominal_of_updates.probabilities()));
        Ok(Self::new(nominal, Shape::Polytope(Arc::new(polytope))))
    }

    pub fn custom(nominal: Distribution, oracle: Arc<dyn Oracle>) -> Self {
        let custom = Custom::new(nominal.clone(), oracle);
        Self::new(nominal, Shape::Custom(Arc::new(custom)))
    }

    /// A ball of free support as one that lists all the `width` states that it may reach: its own
    /// successors, and then the others.
    pub fn listing(&self, width: usize) -> Self {
        let Shape::Ball(ball) = &self.shape else { return self.clone() };
        let listed = self.nominal.probabilities().iter().cloned();
        let centre =
            Distribution::trusted(listed.chain(std::iter::repeat(Rational::ZERO)).take(width));
        Self::new(centre.clone(), Shape::Ball(Arc::new(ball.around(centre))))
    }

    /// The distribution in which an Lp ball just touches the face of the `allowed` successors.
    pub fn only_point_within(&self, allowed: &Support) -> Option<Vec<Rational>> {
        let Shape::Ball(ball) = &self.shape else { return None };
        let touches = allowed.absent().next().is_some() && ball.touches(allowed);
        touches.then(|| ball.witness(allowed).successors)
    }

    pub fn nominal(&self) -> &Distribution {
        &self.nominal
    }

    /// The number of listed successors.
    #[inline]
    pub fn width(&self) -> usize {
        self.nominal.probabilities().len()
    }

    pub fn shape(&self) -> &Shape {
        &self.shape
    }

    /// Whether the set may give mass to states that are not listed.
    #[inline]
    pub fn is_free(&self) -> bool {
        self.is_free
    }

    /// Whether the set has more than one distribution. A custom set is taken to, if it can.
    pub fn is_uncertain(&self) -> bool {
        match &self.shape {
            Shape::Point => false,
            Shape::Ball(ball) => ball.is_uncertain(),
            Shape::Intervals(intervals) => intervals.bounds().iter().any(|i| i.low != i.high),
            Shape::Polytope(polytope) => polytope.is_uncertain(),
            Shape::Custom(_) => self.width() > 1,
        }
    }

    /// Whether every distribution has exactly the listed successors as its support.
    #[inline]
    pub fn is_rigid(&self) -> bool {
        self.support_class() == SupportClass::Rigid
    }

    /// Whether all distributions have one support. It may omit a listed successor.
    pub fn has_fixed_support(&self) -> bool {
        self.support_class() != SupportClass::Variable
    }

    #[inline]
    fn support_class(&self) -> SupportClass {
        *self.support_class.get_or_init(|| self.find_support_class())
    }

    fn find_support_class(&self) -> SupportClass {
        let all = Support::all(self.width());
        let widest = self.widest(&all).unwrap_or_else(|| all.clone());
        let can_change = match &self.shape {
            Shape::Point => false,
            Shape::Ball(ball) => ball.can_change_support(),
            Shape::Intervals(intervals) => intervals.can_change_support(),
            Shape::Polytope(_) | Shape::Custom(_) => {
                widest.members().any(|lost| self.widest(&all.clone().without(lost)).is_some())
            }
        };
        match (can_change, widest == all) {
            (true, _) => SupportClass::Variable,
            (false, true) => SupportClass::Rigid,
            (false, false) => SupportClass::Narrower,
        }
    }

    /// The same set as delimited intervals, one for each successor, where that is exact.
    pub fn as_intervals(&self) -> Option<Vec<Interval>> {
        let exactly = |p: &Rational| Interval { low: p.clone(), high: p.clone() };
        match &self.shape {
            Shape::Custom(_) => None,
            Shape::Intervals(intervals) => Some(intervals.bounds().to_vec()),
            Shape::Ball(ball) if ball.is_uncertain() => ball.as_intervals(),
            Shape::Polytope(polytope) if polytope.is_uncertain() => polytope.as_intervals(),
            _ => Some(self.nominal.probabilities().iter().map(exactly).collect()),
        }
    }
}
