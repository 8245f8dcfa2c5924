//! Their arguments.

use std::path::PathBuf;

use clap::{Args, Subcommand};

use super::sample::SampleArgs;
use crate::cli::client::Remote;
use crate::cli::measure::ScanOptions;
use crate::cli::report::ReportArgs;
use crate::cli::values::within;

/// A command's own arguments, and the daemon to send it to.
#[derive(Debug, Args)]
pub struct To<A: Args> {
    #[command(flatten)]
    pub args: A,
    #[command(flatten)]
    pub remote: Remote,
}

#[derive(Debug, Subcommand)]
pub enum RemoteCommand {
    /// Queue a job on the daemon. It starts at once if the rig is free
    Submit(To<SubmitArgs>),
    /// Queue an earlier job again, in the next free place on the sample
    Again(To<OneJob>),
    /// Keep a profile on the daemon, so that the console offers it
    AddProfile(To<AddProfileArgs>),
    /// List jobs, or show one with its cuts
    Jobs(To<JobsArgs>),
    /// Write a job's report, as one HTML file
    Report(To<ReportArgs>),
    /// Show what the rig is doing
    Status(Remote),
    /// Follow the live force and alerts until the running job stops
    Watch(To<WatchArgs>),
    /// Stop at once: outputs to 0 V, tip up
    Abort(Remote),
    /// Clear a trip, once the rig has been looked over
    Reset(Remote),
    /// Pause the running job at the end of its cut
    Pause(Remote),
    /// Go on with a stopped job, or start the next in the queue
    Resume(To<ResumeArgs>),
    /// Drop a job. A running one first ends its cut
    Cancel(To<OneJob>),
    /// Move a job within the queue
    Move(To<MoveArgs>),
    /// Show the tip's wear, change it, or enter pull-off readings
    Tip(To<TipArgs>),
    /// Show what jobs have taught of the rig's force, or forget it
    Levels(To<LevelsArgs>),
    /// Show the mounted sample and what is cut on it, or mount another
    Sample(To<SampleArgs>),
    /// List, acknowledge, clear or test alerts
    Alerts(To<AlertsArgs>),
    /// Show who did what
    Log(To<Paging>),
}

#[derive(Debug, Args)]
pub struct SubmitArgs {
    /// The job file
    pub job: PathBuf,
    /// Submitting again with the same key gives the same job, not a second one
    #[arg(long, visible_alias = "idempotency-key")]
    pub key: Option<String>,
    /// Learn this rig's force level afresh, under hard limits only. Stay and watch
    #[arg(long)]
    pub learn: bool,
}

#[derive(Debug, Args)]
pub struct AddProfileArgs {
    /// The profile's file
    pub profile: PathBuf,
}

#[derive(Debug, Args)]
pub struct Paging {
    /// How many to list, newest first
    #[arg(long, default_value_t = 50, value_parser = clap::value_parser!(u32).range(1..=1000))]
    pub limit: u32,
    /// Go on from the token that the last page gave
    #[arg(long, value_name = "TOKEN", default_value = "", hide_default_value = true)]
    pub page: String,
}

#[derive(Debug, Args)]
pub struct JobsArgs {
    /// The job to show
    pub id: Option<i64>,
    /// Print the list as CSV, or all of one job's cuts
    #[arg(long, conflicts_with = "json")]
    pub csv: bool,
    #[command(flatten)]
    pub paging: Paging,
}

#[derive(Debug, Args)]
pub struct WatchArgs {
    /// Wait for this job to stop, and not just the one that runs now
    pub id: Option<i64>,
    /// Keep watching from job to job
    #[arg(long, conflicts_with = "id")]
    pub follow: bool,
}

#[derive(Debug, Args)]
pub struct ResumeArgs {
    /// The job [default: the one that stopped, or the next in the queue]
    pub id: Option<i64>,
}

#[derive(Debug, Args)]
pub struct OneJob {
    /// The job
    pub id: i64,
}

#[derive(Debug, Args)]
pub struct MoveArgs {
    /// The job
    pub id: i64,
    /// Its new place. 1 is next
    pub position: u32,
}

#[derive(Debug, Args)]
pub struct LevelsArgs {
    /// Forget what this job taught. Its record stays
    #[arg(long, value_name = "JOB")]
    pub forget: Option<i64>,
    #[command(flatten)]
    pub paging: Paging,
}

#[derive(Debug, Args)]
pub struct TipArgs {
    #[command(subcommand)]
    pub command: Option<TipCommand>,
}

#[derive(Debug, Subcommand)]
pub enum TipCommand {
    /// Show the last tip's wear and life left (the default)
    Status,
    /// List every tip
    List(Paging),
    /// Confirm that a new tip is mounted. A job that waits for one goes on
    #[command(visible_alias = "install")]
    Change {
        /// A name for it, such as its box and slot
        #[arg(long, default_value = "", hide_default_value = true)]
        label: String,
        #[command(flatten)]
        alignment: AlignmentArgs,
    },
    /// Say where the mounted tip lands, as after a sample has been put back
    Align(AlignmentArgs),
    /// Record that the tip was taken out, with none put in
    Retire,
    /// Enter pull-off readings. Take five
    PullOff {
        /// Each reading, in nN
        #[arg(required = true, value_name = "NN", allow_negative_numbers = true)]
        readings_nn: Vec<f64>,
        /// The relative humidity, in percent
        #[arg(long, value_name = "PERCENT", value_parser = within(0.0..=100.0))]
        humidity: Option<f64>,
    },
}

#[derive(Debug, Args)]
pub struct AlignmentArgs {
    /// Where it lands, from where the last tip did
    #[arg(long, num_args = 2, value_names = ["DX", "DY"], allow_negative_numbers = true, conflicts_with = "image")]
    #[arg(value_parser = within(-1e4..=1e4))]
    pub offset_um: Option<Vec<f64>>,
    /// Find that from an image, taken with this tip, of something already cut on the mounted sample.
    /// Give a second, from far away, to fix the turn of a sample that was put back
    #[arg(long, value_name = "FILE")]
    pub image: Vec<PathBuf>,
    /// Or give two or more features: where each is on the sample, and where the stage now finds it.
    /// With --image, the second place counts from that image's lower left corner
    #[arg(long, num_args = 4, value_names = ["X", "Y", "NOW_X", "NOW_Y"], allow_negative_numbers = true, conflicts_with = "offset_um")]
    #[arg(value_parser = within(-1e6..=1e6))]
    pub point_um: Vec<f64>,
    /// The first place of each point counts from the lower left corner of this image in the sample's record
    #[arg(long, value_name = "ID", requires = "point_um")]
    pub on_image: Option<i64>,
    /// The stage's position at the image's lower left corner [default: as the file says]
    #[arg(long, num_args = 2, value_names = ["X", "Y"], allow_negative_numbers = true, requires = "image")]
    #[arg(value_parser = within(-1e9..=1e9))]
    pub corner_um: Option<Vec<f64>>,
    /// Or have the tip itself scan for the sample's alignment mark. It takes a minute or two
    #[arg(long, conflicts_with_all = ["image", "offset_um", "point_um"])]
    pub scan: bool,
    /// How far from its expected place to look for the mark [default: 3, or 20 for a sample that was put back]
    #[arg(long, value_name = "UM", requires = "scan", value_parser = within(0.1..=25.0))]
    pub reach_um: Option<f64>,
    #[command(flatten)]
    pub options: ScanOptions,
}

#[derive(Debug, Args)]
pub struct AlertsArgs {
    #[command(subcommand)]
    pub command: Option<AlertsCommand>,
    /// Include those that are acknowledged and cleared
    #[arg(long)]
    pub all: bool,
    #[command(flatten)]
    pub paging: Paging,
}

#[derive(Debug, Subcommand)]
pub enum AlertsCommand {
    /// Say that you have seen an alert. It does not reset a trip
    Ack {
        /// The alert
        id: i64,
    },
    /// Say that an alert's cause is gone
    Clear {
        /// The alert
        id: i64,
    },
    /// Send a test alert to every destination, and exit 1 if any fails
    Test,
}
