//! Gives each run of a job its recording.

use std::path::Path;

use nanomill_control::rt::RecordingRequest;
use nanomill_models::planning::plan::Plan;
use serde_json::json;

use crate::recording::{self, Folder, names};
use crate::service::context::Context;
use crate::service::error::{Result, ServiceError};
use crate::store::jobs::{self, Entry, Place};

fn folder(context: &Context) -> Option<Folder> {
    let max_bytes = (context.rig.recording.max_total_gb * 1e9) as u64;
    Some(Folder { path: context.options.recordings.clone()?, max_bytes })
}

fn bytes_left(context: &Context, plan: &Plan, place: Place) -> u64 {
    let cuts = plan.cuts.len().saturating_sub(place.cuts_done as usize);
    recording::estimate_bytes(&context.rig, cuts, (plan.bill().cutting_s - place.cutting_s).max(0.0))
}

/// Refuses a job that could never start, however much room were made.
pub(super) fn check_size(context: &Context, plan: &Plan) -> Result<()> {
    let Some(folder) = folder(context) else { return Ok(()) };
    let fits = folder.could_hold(bytes_left(context, plan, Place::default()));
    fits.map_err(|words| ServiceError::BadArgument(format!("this job was not queued, because {words}")))
}

pub(super) fn make_room(context: &Context, job: &Entry, plan: &Plan) -> Result<()> {
    let Some(folder) = folder(context) else { return Ok(()) };
    folder
        .make_room(bytes_left(context, plan, job.place))
        .map_err(|words| ServiceError::NoRoom(job.id, words))
}

/// A commissioning `trial` keeps every sample, whatever the rig file says.
pub(super) fn open(
    context: &Context,
    job: &Entry,
    job_text: &str,
    trial: bool,
) -> Result<Option<RecordingRequest>> {
    let Some(folder) = folder(context) else { return Ok(None) };
    let failed = |error| ServiceError::NoRoom(job.id, format!("its recording failed: {error}"));
    let (path, file, max_bytes) = folder.create(job.id).map_err(failed)?;
    // A state folder may keep its recordings on another disk, through a link. That link is not followed.
    let beside = folder.path.parent().filter(|parent| *parent != Path::new("")).unwrap_or(Path::new("."));
    let whole = beside.canonicalize().map_err(failed)?.join(path.strip_prefix(beside).unwrap_or(&path));
    let plan = context.records.write(|db| {
        jobs::add_recording(db, job.id, &whole.to_string_lossy())?;
        Ok(jobs::get(db, job.id)?.and_then(|job| job.plan))
    })?;
    let properties = vec![
        ("name", job.name.clone()),
        ("job_id", job.id.to_string()),
        ("rig", context.rig.name.clone()),
        ("simulated", context.sim.is_some().to_string()),
        (names::START_TIME, jiff::Timestamp::now().to_string()),
        (names::FIRST_CUT, job.place.cuts_done.to_string()),
        ("plan", json!(plan).to_string()),
        (names::JOB_FILE, job_text.into()),
    ];
    Ok(Some(RecordingRequest {
        file: Box::new(file),
        raw: context.rig.recording.raw || trial,
        max_bytes,
        properties,
    }))
}
