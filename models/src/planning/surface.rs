//! The surface that cuts leave, on a grid.

use crate::planning::pattern::{Capsule, Extent, Placement, Point};
use crate::planning::plan::Plan;
use crate::process::Trench;

/// Heights in nm on square or oblong pixels, with the bottom row first.
#[derive(Debug, Clone, PartialEq)]
pub struct HeightMap {
    pub columns: usize,
    pub rows: usize,
    pub extent: Extent,
    pub heights_nm: Vec<f64>,
}

impl HeightMap {
    /// Flat, with square pixels and `pixels` of them along the longer side.
    pub fn flat(extent: Extent, pixels: usize) -> Self {
        let pixel_um = extent.width_um().max(extent.height_um()) / pixels as f64;
        let [columns, rows] =
            [extent.width_um(), extent.height_um()].map(|um| ((um / pixel_um - 1e-9).ceil() as usize).max(1));
        let max = extent.min.shifted(Point::new(columns as f64 * pixel_um, rows as f64 * pixel_um));
        Self { columns, rows, extent: Extent { min: extent.min, max }, heights_nm: vec![0.0; columns * rows] }
    }

    pub fn pixel_um(&self) -> Point {
        Point::new(self.extent.width_um() / self.columns as f64, self.extent.height_um() / self.rows as f64)
    }

    pub fn centre(&self, column: usize, row: usize) -> Point {
        let pixel = self.pixel_um();
        self.extent
            .min
            .shifted(Point::new((column as f64 + 0.5) * pixel.x_um, (row as f64 + 0.5) * pixel.y_um))
    }

    /// Between the centres of the four nearest pixels. Beyond the map, its edge goes on.
    pub fn at_nm(&self, point: Point) -> f64 {
        let (from, pixel) = (point.minus(self.extent.min), self.pixel_um());
        let cell = |pixels: f64, count: usize| {
            let place = (pixels - 0.5).clamp(0.0, (count - 1) as f64);
            (place as usize, (place as usize + 1).min(count - 1), place - (place as usize) as f64)
        };
        let ((left, right, across), (below, above, up)) =
            (cell(from.x_um / pixel.x_um, self.columns), cell(from.y_um / pixel.y_um, self.rows));
        let in_row = |row: usize| {
            let row = &self.heights_nm[row * self.columns..];
            row[left] + (row[right] - row[left]) * across
        };
        in_row(below) * (1.0 - up) + in_row(above) * up
    }

    /// With x and y exchanged.
    pub fn transposed(&self) -> Self {
        let (&Self { columns: rows, rows: columns, extent, .. }, swapped) =
            (self, |at: Point| Point::new(at.y_um, at.x_um));
        let heights_nm =
            (0..columns * rows).map(|at| self.heights_nm[at % columns * rows + at / columns]).collect();
        Self {
            columns,
            rows,
            extent: Extent { min: swapped(extent.min), max: swapped(extent.max) },
            heights_nm,
        }
    }

    /// With each block of this many columns and rows as one pixel. A part of a block at the edge is left out.
    pub fn binned(&self, [wide, high]: [usize; 2]) -> Self {
        let ([wide, high], pixel) =
            ([wide.clamp(1, self.columns), high.clamp(1, self.rows)], self.pixel_um());
        let (columns, rows) = (self.columns / wide, self.rows / high);
        let mean_nm = |at: usize| {
            let lines = (0..high).map(|row| (at / columns * high + row) * self.columns + at % columns * wide);
            lines.flat_map(|first| &self.heights_nm[first..first + wide]).sum::<f64>() / (wide * high) as f64
        };
        let size = Point::new((columns * wide) as f64 * pixel.x_um, (rows * high) as f64 * pixel.y_um);
        let extent = Extent { min: self.extent.min, max: self.extent.min.shifted(size) };
        Self { columns, rows, extent, heights_nm: (0..columns * rows).map(mean_nm).collect() }
    }

    /// Sinks a trench along one leg, wherever it is deeper than what is there.
    /// Each pixel shows the deepest point within `reach_um` of its centre.
    pub fn carve(&mut self, from: Point, to: Point, trench: &Trench, reach_um: f64) {
        let capsule = Capsule { from, to, radius_um: trench.width_nm / 2000.0 + reach_um };
        self.lower_within(capsule, |point| {
            -trench.depth_at_nm((capsule.distance_um(point) - reach_um) * 1000.0)
        });
    }

    /// Lowers each pixel whose centre is in `capsule` to `floor_nm` there, unless it is lower already.
    pub fn lower_within(&mut self, capsule: Capsule, floor_nm: impl Fn(Point) -> f64) {
        let mut heights_nm = std::mem::take(&mut self.heights_nm);
        self.each_within(capsule, |at, point| heights_nm[at] = heights_nm[at].min(floor_nm(point)));
        self.heights_nm = heights_nm;
    }

    /// Visits the index and the centre of each pixel whose centre is in `capsule`.
    pub fn each_within(&self, capsule: Capsule, mut visit: impl FnMut(usize, Point)) {
        let (origin, pixel, Capsule { from, to, radius_um }) = (self.extent.min, self.pixel_um(), capsule);
        let cells = |low_um: f64, high_um: f64, pixel_um: f64, count: usize| {
            ((low_um / pixel_um - 0.5).ceil() as usize).min(count)
                ..((high_um / pixel_um + 0.5) as usize).min(count)
        };
        let (low_um, high_um) = (from.y_um.min(to.y_um) - radius_um, from.y_um.max(to.y_um) + radius_um);
        for row in cells(low_um - origin.y_um, high_um - origin.y_um, pixel.y_um, self.rows) {
            let y_um = origin.y_um + (row as f64 + 0.5) * pixel.y_um;
            let Some(span) = capsule.on_row(y_um) else { continue };
            for column in cells(span.start - origin.x_um, span.end - origin.x_um, pixel.x_um, self.columns) {
                let point = Point::new(origin.x_um + (column as f64 + 0.5) * pixel.x_um, y_um);
                visit(row * self.columns + column, point);
            }
        }
    }
}

impl Extent {
    pub fn padded(self, by_um: f64) -> Self {
        Self {
            min: self.min.shifted(Point::new(-by_um, -by_um)),
            max: self.max.shifted(Point::new(by_um, by_um)),
        }
    }
}

/// What `legs` leave, each with its trench and a number for its layer. Within a layer the deepest wins, and layers add.
pub(super) fn carved<L: Ord>(
    mut legs: Vec<(L, [Point; 2], Trench)>,
    extent: Extent,
    pixels: usize,
) -> HeightMap {
    legs.retain(|(_, ends, trench)| Extent::around(*ends).padded(trench.width_nm / 1000.0).meets(&extent));
    legs.sort_by(|a, b| a.0.cmp(&b.0));
    let mut surface = HeightMap::flat(extent, pixels);
    let pixel_um = surface.pixel_um().x_um;
    for layer in legs.chunk_by(|a, b| a.0 == b.0) {
        let mut floor = HeightMap::flat(extent, pixels);
        for (_, [from, to], trench) in layer {
            // A trench narrower than a pixel must not fall between two.
            floor.carve(*from, *to, trench, (0.7 * pixel_um - trench.width_nm / 4000.0).max(0.0));
        }
        surface
            .heights_nm
            .iter_mut()
            .zip(floor.heights_nm)
            .for_each(|(height_nm, step_nm)| *height_nm += step_nm);
    }
    surface
}

impl Plan {
    /// What a fresh tip would leave.
    pub fn surface(&self, extent: Extent, pixels: usize) -> HeightMap {
        self.surface_under(Placement::default(), extent, pixels)
    }

    /// The same, in another frame than the stage's.
    pub fn surface_under(&self, placement: Placement, extent: Extent, pixels: usize) -> HeightMap {
        let grooves = self.cuts.iter().flat_map(|cut| self.grooves(cut));
        let legs =
            grooves.map(|groove| (groove.layer, groove.ends.map(|end| placement.of(end)), groove.trench));
        carved(legs.collect(), extent, pixels)
    }
}
