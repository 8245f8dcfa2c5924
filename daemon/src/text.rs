//! Phrases that the command line, the report and the notifications share.

use nanomill_models::monitor::free_air::TipPosition;
use nanomill_proto::v1::{AgainstDrawing, Alert, Interval, Job, Plan, Through, Tip};
use prost_types::Timestamp;

/// Lines up `rows` in columns.
pub(crate) fn columns<const N: usize>(rows: impl IntoIterator<Item = [String; N]>) -> String {
    let rows: Vec<[String; N]> = rows.into_iter().collect();
    let widths: [usize; N] =
        std::array::from_fn(|at| rows.iter().map(|row| row[at].chars().count()).max().unwrap_or(0));
    let line = |row: &[String; N]| {
        row.iter().zip(widths).map(|(cell, width)| format!("{cell:width$}  ")).collect::<String>()
    };
    rows.iter().map(|row| format!("{}\n", line(row).trim_end())).collect()
}

pub(crate) fn table<const N: usize>(header: [&str; N], rows: impl Iterator<Item = [String; N]>) -> String {
    columns([header.map(String::from)].into_iter().chain(rows))
}

/// Indented labels and their values.
pub(crate) fn facts<'a>(rows: impl IntoIterator<Item = (&'a str, String)>) -> String {
    columns(
        rows.into_iter()
            .filter(|(_, value)| !value.is_empty())
            .map(|(label, value)| [format!("  {label}"), value]),
    )
}

pub(crate) fn simulated(simulated: bool) -> &'static str {
    if simulated { " (simulated)" } else { "" }
}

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
        let place = alert
            .x_um
            .zip(alert.y_um)
            .map(|(x_um, y_um)| format!(", at x = {x_um:.3} µm and y = {y_um:.3} µm"));
        lines.push(format!(
            "It came {:.3} s into the job's cutting{}.",
            alert.at_s,
            place.unwrap_or_default()
        ));
    }
    lines.push(format!("What to do: {}", alert.remedy));
    lines.join("\n")
}

pub fn local_time(time: Option<Timestamp>) -> String {
    let time = time.and_then(|time| jiff::Timestamp::from_second(time.seconds).ok());
    time.map(|time| {
        time.to_zoned_datetime(jiff::tz::TimeZone::system()).strftime("%Y-%m-%d %H:%M:%S").to_string()
    })
    .unwrap_or_default()
}

/// How much of a job is cut.
pub fn progress(job: &Job) -> String {
    let of = job
        .plan
        .as_ref()
        .filter(|plan| plan.cuts > 0)
        .map(|plan| format!(" of {}", plan.cuts))
        .unwrap_or_default();
    format!("{}{of} cuts, {} in {}", job.cuts_done, quantity(job.cut_um, "µm"), duration(job.cutting_s))
}

fn load(nn: f64) -> String {
    if nn < 1e5 { format!("{nn:.1} nN") } else { format!("{:.3} mN", nn / 1e6) }
}

fn within(value: f64, interval: Option<Interval>, unit: &str) -> String {
    let range = interval.map(|Interval { low, high }| {
        format!(" (95 %: {} to {})", quantity(low, unit), quantity(high, unit))
    });
    quantity(value, unit) + &range.unwrap_or_default()
}

pub const PASS_HEADER: [&str; 7] = ["PASS", "SETPOINT", "AMPLITUDE", "FEED", "DEPTH", "WIDTH", "LENGTH"];

pub fn pass_rows(plan: &Plan) -> impl Iterator<Item = [String; 7]> {
    (1..).zip(&plan.passes).map(|(number, pass)| {
        [
            format!("{number}"),
            load(pass.setpoint_nn),
            quantity(pass.amplitude_mv, "mV"),
            quantity(pass.feed_um_s, "µm/s"),
            within(pass.depth_nm, pass.depth_interval_nm, "nm"),
            within(pass.width_nm, pass.width_interval_nm, "nm"),
            quantity(pass.cut_um, "µm"),
        ]
    })
}

/// With several passes, only what they add up to.
pub(crate) fn against_drawing(found: &AgainstDrawing) -> String {
    let place = found.worst_edge_x_um.zip(found.worst_edge_y_um).filter(|_| found.worst_edge_nm >= 1.0);
    format!(
        "{:.1} nm RMS in depth, {}and {:.1} % missed",
        found.rms_nm,
        place
            .map(|(x_um, y_um)| format!(
                "the worst edge {:.0} nm out at ({x_um:.3}, {y_um:.3}) µm, ",
                found.worst_edge_nm
            ))
            .unwrap_or_default(),
        found.missed_percent
    )
}

/// It is empty unless the job opens a film.
pub(crate) fn through(job: &Job) -> String {
    let Some(Through { reached, rubbed_um, unopened_um, .. }) = job.through else { return String::new() };
    let outcome = match reached {
        Some(true) => "reached".into(),
        Some(false) if unopened_um > 0.0 => {
            format!("not reached along {} of the cuts", quantity(unopened_um, "µm"))
        }
        Some(false) => "not reached everywhere, since the job is unfinished".into(),
        None => "only an image can show whether it was reached".into(),
    };
    format!(
        "{outcome}. The tip rubbed on it for {}{}",
        if reached.is_none() { "up to " } else { "" },
        quantity(rubbed_um, "µm")
    )
}

pub fn plan_facts(plan: &Plan) -> Vec<(&'static str, String)> {
    let exact = (plan.removal_exact_peak_nm3_s.zip(plan.removal_exact_peak_deg)).map(|(rate, angle)| {
        format!(" for a thin chip. Its exact shape gives {rate:.2e}, {angle:.0}° into a turn")
    });
    let known = |value: f64, text: String| if value > 0.0 { text } else { String::new() };
    let single = [
        (
            "Amplitude",
            known(
                plan.frequency_hz,
                format!("{} at {} Hz", quantity(plan.amplitude_mv, "mV"), plan.frequency_hz),
            ),
        ),
        ("Feed", quantity(plan.feed_um_s, "µm/s")),
        ("Setpoint", load(plan.setpoint_nn)),
        ("Depth", within(plan.depth_nm, plan.depth_interval_nm, "nm")),
        ("Width", within(plan.width_nm, plan.width_interval_nm, "nm")),
        (
            "Peak removal",
            known(
                plan.removal_peak_nm3_s,
                format!("{:.2e} nm³/s{}", plan.removal_peak_nm3_s, exact.unwrap_or_default()),
            ),
        ),
        ("Lateral peak", within(plan.lateral_peak_v, plan.lateral_peak_interval_v, "V")),
        ("Normal peak", quantity(plan.normal_peak_v, "V")),
        (
            "Tip life",
            format!(
                "{}, to a loss of {} % in depth",
                within(plan.tip_life_um, plan.tip_life_interval_um, "µm"),
                plan.stop_criterion_percent
            ),
        ),
    ];
    single
        .into_iter()
        .filter(|(_, text)| plan.passes.len() <= 1 && !text.is_empty())
        .chain(plan.against_drawing.as_ref().map(|found| ("Against the drawing", against_drawing(found))))
        .chain([
            (
                "Pattern",
                format!(
                    "{} cuts, {}, with {} of travel",
                    plan.cuts,
                    quantity(plan.cut_um, "µm"),
                    quantity(plan.travel_um, "µm")
                ),
            ),
            (
                "Tips",
                format!("{:.2} used up, and {} changes if the first is new", plan.tips, plan.tip_changes),
            ),
            (
                "Time",
                format!(
                    "{} of cutting, or {} with its share of the time to change tips",
                    duration(plan.cutting_s),
                    duration(plan.time_s)
                ),
            ),
            ("Cost", format!("{:.2} in your currency, for the rig's time and the tips", plan.cost)),
        ])
        .chain(plan.wall_s.map(|wall_s| ("On the clock", format!("{}, tip changes aside", duration(wall_s)))))
        .filter(|(label, _)| {
            plan.cut_um > 0.0 || !["Pattern", "Tips", "Time", "Cost", "On the clock"].contains(label)
        })
        .chain(plan.guarded_percent.map(|percent| ("Guarded", format!("{percent:.0} % of the cut length"))))
        .collect()
}

pub fn tip_facts(tip: &Tip) -> Vec<(&'static str, String)> {
    let unknown = || if tip.life_left_um.is_some() { "none" } else { "not known until it cuts" }.to_owned();
    let mut rows = vec![
        ("Installed", local_time(tip.install_time)),
        ("Cut", format!("{:.1} µm", tip.cut_um)),
        ("Wear stage", tip.stage.clone()),
        ("Life used", format!("{:.0} %", tip.life_used_percent)),
        ("Life left", tip.life_left_um.map_or_else(unknown, |um| format!("{um:.0} µm"))),
        ("Basis", tip.basis.clone()),
        ("Cut-off", tip.cut_off_nn.map_or_else(unknown, |nn| format!("{nn:.0} nN of pull-off"))),
    ];
    let depths = tip.depth_nm.zip(tip.new_depth_nm);
    rows.extend(depths.map(|(now, new)| ("Depth", format!("{now:.1} nm, where a new tip cuts {new:.1} nm"))));
    rows.extend(tip.retire_time.map(|time| ("Retired", local_time(Some(time)))));
    rows
}

/// With a capital letter and a full stop.
pub fn sentence(text: &str) -> String {
    let mut letters = text.trim_end_matches('.').chars();
    letters.next().into_iter().flat_map(char::to_uppercase).chain(letters).chain(['.']).collect()
}

/// A clause that claims no more than was measured.
pub fn tip_position(tip: TipPosition) -> String {
    match tip {
        TipPosition::Up => "the tip is up".into(),
        TipPosition::Retracted => "Z is at its top, though A-B could not confirm that the tip is free".into(),
        TipPosition::Loaded { offset_v } => format!(
            "THE TIP MAY STILL BE DOWN: with Z at its top, A-B is {} from its level in free air",
            quantity(offset_v.abs(), "V")
        ),
        TipPosition::Unknown => "THE TIP MAY STILL BE DOWN".into(),
        TipPosition::NotOurs => {
            "nanomill cannot lift a companion AFM's tip. Lift it in the AFM's own program".into()
        }
    }
}

/// `None` for a sample that lies as it first did.
pub(crate) fn turn(placement: &nanomill_proto::v1::Placement) -> Option<String> {
    let turned = format!("turned by {:.3}°", placement.turn_deg);
    match placement.error_deg {
        None => Some(format!("taken to be {turned}, as before it was put back")),
        Some(0.0) if placement.turn_deg == 0.0 => None,
        // At two standard deviations.
        Some(deg) => {
            Some(format!("{turned} ± {:.3}°, which is {:.0} nm in 10 µm", 2.0 * deg, 2e4 * deg.to_radians()))
        }
    }
}

pub(crate) fn placement(placement: &nanomill_proto::v1::Placement) -> String {
    let offset = format!("({:.3}, {:.3}) µm from the first tip", placement.shift_x_um, placement.shift_y_um);
    let error = placement.error_nm.map(|nm| format!(", within {:.0} nm", 2.0 * nm)).unwrap_or_default();
    let turn = turn(placement).map(|words| format!(". The sample is {words}")).unwrap_or_default();
    match placement.standing.as_str() {
        "unknown" => "unknown, so nothing is cut until `nanomill tip align` has found it".into(),
        "assumed" => format!("not measured, and taken to be {offset}{turn}"),
        _ => format!("{offset}{error}{turn}"),
    }
}
