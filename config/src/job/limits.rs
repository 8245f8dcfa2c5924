//! How large a job may be.

use std::ops::RangeInclusive;

use crate::error::ConfigError;
use crate::section::Section;

pub(super) const LENGTH_UM: RangeInclusive<f64> = 0.001..=1e9;
/// Days of cutting, even if every cut is a dot.
pub(super) const MAX_CUTS: usize = 2_000_000;
pub(super) const MAX_POINTS: usize = 5_000_000;
pub(super) const MAX_PASSES: usize = 1000;

pub(super) fn too_many(section: &Section<'_>, key: &str) -> ConfigError {
    section.get(key).error(
        format!("makes more than {MAX_CUTS} cuts or {MAX_POINTS} points"),
        "Check its size and units, or split the job.",
    )
}

pub(super) fn too_many_passes(section: &Section<'_>) -> ConfigError {
    section.get("kind").error(format!("makes more than {MAX_PASSES} different conditions"), "Split the job.")
}

/// Merging areas takes some hundred bytes for each crossing of two edges, and a fill would have a cut for most of them.
pub(super) const MAX_CROSSINGS: f64 = 2e6;

pub(super) fn tangled(section: &Section<'_>, key: &str) -> ConfigError {
    section.get(key).error(
        format!("has outlines that cross one another more than {MAX_CROSSINGS} times"),
        "Check the order of its points and the pitch of its array, or split the job.",
    )
}

#[derive(Default)]
pub(super) struct Budget {
    cuts: f64,
    points: f64,
}

impl Budget {
    /// Counts `copies` of things that each have so many points.
    pub fn admits(&mut self, points: impl Iterator<Item = usize>, copies: f64) -> bool {
        for points in points {
            self.cuts += copies;
            self.points += copies * points as f64;
        }
        self.cuts <= MAX_CUTS as f64 && self.points <= MAX_POINTS as f64
    }

    pub fn cuts_left(&self) -> usize {
        MAX_CUTS.saturating_sub(self.cuts as usize)
    }
}
