//! The wording of every alert: what happened, and what to do.

use nanomill_hal::DeviceError;
use nanomill_models::fault::{Evidence, Fault, FaultKind};
use nanomill_models::plan::Plan;
use nanomill_models::tip::{Spent, TipHealth};
use nanomill_models::wiring::Coarse;
use nanomill_proto::v1::{Alert, Severity};
use strum::IntoEnumIterator;

use super::ServiceError;
use crate::sequencer::Outcome;
use crate::wording::quantity;

pub(super) const TIP_CHANGE: &str = "tip_change";
const TIP_WEAR: &str = "tip_wear";
const NOT_LEARNED: &str = "not_learned";
const FORCE_UNUSUAL: &str = "force_unusual";
const NOT_STARTED: &str = "not_started";
const COARSE: &str = "coarse_resolution";
const RESTART: &str = "restart";
const STORAGE: &str = "storage_failed";
const CHANGE_THE_TIP: &str = "Mount a new tip, then run `nanomill tip change`.";

fn alert(kind: &str, severity: Severity, message: String, remedy: &str) -> Alert {
    Alert { kind: kind.into(), severity: severity.into(), message, remedy: remedy.into(), ..Alert::default() }
}

fn with(alert: Alert, measured: f64, expected: f64, unit: &str) -> Alert {
    Alert { measured: Some(measured), expected: Some(expected), unit: unit.into(), ..alert }
}

fn sentence(text: &str) -> String {
    let mut letters = text.trim_end_matches('.').chars();
    letters.next().into_iter().flat_map(char::to_uppercase).chain(letters).chain(['.']).collect()
}

fn outputs(zeroed: bool) -> &'static str {
    if zeroed { "The outputs are at 0 V" } else { "THE OUTPUTS MAY NOT BE AT 0 V" }
}

/// Adds what only a person can do on a companion rig.
pub(super) fn beside_afm(alert: Alert) -> Alert {
    Alert {
        message: format!("{} nanomill cannot lift the tip, so THE AFM MAY STILL BE CUTTING.", alert.message),
        remedy: format!("Stop the pattern in the AFM's own program. {}", alert.remedy),
        ..alert
    }
}

/// The DAQ could not be reached at the start.
pub(super) fn device(error: &DeviceError) -> Alert {
    let message = format!("{} No job can start until it answers.", sentence(&error.to_string()));
    alert(error.fault.kind.into(), Severity::Critical, message, error.fault.kind.remedy())
}

pub(super) fn coarse(shortfall: Coarse) -> Alert {
    let alert = alert(COARSE, Severity::Warning, sentence(&shortfall.to_string()), shortfall.remedy);
    with(alert, shortfall.steps, shortfall.wanted_steps, "steps")
}

pub(super) fn is_coarse(alert: &Alert) -> bool {
    alert.kind == COARSE
}

pub(super) fn trip(fault: Fault, outcome: &Outcome) -> Alert {
    let cause = sentence(&DeviceError { fault, detail: outcome.detail.clone() }.to_string());
    let tip = match outcome.tip_up {
        Some(true) => ", and the tip is up",
        Some(false) => ", and THE TIP MAY STILL BE DOWN",
        None => "",
    };
    let severity = if fault.kind == FaultKind::OperatorStop { Severity::Info } else { Severity::Critical };
    let message = format!("{cause} {}{tip}.", outputs(outcome.outputs_zeroed));
    let alert = Alert {
        sample: outcome.sample.map(|sample| sample as i64),
        ..alert(fault.kind.into(), severity, message, fault.kind.remedy())
    };
    let alert = if outcome.tip_up.is_none() { beside_afm(alert) } else { alert };
    match fault.evidence {
        Some(Evidence { measured, expected, unit }) => with(alert, measured, expected, unit),
        None => alert,
    }
}

pub(super) fn tip_spent(spent: Spent) -> Alert {
    let change = |message: &str| alert(TIP_CHANGE, Severity::Critical, message.into(), CHANGE_THE_TIP);
    match spent {
        Spent::Life { after_cut_um, life_um } => with(
            change("Going on would take the tip past its life for the job's stop criterion."),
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

pub(super) fn tip_drifted(ratio: f64, wear_factor: f64) -> Alert {
    let message = "For several cuts the lateral force has stayed away from what this tip gave when fresh.";
    with(
        alert(TIP_CHANGE, Severity::Critical, message.into(), CHANGE_THE_TIP),
        ratio * 100.0,
        wear_factor * 100.0,
        "%",
    )
}

pub(super) fn no_tip() -> Alert {
    alert(
        TIP_CHANGE,
        Severity::Critical,
        "The last tip was retired, and none is mounted.".into(),
        CHANGE_THE_TIP,
    )
}

pub(super) fn tip_wear(health: &TipHealth) -> Alert {
    let pull_off = health
        .pull_off_nn
        .map(|nn| format!(" Its pull-off is {nn:.0} nN, against a cut-off of {:.0}.", health.cut_off_nn));
    let message =
        format!("The tip has {:.0} µm of life left.{}", health.life_left_um(), pull_off.unwrap_or_default());
    with(
        alert(TIP_WEAR, Severity::Warning, message, "Have a new tip ready."),
        health.life_used * 100.0,
        100.0,
        "% of life",
    )
}

pub(super) fn not_learned(condition: &str) -> Alert {
    let message =
        format!("This tip's first cuts at {condition} disagree, so no force level was learned from them.");
    alert(
        NOT_LEARNED,
        Severity::Warning,
        message,
        "Image those cuts. The wider limits stay in force until the next tip.",
    )
}

pub(super) fn force_unusual(cut_index: usize, ratio: f64) -> Alert {
    let message = format!(
        "In cut {} the chip stayed away from its learned level. This rig's force scatters too much to stop on a change of that size, so the job goes on.",
        cut_index + 1
    );
    with(
        alert(FORCE_UNUSUAL, Severity::Warning, message, "Image that cut when the job ends."),
        ratio * 100.0,
        100.0,
        "%",
    )
}

pub(super) fn not_started(error: &ServiceError) -> Alert {
    let message = format!("The job stays queued, because it could not be started: {error}");
    alert(
        NOT_STARTED,
        Severity::Critical,
        message,
        "Mend the cause or cancel the job, then run `nanomill resume`.",
    )
}

pub(super) fn restart(outputs_zeroed: bool) -> Alert {
    let message = format!(
        "nanomill ended in mid-job without stopping the rig. {}. THE TIP MAY STILL BE DOWN.",
        outputs(outputs_zeroed)
    );
    alert(RESTART, Severity::Critical, message, "Look the rig over, then run `nanomill resume`.")
}

pub(super) fn storage(error: &str) -> Alert {
    alert(
        STORAGE,
        Severity::Critical,
        sentence(error),
        "No cut can start until the store can be written again.",
    )
}

pub(super) fn recording(shortfall: &str) -> Alert {
    let message = format!("The recording is not whole: {shortfall}. Every sample was still monitored.");
    alert(
        "recording_incomplete",
        Severity::Warning,
        message,
        "Check the disk's speed and free space, or record no raw signals.",
    )
}

pub(super) fn test(actor: &str) -> Alert {
    alert("test", Severity::Info, format!("This is a test, sent by {actor}."), "Nothing.")
}

/// What to do in a companion AFM's own program.
pub(super) fn start_pattern(plan: &Plan, cuts_done: usize) -> String {
    let (cut, in_pass) = (&plan.cuts[cuts_done], cuts_done - plan.stretch_around(cuts_done).start);
    let (condition, whole) = (
        plan.operation(cut).condition,
        if plan.passes.len() > 1 { format!("pass {}", cut.pass + 1) } else { "the pattern".into() },
    );
    let part = if in_pass == 0 { whole } else { format!("{whole} from its cut {}", in_pass + 1) };
    let repeats = plan.cuts.len() / plan.cuts_per_pattern;
    let copy = if repeats > 1 {
        format!(" (copy {} of {repeats})", cuts_done / plan.cuts_per_pattern + 1)
    } else {
        String::new()
    };
    format!(
        "Armed. In the AFM's program, enter a setpoint of {:.1} nN and a feed of {}, and start {part}{copy}.",
        condition.setpoint_nn,
        quantity(condition.feed_um_s, "µm/s")
    )
}

pub(super) fn is_storage(alert: &Alert) -> bool {
    alert.kind == STORAGE
}

pub(super) fn cleared_by_a_new_tip(alert: &Alert) -> bool {
    [TIP_CHANGE, TIP_WEAR, NOT_LEARNED, FORCE_UNUSUAL].contains(&alert.kind.as_str())
}

pub(super) fn is_trip(alert: &Alert) -> bool {
    FaultKind::iter().any(|kind| <&str>::from(kind) == alert.kind)
}

/// A whole cut within its limits shows that whatever stopped the rig is gone.
pub(super) fn cleared_by_a_good_cut(alert: &Alert) -> bool {
    is_trip(alert) || [RESTART, NOT_STARTED, TIP_CHANGE].contains(&alert.kind.as_str())
}
