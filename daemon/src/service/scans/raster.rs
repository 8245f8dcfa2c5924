//! The lines of a scan on the sample, and the image that they make.

use nanomill_models::metrology::trace;
use nanomill_models::planning::frames::{At, Image, Mapping, Sample};
use nanomill_models::planning::pattern::{Extent, Placement, Point};
use nanomill_models::planning::probing;
use nanomill_models::planning::sample_map::SampleMap;
use nanomill_models::planning::surface::HeightMap;

const PIXEL_UM: f64 = 0.004;
const MAX_COLUMNS: f64 = 4096.0;
const LINE_PITCH_UM: f64 = 0.025;
const USUAL_LINES: f64 = 128.0;

#[derive(Clone, Copy, PartialEq)]
enum Layout {
    Rows,
    /// The lines run up an upright image.
    Columns,
    ThereAndBack,
}

pub(super) struct Raster {
    pub on_sample: Mapping<Image, Sample>,
    /// Along the lines, and across them.
    size: Point,
    rows: usize,
    layout: Layout,
}

fn swapped(point: Point) -> Point {
    Point::new(point.y_um, point.x_um)
}

/// Along x or along y, whichever crosses more of the grooves.
pub(super) fn crossing_deg(map: &SampleMap, area: Extent) -> f64 {
    let inside = |at: Point| {
        Point::new(at.x_um.clamp(area.min.x_um, area.max.x_um), at.y_um.clamp(area.min.y_um, area.max.y_um))
    };
    let steps = map.grooves().iter().map(|groove| inside(groove.ends[1]).minus(inside(groove.ends[0])));
    if steps.map(|step| step.x_um.abs() - step.y_um.abs()).sum::<f64>() > 1e-9 { 90.0 } else { 0.0 }
}

impl Raster {
    /// The least rectangle at that angle which covers the area.
    pub fn over(area: Extent, angle_deg: f64, rows: Option<usize>) -> Self {
        let angle_deg = 90.0 - (90.0 - angle_deg).rem_euclid(180.0);
        let (layout, turn_deg) =
            if angle_deg == 90.0 { (Layout::Columns, 0.0) } else { (Layout::Rows, angle_deg) };
        let turn = Placement { turn_deg, ..Placement::default() };
        let Extent { min, max } = Extent::around(area.corners().map(|corner| turn.inverse().of(corner)));
        let size = if layout == Layout::Columns { swapped(max.minus(min)) } else { max.minus(min) };
        let rows = rows.unwrap_or((size.y_um / LINE_PITCH_UM - 1e-6).ceil().clamp(2.0, USUAL_LINES) as usize);
        Self { on_sample: Mapping::new(Placement { shift: turn.of(min), ..turn }), size, rows, layout }
    }

    pub fn along([from, to]: [Point; 2]) -> Self {
        let on_sample =
            Mapping::tying(At::new(Point::new(0.0, PIXEL_UM)), At::new(from), from.heading_deg(to));
        Self {
            on_sample,
            size: Point::new(from.distance_um(to), 2.0 * PIXEL_UM),
            rows: 2,
            layout: Layout::ThereAndBack,
        }
    }

    pub fn lines(&self) -> Vec<[At<Sample>; 2]> {
        let (whole, [from, to]) = (
            Extent { min: Point::default(), max: self.size },
            [0.0, self.size.x_um].map(|um| Point::new(um, PIXEL_UM)),
        );
        let lines = match self.layout {
            Layout::Rows => probing::raster(whole, self.rows),
            Layout::Columns => {
                probing::raster(whole, self.rows).into_iter().map(|line| line.map(swapped)).collect()
            }
            Layout::ThereAndBack => vec![[from, to], [to, from]],
        };
        lines.into_iter().map(|line| line.map(|end| self.on_sample.of(At::new(end)))).collect()
    }

    pub fn columns(&self) -> usize {
        (self.size.x_um / PIXEL_UM).round().min(MAX_COLUMNS) as usize
    }

    /// From as many of its lines as were made. `None` for none.
    pub fn image(&self, mut rows_nm: Vec<Vec<f64>>) -> Option<HeightMap> {
        if self.layout == Layout::ThereAndBack {
            rows_nm.iter_mut().skip(1).for_each(|back_nm| back_nm.reverse());
        }
        let map = trace::image(Extent { min: Point::default(), max: self.size }, self.rows, &rows_nm)?;
        Some(if self.layout == Layout::Columns { map.transposed() } else { map })
    }

    /// How many lines an image of it has.
    pub fn lines_in(&self, map: &HeightMap) -> usize {
        if self.layout == Layout::Columns { map.columns } else { map.rows }
    }
}
