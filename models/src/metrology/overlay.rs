//! Fits an image finely to a known surface. Each scan line has its own offset, tilt and bow, so it does not matter how
//! the image was flattened.

use super::correlation::{MAX_MODEL_PIXELS, Model};
use crate::planning::pattern::{Extent, Placement, Point};
use crate::planning::surface::HeightMap;

/// Along each side, at most.
const FINE_PIXELS: usize = 400;

/// The image, with each line's own offset, tilt and bow taken out.
pub(super) struct Overlay {
    pub image: HeightMap,
    /// Three orthonormal polynomials along a line.
    basis: [Vec<f64>; 3],
    width_um: f64,
    /// The middle of the image's hollows, and how far they spread. A turn about there leaves the best shift as it is.
    pub pivot: Point,
    pub radius_um: f64,
}

#[derive(Debug, Clone, Copy, Default)]
pub(super) struct Fit {
    /// Where the pivot lies on the model.
    pub at: Point,
    pub turn_deg: f64,
    pub depth_share: f64,
    /// The sum of squares that the model accounts for.
    pub explained_nm2: f64,
}

fn dot(a: &[f64], b: &[f64]) -> f64 {
    a.iter().zip(b).map(|(a, b)| a * b).sum()
}

fn take_out(values: &mut [f64], basis: &[Vec<f64>]) {
    for unit in basis {
        let size = dot(values, unit);
        values.iter_mut().zip(unit).for_each(|(value, unit)| *value -= size * unit);
    }
}

impl Overlay {
    /// Nothing that stands out by more than twice `depth_nm` counts in full.
    pub fn new(image: &HeightMap, width_um: f64, depth_nm: f64) -> Self {
        let mut image = image.binned([image.columns, image.rows].map(|len| len.div_ceil(FINE_PIXELS)));
        let mut basis: [Vec<f64>; 3] =
            [0, 1, 2].map(|power| (0..image.columns).map(|at| (at as f64).powi(power)).collect());
        for power in 0..3 {
            let (lower, own) = basis.split_at_mut(power);
            take_out(&mut own[0], lower);
            let size = dot(&own[0], &own[0]).sqrt().max(1e-9);
            own[0].iter_mut().for_each(|value| *value /= size);
        }
        for row in image.heights_nm.chunks_mut(image.columns) {
            take_out(row, &basis);
            row.iter_mut().for_each(|nm| *nm = nm.clamp(-2.0 * depth_nm, 2.0 * depth_nm));
            take_out(row, &basis);
        }
        let weighted = || {
            let pixels = image.heights_nm.iter().enumerate();
            pixels.map(|(at, nm)| {
                (image.centre(at % image.columns, at / image.columns), nm.min(0.0).powi(4) + 1e-12)
            })
        };
        let total: f64 = weighted().map(|(_, weight)| weight).sum();
        let pivot =
            weighted().fold(Point::default(), |sum, (at, weight)| sum.shifted(at.times(weight / total)));
        let radius_um =
            weighted().map(|(at, weight)| at.distance_um(pivot).powi(2) * weight / total).sum::<f64>().sqrt();
        Self { image, basis, width_um, pivot, radius_um: radius_um.max(width_um) }
    }

    /// From the image to the model.
    pub fn placement(&self, fit: &Fit) -> Placement {
        let turn = Placement { turn_deg: fit.turn_deg, ..Placement::default() };
        Placement { shift: fit.at.minus(turn.of(self.pivot)), ..turn }
    }

    /// The turn that moves the hollows by this much.
    pub fn turn_deg(&self, um: f64) -> f64 {
        (um / self.radius_um).to_degrees()
    }

    /// The model under the image, with room to move by `room_um`.
    pub fn under(&self, model: Model<'_>, fit: &Fit, room_um: f64) -> HeightMap {
        let corners = self.image.extent.corners().map(|corner| self.placement(fit).of(corner));
        let (extent, pixel) = (Extent::around(corners).padded(room_um), self.image.pixel_um());
        let fine_um = pixel.x_um.min(pixel.y_um).min(self.width_um / 4.0);
        model(
            extent,
            (extent.width_um().max(extent.height_um()) / fine_um).clamp(8.0, MAX_MODEL_PIXELS) as usize,
        )
    }

    /// Each line as it is seen, as it is expected, and as that is before its offset, tilt and bow are taken out.
    fn each_row(&self, known: &HeightMap, fit: &Fit, mut visit: impl FnMut(&[f64], &[f64], &[f64])) {
        let (placement, [mut whole_nm, mut expected_nm]) =
            (self.placement(fit), [(); 2].map(|()| vec![0.0; self.image.columns]));
        for (row, seen_nm) in self.image.heights_nm.chunks(self.image.columns).enumerate() {
            let [first, second] = [0, 1].map(|column| placement.of(self.image.centre(column, row)));
            for (column, nm) in whole_nm.iter_mut().enumerate() {
                *nm = known.at_nm(first.towards(second, column as f64));
            }
            expected_nm.copy_from_slice(&whole_nm);
            take_out(&mut expected_nm, &self.basis);
            visit(seen_nm, &expected_nm, &whole_nm);
        }
    }

    /// From `start`, after a step and a turn.
    pub fn fit(&self, known: &HeightMap, start: &Fit, step: Point, turn_deg: f64) -> Fit {
        let moved = Fit { at: start.at.shifted(step), turn_deg: start.turn_deg + turn_deg, ..*start };
        let (mut both, mut own) = (0.0, 1e-9);
        self.each_row(known, &moved, |seen, expected, _| {
            (both, own) = (both + dot(seen, expected), own + dot(expected, expected))
        });
        Fit { depth_share: both / own, explained_nm2: both.max(0.0).powi(2) / own, ..moved }
    }

    /// Climbs from `start` in steps that halve from the first size down to the second.
    pub fn refine(
        &self,
        known: &HeightMap,
        start: &Fit,
        [mut step_um, finest_um]: [f64; 2],
        turns: bool,
    ) -> Fit {
        let mut best = self.fit(known, start, Point::default(), 0.0);
        while step_um >= finest_um {
            for [x, y, turn] in
                [[1.0, 0.0, 0.0], [0.0, 1.0, 0.0], [0.0, 0.0, 1.0]].into_iter().take(2 + usize::from(turns))
            {
                for um in [step_um, -step_um] {
                    let further = |fit: &Fit| {
                        Some(self.fit(known, fit, Point::new(x, y).times(um), turn * self.turn_deg(um)))
                            .filter(|next| next.explained_nm2 > fit.explained_nm2)
                    };
                    if let Some(better) = std::iter::successors(further(&best), further).take(2).last() {
                        best = better;
                        break;
                    }
                }
            }
            step_um /= 2.0;
        }
        best
    }

    /// The variance of what `fit` leaves over, and the part of that which is noise from pixel to pixel.
    pub fn left_over_nm2(&self, known: &HeightMap, fit: &Fit) -> [f64; 2] {
        let mut sums = [0.0; 2];
        self.each_row(known, fit, |seen, expected, _| {
            let left = |at: usize| seen[at] - fit.depth_share * expected[at];
            (1..seen.len()).for_each(|at| {
                sums = [sums[0] + left(at).powi(2), sums[1] + (left(at) - left(at - 1)).powi(2) / 2.0]
            });
        });
        sums.map(|sum| sum / self.image.heights_nm.len() as f64)
    }

    /// The share of the cuts that only one of the two has, with none of the other's near. Cuts are `depth_nm` deep or more.
    pub fn unshared(&self, known: &HeightMap, fit: &Fit, depth_nm: f64) -> f64 {
        let (mut seen_nm, mut expected_nm) = (Vec::new(), Vec::new());
        self.each_row(known, fit, |seen, expected, whole| {
            seen_nm.extend((0..seen.len()).map(|at| seen[at] / fit.depth_share - expected[at] + whole[at]));
            expected_nm.extend(whole);
        });
        let pixel = self.image.pixel_um();
        let coarse = [pixel.x_um, pixel.y_um].map(|um| (self.width_um / 3.0 / um).round() as usize);
        let [seen, expected] =
            [seen_nm, expected_nm].map(|heights_nm| HeightMap { heights_nm, ..self.image }.binned(coarse));
        let count = |ours: &HeightMap, theirs: &HeightMap| {
            let (columns, rows) = (ours.columns, ours.rows);
            let near = |at: usize, len: usize| at.saturating_sub(1)..len.min(at + 2);
            let is_alone = |at: &usize| {
                near(at / columns, rows).all(|row| {
                    near(at % columns, columns)
                        .all(|column| theirs.heights_nm[row * columns + column] > -0.3 * depth_nm)
                })
            };
            let cut = || (0..columns * rows).filter(|at| ours.heights_nm[*at] < -0.6 * depth_nm);
            [cut().filter(is_alone).count(), cut().count()]
        };
        let ([missing, planned], [extra, _]) = (count(&expected, &seen), count(&seen, &expected));
        (missing + extra) as f64 / planned.max(1) as f64
    }
}
