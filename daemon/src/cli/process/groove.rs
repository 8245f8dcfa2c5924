//! `groove`: load, depth and width of a V-groove, and the fit of its force law.

use std::path::{Path, PathBuf};

use clap::{ArgGroup, Args};
use nanomill_config::profile;
use nanomill_config::profile::process::{CHIP_RATIO, GROOVE_EXPONENT, TOOL_ANGLE_DEG, WEDGE_DEG};
use nanomill_formats::plot::{Chart, Mark, Series};
use nanomill_formats::table::{Table, TableFile, calibration};
use nanomill_models::process::AnyProcess;
use nanomill_models::process::groove::{self, Groove};
use serde_json::json;

use super::answer::{Answer, curve, wrong_profile};
use crate::cli::common::Common;
use crate::cli::failure::{Exit, Failure, Result};
use crate::cli::values::{svg_path, within};
use crate::text::quantity;

#[derive(Debug, Args)]
#[command(allow_negative_numbers = true, group(ArgGroup::new("size").args(["depth_um", "width_um", "load_mn"])))]
#[command(group(ArgGroup::new("given").required(true).multiple(true).args(["depth_um", "width_um", "load_mn", "fit"])))]
pub struct GrooveArgs {
    /// The depth, to find the load for
    #[arg(long, value_name = "UM", value_parser = within(0.001..=1000.0))]
    depth_um: Option<f64>,
    /// Or the width
    #[arg(long, value_name = "UM", value_parser = within(0.001..=1000.0))]
    width_um: Option<f64>,
    /// Or the load, to find the depth for
    #[arg(long, value_name = "MN", value_parser = within(0.001..=1e5))]
    load_mn: Option<f64>,
    /// Fit C and n to a table of this tool's loads and depths: CSV, TSV or xlsx
    #[arg(long, value_name = "TABLE")]
    fit: Option<PathBuf>,
    /// The tool's included angle [default: the profile's]
    #[arg(long, value_name = "DEG", value_parser = within(WEDGE_DEG))]
    wedge_deg: Option<f64>,
    /// Its rake [default: the profile's]
    #[arg(long, value_name = "DEG", value_parser = within(TOOL_ANGLE_DEG))]
    rake_deg: Option<f64>,
    /// How far its edge is from square to the cut [default: the profile's]
    #[arg(long, value_name = "DEG", value_parser = within(TOOL_ANGLE_DEG))]
    oblique_deg: Option<f64>,
    /// The uncut thickness over the chip's [default: the profile's, or the published one for --wedge-deg]
    #[arg(long, value_name = "RATIO", value_parser = within(CHIP_RATIO))]
    chip_ratio: Option<f64>,
    /// A shipped profile or a file
    #[arg(long, value_name = "NAME|FILE", default_value = "brass-groove")]
    profile: PathBuf,
    /// Plot load against depth
    #[arg(long, value_name = "FILE.svg", value_parser = svg_path)]
    plot: Option<PathBuf>,
}

pub fn groove(args: &GrooveArgs, common: &Common) -> Result<Exit> {
    let profile = profile::load(&args.profile)?;
    let AnyProcess::Groove(model) = profile.process else {
        return Err(wrong_profile(&profile.name, "brass-groove"));
    };
    let for_wedge = args
        .wedge_deg
        .filter(|deg| *deg != model.wedge_deg)
        .map_or(Some(model.chip_ratio), groove::published_chip_ratio);
    let model = Groove {
        wedge_deg: args.wedge_deg.unwrap_or(model.wedge_deg),
        rake_deg: args.rake_deg.unwrap_or(model.rake_deg),
        oblique_deg: args.oblique_deg.unwrap_or(model.oblique_deg),
        chip_ratio: args.chip_ratio.or(for_wedge).ok_or_else(|| {
            Failure::bad_input(
                "chip ratios are published only for a --wedge-deg of 60 to 120. Give --chip-ratio",
            )
        })?,
        ..model
    };
    let (model, Table { rows: cuts, notes }) = match &args.fit {
        Some(path) => fit(model, path)?,
        None => (model, Table { rows: Vec::new(), notes: Vec::new() }),
    };
    let deepest_um = cuts.iter().map(|cut| cut.0).fold(0.0, f64::max);
    let from_width = args.width_um.map(|um| um / model.width_um(1.0));
    let depth_um =
        args.depth_um.or(from_width).or(args.load_mn.map(|mn| model.depth_um(mn))).unwrap_or(deepest_um);
    let (load_mn, width_um, shear_deg) =
        (model.load_mn(depth_um), model.width_um(depth_um), model.shear_deg());
    let squares: f64 = cuts.iter().map(|(um, mn)| (model.load_mn(*um) / mn - 1.0).powi(2)).sum();
    let error = (!cuts.is_empty()).then(|| (squares / cuts.len() as f64).sqrt());

    let mut facts = vec![
        ("Load", quantity(load_mn, "mN")),
        ("Depth", quantity(depth_um, "µm")),
        ("Width", quantity(width_um, "µm")),
        (
            "Shear angle",
            format!(
                "{shear_deg:.2}°, at a rake of {}° and a chip ratio of {:.4}",
                model.rake_deg, model.chip_ratio
            ),
        ),
        (
            "Force law",
            format!("coefficient = {:.4}, exponent = {:.4}, in mN and µm", model.coefficient, model.exponent),
        ),
    ];
    facts.extend(
        error.map(|error| ("Fit", format!("{} cuts, within {:.1} % RMS", cuts.len(), 100.0 * error))),
    );
    let series = vec![
        Series::new("Model", Mark::Line, curve(1.2 * depth_um.max(deepest_um), |um| model.load_mn(um))),
        if cuts.is_empty() {
            Series::new("This groove", Mark::Dots, [(depth_um, load_mn)])
        } else {
            Series::new("Measured", Mark::Dots, cuts)
        },
    ];
    let answer = Answer {
        json: json!({
            "load_mn": load_mn, "depth_um": depth_um, "width_um": width_um, "shear_deg": shear_deg, "chip_ratio": model.chip_ratio,
            "coefficient": model.coefficient, "exponent": model.exponent, "fit_relative_rms": error,
        }),
        facts,
        warnings: [model.advice(), notes].concat(),
        charts: vec![Chart::new("Load against depth", "Depth, µm", "Load, mN", series)],
    };
    answer.give(
        &format!("A {}° groove, with the profile {}", model.wedge_deg, profile.name),
        args.plot.as_deref(),
        common,
    )
}

fn fit(model: Groove, path: &Path) -> Result<(Groove, Table<(f64, f64)>)> {
    let table = calibration::groove_cuts(&TableFile::open(path)?)?;
    let refuse = |words: &str| Failure::bad_input(format!("{}: {words}", path.display()));
    let fitted = model
        .fitted(&table.rows)
        .ok_or_else(|| refuse("it has fewer than three different depths. Add cuts at other loads"))?;
    if !GROOVE_EXPONENT.contains(&fitted.exponent) {
        return Err(refuse(&format!(
            "its load goes as depth to the power {:.2}, and a V-groove's is 1 to 3. Check the columns",
            2.0 - fitted.exponent
        )));
    }
    Ok((fitted, table))
}
