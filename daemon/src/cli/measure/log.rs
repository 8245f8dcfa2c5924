//! `measure log`.

use std::fs::File;
use std::path::{Path, PathBuf};

use nanomill_formats::log::{Log, LogError};
use serde_json::json;

use crate::cli::common::Common;
use crate::cli::failure::{Exit, Failure, Result};
use crate::cli::show;

#[derive(Debug, clap::Args)]
pub struct LogArgs {
    /// A TDMS, LVM or CSV file
    pub file: PathBuf,
}

pub fn open(path: &Path) -> Result<Log> {
    let file = File::open(path).map_err(|error| {
        Failure::bad_input(format!("{} cannot be read: {error}. Check the path", path.display()))
    })?;
    Log::open(file).map_err(|error| refusal(path, &error))
}

pub fn refusal(path: &Path, error: &LogError) -> Failure {
    Failure::bad_input(format!("{}, {error}", path.display()))
}

pub fn log(args: &LogArgs, common: &Common) -> Result<Exit> {
    let log = open(&args.file)?;
    let summaries = log.summaries().map_err(|error| refusal(&args.file, &error))?;
    let channels = || log.channels().iter().zip(&summaries);
    let listed = channels().map(|(channel, summary)| {
        let (min, max) = summary.range.unzip();
        json!({
            "group": channel.group, "name": channel.name, "unit": channel.unit,
            "samples": summary.samples, "rate_hz": channel.rate_hz, "min": min, "max": max,
        })
    });
    Ok(common.answer(&json!({ "channels": listed.collect::<Vec<_>>(), "notes": log.notes() }), || {
        let mut text = String::new();
        for group in channels().collect::<Vec<_>>().chunk_by(|a, b| a.0.group == b.0.group) {
            if !group[0].0.group.is_empty() {
                text += &format!("Group {:?}\n", group[0].0.group);
            }
            let rows = group.iter().map(|(channel, summary)| {
                let (min, max) = summary.range.unzip();
                let [name, unit] =
                    [&channel.name, &channel.unit].map(|text| text.replace(char::is_control, " "));
                [name, summary.samples.to_string(), figure(channel.rate_hz), figure(min), figure(max), unit]
            });
            text += &show::table(["CHANNEL", "SAMPLES", "RATE (Hz)", "MIN", "MAX", "UNIT"], rows);
        }
        if text.is_empty() {
            text += "The log has no channels.\n";
        }
        text.extend(log.notes().iter().map(|note| format!("{note}\n")));
        text
    }))
}

/// To seven significant digits.
fn figure(value: Option<f64>) -> String {
    let rounded = value.and_then(|value| format!("{value:.6e}").parse::<f64>().ok());
    rounded.map_or("-".into(), |value| format!("{value:?}").trim_end_matches(".0").into())
}
