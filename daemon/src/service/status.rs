//! The state machine and the running job, as clients see them.

use nanomill_control::sequencer::Phase;
use nanomill_control::state::{DaqHealth, HeldTrip, StateMachine};
use nanomill_models::planning::pattern::Point;
use nanomill_proto::v1::{self, RigState, Status};
use prost_types::Timestamp;

use crate::store::jobs::{Entry, State};

/// How far the job that holds the rig has got.
#[derive(Debug, Clone, Default)]
pub(super) struct Progress {
    pub job_id: i64,
    pub job_name: String,
    pub phase: Phase,
    pub cuts_done: u32,
    pub cuts: u32,
    pub cut_um: f64,
    pub planned_um: f64,
    pub cutting_left_s: f64,
    pub left_s: f64,
    pub tip_life_left_um: f64,
    pub lag_ms: f64,
    pub tip: Option<Point>,
    /// What the operator must do now in a companion AFM's program.
    pub instruction: Option<String>,
}

pub(super) fn of(
    machine: &StateMachine,
    progress: &Progress,
    next_job: Option<&Entry>,
    queued_s: f64,
    rest: Status,
) -> Status {
    let active = machine.active();
    let tripping = active.and_then(|job| job.latch.cause());
    let trip = machine
        .held_trip()
        .cloned()
        .or(tripping.map(|cause| HeldTrip { kind: cause.fault.kind, detail: cause.fault.cause.into() }));
    let state = match next_job {
        _ if trip.is_some() => RigState::Tripped,
        _ if active.is_some() => RigState::Running,
        Some(Entry { state: State::WaitingForTip, .. }) => RigState::WaitingForTip,
        _ => RigState::Idle,
    };
    let (trip_kind, trip_detail) = trip.map(|trip| (trip.kind.to_string(), trip.detail)).unwrap_or_default();
    let progress = active.map(|job| {
        view(if job.job_id == progress.job_id {
            progress.clone()
        } else {
            Progress { job_id: job.job_id, ..Progress::default() }
        })
    });
    let device_error = match &machine.daq {
        DaqHealth::Ready => String::new(),
        DaqHealth::NotZeroed(why) => why.clone(),
        DaqHealth::Hung => "the DAQ's driver has hung. Restart nanomill".into(),
    };
    let held = next_job.filter(|_| active.is_none()).map(|job| (waiting(job), job.state.to_string()));
    let (waiting, waiting_state) = held.unwrap_or_default();
    let queue_finish_time = progress.as_ref().map(|progress| in_s(progress.left_s + queued_s));
    Status {
        queue_finish_time,
        state: state.into(),
        trip_kind,
        trip_detail,
        progress,
        device_error,
        waiting,
        waiting_state,
        ..rest
    }
}

/// To the second.
pub(super) fn in_s(seconds: f64) -> Timestamp {
    Timestamp { seconds: jiff::Timestamp::now().as_second().saturating_add(seconds.round() as i64), nanos: 0 }
}

fn waiting(Entry { id, name, state, place, .. }: &Entry) -> String {
    let words = match state {
        State::WaitingForTip => "waits for a new tip",
        State::Queued => "is next, and waits to be started",
        State::Paused => "is paused",
        _ => "was interrupted",
    };
    let at = if *state == State::Queued { String::new() } else { format!(" at cut {}", place.cuts_done + 1) };
    format!("Job {id} \"{name}\" {words}{at}.")
}

fn view(progress: Progress) -> v1::Progress {
    v1::Progress {
        job_id: progress.job_id,
        job_name: progress.job_name,
        phase: progress.phase.to_string(),
        cuts_done: progress.cuts_done,
        cuts: progress.cuts,
        cut_um: progress.cut_um,
        planned_um: progress.planned_um,
        cutting_left_s: progress.cutting_left_s,
        tip_life_left_um: progress.tip_life_left_um,
        lag_ms: progress.lag_ms,
        tip_x_um: progress.tip.map(|at| at.x_um),
        tip_y_um: progress.tip.map(|at| at.y_um),
        left_s: progress.left_s,
        finish_time: Some(in_s(progress.left_s)),
        instruction: progress.instruction.unwrap_or_default(),
    }
}
