//! The command line, as `--help`, the man page and the completions show it.

mod remote;

use std::path::PathBuf;

use clap::{Args, Parser, Subcommand};
use nanomill_hal::sim::Injection;

pub use remote::*;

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
    /// Make the first cuts on a rig, learn its signals, and say which faults they can reveal. Stay and watch
    Commission(super::commission::CommissionArgs),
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
    /// Learn this rig's force level afresh, with no limits from the model. Stay and watch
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
