//! `measure`: figures from a lab's own files.

pub mod findings;
mod form;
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
    /// Compare an image of a fly-cut or turned part with its design: the error of form, and the pyramids
    Form(form::FormArgs),
    /// Find the pull-off force in force curves
    PullOff(pull_off::PullOffArgs),
}

pub(super) fn measure(command: &Measure, common: &Common) -> Result<Exit> {
    match command {
        Measure::Log(args) => log::log(args, common),
        Measure::Image(args) => image::image(args, common),
        Measure::Form(args) => form::form(args, common),
        Measure::PullOff(args) => pull_off::pull_off(args, common),
    }
}
