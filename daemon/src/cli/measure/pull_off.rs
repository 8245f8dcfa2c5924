//! `measure pull-off`.

use std::path::{Path, PathBuf};

use nanomill_formats::curves::{self, Options, Unit};
use nanomill_formats::plot::{self, Chart, Mark, Series};
use nanomill_formats::text;
use nanomill_models::maths::statistics::median;
use nanomill_models::metrology::pull_off::{self, Dip, PullOff};
use nanomill_proto::v1::{AddPullOffRequest, Tip};
use serde_json::json;

use crate::cli::client::Remote;
use crate::cli::common::Common;
use crate::cli::failure::{Exit, Failure, Result};
use crate::cli::values::svg_path;
use crate::cli::{client, show};

const MAX_FILE_BYTES: usize = 256 << 20;
/// A force map has thousands of curves, and a sheet of them all could not be read.
const MAX_CHARTS: usize = 36;

#[derive(Debug, clap::Args)]
pub struct PullOffArgs {
    /// Park spectroscopy TIFF, text from XEI, JPK, Bruker or AFM Workshop, or columns of Z and force
    #[arg(required = true, value_name = "FILE")]
    files: Vec<PathBuf>,
    /// Draw the curves, less their baselines
    #[arg(long, value_name = "FILE.svg", value_parser = svg_path)]
    plot: Option<PathBuf>,
    /// The force column's unit, where the file names none: pN, nN, N, nm, V and others
    #[arg(long, value_name = "UNIT")]
    force_unit: Option<Unit>,
    /// The deflection sensitivity, for a curve in volts [default: the file's]
    #[arg(long, value_name = "NM_PER_V", value_parser = positive)]
    sensitivity_nm_per_v: Option<f64>,
    /// The spring constant, for a curve in volts or nm [default: the file's]
    #[arg(long, value_name = "N_PER_M", value_parser = positive)]
    spring_n_per_m: Option<f64>,
    /// Put the readings on the mounted tip's record
    #[arg(long)]
    add: bool,
    /// The relative humidity to record with them, in percent
    #[arg(long, value_name = "PERCENT", requires = "add")]
    humidity: Option<f64>,
    #[command(flatten)]
    remote: Remote,
}

fn positive(text: &str) -> std::result::Result<f64, &'static str> {
    text.parse()
        .ok()
        .filter(|value: &f64| value.is_finite() && *value > 0.0)
        .ok_or("give a number above zero")
}

struct Reading<'a> {
    file: &'a Path,
    /// Counted from 1 in each file.
    number: usize,
    z_in_nm: bool,
    reversed: bool,
    measured: PullOff,
}

pub fn pull_off(args: &PullOffArgs, common: &Common) -> Result<Exit> {
    let mut readings = Vec::new();
    for file in &args.files {
        readings.extend(read(file, args)?);
    }
    let curves_nn: Vec<_> = readings.iter().filter_map(Reading::pull_off_nn).collect();
    let pull_off_nn = median(curves_nn.iter().copied());
    if let Some(path) = &args.plot {
        draw(&readings, path)?;
    }
    let tip = if args.add && !curves_nn.is_empty() { add(&curves_nn, args, common)? } else { None };
    let curves: Vec<_> = readings.iter().map(Reading::json).collect();
    let value = json!({ "pull_off_nn": pull_off_nn, "curves_nn": curves_nn, "curves": curves, "tip": tip });
    Ok(common.answer(&value, || {
        let heading = ["File", "Curve", "Pull-off", "Baseline", "Noise", ""].map(String::from);
        let table = show::columns([heading].into_iter().chain(readings.iter().map(Reading::row)));
        let verdict = match (pull_off_nn, curves_nn.len()) {
            (None, _) => "There is no pull-off figure. Check that the tip touches, then comes free.".into(),
            (Some(nn), 1) => format!("Pull-off {}, from one curve. Take five to judge wear.", force(nn)),
            (Some(nn), count) => format!("Pull-off {}, the median of {count} curves.", force(nn)),
        };
        let mut lines = vec![table.trim_end().to_owned(), verdict];
        if args.plot.is_some() && readings.len() > MAX_CHARTS {
            lines.push(format!("The plot shows the first {MAX_CHARTS} curves."));
        }
        if args.add {
            lines.push(
                tip.as_ref().map_or_else(|| "Nothing was added to the tip's record.".into(), show::tip),
            );
        }
        lines.join("\n")
    }))
}

fn read<'a>(file: &'a Path, args: &PullOffArgs) -> Result<Vec<Reading<'a>>> {
    let name = file.display();
    let bytes = text::read_bytes(file, MAX_FILE_BYTES)
        .map_err(|error| Failure::bad_input(format!("{name} {error}. {}", error.remedy())))?;
    let PullOffArgs { force_unit, sensitivity_nm_per_v, spring_n_per_m, .. } = *args;
    let curves = curves::read(&bytes, &Options { force_unit, sensitivity_nm_per_v, spring_n_per_m })
        .map_err(|error| Failure::bad_input(format!("{name}, {error}")))?;
    let reading = |(number, curve): (usize, curves::Curve)| {
        let measured = pull_off::measure(&curve.retract).ok_or_else(|| {
            Failure::bad_input(format!("{name}, curve {number}: it has no baseline. Retract further"))
        })?;
        Ok(Reading { file, number, z_in_nm: curve.z_in_nm, reversed: curve.reversed, measured })
    };
    (1..).zip(curves).map(reading).collect()
}

fn draw(readings: &[Reading], path: &Path) -> Result<()> {
    let charts: Vec<_> = readings.iter().take(MAX_CHARTS).map(Reading::chart).collect();
    plot::svg(&charts, 3)
        .and_then(|svg| std::fs::write(path, svg))
        .map_err(|error| Failure::writing(path, &error))
}

fn add(readings_nn: &[f64], args: &PullOffArgs, common: &Common) -> Result<Option<Tip>> {
    let request = AddPullOffRequest { readings_nn: readings_nn.to_vec(), humidity_percent: args.humidity };
    tokio::runtime::Builder::new_current_thread().enable_all().build()?.block_on(async {
        Ok(client::connect(&args.remote, common, true).await?.add_pull_off(request).await?.into_inner().tip)
    })
}

/// To three figures, or the nearest nN.
fn force(nn: f64) -> String {
    let decimals = if nn == 0.0 { 0.0 } else { (2.0 - nn.abs().log10().floor()).clamp(0.0, 6.0) };
    format!("{nn:.*} nN", decimals as usize)
}

impl Reading<'_> {
    fn pull_off_nn(&self) -> Option<f64> {
        if let Dip::Found { depth_nn, .. } = self.measured.dip { Some(depth_nn) } else { None }
    }

    fn note(&self) -> Option<&'static str> {
        match self.measured.dip {
            Dip::WithinNoise => Some("no dip above the noise"),
            Dip::AtStart => Some("lowest in contact: check the force's sign"),
            Dip::Found { .. } => {
                self.reversed.then_some("stored far end first: check that it is the retract")
            }
        }
    }

    fn json(&self) -> serde_json::Value {
        json!({
            "file": self.file.to_string_lossy(),
            "curve": self.number,
            "pull_off_nn": self.pull_off_nn(),
            "baseline_nn": self.measured.baseline_nn,
            "noise_nn": self.measured.noise_nn,
            "note": self.note(),
        })
    }

    fn row(&self) -> [String; 6] {
        [
            self.file.display().to_string(),
            self.number.to_string(),
            self.pull_off_nn().map_or_else(|| "none".into(), force),
            force(self.measured.baseline_nn),
            force(self.measured.noise_nn),
            self.note().unwrap_or_default().into(),
        ]
    }

    fn chart(&self) -> Chart {
        let curve = &self.measured.levelled;
        let ends = [curve.first(), curve.last()].into_iter().flatten().map(|at| (at.z, 0.0));
        let mut series = vec![
            Series::new(
                self.note().unwrap_or_default(),
                Mark::Line,
                curve.iter().map(|at| (at.z, at.force_nn)),
            ),
            Series::new("", Mark::Dashed, ends),
        ];
        if let Dip::Found { depth_nn, z } = self.measured.dip {
            series.push(Series::new(format!("pull-off {}", force(depth_nn)), Mark::Dots, [(z, -depth_nn)]));
        }
        let title = format!("{}, curve {}", self.file.file_name().unwrap_or_default().display(), self.number);
        let z_label = if self.z_in_nm { "Z (nm)" } else { "Z (as in the file)" };
        Chart::new(title, z_label, "Force above the baseline (nN)", series)
    }
}
