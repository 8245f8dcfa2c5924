//! One job as a page of HTML that needs no other file and runs no script.

mod charts;
pub mod csv;

use base64::Engine;
use base64::engine::general_purpose::STANDARD;
use maud::{DOCTYPE, Markup, PreEscaped, html};
use nanomill_formats::plot::{self, Chart};
use nanomill_formats::{preview, scan};
use nanomill_models::metrology::{self, Measurement, comparison};
use nanomill_models::planning::surface::HeightMap;
use nanomill_proto::Named;
use nanomill_proto::v1::{Cut, JobState, Plan};

use crate::service::{JobRecord, views};
use crate::text::{self, alert_body, local_time, quantity};

const MAX_ROWS: usize = 1000;
const POLICY: &str = "default-src 'none'; img-src data:; style-src 'unsafe-inline'";

/// An image of what was cut.
pub struct Image {
    pub title: String,
    pub map: HeightMap,
}

pub fn html(record: &JobRecord, image: Option<&Image>) -> String {
    let JobRecord { job, cuts, .. } = record;
    let plan = job.plan.clone().unwrap_or_default();
    let preview = record.plan.as_ref().and_then(|plan| {
        preview::svg_against(&job.name, (plan, &record.target), preview::SCREEN_PIXELS, None).ok()
    });
    let page = html! {
        (DOCTYPE)
        html lang="en" {
            head {
                meta charset="utf-8";
                meta name="viewport" content="width=device-width, initial-scale=1";
                meta http-equiv="Content-Security-Policy" content=(POLICY);
                title { (job.name) ", job " (job.id) }
                style { (PreEscaped(include_str!("style.css"))) }
            }
            body {
                (summary(record))
                (alerts(record))
                h2 { "Force" }
                @if cuts.is_empty() { p { "No cut was made." } } @else {
                    div.pair { (chart(charts::force(cuts))) div.tall tabindex="0" { (cut_table(cuts)) } }
                }
                @if let Some(turn) = &record.turn { div.pair { (chart(charts::turn(turn))) } }
                @if let Some(depth) = charts::depth(cuts) {
                    h2 { "Depth" }
                    div.pair { (chart(depth)) @if let Some(setpoint) = charts::setpoint(cuts) { (chart(setpoint)) } }
                }
                @if let Some(image) = image { (measured(&image.title, &metrology::measure(&image.map), &plan)) (against_drawing(record, image)) }
                h2 { "Plan" }
                (facts(text::plan_facts(&plan)))
                @if plan.passes.len() > 1 { (table(text::PASS_HEADER, text::pass_rows(&plan))) }
                @for caveat in &plan.caveats { p.note { "Note, " (caveat.kind) ": " (caveat.message) "." } }
                @if let Some(svg) = preview { div.wide tabindex="0" { (picture(&svg, "The toolpath and the predicted surface")) } }
                @for tip in &record.tips {
                    h2 { "Tip " (tip.id) @if !tip.label.is_empty() { ": " (tip.label) } }
                    div.pair { (facts(text::tip_facts(tip))) @if let Some(wear) = charts::pull_off(tip) { (chart(wear)) } }
                }
                h2 { "Files" }
                details { summary { "The job" } pre { (record.job_text) } }
                details { summary { "The profile, " (plan.profile) } pre { (record.profile_text) } }
                footer { "Written by nanomill " (env!("CARGO_PKG_VERSION")) ". Tips are shown as they stood then." }
            }
        }
    };
    page.into_string()
}

fn summary(JobRecord { job, rig, .. }: &JobRecord) -> Markup {
    let (sign, class) = if job.state() == JobState::Completed { ("✓", "good") } else { ("▲", "bad") };
    let rows = [
        ("Cut", text::progress(job)),
        ("Substrate", text::through(job)),
        ("Samples lost", job.samples_lost.to_string()),
        ("Submitted", format!("{}, by {}", local_time(job.submit_time), job.submitted_by)),
        ("Ended", local_time(job.end_time)),
    ];
    html! {
        p.kicker { "Job " (job.id) " on rig " (rig) }
        h1 { (job.name) }
        @if job.simulated { p.simulated { "Simulated: no sample was cut, and every measurement here is the simulator's." } }
        p.outcome.(class) { strong { (sign) " " (job.state().name().replace('_', " ")) } " " (job.end_detail) }
        (facts(rows.into_iter().filter(|(_, value)| !value.is_empty())))
    }
}

fn alerts(record: &JobRecord) -> Markup {
    html! {
        h2 { "Alerts" }
        @if record.alerts.is_empty() { p { "None." } }
        @for (alert, signal) in &record.alerts {
            h3 { (alert.kind) " (" (alert.severity().name()) "), " (local_time(alert.last_time)) }
            p { @for line in alert_body(alert).lines() { (line) br; } }
            @if let Some(signal) = signal { div.pair { @for each in charts::trip(signal) { (chart(each)) } } }
        }
    }
}

fn cut_table(cuts: &[Cut]) -> Markup {
    let row = |cut: &Cut| {
        let measured = |text: String| if cut.turns > 0 { text } else { "–".into() };
        [
            (cut.index + 1).to_string(),
            cut.tip_id.to_string(),
            format!("{:.2}{}", cut.cut_um, if cut.complete { "" } else { " ▲" }),
            measured(format!("{:.2}", 1000.0 * cut.lateral_peak_v)),
            format!("{:.2}", 1000.0 * cut.predicted_lateral_v),
            measured(format!("{:.0}", 100.0 * cut.lateral_peak_v / cut.predicted_lateral_v)),
        ]
    };
    html! {
        (table(["Cut", "Tip", "Length, µm", "Peak, mV", "Predicted, mV", "Ratio, %"], cuts.iter().take(MAX_ROWS).map(row)))
        @if cuts.iter().any(|cut| !cut.complete) { p.note { "▲ Stopped before its end." } }
        @if cuts.len() > MAX_ROWS { p.note { "The first " (MAX_ROWS) " of " (cuts.len()) ". `nanomill jobs ID` lists them all." } }
    }
}

fn measured(title: &str, found: &Measurement, plan: &Plan) -> Markup {
    let rows = (1..).zip(&found.trenches).map(|(number, trench)| {
        [
            format!("{number}{}", if trench.doubt.is_some() { " (doubtful)" } else { "" }),
            format!("{:.2} ± {:.2}", trench.depth_nm, trench.depth_spread_nm),
            format!("{:.1} ± {:.1}", trench.width_nm, trench.width_spread_nm),
            format!("{:.2}", trench.pile_up_nm),
        ]
    });
    html! {
        h2 { "Measured image" }
        p { "The plan was " (quantity(plan.depth_nm, "nm")) " deep and " (quantity(plan.width_nm, "nm")) " wide at the surface. Widths here are at half depth." }
        div.pair {
            @if let Ok(svg) = scan::picture(found, title) { (picture(&svg, title)) }
            div.tall tabindex="0" { (table(["Trench", "Depth, nm", "Width, nm", "Pile-up, nm"], rows)) }
        }
    }
}

fn against_drawing(JobRecord { plan, target, .. }: &JobRecord, image: &Image) -> Markup {
    let found = plan
        .as_ref()
        .filter(|_| !target.pieces.is_empty())
        .and_then(|plan| comparison::compare(&image.map, plan).ok()?.against(target, plan.widest_um()));
    html! { @if let Some(found) = found { (facts([("Against the drawing", text::against_drawing(&views::against_drawing(&found)))])) } }
}

fn facts<'a>(rows: impl IntoIterator<Item = (&'a str, String)>) -> Markup {
    html! { dl { @for (label, value) in rows { dt { (label) } dd { (value) } } } }
}

fn table<const N: usize>(header: [&str; N], rows: impl Iterator<Item = [String; N]>) -> Markup {
    html! {
        table {
            thead { tr { @for name in header { th { (name) } } } }
            tbody { @for row in rows { tr { @for cell in row { td { (cell) } } } } }
        }
    }
}

fn picture(svg: &str, words: &str) -> Markup {
    html! { img alt=(words) src={ "data:image/svg+xml;base64," (STANDARD.encode(svg)) }; }
}

fn chart(chart: Chart) -> Markup {
    let title = chart.title.clone();
    plot::svg(&[chart], 1).map_or_else(
        |error| html! { p { (title) " could not be drawn: " (error) } },
        |svg| picture(&svg, &title),
    )
}
