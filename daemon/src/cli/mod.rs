//! The command line.

mod attended;
mod backup;
mod bench;
mod calibrate;
mod client;
mod commands;
mod commission;
mod common;
mod correct;
mod doctor;
mod export;
mod failure;
mod help;
mod init;
mod job_file;
mod live;
mod make_safe;
mod measure;
mod outputs;
mod plan;
mod process;
mod remote;
mod replay;
mod report;
mod run;
mod scan;
mod serve;
mod show;
mod signals;
mod sweep;
mod toolpath;
mod values;

use std::io::Write;
use std::process::ExitCode;

use clap::{CommandFactory, FromArgMatches};
use serde_json::json;

use commands::{Cli, Command};
use common::{Common, print};
use failure::{Exit, Failure, Result};

pub fn main() -> ExitCode {
    let tell_script = |message: &str| {
        if std::env::args_os().any(|word| word == "--json") {
            print(&json!({ "error": message }).to_string());
        }
    };
    let parsed = help::command_line()
        .try_get_matches()
        .and_then(|matches| Ok((Cli::from_arg_matches(&matches)?, matches)));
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
        Command::Sweep(args) => sweep::sweep(&args, common),
        Command::Run(args) => run::run(&args, common),
        Command::Commission(args) => commission::commission(&args, common),
        Command::Scan(args) => scan::scan(&args, common),
        Command::Replay(args) => replay::replay(&args, common),
        Command::Serve(args) => serve::serve(&args, common),
        Command::Remote(command) => client::block_on(remote::send(command, common)),
        Command::Doctor(args) => doctor::doctor(&args, common),
        Command::Bench(args) => bench::bench(&args, common),
        Command::Measure(command) => measure::measure(&command, common),
        Command::Toolpath(command) => toolpath::toolpath(&command, common),
        Command::Zero { reset } => make_safe::zero(reset, common),
        Command::Lift(args) => make_safe::lift(&args, common),
        Command::Backup(args) => backup::backup(&args, common),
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
