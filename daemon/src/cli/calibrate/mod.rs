//! `calibrate`: from a lab's own measurements to its own profile.

mod args;
mod auto;
mod design;
mod dimensions;
mod force;
mod image;
mod output;
mod past_jobs;
mod shared;
mod wear;

pub use args::Calibrate;

use super::common::Common;
use super::failure::{Exit, Result};

pub(super) fn calibrate(command: Calibrate, common: &Common) -> Result<Exit> {
    match command {
        Calibrate::Auto(args) => auto::auto(&args, common),
        Calibrate::Design(args) => design::design(&args, common),
        Calibrate::Dimensions(args) => dimensions::dimensions(&args, common),
        Calibrate::Force(args) => force::force(&args, common),
        Calibrate::Image(args) => image::image(&args, common),
        Calibrate::Wear(args) => wear::wear(&args, common),
    }
}
