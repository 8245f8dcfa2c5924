//! The command line, as `--help`, the man page and the completions show it.

use std::path::PathBuf;

use clap::{Parser, Subcommand};

use super::common::Common;
use super::plan::PlanArgs;
use super::remote::RemoteCommand;
use super::run::RunArgs;
use super::serve::ServeArgs;

/// Plans, runs and monitors vibration-assisted AFM nanomachining.
#[derive(Debug, Parser)]
#[command(
    name = "nanomill",
    version,
    after_help = "Start with `nanomill init`, then `nanomill run case-study.toml`.\n\
                  `nanomill COMMAND --help` explains one command.\n\
                  The exit status is 0 when done, 1 after a failure, 2 for bad input, and 3 if a job was stopped."
)]
pub struct Cli {
    #[command(subcommand)]
    pub command: Command,
    #[command(flatten)]
    pub common: Common,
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
    /// Work out the load, depth and width for scratching silicon
    Scratch(super::process::ScratchArgs),
    /// Work out the load, depth and width of a V-groove, or fit its force law
    Groove(super::process::GrooveArgs),
    /// Fit a profile to your own tip, sample and rig
    #[command(subcommand)]
    Calibrate(super::calibrate::Calibrate),
    /// Cut a numbered grid of trenches, one for each condition, and measure them
    Sweep(super::sweep::SweepArgs),
    /// Machine one job, with no daemon. Ctrl-C stops it safely
    Run(RunArgs),
    /// Make the first cuts on a rig, and say which faults its signals reveal. Stay and watch
    Commission(super::commission::CommissionArgs),
    /// Image a line or an area with the mounted tip. It needs a rig under full control
    Scan(super::scan::ScanArgs),
    /// Run the monitor over a recorded log, to see what would have tripped
    Replay(super::replay::ReplayArgs),
    /// Run the daemon, with its web console
    Serve(ServeArgs),
    #[command(flatten)]
    Remote(RemoteCommand),
    /// Check the DAQ, its link, the stage and this computer. It exits with 1 if a job would not survive
    Doctor(super::doctor::DoctorArgs),
    /// Time the monitor and the trip on this machine. It touches no device
    Bench(super::bench::BenchArgs),
    /// Measure an image, a force curve or a signal log
    #[command(subcommand)]
    Measure(super::measure::Measure),
    /// Plan toolpaths for a diamond lathe
    #[command(subcommand)]
    Toolpath(super::toolpath::Toolpath),
    /// Write a signal log as CSV
    Export(super::export::ExportArgs),
    /// Put 0 V on the outputs, as after a crash
    Zero {
        /// Reset the whole DAQ to do it. That ends any other program's use of the device
        #[arg(long)]
        reset: bool,
    },
    /// Lift the tip, with or without a daemon. It works while the rig is tripped
    Lift(super::make_safe::LiftArgs),
    /// Copy the state folder, even while the daemon runs
    Backup(super::backup::BackupArgs),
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
