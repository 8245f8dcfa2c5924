//! Reads a job from the user's own folder.

use std::path::Path;

use nanomill_config::Source;
use nanomill_config::job::JobFiles;
use nanomill_proto::v1;

use super::failure::Result;
use crate::planning;

pub(super) fn read(path: &Path) -> Result<JobFiles> {
    Ok(planning::with_readable_image(JobFiles::read(path)?)?)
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
