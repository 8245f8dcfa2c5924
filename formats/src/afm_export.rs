//! One repeat of a job, as files for an AFM's own lithography program.

use std::fs::{self, File};
use std::io::{self, BufWriter};
use std::path::Path;

use crate::{picture, table};
use nanomill_models::planning::pattern::Extent;
use nanomill_models::planning::plan::Plan;
use nanomill_models::planning::surface::HeightMap;

/// Pixels across the narrowest trench, as far as the limit on the picture's size allows.
const PIXELS_PER_WIDTH: f64 = 3.0;
const MAX_PIXELS: usize = 4096;

pub fn write(folder: &Path, plan: &Plan) -> io::Result<()> {
    fs::create_dir_all(folder)?;
    let widths_um = || plan.passes.iter().map(|pass| pass.operation.trench.width_nm / 1000.0);
    let extent = Extent::of(plan.pattern()).padded(widths_um().fold(0.0, f64::max));
    let across = extent.width_um().max(extent.height_um()) / widths_um().fold(f64::INFINITY, f64::min);
    let blank = HeightMap::flat(extent, ((across * PIXELS_PER_WIDTH).ceil() as usize).min(MAX_PIXELS));

    let mut sheet = Vec::new();
    for (number, cuts) in (1..).zip(plan.pattern().chunk_by(|a, b| a.pass == b.pass)) {
        let (operation, mut mask) = (plan.operation(&cuts[0]), blank.clone());
        let reach_um = (0.5 * mask.pixel_um().x_um - operation.trench.width_nm / 2000.0).max(0.0) * 1.5;
        cuts.iter()
            .flat_map(|cut| cut.legs())
            .for_each(|(from, to)| mask.carve(from, to, &operation.trench, reach_um));
        fs::write(folder.join(format!("pass-{number}.bmp")), picture::mask_bmp(&mask)?)?;
        let (condition, frame) = (operation.condition, mask.extent);
        let row = [
            f64::from(number),
            condition.setpoint_nn,
            condition.feed_um_s,
            condition.amplitude_mv,
            operation.trench.depth_nm,
            operation.trench.width_nm,
            cuts.len() as f64,
            cuts.iter().map(|cut| cut.length_um()).sum(),
            frame.min.x_um,
            frame.min.y_um,
            frame.width_um(),
            frame.height_um(),
        ];
        sheet.push(row.map(tidy));
    }
    let header = [
        "pass",
        "setpoint_nN",
        "feed_um_s",
        "amplitude_mV",
        "depth_nm",
        "width_nm",
        "cuts",
        "cut_um",
        "bmp_left_um",
        "bmp_bottom_um",
        "bmp_width_um",
        "bmp_height_um",
    ];
    table::write_numbers(File::create(folder.join("parameters.csv"))?, header, sheet)?;

    let points = (1..).zip(plan.pattern()).flat_map(|(number, cut)| {
        cut.points()
            .iter()
            .map(move |point| [cut.pass as f64 + 1.0, f64::from(number), tidy(point.x_um), tidy(point.y_um)])
    });
    table::write_numbers(
        BufWriter::new(File::create(folder.join("cuts.csv"))?),
        ["pass", "cut", "x_um", "y_um"],
        points,
    )
}

fn tidy(value: f64) -> f64 {
    (value * 1e4).round() / 1e4 + 0.0
}
