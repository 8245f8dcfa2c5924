//! Whole jobs on rigs drawn from the ranges of every effect. It is short, unless `tests/campaign` asks for all of it.

use std::ops::Range;

use nanomill::commission;
use nanomill_formats::plot::{self, Chart, Mark, Series};
use nanomill_hal::sim::{Injection, SimFault};
use nanomill_models::monitor::Ground;
use nanomill_models::planning::course::CORNER_DEG;
use nanomill_models::planning::pattern::Crossings;
use rand::{RngExt, SeedableRng};
use rand_xoshiro::Xoshiro256PlusPlus as Rng;

use crate::shop::{PATTERNS, Shop, each_in_parallel, pattern_job, size};

const MODES: [&str; 2] = ["simulated", "companion"];
const DEADLINE_MS: f64 = 5.0;

fn rig_text(mode: &str, rub: f64) -> String {
    format!(
        "motion.driver = '{mode}'\nsimulation.model_error_percent = 15\n\
         simulation.signals = {{ preset = 'drawn', rub = {rub} }}"
    )
}

/// The milliseconds of guarded cutting, and of cutting in fresh material, between two moments of a job's feeding.
fn between(shop: &Shop, fed_s: Range<f64>) -> [f64; 2] {
    let (plan, rig, mut start_s, mut totals_s) = (&shop.plan, &shop.rig, 0.0, [0.0; 2]);
    let stop_s = rig.companion().map_or(0.0, |_| shop.effects.corner_ms / 1000.0);
    let crossings = Crossings::new(plan.pattern());
    for (index, cut) in plan.cuts.iter().enumerate() {
        let (feed_um_s, terrain) = (plan.operation(cut).condition.feed_um_s, plan.terrain(&crossings, index));
        let [from_um, to_um] =
            [fed_s.start, fed_s.end].map(|s| ((s - start_s) * feed_um_s).clamp(0.0, cut.length_um()));
        let overlap =
            |um: &Range<f64>, from_um: f64, to_um: f64| (um.end.min(to_um) - um.start.max(from_um)).max(0.0);
        // A companion's course is kept by the clock, from the first chip, and its AFM stops at corners.
        let origin_um = rig.companion().and(terrain.cutting_um.first()).map_or(0.0, |first| first.start);
        let clocked = |at_um: f64| {
            let mut along_um = 0.0;
            let corners = cut.legs().zip(cut.bends_deg()).filter(|((from, to), bend)| {
                along_um += from.distance_um(*to);
                along_um < at_um && *bend > CORNER_DEG
            });
            at_um - origin_um + corners.count() as f64 * stop_s * feed_um_s
        };
        let course = plan.course(&crossings, index, rig.monitor, rig.companion());
        let guarded = course.spans_um().iter().filter(|(_, ground)| *ground == Ground::Fresh);
        totals_s[0] +=
            guarded.map(|(um, _)| overlap(um, clocked(from_um), clocked(to_um))).sum::<f64>() / feed_um_s;
        totals_s[1] += terrain.fresh_um.iter().map(|um| overlap(um, from_um, to_um)).sum::<f64>() / feed_um_s;
        start_s += cut.length_um() / feed_um_s;
    }
    totals_s.map(|s| 1000.0 * s)
}

/// Faults that struck, and those of them that tripped within the deadline.
#[derive(Debug, Default, Clone, Copy)]
struct Score {
    struck: u32,
    in_time: u32,
    stopped: u32,
}

impl Score {
    fn add(self, other: Self) -> Self {
        Self {
            struck: self.struck + other.struck,
            in_time: self.in_time + other.in_time,
            stopped: self.stopped + other.stopped,
        }
    }

    fn percent(scores: &[Self]) -> f64 {
        let sum = scores.iter().copied().fold(Self::default(), Self::add);
        100.0 * f64::from(sum.in_time) / f64::from(sum.struck)
    }
}

/// Each array has dead tips, broken tips and lost piezos.
#[derive(Debug, Default, Clone, Copy)]
struct Tally {
    healthy_cuts: u32,
    false_trips: u32,
    warnings: u32,
    /// On rigs for which `commission` says that the fault shows.
    promised: [Score; 3],
    /// On those for which it says that it does not, and how many those are.
    disowned: [Score; 3],
    rigs_disowned: u32,
    /// On a companion rig, outside a guarded stretch. There the next cut may never be seen to start.
    between_cuts: [Score; 3],
    slowest_broken_ms: f64,
}

impl Tally {
    fn add(self, other: Self) -> Self {
        let sum = |ours: [Score; 3], theirs: [Score; 3]| [0, 1, 2].map(|kind| ours[kind].add(theirs[kind]));
        Self {
            healthy_cuts: self.healthy_cuts + other.healthy_cuts,
            false_trips: self.false_trips + other.false_trips,
            warnings: self.warnings + other.warnings,
            promised: sum(self.promised, other.promised),
            disowned: sum(self.disowned, other.disowned),
            rigs_disowned: self.rigs_disowned + other.rigs_disowned,
            between_cuts: sum(self.between_cuts, other.between_cuts),
            slowest_broken_ms: self.slowest_broken_ms.max(other.slowest_broken_ms),
        }
    }

    fn false_per_1000(&self) -> f64 {
        1000.0 * f64::from(self.false_trips) / f64::from(self.healthy_cuts)
    }

    /// On every rig, whatever `commission` said of it.
    fn caught_percent(&self, kinds: Range<usize>) -> f64 {
        Score::percent(&[&self.promised[kinds.clone()], &self.disowned[kinds]].concat())
    }
}

/// Whether `commission` says that this rig reveals each of the three faults. One whose trial trips reveals none.
fn commissioned(seed: u64, rub: f64) -> [bool; 3] {
    let (rig, folder) = (rig_text(MODES[0], rub) + "\nrecording.raw = true", tempfile::tempdir().unwrap());
    let model = Shop::new(&rig, &pattern_job("lines", seed, 0.0), seed, Vec::new());
    let files = commission::job(&model.files, &model.plan, Default::default());
    let shop = Shop::with_files(&rig, files, seed, Vec::new(), Some(folder.path().into()));
    let recording = shop.machine_whole().recordings.remove(0);
    let verdict = commission::assess(recording.as_ref(), &shop.rig, &shop.plan, &shop.files, None);
    [0, 1, 2].map(|kind| verdict.as_ref().is_ok_and(|(verdict, _)| verdict.faults[kind].revealed))
}

/// Every pattern on one rig, commanded and as a companion: once healthy, and once with each fault.
/// Each job starts with nothing learned.
fn try_rig(seed: u64, rubs: Range<f64>) -> Tally {
    let mut rng = Rng::seed_from_u64(seed);
    let rub = rng.random_range(rubs.start..=rubs.end);
    let revealed = commissioned(seed, rub);
    let mut tally = Tally { rigs_disowned: u32::from(revealed != [true; 3]), ..Tally::default() };
    for (mode, pattern) in MODES.into_iter().flat_map(|mode| PATTERNS.map(|pattern| (mode, pattern))) {
        let (rig, job) = (rig_text(mode, rub), pattern_job(pattern, seed, rng.random_range(0.0..360.0)));
        let shop = Shop::new(&rig, &job, seed, Vec::new());
        let label =
            format!("seed {seed}, rub {rub:.2}, one-sided {}, {mode}, {pattern}", shop.effects.one_sided);
        let (ended, whole_s) = (shop.machine_whole(), shop.plan.bill().cutting_s);
        let tripped = ended.end_reason != "completed";
        tally.healthy_cuts += ended.cuts_done + u32::from(tripped);
        tally.false_trips += u32::from(tripped);
        tally.warnings += shop.alert_kinds().iter().filter(|kind| *kind == "force_unusual").count() as u32;
        if tripped {
            println!(
                "false trip: {label}, cut {} at {:.4} s: {}",
                ended.cuts_done, ended.cutting_s, ended.end_detail
            );
            continue;
        }

        let piezo = if rng.random() { SimFault::PiezoXLost } else { SimFault::PiezoYLost };
        for (kind, fault) in [SimFault::DeadTip, SimFault::TipBreak, piezo].into_iter().enumerate() {
            let at_s = rng.random_range(0.0..0.7) * whole_s;
            let shop = Shop::new(&rig, &job, seed, vec![Injection { fault, at_s }]);
            let stopped = shop.machine_whole().end_reason != "completed";
            let [guarded_ms, fresh_ms] = between(&shop, at_s..shop.sim.fed_s());
            let in_time = stopped && guarded_ms <= DEADLINE_MS;
            let unguarded = between(&shop, at_s..at_s + DEADLINE_MS / 1000.0)[0] < 0.99 * DEADLINE_MS;
            let scores = match revealed[kind] {
                _ if unguarded && shop.rig.companion().is_some() => &mut tally.between_cuts,
                true if !in_time => {
                    println!("late: {label}, {fault} at {at_s:.4} s: {guarded_ms:.1} ms, stopped: {stopped}");
                    &mut tally.promised
                }
                true => &mut tally.promised,
                false => &mut tally.disowned,
            };
            scores[kind] =
                scores[kind].add(Score { struck: 1, in_time: in_time.into(), stopped: stopped.into() });
            if fault == SimFault::TipBreak {
                tally.slowest_broken_ms =
                    tally.slowest_broken_ms.max(if stopped { fresh_ms } else { f64::INFINITY });
            }
        }
    }
    tally
}

fn try_rigs(seeds: Range<u64>, rubs: Range<f64>) -> Tally {
    each_in_parallel(seeds, |seed| try_rig(seed, rubs.clone())).into_iter().fold(Tally::default(), Tally::add)
}

#[test]
fn healthy_cuts_pass_and_lost_chips_trip_on_every_pattern() {
    let tally = try_rigs(0..size(4, 200), 0.2..0.65);
    println!("{tally:?}");
    assert!(tally.false_per_1000() <= 1.0);
    assert!(Score::percent(&tally.promised) >= 99.0);
    assert!(tally.caught_percent(0..2) >= 99.0, "dead and broken tips must show on every rig");
    assert!(tally.slowest_broken_ms <= 150.0);
}

#[test]
#[ignore = "it draws a figure for the manual, and takes minutes"]
fn both_are_plotted_against_the_rub() {
    let points: Vec<(f64, Tally)> = (2..=9)
        .map(|tenths| {
            let (rub, first) = (tenths as f64 / 10.0, 1000 * tenths);
            (rub, try_rigs(first..first + 30, rub..rub))
        })
        .inspect(|point| println!("{point:?}"))
        .collect();
    assert!(points.iter().all(|(_, tally)| tally.healthy_cuts > 1000));
    let series = |label: &str, value: &dyn Fn(&Tally) -> f64| {
        Series::new(label, Mark::Line, points.iter().map(|(rub, tally)| (*rub, value(tally))))
    };
    let aim = |value: f64| Series::new("The aim", Mark::Dashed, [(0.2, value), (0.9, value)]);
    let x_label = "Rub: the sliding peak over the cutting peak";
    let charts = [
        Chart::new(
            "False trips (simulated)",
            x_label,
            "In 1000 healthy cuts",
            vec![series("Measured", &Tally::false_per_1000), aim(1.0)],
        ),
        Chart::new(
            "Faults caught within 5 ms (simulated)",
            x_label,
            "Percent",
            vec![
                series("Dead and broken tips", &|tally| tally.caught_percent(0..2)),
                series("Lost piezos", &|tally| tally.caught_percent(2..3)),
                aim(99.0),
            ],
        ),
    ];
    std::fs::write(concat!(env!("CARGO_TARGET_TMPDIR"), "/rub.svg"), plot::svg(&charts, 2).unwrap()).unwrap();
}

#[test]
fn a_companion_counts_each_dot_and_each_short_row_once() {
    let wrong = each_in_parallel(0..size(16, 100), |seed| {
        let kind = ["kind = 'dots'", "kind = 'circle', centre_um = [0, 0], radius_um = 0.05, fill = true"]
            [seed as usize % 2];
        let job = format!(
            "name = 'dots'\nprofile = 'pmma-medium'\ntarget = {{ depth_nm = 20, width_nm = 60 }}\n\
             pattern = {{ {kind}, x_um = 3, y_um = 3, array = {{ columns = 8, pitch_x_um = 0.3 }} }}"
        );
        // Strong pickup can hide the rubbing by which a landing is known. Such a rig needs the gate.
        let rig = rig_text(MODES[1], 0.4).replace("rub =", "pickup_mv = 0.3, rub =");
        let shop = Shop::new(&rig, &job, seed, Vec::new());
        let (job, share) = (shop.machine_whole(), shop.sim.fed_s() / shop.plan.bill().cutting_s);
        let story = format!(
            "seed {seed}: {} after {} cuts and {share:.2} of the feeding: {:?}",
            job.end_detail, job.cuts_done, shop.effects
        );
        (job.end_reason != "completed" || share < 0.94).then_some(story)
    });
    let wrong: Vec<String> = wrong.into_iter().flatten().collect();
    assert!(wrong.is_empty(), "{}", wrong.join("\n"));
}
