//! `calibrate image`: from a job and its image to table rows and a corrected profile.

use std::fs;
use std::path::Path;

use nanomill_config::{profile, shipped};
use nanomill_formats::table::TableFile;
use nanomill_formats::table::filling::{self, Filled, Measured};
use nanomill_models::calibration::correction::{self, Comparison};
use nanomill_models::calibration::dimensions::surface_width;
use nanomill_models::maths::statistics::median;
use nanomill_models::metrology::comparison::{self, Feature, Kind};
use nanomill_models::planning::plan::Plan;
use serde_json::json;

use super::args::{ImageArgs, ProfileArgs};
use super::output;
use super::shared::file_name;
use crate::calibration::Outcome;
use crate::calibration::figures::note_lines;
use crate::cli::common::Common;
use crate::cli::failure::{Exit, Failure, Result};
use crate::cli::measure::findings;
use crate::cli::{job_file, show};
use crate::planning;

/// A cut that is out by more than this ratio is more likely another job's, or in other units.
const MOST_RATIO: f64 = 4.0;

/// The features that a profile may be corrected by. The error says why there are too few.
fn trusted<'a>(
    found: &'a comparison::Comparison,
    plan: &Plan,
) -> std::result::Result<Vec<&'a Feature>, &'static str> {
    let paths: Vec<&Feature> = found.features.iter().filter(|feature| feature.kind == Kind::Path).collect();
    let sure: Vec<&Feature> =
        paths.iter().copied().filter(|path| path.doubt.is_none() && path.width_nm.is_some()).collect();
    let ratio = median(sure.iter().map(|path| path.depth_nm / path.planned_depth_nm)).unwrap_or(1.0);
    if paths.is_empty() {
        Err(
            "it shows none of the job's lines or curves, and a profile is not fitted to dots or fills. Calibrate from a job of trenches",
        )
    } else if 2 * sure.len() <= paths.len() {
        Err("half or more of its cuts are in doubt")
    } else if found.repeats && plan.passes.len() > 1 {
        Err(
            "it fits the job in more than one place, so its cuts cannot be told apart. Image more of the pattern, with one of its corners",
        )
    } else if ratio.max(1.0 / ratio) > MOST_RATIO {
        Err(
            "its cuts are more than four times as deep or as shallow as planned. Check the job and the image's units",
        )
    } else {
        Ok(sure)
    }
}

pub(super) fn image(args: &ImageArgs, common: &Common) -> Result<Exit> {
    let files = job_file::read(&args.job)?;
    let plan = planning::plan(&files, &common.rig_for(&files)?)?.plan;
    let (scan, image) = (args.scan.read()?, args.scan.file.as_path());
    let refuse = |words: &str, notes: &[String]| {
        Failure::bad_input(
            format!("{}: {words}. Nothing was written.\n{}", image.display(), note_lines(notes)).trim_end(),
        )
    };
    let found = comparison::compare(&scan.map, &plan)
        .map_err(|cause| refuse(&format!("{cause}. {}", findings::NO_MATCH_REMEDY), &scan.notes))?;
    let mut notes = [scan.notes, findings::comparison_notes(&found)].concat();
    let sure = trusted(&found, &plan).map_err(|cause| refuse(cause, &notes))?;

    let condition = |path: &Feature| plan.operation(&plan.cuts[path.first_cut]).condition;
    let halves: Vec<(f64, f64)> = sure
        .iter()
        .map(|path| (condition(path).amplitude_mv, path.width_nm.unwrap_or(0.0) + path.narrowed_nm))
        .collect();
    let narrowed_nm = median(sure.iter().map(|path| path.narrowed_nm)).filter(|nm| *nm > 0.0);
    notes.extend(narrowed_nm.map(|nm| {
        format!("the imaging tip hides {nm:.0} nm of each trench's width, and that is allowed for")
    }));
    let first = plan.passes[0].operation;
    let to_surface = surface_width(&halves, first.trench.floor_nm / first.condition.amplitude_mv.max(1e-9));
    let measured = |(path, (amplitude_mv, half_nm)): (&&Feature, &(f64, f64))| Measured {
        condition: condition(path),
        start: plan.cuts[path.first_cut].start(),
        depth_nm: path.depth_nm,
        width_nm: to_surface(*amplitude_mv, *half_nm),
    };
    let measured: Vec<Measured> = sure.iter().zip(&halves).map(measured).collect();
    let by_pass = plan.passes.iter().map(|pass| pass.operation).enumerate().filter_map(|(pass, planned)| {
        let own = || measured.iter().filter(|cut| cut.condition == planned.condition);
        let (depth_nm, width_nm) =
            median(own().map(|cut| cut.depth_nm)).zip(median(own().map(|cut| cut.width_nm)))?;
        Some(Comparison { pass, planned, trenches: own().count(), depth_nm, width_nm })
    });
    let rows: Vec<Comparison> = by_pass.collect();

    // A shipped profile's other models become loans, so that plans go on naming their source.
    let is_shipped =
        files.profile.is_none() && shipped::find(shipped::PROFILES, &plan.profile.name).is_some();
    let base = if is_shipped {
        profile::base(Path::new(&plan.profile.name))?
    } else {
        profile::for_calibration(&plan.profile)?
    };
    let as_json = |row: &Comparison| {
        json!({
            "pass": row.pass + 1,
            "trenches": row.trenches,
            "planned_depth_nm": row.planned.trench.depth_nm,
            "depth_nm": row.depth_nm,
            "planned_width_nm": row.planned.trench.width_nm,
            "width_nm": row.width_nm,
        })
    };
    let as_text = |row: &Comparison| {
        let against = |nm: f64, planned_nm: f64| {
            format!("{nm:.1} nm against {planned_nm:.1} ({:+.0} %)", 100.0 * (nm / planned_nm - 1.0))
        };
        [
            (row.pass + 1).to_string(),
            row.trenches.to_string(),
            against(row.depth_nm, row.planned.trench.depth_nm),
            against(row.width_nm, row.planned.trench.width_nm),
        ]
    };
    let mut text =
        show::table(["PASS", "TRENCHES", "DEPTH", "WIDTH AT THE SURFACE"], rows.iter().map(as_text));
    if let Some(path) = &args.table {
        let Filled { filled_rows, added_rows, kept_rows, .. } = fill(path, &measured)?;
        text += &format!("Filled in {filled_rows} rows of {}, and added {added_rows}.\n", path.display());
        notes.extend(
            (!kept_rows.is_empty()).then(|| {
                format!("rows {kept_rows:?} of {} had a depth already, and keep it", path.display())
            }),
        );
    }
    let outcome = Outcome {
        profile: correction::correct(&base, &rows),
        origin: format!("depth and width: corrected to {}", file_name(image)),
        plots: Vec::new(),
        json: json!({ "passes": rows.iter().map(as_json).collect::<Vec<_>>() }),
        text,
        notes,
    };
    ProfileArgs { profile: None, out: args.out.clone(), name: None }.deliver(outcome, common)
}

fn fill(path: &Path, measured: &[Measured]) -> Result<Filled> {
    let file =
        if path.exists() { TableFile::open(path)? } else { TableFile::new(path.display().to_string(), []) };
    let filled = filling::fill(&file, measured)?;
    if filled.filled_rows + filled.added_rows > 0 {
        // Written beside it and then moved, so that a full disk cannot cost the rows that were there.
        let fresh = path.with_added_extension(format!("{}.new", std::process::id()));
        output::create(&fresh, filled.text.as_bytes())
            .and_then(|()| fs::rename(&fresh, path))
            .map_err(|error| Failure::writing(path, &error))?;
    }
    Ok(filled)
}
