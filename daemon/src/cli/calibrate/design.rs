//! `calibrate design`: a trial job, and the table for what it cuts.

use std::fs;
use std::path::Path;

use nanomill_config::profile::{self, quoted};
use nanomill_config::rig::Rig;
use nanomill_config::shipped;
use nanomill_formats::table;
use nanomill_models::calibration::design::{Design, Trial};
use nanomill_models::calibration::span;
use nanomill_models::process::profile::Profile;
use nanomill_models::process::{Bounds, Condition, Orbital};
use serde_json::json;

use super::args::{DesignArgs, Levels};
use super::output;
use super::shared::{file_name, note_lines, object};
use crate::cli::common::Common;
use crate::cli::failure::{Exit, Failure, Result};
use crate::cli::show;

/// Trenches lie this many predicted widths apart, since the width is not yet known, and debris piles up beside each.
const PITCH_WIDTHS: f64 = 4.0;
const HEADER: [&str; 8] =
    ["run", "x_um", "y_um", "setpoint_nN", "amplitude_mV", "feed_um_s", "depth_nm", "width_nm"];

pub(super) fn design(args: &DesignArgs, common: &Common) -> Result<Exit> {
    let base = profile::base(&args.profile)?;
    let design = Design {
        replicates: args.replicates.into(),
        trenches: args.trenches,
        length_um: args.length_um,
        seed: args.seed,
        ..args.levels.design(&base)
    };
    let trials = placed(&design, [args.x_um, args.y_um], &common.load_rig()?)?;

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

impl Levels {
    /// One short trench for each run.
    pub(super) fn design(&self, base: &Profile<Orbital>) -> Design {
        let amplitudes_mv = levels(&self.amplitude_mv, base.range.amplitude_mv);
        let widest_nm = base.process.width.width_nm(span(amplitudes_mv.iter().copied()).max);
        Design {
            setpoints_nn: levels(&self.setpoint_nn, base.range.setpoint_nn),
            amplitudes_mv,
            feeds_um_s: levels(&self.feed_um_s, base.range.feed_um_s),
            replicates: 1,
            trenches: 1,
            length_um: 1.0,
            pitch_um: (PITCH_WIDTHS * widest_nm / 50.0).ceil() / 20.0,
            seed: 1,
        }
    }
}

/// From that corner, and checked against the rig.
pub(super) fn placed(design: &Design, [x_um, y_um]: [f64; 2], rig: &Rig) -> Result<Vec<Trial>> {
    let mut trials = design.trials().map_err(Failure::bad_input)?;
    for trial in &mut trials {
        (trial.x_um, trial.y_um) = (tidy(trial.x_um + x_um), tidy(trial.y_um + y_um));
    }
    check(design, &trials, rig).map(|()| trials)
}

fn tidy(value: f64) -> f64 {
    (value * 1e6).round() / 1e6
}

fn levels(given: &[f64], range: Bounds) -> Vec<f64> {
    let mut levels = if given.is_empty() {
        vec![range.min, tidy((range.min + range.max) / 2.0), range.max]
    } else {
        given.into()
    };
    levels.sort_by(f64::total_cmp);
    levels.dedup();
    levels
}

fn row(index: usize, trial: &Trial) -> [f64; 8] {
    let Condition { setpoint_nn, amplitude_mv, feed_um_s } = trial.condition;
    [index as f64 + 1.0, trial.x_um, trial.y_um, setpoint_nn, amplitude_mv, feed_um_s, f64::NAN, f64::NAN]
}

fn check(design: &Design, trials: &[Trial], rig: &Rig) -> Result<()> {
    let most = |value: fn(&Trial) -> f64| span(trials.iter().map(value)).max;
    let (limits, smaller) = (rig.limits, "Ask for fewer runs, or fewer or shorter trenches");
    for (needed, limit, unit, remedy) in [
        (most(|trial| trial.condition.setpoint_nn), limits.max_setpoint_nn, "nN", "Lower --setpoint-nn"),
        (
            most(|trial| trial.condition.amplitude_mv),
            rig.vibration.usable_amplitude_mv(),
            "mV",
            "Lower --amplitude-mv",
        ),
        (most(|trial| trial.condition.feed_um_s), limits.max_feed_um_s, "µm/s", "Lower --feed-um-s"),
        (most(|trial| trial.x_um) + design.length_um, limits.travel.x_um, "µm in x", smaller),
        (most(|trial| trial.y_um) + design.height_um(), limits.travel.y_um, "µm in y", smaller),
    ] {
        if needed > limit {
            let (needed, name) = (tidy(needed), &rig.name);
            return Err(Failure::bad_input(format!(
                "the trials need {needed} {unit}, and the rig {name} allows {limit}. {remedy}"
            )));
        }
    }
    Ok(())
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
    let job = job(
        &out.file_stem().unwrap_or_default().to_string_lossy(),
        &reference(profile, out)?,
        design,
        trials,
    );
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

pub(super) fn job(name: &str, profile: &str, design: &Design, trials: &[Trial]) -> String {
    let process = |Condition { setpoint_nn, amplitude_mv, feed_um_s }| {
        format!("setpoint_nn = {setpoint_nn}\namplitude_mv = {amplitude_mv}\nfeed_um_s = {feed_um_s}\n")
    };
    let mut text = format!(
        "# Trial cuts in a random order, so that the tip's wear is not mistaken for a factor.\nname = {}\nprofile = {}\n",
        quoted(name),
        quoted(profile)
    );
    text.extend(trials.first().map(|first| format!("\n[process]\n{}", process(first.condition))));
    let Design { trenches, length_um, pitch_um, .. } = design;
    for (run, Trial { condition, x_um, y_um }) in (1..).zip(trials) {
        text += &format!(
            "\n# Run {run}\n[[pattern]]\nkind = \"trenches\"\ncount = {trenches}\nlength_um = {length_um}\n\
             pitch_um = {pitch_um}\nx_um = {x_um}\ny_um = {y_um}\n{}",
            process(*condition)
        );
    }
    text
}
