//! The paths and methods that the first release had, for programs that were written against it.

use nanomill_config::job::JobFiles;
use nanomill_models::planning::plan::Plan;
use nanomill_proto::v1::{self, Alert, Job, Tip};

use crate::recording::trip::TripSignal;
use crate::service::{Evidence, JobRecord, Result, Service, Submission};
use crate::store::Page;
pub use crate::text as wording;
pub use nanomill_control::sequencer;

pub mod rt {
    pub use nanomill_control::rt::{Answer as Event, *};
}

impl Service {
    pub fn plan(&self, files: &JobFiles) -> Result<(String, v1::Plan)> {
        self.jobs.plan(files)
    }

    pub fn job(&self, id: i64) -> Result<Job> {
        self.jobs.get(id)
    }

    pub fn submit(&self, submission: &Submission, actor: &str) -> Result<Job> {
        self.jobs.submit(submission, &self.caller(actor))
    }

    pub fn resume(&self, id: Option<i64>, actor: &str) -> Result<Job> {
        self.jobs.resume(id, &self.caller(actor))
    }

    pub fn pause(&self, actor: &str) -> Result<Job> {
        self.jobs.pause(actor)
    }

    pub fn cancel(&self, id: i64, actor: &str) -> Result<Job> {
        self.jobs.cancel(id, actor)
    }

    pub fn reorder(&self, id: i64, position: u32, actor: &str) -> Result<Job> {
        self.jobs.reorder(id, position, actor)
    }

    pub fn stored_plan(&self, id: i64) -> Result<Plan> {
        self.jobs.stored_plan(id)
    }

    pub fn trip_signal(&self, alert: &Alert) -> Result<Option<TripSignal>> {
        self.jobs.trip_signal(alert)
    }

    pub fn dossier(&self, id: i64) -> Result<JobRecord> {
        self.jobs.record(id)
    }

    pub fn tips(&self, page: Page) -> Result<Vec<Tip>> {
        self.tips.list(page)
    }

    pub fn change_tip(&self, label: &str, actor: &str) -> Result<(Tip, Option<i64>)> {
        self.jobs.with_new_tip(label, &Evidence::None, &self.caller(actor)).map(|(tip, _, job)| (tip, job))
    }

    pub fn retire_tip(&self, actor: &str) -> Result<Tip> {
        self.tips.retire(actor)
    }

    pub fn add_pull_off(
        &self,
        readings_nn: &[f64],
        humidity_percent: Option<f64>,
        actor: &str,
    ) -> Result<Tip> {
        self.tips.add_pull_off(readings_nn, humidity_percent, actor)
    }

    pub fn alert(&self, id: i64) -> Result<Alert> {
        self.alerts.get(id)
    }

    pub fn acknowledge_alert(&self, id: i64, actor: &str) -> Result<Alert> {
        self.alerts.acknowledge(id, actor)
    }

    pub fn clear_alert(&self, id: i64, actor: &str) -> Result<Alert> {
        self.alerts.clear(id, actor)
    }

    pub fn test_alert(&self, actor: &str) -> Result<i64> {
        self.alerts.test(actor)
    }
}
