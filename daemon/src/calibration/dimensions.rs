//! A fit of depth and width, for scripts and for people.

use nanomill_models::calibration::anova::Anova;
use nanomill_models::calibration::depth::DepthFit;
use nanomill_models::calibration::dimensions::{DimensionsFit, Run, WidthFit};
use nanomill_models::calibration::{HeldOut, coefficients};
use nanomill_models::process::dimensions::DepthKind;
use serde_json::{Map, Value, json};

use super::figures::{figures, interval, object, percent};
use crate::text::{facts, table};

pub(crate) fn report(runs: usize, fit: &DimensionsFit, chosen: &DepthFit) -> Value {
    let depth = |fit: &DepthFit| {
        let mut value = object(fit.model.coefficients().into_iter().chain([
            ("r_squared", fit.r_squared),
            ("relative_rms", fit.relative_rms),
            ("loo_relative_rms", fit.loo_relative_rms()),
            ("loo_coverage", HeldOut::coverage(&fit.held_out)),
        ]));
        (value["interval_percent"], value["usable"]) =
            (json!(fit.interval_percent), json!(fit.unsolvable.is_none()));
        value
    };
    let width = |fit: &WidthFit| {
        json!({
            "slope": fit.line.slope_nm_mv,
            "intercept": fit.line.intercept_nm,
            "r_squared": fit.r_squared,
            "interval_nm": fit.interval_nm,
            "loo_relative_rms": HeldOut::relative_rms(&fit.held_out),
            "loo_coverage": HeldOut::coverage(&fit.held_out),
        })
    };
    let terms = fit.anova.terms.iter().map(|term| {
        json!({ "term": term.name, "sum_of_squares_nm2": term.sum_of_squares_nm2, "f": term.f_ratio, "p": term.p_value })
    });
    let range = fit.range;
    json!({
        "runs": runs,
        "range": {
            "setpoint_nn": [range.setpoint_nn.min, range.setpoint_nn.max],
            "amplitude_mv": [range.amplitude_mv.min, range.amplitude_mv.max],
            "feed_um_s": [range.feed_um_s.min, range.feed_um_s.max],
        },
        "depth": depth(fit.depth(DepthKind::PowerLaw)),
        "models": fit.depths().iter().map(|fit| (fit.model.kind().to_string(), depth(fit))).collect::<Map<_, _>>(),
        "chosen": chosen.model.kind().to_string(),
        "width": fit.width.as_ref().map(width),
        "anova": {
            "terms": terms.collect::<Vec<_>>(),
            "left_out": fit.anova.left_out,
            "residual_sum_of_squares_nm2": fit.anova.residual_sum_of_squares_nm2,
            "residual_freedom": fit.anova.residual_freedom,
        },
    })
}

pub(crate) fn text(rows: &[Run], fit: &DimensionsFit, chosen: &DepthFit) -> String {
    let (runs, range) = (rows.len(), fit.range);
    let mut text = format!(
        "{runs} runs, over {} nN, {} mV and {} µm/s.\n\n",
        range.setpoint_nn, range.amplitude_mv, range.feed_um_s
    );
    let depths = fit.depths().iter().map(|depth| {
        [
            format!("{}{}", depth.model.kind(), if depth == chosen { " (chosen)" } else { "" }),
            format!("{:.3}", depth.r_squared),
            percent(depth.relative_rms),
            percent(depth.loo_relative_rms()),
            interval(depth.interval_percent, "%"),
            percent(HeldOut::coverage(&depth.held_out)),
        ]
    });
    text += &table(["DEPTH MODEL", "R²", "ERROR", "LEFT OUT", "95 % INTERVAL", "COVERED"], depths);
    text += &format!("\nThe {} model:\n", chosen.model.kind());
    let known =
        if chosen.model.kind() == DepthKind::PowerLaw { coefficients::of_depth(rows) } else { Vec::new() };
    let within = |key: &str| {
        known
            .iter()
            .find(|(name, _)| *name == key)
            .map(|(_, at)| format!(" (95 %: {} to {})", figures(at.min), figures(at.max)))
    };
    text += &facts(
        chosen
            .model
            .coefficients()
            .into_iter()
            .map(|(key, value)| (key, figures(value) + &within(key).unwrap_or_default())),
    );
    text += &match &fit.width {
        Some(width) => format!(
            "\nWidth at the surface is {} nm + {} nm/mV. R² {:.3}, interval {}, {} covered.\n\n",
            figures(width.line.intercept_nm),
            figures(width.line.slope_nm_mv),
            width.r_squared,
            interval(width.interval_nm, "nm"),
            percent(HeldOut::coverage(&width.held_out))
        ),
        None => "\nWidth is not fitted, and stays as the base profile has it.\n\n".into(),
    };
    text + &anova(&fit.anova)
}

fn anova(anova: &Anova) -> String {
    let chance = |p: f64| if p < 0.001 { "< 0.001".into() } else { format!("{p:.3}") };
    let terms = anova.terms.iter().map(|term| {
        let p = term.p_value.map(chance).unwrap_or_default();
        [term.name.into(), "1".into(), figures(term.sum_of_squares_nm2), figures(term.f_ratio), p]
    });
    let (freedom, left) = (anova.residual_freedom.to_string(), figures(anova.residual_sum_of_squares_nm2));
    let residual = ["residual".into(), freedom, left, String::new(), String::new()];
    let mut text = table(["ANOVA OF DEPTH", "DF", "SUM OF SQUARES", "F", "P"], terms.chain([residual]));
    if !anova.left_out.is_empty() {
        text += &format!("These runs cannot test {}.\n", anova.left_out.join(", "));
    }
    text
}
