//! `measure form`.

use std::path::PathBuf;

use clap::{ArgGroup, Args};
use nanomill_formats::scan::{Scan, write_gsf};
use nanomill_models::lathe::form::{self, Evaluation, Pyramids, Seat};
use nanomill_models::planning::pattern::Point;
use serde_json::{Value, json};

use super::ScanArgs;
use crate::cli::common::Common;
use crate::cli::failure::{Exit, Failure, Result};
use crate::cli::show;
use crate::cli::toolpath::output::Draft;
use crate::cli::toolpath::shared::{SurfaceArgs, answer};
use crate::cli::values::within;

/// At this many pitches, the filter leaves none of the pyramids in the form.
const CUTOFF_PITCHES: f64 = 3.0;
/// With fewer pixels to a pitch, an apex reads over 5 % low.
const FEWEST_PIXELS: f64 = 25.0;

#[derive(Debug, Args)]
#[command(allow_negative_numbers = true)]
#[command(group(ArgGroup::new("scale").required(true).multiple(true).args(["pitch_um", "cutoff_um"])))]
pub struct FormArgs {
    #[command(flatten)]
    scan: ScanArgs,
    #[command(flatten)]
    design: SurfaceArgs,
    /// Roughly how far apart the pyramids are
    #[arg(long, value_name = "UM", value_parser = within(1e-3..=1e5))]
    pitch_um: Option<f64>,
    /// Longer waves than this are form, and shorter ones texture [default: three pitches]
    #[arg(long, value_name = "UM", value_parser = within(1e-3..=1e6))]
    cutoff_um: Option<f64>,
    /// Roughly where on the design the middle of the image is
    #[arg(long, num_args = 2, value_names = ["X", "Y"], default_values_t = [0.0, 0.0], value_parser = within(-1e6..=1e6))]
    centre_um: Vec<f64>,
    /// Roughly how far the image must be turned anticlockwise to lie on the design
    #[arg(long, value_name = "DEG", default_value_t = 0.0, value_parser = within(-360.0..=360.0))]
    turn_deg: f64,
    /// Write the error of form, as a Gwyddion .gsf
    #[arg(long, value_name = "FILE.gsf")]
    error: Option<PathBuf>,
    /// Write the texture, as a Gwyddion .gsf
    #[arg(long, value_name = "FILE.gsf")]
    texture: Option<PathBuf>,
}

pub fn form(args: &FormArgs, common: &Common) -> Result<Exit> {
    let Scan { map, notes: mut warnings } = args.scan.read()?;
    // The image may show any part of a height map, so the map need not be as large.
    let design = args.design.read([0.0; 2])?;
    let cutoff_um = args.cutoff_um.unwrap_or(CUTOFF_PITCHES * args.pitch_um.unwrap_or_default());
    let guess = Seat::guess(Point::new(args.centre_um[0], args.centre_um[1]), args.turn_deg);
    let found = match form::evaluate(&map, &design, guess, cutoff_um, args.pitch_um) {
        Err(refusal) if refusal.key == "image" => {
            return Err(Failure::bad_input(format!(
                "{}: {}. {}",
                args.scan.file.display(),
                refusal.cause,
                refusal.remedy
            )));
        }
        found => args.design.accept(found)?,
    };
    let [mut error, mut texture] = Draft::open([("--error", &args.error), ("--texture", &args.texture)])?;
    for (out, map, title) in
        [(&mut error, &found.error, "Error of form"), (&mut texture, &found.texture, "Texture")]
    {
        out.as_mut().map(|out| write_gsf(map, title, out)).transpose()?;
    }
    let written = Draft::keep([error, texture])?;

    let pixel = map.pixel_um();
    match args.pitch_um.map(|um| um / pixel.x_um.max(pixel.y_um)) {
        Some(_) if found.pyramids.is_none() => {
            warnings.push("No grid of pyramids was found at that pitch. Check --pitch-um, or image a larger area".into());
        }
        Some(pixels) if pixels < FEWEST_PIXELS => warnings.push(format!(
            "A pitch is only {pixels:.0} pixels, so the apexes fall between pixels and read low. Image a smaller area for their heights"
        )),
        _ => {}
    }
    let (value, text) = summary(&found, cutoff_um);
    Ok(answer(
        common,
        value,
        format!("{}, against its design\n{text}", args.scan.file.display()),
        &warnings,
        &written,
    ))
}

fn summary(found: &Evaluation, cutoff_um: f64) -> (Value, String) {
    let Seat { centre: Point { x_um, y_um }, turn_deg, tilt_deg: [about_x, about_y], .. } = found.seat;
    let (rms_nm, range_nm) = (found.error_rms_nm, found.error_peak_to_valley_nm);
    let pyramids_json = |Pyramids { count, height_nm, pitch_um }| {
        json!({
            "count": count, "height_nm": height_nm.mean, "height_spread_nm": height_nm.deviation,
            "pitch_um": pitch_um.mean, "pitch_spread_um": pitch_um.deviation,
        })
    };
    let value = json!({
        "cutoff_um": cutoff_um, "form_error_rms_nm": rms_nm, "form_error_peak_to_valley_nm": range_nm,
        "centre_um": [x_um, y_um], "turn_deg": turn_deg, "tilt_deg": [about_x, about_y],
        "pyramids": found.pyramids.map(pyramids_json),
    });
    let pyramids = found.pyramids.map(|Pyramids { count, height_nm: high, pitch_um: apart }| {
        let text = format!(
            "{count}, {:.0} ± {:.0} nm high and {:.2} ± {:.2} µm apart",
            high.mean, high.deviation, apart.mean, apart.deviation
        );
        ("Pyramids", text)
    });
    let facts = [
        ("Place", format!("the middle is at x = {x_um:.2} µm, y = {y_um:.2} µm, turned by {turn_deg:.2}°")),
        ("Tilt", format!("{about_x:.3}° about x and {about_y:.3}° about y")),
        (
            "Form error",
            format!(
                "{rms_nm:.1} nm RMS and {range_nm:.1} nm from peak to valley, in waves over {cutoff_um} µm"
            ),
        ),
    ];
    (value, show::facts(facts.into_iter().chain(pyramids)))
}
