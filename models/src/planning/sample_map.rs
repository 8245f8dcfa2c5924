//! The grooves that other jobs have left on a sample, or are to leave.

use rstar::RTree;
use rstar::primitives::{GeomWithData, Rectangle};

use super::course::Terrain;
use super::pattern::{Capsule, Cut, Extent, Placement, Point, subtract};
use super::plan::Plan;
use super::surface::{self, HeightMap};
use crate::process::Trench;

/// Grooves that only touch do not overlap.
const TOUCHING: f64 = 0.999;

/// One straight leg of a cut.
#[derive(Debug, Clone, Copy, PartialEq)]
pub struct Groove {
    pub job: i64,
    pub layer: u32,
    pub ends: [Point; 2],
    pub trench: Trench,
}

impl Groove {
    pub fn extent(&self) -> Extent {
        Extent::around(self.ends).padded(self.trench.width_nm / 2000.0)
    }
}

impl Plan {
    /// One leg as it shapes the surface. On a slope its floor is known, so it counts from the top and adds to no layer.
    pub fn groove(&self, cut: &Cut, leg: usize) -> Groove {
        let (trench, ends) = (self.trench(cut, leg), [cut.points()[leg], cut.points()[leg + 1]]);
        match cut.load(leg).and_then(|load| load.ground_nm) {
            Some(ground_nm) => Groove {
                job: 0,
                layer: 0,
                ends,
                trench: Trench { depth_nm: f64::from(ground_nm) + trench.depth_nm, ..trench },
            },
            None => Groove { job: 0, layer: self.passes[cut.pass].layer, ends, trench },
        }
    }

    pub fn grooves(&self, cut: &Cut) -> impl Iterator<Item = Groove> {
        (0..cut.points().len() - 1).map(move |leg| self.groove(cut, leg))
    }
}

#[derive(Default)]
pub struct SampleMap {
    grooves: Vec<Groove>,
    boxes: RTree<GeomWithData<Rectangle<[f64; 2]>, u32>>,
}

impl SampleMap {
    pub fn new(grooves: Vec<Groove>) -> Self {
        let boxes = (0..)
            .zip(&grooves)
            .map(|(at, groove)| GeomWithData::new(Rectangle::from_aabb(groove.extent().envelope()), at));
        Self { boxes: RTree::bulk_load(boxes.collect()), grooves }
    }

    pub fn grooves(&self) -> &[Groove] {
        &self.grooves
    }

    pub(crate) fn placed(&self, placement: Placement) -> Self {
        Self::new(
            self.grooves
                .iter()
                .map(|groove| Groove { ends: groove.ends.map(|end| placement.of(end)), ..*groove })
                .collect(),
        )
    }

    /// Each groove's section, with the layers above it.
    pub fn sections(&self) -> impl Iterator<Item = Trench> {
        self.grooves.iter().map(|groove| Trench { depth_nm: self.floor_nm(groove), ..groove.trench })
    }

    /// `None` while nothing is on it.
    pub fn extent(&self) -> Option<Extent> {
        let corners = self.grooves.iter().flat_map(|groove| groove.extent().corners());
        (!self.grooves.is_empty()).then(|| Extent::around(corners))
    }

    /// The grooves whose edges come within `margin_um` of `point`.
    pub fn near(&self, point: Point, margin_um: f64) -> impl Iterator<Item = &Groove> {
        let boxes =
            self.boxes.locate_in_envelope_intersecting(Extent::around([point]).padded(margin_um).envelope());
        boxes.map(|found| &self.grooves[found.data as usize]).filter(
            move |Groove { ends: [from, to], trench, .. }| {
                Capsule { from: *from, to: *to, radius_um: 0.0 }.distance_um(point)
                    < trench.width_nm / 2000.0 + margin_um
            },
        )
    }

    /// Within a layer the deepest groove wins, and layers add.
    pub fn depth_nm(&self, point: Point) -> f64 {
        self.depth_above_nm(point, u32::MAX)
    }

    /// How far the floor of one of its grooves lies below the uncut surface.
    pub fn floor_nm(&self, Groove { layer, ends: [from, to], trench, .. }: &Groove) -> f64 {
        trench.depth_nm + if *layer > 0 { self.depth_above_nm(from.towards(*to, 0.5), *layer) } else { 0.0 }
    }

    fn depth_above_nm(&self, point: Point, layer: u32) -> f64 {
        let mut layers_nm = Vec::new();
        for Groove { layer, ends: [from, to], trench, .. } in
            self.near(point, 0.0).filter(|groove| groove.layer < layer)
        {
            let (at, offset_um) =
                (*layer as usize, Capsule { from: *from, to: *to, radius_um: 0.0 }.distance_um(point));
            layers_nm.resize(layers_nm.len().max(at + 1), 0.0);
            layers_nm[at] = trench.depth_at_nm(1000.0 * offset_um).max(layers_nm[at]);
        }
        layers_nm.iter().sum::<f64>() + 0.0
    }

    /// Each groove that a tool of `width_um` meets along `cut`, and the distances along it between which it does.
    fn met<'a>(
        &'a self,
        cut: &'a Cut,
        width_um: f64,
    ) -> impl Iterator<Item = (&'a Groove, std::ops::Range<f64>)> {
        let legs = cut.legs().scan(0.0, |along_um, (from, to)| {
            Some((std::mem::replace(along_um, *along_um + from.distance_um(to)), from, to))
        });
        legs.flat_map(move |(start_um, from, to)| {
            let near = self.boxes.locate_in_envelope_intersecting(
                Extent::around([from, to]).padded(width_um / 2.0).envelope(),
            );
            near.filter_map(move |found| {
                let groove = &self.grooves[found.data as usize];
                let radius_um = TOUCHING * (width_um + groove.trench.width_nm / 1000.0) / 2.0;
                let hit =
                    Capsule { from: groove.ends[0], to: groove.ends[1], radius_um }.on_line(from, to)?;
                let hit = start_um + hit.start.max(0.0)..start_um + hit.end.min(from.distance_um(to));
                (!hit.is_empty()).then_some((groove, hit))
            })
        })
    }

    /// The first of the plan's cuts that runs into a groove, that groove's job, and where.
    pub fn first_overlap(&self, plan: &Plan) -> Option<(usize, i64, Point)> {
        plan.cuts.iter().enumerate().find_map(|(index, cut)| {
            let (groove, hit) = self.met(cut, plan.width_um(cut)).next()?;
            Some((index, groove.job, cut.point_at((hit.start + hit.end) / 2.0)))
        })
    }

    /// What is left of a cut's fresh material, once these grooves are counted.
    pub fn spoil(&self, terrain: Terrain, cut: &Cut) -> Terrain {
        let grooves_um: Vec<_> = self.met(cut, terrain.width_um).map(|(_, hit)| hit).collect();
        Terrain {
            fresh_um: subtract(terrain.fresh_um, grooves_um.clone()),
            cutting_um: subtract(terrain.cutting_um, grooves_um),
            ..terrain
        }
    }

    pub fn surface(&self, extent: Extent, pixels: usize) -> HeightMap {
        let legs = self
            .boxes
            .locate_in_envelope_intersecting(extent.envelope())
            .map(|found| self.grooves[found.data as usize]);
        surface::carved(
            legs.map(|groove| (groove.layer, groove.ends, groove.trench)).collect(),
            extent,
            pixels,
        )
    }
}

/// The lowest, and then the leftmost, corner from which a box of `size` keeps `gap_um` from `taken` and from the edges.
pub fn free_place(taken: &[Extent], size: Point, gap_um: f64, travel: Point) -> Option<Point> {
    let mut levels_um: Vec<f64> =
        taken.iter().map(|other| other.max.y_um.max(0.0) + gap_um).chain([gap_um]).collect();
    levels_um.sort_by(f64::total_cmp);
    levels_um.into_iter().filter(|y_um| y_um + size.y_um + gap_um <= travel.y_um).find_map(|y_um| {
        let in_the_way =
            |other: &&Extent| other.max.y_um + gap_um > y_um && other.min.y_um < y_um + size.y_um + gap_um;
        let blocked =
            taken.iter().filter(in_the_way).map(|other| other.min.x_um - gap_um..other.max.x_um + gap_um);
        let free = subtract(std::iter::once(gap_um..travel.x_um - gap_um), blocked.collect());
        free.into_iter().find(|um| um.end - um.start >= size.x_um).map(|um| Point::new(um.start, y_um))
    })
}
