//! A profile as the text of its file.

use nanomill_models::calibration::ANY;
use nanomill_models::process::Orbital;
use nanomill_models::process::Range;
use nanomill_models::process::force::ForceLaw;
use nanomill_models::process::profile::Profile;
use nanomill_models::process::wear::{WearLaw, WearModel};

use crate::section::FORMAT;

const MAX_TEXT_CHARS: usize = 500;

/// `text` as a TOML string that our loaders accept: one line, of a bounded length.
pub fn quoted(text: &str) -> String {
    let line: String = text.chars().map(|c| if c.is_control() { ' ' } else { c }).collect();
    let line: String = line.trim().chars().take(MAX_TEXT_CHARS).collect();
    // A bare no-break space would come back as a plain one.
    format!("\"{}\"", line.replace('\\', "\\\\").replace('"', "\\\"").replace('\u{a0}', "\\u00A0"))
}

/// [`super::parse`] gives the same profile back, to the last bit of each number.
pub fn to_toml(profile: &Profile<Orbital>) -> String {
    let mut text = format!("format = {FORMAT}\nname = {}\n", quoted(&profile.name));
    if !profile.origin.trim().is_empty() {
        text += &format!("origin = {}\n", quoted(&profile.origin));
    }
    text.extend(profile.assumed.as_ref().map(|words| format!("assumed = {}\n", quoted(words))));
    text += &format!(
        "\n# Outside this range a prediction is flagged.\n[range]\n{}\n",
        bounds(profile.range, "\n")
    );

    let (width, force, intervals) = (profile.process.width, profile.process.force, profile.intervals);
    let depth = format!(
        "model = \"{}\"\n{}",
        profile.process.depth.kind(),
        pairs(&profile.process.depth.coefficients(), "\n")
    );
    let width = pairs(&[("intercept_nm", width.intercept_nm), ("slope_nm_mv", width.slope_nm_mv)], "\n");
    let force = format!("lateral = {}\nnormal = {}", force_law(force.lateral), force_law(force.normal));
    for (model, coefficients, interval_key, interval) in [
        ("depth", depth, super::depth::PART.interval_key, intervals.depth_percent),
        ("width", width, super::WIDTH.interval_key, intervals.width_nm),
        ("force", force, super::FORCE.interval_key, intervals.lateral_percent),
        ("wear", wear(&profile.wear), super::wear::PART.interval_key, intervals.life_percent),
    ] {
        text += &format!("\n[{model}]\n");
        if let Some(loan) = profile.loans.iter().find(|loan| loan.model == model) {
            text += &format!("borrow = {}\n", quoted(&loan.lender));
            continue;
        }
        text += &format!("{coefficients}\n");
        text.extend(interval.map(|interval| format!("{interval_key} = {interval:?}\n")));
        let range = profile.fitted_over.iter().find(|(fitted, _)| *fitted == model);
        text.extend(range.map(|(_, range)| format!("range = {{ {} }}\n", bounds(*range, ", "))));
    }
    text
}

fn pairs(values: &[(&str, f64)], between: &str) -> String {
    values.iter().map(|(key, value)| format!("{key} = {value:?}")).collect::<Vec<_>>().join(between)
}

fn bounds(range: Range, between: &str) -> String {
    let all = super::RANGE_KEYS.iter().zip([range.setpoint_nn, range.amplitude_mv, range.feed_um_s]);
    let bounded = all.filter(|(_, bounds)| *bounds != ANY);
    let lines: Vec<_> =
        bounded.map(|(key, bounds)| format!("{key} = [{:?}, {:?}]", bounds.min, bounds.max)).collect();
    lines.join(between)
}

fn force_law(law: ForceLaw) -> String {
    format!("{{ {} }}", pairs(&[("coefficient_v", law.coefficient_v), ("exponent", law.exponent)], ", "))
}

fn wear(wear: &WearModel) -> String {
    let terms = |law: WearLaw| pairs(&law.coefficients(), ", ");
    let line = |key: &str, law| format!("{key} = {{ {} }}", terms(law));
    let mut lines = vec![line("transition_um", wear.transition_um), line("cut_off_nn", wear.cut_off_nn)];
    lines.push("life_um = [".into());
    lines.extend(wear.life.iter().map(|row| {
        format!("  {{ stop_criterion_percent = {:?}, {} }},", row.stop_criterion_percent, terms(row.life_um))
    }));
    lines.push("]".into());
    if let Some(loss) = wear.depth_loss {
        lines.extend([
            line("depth_loss.per_um", loss.per_um),
            line("depth_loss.per_nn", loss.per_nn),
            format!("depth_loss.new_pull_off_nn = {:?}", loss.new_pull_off_nn),
            line("depth_loss.rise_nn_um", loss.rise_nn_um),
        ]);
    }
    lines.join("\n")
}
