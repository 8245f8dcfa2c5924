//! Holds a job's depth: the condition for each cut, and when to measure one that is made.

use std::ops::Range;

use nanomill_config::rig::Rig;
use nanomill_control::sequencer::TraceOrder;
use nanomill_models::planning::depth_hold::Leeway;
use nanomill_models::planning::plan::{Operation, Plan};
use nanomill_models::planning::probing::{Probe, Survey, Traverse};
use nanomill_models::process::depth_law::DepthLaw;

use super::start::Assignment;
use crate::service::traces::{on_stage, reach, trace_order};

/// A cut is measured when the depth of the next is less sure than this share of it, as one standard deviation.
const SURE: f64 = 0.015;
/// Measuring may take this share of the job's time. `UP_FRONT` of that may be spent at once, and the rest is earned.
const TIME_SHARE: f64 = 0.14;
const UP_FRONT: f64 = 0.4;
const MAX_TRIES_ON_A_CUT: u32 = 3;
/// A tip that missed the floor slides half as fast from then on, down to this share of its first speed.
const SLOWEST: f64 = 0.25;

/// A companion AFM's feed is in its own program, so only its setpoint is corrected.
pub(super) fn leeway<'a>(rig: &Rig, plan: &'a Plan, planned: Operation) -> Leeway<'a> {
    let can = rig.capabilities();
    // A stage's steps were checked against the planned feed only.
    let fastest_um_s = can.step_interval_s.map_or(rig.limits.max_feed_um_s, |_| planned.condition.feed_um_s);
    let max_feed_um_s = can.paced.then_some(fastest_um_s);
    Leeway::new(&plan.profile, planned, rig.limits.max_setpoint_nn, max_feed_um_s)
}

/// A cut that could be measured.
#[derive(Clone, Copy)]
pub(super) struct Made {
    pub cut_id: i64,
    pub index: usize,
    pub tries: u32,
}

pub(super) struct Gauging {
    pub probe: Probe,
    survey: Survey,
    /// The cuts of this run, and the time that they should take.
    cuts: Range<usize>,
    wall_s: f64,
    spent_s: f64,
    traces: u32,
    speed_share: f64,
    pub last: Option<Made>,
}

impl Gauging {
    /// `None` unless the job holds its depth, and the rig can scan.
    pub fn new(
        rig: &Rig,
        Assignment { plan, job, site, wishes, .. }: &Assignment,
        wall_s: f64,
    ) -> Option<Self> {
        Some(Self {
            probe: rig.probe().ok().filter(|_| wishes.hold_depth)?,
            survey: Survey::new(plan, reach(rig, &site.seat.last)),
            cuts: job.place.cuts_done as usize..plan.cuts.len(),
            wall_s,
            spent_s: 0.0,
            traces: 0,
            speed_share: 1.0,
            last: None,
        })
    }

    /// Across the last cut, if `law` is unsure of the next and there is time. The line is in the stage's coordinates.
    pub fn order(
        &mut self,
        rig: &Rig,
        assignment: &Assignment,
        law: &DepthLaw,
        model_nm: f64,
    ) -> Option<(Traverse, TraceOrder)> {
        let (Assignment { plan, site, surroundings, .. }, made) = (assignment, self.last.as_mut()?);
        let is_owed = law.of_job == 0 || law.is_in_doubt();
        if made.tries >= MAX_TRIES_ON_A_CUT || !(is_owed || law.spread(model_nm) > SURE) {
            return None;
        }
        let line = self.survey.traverse(plan, surroundings, [made.index, made.index + 1], self.traces)?;
        let away_um = plan.cuts[made.index].end().distance_um(line.centre);
        let line = on_stage(line, &site.seat.last);
        let order = trace_order(
            rig,
            &self.probe,
            line.path(),
            self.speed_share * self.probe.speed_um_s(&line.trench),
        );

        let pace = rig.pace();
        let travel_s = 2.0 * away_um / pace.travel_um_s;
        let cost_s = order.sliding_s() + pace.per_cut_s + travel_s.max(2.0 * pace.retune_s);
        let done = (made.index + 1 - self.cuts.start) as f64 / self.cuts.len() as f64;
        let earned_s = TIME_SHARE * self.wall_s * (UP_FRONT + (1.0 - UP_FRONT) * done);
        // However short the job, it cannot hold its depth with no reading at all.
        let is_first = is_owed && self.traces < MAX_TRIES_ON_A_CUT;
        if self.spent_s + cost_s > earned_s && !is_first {
            return None;
        }
        (self.spent_s, self.traces, made.tries) = (self.spent_s + cost_s, self.traces + 1, made.tries + 1);
        Some((line, order))
    }

    pub fn missed_the_floor(&mut self) {
        self.speed_share = SLOWEST.max(self.speed_share / 2.0);
    }
}
