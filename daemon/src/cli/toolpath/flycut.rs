//! `toolpath flycut`.

use std::io::Write;
use std::path::PathBuf;

use clap::{ArgGroup, Args};
use nanomill_formats::charts::lathe as charts;
use nanomill_formats::scan::write_gsf;
use nanomill_formats::toolpath::{Program, Table, pyramids};
use nanomill_models::lathe::flycut::{Audit, FlyCut, Options, Pass, Passes, Simulated, Sweep, Target};
use nanomill_models::lathe::{Nose, Refusal, Span};
use serde_json::{Value, json};

use super::lathe::{LatheArgs, pace_json, pace_text};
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
/// A smaller error of form is not worth a warning, unless the tolerance is smaller still.
const SLIGHT_NM: f64 = 5.0;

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
    /// The direction of each pass's side feed, from +x
    #[arg(long, value_name = "DEG,…", value_delimiter = ',', default_value = "0,90")]
    directions_deg: Vec<f64>,
    /// What may stay uncut in a hollow that the nose does not fit [default: the pyramids' height]
    #[arg(long, value_name = "NM")]
    form_tolerance_nm: Option<f64>,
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
    #[command(flatten)]
    lathe: LatheArgs,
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
    let dialect = args.lathe.dialect(['X', 'Y', 'Z'])?;
    let options =
        Options { directions_deg: args.directions_deg.clone(), form_tolerance_nm: args.form_tolerance_nm };
    let plan = args.surface.accept(Passes::with(&job, &options))?;
    let mut audit = Audit::new(&job);
    let mut sweep = args.surface.accept(Sweep::new(&plan, args.pixels))?;
    let [mut gcode, mut csv, mut plot, mut picture, mut gsf] = Draft::open([
        ("--gcode", &output.gcode),
        ("--csv", &output.csv),
        ("--plot", &output.plot),
        ("--picture", &args.picture),
        ("--gsf", &args.gsf),
    ])?;
    let ([x, y, z], c) = (dialect.letters, dialect.spindle);
    let notes = [
        format!("End-fly-cutting servo. {x} and {y} place the spindle's axis over the part."),
        format!("{z} is the tool's lowest point. {c} is its angle from +{x},"),
        format!("{}.", args.lathe.wrapping()),
        format!(
            "Nose radius {} um, swing radius {} um, {} rpm",
            job.nose.radius_um, job.swing_radius_um, job.rpm
        ),
        args.surface.note(),
    ];
    let begin = |out| Program::begin_in(dialect, out, &notes, job.rpm, plan.safe_z_um());
    let mut program = gcode.as_mut().map(begin).transpose()?;
    let mut table = csv.as_mut().map(|out| Table::begin(out, COLUMNS)).transpose()?;
    for pose in progress("Cutting", plan.points(), common).wrap_iter(plan.poses()) {
        let pose = args.surface.accept(pose)?;
        sweep.follow(pose);
        audit.follow(pose);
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

    let (value, text) = summary(&plan, &simulated, &audit);
    Ok(answer(common, value, text, &warnings(args, &plan, &simulated, &audit), &written))
}

fn warnings(args: &FlycutArgs, plan: &Passes, simulated: &Simulated, audit: &Audit) -> Vec<String> {
    let mut warnings = Vec::from_iter(flank_warning(plan.survey.steepest_deg, args.clearance_deg));
    // With more directions the ridges cut into each other, so the formula gives only the highest apex.
    if plan.passes.len() <= 2 && (simulated.height_nm() / plan.height_nm() - 1.0).abs() > AGREEMENT {
        warnings.push(
            "The simulated pyramids differ from the formula's, since the shape changes within a few marks or \
             between points. Try smaller pyramids, or a shorter --step-um"
                .into(),
        );
    }
    if args.form_tolerance_nm.is_none() && plan.hollow.nm > SLIGHT_NM {
        warnings.push(format!(
            "The nose does not fit a hollow {}, and leaves {:.0} nm uncut there. Use a smaller nose, or accept it with --form-tolerance-nm",
            plan.hollow.place(),
            plan.hollow.nm
        ));
    }
    let tolerance_nm = args.form_tolerance_nm.unwrap_or(SLIGHT_NM);
    if audit.gouge.nm > tolerance_nm.min(SLIGHT_NM) {
        warnings.push(format!(
            "The edge gouges the surface by {:.1} nm {}. Take a shorter --step-um, or smooth the surface",
            audit.gouge.nm,
            audit.gouge.place()
        ));
    }
    if audit.stray.nm > tolerance_nm {
        warnings.push(format!(
            "Straight moves stray by about {:.0} nm from the surface {}. They are raised so as not to gouge it. Take a shorter --step-um",
            audit.stray.nm,
            audit.stray.place()
        ));
    }
    warnings.extend(args.lathe.warning(audit.pace(), args.rpm));
    warnings
}

fn summary(plan: &Passes, simulated: &Simulated, audit: &Audit) -> (Value, String) {
    let over_all = |span: fn(&Pass) -> Span| {
        Span::of(plan.passes.iter().map(span).flat_map(|span| [span.min, span.max]))
    };
    let (feed_um, ridges_nm) = (over_all(|pass| pass.feed_um), over_all(|pass| pass.height_nm));
    let [pitch_x_um, pitch_y_um] = [0, 1].map(|pass| plan.passes[pass % plan.passes.len()].centre_pitch_um);
    let pass_json = |pass: &Pass| json!({ "direction_deg": pass.direction_deg, "pitch_um": pass.centre_pitch_um, "revolutions": pass.arcs_um.len() });
    let pitches = Vec::from_iter(
        plan.passes.iter().map(|pass| format!("{:.3} µm at {}°", pass.centre_pitch_um, pass.direction_deg)),
    );
    let time_s = plan.revolutions() as f64 * 60.0 / plan.job.rpm;
    let value = json!({
        "height_nm": plan.height_nm(), "simulated_height_nm": simulated.height_nm(),
        "ridge_min_nm": ridges_nm.min, "ridge_max_nm": ridges_nm.max,
        "pitch_x_um": pitch_x_um, "pitch_y_um": pitch_y_um, "feed_min_um": feed_um.min, "feed_max_um": feed_um.max,
        "revolutions": plan.revolutions(), "points": plan.points(), "time_s": time_s,
        "passes": Vec::from_iter(plan.passes.iter().map(pass_json)), "slides": pace_json(audit.pace()),
        "hollow_left_nm": plan.hollow.nm, "gouge_nm": audit.gouge.nm, "chord_error_nm": audit.stray.nm,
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
        ("Pitch", format!("{}, at the centre", pitches.join(", "))),
        ("Feed", format!("{:.3} to {:.3} µm/rev", feed_um.min, feed_um.max)),
        ("Path", format!("{} turns, {} points, {}", plan.revolutions(), plan.points(), duration(time_s))),
        (
            "Form",
            format!(
                "{:.1} nm stays in hollows, and the edge cuts at most {:.1} nm too deep",
                plan.hollow.nm, audit.gouge.nm
            ),
        ),
        ("Slides", pace_text(audit.pace())),
    ]);
    (value, format!("End-fly-cutting\n{facts}"))
}
