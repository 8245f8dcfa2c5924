//! What every command shares: its common options, and how it answers.

use std::io::Write;
use std::path::{Path, PathBuf};

use clap::Args;
use nanomill_config::job::JobFiles;
use nanomill_config::profile;
use nanomill_config::rig::{self, Rig};
use nanomill_hal::sim::Injection;
use serde_json::json;

use super::failure::{Exit, Failure, Result};
use crate::machine::SimOptions;

#[derive(Debug, Clone, Args)]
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

/// Unlike `println!`, this does not panic when the reader has gone.
pub fn print(text: &str) {
    _ = writeln!(std::io::stdout(), "{}", text.trim_end());
}

impl Common {
    pub fn load_rig(&self) -> Result<Rig> {
        Ok(rig::load(self.rig.as_deref())?)
    }

    /// With no `--rig`, the simulated one that suits the job's profile.
    pub fn rig_for(&self, files: &JobFiles) -> Result<Rig> {
        if self.rig.is_some() {
            self.load_rig()
        } else {
            Ok(rig::parse(&profile::simulated_rig(&files.profile_source()?)?)?)
        }
    }

    /// Prints `value` for a script, or `text` for a person.
    pub fn answer(&self, value: &impl serde::Serialize, text: impl FnOnce() -> String) -> Exit {
        print(&if self.json { format!("{:#}", json!(value)) } else { text() });
        Exit::Done
    }

    /// Simulated tips and force levels are kept apart from real ones.
    pub fn state_dir_or_default(&self, simulated: bool) -> Result<PathBuf> {
        let variable = |name| std::env::var_os(name).filter(|value| !value.is_empty()).map(PathBuf::from);
        let base = variable("XDG_STATE_HOME").or_else(|| Some(variable("HOME")?.join(".local/state")));
        let default = base
            .map(|base| base.join(Path::new("nanomill")).join(if simulated { "simulated" } else { "rig" }));
        (self.state_dir.clone().or(default))
            .ok_or_else(|| Failure::bad_input("HOME is not set. Give --state-dir"))
    }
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
