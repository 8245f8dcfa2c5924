//! `toolpath`: programs for a diamond lathe.

mod flycut;
mod lathe;
pub(super) mod output;
pub(super) mod shared;
mod turn;
mod turn_report;

use super::common::Common;
use super::failure::{Exit, Result};

#[derive(Debug, clap::Subcommand)]
pub enum Toolpath {
    /// Cover a surface in pyramids by end-fly-cutting, and simulate the result
    #[command(after_help = "Example:\n  nanomill toolpath flycut --surface 'sqrt(1000^2 - r^2) - 1000' \
        --size-x-um 200 --nose-radius-um 104 --height-nm 445 --picture lens.svg")]
    Flycut(flycut::FlycutArgs),
    /// Turn a brittle surface at the largest feed that keeps the chip ductile
    #[command(after_help = "Example:\n  nanomill toolpath turn --surface '0.5*cos(2*pi*8e-3*r) + 0.5' \
        --radius-um 768.8 --nose-radius-um 100 --depth-um 2.5 --critical-depth-nm 40 --plot droplet.svg")]
    Turn(turn::TurnArgs),
}

pub(super) fn toolpath(command: &Toolpath, common: &Common) -> Result<Exit> {
    match command {
        Toolpath::Flycut(args) => flycut::flycut(args, common),
        Toolpath::Turn(args) => turn::turn(args, common),
    }
}
