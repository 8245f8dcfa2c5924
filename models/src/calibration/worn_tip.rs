//! The record of a tip that was worn out on purpose.

use super::Unfit;
use crate::maths::statistics::median;
use crate::process::Condition;

pub const MAX_TIPS: usize = 50;
/// Two lines and their crossing have four coefficients.
pub const MIN_DISTANCES: usize = 6;

/// One measurement of a pull-off force or a depth.
#[derive(Debug, Clone, PartialEq)]
pub struct Reading {
    /// Tells apart tips that were worn at one condition. It may be empty.
    pub label: String,
    pub setpoint_nn: f64,
    pub feed_um_s: f64,
    pub distance_um: f64,
    pub value: f64,
}

/// Each series is the median reading at each distance in µm, in rising order of distance.
#[derive(Debug, Clone, PartialEq)]
pub struct WornTip {
    pub label: String,
    /// Wear does not depend on its amplitude.
    pub condition: Condition,
    pub pull_off_nn: Vec<(f64, f64)>,
    pub depth_nm: Vec<(f64, f64)>,
}

impl WornTip {
    /// Sorts readings by tip, in rising order of setpoint and feed.
    pub fn gather(pull_offs_nn: &[Reading], depths_nm: &[Reading]) -> Result<Vec<Self>, Unfit> {
        let mut tips: Vec<Self> = Vec::new();
        for (index, reading) in pull_offs_nn.iter().chain(depths_nm).enumerate() {
            let Reading { setpoint_nn, feed_um_s, .. } = *reading;
            let condition = Condition { setpoint_nn, amplitude_mv: 0.0, feed_um_s };
            let known = tips.iter().position(|tip| tip.condition == condition && tip.label == reading.label);
            let at = known.unwrap_or(tips.len());
            if known.is_none() {
                Unfit::at_most(at + 1, MAX_TIPS, "tips")?;
                tips.push(Self {
                    label: reading.label.clone(),
                    condition,
                    pull_off_nn: vec![],
                    depth_nm: vec![],
                });
            }
            let series =
                if index < pull_offs_nn.len() { &mut tips[at].pull_off_nn } else { &mut tips[at].depth_nm };
            series.push((reading.distance_um, reading.value));
        }
        for series in tips.iter_mut().flat_map(|tip| [&mut tip.pull_off_nn, &mut tip.depth_nm]) {
            series.sort_by(|a, b| a.0.total_cmp(&b.0));
            let middle =
                |repeats: &[(f64, f64)]| Some((repeats[0].0, median(repeats.iter().map(|one| one.1))?));
            *series = series.chunk_by(|a, b| a.0 == b.0).filter_map(middle).collect();
        }
        tips.sort_by(|a, b| {
            let key = |tip: &Self| (tip.condition.setpoint_nn.to_bits(), tip.condition.feed_um_s.to_bits());
            (key(a), &a.label).cmp(&(key(b), &b.label))
        });
        Ok(tips)
    }

    pub fn name(&self) -> String {
        let condition = format!("{} nN, {} µm/s", self.condition.setpoint_nn, self.condition.feed_um_s);
        if self.label.is_empty() { condition } else { format!("{}: {condition}", self.label) }
    }

    /// Linear between readings, and `None` outside them.
    pub fn pull_off_at(&self, distance_um: f64) -> Option<f64> {
        let next = self.pull_off_nn.partition_point(|point| point.0 < distance_um);
        let after = self.pull_off_nn.get(next)?;
        if after.0 == distance_um {
            return Some(after.1);
        }
        let before = self.pull_off_nn[..next].last()?;
        Some(before.1 + (after.1 - before.1) * (distance_um - before.0) / (after.0 - before.0))
    }

    pub(super) fn check(&self) -> Result<(), Unfit> {
        let paired = self.depth_nm.iter().filter(|point| self.pull_off_at(point.0).is_some()).count();
        let counts = [
            (self.pull_off_nn.len(), "a pull-off force"),
            (paired, "a depth within the span of its pull-offs"),
        ];
        let Some((count, what)) = counts.iter().find(|(count, _)| *count < MIN_DISTANCES) else {
            return Ok(());
        };
        Err(Unfit::new(
            format!(
                "the tip at {} has {what} at {count} distances, and {MIN_DISTANCES} are needed",
                self.name()
            ),
            "Measure both after each pattern until it stops cutting, or take its rows out of both tables.",
        ))
    }

    /// It must have passed [`Self::check`].
    pub(super) fn wore_out(&self) -> bool {
        let of = |points: &[(f64, f64)]| median(points.iter().map(|point| point.1)).unwrap_or(0.0);
        of(&self.depth_nm[self.depth_nm.len() - 2..]) < 0.5 * of(&self.depth_nm[..3])
    }
}
