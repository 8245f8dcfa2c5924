//! Plans, jobs, tips and alerts as text for people.

use nanomill_proto::Named;
use nanomill_proto::v1::{Action, Alert, Cut, Job, Plan, RigState, Status, Tip};

use crate::text::{
    PASS_HEADER, alert_body, alert_title, duration, local_time, pass_rows, plan_facts, quantity, tip_facts,
};
pub(super) use crate::text::{columns, facts, simulated, table};

pub(super) fn plan(name: &str, plan: &Plan) -> String {
    let mut text = format!("{name}, with the profile {}\n", plan.profile);
    if plan.passes.len() > 1 {
        let passes = table(PASS_HEADER, pass_rows(plan));
        text.extend(passes.lines().map(|line| format!("  {line}\n")));
    }
    text += &facts(plan_facts(plan));
    text.extend(plan.caveats.iter().map(|caveat| format!("Note, {}: {}.\n", caveat.kind, caveat.message)));
    text
}

pub(super) fn job_line(job: &Job) -> String {
    let place =
        if job.queue_position > 0 { format!(", at place {}", job.queue_position) } else { String::new() };
    format!(
        "Job {} \"{}\"{} is {}{place}.",
        job.id,
        job.name,
        simulated(job.simulated),
        job.state().name().replace('_', " ")
    )
}

pub(super) fn jobs(jobs: &[Job]) -> String {
    let rows = jobs.iter().map(|job| {
        let place = if job.queue_position > 0 { format!(" ({})", job.queue_position) } else { String::new() };
        [
            job.id.to_string(),
            format!("{}{}", job.name, simulated(job.simulated)),
            job.state().name() + &place,
            format!("{}/{}", job.cuts_done, job.plan.as_ref().map_or(0, |plan| plan.cuts)),
            local_time(job.submit_time),
            local_time(job.finish_time.or(job.end_time)),
            job.end_reason.clone(),
        ]
    });
    table(["ID", "NAME", "STATE", "CUTS", "SUBMITTED", "ENDS", "REASON"], rows)
}

pub(super) fn job(job: &Job, cuts: &[Cut]) -> String {
    let rows = cuts.iter().map(|cut| {
        let volts =
            [cut.lateral_peak_v, cut.expected_lateral_v, cut.normal_peak_v].map(|volts| quantity(volts, "V"));
        let [lateral, expected, normal] = volts;
        let made = format!("{:.3} µm{}", cut.cut_um, if cut.complete { "" } else { ", stopped" });
        [
            (cut.index + 1).to_string(),
            cut.tip_id.to_string(),
            made,
            lateral,
            expected,
            normal,
            cut.basis.clone(),
        ]
    });
    format!(
        "{} {}\n\n{}\n{}",
        job_line(job),
        job.end_detail,
        plan(&job.name, &job.plan.clone().unwrap_or_default()),
        table(["CUT", "TIP", "LENGTH", "LATERAL", "EXPECTED", "NORMAL", "LIMITS FROM"], rows)
    )
}

pub(super) fn status(status: &Status) -> String {
    let mut text = format!(
        "Rig {}{} is {}.\n",
        status.rig,
        simulated(status.simulated && status.rig != "simulated"),
        if status.state() == RigState::WaitingForTip {
            "waiting for a tip".into()
        } else {
            status.state().name()
        }
    );
    if status.state() == RigState::Tripped {
        text += &format!(
            "{}: {}\nLook it over, then run `nanomill reset`.\n",
            status.trip_kind, status.trip_detail
        );
    }
    if let Some(job) = &status.progress {
        let (left, ends, queue_ends) =
            (duration(job.left_s), local_time(job.finish_time), local_time(status.queue_finish_time));
        let (what, steps) = match job.job_id {
            nanomill_control::state::SCAN => ("The scan".into(), "lines"),
            id => (format!("Job {id} \"{}\"", job.job_name), "cuts"),
        };
        text += &format!(
            "{what}: {} of {} {steps}. It has {left} left, and should end at {ends}.\n",
            job.cuts_done, job.cuts
        );
        if queue_ends != ends {
            text += &format!("The queue should end at {queue_ends}.\n");
        }
        text += &format!("The monitor is {:.0} ms behind the DAQ.\n", job.lag_ms);
    }
    let instruction = status.progress.as_ref().map(|job| &job.instruction);
    let notes = instruction.into_iter().chain([&status.waiting, &status.device_error, &status.storage_error]);
    text.extend(notes.filter(|note| !note.is_empty()).map(|note| format!("{note}\n")));
    text
}

pub(super) fn tip(tip: &Tip) -> String {
    let mut rows = tip_facts(tip);
    rows.extend(tip.pull_offs.iter().map(|set| {
        let humidity =
            set.humidity_percent.map(|percent| format!(", {percent} % humidity")).unwrap_or_default();
        (
            "Pull-off",
            format!(
                "{:.1} nN at {:.0} µm (median of {}{humidity})",
                set.median_nn,
                set.cut_um,
                set.readings_nn.len()
            ),
        )
    }));
    format!("Tip {} {}\n{}", tip.id, tip.label, facts(rows))
}

pub(super) fn tips(tips: &[Tip]) -> String {
    let rows = tips.iter().map(|tip| {
        let (cut, used) = (format!("{:.0} µm", tip.cut_um), format!("{:.0} %", tip.life_used_percent));
        [
            tip.id.to_string(),
            tip.label.clone(),
            cut,
            used,
            tip.stage.clone(),
            local_time(tip.install_time),
            local_time(tip.retire_time),
        ]
    });
    table(["ID", "LABEL", "CUT", "LIFE USED", "STAGE", "INSTALLED", "RETIRED"], rows)
}

pub(super) fn alert(alert: &Alert) -> String {
    let mut text = format!("Alert {}, {}: {}\n", alert.id, alert.severity().name(), alert_title(alert));
    text.extend(alert_body(alert).lines().map(|line| format!("  {line}\n")));
    text
}

/// With its state and its deliveries.
pub(super) fn alert_record(record: &Alert) -> String {
    let seen = if record.acknowledged_by.is_empty() {
        "Not acknowledged".into()
    } else {
        format!("Acknowledged by {}", record.acknowledged_by)
    };
    let cleared = if record.clear_time.is_some() { "cleared" } else { "active" };
    let mut text =
        format!("{}  {seen}, and {cleared}. Last at {}.\n", alert(record), local_time(record.last_time));
    for delivery in &record.deliveries {
        let failure = if delivery.last_error.is_empty() {
            String::new()
        } else {
            format!(", FAILED {} times: {}", delivery.attempts, delivery.last_error)
        };
        text += &format!("  To {}: {}{failure}\n", delivery.destination, delivery.state().name());
    }
    text
}

pub(super) fn actions(actions: &[Action]) -> String {
    table(
        ["TIME", "WHO", "WHAT"],
        actions.iter().map(|action| [local_time(action.time), action.actor.clone(), action.action.clone()]),
    )
}

pub(super) fn more(page_token: &str) -> String {
    if page_token.is_empty() { String::new() } else { format!("There is more: add --page {page_token}") }
}
