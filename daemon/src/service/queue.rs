//! Submitting jobs, and deciding which may run.
//!
//! A job starts in three ways only: on its submission to a rig with nothing unfinished, on an operator's
//! word, or, where that is opted into, when the one before it completes. Otherwise the queue is held.

use std::sync::Arc;

use nanomill_config::job::JobFiles;
use nanomill_proto::Named;
use nanomill_proto::v1::{Job, JobState, Plan, Progress};
use rusqlite::Connection;

use super::control::{Active, Request};
use super::worker::{Assignment, Task};
use super::{Result, Service, ServiceError, notices, one_line, views};
use crate::planning;
use crate::rt::Latch;
use crate::store::jobs::{self, NewJob, Place};
use crate::store::{Store, actions};

const MAX_QUEUED: usize = 1000;

#[derive(Debug, Clone)]
pub struct Submission {
    pub files: JobFiles,
    pub idempotency_key: Option<String>,
    pub learn: bool,
}

pub(super) fn job(db: &Connection, id: i64) -> Result<Job> {
    jobs::get(db, id)?.ok_or(ServiceError::NotFound("job", id))
}

fn wrong_state(job: &Job, verb: &str) -> ServiceError {
    ServiceError::WrongState(format!("job {} is {}, so it cannot be {verb}", job.id, job.state().name()))
}

impl Service {
    pub fn plan(&self, files: &JobFiles) -> Result<(String, Plan)> {
        let job = planning::plan(files, &self.rig)?;
        Ok((job.name, views::plan_on(&self.rig, &job.plan)))
    }

    pub fn job(&self, id: i64) -> Result<Job> {
        job(self.store().db(), id)
    }

    pub fn submit(&self, submission: &Submission, actor: &str) -> Result<Job> {
        let Submission { files, idempotency_key, learn } = submission;
        one_line("idempotency_key", idempotency_key.as_deref().unwrap_or_default())?;
        let (name, plan) = self.plan(files)?;
        let profile_text = files.profile_source()?.text;

        let mut store = self.store();
        if let Some(key) = idempotency_key
            && let Some(earlier) = jobs::with_key(store.db(), key)?
        {
            let same = jobs::stored(store.db(), earlier.id)?.is_some_and(|stored| {
                stored.files.job.text == files.job.text
                    && stored.files.attachments == files.attachments
                    && stored.files.profile.is_some_and(|p| p.text == profile_text)
            });
            return if same && earlier.learn == *learn {
                Ok(earlier)
            } else {
                Err(ServiceError::KeyReused(earlier.id))
            };
        }
        if jobs::ids_in(store.db(), JobState::Queued)?.len() >= MAX_QUEUED {
            return Err(ServiceError::QueueFull(MAX_QUEUED));
        }
        store.ensure_reserve()?;
        let first_in_line = jobs::next(store.db())?.is_none();
        let new = NewJob {
            name: &name,
            files,
            profile_text: &profile_text,
            plan: &plan,
            idempotency_key: idempotency_key.as_deref(),
            learn: *learn,
            simulated: self.simulated(),
            actor,
        };
        let id = self.commit(&mut store, |db| {
            let id = jobs::insert(db, &new)?;
            actions::record(db, actor, &format!("submitted job {id}"))?;
            Ok(id)
        })?;
        // The job is safe on disk, so a failure to start it must not read as a failure to submit it.
        if first_in_line
            && self.ready().is_ok()
            && let Err(error) = self.begin(&mut store, id, actor)
        {
            _ = self.commit(&mut store, |db| {
                self.raise(db, notices::not_started(&error), jobs::get(db, id)?.as_ref())
            });
        }
        job(store.db(), id)
    }

    /// Whether a job could start now.
    pub fn ready(&self) -> Result<()> {
        self.control().ready()
    }

    /// Starts job `id`, or without one the next that is unfinished.
    pub fn resume(&self, id: Option<i64>, actor: &str) -> Result<Job> {
        let mut store = self.store();
        let next = match id {
            Some(id) => job(store.db(), id)?,
            None => {
                self.ready()?;
                jobs::next(store.db())?
                    .ok_or_else(|| ServiceError::WrongState("no job is waiting. Submit one".into()))?
            }
        };
        if matches!(next.state(), JobState::Running | JobState::Completed | JobState::Cancelled) {
            return Err(wrong_state(&next, "resumed"));
        }
        self.ready()?;
        self.begin(&mut store, next.id, actor)?;
        job(store.db(), next.id)
    }

    /// Checks the job whole once more, since the rig file may have changed, and hands it to the sequencer.
    /// The caller holds the store, and has seen that the rig is ready.
    pub(super) fn begin(&self, store: &mut Store, id: i64, actor: &str) -> Result<()> {
        let job = job(store.db(), id)?;
        let stored = jobs::stored(store.db(), id)?.ok_or(ServiceError::NotFound("job", id))?;
        let plan = planning::plan(&stored.files, &self.rig)?.plan;
        let begun = job.cut_um > 0.0 || stored.recut;
        if begun && job.plan.as_ref().is_some_and(|before| before.toolpath_digest != views::digest(&plan)) {
            let refusal = format!(
                "job {id} is partly cut, and its toolpath would now differ. Restore the rig file's travel, or cancel it"
            );
            return Err(ServiceError::WrongState(refusal));
        }
        store.ensure_reserve()?;
        self.make_room_to_record(&job, &plan)?;
        self.commit(store, |db| {
            jobs::mark_running(db, id)?;
            actions::record(db, actor, &format!("started job {id} at cut {}", job.cuts_done + 1))
        })?;

        let place = Place {
            cuts_done: job.cuts_done,
            resume_um: stored.resume_um,
            recut: stored.recut,
            cut_um: job.cut_um,
            cutting_s: job.cutting_s,
        };
        let progress = Progress {
            job_id: id,
            job_name: job.name.clone(),
            phase: "idle".into(),
            cuts_done: job.cuts_done,
            cuts: plan.cuts.len() as u32,
            cut_um: job.cut_um,
            planned_um: plan.cut_um(),
            ..Progress::default()
        };
        let latch = Arc::<Latch>::default();
        let mut control = self.control();
        // A stop that came while this was being written still applies.
        if let Some(cause) = control.active.as_ref().and_then(|before| before.latch.cause()) {
            latch.trip(cause.fault, None);
        }
        if control.stopping {
            return Err(ServiceError::Stopping);
        }
        control.active =
            Some(Active { latch: Arc::clone(&latch), progress, request: None, aborted_by: None });
        let assignment = Assignment {
            job,
            job_text: stored.files.job.text,
            plan,
            profile_id: stored.profile_id,
            place,
            latch,
        };
        self.tasks.send(Task::Run(Box::new(assignment))).map_err(|_| ServiceError::Stopping)
    }

    pub fn pause(&self, actor: &str) -> Result<Job> {
        let id = self.request(None, Request::Pause);
        let id = id.ok_or_else(|| {
            ServiceError::WrongState("no job is running, so there is nothing to pause".into())
        })?;
        self.write(|db| actions::record(db, actor, &format!("asked job {id} to pause")))?;
        self.job(id)
    }

    /// Leaves a request for the running job, if `id` is that one or is not given.
    fn request(&self, id: Option<i64>, request: Request) -> Option<i64> {
        let mut control = self.control();
        let active =
            control.active.as_mut().filter(|active| id.is_none_or(|id| id == active.progress.job_id))?;
        active.request = active.request.filter(|earlier| *earlier == Request::Cancel).or(Some(request));
        Some(active.progress.job_id)
    }

    pub fn cancel(&self, id: i64, actor: &str) -> Result<Job> {
        let mut store = self.store();
        let found = job(store.db(), id)?;
        if matches!(found.state(), JobState::Completed | JobState::Cancelled) {
            return Err(wrong_state(&found, "cancelled"));
        }
        let running = self.request(Some(id), Request::Cancel).is_some();
        self.commit(&mut store, |db| {
            if !running {
                jobs::mark_stopped(
                    db,
                    id,
                    JobState::Cancelled,
                    "cancelled",
                    &format!("cancelled by {actor}"),
                )?;
            }
            actions::record(db, actor, &format!("cancelled job {id}"))
        })?;
        job(store.db(), id)
    }

    /// `position` counts from 1.
    pub fn reorder(&self, id: i64, position: u32, actor: &str) -> Result<Job> {
        if position == 0 {
            return Err(ServiceError::BadArgument("position counts from 1, which is next".into()));
        }
        let mut store = self.store();
        let found = job(store.db(), id)?;
        if found.state() != JobState::Queued {
            return Err(wrong_state(&found, "moved"));
        }
        let mut queue = jobs::ids_in(store.db(), JobState::Queued)?;
        queue.retain(|other| *other != id);
        queue.insert((position as usize - 1).min(queue.len()), id);
        self.commit(&mut store, |db| {
            jobs::set_queue(db, &queue)?;
            actions::record(db, actor, &format!("moved job {id} to place {position}"))
        })?;
        job(store.db(), id)
    }
}
