//! Finds the depth that is drawn at a point, or on each pixel of a grid.

use std::cell::OnceCell;

use rstar::RTree;
use rstar::primitives::{GeomWithData, Rectangle};

use super::{Form, Piece};
use crate::planning::pattern::{Capsule, Edges, Extent, Point};
use crate::planning::surface::HeightMap;

pub(crate) struct Lookup<'a> {
    pub pieces: Vec<&'a Piece>,
    /// Each piece's are indexed when they are first needed.
    edges: Vec<OnceCell<Edges>>,
    /// One for each area, and one for each leg of a line. Each has the numbers of its piece and its leg.
    boxes: RTree<GeomWithData<Rectangle<[f64; 2]>, [u32; 2]>>,
}

impl<'a> Lookup<'a> {
    pub fn new(pieces: Vec<&'a Piece>) -> Self {
        let mut boxes = Vec::with_capacity(pieces.len());
        for (at, piece) in (0..).zip(&pieces) {
            let boxed = |(leg, extent): (u32, Extent)| {
                GeomWithData::new(Rectangle::from_aabb(extent.envelope()), [at, leg])
            };
            match &piece.form {
                Form::Line { points, width_um } => boxes.extend(
                    (0..)
                        .zip(
                            points
                                .array_windows::<2>()
                                .map(|ends| Extent::around(*ends).padded(width_um / 2.0)),
                        )
                        .map(boxed),
                ),
                _ => boxes.push(boxed((0, piece.extent()))),
            }
        }
        Self {
            boxes: RTree::bulk_load(boxes),
            edges: pieces.iter().map(|_| OnceCell::new()).collect(),
            pieces,
        }
    }

    /// A picture's edges are those of its frame.
    pub fn edges(&self, piece: usize) -> &Edges {
        self.edges[piece].get_or_init(|| Edges::new(self.pieces[piece].region().sides()))
    }

    /// The pieces and legs whose boxes meet `extent`.
    pub fn near(&self, extent: Extent) -> impl Iterator<Item = [usize; 2]> {
        self.boxes
            .locate_in_envelope_intersecting(extent.envelope())
            .map(|found| found.data.map(|number| number as usize))
    }

    /// The deepest piece at a point, and its depth there. Of equals it is the first.
    pub fn deepest(&self, point: Point) -> Option<(usize, f64)> {
        let depth_nm = |[at, leg]: [usize; 2]| {
            let share = match &self.pieces[at].form {
                Form::Area(_) => f64::from(self.edges(at).enclose(point)),
                Form::Line { points, width_um } => f64::from(
                    Capsule { from: points[leg], to: points[leg + 1], radius_um: 0.0 }.distance_um(point)
                        < width_um / 2.0,
                ),
                Form::Picture(picture, placement) => picture.share(placement.inverse().of(point)),
            };
            (at, share * self.pieces[at].depth_nm)
        };
        let holding = self.near(Extent::around([point])).map(depth_nm).filter(|(_, nm)| *nm > 0.0);
        holding.max_by(|a, b| a.1.total_cmp(&b.1).then(b.0.cmp(&a.0)))
    }

    pub fn depth_nm(&self, point: Point) -> f64 {
        self.deepest(point).map_or(0.0, |(_, nm)| nm)
    }
}

pub(crate) fn painted<'a>(pieces: impl IntoIterator<Item = &'a Piece>, grid: &HeightMap) -> HeightMap {
    let (mut map, pixel) =
        (HeightMap { heights_nm: vec![0.0; grid.columns * grid.rows], ..*grid }, grid.pixel_um());
    let cells = |from_um: f64, to_um: f64, pixel_um: f64, count: usize| {
        let [first, end] = [from_um, to_um].map(|um| ((um / pixel_um + 0.5) as usize).min(count));
        first..end
    };
    let origin = grid.extent.min;
    let columns = |from_um: f64, to_um: f64| {
        cells(from_um - origin.x_um, to_um - origin.x_um, pixel.x_um, grid.columns)
    };
    for piece in pieces {
        let Extent { min, max } = piece.extent();
        let rows = cells(min.y_um - origin.y_um, max.y_um - origin.y_um, pixel.y_um, grid.rows);
        let mut lower = |column: usize, row: usize, share: f64| {
            let height_nm = &mut map.heights_nm[row * grid.columns + column];
            *height_nm = height_nm.min(-share * piece.depth_nm);
        };
        match &piece.form {
            _ if rows.is_empty() || columns(min.x_um, max.x_um).is_empty() => {}
            Form::Area(region) => {
                let edges = Edges::new(region.sides());
                for row in rows {
                    let spans = edges.on_row(grid.centre(0, row).y_um).into_iter();
                    spans.flat_map(|um| columns(um.start, um.end)).for_each(|column| lower(column, row, 1.0));
                }
            }
            Form::Line { points, width_um } => {
                for &[from, to] in points.array_windows() {
                    map.lower_within(Capsule { from, to, radius_um: width_um / 2.0 }, |_| -piece.depth_nm);
                }
            }
            Form::Picture(picture, placement) => {
                let back = placement.inverse();
                for (row, column) in
                    rows.flat_map(|row| columns(min.x_um, max.x_um).map(move |column| (row, column)))
                {
                    lower(column, row, picture.share(back.of(grid.centre(column, row))));
                }
            }
        }
    }
    map
}
