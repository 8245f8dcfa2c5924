//! Pattern after pattern, each measured, until the tip has lost most of its depth.

use nanomill_config::job::{Draft, Figure};
use nanomill_formats::charts::calibration as charts;
use nanomill_models::calibration::wear::WearFit;
use nanomill_models::calibration::worn_tip::{MIN_DISTANCES, WornTip};
use nanomill_models::maths::statistics::median;
use nanomill_models::planning::pattern::Point;
use nanomill_models::process::{Bounds, Condition};

use super::course::{Course, PROFILE, WornPattern};
use crate::calibration::trial::PITCH_WIDTHS;
use crate::calibration::{Outcome, plotted, wear};
use crate::service::{Result, ServiceError};
use crate::store::Page;

/// The profile's distance to the collapse is divided into so many patterns, and up to four times as many are cut.
const PATTERNS: usize = 12;
const TRENCH_UM: f64 = 5.0;
const GAP_UM: f64 = 1.0;
/// It ends when two patterns in a row have less than this share of the first one's depth.
const RUINED: f64 = 0.45;
const CRITERION_PERCENT: f64 = 10.0;

/// Against the distance cut.
fn curve(worn: &[WornPattern], value: fn(&WornPattern) -> Option<f64>) -> Vec<(f64, f64)> {
    worn.iter().filter_map(|pattern| Some((pattern.cut_um, value(pattern)?))).collect()
}

fn is_ruined(worn: &[WornPattern]) -> bool {
    let depths_nm = curve(worn, |pattern| pattern.depth_nm);
    depths_nm.len() >= MIN_DISTANCES
        && depths_nm.iter().rev().take(2).all(|(_, nm)| *nm < RUINED * depths_nm[0].1)
}

/// At the middle of the range that `outcome` was fitted over. Its patterns fill the sample from `corner`.
pub(super) fn wear_out(course: &mut Course<'_>, corner: Point, outcome: &mut Outcome) -> Result<()> {
    let (service, profile) = (course.service, &outcome.profile);
    let middle = |bounds: Bounds| (bounds.min + bounds.max) / 2.0;
    let [setpoint_nn, amplitude_mv, feed_um_s] =
        [profile.range.setpoint_nn, profile.range.amplitude_mv, profile.range.feed_um_s].map(middle);
    let condition = Condition { setpoint_nn, amplitude_mv, feed_um_s };
    let count =
        (profile.wear.transition_um.at(condition) / PATTERNS as f64 / TRENCH_UM).ceil().clamp(2.0, 200.0);
    let pitch_um = PITCH_WIDTHS * profile.process.width.width_nm(amplitude_mv) / 1000.0;
    let columns = ((service.rig().limits.travel.x_um - corner.x_um) / (TRENCH_UM + GAP_UM)).max(1.0) as usize;
    let tip =
        || Ok::<_, ServiceError>(service.tips.list(Page { after: None, size: 1 })?.pop().unwrap_or_default());

    while !is_ruined(&course.kept.worn) {
        let (pattern, tip_id) = (course.kept.worn.len(), tip()?.id);
        if pattern == 4 * PATTERNS {
            return Err(ServiceError::WrongState(format!("the tip still cut after {pattern} patterns")));
        }
        if course.kept.worn.iter().any(|earlier| earlier.tip_id != tip_id) {
            return Err(ServiceError::WrongState(
                "the tip was changed half way. Give another --at-um".into(),
            ));
        }
        let corner = corner.shifted(Point::new(
            (pattern % columns) as f64 * (TRENCH_UM + GAP_UM),
            (pattern / columns) as f64 * (count * pitch_um + GAP_UM),
        ));
        let trenches = Figure::Trenches { corner, count: count as u32, length_um: TRENCH_UM, pitch_um };
        let mut draft =
            Draft::new(&format!("wear-out {}", pattern + 1), PROFILE, vec![(trenches, condition)]);
        draft.wear_out = true;
        let id = course.cut(1 + pattern, &draft, profile)?;
        let (sections, tip) = (service.scans.sections(id, &[count as usize - 1], 3, course.caller)?, tip()?);
        let (cut_um, depth_nm) = (tip.cut_um, median(sections.iter().map(|(_, found)| found.depth_nm)));
        if let Some(depth_nm) = depth_nm {
            (course.say)(&format!("After {cut_um:.0} µm, the tip cuts {depth_nm:.1} nm."));
        }
        let pull_off_nn = tip.pull_offs.last().map(|set| set.median_nn);
        course.kept.worn.push(WornPattern { tip_id, cut_um, pull_off_nn, depth_nm });
        course.save()?;
    }
    let worn = &course.kept.worn;
    if tip().is_ok_and(|tip| tip.id == worn[0].tip_id && tip.retire_time.is_none()) {
        service.tips.retire(&course.caller.name)?;
    }
    let (pull_off_nn, depth_nm) =
        (curve(worn, |pattern| pattern.pull_off_nn), curve(worn, |pattern| pattern.depth_nm));
    fit(WornTip { label: String::new(), condition, pull_off_nn, depth_nm }, outcome)
}

fn fit(tip: WornTip, outcome: &mut Outcome) -> Result<()> {
    let tips = [tip];
    let fit = WearFit::new(&tips)
        .map_err(|unfit| ServiceError::BadArgument(format!("the run to wear-out: {unfit}")))?;
    fit.apply(CRITERION_PERCENT, &mut outcome.profile);
    let plots = ["pull-off", "wear-depth"].into_iter().zip(charts::wear(&tips, &fit));
    outcome.plots.extend(plots.flat_map(|(ending, charts)| plotted(ending, &charts)));
    outcome.origin += ", and wear to one tip that was worn out";
    outcome.json["wear"] = wear::report(&tips, &fit, CRITERION_PERCENT);
    outcome.text += &format!("\n{}", wear::text(&tips, &fit, CRITERION_PERCENT));
    outcome.notes.extend(
        fit.notes.iter().cloned().chain(["the tip is ruined, and is retired. Mount a new one".into()]),
    );
    Ok(())
}
