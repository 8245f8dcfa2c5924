//! A plan as a picture: the toolpath with its tip changes, beside the predicted surface.

use std::fmt::Write;
use std::io;

use nanomill_models::planning::pattern::{Extent, Placement, Point};
use nanomill_models::planning::plan::Plan;
use nanomill_models::planning::sample_map::Groove;
use nanomill_models::planning::surface::HeightMap;
use nanomill_models::planning::target::Target;

use crate::picture::{self, Frame, escape};

/// Along the surface's longer side.
pub const SCREEN_PIXELS: usize = 520;
pub const PRINT_PIXELS: usize = 1040;
/// Past this many cuts, the travel between them would hide them.
const MAX_TRAVELS: usize = 1000;
const MAX_LEGEND_ROWS: usize = 12;
const MAX_MARKS: usize = 200;
const PASS_COLOURS: [&str; 5] = ["#0072b2", "#009e73", "#cc79a7", "#e69f00", "#56b4e9"];

/// The pattern, with a margin.
pub fn extent(plan: &Plan) -> Extent {
    let extent = Extent::of(&plan.cuts);
    extent.padded(plan.widest_um() + 0.04 * extent.width_um().max(extent.height_um()))
}

pub fn svg(name: &str, plan: &Plan, pixels: usize) -> io::Result<String> {
    svg_over(name, plan, pixels, None)
}

/// With a `ground`, the toolpath is drawn over that levelled image, which lies on the stage by its placement.
pub fn svg_over(
    name: &str,
    plan: &Plan,
    pixels: usize,
    ground: Option<(&HeightMap, Placement)>,
) -> io::Result<String> {
    svg_against(name, (plan, &Target::default()), pixels, ground)
}

/// With a map of how the predicted surface differs from the drawn one, unless that is empty.
pub fn svg_against(
    name: &str,
    (plan, target): (&Plan, &Target),
    pixels: usize,
    ground: Option<(&HeightMap, Placement)>,
) -> io::Result<String> {
    let imaged =
        ground.iter().flat_map(|(map, placement)| map.extent.corners().map(|corner| placement.of(corner)));
    let drawn = target.pieces.iter().flat_map(|piece| piece.extent().corners());
    let mut surface = plan.surface(Extent::around(imaged.chain(drawn).chain(extent(plan).corners())), pixels);
    surface.heights_nm.iter_mut().for_each(|nm| *nm = -target.stopped_nm(-*nm));
    let left = Frame { extent: surface.extent, corner_px: (70.0, 70.0) };
    let (width_px, height_px) = left.size_px();
    let right = Frame {
        corner_px: (if ground.is_some() { 250.0 } else { 160.0 } + width_px.max(160.0), 70.0),
        ..left
    };
    let deepest_nm = surface.heights_nm.iter().copied().fold(0.0, f64::min);

    let mut body = format!("<text x='70' y='28' font-size='18'>{}</text>", escape(name));
    if let Some((map, placement)) = ground {
        let ([low_nm, high_nm], mut shown) = (picture::colour_range_nm(map), surface.clone());
        for at in 0..shown.heights_nm.len() {
            let point = placement.inverse().of(shown.centre(at % shown.columns, at / shown.columns));
            shown.heights_nm[at] = if map.extent.holds(point) { map.at_nm(point) } else { f64::NAN };
        }
        body += &left.heights(&shown, low_nm, high_nm)?;
    }
    body += &(toolpath(plan, &left) + &left.axes("Toolpath"));
    body += &(right.heights(&surface, deepest_nm, 0.0)? + &right.axes("Predicted surface"));
    let (legend, mut legend_top) = (legend(plan), 140.0 + height_px.max(80.0));
    if !target.pieces.is_empty() {
        let (below, mut error) =
            (Frame { corner_px: (70.0, legend_top + 30.0), ..left }, target.surface_like(&surface));
        error
            .heights_nm
            .iter_mut()
            .zip(&surface.heights_nm)
            .for_each(|(drawn_nm, nm)| *drawn_nm = nm - *drawn_nm);
        let span_nm = target.deepest_nm() / 2.0;
        body += &(below.heights(&error, -span_nm, span_nm)? + &below.axes("Predicted less drawn"));
        legend_top += 100.0 + height_px.max(80.0);
    }
    for (row, (sample, text)) in (0..).zip(&legend) {
        _ = write!(
            body,
            "<g transform='translate(70 {:.0})'>{sample}<text x='32' y='4'>{text}</text></g>",
            legend_top + 20.0 * f64::from(row)
        );
    }
    Ok(picture::sheet(
        (right.corner_px.0 + width_px + 120.0).max(720.0).ceil(),
        legend_top + 20.0 * legend.len() as f64,
        &body,
    ))
}

/// What is cut on a sample, in colour, and what is still to be cut, in grey. Each job has its number.
pub fn sample_svg(name: &str, grooves: &[(Groove, bool)]) -> String {
    let corners = grooves.iter().flat_map(|(groove, _)| groove.extent().corners());
    let extent = Extent::around(corners.chain(grooves.is_empty().then(Point::default)));
    let frame = Frame {
        extent: extent.padded(0.5 + 0.04 * extent.width_um().max(extent.height_um())),
        corner_px: (70.0, 50.0),
    };
    let mut body = frame.axes(name);
    for alike in
        grooves.chunk_by(|a, b| (a.0.job, a.1) == (b.0.job, b.1)).flat_map(|alike| alike.chunks(10_000))
    {
        let ((first, made), mut steps) = (alike[0], String::new());
        for [(x1, y1), (x2, y2)] in alike.iter().map(|(groove, _)| groove.ends.map(|end| frame.px(end))) {
            _ = write!(steps, "M{x1:.1} {y1:.1} {x2:.1} {y2:.1}");
        }
        let (paint, width_px) = (
            if made { colour(first.job as usize) } else { "#bbb" },
            first.trench.width_nm / 1000.0 * frame.px_per_um(),
        );
        _ = write!(
            body,
            "<path d='{steps}' stroke='{paint}' stroke-width='{:.2}' stroke-linecap='round'/>",
            width_px.max(0.8)
        );
    }
    for job in grooves.chunk_by(|a, b| a.0.job == b.0.job).take(MAX_MARKS) {
        let (x, y) = frame.px(job[0].0.ends[0]);
        body += &mark(x - 10.0, y, &job[0].0.job.to_string());
    }
    picture::sheet(picture::FRAME_PX + 110.0, frame.size_px().1 + 110.0, &body)
}

fn colour(pass: usize) -> &'static str {
    PASS_COLOURS[pass % PASS_COLOURS.len()]
}

const TRAVEL_STYLE: &str = "fill='none' stroke='#aaa' stroke-width='0.6' stroke-dasharray='3 3'";

fn mark(x: f64, y: f64, label: &str) -> String {
    format!(
        "<circle cx='{x:.1}' cy='{y:.1}' r='8' fill='#d55e00'/><text x='{x:.1}' y='{:.1}' fill='white' font-size='11' text-anchor='middle'>{label}</text>",
        y + 4.0
    )
}

fn toolpath(plan: &Plan, frame: &Frame) -> String {
    let path = |points: &[Point]| {
        let mut steps: Vec<String> =
            points.iter().map(|point| frame.px(*point)).map(|(x, y)| format!("{x:.1} {y:.1}")).collect();
        steps.dedup();
        format!("M{}", steps.join(" "))
    };
    let mut svg = String::new();
    if plan.cuts.len() <= MAX_TRAVELS {
        let travels: String =
            plan.cuts.windows(2).map(|pair| path(&[pair[0].end(), pair[1].start()])).collect();
        _ = write!(svg, "<path d='{travels}' {TRAVEL_STYLE}/>");
    }
    for cuts in plan.cuts.chunk_by(|a, b| a.pass == b.pass).flat_map(|cuts| cuts.chunks(10_000)) {
        let steps: String = cuts.iter().map(|cut| path(cut.points())).collect();
        _ = write!(
            svg,
            "<path d='{steps}' fill='none' stroke='{}' stroke-width='1.1'/>",
            colour(cuts[0].pass)
        );
    }
    for (tip, index) in (1..).zip([0].into_iter().chain(plan.tip_changes())).take(MAX_MARKS) {
        let (x, y) = frame.px(plan.cuts[index].start());
        svg += &mark(x, y, &tip.to_string());
    }
    svg
}

/// Each row's sample and words.
fn legend(plan: &Plan) -> Vec<(String, String)> {
    let mut rows: Vec<_> = (plan.passes.iter().enumerate().take(MAX_LEGEND_ROWS))
        .map(|(index, pass)| {
            let operation = pass.operation;
            let layer = if pass.layer > 0 { format!(", in layer {}", pass.layer + 1) } else { String::new() };
            let size = format!(
                "{:.1} nm deep, {:.1} nm wide{layer}",
                operation.trench.depth_nm, operation.trench.width_nm
            );
            (
                format!("<path d='M0 0h24' stroke='{}' stroke-width='3'/>", colour(index)),
                format!("Pass {}: {size}: {}", index + 1, operation.condition),
            )
        })
        .collect();
    if plan.passes.len() > MAX_LEGEND_ROWS {
        rows.push((String::new(), format!("and {} more passes", plan.passes.len() - MAX_LEGEND_ROWS)));
    }
    if (2..=MAX_TRAVELS).contains(&plan.cuts.len()) {
        rows.push((format!("<path d='M0 0h24' {TRAVEL_STYLE}/>"), "Travel, with the tip up".into()));
    }
    rows.push((
        mark(12.0, 0.0, "n"),
        format!("Where tip n starts. Tip changes: {}, if the first tip is new", plan.tip_changes().len()),
    ));
    rows
}
