//! The wording of every alert: what happened, and what to do.

use nanomill_models::fault::{Evidence, Fault, FaultKind};
use nanomill_models::tip::{Spent, TipHealth};
use nanomill_proto::v1::{Alert, Severity};
use strum::IntoEnumIterator;

use super::ServiceError;
use crate::sequencer::Outcome;

pub(super) const TIP_CHANGE: &str = "tip_change";
const TIP_WEAR: &str = "tip_wear";
const NOT_LEARNED: &str = "not_learned";
const NOT_STARTED: &str = "not_started";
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

pub(super) fn trip(fault: Fault, outcome: &Outcome) -> Alert {
    let detail = if outcome.detail.is_empty() { String::new() } else { format!(": {}", outcome.detail) };
    let outputs =
        if outcome.outputs_zeroed { "The outputs are at 0 V" } else { "THE OUTPUTS MAY STILL BE LIVE" };
    let tip = if outcome.tip_up { "the tip is up" } else { "THE TIP MAY STILL BE DOWN" };
    let message = format!("{} {outputs}, and {tip}.", sentence(&format!("{}{detail}", fault.cause)));
    let severity = if fault.kind == FaultKind::OperatorStop { Severity::Info } else { Severity::Critical };
    let alert = alert(fault.kind.into(), severity, message, fault.kind.remedy());
    match fault.evidence {
        Some(Evidence { measured, expected, unit }) => with(alert, measured, expected, unit),
        None => alert,
    }
}

pub(super) fn tip_spent(spent: Spent) -> Alert {
    let change = |message: &str| alert(TIP_CHANGE, Severity::Critical, message.into(), CHANGE_THE_TIP);
    match spent {
        Spent::Life { after_cut_um, life_um } => with(
            change("The next cut would take the tip past its life for the job's stop criterion."),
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

pub(super) fn not_started(error: &ServiceError) -> Alert {
    let message = format!("The next job could not start: {error}");
    alert(
        NOT_STARTED,
        Severity::Critical,
        message,
        "Mend the cause or cancel the job, then run `nanomill resume`.",
    )
}

pub(super) fn restart() -> Alert {
    let message = "nanomill ended in mid-job without stopping the rig. The outputs are now at 0 V, but THE TIP MAY STILL BE DOWN.";
    alert(
        RESTART,
        Severity::Critical,
        message.into(),
        "Look the rig over, then run `nanomill resume`, which lifts the tip first.",
    )
}

pub(super) fn storage(error: &str) -> Alert {
    alert(
        STORAGE,
        Severity::Critical,
        sentence(error),
        "No cut can start until the store can be written again.",
    )
}

pub(super) fn test(actor: &str) -> Alert {
    alert("test", Severity::Info, format!("This is a test, sent by {actor}."), "Nothing.")
}

pub(super) fn is_storage(alert: &Alert) -> bool {
    alert.kind == STORAGE
}

pub(super) fn cleared_by_a_new_tip(alert: &Alert) -> bool {
    [TIP_CHANGE, TIP_WEAR, NOT_LEARNED].contains(&alert.kind.as_str())
}

/// A whole cut within its limits shows that whatever stopped the rig is gone.
pub(super) fn cleared_by_a_good_cut(alert: &Alert) -> bool {
    let mut kinds = FaultKind::iter().map(<&str>::from).chain([RESTART, NOT_STARTED, TIP_CHANGE]);
    kinds.any(|kind| kind == alert.kind)
}
