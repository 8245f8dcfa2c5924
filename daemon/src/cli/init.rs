//! `init`: copies the shipped files out, to be edited.

use std::fs::{self, File};
use std::io::{ErrorKind, Write};
use std::path::Path;

use nanomill_config::shipped::{JOBS, PROFILES, RIGS};
use serde_json::json;

use super::common::Common;
use super::failure::{Exit, Failure, Result};

pub(super) fn init(folder: &Path, common: &Common) -> Result<Exit> {
    let (mut written, mut kept) = (Vec::new(), Vec::new());
    for file in [JOBS, RIGS, PROFILES].concat() {
        let path = folder.join(file.path.trim_start_matches("jobs/"));
        let write = || {
            fs::create_dir_all(path.with_file_name(""))?;
            File::create_new(&path)?.write_all(file.text.as_bytes())
        };
        match write() {
            Ok(()) => written.push(path.display().to_string()),
            Err(error) if error.kind() == ErrorKind::AlreadyExists && path.is_file() => {
                kept.push(path.display().to_string())
            }
            Err(error) => return Err(Failure::writing(&path, &error)),
        }
    }
    Ok(common.answer(&json!({ "written": written, "kept": kept }), || {
        let lines = written
            .iter()
            .map(|path| format!("wrote {path}\n"))
            .chain(kept.iter().map(|path| format!("kept  {path}\n")));
        format!(
            "{}\nNext: nanomill run {}",
            lines.collect::<String>(),
            folder.join("case-study.toml").display()
        )
    }))
}
