//! A fit of wear, for scripts and for people.

use nanomill_models::calibration::wear::WearFit;
use nanomill_models::calibration::worn_tip::WornTip;
use nanomill_models::process::wear::WearLaw;
use serde_json::{Value, json};

use super::figures::{figures, interval, object};
use crate::text::{facts, table};

/// Each with its JSON key, and its name for people.
fn laws(fit: &WearFit, criterion_percent: f64) -> [(&'static str, &'static str, WearLaw); 8] {
    [
        ("initial_nn_um", "Initial slope, nN/µm", fit.lines.initial_nn_um),
        ("failure_nn_um", "Failure slope, nN/µm", fit.lines.failure_nn_um),
        ("crossing_um", "Crossing, µm", fit.lines.crossing_um),
        ("cut_off_nn", "Cut-off, nN", fit.cut_off_nn),
        ("life_um", "Life, µm", fit.decay.life_um(criterion_percent)),
        ("new_depth_nm", "New tip's depth, nm", fit.worn_depth.new_depth_nm),
        ("loss_per_um", "Depth lost per µm", fit.worn_depth.loss.per_um),
        ("loss_per_nn", "Depth lost per nN", fit.worn_depth.loss.per_nn),
    ]
}

pub(crate) fn report(tips: &[WornTip], fit: &WearFit, criterion_percent: f64) -> Value {
    let laws = laws(fit, criterion_percent);
    let tip = |tip: &WornTip| {
        let condition = [("setpoint_nn", tip.condition.setpoint_nn), ("feed_um_s", tip.condition.feed_um_s)];
        let mut value =
            object(laws.iter().map(|(key, _, law)| (*key, law.at(tip.condition))).chain(condition));
        value["label"] = json!(tip.label);
        value
    };
    json!({
        "loo_depth_rms_nm": fit.loo_depth_rms_nm(),
        "depth_rms_nm": fit.depth_rms_nm,
        "stop_criterion_percent": criterion_percent,
        "life_interval_percent": fit.life_interval_percent,
        "intercept_nn": fit.intercept_nn,
        "new_pull_off_nn": fit.worn_depth.loss.new_pull_off_nn,
        "laws": laws.iter().map(|(key, _, law)| (*key, object(law.coefficients()))).collect::<Value>(),
        "tips": tips.iter().map(tip).collect::<Vec<_>>(),
    })
}

pub(crate) fn text(tips: &[WornTip], fit: &WearFit, criterion_percent: f64) -> String {
    let life_um = fit.decay.life_um(criterion_percent);
    let rows = tips.iter().map(|tip| {
        let [crossing, cut_off, life] =
            [fit.lines.crossing_um, fit.cut_off_nn, life_um].map(|law| law.at(tip.condition));
        [tip.name(), format!("{crossing:.0} µm"), format!("{cut_off:.0} nN"), format!("{life:.0} µm")]
    });
    let formula = |law: WearLaw| {
        let offset = if law.offset == 0.0 { String::new() } else { format!(" + {}", figures(law.offset)) };
        format!("{} f^{:.2} v^{:.2}{offset}", figures(law.scale), law.setpoint_exponent, law.feed_exponent)
    };
    let left_out = fit.loo_depth_rms_nm().map_or("One tip cannot be left out".into(), |nm| {
        format!("With one tip left out each time, {nm:.2} nm")
    });
    format!(
        "{}\nLife is to a loss of {criterion_percent} % in depth. Its 95 % interval: {}.\n\
         With f the setpoint in µN, v the feed in µm/s, and the initial line starting at {:.1} nN:\n{}\n\
         Depth from pull-off and distance is within {:.2} nm RMS. {left_out}.\n",
        table(["TIP", "CROSSING", "CUT-OFF", "LIFE"], rows),
        interval(fit.life_interval_percent, "%"),
        fit.intercept_nn,
        facts(laws(fit, criterion_percent).map(|(_, name, law)| (name, formula(law)))),
        fit.depth_rms_nm,
    )
}
