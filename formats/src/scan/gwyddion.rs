//! Has Gwyddion convert another maker's image, where it is installed. It needs no display for that.

use std::fs;
use std::io::{self, ErrorKind};
use std::path::Path;
use std::process::{Command, Stdio};
use std::time::{Duration, Instant};

use super::ScanError;

/// It takes well under a second for a usual image.
pub const DEADLINE: Duration = Duration::from_secs(30);
const POLL: Duration = Duration::from_millis(10);
const PLACE: &str = "byte 0";

/// Gives the image as a `.gwy`. Gwyddion gets a copy under a name of ours, with only the extension of `path`.
pub fn convert(bytes: &[u8], path: &Path, program: &Path, deadline: Duration) -> Result<Vec<u8>, ScanError> {
    let extension = path
        .extension()
        .and_then(|text| text.to_str())
        .filter(|text| text.chars().all(|c| c.is_ascii_alphanumeric() || c == '_'));
    match run(bytes, extension.unwrap_or_default(), program, deadline) {
        Ok(Some(converted)) => Ok(converted),
        Ok(None) => Err(ScanError::new(
            PLACE,
            "this is not a Park TIFF, a .gsf, a .gwy or a text matrix, and Gwyddion cannot open it either",
            "If it needs the files beside it, open it in Gwyddion and save it as .gwy. Otherwise export it from the AFM's program as text",
        )),
        Err(error) if error.kind() == ErrorKind::NotFound => Err(ScanError::new(
            PLACE,
            "this is not a Park TIFF, a .gsf, a .gwy or a text matrix. Other makers' images are read through Gwyddion, which is not installed",
            "Install it, as with `sudo apt install gwyddion`, and try again",
        )),
        Err(error) => Err(ScanError::new(
            PLACE,
            format!("Gwyddion could not convert it: {error}"),
            "Open it in Gwyddion, and save it as .gwy",
        )),
    }
}

fn run(bytes: &[u8], extension: &str, program: &Path, deadline: Duration) -> io::Result<Option<Vec<u8>>> {
    let folder = tempfile::tempdir().map_err(io::Error::other)?;
    let (given, converted) =
        (folder.path().join("given").with_extension(extension), folder.path().join("converted.gwy"));
    fs::write(&given, bytes)?;
    let mut option = std::ffi::OsString::from("--convert-to-gwy=");
    option.push(&converted);
    // It keeps its settings and its log in the home folder, and the user's own must not change.
    let mut command = Command::new(program);
    command.arg(option).arg(given).current_dir(&folder).env("HOME", folder.path()).env_remove("DISPLAY");
    let mut child = command.stdin(Stdio::null()).stdout(Stdio::null()).stderr(Stdio::null()).spawn()?;
    let start = Instant::now();
    while child.try_wait()?.is_none() {
        if start.elapsed() > deadline {
            child.kill().and_then(|()| child.wait())?;
            return Err(io::Error::other(format!("it had not finished after {} s", deadline.as_secs())));
        }
        std::thread::sleep(POLL);
    }
    Ok(fs::read(converted).ok())
}
