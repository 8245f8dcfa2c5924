//! What `toolpath turn` says about a path.

use nanomill_models::lathe::turning::servo::Servo;
use nanomill_models::lathe::turning::{Feed, Findings, Outline};
use serde_json::{Value, json};

use super::lathe::{pace_json, pace_text};
use super::shared::flank_warning;
use crate::cli::show;
use crate::text::duration;

pub fn summary(outline: &Outline, found: &Findings, servo: &Servo) -> (Value, String) {
    let Outline { revolutions, plunge_turns, points, feed_nm, slide_feed_nm, .. } = outline;
    let (constant, saving) = (outline.constant_feed_revolutions(), outline.saving_percent());
    let axis_json = |axis: usize| {
        let span = found.servo_um[axis];
        json!({
            "min_um": span.min, "max_um": span.max, "stroke_um": span.size(),
            "frequency_hz": found.frequency_hz[axis], "simulated_error_nm": found.tracking_error_nm[axis],
        })
    };
    let (feed, title) = match outline.feed {
        Feed::Tuned => ("tuned", "Tuned diamond turning"),
        Feed::PerTurn => (
            "per_turn",
            "Diamond turning with one feed for each turn, since a feed for each angle would overrun the servo",
        ),
        Feed::ConstantUm(_) => ("constant", "Diamond turning at constant feed"),
    };
    let value = json!({
        "feed": feed, "slides": pace_json(found.slides),
        "revolutions": revolutions, "feed_min_nm": feed_nm.min, "feed_max_nm": feed_nm.max,
        "constant_feed_revolutions": constant, "saving_percent": saving, "plunge_revolutions": plunge_turns,
        "points": points, "time_s": outline.time_s(), "slide_feed_nm": slide_feed_nm,
        "clearance_limited_points": outline.clearance_limited_points, "chord_error_nm": found.chord_error_nm.max(outline.unseen.nm),
        "rim_left_nm": outline.rim_left_nm, "servo_x": axis_json(0), "servo_z": axis_json(1),
    });
    let axis_text = |axis: usize| {
        let frequency = match found.frequency_hz[axis] {
            0.0 => "slower than the spindle".into(),
            hz => format!("up to {hz:.0} of {} Hz", servo.bandwidth_hz[axis]),
        };
        format!("{:.2} of {} µm, {frequency}", found.servo_um[axis].size(), servo.stroke_um)
    };
    let [x_nm, z_nm] = found.tracking_error_nm;
    let facts = show::facts([
        ("Turns", format!("{revolutions}, against {constant} at constant feed: a saving of {saving:.1} %")),
        (
            "Feed",
            format!("{:.1} to {:.1} nm/rev, with a mean of {slide_feed_nm:.1}", feed_nm.min, feed_nm.max),
        ),
        ("Clearance", format!("slows {} points", outline.clearance_limited_points)),
        (
            "Path",
            format!(
                "{points} points, {}, with {plunge_turns} more turns to plunge",
                duration(outline.time_s())
            ),
        ),
        ("Rim", format!("{:.1} nm stays uncut", outline.rim_left_nm)),
        ("Slides", pace_text(found.slides)),
        ("Servo x", axis_text(0)),
        ("Servo z", axis_text(1)),
        ("Tracking", format!("±{x_nm:.1} nm in x, ±{z_nm:.1} nm in z (simulated)")),
    ]);
    (value, format!("{title}\n{facts}"))
}

pub fn warnings(outline: &Outline, found: &Findings, servo: &Servo) -> Vec<String> {
    let job = outline.job;
    let mut warnings = Vec::from_iter(flank_warning(outline.survey.steepest_deg, job.clearance_deg));
    for (axis, name) in ["x", "z"].into_iter().enumerate() {
        let (needs_um, needs_hz, has_hz) =
            (found.servo_um[axis].size(), found.frequency_hz[axis], servo.bandwidth_hz[axis]);
        if needs_um > servo.stroke_um {
            warnings.push(format!(
                "The servo's {name} axis needs a stroke of {needs_um:.2} µm, and has {}. Use a longer one, or cut a smaller radius",
                servo.stroke_um
            ));
        }
        if needs_hz > has_hz {
            warnings.push(format!(
                "The servo's {name} axis needs a bandwidth of {needs_hz:.0} Hz, and has {has_hz}. Lower --rpm to {:.0}",
                (job.rpm * has_hz / needs_hz).floor()
            ));
        }
        if found.tracking_error_nm[axis] > job.form_tolerance_nm {
            warnings.push(format!(
                "The servo's simulated tracking error in {name} is ±{:.1} nm, which passes the form tolerance of {} nm. Lower --rpm",
                found.tracking_error_nm[axis], job.form_tolerance_nm
            ));
        }
    }
    if outline.unseen.nm > job.form_tolerance_nm.max(2.0 * found.chord_error_nm) {
        warnings.push(format!(
            "The surface changes between the path's points, so {:.0} nm may stay uncut or be gouged {}. Raise --points-per-turn, or smooth the surface",
            outline.unseen.nm,
            outline.unseen.place()
        ));
    } else if found.chord_error_nm.max(outline.unseen.nm) > job.form_tolerance_nm {
        warnings.push(format!(
            "Straight moves between the points stray by {:.1} nm. Raise --points-per-turn",
            found.chord_error_nm.max(outline.unseen.nm)
        ));
    }
    warnings
}
