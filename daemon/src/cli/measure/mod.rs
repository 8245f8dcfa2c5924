//! `measure`.

mod pull_off;

use super::{Common, Exit, Result};

#[derive(Debug, clap::Subcommand)]
pub enum MeasureCommand {
    /// Find the pull-off force in force curves
    PullOff(pull_off::PullOffArgs),
}

pub(super) fn measure(command: &MeasureCommand, common: &Common) -> Result<Exit> {
    match command {
        MeasureCommand::PullOff(args) => pull_off::pull_off(args, common),
    }
}
