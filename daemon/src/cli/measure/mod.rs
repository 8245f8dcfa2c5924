//! `measure`.

pub mod log;

#[derive(Debug, clap::Subcommand)]
pub enum Measure {
    /// List the channels of a signal log
    Log(log::LogArgs),
}
