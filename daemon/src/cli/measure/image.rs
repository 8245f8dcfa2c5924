//! `measure image`.

use std::fs;
use std::path::{Path, PathBuf};

use clap::Args;
use nanomill_config::job::{Design, Job};
use nanomill_formats::scan::{self, Options, Placed, Scan};
use nanomill_formats::text;
use nanomill_models::metrology::{self, comparison};
use nanomill_proto::v1::Image;
use serde_json::{Value, json};

use super::findings;
use crate::cli::common::Common;
use crate::cli::failure::{Exit, Failure, Result};
use crate::cli::values::svg_path;
use crate::cli::{job_file, show};
use crate::planning;
use crate::service::views;
use crate::text::{against_drawing, sentence};

const MAX_IMAGE_BYTES: usize = 1 << 30;

#[derive(Debug, Args)]
pub struct ImageArgs {
    #[command(flatten)]
    scan: ScanArgs,
    /// The job that was cut. The image is laid on its plan, and every feature is measured against that
    #[arg(long, value_name = "FILE")]
    job: Option<PathBuf>,
    /// Write the image less the plan's surface, as a Gwyddion .gsf
    #[arg(long, value_name = "FILE.gsf", requires = "job")]
    difference: Option<PathBuf>,
    /// Draw the levelled image, with its trenches or features numbered
    #[arg(long, value_name = "FILE.svg", value_parser = svg_path)]
    picture: Option<PathBuf>,
}

#[derive(Debug, Args)]
pub struct ScanArgs {
    /// A height image: Park TIFF, .gsf, .gwy or a text matrix, or any other that Gwyddion opens, if it is installed
    pub file: PathBuf,
    #[command(flatten)]
    options: ScanOptions,
}

#[derive(Debug, Clone, Args)]
pub struct ScanOptions {
    /// A channel's number or title [default: Z's sensor, or else the first height channel]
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
        self.load(path).map(|(image, _)| image)
    }

    /// And whether Gwyddion had to convert it.
    fn load(&self, path: &Path) -> Result<(Image, bool)> {
        let bytes = text::read_bytes(path, MAX_IMAGE_BYTES)
            .map_err(|error| Failure::bad_input(format!("{} {error}. {}", path.display(), error.remedy())))?;
        let (content, converted) = scan::made_readable(bytes, path)
            .map_err(|error| Failure::bad_input(format!("{}, {error}", path.display())))?;
        let (name, Self { channel, xy_unit, z_unit }) =
            (path.file_name().unwrap_or_default().display().to_string(), self.clone());
        Ok((Image { name, content, channel, xy_unit, z_unit }, converted))
    }
}

impl ScanArgs {
    pub(in crate::cli) fn new(file: PathBuf, options: ScanOptions) -> Self {
        Self { file, options }
    }

    /// Its extent starts where its lower left corner lies.
    pub fn read(&self) -> Result<Scan> {
        self.placed().map(|placed| placed.scan)
    }

    fn placed(&self) -> Result<Placed> {
        let (Image { content, channel, xy_unit, z_unit, .. }, converted) = self.options.load(&self.file)?;
        let mut placed = scan::read_placed(&content, &Options { channel, xy_unit, z_unit })
            .map_err(|error| Failure::bad_input(format!("{}, {error}", self.file.display())))?;
        placed.scan.map = placed.placed_map();
        placed.scan.notes.extend(converted.then(|| "The file was read through Gwyddion".into()));
        Ok(placed)
    }
}

fn length_unit(unit: &str) -> std::result::Result<String, &'static str> {
    scan::nm_per_unit(unit).map(|_| unit.to_owned()).ok_or("use m, mm, um, nm or pm")
}

pub fn image(args: &ImageArgs, common: &Common) -> Result<Exit> {
    let (name, Placed { scan: Scan { map, mut notes }, position, channel, .. }) =
        (args.scan.file.display(), args.scan.placed()?);
    let mut against = None;
    let mut compare = |path: &PathBuf| {
        let files = job_file::read(path)?;
        let rig = common.rig_for(&files)?;
        let Design { job: Job { plan, .. }, target, .. } =
            planning::design(&files, &rig, planning::style(&rig))?;
        let coarse = metrology::too_coarse(&map, &plan);
        notes.extend(coarse.as_deref().map(|note| sentence(note).trim_end_matches('.').to_owned()));
        let also = coarse.map(|note| format!(". {}", sentence(&note))).unwrap_or_default();
        let mut found = comparison::compare(&map, &plan).map_err(|cause| {
            Failure::bad_input(format!("{name}: {cause}. {}{also}", findings::NO_MATCH_REMEDY))
        })?;
        found
            .features
            .iter_mut()
            .for_each(|feature| feature.planned_depth_nm = target.stopped_nm(feature.planned_depth_nm));
        against = found.against(&target, plan.widest_um()).as_ref().map(views::against_drawing);
        Ok::<_, Failure>(found)
    };
    let compared = args.job.as_ref().map(&mut compare).transpose()?;
    let mut found =
        compared.as_ref().map_or_else(|| metrology::measure(&map), |compared| compared.measurement.clone());
    notes
        .extend(compared.as_ref().map_or_else(|| findings::trench_notes(&found), findings::comparison_notes));
    let title = format!("{}, levelled", args.scan.file.file_name().unwrap_or_default().display());
    if let Some(path) = &args.picture {
        let svg = compared.as_ref().map_or_else(
            || scan::picture(&found, &title),
            |compared| scan::comparison_picture(compared, &title),
        );
        svg.and_then(|svg| fs::write(path, svg)).map_err(|error| Failure::writing(path, &error))?;
    }
    if let Some((path, compared)) = args.difference.as_ref().zip(compared.as_ref()) {
        let written = fs::File::create(path)
            .and_then(|file| scan::write_gsf(&compared.difference, "Measured less planned", file));
        written.map_err(|error| Failure::writing(path, &error))?;
    }
    let position = position.shown();
    found.trenches = found
        .trenches
        .into_iter()
        .map(|trench| trench.turned(map.extent.min, position.unwrap_or_default().turn_deg))
        .collect();
    let doubtful = match &compared {
        Some(compared) => compared.features.iter().any(|feature| feature.doubt.is_some()),
        None => found.trenches.iter().any(|trench| trench.doubt.is_some()),
    };
    let [min_nm, max_nm] =
        [f64::min, f64::max].map(|pick| map.heights_nm.iter().copied().fold(f64::NAN, pick));
    let (width_um, height_um) = (map.extent.width_um(), map.extent.height_um());
    let mut value = json!({
        "columns": map.columns, "rows": map.rows, "width_um": width_um, "height_um": height_um,
        "min_nm": min_nm, "max_nm": max_nm, "sa_nm": found.sa_nm, "sq_nm": found.sq_nm, "sz_nm": found.sz_nm,
        "trenches": found.trenches.iter().map(findings::trench_json).collect::<Value>(),
        "other_hollows": found.other_hollows, "doubtful": doubtful, "notes": notes, "channel": channel,
        "dense_pitch_um": found.dense_pitch_um,
        "position": position.map(|own| json!({ "corner_x_um": own.shift.x_um, "corner_y_um": own.shift.y_um, "turn_deg": own.turn_deg })),
    });
    compared.iter().for_each(|compared| findings::add_comparison(&mut value, compared));
    against.iter().for_each(|against| value["against_drawing"] = json!(against));
    Ok(common.answer(&value, || {
        let facts = show::facts([
            ("Size", format!("{} × {} pixels, {width_um:.3} × {height_um:.3} µm", map.columns, map.rows)),
            ("Channel", channel.clone()),
            (
                "Lower left corner",
                position.map_or("not known, so places count from there".into(), |own| {
                    format!(
                        "({:.3}, {:.3}) µm, turned by {:.1}°",
                        own.shift.x_um, own.shift.y_um, own.turn_deg
                    )
                }),
            ),
            ("As stored", format!("{min_nm:.3} to {max_nm:.3} nm")),
            (
                "Levelled",
                format!("Sa {:.3} nm, Sq {:.3} nm, Sz {:.3} nm", found.sa_nm, found.sq_nm, found.sz_nm),
            ),
            ("Against the drawing", against.as_ref().map(against_drawing).unwrap_or_default()),
        ]);
        let table = compared
            .as_ref()
            .map_or_else(|| findings::trench_table(&found.trenches), findings::feature_table);
        let mut text = format!("{name}\n{facts}{table}");
        text.extend(notes.iter().map(|note| format!("Note: {note}.\n")));
        text
    }))
}
