//! What an onlooker knows of the rig, from its moves and from the answers that the operator was given.

use std::collections::BTreeMap;

use nanomill_hal::motion::Move;
use nanomill_hal::sim::Pose;
use nanomill_proto::v1::{Alert, Job, JobState, RigState, Status};

/// A run of the test that met none of one of these has not tested it.
pub const OF_NOTE: [&str; 13] = [
    "a scan",
    "a commissioning trial",
    "a search for the mark",
    "a calibration",
    "a slow request",
    "an abort while a job was starting",
    "a pause as a job was ending",
    "a crash within a write",
    "a crash with the tip down",
    "an announced recut",
    "a loaded tip after a lift",
    "a tip called up",
    "a completed job",
];
pub const CUTS: usize = 2;
pub const CUT_UM: f64 = 0.15;
pub const PITCH_UM: f64 = 0.25;
/// The sequencer calls a cut done this near its end.
const SLACK_UM: f64 = 0.0011;

/// One feed along x.
#[derive(Debug, Clone, Copy)]
struct Stretch {
    job_id: i64,
    cut: usize,
    from_um: f64,
    to_um: f64,
}

impl Stretch {
    fn shared_um(&self, other: &Self) -> f64 {
        let span = |of: &Self| (of.from_um.min(of.to_um), of.from_um.max(of.to_um));
        let (ours, theirs, same_line) =
            (span(self), span(other), (self.job_id, self.cut) == (other.job_id, other.cut));
        if same_line { ours.1.min(theirs.1) - ours.0.max(theirs.0) } else { 0.0 }
    }
}

#[derive(Debug, Default, Clone, Copy, PartialEq)]
pub enum Leave {
    /// Nothing but a lift.
    #[default]
    None,
    /// A pause lets that job end the cut that it may have been given.
    OneCutOf(i64),
    Any,
}

#[derive(Default)]
pub struct Ledger {
    pub story: Vec<String>,
    pub seen: BTreeMap<&'static str, u32>,
    pub leave: Leave,
    /// A trip that the operator was shown, or must be, and has not reset.
    pub tripped: bool,
    pub first_cause: Option<String>,
    /// Whether the present run has reached the stage.
    pub has_moved: bool,
    /// The kind of operation that was asked for. It is noted once the rig moves for it.
    pub asked: Option<&'static str>,
    feeding: Option<Stretch>,
    cut: Vec<Stretch>,
    wrongs: Vec<String>,
}

impl Ledger {
    pub fn note(&mut self, what: &'static str) {
        *self.seen.entry(what).or_default() += 1;
    }

    /// It does not panic, because the sequencer would catch that.
    pub fn require(&mut self, holds: bool, otherwise: &str) {
        if !holds {
            self.wrongs.push(otherwise.into());
        }
    }

    pub fn moves(&mut self, step: Move, pose: Pose, job_id: i64) {
        self.stops_at(pose);
        self.has_moved = true;
        if step == Move::Lift {
            return;
        }
        self.asked.take().into_iter().for_each(|kind| self.note(kind));
        self.require(!self.tripped, "it moved while tripped");
        match self.leave {
            Leave::None => self.require(false, "it moved after a stop"),
            Leave::OneCutOf(id) => self.require(id == job_id, "another job moved after a pause"),
            Leave::Any => {}
        }
        if let Move::Feed { .. } = step {
            let cut = (pose.at.y_um / PITCH_UM).round() as usize;
            self.feeding = Some(Stretch { job_id, cut, from_um: pose.at.x_um, to_um: pose.at.x_um });
            if self.leave != Leave::Any {
                self.leave = Leave::None;
            }
        }
    }

    pub fn stops_at(&mut self, pose: Pose) {
        self.cut.extend(self.feeding.take().map(|stretch| Stretch { to_um: pose.at.x_um, ..stretch }));
    }

    pub fn has_cut_all_of(&self, job_id: i64) -> bool {
        self.cut.iter().any(|stretch| (stretch.job_id, stretch.cut) == (job_id, CUTS - 1))
    }

    pub fn is_feeding(&self) -> bool {
        self.feeding.is_some()
    }

    pub fn is_told(&mut self, that_the_tip_is_up: bool, load_nn: f64) {
        self.require(!that_the_tip_is_up || load_nn == 0.0, "a loaded tip was called up");
        if that_the_tip_is_up || load_nn > 0.0 {
            self.note(if load_nn > 0.0 { "a loaded tip after a lift" } else { "a tip called up" });
        }
    }

    pub fn sees_at_rest(&mut self, status: &Status) {
        self.asked = None;
        let shown = (status.state() == RigState::Tripped).then(|| status.trip_kind.clone());
        self.require(!self.tripped || shown.is_some(), "a trip was forgotten");
        self.require(self.first_cause.is_none() || self.first_cause == shown, "a trip changed its cause");
        (self.tripped, self.first_cause, self.leave, self.has_moved) =
            (shown.is_some(), shown, Leave::None, false);
    }

    pub fn audit(&mut self, jobs: &[Job], alerts: &[Alert]) {
        // A scan cuts nothing. Only the jobs of this name have one cut to each line, in order.
        let cut: Vec<_> = self.cut.iter().filter(|stretch| stretch.job_id != 0).copied().collect();
        let is_plain = |id: i64| jobs.iter().any(|job| job.id == id && job.name == "job");
        for (index, stretch) in cut.iter().enumerate() {
            if cut[..index].iter().any(|earlier| earlier.shared_um(stretch) > SLACK_UM) {
                let which =
                    if is_plain(stretch.job_id) { format!("Cut {}", stretch.cut + 1) } else { String::new() };
                let words = format!("{which} may be partly made");
                let announced = alerts
                    .iter()
                    .any(|alert| alert.job_id == stretch.job_id && alert.message.contains(&words));
                self.require(announced, "a stretch was cut twice unannounced");
                self.note("an announced recut");
            }
        }
        for job in jobs.iter().filter(|job| job.state() == JobState::Completed && is_plain(job.id)) {
            let fed_um = |line| -> f64 {
                let ours = cut.iter().filter(|stretch| (stretch.job_id, stretch.cut) == (job.id, line));
                ours.map(|stretch| (stretch.to_um - stretch.from_um).abs()).sum()
            };
            self.require((0..CUTS).all(|line| fed_um(line) > CUT_UM - SLACK_UM), "a completed job has a gap");
            self.note("a completed job");
        }
    }

    #[track_caller]
    pub fn assert_sound(&self, seed: u64) {
        assert!(self.wrongs.is_empty(), "seed {seed}: {:?}\n{}", self.wrongs, self.story.join("\n"));
    }
}
