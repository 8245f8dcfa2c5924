//! Commissioning: its trial is a job like any other, and its verdict is read from that job's recordings.

use nanomill_config::job::JobFiles;
use nanomill_formats::plot;
use nanomill_models::monitor::learning::Level;
use nanomill_proto::v1::{Job, JobState};

use super::{Caller, Result, Service, ServiceError, Submission};
use crate::commission::{self, Verdict};
use crate::store::cuts;

impl Service {
    /// Starts `trial`, or goes on with it where it stopped. While the rig is not free, it waits in the queue.
    pub fn commission(
        &self,
        trial: JobFiles,
        idempotency_key: Option<String>,
        from_start: bool,
        caller: &Caller,
    ) -> Result<Job> {
        let submission = Submission { files: trial, idempotency_key, learn: true };
        match (self.ready(), self.jobs.unfinished(&submission.files)?) {
            (Ok(()), _) => self.jobs.take_up(&submission, from_start, caller),
            (Err(_), Some(job)) => self.jobs.get(job.id),
            (Err(_), None) => self.jobs.submit(&submission, caller),
        }
    }

    /// With its plots, as SVG.
    pub(crate) fn verdict(&self, id: i64) -> Result<(Verdict, String)> {
        let refuse = |cause: &dyn std::fmt::Display| {
            ServiceError::WrongState(format!(
                "job {id} gives no verdict, because {cause}. Commission the rig again"
            ))
        };
        let job = self.jobs.get(id)?;
        if job.state() != JobState::Completed {
            return Err(refuse(&"it has not completed"));
        }
        let (plan, files) = (self.jobs.stored_plan(id)?, self.jobs.files(id)?);
        let level = Level::of(&self.read(|db| cuts::first_of_job(db, id))?);
        let (verdict, charts) = commission::assess_runs(&job.recordings, self.rig(), &plan, &files, level)
            .map_err(|cause| refuse(&cause))?;
        Ok((verdict, plot::svg(&charts, 2).map_err(|error| refuse(&error))?))
    }
}
