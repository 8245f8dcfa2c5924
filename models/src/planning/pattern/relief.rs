//! A 3D relief from a greyscale picture, cut as layers of equal depth, or smoothly under a changing load.

use super::fill::{TooManyCuts, add_row, rows};
use super::{Cut, Point};

/// A picture, with the bottom row first.
#[derive(Debug, Clone, PartialEq)]
pub struct Greyscale {
    pub columns: usize,
    pub rows: usize,
    /// 0 is black and 1 is white.
    pub levels: Vec<f32>,
}

const MAX_LAYERS: u32 = 64;
/// A smooth relief changes its load when the depth has moved by this share of the deepest.
const SMOOTH_STEP: f32 = 0.03;

/// The picture, as the rows of the tool see it.
#[derive(Debug, Clone)]
pub struct Relief {
    /// Each row's y, and the depth wanted at each pixel along it as a share of the deepest.
    rows: Vec<(f64, Vec<f32>)>,
    pixel_um: f64,
    width_um: f64,
    engaged: f64,
}

impl Relief {
    /// Black is deepest and white is not cut, unless `inverted`. Pixels are square.
    pub fn new(
        picture: &Greyscale,
        inverted: bool,
        size_x_um: f64,
        width_um: f64,
        step_um: f64,
    ) -> Result<Self, TooManyCuts> {
        let pixel_um = size_x_um / picture.columns as f64;
        let (low_um, high_um) = (width_um / 2.0, picture.rows as f64 * pixel_um - width_um / 2.0);
        // The rows are held in memory, so their pixels are bounded as the picture's are.
        let ys_um = if low_um <= high_um {
            rows(low_um, high_um, step_um, (1 << 25) / picture.columns)?
        } else {
            Vec::new()
        };
        let depths = |y_um: f64| {
            let levels = picture
                .levels
                .chunks_exact(picture.columns)
                .nth((y_um / pixel_um) as usize)
                .unwrap_or_default();
            levels.iter().map(|level| if inverted { *level } else { 1.0 - level }).collect()
        };
        Ok(Self {
            rows: ys_um.into_iter().map(|y_um| (y_um, depths(y_um))).collect(),
            pixel_um,
            width_um,
            engaged: step_um / width_um,
        })
    }

    /// Layer `layer` of `layers`, from 0, cuts wherever that brings the depth nearer to the picture's.
    pub fn layer(&self, layer: u32, layers: u32, max_cuts: usize) -> Result<Vec<Cut>, TooManyCuts> {
        let threshold = (layer as f32 + 0.5) / layers as f32;
        let mut cuts = Vec::new();
        for (row, (y_um, depths)) in self.rows.iter().enumerate() {
            let mut column = 0;
            let spans = depths.chunk_by(|a, b| (*a >= threshold) == (*b >= threshold)).filter_map(|run| {
                let start_um = column as f64 * self.pixel_um + self.width_um / 2.0;
                column += run.len();
                let span = start_um..column as f64 * self.pixel_um - self.width_um / 2.0;
                (run[0] >= threshold && !span.is_empty()).then_some(span)
            });
            add_row(&mut cuts, row, *y_um, spans, self.engaged);
            if cuts.len() > max_cuts {
                return Err(TooManyCuts);
            }
        }
        Ok(cuts)
    }

    /// One layer, cut wherever the picture is at least `least` of its depth. `setpoint_nn` is for a share of that depth.
    pub fn smooth(
        &self,
        least: f32,
        setpoint_nn: impl Fn(f64) -> f64,
        max_points: usize,
    ) -> Result<Vec<Cut>, TooManyCuts> {
        let (mut cuts, mut points) = (Vec::new(), 0);
        for (row, (y_um, depths)) in self.rows.iter().enumerate() {
            let (first, mut column) = (cuts.len(), 0);
            for run in depths.chunk_by(|a, b| (*a >= least) == (*b >= least)) {
                cuts.extend(
                    (run[0] >= least).then(|| self.smooth_run(run, column, *y_um, &setpoint_nn)).flatten(),
                );
                column += run.len();
            }
            if row % 2 == 1 {
                cuts[first..].reverse();
                cuts[first..].iter_mut().for_each(Cut::reverse);
            }
            points += cuts[first..].iter().map(|cut: &Cut| cut.points().len()).sum::<usize>();
            if points > max_points {
                return Err(TooManyCuts);
            }
        }
        Ok(cuts)
    }

    fn smooth_run(
        &self,
        depths: &[f32],
        column: usize,
        y_um: f64,
        setpoint_nn: impl Fn(f64) -> f64,
    ) -> Option<Cut> {
        let x_um = |pixels: usize| (column + pixels) as f64 * self.pixel_um;
        let (start_um, end_um) = (x_um(0) + self.width_um / 2.0, x_um(depths.len()) - self.width_um / 2.0);
        // A leg that is shorter than half the tool would leave no trace of its own.
        let (fewest, mut done) = ((self.width_um / 2.0 / self.pixel_um).ceil() as usize, 0);
        let legs = std::iter::from_fn(|| {
            let rest = depths.get(done..).filter(|rest| !rest.is_empty())?;
            let alike = rest.iter().take_while(|share| (*share - rest[0]).abs() <= SMOOTH_STEP).count();
            let leg = &rest[..alike.max(fewest).min(rest.len())];
            done += leg.len();
            let share = leg.iter().copied().map(f64::from).sum::<f64>() / leg.len() as f64;
            Some((Point::new(x_um(done).clamp(start_um, end_um), y_um), setpoint_nn(share)))
        });
        let cut = (start_um < end_um).then(|| Cut::with_loads(Point::new(start_um, y_um), legs))??;
        Some(Cut { engaged: self.engaged, ..cut })
    }

    /// The number of layers that costs least, among those in which rounding to a layer errs by at most
    /// `tolerance_nm`. `price_per_um` is that of cutting a layer of some depth, or `None` if it cannot be cut.
    pub fn best_layers(
        &self,
        depth_nm: f64,
        tolerance_nm: f64,
        price_per_um: impl Fn(f64) -> Option<f64>,
    ) -> Option<u32> {
        let mut pixels = [0u64; 1025];
        self.rows
            .iter()
            .flat_map(|row| &row.1)
            .for_each(|share| pixels[(share.clamp(0.0, 1.0) * 1024.0) as usize] += 1);
        let price = |layers: u32| {
            let passes = |(bin, count): (usize, &u64)| {
                *count as f64 * (bin as f64 / 1024.0 * f64::from(layers)).round()
            };
            let length_um = self.pixel_um * pixels.iter().enumerate().map(passes).sum::<f64>();
            Some((layers, length_um * price_per_um(depth_nm / f64::from(layers))?))
        };
        let fine_enough = (1..=MAX_LAYERS)
            .filter(|layers| depth_nm / f64::from(*layers) / 2.0 <= tolerance_nm * (1.0 + 1e-9));
        fine_enough.filter_map(price).min_by(|a, b| a.1.total_cmp(&b.1)).map(|(layers, _)| layers)
    }
}
