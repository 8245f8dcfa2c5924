//! The command line.

mod args;
mod attended;
mod bench;
mod calibrate;
mod client;
mod commission;
mod doctor;
mod export;
mod failure;
mod init;
mod live;
mod measure;
mod outputs;
mod plan;
mod process;
mod remote;
mod replay;
mod report;
mod run;
mod serve;
mod show;
mod toolpath;
mod values;
mod watch;

use std::io::Write;
use std::path::{Path, PathBuf};
use std::process::ExitCode;

use clap::{CommandFactory, FromArgMatches};
use nanomill_config::job::JobFiles;
use nanomill_config::profile;
use nanomill_config::rig::{self, Rig};
use serde_json::json;

use args::{Cli, Command, Common};
use failure::{Exit, Failure, Result};

/// Within the state folder.
const RECORDINGS: &str = "recordings";

pub fn main() -> ExitCode {
    let tell_script = |message: &str| {
        if std::env::args_os().any(|word| word == "--json") {
            print(&json!({ "error": message }).to_string());
        }
    };
    let parsed =
        Cli::command().try_get_matches().and_then(|matches| Ok((Cli::from_arg_matches(&matches)?, matches)));
    let (Cli { command, common }, matches) = parsed.unwrap_or_else(|error| {
        if error.use_stderr() {
            tell_script(
                error.to_string().trim_start_matches("error: ").split("\n\n").next().unwrap_or_default(),
            );
        }
        error.exit()
    });
    let exit = outputs::check(&matches).and_then(|()| dispatch(command, &common)).unwrap_or_else(|failure| {
        _ = writeln!(std::io::stderr(), "error: {}", failure.message);
        tell_script(&failure.message);
        failure.exit
    });
    ExitCode::from(exit as u8)
}

fn dispatch(command: Command, common: &Common) -> Result<Exit> {
    match command {
        Command::Init { folder } => init::init(&folder, common),
        Command::Plan(args) => plan::plan(&args, common),
        Command::Scratch(args) => process::scratch(&args, common),
        Command::Groove(args) => process::groove(&args, common),
        Command::Calibrate(command) => calibrate::calibrate(command, common),
        Command::Run(args) => run::run(&args, common),
        Command::Commission(args) => commission::commission(&args, common),
        Command::Replay(args) => replay::replay(&args, common),
        Command::Serve(args) => serve::serve(&args, common),
        Command::Remote(command) => tokio::runtime::Builder::new_current_thread()
            .enable_all()
            .build()?
            .block_on(remote::send(command, common)),
        Command::Doctor { loopback } => doctor::doctor(loopback, common),
        Command::Bench(args) => bench::bench(&args, common),
        Command::Measure(command) => measure::measure(&command, common),
        Command::Toolpath(command) => toolpath::toolpath(&command, common),
        Command::Zero => serve::zero(common),
        Command::Export(args) => export::export(&args, common),
        Command::Completions { shell } => {
            let mut script = Vec::new();
            clap_complete::generate(shell, &mut Cli::command(), "nanomill", &mut script);
            print(&String::from_utf8_lossy(&script));
            Ok(Exit::Done)
        }
        Command::Man { folder } => {
            let written = std::fs::create_dir_all(&folder)
                .and_then(|()| clap_mangen::generate_to(Cli::command(), &folder));
            written.map(|()| Exit::Done).map_err(|error| Failure::writing(&folder, &error))
        }
    }
}

/// Unlike `println!`, this does not panic when the reader has gone.
fn print(text: &str) {
    _ = writeln!(std::io::stdout(), "{}", text.trim_end());
}

impl Common {
    fn load_rig(&self) -> Result<Rig> {
        Ok(rig::load(self.rig.as_deref())?)
    }

    /// With no `--rig`, the simulated one that suits the job's profile.
    fn rig_for(&self, files: &JobFiles) -> Result<Rig> {
        if self.rig.is_some() {
            self.load_rig()
        } else {
            Ok(rig::parse(&profile::simulated_rig(&files.profile_source()?)?)?)
        }
    }

    /// Prints `value` for a script, or `text` for a person.
    fn answer(&self, value: &impl serde::Serialize, text: impl FnOnce() -> String) -> Exit {
        print(&if self.json { format!("{:#}", json!(value)) } else { text() });
        Exit::Done
    }

    /// Simulated tips and force levels are kept apart from real ones.
    fn state_dir_or_default(&self, simulated: bool) -> Result<PathBuf> {
        let variable = |name| std::env::var_os(name).filter(|value| !value.is_empty()).map(PathBuf::from);
        let base = variable("XDG_STATE_HOME").or_else(|| Some(variable("HOME")?.join(".local/state")));
        let default = base
            .map(|base| base.join(Path::new("nanomill")).join(if simulated { "simulated" } else { "rig" }));
        (self.state_dir.clone().or(default))
            .ok_or_else(|| Failure::bad_input("HOME is not set. Give --state-dir"))
    }
}
