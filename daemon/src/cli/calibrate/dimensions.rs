//! `calibrate dimensions`: the depth models and the width line, side by side.

use nanomill_formats::charts::calibration as charts;
use nanomill_formats::table::{Table, calibration};
use nanomill_models::calibration::dimensions::{DimensionsFit, Run};
use nanomill_models::calibration::outliers::{Outlier, outliers};
use nanomill_models::calibration::{Unfit, coefficients};
use nanomill_models::process::Bounds;
use serde_json::{Map, json};

use super::args::DimensionsArgs;
use super::shared::{file_name, open, refusal};
use crate::calibration::dimensions::{report, text};
use crate::calibration::{Outcome, plotted};
use crate::cli::common::Common;
use crate::cli::failure::{Exit, Result};

pub(super) fn dimensions(args: &DimensionsArgs, common: &Common) -> Result<Exit> {
    let mut profile = args.profile.base("pmma-medium")?;
    let file = open(&args.table, args.sheet.as_ref())?;
    let Table { rows, notes } = calibration::numbered_runs(&file, profile.process.width.slope_nm_mv)?;
    let (numbers, rows): (Vec<usize>, Vec<Run>) = rows.into_iter().unzip();
    let mut table = Table { rows, notes };
    let strays = outliers(&table.rows);
    table.notes.extend(strays.iter().map(|stray| outlying(numbers[stray.index], stray)));
    if strays.iter().any(Outlier::is_gross) {
        let (cause, remedy) = (
            "a fit with so large an error in it would be worthless",
            "Correct that row, or put # at its start to leave it out.",
        );
        return Err(refusal(
            args.table.display(),
            &Unfit { cause: cause.into(), remedy: remedy.into() },
            &table.notes,
        ));
    }
    let refuse = |unfit| refusal(args.table.display(), &unfit, &table.notes);
    let frequency_hz = common.load_rig()?.vibration.frequency_hz;
    let fit = DimensionsFit::new(&table.rows, profile.process.width, frequency_hz).map_err(refuse)?;
    let chosen = fit.choose(args.model).map_err(refuse)?;
    fit.apply(chosen, &mut profile);

    let mut notes = [&table.notes[..], &fit.notes].concat();
    notes.extend(fit.depths().iter().filter_map(|depth| {
        Some(format!("the {} model cannot drive a plan: {}", depth.model.kind(), depth.unsolvable?))
    }));
    if profile.loans.iter().all(|loan| loan.model != "force") {
        notes.push(
            "the force coefficients were fitted with the old depths. Run `calibrate force` again".into(),
        );
    }
    let runs = table.rows.len();
    let mut json = report(runs, &fit, chosen);
    let bounds = |found: Vec<(&str, Bounds)>| {
        found.into_iter().map(|(name, at)| (name.into(), json!([at.min, at.max]))).collect::<Map<_, _>>()
    };
    json["coefficient_intervals"] = json!({ "depth": bounds(coefficients::of_depth(&table.rows)), "width": bounds(coefficients::of_width(&table.rows)) });
    json["outlying_rows"] = strays.iter().map(|stray| numbers[stray.index]).collect();
    let outcome = Outcome {
        profile,
        origin: format!("Dimensions: fitted to {runs} runs in {}", file_name(&args.table)),
        plots: vec![plotted("dimensions", &charts::dimensions(&table.rows, &fit, chosen))?],
        json,
        text: text(&table.rows, &fit, chosen),
        notes,
    };
    args.profile.deliver(outcome, common)
}

fn outlying(row: usize, stray: &Outlier) -> String {
    let Outlier { quantity, measured_nm, expected_nm, .. } = stray;
    let way = if measured_nm > expected_nm { "large" } else { "small" };
    format!(
        "row {row} has a {quantity} of {measured_nm:.1} nm, where the other rows give {expected_nm:.1} nm. That is {:.1} times too {way}",
        stray.ratio()
    )
}
