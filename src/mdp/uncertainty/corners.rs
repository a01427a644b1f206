//! The corners of the sets that are polyhedra.

use std::cmp::Ordering;
use std::collections::BTreeSet;

use fixedbitset::FixedBitSet;
use itertools::Itertools;
use nalgebra::DVector;

use super::cone::Cone;
use super::terms::dot;
use super::{Interval, Norm, Polytope, Shape, UncertaintySet};
use crate::base::number::{self, Rational};

/// Why a set has no list of corners.
#[derive(Clone, Copy, Debug, PartialEq, Eq, thiserror::Error, miette::Diagnostic)]
pub(crate) enum CornerError {
    #[error("listing the corners of a set passes the limit of {limit} corners")]
    #[diagnostic(code(rprism::limit::corners))]
    TooMany { limit: usize },
    #[error("an {norm} ball is round, so it has no list of corners")]
    #[diagnostic(code(rprism::uncertainty::round), help("L1 and Linf balls have corners"))]
    Round { norm: Norm },
    #[error("a ball with free support has corners at every state")]
    #[diagnostic(code(rprism::uncertainty::free_support), help("use `--support fixed`"))]
    FreeSupport,
    #[error("a custom set is known only by its supports, so it has no list of corners")]
    #[diagnostic(code(rprism::uncertainty::custom))]
    Custom,
}

type Point = Vec<Rational>;

/// Distinct corners, up to a limit.
struct Found {
    corners: BTreeSet<Point>,
    limit: usize,
}

impl Found {
    fn add(&mut self, corner: Point) -> Result<(), CornerError> {
        self.corners.insert(corner);
        within(self.corners.len(), self.limit)
    }
}

fn within(count: usize, limit: usize) -> Result<(), CornerError> {
    if count <= limit { Ok(()) } else { Err(CornerError::TooMany { limit }) }
}

impl UncertaintySet {
    /// Every corner once, as a distribution over the successors, in ascending order.
    pub fn corners(&self, limit: usize) -> Result<Vec<Point>, CornerError> {
        let mut found = Found { corners: BTreeSet::new(), limit };
        let nominal = self.nominal.probabilities();
        match (&self.shape, self.as_intervals()) {
            (_, Some(bounds)) => add_box(&bounds, &mut found)?,
            (Shape::Polytope(polytope), _) => add_polytope(polytope, &mut found)?,
            (Shape::Ball(_), _) if self.is_free => return Err(CornerError::FreeSupport),
            (Shape::Ball(ball), _) => match (ball.norm, ball.radius()) {
                (Norm::L1, Some(radius)) => add_l1_ball(nominal, radius, &mut found)?,
                (norm, _) => return Err(CornerError::Round { norm }),
            },
            _ => return Err(CornerError::Custom),
        }
        Ok(found.corners.into_iter().collect())
    }
}

/// At a corner one successor gains all that it can, and the others only lose.
fn add_l1_ball(
    centre: &[Rational],
    radius: &Rational,
    found: &mut Found,
) -> Result<(), CornerError> {
    for gainer in 0..centre.len() {
        let at_most = |p: &Rational| Interval { low: Rational::ZERO, high: p.clone() };
        let mut bounds: Vec<_> = centre.iter().map(at_most).collect();
        let raised = (&centre[gainer] + radius * number::ratio(1, 2)).min(Rational::ONE);
        bounds[gainer] = Interval { low: raised.clone(), high: raised };
        add_box(&bounds, found)?;
    }
    Ok(())
}

/// At a corner all successors but one, the balancing one, are at a bound.
///
/// Successors are settled from the widest interval down, so that every branch that passes the
/// test on sums ends in a corner.
fn add_box(bounds: &[Interval], found: &mut Found) -> Result<(), CornerError> {
    struct Branch {
        depth: usize,
        /// Whether the successor settled last is at its upper bound.
        is_raised: bool,
        /// The mass that is still to be placed.
        spare: Rational,
        balancing: Option<usize>,
    }
    let rooms = bounds.iter().map(|interval| &interval.high - &interval.low).enumerate();
    let rooms: Vec<_> =
        rooms.filter(|(_, room)| !room.is_zero()).sorted_by(|a, b| b.1.cmp(&a.1)).collect();
    let mut room_from = vec![Rational::ZERO; rooms.len() + 1];
    (0..rooms.len())
        .rev()
        .for_each(|depth| room_from[depth] = &room_from[depth + 1] + &rooms[depth].1);
    let lows: Point = bounds.iter().map(|interval| interval.low.clone()).collect();
    let spare = Rational::ONE - super::terms::sum(&lows);
    let mut raised = Vec::new();
    let mut branches = vec![Branch { depth: 0, is_raised: false, spare, balancing: None }];
    while let Some(Branch { depth, is_raised, spare, balancing }) = branches.pop() {
        raised.truncate(depth.saturating_sub(1));
        raised.extend((depth > 0).then_some(is_raised));
        let can_end = match balancing {
            None => !number::is_negative(&spare) && spare <= room_from[depth],
            Some(at) => spare > Rational::ZERO && spare < &room_from[depth] + &rooms[at].1,
        };
        if !can_end {
            continue;
        }
        if depth == rooms.len() || spare.is_zero() {
            let mut corner = lows.clone();
            for (position, room) in raised.iter().positions(|&is| is).map(|at| &rooms[at]) {
                corner[*position] += room;
            }
            balancing.into_iter().for_each(|at| corner[rooms[at].0] += &spare);
            found.add(corner)?;
            continue;
        }
        let next =
            |is_raised, spare, balancing| Branch { depth: depth + 1, is_raised, spare, balancing };
        if balancing.is_none() {
            branches.push(next(false, spare.clone(), Some(depth)));
        }
        branches.push(next(false, spare.clone(), balancing));
        branches.push(next(true, spare - &rooms[depth].1, balancing));
    }
    Ok(())
}

/// A corner over the updates, while the constraints are cut off one by one.
struct Vertex {
    exact: Point,
    rounded: DVector<f64>,
    /// The facets that it lies on: first those of the simplex, then the rows of the cone.
    facets: FixedBitSet,
}

impl Vertex {
    fn new(exact: Point, facets: FixedBitSet) -> Self {
        Self { rounded: rounded(&exact), exact, facets }
    }

    /// The sign of `row · self`. Neither has an entry above 1, which bounds the float's error.
    fn side(&self, row: &[Rational], rounded_row: &DVector<f64>) -> Ordering {
        let estimate = rounded_row.dot(&self.rounded);
        if estimate.abs() > (row.len() + 4) as f64 * f64::EPSILON {
            return estimate.total_cmp(&0.0);
        }
        dot(row, &self.exact).cmp(&Rational::ZERO)
    }
}

fn rounded(point: &[Rational]) -> DVector<f64> {
    DVector::from_iterator(point.len(), point.iter().map(number::nearest))
}

/// Starts from the simplex of all distributions. A constraint removes the corners that break it,
/// and adds one on each edge that it crosses (the double description method).
fn add_polytope(polytope: &Polytope, found: &mut Found) -> Result<(), CornerError> {
    // Corners of the first few constraints may vanish later, so they get some leeway.
    const LEEWAY: usize = 1_000;
    let (updates, rows) = (polytope.successor_of_update().len(), polytope.cone().rows());
    let unit = |at: usize| {
        let mut facets = FixedBitSet::with_capacity(updates + rows.len());
        facets.extend((0..updates).filter(|&other| other != at));
        Vertex::new((0..updates).map(|other| u8::from(other == at).into()).collect(), facets)
    };
    let mut vertices: Vec<_> = (0..updates).map(unit).collect();
    for (index, row) in rows.iter().enumerate() {
        vertices = cut(vertices, row, updates + index, found.limit.saturating_add(LEEWAY))
            .ok_or(CornerError::TooMany { limit: found.limit })?;
    }
    let points: BTreeSet<_> = vertices.iter().map(|vertex| polytope.merge(&vertex.exact)).collect();
    let is_corner = |point: &&Point| point.len() == updates || stands_out(point, &points);
    points.iter().filter(is_corner).try_for_each(|corner| found.add(corner.clone()))
}

/// The corners that are left under `row · x ≤ 0`. None if they are more than `limit`.
fn cut(vertices: Vec<Vertex>, row: &[Rational], facet: usize, limit: usize) -> Option<Vec<Vertex>> {
    let rounded_row = rounded(row);
    let sides: Vec<_> = vertices.iter().map(|vertex| vertex.side(row, &rounded_row)).collect();
    let on = |side| vertices.iter().zip(&sides).filter(move |(_, s)| **s == side).map(|(v, _)| v);
    let kept = sides.iter().filter(|side| side.is_le()).count();
    let mut left = Vec::new();
    for (inside, outside) in on(Ordering::Less).cartesian_product(on(Ordering::Greater)) {
        if inside.facets.intersection_count(&outside.facets) + 2 < row.len() {
            continue;
        }
        // Two corners span an edge when no third lies on all the facets that they share.
        let mut shared = &inside.facets & &outside.facets;
        if vertices.iter().filter(|vertex| shared.is_subset(&vertex.facets)).nth(2).is_none() {
            let (depth, height) = (-dot(row, &inside.exact), dot(row, &outside.exact));
            let t = &depth / (&depth + height);
            let crossing = inside.exact.iter().zip(&outside.exact).map(|(a, b)| a + &t * (b - a));
            shared.insert(facet);
            left.push(Vertex::new(crossing.collect(), shared));
            within(kept + left.len(), limit).ok()?;
        }
    }
    for (mut vertex, side) in vertices.into_iter().zip(sides).filter(|(_, side)| side.is_le()) {
        vertex.facets.set(facet, side.is_eq());
        left.push(vertex);
    }
    Some(left)
}

/// Whether some direction puts `point` ahead of all other `points`, by a positive margin.
/// Merging updates can move a corner inside.
fn stands_out(point: &Point, points: &BTreeSet<Point>) -> bool {
    let behind = |other: &Point| {
        other.iter().zip(point).map(|(a, b)| a - b).chain([Rational::ONE]).collect()
    };
    let directions =
        Cone::new(points.iter().filter(|&other| other != point).map(behind), point.len() + 1);
    directions.widest_point().last().is_some_and(|margin| !margin.is_zero())
}
