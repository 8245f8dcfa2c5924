//! Charts as SVG, which needs no font on the machine that draws it.

use std::error::Error;

use plotters::coord::Shift;
use plotters::prelude::*;
use plotters::series::DashedLineSeries;

const PANEL_PX: (u32, u32) = (520, 360);
/// Okabe and Ito's colours, which colour-blind readers can tell apart.
const COLOURS: [RGBColor; 6] = [
    RGBColor(0, 114, 178),
    RGBColor(213, 94, 0),
    RGBColor(0, 158, 115),
    RGBColor(204, 121, 167),
    RGBColor(230, 159, 0),
    RGBColor(70, 70, 70),
];

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Mark {
    Line,
    Dashed,
    Dots,
}

#[derive(Debug, Clone)]
pub struct Series {
    /// Empty to stay out of the legend.
    pub label: String,
    pub mark: Mark,
    /// Those that are not finite are left out.
    pub points: Vec<(f64, f64)>,
}

impl Series {
    pub fn new(label: impl Into<String>, mark: Mark, points: impl IntoIterator<Item = (f64, f64)>) -> Self {
        Self {
            label: label.into(),
            mark,
            points: points.into_iter().filter(|(x, y)| x.is_finite() && y.is_finite()).collect(),
        }
    }
}

#[derive(Debug, Clone)]
pub struct Chart {
    pub title: String,
    /// Each with its unit.
    pub x_label: String,
    pub y_label: String,
    pub series: Vec<Series>,
}

impl Chart {
    pub fn new(title: impl Into<String>, x_label: &str, y_label: &str, series: Vec<Series>) -> Self {
        Self { title: title.into(), x_label: x_label.into(), y_label: y_label.into(), series }
    }

    fn draw(&self, area: &DrawingArea<SVGBackend<'_>, Shift>) -> Result<(), Box<dyn Error>> {
        let points = || self.series.iter().flat_map(|series| &series.points);
        let labelled = self.series.iter().filter(|series| !series.label.is_empty()).count();
        // The legend gets a strip of its own above the data.
        let (x, y) = (
            span(points().map(|point| point.0), 0.0),
            span(points().map(|point| point.1), 0.15 * labelled as f64),
        );
        let mut chart = ChartBuilder::on(area)
            .caption(&self.title, ("sans-serif", 19))
            .margin(14)
            .x_label_area_size(44)
            .y_label_area_size(68)
            .build_cartesian_2d(x, y)?;
        let tick = |value: &f64| format!("{}", format!("{value:.7e}").parse::<f64>().unwrap_or(*value) + 0.0);
        chart
            .configure_mesh()
            .max_light_lines(0)
            .bold_line_style(RGBColor(228, 228, 228))
            .x_labels(7)
            .y_labels(7)
            .x_label_formatter(&tick)
            .y_label_formatter(&tick)
            .label_style(("sans-serif", 15))
            .x_desc(&self.x_label)
            .y_desc(&self.y_label)
            .draw()?;
        for (series, colour) in self.series.iter().zip(COLOURS.into_iter().cycle()) {
            let (points, pen) = (series.points.iter().copied(), colour.stroke_width(2));
            let drawn = match series.mark {
                Mark::Line => chart.draw_series(LineSeries::new(points, pen))?,
                Mark::Dashed => chart.draw_series(DashedLineSeries::new(points, 6, 4, pen))?,
                Mark::Dots => {
                    chart.draw_series(points.map(|point| Circle::new(point, 3, colour.filled())))?
                }
            };
            match series.mark {
                _ if series.label.is_empty() => continue,
                Mark::Line => drawn.legend(move |(x, y)| PathElement::new([(x, y), (x + 18, y)], pen)),
                Mark::Dashed => drawn.legend(move |(x, y)| {
                    plotters::element::DashedPathElement::new([(x, y), (x + 18, y)], 6, 4, pen)
                }),
                Mark::Dots => drawn.legend(move |(x, y)| Circle::new((x + 9, y), 3, colour.filled())),
            }
            .label(&series.label);
        }
        if labelled > 0 {
            chart
                .configure_series_labels()
                .position(SeriesLabelPosition::UpperLeft)
                .label_font(("sans-serif", 15))
                .draw()?;
        }
        Ok(())
    }
}

/// A little more than the values cover, and never empty.
fn span(values: impl Iterator<Item = f64>, extra_above: f64) -> std::ops::Range<f64> {
    let (low, high) = values
        .fold((f64::INFINITY, f64::NEG_INFINITY), |(low, high), value| (low.min(value), high.max(value)));
    let (low, high) = if low <= high { (low, high) } else { (0.0, 1.0) };
    let size = (high - low).max(0.01 * high.abs()).max(1e-12);
    low - 0.05 * size..high + (0.05 + extra_above) * size
}

/// Lays charts out in rows of `columns`.
pub fn svg(charts: &[Chart], columns: usize) -> std::io::Result<String> {
    let (mut text, columns) = (String::new(), columns.clamp(1, charts.len().max(1)));
    let rows = charts.len().div_ceil(columns).max(1);
    let mut draw = || -> Result<(), Box<dyn Error>> {
        let sheet =
            SVGBackend::with_string(&mut text, (PANEL_PX.0 * columns as u32, PANEL_PX.1 * rows as u32))
                .into_drawing_area();
        sheet.fill(&WHITE)?;
        charts
            .iter()
            .zip(sheet.split_evenly((rows, columns)))
            .try_for_each(|(chart, area)| chart.draw(&area))?;
        Ok(sheet.present()?)
    };
    draw().map_err(|error| std::io::Error::other(error.to_string()))?;
    Ok(text)
}
