//! Values and winning regions against the radius, as SVG.

use itertools::Itertools;
use plotters::coord::Shift;
use plotters::prelude::*;

use crate::api::{Number, Robustness, SupportKind};
use crate::base::text::{clip, grouped};
use crate::cli::plot::{COLOURS, FONT};

const PANEL: (u32, u32) = (760, 440);
const LEGEND_LINE: u32 = 22;

type Point = (f64, f64);
type Drawn = Result<(), DrawingAreaErrorKind<std::io::Error>>;

/// The line of one property.
struct Line {
    label: String,
    /// What it measures. Lines with the same axis share a panel.
    axis: String,
    /// The number of states, if it counts them.
    states: Option<usize>,
    /// Its stretches without a jump. Values may be infinite.
    pieces: Vec<Vec<Point>>,
    /// Where the verdict in the initial states changes.
    change: Option<f64>,
    threshold: Option<f64>,
    /// How far it is worth showing.
    end: f64,
}

impl Line {
    fn of(found: &Robustness) -> Option<Self> {
        let property = found.outcome().property();
        let mut label = clip(property.name().unwrap_or(property.text()), 56);
        let infinite = found.curve().iter().find(|point| point.value.is_infinite());
        let summary = infinite.map(|point| format!("infinite from {}", tick(point.radius)));
        label.extend(found.summary().or(summary).map(|summary| format!(": {summary}")));
        let (change, threshold) = (found.changes_at(), found.threshold());
        let Some(quantity) = found.quantity() else {
            let (steps, states) = (found.region_sizes(), found.state_count());
            let ends = steps.iter().skip(1).map(|step| step.0).chain([f64::MAX]);
            let corners = steps.iter().zip(ends).flat_map(|(&(from, n), to)| [(from, n), (to, n)]);
            let pieces = vec![corners.map(|(radius, count)| (radius, count as f64)).collect()];
            let (axis, end) =
                (format!("winning states, of {}", grouped(states)), 1.2 * steps.last()?.0);
            return Some(Self {
                label,
                axis,
                states: Some(states),
                pieces,
                change,
                threshold,
                end,
            });
        };
        let (curve, last) = (found.curve(), found.curve().last()?);
        let pieces = curve.chunk_by(|_, next| !next.is_jump);
        let mut pieces = pieces
            .map(|piece| piece.iter().map(|p| (p.radius, p.value)).collect_vec())
            .collect_vec();
        let flat =
            curve.iter().find(|point| point.lower <= last.upper && last.lower <= point.upper)?;
        let mut end = last.radius.min(1.2 * flat.radius);
        if threshold.is_none() {
            // From the last radius on, a ball holds every distribution.
            pieces.last_mut()?.push((f64::MAX, last.value));
            end = 1.2 * flat.radius;
        }
        Some(Self {
            label,
            axis: quantity.to_owned(),
            states: None,
            pieces,
            change,
            threshold,
            end,
        })
    }

    /// The values that the axis must hold. Those on the way to infinity would flatten the rest.
    fn heights(&self) -> impl Iterator<Item = f64> {
        let points = || self.pieces.iter().flatten();
        let pole = points().find(|point| point.1.is_infinite()).map_or(f64::MAX, |point| point.0);
        let is_shown = move |point: &&Point| point.1.is_finite() && point.0 <= 0.9 * pole;
        points().filter(is_shown).map(|point| point.1).chain(self.threshold)
    }
}

/// One panel for each kind of value. None if nothing has a curve.
pub(crate) fn plot(title: &str, found: &[Robustness]) -> std::io::Result<Option<String>> {
    let lines = found.iter().filter_map(Line::of).collect_vec();
    let Some((norm, support)) = found.first().filter(|_| !lines.is_empty()).map(Robustness::ball)
    else {
        return Ok(None);
    };
    let support = if support == SupportKind::Free { "free" } else { "fixed" };
    let mut svg = String::new();
    draw(&mut svg, title, &format!("radius ({norm}, {support} support)"), &lines)
        .map_err(std::io::Error::other)?;
    Ok(Some(svg))
}

fn draw(svg: &mut String, title: &str, radius_axis: &str, lines: &[Line]) -> Drawn {
    let axes = lines.iter().map(|line| &line.axis).unique();
    let panels =
        axes.map(|axis| lines.iter().filter(|line| line.axis == *axis).collect_vec()).collect_vec();
    let height = |panel: &Vec<&Line>| PANEL.1 + LEGEND_LINE * panel.len() as u32 + 10;
    let root = SVGBackend::with_string(svg, (PANEL.0, panels.iter().map(height).sum()))
        .into_drawing_area();
    root.fill(&WHITE)?;
    let mut rest = root.clone();
    for panel in &panels {
        let area;
        (area, rest) = rest.split_vertically(height(panel));
        draw_panel(&area, title, radius_axis, panel)?;
    }
    root.present()
}

fn draw_panel(
    area: &DrawingArea<SVGBackend, Shift>,
    title: &str,
    radius_axis: &str,
    lines: &[&Line],
) -> Drawn {
    let (above, legend) = area.split_vertically(PANEL.1);
    let end = lines.iter().map(|line| line.end).fold(0.0, f64::max);
    let (end, states) = (if end > 0.0 { end } else { 1.0 }, lines[0].states);
    let (bottom, top) =
        match (states, lines.iter().flat_map(|line| line.heights()).minmax().into_option()) {
            (Some(states), _) => (0.0, states as f64),
            (None, Some((least, most))) if least < most => (least, most),
            (None, Some((only, _))) if only != 0.0 => (only.min(0.0), only.max(0.0)),
            (None, _) => (0.0, 1.0),
        };
    let range = top - bottom;
    // Margins keep a line at either end of a scale clear of the axes.
    let (floor, ceiling) = (bottom - 0.03 * range, top + 0.05 * range);
    let label = |&height: &f64| states.map_or_else(|| tick(height), |_| grouped(height as usize));
    let mut chart = ChartBuilder::on(&above)
        .caption(clip(title, 70), (FONT, 20))
        .margin(14)
        .margin_right(28)
        .x_label_area_size(46)
        .y_label_area_size(48 + 8 * label(&top).len() as u32)
        .build_cartesian_2d(-0.01 * end..end, floor..ceiling)?;
    chart
        .configure_mesh()
        .max_light_lines(0)
        .bold_line_style(BLACK.mix(0.08))
        .label_style((FONT, 15))
        .y_labels(states.map_or(10, |states| (states + 2).min(10)))
        .x_label_formatter(&|&radius| tick(radius))
        .y_label_formatter(&label)
        .x_desc(radius_axis)
        .y_desc(&lines[0].axis)
        .draw()?;

    for (at, (line, colour)) in lines.iter().zip(COLOURS.iter().cycle()).enumerate() {
        // Counts often coincide, so their lines lie a few pixels apart.
        let shift = (at as f64 - (lines.len() - 1) as f64 / 2.0) / lines.len().max(5) as f64;
        let shift = states.map_or(0.0, |_| shift);
        let place = |(x, y): Point| {
            (x.min(end) + shift * 0.015 * end, y.clamp(floor, ceiling) - shift * 0.035 * range)
        };
        let (solid, thin) = (colour.stroke_width(2), colour.stroke_width(1));
        for piece in &line.pieces {
            chart.draw_series(LineSeries::new(visible(piece, end, ceiling).map(place), solid))?;
        }
        for (before, after) in line.pieces.iter().tuple_windows() {
            let ends = [before[before.len() - 1], after[0]];
            chart.draw_series(DashedLineSeries::new(ends.map(place), 2, 4, thin))?;
            let dots = ends.into_iter().zip([WHITE.filled(), colour.filled()]);
            for (point, fill) in dots.filter(|(point, _)| point.1 <= ceiling) {
                chart
                    .draw_series([fill, solid].map(|style| Circle::new(place(point), 4, style)))?;
            }
        }
        let change = line.change.map(|radius| [(radius, floor), (radius, ceiling)]);
        let threshold = line.threshold.map(|height| [(0.0, height), (end, height)]);
        for ends in change.into_iter().chain(threshold) {
            chart.draw_series(DashedLineSeries::new(ends.map(place), 4, 5, thin))?;
        }
        let y = (LEGEND_LINE * at as u32) as i32;
        legend.draw(&PathElement::new([(40, y + 6), (66, y + 6)], solid))?;
        legend.draw(&Text::new(line.label.as_str(), (76, y), (FONT, 16)))?;
    }
    Ok(())
}

/// The part of a monotone line that lies left of `end` and below `ceiling`.
fn visible(points: &[Point], end: f64, ceiling: f64) -> impl Iterator<Item = Point> {
    let cut = move |from: Point, to: Point| {
        let share =
            |from: f64, to: f64, limit| if to > limit { (limit - from) / (to - from) } else { 1.0 };
        let share = share(from.0, to.0, end).min(share(from.1, to.1, ceiling));
        let at =
            |from: f64, to: f64| if to.is_finite() { from + share * (to - from) } else { from };
        (at(from.0, to.0), at(from.1, to.1))
    };
    let is_inside = move |point: Point| point.0 <= end && point.1 <= ceiling;
    points
        .iter()
        .copied()
        .tuple_windows()
        .flat_map(move |(a, b)| match (is_inside(a), is_inside(b)) {
            (true, _) => vec![a, cut(a, b)],
            (false, true) => vec![cut(b, a), b],
            (false, false) => Vec::new(),
        })
        .dedup()
}

/// A number on an axis, without the noise of floats.
fn tick(number: f64) -> String {
    Number::Real(format!("{number:.5e}").parse::<f64>().unwrap_or(number) + 0.0).to_string()
}
