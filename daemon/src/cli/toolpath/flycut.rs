//! `toolpath flycut`.

use std::io::Write;
use std::path::PathBuf;

use clap::{ArgGroup, Args};
use nanomill_formats::charts::lathe as charts;
use nanomill_formats::scan::write_gsf;
use nanomill_formats::toolpath::{Program, Table, pyramids};
use nanomill_models::lathe::flycut::{FlyCut, Pass, Passes, Simulated, Sweep, Target};
use nanomill_models::lathe::{Nose, Refusal, Span};
use serde_json::{Value, json};

use super::output::{Draft, OutputArgs};
use super::shared::{SurfaceArgs, answer, flank_warning, progress};
use crate::cli::common::Common;
use crate::cli::failure::{Exit, Result};
use crate::cli::show;
use crate::cli::values::svg_path;
use crate::text::duration;

const COLUMNS: [(&str, usize); 5] = [("c_deg", 7), ("x_um", 4), ("y_um", 4), ("z_um", 5), ("cutting", 0)];
/// Between the simulated height and the formula's.
const AGREEMENT: f64 = 0.05;

#[derive(Debug, Args)]
#[command(allow_negative_numbers = true)]
#[command(group(ArgGroup::new("target").required(true).args(["height_nm", "pitch_um"])))]
pub struct FlycutArgs {
    #[command(flatten)]
    surface: SurfaceArgs,
    /// The pyramids' height
    #[arg(long, value_name = "NM")]
    height_nm: Option<f64>,
    /// Their pitch along the surface. On a plane, this is the feed per turn
    #[arg(long, value_name = "UM")]
    pitch_um: Option<f64>,
    /// The radius of the tool's edge
    #[arg(long, value_name = "UM")]
    nose_radius_um: f64,
    /// The part's size along x
    #[arg(long, value_name = "UM", default_value_t = 200.0)]
    size_x_um: f64,
    /// Its size along y [default: as along x]
    #[arg(long, value_name = "UM")]
    size_y_um: Option<f64>,
    /// From the spindle's axis to the tool [default: 20 times the longer side, or the nose radius if larger]
    #[arg(long, value_name = "UM")]
    swing_radius_um: Option<f64>,
    /// The spacing of points along the cut
    #[arg(long, value_name = "UM", default_value_t = 2.0)]
    step_um: f64,
    /// The tool's clearance angle
    #[arg(long, value_name = "DEG", default_value_t = 12.5)]
    clearance_deg: f64,
    /// The spindle's speed
    #[arg(long, default_value_t = 30.0)]
    rpm: f64,
    #[command(flatten)]
    output: OutputArgs,
    /// Draw the simulated surface
    #[arg(long, value_name = "FILE.svg", value_parser = svg_path)]
    picture: Option<PathBuf>,
    /// Write the simulated surface, for Gwyddion
    #[arg(long, value_name = "FILE")]
    gsf: Option<PathBuf>,
    /// Along the longer side of the simulated surface
    #[arg(long, value_name = "N", default_value_t = 512)]
    pixels: usize,
}

impl FlycutArgs {
    fn job(&self) -> Result<FlyCut> {
        self.surface.accept(Refusal::unless_within("clearance_deg", self.clearance_deg, 0.1..=45.0))?;
        let size_um = [self.size_x_um, self.size_y_um.unwrap_or(self.size_x_um)];
        Ok(FlyCut {
            primary: self.surface.read(size_um)?,
            size_um,
            nose: Nose { radius_um: self.nose_radius_um },
            target: self
                .height_nm
                .map_or(Target::PitchUm(self.pitch_um.unwrap_or_default()), Target::HeightNm),
            swing_radius_um: self
                .swing_radius_um
                .unwrap_or(20.0 * Span::of(size_um).max.max(self.nose_radius_um)),
            step_um: self.step_um,
            rpm: self.rpm,
        })
    }
}

pub fn flycut(args: &FlycutArgs, common: &Common) -> Result<Exit> {
    let (job, output) = (args.job()?, &args.output);
    let plan = args.surface.accept(Passes::of(&job))?;
    let mut sweep = args.surface.accept(Sweep::new(&plan, args.pixels))?;
    let [mut gcode, mut csv, mut plot, mut picture, mut gsf] = Draft::open([
        ("--gcode", &output.gcode),
        ("--csv", &output.csv),
        ("--plot", &output.plot),
        ("--picture", &args.picture),
        ("--gsf", &args.gsf),
    ])?;
    let notes = [
        "End-fly-cutting servo. X and Y place the spindle's axis over the part.".into(),
        "Z is the tool's lowest point. C is its angle from +X, never wrapped.".into(),
        format!(
            "Nose radius {} um, swing radius {} um, {} rpm",
            job.nose.radius_um, job.swing_radius_um, job.rpm
        ),
        args.surface.note(),
    ];
    let begin = |out| Program::begin(out, &notes, ['X', 'Y', 'Z'], job.rpm, plan.safe_z_um());
    let mut program = gcode.as_mut().map(begin).transpose()?;
    let mut table = csv.as_mut().map(|out| Table::begin(out, COLUMNS)).transpose()?;
    for pose in progress("Cutting", plan.points(), common).wrap_iter(plan.poses()) {
        let pose = args.surface.accept(pose)?;
        sweep.follow(pose);
        if let Some(program) = &mut program {
            program.move_to([pose.x_um, pose.y_um, pose.z_um], pose.c_deg)?;
        }
        if let Some(table) = &mut table {
            table.row([pose.c_deg, pose.x_um, pose.y_um, pose.z_um, f64::from(pose.cutting)])?;
        }
    }
    program.map(Program::end).transpose()?;
    let simulated = args.surface.accept(sweep.finish())?;
    if let Some(out) = &mut plot {
        out.write_all(charts::flycut(&plan, &simulated)?.as_bytes())?;
    }
    if let Some(out) = &mut picture {
        out.write_all(pyramids(&simulated)?.as_bytes())?;
    }
    if let Some(out) = &mut gsf {
        write_gsf(&simulated.surface, "Simulated fly-cut surface", out)?;
    }
    let written = Draft::keep([gcode, csv, plot, picture, gsf])?;

    let mut warnings = Vec::from_iter(flank_warning(plan.survey.steepest_deg, args.clearance_deg));
    if (simulated.height_nm() / plan.height_nm() - 1.0).abs() > AGREEMENT {
        warnings.push(
            "The simulated pyramids differ from the formula's, since the shape changes within a few marks or \
             between points. Try smaller pyramids, or a shorter --step-um"
                .into(),
        );
    }
    let (value, text) = summary(&plan, &simulated);
    Ok(answer(common, value, text, &warnings, &written))
}

fn summary(plan: &Passes, simulated: &Simulated) -> (Value, String) {
    let over_both = |span: fn(&Pass) -> Span| {
        Span::of(plan.passes.iter().map(span).flat_map(|span| [span.min, span.max]))
    };
    let (feed_um, ridges_nm) = (over_both(|pass| pass.feed_um), over_both(|pass| pass.height_nm));
    let [pitch_x_um, pitch_y_um] = [0, 1].map(|pass| plan.passes[pass].centre_pitch_um);
    let time_s = plan.revolutions() as f64 * 60.0 / plan.job.rpm;
    let value = json!({
        "height_nm": plan.height_nm(), "simulated_height_nm": simulated.height_nm(),
        "ridge_min_nm": ridges_nm.min, "ridge_max_nm": ridges_nm.max,
        "pitch_x_um": pitch_x_um, "pitch_y_um": pitch_y_um, "feed_min_um": feed_um.min, "feed_max_um": feed_um.max,
        "revolutions": plan.revolutions(), "points": plan.points(), "time_s": time_s,
    });
    let facts = show::facts([
        (
            "Height",
            format!(
                "{:.1} nm at the centre, and {:.1} nm simulated",
                plan.height_nm(),
                simulated.height_nm()
            ),
        ),
        ("Ridges", format!("{:.1} to {:.1} nm over the part", ridges_nm.min, ridges_nm.max)),
        ("Pitch", format!("{pitch_x_um:.3} × {pitch_y_um:.3} µm at the centre")),
        ("Feed", format!("{:.3} to {:.3} µm/rev", feed_um.min, feed_um.max)),
        ("Path", format!("{} turns, {} points, {}", plan.revolutions(), plan.points(), duration(time_s))),
    ]);
    (value, format!("End-fly-cutting, in two crossed passes\n{facts}"))
}
