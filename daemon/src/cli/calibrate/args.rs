//! The arguments of `calibrate`.

use std::path::PathBuf;

use clap::builder::{PossibleValuesParser, TypedValueParser};
use clap::{Args, Subcommand, value_parser};
use nanomill_config::profile::{AMPLITUDE_MV, FEED_UM_S, SETPOINT_NN};
use nanomill_models::process::dimensions::DepthKind;

use crate::cli::client::Remote;
use crate::cli::common::SimArgs;
use crate::cli::measure::ScanArgs;
use crate::cli::values::within;

#[derive(Debug, Subcommand)]
pub enum Calibrate {
    /// Cut a trial, measure it with the cutting tip and write the profile, with no operator
    Auto(AutoArgs),
    /// Lay out a factorial of trial cuts: a job to run, and a table to fill in
    Design(DesignArgs),
    /// Fit depth and width to a table of trial cuts
    Dimensions(DimensionsArgs),
    /// Fit the force coefficients to measured peaks
    Force(ForceArgs),
    /// Fit tip life, the cut-off force and the loss of depth to tips that were worn out
    Wear(WearArgs),
    /// Compare a job with the image of what it cut, and propose a corrected profile
    Image(ImageArgs),
}

#[derive(Debug, Args)]
pub struct DesignArgs {
    /// A shipped profile or a file. It gives the default levels, and the job runs with it
    #[arg(long, value_name = "NAME|FILE", default_value = "pmma-medium")]
    pub profile: PathBuf,
    /// Write the job here, and the table beside it as CSV. Neither may exist
    #[arg(long, value_name = "FILE")]
    pub out: Option<PathBuf>,
    #[command(flatten)]
    pub levels: Levels,
    /// How many times to cut the whole factorial
    #[arg(long, value_name = "N", default_value_t = 1, value_parser = value_parser!(u16).range(1..=100))]
    pub replicates: u16,
    /// Trenches in each run
    #[arg(long, value_name = "N", default_value_t = 2, value_parser = value_parser!(u32).range(1..=100))]
    pub trenches: u32,
    /// The length of each trench
    #[arg(long, value_name = "UM", default_value_t = 2.0, value_parser = within(0.1..=1e4))]
    pub length_um: f64,
    /// Where the layout starts
    #[arg(long, value_name = "UM", default_value_t = 0.0, value_parser = within(0.0..=1e6))]
    pub x_um: f64,
    /// Likewise
    #[arg(long, value_name = "UM", default_value_t = 0.0, value_parser = within(0.0..=1e6))]
    pub y_um: f64,
    /// Picks the order of the runs
    #[arg(long, value_name = "N", default_value_t = 1)]
    pub seed: u64,
}

#[derive(Debug, Args)]
pub struct Levels {
    /// Levels, such as 150,300,450 [default: the ends and the middle of the profile's range]
    #[arg(long, value_name = "LEVELS", value_delimiter = ',', value_parser = within(SETPOINT_NN))]
    pub setpoint_nn: Vec<f64>,
    /// Likewise
    #[arg(long, value_name = "LEVELS", value_delimiter = ',', value_parser = within(AMPLITUDE_MV))]
    pub amplitude_mv: Vec<f64>,
    /// Likewise
    #[arg(long, value_name = "LEVELS", value_delimiter = ',', value_parser = within(FEED_UM_S))]
    pub feed_um_s: Vec<f64>,
}

#[derive(Debug, Args)]
#[command(mut_arg("out", |out| out.required(true)))]
pub struct AutoArgs {
    /// The lower left corner of a spare patch of the sample. A real stage needs it
    #[arg(long, num_args = 2, value_names = ["X", "Y"], value_parser = within(0.0..=1e6))]
    pub at_um: Option<Vec<f64>>,
    /// Then cut on until the tip is ruined, and fit its life and pull-off limits too
    #[arg(long)]
    pub wear_out: bool,
    /// Cut all of it anew, even if a calibration at this place was stopped half way
    #[arg(long)]
    pub from_start: bool,
    #[command(flatten)]
    pub levels: Levels,
    #[command(flatten)]
    pub profile: ProfileArgs,
    #[command(flatten)]
    pub sim: SimArgs,
    #[command(flatten)]
    pub remote: crate::cli::client::Remote,
}

/// What every fit starts from, and where it goes.
#[derive(Debug, Args)]
pub struct ProfileArgs {
    /// The shipped profile or the file whose other models are kept [default: a shipped one]
    #[arg(long, value_name = "NAME|FILE")]
    pub profile: Option<PathBuf>,
    /// Write the profile here, and plots beside it. A profile that is there is kept as a .bak
    #[arg(long, value_name = "FILE")]
    pub out: Option<PathBuf>,
    /// The new profile's name [default: its file's]
    #[arg(long, requires = "out")]
    pub name: Option<String>,
}

#[derive(Debug, Args)]
pub struct DimensionsArgs {
    /// CSV, TSV or xlsx, with setpoint, amplitude, feed, depth, and perhaps width
    pub table: PathBuf,
    /// The workbook's sheet, if several have those columns
    #[arg(long)]
    pub sheet: Option<String>,
    /// The depth model for the profile [default: the one with the least leave-one-out error]
    #[arg(long, value_parser = PossibleValuesParser::new(["power_law", "linear", "contact_area"])
        .try_map(|name| name.parse::<DepthKind>()))]
    pub model: Option<DepthKind>,
    #[command(flatten)]
    pub profile: ProfileArgs,
}

#[derive(Debug, Args)]
pub struct ForceArgs {
    /// CSV, TSV or xlsx, with setpoint, amplitude, feed, the lateral peak, and perhaps the normal peak
    #[arg(required_unless_present = "from_jobs")]
    pub table: Option<PathBuf>,
    /// The workbook's sheet, if several have those columns
    #[arg(long, requires = "table")]
    pub sheet: Option<String>,
    /// Use the healthy cuts that fresh tips made in past jobs
    #[arg(long)]
    pub from_jobs: bool,
    #[command(flatten)]
    pub profile: ProfileArgs,
    #[command(flatten)]
    pub remote: Remote,
}

#[derive(Debug, Args)]
pub struct WearArgs {
    /// A table with setpoint, feed, distance and pull-off force, a row for each reading
    pub pull_off: PathBuf,
    /// A table with setpoint, feed, distance and depth
    pub depth: PathBuf,
    /// The sheet in each workbook, if several have those columns
    #[arg(long)]
    pub sheet: Option<String>,
    /// The loss of depth to report life for
    #[arg(long, value_name = "PERCENT", default_value_t = 10.0, value_parser = within(0.1..=99.0))]
    pub stop_criterion_percent: f64,
    #[command(flatten)]
    pub profile: ProfileArgs,
}

#[derive(Debug, Args)]
pub struct ImageArgs {
    /// The job that was cut
    pub job: PathBuf,
    #[command(flatten)]
    pub scan: ScanArgs,
    /// Fill in this CSV table, such as the one from `calibrate design`, or add a row for each pass
    #[arg(long, value_name = "FILE")]
    pub table: Option<PathBuf>,
    /// Write the corrected profile here
    #[arg(long, value_name = "FILE")]
    pub out: Option<PathBuf>,
}

impl Levels {
    pub(super) fn each(&self) -> [Vec<f64>; 3] {
        [&self.setpoint_nn, &self.amplitude_mv, &self.feed_um_s].map(Vec::clone)
    }
}
