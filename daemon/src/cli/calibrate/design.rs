//! `calibrate design`: a trial job, and the table for what it cuts.

use std::fs;
use std::path::Path;

use nanomill_config::{profile, shipped};
use nanomill_formats::table;
use nanomill_models::calibration::design::{Design, Trial};
use nanomill_models::planning::pattern::Point;
use nanomill_models::process::Condition;
use serde_json::json;

use super::args::DesignArgs;
use super::output;
use super::shared::file_name;
use crate::calibration::figures::{note_lines, object};
use crate::calibration::trial::{self, tidy};
use crate::cli::common::Common;
use crate::cli::failure::{Exit, Failure, Result};
use crate::cli::show;

const HEADER: [&str; 8] =
    ["run", "x_um", "y_um", "setpoint_nN", "amplitude_mV", "feed_um_s", "depth_nm", "width_nm"];

pub(super) fn design(args: &DesignArgs, common: &Common) -> Result<Exit> {
    let base = profile::base(&args.profile)?;
    let design = Design {
        replicates: args.replicates.into(),
        trenches: args.trenches,
        length_um: args.length_um,
        seed: args.seed,
        ..trial::design(args.levels.each(), &base)
    };
    let trials = trial::placed(&design, Point::new(args.x_um, args.y_um), &common.load_rig()?)
        .map_err(Failure::bad_input)?;

    let run_um = f64::from(design.trenches) * design.length_um;
    let criterion = base.wear.criteria_percent().clamp(10.0);
    let life_used: f64 =
        trials.iter().map(|trial| run_um / base.wear.life_um(trial.condition, criterion).max(1.0)).sum();
    let notes = Vec::from_iter((life_used > 1.0).then(|| {
        format!("the trials use {life_used:.1} tips at a stop criterion of {criterion} %. Cut fewer or shorter trenches")
    }));
    let written = match &args.out {
        Some(out) => write(out, &args.profile, &design, &trials)?,
        None => Vec::new(),
    };
    let rows = || trials.iter().enumerate().map(|(index, trial)| row(index, trial));
    let keys = ["run", "x_um", "y_um", "setpoint_nn", "amplitude_mv", "feed_um_s"];
    let runs: Vec<_> = rows().map(|row| object(keys.into_iter().zip(row))).collect();
    let cut_um = run_um * trials.len() as f64;
    let value =
        json!({ "runs": runs, "cut_um": cut_um, "tips": life_used, "notes": notes, "written": written });
    Ok(common.answer(&value, || {
        let cells = rows().map(|row| std::array::from_fn(|at| row[at].to_string()));
        let next = match &written[..] {
            [job, table] => format!(
                "Wrote {job} and {table}. Next:\n  nanomill run {job}\n  nanomill calibrate image {job} IMAGE --table {table}\n  \
                 nanomill calibrate dimensions {table}\nTo fill in the table by hand, give widths at the surface, and not at half depth."
            ),
            _ => "Nothing was written. Add --out FILE for the job and its table.".into(),
        };
        format!(
            "{}\n{} runs, {} µm, {life_used:.2} of a tip.\n{}{next}",
            show::table(["RUN", "X µm", "Y µm", "SETPOINT nN", "AMPLITUDE mV", "FEED µm/s"], cells),
            trials.len(),
            tidy(cut_um),
            note_lines(&notes)
        )
    }))
}

fn row(index: usize, trial: &Trial) -> [f64; 8] {
    let Condition { setpoint_nn, amplitude_mv, feed_um_s } = trial.condition;
    [index as f64 + 1.0, trial.x_um, trial.y_um, setpoint_nn, amplitude_mv, feed_um_s, f64::NAN, f64::NAN]
}

fn write(out: &Path, profile: &Path, design: &Design, trials: &[Trial]) -> Result<Vec<String>> {
    let table_path = out.with_extension("csv");
    if table_path == out {
        return Err(Failure::bad_input(
            "--out names the job, and the table goes beside it. Give a name that ends in .toml",
        ));
    }
    if let Some(taken) = [out, &table_path].into_iter().find(|path| path.symlink_metadata().is_ok()) {
        return Err(Failure::bad_input(format!(
            "{} exists, and is left alone. Give --out another name",
            taken.display()
        )));
    }
    let mut csv = Vec::new();
    table::write_numbers(
        &mut csv,
        HEADER,
        trials.iter().enumerate().map(|(index, trial)| row(index, trial)),
    )?;
    let name = out.file_stem().unwrap_or_default().to_string_lossy();
    let job = trial::job(&name, &reference(profile, out)?, design, trials).to_toml();
    for (path, bytes) in [(out, job.as_bytes()), (&table_path, &csv)] {
        output::create(path, bytes).map_err(|error| Failure::writing(path, &error))?;
    }
    Ok(vec![out.display().to_string(), table_path.display().to_string()])
}

/// What the job at `out` must call the profile, since its paths count from its own folder.
fn reference(profile: &Path, out: &Path) -> Result<String> {
    let given = profile.to_string_lossy();
    Ok(if shipped::find(shipped::PROFILES, &given).is_some() {
        given.into()
    } else if profile.parent() == out.parent() {
        file_name(profile)
    } else {
        fs::canonicalize(profile)?.display().to_string()
    })
}
