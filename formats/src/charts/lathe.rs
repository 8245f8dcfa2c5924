//! The plots of turning and fly-cutting.

use std::io;

use crate::plot::{self, Chart, Mark, Series};
use nanomill_models::lathe::Span;
use nanomill_models::lathe::flycut::{Passes, Simulated};
use nanomill_models::lathe::turning::{Band, Findings, Outline};

pub fn turn(outline: &Outline, found: &Findings) -> io::Result<String> {
    // Zigzagging between each band's extremes shades the range that the angles cover.
    let banded = |label: &str, span: &dyn Fn(&Band) -> Span| {
        let ends = |band: &Band| [span(band).min, span(band).max].map(|value| (band.rho_um.middle(), value));
        Series::new(label, Mark::Line, found.bands.iter().flat_map(ends))
    };
    let constant = [0.0, outline.job.radius_um].map(|um| (um, outline.feed_nm.min));
    let feeds =
        vec![banded("This path", &|band| band.feed_nm), Series::new("Constant", Mark::Dashed, constant)];
    let axes = [("x", 0), ("z", 1)];
    let strokes = axes.map(|(name, axis)| banded(name, &|band| band.servo_um[axis]));
    let errors = axes.map(|(name, axis)| {
        let step_deg = 360.0 / found.worst_turn_nm.len() as f64;
        let points = found.worst_turn_nm.iter().enumerate().map(|(at, nm)| (at as f64 * step_deg, nm[axis]));
        Series::new(name, Mark::Line, points)
    });
    let charts = [
        Chart::new("Feed", "Radius, µm", "Feed, nm/rev", feeds),
        Chart::new("Fast tool servo", "Radius, µm", "Position, µm", strokes.into()),
        Chart::new("Simulated tracking, worst turn", "Spindle angle, °", "Error, nm", errors.into()),
    ];
    plot::svg(&charts, 3)
}

pub fn flycut(plan: &Passes, simulated: &Simulated) -> io::Result<String> {
    let feeds =
        [Mark::Line, Mark::Dots, Mark::Dashed].into_iter().cycle().zip(&plan.passes).map(|(mark, pass)| {
            let label = format!("At {}°", pass.direction_deg);
            Series::new(label, mark, pass.arcs_um.windows(2).map(|um| ((um[0] + um[1]) / 2.0, um[1] - um[0])))
        });
    let map = &simulated.close_up;
    let rows = map.heights_nm.chunks(map.columns);
    let crest_nm = rows.max_by(|a, b| a.iter().sum::<f64>().total_cmp(&b.iter().sum())).unwrap_or_default();
    let x_um = |column: usize| map.extent.min.x_um + (column as f64 + 0.5) * map.pixel_um().x_um;
    let profile = vec![
        Series::new(
            "Simulated",
            Mark::Line,
            crest_nm.iter().enumerate().map(|(column, nm)| (x_um(column), *nm)),
        ),
        Series::new(
            "Formula",
            Mark::Dashed,
            [0, map.columns - 1].map(|column| (x_um(column), plan.height_nm())),
        ),
    ];
    let charts = [
        Chart::new("Side feed", "Position, µm", "Feed, µm/rev", feeds.collect()),
        Chart::new("Through a row of apexes", "x, µm", "Above the primary surface, nm", profile),
    ];
    plot::svg(&charts, 2)
}
