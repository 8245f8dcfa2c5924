//! `measure`.

mod image;

use super::{Common, Exit, Result};

#[derive(Debug, clap::Subcommand)]
pub enum MeasureCommand {
    /// Measure trenches and roughness in an AFM image
    Image(image::ImageArgs),
}

pub(super) fn measure(command: &MeasureCommand, common: &Common) -> Result<Exit> {
    match command {
        MeasureCommand::Image(args) => image::image(args, common),
    }
}
