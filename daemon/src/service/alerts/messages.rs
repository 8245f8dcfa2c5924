//! The words of every alert: what happened, and what to do.

use nanomill_control::sequencer::Outcome;
use nanomill_hal::DeviceError;
use nanomill_models::monitor::fault::{Evidence, Fault, FaultKind};
use nanomill_models::monitor::free_air::TipPosition;
use nanomill_models::planning::pattern::Point;
use nanomill_models::process::tip::{Spent, TipHealth};
use nanomill_models::rig::wiring::Coarse;

use super::kind::{AlertKind, Notice};
use crate::service::error::ServiceError;
use crate::store::jobs::Place;
use crate::text::{quantity, sentence, tip_position};

const CHANGE_THE_TIP: &str = "Mount a new tip, then run `nanomill tip change`. Add --image or --offset-um if its cuts must meet the last tip's.";

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Severity {
    Info,
    Warning,
    Critical,
}

/// An alert that is still to be raised.
#[derive(Debug, Clone, PartialEq)]
pub struct NewAlert {
    pub kind: AlertKind,
    pub severity: Severity,
    pub message: String,
    pub remedy: String,
    pub evidence: Option<Evidence>,
    /// From the run's first.
    pub sample: Option<u64>,
    /// Where on the sample the tip was.
    pub at: Option<Point>,
}

fn alert(kind: impl Into<AlertKind>, severity: Severity, message: String, remedy: &str) -> NewAlert {
    NewAlert {
        kind: kind.into(),
        severity,
        message,
        remedy: remedy.into(),
        evidence: None,
        sample: None,
        at: None,
    }
}

fn with(alert: NewAlert, measured: f64, expected: f64, unit: &'static str) -> NewAlert {
    NewAlert { evidence: Some(Evidence { measured, expected, unit }), ..alert }
}

/// Says so if going on from `place` would go over ground that may be cut already.
pub fn warning_of_a_recut(mut alert: NewAlert, place: Place) -> NewAlert {
    if place.recut {
        let from = if place.resume_um > 0.0 {
            format!("{} along it", quantity(place.resume_um, "µm"))
        } else {
            "its start".into()
        };
        alert.message += &format!(
            " Cut {} may be partly made, and resuming makes it again from {from}.",
            place.cuts_done + 1
        );
    }
    alert
}

fn outputs(zeroed: bool) -> &'static str {
    if zeroed { "The outputs are at 0 V" } else { "THE OUTPUTS MAY NOT BE AT 0 V" }
}

/// Adds what only a person can do on a companion rig.
pub fn beside_afm(alert: NewAlert) -> NewAlert {
    NewAlert {
        message: format!("{} nanomill cannot lift the tip, so THE AFM MAY STILL BE CUTTING.", alert.message),
        remedy: format!("Stop the pattern in the AFM's own program. {}", alert.remedy),
        ..alert
    }
}

/// The DAQ could not be reached at the start.
pub fn device(error: &DeviceError) -> NewAlert {
    let message = format!("{} No job can start until it answers.", sentence(&error.to_string()));
    alert(error.fault.kind, Severity::Critical, message, error.fault.kind.remedy())
}

pub fn coarse(shortfall: Coarse) -> NewAlert {
    let alert = alert(
        Notice::CoarseResolution,
        Severity::Warning,
        sentence(&shortfall.to_string()),
        shortfall.remedy,
    );
    with(alert, shortfall.steps, shortfall.wanted_steps, "steps")
}

pub fn trip(fault: Fault, outcome: &Outcome) -> NewAlert {
    let cause = sentence(&DeviceError { fault, detail: outcome.detail.clone() }.to_string());
    let ours = outcome.tip != TipPosition::NotOurs;
    let tip = if ours { format!(", and {}", tip_position(outcome.tip)) } else { String::new() };
    let severity = if fault.kind == FaultKind::OperatorStop { Severity::Info } else { Severity::Critical };
    let message = format!("{cause} {}{tip}.", outputs(outcome.outputs_zeroed));
    let alert = NewAlert {
        sample: outcome.sample,
        evidence: fault.evidence,
        ..alert(fault.kind, severity, message, fault.kind.remedy())
    };
    if ours { alert } else { beside_afm(alert) }
}

/// A tip whose depth `is_held` lasts for as long as its wear can be made up.
pub fn tip_spent(spent: Spent, is_held: bool) -> NewAlert {
    let change = |message: &str| alert(Notice::TipChange, Severity::Critical, message.into(), CHANGE_THE_TIP);
    match spent {
        Spent::Life { after_cut_um, life_um } => with(
            change(match is_held {
                true => "The tip is too worn to hold the depth any further.",
                false => "Going on would take the tip past its life for the job's stop criterion.",
            }),
            after_cut_um,
            life_um,
            "µm",
        ),
        Spent::PullOff { median_nn, cut_off_nn } => with(
            change("The tip's median pull-off force has reached the cut-off, so it is blunt."),
            median_nn,
            cut_off_nn,
            "nN",
        ),
    }
}

pub fn tip_drifted(ratio: f64, wear_factor: f64) -> NewAlert {
    let message = "For several cuts the lateral force has stayed away from what this tip gave when fresh.";
    with(
        alert(Notice::TipChange, Severity::Critical, message.into(), CHANGE_THE_TIP),
        ratio * 100.0,
        wear_factor * 100.0,
        "%",
    )
}

pub fn no_tip() -> NewAlert {
    alert(
        Notice::TipChange,
        Severity::Critical,
        "The last tip was retired, and none is mounted.".into(),
        CHANGE_THE_TIP,
    )
}

pub fn tip_wear(health: &TipHealth) -> NewAlert {
    let pull_off = health
        .pull_off_nn
        .map(|nn| format!(" Its pull-off is {nn:.0} nN, against a cut-off of {:.0}.", health.cut_off_nn));
    let message =
        format!("The tip has {:.0} µm of life left.{}", health.life_left_um(), pull_off.unwrap_or_default());
    with(
        alert(Notice::TipWear, Severity::Warning, message, "Have a new tip ready."),
        health.life_used * 100.0,
        100.0,
        "% of life",
    )
}

pub fn depth_not_held(expected_nm: f64, planned_nm: f64) -> NewAlert {
    let message = "No setpoint and feed within the profile's range and the rig's limits give the planned depth with this tip. \
                   The job goes on as near to it as it can.";
    let remedy = "If that is too far out, pause the job. `nanomill calibrate auto` can fit a profile over a wider range.";
    with(
        alert(Notice::DepthNotHeld, Severity::Warning, message.into(), remedy),
        expected_nm,
        planned_nm,
        "nm",
    )
}

pub fn not_through(depth_nm: f64, film_nm: f64) -> NewAlert {
    let (cause, remedy) = match depth_nm < film_nm {
        true => (
            "short of",
            "The rig cuts too shallow, the tip is worn, or the film is thinner than the job says. Image the cut to see which.",
        ),
        false => {
            ("below", "The film is thicker than the job says. Measure it, and correct film.thickness_nm.")
        }
    };
    let message =
        format!("The tip found a floor {cause} where the substrate should be, so the film may not be open.");
    with(alert(Notice::DepthNotHeld, Severity::Warning, message, remedy), depth_nm, film_nm, "nm")
}

/// A lower layer that finds no film has no chip at all, just as a dead tip has none. `floor_nm` is for such a layer.
pub fn perhaps_no_film(mut alert: NewAlert, floor_nm: Option<f64>) -> NewAlert {
    if let Some(floor_nm) =
        floor_nm.filter(|_| alert.kind == FaultKind::ForceLow.into() && !alert.message.contains("substrate"))
    {
        alert.message +=
            &format!(" This cut goes down to {floor_nm:.0} nm, so the tip may also have met the substrate.");
    }
    alert
}

pub fn not_learned(condition: &str) -> NewAlert {
    let message =
        format!("This tip's first cuts at {condition} disagree, so no force level was learned from them.");
    alert(
        Notice::NotLearned,
        Severity::Warning,
        message,
        "Image those cuts. The wider limits stay in force until the next tip.",
    )
}

pub(crate) fn out_of_band() -> NewAlert {
    let message = "For three cuts the force has lain outside monitor.band_ratio, though not far enough to stop the job. Nothing is learned from them.";
    alert(
        Notice::NotLearned,
        Severity::Warning,
        message.into(),
        "Image those cuts. If they are good, run `nanomill commission` on this rig.",
    )
}

pub fn force_unusual(cut_index: usize, ratio: f64) -> NewAlert {
    let message = format!(
        "In cut {} the chip stayed away from its learned level. This rig's force scatters too much to stop on a change of that size, so the job goes on.",
        cut_index + 1
    );
    with(
        alert(Notice::ForceUnusual, Severity::Warning, message, "Image that cut when the job ends."),
        ratio * 100.0,
        100.0,
        "%",
    )
}

pub fn not_started(error: &ServiceError) -> NewAlert {
    let message = format!("The job stays queued, because it could not be started: {error}");
    alert(
        Notice::NotStarted,
        Severity::Critical,
        message,
        "Mend the cause or cancel the job, then run `nanomill resume`.",
    )
}

pub fn restart(noun: &str, outputs_zeroed: bool) -> NewAlert {
    let message = format!(
        "nanomill ended in mid-{noun} without stopping the rig. {}. THE TIP MAY STILL BE DOWN.",
        outputs(outputs_zeroed)
    );
    alert(FaultKind::Restart, Severity::Critical, message, FaultKind::Restart.remedy())
}

pub fn storage(error: &str) -> NewAlert {
    alert(
        Notice::StorageFailed,
        Severity::Critical,
        sentence(error),
        "No cut can start until the store can be written again.",
    )
}

pub fn recording(shortfall: &str) -> NewAlert {
    let message = format!("The recording is not whole: {shortfall}. Every sample was still monitored.");
    alert(
        Notice::RecordingIncomplete,
        Severity::Warning,
        message,
        "Check the disk's speed and free space, or record no raw signals.",
    )
}

pub fn scan_not_kept(error: &ServiceError) -> NewAlert {
    let message = format!("A scan is not in the sample's record, because {error}.");
    let remedy = "Whoever asked for it has its file. Add that with `nanomill sample add-image`.";
    alert(Notice::RecordingIncomplete, Severity::Warning, message, remedy)
}

pub fn test(actor: &str) -> NewAlert {
    alert(Notice::Test, Severity::Info, format!("This is a test, sent by {actor}."), "Nothing.")
}

/// The angle counts from how the part was mounted, so that it does no harm to be asked twice.
pub fn turn_part(clockwise_deg: f64, Point { x_um, y_um }: Point, all_cut: bool) -> NewAlert {
    let stands = match clockwise_deg {
        0.0 => "as it was mounted".into(),
        deg => format!("{deg}° clockwise from how it was mounted, as the preview shows it"),
    };
    let (message, then) = match all_cut {
        true => ("Every cut is made, and the part is still turned.", "Do that before another job cuts it."),
        false => {
            ("The tool cuts only forwards, and the next grooves lie another way.", "Then resume the job.")
        }
    };
    let remedy =
        format!("Turn the part about x = {x_um} µm, y = {y_um} µm, until it stands {stands}. {then}");
    alert(Notice::TurnPart, Severity::Warning, message.into(), &remedy)
}

pub fn mark_lost() -> NewAlert {
    let message =
        "The tip went back to the job's alignment mark, and did not find it within 0.2 µm of its place.";
    let remedy = "The sample may have slipped. Run `nanomill tip align`, and then resume the job.";
    alert(Notice::MarkLost, Severity::Warning, message.into(), remedy)
}
