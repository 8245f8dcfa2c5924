//! Cuts a trial for `calibrate auto`.

use nanomill_config::job::JobFiles;
use nanomill_config::{Source, profile};
use nanomill_models::process::Orbital;
use nanomill_models::process::profile::Profile;
use nanomill_proto::v1::JobState;

use crate::cli::attended::Attendant;
use crate::cli::common::Common;
use crate::cli::failure::{Exit, Failure, Result};
use crate::service::Submission;

/// Cuts a job of `profile`'s to its end with the mounted tip, and gives its id.
pub(super) fn cut(
    attendant: &mut Attendant,
    text: String,
    profile: &Profile<Orbital>,
    common: &Common,
) -> Result<i64> {
    let files = JobFiles {
        profile: Some(Source::new("the profile", profile::to_toml(profile))),
        ..JobFiles::alone(Source::new("the trial", text))
    };
    let quiet = Common { json: true, ..common.clone() };
    let job = attendant.attend(&Submission { files, idempotency_key: None, learn: false }, true, &quiet)?;
    if job.state() == JobState::Completed {
        return Ok(job.id);
    }
    attendant.service.jobs.cancel(job.id, &attendant.caller.name)?;
    let message =
        format!("the trial stopped on {} after {} cuts. {}", job.end_reason, job.cuts_done, job.end_detail);
    Err(Failure { exit: Exit::Aborted, message })
}
