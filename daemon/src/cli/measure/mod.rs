//! `measure`: figures from a lab's own files.

pub mod findings;
pub mod image;
pub mod log;
mod pull_off;

pub use image::{ScanArgs, ScanOptions};

use super::common::Common;
use super::failure::{Exit, Result};

#[derive(Debug, clap::Subcommand)]
pub enum Measure {
    /// List the channels of a signal log
    Log(log::LogArgs),
    /// Measure an AFM image: its straight trenches, or with --job any pattern
    Image(image::ImageArgs),
    /// Find the pull-off force in force curves
    PullOff(pull_off::PullOffArgs),
}

pub(super) fn measure(command: &Measure, common: &Common) -> Result<Exit> {
    match command {
        Measure::Log(args) => log::log(args, common),
        Measure::Image(args) => image::image(args, common),
        Measure::PullOff(args) => pull_off::pull_off(args, common),
    }
}
