//! `calibrate auto --wear-out`: pattern after pattern, each measured, until the tip has lost most of its depth.

use nanomill_formats::charts::calibration as charts;
use nanomill_models::calibration::wear::WearFit;
use nanomill_models::calibration::worn_tip::{MIN_DISTANCES, WornTip};
use nanomill_models::maths::statistics::median;
use nanomill_models::process::{Bounds, Condition};

use super::output::Outcome;
use super::shared::refusal;
use super::trial::cut;
use super::wear;
use crate::cli::attended::Attendant;
use crate::cli::common::Common;
use crate::cli::failure::{Failure, Result};
use crate::cli::scan::say;
use crate::store::Page;

/// The profile's distance to the collapse is divided into so many patterns, and up to four times as many are cut.
const PATTERNS: usize = 12;
const TRENCH_UM: f64 = 5.0;
const PITCH_WIDTHS: f64 = 4.0;
const GAP_UM: f64 = 1.0;
/// It ends when two patterns in a row have less than this share of the first one's depth.
const RUINED: f64 = 0.45;
const CRITERION_PERCENT: f64 = 10.0;

/// At the middle of the range that `outcome` was fitted over. Its patterns fill the sample from `corner_um`.
pub(super) fn wear_out(
    attendant: &mut Attendant,
    corner_um: [f64; 2],
    outcome: &mut Outcome,
    common: &Common,
) -> Result<()> {
    let (profile, middle) = (&outcome.profile, |bounds: Bounds| (bounds.min + bounds.max) / 2.0);
    let [setpoint_nn, amplitude_mv, feed_um_s] =
        [profile.range.setpoint_nn, profile.range.amplitude_mv, profile.range.feed_um_s].map(middle);
    let condition = Condition { setpoint_nn, amplitude_mv, feed_um_s };
    let count =
        (profile.wear.transition_um.at(condition) / PATTERNS as f64 / TRENCH_UM).ceil().clamp(2.0, 200.0);
    let pitch_um = PITCH_WIDTHS * profile.process.width.width_nm(amplitude_mv) / 1000.0;
    let columns = ((attendant.service.rig().limits.travel.x_um - corner_um[0]) / (TRENCH_UM + GAP_UM))
        .max(1.0) as usize;

    let mut tip = WornTip { label: String::new(), condition, pull_off_nn: Vec::new(), depth_nm: Vec::new() };
    let is_ruined = |depths_nm: &[(f64, f64)]| {
        depths_nm.len() >= MIN_DISTANCES
            && depths_nm.iter().rev().take(2).all(|(_, nm)| *nm < RUINED * depths_nm[0].1)
    };
    for pattern in 0..4 * PATTERNS {
        let x_um = corner_um[0] + (pattern % columns) as f64 * (TRENCH_UM + GAP_UM);
        let y_um = corner_um[1] + (pattern / columns) as f64 * (count * pitch_um + GAP_UM);
        let job = format!(
            "name = 'wear-out {}'\nprofile = 'the profile'\n[process]\nsetpoint_nn = {setpoint_nn}\n\
             amplitude_mv = {amplitude_mv}\nfeed_um_s = {feed_um_s}\nwear_out = true\n[pattern]\nkind = 'trenches'\n\
             count = {count}\nlength_um = {TRENCH_UM}\npitch_um = {pitch_um}\nx_um = {x_um}\ny_um = {y_um}\n",
            pattern + 1
        );
        let id = cut(attendant, job, profile, common)?;
        let service = &attendant.service;
        let sections = service.scans.sections(id, &[count as usize - 1], 3, &attendant.caller)?;
        let record = service.tips.list(Page { after: None, size: 1 })?.pop().unwrap_or_default();
        tip.pull_off_nn.extend(record.pull_offs.last().map(|set| (record.cut_um, set.median_nn)));
        if let Some(depth_nm) = median(sections.iter().map(|(_, found)| found.depth_nm)) {
            say(common, &format!("After {:.0} µm, the tip cuts {depth_nm:.1} nm.", record.cut_um));
            tip.depth_nm.push((record.cut_um, depth_nm));
        }
        if is_ruined(&tip.depth_nm) {
            service.tips.retire(&attendant.caller.name)?;
            return fit(tip, outcome);
        }
    }
    Err(Failure::failed(format!("the tip still cut after {} patterns", 4 * PATTERNS)))
}

fn fit(tip: WornTip, outcome: &mut Outcome) -> Result<()> {
    let tips = [tip];
    let fit = WearFit::new(&tips).map_err(|unfit| refusal("the run to wear-out", &unfit, &[]))?;
    fit.apply(CRITERION_PERCENT, &mut outcome.profile);
    let [pull_off_charts, depth_charts] = charts::wear(&tips, &fit);
    outcome.plots.extend([("pull-off", pull_off_charts), ("wear-depth", depth_charts)]);
    outcome.origin += ", and wear to one tip that was worn out";
    outcome.json["wear"] = wear::report(&tips, &fit, CRITERION_PERCENT);
    outcome.text += &format!("\n{}", wear::text(&tips, &fit, CRITERION_PERCENT));
    outcome.notes.extend(
        fit.notes.iter().cloned().chain(["the tip is ruined, and is retired. Mount a new one".into()]),
    );
    Ok(())
}
