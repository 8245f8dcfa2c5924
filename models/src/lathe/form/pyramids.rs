//! The heights and pitches of the pyramids in a texture.

use crate::maths::fit;
use crate::maths::statistics::median;
use crate::planning::pattern::Point;
use crate::planning::surface::HeightMap;

/// An apex is the highest pixel within this many pitches.
const APEX_PITCHES: f64 = 0.4;
/// The floor is the level under which this share of a pyramid's ground lies. The lowest pixel would be noise.
const FLOOR_SHARE: f64 = 0.05;
/// Neighbours are this many pitches apart. The diagonal of a square grid is beyond it.
const NEIGHBOUR_PITCHES: std::ops::Range<f64> = 0.7..1.2;
/// A height that is further than this factor from the median is dust or noise.
const STRAY_FACTOR: f64 = 1.5;

#[derive(Debug, Clone, Copy, PartialEq)]
pub struct Scatter {
    pub mean: f64,
    pub deviation: f64,
}

impl Scatter {
    fn of(values: &[f64]) -> Option<Self> {
        let mean = fit::mean(values.iter().copied());
        let squares: f64 = values.iter().map(|value| (value - mean).powi(2)).sum();
        (values.len() > 1).then(|| Self { mean, deviation: (squares / (values.len() - 1) as f64).sqrt() })
    }
}

#[derive(Debug, Clone, Copy, PartialEq)]
pub struct Pyramids {
    pub count: usize,
    /// Along the design's normal, from an apex to the floor around it.
    pub height_nm: Scatter,
    /// Along the surface.
    pub pitch_um: Scatter,
}

struct Apex {
    at: Point,
    z_um: f64,
    height_nm: f64,
}

impl Pyramids {
    /// Those that the edge of the image cuts are left out.
    pub(super) fn find(
        texture: &HeightMap,
        image: &HeightMap,
        upright: &[f64],
        pitch_um: f64,
    ) -> Option<Self> {
        let (pixel, columns, heights_nm) = (texture.pixel_um(), texture.columns, &texture.heights_nm);
        let around = |at: usize, pitches: f64| {
            let [wide, high] = [pixel.x_um, pixel.y_um].map(|um| (pitches * pitch_um / um).ceil() as usize);
            let (column, row) = (at % columns, at / columns);
            let inside =
                column >= wide && row >= high && column + wide < columns && row + high < texture.rows;
            inside.then(|| {
                (row - high..=row + high).flat_map(move |row| {
                    (column - wide..=column + wide).map(move |column| row * columns + column)
                })
            })
        };
        let apex = |at: usize| {
            // The nearest pixels rule out nearly all, and quickly.
            let is_highest = |pitches| {
                around(at, pitches).is_some_and(|mut near| {
                    near.all(|other| (heights_nm[other], other) <= (heights_nm[at], at))
                })
            };
            (is_highest(1e-9) && is_highest(APEX_PITCHES)).then_some(())?;
            let mut ground_nm = Vec::from_iter(around(at, 0.55)?.map(|other| heights_nm[other]));
            let floor = (FLOOR_SHARE * ground_nm.len() as f64) as usize;
            let height_nm =
                (heights_nm[at] - *ground_nm.select_nth_unstable_by(floor, f64::total_cmp).1) * upright[at];
            Some(Apex {
                at: texture.centre(at % columns, at / columns),
                z_um: image.heights_nm[at] / 1000.0,
                height_nm,
            })
        };
        let mut apexes = Vec::from_iter((0..heights_nm.len()).filter_map(apex));
        let usual_nm = median(apexes.iter().map(|apex| apex.height_nm))?;
        apexes.retain(|apex| (usual_nm / STRAY_FACTOR..usual_nm * STRAY_FACTOR).contains(&apex.height_nm));

        let mut pitches_um = Vec::new();
        for (index, apex) in apexes.iter().enumerate() {
            // They are in the order of their rows.
            let near = apexes[index + 1..]
                .iter()
                .take_while(|other| other.at.y_um - apex.at.y_um < NEIGHBOUR_PITCHES.end * pitch_um);
            let apart_um = near.map(|other| other.at.distance_um(apex.at).hypot(other.z_um - apex.z_um));
            pitches_um.extend(apart_um.filter(|um| NEIGHBOUR_PITCHES.contains(&(um / pitch_um))));
        }
        Some(Self {
            count: apexes.len(),
            height_nm: Scatter::of(&Vec::from_iter(apexes.iter().map(|apex| apex.height_nm)))?,
            pitch_um: Scatter::of(&pitches_um)?,
        })
    }
}
