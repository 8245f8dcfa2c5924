//! The trial cuts of a calibration: their levels, their place and their job. Errors are in words.

use nanomill_config::job::{Draft, Figure};
use nanomill_config::rig::Rig;
use nanomill_models::calibration::design::{Design, Trial};
use nanomill_models::calibration::span;
use nanomill_models::planning::pattern::Point;
use nanomill_models::process::profile::Profile;
use nanomill_models::process::{Bounds, Orbital};

/// Trenches lie this many predicted widths apart, since the width is not yet known, and debris piles up beside each.
pub const PITCH_WIDTHS: f64 = 4.0;

/// One short trench for each run. A factor with no levels gets the ends and the middle of the profile's range.
pub fn design([setpoints_nn, amplitudes_mv, feeds_um_s]: [Vec<f64>; 3], base: &Profile<Orbital>) -> Design {
    let amplitudes_mv = levels(amplitudes_mv, base.range.amplitude_mv);
    let widest_nm = base.process.width.width_nm(span(amplitudes_mv.iter().copied()).max);
    Design {
        setpoints_nn: levels(setpoints_nn, base.range.setpoint_nn),
        amplitudes_mv,
        feeds_um_s: levels(feeds_um_s, base.range.feed_um_s),
        replicates: 1,
        trenches: 1,
        length_um: 1.0,
        pitch_um: (PITCH_WIDTHS * widest_nm / 50.0).ceil() / 20.0,
        seed: 1,
    }
}

fn levels(mut given: Vec<f64>, range: Bounds) -> Vec<f64> {
    if given.is_empty() {
        given = vec![range.min, tidy((range.min + range.max) / 2.0), range.max];
    }
    given.sort_by(f64::total_cmp);
    given.dedup();
    given
}

pub fn tidy(value: f64) -> f64 {
    (value * 1e6).round() / 1e6
}

/// From that corner, and checked against the rig.
pub fn placed(design: &Design, corner: Point, rig: &Rig) -> Result<Vec<Trial>, String> {
    let mut trials = design.trials().map_err(|unfit| unfit.to_string())?;
    for trial in &mut trials {
        (trial.x_um, trial.y_um) = (tidy(trial.x_um + corner.x_um), tidy(trial.y_um + corner.y_um));
    }
    check(design, &trials, rig).map(|()| trials)
}

fn check(design: &Design, trials: &[Trial], rig: &Rig) -> Result<(), String> {
    let most = |value: fn(&Trial) -> f64| span(trials.iter().map(value)).max;
    let (limits, smaller) =
        (rig.limits, "Give them another place, or ask for fewer runs or fewer or shorter trenches");
    for (needed, limit, unit, remedy) in [
        (most(|trial| trial.condition.setpoint_nn), limits.max_setpoint_nn, "nN", "Lower --setpoint-nn"),
        (
            most(|trial| trial.condition.amplitude_mv),
            rig.vibration.usable_amplitude_mv(),
            "mV",
            "Lower --amplitude-mv",
        ),
        (most(|trial| trial.condition.feed_um_s), limits.max_feed_um_s, "µm/s", "Lower --feed-um-s"),
        (most(|trial| trial.x_um) + design.length_um, limits.travel.x_um, "µm in x", smaller),
        (most(|trial| trial.y_um) + design.height_um(), limits.travel.y_um, "µm in y", smaller),
    ] {
        if needed > limit {
            let (needed, name) = (tidy(needed), &rig.name);
            return Err(format!(
                "the trials need {needed} {unit}, and the rig {name} allows {limit}. {remedy}"
            ));
        }
    }
    Ok(())
}

pub fn job(name: &str, profile: &str, design: &Design, trials: &[Trial]) -> Draft {
    let &Design { trenches: count, length_um, pitch_um, .. } = design;
    let feature = |trial: &Trial| {
        (
            Figure::Trenches { corner: Point::new(trial.x_um, trial.y_um), count, length_um, pitch_um },
            trial.condition,
        )
    };
    let mut draft = Draft::new(name, profile, trials.iter().map(feature).collect());
    draft.remark = "Trial cuts in a random order, so that the tip's wear is not mistaken for a factor.";
    draft
}
