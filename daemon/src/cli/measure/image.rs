//! `measure image`.

use std::fs;
use std::path::{Path, PathBuf};

use clap::Args;
use nanomill_formats::scan::{self, Options, Scan};
use nanomill_models::metrology::{self, Measurement, Trench};
use nanomill_proto::v1::Image;
use serde_json::{Value, json};

use crate::cli::common::Common;
use crate::cli::failure::{Exit, Failure, Result};
use crate::cli::show;
use crate::cli::values::svg_path;

#[derive(Debug, Args)]
pub struct ImageArgs {
    #[command(flatten)]
    scan: ScanArgs,
    /// Draw the levelled image, with its trenches numbered
    #[arg(long, value_name = "FILE.svg", value_parser = svg_path)]
    picture: Option<PathBuf>,
}

#[derive(Debug, Args)]
pub struct ScanArgs {
    /// A Park TIFF, .gsf or .gwy height image
    pub file: PathBuf,
    #[command(flatten)]
    options: ScanOptions,
}

#[derive(Debug, Args)]
pub struct ScanOptions {
    /// A channel's number or title [default: the first height channel]
    #[arg(long)]
    pub channel: Option<String>,
    /// The unit of the image's size, if the file names none: m, mm, um, nm or pm
    #[arg(long, value_name = "UNIT", value_parser = length_unit)]
    pub xy_unit: Option<String>,
    /// The unit of its heights, if the file names none
    #[arg(long, value_name = "UNIT", value_parser = length_unit)]
    pub z_unit: Option<String>,
}

impl ScanOptions {
    pub fn attach(&self, path: &Path) -> Result<Image> {
        let unreadable =
            |error| Failure::bad_input(format!("{} cannot be read: {error}. Check the path", path.display()));
        Ok(Image {
            name: path.file_name().unwrap_or_default().display().to_string(),
            content: fs::read(path).map_err(unreadable)?,
            channel: self.channel.clone(),
            xy_unit: self.xy_unit.clone(),
            z_unit: self.z_unit.clone(),
        })
    }
}

impl ScanArgs {
    pub fn read(&self) -> Result<Scan> {
        let Image { content, channel, xy_unit, z_unit, .. } = self.options.attach(&self.file)?;
        scan::read_with(&content, &Options { channel, xy_unit, z_unit })
            .map_err(|error| Failure::bad_input(format!("{}, {error}", self.file.display())))
    }
}

fn length_unit(unit: &str) -> std::result::Result<String, &'static str> {
    scan::nm_per_unit(unit).map(|_| unit.to_owned()).ok_or("use m, mm, um, nm or pm")
}

pub fn image(args: &ImageArgs, common: &Common) -> Result<Exit> {
    let (name, Scan { map, mut notes }) = (args.scan.file.display(), args.scan.read()?);
    let found = metrology::measure(&map);
    notes.extend(caveats(&found));
    if let Some(path) = &args.picture {
        let title = format!("{}, levelled", args.scan.file.file_name().unwrap_or_default().display());
        (scan::picture(&found, &title).and_then(|svg| fs::write(path, svg)))
            .map_err(|error| Failure::writing(path, &error))?;
    }
    let [min_nm, max_nm] =
        [f64::min, f64::max].map(|pick| map.heights_nm.iter().copied().fold(f64::NAN, pick));
    let (width_um, height_um) = (map.extent.width_um(), map.extent.height_um());
    let value = json!({
        "columns": map.columns, "rows": map.rows, "width_um": width_um, "height_um": height_um,
        "min_nm": min_nm, "max_nm": max_nm, "sa_nm": found.sa_nm, "sq_nm": found.sq_nm, "sz_nm": found.sz_nm,
        "trenches": found.trenches.iter().map(trench_json).collect::<Value>(),
        "other_hollows": found.other_hollows, "notes": notes,
    });
    Ok(common.answer(&value, || {
        let facts = show::facts([
            ("Size", format!("{} × {} pixels, {width_um:.3} × {height_um:.3} µm", map.columns, map.rows)),
            ("As stored", format!("{min_nm:.3} to {max_nm:.3} nm")),
            (
                "Levelled",
                format!("Sa {:.3} nm, Sq {:.3} nm, Sz {:.3} nm", found.sa_nm, found.sq_nm, found.sz_nm),
            ),
        ]);
        let mut text = format!("{name}\n{facts}{}", trench_table(&found.trenches));
        text.extend(notes.iter().map(|note| format!("Note: {note}.\n")));
        text
    }))
}

fn caveats(found: &Measurement) -> impl Iterator<Item = String> {
    [
        (found.other_hollows, "Hollows that were not measured, being pits, curves, crossings or cut off by the edge"),
        (found.bridged_rows, "Scan lines that have no uncut ground, and so keep their own offsets (scan across the trenches to avoid this)"),
    ]
    .into_iter()
    .filter(|(count, _)| *count > 0)
    .map(|(count, what)| format!("{what}: {count}"))
}

fn trench_json(trench: &Trench) -> Value {
    json!({
        "depth_nm": trench.depth_nm, "depth_spread_nm": trench.depth_spread_nm,
        "width_nm": trench.width_nm, "width_spread_nm": trench.width_spread_nm,
        "pile_up_nm": trench.pile_up_nm, "angle_deg": trench.angle_deg, "length_um": trench.length_um,
        "x_um": trench.centre.x_um, "y_um": trench.centre.y_um,
    })
}

fn trench_table(trenches: &[Trench]) -> String {
    if trenches.is_empty() {
        return "No straight trench stands out from the roughness.\n".into();
    }
    let rows = (1..).zip(trenches).map(|(number, trench)| {
        [
            format!("  {number}"),
            format!("{:.2} ± {:.2} nm", trench.depth_nm, trench.depth_spread_nm),
            format!("{:.1} ± {:.1} nm", trench.width_nm, trench.width_spread_nm),
            format!("{:.2} nm", trench.pile_up_nm),
            format!("{:.1}°", trench.angle_deg),
            format!("{:.3} µm", trench.length_um),
            format!("{:.3}, {:.3} µm", trench.centre.x_um, trench.centre.y_um),
        ]
    });
    show::table(["  TRENCH", "DEPTH", "WIDTH", "PILE-UP", "ANGLE", "LENGTH", "CENTRE"], rows)
        + "Width is at half depth. ± is the standard deviation along the trench.\n"
}
