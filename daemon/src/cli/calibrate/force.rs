//! `calibrate force`: the force coefficients, from a table or from past jobs.

use nanomill_config::shipped;
use nanomill_formats::charts::calibration as charts;
use nanomill_formats::table::calibration;
use nanomill_models::calibration::HeldOut;
use nanomill_models::calibration::force::{ForceFit, LawFit};
use serde_json::{Value, json};

use super::args::ForceArgs;
use super::past_jobs;
use super::shared::{file_name, open, refusal};
use crate::calibration::figures::{figures, interval, percent};
use crate::calibration::{Outcome, plotted};
use crate::cli::common::Common;
use crate::cli::failure::{Exit, Failure, Result};
use crate::cli::show;
use crate::text::quantity;

pub(super) fn force(args: &ForceArgs, common: &Common) -> Result<Exit> {
    let (mut peaks, mut notes, mut sources) = (Vec::new(), Vec::new(), Vec::new());
    let (mut default_base, mut simulated) = ("pmma-medium".to_owned(), false);
    if let Some(path) = &args.table {
        let table = calibration::peaks(&open(path, args.sheet.as_ref())?)?;
        (peaks, notes) = (table.rows, table.notes);
        sources.push(file_name(path));
    }
    if args.from_jobs {
        let runtime = tokio::runtime::Builder::new_current_thread().enable_all().build()?;
        let past = runtime.block_on(past_jobs::gather(&args.remote, common))?;
        if args.profile.profile.is_none() && shipped::find(shipped::PROFILES, &past.profile).is_none() {
            let message =
                format!("the last job ran with the profile {}. Give its file as --profile", past.profile);
            return Err(Failure::bad_input(message));
        }
        sources.push(format!(
            "{} past job{}{}",
            past.jobs,
            if past.jobs == 1 { "" } else { "s" },
            show::simulated(past.simulated)
        ));
        peaks.extend(past.peaks);
        notes.extend(past.notes);
        (default_base, simulated) = (past.profile, past.simulated);
    }
    let source = sources.join(" and ");
    let mut profile = args.profile.base(&default_base)?;
    let frequency_hz = common.load_rig()?.vibration.frequency_hz;
    let fit =
        ForceFit::new(&peaks, &profile, frequency_hz).map_err(|unfit| refusal(&source, &unfit, &notes))?;
    fit.apply(&mut profile);

    let laws: Vec<(&str, &LawFit)> = [("lateral", &fit.lateral)]
        .into_iter()
        .chain(fit.normal.as_ref().map(|normal| ("normal", normal)))
        .collect();
    notes.extend(laws.iter().filter_map(|(name, law)| {
        Some(format!(
            "only the {name} coefficient was fitted, and its exponent is kept: {}",
            law.exponent_kept?
        ))
    }));
    if fit.normal.is_none() {
        notes.push(format!("there are too few normal peaks, so that law stays as {} has it", profile.name));
    }
    let outside =
        peaks.iter().filter(|cut| profile.range.exceeded_by(cut.condition).next().is_some()).count();
    if outside > 0 {
        notes.push(format!(
            "{outside} cuts are outside the range of {}, so their removal rate is extrapolated",
            profile.name
        ));
    }
    let outcome = Outcome {
        origin: format!("Force: fitted to {} cuts in {source}", peaks.len()),
        plots: vec![plotted(
            "force",
            &Vec::from_iter(laws.iter().map(|(name, law)| charts::force(name, law))),
        )?],
        json: json!({
            "cuts": peaks.len(),
            "simulated": simulated,
            "lateral": report(&fit.lateral),
            "normal": fit.normal.as_ref().map(report),
        }),
        text: format!(
            "Fitted to {} cuts in {source}. Their depths and widths are those of the profile {}.\n\n{}",
            peaks.len(),
            profile.name,
            text(&laws)
        ),
        profile,
        notes,
    };
    args.profile.deliver(outcome, common)
}

fn report(fit: &LawFit) -> Value {
    json!({
        "coefficient_v": fit.law.coefficient_v,
        "exponent": fit.law.exponent,
        "exponent_fitted": fit.exponent_kept.is_none(),
        "rms_v": fit.rms_v,
        "interval_percent": fit.interval_percent,
        "loo_relative_rms": HeldOut::relative_rms(&fit.held_out),
        "loo_coverage": HeldOut::coverage(&fit.held_out),
    })
}

fn text(laws: &[(&str, &LawFit)]) -> String {
    let rows = laws.iter().map(|(name, fit)| {
        [
            name.to_string(),
            format!("{} R^{}", figures(fit.law.coefficient_v), figures(fit.law.exponent)),
            quantity(fit.rms_v, "V"),
            percent(HeldOut::relative_rms(&fit.held_out)),
            interval(fit.interval_percent, "%"),
            percent(HeldOut::coverage(&fit.held_out)),
        ]
    });
    show::table(["FORCE", "VOLTS", "ERROR", "LEFT OUT", "95 % INTERVAL", "COVERED"], rows)
}
