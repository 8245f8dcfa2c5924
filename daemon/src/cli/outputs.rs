//! Checks the files that a command will write, before it does anything.

use std::os::unix::fs::MetadataExt;
use std::path::{Path, PathBuf};

use clap::ArgMatches;

use super::failure::{Failure, Result};

/// Every other argument that is a path names something that is read.
const OUTPUTS: [&str; 14] = [
    "bundle",
    "csv",
    "gcode",
    "difference",
    "gsf",
    "map",
    "out",
    "picture",
    "plot",
    "preview",
    "report",
    "surface",
    "trade_off",
    "turn_csv",
];

pub(super) fn check(matches: &ArgMatches) -> Result<()> {
    match matches.subcommand() {
        // It makes its folders, and keeps a copy of whatever it replaces.
        Some(("calibrate", _)) => return Ok(()),
        Some((_, inner)) => return check(inner),
        None => {}
    }
    let paths = matches.ids().map(clap::Id::as_str).flat_map(|id| {
        matches
            .try_get_many::<PathBuf>(id)
            .ok()
            .flatten()
            .into_iter()
            .flatten()
            .map(move |path| (OUTPUTS.contains(&id), path))
    });
    let (outputs, inputs): (Vec<_>, Vec<_>) = paths.partition(|(written, _)| *written);
    for (_, path) in outputs {
        let refuse = |words: &str| Err(Failure::bad_input(format!("{} {words}", path.display())));
        if identity(path).is_some_and(|ours| inputs.iter().any(|(_, input)| identity(input) == Some(ours))) {
            return refuse("is read by this command, and would be lost. Give the output another name");
        }
        if path.is_dir() || !Path::new(".").join(path).parent().is_some_and(Path::is_dir) {
            return refuse("cannot be written. Give a file's name, in a folder that exists");
        }
    }
    Ok(())
}

fn identity(path: &Path) -> Option<(u64, u64)> {
    path.metadata().ok().filter(|file| file.is_file()).map(|file| (file.dev(), file.ino()))
}
