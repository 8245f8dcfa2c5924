//! The command line, as `--help`, the man page and the completions show it.

use std::path::PathBuf;

use clap::{Args, Parser, Subcommand};
use nanomill_hal::sim::Injection;

use super::plan::PlanArgs;
use crate::machine::SimOptions;

/// Plans, runs and monitors vibration-assisted AFM nanomachining.
#[derive(Debug, Parser)]
#[command(
    name = "nanomill",
    version,
    after_help = "Start with `nanomill init`, then `nanomill run case-study.toml`.\n\
                  Exit status: 0 done, 1 failure, 2 bad input, 3 job aborted."
)]
pub struct Cli {
    #[command(subcommand)]
    pub command: Command,
    #[command(flatten)]
    pub common: Common,
}

#[derive(Debug, Args)]
#[command(next_help_heading = "Common options")]
pub struct Common {
    /// Print one JSON value, for scripts
    #[arg(long, global = true)]
    pub json: bool,
    /// A rig file, or the name of a shipped one, for commands that use a rig [default: simulated]
    #[arg(long, global = true, value_name = "FILE")]
    pub rig: Option<PathBuf>,
    /// Where jobs, tips and alerts are kept
    #[arg(long, global = true, value_name = "DIR")]
    pub state_dir: Option<PathBuf>,
}

#[derive(Debug, Subcommand)]
pub enum Command {
    /// Write starter job, rig and profile files
    Init {
        /// Where to write them. Files that exist are left alone
        #[arg(default_value = ".")]
        folder: PathBuf,
    },
    /// Show a job's parameters, forces, tip life, time and cost
    Plan(PlanArgs),
    /// Work out load, depth and width for vibration-assisted scratching of silicon
    Scratch(super::process::ScratchArgs),
    /// Work out load, depth and width for a V-groove, or fit its force law
    Groove(super::process::GrooveArgs),
    /// Fit a profile to your own tip, sample and rig
    #[command(subcommand)]
    Calibrate(super::calibrate::Calibrate),
    /// Machine one job, with no daemon. Ctrl-C stops it safely
    Run(RunArgs),
    /// Run the monitor over a recorded log, to see what would have tripped
    Replay(super::replay::ReplayArgs),
    /// Run the daemon, with its web console
    Serve(ServeArgs),
    #[command(flatten)]
    Remote(RemoteCommand),
    /// Check the driver, the device, scheduling rights and noise. It exits 1 if anything is wrong
    Doctor {
        /// Also drive the outputs. First switch the amplifier off, and cable Y to A-B and X to C-D
        #[arg(long)]
        loopback: bool,
    },
    /// Time the monitor and the trip on this machine. It touches no device
    Bench(super::bench::BenchArgs),
    /// Read figures from a lab's files
    #[command(subcommand)]
    Measure(super::measure::Measure),
    /// Plan toolpaths for a diamond lathe
    #[command(subcommand)]
    Toolpath(super::toolpath::Toolpath),
    /// Write a signal log as CSV
    Export(super::export::ExportArgs),
    /// Put 0 V on the outputs, as after a crash
    Zero,
    /// Print a shell's completion script
    Completions {
        /// The shell
        shell: clap_complete::Shell,
    },
    /// Write the man pages
    Man {
        /// Where to write them
        folder: PathBuf,
    },
}

#[derive(Debug, Args)]
pub struct RunArgs {
    /// The job file
    pub job: PathBuf,
    /// Learn this rig's force level afresh, under hard limits only. Stay and watch
    #[arg(long)]
    pub learn: bool,
    /// Record into this folder [default: the state folder's recordings/]
    #[arg(long, value_name = "FOLDER")]
    pub record: Option<PathBuf>,
    /// Record every sample, and not only each turn's features
    #[arg(long)]
    pub raw: bool,
    /// Write the report here [default: under reports/, in the state folder or else this one]
    #[arg(long, value_name = "FILE")]
    pub report: Option<PathBuf>,
    /// Write the surface that the simulated rig cut, as a Gwyddion .gsf
    #[arg(long, value_name = "FILE")]
    pub surface: Option<PathBuf>,
    #[command(flatten)]
    pub sim: SimArgs,
}

#[derive(Debug, Args)]
pub struct ServeArgs {
    /// Where to serve [default: 127.0.0.1:6259]
    #[arg(long, value_name = "HOST:PORT")]
    pub listen: Option<String>,
    /// The service file: tokens, TLS, webhooks and mail
    #[arg(long, value_name = "FILE")]
    pub config: Option<PathBuf>,
    /// Start the next job whenever one completes
    #[arg(long)]
    pub auto_start: bool,
    #[command(flatten)]
    pub sim: SimArgs,
}

#[derive(Debug, Args)]
#[command(next_help_heading = "Simulated rig")]
pub struct SimArgs {
    /// Run as quickly as the computer can
    #[arg(long)]
    fast: bool,
    /// Pick the rig's noise, tip and model error
    #[arg(long, value_name = "N")]
    seed: Option<u64>,
    /// Strike after so many seconds of cutting: hard-spot, tip-break, daq-stall, force:1.6 and others
    #[arg(long, value_name = "KIND@SECONDS")]
    fault: Vec<Injection>,
}

impl SimArgs {
    pub fn options(&self) -> SimOptions {
        SimOptions { fast: self.fast, seed: self.seed, injections: self.fault.clone() }
    }
}

#[derive(Debug, Clone, Args)]
#[command(next_help_heading = "Daemon")]
pub struct Remote {
    /// HOST:PORT, https://HOST:PORT or unix:PATH [default: this machine's daemon]
    #[arg(long, global = true, env = "NANOMILL_SERVER", value_name = "ADDRESS")]
    pub server: Option<String>,
    /// Prefer the variable: other users can see a command line
    #[arg(long, global = true, env = "NANOMILL_TOKEN", hide_env_values = true)]
    pub token: Option<String>,
    /// The PEM certificate that vouches for the daemon's. It turns TLS on
    #[arg(long, global = true, env = "NANOMILL_CA", value_name = "FILE")]
    pub ca: Option<PathBuf>,
}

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
    /// List jobs, or show one with its cuts
    Jobs(To<JobsArgs>),
    /// Write a job's report, as one HTML file
    Report(To<super::report::ReportArgs>),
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
    Cancel(To<CancelArgs>),
    /// Move a job within the queue
    Move(To<MoveArgs>),
    /// Show the tip's wear, change it, or enter pull-off readings
    Tip(To<TipArgs>),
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
    /// Print the list as CSV
    #[arg(long, conflicts_with_all = ["id", "json"])]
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
pub struct CancelArgs {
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
    },
    /// Record that the tip was taken out, with none put in
    Retire,
    /// Enter pull-off readings. Take five
    PullOff {
        /// Each reading, in nN
        #[arg(required = true, value_name = "NN", allow_negative_numbers = true)]
        readings_nn: Vec<f64>,
        /// The relative humidity, in percent
        #[arg(long, value_name = "PERCENT", value_parser = super::values::within(0.0..=100.0))]
        humidity: Option<f64>,
    },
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
