//! What every command shares: its common options, and how it answers.

use std::io::Write;
use std::path::{Path, PathBuf};

use clap::Args;
use nanomill_config::job::JobFiles;
use nanomill_config::rig::{self, Rig};
use nanomill_config::{profile, shipped};
use nanomill_hal::sim::Injection;
use serde_json::json;

use super::failure::{Exit, Failure, Result};
use crate::machine::SimOptions;

/// Where the package keeps its rig file, and the variable that names another. An empty one names none.
const INSTALLED: &str = "/etc/nanomill/rig.toml";
const RIG_VARIABLE: &str = "NANOMILL_RIG";

#[derive(Debug, Clone, Args)]
#[command(next_help_heading = "Common options")]
pub struct Common {
    /// Print one JSON value, for scripts
    #[arg(long, global = true)]
    pub json: bool,
    /// A rig file, or the name of a shipped one, for commands that use a rig [default: the installed one, or else simulated]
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

fn suited(files: &JobFiles) -> Result<Rig> {
    Ok(rig::parse(&profile::simulated_rig(&files.profile_source()?)?)?)
}

impl Common {
    /// The rig that was named, or else this machine's own. The package's rig file counts once it has been edited.
    pub fn chosen_rig(&self) -> Option<PathBuf> {
        let is_edited = |path: &PathBuf| match std::fs::read_to_string(path) {
            Ok(text) => text != shipped::RIGS[0].text,
            Err(error) => error.kind() != std::io::ErrorKind::NotFound,
        };
        let installed = || Some(INSTALLED.into()).filter(|_| std::env::var_os(RIG_VARIABLE).is_none());
        self.named_rig().or_else(|| installed().filter(is_edited))
    }

    pub fn named_rig(&self) -> Option<PathBuf> {
        self.rig.clone().or(std::env::var_os(RIG_VARIABLE).filter(|name| !name.is_empty()).map(PathBuf::from))
    }

    pub fn load_rig(&self) -> Result<Rig> {
        Ok(rig::load(self.chosen_rig().as_deref())?)
    }

    /// Where no rig is chosen, the simulated one that suits the job's profile.
    pub fn rig_for(&self, files: &JobFiles) -> Result<Rig> {
        if self.chosen_rig().is_some() { self.load_rig() } else { suited(files) }
    }

    /// For a command that moves a rig itself. A real one must be named, and is never replaced by the simulated one unasked.
    pub fn rig_to_move(&self, sim: &SimArgs, files: Option<&JobFiles>) -> Result<Rig> {
        let rig = files.map_or_else(|| self.load_rig(), |files| self.rig_for(files))?;
        match self.chosen_rig().filter(|_| self.rig.is_none() && !rig.simulated()) {
            None => Ok(rig),
            Some(_) if sim.is_given() => files.map_or_else(|| Ok(rig::load(None)?), suited),
            Some(path) => Err(Failure::bad_input(format!(
                "this machine has the real rig {}. Send the work to its daemon, or give --rig {} or --rig simulated",
                rig.name,
                path.display()
            ))),
        }
    }

    /// Tells a person what is going on.
    pub fn say(&self, words: &str) {
        if !self.json {
            _ = writeln!(std::io::stderr(), "{words}");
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
    pub fn is_given(&self) -> bool {
        self.options() != SimOptions::default()
    }

    pub fn options(&self) -> SimOptions {
        SimOptions { fast: self.fast, seed: self.seed, injections: self.fault.clone() }
    }
}
