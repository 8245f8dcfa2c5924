//! Gives each run of a job its recording.

use nanomill_models::plan::Plan;
use nanomill_proto::v1::Job;
use serde_json::json;

use super::worker::Assignment;
use super::{Result, Service, ServiceError};
use crate::recording::{self, Folder, names};
use crate::store::jobs;

impl Service {
    fn recordings(&self) -> Option<Folder> {
        Some(Folder {
            path: self.options.recordings.clone()?,
            max_bytes: (self.rig.recording.max_total_gb * 1e9) as u64,
        })
    }

    pub(super) fn make_room_to_record(&self, job: &Job, plan: &Plan) -> Result<()> {
        let Some(folder) = self.recordings() else { return Ok(()) };
        let (cuts, cutting_s) = (
            plan.cuts.len().saturating_sub(job.cuts_done as usize),
            (plan.bill().cutting_s - job.cutting_s).max(0.0),
        );
        folder
            .make_room(recording::estimate_bytes(&self.rig, cuts, cutting_s))
            .map_err(|words| ServiceError::NoRoom(job.id, words))
    }

    pub(super) fn start_recording(
        &self,
        Assignment { job, job_text, .. }: &Assignment,
    ) -> Result<Option<recording::Request>> {
        let Some(folder) = self.recordings() else { return Ok(None) };
        let (path, file, max_bytes) = folder
            .create(job.id)
            .map_err(|error| ServiceError::NoRoom(job.id, format!("its recording failed: {error}")))?;
        self.write(|db| {
            jobs::add_recording(db, job.id, &std::path::absolute(&path).unwrap_or_default().to_string_lossy())
        })?;
        let properties = vec![
            ("name", job.name.clone()),
            ("job_id", job.id.to_string()),
            ("rig", self.rig.name.clone()),
            ("simulated", self.simulated().to_string()),
            (names::START_TIME, jiff::Timestamp::now().to_string()),
            ("first_cut", job.cuts_done.to_string()),
            ("plan", json!(job.plan).to_string()),
            (names::JOB_FILE, job_text.clone()),
        ];
        Ok(Some(recording::Request {
            file: Box::new(file),
            raw: self.rig.recording.raw,
            max_bytes,
            properties,
        }))
    }
}
