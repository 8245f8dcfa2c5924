//! How rough the ground is, and so how well a mean over some of it is known.

use std::collections::HashSet;

use super::fit::mean;
use super::hollows::Ground;
use crate::planning::surface::HeightMap;

#[derive(Debug, Clone, Copy, Default)]
pub(super) struct Roughness {
    /// The variance that is new at each pixel, and that which neighbours share.
    noise_nm2: f64,
    grain_nm2: f64,
    /// The size of a patch that counts as one sample of the grain, along each axis.
    grain_pixels: [usize; 2],
}

impl Roughness {
    pub fn of(map: &HeightMap, ground: &[Ground]) -> Self {
        let (nm, columns) = (&map.heights_nm, map.columns);
        let sample: Vec<usize> =
            (0..nm.len()).step_by((nm.len() >> 15) | 1).filter(|at| ground[*at] == Ground::Clear).collect();
        let variance_nm2 = mean(sample.iter().map(|at| nm[*at].powi(2)));
        // Half the mean square difference between two pixels so far apart.
        let apart_nm2 = |step: usize| {
            let pairs = sample.iter().filter(|at| ground.get(*at + step) == Some(&Ground::Clear));
            mean(pairs.map(|at| (nm[at + step] - nm[*at]).powi(2) / 2.0))
        };
        let noise_nm2 = apart_nm2(1).min(variance_nm2);
        let grain_nm2 = variance_nm2 - noise_nm2;
        let grain_pixels = [(1, columns), (columns, map.rows)].map(|(step, count)| {
            let lags =
                std::iter::successors(Some(2), |lag| Some(lag * 3 / 2)).take_while(|lag| *lag < count / 4);
            2 * { lags }
                .find(|lag| apart_nm2(lag * step) >= noise_nm2 + 0.6 * grain_nm2)
                .unwrap_or(count / 4 + 1)
        });
        Self { noise_nm2, grain_nm2, grain_pixels }
    }

    pub fn sigma_nm(&self) -> f64 {
        (self.noise_nm2 + self.grain_nm2).sqrt()
    }

    /// The variance to count for each of `pixels` in one line, as if they were independent.
    pub fn in_a_line_nm2(&self, pixels: usize) -> f64 {
        self.noise_nm2 + self.grain_nm2 * self.grain_pixels[0].min(pixels / 2 + 1) as f64
    }

    /// How many lines share one error.
    pub fn lines_alike(&self) -> f64 {
        1.0 + (self.grain_pixels[1] as f64 - 1.0) * self.grain_nm2 / (self.noise_nm2 + self.grain_nm2 + 1e-12)
    }

    /// The variance of the mean over `pixels`.
    pub fn of_mean_nm2(&self, pixels: &[usize], columns: usize) -> f64 {
        let [wide, high] = self.grain_pixels.map(|pixels| pixels.max(1));
        let patches: HashSet<_> =
            pixels.iter().map(|at| (at % columns / wide, at / columns / high)).collect();
        self.noise_nm2 / pixels.len().max(1) as f64 + self.grain_nm2 / patches.len().max(1) as f64
    }
}
