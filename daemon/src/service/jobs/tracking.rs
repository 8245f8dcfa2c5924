//! Keeps a long job in place while the sample drifts: the tip goes back to the job's mark, and sounds its rims.
//!
//! It goes back before the drift that it has measured can have added up to a few nanometres.

use std::sync::Arc;

use nanomill_config::rig::Rig;
use nanomill_control::sequencer::TraceOrder;
use nanomill_models::metrology::sighting::Mark;
use nanomill_models::metrology::sounding::{Explorer, Soundings};
use nanomill_models::metrology::trace::Touch;
use nanomill_models::planning::frames::{Mapping, Sample, Stage, Uncertainty};
use nanomill_models::planning::gait::Gait;
use nanomill_models::planning::pattern::Point;
use nanomill_models::planning::probing::Probe;
use nanomill_models::planning::sample_map::SampleMap;
use nanomill_models::planning::seat::{Seat, Standing};

use super::start::Assignment;
use crate::service::siting::{MARK_CUTS, mark_of};
use crate::service::traces::{gait, slide_order, travel};

/// A usual drift of 1 nm a minute costs a shorter job less than the alignment of a new tip does.
const LONG_S: f64 = 600.0;
const ALLOWED_NM: f64 = 4.0;
/// Soundings scatter by about this, so a step that small shows no drift.
const SCATTER_NM: f64 = 2.0;
const INTERVALS_S: [f64; 2] = [60.0, 600.0];
const TIME_SHARE: f64 = 0.04;
/// Two more than the shift and the tip's overhang need, so that a wrong one shows.
const SOUNDINGS: usize = 5;
/// How far out the mark is expected to be, as one standard deviation, at the first try and at the second.
const SPREADS_NM: [f64; 2] = [8.0, 60.0];

pub(super) struct Tracking {
    probe: Probe,
    gait: Gait,
    map: Arc<SampleMap>,
    mark: Mark,
    /// The soundings under way, which try they are, and when the first began.
    visit: Option<(Soundings, usize, f64)>,
    /// The times and the shifts of this run's first visit and its last.
    seen: Option<[(f64, Point); 2]>,
    due_s: f64,
}

pub(super) enum Visit {
    NotDue,
    Slide(Box<(TraceOrder, Gait)>),
    Found(Seat),
    Lost,
}

impl Tracking {
    /// `None` unless the job is long and has a mark, and the rig can scan.
    pub fn new(rig: &Rig, Assignment { plan, wishes, surroundings, job, .. }: &Assignment) -> Option<Self> {
        let cutting_s: f64 =
            plan.cuts.iter().map(|cut| cut.length_um() / plan.operation(cut).condition.feed_um_s).sum();
        let is_wanted = wishes.mark.is_some() && cutting_s >= LONG_S && plan.profile.process.vibrates();
        let (probe, mark) = (rig.probe().ok().filter(|_| is_wanted)?, mark_of(plan)?);
        let around = mark.extent().padded(mark.extent().width_um());
        let grooves =
            plan.cuts.iter().flat_map(|cut| plan.grooves(cut)).chain(surroundings.grooves().iter().copied());
        let map = Arc::new(SampleMap::new(grooves.filter(|groove| groove.extent().meets(&around)).collect()));
        // A mark that is cut in this run starts out in its place.
        let due_s = if (job.place.cuts_done as usize) < MARK_CUTS { INTERVALS_S[0] } else { 0.0 };
        Some(Self { gait: gait(rig, &probe, &map), probe, map, mark, visit: None, seen: None, due_s })
    }

    /// Between two cuts, `now_s` into the run.
    pub fn visit(&mut self, rig: &Rig, Assignment { site, job, .. }: &Assignment, now_s: f64) -> Visit {
        if self.visit.is_none() && (now_s < self.due_s || (job.place.cuts_done as usize) < MARK_CUTS) {
            return Visit::NotDue;
        }
        let (mut soundings, mut tries, began_s) =
            self.visit.take().unwrap_or_else(|| (self.soundings(rig, site.seat.last, 0), 0, now_s));
        loop {
            if let Some(slide) = soundings.slide() {
                self.visit = Some((soundings, tries, began_s));
                return Visit::Slide(Box::new(slide_order(rig, &self.probe, slide)));
            }
            if let Some(found) = soundings.seat() {
                self.schedule(found.rigid().shift, [began_s, now_s]);
                // The mark was cut under this turn, so it says nothing of that.
                let uncertainty = site.seat.last.uncertainty;
                return Visit::Found(Seat::new(Standing::Known, found.within(uncertainty), site.seat.before));
            }
            tries += 1;
            if tries == SPREADS_NM.len() {
                self.due_s = f64::INFINITY;
                // An operator has chosen to go on with a tip that was never aligned.
                return if site.seat.standing == Standing::Assumed { Visit::NotDue } else { Visit::Lost };
            }
            soundings = self.soundings(rig, site.seat.last, tries);
        }
    }

    /// Whether the line was its own.
    pub fn traced(&mut self, touches: &[Touch]) -> bool {
        self.visit.as_mut().map(|(soundings, ..)| soundings.felt(touches)).is_some()
    }

    fn soundings(&self, rig: &Rig, seat: Mapping<Stage, Sample>, tries: usize) -> Soundings {
        let guess = seat.within(Uncertainty::new(self.mark.centre(), SPREADS_NM[tries], 0.0));
        Soundings::new((Arc::clone(&self.map), self.mark.legs()), guess, (&self.gait, travel(rig)), SOUNDINGS)
    }

    fn schedule(&mut self, shift: Point, [began_s, now_s]: [f64; 2]) {
        let nm_s = |(then_s, then): (f64, Point), less_nm: f64| {
            (1000.0 * shift.distance_um(then) - less_nm) / (now_s - then_s)
        };
        // The whole run shows a slow drift best, and the last step a new one. Each wait is at most twice the last.
        let wait_s = self.seen.map_or(INTERVALS_S[0], |[first, last]| {
            (ALLOWED_NM / nm_s(first, 0.0).max(nm_s(last, SCATTER_NM)))
                .min(2.0 * (now_s - last.0))
                .min(INTERVALS_S[1])
        });
        self.due_s = now_s + wait_s.max((now_s - began_s) / TIME_SHARE);
        self.seen = Some([self.seen.map_or((now_s, shift), |[first, _]| first), (now_s, shift)]);
    }
}
