//! `toolpath turn`.

use std::io::Write;

use clap::Args;
use nanomill_formats::charts::lathe as charts;
use nanomill_formats::toolpath::{Dialect, Program, Table};
use nanomill_models::lathe::turning::servo::Servo;
use nanomill_models::lathe::turning::{Outline, Study, Turning};
use nanomill_models::lathe::{Nose, SAFE_GAP_UM};

use super::lathe::LatheArgs;
use super::output::{Draft, OutputArgs};
use super::shared::{SurfaceArgs, answer, progress};
use super::turn_report;
use crate::cli::common::Common;
use crate::cli::failure::{Exit, Result};

const COLUMNS: [(&str, usize); 8] = [
    ("c_deg", 4),
    ("rho_um", 6),
    ("z_um", 6),
    ("feed_nm", 3),
    ("slide_x_um", 6),
    ("slide_z_um", 6),
    ("servo_x_um", 6),
    ("servo_z_um", 6),
];
const BAR_STEPS: u64 = 1000;

#[derive(Debug, Args)]
#[command(allow_negative_numbers = true)]
pub struct TurnArgs {
    #[command(flatten)]
    surface: SurfaceArgs,
    /// How far out to turn
    #[arg(long, value_name = "UM")]
    radius_um: f64,
    /// The radius of the tool's edge
    #[arg(long, value_name = "UM")]
    nose_radius_um: f64,
    /// The nominal depth of cut: how far the blank's flat face is above z = 0
    #[arg(long, value_name = "UM")]
    depth_um: f64,
    /// The thickest chip that the material gives without cracking
    #[arg(long, value_name = "NM")]
    critical_depth_nm: f64,
    /// Evenly spaced in angle
    #[arg(long, value_name = "N", default_value_t = 360)]
    points_per_turn: usize,
    /// The tool's clearance angle
    #[arg(long, value_name = "DEG", default_value_t = 12.5)]
    clearance_deg: f64,
    /// The share of the clearance angle that the path may use
    #[arg(long, value_name = "SHARE", default_value_t = 0.8)]
    safety_factor: f64,
    /// The largest error of form: from a hollow that the nose does not fit, straight moves, or the servo
    #[arg(long, value_name = "NM", default_value_t = 5.0)]
    form_tolerance_nm: f64,
    /// Keep one feed over the whole part, as ordinary turning does
    #[arg(long)]
    constant_feed: bool,
    /// The spindle's speed
    #[arg(long, default_value_t = 1200.0)]
    rpm: f64,
    /// The stroke of each of the servo's axes
    #[arg(long, value_name = "UM", default_value_t = Servo::PUBLISHED.stroke_um)]
    stroke_um: f64,
    /// The servo's first resonance
    #[arg(long, value_name = "HZ", default_value_t = Servo::PUBLISHED.resonance_hz)]
    resonance_hz: f64,
    /// Its closed-loop bandwidth along x
    #[arg(long, value_name = "HZ", default_value_t = Servo::PUBLISHED.bandwidth_hz[0])]
    bandwidth_x_hz: f64,
    /// Its closed-loop bandwidth along z
    #[arg(long, value_name = "HZ", default_value_t = Servo::PUBLISHED.bandwidth_hz[1])]
    bandwidth_z_hz: f64,
    #[command(flatten)]
    output: OutputArgs,
    #[command(flatten)]
    lathe: LatheArgs,
}

impl TurnArgs {
    fn job(&self) -> Result<Turning> {
        Ok(Turning {
            primary: self.surface.read([2.0 * self.radius_um; 2])?,
            radius_um: self.radius_um,
            nose: Nose { radius_um: self.nose_radius_um },
            depth_um: self.depth_um,
            critical_depth_nm: self.critical_depth_nm,
            points_per_turn: self.points_per_turn,
            clearance_deg: self.clearance_deg,
            safety_factor: self.safety_factor,
            form_tolerance_nm: self.form_tolerance_nm,
            rpm: self.rpm,
        })
    }

    fn notes(&self, Dialect { letters: [x, z, u, w], spindle, .. }: Dialect<4>) -> [String; 6] {
        [
            format!("Diamond turning. The tool's lowest point is at radius {x} + {u} and"),
            format!("height {z} + {w}. {u} and {w} are the fast tool servo, in mm."),
            format!("The spindle's angle {spindle} is {}.", self.lathe.wrapping()),
            format!("Nose radius {} um, blank's face at z = {} um", self.nose_radius_um, self.depth_um),
            format!("Critical depth {} nm, {} rpm", self.critical_depth_nm, self.rpm),
            self.surface.note(),
        ]
    }
}

pub fn turn(args: &TurnArgs, common: &Common) -> Result<Exit> {
    let (job, output) = (args.job()?, &args.output);
    let bandwidth_hz = [args.bandwidth_x_hz, args.bandwidth_z_hz];
    let servo = Servo { stroke_um: args.stroke_um, resonance_hz: args.resonance_hz, bandwidth_hz };
    args.surface.accept(servo.check())?;
    let dialect = args.lathe.dialect(['X', 'Z', 'U', 'W'])?;
    let bar = progress("Planning", BAR_STEPS, common);
    let show = |share: f64| bar.set_position((share * BAR_STEPS as f64) as u64);
    let mut outline = args.surface.accept(Outline::within(&job, servo.stroke_um, show))?;
    if args.constant_feed {
        outline = args.surface.accept(outline.at_constant_feed(show))?;
    }
    drop(bar);

    let [mut gcode, mut csv, mut plot] =
        Draft::open([("--gcode", &output.gcode), ("--csv", &output.csv), ("--plot", &output.plot)])?;
    // The servo may be stretched towards the work when the slide is up.
    let safe_z_um = job.depth_um + outline.survey.z_um.size() + SAFE_GAP_UM;
    let begin = |out| Program::begin_in(dialect, out, &args.notes(dialect), job.rpm, safe_z_um);
    let mut program = gcode.as_mut().map(begin).transpose()?;
    let mut table = csv.as_mut().map(|out| Table::begin(out, COLUMNS)).transpose()?;
    let mut study = Study::new(&outline, servo);
    for station in
        progress("Cutting", outline.points, common).wrap_iter(args.surface.accept(outline.spiral())?)
    {
        let at = args.surface.accept(station)?;
        let (axes, c_deg) = (outline.axes(&at), at.turns * 360.0);
        study.observe(&at, &axes);
        let [x, z, u, w] = [axes.slide_x_um, axes.slide_z_um, axes.servo_x_um, axes.servo_z_um];
        if let Some(program) = &mut program {
            program.move_to([x, z, u, w], c_deg)?;
        }
        if let Some(table) = &mut table {
            table.row([c_deg, at.rho_um, at.z_um, at.feed_um * 1000.0, x, z, u, w])?;
        }
    }
    program.map(Program::end).transpose()?;
    let found = &study.findings;
    if let Some(out) = &mut plot {
        out.write_all(charts::turn(&outline, found)?.as_bytes())?;
    }
    let written = Draft::keep([gcode, csv, plot])?;
    let (value, text) = turn_report::summary(&outline, found, &servo);
    let mut warnings = turn_report::warnings(&outline, found, &servo);
    warnings.extend(args.lathe.warning(found.slides, job.rpm));
    Ok(answer(common, value, text, &warnings, &written))
}
