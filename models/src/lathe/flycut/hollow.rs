//! Hollows that the nose does not fit, found by rolling it along scattered lines.

use super::FlyCut;
use crate::lathe::survey::scattered;
use crate::lathe::{Refusal, Spot};
use crate::planning::pattern::Point;

/// Of the surface, for each direction of feed.
const SAMPLES: f64 = 1e6;
/// How far the nose sinks between two samples of a plane.
const SINKING_UM: f64 = 1e-4;
/// In nose radii. The nose cannot bridge more than two.
const LINE_RADII: f64 = 3.0;

impl FlyCut {
    /// The most that stays under a nose whose edge lies `along` a unit vector.
    pub(super) fn deepest_hollow(&self, along: Point) -> Result<Spot, Refusal> {
        let (part, spacing_um) = (self.extent(), 2.0 * self.nose.aside_um(SINKING_UM));
        let half = (LINE_RADII * self.nose.radius_um / spacing_um / 2.0).ceil();
        let mut deepest = Spot::default();
        for middle in scattered((SAMPLES / (2.0 * half)) as u32).map(|shares| self.place(shares)) {
            let place = |um: f64| middle.shifted(Point::new(um * along.x_um, um * along.y_um));
            let line = (-half as i32..=half as i32).map(|sample| f64::from(sample) * spacing_um);
            let sample = |um: f64| Ok([um, self.primary.finite_z_um(place(um).x_um, place(um).y_um)?]);
            let samples: Vec<_> =
                line.filter(|um| part.holds(place(*um))).map(sample).collect::<Result<_, _>>()?;
            self.roll(&samples, |um, left_nm| deepest.include(left_nm, place(um)));
        }
        Ok(deepest)
    }

    /// Tells `bridged` of each sample that the nose cannot touch, and of how far above it the edge stays.
    fn roll(&self, samples: &[[f64; 2]], mut bridged: impl FnMut(f64, f64)) {
        // The samples that the nose rests on, each with where its centre is when it first does.
        let mut supports: Vec<(usize, f64)> = Vec::new();
        for (index, sample) in samples.iter().enumerate() {
            let mut from_um = f64::NEG_INFINITY;
            while let Some(&(last, last_from_um)) = supports.last() {
                from_um = self.nose.centre_um(samples[last], *sample);
                if from_um > last_from_um {
                    break;
                }
                supports.pop();
            }
            supports.push((index, from_um));
        }
        for &[(near, _), (far, centre_um)] in supports.array_windows() {
            let lowest_um = samples[near][1] - self.nose.rise_um(samples[near][0] - centre_um);
            for [um, z_um] in &samples[near + 1..far] {
                bridged(*um, 1000.0 * (lowest_um + self.nose.rise_um(um - centre_um) - z_um));
            }
        }
    }
}
