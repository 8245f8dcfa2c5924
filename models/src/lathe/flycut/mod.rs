//! The end-fly-cutting servo, after To, Zhu and Zeng, "Novel end-fly-cutting-servo system for
//! deterministic generation of hierarchical micro–nanostructures".

mod marks;
mod passes;
mod sweep;

pub use marks::{Section, Target};
pub use passes::{Pass, Passes, Pose};
pub use sweep::{Simulated, Sweep};

use crate::lathe::{Nose, Primary, Refusal, Survey};
use crate::planning::pattern::{Extent, Point};

const SURVEY_CELLS: u32 = 256;
/// The edge of a diamond tool is an arc of no more than about twice this.
const STEEPEST_DEG: f64 = 60.0;

/// A rectangle about the origin, to be covered in pyramids.
#[derive(Debug, Clone)]
pub struct FlyCut {
    pub primary: Primary,
    /// Along x, then y.
    pub size_um: [f64; 2],
    pub nose: Nose,
    pub target: Target,
    /// From the spindle's axis to the tool.
    pub swing_radius_um: f64,
    /// Between points along the cut, at most.
    pub step_um: f64,
    pub rpm: f64,
}

impl FlyCut {
    pub fn extent(&self) -> Extent {
        let [x_um, y_um] = self.size_um.map(|um| um / 2.0);
        Extent { min: Point::new(-x_um, -y_um), max: Point::new(x_um, y_um) }
    }

    fn check(&self) -> Result<Survey, Refusal> {
        let ([x_um, y_um], nose_um) = (self.size_um, self.nose.radius_um);
        Refusal::unless_within("size_x_um", x_um, 1.0..=1e5)?;
        Refusal::unless_within("size_y_um", y_um, 1.0..=1e5)?;
        Refusal::unless_within("nose_radius_um", nose_um, 0.1..=1e4)?;
        self.target.check(self.nose, x_um.min(y_um))?;
        let least_swing_um = 2.0 * x_um.max(y_um).max(2.0 * nose_um);
        Refusal::unless_within("swing_radius_um", self.swing_radius_um, least_swing_um..=2e6)?;
        Refusal::unless_within("step_um", self.step_um, 0.01..=1e3)?;
        Refusal::unless_within("rpm", self.rpm, 0.1..=1e4)?;

        let share = |cell: u32| f64::from(cell) / f64::from(SURVEY_CELLS) - 0.5;
        let probes = (0..=SURVEY_CELLS)
            .flat_map(|row| {
                (0..=SURVEY_CELLS).map(move |column| Point::new(x_um * share(column), y_um * share(row)))
            })
            .flat_map(|place| [(place, Point::new(1.0, 0.0)), (place, Point::new(0.0, 1.0))]);
        let survey = Survey::of(&self.primary, probes.clone())?;
        if survey.steepest_deg > STEEPEST_DEG {
            let cause =
                format!("it slopes by {:.1}°, and the edge reaches {STEEPEST_DEG}°", survey.steepest_deg);
            return Err(Refusal::new("surface", cause, "Flatten it, or cut a smaller area"));
        }
        for (place, along) in probes {
            self.section(place, along)?;
        }
        Ok(survey)
    }

    /// The surface's shape at the scale of one mark. The samples are moved inwards to stay on the part.
    fn section(&self, place: Point, along: Point) -> Result<Section, Refusal> {
        let step_um = self.target.plane_pitch_um(self.nose) / 4.0;
        let inside = |um: f64, size_um: f64, along: f64| {
            let half_um = size_um / 2.0 - step_um * along.abs();
            um.clamp(-half_um, half_um)
        };
        let (x_um, y_um) = (
            inside(place.x_um, self.size_um[0], along.x_um),
            inside(place.y_um, self.size_um[1], along.y_um),
        );
        let [behind, here, ahead] = [-step_um, 0.0, step_um]
            .map(|um| self.primary.finite_z_um(x_um + um * along.x_um, y_um + um * along.y_um));
        let here = here?;
        // Towards the middle, where the surface is sure to have a value.
        let aside_um = 1e-3_f64.copysign(x_um * along.y_um - y_um * along.x_um);
        let beside = self.primary.finite_z_um(x_um - aside_um * along.y_um, y_um + aside_um * along.x_um)?;
        let section = Section::through([behind?, here, ahead?], step_um, (beside - here) / aside_um);
        if section.curvature_per_um * self.nose.radius_um > -1.0 {
            return Ok(section);
        }
        let cause = format!(
            "the surface is concave and tighter than the nose near x = {x_um:.1} µm, y = {y_um:.1} µm, with a radius of {:.1} µm",
            -1.0 / section.curvature_per_um
        );
        Err(Refusal::new("nose_radius_um", cause, "Use a smaller nose, or smooth the surface"))
    }
}
