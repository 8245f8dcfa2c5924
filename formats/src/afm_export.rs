//! One repeat of a job, as files for an AFM's own lithography program.

use std::fs::{self, File};
use std::io::{self, BufWriter};
use std::path::Path;

use crate::{picture, table};
use nanomill_models::planning::pattern::{Cut, Extent};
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
    let parts: Vec<_> =
        plan.parts().into_iter().take_while(|part| part.end <= plan.cuts_per_pattern).collect();
    let passes = parts.chunk_by(|a, b| plan.cuts[a.start].pass == plan.cuts[b.start].pass);
    let parts: Vec<_> = passes
        .flat_map(|pass| (1..).zip(pass).map(|(number, part)| (part.clone(), number, pass.len() > 1)))
        .collect();
    for (range, part, is_split) in &parts {
        let (cuts, number) = (&plan.cuts[range.clone()], plan.cuts[range.start].pass as u32 + 1);
        let name = if *is_split { format!("pass-{number}-part-{part}") } else { format!("pass-{number}") };
        fs::write(folder.join(format!("{name}.itx")), igor_waves(cuts))?;
        let (operation, mut mask) = (plan.operation(&cuts[0]), blank.clone());
        let reach_um = (0.5 * mask.pixel_um().x_um - operation.trench.width_nm / 2000.0).max(0.0) * 1.5;
        cuts.iter()
            .flat_map(|cut| cut.legs())
            .for_each(|(from, to)| mask.carve(from, to, &operation.trench, reach_um));
        fs::write(folder.join(format!("{name}.bmp")), picture::mask_bmp(&mask)?)?;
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
            f64::from(*part),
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
        "part",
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

/// The same files, in one zip archive.
pub fn zipped(plan: &Plan) -> io::Result<Vec<u8>> {
    let (folder, mut archive) = (tempfile::tempdir()?, zip::ZipWriter::new(io::Cursor::new(Vec::new())));
    write(folder.path(), plan)?;
    for entry in fs::read_dir(folder.path())? {
        let entry = entry?;
        archive.start_file(entry.file_name().to_string_lossy(), zip::write::SimpleFileOptions::default())?;
        io::copy(&mut File::open(entry.path())?, &mut archive)?;
    }
    Ok(archive.finish()?.into_inner())
}

/// Igor text for an Asylum MFP-3D: the path in metres, with a row that is no number between two cuts.
fn igor_waves(cuts: &[Cut]) -> String {
    let stroke = |cut: &Cut| -> String {
        cut.points()
            .iter()
            .map(|point| format!("\t{}e-6\t{}e-6\r\n", tidy(point.x_um), tidy(point.y_um)))
            .collect()
    };
    let rows: String = cuts.iter().map(|cut| stroke(cut) + "\tNaN\tNaN\r\n").collect();
    format!(
        "IGOR\r\nX SetDataFolder root:packages:MFP3D:Litho\r\nWAVES/D/O\tXLitho\tYLitho\r\nBEGIN\r\n{rows}END\r\nX SetDataFolder root:\r\n"
    )
}

fn tidy(value: f64) -> f64 {
    (value * 1e4).round() / 1e4 + 0.0
}
