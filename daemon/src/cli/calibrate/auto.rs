//! `calibrate auto`: it cuts a trial, measures that with the same tip, and writes the profile.

use nanomill_formats::charts::calibration as charts;
use nanomill_models::calibration::dimensions::{DimensionsFit, Run};
use nanomill_models::calibration::outliers::outliers;
use nanomill_models::maths::statistics::median;
use nanomill_models::metrology::trace::Section;
use nanomill_models::planning::plan::Plan;
use serde_json::json;

use super::args::AutoArgs;
use super::output::{self, Outcome};
use super::shared::refusal;
use super::trial::cut;
use super::{design, dimensions, wear_out};
use crate::cli::attended::Attendant;
use crate::cli::common::Common;
use crate::cli::failure::{Exit, Failure, Result};
use crate::cli::scan::say;
use crate::cli::show;
use crate::machine::Machine;
use crate::store::tips;

/// Each trench is measured in so many places.
const PLACES: u32 = 2;
/// A trench that is shallower than this many times its error of measurement says nothing of the law.
const LEAST_ERRORS: f64 = 4.0;
/// A profile describes a new tip, so one that has cut this far would spoil it.
const WORN_UM: f64 = 100.0;

pub(super) fn auto(args: &AutoArgs, common: &Common) -> Result<Exit> {
    let (mut profile, rig) = (args.profile.base("pmma-medium")?, common.load_rig()?);
    args.profile.out.as_deref().map(output::replaced).transpose()?;
    rig.probe().map_err(|cause| {
        Failure::bad_input(format!("this rig cannot measure its own cuts, because {cause}. Use `calibrate design`, and image the trial"))
    })?;
    let at_um = match args.at_um.as_deref() {
        Some([x_um, y_um]) => [*x_um, *y_um],
        _ if rig.simulated() => [1.0, 1.0],
        _ => {
            return Err(Failure::bad_input(
                "the trial needs about 8 by 7 µm of the sample. Say where, with --at-um X Y",
            ));
        }
    };
    if args.wear_out && rig.motion.reference.is_none() {
        return Err(Failure::bad_input(
            "--wear-out measures pull-off, and this rig has no place for that. Set motion.reference_um",
        ));
    }
    let design = args.levels.design(&profile);
    let (trials, frequency_hz) = (design::placed(&design, at_um, &rig)?, rig.vibration.frequency_hz);
    let mut attendant = Attendant::open(Machine::new(rig, &args.sim.options())?, None, common)?;
    attendant.changes_tips = false;
    let tip = attendant
        .service
        .read(tips::mounted)?
        .map(|tip| attendant.service.read(|db| tips::usage(db, tip.id)));
    let cut_um: f64 = tip.transpose()?.iter().flatten().map(|(usage, _)| usage.cut_um).sum();
    let mut notes = Vec::from_iter((cut_um > WORN_UM).then(|| {
        format!("the tip had cut {cut_um:.0} µm already, so a new tip will cut deeper than this profile says")
    }));

    say(common, &format!("Cutting {} trial trenches. Ctrl-C stops safely.", trials.len()));
    let id =
        cut(&mut attendant, design::job("calibration", "the profile", &design, &trials), &profile, common)?;
    say(common, "Measuring them with the same tip.");
    let (service, plan) = (&attendant.service, attendant.service.jobs.stored_plan(id)?);
    let sections =
        service.scans.sections(id, &Vec::from_iter(0..plan.cuts.len()), PLACES, &attendant.caller)?;
    let mut runs = runs(&plan, &sections);
    let gross: Vec<usize> =
        outliers(&runs).iter().filter(|stray| stray.is_gross()).map(|stray| stray.index).collect();
    runs = runs.into_iter().enumerate().filter(|(at, _)| !gross.contains(at)).map(|(_, run)| run).collect();
    let lost = trials.len() - runs.len();
    if 3 * lost > trials.len() {
        return Err(Failure::failed(format!(
            "only {} of the {} trenches could be measured, so nothing was written. Check the tip, or try heavier setpoints",
            runs.len(),
            trials.len()
        )));
    }
    notes.extend(
        (lost > 0).then(|| format!("{lost} trenches could not be measured surely, and are left out")),
    );
    let refuse = |unfit| refusal("the trial", &unfit, &notes);
    let fit = DimensionsFit::new(&runs, profile.process.width, frequency_hz).map_err(refuse)?;
    let chosen = fit.choose(None).map_err(refuse)?;
    fit.apply(chosen, &mut profile);

    let (simulated, mut json) = (service.simulated(), dimensions::report(runs.len(), &fit, chosen));
    json["simulated"] = json!(simulated);
    let mut outcome = Outcome {
        profile,
        origin: format!(
            "Dimensions: fitted to {} runs that the cutting tip measured{}",
            runs.len(),
            show::simulated(simulated)
        ),
        plots: vec![("dimensions", charts::dimensions(&runs, &fit, chosen))],
        json,
        text: dimensions::text(&runs, &fit, chosen),
        notes: [notes, fit.notes.clone()].concat(),
    };
    let mut exit = Exit::Done;
    let above_um = [at_um[0], trials.iter().map(|trial| trial.y_um).fold(0.0, f64::max) + 1.0];
    // The dimensions are kept even if the tip does not last the course.
    if let Some(Err(failure)) =
        args.wear_out.then(|| wear_out::wear_out(&mut attendant, above_um, &mut outcome, common))
    {
        outcome
            .notes
            .push(format!("the tip's life is not fitted, because {}", failure.message.trim_end_matches('.')));
        exit = failure.exit;
    }
    args.profile.deliver(outcome, common).map(|_| exit)
}

/// One for each cut that was found deep enough to measure.
fn runs(plan: &Plan, sections: &[(usize, Section)]) -> Vec<Run> {
    let run = |index: usize| {
        let own = || {
            sections
                .iter()
                .filter(move |(of, found)| *of == index && found.depth_nm > LEAST_ERRORS * found.error_nm)
        };
        Some(Run {
            condition: plan.operation(&plan.cuts[index]).condition,
            depth_nm: median(own().map(|(_, found)| found.depth_nm))?,
            width_nm: median(own().filter_map(|(_, found)| found.width_nm)),
        })
    };
    (0..plan.cuts.len()).filter_map(run).collect()
}
