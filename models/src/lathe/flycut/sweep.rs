//! The surface that the tool's edge leaves as it follows a path. It knows nothing of the formula for marks.

use super::{FlyCut, Passes, Pose};
use crate::lathe::{Refusal, Span};
use crate::planning::pattern::{Extent, Point};
use crate::planning::surface::HeightMap;

/// The close-up is this many tiles a side. Each is two pitches wide, so it holds an apex.
const TILES: usize = 3;
const TILE_PIXELS: usize = 128;

#[derive(Debug, Clone)]
pub struct Simulated {
    pub surface: HeightMap,
    /// The middle of it, less the primary surface.
    pub close_up: HeightMap,
    /// The highest apex of each tile of the close-up, along the normal.
    pub apexes_nm: Vec<f64>,
}

impl Simulated {
    pub fn height_nm(&self) -> f64 {
        self.apexes_nm.iter().sum::<f64>() / self.apexes_nm.len() as f64
    }
}

#[derive(Debug)]
pub struct Sweep<'a> {
    job: &'a FlyCut,
    /// Further to the side than this, the edge cuts nothing that another turn does not cut deeper.
    half_edge_um: f64,
    surface: HeightMap,
    window: Extent,
    /// The moves that pass over the window.
    near: Vec<[Pose; 2]>,
    last: Option<Pose>,
}

fn uncut(extent: Extent, columns: usize, rows: usize) -> HeightMap {
    HeightMap { columns, rows, extent, heights_nm: vec![f64::INFINITY; columns * rows] }
}

fn place(map: &HeightMap, index: usize) -> Point {
    map.centre(index % map.columns, index / map.columns)
}

impl<'a> Sweep<'a> {
    pub fn new(plan: &Passes<'a>, pixels: usize) -> Result<Self, Refusal> {
        Refusal::unless_within("pixels", pixels as f64, 16.0..=4096.0)?;
        let job = plan.job;
        let [columns, rows] =
            job.size_um.map(|um| ((pixels as f64 * um / Span::of(job.size_um).max).round() as usize).max(2));
        let feed_um = Span::of(plan.passes.iter().map(|pass| pass.feed_um.max)).max;
        let pitch_um = Span::of(plan.passes.iter().map(|pass| pass.centre_pitch_um)).max;
        let half_um = (TILES as f64 * pitch_um).min(Span::of(job.size_um).min / 2.0);
        Ok(Self {
            job,
            half_edge_um: (plan.reach_um() + 2.0 * feed_um).min(job.nose.radius_um),
            surface: uncut(job.extent(), columns, rows),
            window: Extent::around([Point::new(0.0, 0.0)]).padded(half_um),
            near: Vec::new(),
            last: None,
        })
    }

    pub fn follow(&mut self, pose: Pose) {
        let Some(last) = self.last.replace(pose).filter(|last| last.cutting && pose.cutting) else { return };
        let edge = Edge { job: self.job, half_um: self.half_edge_um, poses: [last, pose] };
        let (Extent { min, max }, half_um) = (edge.bounds(), self.window.max.x_um);
        edge.carve(&mut self.surface);
        if min.x_um.max(min.y_um) <= half_um && max.x_um.min(max.y_um) >= -half_um {
            self.near.push(edge.poses);
        }
    }

    pub fn finish(self) -> Result<Simulated, Refusal> {
        let side = TILES * TILE_PIXELS;
        let close_up = self.marks(self.window, side);
        for map in [&self.surface, &close_up] {
            if let Some(index) = map.heights_nm.iter().position(|nm| !nm.is_finite()) {
                let Point { x_um, y_um } = place(map, index);
                self.job.primary.finite_z_um(x_um, y_um)?;
                let cause = format!(
                    "its shape changes so fast that the arcs miss x = {x_um:.1} µm, y = {y_um:.1} µm"
                );
                return Err(Refusal::new("surface", cause, "Smooth it, or ask for smaller pyramids"));
            }
        }
        let apex_nm = |tile: usize| {
            let corner = (tile / TILES * side + tile % TILES) * TILE_PIXELS;
            let pixels =
                (0..TILE_PIXELS.pow(2)).map(|at| corner + at / TILE_PIXELS * side + at % TILE_PIXELS);
            let highest = pixels.max_by(|a, b| close_up.heights_nm[*a].total_cmp(&close_up.heights_nm[*b]));
            // An apex is a cusp, and falls between pixels, so look closer.
            let near = place(&close_up, highest.unwrap_or(corner));
            let zoomed = self.marks(Extent::around([near]).padded(2.0 * close_up.pixel_um().x_um), 64);
            Span::of(zoomed.heights_nm).max * self.normal_share(near)
        };
        let apexes_nm = (0..TILES * TILES).map(apex_nm).collect();
        Ok(Simulated { surface: self.surface, close_up, apexes_nm })
    }

    /// Heights above the primary surface, with NaN outside the window.
    fn marks(&self, extent: Extent, side: usize) -> HeightMap {
        let mut map = uncut(extent, side, side);
        for poses in &self.near {
            Edge { job: self.job, half_um: self.half_edge_um, poses: *poses }.carve(&mut map);
        }
        for index in 0..side * side {
            let Point { x_um, y_um } = place(&map, index);
            let inside = x_um.abs().max(y_um.abs()) <= self.window.max.x_um;
            map.heights_nm[index] -=
                if inside { self.job.primary.z_um(x_um, y_um) * 1000.0 } else { f64::NAN };
        }
        map
    }

    fn normal_share(&self, Point { x_um, y_um }: Point) -> f64 {
        let [along_x, along_y] = self.job.primary.slopes(x_um, y_um);
        along_x.hypot(along_y).atan().cos()
    }
}

/// The edge through one move. It stands in the plane that holds the spindle's axis.
struct Edge<'a> {
    job: &'a FlyCut,
    half_um: f64,
    poses: [Pose; 2],
}

impl Edge<'_> {
    fn bounds(&self) -> Extent {
        let ends = self.poses.into_iter().flat_map(|pose| {
            let (sin, cos) = pose.c_deg.to_radians().sin_cos();
            [-self.half_um, self.half_um]
                .map(|um| self.job.swing_radius_um + um)
                .map(|um| Point::new(pose.x_um + um * cos, pose.y_um + um * sin))
        });
        Extent::around(ends)
    }

    fn carve(&self, map: &mut HeightMap) {
        let (Extent { min, max }, origin, pixel) = (self.bounds(), map.extent.min, map.pixel_um());
        let cells = |low_um: f64, high_um: f64, pixel_um: f64, count: usize| {
            ((low_um / pixel_um - 0.5) as usize).min(count)..((high_um / pixel_um + 1.5) as usize).min(count)
        };
        let ([from, to], headings) = (self.poses, self.poses.map(|pose| pose.c_deg.to_radians().sin_cos()));
        for row in cells(min.y_um - origin.y_um, max.y_um - origin.y_um, pixel.y_um, map.rows) {
            for column in cells(min.x_um - origin.x_um, max.x_um - origin.x_um, pixel.x_um, map.columns) {
                let index = row * map.columns + column;
                let Point { x_um, y_um } = place(map, index);
                let [before_um, after_um] = [0, 1].map(|end| {
                    let (pose, (sin, cos)) = (self.poses[end], headings[end]);
                    (y_um - pose.y_um) * cos - (x_um - pose.x_um) * sin
                });
                if before_um * after_um > 0.0 {
                    continue;
                }
                // The moment at which the edge passes over this pixel.
                let between = |from: f64, to: f64| from + (to - from) * before_um / (before_um - after_um);
                let from_axis_um =
                    (x_um - between(from.x_um, to.x_um)).hypot(y_um - between(from.y_um, to.y_um));
                let aside_um = from_axis_um - self.job.swing_radius_um;
                if aside_um.abs() <= self.half_um {
                    let edge_nm = (between(from.z_um, to.z_um) + self.job.nose.rise_um(aside_um)) * 1000.0;
                    map.heights_nm[index] = map.heights_nm[index].min(edge_nm);
                }
            }
        }
    }
}
