//! How much of a plan the monitor can guard.

use std::ops::RangeInclusive;

use super::course::Course;
use super::pattern::Crossings;
use super::plan::Plan;
use super::sample_map::SampleMap;
use crate::monitor::{Companion, Tuning};

/// The guarded share of a longer pattern is taken from this many of its cuts, evenly spread. Where they have many legs, it
/// is taken from fewer.
const SAMPLED_CUTS: RangeInclusive<usize> = 32..=2000;
const SAMPLED_LEGS: usize = 3000;

impl Plan {
    /// The share of the cut length in which a lost chip trips within a few turns.
    pub fn guarded_percent(&self, tuning: Tuning, companion: Option<Companion>) -> f64 {
        self.guarded_percent_on(&SampleMap::default(), tuning, companion)
    }

    /// The same, on a sample that has been cut before.
    pub fn guarded_percent_on(
        &self,
        earlier: &SampleMap,
        tuning: Tuning,
        companion: Option<Companion>,
    ) -> f64 {
        if self.external.is_some() {
            return 0.0;
        }
        // A step that shares no factor with a pattern's rows and columns, so that the sample is fair.
        const GOLDEN: f64 = 0.618_033_988_749_895;
        let (crossings, cuts) = (Crossings::new(self.pattern()), self.cuts_per_pattern);
        let legs: usize = self.pattern().iter().map(|cut| cut.points().len() - 1).sum();
        let sampled = (cuts * SAMPLED_LEGS / legs.max(1)).clamp(*SAMPLED_CUTS.start(), *SAMPLED_CUTS.end());
        let pick = |nth: usize| {
            if cuts <= sampled { nth } else { ((nth as f64 * GOLDEN).fract() * cuts as f64) as usize }
        };
        let (guarded_um, length_um) = (0..cuts.min(sampled)).map(pick).fold((0.0, 0.0), |sums, index| {
            let cut = &self.cuts[index];
            let terrain = earlier.spoil(self.terrain(&crossings, index), cut);
            let course =
                Course::new(cut, &terrain, self.operation(cut).condition.feed_um_s, tuning, companion);
            (sums.0 + course.guarded_um(), sums.1 + cut.length_um())
        });
        100.0 * guarded_um / length_um
    }
}
