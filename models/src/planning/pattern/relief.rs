//! A 3D relief from a greyscale picture, cut as layers of equal depth.

use super::Cut;
use super::fill::{TooManyCuts, add_row, rows};

/// A picture, with the bottom row first.
#[derive(Debug, Clone, PartialEq)]
pub struct Greyscale {
    pub columns: usize,
    pub rows: usize,
    /// 0 is black and 1 is white.
    pub levels: Vec<f32>,
}

const MAX_LAYERS: u32 = 64;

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

    /// The number of layers that costs least, among those whose steps stay within `tolerance_nm` of the
    /// picture. `price_per_um` is that of cutting a layer of some depth, or `None` if it cannot be cut.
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
