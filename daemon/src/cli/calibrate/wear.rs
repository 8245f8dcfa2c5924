//! `calibrate wear`: tip life, the cut-off force and the loss of depth.

use nanomill_formats::charts::calibration as charts;
use nanomill_formats::table::calibration;
use nanomill_models::calibration::wear::WearFit;
use nanomill_models::calibration::worn_tip::WornTip;
use nanomill_models::process::wear::WearLaw;
use serde_json::{Value, json};

use super::args::WearArgs;
use super::output::Outcome;
use super::shared::{figures, file_name, interval, object, open, refusal};
use crate::cli::common::Common;
use crate::cli::failure::{Exit, Result};
use crate::cli::show;

pub(super) fn wear(args: &WearArgs, common: &Common) -> Result<Exit> {
    let mut profile = args.profile.base("pmma-heavy")?;
    let pull_offs = calibration::pull_offs(&open(&args.pull_off, args.sheet.as_ref())?)?;
    let depths = calibration::worn_depths(&open(&args.depth, args.sheet.as_ref())?)?;
    let mut notes = [pull_offs.notes, depths.notes].concat();
    let source = format!("{} and {}", file_name(&args.pull_off), file_name(&args.depth));
    let refuse = |unfit| refusal(&source, &unfit, &notes);
    let tips = WornTip::gather(&pull_offs.rows, &depths.rows).map_err(refuse)?;
    let fit = WearFit::new(&tips).map_err(refuse)?;
    let criterion_percent = args.stop_criterion_percent;
    fit.apply(criterion_percent, &mut profile);
    notes.extend_from_slice(&fit.notes);

    let [pull_off_charts, depth_charts] = charts::wear(&tips, &fit);
    let outcome = Outcome {
        profile,
        origin: format!("Wear: fitted to {} tips in {source}", tips.len()),
        plots: vec![("pull-off", pull_off_charts), ("wear-depth", depth_charts)],
        json: report(&tips, &fit, criterion_percent),
        text: text(&tips, &fit, criterion_percent),
        notes,
    };
    args.profile.deliver(outcome, common)
}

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

pub(super) fn report(tips: &[WornTip], fit: &WearFit, criterion_percent: f64) -> Value {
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

pub(super) fn text(tips: &[WornTip], fit: &WearFit, criterion_percent: f64) -> String {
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
        show::table(["TIP", "CROSSING", "CUT-OFF", "LIFE"], rows),
        interval(fit.life_interval_percent, "%"),
        fit.intercept_nn,
        show::facts(laws(fit, criterion_percent).map(|(_, name, law)| (name, formula(law)))),
        fit.depth_rms_nm,
    )
}
