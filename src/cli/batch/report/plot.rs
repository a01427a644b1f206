//! The cactus plot: how many runs each algorithm solves, given so many seconds for each.

use itertools::Itertools;
use plotters::coord::Shift;
use plotters::prelude::*;

use super::Table;
use crate::base::text::grouped;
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

/// An SVG image with a panel for each table.
pub(crate) fn cactus(tables: &[Table]) -> Result<String, PlotError> {
    let columns = tables.len().clamp(1, PANEL_COLUMNS);
    let down = tables.len().div_ceil(columns).max(1);
    let algorithms = tables.iter().flat_map(|table| &table.algorithms).unique().collect_vec();
    let mut svg = String::new();
    let size = (PANEL.0 * columns as u32, PANEL.1 * down as u32);
    let image = SVGBackend::with_string(&mut svg, size).into_drawing_area();
    image.fill(&WHITE)?;
    for (panel, table) in image.split_evenly((down, columns)).into_iter().zip(tables) {
        draw(&panel, table, &algorithms)?;
    }
    image.present()?;
    drop(image);
    Ok(svg)
}

/// An algorithm's place among `all` gives it the same colour in every panel.
fn draw(
    panel: &DrawingArea<SVGBackend, Shift>,
    table: &Table,
    all: &[&String],
) -> Result<(), PlotError> {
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

/// Short enough for a panel, and without what XML forbids. The backend escapes the rest.
fn drawable(name: &str) -> String {
    const LONGEST: usize = 48;
    let allowed =
        name.chars().filter(|sign| !sign.is_control() && !matches!(sign, '\u{fffe}' | '\u{ffff}'));
    allowed.take(LONGEST).chain(name.chars().nth(LONGEST).map(|_| '…')).collect()
}
