//! Writes a fitted profile and its plots, without losing what was there.

use std::fs::{self, File};
use std::io::{self, Write};
use std::path::{Path, PathBuf};

use nanomill_config::{Source, profile};
use nanomill_models::process::Orbital;
use nanomill_models::process::profile::Profile;
use serde_json::json;

use super::args::ProfileArgs;
use crate::calibration::Outcome;
use crate::calibration::figures::note_lines;
use crate::cli::common::Common;
use crate::cli::failure::{Exit, Failure, Result};

impl ProfileArgs {
    pub(super) fn base(&self, default: &str) -> Result<Profile<Orbital>> {
        Ok(profile::base(self.profile.as_deref().unwrap_or(Path::new(default)))?)
    }

    pub(super) fn deliver(&self, mut outcome: Outcome, common: &Common) -> Result<Exit> {
        let (mut written, mut backups) = (Vec::new(), Vec::new());
        if let Some(out) = &self.out {
            for (path, text) in self.files(out, &mut outcome)? {
                let backup = replace(&path, &text).map_err(|error| Failure::writing(&path, &error))?;
                backups.extend(backup.map(|backup| backup.display().to_string()));
                written.push(path.display().to_string());
            }
        }
        let Outcome { mut json, mut text, notes, .. } = outcome;
        (json["notes"], json["written"], json["backups"]) = (json!(notes), json!(written), json!(backups));
        text += &format!("\n{}", note_lines(&notes));
        text.extend(written.iter().map(|path| format!("Wrote {path}\n")));
        text.extend(backups.iter().map(|path| format!("Kept the earlier one as {path}\n")));
        if self.out.is_none() {
            text += "No profile was written. Add --out FILE to write it, with its plots.";
        }
        Ok(common.answer(&json, || text))
    }

    /// All are made and checked before any is written.
    fn files(&self, out: &Path, outcome: &mut Outcome) -> Result<Vec<(PathBuf, String)>> {
        let stem = out.file_stem().unwrap_or_default().to_string_lossy();
        let profile = &outcome.profile;
        if let Some(there) = replaced(out)? {
            let lost =
                profile.loans.iter().filter(|loan| there.loans.iter().all(|old| old.model != loan.model));
            outcome.notes.extend(lost.map(|loan| {
                let (model, out) = (loan.model, out.display());
                format!("{out} had a {model} model of its own, and now borrows one. To keep it, give the .bak as --profile")
            }));
        }
        let text = outcome.profile_text(self.name.as_deref().unwrap_or(&stem)).map_err(Failure::bad_input)?;
        let mut files = vec![(out.to_owned(), text)];
        for (ending, svg) in &outcome.plots {
            files.push((out.with_file_name(format!("{stem}-{ending}.svg")), svg.clone()));
        }
        Ok(files)
    }
}

/// The profile that is at `out` now. It is an error if anything else is.
pub(super) fn replaced(out: &Path) -> Result<Option<Profile>> {
    let there = out.is_file().then(|| profile::parse(&Source::read(out).ok()?).ok()).flatten();
    if out.exists() && there.is_none() {
        return Err(Failure::bad_input(format!(
            "{} exists, and is not a profile. Give --out another name",
            out.display()
        )));
    }
    Ok(there)
}

pub(super) fn create(path: &Path, bytes: &[u8]) -> io::Result<()> {
    fs::create_dir_all(path.with_file_name(""))?;
    let mut file = File::create_new(path)?;
    file.write_all(bytes).and_then(|()| file.sync_all()).inspect_err(|_| _ = fs::remove_file(path))
}

/// Gives the place that a different, earlier file was moved to.
fn replace(path: &Path, text: &str) -> io::Result<Option<PathBuf>> {
    if !path.is_file() {
        return create(path, text.as_bytes()).map(|()| None);
    }
    if fs::metadata(path)?.len() == text.len() as u64 && fs::read(path)? == text.as_bytes() {
        return Ok(None);
    }
    let mut names = (1..u32::MAX).map(|number| path.with_added_extension(format!("{number}.bak")));
    let backup = names.find(|name| name.symlink_metadata().is_err()).ok_or(io::ErrorKind::AlreadyExists)?;
    fs::rename(path, &backup)?;
    create(path, text.as_bytes()).inspect_err(|_| _ = fs::rename(&backup, path))?;
    Ok(Some(backup))
}
