//! The plots of a report, as SVG.

use std::ops::Range;

use itertools::Itertools;
use plotters::coord::Shift;
use plotters::prelude::*;

use super::Table;
use super::values::{Experiment, Series};
use crate::api::Number;
use crate::base::text::{clip, grouped};
use crate::cli::plot::{COLOURS, FONT};

const PANEL: (u32, u32) = (520, 380);
const PANEL_COLUMNS: usize = 2;
/// A logarithmic axis has no 0, and no start of a process is measured more finely.
const SHORTEST_SECONDS: f64 = 1e-4;
const LONGEST_SECONDS: f64 = 1e9;

#[derive(Debug, thiserror::Error, miette::Diagnostic)]
#[error("cannot draw the plot: {0}")]
#[diagnostic(code(rprism::report::plot))]
pub(crate) struct PlotError(#[from] DrawingAreaErrorKind<std::io::Error>);

type Panel<'a> = DrawingArea<SVGBackend<'a>, Shift>;

/// An SVG image with a panel for each item.
fn panels<T>(
    items: &[T],
    draw: impl Fn(&Panel, &T) -> Result<(), PlotError>,
) -> Result<String, PlotError> {
    let columns = items.len().clamp(1, PANEL_COLUMNS);
    let rows = items.len().div_ceil(columns).max(1);
    let mut svg = String::new();
    let size = (PANEL.0 * columns as u32, PANEL.1 * rows as u32);
    let image = SVGBackend::with_string(&mut svg, size).into_drawing_area();
    image.fill(&WHITE)?;
    image
        .split_evenly((rows, columns))
        .into_iter()
        .zip(items)
        .try_for_each(|(panel, item)| draw(&panel, item))?;
    image.present()?;
    drop(image);
    Ok(svg)
}

/// How many runs each algorithm solves, given so many seconds for each.
pub(crate) fn cactus(tables: &[Table]) -> Result<String, PlotError> {
    let algorithms = tables.iter().flat_map(|table| &table.algorithms).unique().collect_vec();
    panels(tables, |panel, table| draw_cactus(panel, table, &algorithms))
}

/// The values of each experiment against the axis that comes with it.
pub(crate) fn curves(experiments: &[(&Experiment, &str)]) -> Result<String, PlotError> {
    panels(experiments, |panel, &(experiment, axis)| draw_curves(panel, experiment, axis))
}

/// The range of the finite numbers, with a margin. It is never empty, and its width is finite.
fn range_of(numbers: impl Iterator<Item = f64>) -> Range<f64> {
    const LARGEST: f64 = 1e300;
    let finite =
        numbers.filter(|number| number.is_finite()).map(|number| number.clamp(-LARGEST, LARGEST));
    let (low, high) = finite.minmax().into_option().unwrap_or((0.0, 1.0));
    let margin = ((high - low) * 0.05).max(high.abs() * 1e-4);
    let margin = if margin > 1.0 / LARGEST { margin } else { 0.5 };
    low - margin..high + margin
}

fn draw_curves(panel: &Panel, experiment: &Experiment, axis: &str) -> Result<(), PlotError> {
    const LEGEND_WIDTH: u32 = 150;
    const LEGEND_LINE: i32 = 18;
    let series = experiment.series(axis);
    let points = || series.iter().flat_map(|one| &one.points);
    let (xs, mut ys) =
        (range_of(points().map(|point| point.0)), range_of(points().map(|point| point.1)));
    let has_infinite = points().any(|point| point.1.is_infinite());
    let headroom = if has_infinite { (ys.end - ys.start) * 0.2 } else { 0.0 };
    ys.end += headroom;
    let has_legend = series.iter().any(|one| !one.label.is_empty());
    let panel = panel.titled(&drawable(&experiment.short_title()), (FONT, 20))?;
    let (area, legend) =
        panel.split_horizontally(PANEL.0 - if has_legend { LEGEND_WIDTH } else { 12 });
    let mut chart = ChartBuilder::on(&area)
        .margin(12)
        .x_label_area_size(44)
        .y_label_area_size(68)
        .build_cartesian_2d(xs, ys.clone())?;
    let tick = |number: &f64| {
        Number::Real(format!("{:.6e}", number + 0.0).parse().unwrap_or(*number)).to_string()
    };
    chart
        .configure_mesh()
        .max_light_lines(0)
        .bold_line_style(BLACK.mix(0.1))
        .label_style((FONT, 15))
        .x_labels(7)
        .x_label_formatter(&tick)
        .y_label_formatter(&tick)
        .x_desc(drawable(axis))
        .y_desc(if has_infinite { "value (a triangle is infinite)" } else { "value" })
        .draw()?;
    for (position, Series { label, points }) in series.iter().enumerate() {
        let colour = COLOURS[position % COLOURS.len()];
        // Once the colours are used up, thinner lines tell the series apart.
        let stroke = colour.stroke_width(if position < COLOURS.len() { 2 } else { 1 });
        for finite in points.split(|point| point.1.is_infinite()) {
            chart.draw_series(
                LineSeries::new(finite.iter().copied(), stroke.filled()).point_size(3),
            )?;
        }
        let top = ys.end - headroom * (0.15 + 0.15 * (position % COLOURS.len()) as f64);
        let infinite = points.iter().filter(|point| point.1.is_infinite());
        chart.draw_series(
            infinite.map(|&(x, _)| TriangleMarker::new((x, top), 6, colour.filled())),
        )?;
        let y = 16 + LEGEND_LINE * position as i32;
        if has_legend && y + LEGEND_LINE < legend.dim_in_pixel().1 as i32 {
            legend.draw(&PathElement::new([(0, y + 5), (16, y + 5)], stroke))?;
            legend.draw(&Text::new(drawable(label), (22, y), (FONT, 13)))?;
        }
    }
    Ok(())
}

/// An algorithm's place among `all` gives it the same colour in every panel.
fn draw_cactus(panel: &Panel, table: &Table, all: &[&String]) -> Result<(), PlotError> {
    let times_of = |algorithm| {
        let times = table.runs_of(algorithm).filter_map(|run| run.seconds);
        let times = times.map(|time| time.clamp(SHORTEST_SECONDS, LONGEST_SECONDS));
        times.sorted_by(f64::total_cmp).collect_vec()
    };
    let curves =
        table.algorithms.iter().map(|algorithm| (algorithm, times_of(algorithm))).collect_vec();
    let extremes = curves.iter().flat_map(|(_, times)| times).copied().minmax().into_option();
    let (fastest, slowest) = extremes.unwrap_or((0.1, 1.0));
    let (left, right) = (fastest.log10().floor() as i32, slowest.log10().floor() as i32 + 1);
    // A little room, or rounding costs an end of the axis its label.
    let (left, right) = (10f64.powi(left) * 0.99, 10f64.powi(right) * 1.01);
    let most = curves.iter().map(|(_, times)| times.len()).max().unwrap_or_default();
    // The legend lies above the highest curve.
    let top = most + most * (1 + curves.len()) / 12 + 1;
    let mut chart = ChartBuilder::on(panel)
        .caption(drawable(&table.title()), (FONT, 20))
        .margin(12)
        .margin_right(24)
        .x_label_area_size(44)
        .y_label_area_size(56)
        .build_cartesian_2d((left..right).log_scale(), 0..top)?;
    chart
        .configure_mesh()
        .max_light_lines(1)
        .light_line_style(TRANSPARENT)
        .bold_line_style(BLACK.mix(0.1))
        .label_style((FONT, 15))
        .x_desc("seconds for each run")
        .y_desc("runs solved")
        .x_label_formatter(&|time| format!("{}", *time as f32))
        .draw()?;
    for (algorithm, times) in curves {
        let place = all.iter().position(|known| *known == algorithm).unwrap_or_default();
        let stroke = COLOURS[place % COLOURS.len()].stroke_width(2);
        let steps =
            times.iter().enumerate().flat_map(|(done, &time)| [(time, done), (time, done + 1)]);
        let points = [(left, 0)].into_iter().chain(steps).chain([(right, times.len())]);
        // Many runs share a pixel.
        let points =
            points.dedup_by(|a, b| chart.backend_coord(a) == chart.backend_coord(b)).collect_vec();
        let (solved, tried) = (grouped(times.len()), grouped(table.runs_of(algorithm).count()));
        chart
            .draw_series(LineSeries::new(points, stroke))?
            .label(format!("{} ({solved} of {tried})", drawable(algorithm)))
            .legend(move |(x, y)| PathElement::new([(x, y), (x + 20, y)], stroke));
    }
    let mut legend = chart.configure_series_labels();
    legend.position(SeriesLabelPosition::UpperLeft).label_font((FONT, 15));
    Ok(legend.background_style(WHITE.mix(0.85)).draw()?)
}

/// Short enough for a panel. The backend escapes it.
fn drawable(name: &str) -> String {
    clip(name, 48)
}
