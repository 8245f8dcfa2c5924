//! A whole calibration: it cuts a trial, measures that with the same tip, and fits a profile.

mod course;
mod dose_test;
mod sweep;
mod wear_out;

use std::sync::atomic::{AtomicBool, Ordering};

use nanomill_config::job::Draft;
use nanomill_config::profile::{AMPLITUDE_MV, FEED_UM_S, SETPOINT_NN};
use nanomill_config::rig::Rig;
use nanomill_formats::charts::calibration as charts;
use nanomill_models::calibration::dimensions::{DimensionsFit, Run};
use nanomill_models::calibration::outliers::outliers;
use nanomill_models::maths::statistics::median;
use nanomill_models::metrology::trace::Section;
use nanomill_models::planning::pattern::Point;
use nanomill_models::process::Orbital;
use nanomill_models::process::profile::Profile;
use serde_json::json;

use super::{Caller, Result, Service, ServiceError};
use crate::calibration::figures::note_lines;
use crate::calibration::{Outcome, dimensions, plotted, trial};
use crate::text;
use course::{Course, Kept, PROFILE};
pub use dose_test::Sweep;

/// Each trench is measured in so many places.
const PLACES: u32 = 2;
/// A trench that is shallower than this many times its error of measurement says nothing of the law.
const LEAST_ERRORS: f64 = 4.0;
/// A profile describes a new tip, so one that has cut this far would spoil it.
const WORN_UM: f64 = 100.0;

#[non_exhaustive]
pub struct Calibration {
    /// Its other models are kept.
    pub base: Profile<Orbital>,
    /// Of the setpoint, the amplitude and the feed.
    pub levels: [Vec<f64>; 3],
    pub corner: Option<Point>,
    pub wear_out: bool,
    pub from_start: bool,
}

#[non_exhaustive]
pub struct Calibrated {
    pub(crate) outcome: Outcome,
    /// Why the tip's life is not fitted, if it was to be. The dimensions are kept all the same.
    pub cut_short: Option<ServiceError>,
}

impl Calibration {
    pub fn new(base: Profile<Orbital>, levels: [Vec<f64>; 3]) -> Self {
        Self { base, levels, corner: None, wear_out: false, from_start: false }
    }

    /// Checks it whole. Gives the trial's job, and the corner of the free ground above that.
    pub(crate) fn trial(&self, rig: &Rig) -> Result<(Draft, Point)> {
        let refuse = |words: &str| ServiceError::BadArgument(words.into());
        rig.probe().map_err(|cause| {
            refuse(&format!(
                "this rig cannot measure its own cuts, because {cause}. Use `calibrate design`, and image the trial"
            ))
        })?;
        let corner = (self.corner.or(rig.simulated().then_some(Point::new(1.0, 1.0))))
            .filter(|corner| corner.x_um >= 0.0 && corner.y_um >= 0.0)
            .ok_or_else(|| {
                refuse("the trial needs about 8 by 7 µm of the sample. Say where, with --at-um X Y")
            })?;
        if self.wear_out && rig.motion.reference.is_none() {
            return Err(refuse(
                "--wear-out measures pull-off, and this rig has no place for that. Set motion.reference_um",
            ));
        }
        let mut factors = self.levels.iter().zip([SETPOINT_NN, AMPLITUDE_MV, FEED_UM_S]);
        if let Some((levels, range)) =
            factors.find(|(levels, range)| !levels.iter().all(|level| range.contains(level)))
        {
            return Err(refuse(&format!(
                "the levels {levels:?} must lie from {} to {}",
                range.start(),
                range.end()
            )));
        }
        let design = trial::design(self.levels.clone(), &self.base);
        let trials = trial::placed(&design, corner, rig).map_err(ServiceError::BadArgument)?;
        let above = Point::new(corner.x_um, trials.iter().map(|trial| trial.y_um).fold(0.0, f64::max) + 1.0);
        Ok((trial::job("calibration", PROFILE, &design, &trials), above))
    }
}

/// Only one calibration or sweep is under way at a time.
struct Alone<'a>(&'a AtomicBool);

impl<'a> Alone<'a> {
    fn at(service: &'a Service) -> Result<Self> {
        if service.context.calibrating.swap(true, Ordering::SeqCst) {
            return Err(ServiceError::WrongState(
                "a calibration is under way, or a sweep. Pause it first".into(),
            ));
        }
        Ok(Self(&service.context.calibrating))
    }
}

impl Drop for Alone<'_> {
    fn drop(&mut self) {
        self.0.store(false, Ordering::SeqCst);
    }
}

impl Service {
    /// It answers when all is done, and tells `say` of each step. One that was stopped goes on where it was.
    pub fn calibrate(&self, asked: &Calibration, caller: &Caller, say: &dyn Fn(&str)) -> Result<Calibrated> {
        let (trial, above) = asked.trial(self.rig())?;
        let _on_the_way_out = Alone::at(self)?;
        let kept =
            Kept::of(self, ("calibration", std::slice::from_ref(&trial)), &asked.base, asked.from_start)?;
        let mut course = Course { service: self, caller, say, kept, from_start: asked.from_start };
        if course.kept.measured_nm.is_empty() {
            measure(&mut course, &trial, &asked.base)?;
        }
        let mut outcome = fit(&course, &trial, asked.base.clone())?;
        let cut_short =
            asked.wear_out.then(|| wear_out::wear_out(&mut course, above, &mut outcome).err()).flatten();
        match &cut_short {
            Some(error) => outcome.notes.push(format!(
                "the tip's life is not fitted, because {}",
                error.to_string().trim_end_matches('.')
            )),
            // A full disk must not cost the fit.
            None => _ = course.end(),
        }
        Ok(Calibrated { outcome, cut_short })
    }
}

fn measure(course: &mut Course<'_>, trial: &Draft, base: &Profile<Orbital>) -> Result<()> {
    let cuts = trial.features.len();
    (course.say)(&format!("Cutting {cuts} trial trenches."));
    let id = course.cut(0, trial, base)?;
    (course.say)("Measuring them with the same tip.");
    let sections = course.service.scans.sections(id, &Vec::from_iter(0..cuts), PLACES, course.caller)?;
    let measured = |index: usize| {
        let is_sure = move |(of, found): &&(usize, Section)| {
            *of == index && found.depth_nm > LEAST_ERRORS * found.error_nm
        };
        let own = || sections.iter().filter(is_sure).map(|(_, found)| found);
        Some((
            index,
            median(own().map(|found| found.depth_nm))?,
            median(own().filter_map(|found| found.width_nm)),
        ))
    };
    let mut measured_nm: Vec<_> = (0..cuts).filter_map(measured).collect();
    let strays = outliers(&runs(course, &measured_nm)?);
    let mut at = 0..;
    measured_nm.retain(|_| {
        at.next().is_some_and(|at| !strays.iter().any(|stray| stray.is_gross() && stray.index == at))
    });
    if 3 * measured_nm.len() < 2 * cuts {
        return Err(ServiceError::WrongState(format!(
            "only {} of the {cuts} trenches could be measured, so nothing was written. Check the tip, or try heavier setpoints",
            measured_nm.len()
        )));
    }
    course.kept.measured_nm = measured_nm;
    course.save()
}

fn runs(course: &Course<'_>, measured_nm: &[(usize, f64, Option<f64>)]) -> Result<Vec<Run>> {
    let plan = course.service.jobs.stored_plan(course.kept.trial_id())?;
    let run = |&(index, depth_nm, width_nm): &(usize, f64, Option<f64>)| {
        Some(Run { condition: plan.operation(plan.cuts.get(index)?).condition, depth_nm, width_nm })
    };
    Ok(measured_nm.iter().filter_map(run).collect())
}

fn fit(course: &Course<'_>, trial: &Draft, mut profile: Profile<Orbital>) -> Result<Outcome> {
    let (service, runs) = (course.service, runs(course, &course.kept.measured_nm)?);
    let (cut_um, lost) = (course.kept.cut_before_um, trial.features.len() - runs.len());
    let mut notes = Vec::from_iter((cut_um > WORN_UM).then(|| {
        format!("the tip had cut {cut_um:.0} µm already, so a new tip will cut deeper than this profile says")
    }));
    notes.extend(
        (lost > 0).then(|| format!("{lost} trenches could not be measured surely, and are left out")),
    );
    let refuse = |unfit| {
        ServiceError::BadArgument(format!("the trial: {unfit}\n{}", note_lines(&notes)).trim_end().into())
    };
    let fit = DimensionsFit::new(&runs, profile.process.width, service.rig().vibration.frequency_hz)
        .map_err(refuse)?;
    let chosen = fit.choose(None).map_err(refuse)?;
    fit.apply(chosen, &mut profile);

    let (label, mut json) =
        (text::simulated(service.simulated()), dimensions::report(runs.len(), &fit, chosen));
    json["simulated"] = json!(service.simulated());
    Ok(Outcome {
        profile,
        origin: format!("Dimensions: fitted to {} runs that the cutting tip measured{label}", runs.len()),
        plots: Vec::from_iter(plotted("dimensions", &charts::dimensions(&runs, &fit, chosen))),
        json,
        text: dimensions::text(&runs, &fit, chosen),
        notes: [notes, fit.notes.clone()].concat(),
    })
}
