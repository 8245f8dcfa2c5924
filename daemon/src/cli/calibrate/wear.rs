//! `calibrate wear`: tip life, the cut-off force and the loss of depth.

use nanomill_formats::charts::calibration as charts;
use nanomill_formats::table::calibration;
use nanomill_models::calibration::wear::WearFit;
use nanomill_models::calibration::worn_tip::WornTip;

use super::args::WearArgs;
use super::shared::{file_name, open, refusal};
use crate::calibration::wear::{report, text};
use crate::calibration::{Outcome, plotted};
use crate::cli::common::Common;
use crate::cli::failure::{Exit, Result};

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
        plots: vec![plotted("pull-off", &pull_off_charts)?, plotted("wear-depth", &depth_charts)?],
        json: report(&tips, &fit, criterion_percent),
        text: text(&tips, &fit, criterion_percent),
        notes,
    };
    args.profile.deliver(outcome, common)
}
