//! Reads a job from the user's own folder.

use std::path::Path;

use nanomill_config::Source;
use nanomill_config::job::JobFiles;
use nanomill_formats::scan;
use nanomill_proto::v1;

use super::failure::{Failure, Result};

/// An image that it is placed on is converted here if need be, so that the daemon never runs another program.
pub(super) fn read(path: &Path) -> Result<JobFiles> {
    let mut files = JobFiles::read(path)?;
    if let Some((name, bytes)) = files.image_name()?.and_then(|name| files.attachments.remove_entry(&name)) {
        let (bytes, _) = scan::made_readable(bytes, Path::new(&name))
            .map_err(|error| Failure::bad_input(format!("{name}, {error}")))?;
        files.attachments.insert(name, bytes);
    }
    Ok(files)
}

/// As a daemon takes it.
pub(super) fn message(JobFiles { job, profile, attachments }: JobFiles) -> v1::JobFiles {
    let file = |Source { name, text }| v1::File { name, text };
    v1::JobFiles {
        job: Some(file(job)),
        profile: profile.map(file),
        attachments: attachments.into_iter().collect(),
    }
}
