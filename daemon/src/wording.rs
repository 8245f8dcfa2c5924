//! Phrases that the command line and the notifications share.

use nanomill_proto::v1::Alert;

/// Three significant figures or more, with millivolts for small voltages.
pub fn quantity(value: f64, unit: &str) -> String {
    let (value, unit) = if unit == "V" && value.abs() < 1.0 { (value * 1000.0, "mV") } else { (value, unit) };
    let decimals = match value.abs() {
        size if size >= 100.0 || value.fract() == 0.0 => 0,
        size if size >= 10.0 => 1,
        _ => 2,
    };
    format!("{value:.decimals$} {unit}")
}

pub fn duration(seconds: f64) -> String {
    match seconds.round() as u64 {
        ..120 => format!("{seconds:.1} s"),
        whole @ ..7200 => format!("{} min {} s", whole / 60, whole % 60),
        whole => format!("{} h {} min", whole / 3600, whole % 3600 / 60),
    }
}

/// One line: the kind, the rig and the job.
pub fn alert_title(alert: &Alert) -> String {
    let simulated = if alert.simulated && alert.rig != "simulated" { " (simulated)" } else { "" };
    let job = if alert.job_id == 0 {
        String::new()
    } else {
        format!(", job {} \"{}\"", alert.job_id, alert.job_name)
    };
    let times = if alert.count > 1 { format!(" ({} times)", alert.count) } else { String::new() };
    format!("{}{times} on rig {}{simulated}{job}", alert.kind, alert.rig)
}

/// What happened, the values, and what to do, a line each.
pub fn alert_body(alert: &Alert) -> String {
    let mut lines = vec![alert.message.clone()];
    if let (Some(measured), Some(expected)) = (alert.measured, alert.expected) {
        lines.push(format!(
            "Measured {}, expected {}.",
            quantity(measured, &alert.unit),
            quantity(expected, &alert.unit)
        ));
    }
    if alert.job_id != 0 {
        lines.push(format!("It came {:.4} s into the job's cutting.", alert.at_s));
    }
    lines.push(format!("What to do: {}", alert.remedy));
    lines.join("\n")
}
