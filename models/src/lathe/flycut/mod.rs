//! The end-fly-cutting servo, after To, Zhu and Zeng, "Novel end-fly-cutting-servo system for
//! deterministic generation of hierarchical micro–nanostructures".

mod arcs;
mod audit;
mod frame;
mod hollow;
mod marks;
mod passes;
mod sweep;

pub use arcs::Pose;
pub use audit::Audit;
pub use marks::{Section, Target};
pub use passes::{Options, Pass, Passes};
pub use sweep::{Simulated, Sweep};

use crate::lathe::survey::scattered;
use crate::lathe::{Nose, Primary, Refusal, Survey};
use crate::planning::pattern::{Extent, Point};

/// The survey looks at a grid, which holds the edges and the centre, and at scattered places.
const SURVEY_CELLS: u32 = 128;
const SURVEY_PLACES: u32 = 100_000;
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

    /// The survey's slope is the steepest along any of `directions`.
    fn check(&self, directions: &[Point]) -> Result<Survey, Refusal> {
        let ([x_um, y_um], nose_um) = (self.size_um, self.nose.radius_um);
        Refusal::unless_within("size_x_um", x_um, 1.0..=1e5)?;
        Refusal::unless_within("size_y_um", y_um, 1.0..=1e5)?;
        Refusal::unless_within("nose_radius_um", nose_um, 0.1..=1e4)?;
        self.target.check(self.nose, x_um.min(y_um))?;
        let least_swing_um = 2.0 * x_um.max(y_um).max(2.0 * nose_um);
        Refusal::unless_within("swing_radius_um", self.swing_radius_um, least_swing_um..=2e6)?;
        Refusal::unless_within("step_um", self.step_um, 0.01..=1e3)?;
        Refusal::unless_within("rpm", self.rpm, 0.1..=1e4)?;

        let share = |cell: u32| f64::from(cell) / f64::from(SURVEY_CELLS);
        let grid =
            (0..=SURVEY_CELLS).flat_map(|row| (0..=SURVEY_CELLS).map(move |column| [column, row].map(share)));
        let places = grid.chain(scattered(SURVEY_PLACES)).map(|shares| self.place(shares));
        let survey = Survey::of(
            &self.primary,
            places.flat_map(|place| directions.iter().map(move |along| (place, *along))),
        )?;
        if survey.steepest_deg > STEEPEST_DEG {
            let cause =
                format!("it slopes by {:.1}°, and the edge reaches {STEEPEST_DEG}°", survey.steepest_deg);
            return Err(Refusal::new("surface", cause, "Flatten it, or cut a smaller area"));
        }
        Ok(survey)
    }

    /// From shares of the part's two sides.
    fn place(&self, [across, up]: [f64; 2]) -> Point {
        Point::new(self.size_um[0] * (across - 0.5), self.size_um[1] * (up - 0.5))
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
        // The nose bridges a tighter hollow than itself, and its marks there are as on the slopes beside it.
        let fits = section.curvature_per_um * self.nose.radius_um > -1.0;
        Ok(if fits { section } else { Section { curvature_per_um: 0.0, ..section } })
    }
}
