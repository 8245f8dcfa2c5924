//! `scratch`: load and depth in silicon.

use std::path::PathBuf;

use clap::{ArgGroup, Args};
use nanomill_config::profile::{self, process::RESIDUAL_RATIO};
use nanomill_formats::plot::{Chart, Mark, Series};
use nanomill_models::process::AnyProcess;
use nanomill_models::process::scratching::{Direction, Path, Scratching};
use serde_json::json;

use super::answer::{Answer, curve, wrong_profile};
use crate::cli::common::Common;
use crate::cli::failure::{Exit, Failure, Result};
use crate::cli::values::{choice, svg_path, within};
use crate::text::quantity;

#[derive(Debug, Args)]
#[command(allow_negative_numbers = true, group(ArgGroup::new("given").required(true).multiple(true).args(["depth_nm", "load_un"])))]
pub struct ScratchArgs {
    /// The depth that is left, to find the load for. With --load-un too, it calibrates the hardness
    #[arg(long, value_name = "NM", value_parser = within(0.1..=1e4))]
    depth_nm: Option<f64>,
    /// The load, to find the depth for
    #[arg(long, value_name = "UN", value_parser = within(0.001..=1e5))]
    load_un: Option<f64>,
    /// A measured groove's width, to calibrate the elastic recovery too
    #[arg(long, value_name = "NM", requires_all = ["depth_nm", "load_un"], conflicts_with = "step_over_nm", value_parser = within(0.1..=1e5))]
    width_nm: Option<f64>,
    /// The orbit's radius, or 0 for no vibration
    #[arg(long, value_name = "NM", default_value_t = 20.0, value_parser = within(0.0..=1000.0))]
    amplitude_nm: f64,
    /// The orbit's frequency
    #[arg(long, value_name = "KHZ", default_value_t = 20.0, value_parser = within(0.1..=1000.0))]
    frequency_khz: f64,
    /// The speed along the groove
    #[arg(long, value_name = "UM_S", default_value_t = 3.0, value_parser = within(0.001..=1e4))]
    feed_um_s: f64,
    /// For a pocket: how far apart its grooves lie
    #[arg(long, value_name = "NM", value_parser = within(0.1..=1e5))]
    step_over_nm: Option<f64>,
    /// Which part of the tip leads [default: the profile's]
    #[arg(long, ignore_case = true, value_parser = choice::<Direction>())]
    direction: Option<Direction>,
    /// A shipped profile or a file
    #[arg(long, value_name = "NAME|FILE", default_value = "silicon")]
    profile: PathBuf,
    /// Plot the contact area through a turn, and load against depth
    #[arg(long, value_name = "FILE.svg", value_parser = svg_path)]
    plot: Option<PathBuf>,
}

pub fn scratch(args: &ScratchArgs, common: &Common) -> Result<Exit> {
    let profile = profile::load(&args.profile)?;
    let AnyProcess::Scratching(model) = profile.process else {
        return Err(wrong_profile(&profile.name, "silicon"));
    };
    let mut model = Scratching { direction: args.direction.unwrap_or(model.direction), ..model };
    let path = Path {
        amplitude_nm: args.amplitude_nm,
        feed_per_turn_nm: args.feed_um_s / args.frequency_khz,
        step_over_nm: args.step_over_nm,
    };
    if let Some((depth_nm, load_un)) = args.depth_nm.zip(args.load_un) {
        model = model.calibrated(1000.0 * load_un, depth_nm, args.width_nm, path);
        if !RESIDUAL_RATIO.contains(&model.residual_ratio) {
            return Err(Failure::bad_input(
                "--width-nm does not fit a groove of that depth by this tip. Measure it at the surface, and check --direction",
            ));
        }
    }
    let depth_nm =
        args.depth_nm.unwrap_or_else(|| model.depth_at_nm(1000.0 * args.load_un.unwrap_or_default(), path));
    let (load_un, width_nm) =
        (model.load_nn(depth_nm, path) / 1000.0, model.width_nm(depth_nm, args.amplitude_nm));
    let (tip, area_nm2) = (model.tip, path.effective_area_nm2(model.contact_nm(depth_nm)));
    let cone_deg = tip.cone_angle_rad().to_degrees();
    let mut warnings =
        model.brittleness(depth_nm, if args.amplitude_nm > 0.0 { 1000.0 * args.frequency_khz } else { 0.0 });
    warnings.extend(path.caveat());
    let pocket = path
        .step_over_nm
        .map(|_| ("Pocket", "as deep as one groove. The paper's was 6 % deeper than that".into()));
    let answer = Answer {
        json: json!({
            "load_un": load_un, "depth_nm": depth_nm, "loaded_depth_nm": depth_nm / model.residual_ratio, "width_nm": width_nm,
            "effective_area_nm2": area_nm2, "cone_angle_deg": cone_deg, "crown_nm": tip.crown_nm(),
            "hardness_gpa": model.hardness_gpa, "residual_ratio": model.residual_ratio, "basis": path.basis().to_string(),
        }),
        facts: [
            ("Load", quantity(load_un, "µN")),
            (
                "Depth",
                format!(
                    "{}, from {} under load",
                    quantity(depth_nm, "nm"),
                    quantity(depth_nm / model.residual_ratio, "nm")
                ),
            ),
            (
                "Basis",
                format!(
                    "{}, with {:.0} % of the published trials' help from vibration",
                    path.basis(),
                    100.0 * path.assistance()
                ),
            ),
            ("Width", format!("{}, {} first", quantity(width_nm, "nm"), model.direction)),
            ("Contact area", format!("{}, as the RMS while it cuts", quantity(area_nm2, "nm²"))),
            ("Tip", format!("a cone of {cone_deg:.2}°, under a crown {:.2} nm high", tip.crown_nm())),
            (
                "Material",
                format!(
                    "hardness_gpa = {:.3}, residual_ratio = {:.3}",
                    model.hardness_gpa, model.residual_ratio
                ),
            ),
        ]
        .into_iter()
        .chain(pocket)
        .collect(),
        warnings,
        charts: charts(&model, depth_nm, path),
    };
    let shape = if path.step_over_nm.is_some() { "pocket" } else { "groove" };
    answer.give(&format!("A {shape}, with the profile {}", profile.name), args.plot.as_deref(), common)
}

fn charts(model: &Scratching, depth_nm: f64, path: Path) -> Vec<Chart> {
    let groove = ("Groove", Mark::Line, Path { step_over_nm: None, ..path });
    let paths: Vec<_> =
        [groove].into_iter().chain(path.step_over_nm.map(|_| ("Pocket", Mark::Dashed, path))).collect();
    let each = |end: f64, function: &dyn Fn(Path, f64) -> f64| {
        paths
            .iter()
            .map(|(name, mark, path)| Series::new(*name, *mark, curve(end, |x| function(*path, x))))
            .collect()
    };
    let contact_nm = model.contact_nm(depth_nm);
    vec![
        Chart::new(
            "Through a turn",
            "Angle from entry, °",
            "Contact area, nm²",
            each(360.0, &|path, deg| path.area_nm2(contact_nm, deg.to_radians())),
        ),
        Chart::new(
            "Load against depth",
            "Depth, nm",
            "Load, µN",
            vec![Series::new(
                "Groove or pocket",
                Mark::Line,
                curve(1.5 * depth_nm, |nm| model.load_nn(nm, path) / 1000.0),
            )],
        ),
    ]
}
