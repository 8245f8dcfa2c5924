//! A full factorial of trial cuts, laid out on the sample.

use rand::SeedableRng;
use rand::seq::SliceRandom;
use rand_xoshiro::Xoshiro256PlusPlus;

use super::dimensions::MAX_RUNS;
use super::{Unfit, span, varies};
use crate::process::Condition;

/// Bare film between two runs, from which an image takes its level.
const GAP_UM: f64 = 1.0;

#[derive(Debug, Clone, PartialEq)]
pub struct Design {
    pub setpoints_nn: Vec<f64>,
    pub amplitudes_mv: Vec<f64>,
    pub feeds_um_s: Vec<f64>,
    pub replicates: usize,
    /// Each run is this many parallel trenches.
    pub trenches: u32,
    pub length_um: f64,
    pub pitch_um: f64,
    pub seed: u64,
}

/// One run, and where its first trench starts, from the corner of the layout.
#[derive(Debug, Clone, Copy, PartialEq)]
pub struct Trial {
    pub condition: Condition,
    pub x_um: f64,
    pub y_um: f64,
}

impl Design {
    /// In cutting order. It is shuffled, or the tip's wear would pass for the effect of a factor.
    pub fn trials(&self) -> Result<Vec<Trial>, Unfit> {
        let factors = [
            ("setpoint", &self.setpoints_nn),
            ("amplitude", &self.amplitudes_mv),
            ("feed", &self.feeds_um_s),
        ];
        if let Some((name, _)) =
            factors.iter().find(|(_, levels)| !varies(span(levels.iter().copied())) || levels.is_empty())
        {
            return Err(Unfit::new(
                format!("the {name} never varies"),
                "Give it two levels or more, 5 % apart or more.",
            ));
        }
        let count =
            factors.iter().fold(self.replicates, |count, (_, levels)| count.saturating_mul(levels.len()));
        Unfit::at_most(count, MAX_RUNS, "runs")?;

        let mut block = Vec::new();
        for &setpoint_nn in &self.setpoints_nn {
            for &amplitude_mv in &self.amplitudes_mv {
                block.extend(self.feeds_um_s.iter().map(|&feed_um_s| Condition {
                    setpoint_nn,
                    amplitude_mv,
                    feed_um_s,
                }));
            }
        }
        let mut random = Xoshiro256PlusPlus::seed_from_u64(self.seed);
        let order = (0..self.replicates).flat_map(|_| {
            block.shuffle(&mut random);
            block.clone()
        });
        let (across_um, up_um) = (self.length_um + GAP_UM, self.height_um() + GAP_UM);
        // Nearly square, to fit the fewest images.
        let columns = ((count as f64 * up_um / across_um).sqrt().ceil() as usize).max(1);
        let place = |(index, condition): (usize, Condition)| Trial {
            condition,
            x_um: (index % columns) as f64 * across_um,
            y_um: (index / columns) as f64 * up_um,
        };
        Ok(order.enumerate().map(place).collect())
    }

    /// From a run's first trench to its last.
    pub fn height_um(&self) -> f64 {
        f64::from(self.trenches.saturating_sub(1)) * self.pitch_um
    }
}
