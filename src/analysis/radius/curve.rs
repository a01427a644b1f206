//! A value at a row of radii.
//!
//! The value is monotone, so between two samples it lies in the rectangle that they span. Each
//! further sample splits the largest rectangle, at a radius where a support changes if it has one.

use itertools::{Itertools, izip};

use super::probe::{Probe, Probes, ValueByRadius};
use crate::analysis::explain::BoundedValue;
use crate::check::{Failure, Number};

const MOST_SAMPLES: usize = 40;
/// How far below a possible jump the value is sampled, relative to the radius.
const JUMP_WIDTH: f64 = 1e-4;
/// The least change over that distance that counts as a jump, relative to the whole curve's.
const JUMP_HEIGHT: f64 = 0.01;

/// A value at one radius.
#[derive(Clone, Copy, Debug, PartialEq)]
#[non_exhaustive]
pub struct CurvePoint {
    /// The radius.
    pub radius: f64,
    /// A number with few digits between the bounds. It is infinite if the value is.
    pub value: f64,
    /// A proven lower bound.
    pub lower: f64,
    /// A proven upper bound.
    pub upper: f64,
    /// Whether a support changes here, and the value jumps from that of the point before.
    pub is_jump: bool,
}

/// Samples the radii from 0 to `end`. What it has found stays in `curve`, also when it fails.
pub(super) fn sample(
    value: &mut impl ValueByRadius,
    probes: &Probes,
    (end, is_free): (Probe, bool),
    precision: f64,
    curve: &mut Vec<CurvePoint>,
) -> Result<(), Failure> {
    let (width, mut radii) = (end.radius, Vec::<Probe>::new());
    // Free support can add a successor at every positive radius.
    let first = is_free.then(|| probes.near(width * JUMP_WIDTH * JUMP_WIDTH, 0.1));
    let mut pending = [probes.zero()].into_iter().chain(first).chain([end]);
    let is_narrow = |low: &Probe, high: &Probe| {
        high.radius - low.radius <= 2.0 * JUMP_WIDTH * high.radius || (is_free && low.radius == 0.0)
    };
    while curve.len() < MOST_SAMPLES {
        let next = pending.next().or_else(|| {
            let rectangles =
                izip!(radii.iter().tuple_windows(), rises(curve), curve.iter().tuple_windows());
            let areas = rectangles.filter_map(|((low, high), rise, (left, right))| {
                // Where a value becomes infinite is worth knowing, however small the rectangle.
                let is_urgent = becomes_infinite(left, right) && probes.candidates.is_complete;
                let area = if is_urgent { f64::MAX } else { (high.radius - low.radius) * rise };
                (area > 0.0 && !is_narrow(low, high)).then_some((area, low, high))
            });
            let (_, low, high) = areas.max_by(|a, b| a.0.total_cmp(&b.0))?;
            Some(probes.candidate_between(low, high).unwrap_or_else(|| between(probes, low, high)))
        });
        let Some(probe) = next else { break };
        let BoundedValue { value, lower, upper } =
            BoundedValue::new(value.bounds(&probe.exact, precision)?);
        let at = radii.partition_point(|known| known.radius < probe.radius);
        curve.insert(at, CurvePoint { radius: probe.radius, value, lower, upper, is_jump: false });
        radii.insert(at, probe);
        for (at, rise) in rises(curve).into_iter().enumerate() {
            let (low, high) = (&radii[at], &radii[at + 1]);
            let can_jump = high.is_candidate || low.radius == 0.0;
            let is_high = rise > JUMP_HEIGHT || becomes_infinite(&curve[at], &curve[at + 1]);
            curve[at + 1].is_jump = can_jump && is_narrow(low, high) && is_high;
        }
    }
    Ok(())
}

fn becomes_infinite(left: &CurvePoint, right: &CurvePoint) -> bool {
    left.lower.is_infinite() != right.lower.is_infinite()
}

/// A radius with few digits near the middle, or just below a possible jump that is near.
fn between(probes: &Probes, low: &Probe, high: &Probe) -> Probe {
    let length = high.radius - low.radius;
    let (radius, leeway) = match high.is_candidate && length <= high.radius / 4.0 {
        true => (high.radius * (1.0 - JUMP_WIDTH), high.radius * JUMP_WIDTH / 2.0),
        false => (low.radius.midpoint(high.radius), length / 8.0),
    };
    probes.near(Number::between(radius - leeway, radius + leeway).real(), 1e-12)
}

/// The proven change between each two neighbours, as a share of the whole curve's. On the way to
/// infinity, large values count for less and less.
fn rises(curve: &[CurvePoint]) -> Vec<f64> {
    let sizes = || curve.iter().map(|point| point.value.abs());
    let is_unbounded = sizes().any(f64::is_infinite);
    let unit = sizes().filter(|size| size.is_normal()).reduce(f64::min).unwrap_or(1.0);
    let height = |value: f64| if is_unbounded { (value / unit / 4.0).atan() } else { value };
    let heights = curve.iter().map(|point| height(point.value));
    let whole = heights.minmax().into_option().map_or(0.0, |(least, most)| most - least);
    let rise = |(a, b): (&CurvePoint, &CurvePoint)| {
        let proven = (height(b.lower) - height(a.upper)).max(height(a.lower) - height(b.upper));
        if proven > 0.0 { proven / whole } else { 0.0 }
    };
    curve.iter().tuple_windows().map(rise).collect()
}
