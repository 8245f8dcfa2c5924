//! An image against the drawing: how far it is from that, and what is left to cut.

use super::comparison::Comparison;
use crate::maths::statistics::median;
use crate::planning::film::Film;
use crate::planning::pattern::{Cut, Extent, Greyscale, Point};
use crate::planning::surface::HeightMap;
use crate::planning::target::{AgainstDrawing, Form, Target, painted};

const PIXELS_PER_WIDTH: f64 = 8.0;
const MOST_PIXELS: f64 = 4000.0;
/// A correction keeps this many pixels clear of a wall, or the tool would rest on that. Noise is averaged as far.
const CLEAR_PIXELS: usize = 2;
/// A greater step than this share of the deepest depth, within that distance, is a wall.
const WALL: f64 = 0.12;
/// Less than this is not worth a cut, nor less than this share of the depth.
const LEAST_LEFT_NM: f64 = 1.0;
const LEAST_LEFT: f64 = 0.03;
/// Dust is this share of the pixels at the most. It must not set the scale, or count as work to do.
const DUST: f64 = 0.005;

#[derive(Debug, Clone, PartialEq)]
#[non_exhaustive]
pub struct Remainder {
    /// The depth that the rig has cut over the one that was planned. The depths below are divided by it.
    pub depth_ratio: f64,
    /// For the areas and reliefs: a picture in which black is deepest, the ground that it covers, and that depth.
    pub relief: Option<(Greyscale, Extent, f64)>,
    /// The lines to cut again, each with its whole depth and its width at half of that.
    pub lines: Vec<(Vec<Point>, f64, f64)>,
}

impl Comparison {
    /// At a point of the plan, if the image shows it.
    fn depth_nm(&self, point: Point) -> Option<f64> {
        let (image, at) = (&self.measurement.levelled, self.pose.to_image(point));
        image.extent.holds(at).then(|| -image.at_nm(at))
    }

    /// The part of the plan that the image may show.
    fn window(&self) -> Extent {
        let in_plan = |corner: Point| {
            self.pose.in_plan.shifted(self.pose.step_in_plan(corner.minus(self.pose.in_image)))
        };
        Extent::around(self.measurement.levelled.extent.corners().map(in_plan))
    }

    /// `width_um` is that of the plan's widest tool. `None` if the image shows nothing that was drawn.
    pub fn against(&self, target: &Target, width_um: f64) -> Option<AgainstDrawing> {
        target.against(self.window(), width_um, |point| self.depth_nm(point))
    }

    /// Where `film` was to be opened and is not, the aim is again the depth that is sure to open it.
    pub fn remainder(&self, target: &Target, width_um: f64, film: Option<&Film>) -> Remainder {
        let is_short =
            |[wanted_nm, seen_nm]: [f64; 2]| wanted_nm - seen_nm > LEAST_LEFT_NM.max(LEAST_LEFT * wanted_nm);
        // A floor on the substrate needs nothing, and says nothing of the rig.
        let aimed =
            |pair: [f64; 2]| match film.filter(|film| film.through && pair[0] >= 0.999 * film.thickness_nm) {
                Some(film) => {
                    if is_short(pair) {
                        [film.through_nm()[1], pair[1]]
                    } else {
                        [0.0; 2]
                    }
                }
                None => pair,
            };
        let (lines, areas): (Vec<_>, Vec<_>) =
            (target.pieces.iter().filter(|piece| piece.extent().meets(&self.window())))
                .partition(|piece| matches!(piece.form, Form::Line { .. }));
        // The wanted and the imaged depth of each floor pixel, and of each line.
        let floors = (!areas.is_empty()).then(|| {
            let extent = Extent::around(areas.iter().flat_map(|piece| piece.extent().corners()))
                .within(self.window())
                .padded(width_um / 2.0);
            let pixels =
                (extent.width_um().max(extent.height_um()) / width_um * PIXELS_PER_WIDTH).min(MOST_PIXELS);
            let wanted = painted(areas, &HeightMap::flat(extent, pixels as usize));
            let floors = self.floors_nm(&wanted, WALL * target.deepest_nm());
            (Vec::from_iter(floors.into_iter().map(|pair| pair.map(aimed))), wanted)
        });
        let lines: Vec<_> = (lines.into_iter())
            .filter_map(|piece| {
                let Form::Line { points, width_um } = &piece.form else { return None };
                let (path, places) =
                    (Cut::through(points.clone())?, (0..16).map(|nth| (f64::from(nth) + 0.5) / 16.0));
                let seen_nm = median(
                    places
                        .filter_map(|share| self.depth_nm(path.point_at(share * path.length_um())))
                        .collect::<Vec<_>>(),
                )?;
                Some((points, *width_um, aimed([piece.depth_nm, seen_nm])))
            })
            .collect();

        let pairs = floors
            .iter()
            .flat_map(|(floors, _)| floors.iter().flatten())
            .chain(lines.iter().map(|(.., pair)| pair));
        // What was never cut says nothing of the rig, and nor does what is so shallow that it was rounded.
        let was_cut = |[wanted_nm, seen_nm]: &&[f64; 2]| {
            *seen_nm > wanted_nm / 4.0 && *wanted_nm > target.deepest_nm() / 4.0
        };
        let depth_ratio =
            median(pairs.filter(was_cut).map(|[wanted_nm, seen_nm]| seen_nm / wanted_nm).collect::<Vec<_>>())
                .unwrap_or(1.0)
                .min(1.0);
        let relief = floors.and_then(|(floors, grid)| {
            let left_nm = |pair: &Option<[f64; 2]>| {
                pair.filter(|pair| is_short(*pair)).map_or(0.0, |[wanted_nm, seen_nm]| wanted_nm - seen_nm)
            };
            let mut rising_nm: Vec<f64> = floors.iter().filter(|pair| pair.is_some()).map(left_nm).collect();
            rising_nm.sort_by(f64::total_cmp);
            let deepest_nm = rising_nm
                .get(((1.0 - DUST) * rising_nm.len() as f64) as usize)
                .copied()
                .filter(|nm| *nm > 0.0)?;
            let levels =
                floors.iter().map(|pair| 1.0 - (left_nm(pair) / deepest_nm).min(1.0) as f32).collect();
            Some((
                Greyscale { columns: grid.columns, rows: grid.rows, levels },
                grid.extent,
                deepest_nm / depth_ratio,
            ))
        });
        let again = |(points, width_um, [wanted_nm, _]): (&Vec<Point>, f64, [f64; 2])| {
            (points.clone(), wanted_nm / depth_ratio, width_um)
        };
        Remainder {
            depth_ratio,
            relief,
            lines: lines.into_iter().filter(|(.., pair)| is_short(*pair)).map(again).collect(),
        }
    }

    /// For each pixel that the image shows and that is clear of the walls, the wanted and the imaged depth about it.
    fn floors_nm(&self, wanted: &HeightMap, wall_nm: f64) -> Vec<Option<[f64; 2]>> {
        let (columns, rows) = (wanted.columns, wanted.rows);
        let seen_nm: Vec<Option<f64>> =
            (0..columns * rows).map(|at| self.depth_nm(wanted.centre(at % columns, at / columns))).collect();
        let floor = |at: usize| {
            let around = |middle: usize, count: usize| {
                middle.saturating_sub(CLEAR_PIXELS)..(middle + CLEAR_PIXELS + 1).min(count)
            };
            let (own_nm, mut sums) = (Some(-wanted.heights_nm[at]).filter(|nm| *nm > 0.0)?, [0.0; 2]);
            for near in around(at / columns, rows)
                .flat_map(|row| around(at % columns, columns).map(move |column| row * columns + column))
            {
                Some(()).filter(|()| {
                    (wanted.heights_nm[near] + own_nm).abs() <= wall_nm && wanted.heights_nm[near] < 0.0
                })?;
                sums = [sums[0] + seen_nm[near]? + wanted.heights_nm[near], sums[1] + 1.0];
            }
            Some([own_nm, own_nm + sums[0] / sums[1]])
        };
        (0..columns * rows).map(floor).collect()
    }
}
