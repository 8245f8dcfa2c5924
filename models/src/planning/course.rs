//! Where along a cut the monitor can expect a chip, and so what share of a job it guards.
//!
//! A stretch is guarded when a lost chip there trips within a few turns. The entry, the exit, sharp corners and old
//! grooves are not: the chip may rightly dip in them. A gentle bend earns no allowance.

use std::ops::Range;

use crate::monitor::{Acquisition, Companion, Ground, Outline, RESTART_MS, STRETCHES_AHEAD, Stretch, Tuning};
use crate::planning::pattern::{Cut, subtract};

/// A path that turns by more than this has a corner.
pub const CORNER_DEG: f64 = 30.0;
/// `plan` warns of a job that is guarded for less than this.
pub const LOW_GUARDED_PERCENT: f64 = 50.0;
/// A groove that the tip crosses sooner than this is too short to starve the monitor.
const BRIEF_GROOVE_S: f64 = 0.015;
/// An AFM that we do not command may stop for this long at each corner.
const CORNER_STOP_S: f64 = 0.01;
/// Its place is known to this share of the way that it has come, and this long on top.
const PLACE_SHARE: f64 = 0.01;
const PLACE_S: f64 = 0.005;
/// A cut with less fresh material than this takes to cross may show no chip.
const SLIGHT_S: f64 = 0.01;
/// A stroke along a band shows a chip if it has nothing ahead for less than this share of its length.
const BORNE_IN_GROOVES: f64 = 0.1;

/// What a cut meets, as distances along it in µm.
#[derive(Debug, Clone, PartialEq)]
pub struct Terrain {
    /// Where the tool touches no earlier groove.
    pub fresh_um: Vec<Range<f64>>,
    /// Where at least one side of it has material ahead.
    pub cutting_um: Vec<Range<f64>>,
    pub width_um: f64,
    /// How far its floor lies below the uncut surface.
    pub floor_um: f64,
}

impl Terrain {
    /// What is left once `done_um` has been cut.
    pub fn after(mut self, done_um: f64) -> Self {
        for ranges in [&mut self.fresh_um, &mut self.cutting_um] {
            ranges.iter_mut().for_each(|um| *um = (um.start - done_um).max(0.0)..um.end - done_um);
            ranges.retain(|um| !um.is_empty());
        }
        self
    }
}

/// A cut, divided by what the monitor may expect of each part.
#[derive(Debug, Clone, PartialEq)]
pub struct Course {
    /// They are in order, and cover the cut. On a companion rig they count from where the chip first shows.
    spans_um: Vec<(Range<f64>, Ground)>,
    feed_um_s: f64,
    /// What a stage that we command loses by stopping between the legs of a curve.
    restarts_um: f64,
    /// Set on a companion rig.
    pub outline: Option<Outline>,
}

impl Course {
    pub fn new(
        cut: &Cut,
        terrain: &Terrain,
        feed_um_s: f64,
        tuning: Tuning,
        companion: Option<Companion>,
    ) -> Self {
        let (length_um, um) = (cut.length_um(), |seconds: f64| seconds * feed_um_s);
        let whole = || std::iter::once(0.0..length_um);
        let (entry_um, exit_um) = (um(tuning.entry_ms / 1000.0), um(tuning.exit_ms / 1000.0));
        let vertices_um = cut.legs().scan(0.0, |along_um, (from, to)| {
            *along_um += from.distance_um(to);
            Some(*along_um)
        });
        let (corners, bends): (Vec<_>, Vec<_>) =
            vertices_um.zip(cut.bends_deg()).partition(|(_, bend)| *bend > CORNER_DEG);

        // A sharper turn keeps the tool in its own groove for longer.
        let at_corner = |(at_um, bend): &(f64, f64)| {
            at_um - exit_um..at_um + (entry_um / 2.0).max(terrain.width_um * bend / 180.0)
        };
        let at_grooves = subtract(whole(), terrain.fresh_um.clone())
            .into_iter()
            .map(|um| um.start..um.end + entry_um / 2.0);
        let mut dips_um: Vec<_> = corners.iter().map(at_corner).chain(at_grooves).collect();
        let mut grooves_um = subtract(whole(), terrain.cutting_um.clone());

        let (mut outline, mut origin_um, mut end_um) = (None, 0.0, length_um - exit_um);
        if let Some(companion) = companion {
            let cutting_um = terrain.cutting_um.first().zip(terrain.cutting_um.last());
            let (first_um, last_um) = cutting_um.map_or((0.0, 0.0), |(first, last)| (first.start, last.end));
            // The chip's first showing times the cut, and that is vague where the cut starts in a groove.
            let starts_fresh = terrain.fresh_um.first().is_some_and(|first| first.start == 0.0);
            let vague_um = um(PLACE_S) + if starts_fresh { 0.0 } else { terrain.width_um };
            let earliest = |at_um: f64| at_um * (1.0 - PLACE_SHARE) - vague_um;
            let latest = |at_um: f64| {
                let stops = corners.partition_point(|(corner_um, _)| *corner_um <= at_um);
                at_um * (1.0 + PLACE_SHARE) + vague_um + um(CORNER_STOP_S) * stops as f64
            };
            let last_dip_um = dips_um.iter().map(|dip| dip.end.min(length_um)).reduce(f64::max);
            let certain_s =
                companion.certain_s((last_um - first_um - (vague_um - um(PLACE_S))).max(0.0) / feed_um_s);
            let in_grooves_um: f64 = grooves_um.iter().map(|um| um.end - um.start).sum();
            // The landing itself takes most of a cut that is shorter than the tool is wide.
            let slight_um = um(SLIGHT_S).max(terrain.width_um);
            // A stroke round an area has no fresh ground, but a wide band gives it a chip from end to end.
            let rides_a_band = terrain.fresh_um.is_empty() && length_um > 2.0 * terrain.width_um;
            let is_borne = rides_a_band && in_grooves_um < BORNE_IN_GROOVES * length_um;
            outline = Some(Outline {
                certain_s,
                dips_until_s: last_dip_um.map_or(0.0, |at_um| (latest(at_um) - first_um) / feed_um_s),
                in_grooves_s: in_grooves_um / feed_um_s,
                slight: !is_borne && terrain.fresh_um.iter().all(|fresh| fresh.end - fresh.start < slight_um),
            });
            // A slight cut is not timed by its chip, so nothing can be expected of any place along a long one.
            if rides_a_band && !is_borne {
                grooves_um = whole().collect();
            }
            grooves_um.retain(|groove| groove.end - groove.start > um(BRIEF_GROOVE_S));
            for range in dips_um.iter_mut().chain(&mut grooves_um) {
                *range = earliest(range.start)..latest(range.end);
            }
            (origin_um, end_um) = (first_um, first_um + um(certain_s) - exit_um);
        }

        let guarded_um = subtract(std::iter::once(origin_um + entry_um..end_um), dips_um);
        let partial_um = subtract(whole(), [&guarded_um[..], &grooves_um].concat());
        let grooves_um = subtract(whole(), [&guarded_um[..], &partial_um].concat());
        let is_guarded = |at_um: f64| {
            guarded_um
                .get(guarded_um.partition_point(|um| um.end <= at_um))
                .is_some_and(|um| um.contains(&at_um))
        };
        let restarts = bends.iter().filter(|(at_um, _)| companion.is_none() && is_guarded(*at_um)).count();
        let mut spans_um: Vec<_> =
            [(guarded_um, Ground::Fresh), (partial_um, Ground::Partial), (grooves_um, Ground::Groove)]
                .into_iter()
                .flat_map(|(ranges, ground)| {
                    ranges
                        .into_iter()
                        .map(move |um| ((um.start - origin_um).max(0.0)..um.end - origin_um, ground))
                })
                .filter(|(um, _)| !um.is_empty())
                .collect();
        spans_um.sort_by(|a, b| a.0.start.total_cmp(&b.0.start));
        Self { spans_um, feed_um_s, restarts_um: restarts as f64 * um(RESTART_MS / 1000.0), outline }
    }

    pub fn spans_um(&self) -> &[(Range<f64>, Ground)] {
        &self.spans_um
    }

    pub fn guarded_um(&self) -> f64 {
        let guarded = self.spans_um.iter().filter(|(_, ground)| *ground == Ground::Fresh);
        (guarded.map(|(um, _)| um.end - um.start).sum::<f64>() - self.restarts_um).max(0.0)
    }

    /// The stretches of one leg, which covers `leg_um` of the cut. The feed began within `began`, and takes `samples`.
    pub fn leg(&self, leg_um: Range<f64>, began: Range<u64>, samples: u64) -> Dispatch {
        let after = |along_um: f64| {
            (((along_um - leg_um.start) / (leg_um.end - leg_um.start)).clamp(0.0, 1.0) * samples as f64)
                .round() as u64
        };
        let ahead = &self.spans_um[self.spans_um.partition_point(|(um, _)| um.end <= leg_um.start)..];
        // The monitor is told only of what is certain.
        let stretch = |(um, ground): &(Range<f64>, Ground)| Stretch {
            cut: 0,
            samples: began.end + after(um.start)..began.start + after(um.end),
            ground: *ground,
        };
        Dispatch {
            stretches: ahead.iter().take_while(|(um, _)| um.start < leg_um.end).map(stretch).collect(),
            sent: 0,
        }
    }

    /// The stretches of a cut that the monitor will find, and count as number `cut`.
    pub fn found(&self, cut: u64, acquisition: &Acquisition) -> Dispatch {
        let sample = |along_um: f64| acquisition.samples(1000.0 * along_um / self.feed_um_s);
        let stretch = |(um, ground): &(Range<f64>, Ground)| Stretch {
            cut,
            samples: sample(um.start)..sample(um.end),
            ground: *ground,
        };
        Dispatch { stretches: self.spans_um.iter().map(stretch).collect(), sent: 0 }
    }
}

/// Hands stretches to the monitor a few at a time, since it has room for only so many.
#[derive(Debug, Clone, Default)]
pub struct Dispatch {
    stretches: Vec<Stretch>,
    sent: usize,
}

impl Dispatch {
    /// Those to send, now that the monitor has reached the sample `judged`.
    pub fn due(&mut self, judged: u64) -> &[Stretch] {
        let passed = self.stretches.partition_point(|stretch| stretch.samples.end <= judged);
        let until = (passed + STRETCHES_AHEAD).min(self.stretches.len()).max(self.sent);
        &self.stretches[std::mem::replace(&mut self.sent, until)..until]
    }

    /// Whether all of `samples` lie in one guarded stretch.
    pub fn guards(&self, samples: Range<u64>) -> bool {
        let now = self
            .stretches
            .get(self.stretches.partition_point(|stretch| stretch.samples.end <= samples.start));
        now.is_some_and(|now| {
            now.ground == Ground::Fresh && now.samples.start <= samples.start && samples.end < now.samples.end
        })
    }
}
