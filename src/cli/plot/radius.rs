//! The size of the winning region against the radius, as SVG.

use plotters::prelude::*;

use crate::analysis::explain::clip;
use crate::api::Robustness;
use crate::base::text::grouped;
use crate::cli::plot::{COLOURS, FONT};

const SIZE: (u32, u32) = (760, 440);
const LEGEND_LINE: u32 = 22;

/// One property's step function.
pub(crate) struct Curve {
    label: String,
    steps: Vec<(f64, usize)>,
    /// Where the verdict in the initial states changes.
    mark: Option<f64>,
}

impl Curve {
    /// None if the property has no curve.
    pub fn of(found: &Robustness) -> Option<Self> {
        let property = found.outcome().property();
        let name = property.name().unwrap_or(property.text());
        let verdict = found.summary()?;
        (!found.region_sizes().is_empty()).then(|| Self {
            label: format!("{}: {verdict}", clip(name, 56)),
            steps: found.region_sizes().to_vec(),
            mark: found.holds_from().or(found.radius()).map(|radius| radius.value()),
        })
    }

    /// The corners of the line, up to the radius `end`.
    fn corners(&self, end: f64) -> Vec<(f64, f64)> {
        let ends = self.steps.iter().skip(1).map(|&(radius, _)| radius).chain([end]);
        let levels = self.steps.iter().zip(ends);
        levels.flat_map(|(&(from, n), to)| [(from, n as f64), (to, n as f64)]).collect()
    }
}

/// `axis` names the radius, and `states` is the size of the model.
pub(crate) fn plot(
    title: &str,
    axis: &str,
    states: usize,
    curves: &[Curve],
) -> std::io::Result<String> {
    let mut svg = String::new();
    draw(&mut svg, title, axis, states, curves).map_err(std::io::Error::other)?;
    Ok(svg)
}

fn draw(
    svg: &mut String,
    title: &str,
    axis: &str,
    states: usize,
    curves: &[Curve],
) -> Result<(), DrawingAreaErrorKind<std::io::Error>> {
    let legend_height = LEGEND_LINE * curves.len() as u32 + 10;
    let root = SVGBackend::with_string(svg, (SIZE.0, SIZE.1 + legend_height)).into_drawing_area();
    root.fill(&WHITE)?;
    let (above, legend) = root.split_vertically(SIZE.1);
    let last = curves.iter().flat_map(|curve| &curve.steps).map(|step| step.0).fold(0.0, f64::max);
    let (end, top) = (if last > 0.0 { last * 1.2 } else { 1.0 }, states as f64);
    // Margins keep a line at either end of a scale clear of the axes.
    let counts = -0.03 * top..1.05 * top;
    let mut chart = ChartBuilder::on(&above)
        .caption(clip(title, 70), (FONT, 20))
        .margin(14)
        .margin_right(28)
        .x_label_area_size(46)
        .y_label_area_size(48 + 8 * grouped(states).len() as u32)
        .build_cartesian_2d(-0.01 * end..end, counts)?;
    chart
        .configure_mesh()
        .max_light_lines(0)
        .bold_line_style(BLACK.mix(0.08))
        .label_style((FONT, 15))
        .y_labels((states + 2).min(10))
        .y_label_formatter(&|&count| grouped(count as usize))
        .x_desc(axis)
        .y_desc(format!("winning states, of {}", grouped(states)))
        .draw()?;

    for (at, (curve, colour)) in curves.iter().zip(COLOURS.iter().cycle()).enumerate() {
        // Lines lie a few pixels apart, so that none covers another.
        let shift = (at as f64 - (curves.len() - 1) as f64 / 2.0) / curves.len().max(5) as f64;
        let apart = |(x, y): (f64, f64)| (x + shift * 0.015 * end, y - shift * 0.035 * top);
        let style = colour.stroke_width(2);
        chart.draw_series(LineSeries::new(curve.corners(end).into_iter().map(apart), style))?;
        if let Some(mark) = curve.mark {
            let line = [(mark, 0.0), (mark, 1.03 * top)].map(apart);
            chart.draw_series(DashedLineSeries::new(line, 4, 5, colour.stroke_width(1)))?;
        }
        let y = (LEGEND_LINE * at as u32) as i32;
        legend.draw(&PathElement::new([(40, y + 6), (66, y + 6)], style))?;
        legend.draw(&Text::new(curve.label.as_str(), (76, y), (FONT, 16)))?;
    }
    root.present()
}
