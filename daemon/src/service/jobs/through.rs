//! Follows a job that opens a film: how far its tip has rubbed on the substrate, and whether it got there everywhere.
//!
//! The force shows the substrate only where that bears much of the load. So the tip also measures some floors. It only
//! gets blunter, so a floor on the substrate vouches for the cuts before it.

use nanomill_config::rig::Rig;
use nanomill_control::sequencer::TraceOrder;
use nanomill_models::metrology::trace::{self, Touch};
use nanomill_models::monitor::Footing;
use nanomill_models::planning::film::Film;
use nanomill_models::planning::probing::{Probe, Survey, Traverse};

use super::start::Assignment;
use crate::service::traces::{on_stage, reach, trace_order};
use crate::store::through::Lengths;

/// Besides the last, a floor is measured whenever this share of the job has been cut since the last.
const UNMEASURED: f64 = 0.25;
/// A line that misses the floor is tried again, this much more slowly each time.
const SPEED_SHARES: [f64; 3] = [1.0, 0.5, 0.25];

pub(super) struct Opening {
    film: Film,
    /// `None` on a rig that cannot scan.
    gauge: Option<(Probe, Survey)>,
    /// Of the cuts that had to reach the substrate, and that nothing has judged yet.
    unjudged_um: f64,
    patience_um: f64,
    /// The cut that is to be measured, and how often that has been tried.
    due: Option<(usize, usize)>,
    line: Option<Traverse>,
}

impl Opening {
    /// `None` unless the job opens a film.
    pub fn new(rig: &Rig, Assignment { plan, site, film, .. }: &Assignment) -> Option<Self> {
        Some(Self {
            film: film.clone().filter(|film| film.through)?,
            gauge: rig.probe().ok().map(|probe| (probe, Survey::new(plan, reach(rig, &site.seat.last)))),
            unjudged_um: 0.0,
            patience_um: UNMEASURED * plan.cut_um(),
            due: None,
            line: None,
        })
    }

    /// After `cut_um` of cut `index`. A cut that had to reach the substrate counts as rubbing until it is shown not to have.
    pub fn count(
        &mut self,
        Assignment { plan, .. }: &Assignment,
        index: usize,
        shown: Option<Footing>,
        (cut_um, is_whole): (f64, bool),
    ) -> Option<Lengths> {
        let cut = Some(&plan.cuts[index]).filter(|cut| self.film.may_meet(plan, cut))?;
        let rubbed = Lengths { rubbed_um: cut_um, ..Lengths::default() };
        if !self.film.must_meet(plan, cut) {
            let is_shown = shown.is_some_and(|footing| footing != Footing::Film);
            let share = if is_shown { 1.0 } else { self.film.meeting_share(plan, cut) };
            return Some(Lengths { rubbed_um: share * cut_um, ..Lengths::default() });
        }
        if shown == Some(Footing::Substrate) {
            return Some(Lengths { open_um: cut_um, ..rubbed });
        }
        self.unjudged_um += cut_um;
        let is_last = !plan.cuts[index + 1..].iter().any(|later| self.film.must_meet(plan, later));
        self.due = (is_whole && (is_last || self.unjudged_um >= self.patience_um)).then_some((index, 0));
        Some(rubbed)
    }

    /// A line across a floor, if one is due.
    pub fn measurement(
        &mut self,
        rig: &Rig,
        Assignment { plan, site, surroundings, .. }: &Assignment,
    ) -> Option<TraceOrder> {
        let ((last, tries), (probe, survey)) = (self.due.take()?, self.gauge.as_ref()?);
        let share = SPEED_SHARES.get(tries)?;
        let newest = (0..=last).rev().take(8).filter(|index| self.film.must_meet(plan, &plan.cuts[*index]));
        let line = { newest }
            .find_map(|index| survey.to_the_floor(plan, surroundings, [index, last + 1], tries as u32))?;
        let line = on_stage(line, &site.seat.last);
        (self.due, self.line) = (Some((last, tries + 1)), Some(line));
        Some(trace_order(rig, probe, line.path(), share * probe.speed_um_s(&line.trench)))
    }

    /// What the line that was ordered says of the cuts before it, and the depth that it found.
    pub fn traced(&mut self, touches: &[Touch]) -> Option<(Lengths, f64)> {
        let found = trace::section(&self.line.take()?, touches, self.gauge.as_ref()?.0.load_nn)?;
        let um = std::mem::take(&mut self.unjudged_um);
        self.due = None;
        let lengths = match self.film.ends_at(found.depth_nm, found.error_nm) {
            true => Lengths { open_um: um, ..Lengths::default() },
            false => Lengths { rubbed_um: -um, unopened_um: um, open_um: 0.0 },
        };
        Some((lengths, found.depth_nm))
    }

    pub fn thickness_nm(&self) -> f64 {
        self.film.thickness_nm
    }
}
