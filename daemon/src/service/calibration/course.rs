//! How far a calibration has got. It is kept in the store, so that one which was stopped goes on where it was.

use nanomill_config::job::{Draft, JobFiles};
use nanomill_config::{Source, profile};
use nanomill_models::process::Orbital;
use nanomill_models::process::profile::Profile;
use nanomill_proto::v1::{JobState, SweepRow};
use serde::{Deserialize, Serialize};

use crate::service::{Caller, Result, Service, ServiceError, Submission};
use crate::store;

const FORMAT: u32 = 1;
/// What its jobs call the profile that comes with them.
pub(super) const PROFILE: &str = "the profile";
const LOOK_INTERVAL: std::time::Duration = std::time::Duration::from_millis(500);

#[derive(Default, Serialize, Deserialize)]
pub(super) struct Kept {
    format: u32,
    /// "calibration" or "sweep". One of each can be kept.
    #[serde(skip)]
    kind: &'static str,
    /// The sample, the trial's job and its profile. Any other is another calibration.
    asked: (Option<i64>, String, String),
    /// The trial, and then each pattern that wears the tip out.
    job_ids: Vec<i64>,
    /// How far the tip had cut before the trial.
    pub cut_before_um: f64,
    /// The index, depth and width of each trial cut that could be measured.
    pub measured_nm: Vec<(usize, f64, Option<f64>)>,
    pub worn: Vec<WornPattern>,
    /// A sweep's trenches that have been measured. A later tip might not find them.
    #[serde(default)]
    pub swept: Vec<SweepRow>,
}

#[derive(Clone, Copy, Serialize, Deserialize)]
pub(super) struct WornPattern {
    pub tip_id: i64,
    pub cut_um: f64,
    pub pull_off_nn: Option<f64>,
    pub depth_nm: Option<f64>,
}

pub(super) struct Course<'a> {
    pub service: &'a Service,
    pub caller: &'a Caller,
    pub say: &'a dyn Fn(&str),
    pub kept: Kept,
    pub from_start: bool,
}

impl Kept {
    pub fn trial_id(&self) -> i64 {
        self.job_ids.first().copied().unwrap_or_default()
    }

    /// What is on record for this very trial, or else a fresh start.
    pub fn of(
        service: &Service,
        (kind, drafts): (&'static str, &[Draft]),
        base: &Profile<Orbital>,
        from_start: bool,
    ) -> Result<Self> {
        let (stored, sample, tip) = service.read(|db| {
            Ok((store::setting(db, kind)?, store::samples::mounted(db)?, store::tips::mounted(db)?))
        })?;
        let asked = (
            sample.map(|sample| sample.id),
            drafts.iter().map(Draft::to_toml).collect(),
            profile::to_toml(base),
        );
        let earlier = stored.and_then(|json| serde_json::from_str::<Self>(&json).ok());
        if let Some(kept) = earlier.filter(|kept| kept.format == FORMAT && kept.asked == asked && !from_start)
        {
            return Ok(Self { kind, ..kept });
        }
        let usage = tip.map(|tip| service.read(|db| store::tips::usage(db, tip.id))).transpose()?;
        let cut_before_um = usage.iter().flatten().map(|(usage, _)| usage.cut_um).sum();
        Ok(Self { format: FORMAT, kind, asked, cut_before_um, ..Self::default() })
    }
}

pub(super) fn files(draft: &Draft, profile: &Profile<Orbital>) -> JobFiles {
    JobFiles {
        profile: Some(Source::new(PROFILE, profile::to_toml(profile))),
        ..JobFiles::alone(Source::new("the trial", draft.to_toml()))
    }
}

impl Course<'_> {
    pub fn save(&self) -> Result<()> {
        let json = serde_json::json!(self.kept).to_string();
        self.service.write(|db| store::set_setting(db, self.kept.kind, Some(&json)))
    }

    pub fn end(&self) -> Result<()> {
        self.service.write(|db| store::set_setting(db, self.kept.kind, None))
    }

    /// Sees to it that its job number `step` is cut to the end, and gives that job's id.
    pub fn cut(&mut self, step: usize, draft: &Draft, profile: &Profile<Orbital>) -> Result<i64> {
        let service = self.service;
        let earlier = self.kept.job_ids.get(step).map(|id| service.jobs.get(*id)).transpose()?;
        let id = match earlier.map(|job| (job.id, job.state())) {
            Some((id, JobState::Completed)) => return Ok(id),
            // A change of tip has set it going again.
            Some((id, JobState::Running)) => id,
            _ => {
                let submission =
                    Submission { files: files(draft, profile), idempotency_key: None, learn: false };
                service.jobs.take_up(&submission, self.from_start, self.caller)?.id
            }
        };
        self.kept.job_ids.truncate(step);
        self.kept.job_ids.push(id);
        self.save()?;
        while !service.wait_stopped(LOOK_INTERVAL) && service.status().storage_error.is_empty() {}
        match service.jobs.get(id)? {
            job if job.state() == JobState::Completed => Ok(id),
            job => Err(ServiceError::ScanStopped(format!(
                "the trial stopped on {} after {} cuts. {} Ask for the same {} again, and it goes on from there",
                job.end_reason, job.cuts_done, job.end_detail, self.kept.kind
            ))),
        }
    }
}
