//! `calibrate image`: from a job and its image to table rows and a corrected profile.

use std::fs::{self, File};
use std::io::Write;
use std::path::Path;

use nanomill_config::job::JobFiles;
use nanomill_config::{profile, shipped};
use nanomill_models::calibration::correction::{self, Comparison, Seen};
use nanomill_models::metrology;
use serde_json::json;

use super::args::{ImageArgs, ProfileArgs};
use super::output::Outcome;
use super::shared::file_name;
use crate::cli::common::Common;
use crate::cli::failure::{Exit, Failure, Result};
use crate::cli::show;
use crate::planning;

const HEADER: &str = "setpoint_nN,amplitude_mV,feed_um_s,depth_nm,width_nm\n";

pub(super) fn image(args: &ImageArgs, common: &Common) -> Result<Exit> {
    let files = JobFiles::read(&args.job)?;
    let plan = planning::plan(&files, &common.rig_for(&files)?)?.plan;
    if plan.cuts.iter().any(|cut| cut.direction_deg().is_none() || cut.engaged < 1.0) {
        return Err(Failure::bad_input(format!(
            "{} has curves or fills. Calibrate from a job of straight trenches",
            args.job.display()
        )));
    }
    let (scan, image) = (args.scan.read()?, args.scan.file.as_path());
    let trenches = metrology::measure(&scan.map).trenches;
    let seen: Vec<Seen> = trenches
        .iter()
        .map(|trench| Seen {
            centre: trench.centre,
            depth_nm: trench.depth_nm,
            half_depth_width_nm: trench.width_nm,
        })
        .collect();
    let refuse = |words: &str| Failure::bad_input(format!("{}: {words}", image.display()));
    if seen.is_empty() {
        return Err(refuse("no trench was found. Look at it with `nanomill measure image --picture`"));
    }
    let rows = correction::compare(&plan, &seen)
        .ok_or_else(|| refuse("its trenches cannot be matched to the job's passes. Image the whole pattern, with the scan's x along the stage's"))?;

    let mut notes = scan.notes;
    notes.extend((seen.len() != plan.cuts.len()).then(|| {
        format!("the image shows {} trenches, and the job has {} cuts", seen.len(), plan.cuts.len())
    }));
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
        text += &format!("Added {} rows to {}\n", append(path, &rows)?, path.display());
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

/// Rows that are there already are not added again. Returns how many were.
fn append(path: &Path, rows: &[Comparison]) -> Result<usize> {
    let before = if path.exists() {
        fs::read(path).map_err(|error| Failure::writing(path, &error))?
    } else {
        Vec::new()
    };
    let before = String::from_utf8_lossy(&before).replace('\r', "");
    // Rows in our layout would silently spoil a table in any other.
    if !before.is_empty() && !before.trim_start_matches('\u{feff}').starts_with(HEADER) {
        return Err(Failure::bad_input(format!(
            "{} does not start with {}. Give --table a new file, and copy its rows across",
            path.display(),
            HEADER.trim()
        )));
    }
    let line = |Comparison { planned, depth_nm, width_nm, .. }: &Comparison| {
        let condition = planned.condition;
        format!(
            "{:.2},{:.2},{:.4},{depth_nm:.2},{width_nm:.2}\n",
            condition.setpoint_nn, condition.amplitude_mv, condition.feed_um_s
        )
    };
    let lines: Vec<String> = rows.iter().map(line).filter(|line| !before.contains(line)).collect();
    let opening = match before.chars().last() {
        None => HEADER,
        Some('\n') => "",
        Some(_) => "\n",
    };
    let written = File::options()
        .create(true)
        .append(true)
        .open(path)
        .and_then(|mut file| file.write_all((opening.to_owned() + &lines.concat()).as_bytes()));
    written.map(|()| lines.len()).map_err(|error| Failure::writing(path, &error))
}
