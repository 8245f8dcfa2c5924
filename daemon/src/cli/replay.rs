//! `replay`.

use std::fs::File;
use std::path::PathBuf;

use clap::Args;
use nanomill_config::job::Style;
use nanomill_config::rig::{self, Rig};
use nanomill_formats::log::Log;
use nanomill_models::monitor::fault::Trip;
use serde_json::json;

use super::common::Common;
use super::failure::{Exit, Failure, Result};
use super::show;
use crate::planning;
use crate::replay::{self, Choices, Script};
use crate::service::views;
use crate::text::{duration, quantity};

#[derive(Debug, Args)]
pub struct ReplayArgs {
    /// A TDMS, LVM or CSV file
    log: PathBuf,
    /// The job that was being cut
    #[arg(long, value_name = "FILE")]
    job: PathBuf,
    /// The channel that holds A-B. `nanomill measure log` lists them
    #[arg(long, value_name = "NAME")]
    a_b: Option<String>,
    /// The channel that holds C-D
    #[arg(long, value_name = "NAME")]
    c_d: Option<String>,
    /// The sample rate, where the log does not give it
    #[arg(long, value_name = "HZ")]
    rate_hz: Option<f64>,
    /// Try another [monitor] key, as in high_ratio=1.5
    #[arg(long, value_name = "KEY=VALUE")]
    limit: Vec<String>,
    /// Expect this lateral peak, and not the model's
    #[arg(long, value_name = "MV", value_parser = millivolts)]
    lateral_mv: Option<f64>,
    /// Expect this normal peak, and not the model's
    #[arg(long, value_name = "MV", value_parser = millivolts)]
    normal_mv: Option<f64>,
}

fn millivolts(text: &str) -> std::result::Result<f64, &'static str> {
    text.parse().ok().filter(|mv| (0.001..=1e4).contains(mv)).ok_or("give a number from 0.001 to 10000")
}

pub(super) fn replay(args: &ReplayArgs, common: &Common) -> Result<Exit> {
    let (mut rig, files) = (common.load_rig()?, super::job_file::read(&args.job)?);
    rig.monitor = rig::retune(rig.monitor, &args.limit)?;
    // A log of an external pattern can only have come from a companion rig.
    let companion = Rig { motion: rig::load(Some("simulated-companion".as_ref()))?.motion, ..rig.clone() };
    let planned = planning::design(&files, &rig, Style::Merged)
        .or_else(|error| planning::design(&files, &companion, Style::Merged).map_err(|_| error));
    let mut plan = planned?.job.plan;
    let refuse =
        |error: &dyn std::fmt::Display| Failure::bad_input(format!("{}: {error}", args.log.display()));
    let file =
        File::open(&args.log).map_err(|error| refuse(&format!("cannot be read: {error}. Check the path")))?;
    let mut log = Log::open(file).map_err(|error| refuse(&error))?;

    // One of our own recordings says how its shapes became cuts.
    let recorded = log.text_properties("").into_iter().find(|(name, _)| name == "plan").map(|(_, text)| text);
    if let Some(recorded) = recorded.filter(|text| !text.contains(&views::digest(&plan))) {
        let designs = [Style::Joined, Style::Merged]
            .into_iter()
            .flat_map(|style| planning::designs(&files, &rig, style));
        let others = designs.filter_map(|design| Some(design.ok()?.job.plan));
        plan = { others }.find(|plan| recorded.contains(&views::digest(plan))).unwrap_or(plan);
    }

    let expected_v = [args.normal_mv, args.lateral_mv].map(|mv| mv.map(|mv| mv / 1000.0));
    let choices = Choices {
        rig: &rig,
        plan: &plan,
        job_text: &files.job.text,
        channels: [args.a_b.as_deref(), args.c_d.as_deref()],
        rate_hz: args.rate_hz,
        expected_v,
        overridden: common.rig.is_some() || !args.limit.is_empty() || expected_v != [None; 2],
    };
    let script = Script::new(&log, choices).map_err(|error| refuse(&error))?;
    let report = replay::replay(&mut log, &script).map_err(|error| refuse(&error))?;

    let acquisition = script.setup.acquisition;
    let alert = report.trip.map(|Trip { fault, sample }| {
        json!({
            "kind": fault.kind.to_string(),
            "at_s": sample as f64 / acquisition.rate_hz,
            "sample": sample,
            "message": fault.cause,
            "measured": fault.evidence.map(|evidence| evidence.measured),
            "expected": fault.evidence.map(|evidence| evidence.expected),
            "unit": fault.evidence.map(|evidence| evidence.unit),
        })
    });
    let simulated = log.text_properties("").contains(&("simulated".into(), "true".into()));
    let value = json!({
        "outcome": if alert.is_some() { "aborted" } else { "completed" },
        "cuts_done": report.cuts,
        "cut_um": report.cut_um,
        "cycles": (report.cutting_s * acquisition.drive_hz).round() as u64,
        "samples": report.samples,
        "samples_lost": report.samples_lost,
        "lateral_peak_v": report.lateral_peak_v,
        "as_recorded": script.is_exact(),
        "simulated": simulated,
        "alerts": Vec::from_iter(&alert),
        "notes": log.notes(),
    });
    common.answer(&value, || {
        let verdict = report.trip.map_or("nothing would have tripped".into(), |Trip { fault, sample }| {
            let values = fault.evidence.map(|e| {
                format!(" ({} against {})", quantity(e.measured, e.unit), quantity(e.expected, e.unit))
            });
            format!(
                "{} at {:.4} s: {}{}",
                fault.kind,
                sample as f64 / acquisition.rate_hz,
                fault.cause,
                values.unwrap_or_default()
            )
        });
        let predicted = quantity(plan.passes[0].operation.peak.lateral_v, "V");
        let facts = show::facts([
            (
                "Read",
                format!(
                    "{} at {:.0} S/s",
                    duration(report.samples as f64 / acquisition.rate_hz),
                    acquisition.rate_hz
                ),
            ),
            (
                "Limits",
                if script.is_exact() { "as in the live run" } else { "around cuts found in the signal" }
                    .into(),
            ),
            (
                "Cut",
                format!(
                    "{} whole cuts of the job's {}, {}",
                    report.cuts,
                    plan.cuts.len(),
                    quantity(report.cut_um, "µm")
                ),
            ),
            (
                "Lateral peak",
                report.lateral_peak_v.map_or("not measured".into(), |volts| {
                    format!("{}; the model gives {predicted}", quantity(volts, "V"))
                }),
            ),
        ]);
        let notes: String = log.notes().iter().map(|note| format!("Note: {note}\n")).collect();
        format!("{}{}: {verdict}\n{facts}{notes}", args.log.display(), show::simulated(simulated))
    });
    Ok(if alert.is_some() { Exit::Aborted } else { Exit::Done })
}
